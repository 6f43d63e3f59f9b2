"""The cache of machine code, in processes of their own where a fault could end one."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import jkolab.engine
from jkolab.engine.machine import code_cache

ENGINE = Path(jkolab.engine.__file__).parent
PROGRAM = """
import numpy as np
from jkolab.engine.solver.prox.base import lower_to_least
lower_to_least(np.zeros(2, np.intp), np.array([3.0, 2.0]), least := np.array([9.0]))
print(least[0], "loaded" if lower_to_least.stats.cache_hits else "compiled")
"""


def run(cache):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.check_output(
        [sys.executable, "-c", PROGRAM], text=True, env=variables
    ).split()


@pytest.fixture
def engine(tmp_path):
    return shutil.copytree(
        ENGINE, tmp_path / "engine", ignore=shutil.ignore_patterns("__pycache__")
    )


def test_a_damaged_file_is_compiled_again_and_mended(tmp_path):
    assert run(tmp_path) == ["2.0", "compiled"]
    (file,) = (path for path in tmp_path.rglob("*") if path.is_file())
    whole = file.read_bytes()
    file.write_bytes(whole[:1000] + bytes(500) + whole[1500:])
    assert run(tmp_path) == ["2.0", "compiled"]
    assert run(tmp_path) == ["2.0", "loaded"]


@pytest.mark.parametrize("kept", [0, 20, 32, 1000, -1])
def test_a_file_that_is_cut_short_is_not_loaded(kept, tmp_path, monkeypatch):
    from jkolab.engine.solver.prox.base import lower_to_least as function

    cache, compiled = function._cache, next(iter(function.overloads.values()))
    content = cache._path(compiled.signature.args, compiled.codegen).read_bytes()
    monkeypatch.setattr(code_cache, "folder", lambda: tmp_path)
    path = cache._path(compiled.signature.args, compiled.codegen)
    for size, is_loaded in ((kept, False), (None, True)):
        path.write_bytes(content[:size])
        loaded = cache.load_overload(compiled.signature.args, function.targetctx)
        assert (loaded is not None) == is_loaded


def test_it_runs_where_no_cache_can_be_written(tmp_path):
    (tmp_path / "file").touch()
    assert run(tmp_path / "file") == ["2.0", "compiled"]


@pytest.mark.parametrize(
    ("name", "counts"),
    [("team.py", True), ("lanes.py", True), ("program.py", True), ("advice.py", False)],
)
def test_an_upgrade_of_any_compiled_source_leaves_the_old_code_behind(engine, name, counts):
    before, (path,) = code_cache.folder_name(engine), engine.rglob(name)
    path.write_bytes(path.read_bytes() + b"\n")
    assert (code_cache.folder_name(engine) != before) == counts


def test_so_does_an_upgrade_of_numba(engine, monkeypatch):
    before = code_cache.folder_name(engine)
    monkeypatch.setattr("numba.__version__", "9.9")
    assert code_cache.folder_name(engine) != before


def test_old_caches_go_and_those_in_use_elsewhere_stay(tmp_path):
    own, older, other, abandoned, foreign = folders = [
        tmp_path / name
        for name in (*(f"{a * 8}-{b * 16}" for a, b in ("a1", "a2", "b1", "c1")), "my-notes")
    ]
    for folder in (*folders, leftovers := tmp_path / "engine" / "solver" / "__pycache__"):
        folder.mkdir(parents=True)
        for name in ("a.nbi", "a.1.nbc", "a.pyc"):
            (folder / name).touch()
    for folder in (abandoned, foreign):
        os.utime(folder, (10**9, 10**9))
    code_cache.remove_outdated(own, tmp_path / "engine")
    assert [folder for folder in folders if not folder.exists()] == [older, abandoned]
    assert [path.name for path in leftovers.iterdir()] == ["a.pyc"]
    assert other.exists()
