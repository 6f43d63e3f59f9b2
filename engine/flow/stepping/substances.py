"""Taking a flow's substances through a step, by backward Euler, or to their equilibrium."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...terms import State, Values
from ..model.equation import dated
from ..model.problem import Problem
from .step_start import Monitor

if TYPE_CHECKING:
    from ...solver.linear.diffusion import DiffusionSolver

_LEAK = 1e-7  # of D / L²: keeps an equilibrium's system definite, and changes no solution
_GAIN, _MOST_SUBSTEPS = 0.05, 400  # the most by which a substance may feed itself in a substep


class Substances:
    """Advances a problem's substances. For one thread."""

    def __init__(self, problem: Problem) -> None:
        self._passing, self._steady = _Group(problem, False), _Group(problem, True)

    def after_step(self, state: State, monitor: Monitor) -> Values:
        """Return all substances, with those that are not steady a step later."""
        return self._passing.after(state, monitor)

    def at_rest(self, state: State, monitor: Monitor = lambda: None) -> State:
        """Return the state with its steady substances at their equilibrium."""
        return State(state.time, state.density, self._steady.after(state, monitor))


class _Group:
    """The substances of a problem that are steady, or those that are not."""

    def __init__(self, problem: Problem, steady: bool) -> None:
        self._problem, self._is_steady = problem, steady
        self._own = [s for s in problem.substances if s.keys.steady == steady]
        self._names = [substance.name for substance in self._own]
        self._change: Floats | float = 0.0  # the last one, with which the next solve starts
        self._is_new = True

    @cached_property
    def _share(self) -> Floats:
        return np.ravel(self._problem.domain.relative_volume * np.ones(self._problem.grid.shape))

    @cached_property
    def _diffusion(self) -> "DiffusionSolver":
        from ...solver.linear.diffusion import DiffusionSolver  # imports numba, which is slow

        problem = self._problem

        return DiffusionSolver(
            problem.grid, problem.domain.is_open, self._share, [s.keys.diffusion for s in self._own]
        )

    def after(self, state: State, monitor: Monitor) -> Values:
        """Return `values`, with its own a step later, or at rest. Raises `InputError`."""
        time, values = state.time, state.substances
        if not self._own:
            return values
        problem = self._problem
        self._state = problem.equation.site.variables(state)
        old = new = np.array([values[name].ravel() for name in self._names])
        with dated(time), np.errstate(all="ignore"):
            edges = np.array([s.edge(self._state) for s in self._own]).reshape(len(old), 2, -1)
            left = problem.tau
            while left > 1e-9 * problem.tau:
                length = math.inf if self._is_steady else self._substep(new, left)
                guess = new + self._change * (self._is_steady or length / problem.tau)
                new, left = self._solve(new, guess, 1 / length, edges, monitor), left - length
        self._change, self._is_new = (0.0 if self._is_new else new - old), False
        return {**values, **self._named(new)}

    def _named(self, values: Floats) -> dict[str, Any]:
        return dict(zip(self._names, values.reshape(-1, *self._problem.grid.shape), strict=True))

    def _rates(self, values: Floats) -> Floats:
        state = self._state | self._named(values)
        return np.array([substance.reaction(state).ravel() for substance in self._own])

    def _slopes(self, values: Floats, rates: Floats) -> Floats:
        """Return [rate, by which, cell]."""
        scale = np.abs(values).max(axis=1, keepdims=True)
        nudges, columns = 1e-7 * (np.abs(values) + 1e-3 * np.where(scale > 0, scale, 1.0)), []
        for k, nudge in enumerate(nudges):
            nudged = values.copy()
            nudged[k] += nudge
            columns.append((self._rates(nudged) - rates) / nudge)
        return np.stack(columns, axis=1)

    def _substep(self, values: Floats, left: float) -> float:
        """Backward Euler overrates growth, so a substance that feeds itself takes short steps."""
        rates = self._rates(values)
        gains = np.einsum("iij->ij", self._slopes(values, rates)) * ((values != 0) | (rates != 0))
        if gains.max() * self._problem.tau > _GAIN * _MOST_SUBSTEPS:
            raise self._fault(gains, "grows too fast for flow.tau at {}")
        return left / max(math.ceil(gains.max() * left / _GAIN), 1)

    def _solve(
        self, old: Floats, guess: Floats, pace: float, edges: Floats, monitor: Callable[[], None]
    ) -> Floats:
        """`pace` is 1 over the step's length."""
        problem, diffusion = self._problem, self._diffusion
        loss, supply = edges[:, 0] + pace, edges[:, 1] + pace * old
        least = np.where(self._may_be_negative(old, supply), -np.inf, 0.0)[:, None]
        leak = np.array(
            [[s.keys.diffusion / max(problem.grid.size) ** 2 or 1 / problem.tau] for s in self._own]
        )
        last: dict[str, Floats] = {}

        def source(values: Floats) -> Floats:
            last["rates"] = self._rates(values)
            last["source"] = (last["rates"] + supply - loss * values) * self._share
            return last["source"]

        def sink(values: Floats) -> Floats:
            slopes = -self._slopes(values, last["rates"])
            own = np.einsum("iij->ij", slopes)
            # Where it feeds itself, Newton would go to an unstable equilibrium.
            own[:] = np.maximum(own + loss, np.maximum(-own, _LEAK * leak))
            slopes *= self._share
            last["own"] = own
            return slopes

        tolerance = max(problem.scenario.flow.tolerance, 1e-10)
        new, error = diffusion.solve(
            source, sink, np.maximum(guess, least), least, tolerance, monitor
        )
        if not error.max() <= 1:
            cause = (
                "has no equilibrium that can be found, at {}. It needs an edge or a decay, and a"
            )
            cause = cause if self._is_steady else "does not settle within a step at {}. It needs a"
            raise self._fault(np.nan_to_num(error, nan=np.inf), f"{cause} reaction without jumps")
        totals, room = problem.domain.rooms.totals, problem.domain.rooms.labels.ravel()
        for k, (values, own) in enumerate(zip(new, last["own"], strict=True)):
            size = np.abs(values)
            if pace:  # errors in its amount must not add up
                share = totals(last["source"][k]) / (totals(own * size) + 1e-300)
            else:  # in a room where nothing is lost, every level is an equilibrium
                share = totals((old[k] - values) * self._share) / (
                    totals(size * self._share) + 1e-300
                )
                share *= totals(1.0 * (own > _LEAK * leak[k])) == 0
            values += size * np.clip(share, -0.01, 0.01)[room]
        return new

    def _may_be_negative(self, old: Floats, supply: Floats) -> list[bool]:
        """One that cannot must not on the way either, where c / (c + K) has a second root."""
        answers = []
        for substance, start, gain in zip(self._own, old, supply, strict=True):
            try:
                at_zero = substance.reaction(self._state | self._named(old) | {substance.name: 0.0})
            except InputError:
                at_zero = np.zeros(1)
            answers.append(bool(min(start.min(), gain.min(), at_zero.min()) < 0))
        return answers

    def _fault(self, sizes: Floats, cause: str) -> InputError:
        k = int(sizes.max(axis=1).argmax())
        place = self._problem.equation.site.fields.place(sizes[k] == sizes[k].max())
        return InputError(cause.format(place), self._own[k].key("reaction"))
