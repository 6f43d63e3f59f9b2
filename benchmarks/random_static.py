"""Seeded static problems from across the sliders' ranges, and how many of them converge."""

from collections import defaultdict
from typing import Any

import numpy as np
from pages import table

from jkolab.engine import KL, TV, Equality, GridCost, InputError, Range, barycenter, transport


def _density(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    places, total = np.indices(shape) / max(shape), np.zeros(shape)
    for _ in range(rng.integers(1, 4)):
        centre = places.reshape(len(shape), -1)[:, rng.integers(total.size)]
        reach = np.linalg.norm(places.T - centre, axis=-1).T / rng.uniform(0.03, 0.25)
        total += rng.uniform(0.2, 1) * rng.choice(
            [reach < 1, np.maximum(1 - reach, 0), np.exp(-(reach**2))]
        )
    return total / total.mean()


def _divergence(rng: np.random.Generator) -> Any:
    weight = 10 ** rng.uniform(-2.5, 0.5)
    return [Equality(), KL(weight), TV(weight), Range(rng.uniform(0, 1), rng.uniform(1, 3))][
        rng.integers(4)
    ]


def solve(seed: int, longest: tuple[int, int] = (1000, 96)) -> Any:
    """Draws that are refused are drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        kind, dimension = rng.choice(["line", "plane", "matrix"]), 1
        if kind == "plane":
            dimension = 2
        shape = tuple(
            rng.integers(16, 100 if kind == "matrix" else longest[dimension - 1], dimension)
        )
        inputs = [_density(rng, shape) for _ in range(rng.integers(2, 5))]
        sides = {"source": _divergence(rng), "target": _divergence(rng)}
        cost, epsilon = (
            GridCost(),
            10 ** rng.uniform(-1 if kind == "line" else -0.3, 2) / max(shape) ** 2,
        )
        if kind == "matrix":
            cost = np.where(rng.random(2 * shape) < 0.1, np.inf, rng.random(2 * shape))
            inputs, epsilon = [p / p.sum() for p in inputs], 10 ** rng.uniform(-4, 0)
        elif rng.random() < 0.25:
            cost, sides = (
                GridCost(cut_locus=rng.uniform(0.1, 1.5)),
                {"source": KL(), "target": KL()},
            )
            epsilon *= (np.pi / 2 / cost.cut_locus) ** 2
        try:
            if rng.random() < 0.4:
                return barycenter(
                    inputs, rng.dirichlet(np.ones(len(inputs))), cost, epsilon, **sides
                )
            most = 1 if kind == "matrix" else np.prod(shape) / max(shape) ** dimension
            mass = most * rng.uniform(0.1, 1) if rng.random() < 0.25 else None
            return transport(*inputs[:2], cost, epsilon, mass=mass, **sides)
        except InputError:
            continue


def static_robustness() -> str:
    outcomes, seconds = defaultdict(list), []
    for seed in range(400):
        result = solve(seed)
        outcomes["Converged" if result.converged else f"Flagged: {result.failure}"].append(seed)
        seconds.append(result.seconds)
    rows = [
        (name, len(seeds), "" if name == "Converged" else ", ".join(map(str, seeds)))
        for name, seeds in sorted(outcomes.items())
    ]
    median, high, worst = np.percentile(seconds, [50, 95, 100])
    return (
        table(("Outcome", "Problems", "Seeds"), rows)
        + f"\n\nA solve took {median:.2f} s at the median, "
        + f"{high:.1f} s at the 95th percentile, and {worst:.0f} s at worst."
    )
