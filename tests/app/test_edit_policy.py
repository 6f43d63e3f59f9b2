"""What an edit does to a run, decided without a window."""

from dataclasses import replace

import numpy as np
import pytest

from jkolab.app.model.edit_policy import Effect, Situation, decide
from jkolab.engine import InputError, Scenario
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.runs import record_of

PROBLEM = Problem(
    Scenario(
        grid={"cells": [16]},
        flow={"metric": "wasserstein", "tau": 0.01, "steps": 10},
        species=[{"name": "crowd", "initial": "x < 0.5"}],
    )
)
TERM, START = {"species.0.potential": "x"}, {"species.0.initial": "x > 0.5"}
WALL = {"grid.walls": "x > 0.9"}
EMPTIED = {"time_to_empty": 0.03, "mass": np.array([1e-4]), "evacuated": np.array([0.5])}


def at(step, **numbers):
    start = record_of(Flow(PROBLEM).frame, PROBLEM)
    record = replace(start, step=step, time=0.01 * step, **numbers)
    return Situation(PROBLEM, PROBLEM, record, is_finished=record.finished)


@pytest.mark.parametrize(
    ("now", "changes", "effect"),
    [
        (at(5), {"flow.tau": 0.01}, Effect.NOTHING),
        (at(5), {"units.time": "s"}, Effect.OBSERVE),
        (at(10), {"species.0.color": "#112233"}, Effect.OBSERVE),
        (at(5), TERM, Effect.CONTINUE),
        (at(5), TERM | {"units.time": "s"}, Effect.CONTINUE),
        (at(5), {"grid.cells": [32]}, Effect.CONTINUE),
        (at(5), WALL, Effect.CONTINUE),
        (at(5), START, Effect.RESTART),
        (at(5), {"flow.scheme": "paper"}, Effect.RESTART),
        (at(0), TERM, Effect.RESTART),
        (Situation(PROBLEM, PROBLEM, None), TERM, Effect.RESTART),
        (at(10), TERM, Effect.RESTART),
        (at(10), {"flow.steps": 20}, Effect.CONTINUE),
        (at(5, steady=True), TERM, Effect.RESTART),
        (at(5, steady=True), {"flow.steady": 1e-3}, Effect.CONTINUE),
        (at(5, **EMPTIED), WALL, Effect.RESTART),
        (at(5, **EMPTIED), TERM, Effect.CONTINUE),
        (replace(at(5), gesture_has_restarted=True), TERM, Effect.RESTART),
        (replace(at(5), explained_step=5), TERM, Effect.RETAKE),
        (replace(at(5), explained_step=5), START, Effect.RESTART),
        (replace(at(1), explained_step=1), START, Effect.RETAKE),
        (replace(at(5), explained_step=5), {"flow.steps": 20}, Effect.CONTINUE),
    ],
)
def test_an_edit_restarts_the_run_only_if_it_could_not_show_otherwise(now, changes, effect):
    assert decide(now, changes)[0] is effect


def test_a_stroke_gets_more_steps_unless_the_room_is_empty():
    effect, problem = decide(at(10), WALL, goes_on=True)
    assert (effect, problem.scenario.flow.steps) == (Effect.CONTINUE, 210)
    effect, problem = decide(at(10, **EMPTIED), WALL, goes_on=True)
    assert (effect, problem.scenario.flow.steps) == (Effect.RESTART, 10)


@pytest.mark.parametrize("now", [at(0), at(10, **EMPTIED), replace(at(5), explained_step=5)])
def test_painted_mass_goes_on_from_the_shown_frame(now):
    assert decide(now, {}, paints_mass=True, goes_on=True)[0] is Effect.CONTINUE


def test_units_go_on_the_newest_problem_and_terms_on_the_shown_one():
    now = replace(at(5), newest=Problem(PROBLEM.scenario.changed({"flow.tau": 0.02})))
    assert decide(now, {"units.time": "s"})[1].tau == 0.02
    assert decide(now, TERM)[1].tau == 0.01


def test_a_bad_edit_is_refused():
    with pytest.raises(InputError, match=r"flow\.tau"):
        decide(at(5), {"flow.tau": -1})
