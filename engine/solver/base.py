"""What the scaling loop asks of a kernel, a marginal term and a correction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar

from ..arrays import Floats, Mask


class Kernel(Protocol):
    """The plans' stabilized kernels, from source to target points. Arrays are [plan, point]."""

    def absorb(self, potential: Floats, epsilon: float, sources: Mask, depth: float) -> Floats:
        """Absorb the target potential v, and return the source potential u that goes with it.

        The kernel becomes exp((u + v - cost) / epsilon) times the target's weights, with u such
        that each row in `sources` sums to 1. Entries under exp(-depth) may be dropped.
        """
        ...

    def average(self, values: Floats) -> Floats:
        """Apply the kernel to values on the target."""
        ...

    def push(self, mass: Floats) -> Floats:
        """Apply the transpose to mass on the source."""
        ...


@dataclass(frozen=True)
class Dual:
    """One side of an iterate: a marginal term's potential, and the marginal that it asks for.

    Arrays are [plan, point].
    """

    potential: Floats
    marginal: Floats
    value: float  # -F*(-potential), the term's part of the dual objective


D = TypeVar("D", bound=Dual)
D_co = TypeVar("D_co", bound=Dual, covariant=True)


class MarginalTerm(Protocol[D_co]):
    """A convex function F of the marginals that all plans have on one space."""

    def prox(self, marginal: Floats, potential: Floats, epsilon: float) -> D_co:
        """Return the maximum of the dual over this side, given the `marginal` at `potential`.

        This is the paper's proxdiv, with the scaling already absorbed in the result.
        """
        ...


@dataclass(frozen=True)
class Iterate(Generic[D]):
    """The record of one sweep. Arrays are [plan, point].

    The sweep starts from the dual `target`. The source's prox gives `source`, the kernels give the
    plans' second `marginal`, and the target's prox gives `swept`.
    """

    target: D
    source: Dual
    marginal: Floats
    floor: Floats  # [plan, 1], for what truncation may have dropped
    padded: Floats  # the marginal plus the floor
    masses: list[float]  # by which each plan is judged
    swept: D
    objective: float  # the dual's, at `source` and `target`
    noise: float  # how much of the objective rounding and truncation can account for
    residual: float
    fresh: bool  # whether the kernels were built for this very potential


class Correction(Protocol[D]):
    """A way to go further than a sweep does, toward the same fixed point."""

    def path(
        self, now: Iterate[D], epsilon: float, enough: float, careful: bool
    ) -> Callable[[float], D] | None:
        """Return a path that leaves `now.swept` at 0 and nears the optimum at 1, if there is one.

        An L¹ error of `enough` in the marginal will do. `careful` says that the last path overshot.
        """
        ...


class KernelTooWide(MemoryError):
    """A kernel would have more entries than it may store. A shorter move may still fit."""
