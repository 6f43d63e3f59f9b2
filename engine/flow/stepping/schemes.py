"""The two schemes, paper and sharp. They differ in the measure that the entropy is relative to."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from ...arrays import Floats
from ...solver.base import Iterate
from ...solver.prox.base import EnergyDual
from ...solver.schedule import Outcome, failure_of
from ..model.problem import Problem
from .jko import JkoProblem, Reference, density_of
from .warm_start import WarmStart
from .workspace import Workspace

Outcomes = Sequence[Outcome[EnergyDual]]  # of a step's solves; the last one is its answer


class Scheme(ABC):
    """A way to take a JKO step. It keeps a warm start for each solve, so it is for one flow."""

    leeways: tuple[float, ...]  # for each solve, its tolerance over the flow's
    warm_starts: list[WarmStart]

    def __init__(self, problem: Problem, earlier: "Scheme | None" = None) -> None:
        """Make the warm starts, from those of an `earlier` scheme on the same cells if given."""
        inherited = [*(earlier.warm_starts if earlier else ()), None, None]
        self.warm_starts = [
            WarmStart(problem, *pair) for pair in zip(inherited, self.leeways, strict=False)
        ]

    @abstractmethod
    def step(self, jko: JkoProblem, guess: EnergyDual | None) -> Outcomes:
        """Solve one step, from `guess` if given. An interruption leaves no trace."""

    @abstractmethod
    def _first_reference(self, jko: JkoProblem) -> Reference: ...

    def first_solve(self, jko: JkoProblem, guess: EnergyDual | None) -> Outcome[EnergyDual]:
        """Return the outcome of a step's first solve. The caller tells the warm start of it."""
        return _solve(jko, partial(self._first_reference, jko), self.warm_starts[0], guess)


class PaperScheme(Scheme):
    """The paper's scheme: one solve, with the entropy relative to the open volume.

    It blurs the density by about √ε.
    """

    leeways = (1.0,)

    def step(self, jko: JkoProblem, guess: EnergyDual | None) -> Outcomes:
        outcome = self.first_solve(jko, guess)
        self.warm_starts[0].remember(outcome)
        return [outcome]

    def _first_reference(self, jko: JkoProblem) -> Reference:
        return _open_volume(jko.workspace)


class SharpScheme(Scheme):
    """The sharp scheme: two solves, of which the second removes most of the first one's blur.

    The first solve predicts the next density. The second has its entropy relative to the
    self-potentials of the last density and of that prediction, sharpened.

    So a density that no energy moves stays exactly as it is. `solver/sharp.py` has the formulas.
    """

    # The prediction only shapes the reference. An error this large in it moves the answer by less
    # than the tolerance.
    leeways = (10.0, 1.0)

    def step(self, jko: JkoProblem, guess: EnergyDual | None) -> Outcomes:
        predictor, corrector = self.warm_starts
        prediction, correction = self.first_solve(jko, guess), Outcome[EnergyDual]()
        if prediction.best is not None:
            reference = partial(self._second_reference, jko, prediction.best)
            guess = corrector.beside(jko.energy, predictor, prediction.best.swept)
            correction = _solve(jko, reference, corrector, guess)
        predictor.remember(prediction)
        corrector.remember(correction)
        return [prediction, correction]

    def _first_reference(self, jko: JkoProblem) -> Reference:
        sharpener = jko.workspace.sharpener
        before = sharpener.local_density(jko.before)
        return np.log(np.maximum(before, 1e-300)) + sharpener.log_even, sharpener.log_even

    def _second_reference(self, jko: JkoProblem, prediction: Iterate[EnergyDual]) -> Reference:
        sharpener, metric = jko.workspace.sharpener, jko.workspace.problem.metric
        grown = jko.before  # the last density, as it would be had it grown in place
        if not metric.keeps_mass:
            grown = prediction.source.marginal * np.exp(prediction.swept.potential)
        fields = density_of(prediction), grown, jko.energy.coefficients.capacity
        guess = sharpener.guess(*map(sharpener.local_density, fields))
        jko.monitor()
        return _sharp_source(jko.workspace, jko.before), sharpener.log_self_potential(guess)


def scheme_for(problem: Problem, earlier: Scheme | None = None) -> Scheme:
    return (SharpScheme if problem.is_sharp else PaperScheme)(problem, earlier)


def recorded_reference(workspace: Workspace, before: Floats, log_d: Floats | None) -> Reference:
    """Return the reference of a step's last solve. Only a sharp step has recorded its `log_d`."""
    return _open_volume(workspace) if log_d is None else (_sharp_source(workspace, before), log_d)


def _solve(
    jko: JkoProblem, reference: Callable[[], Reference], warm: WarmStart, guess: EnergyDual | None
) -> Outcome[EnergyDual]:
    """Return the outcome of one solve. Building its reference may fail as the solve may."""
    try:
        loop = jko.scaling_loop(reference())
    except (FloatingPointError, MemoryError) as error:
        return Outcome(None, failure_of(error))
    return warm.solve(loop, jko.energy, guess)


def _open_volume(workspace: Workspace) -> Reference:
    """Return the paper scheme's reference: the cells' volumes, or None if all are equal."""
    problem = workspace.problem
    if problem.domain.has_equal_cells:
        return None
    log = workspace.pad(np.log(problem.domain.relative_volume) * np.ones(problem.initial.shape))
    return log, log


def _sharp_source(workspace: Workspace, before: Floats) -> Floats:
    """Return log s. Where the first marginal is fixed, s makes no difference."""
    if workspace.problem.metric.keeps_mass:
        return np.zeros(before.shape)
    return workspace.log_self_potential(before)
