import subprocess
import sys

LIST_COMPILED = """
import importlib, pkgutil, numba, jkolab.engine as engine
from jkolab.engine.runs import KINDS, warm_up
warm_up(*KINDS.values())
for found in pkgutil.walk_packages(engine.__path__, "jkolab.engine."):
    for name, value in vars(importlib.import_module(found.name)).items():
        if numba.extending.is_jitted(value) and "no_cpython_wrapper" not in value.targetoptions:
            print(name, len(value.signatures))
"""


def test_warm_up_leaves_nothing_to_compile_in_mid_run():
    lines = subprocess.check_output([sys.executable, "-c", LIST_COMPILED], text=True).splitlines()
    assert len(lines) > 25
    assert [line for line in lines if not line.endswith(" 1")] == []
