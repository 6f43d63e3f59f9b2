"""The problems that the speed figures refer to."""

from jkolab.engine import Scenario, load_scenario


def disc(cells: int, metric: str = "ghk", species: int = 1) -> Scenario:
    """A saturated disc of radius 0.2. Two species take a half each."""
    halves = [""] if species == 1 else [" * (x < 0.5)", " * (x >= 0.5)"]
    return load_scenario(
        "tumor-2d",
        changes={
            "grid": {"cells": [cells, cells]},
            "flow": {"metric": metric, "tau": 0.005, "steps": 50, "capacity": 1.0},
            "species": [{"initial": f"disc(0.5, 0.5, 0.2){h}", "growth": 1.0} for h in halves],
        },
    )


def beside_wall(cells: int) -> Scenario:
    """The `wf` disc, which touches a round wall and grows around it."""
    return disc(cells, "wf").changed({"grid.walls": "disc(0.8, 0.5, 0.1)"})


def door(cells: int) -> Scenario:
    """A crowd that jams at a door from the first steps on."""
    return load_scenario(
        "crowd-2d",
        changes={
            "grid": {
                "cells": [cells, cells],
                "walls": "abs(x - 0.6) < 0.015 and abs(y - 0.5) > 0.05",
            },
            "flow": {"metric": "wasserstein", "tau": 0.01, "steps": 50, "capacity": 1.0},
            "species": [
                {
                    "initial": "0.8 * box(0.1, 0.58, 0.15, 0.85)",
                    "exit": "x > 0.95",
                    "exit_absorbs": True,
                }
            ],
        },
    )


def porous(cells: int) -> Scenario:
    """A Barenblatt profile of radius 0.15."""
    return Scenario(
        grid={"cells": [cells, cells]},
        flow={"metric": "wasserstein", "tau": 0.0025, "steps": 50},
        species=[{"initial": "max(0, 2.8 - 125 * hypot(x - 0.5, y - 0.5)^2)", "porous": 0.01}],
    )


def paper(name: str = "tumor-1d", cells: int = 3000, epsilon: float | None = None) -> Scenario:
    """The first 50 steps of one of the paper's 1-D flows, under the sharp scheme."""
    changes = {"grid.cells": [cells], "flow.steps": 50, "flow.scheme": "sharp"}
    return load_scenario(name, changes=changes | ({"flow.epsilon": epsilon} if epsilon else {}))
