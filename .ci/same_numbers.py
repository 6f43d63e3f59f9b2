"""`write FILE` saves a few runs' last densities; `compare FILE` holds another system to them."""

import platform
import sys

import numpy as np

from jkolab.engine import load_scenario, simulate
from jkolab.engine.machine.threads import set_thread_count

PRESETS = ("tumor-2d", "crowd-2d", "barenblatt", "hughes", "nutrient")


def last_densities(threads):
    set_thread_count(threads)
    runs = {name: simulate(load_scenario(name, changes={"flow.steps": 3})) for name in PRESETS}
    return {name: list(frames)[-1].density for name, frames in runs.items()}


task, path = sys.argv[1:]
if task == "write":
    np.savez(path, **last_densities(1))
else:
    alone, shared, native = last_densities(1), last_densities(2), np.load(path)
    for name, density in alone.items():
        difference = np.abs(density - native[name]).sum() / native[name].sum()
        print(f"{platform.system()} {platform.machine()}, {name}: {difference:.1g} off in L1")
        assert difference < 1e-6  # the solver's tolerance
        np.testing.assert_array_equal(shared[name], density)
