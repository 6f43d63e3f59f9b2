from itertools import chain, islice, pairwise

import numpy as np
import pytest

from jkolab.engine import load_scenario, preset_names, simulate
from jkolab.engine.flow.problem import Problem

FLOWS = [name for name in preset_names() if load_scenario(name).kind == "flow"]
COARSER = {"muskat": 64, "cell-sorting": 64, "prey-predator": 96}  # two species, everywhere


def _speed(frame, previous, _):
    return (frame.mass[0] - previous.mass[0]) / (frame.time - previous.time)


def _spread(frame, _, grid):
    """The root of the mean squared distance from the centre of mass."""
    points = np.reshape(grid.centres(), (2, -1))
    return np.cov(points, aweights=frame.density.ravel(), bias=True).trace() ** 0.5


# What the descriptions say to look for, at the end.
NUMBERS = {
    "fisher-kpp": (_speed, 0.2 - 0.015 / 4.5),
    "porous-fisher": (_speed, 2**0.5),
    "ring": (_spread, 3**-0.5),
    "swarm": (_spread, 0.25 / 2**0.5),
    "birth-death": (lambda frame, *_: frame.density[0, 200:].sum() / frame.density.sum(), 0.75),
}


def test_the_promised_presets_exist():
    promised = {f"{kind}-{n}d" for kind in ("tumor", "crowd", "two-species") for n in (1, 2)}
    assert promised <= set(preset_names())


@pytest.mark.parametrize("name", FLOWS)
def test_every_step_converges_and_keeps_mass_and_capacity(name):
    scenario = load_scenario(name)
    problem = Problem(scenario)
    assert "Try" in scenario.description or "try" in scenario.description
    assert problem.notes == []
    assert scenario.flow.tolerance == 1e-6
    assert len(scenario.grid.cells) == 1 or min(scenario.grid.cells) >= COARSER.get(name, 128)
    frames = simulate(scenario)
    first = next(frames)
    for previous, frame in pairwise(chain([first], frames)):  # noqa: B007
        assert frame.converged
        assert frame.residual <= 1e-6
        assert (frame.density.sum(axis=0) <= problem.capacity + 1e-6).all()
        assert not frame.density[:, ~problem.is_open].any()
        if scenario.flow.metric == "wasserstein" and not scenario.species[0].reaction:
            np.testing.assert_allclose(frame.mass + frame.evacuated, first.mass, rtol=1e-9)
            assert frame.mass_correction <= 2e-6
    assert frame.step / scenario.view.steps_per_second >= 4  # long enough to watch
    if name in ("evacuation", "evacuation-pillar", "maze", "hughes"):
        assert frame.time_to_empty is not None
    if name in NUMBERS:
        measure, number = NUMBERS[name]
        assert measure(frame, previous, problem.grid) == pytest.approx(number, rel=0.02)


@pytest.mark.parametrize("name", sorted(set(preset_names()) - set(FLOWS)))
def test_static_presets_converge(name):
    """Of a triangle, the first five members: a corner, edges, and one with all three inputs."""
    scenario = load_scenario(name)
    frames = list(islice(simulate(scenario), 5 if "triangle" in name else None))
    assert "Try" in scenario.description
    assert max(frame.residual for frame in frames) <= (1e-4 if scenario.kind == "color" else 1e-6)
    assert all(frame.converged for frame in frames)
