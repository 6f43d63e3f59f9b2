"""What a static problem asks of the points that it lives on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..arrays import Floats, Mask
from ..solver.base import Kernel

NOTHING = -1e20  # the potential of a point that can have no mass, over epsilon


@dataclass(frozen=True)
class System:
    """The linear system of a Newton step, whose arrays are [plan, point].

    For each plan, L = diag(ground + Kᵀ passed) - Kᵀ diag(passed) K, with `mass` near Kᵀ passed.

    A barycenter ties its plans together: when one potential rises by 1, all that `move` fall by its
    `share`. The system of that joint move is the one to invert.
    """

    passed: Floats
    mass: Floats
    ground: Floats
    moves: Mask
    shares: Floats | None

    def joint(self, parts: Floats) -> Floats:
        """Return the joint moves' version of some part of each L, given as [plan, point]."""
        if self.shares is None:
            return parts
        others = np.maximum((parts * self.moves).sum(axis=0) - parts * self.moves, 0)
        return np.asarray((1 - self.shares) ** 2 * parts + self.shares**2 * others + 1e-12 * parts)


class Space(ABC):
    """Sources and targets, with a cost between them. Each point has the weight `volume`."""

    volume: float = 1.0
    scale: float = 1.0  # about the largest cost
    cell_cost: float = 0.0  # that of the shortest move, if the points form a grid
    polish: float = 1.0  # the share of the tolerance to aim for, where that is cheap

    @abstractmethod
    def ends(self, of_targets: bool) -> Mask:
        """Return which places of a [point] array are points: the targets', or the sources'."""

    @abstractmethod
    def kernel(self, plans: int, backward: bool) -> Kernel:
        """Return a kernel for this many plans; `backward`, from the targets to the sources."""

    @abstractmethod
    def matrix(self) -> Floats:
        """Return the cost, [source, target], with the points of a grid in row-major order."""

    def reached(self, points: Mask, backward: bool) -> Mask:
        """Return the targets that these sources may go to, or the reverse; [plan, point]."""
        return np.asarray(points.any(axis=1, keepdims=True) & self.ends(not backward))

    def for_epsilon(self, epsilon: float) -> "Space":
        """Return a space, perhaps a coarser one, that suffices for a start at this epsilon."""
        return self

    def take(self, densities: Floats) -> Floats:
        """Return [plan, ...], which may come from a finer space, as [plan, point]."""
        return densities.reshape(len(densities), -1)

    def give(self, fields: Floats) -> Floats:
        """Return [plan, point] in this space's own shape. This is the inverse of `take`."""
        return fields

    def refine(self, fields: Floats, coarse: "Space") -> Floats:
        """Interpolate [plan, point] from another space of the same domain."""
        return fields

    def positions(self) -> Floats:
        """Return each point's coordinates, [axis, point], if it has any."""
        return np.zeros((0, len(self.ends(True))))

    def is_mapped(self, sent: Floats) -> Mask:
        """Return which sources the barycentric map moves."""
        return sent > 0

    def spread(self, fields: Floats, coarse: "Space") -> Floats:
        """Return densities from another space of the same domain, in this space's own shape."""
        return self.give(fields)

    def preconditioner(self, kernel: Kernel, system: System) -> Callable[[Floats], Floats]:
        """Return a rough inverse of the system: by default its diagonal's, as in a sweep."""
        inverse = 1 / system.joint(system.mass + system.ground)
        return lambda residual: residual * inverse


class Kernels:
    """A `Kernel` from the live sources to the live targets, paired with the kernel back.

    `sources` and `targets` are [plan, point]. A plan's reference measure is scaled by its weight.
    """

    def __init__(self, space: Space, weights: Floats, sources: Mask, targets: Mask, depth: float):
        self._space, self._depth, self.scale = space, depth, space.scale
        self._forward, self._backward = (space.kernel(len(weights), back) for back in (False, True))
        self._logs = np.log(weights)[:, None]
        self.sources, self.targets = sources, targets
        self.average, self.push = self._forward.average, self._forward.push

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        masked = np.where(self.targets, potential, NOTHING * epsilon)
        return self._forward.absorb(masked, epsilon, sources, depth) - epsilon * self._logs

    def free_source(self, potential: Floats, epsilon: float, sources: Mask | None = None) -> Floats:
        sources = self.sources if sources is None else sources
        return self.absorb(potential, epsilon, sources, self._depth) / -epsilon

    def free_target(self, potential: Floats, epsilon: float) -> Floats:
        masked = np.where(self.sources, potential, NOTHING * epsilon)
        return (
            self._backward.absorb(masked, epsilon, self.targets, self._depth) / -epsilon
            + self._logs
        )

    def preconditioner(self, system: System) -> Callable[[Floats], Floats]:
        return self._space.preconditioner(self._forward, system)
