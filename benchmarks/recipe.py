"""The paper's recipe, a fixed number of sweeps down a schedule, against the exact front law."""

import itertools
import time

import exact
import numpy as np
from pages import table

from jkolab.engine.flow import Flow
from jkolab.engine.problem import Problem
from jkolab.engine.solver.energy import EnergyDual
from jkolab.engine.solver.scaling import Scaling
from jkolab.engine.solver.schedule import Outcome, Schedule
from jkolab.engine.warmup import warm_up

EPSILON = 1e-8


class FixedSchedule(Schedule):
    """Fifty sweeps at each of ten epsilons, whatever the residual."""

    def solve(self, scaling: Scaling, start: EnergyDual, tolerance: float) -> Outcome:
        for epsilon in np.geomspace(1e-3, EPSILON, 10):
            *_, last = itertools.islice(scaling.iterates(start, epsilon, tolerance), 50)
            start = last.swept
        return Outcome(last)


def recipe() -> str:
    warm_up()
    problem, rows = Problem(exact.interval(cells=3000, epsilon=EPSILON, scheme="paper")), []
    for name, solver in (("500 sweeps a step", "plain"), ("JKO Lab", "accelerated")):
        flow = Flow(problem, solver)
        if solver == "plain":
            flow._stepper._schedule = FixedSchedule(EPSILON, problem.cell_cost, EPSILON)
        began, worst = time.perf_counter(), 0.0
        while not flow.finished:
            worst = max(worst, flow.advance().residual)
        seconds, mass = time.perf_counter() - began, flow.frame.mass[0]
        error = mass / exact.interval_mass(flow.frame.time) - 1
        rows.append(
            (name, f"{seconds:.1f}", f"{worst:.0e}", f"{mass:.4f}", f"{100 * error:+.1f} %")
        )
    return table(("Method", "Seconds", "Worst residual", "Final mass", "Against the law"), rows)
