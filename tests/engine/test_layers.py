import subprocess
import sys

import jkolab.engine

IMPORT_ALL = """
import importlib, pkgutil, sys, jkolab.engine as engine
for module in pkgutil.walk_packages(engine.__path__, "jkolab.engine."):
    importlib.import_module(module.name)
print(*sys.modules)
"""


def test_engine_imports_neither_qt_nor_the_app():
    modules = subprocess.check_output([sys.executable, "-c", IMPORT_ALL], text=True).split()
    assert "jkolab.engine.solver.newton" in modules
    assert not [name for name in modules if name.startswith(("PyQt", "pyqtgraph", "jkolab.app"))]


def test_released_names_stay():
    released = {"Frame", "InputError", "Scenario", "load_scenario", "preset_names", "simulate"}
    released |= {"KL", "TV", "Equality", "Range", "GridCost", "transport", "barycenter"}
    released |= {"load_run", "pushforward", "transfer_colors"}
    assert released <= set(jkolab.engine.__all__)
