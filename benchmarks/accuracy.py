"""Error against time, under both schemes and at both orders, and beside an explicit PDE solver."""

from collections.abc import Callable
from functools import partial
from timeit import repeat

import exact
import numpy as np
from pages import table

from jkolab.engine.runs import warm_up


def _timed(case: Callable[[], exact.Comparison]) -> str:
    return f"{100 * case().error:.2g} % in {min(repeat(case, number=1, repeat=3)):.2g} s"


def _py_pde(cells: int) -> str:
    import pde

    start, end = (exact.barenblatt_profile((cells, cells), t) for t in (0.1, 0.5))
    state = pde.ScalarField(pde.CartesianGrid([(0, 1)] * 2, cells), start)
    equation = pde.PDE({"u": "0.01 * laplace(u**2)"}, bc={"derivative": 0})
    steps = np.ceil(0.4 / (0.9 / cells**2 / (4 * 0.02 * start.max())))
    advance = pde.solvers.EulerSolver(equation, adaptive=False).make_stepper(state, 0.4 / steps)
    seconds = min(repeat(lambda: advance(state.copy(), 0.0, 0.4), number=1, repeat=4))
    advance(state, 0.0, 0.4)
    return f"{100 * np.abs(state.data - end).sum() / end.sum():.2g} % in {seconds:.2g} s"


def accuracy() -> str:
    warm_up()
    rows = []

    def runs(case: Callable[..., exact.Comparison], tau: float, longer: float) -> list[str]:
        settings = {"tau": tau, "scheme": "paper"}, {"tau": tau}, {"tau": longer, "order": 2}
        return [f"{tau:g}; {longer:g}", *(_timed(partial(case, **flow)) for flow in settings)]

    for n, *taus in ((64, 0.02, 0.1), (128, 0.01, 0.08), (128, 0.0025, 0.05), (256, 0.0025, 0.04)):
        times = runs(partial(exact.barenblatt, (n, n)), *taus)
        rows.append((f"Barenblatt, {n}²", *times, _py_pde(n)))
    for n, *taus in ((64, 0.01, 0.06), (128, 0.005, 0.06), (256, 0.005, 0.06)):
        times = runs(partial(exact.sliding_disc, cells=n), *taus)
        rows.append((f"Sliding disc, {n}²", *times, "has no capacity"))
    return table(("Problem", "τ; at order 2", "Paper", "Sharp", "Sharp, order 2", "py-pde"), rows)
