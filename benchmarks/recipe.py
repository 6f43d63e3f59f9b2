"""The paper's recipe, a fixed number of sweeps down a schedule, against the exact front law."""

import itertools
import time
from unittest.mock import patch

import exact
import numpy as np
from pages import table

from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import warm_up
from jkolab.engine.solver.prox.base import EnergyDual
from jkolab.engine.solver.scaling import Scaling
from jkolab.engine.solver.schedule import Outcome, Schedule

EPSILON, TOLERANCE = 1e-8, 1e-6


def _fixed(_: Schedule, scaling: Scaling, start: EnergyDual, __: object) -> Outcome:
    """Fifty sweeps at each of ten epsilons, whatever the residual."""
    for epsilon in np.geomspace(1e-3, EPSILON, 10):
        *_, last = itertools.islice(scaling.iterates(start, epsilon, TOLERANCE), 50)
        start = last.swept
    return Outcome(last)


def recipe() -> str:
    warm_up()
    problem, rows = Problem(exact.interval(cells=3000, epsilon=EPSILON, scheme="paper")), []
    ways = ("500 iterations a step", "plain", _fixed), ("JKO Lab", "accelerated", Schedule.solve)
    for name, solver, solve in ways:
        flow, began, worst = Flow(problem, solver), time.perf_counter(), 0.0
        with patch.object(Schedule, "solve", solve):
            while not flow.finished:
                worst = max(worst, flow.advance().residual)
        seconds, mass = time.perf_counter() - began, flow.frame.mass[0]
        error = mass / exact.interval_mass(flow.frame.time) - 1
        rows.append(
            (name, f"{seconds:.1f}", f"{worst:.0e}", f"{mass:.4f}", f"{100 * error:+.1f} %")
        )
    return table(("Method", "Seconds", "Worst residual", "Final mass", "Error in the mass"), rows)
