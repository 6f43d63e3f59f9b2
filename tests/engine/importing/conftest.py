import pytest

from jkolab.engine import load_scenario
from jkolab.engine.flow.model.problem import Problem


@pytest.fixture
def imported(caplog):
    """Return a file's field on a grid, and all that was said about it."""

    def read(path, cells=(6, 4), key="species.0.potential", **layers):
        species = {"initial": 1}
        changes = {"grid": {"cells": list(cells)}, "species": [species]}
        caplog.clear()
        scenario = load_scenario("heat", changes=changes | {key: {"file": path} | layers})
        problem = Problem(scenario)
        field = {"potential": problem.equation.given_potential[0], "initial": problem.initial[0]}
        return field.get(key.rpartition(".")[2], ~problem.domain.is_open), caplog.text

    return read
