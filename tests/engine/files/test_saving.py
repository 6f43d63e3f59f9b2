import errno
import os
import stat

import numpy as np
import pytest

from jkolab.engine import InputError, load_scenario, preset_names
from jkolab.engine.files.loading import load_source
from jkolab.engine.files.saving import render, save_scenario
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import named_tables
from jkolab.engine.scenario import edits
from jkolab.engine.scenario.tables import Stroke

BY_HAND = """\
# My experiment
format = 1

[parameters]
k = 1_0e-1  # bare
Radius = { value = 0.20, min = 0.0, max = 1 }  # with a range

[grid]
cells = [8, 4]   # coarse
walls = { file = "plan.npy", scale = 0.5 }  # the plan

[Flow]
metric = "WF"
TAU = 5e-3  # short
epsilon = 0.010000000000000000208

# The first
[[species]]
name = 'a'
initial = '''
disc(0.3, 0.2, Radius)'''  # a blob

[[species]]
# The second
name = "b"
initial = 0.10
growth = "k"  # fed
"""


@pytest.fixture
def source(tmp_path):
    np.save(tmp_path / "plan.npy", 2 * np.eye(2))
    (tmp_path / "mine.toml").write_text(BY_HAND)
    return load_source(str(tmp_path / "mine.toml"))


@pytest.mark.parametrize("name", preset_names())
def test_every_preset_is_saved_as_it_was_written(name, tmp_path):
    source = load_source(name)
    save_scenario(source.scenario, tmp_path / "copy.toml", source)
    assert (tmp_path / "copy.toml").read_text("utf-8") == source.text or "file =" in source.text
    assert load_scenario(tmp_path / "copy.toml") == source.scenario


def test_saving_changes_only_what_was_edited_and_takes_files_in(source, tmp_path):
    changes = {"flow.tau": 0.1 / 3, "parameters.Radius": 0.25, "parameters.k": 2, "title": "Mine"}
    edited = source.scenario.changed(changes | {"view.log": True})
    saved = save_scenario(edited, tmp_path / "mine.toml", source)
    (tmp_path / "plan.npy").unlink()
    assert load_scenario(tmp_path / "mine.toml") == edited
    assert Problem(edited).domain.is_open.sum() == 16
    gone = [line for line in BY_HAND.splitlines() if line not in saved.text.splitlines()]
    assert [line.split()[0] for line in gone] == ["k", "Radius", "walls", "TAU"]
    for kept in ("# bare", "min = 0.0, max = 1 }  # with a range", "# the plan", "33  # short"):
        assert kept in saved.text
    assert render(edited, saved) == saved.text


def test_comments_survive_paint_and_species_that_come_and_go(source):
    scenario, stroke = source.scenario, Stroke(radius=0.1, path=[(0.1, 0.2), (0.3, 0.4)])
    scenario = scenario.changed({"species.b.growth": edits.with_stroke("k", stroke)})
    assert "# fed" in render(scenario, source)
    for edit in (
        lambda s: named_tables.remove_table(s, 0),
        named_tables.add_table,
        lambda s: {"interactions": [{"between": ["b", "b"], "potential": "r^2 / 2"}]},
    ):
        scenario = scenario.changed(edit(scenario))
        assert "# My experiment" in render(scenario, source)
    assert "initial = 0.10" in render(
        source.scenario.changed(named_tables.remove_table(source.scenario, 0)), source
    )


def test_a_frame_becomes_a_start_exactly(make, tmp_path):
    density, scenario = np.random.default_rng(0).random((1, 7, 9)), make([9, 7], {"initial": 1})
    save_scenario(scenario.changed(edits.start_from(density)), tmp_path / "s.toml")
    np.testing.assert_array_equal(Problem(load_scenario(tmp_path / "s.toml")).initial, density)


def test_a_legacy_code_page_is_read_with_a_note(make, tmp_path):
    scenario = make([4], {"initial": 1, "name": "cellule à é"})
    (tmp_path / "old.toml").write_text(scenario.to_toml(), "cp1252")
    source = load_source(str(tmp_path / "old.toml"))
    assert source.scenario == scenario
    assert "read as Windows-1252" in source.note


def test_a_failed_save_says_why_and_leaves_the_old_file(source, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match=r"mine\.toml: cannot be written: No space left"):
        save_scenario(source.scenario, source.path)
    assert source.path.read_text() == BY_HAND
    assert sorted(path.name for path in tmp_path.iterdir()) == ["mine.toml", "plan.npy"]


@pytest.mark.skipif(os.name != "posix", reason="links and modes")
def test_a_link_stays_a_link_and_a_private_file_private(source, tmp_path):
    source.path.chmod(0o600)
    (tmp_path / "link.toml").symlink_to(source.path)
    save_scenario(source.scenario.changed({"title": "new"}), tmp_path / "link.toml")
    assert (load_scenario(source.path).title, stat.S_IMODE(source.path.stat().st_mode)) == (
        "new",
        0o600,
    )
