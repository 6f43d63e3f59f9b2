import numpy as np
import pytest

from jkolab.engine.machine.tiling import Tiling
from jkolab.engine.solver.linear.grid_multigrid import GridMultigrid


def laplacian(is_node, size):
    """Return the edges and the ground of a Laplacian on the nodes, and its matrix."""
    rng, shape = np.random.default_rng(0), is_node.shape
    ground, edges = rng.random(shape) * is_node, np.zeros((2, *shape))
    edges[0, :-1] = (is_node[:-1] & is_node[1:]) * (shape[0] / size[1]) ** 2
    edges[1, :, :-1] = (is_node[:, :-1] & is_node[:, 1:]) * (shape[1] / size[0]) ** 2
    weights = np.diag(edges[0].ravel()[: -shape[1]], shape[1]) + np.diag(edges[1].ravel()[:-1], 1)
    weights += weights.T
    matrix = np.diag(ground.ravel() + weights.sum(axis=0)) - weights
    return edges, ground, matrix[is_node.ravel()][:, is_node.ravel()]


@pytest.mark.parametrize(
    ("cells", "size"),
    [
        ((16, 16), (1, 1)),
        ((23, 9), (1, 1)),
        ((7, 40), (30, 1)),
        ((33, 2), (1, 5)),
        ((2, 2), (1, 1)),
    ],
)
@pytest.mark.parametrize("margin", [0, 11])
def test_it_is_symmetric_and_near_the_inverse(cells, size, margin):
    is_node = np.pad(np.ones(cells[::-1], bool), margin)
    (edges, ground, matrix), tiling = laplacian(is_node, size), Tiling(is_node.shape)
    multigrid = GridMultigrid.of(tiling.pad(edges), tiling.pad(ground), tiling.width)
    units = tiling.pad(np.eye(is_node.size)[is_node.ravel()].reshape(-1, *is_node.shape))
    columns = np.array([tiling.crop(multigrid(unit)).copy() for unit in units])
    assert not columns[:, ~is_node].any()
    inverse = columns[:, is_node]
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-12 * inverse.max())
    values = np.linalg.eigvals(inverse @ matrix).real
    assert 0.5 < values.min() <= values.max() < 1.5
