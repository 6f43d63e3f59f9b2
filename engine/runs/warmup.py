"""Compiling the solver ahead of its first use."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .kinds import simulate
from .scenario import from_data
from .static.api import GridCost, transport

# Between them, these two call every compiled function of the flows.
_SAMPLES = (
    {
        "grid": {"cells": [40, 40], "walls": "disc(0.5, 0.5, 0.05)"},
        "flow": {"metric": "wf", "tau": 0.01, "steps": 1, "capacity": 1, "epsilon": 3e-4},
        "species": [{"initial": 1, "growth": 1, "exit": "x > 0.9", "speed": 0.1}],
    },
    {
        "grid": {"cells": [64]},
        "flow": {"metric": "wasserstein", "tau": 0.1, "steps": 1, "capacity": 1},
        "species": [{"initial": "3 * (x < 0.2)", "potential": "9 * x"}],
    },
)


def warm_up(while_compiling: Callable[[], None] = lambda: None, static: bool = False) -> None:
    """Load the compiled code from its cache, or else compile it, which takes half a minute.

    `while_compiling` is called often in the second case, and may raise to interrupt. `static` adds
    what only static problems need.
    """
    from numba.core import event

    class Listener(event.Listener):
        def on_start(self, _: Any) -> None:
            while_compiling()

        def on_end(self, _: Any) -> None:
            pass

    with event.install_listener("numba:run_pass", Listener()):
        for sample in _SAMPLES:
            list(simulate(from_data(sample)))
        if static:
            density = np.ones((3, 3))
            transport(density, density, GridCost(cut_locus=1), 0.1, mass=(0, 2))
