import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest

from jkolab.engine import InputError, load_run, load_scenario, simulate
from jkolab.engine.files.journal import Journal, _safe_order
from jkolab.engine.files.run_reader import read_run
from jkolab.engine.files.run_writer import write_run
from jkolab.engine.flow.flow import Flow
from jkolab.engine.flow.problem import Problem
from jkolab.engine.frame import numbers_of
from jkolab.engine.runs.history import History, record_of
from jkolab.engine.scenario import edits
from jkolab.engine.scenario.tables import Stroke

DATA = Path(__file__).parents[2] / "data"
NEWCOMER = {"name": "species 2", "initial": "0.5 * disc(0.257, 0.361, 0.035)"}


def edited_run():
    """Two steps, then a stroke, a new grid and a new species, each with a step after it."""
    flow, history = Flow(Problem(load_scenario(DATA / "format-1-layers.toml"))), History()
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
    assert scenario.view.model_fields_set == set(type(scenario.view).model_fields)
    assert read_run(DATA / "run-1.h5")[0].scenario == scenario
    assert [record.edit for record in read_run(DATA / "run-1.h5")] == [
        "",
        "",
        "paint mass",
        "finer",
        "more",
        "",
    ]
    for frame, record in zip(frames, edited_run(), strict=True):
        np.testing.assert_allclose(frame.density, record.density(), atol=1e-5)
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
