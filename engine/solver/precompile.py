"""What a second process compiles first, while a first step is busy compiling the kernel."""

import numpy as np

from ..machine.lanes import LANES
from ..machine.team import WHOLE
from .linear.grid_multigrid import GridMultigrid
from .newton import system
from .prox.base import Coefficients
from .prox.linear import LinearProx


def exercise_last_parts() -> None:
    """Call the energy's prox and the Newton step's parts, on one saturated row."""
    ones = np.ones((1, 3 * LANES))
    c = Coefficients(0.0, ones, ones[0], np.ones(ones.size, np.intp))
    dual = LinearProx(c).prox(2 * ones, -ones, 1.0)
    linear = system.linearised(dual, 0.0, dual.hard, ones, ones, 1.0)
    if on_grid := GridMultigrid.of(np.zeros((2, ones.size)), ones[0], LANES):
        on_grid(ones[0])
    x, sums, extra, strides = 0 * ones, np.empty(3), np.empty((1, 0, 0)), np.array([LANES, 1])
    system.advance(WHOLE, 0.0, x, x, x, x, x, x, sums)
    system.product(WHOLE, linear, x, x, x, extra, strides, x, sums)
    system.turn(WHOLE, linear, x, 0.0, x, x)
    system.precondition(WHOLE, linear, x, x, x, x, sums)
    system.invert_pivots(WHOLE, linear, ones, extra, strides, x)
