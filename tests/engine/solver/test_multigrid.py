import numpy as np
import pytest
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg

from jkolab.engine.solver.linear.algebraic_multigrid import AlgebraicMultigrid, Graph


def laplacian(rows, columns, decades):
    rng = np.random.default_rng(0)
    node = np.arange(rows * columns).reshape(rows, columns)
    later, earlier = np.append(node[1:], node[:, 1:]), np.append(node[:-1], node[:, :-1])
    lower = sparse.csr_array(
        (10 ** rng.uniform(-decades, 0, len(later)), (later, earlier)), (node.size,) * 2
    )
    ground = 1.0 * (node.ravel() % columns == 0)
    graph = Graph(
        lower.indptr.astype(np.uint32), lower.indices.astype(np.uint32), lower.data, ground
    )
    both = lower + lower.T
    return graph, sparse.diags_array(both.sum(axis=1) + ground) - both, rng.random(node.size)


def test_a_chain_is_solved_exactly():
    graph, matrix, rhs = laplacian(1, 500, 3)
    np.testing.assert_allclose(matrix @ AlgebraicMultigrid(graph)(rhs), rhs, atol=1e-6)


@pytest.mark.parametrize(("side", "decades", "most"), [(64, 0, 15), (256, 0, 18), (128, 5, 60)])
def test_conjugate_gradients_need_few_cycles(side, decades, most):
    graph, matrix, rhs = laplacian(side, side, decades)
    cycle = LinearOperator(matrix.shape, AlgebraicMultigrid(graph), dtype=float)
    assert cg(matrix, rhs, rtol=1e-6, maxiter=most, M=cycle)[1] == 0
