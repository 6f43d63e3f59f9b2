"""Measures follow a species or a substance through removals, renames, saving and reopening."""

import csv
import json
from pathlib import Path

import h5py
import numpy as np
import pytest

from jkolab.app.export.data import export_data
from jkolab.app.figures.moment import Moment
from jkolab.app.model.handles import changes_for, measure_handles
from jkolab.app.model.session import Session
from jkolab.app.panels.object_outline import as_parameter
from jkolab.engine import InputError, load_run, load_scenario, simulate
from jkolab.engine.files import read_run
from jkolab.engine.runs import add_table, measured_records, remove_table, rename_table
from jkolab.engine.scenario import as_data

WALKERS = Path(__file__).parents[1] / "data/cases/two-walkers.toml"
FOOD = {
    "substances": [{"name": "c", "initial": "x", "reaction": "-c"}],
    "measures.3": {"name": "food", "integral": "c"},
}
EVERYONE = {"name": "everyone", "across": [0.4, 0, 0.4, 1]}


class User:
    """Works a paused session, and waits for each result."""

    def __init__(self, qtbot, changes):
        self.start = load_scenario(WALKERS, changes=changes)
        self.session, self.wait = Session(self.start), qtbot.waitUntil
        self.session.start_with(self.start, "")
        self.steps(0)

    def steps(self, count):
        length = max(len(self.session.history), 1) + count
        for _ in range(count):
            self.session.runner.worker.step_once()
        self.wait(lambda: len(self.session.history) == length, timeout=60_000)

    def edit(self, changes):
        self.session.edit(changes, "edit")
        self.wait(lambda: not self.session.runner.pending, timeout=60_000)

    def remove(self, index, table=""):
        self.edit(remove_table(self.session.scenario, index, table))

    def rename(self, index, name, table=""):
        self.edit(rename_table(self.session.scenario, index, name, table))

    def measure(self, table):
        self.edit({"measures": [*map(as_data, self.session.scenario.measures), table]})

    def save(self, path, **options):
        list(export_data(self.session.history, path, **options))
        return path

    def reopen(self, path):
        self.session.load_run(read_run(path))

    def curve(self, name):
        return [record.measures[name] for record in measured_records(self.session.history)]

    def unedited(self, name, *measures):
        """Return a measure's curve in a run without edits, which has these measures as well."""
        tables = [*map(as_data, self.start.measures), *measures]
        plain = self.start.changed(
            {"flow.steps": self.session.history[-1].step, "measures": tables}
        )
        return pytest.approx([frame.measures[name] for frame in simulate(plain)], 1e-4, 1e-7)


@pytest.fixture
def walkers(qtbot):
    """Run the two walkers, who do not feel each other, to step 8."""
    users = []

    def begin(changes=None):
        users.append(user := User(qtbot, changes))
        user.steps(8)
        return user

    yield begin
    for user in users:
        user.session.close()


@pytest.mark.parametrize("is_reopened", [False, True])
def test_a_line_keeps_its_total_when_another_species_goes(walkers, tmp_path, is_reopened):
    user = walkers({"measures.3": EVERYONE})
    everyone = user.curve("everyone")
    user.remove(0)
    user.steps(4)
    if is_reopened:
        user.reopen(user.save(tmp_path / "first.h5"))
    user.measure({"name": "peak", "maximum": "b"})
    assert user.curve("line") == user.unedited("line")
    assert user.curve("everyone")[:9] == pytest.approx(everyone, 1e-4)
    saved = load_run(user.save(tmp_path / "run.h5"))
    assert [frame.measures["line"] for frame in saved] == user.unedited("line")


@pytest.mark.parametrize("is_old_file", [False, True])
def test_a_species_keeps_its_past_when_one_goes_and_one_comes(walkers, tmp_path, is_old_file):
    user = walkers()
    user.remove(0)
    user.edit(add_table(user.session.scenario))
    user.steps(2)
    path = user.save(tmp_path / "run.h5")
    if is_old_file:
        with h5py.File(path, "r+") as run:
            edit = json.loads(run["edits"][0])
            run["edits"][0] = json.dumps({key: edit[key] for key in ("step", "label", "changes")})
    user.reopen(path)
    user.measure(line := {"name": "new", "across": [0.6, 0, 0.6, 1], "species": "b"})
    for name in ("probe", "line", "sq", "new"):
        assert user.curve(name) == user.unedited(name, line)


def test_an_old_files_label_tells_a_replacement_and_a_damaged_edit_is_refused(walkers, tmp_path):
    user = walkers({"measures": [EVERYONE]})
    user.remove(1)
    user.edit(add_table(user.session.scenario))
    path = user.save(tmp_path / "run.h5")

    def rewritten(**keys):
        with h5py.File(path, "r+") as run:
            edit = json.loads(run["edits"][0])
            run["edits"][0] = json.dumps({"step": 8, "changes": edit["changes"]} | keys)
        return read_run(path)

    run = rewritten(label="remove b\nadd a species")
    assert [n in run[7].species for n in run[8].species] == [True, False]
    assert rewritten(label="rename")[8].species == run[7].species
    for places in ([0, 0], [0, 2], [0], ["a", 1]):
        with pytest.raises(InputError, match="damaged"):
            rewritten(origins={"species": places})


def test_a_newcomer_with_an_old_name_has_no_past(walkers, tmp_path):
    user = walkers()
    user.measure(mass := {"name": "mass", "integral": "a"})
    assert min(user.curve("mass")) > 0.07
    user.remove(3, "measures")
    user.remove(0)
    user.edit({"species.1": {"name": "a", "initial": 1}})
    user.measure(mass)
    assert user.curve("mass") == pytest.approx([0] * 8 + [1])
    user.reopen(user.save(tmp_path / "run.h5"))
    user.measure({"name": "again", "integral": "a"})
    assert user.curve("again") == pytest.approx([0] * 8 + [1])
    with user.save(tmp_path / "run.csv").open(encoding="utf-8-sig") as file:
        assert [row["mass of a"] for row in csv.DictReader(file)] == [""] * 8 + ["1.0"]


def test_a_renamed_substance_keeps_its_past(walkers, tmp_path):
    user = walkers(FOOD)
    user.rename(0, "oxygen", "substances")
    user.steps(2)
    assert user.curve("food") == user.unedited("food")
    assert Moment(user.session.history, 3, "substances.oxygen").fields.max() > 0.9
    with np.load(user.save(tmp_path / "run.npz")) as data:
        assert data["substances/oxygen"].mean(axis=(1, 2)) == user.unedited("food")
    user.reopen(user.save(tmp_path / "run.h5"))
    user.measure({"name": "twice", "integral": "2 * oxygen"})
    assert np.divide(user.curve("twice"), 2) == user.unedited("food")


def test_species_that_trade_names_keep_their_own_pasts(walkers, tmp_path):
    user = walkers()
    for index, name in ((0, "u"), (1, "a"), (0, "b")):
        user.rename(index, name)
    user.steps(1)
    user.reopen(user.save(tmp_path / "run.h5"))
    user.measure({"name": "peak", "maximum": "a"})
    assert user.curve("sq") == user.unedited("sq")
    user.session.seek(3)
    assert user.session.scenario.names == ["b", "a"]
    user.edit({"flow.tolerance": 1e-7})
    user.steps(2)
    assert len(user.session.history) == 6
    assert user.curve("sq") == user.unedited("sq")
    assert user.session.scenario.species[0].reaction == "b - b²"


def test_a_probe_with_a_parameter_is_the_same_probe_in_the_past(walkers):
    user = walkers()
    session = user.session
    user.edit(as_parameter(session.problem, "measures.0.at.0"))
    user.steps(2)
    session.seek(3)
    handle = measure_handles(session.problem)[0]
    assert handle.at == (0.4, 0.5)
    user.edit(changes_for(session.scenario, handle.moved((0.6, 0.5))))
    moved = {"name": "moved", "value": "b", "at": [0.6, 0.5]}
    assert (len(session.history), session.scenario.measures[0].at[0]) == (11, "place_x")
    assert user.curve("probe") == user.unedited("moved", moved)
    user.edit({"flow.tau": 0.005})
    assert (len(session.history), session.scenario.parameters["place_x"].value) == (4, 0.6)


def test_a_line_with_a_parameter_is_counted_anew_when_it_moves(walkers):
    user = walkers({"parameters": {"gate": 0.5}, "measures.1.across": ["gate", 0, "gate", 1]})
    user.edit({"parameters.gate": 0.6})
    moved = {"name": "moved", "across": [0.6, 0, 0.6, 1], "species": "b"}
    assert user.curve("line") == user.unedited("moved", moved)


def test_a_parameter_of_the_flow_keeps_the_value_that_each_frame_had(walkers):
    changes = {"species.b.potential": "k * x", "measures.3": {"name": "slope", "value": "k"}}
    user = walkers({"parameters": {"k": 2}} | changes)
    user.edit({"parameters.k": 1})
    user.measure({"name": "peak", "maximum": "b"})
    assert user.curve("slope") == [2] * 8 + [1]


def test_the_past_can_be_edited_after_a_measured_species_was_renamed(walkers):
    user = walkers()
    user.rename(1, "walkers")
    user.steps(2)
    user.session.seek(4)
    before = user.curve("line")[:5]
    user.edit({"flow.tau": 0.005})
    assert (user.session.scenario.names, user.curve("line")) == (["a", "walkers"], before)


def test_going_on_from_before_a_species_came_drops_its_measures_and_says_so(walkers):
    user = walkers()
    user.edit({"species.2": {"name": "c", "initial": 1}})
    user.measure({"name": "late", "integral": "c"})
    user.measure({"name": "double", "value": "2 * late"})
    user.edit({"observations": [{"measure": "late", "times": [0.1], "values": [1]}]})
    user.session.seek(4)
    user.edit({"flow.tau": 0.005})
    assert [measure.name for measure in user.session.scenario.measures] == ["probe", "line", "sq"]
    assert '"late", "double", 1 observation' in user.session.note


@pytest.mark.parametrize(
    "changes", [{"measures.0.at": [0.5, 0.5]}, {"units.time": "s"}, {"species.0.color": "#123456"}]
)
def test_an_edit_keeps_its_mark_when_the_way_of_observing_changes(walkers, changes):
    user = walkers()
    user.edit({"flow.tau": 0.005})
    user.edit(changes)
    assert (user.session.history[8].edit, user.session.history.marks()[0]) == ("edit", [8])
