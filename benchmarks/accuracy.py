"""Error against time, under both schemes, and beside an explicit PDE solver."""

import time
from collections.abc import Callable
from functools import partial

import exact
import numpy as np
from pages import table

from jkolab.engine.runs import warm_up


def _timed(case: Callable[[], exact.Comparison]) -> str:
    began = time.perf_counter()
    error = case().error
    return f"{100 * error:.2g} % in {time.perf_counter() - began:.2g} s"


def _py_pde(cells: int) -> str:
    import pde

    start, end = (exact.barenblatt_profile((cells, cells), t) for t in (0.1, 0.5))
    state = pde.ScalarField(pde.CartesianGrid([(0, 1)] * 2, cells), start)
    equation = pde.PDE({"u": "0.01 * laplace(u**2)"}, bc={"derivative": 0})
    steps = np.ceil(0.4 / (0.9 / cells**2 / (4 * 0.02 * start.max())))
    advance = pde.solvers.EulerSolver(equation, adaptive=False).make_stepper(state, 0.4 / steps)
    advance(state.copy(), 0.0, 0.4)  # which compiles it
    began = time.perf_counter()
    advance(state, 0.0, 0.4)
    seconds = time.perf_counter() - began
    return f"{100 * np.abs(state.data - end).sum() / end.sum():.2g} % in {seconds:.2g} s"


def accuracy() -> str:
    warm_up()
    rows = []
    for n, tau in ((64, 0.02), (128, 0.01), (128, 0.0025), (256, 0.0025)):
        case = partial(exact.barenblatt, (n, n), tau=tau)
        both = (_timed(partial(case, scheme=scheme)) for scheme in ("sharp", "paper"))
        rows.append((f"Barenblatt, {n}², τ = {tau}", *both, _py_pde(n)))
    for n, tau in ((64, 0.01), (128, 0.005), (256, 0.005)):
        case = partial(exact.sliding_disc, cells=n, tau=tau)
        both = (_timed(partial(case, scheme=scheme)) for scheme in ("sharp", "paper"))
        rows.append((f"Sliding disc, {n}², τ = {tau}", *both, "has no capacity"))
    return table(("Problem", "Sharp", "Paper", "py-pde"), rows)
