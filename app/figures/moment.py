"""A run at one time, as the fields that a picture needs."""

from contextlib import suppress
from functools import cached_property

import numpy as np

from jkolab.engine import Frame, InputError
from jkolab.engine.arrays import Floats, Mask
from jkolab.engine.runs import History, substances_of
from jkolab.engine.scenario import QUANTITIES, SUBSTANCE
from jkolab.engine.terms import State

from ..look import colors
from .figure import Style, reader

_FULL = 0.99  # of the capacity, for a cell to count as saturated
_DUST = 1e-3  # of the peak, under which a cell's rate and velocity are not shown


class Moment:
    """A flow's frame at `step`, with the `quantity` to show.

    Given a `time` between two frames, the density is interpolated. `density` is [species, y, x],
    per unit of open volume.
    """

    def __init__(
        self,
        history: History,
        step: int,
        quantity: str,
        time: float | None = None,
        frame: Frame | None = None,
    ):
        self.history, self.record, self.quantity = history, history[step], quantity
        self.frame = frame or history.frame(step)
        self.problem = history.flow_problem(step)
        self.equation, frame, domain = self.problem.equation, self.frame, self.problem.domain
        with suppress(InputError):  # the run has stopped here, and says why
            state = State(frame.time, domain.from_frame(frame.density), frame.substances)
            self.equation = self.equation.at(state)
        self.grid, self.time, self.density = self.problem.grid, self.frame.time, self.frame.density
        other = step if time is None else step + (1 if time > self.time else -1)
        if time is not None and 0 <= other < len(history) and quantity == "density":
            neighbour = history[other].density()
            if neighbour.shape == self.density.shape:
                share = (time - self.time) / (history[other].time - self.time)
                self.time, self.density = time, (1 - share) * self.density + share * neighbour
        self.units = history[-1].scenario.units
        self.density = domain.local_density(domain.from_frame(self.density))

    @property
    def label(self) -> str:
        kind = {"density": "density", "growth_rate": "rate"}.get(self.quantity, "")
        return self.units.label(self.name, kind, self.grid.dimension)

    @property
    def name(self) -> str:
        return self.substance or QUANTITIES[self.quantity].lower()

    def axis(self, name: str = "x") -> str:
        is_radius = name == "x" and self.grid.is_symmetric
        return self.units.label("radius x" if is_radius else name, "length")

    def time_axis(self) -> str:
        return self.units.label("time", "time")

    @property
    def substance(self) -> str:
        """The name of the substance that is shown; empty for any other quantity."""
        return self.quantity.removeprefix(SUBSTANCE) * self.quantity.startswith(SUBSTANCE)

    @property
    def substances(self) -> dict[str, Floats]:
        """The substances' values, by their newest names in the run."""
        names = (s.name for s in substances_of(self.history.renamed(self.record).scenario))
        return dict(zip(names, self.frame.substances.values(), strict=True))

    @property
    def names(self) -> list[str]:
        """A name for each layer of `fields`. A species has its newest name in the run."""
        if self.quantity != "density":
            return [self.name]
        return self.history.renamed(self.record).scenario.names

    @property
    def styles(self) -> list[Style]:
        """A style for each layer of `fields`. A species has its newest color in the run."""
        if self.quantity != "density":
            return [Style(self.name, colors.SPECIES[5], filled=True)]
        last = self.history[-1]
        own = zip(self.record.species, self.names, self.record.scenario.colors, strict=True)
        newest = dict(zip(last.species, last.scenario.colors, strict=True))
        return [
            Style(name, colors.parse(newest.get(n, color)), filled=True) for n, name, color in own
        ]

    @property
    def shades(self) -> tuple[colors.Color, ...]:
        """The layers' colors; empty for a single layer that takes the color map."""
        is_own = self.quantity == "density" and (
            len(self.names) > 1 or self.history.flow_scenario(-1).species[0].color
        )
        return tuple(style.color for style in self.styles if style.color) if is_own else ()

    @cached_property
    def total(self) -> Floats:
        return np.asarray(self.density.sum(axis=0))

    @cached_property
    def fields(self) -> Floats:
        """The shown quantity, [layer, y, x]."""
        if self.quantity == "density":
            return self.density
        if self.substance:  # a pinned run may lack it
            return self.substances.get(self.substance, 0 * self.total)[None]
        if self.quantity == "pressure":
            return self.frame.pressure[None]
        return self._by_mass(self.frame.growth_rate)[None]

    @property
    def velocity(self) -> Floats:
        """The velocity, [component, y, x], averaged over the species by mass."""
        return np.array([self._by_mass(part) for part in self.frame.velocity.swapaxes(0, 1)])

    @property
    def saturated(self) -> Mask:
        return np.asarray(self.total >= _FULL * self.equation.limit.level)

    @property
    def capacity(self) -> float | None:
        """The highest capacity outside the walls, if there is a capacity."""
        if self.problem.scenario.flow.capacity is None:
            return None
        return float(self.equation.site.capacity[self.problem.domain.is_open].max())

    def _by_mass(self, values: Floats) -> Floats:
        occupied = self.total > _DUST * self.total.max()
        mean = np.zeros_like(self.total)
        return np.divide((values * self.density).sum(axis=0), self.total, out=mean, where=occupied)

    def read(self, x: float, y: float) -> str:
        place, cell = self.grid.locate(x, y)
        return (
            reader(self.grid, self.names, self.fields)(x, y)
            if self.problem.domain.is_open[cell]
            else f"{place}   wall"
        )
