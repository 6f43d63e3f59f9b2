import os

import pytest

from jkolab.engine.runs import KINDS, warm_up
from jkolab.engine.scenario.base import from_data

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    warm_up(*KINDS.values())


@pytest.fixture(autouse=True)
def home(tmp_path_factory, monkeypatch):
    """No test sees, or touches, a user's presets and settings."""
    monkeypatch.setenv("JKOLAB_HOME", str(folder := tmp_path_factory.mktemp("home")))
    return folder


@pytest.fixture
def make():
    """Build a one-step scenario. Keywords go to [grid] or [flow], whichever has them."""

    def build(cells, *species, size=None, walls=None, interactions=(), **flow):
        return from_data(
            {
                "grid": {"cells": cells}
                | ({"size": size} if size else {})
                | ({"walls": walls} if walls is not None else {}),
                "flow": {"metric": "wasserstein", "tau": 0.01, "steps": 1} | flow,
                "species": list(species),
                "interactions": list(interactions),
            }
        )

    return build
