"""Writing a static problem's results: as a NumPy archive, as CSV, or as the recolored picture."""

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ..disk import replacing
from ..errors import InputError
from ..runs import Record, make_problem
from ..static import PARTS, ColorScenario, StaticProblem, recolored_bands
from .spreadsheets import write_rows

PHOTOS = {".png": "PNG", ".jpg": "JPEG", ".jpeg": "JPEG", ".tif": "TIFF", ".tiff": "TIFF"}


def _arrays(record: Record, results: Sequence[str]) -> dict[str, np.ndarray]:
    arrays: dict[str, Any] = {
        name: stored() for name, stored in record.extras.items() if name != "gaps"
    }
    arrays |= dict(zip(PARTS, arrays.pop("parts"), strict=True)) | {"objective": record.energy}
    arrays |= {
        key: getattr(record, key) for key in ("converged", "residual", "iterations", "seconds")
    }
    names = ["density"] if len(results) == 1 else results
    return arrays | dict(zip(names, record.density(), strict=False))


def _write_archive(path: Path, records: Sequence[Record], problem: StaticProblem) -> None:
    solves = [_arrays(record, problem.results) for record in records]
    arrays = solves[0]
    if len(problem.weights) > 1:
        arrays = {name: np.array([solve[name] for solve in solves]) for name in arrays}
    arrays |= {
        "inputs": problem.initial,
        "residuals": np.concatenate([record.residuals for record in records]),
        "gaps": np.concatenate([record.extras["gaps"]() for record in records]),
        "scenario": np.array(problem.scenario.to_toml()),
    }
    if not isinstance(problem.scenario, ColorScenario):
        arrays |= dict(zip("xy", problem.grid.axes(), strict=False))
    with replacing(path) as partial, partial.open("wb") as file:
        np.savez(file, allow_pickle=False, **arrays)


def _write_iterations(path: Path, records: Sequence[Record]) -> None:
    with write_rows(path, ["member", "iteration", "residual", "gap"]) as write:
        for record in records:
            for k, pair in enumerate(
                zip(record.residuals, record.extras["gaps"](), strict=True), 1
            ):
                write([record.step, k, *pair])


def _write_profiles(path: Path, records: Sequence[Record], problem: StaticProblem) -> None:
    if len(problem.grid.cells) > 1:
        raise InputError("only a 1-D problem has profiles; export this one as .npz")
    inputs = (f"density of {name}" for name in problem.scenario.names)
    results = (name.replace("_", " ") for name in problem.results)
    with write_rows(path, ["member", "x", *inputs, *results]) as write:
        for record in records:
            for row in np.vstack(
                [*problem.grid.axes(), problem.initial, record.density()]
            ).T.tolist():
                write([record.step, *row])


@contextmanager
def write_static(path: Path, profiles: bool = False) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a solve's record. The ending, .npz or .csv, picks the format."""
    records: list[Record] = []
    yield records.append
    if not records:
        raise InputError("nothing was solved yet, so nothing was written", source=str(path))
    if path.suffix.lower() == ".npz" or profiles:
        write = _write_archive if path.suffix.lower() == ".npz" else _write_profiles
        problem = make_problem(records[0].scenario)
        assert isinstance(problem, StaticProblem)
        write(path, records, problem)
    else:
        _write_iterations(path, records)


def write_recolored(record: Record, path: Path) -> Generator[float, None, None]:
    """Write the picture at its full resolution, and yield the share that is done."""
    from PIL import Image  # slow to import

    from ..importing.pictures import decode_photo

    assert isinstance(record.scenario, ColorScenario)
    if not record.converged:
        raise InputError("the transfer has not converged, so there is no picture", source=str(path))
    with replacing(path) as partial:
        rgb, alpha = decode_photo(record.scenario.color.picture.data)
        result, kind = np.empty(rgb.shape, np.uint8), PHOTOS[path.suffix.lower()]
        for rows, band in recolored_bands(rgb, record.extras["map"]()):
            result[rows] = band
            yield rows.start / len(rgb)
        keeps_alpha = alpha is not None and kind != "JPEG"
        options = {"JPEG": {"quality": 95, "subsampling": 0}, "PNG": {"compress_level": 3}}.get(
            kind, {}
        )
        Image.fromarray(
            np.dstack([result, alpha]) if keeps_alpha and alpha is not None else result
        ).save(partial, kind, **options)
