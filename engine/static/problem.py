"""A static scenario as arrays, checked as a whole."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import TYPE_CHECKING, Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..scenario import Fields, make_grid, with_numbers
from ..space import Grid, resample
from . import checks
from .api import weighted, with_all_inputs
from .color import color_setup, histogram, in_bins, recolor
from .results import Barycenter, Result, Transport
from .schema import (
    BarycenterScenario,
    ColorScenario,
    GridScenario,
    StaticScenario,
    TransportScenario,
)
from .setup import Setup, feasible, lay_out

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from .solving import Solve

_BANDS = 256  # in the picture of a 1-D plan
_PREVIEW = 480  # pixels along a picture's longer side
# The weights of the triangle's 15 barycenters, [step, input], row by row from its top.
TRIANGLE = np.array([(4 - row, row - k, k) for row in range(5) for k in range(row + 1)]) / 4


@lru_cache(maxsize=4)
def _colors(data: str) -> tuple[np.ndarray, Floats]:
    """Return a picture's preview, RGB or RGBA with the top row first, and its histogram."""
    from ..importing.pictures import decode_photo, shrunk  # imports Pillow

    rgb, alpha = decode_photo(data, enough=2 * _PREVIEW)
    pixels = rgb if alpha is None else np.dstack([rgb, alpha])
    return shrunk(pixels, _PREVIEW), histogram(rgb, alpha)


@lru_cache(maxsize=1)
def _preview_in_bins(data: str) -> "csr_array":
    return in_bins(_colors(data)[0][..., :3])


class StaticProblem:
    """A static scenario as arrays: one solve, or a family such as a geodesic. It is immutable.

    `weights` is [step, input], with a row for each solve; each solve gives one frame. `initial`
    holds the inputs, [input, ...], and `results` names the rows of a frame's density. Raises
    `InputError` if there is plainly no solution.
    """

    results: tuple[str, ...] = ()
    grid: Grid
    initial: Floats

    def __init__(self, scenario: StaticScenario) -> None:
        self.scenario, self.notes, self.weights = scenario, list[str](), np.ones((1, 1))
        self.usual_density = 1.0  # of the densities, before any scaling
        self._setup = self._take()
        self.epsilon, self.cell_cost = self._setup.epsilon, self._setup.space.cell_cost
        for step in {0, len(self.weights) // 2}:  # the middle one has all inputs
            setup = feasible(self.setup(step))
            if setup.source._ratios[0] or setup.target._ratios[0] or setup.mass:
                lay_out(setup, setup.space)

    def _take(self) -> Setup:
        """Evaluate the scenario: set `grid` and `initial`, and return the setup."""
        raise NotImplementedError

    def setup(self, step: int) -> Setup:
        """Return the arrays and terms of a step's solve."""
        return self._setup

    def frame_parts(self, solve: "Solve", step: int) -> tuple[Result, Floats, dict[str, Floats]]:
        """Return a solve's result, its frame's density, and the frame's `extras`."""
        raise NotImplementedError


class GridProblem(StaticProblem):
    """A static problem between densities on a grid: a transport or a barycenter."""

    scenario: GridScenario

    def _take_densities(self, given: dict[str, Any]) -> Setup:
        """Evaluate the inputs' fields, given by dotted key, and return a barycenter's setup."""
        from .grids import GridSpace  # imports numba, which is slow

        self.grid, table = make_grid(self.scenario.grid), with_numbers(self.scenario).problem
        fields = Fields(self.grid, self.scenario.parameters)
        densities = {key: fields(value, key, signed=False) for key, value in given.items()}
        self.notes += [f"{key}: it has no mass" for key, p in densities.items() if not p.any()]
        self.notes += fields.notes
        self.initial = np.array(list(densities.values()))
        self.usual_density = float(self.initial.max())
        for density in self.initial if table.normalize else ():
            density /= density.sum() * self.grid.cell_volume or 1.0
        space = GridSpace(self.grid, table.cut_locus if table.cost == "wf" else None)
        epsilon = 2 * space.cell_cost if table.epsilon == "auto" else table.epsilon
        epsilon = checks.positive(epsilon, "problem.epsilon", 1e-4 * space.cell_cost, math.inf)
        sides = self.scenario.source.make(), self.scenario.target.make()
        return Setup(space, self.initial, self.weights[0], None, *sides, epsilon, table.tolerance)


class TransportProblem(GridProblem):
    """Transport from a source to a target. A frame's density is the plan's two marginals."""

    scenario: TransportScenario
    results = "source_marginal", "target_marginal"

    def _take(self) -> Setup:
        scenario, mass = self.scenario, None
        low, high = scenario.problem.mass, scenario.problem.max_mass
        if (low, high) != (None, None):
            mass = checks.mass_bounds((low or 0.0, low if high is None else high))
        given = {f"{side}.density": getattr(scenario, side).density for side in scenario.names}
        setup = self._take_densities(given)
        return replace(setup, inputs=self.initial[:1], goal=self.initial[1], mass=mass)

    def frame_parts(self, solve: "Solve", step: int) -> tuple[Result, Floats, dict[str, Floats]]:
        origins, result = self._origins(solve), solve.result()
        assert isinstance(result, Transport) and result._image is not None
        marginals = np.array([result.source_marginal, result.target_marginal])
        return result, marginals, origins | {"map": result._image}

    def _origins(self, solve: "Solve") -> dict[str, Floats]:
        """Say where the targets' mass comes from: in 1-D as a coarse plan, in 2-D as a mean."""
        grid, space = self.grid, solve.setup.space
        is_line, bands = len(grid.cells) == 1, min(_BANDS, grid.cells[0])
        if solve.progress is None:
            return (
                {"coarse_plan": np.zeros((bands, bands))}
                if is_line
                else {"origins": np.array(grid.centres())}
            )
        on, places = solve.progress.level.space, solve.progress.level.space.positions()
        if not is_line:
            sums = space.spread(
                np.concatenate([solve.received(x) for x in (*places, 1 + 0 * places[0])]), on
            )
            return {"origins": sums[:2] / np.maximum(sums[2], 1e-300)}
        count = min(bands, int(on.ends(True).sum()))
        band = (places[0] * count / grid.size[0]).astype(int)
        rows = on.give(np.concatenate([solve.received(1.0 * (band == k)) for k in range(count)]))
        return {"coarse_plan": resample(rows * count / grid.size[0], (bands, bands))}


class BarycenterProblem(GridProblem):
    """One barycenter, a geodesic or a triangle of them. A frame's density is a barycenter."""

    scenario: BarycenterScenario
    results = ("barycenter",)

    def _take(self) -> Setup:
        self.weights, inputs = _weights(self.scenario), enumerate(self.scenario.inputs)
        return self._take_densities({f"inputs.{k}.density": entry.density for k, entry in inputs})

    def setup(self, step: int) -> Setup:
        return weighted(replace(self._setup, weights=self.weights[step]))

    def frame_parts(self, solve: "Solve", step: int) -> tuple[Result, Floats, dict[str, Floats]]:
        result = solve.result()
        assert isinstance(result, Barycenter)
        full = with_all_inputs(result, self.weights[step])
        marginals = {key: getattr(full, key) for key in ("source_marginals", "target_marginals")}
        return full, full.density[None], {"weights": self.weights[step]} | marginals


class ColorProblem(StaticProblem):
    """A color transfer. A frame's density is the recolored preview, [RGB, row, column]."""

    scenario: ColorScenario

    def _take(self) -> Setup:
        self.previews, histograms, table = list[np.ndarray](), [], self.scenario.color
        for key in self.scenario.names:
            try:
                preview, colors = _colors(getattr(table, key).data)
            except InputError as error:
                raise InputError(error.cause, f"color.{key}") from None
            self.previews.append(preview)
            histograms.append(colors)
        self.initial, cells = np.array(histograms), self.previews[0].shape[1::-1]
        self.grid = Grid(cells, tuple(n / max(cells) for n in cells))
        target = self.scenario.target.make()
        return color_setup(histograms[0], histograms[1], target, table.epsilon, table.tolerance)

    def frame_parts(self, solve: "Solve", step: int) -> tuple[Result, Floats, dict[str, Floats]]:
        """The density is the recolored preview, [RGB, row, column]."""
        result = solve.result()
        assert isinstance(result, Transport) and result._image is not None
        pixels = recolor(_preview_in_bins(self.scenario.color.picture.data), result._image)
        return result, pixels.T.reshape(3, *self.grid.shape).astype(float), {"map": result._image}


def _weights(scenario: BarycenterScenario) -> Floats:
    table, names = scenario.problem, scenario.names
    for k, name in enumerate(names):
        if name in names[:k]:
            raise InputError(f"two inputs are called {quote(name)}", f"inputs.{k}.name")
    needed = {"geodesic": 2, "triangle": 3}.get(table.family, len(names))
    if needed != len(names):
        raise InputError(
            f"a {table.family} needs {needed} inputs, not {len(names)}", "problem.family"
        )
    if table.family == "geodesic":
        return np.linspace([1, 0], [0, 1], table.steps + 1)
    weights = np.array([[entry.weight for entry in scenario.inputs]])
    if table.family == "single" and not weights.any():
        raise InputError("the weights must not all be 0", "inputs.0.weight")
    return TRIANGLE if table.family == "triangle" else weights / weights.sum()
