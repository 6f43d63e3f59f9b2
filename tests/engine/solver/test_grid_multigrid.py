import numpy as np
import pytest
import scipy.sparse as sparse

from jkolab.engine.solver.linear.diffusion import laplacian_of
from jkolab.engine.solver.linear.grid_multigrid import GridMultigrid
from jkolab.engine.space import Domain, Grid


def laplacian(cells, size, periodic=()):
    grid = Grid(cells, size, periodic)
    count = cells[0] * cells[1]
    graph = laplacian_of(Domain(grid, np.ones(grid.shape)))
    graph = graph._replace(ground=np.random.default_rng(0).random(count))
    lower = sparse.csr_array((graph.weight, graph.other, graph.start), (count, count)).toarray()
    weights = lower + lower.T
    return graph, np.diag(graph.ground + weights.sum(axis=0)) - weights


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
def test_it_is_symmetric_and_near_the_inverse(cells, size):
    graph, matrix = laplacian(cells, size)
    multigrid = GridMultigrid.of(graph, np.arange(len(matrix)), cells[0])
    inverse = np.array([multigrid(unit) for unit in np.eye(len(matrix))])
    np.testing.assert_allclose(inverse, inverse.T, atol=1e-12 * inverse.max())
    values = np.linalg.eigvals(inverse @ matrix).real
    assert 0.5 < values.min() <= values.max() < 1.5


def test_it_refuses_a_seam():
    graph, matrix = laplacian((8, 8), (1, 1), (0,))
    assert GridMultigrid.of(graph, np.arange(len(matrix)), 8) is None
