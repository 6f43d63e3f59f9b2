"""Pairs of runs: against the first release, and two threads against one."""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

from pages import table

RELEASE, HERE = "51385d0", Path(__file__).parent

# Each prints its seconds. They run under both versions, each with its default scheme.
_STEP = """
import cases
from jkolab.engine import load_scenario, simulate
scenario = {}
list(simulate(scenario.changed({{"flow.steps": 2}})))
frames = [(frame.seconds, frame.converged) for frame in simulate(scenario)][1:]
assert all(converged for _, converged in frames)
print(sum(seconds for seconds, _ in frames) / len(frames))
"""
# As each version's window does it.
_FIRST_STEP = """
import time
began = time.time()
from jkolab.engine import load_scenario, simulate
{}
list(simulate(load_scenario("tumor-2d", changes={{"flow.steps": 1}})))
print(time.time() - began)
"""
_LOAD = "from jkolab.engine.runs import KINDS, load; load(KINDS['flow'])"
_WARM_UP = "from jkolab.engine.warmup import warm_up; warm_up()"
_LINE = "load_scenario('tumor-1d', changes={'grid.cells': [3000], 'flow.steps': 50})"

Run = tuple[str, dict[str, str]]  # a program, and its variables


def _seconds(program: str, variables: dict[str, str]) -> float:
    command = [sys.executable, "-c", program]
    return float(subprocess.check_output(command, cwd=HERE, env=os.environ | variables))


def _pair(name: str, first: Run, second: Run, repeats: int) -> tuple[str, ...]:
    pairs = [(_seconds(*first), _seconds(*second)) for _ in range(repeats)]
    a, b = sorted(pairs, key=lambda pair: pair[0] / pair[1])[repeats // 2]
    return name, f"{a:.3g}", f"{b:.3g}", f"{a / b:.2f}"


def release() -> str:
    command = ["git", "archive", "--prefix=jkolab/", RELEASE, "engine", "presets"]
    archive = subprocess.check_output(command, cwd=HERE.parent)
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        tar.extractall(folder, filter="data")
        old = {"PYTHONPATH": folder}
        compiling = _pair(
            "The first step, from an empty cache",
            (_FIRST_STEP.format(_LOAD), {"NUMBA_CACHE_DIR": f"{folder}/cache"}),
            (_FIRST_STEP.format(_WARM_UP), old),
            1,
        )
        rows = [
            _pair(name, (_STEP.format(own or case), {}), (_STEP.format(case), old), repeats)
            for name, case, own, repeats in (
                ("A step of the `wf` disc, 256²", "cases.disc(256, 'wf')", "", 3),
                ("A step of the `wf` disc, 512²", "cases.disc(512, 'wf')", "", 1),
                ("A step at the door, 192²", "cases.door(192)", "", 3),
                ("A step of the porous medium, 256²", "cases.porous(256)", "", 3),
                ("A step of the 1-D tumor", _LINE, "cases.paper()", 3),
            )
        ]
    return table(("Seconds for", "Sharp", "Release", "Ratio"), [*rows, compiling])


def threads() -> str:
    rows = [
        _pair(name, *((_STEP.format(case), {"JKOLAB_THREADS": n}) for n in "12"), repeats)
        for name, case, repeats in (
            ("`wf` disc, 256²", "cases.disc(256, 'wf')", 3),
            ("`wf` disc, 512²", "cases.disc(512, 'wf')", 3),
            ("Crowd at a door, 256²", "cases.door(256)", 3),
        )
    ]
    return table(("Seconds for a step", "One thread", "Two", "Ratio"), rows)
