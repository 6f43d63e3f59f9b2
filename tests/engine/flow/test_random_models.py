import numpy as np
import pytest
import robustness

from jkolab.engine import simulate
from jkolab.engine.flow.model.problem import Problem


def mirrored_model(make, seed):
    """Draw a small model with any terms, symmetric under x → -x."""
    rng = np.random.default_rng(seed)
    shape = (int(rng.integers(9, 30)),) if seed % 2 else tuple(rng.integers(4, 12, 2).tolist())
    metric, count = ["wasserstein", "wf", "ghk"][seed % 3], int(rng.integers(1, 5))

    def field(low, high):
        values = rng.uniform(low, high, shape)
        return (values + values[..., ::-1]) / 2

    def species(k):
        terms = {
            "potential": field(0, 1),
            "diffusion": rng.uniform(0, 0.2),
            "porous": rng.uniform(0, 0.2),
            "porous_exponent": rng.uniform(1.2, 4),
            "exit": "abs(x - 0.5) < 0.13",
            "growth": 0 if metric == "wasserstein" else field(-1, 3),
            "velocity": ["0.5 - x", "y"][: len(shape)],
        }
        chosen = {key: value for key, value in terms.items() if rng.random() < 0.5}
        return chosen | {"name": str(k), "initial": field(0, 0.8 / count) * (field(0, 1) > 0.4)}

    away_from_exit = np.abs(np.linspace(-1, 1, shape[-1])) > 0.41
    return make(
        list(shape[::-1]),
        *map(species, range(count)),
        size=[1.0] * len(shape),
        walls=(field(0, 1) > 0.8) * away_from_exit,
        interactions=[{"between": ["0", str(count - 1)], "potential": "r^2"}] * (seed % 4 == 0),
        metric=metric,
        tau=rng.uniform(0.01, 0.08),
        epsilon=rng.uniform(0.5, 3) / min(shape) ** 2,
        capacity=field(0.8, 1.0),
        steps=3,
        tolerance=1e-8,
    )


@pytest.mark.parametrize(("scheme", "order"), [("sharp", 1), ("sharp", 2), ("paper", 1)])
@pytest.mark.parametrize("seed", range(36))
def test_random_model_keeps_its_invariants_under_both_solvers(make, seed, scheme, order):
    scenario = mirrored_model(make, seed).changed({"flow.scheme": scheme, "flow.order": order})
    capacity, frames = Problem(scenario).equation.capacity, list(simulate(scenario))
    for frame, plain in zip(frames, simulate(scenario, solver="plain"), strict=True):
        assert frame.converged
        assert plain.converged
        assert np.isfinite(frame.density).all()
        assert (frame.density >= 0).all()
        assert (frame.density.sum(axis=0) <= capacity + 1e-9).all()
        np.testing.assert_allclose(frame.density, frame.density[..., ::-1], atol=1e-5)
        np.testing.assert_allclose(frame.density, plain.density, atol=1e-5)
        if scenario.flow.metric == "wasserstein":
            np.testing.assert_allclose(frame.mass, frames[0].mass, rtol=1e-9)


@pytest.mark.parametrize("seed", range(60))
def test_slice_of_the_robustness_benchmark_converges(seed):
    for frame in robustness.run(seed, most_cells=900):
        assert frame.converged
        assert np.isfinite(frame.density).all()
