"""A flow's scenario as arrays and terms, checked as a whole."""

import copy
import math
from contextlib import suppress

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...scenario import ExtentTable, Fields, make_grid, with_numbers
from ...space import Domain, metric_named
from ...terms import TERMS, Capacity, Exit, Reaction, Site, Substance, capacity_of
from .equation import Equation
from .measures import check_measures, notes_on_lines
from .observations import check_observations
from .scenario import Scenario, order_of, tables_of
from .start import domain_of, first_state, floor_of, with_cell_means

NO_MASS = "species.0.initial: there is no mass outside the walls"
_STAGE = 1 - math.sqrt(0.5)  # of τ: each JKO problem's time step, at order 2
_LEAST_EPSILON = 1e-4  # times the automatic one; rounding swamps the potentials below it
_GROWING_EPSILON = 0.025  # a sharp step takes a share (ε/2)² off the growth
_COARSE, _FINE = 0.1, 1 / 16  # h / ℓ from which a saturated front is off, and at which it is right
_FEATURE = 0.1  # of the domain: the greatest length over which a density is taken to vary
_HIDDEN = 10  # tolerances; a step that changes less is off by 1 % or more


class Problem:
    """A flow that is ready to run: a domain, a metric, a first state, and the equation there.

    It raises `InputError` if the scenario cannot run. `notes` flags what can run, but looks
    unmeant. `resolved` is the `scenario` with a number for each coefficient that has a formula.
    A problem never changes, so threads may share it.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario, self.names, self.notes = scenario, scenario.names, list[str]()
        self.resolved = scenario = with_numbers(scenario)
        self.grid, self.tau = make_grid(scenario.grid), scenario.flow.tau
        self.metric = metric_named(scenario.flow.metric, scenario.flow.cut_locus)
        self.is_sharp = scenario.flow.scheme == "sharp"
        self.counts_flux = any(measure.across for measure in scenario.measures)
        self._choose_order()
        self._choose_epsilon()

        site = self._first_site()
        self.domain, self.start, self.usual_density = site.domain, site.state, site.usual_density
        self.initial: Floats = self.domain.to_frame(self.start.density)
        self.parameters = site.fields.parameters
        self.substances = [Substance(keys, site, k) for k, keys in enumerate(scenario.substances)]
        self.equation = self._first_equation(site)
        check_measures(scenario.measures, site)
        check_observations(scenario.observations, [m.name for m in scenario.measures], site)
        self.notes += site.fields.notes
        self.notes += notes_on_lines(scenario.measures, site, self.equation.find(Exit))
        self._check_pressure_layer()
        self.speeds, changes = self._estimate_motion()
        self._check_tolerance(changes)
        self._check_room()
        has_source = any([self.equation.entrances, self.equation.find(Reaction), self.substances])
        self.is_empty = not (self.initial.any() or has_source)
        self.notes = list(dict.fromkeys(self.notes + [NO_MASS] * self.is_empty))

    def _choose_order(self) -> None:
        self.order = order_of(self.scenario)
        self.jko_tau = self.tau if self.order == 1 else _STAGE * self.tau
        if self.order != self.scenario.flow.order:
            self.notes.append("flow.order: the paper scheme has only order 1. Use the sharp one.")

    def _choose_epsilon(self) -> None:
        flow, cell = self.scenario.flow, max(self.grid.spacing)
        self.cell_cost = (cell / self.metric.length) ** 2  # of a move by one cell
        most = _GROWING_EPSILON if self.is_sharp and not self.metric.keeps_mass else math.inf
        self.automatic_epsilon = min(self.cell_cost, most)
        self.epsilon: float = self.automatic_epsilon if flow.epsilon == "auto" else flow.epsilon
        self.blur = 0.0 if self.is_sharp else self.epsilon / (4 * self.tau)  # as a diffusion
        if self.epsilon < (low := _LEAST_EPSILON * self.automatic_epsilon):
            cause = f"must be at least {low:.3g} on this grid, which is auto/10,000"
            raise InputError(cause, "flow.epsilon")
        if self.metric.cut_locus and self.metric.cut_locus <= cell:
            self.notes.append("flow.cut_locus: it is within one cell, so no mass can move")

    def _first_site(self) -> Site:
        scenario, flow = self.resolved, self.resolved.flow
        # The state's names are known from the first, so that a field which may not use one says so.
        variables = ("t", *self.names, *(substance.name for substance in scenario.substances))
        fields = Fields(self.grid, scenario.parameters).but(dict.fromkeys(variables, 0.0))
        floor = floor_of(scenario, self.grid, fields)
        fields = with_cell_means(scenario, self.grid, floor, fields)
        domain = domain_of(scenario, self.grid, floor, fields)
        start = first_state(scenario, domain, floor, fields)
        self.notes += fields.notes
        usual = domain.local_density(start.density).max()
        if flow.capacity is not None:
            usual = capacity_of(flow.capacity, fields)[domain.is_open].max()
        compensation = self.blur * flow.compensate_blur
        return Site(
            domain,
            self.metric,
            self.tau,
            self.jko_tau,
            self.names,
            float(usual),
            compensation,
            flow.capacity,
            start,
            fields,
        ).at(start)

    def _first_equation(self, site: Site) -> Equation:
        limit, terms = Capacity(self.resolved.flow, site, 0), []
        limit.check_fits(site.state.density)
        for kind in (kind for kind in TERMS if kind is not Capacity):
            tables = tables_of(self.resolved, kind.table)
            # Each term checks its keys, even where they leave it out of the equation.
            made = [kind(keys, site, number) for number, keys in enumerate(tables)]
            self.notes += [note for term in made for note in term.notes]
            self.notes += kind.notes_on_all(tables)
            terms += [term for term in made if kind.is_in(term.keys)]
        self.notes += [note for substance in self.substances for note in substance.notes]
        return Equation(site, limit, terms)

    def _check_room(self) -> None:
        """Flag an entrance that is walled in or throttled by τ, and a stop that cannot come."""
        scenario, equation = self.scenario, self.equation
        if scenario.flow.stop_when_empty and not any(s.exit_absorbs for s in scenario.species):
            self.notes.append("flow.stop_when_empty: it has no effect without an exit that absorbs")
        for term in equation.entrances:
            in_rooms = self.domain.rooms.totals
            for way_out in (way for way in equation.find(Exit) if way.number == term.number):
                if in_rooms(term.cover)[in_rooms(way_out.cells.astype(float)) == 0].any():
                    self.notes.append(f"{term.key('entrance')}: walls cut it off from the exit")
        for term in equation.entrances if scenario.flow.capacity is not None else ():
            room = self.domain.integral(term.cover * equation.site.capacity)
            is_cleared = any(drift.number == term.number for drift in equation.drifts)
            if not is_cleared and 0 < room < term.arrivals(np.array([0, self.tau]))[0]:
                self.notes.append(
                    f"{term.key('inflow')}: a step brings more than the {room:.3g} that the "
                    "entrance holds, so the queue depends on τ. Lower τ, or widen the entrance."
                )

    def _check_pressure_layer(self) -> None:
        """Behind a saturated front that grows, the pressure rises over a length ℓ/2."""
        cell, length = max(self.grid.spacing), self.metric.length
        grows = not self.metric.keeps_mass and self.equation.fastest_growth.max() > 0
        if grows and Capacity.is_in(self.scenario.flow) and cell > _COARSE * length:
            self.notes.append(
                f"grid.cells: cells of {cell:.2g} are too coarse for the pressure layer, which is "
                f"{length / 2:.2g} wide, so a saturated front moves at the wrong speed. "
                f"Use {self.finer(cell / (_FINE * length))}."
            )

    def _estimate_motion(self) -> tuple[list[float], Floats]:
        """Return the order of each species' speed, and of the fraction of it that a step changes.

        Species without mass are left out.
        """
        start, feature, equation = self.initial, _FEATURE * max(self.grid.size), self.equation
        potentials, speeds, changes = (
            equation.given_potential + equation.pull(self.start.density),
            [],
            [],
        )
        others = equation.total((term, term.speed) for term in equation.terms)
        for k in np.flatnonzero(start.reshape(len(start), -1).any(axis=1)).tolist():
            length = 1 / max(self.grid.steepness(start[k]).sum() / start[k].sum(), 1 / feature)
            spreading = equation.spreading(k, start[k].max()) / length
            speed = (self.grid.steepness(potentials[k]) + spreading) * self.metric.length**2
            if not self.metric.keeps_mass and self.scenario.flow.capacity is not None:
                speed += 4 * length * np.maximum(-potentials[k], 0)  # a saturated front's 4αR
            speeds.append(float(np.average(speed + others[k], weights=start[k])))
            changes.append(speeds[-1] * self.jko_tau / length)
        return speeds, np.array(changes)

    def _check_tolerance(self, changes: Floats) -> None:
        """A solve stops within the tolerance, and so can miss a change that is no larger.

        Without a capacity or a convex energy, one sweep is exact.
        """
        flow, terms = self.scenario.flow, self.equation.terms
        change = changes[changes > 1e-14].min(initial=math.inf)  # above rounding
        is_iterated = flow.capacity is not None or any(term.spreading(1.0) for term in terms)
        if is_iterated and change < _HIDDEN * flow.tolerance:
            enough = 10.0 ** math.floor(math.log10(change / 100))
            self.notes.append(
                f"flow.tolerance: a step changes a density by about {change:.1g} of its mass, "
                f"which a tolerance of {flow.tolerance:g} hides. Raise τ"
                + f", or lower the tolerance to {enough:g}" * (enough >= 1e-12)
                + "."
            )

    def on(self, passable: Domain) -> "Problem":
        """Return the problem as a JKO step sees it, which is with any shut gates as walls."""
        if passable is self.domain:
            return self
        gated = copy.copy(self)
        gated.domain = passable
        return gated

    def finer(self, factor: float) -> str:
        """Say in words what would make ℓ / h this many times larger."""
        metric = "" if self.metric.cut_locus else "the wf metric with "
        cut_locus = float(f"{math.pi / 2 * self.metric.length * factor:.2g}")
        ways = [f"{metric}a cut locus of {cut_locus:g}"]
        with suppress(InputError):  # too many cells
            grid = make_grid(ExtentTable(cells=[math.ceil(n * factor) for n in self.grid.cells]))
            ways.insert(0, f"a resolution of {max(grid.cells)}")
        return ", or ".join(ways)
