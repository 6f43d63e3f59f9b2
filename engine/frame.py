"""A frame: the state of a flow after a step, and how that step went."""

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from .arrays import Floats

MOST_RESIDUALS = 1000  # that a frame keeps


@dataclass(frozen=True, eq=False, kw_only=True)
class Summary:
    """The numbers of a frame, without its fields. `Frame` describes them."""

    step: int
    time: float
    mass: Floats
    evacuated: Floats
    waiting: Floats = field(default_factory=lambda: np.zeros(0))  # by default, 0 for each species
    energy: float
    converged: bool = True
    residual: float = 0.0
    failure: str | None = None
    iterations: int = 0
    seconds: float = 0.0
    mass_correction: float = 0.0
    steady: bool = False
    time_to_empty: float | None = None
    residuals: Floats = field(default_factory=lambda: np.zeros(0), repr=False)
    measures: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        if not len(self.waiting):
            object.__setattr__(self, "waiting", np.zeros_like(self.mass, float))


def stops_at(summary: Summary, stop_when_empty: bool) -> bool:
    """Whether a run ends at a frame, however many steps it has left."""
    return summary.steady or (stop_when_empty and summary.time_to_empty is not None)


def numbers_of(summary: Summary) -> dict[str, Any]:
    """Return the attributes that a frame or a record has as a `Summary`, by name."""
    return {entry.name: getattr(summary, entry.name) for entry in fields(Summary)}


@dataclass(frozen=True, eq=False, kw_only=True)
class Frame(Summary):
    """The state of a run after a step. Its arrays are its own: the run never changes them.

    Attributes
    ----------
    scenario
        The scenario that holds from this frame on.
    density
        Mass per unit volume, [species, y, x], with no y in 1-D.
    substances
        Each substance's values, [y, x], by its name.
    mass, evacuated
        Per species: what is in the domain, and what absorbing exits have taken so far.
    waiting
        Per species: what has arrived at its entrance, and has found no room yet.
    measures
        The value of each of the scenario's measures, by its name; NaN where it has none.
    converged, residual, failure
        Whether the step met the tolerance, how nearly, and if it did not, why.
    iterations, seconds
        The sweeps that the step took, and its wall-clock time.
    residuals
        The residual after each of the step's sweeps, or of its last thousand.
    mass_correction
        The share of the mass that was moved to keep each room's mass exact under `wasserstein`.
    steady
        Whether the flow has come to rest, as `flow.steady` defines it.
    time_to_empty
        When exits had first absorbed 99.9 % of the species that they absorb; None until then.
        What waits at an entrance, or is still to arrive there, counts as not absorbed.
    """

    scenario: Any = field(default=None, repr=False)
    density: Floats = field(repr=False)
    substances: dict[str, Floats] = field(default_factory=dict, repr=False)

    @property
    def x(self) -> Floats | None:
        """The cells' centres along x. A color transfer has none."""
        return next(iter(self._axes()), None)

    @property
    def y(self) -> Floats | None:
        """The cells' centres along y, from the lowest row up; None in 1-D."""
        return next(iter(self._axes()[1:]), None)

    @property
    def pressure(self) -> Floats:
        """What the capacity and `flow.energy` add to G′, [y, x]. Zero in the first frame."""
        return np.zeros(self.density.shape[1:])

    @property
    def velocity(self) -> Floats:
        """The mean velocity of the mass that arrived in each cell, [species, component, y, x].

        The x component comes first. It is zero in empty cells, and in the first frame.
        """
        species, *shape = self.density.shape
        return np.zeros((species, len(shape), *shape))

    @property
    def growth_rate(self) -> Floats:
        """The log of the factor by which the mass in each cell grew, over τ, [species, y, x]."""
        return np.zeros_like(self.density)

    def _axes(self) -> list[Floats]:
        return [] if self.scenario is None else list(self.scenario._axes())

    def _floor(self) -> Floats:
        """Return the fraction of each cell that walls leave open."""
        return np.ones(self.density.shape[1:])

    def _title(self) -> str:
        return f"Result {self.step}"

    def _repr_png_(self) -> bytes | None:
        """Return the picture that Jupyter shows for the frame."""
        from .snapshot import snapshot  # imports Pillow

        if not (axes := self._axes()):
            return None
        legend = list(zip(self.scenario.names, self.scenario.colors, strict=True))
        title = self._title() + ", not converged" * (not self.converged)
        size = [centres[0] + centres[-1] for centres in axes]
        return snapshot(self.density, self._floor(), size, legend[: len(self.density)], title)
