"""Add a term to a copy of the engine, just as docs/architecture.md says."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[3]
CHECK = """
import numpy as np
from jkolab.app.panels.outline import changes_for_offer, outline
from jkolab.engine import Scenario, simulate
from jkolab.engine.flow import exact_solution
from jkolab.engine.runs import kind_of, make_problem

def model(**terms):
    flow = {"metric": "wasserstein", "tau": 0.02, "steps": 10, "tolerance": 1e-9}
    start = {"initial": "max(0, 2 - 50 * (x - 0.5)^2)"}
    return Scenario(grid={"cells": [80]}, flow=flow, species=[start | terms])

for more in (0, 0.03):  # the porous energy of exponent 3 is half of b rho^3
    both = model(cubic=0.01, porous=more, porous_exponent=3)
    new, old = (list(simulate(s))[-1] for s in (both, model(porous=0.02 + more, porous_exponent=3)))
    assert new.converged and new.density.max() < 1.5
    np.testing.assert_allclose(new.density, old.density, atol=1e-6)
    np.testing.assert_allclose(new.energy, old.energy, rtol=1e-6)

# Beside other terms, it comes to rest where G' is even.
mixed = model(cubic=0.01, porous=0.02, diffusion=0.01, potential="0.2 * x")
rho = list(simulate(mixed.changed({"flow.tau": 1, "flow.steps": 80})))[-1].density[0]
slope = 0.03 * rho**2 + 0.04 * rho + 0.01 * np.log(rho) + 0.2 * (np.arange(80) + 0.5) / 80
assert np.ptp(slope[rho > 1e-3]) < 1e-3

bare = make_problem(model(porous=0.01))
assert ("Cubic", "species.0.cubic") in outline(bare)[0].offers
added = make_problem(bare.scenario.changed(changes_for_offer(bare, "species.0.cubic")))
assert outline(added)[0].entries[-2].setting.help == "Resists crowding."
assert r"c \\rho^3" in kind_of(added.scenario).equations(added.scenario)[0]
assert exact_solution(bare, bare.initial) and not exact_solution(added, added.initial)
assert "cubic = 0.01" in added.scenario.to_toml()
"""


def test_a_new_energy_is_one_file_and_one_line(tmp_path):
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    terms = shutil.copytree(ROOT / "engine", tmp_path / "jkolab" / "engine") / "terms"
    (terms / "cubic.py").write_text(re.search(r"(?s)```python term\n(.*?)```", page)[1], "utf-8")
    line = re.search(r"`(from \.cubic [^`]*)`", page)[1]
    listing = (terms / "__init__.py").read_text("utf-8")
    (terms / "__init__.py").write_text(listing.replace("\nTERMS", f"{line}\nTERMS"), "utf-8")
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    subprocess.run([sys.executable, "-c", CHECK], env=environment, check=True)
