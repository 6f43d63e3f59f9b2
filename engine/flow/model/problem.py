"""A flow's scenario as arrays and terms, checked as a whole."""

import copy
import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any, TypeVar

import numpy as np

from ...arrays import Floats
from ...errors import InputError, quote
from ...program import RHO, Program, total
from ...scenario import Domain, Fields, make_grid, open_shares
from ...space import Rooms, cost_of
from ...terms import TERMS, Capacity, Reaction, Site, Substance, Term
from .measures import check_measures
from .scenario import Scenario, tables_of

NO_MASS = "species.0.initial: there is no mass outside the walls"
_LEAST_EPSILON = 1e-4  # times the automatic one; rounding swamps the potentials below it
_GROWING_EPSILON = 0.025  # a sharp step takes a share (ε/2)² off the growth
_COARSE, _FINE = 0.1, 1 / 16  # h / ℓ from which a saturated front is off, and at which it is right

Values = Mapping[str, Floats]  # of the substances, by name
T = TypeVar("T", bound=Term)


@contextmanager
def dated(time: float) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"at t = {time:.6g}: {error.cause}", error.key) from None


class Problem(Site):
    """Raises `InputError` if the scenario cannot run. It never changes, so threads may share it."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.names, self.notes = scenario, scenario.names, []
        self.grid, self.tau = make_grid(scenario.grid), scenario.flow.tau
        self._set_scales()
        self.time, self.terms = 0.0, []
        fields = Fields(self.grid, scenario.parameters)
        state = ("t", *self.names, *(substance.name for substance in scenario.substances))
        self.fields = fields.but(dict.fromkeys(state, 0.0))
        self._set_start()
        self.solutes, self.substances = list[Substance](), {}
        for number, keys in enumerate(scenario.substances):
            self.solutes.append(substance := Substance(keys, self, number))
            self.substances = {**self.substances, substance.name: substance.initial}
        self.notes += self.fields.notes
        self.densities = dict(zip(self.names, self.initial / self.share, strict=True))
        self.fields = self.fields.but(self.state(0.0, self.initial, self.substances))
        for substance in self.solutes:
            substance.check()
        for kind in (kind for kind in TERMS if kind is not Capacity):
            for number, keys in enumerate(tables_of(scenario, kind.table)):
                term = kind(keys, self, number)  # it checks keys that are of no use, too
                if kind.is_in(keys):
                    self.terms.append(term)
        self._add_up()
        check_measures(scenario.measures, self)
        self.counts_flux = any(measure.across for measure in scenario.measures)
        self.notes += self.fields.notes
        self.changes = any(term.changes for term in (self.limit, *self.terms))
        if not (self.initial.any() or self.find(Reaction) or self.solutes):
            self.notes.append(NO_MASS)

    def state(self, time: float, density: Floats, substances: Values) -> dict[str, Any]:
        """Return what live formulas see."""
        return {"t": time, **dict(zip(self.names, density / self.share, strict=True)), **substances}

    def at(self, time: float, density: Floats, substances: Values) -> "Problem":
        """Return it as a step from this state sees it. Raises `InputError`."""
        if not self.changes:
            return self
        now = copy.copy(self)
        vars(now).pop("potential", None)
        now.time, now.substances, now.notes = time, substances, []
        now.densities = dict(zip(self.names, density / self.share, strict=True))
        now.fields = self.fields.but(self.state(time, density, substances))
        with dated(time):
            if self.limit.changes:
                now.limit = Capacity(self.scenario.flow, now, 0)
                now.capacity = now.limit.bound
            now.terms = [type(t)(t.keys, now, t.number) if t.changes else t for t in self.terms]
            now._add_up()
        return now

    def _set_scales(self) -> None:
        flow = self.scenario.flow
        self.unbalanced, self.is_sharp = flow.metric != "wasserstein", flow.scheme == "sharp"
        self.cut_locus: float | None = flow.cut_locus if flow.metric == "wf" else None
        self.length = 2 * self.cut_locus / math.pi if self.cut_locus else 1.0
        self.cell_cost = (max(self.grid.spacing) / self.length) ** 2
        most = _GROWING_EPSILON if self.is_sharp and self.unbalanced else math.inf
        self.automatic_epsilon = min(self.cell_cost, most)
        self.epsilon: float = self.automatic_epsilon if flow.epsilon == "auto" else flow.epsilon
        self.blur = 0.0 if self.is_sharp else self.epsilon / (4 * self.tau)  # as a diffusion
        self.compensation = self.blur if flow.compensate_blur else 0.0
        if self.epsilon < (low := _LEAST_EPSILON * self.automatic_epsilon):
            cause = f"must be at least {low:.3g} on this grid, which is auto/10,000"
            raise InputError(cause, "flow.epsilon")
        if self.cut_locus and self.cut_locus <= max(self.grid.spacing):
            self.notes.append("flow.cut_locus: it is within one cell, so no mass can move")

    def _set_start(self) -> None:
        walls = self.scenario.grid.walls
        shares = 1.0 * (self.fields(walls, "grid.walls") <= 0.5)
        if self.scenario.format > 1 and walls is not None:
            shares = open_shares(walls, self.fields.but({}), self.grid)
            if (shares < 1).any():
                self.fields.notes = [note for note in self.fields.notes if "no wall" not in note]
        self.is_open = floor = shares > 0
        self.share = np.where(floor, shares, 1.0) if (floor & (shares < 1)).any() else 1.0
        if not floor.any():
            raise InputError("leaves no cell open", "grid.walls")
        self.limit = Capacity(self.scenario.flow, self, 0)
        self.capacity, self.rooms, starts = (
            self.limit.bound,
            Rooms(self.is_open, self.grid.periodic),
            [],
        )
        for k, (name, species) in enumerate(zip(self.names, self.scenario.species, strict=True)):
            if name in self.names[:k]:
                raise InputError(f"two species are called {quote(name)}", f"species.{k}.name")
            starts.append(self.fields(species.initial, f"species.{k}.initial", signed=False))
        if np.any(starts * (floor & ~self.is_open)):
            self.notes.append("flow.capacity: cells where it is 0 are walls, and start empty")
        self.initial = np.array(starts) * self.is_open * self.share
        for k, species in enumerate(self.scenario.species if self.initial.any() else ()):
            if isinstance(species.initial, str) and not starts[k].any():
                self.notes.append(f"species.{k}.initial: it comes out 0 everywhere")
            elif self.initial[k].sum() < 0.1 * starts[k].sum():
                self.notes.append(f"species.{k}.initial: nearly all of it lies in walls")
        self.limit.check_fits(self.initial)
        most = (self.capacity / self.share)[self.is_open].max()
        self.usual_density = float(most if most < np.inf else (self.initial / self.share).max())

    def _add_up(self) -> None:
        self.given_potential = self.total((term, term.field) for term in self.terms)
        if not self.unbalanced:
            return
        gains, cell = -self.given_potential[:, self.is_open].min(axis=1), max(self.grid.spacing)
        for k, (name, gain) in enumerate(zip(self.names, gains, strict=True)):
            if 2 * self.tau * gain >= 1:
                place = self.fields.place((self.given_potential[k] == -gain) & self.is_open)
                where = f" (species.{k}.growth or potential) at {place}" * bool(self.time)
                raise InputError(
                    f"{self.tau:g} is too large for the growth of {quote(name)}{where}: "
                    f"2*tau*(growth - potential) must stay under 1, so tau under {0.5 / gain:.4g}",
                    "flow.tau",
                )
        # Behind a saturated front, the pressure rises over a length ℓ/2.
        if Capacity.is_in(self.scenario.flow) and gains.max() > 0 and cell > _COARSE * self.length:
            self.notes.append(
                f"grid.cells: cells of {cell:.2g} are too coarse for the pressure layer, which is "
                f"{self.length / 2:.2g} wide, so a saturated front moves at the wrong speed. "
                f"Use {self.finer(cell / (_FINE * self.length))}."
            )

    def finer(self, factor: float) -> str:
        """Say in words what would make ℓ / h this many times larger."""
        metric = "" if self.cut_locus else "the wf metric with "
        ways = [f"{metric}a cut locus of {float(f'{math.pi / 2 * self.length * factor:.2g}'):g}"]
        with suppress(InputError):  # too many cells
            grid = make_grid(Domain(cells=[math.ceil(n * factor) for n in self.grid.cells]))
            ways.insert(0, f"a resolution of {max(grid.cells)}")
        return ", or ".join(ways)

    def cost(self, distance: Floats) -> Floats:
        """Return the cost of moving a unit of mass this far."""
        return cost_of(distance, self.cut_locus)

    def find(self, kind: type[T]) -> list[T]:
        return [term for term in self.terms if isinstance(term, kind)]

    def total(self, parts: Iterable[tuple[Term, Floats | float | None]]) -> Floats:
        """Add up what terms give their species."""
        total = np.zeros(self.initial.shape)
        for term, part in parts:
            if part is not None:
                total[term.species] += part
        return total

    @cached_property
    def potential(self) -> Floats:
        """The part of G′ that does not depend on the density. First use may compile."""
        return self.total((term, term.potential()) for term in self.terms)

    @cached_property
    def slopes(self) -> list[tuple[float, list[tuple[float, float]]]]:
        """For each species, the rest of the implicit G′: its log's factor, and its powers."""
        own = [[t for t in self.terms if t.species == k] for k in range(len(self.names))]
        return [(sum(t.log for t in ts), [p for t in ts for p in t.powers]) for ts in own]

    def programs(self) -> list[Program | None]:
        """Return 2τ times what is implicit and nonlinear: of each species, and of their sum.

        The list is empty if `slopes` say it all.
        """
        if not any(t.curve or (t.powers and np.ndim(self.share)) for t in self.terms):
            return []
        owners: list[int | list[int]] = [*range(len(self.names)), [*range(len(self.names))]]
        parts = [[t.curve for t in self.terms if t.curve and t.species == k] for k in owners]
        for own, (log, powers) in zip(parts, self.slopes, strict=False):
            own += [
                np.multiply(b / (p + 1) / self.share**p, np.power(RHO, p + 1)) for b, p in powers
            ]
            if log:
                own.append(np.multiply(np.multiply(log, RHO), np.subtract(np.log(RHO), 1)))
        return [
            Program.energy(np.multiply(2 * self.tau, total(own))) if own else None for own in parts
        ]

    def pull(self, density: Floats) -> Floats:
        """Return the part of G′ that a step takes from its start."""
        return self.total((term, term.pull(density[term.species])) for term in self.terms)

    def energy(self, density: Floats) -> float:
        """Return G, without the capacity's indicator."""
        values = (term.value(density[term.species]).sum() for term in self.terms)
        return float(sum(values)) * self.grid.cell_volume

    def before_step(
        self,
        density: Floats,
        monitor: Callable[[], None] = lambda: None,
        flux: Floats | None = None,
    ) -> Floats:
        """What moves is added to `flux`, [species, component, y, x]."""
        density = density.copy()
        with dated(self.time):
            for term in self.terms:
                own = None if flux is None or np.ndim(term.species) else flux[term.species]
                density[term.species] = term.before_step(density[term.species], monitor, own)
            if self.changes:
                self.limit.check_fits(density)
        return density
