"""A static scenario as arrays, checked as a whole."""

import math
from dataclasses import replace
from functools import lru_cache
from typing import Any

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from ..fields import Fields
from ..grid import Grid
from ..problem import make_grid, parameter_values
from ..scenario import BarycenterScenario, ColorScenario, StaticScenario, TransportScenario
from . import checks
from .api import weighted
from .color import color_setup, histogram, in_bins, recolor
from .setup import Setup, feasible, lay_out

_PREVIEW = 480  # pixels along a picture's longer side
TRIANGLE = np.array([(4 - row, row - k, k) for row in range(5) for k in range(row + 1)]) / 4


@lru_cache(maxsize=4)
def _colors(data: str) -> tuple[np.ndarray, Floats]:
    """Return a picture's preview, RGB or RGBA with the top row first, and its histogram."""
    from ..files.pictures import decode_photo, shrunk

    rgb, alpha = decode_photo(data, enough=2 * _PREVIEW)
    pixels = rgb if alpha is None else np.dstack([rgb, alpha])
    return shrunk(pixels, _PREVIEW), histogram(rgb, alpha)


@lru_cache(maxsize=1)
def _preview_in_bins(data: str) -> Any:
    return in_bins(_colors(data)[0][..., :3])


class StaticProblem:
    """Raises `InputError` if it has no solution for a plain reason. It never changes.

    It has a member for each row of `weights`. `initial` holds the inputs, and `keys` names the
    fields that they come from.
    """

    def __init__(self, scenario: StaticScenario) -> None:
        self.scenario, self.notes, self.keys = scenario, list[str](), list[str]()
        self.given_peak = 1.0  # of the densities, before any scaling
        self.weights, self.previews = np.ones((1, 1)), list[np.ndarray]()
        if isinstance(scenario, ColorScenario):
            self._setup = self._take_pictures(scenario)
        else:
            self._setup = self._take_densities(scenario)
        self.epsilon, self.cell_cost = self._setup.epsilon, self._setup.space.cell_cost
        for member in {0, len(self.weights) // 2}:  # the middle one has all inputs
            setup = feasible(self.setup(member))
            if setup.source._ratios[0] or setup.target._ratios[0] or setup.mass:
                lay_out(setup, setup.space)

    def setup(self, member: int) -> Setup:
        is_barycenter = self._setup.goal is None
        return (
            weighted(replace(self._setup, weights=self.weights[member]))
            if is_barycenter
            else self._setup
        )

    def recolored_preview(self, image: Floats) -> Floats:
        """Return [RGB, row, column], given where each bin of colors goes."""
        assert isinstance(self.scenario, ColorScenario)
        pixels = recolor(_preview_in_bins(self.scenario.color.picture.data), image)
        return pixels.T.reshape(3, *self.grid.shape).astype(float)

    def _take_pictures(self, scenario: ColorScenario) -> Setup:
        histograms, table = [], scenario.color
        for key, photo in (("color.picture", table.picture), ("color.palette", table.palette)):
            try:
                preview, colors = _colors(photo.data)
            except InputError as error:
                raise InputError(error.cause, key) from None
            self.previews.append(preview)
            histograms.append(colors)
        self.initial = np.array(histograms)
        self.grid = Grid(
            cells := self.previews[0].shape[1::-1], tuple(n / max(cells) for n in cells)
        )
        return color_setup(
            histograms[0], histograms[1], scenario.target.make(), table.epsilon, table.tolerance
        )

    def _take_densities(self, scenario: TransportScenario | BarycenterScenario) -> Setup:
        from .grids import GridSpace  # imports numba, which is slow

        self.grid, table, mass = make_grid(scenario.grid), scenario.problem, None
        if isinstance(scenario, TransportScenario):
            given = {
                "source.density": scenario.source.density,
                "target.density": scenario.target.density,
            }
            low, high = scenario.problem.mass, scenario.problem.max_mass
            if (low, high) != (None, None):
                mass = checks.mass_bounds((low or 0.0, low if high is None else high))
        else:
            given = {
                f"inputs.{k}.density": entry.density for k, entry in enumerate(scenario.inputs)
            }
            self.weights = _weights(scenario)
        fields = Fields(self.grid, parameter_values(scenario.parameters))
        self.keys, densities = (
            list(given),
            [fields(v, key, signed=False) for key, v in given.items()],
        )
        self.notes += [
            f"{key}: it has no mass" for key, p in zip(given, densities, strict=True) if not p.any()
        ]
        self.given_peak = float(np.max(densities))
        masses = [p.sum() * self.grid.cell_volume if table.normalize else 1.0 for p in densities]
        self.initial = np.array([p / (m or 1.0) for p, m in zip(densities, masses, strict=True)])

        space = GridSpace(self.grid, table.cut_locus if table.cost == "wf" else None)
        epsilon = 2 * space.cell_cost if table.epsilon == "auto" else table.epsilon
        epsilon = checks.positive(epsilon, "problem.epsilon", 1e-4 * space.cell_cost, math.inf)
        inputs, goal = (
            (self.initial[:1], self.initial[1])
            if scenario.kind == "transport"
            else (self.initial, None)
        )
        sides = scenario.source.make(), scenario.target.make()
        return Setup(space, inputs, self.weights[0], goal, *sides, epsilon, table.tolerance, mass)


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
