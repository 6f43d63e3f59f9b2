"""What the static solvers return."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import InputError
from .checks import unmasked

if TYPE_CHECKING:
    from .ladder import FirstGuess
    from .setup import Setup

_LARGEST_PLAN = 2**26  # entries, which take 512 MB


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """What all static solves return. Unless `converged`, values are NaN and arrays an iterate.

    Attributes
    ----------
    cost, source_term, target_term, entropy_term
        ⟨C, P⟩, the two divergences, and ε Σ (P log P − P + 1). A constraint counts as 0.
    residuals, gaps
        The residual and the primal-dual gap at each iteration, down the ladder of epsilons.
    """

    converged: bool
    residual: float
    failure: str | None
    seconds: float
    residuals: Floats = field(repr=False)
    gaps: Floats = field(repr=False)
    cost: float = math.nan
    source_term: float = math.nan
    target_term: float = math.nan
    entropy_term: float = math.nan
    _start: "FirstGuess | None" = field(default=None, repr=False)

    @property
    def iterations(self) -> int:
        return len(self.residuals)

    @property
    def objective(self) -> float:
        return self.cost + self.source_term + self.target_term + self.entropy_term


@dataclass(frozen=True, eq=False, kw_only=True)
class Transport(Result):
    """The result of `transport`. The marginals are densities, shaped as the inputs are."""

    source_marginal: Floats = field(repr=False)
    target_marginal: Floats = field(repr=False)
    _potentials: tuple[Floats, Floats] = field(repr=False)
    _image: Floats | None = field(repr=False)  # of each cell under the barycentric map
    _setup: "Setup" = field(repr=False)

    @property
    def distance(self) -> float:
        """The root of the objective without its entropy: W₂, GHK or WF, as the terms are.

        It is NaN if negative costs make that negative.
        """
        value = self.cost + self.source_term + self.target_term
        rounding = 1e-9 * self._setup.space.scale * float(self.source_marginal.sum())
        return math.sqrt(max(value, 0.0)) if value >= -rounding else math.nan

    @cached_property
    def plan(self) -> Floats:
        """The mass that goes from each source to each target. A grid's cells go row by row."""
        (u, v), setup = self._potentials, self._setup
        if self._image is not None and len(u) * len(v) > _LARGEST_PLAN:
            raise InputError(
                f"{len(u):,} x {len(v):,} entries are too many; use the marginals or the map",
                "plan",
            )
        with np.errstate(all="ignore"):
            scores = np.exp((u[:, None] + v - setup.space.matrix()) / setup.epsilon)
        return np.asarray(scores * setup.space.volume**2)

    def barycentric(
        self, sources: ArrayLike | None = None, targets: ArrayLike | None = None
    ) -> Floats:
        """Return the mean place to which each source sends its mass; its own, if it sends none.

        Positions are [point] or [point, axis]. A grid needs none, and gives [y, x, axis].
        """
        if sources is None and targets is None and self._image is not None:
            return np.moveaxis(self._image, 0, -1)
        given: tuple[Any, Any] = sources, targets
        here, there = (np.array(unmasked(p, "barycentric"), float, ndmin=1) for p in given)
        if (len(here), len(there)) != self.plan.shape or here.shape[1:] != there.shape[1:]:
            raise InputError(
                f"needs the positions of {len(self.plan)} sources and {self.plan.shape[1]} targets",
                "barycentric",
            )
        sums = self.plan.sum(axis=1)
        here[sums > 0] = self.plan[sums > 0] / sums[sums > 0, None] @ there
        return here


@dataclass(frozen=True, eq=False, kw_only=True)
class Barycenter(Result):
    """The result of `barycenter`. The marginals are [input, ...]; 0 for an input of no weight."""

    density: Floats = field(repr=False)
    source_marginals: Floats = field(repr=False)
    target_marginals: Floats = field(repr=False)


@dataclass(frozen=True, eq=False, kw_only=True)
class Pushforward:
    """The result of `pushforward`, with a marginal for each term.

    `objective` is NaN unless the solve has `converged`.
    """

    plan: Floats = field(repr=False)
    marginals: list[Floats] = field(repr=False)
    objective: float
    converged: bool
    residual: float
    iterations: int
