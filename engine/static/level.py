"""A static problem on one space: its live points, its terms, and its scaling loop."""

from collections.abc import Callable, Iterator

import numpy as np

from ..arrays import Floats
from ..solver.base import Iterate
from ..solver.scaling import Scaling, truncation_depth
from .correction import StaticNewton
from .setup import Setup, lay_out
from .spaces import NOTHING, Kernels, Space
from .terms import Limited, Marginal, Shared, Side

_LEAST = 1e-9  # of the inputs' mass: a lighter plan's residual is taken relative to this


class Level:
    """A setup laid out on one space, which may be a coarse grid, with its scaling loop.

    Raises `InputError` if a point that must have mass has no partner.
    """

    def __init__(self, setup: Setup, space: Space, monitor: Callable[[], None]) -> None:
        self.setup, self.space = setup, space
        weights = setup.weights
        inputs, goal, sources, targets = lay_out(setup, space)
        self._all_sources = np.repeat(space.ends(False)[None], len(weights), axis=0)
        self.kernels = Kernels(space, weights, sources, targets, truncation_depth(setup.tolerance))
        self.source: Marginal = Marginal(setup.source, inputs, sources)
        if setup.mass is not None:
            self.source = Limited(self.source, *(bound / space.volume for bound in setup.mass))
        self.target = (
            Shared(setup.target, weights, targets)
            if goal is None
            else Marginal(setup.target, goal, targets)
        )
        self.correction = StaticNewton(self.kernels, self.source, self.target, monitor)
        least = _LEAST * (float(inputs.sum()) or 1.0)
        self._scaling = Scaling(
            self.kernels, sources, self.source, self.target, self.correction, monitor, None, least
        )

    @property
    def is_empty(self) -> bool:
        return not self.kernels.sources.any()

    def iterates(
        self, transform: Floats | None, epsilon: float, tolerance: float
    ) -> Iterator[Iterate[Side]]:
        """Yield iterates, from a target potential's soft c-`transform` or else a potential of 0."""
        if transform is None:
            free = self.kernels.free_source(np.zeros(self.kernels.targets.shape), epsilon)
        else:
            free = transform / -epsilon
        return self._scaling.iterates(self.correction.enter(free, epsilon), epsilon, tolerance)

    def transform(self, now: Iterate[Side], epsilon: float) -> Floats:
        """Return the target potential's soft c-transform at all sources, live or not."""
        free = self.kernels.free_source(now.swept.potential, epsilon, self._all_sources)
        transform, reached = -epsilon * free, self._all_sources & (free > NOTHING / 4)
        # It is infinite where nothing is in reach. Too high a value there would starve the targets.
        highest = transform.max(
            axis=1, keepdims=True, where=reached & self.kernels.sources, initial=-np.inf
        )
        return np.where(reached, transform, highest)
