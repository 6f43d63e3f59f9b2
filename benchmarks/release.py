"""Print the speed of the installed engine beside that of a release."""

import argparse
import io
import subprocess
import tarfile
import tempfile

from pages import table
from pairs import HERE, STEP, median_pair

RELEASE = "a06b168"

# Prints the seconds until a first step is done, with the solver loaded as the window loads it.
_FIRST_STEP = """
import time
began = time.time()
from jkolab.engine import load_scenario, simulate
from jkolab.engine.runs import KINDS, load
load(KINDS["flow"])
list(simulate(load_scenario("tumor-2d", changes={"flow.steps": 1})))
print(time.time() - began)
"""
# A row's name, its program and its repeats. Only the first row finds the caches empty.
_ROWS = (
    ("The first step, from an empty cache", _FIRST_STEP, 1),
    ("A step of the `wf` disc, 256²", STEP.format("cases.disc(256, 'wf')"), 5),
    ("A step of that disc beside a round wall, 256²", STEP.format("cases.beside_wall(256)"), 5),
    ("A step at the door, 192²", STEP.format("cases.door(192)"), 5),
    ("A step of the porous medium, 256²", STEP.format("cases.porous(256)"), 5),
    ("A step of the 1-D tumor", STEP.format("cases.paper()"), 5),
)


def release(commit: str = RELEASE) -> str:
    """Return a table of seconds, now and at a `commit`."""
    command = ["git", "archive", "--prefix=jkolab/", commit, "engine", "presets"]
    archive, rows = subprocess.check_output(command, cwd=HERE.parent), []
    with tempfile.TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive)) as tar:
            tar.extractall(folder, filter="data")
        new = {"NUMBA_CACHE_DIR": f"{folder}/new-cache"}
        old = {"NUMBA_CACHE_DIR": f"{folder}/old-cache", "PYTHONPATH": folder}
        for name, program, repeats in _ROWS:
            now, then = median_pair((program, new), (program, old), repeats)
            rows.append((name, f"{now:.3g}", f"{then:.3g}", f"{now / then:.2f}"))
    return table(("Seconds for", "Now", commit, "Ratio"), rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "release", nargs="?", default=RELEASE, help=f"a commit from {RELEASE} (the default) on"
    )
    print(release(parser.parse_args().release))


if __name__ == "__main__":
    main()
