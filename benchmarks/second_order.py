"""The step of second order: its errors against exact solutions, and the order of each term."""

from typing import Any

import exact
import numpy as np
from pages import table
from scipy.optimize import brentq
from scipy.special import i1

from jkolab.engine import Scenario, simulate


def heat(steps: int, **flow: Any) -> float:
    """The variance grows ninefold."""
    return exact.heat(diffusion=0.016, tau=0.4 / steps, **flow).error


def barenblatt(steps: int, **flow: Any) -> float:
    return exact.barenblatt(tau=0.4 / steps, **flow).error


def tumor(steps: int, **flow: Any) -> float:
    """The mass of a saturated disc of radius 0.12, at t = 0.5. R I₁(2R) grows as exp(4t)."""
    flow = {"metric": "wf", "tau": 0.5 / steps, "steps": steps, "capacity": 1} | flow
    *_, last = simulate(exact.scenario((128, 128), flow, initial="disc(0.5, 0.5, 0.12)", growth=1))
    radius = brentq(lambda r: r * i1(2 * r) - 0.12 * i1(0.24) * np.exp(2), 0.1, 1)
    return abs(last.mass[0] / (np.pi * radius**2) - 1)


# A title, the function, and the bound for eight steps.
CASES = (
    ("Heat", heat, 0.002),
    ("Barenblatt", barenblatt, 0.002),
    ("A saturated disc: the mass", tumor, 0.003),
)

_FOOD = {"name": "c", "diffusion": 0.05, "reaction": "u - c"}
_SPREADS = {"species.0.diffusion": 0.005}
_SPRING = {"interactions": [{"between": ["u", "u"], "potential": "r^2"}]}
# Changes to a bell in 1-D, which runs until t = 1.
TERMS: dict[str, dict[str, Any]] = {
    "Growth and a porous medium, under `ghk`": {
        "flow.metric": "ghk",
        "species.0.porous": 0.02,
        "species.0.growth": "0.2 * cos(pi * x)",
    },
    "The same under `wf`, with a short cut locus": {
        "flow.metric": "wf",
        "flow.cut_locus": 0.5,
        "species.0.porous": 0.1,
        "species.0.growth": "0.4 * cos(pi * x)",
    },
    "A potential on a circle": _SPREADS
    | {"grid.periodic": True, "species.0.potential": "0.04 * sin(2 * pi * x)"},
    "A potential in `t`": _SPREADS | {"species.0.potential": "0.05 * cos(pi * x) * cos(4 * t)"},
    "A reaction and diffusion": {
        "species.0.diffusion": 0.05,
        "species.0.reaction": "9 * x * u * (1 - u)",
    },
    "A reaction and a drift": {
        "species.0.velocity": ["0.2 * sin(pi * x)"],
        "species.0.reaction": "3 * x * u * (1 - u)",
    },
    "A drift in `t`, and diffusion": _SPREADS
    | {"species.0.velocity": ["0.2 * sin(2 * pi * x) * cos(3 * t)"]},
    "A drift that depends on the density": {"species.0.velocity": ["0.03 * sin(pi * x) * u"]},
    "Walking at a speed that depends on `t`": _SPREADS
    | {"species.0.exit": "x > 0.98", "species.0.speed": "0.1 * (1 - x) * (3 - u) * (1 + t^2)"},
    "An interaction": _SPREADS | _SPRING,
    "A substance that attracts": _SPREADS
    | {"species.0.potential": "-0.05 * c", "substances": [_FOOD]},
    "A steady substance that attracts and feeds": _SPREADS
    | {
        "species.0.potential": "-0.05 * c",
        "species.0.reaction": "c * u",
        "substances": [_FOOD | {"steady": True}],
    },
    "Growth that depends on another species": _SPREADS
    | {
        "flow.metric": "ghk",
        "species.0.growth": "0.4 * v",
        "species.1": {"name": "v", "initial": "1 + cos(pi * x) / 2", "diffusion": 0.1},
    },
}


def term_errors(changes: dict[str, Any]) -> list[float]:
    """Return the L¹ errors of 4 and 8 steps of order 2, and of 8 steps of order 1.

    The reference is the first order's limit, extrapolated from 32, 64 and 128 steps. At ε = h² slow
    mass is 0.2 % too slow, which would hide the order; so ε is 2h².
    """
    case = Scenario(
        grid={"cells": [400]},
        flow={"metric": "wasserstein", "tau": 0.01},
        species=[{"name": "u", "initial": "0.2 + exp(-(x - 0.4)^2 / 0.01)"}],
    ).changed(changes)
    length = case.flow.cut_locus / (np.pi / 2)

    def end(steps: int, order: int) -> np.ndarray:
        flow = {
            "tau": 1 / steps,
            "steps": steps,
            "order": order,
            "epsilon": 2 / (400 * length) ** 2,
        }
        *_, last = simulate(case.changed({f"flow.{key}": value for key, value in flow.items()}))
        return last.density

    limit = (8 * end(128, 1) - 6 * end(64, 1) + end(32, 1)) / 3
    runs = end(4, 2), end(8, 2), end(8, 1)
    return [np.abs(run - limit).sum() / limit.sum() for run in runs]


def _percent(share: float) -> str:
    return f"{100 * share:.2g} %"


def tables() -> tuple[str, str]:
    """Return the table of the exact solutions, and that of the terms."""
    solutions = [
        (title, *map(_percent, (bound, run(8, order=2), run(8), run(160))))
        for title, run, bound in CASES
    ]
    terms = [(title, *map(_percent, term_errors(changes))) for title, changes in TERMS.items()]
    return (
        table(("Case", "Bound", "Order 2, 8 steps", "Order 1, 8 steps", "160 steps"), solutions),
        table(("Terms", "Order 2, 4 steps", "8 steps", "Order 1, 8 steps"), terms),
    )
