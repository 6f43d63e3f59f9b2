"""What a second process compiles first, while a first step is busy compiling the kernel."""

import numpy as np

from ..machine.lanes import LANES
from .linear.grid_multigrid import GridMultigrid
from .newton import system
from .prox.base import Coefficients
from .prox.linear import LinearProx


def exercise_last_parts() -> None:
    """Call the energy's prox and the Newton step's parts, on one saturated tile."""
    ones = np.ones((1, LANES))
    c = Coefficients(0.0, ones, ones[0], np.ones(LANES, np.intp))
    dual = LinearProx(c).prox(2 * ones, -ones, 1.0)
    unknowns = system.number(c, ones, np.zeros((1, 1)), system.Stiffness.of(dual), 1.0)
    graph = system.assemble(unknowns, ones, np.ones((1, 1, LANES)), np.array([1]), 0.5)
    if on_grid := GridMultigrid.of(graph, np.arange(LANES), LANES):
        on_grid(ones[0])
