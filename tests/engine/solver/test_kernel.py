"""The truncated kernel against a dense one, built pair by pair."""

from unittest.mock import Mock

import numpy as np
import pytest
from scipy.special import logsumexp

from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.solver.kernel.grid_kernel import GridKernel


def dense_log_kernel(problem):
    is_open, epsilon = np.atleast_2d(problem.domain.is_open), problem.epsilon
    points = np.array([c.ravel() for c in problem.grid.centres()]).T
    cost = problem.metric.cost(np.linalg.norm(points[:, None] - points, axis=-1))
    routes = np.zeros_like(cost)
    cells = list(np.ndindex(is_open.shape))
    for i, (y0, x0) in enumerate(cells):
        for j, (y1, x1) in enumerate(cells):
            ys, xs = slice(min(y0, y1), max(y0, y1) + 1), slice(min(x0, x1), max(x0, x1) + 1)
            routes[i, j] += is_open[ys, x0].all() and is_open[y1, xs].all()
            routes[i, j] += is_open[y0, xs].all() and is_open[ys, x1].all()
    with np.errstate(divide="ignore"):
        return np.log(routes / 2 * problem.grid.cell_volume) - cost / epsilon


@pytest.mark.parametrize("drift", [None, 1.2, 40.0])
@pytest.mark.parametrize("seed", range(24))
def test_kernel_matches_the_dense_one(make, monkeypatch, seed, drift):
    """It may have absorbed a potential before, `drift` times ε away. If near, its bands stay."""
    rng = np.random.default_rng(seed)
    cells = [[150], [26, 7], [8, 19], [13, 13]][seed % 4]
    shape, h2 = cells[::-1], 1 / max(cells) ** 2
    flow = {"metric": "wf", "cut_locus": rng.uniform(0.4, 1.6)} if seed % 3 else {}
    walls = rng.random(shape) < [0, 0.01, 0.1][seed // 8]
    problem = Problem(
        make(cells, {"initial": 1}, walls=walls, epsilon=h2 * rng.uniform(0.3, 3), **flow)
    )
    epsilon, x, y = problem.epsilon, problem.grid.centres()[0], problem.grid.centres()[-1]
    v = 0.05 * np.sin(9 * x + 5 * y + seed) + 3 * epsilon * rng.standard_normal(shape)
    sources = problem.domain.is_open & (rng.random(shape) < 0.8)
    mass, values = rng.random(shape) * sources, rng.standard_normal(shape)

    kernel = GridKernel(problem.grid, problem.domain.is_open, problem.metric.cost, 1)
    pad, crop = kernel.tiling.pad, kernel.tiling.crop
    if drift:
        earlier = v + drift * epsilon * rng.uniform(-1, 1, shape)
        kernel.absorb(pad(earlier[None]), epsilon, pad(sources[None]), 25.0)
    monkeypatch.setattr(kernel, "_survey", survey := Mock(wraps=kernel._survey))
    u = kernel.absorb(pad(v[None]), epsilon, pad(sources[None]), 25.0)
    assert survey.called == (drift != 1.2) or not kernel.is_separable

    log_kernel = dense_log_kernel(problem)[sources.ravel()]
    log_sum = logsumexp(log_kernel + v.ravel() / epsilon, axis=1)
    rows = np.exp(log_kernel + v.ravel() / epsilon - log_sum[:, None])
    np.testing.assert_allclose(crop(u)[0][sources] / epsilon, -log_sum, atol=1e-8)
    mean = crop(kernel.average(pad(values[None])))[0][sources]
    np.testing.assert_allclose(mean, rows @ values.ravel(), atol=1e-8)
    np.testing.assert_allclose(
        crop(kernel.push(pad(mass[None]))).ravel(), mass[sources] @ rows, atol=1e-8
    )

    if kernel.is_separable:  # up to the factor 2 of a route that is blocked
        best = (log_kernel - log_sum[:, None]).max(axis=0)
        ceiling = crop(kernel.ceiling(u, epsilon, pad(sources[None]))).ravel() / epsilon
        seen = np.isfinite(best)
        np.testing.assert_allclose(ceiling[seen], -best[seen], atol=0.7 if walls.any() else 1e-8)
