"""The sizes of a problem's quantities, which sliders, brushes and new terms follow."""

import math
from dataclasses import dataclass

import numpy as np

from jkolab.engine.flow import Problem
from jkolab.engine.scenario import AnyProblem, Units, powers_of


def rounded(value: float) -> float:
    """Round to one significant digit."""
    return float(f"{value:.1g}")


def _decade(ratio: float, low: float, high: float) -> float:
    """Return a ratio's nearest power of ten; 1 from `low` to `high`, where usual sliders serve."""
    return 1.0 if low <= ratio <= high or ratio <= 0 else 10.0 ** round(math.log10(ratio))


@dataclass(frozen=True)
class Magnitudes:
    """A problem's scales. Calling it with a kind of quantity gives that kind's typical size.

    Besides `units.KINDS`, there are "slope" for a part of G′, "walk" for its gradient, and
    "stiffness" for a slope over a density.
    """

    length: float
    time: float
    density: float
    dimension: int
    mobility: float  # ℓ²
    metric: str
    units: Units

    @classmethod
    def of(cls, problem: AnyProblem) -> "Magnitudes":
        size, density = problem.grid.size, _decade(problem.usual_density, 0.1, 6)
        time, mobility, metric = 1.0, 1.0, ""
        if isinstance(problem, Problem):
            time, mobility = _decade(100 * problem.tau, 0.01, 5), problem.metric.length**2
            metric = problem.scenario.flow.metric
        return cls(
            max(size),
            time,
            density,
            problem.grid.dimension,
            mobility,
            metric,
            problem.scenario.units,
        )

    def __call__(self, kind: str) -> float:
        if kind in ("", "length"):
            return self.length if kind else 1.0
        if kind == "stiffness":
            return self("slope") / self.density
        if kind in ("slope", "walk"):
            return rounded(self.length ** (1 + (kind == "slope")) / (self.time * self.mobility))
        length, time, mass = powers_of(kind, self.dimension)
        whole = self.density * self.length**self.dimension
        return rounded(self.length**length * self.time**time * whole**mass)

    def unit(self, kind: str) -> str:
        """Return the name of a kind's unit. It is empty where the metric gives it none."""
        meanings = {
            "slope": {"wasserstein": "diffusivity", "wf": "rate"},
            "walk": {"wasserstein": "speed"},
            "stiffness": {},
        }
        return self.units.name(
            meanings[kind].get(self.metric, "") if kind in meanings else kind, self.dimension
        )


def first_inflow(problem: Problem) -> float:
    """Return a new entrance's inflow, which fills a tenth of the domain in 100 steps."""
    return rounded(
        0.1 * problem.domain.integral(np.array(problem.usual_density or 1.0)) / (100 * problem.tau)
    )
