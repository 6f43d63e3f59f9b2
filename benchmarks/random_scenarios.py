"""Seeded scenarios from the whole range of the panels' sliders."""

import math
from typing import Any

import numpy as np

from jkolab.engine import InputError, Scenario
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.flow.model.scenario import METRICS, FlowTable, Species
from jkolab.engine.scenario.base import from_data
from jkolab.engine.scenario.schema import RESOLUTIONS
from jkolab.engine.scenario.tables import Table

STARTS = ("blobs", "near-empty", "full", "above capacity", "ripples")


def _between(rng: np.random.Generator, low: float, high: float, log: bool = True) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high))) if log else rng.uniform(low, high)


def _slide(rng: np.random.Generator, table: type[Table], key: str) -> float:
    setting = table.setting(key)
    assert setting.slider is not None
    return _between(rng, *setting.slider, log=setting.log)


def _species(
    rng: np.random.Generator, flat: bool, metric: str, start: str, share: float
) -> dict[str, Any]:
    def distance() -> str:
        x, y = rng.uniform(0.1, 0.9), rng.uniform(0.1, 0.5)
        return f"abs(x - {x})" if flat else f"hypot(x - {x}, y - {y})"

    table: dict[str, Any] = {
        "initial": {
            "blobs": f"{share} * max({distance()} < 0.2, 0.5 * ({distance()} < 0.1))",
            "near-empty": f"{share * _between(rng, 1e-8, 1)} * ({distance()} < 0.05)",
            "full": share,
            "above capacity": f"{share * rng.uniform(1.1, 4)} * ({distance()} < 0.12)",
            "ripples": f"{share} * (0.5 + 0.5 * sin({rng.uniform(5, 60)} * {distance()}))",
        }[start]
    }
    if metric != "wasserstein" and rng.random() < 0.8:
        growth = _slide(rng, Species, "growth")
        table["growth"] = growth if rng.random() < 0.6 else f"{growth} * cos(6 * {distance()})"
    if rng.random() < 0.4:
        shape = rng.choice(["{}", "{}^2", "(1 + sin(9 * {})) / 9"]).format(distance())
        table["potential"] = f"{_between(rng, 0.1, 30)} * {shape}"
    if rng.random() < 0.35:
        table["exit"], table["speed"] = "x > 0.93", _slide(rng, Species, "speed")
        table["exit_absorbs"] = bool(rng.random() < 0.5)
    if rng.random() < 0.3:
        table["diffusion"] = _slide(rng, Species, "diffusion")
    if rng.random() < 0.25:
        table["porous"] = _slide(rng, Species, "porous")
        table["porous_exponent"] = _slide(rng, Species, "porous_exponent")
    if rng.random() < 0.1:
        table["velocity"] = ["sin(5*x)"] if flat else ["0.4 - y", "x - 0.5"]
    return table


def _with_epsilon(rng: np.random.Generator, scenario: Scenario) -> Scenario:
    cell_cost = Problem(scenario.changed({"flow.epsilon": "auto"})).cell_cost
    return scenario.changed({"flow.epsilon": cell_cost * _slide(rng, FlowTable, "epsilon")})


def _draw(rng: np.random.Generator, most_cells: int | None) -> tuple[Scenario, Scenario]:
    flat = bool(rng.random() < 0.4)
    low, high = RESOLUTIONS[1 if flat else 2]
    if most_cells is not None:
        high = min(high, most_cells if flat else math.isqrt(most_cells))
    side = round(_between(rng, low, high))
    grid: dict[str, Any] = {"cells": [side] if flat else [side, round(side * rng.uniform(0.6, 1))]}
    if not flat and rng.random() < 0.5:
        door = _between(rng, 1.01 / side, 0.2)  # from a single cell
        grid["walls"] = rng.choice(
            [
                f"abs(x - 0.6) < {0.51 / side} and abs(y - 0.3) > {door / 2}",
                f"abs(x - 0.6) < 0.04 and abs(y - 0.3) > {door / 2}",
                f"abs(x - y - 0.3) < {0.51 / side} and abs(y - 0.3) > {door}",
                "disc(0.5, 0.3, 0.1) or box(0.7, 0.8, 0.1, 0.4)",
            ]
        ).item()
    metric, start = str(rng.choice(list(METRICS))), str(rng.choice(STARTS))
    capacity = _slide(rng, FlowTable, "capacity")
    flow: dict[str, Any] = {"metric": metric, "tau": _slide(rng, FlowTable, "tau"), "steps": 6}
    if start in ("full", "above capacity") or rng.random() < 0.8:
        uneven = start != "full" and rng.random() < 0.25
        flow["capacity"] = f"{capacity} * (1 + 0.5 * sin(7*x))" if uneven else capacity
    if metric == "wf" and rng.random() < 0.5:
        flow["cut_locus"] = _slide(rng, FlowTable, "cut_locus")
    count = int(rng.choice([1, 1, 1, 2, 2, 3, 4]))
    species = [_species(rng, flat, metric, start, capacity / count) for _ in range(count)]
    data = {"title": start, "grid": grid, "flow": flow, "species": species}
    if rng.random() < 0.1:
        potential = f"{rng.uniform(-1, 1)} * exp(-(r / 0.2)^2)"
        data["interactions"] = [
            {"between": ["species 1", f"species {count}"], "potential": potential}
        ]
    first = _with_epsilon(rng, from_data(data))

    jump = rng.choice(["tau", "epsilon", "capacity", "species"])
    if jump == "epsilon":
        return first, _with_epsilon(rng, first)
    if jump == "species":
        terms = _species(rng, flat, metric, start, 0.0) | {"initial": species[0]["initial"]}
        second = first.changed({"species.0": terms})
    else:
        second = first.changed({f"flow.{jump}": _slide(rng, FlowTable, str(jump))})
    Problem(second)
    return first, second


def _typed(rng: np.random.Generator, scenario: Scenario) -> dict[str, Any]:
    """Return changes that give the first species a reaction, or terms that depend on the state."""
    changes: dict[str, Any] = {"species.0.name": "u", "interactions": None}
    if scenario.flow.metric != "wasserstein" or scenario.flow.capacity is None:  # or it overfills
        changes["species.0.reaction"] = f"{_between(rng, 0.1, 1e4)} * u * (0.7 - u)"
    if rng.random() < 0.5:
        changes |= {"species.0.exit": "x > 0.93", "species.0.speed": "1.5 - x - u / 5"}
    if rng.random() < 0.5:
        changes["species.0.potential"] = "x * sin(40 * t)"
    if len(scenario.species) > 1:
        chase = {"between": ["u", "species 2"], "potential": "r^2", "one_way": True}
        changes["interactions"] = [chase]
    return changes


def _energetic(rng: np.random.Generator, scenario: Scenario) -> dict[str, Any]:
    """Return changes that add some of: typed energies, a substance, and periodic edges."""
    changes: dict[str, Any] = {"species.0.name": "u", "interactions": None}
    shapes = [
        "rho^3 * (1 + x)",
        "-sqrt(rho)",
        "rho * log(rho)",
        "9 * max(rho - 0.5, 0)^2",
        "cosh(rho)",
    ]
    for key in ("species.0.energy", "flow.energy"):
        if rng.random() < 0.5:
            changes[key] = f"{_between(rng, 1e-4, 0.1)} * {rng.choice(shapes)}"
    if rng.random() < 0.5:
        eaten = f"0.1 - c * (0.1 + {_between(rng, 1, 1e4)} * u / (c + 0.1))"
        food = {"name": "c", "initial": 1, "diffusion": _between(rng, 1e-4, 10), "reaction": eaten}
        changes["substances"] = [food | {"edge": 1, "steady": bool(rng.random() < 0.5)}]
        changes["species.0.potential"] = "-0.01 * c"
    if rng.random() < 0.6:
        changes["grid.periodic"] = [True, bool(rng.random() < 0.5)][: len(scenario.grid.cells)]
    return changes


def draw(seed: int, most_cells: int | None = None) -> tuple[Scenario, Scenario]:
    """Return a scenario, and what it jumps to in mid-run. Every third seed has order 2."""
    order = {"flow.order": 2} if seed % 3 == 2 else {}
    first, second = _valid(seed, most_cells)
    return first.changed(order), second.changed(order)


def _valid(seed: int, most_cells: int | None) -> tuple[Scenario, Scenario]:
    """Input that is refused is drawn again."""
    rng = np.random.default_rng(seed)
    while True:
        try:
            both = _draw(rng, most_cells)
            if seed % 10 < 8:
                return both
            changes = (_typed if seed % 10 == 9 else _energetic)(rng, both[0])
            return Problem(both[0].changed(changes)).scenario, Problem(
                both[1].changed(changes)
            ).scenario
        except InputError:
            continue
