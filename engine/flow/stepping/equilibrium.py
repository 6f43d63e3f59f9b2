"""Bringing a flow's steady substances to their equilibrium, 0 = div(D ∇c) + R, by Newton."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...scenario import Fields
from ...terms import State
from ..model.equation import dated
from ..model.problem import Problem

if TYPE_CHECKING:
    from ...solver.linear.diffusion import DiffusionSolver

_LEAK = 1e-7  # of D / L²: keeps the linear system definite, and changes no solution
_CONTRAST = 1e4  # the leak follows the least D, down to the greatest over this
_NUDGE = 1e-7  # for derivatives by differences: near the root of the rounding error


class Equilibrium:
    """Solves for all steady substances of a problem at once. For one thread.

    Their values are [substance, cell], with the cells in the order of `ravel`.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._own = problem, [s for s in problem.substances if s.keys.steady]
        self.names = {substance.name for substance in self._own}
        self._volume = np.ravel(problem.domain.relative_volume * np.ones(problem.grid.shape))
        self._change: Floats | None = None  # in the last step, which the next guess repeats
        self._fields = problem.equation.site.fields  # with the state that is being settled
        # An edge whose value depends on the unknowns counts as a part of the reaction.
        self._is_tied = [
            any(Fields.is_used(name, self._fields.state_in(s.keys.edge)) for name in self.names)
            for s in self._own
        ]

    @cached_property
    def _solver(self) -> "DiffusionSolver":
        from ...solver.linear.diffusion import DiffusionSolver  # imports numba, which is slow

        return DiffusionSolver(self._problem.domain, [s.diffusion for s in self._own])

    def settled(self, state: State, monitor: Callable[[], None] = lambda: None) -> State:
        """Return the state with its steady substances at rest. Raises `InputError`."""
        if not self._own:
            return state
        self._fields = self._problem.equation.site.at(state).fields
        old = np.array([state.substances[substance.name].ravel() for substance in self._own])
        with dated(state.time), np.errstate(all="ignore"):
            new = self._solve(old, old if self._change is None else old + self._change, monitor)
        if self._problem.order == 1:  # or the states come at uneven times
            self._change = 0 * new if self._change is None else new - old  # the first was a guess
        return replace(state, substances={**state.substances, **self._named(new)})

    def _named(self, values: Floats) -> dict[str, Floats]:
        fields = values.reshape(-1, *self._problem.grid.shape)
        return {substance.name: field for substance, field in zip(self._own, fields, strict=True)}

    def _fields_at(self, values: Floats) -> Fields:
        return self._fields.but(self._named(values))

    def _rates(self, values: Floats) -> Floats:
        fields = self._fields_at(values)
        rates = np.array([substance.reaction(fields).ravel() for substance in self._own])
        for k in np.flatnonzero(self._is_tied):
            rates[k] += self._own[k].inflow(fields, values[k].reshape(fields.grid.shape)).ravel()
        return rates

    @cached_property
    def _leak(self) -> Floats:
        """The least sink that Newton's method gives each substance, [substance, 1]."""
        rates, size = [], max(self._problem.grid.size)
        for own in (np.asarray(substance.diffusion) for substance in self._own):
            least = max(own.min(where=own > 0, initial=own.max()), own.max() / _CONTRAST)
            rates.append([least / size**2 or 1 / self._problem.tau])
        return _LEAK * np.array(rates)

    def _slopes(self, values: Floats, rates: Floats) -> Floats:
        """Return the rates' derivatives as [rate, by which substance, cell]."""
        scale = np.abs(values).max(axis=1, keepdims=True)
        nudges, columns = _NUDGE * (np.abs(values) + 1e-3 * np.where(scale > 0, scale, 1.0)), []
        for k, nudge in enumerate(nudges):
            nudged = values.copy()
            nudged[k] += nudge
            columns.append((self._rates(nudged) - rates) / nudge)
        return np.stack(columns, axis=1)

    def _solve(self, old: Floats, guess: Floats, monitor: Callable[[], None]) -> Floats:
        """Return the equilibrium near `guess`. A room without losses keeps the amount in `old`."""
        problem, volume, leak = self._problem, self._volume, self._leak
        edges = np.array([substance.edge(self._fields) for substance in self._own])
        loss, supply = edges.reshape(len(old), 2, -1).swapaxes(0, 1)
        least = np.where(self._may_be_negative(old, supply), -np.inf, 0.0)[:, None]
        loss[self._is_tied] = supply[self._is_tied] = 0.0  # `_rates` has those
        last: dict[str, Floats] = {}

        def source(values: Floats) -> Floats:
            last["rates"] = self._rates(values)
            return np.asarray((last["rates"] + supply - loss * values) * volume)

        def sink(values: Floats) -> Floats:
            slopes = -self._slopes(values, last["rates"])
            own = np.einsum("iij->ij", slopes)
            # Where a substance feeds itself, Newton would go to an unstable equilibrium.
            own[:] = np.maximum(own + loss, np.maximum(-own, leak))
            last["is_lost"] = 1.0 * (own > leak)
            return slopes * volume

        tolerance = max(problem.scenario.flow.tolerance, 1e-10)
        new, error = self._solver.newton(
            source, sink, np.maximum(guess, least), least, tolerance, monitor
        )
        if not error.max() <= 1:
            k, cell = np.unravel_index(np.nan_to_num(error, nan=np.inf).argmax(), error.shape)
            raise InputError(
                "has no equilibrium that can be found, at "
                f"{self._fields.place(np.arange(len(volume)) == cell)}. It needs an edge or a "
                "decay, and a reaction without jumps",
                self._own[k].key("reaction"),
            )
        # In a room where nothing is lost, every level is an equilibrium: keep the amount.
        for values, before, is_lost, rooms in zip(
            new, old, last["is_lost"], self._solver.rooms, strict=True
        ):
            totals, room = rooms.totals, rooms.labels.ravel()
            lack = totals((before - values) * volume) / (totals(np.abs(values) * volume) + 1e-300)
            values += np.abs(values) * np.clip(lack * (totals(is_lost) == 0), -0.01, 0.01)[room]
        return new

    def _may_be_negative(self, old: Floats, supply: Floats) -> list[bool]:
        """Return whether each substance may go below 0.

        The others are kept from it during the search too, since a rate such as c / (c + K) gives
        the equation another root there.
        """
        answers = []
        for substance, start, gain in zip(self._own, old, supply, strict=True):
            try:
                at_zero = substance.reaction(self._fields_at(old).but({substance.name: 0.0}))
            except InputError:
                at_zero = np.zeros(1)
            answers.append(bool(min(start.min(), gain.min(), at_zero.min()) < 0))
        return answers
