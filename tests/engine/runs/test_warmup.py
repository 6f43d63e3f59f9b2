import os
import subprocess
import sys
from contextlib import suppress

import psutil

LIST_COMPILED = """
import importlib, pkgutil, numba, jkolab.engine as engine
from jkolab.engine.runs import KINDS, warm_up
from jkolab.engine.solver.precompile import exercise_last_parts
warm_up(*KINDS.values())
exercise_last_parts()
for found in pkgutil.walk_packages(engine.__path__, "jkolab.engine."):
    for name, value in vars(importlib.import_module(found.name)).items():
        if numba.extending.is_jitted(value) and "no_cpython_wrapper" not in value.targetoptions:
            print(name, len(value.signatures))
"""


def test_warm_up_leaves_nothing_to_compile_in_mid_run():
    lines = subprocess.check_output([sys.executable, "-c", LIST_COMPILED], text=True).splitlines()
    assert len(lines) > 25
    within_another = {"_set_up 0", "_sweep 0"}  # cached as parts of their only callers
    assert {line for line in lines if not line.endswith(" 1")} <= within_another


LOAD_COLD = """
from jkolab.engine.runs import KINDS, compiling, load
compiling.cores = lambda: 2
load(KINDS["flow"])
load(KINDS["flow"])
(compiler,) = compiling._compilers.values()
print(compiling.compiled_share(), compiler.poll())
compiler.kill(), compiler.wait()
load(KINDS["flow"])
print(KINDS["flow"] in compiling._settled, compiling._compilers[KINDS["flow"]] is compiler)
"""


def test_an_empty_cache_is_filled_behind_and_a_failure_there_is_not_retried(tmp_path):
    variables = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    said = subprocess.check_output([sys.executable, "-c", LOAD_COLD], text=True, env=variables)
    assert said.split() == ["0.0", "None", "True", "True"]


START_AND_WAIT = """
from jkolab.engine.runs import KINDS, compiling
print(compiling._start_compiler(KINDS["flow"]).pid, flush=True)
input()
"""


def test_the_background_compiler_ends_with_a_parent_that_is_killed(tmp_path):
    variables, pipe = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}, subprocess.PIPE
    command = [sys.executable, "-c", START_AND_WAIT]
    with subprocess.Popen(command, env=variables, stdin=pipe, stdout=pipe) as parent:
        compiler = psutil.Process(int(parent.stdout.readline()))
        parent.kill()
    with suppress(psutil.NoSuchProcess):
        while compiler.status() != psutil.STATUS_ZOMBIE:
            with suppress(psutil.TimeoutExpired):
                compiler.wait(0.05)
                break
    assert len(list(tmp_path.rglob("*-*/*"))) < 10  # of some sixty, had it gone on
