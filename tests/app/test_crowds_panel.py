"""A crowd in the window and on the command line: speed laws, entrances, and the stop when empty."""

import csv

import crowds
import pytest

from jkolab.app.figures.multiples import multiples
from jkolab.app.model.brush import Brush
from jkolab.app.model.edit_policy import Effect, Situation, decide
from jkolab.app.panels.outline import changes_for_edit, changes_for_offer
from jkolab.app.panels.speed_laws import LAWS, speed_law_entry
from jkolab.app.panels.sweep_keys import candidates
from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.flow import Problem
from jkolab.engine.runs import History
from jkolab.engine.sweep import combine

SMALL = {"grid.cells": [32, 8], "flow.tau": 1.0, "species.0.inflow": "30 * (t < 1)"}
ROW = "species.0.speed_law"


@pytest.fixture
def corridor():
    return load_scenario("corridor", changes=SMALL)


def _history(scenario):
    history, problem = History(), Problem(scenario)
    for frame in simulate(scenario):
        history.add(frame, problem)
    return history


def test_a_law_is_written_in_the_species_name_and_recognised(corridor):
    for choice in (*LAWS, "none"):
        corridor = corridor.changed(changes_for_edit(corridor, ROW, choice))
        assert speed_law_entry(corridor, 0).value == choice
        assert ("crowd" in str(corridor.species[0].speed)) == (choice != "none")
    assert speed_law_entry(corridor.changed({"species.0.speed": "1 + x"}), 0).value == "own"
    assert ROW not in {entry.key for entry in candidates(Problem(corridor)).values()}
    with pytest.raises(InputError, match="one word"):
        changes_for_edit(corridor.changed({"species.0.name": "the crowd"}), ROW, "linear")


@pytest.mark.parametrize(("name", "flow"), [("linear", 1.34 * 5.4 / 4), ("weidmann", 1.225)])
def test_a_door_passes_the_flow_that_the_panel_names(name, flow):
    assert LAWS[name].door_flow == pytest.approx(flow, rel=1e-3)
    assert crowds.imo_4(LAWS[name], cell=0.25) == pytest.approx(flow, rel=0.01)


def test_the_panel_and_the_brush_add_keys_that_work():
    problem = Problem(load_scenario("hall", changes={"grid.cells": [40, 32]}))
    assert changes_for_offer(problem, "species.0.mass") == {"species.0.mass": 150}
    brush = Brush("entrance", 0, radius=1.0)
    scenario = problem.scenario.changed(brush.adding(problem, brush.stroke([(4.0, 8.0)])))
    *_, last = simulate(scenario.changed({"flow.steps": 4}))
    assert (last.mass + last.waiting).sum() == pytest.approx(150 + scenario.species[0].inflow, 1e-3)


def test_an_edit_after_the_stop_restarts_unless_it_lifts_the_stop(corridor):
    history = _history(corridor)
    problem = history.problem(-1)
    now = Situation(problem, problem, history[-1], is_finished=True)
    assert history[-1].finished
    assert decide(now, {"species.0.inflow": 1})[0] is Effect.RESTART
    assert decide(now, {"flow.stop_when_empty": False})[0] is Effect.CONTINUE


def test_a_sweep_tells_which_runs_ran_out_of_steps(corridor):
    runs = [(c, _history(c.scenario)) for c in combine(corridor, {"flow.steps": [5, 500]})]
    short, whole = (plot.caption for plot in multiples(runs, corridor.view, None).plots)
    assert short.endswith("not yet empty")
    assert whole.endswith(f"empty at {runs[1][1][-1].time:g} s")


def test_a_run_reports_its_queue(corridor, jkolab, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.toml").write_text(corridor.to_toml(), "utf-8")
    assert jkolab("run c.toml --steps 2 -o c.csv") == 0
    said = capsys.readouterr().out
    assert "people waiting to enter" in said
    assert "the steps ran out before it was empty" in said
    with (tmp_path / "c.csv").open(encoding="utf-8-sig") as file:
        *_, last = csv.DictReader(file)
    assert float(last["waiting (people)"]) + float(last["mass of crowd (people)"]) == pytest.approx(
        30
    )
