"""A solve under way, and what can be read off it at any moment."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from ..arrays import Floats
from ..solver.schedule import failure_of
from .ladder import FirstGuess, Progress, descend
from .level import Level
from .results import Barycenter, Transport
from .setup import Setup, feasible
from .terms import Side


class Solve:
    """One solve of a `Setup`. Iterating over it yields after each iteration, until the end.

    Raises `InputError` if there is plainly no solution.
    """

    def __init__(
        self,
        setup: Setup,
        start: FirstGuess | None = None,
        monitor: Callable[[], None] = lambda: None,
    ):
        self._began, self._start, self._monitor = time.perf_counter(), start, monitor
        self.setup = feasible(setup)
        with np.errstate(
            all="ignore"
        ):  # throughout: logs of 0 are meant, and the loop tests the rest
            self._last = Level(self.setup, setup.space, monitor)
        self.progress: Progress | None = None
        self._residuals, self._gaps = list[float](), list[float]()
        self.failure: str | None = "it is still being solved"

    def __iter__(self) -> Iterator[None]:
        iterates = descend(self._last, self._start, self._monitor)
        try:
            while not self._last.is_empty:
                with np.errstate(all="ignore"):
                    self.progress = progress = next(iterates)
                    now, level = progress.now, progress.level
                    gap = level.target.gap(now.target, now.marginal, now.swept.density)
                self._residuals.append(now.residual)
                self._gaps.append(abs(gap) * level.space.volume)
                yield
            self.failure = None
        except StopIteration:
            is_met = self._residuals[-1] <= self.setup.tolerance
            self.failure = None if is_met else "the residual stopped falling; there may be no plan"
        except (FloatingPointError, MemoryError) as error:
            self.failure = failure_of(error)
        if self.failure and self.progress:  # the kernel may have moved on to a trial
            with suppress(FloatingPointError, MemoryError), np.errstate(all="ignore"):
                self.progress.level.kernels.free_source(
                    self.progress.now.target.potential, self.progress.epsilon
                )

    def received(self, values: Floats) -> Floats:
        """Return what each target gets of `values`, which the sources' mass carries."""
        assert self.progress is not None
        return self.progress.level.kernels.push(self.progress.now.source.marginal * values)

    def result(self) -> Transport | Barycenter:
        """Return the result so far. Call `received` first: a finished solve rebuilds its kernel."""
        setup, space, progress = self.setup, self.setup.space, self.progress
        shares = setup.weights[:, None]
        if progress is None:
            on, sent = space, np.zeros(self._last.kernels.sources.shape)
            received = centre = v = np.zeros(self._last.kernels.targets.shape)
            u, image = sent, space.positions()
        else:
            now, level, on = progress.now, progress.level, progress.level.space
            sent, received, centre = now.source.marginal, now.marginal, now.swept.density
            u = np.where(level.kernels.sources, now.source.potential, -np.inf)
            v = np.where(level.kernels.targets, now.target.potential, -np.inf)
            moves = on.is_mapped(sent[0])
            axes = on.positions()[: 3 * (setup.goal is not None)]
            image = np.array([np.where(moves, level.kernels.average(x[None])[0], x) for x in axes])
        sent, received, centre = (space.spread(f / shares, on) for f in (sent, received, centre))
        is_done = self.failure is None
        parts = self._parts() if is_done else {}
        common: dict[str, Any] = {
            "converged": is_done,
            "failure": self.failure,
            "residual": self._residuals[-1] if self._residuals else 0.0 if is_done else math.inf,
            "residuals": np.array(self._residuals),
            "gaps": np.array(self._gaps),
            "_start": self._next_start() if is_done else None,
            **parts,
            "seconds": time.perf_counter() - self._began,
        }
        if setup.goal is None:
            return Barycenter(
                density=centre[0], source_marginals=sent, target_marginals=received, **common
            )
        if progress is None or on is not space:
            u, v = (np.full(f.shape, -np.inf) for f in (sent, received))
        else:
            u, v = space.give(u), space.give(v)
        return Transport(
            source_marginal=sent[0],
            target_marginal=received[0],
            _potentials=(u.ravel(), v.ravel()),
            _image=space.spread(image, on) if len(image) else None,
            _setup=setup,
            **common,
        )

    def _next_start(self) -> FirstGuess | None:
        if self.progress is None:
            return None
        with np.errstate(all="ignore"):
            return FirstGuess(
                self._last.space, self._last.transform(self.progress.now, self.setup.epsilon)
            )

    def _parts(self) -> dict[str, float]:
        """Return the four parts of the objective, by their names in `Result`."""
        setup, level, epsilon = self.setup, self._last, self.setup.epsilon
        volume, kernels = setup.space.volume, level.kernels
        pairs = int(setup.space.ends(False).sum()) * int(setup.space.ends(True).sum()) * volume**2
        if self.progress is None:  # the plan is empty
            source, target = level.source.unreached(), level.target.unreached()
            cost = paired = mass = 0.0
        else:
            now = self.progress.now
            assert isinstance(now.source, Side)
            a, v = now.source.marginal, now.target.potential
            source = level.source.value(now.source, a)
            target = level.target.value(now.target, now.marginal)
            paired = float((a * now.source.potential).sum() + (now.marginal * v).sum())
            # No plan is at hand, so take the soft c-transform's derivative in the cost's scale.
            with np.errstate(all="ignore"):
                low, high = (
                    k * kernels.absorb(v / k, epsilon / k, kernels.sources, 36.0)
                    for k in (1 - 1e-5, 1 + 1e-5)
                )
            cost, mass = float((a * (high - low)).sum()) / 2e-5, float(a.sum())
        return {
            "cost": cost * volume,
            "source_term": source * volume,
            "target_term": target * volume,
            "entropy_term": (paired - cost - epsilon * mass) * volume + epsilon * pairs,
        }
