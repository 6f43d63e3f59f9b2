"""One step beside POT and OTT-JAX, each run until the same residual."""

import math
import time
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np
from exact import scenario
from pages import table
from scipy.special import logsumexp

from jkolab.engine import Scenario, simulate
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import warm_up

TOLERANCE, TAU, DIFFUSION = 1e-6, 0.01, 0.1
_DENSE_CELLS = 64**2  # past this, POT's matrices take gigabytes

T = TypeVar("T")

# Given a number of iterations, a peer returns its seconds, and its potential on the target.
Peer = Callable[[int], tuple[float, np.ndarray]]


@dataclass(frozen=True)
class Case:
    """Transport from `source`, with weight · KL(· | target) on the second marginal."""

    scenario: Scenario
    source: np.ndarray
    target: np.ndarray
    weight: float

    @property
    def axis(self) -> np.ndarray:
        return (np.arange(len(self.source)) + 0.5) / len(self.source)

    @property
    def epsilon(self) -> float:
        return 1 / len(self.source) ** 2

    def _log_apply(self, values: np.ndarray) -> np.ndarray:
        log_kernel = -((self.axis[:, None] - self.axis) ** 2) / self.epsilon
        for _ in values.shape:
            values = logsumexp(values[..., None, :] + log_kernel, axis=-1).T
        return values

    def judge(self, potential: np.ndarray) -> tuple[float, np.ndarray]:
        """Return the residual, which ignores a constant in the potential, and the mean velocity."""
        v = potential / self.epsilon
        u = np.log(self.source) - self._log_apply(v)
        reached = self._log_apply(u)
        slope = 1 / (1 + self.epsilon / self.weight)
        wanted = (1 - slope) * reached + slope * np.log(self.target)
        wanted = np.exp(wanted - logsumexp(wanted))
        origin = np.exp(self._log_apply(u + np.log(self.axis)) - reached)
        residual = np.abs(np.exp(v + reached) / self.source.sum() - wanted).sum()
        return residual, (self.axis - origin) / TAU


def _case(cells: list[int], heat: bool) -> Case:
    wave = "cos(3*pi*x)" + " * cos(2*pi*y)" * (len(cells) == 2)
    flow = {"scheme": "paper", "tau": TAU, "steps": 1}  # the step that the peers can state
    if heat:
        made = scenario(cells, flow, initial=f"1 + 0.8 * {wave}", diffusion=DIFFUSION)
    else:  # a domain that is exactly full must end at the capacity: balanced transport
        made = scenario(cells, flow | {"capacity": 1}, initial=f"1 + 0.3 * {wave}")
    source = Problem(made).initial[0]
    return Case(made, source, np.ones_like(source), 2 * TAU * DIFFUSION if heat else math.inf)


def _median_time(run: Callable[[], T]) -> tuple[float, T]:
    """Repeat a run for half a second, and return its median time and its result."""
    seconds: list[float] = []
    while sum(seconds) < 0.5:
        began = time.perf_counter()
        result = run()
        seconds.append(time.perf_counter() - began)
    return float(np.median(seconds)), result


def _pot(case: Case) -> Peer:
    import ot

    points = np.array([c.ravel() for c in Problem(case.scenario).grid.centres()]).T
    cost, p, q = ot.dist(points), case.source.ravel(), case.target.ravel()

    def run(count: int) -> tuple[float, np.ndarray]:
        options = {"numItermax": count, "stopThr": 0, "log": True}
        began = time.perf_counter()
        with warnings.catch_warnings(action="ignore"):  # that it stopped on the count
            if math.isinf(case.weight):
                v = np.log(ot.sinkhorn(p, q, cost, case.epsilon, **options)[1]["v"])
            else:
                weights = (math.inf, case.weight)
                v = ot.sinkhorn_unbalanced(p, q, cost, case.epsilon, weights, **options)[1]["logv"]
        return time.perf_counter() - began, case.epsilon * v.reshape(case.source.shape)

    return run


def _ott(case: Case, log_domain: bool) -> Peer:
    import jax
    from ott.geometry.grid import Grid
    from ott.problems.linear.linear_problem import LinearProblem
    from ott.solvers.linear.sinkhorn import Sinkhorn

    jax.config.update("jax_enable_x64", True)
    axes = [jax.numpy.asarray(case.axis)] * case.source.ndim
    p, q = (jax.numpy.asarray(side.ravel()) for side in (case.source, case.target))

    def run(count: int) -> tuple[float, np.ndarray]:
        solver = Sinkhorn(
            log_domain, min_iterations=count, max_iterations=count, inner_iterations=count
        )
        slope = 1 / (1 + case.epsilon / case.weight)
        solve = jax.jit(
            lambda a, b: (
                solver(LinearProblem(Grid(x=axes, epsilon=case.epsilon), a, b, tau_b=slope)).g
            )
        )
        compiled = solve.lower(p, q).compile()
        seconds, potential = _median_time(lambda: np.asarray(compiled(p, q)))
        return seconds, potential.reshape(case.source.shape)

    return run


def _until_converged(case: Case, peer: Peer) -> tuple[float, np.ndarray]:
    """Time a run that is about as short as the tolerance allows."""
    count, tried = 40, []
    while True:
        seconds, potential = peer(count)
        residual, velocity = case.judge(potential)
        if residual <= TOLERANCE:
            return seconds, velocity
        if not np.isfinite(residual):
            return math.inf, velocity
        tried.append((count, math.log(residual)))
        if len(tried) == 1:
            count *= 2
            continue
        (m, before), (n, now) = tried[-2:]  # the residual falls ever more slowly, so this is short
        count = math.ceil(1.02 * (n + (n - m) * (now - math.log(TOLERANCE)) / (before - now)))


def _ours(case: Case) -> tuple[float, np.ndarray]:
    seconds, (_, frame) = _median_time(lambda: list(simulate(case.scenario)))
    assert frame.converged
    return seconds, frame.velocity[0, 0]


def peers() -> str:
    warm_up()
    rows = []
    for cells, heat in (
        ([500], True),
        ([64, 64], True),
        ([128, 128], True),
        ([256, 256], True),
        ([48, 48], False),
        ([128, 128], False),
    ):
        case = _case(cells, heat)
        seconds, velocity = _ours(case)
        ott = min(
            (
                _until_converged(case, _ott(case, mode))
                for mode in (False, True)[: 1 + (case.source.size <= _DENSE_CELLS)]
            ),
            key=lambda r: r[0],
        )
        pot = _until_converged(case, _pot(case)) if case.source.size <= _DENSE_CELLS else None
        finished = [result for result in (pot, ott) if result and result[0] < math.inf]
        gap = (
            max(np.abs(theirs - velocity).max() for _, theirs in finished) / np.abs(velocity).max()
        )
        assert gap < 1e-2, "the answers disagree"
        name = f"{'Heat' if heat else 'Balanced'}, {' × '.join(map(str, cells))}"
        times = [f"{1e3 * r[0]:.0f}" if r else "not run" for r in ((seconds,), pot, ott)]
        rows.append((name, *times, f"{min(r[0] for r in finished) / seconds:.1f}", f"{gap:.0e}"))
    header = (
        "Step",
        "JKO Lab, ms",
        "POT, ms",
        "OTT-JAX, ms",
        "Faster peer / ours",
        "Velocities differ by",
    )
    return table(header, rows)
