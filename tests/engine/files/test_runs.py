import shutil
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest

from jkolab.engine import InputError, load_run, load_scenario, simulate
from jkolab.engine.disk import LazyFile
from jkolab.engine.files.journal import Journal, _safe_order
from jkolab.engine.files.run_reader import read_run
from jkolab.engine.files.run_writer import record_run, write_run
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.frame import numbers_of
from jkolab.engine.runs.history import History, record_of
from jkolab.engine.scenario import edits
from jkolab.engine.scenario.tables import Stroke

DATA = Path(__file__).parents[2] / "data"
NEWCOMER = {"name": "species 2", "initial": "0.5 * disc(0.257, 0.361, 0.035)"}


def edited_run(changes=None):
    """Two steps, then a stroke, a new grid and a new species, each with a step after it."""
    scenario = load_scenario(DATA / "format-1-layers.toml", changes=changes)
    flow, history = Flow(Problem(scenario)), History()
    history.add(flow.frame, flow.problem)
    history.add(flow.advance(), flow.problem)
    for label, change, dabs in (
        ("paint mass", lambda s: {}, [(0, Stroke(radius=0.2, value=0.5, path=[(0.8, 0.1)]))]),
        ("finer", lambda s: edits.set_resolution(s, 16), []),
        ("more", lambda s: {"species.1": NEWCOMER, "flow.tau": 0.02}, []),
    ):
        history.add(flow.advance(), flow.problem)
        scenario = flow.problem.scenario
        flow.update(Problem(scenario.changed(change(scenario))), dabs)
        history.add(flow.frame, flow.problem, label)
    history.add(flow.advance(), flow.problem)
    return history


def save(history, path):
    with write_run(path) as add:
        for record in history:
            add(record)
    return path


def test_a_run_with_edits_comes_back_whole(tmp_path):
    history = edited_run()
    again = read_run(save(history, tmp_path / "run.h5"))
    assert len(again) == 6
    for old, new in zip(history, again, strict=True):
        assert (new.scenario, new.edit, new.species, new.peak) == (
            old.scenario,
            old.edit,
            old.species,
            old.peak,
        )
        np.testing.assert_equal(
            numbers_of(new), numbers_of(old) | {"residuals": old.residuals.astype("f4")}
        )
        for field in ("density", "pressure", "velocity", "growth_rate"):
            np.testing.assert_array_equal(
                *(getattr(h.frame(old.step), field) for h in (history, again))
            )


def test_samples_of_released_formats_open_whole():
    scenario, frames = load_scenario(DATA / "format-1-layers.toml"), load_run(DATA / "run-1.h5")
    assert len(scenario.view.model_fields_set) == 10  # all that format 1 had
    assert read_run(DATA / "run-1.h5")[0].scenario == scenario
    assert [record.edit for record in read_run(DATA / "run-1.h5")] == [
        "",
        "",
        "paint mass",
        "finer",
        "more",
        "",
    ]
    for frame, record in zip(frames, edited_run({"flow.tolerance": 1e-10}), strict=True):
        np.testing.assert_allclose(frame.density, record.density(), atol=1e-6)
    assert frames[-1].velocity.any()
    assert [frame.step for frame in frames[::2]] == [0, 2, 4]


def test_fields_are_read_only_when_asked_for(tmp_path):
    path = shutil.copy(DATA / "run-1.h5", tmp_path)
    with h5py.File(path) as file:
        chunk = file["fields/0/density"].id.get_chunk_info(1)
    with Path(path).open("r+b") as file:
        file.seek(chunk.byte_offset + 20)
        file.write(b"damage")
    frames = load_run(path)
    assert frames[0].density.any()
    with pytest.raises(InputError, match=r"run-1\.h5: cannot be read"):
        frames[1]


def test_other_files_are_refused_in_plain_words(tmp_path):
    for name, key, value in (("newer.h5", "version", 99), ("other.h5", "format", "x")):
        with h5py.File(shutil.copy(DATA / "run-1.h5", tmp_path / name), "r+") as file:
            file.attrs[key] = value
    with h5py.File(shutil.copy(DATA / "run-1.h5", tmp_path / "link.h5"), "r+") as file:
        del file["fields"]
        file["fields"] = h5py.ExternalLink(tmp_path / "other.h5", "fields")
    (tmp_path / "cut.h5").write_bytes((DATA / "run-1.h5").read_bytes()[:9000])
    for name, cause in {
        "newer.h5": "Upgrade JKO Lab",
        "other.h5": "not a run of JKO Lab",
        "link.h5": "it has no fields",
        "cut.h5": "truncated",
        "none.h5": "no such file",
    }.items():
        with pytest.raises(InputError, match=cause):
            load_run(tmp_path / name)


def test_file_is_valid_after_every_single_write(tmp_path, monkeypatch, make):
    """As if the process were killed at each change of old bytes, while an index splits twice."""
    commit, lengths = Journal.commit, []
    problem = Problem(make([8], {"initial": "x", "diffusion": 0.01}, steps=125))
    frames = list(simulate(problem.scenario))

    def watched(journal):
        content = bytearray(journal.path.read_bytes() + journal._tail)
        for offset, patch in sorted(journal._patches, key=_safe_order):
            content[offset : offset + len(patch)] = patch
            (path := tmp_path / f"{len(lengths)}.h5").write_bytes(content)
            history = read_run(path)
            lengths.append(len(history))
            for record in list(history)[-9:]:
                np.testing.assert_array_equal(record.density(), frames[record.step].density)
        commit(journal)
        assert journal.path.read_bytes() == content

    with write_run(tmp_path / "run.h5") as add:
        for frame in frames:
            monkeypatch.setattr(
                Journal, "commit", watched if frame.step in (1, 64, 121) else commit
            )
            add(record_of(frame, problem))
    assert (lengths, set(lengths)) == (sorted(lengths), {1, 2, 64, 65, 121, 122})


def test_each_opening_sees_the_frames_so_far_and_leaves_h5py_alone(tmp_path):
    history, opened = edited_run(), []
    with record_run(path := tmp_path / "run.h5") as add:
        for record in history:
            add(record)
            opened.append(load_run(path))
    with h5py.File(path) as file:
        assert len(file["frames"]) == len(load_run(path)) == 6
    assert [len(frames) for frames in opened] == [1, 2, 3, 4, 5, 6]
    for frames, record in zip(opened, history, strict=True):
        np.testing.assert_array_equal(frames[-1].density, record.density())


@pytest.mark.parametrize("reads", range(1, 40, 3))
def test_a_writer_may_get_in_between_any_two_reads(tmp_path, monkeypatch, make, reads):
    problem = Problem(make([8], {"initial": "x", "diffusion": 0.01}, steps=70))
    records = [record_of(frame, problem) for frame in simulate(problem.scenario)]
    read, calls, rest = LazyFile.readinto, count(1), iter(records[30:])
    with record_run(path := tmp_path / "run.h5") as add:

        def interrupted(file, buffer):
            if next(calls) == reads:
                for record in rest:  # the table gets new chunks, and the fields' index splits
                    add(record)
            return read(file, buffer)

        for record in records[:30]:
            add(record)
        monkeypatch.setattr(LazyFile, "readinto", interrupted)
        history = read_run(path)
        densities = [record.density() for record in history]
    assert next(rest, None) is None
    assert len(history) in (30, 71)
    np.testing.assert_array_equal(densities, [r.density() for r in records[: len(history)]])


@pytest.mark.parametrize("how", [shutil.move, shutil.copyfile])
def test_another_runs_frames_are_never_shown(tmp_path, how):
    """Even if it has the same scenario."""
    frames = load_run(path := save(edited_run(), tmp_path / "run.h5"))
    assert frames[0].density.any()
    how(save(edited_run(), tmp_path / "other.h5"), path)
    with pytest.raises(InputError, match=r"run\.h5: has been replaced"):
        frames[1]
    path.unlink()
    with pytest.raises(InputError, match=r"run\.h5: there is no such file"):
        frames[1]


def test_frames_are_still_read_once_the_run_has_gone_on(tmp_path, monkeypatch):
    history = edited_run()
    monkeypatch.chdir(tmp_path)
    frames = load_run(save(history.until(2), Path("run.h5")))
    shutil.move(save(history, tmp_path / "longer.h5"), "run.h5")
    monkeypatch.chdir(DATA)
    np.testing.assert_array_equal(frames[2].density, history[2].density())
