"""A first guess for a step on a long 1-D grid, from the same step on a grid of half the cells."""

import numpy as np

from ...arrays import Floats
from ...errors import InputError
from ...scenario import set_resolution
from ...solver.prox.base import EnergyDual, EnergyProx
from ...space import resample
from ...terms import State
from ..model.problem import Problem
from .assembly import EnergyAssembly
from .jko import JkoProblem
from .schemes import Scheme, scheme_for
from .step_start import Monitor, without_dust
from .workspace import Workspace

_LONG = 6000  # cells, above which the wide kernels of a cold start cost more than a coarse solve
_ROUGH = 1e-4  # the coarse solve's tolerance; its grid is off by more than that anyway


class CoarseStart:
    """Takes the first solve of each step on the coarser grid, which may have a coarser one."""

    _problem: Problem
    _scheme: Scheme
    _coarser: "CoarseStart | None"

    def __init__(self, coarse: Problem, earlier: "CoarseStart | None") -> None:
        if earlier and earlier._problem.initial.shape != coarse.initial.shape:
            earlier = None
        self._problem, self._workspace = coarse, Workspace(coarse)
        self._assembly = EnergyAssembly(self._workspace)
        self._scheme = scheme_for(coarse, earlier._scheme if earlier else None)
        self._coarser = CoarseStart.of(coarse, earlier._coarser if earlier else None)

    @classmethod
    def of(cls, fine: Problem, earlier: "CoarseStart | None") -> "CoarseStart | None":
        """Return the coarse start for a problem, if it needs one and can have one."""
        cells = fine.grid.cells
        if len(cells) > 1 or cells[0] <= _LONG:
            return None
        changes = set_resolution(fine.scenario, cells[0] // 2) | {
            "flow.epsilon": max(fine.epsilon, 4 * fine.automatic_epsilon),
            "flow.tolerance": _ROUGH,
            "flow.compensate_blur": False,
        }
        try:
            return cls(Problem(fine.scenario.changed(changes)), earlier)
        except InputError:  # such as an exit that falls between the coarse cells
            return None

    def guess(
        self, state: State, pull: Floats, fine: Workspace, energy: EnergyProx, monitor: Monitor
    ) -> EnergyDual | None:
        """Return a dual for the step from `state` in the `fine` workspace, or None on failure."""
        if (dual := self._solve(state, pull, monitor)) is None:
            return None
        is_open = self._problem.domain.is_open
        known, wanted = self._problem.grid.centres()[0][is_open], fine.problem.grid.centres()[0]
        fields = self._workspace.crop(np.array([dual.pressure, *dual.excess]))[:, is_open]
        unknowns = fine.pad(np.array([np.interp(wanted, known, field) for field in fields]))
        return energy.at(unknowns[0], unknowns[1:])

    def _solve(self, fine: State, pull: Floats, monitor: Monitor) -> EnergyDual | None:
        """Return the dual of the step's first solve on the coarse grid, or None on failure."""
        problem, workspace, shape = self._problem, self._workspace, self._problem.grid.shape
        density, pull = (
            resample(fine.density, shape) * problem.domain.is_open,
            resample(pull, shape),
        )
        state = State(
            fine.time, density, {n: resample(c, shape) for n, c in fine.substances.items()}
        )
        try:
            equation = problem.equation.at(state)
            equation.limit.check_fits(density)
            energy = self._assembly.prox(equation, density, pull)
        except InputError:  # only the fine grid's verdict counts
            return None
        if not (before := workspace.pad(without_dust(density, _ROUGH))).any():
            return None
        guess = (
            self._coarser.guess(state, pull, workspace, energy, monitor) if self._coarser else None
        )
        jko = JkoProblem(workspace, before, energy, True, monitor, [])
        self._scheme.warm_starts[0].remember(outcome := self._scheme.first_solve(jko, guess))
        return outcome.best.swept if outcome.best and not outcome.failure else None
