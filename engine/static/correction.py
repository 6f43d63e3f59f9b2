"""A Newton step on the sweep's fixed-point equation, for static problems.

A sweep moves the target potential by d. With m the second marginal, θ the slopes of the two
proximal maps and E = Kᵀ diag(θ₁ a) K, the fixed point lies a further y away, where

    (diag(m / θ₂) - E) y = E d

among the changes that the target term allows. Conjugate gradients solve this. The step is then
taken on the source's side, and comes back through an exact soft c-transform, so that no point which
truncation hides can draw a flood.
"""

from collections.abc import Callable

import numpy as np

from ..arrays import Floats
from ..solver.base import Iterate
from .spaces import Kernels, System
from .terms import Marginal, Side

_FAR = 0.5  # the residual above which d is taken from the potentials, and not from the marginals
_FORCING = 0.1  # by how much a linear solve reduces its error
_MOST_PRODUCTS = 100  # the line search judges an unfinished solve like any other


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("ij,ij->", a, b))  # BLAS would start threads, and leave them spinning


class StaticNewton:
    """The scaling loop's damped Newton correction. The module's docstring has its equation."""

    def __init__(
        self, kernels: Kernels, source: Marginal, target: Marginal, monitor: Callable[[], None]
    ) -> None:
        self._kernels, self._source, self._target, self._monitor = kernels, source, target, monitor
        self._damping, self._tries = 1.0, 1

    def enter(self, free: Floats, epsilon: float) -> Side:
        """Return the target's side, by exact half sweeps from the source's `free`."""
        potential = self._source.at(free, epsilon).potential
        return self._target.at(self._kernels.free_target(potential, epsilon), epsilon)

    def path(
        self, now: Iterate[Side], epsilon: float, enough: float, careful: bool
    ) -> Callable[[float], Side]:
        """Return the target's side as a function of the step's length, for a line search."""
        source = now.source
        assert isinstance(source, Side)
        # Levenberg and Marquardt: damp more if the last path had to be shortened.
        shortened = self._tries - 1
        self._damping = max(self._damping * (6**shortened if shortened > 0 else 1 / 3), 0.01)
        self._damping, self._tries = min(self._damping, 1e15), 0
        rise = self._solve(now, source, epsilon, enough)

        def point(length: float) -> Side:
            self._tries += 1
            return self.enter(source.free + length * rise, epsilon)

        return point

    def _solve(self, now: Iterate[Side], source: Side, epsilon: float, enough: float) -> Floats:
        """Return the change in the source's `free`. Potentials are in units of epsilon."""
        kernels, swept, mass = self._kernels, now.swept, now.marginal + now.floor
        passed, kept = source.slope * source.marginal, (1 - source.slope) * source.marginal

        def echo(rise: Floats) -> Floats:
            held = kept * (_dot(kept, rise) / max(kept.sum(), 1e-300)) if source.is_held else 0.0
            return kernels.push(passed * rise + held)

        moves = swept.slope > 0
        shares = self._target.shares(swept.marginal * moves)

        def allowed(change: Floats) -> Floats:
            return moves * (change if shares is None else change - (shares * change).sum(axis=0))

        def felt(pull: Floats) -> Floats:  # the transpose of `allowed`
            pull = moves * pull
            return pull if shares is None else pull - shares * pull.sum(axis=0)

        # Near the answer, d as a ratio, whose echo creates no mass.
        moved = (swept.potential - now.target.potential) / epsilon
        change = moved if now.residual > _FAR else (swept.marginal - now.marginal) / mass
        rise = kernels.average(change)
        residual = felt(echo(rise))

        damping = max(min(self._damping * min(now.residual, 1) * epsilon / kernels.scale, 1), 1e-13)
        own = np.where(moves, 1 / np.maximum(swept.slope, 1e-300) - 1, 1.0) + damping
        ground = own * mass + now.floor + (kernels.push(kept) if kept.any() else 0.0)
        precondition = kernels.preconditioner(System(passed, mass, ground, moves, shares))
        diagonal, direction = (1 + own) * mass, np.zeros_like(mass)
        goal, previous = max(_FORCING * np.abs(residual).sum(), enough), np.inf
        for _ in range(_MOST_PRODUCTS):
            self._monitor()
            guess = allowed(precondition(residual))
            if not (size := _dot(residual, guess)) > 0:
                break
            direction, previous = guess + size / previous * direction, size
            mean = kernels.average(direction)
            image = felt(diagonal * direction - echo(mean))
            if not (curvature := _dot(direction, image)) > 0:
                break
            residual -= size / curvature * image
            rise += size / curvature * mean
            if np.abs(residual).sum() < goal:
                break
        return rise
