"""Time two programs in turn, each in a fresh process, and compare two threads with one."""

import os
import subprocess
import sys
from pathlib import Path

from pages import table

HERE = Path(__file__).parent

# A program that prints the mean seconds of a step. Its blank is an expression for the scenario.
STEP = """
import cases
from jkolab.engine import simulate
from jkolab.engine.runs import warm_up
warm_up()
scenario = {}
list(simulate(scenario.changed({{"flow.steps": 2}})))
frames = [(frame.seconds, frame.converged) for frame in simulate(scenario)][1:]
assert all(converged for _, converged in frames)
print(sum(seconds for seconds, _ in frames) / len(frames))
"""

Run = tuple[str, dict[str, str]]  # a program that prints its seconds, and its variables


def _seconds(program: str, variables: dict[str, str]) -> float:
    command = [sys.executable, "-c", program]
    return float(subprocess.check_output(command, cwd=HERE, env=os.environ | variables))


def median_pair(first: Run, second: Run, repeats: int) -> tuple[float, float]:
    """Alternate two runs, and return the seconds of the pair that has the median ratio."""
    pairs = [(_seconds(*first), _seconds(*second)) for _ in range(repeats)]
    return sorted(pairs, key=lambda pair: pair[0] / pair[1])[repeats // 2]


def threads() -> str:
    rows = []
    for name, case in (
        ("`wf` disc, 256²", "cases.disc(256, 'wf')"),
        ("`wf` disc, 512²", "cases.disc(512, 'wf')"),
        ("Crowd at a door, 256²", "cases.door(256)"),
    ):
        one, two = median_pair(
            *((STEP.format(case), {"JKOLAB_THREADS": n}) for n in "12"), 3 if "512" in name else 5
        )
        rows.append((name, f"{one / two:.2f}"))
    return table(("Problem", "Speed-up from a second thread"), rows)
