import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import jkolab.engine

IMPORT_ALL = """
import importlib, pkgutil, sys, jkolab.engine as engine
for module in pkgutil.walk_packages(engine.__path__, "jkolab.engine."):
    importlib.import_module(module.name)
print(*sys.modules)
"""


def test_engine_imports_neither_qt_nor_the_app():
    modules = subprocess.check_output([sys.executable, "-c", IMPORT_ALL], text=True).split()
    assert "jkolab.engine.solver.newton.correction" in modules
    assert not [name for name in modules if name.startswith(("PyQt", "pyqtgraph", "jkolab.app"))]


def test_the_start_leaves_slow_libraries_for_later():
    """Older releases of pyqtgraph import some of them, which we cannot help."""
    script = "import sys, pyqtgraph; before = {*sys.modules}; "
    script += "import jkolab.app.cli, jkolab.app.window; print(*sys.modules.keys() - before)"
    modules = set(subprocess.check_output([sys.executable, "-c", script], text=True).split())
    assert not modules & {"av", "dask", "h5py", "numba", "scipy", "skimage", "ziamath"}


def test_importing_leaves_malloc_alone():
    script = IMPORT_ALL + "print(engine.machine.tiling._keep_freed_memory.cache_info().misses)"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).split()[-1] == "0"


def test_the_wheel_holds_every_file(tmp_path):
    root, folders = Path(__file__).parents[1], ("app", "docs", "engine", "presets")
    for name in folders:
        shutil.copytree(root / name, tmp_path / name, ignore=shutil.ignore_patterns("__pycache__"))
    files = {p.relative_to(tmp_path).as_posix() for p in tmp_path.rglob("*") if p.is_file()}
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(root / name, tmp_path)
    build = "from setuptools.build_meta import build_wheel; build_wheel('dist')"
    subprocess.run([sys.executable, "-c", build], cwd=tmp_path, check=True, capture_output=True)
    with zipfile.ZipFile(next((tmp_path / "dist").glob("*.whl"))) as wheel:
        assert {f"jkolab/{name}" for name in files} - set(wheel.namelist()) == set()


def test_released_names_stay():
    released = {"Frame", "InputError", "Scenario", "load_scenario", "preset_names", "simulate"}
    released |= {"KL", "TV", "Equality", "Range", "GridCost", "transport", "barycenter"}
    released |= {"load_run", "pushforward", "transfer_colors"}
    assert released <= set(jkolab.engine.__all__)
