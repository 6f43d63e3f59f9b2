import gc
import os
import sys

import pytest

from jkolab.engine.runs import KINDS, warm_up
from jkolab.engine.scenario.base import from_data

os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
# The tests keep every core busy as it is, and test_threads.py shows that threads change no bit.
os.environ.setdefault("JKOLAB_THREADS", "1")
if sys.platform == "win32":  # where the offscreen platform finds no fonts by itself
    os.environ.setdefault("QT_QPA_FONTDIR", os.environ["WINDIR"] + r"\Fonts")


@pytest.fixture(scope="session", autouse=True)
def compiled():
    warm_up(*KINDS.values())
    gc.freeze()  # or each collection looks through all of numba and the collected tests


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
