"""The reactions of a flow's species and substances, and the substances' diffusion, over a step."""

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...scenario import Fields, names_of
from ...terms import Reaction, State, Substance
from ..model.equation import dated
from ..model.problem import Problem

if TYPE_CHECKING:
    from ...solver.linear.stage_matrix import Diffusing


class _Component(NamedTuple):
    """A species that reacts, or a substance that is not steady."""

    name: str
    key: str  # of its reaction
    reaction: Any  # that key's value
    edge: Substance | None  # the substance, if its value on the edge depends on the state
    uses: set[str]  # the names in those formulas
    is_tied: bool = False  # whether that value depends on the substance itself


class Reactions:
    """Solves all reactions of a problem as one system, in which time runs. For one thread.

    It is the `System` of `solver/rosenbrock.py`, whose components are the species that react and
    then the substances that are not steady. Values are local densities, [component, cell]. The
    other species and the steady substances keep the values of the step's start.
    """

    def __init__(self, problem: Problem, for_species_only: bool = False) -> None:
        """Collect the problem's reactions.

        With `for_species_only`, the substances stand still unless some species reacts.
        """
        self._problem, self._site = problem, problem.equation.site
        terms, fields = problem.equation.find(Reaction), self._site.fields
        self._species = [term.number for term in terms]
        self._substances = [s for s in problem.substances if not s.keys.steady]
        if for_species_only and not terms:
            self._substances = []
        self._components = [
            _Component(problem.names[t.number], t.key("reaction"), r, None, names_of(r))
            for t, r in ((term, term.keys.reaction) for term in terms)
        ]
        for own in self._substances:
            edge = own if fields.state_in(own.keys.edge) else None
            uses = names_of(own.keys.reaction) | names_of(own.keys.edge)
            is_tied = fields.is_used(own.name, names_of(own.keys.edge))
            self._components.append(
                _Component(own.name, own.key("reaction"), own.keys.reaction, edge, uses, is_tied)
            )
        self._formulas = [c.reaction for c in self._components]
        self._formulas += [substance.keys.edge for substance in self._substances]
        self.uses = {name for component in self._components for name in component.uses}
        self.is_idle = not self._components
        self.depends_on_time = any("t" in fields.state_in(value) for value in self._formulas)
        self.may_be_negative = np.arange(len(self._components)) >= len(terms)
        self.diffusing: Diffusing | None = None
        self._fields = fields  # with the state at the step's start

    def advance(self, state: State, duration: float, monitor: Callable[[], None]) -> State:
        """Return the state after reacting and diffusing for a while. Raises `InputError`."""
        end = state.time + duration
        if self.is_idle:
            return replace(state, time=end)
        from ...solver.rosenbrock import Stuck, integrate  # imports numba, which is slow

        domain = self._problem.domain
        self._fields = fields = self._site.at(state).fields
        self.diffusing = self.diffusing or self._make_diffusing()
        start = [*domain.local_density(state.density[self._species])]
        start += [state.substances[substance.name] for substance in self._substances]
        with dated(state.time):
            times = sorted({state.time, *fields.time_breaks(self._formulas, state.time, end), end})
        try:
            values = integrate(self, np.reshape(start, (len(start), -1)), times, monitor)
        except Stuck as stuck:
            place = fields.place(np.arange(domain.is_open.size) == stuck.cell)
            cause = f"blows up at {place}: it grows too fast, or changes too abruptly"
            with dated(state.time):
                raise InputError(cause, self._components[stuck.component].key) from None
        results, density = values.reshape(-1, *domain.grid.shape), state.density.copy()
        density[self._species] = domain.cell_density(results[: len(self._species)])
        named = zip(self._substances, results[len(self._species) :], strict=True)
        substances = {**state.substances, **{s.name: c for s, c in named}}
        return replace(state, time=end, density=density, substances=substances)

    def rates(self, time: float, values: Floats) -> Floats:
        fields = self._fields_at(time, values)
        with dated(time):
            return np.array([self._rate(k, fields, values) for k in range(len(values))])

    def rates_that_use(self, component: int, time: float, values: Floats) -> dict[int, Floats]:
        name, fields = self._components[component].name, self._fields_at(time, values)
        users = (k for k, user in enumerate(self._components) if fields.is_used(name, user.uses))
        with dated(time):
            return {k: self._rate(k, fields, values) for k in users}

    def _fields_at(self, time: float, values: Floats) -> Fields:
        named = zip(self._components, values.reshape(-1, *self._problem.grid.shape), strict=True)
        return self._fields.but({"t": time, **{own.name: field for own, field in named}})

    def _rate(self, row: int, fields: Fields, values: Floats) -> Floats:
        component = self._components[row]
        rate = fields(component.reaction, component.key, live=True)
        if component.edge and component.is_tied:
            rate += component.edge.inflow(fields, values[row].reshape(rate.shape))
        elif component.edge:
            rate += component.edge.edge(fields)[1]
        return np.ravel(rate * self._problem.domain.is_open)

    def _make_diffusing(self) -> "Diffusing | None":
        """Return the diffusion of the substances, or None if none diffuses."""
        from ...solver.linear.stage_matrix import Diffusing  # imports numba, which is slow

        rows = enumerate(self._substances, len(self._species))
        if not (own := {row: substance for row, substance in rows if substance.diffuses}):
            return None
        edges = np.array([substance.edge(self._fields) for substance in own.values()])
        loss, supply = edges.reshape(len(own), 2, -1).swapaxes(0, 1)
        supply[[self._components[row].edge is not None for row in own]] = 0.0  # `rates` has those
        loss[[self._components[row].is_tied for row in own]] = 0.0
        diffusions = [substance.diffusion for substance in own.values()]
        return Diffusing(self._problem.domain, list(own), diffusions, loss, supply)
