import json
from pathlib import Path

import numpy as np
import pytest

from jkolab.engine import load_scenario, simulate

FILES = sorted((Path(__file__).parents[2] / "data" / "reference").glob("*.toml"))


def test_all_references_are_there():
    assert len(FILES) == 13


@pytest.mark.parametrize("solver", ["accelerated", "plain"])
@pytest.mark.parametrize("path", FILES, ids=lambda path: path.stem)
def test_step_matches_the_conic_solver(path, solver):
    expected = json.loads(path.with_suffix(".json").read_text())["density_after_one_step"]
    _, frame = simulate(load_scenario(path), solver=solver)
    assert frame.converged
    assert frame.residual <= 1e-9
    np.testing.assert_allclose(frame.density, expected, rtol=0, atol=1e-5)
