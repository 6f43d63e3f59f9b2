"""What a second process compiles first, while a first step is busy compiling the kernel."""

import numpy as np

from ..machine.lanes import LANES
from .linear.grid_multigrid import Pyramid
from .newton import system
from .prox.energy import Coefficients, Energy


def exercise_last_parts() -> None:
    """Call the energy's prox and the Newton step's parts, on one saturated tile."""
    ones, none = np.ones((1, LANES)), np.zeros((1, 2))
    c = Coefficients(False, ones, np.zeros(1), none, none, ones[0], np.ones(LANES, np.intp))
    energy = Energy(c)
    dual = energy.prox(2 * ones, -ones, 1.0)
    unknowns = system.number(c, ones, 0.0, energy.stiffness(dual), 1.0)
    graph = system.assemble(unknowns, ones, np.ones((1, 1, LANES)), np.array([1]), 0.5)
    if pyramid := Pyramid.of(graph, np.arange(LANES), LANES):
        pyramid(ones[0])
