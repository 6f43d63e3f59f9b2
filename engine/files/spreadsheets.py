"""Writing a run's numbers as CSV."""

import csv
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from ..disk import replacing
from ..errors import InputError
from ..runs import Record, measures_of
from ..scenario import BaseScenario, grid_of

Cells = Iterable[object]
_NUMBERS = ("step", "time", "energy", "converged", "residual", "iterations", "seconds")


def _as_text(cell: object) -> object:
    """Put a quote before text that a spreadsheet would run as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{cell}" if is_risky else cell


@contextmanager
def write_rows(path: Path, header: Cells) -> Iterator[Callable[[Cells], object]]:
    """Yield a function that adds a CSV row. A byte-order mark tells spreadsheets it is UTF-8."""
    with replacing(path) as partial, partial.open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_as_text, header))
        yield lambda cells: writer.writerow(map(_as_text, cells))


def distinct(names: Sequence[str], taken: Iterable[str], kind: str) -> list[str]:
    """Return headings for a user's names. One that is taken gets its `kind` in front."""
    headings, taken = [], set(taken)
    for name in names:
        heading = name
        while heading in taken or (heading != name and heading in names):
            heading = f"{kind} {heading}"
        headings.append(heading)
        taken.add(heading)
    return headings


def _by_name(record: Record, values: Iterable[object], names: Sequence[str]) -> list[object]:
    known = dict(zip(record.scenario.names, values, strict=True))
    return [known.get(name) for name in names]


def _of(what: str, name: str) -> str:
    return what if name == what else f"{what} of {name}"


@contextmanager
def write_diagnostics(
    path: Path, names: Sequence[str], scenario: BaseScenario, has_queue: bool = False
) -> Iterator[Callable[[Record], object]]:
    """Yield a function that adds a record's CSV row, with the masses of the species in `names`.

    The records must have the measures of `scenario`, whose units label the columns. With
    `has_queue`, there is a column for what waits at the entrances.
    """
    label, rated = (
        scenario.units.label,
        [m for m in measures_of(scenario) if m.across or m.curve == "rate"],
    )
    header = [label(key, "time" * (key == "time")) for key in _NUMBERS]
    header += [*(label(_of("mass", name), "mass") for name in names), label("evacuated", "mass")]
    header += [label("waiting", "mass")] * has_queue
    own = [m.label(scenario.units) for m in measures_of(scenario)]
    own += [m.label(scenario.units, is_rate=True) for m in rated]
    header += distinct(own, [*header, "failure", "edit"], "measure")
    earlier: list[Record] = []

    def add(record: Record) -> None:
        rates = [
            (record.measures[m.name] - last.measures[m.name]) / (record.time - last.time)
            for last in earlier
            for m in rated
        ]
        earlier[:] = [record]
        numbers = [*record.measures.values(), *(rates or [math.nan] * len(rated))]
        write(
            [
                *(getattr(record, key) for key in _NUMBERS),
                *_by_name(record, record.mass.tolist(), names),
                float(record.evacuated.sum()),
                *[float(record.waiting.sum())] * has_queue,
                *(None if math.isnan(number) else number for number in numbers),
                record.failure,
                "; ".join(record.edit.splitlines()),
            ]
        )

    with write_rows(path, [*header, "failure", "edit"]) as write:
        yield add


@contextmanager
def write_profiles(
    path: Path, names: Sequence[str], substances: Sequence[str], scenario: BaseScenario
) -> Iterator[Callable[[Record], None]]:
    """Yield a function that adds a 1-D record to a CSV file, as a row for each cell."""
    units, dimension = scenario.units, grid_of(scenario).dimension
    header = ["step", units.label("time", "time"), units.label("x", "length")]
    header += [
        *(units.label(_of("density", name), "density", dimension) for name in names),
        "pressure",
    ]
    header += distinct(substances, header, "substance")
    with write_rows(path, header) as write:

        def add(record: Record) -> None:
            x, *y = grid_of(record.scenario).axes()
            if y:
                raise InputError("only a 1-D run has profiles; export a 2-D run as .npz")
            pressures = record.pressure() if record.pressure else 0 * x
            known = record.named_substances()
            others = [
                known[name].tolist() if name in known else [None] * len(x) for name in substances
            ]
            for place, densities, *rest in zip(
                x.tolist(), record.density().T.tolist(), pressures, *others, strict=True
            ):
                write([record.step, record.time, place, *_by_name(record, densities, names), *rest])

        yield add
