import warnings

import cvxpy as cp
import numpy as np
import ot
import pytest
from scipy.optimize import linprog
from scipy.special import kl_div

from jkolab.engine import (
    KL,
    TV,
    Equality,
    GridCost,
    InputError,
    Range,
    barycenter,
    pushforward,
    transport,
)
from jkolab.engine.solver import scaling

ALL = [Equality(), KL(0.3), TV(0.1), Range(0.7, 1.2)]
SWAP = [[0, 1], [1, 0]]


def small(seed=0, rows=5, columns=6):
    rng = np.random.default_rng(seed)
    p, q, cost = rng.random(rows), rng.random(columns), rng.random((rows, columns))
    p[1] = q[2] = 0
    return p / p.sum(), q / q.sum(), cost


def conic_term(divergence, s, p):
    """Return a divergence's value and constraints."""
    if isinstance(divergence, KL):
        return divergence.weight * cp.sum(cp.kl_div(s, p)), []
    if isinstance(divergence, TV):
        return divergence.weight * cp.norm1(s - p), []
    return 0, [s == p] if divergence == Equality() else [
        s >= divergence.low * p,
        s <= divergence.high * p,
    ]


def conic_plan(p, q, cost, epsilon, source, target):
    plan = cp.Variable(cost.shape, nonneg=True)
    (first, a), (second, b) = (
        conic_term(source, cp.sum(plan, 1), p),
        conic_term(target, cp.sum(plan, 0), q),
    )
    return (
        plan,
        cp.sum(cp.multiply(cost, plan)) + first + second + epsilon * cp.sum(cp.kl_div(plan, 1)),
        a + b,
    )


def minimum(objective, constraints):
    problem = cp.Problem(cp.Minimize(objective), constraints)
    with warnings.catch_warnings():  # on some systems it stops just short of its own 1e-8
        warnings.filterwarnings("ignore", "Solution may be inaccurate")
        problem.solve("CLARABEL")
    return problem.solution.opt_val


@pytest.mark.parametrize("mass", [None, 0.8, (0.9, 1.0)])
@pytest.mark.parametrize("source", ALL)
@pytest.mark.parametrize("target", ALL)
def test_matrix_transport_matches_a_conic_solver(source, target, mass):
    (p, q, cost), epsilon = small(), 0.05
    if mass == 0.8 and Equality() in (source, target):
        mass = 1
    plan, objective, constraints = conic_plan(p, q, cost, epsilon, source, target)
    terms = [(0, p, source), (1, q, target)]
    if mass is not None:
        constraints += [cp.sum(plan) >= np.min(mass), cp.sum(plan) <= np.max(mass)]
        terms.append(([0], [1], Range(np.min(mass), np.max(mass))))
    value = minimum(objective, constraints)
    ours = transport(p, q, cost, epsilon, source=source, target=target, mass=mass)
    for result in (ours, pushforward(cost, terms, epsilon)):
        assert result.objective == pytest.approx(value, abs=1e-6)
        np.testing.assert_allclose(
            result.plan, plan.value, atol=1e-4
        )  # the conic solver's accuracy
    assert ours.cost == pytest.approx((cost * ours.plan).sum(), rel=1e-8)
    assert ours.entropy_term == pytest.approx(epsilon * kl_div(ours.plan, 1).sum(), rel=1e-8)
    assert ours.gaps[-1] < 1e-7


@pytest.mark.parametrize("source", ALL[:2])
@pytest.mark.parametrize("target", ALL)
def test_matrix_barycenter_matches_a_conic_solver(source, target):
    cost, weights, centre = small()[2], [0.6, 0.25, 0.15], cp.Variable(6, nonneg=True)
    inputs = [
        small(seed)[0] * (1 if target == source == Equality() else 1 + seed / 9)
        for seed in range(3)
    ]
    plans = [conic_plan(p, centre, cost, 0.05, source, target) for p in inputs]
    value = minimum(
        sum(w * plan[1] for w, plan in zip(weights, plans, strict=True)),
        [c for plan in plans for c in plan[2]],
    )
    result = barycenter(inputs, weights, cost, 0.05, source=source, target=target)
    assert result.objective == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(
        result.target_marginals, [plan[0].value.sum(0) for plan in plans], atol=1e-4
    )
    if not isinstance(target, Range):  # its barycenter is not unique
        np.testing.assert_allclose(result.density, centre.value, atol=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_small_epsilon_reaches_the_linear_program(seed):
    p, q, cost = small(seed, 30, 40)
    sums = np.vstack([np.kron(np.eye(30), np.ones(40)), np.kron(np.ones(30), np.eye(40))])
    whole = linprog(cost.ravel(), A_eq=sums, b_eq=[*p, *q]).fun
    part = linprog(cost.ravel(), sums, [*p, *q], np.ones((1, 1200)), [0.6]).fun
    assert transport(p, q, cost, 1e-5).cost == pytest.approx(whole, abs=1e-5)
    at_most = Range(0, 1)
    assert transport(
        p, q, cost, 1e-5, source=at_most, target=at_most, mass=0.6
    ).cost == pytest.approx(part, abs=1e-5)


def test_plain_solvers_of_pot_agree():
    p, q, cost = (values + 0.01 for values in small(1, 20, 20))
    stop = {"stopThr": 1e-13, "numItermax": 10**5}
    np.testing.assert_allclose(
        transport(p, q, cost, 0.05).plan, ot.sinkhorn(p, q, cost, 0.05, **stop), atol=1e-8
    )
    theirs = ot.sinkhorn_unbalanced(p, 2 * q, cost, 0.05, (0.5, 2), c=np.ones((20, 20)), **stop)
    np.testing.assert_allclose(
        transport(p, 2 * q, cost, 0.05, source=KL(0.5), target=KL(2)).plan, theirs, atol=1e-8
    )
    cost += cost.T
    theirs = ot.bregman.barycenter(
        np.column_stack([p, q]), cost, 0.1, method="sinkhorn_log", **stop
    )
    np.testing.assert_allclose(barycenter([p, q], None, cost, 0.1).density, theirs, atol=1e-8)


@pytest.mark.parametrize("shape", [(60,), (9, 14)])
@pytest.mark.parametrize("cut_locus", [None, 0.6])
@pytest.mark.parametrize("divergence", ALL[1:])
def test_grid_cost_gives_what_its_matrix_does(shape, cut_locus, divergence):
    rng, size, epsilon = np.random.default_rng(2), (1.2, 0.7)[: len(shape)], 0.004
    p, q = rng.random((2, *shape)) * (rng.random((2, *shape)) > 0.3)
    q *= p.sum() / q.sum()
    axes = [(np.arange(n) + 0.5) * length / n for n, length in zip(shape[::-1], size, strict=True)]
    points, volume = (
        np.column_stack([x.ravel() for x in np.meshgrid(*axes)]),
        np.prod(size) / p.size,
    )
    d = np.linalg.norm(points[:, None] - points, axis=2)
    cost = (
        d**2
        if cut_locus is None
        else np.where(d < 0.5999, -np.log(np.cos(np.pi / 1.2 * d) ** 2), np.inf)
    )
    cost, sides = cost - 2 * epsilon * np.log(volume), {"source": divergence, "target": divergence}
    grid = transport(p, q, GridCost(size, cut_locus), epsilon, **sides)
    matrix = transport(p.ravel() * volume, q.ravel() * volume, cost, epsilon, **sides)
    assert np.abs(grid.plan - matrix.plan).sum() < 1e-5
    assert grid.cost == pytest.approx(
        matrix.cost + 2 * epsilon * np.log(volume) * matrix.plan.sum(), abs=1e-6
    )
    heavy = grid.source_marginal.ravel() > 1e-3
    np.testing.assert_allclose(
        grid.barycentric().reshape(points.shape)[heavy],
        matrix.barycentric(points, points)[heavy],
        atol=1e-4,
    )
    ours = barycenter([p, q], [2, 1], GridCost(size, cut_locus), epsilon, **sides)
    theirs = barycenter([p.ravel() * volume, q.ravel() * volume], [2, 1], cost, epsilon, **sides)
    assert (
        np.abs(ours.target_marginals.reshape(2, -1) * volume - theirs.target_marginals).sum() < 1e-4
    )


@pytest.mark.parametrize("cells", [(200,), (20, 200)])
@pytest.mark.parametrize("gap", [0, 30, 70, 120])
def test_wf_distance_between_two_diracs(cells, gap):
    p, q = np.zeros((2, *cells))
    p.flat[10], q.flat[10 + gap] = 2 * 200 ** len(cells), 0.5 * 200 ** len(cells)
    result = transport(p, q, GridCost(cut_locus=0.5), 1e-6, source=KL(), target=KL())
    assert result.distance**2 == pytest.approx(
        2.5 - 2 * np.cos(min(np.pi * gap / 200, np.pi / 2)), abs=1e-7
    )


def test_three_marginals_match_a_conic_solver():
    rng = np.random.default_rng(3)
    cost, densities = rng.random((3, 4, 5)), [rng.dirichlet(np.ones(n)) for n in (3, 4, 5)]
    plan, divergences = cp.Variable(60, nonneg=True), [Equality(), KL(0.5), Range(0.8, 1.5)]
    sums = [
        np.equal.outer(range(n), at.ravel())
        for n, at in zip(cost.shape, np.indices(cost.shape), strict=True)
    ]
    terms = [
        conic_term(d, a @ plan, p) for d, a, p in zip(divergences, sums, densities, strict=True)
    ]
    value = minimum(
        cost.ravel() @ plan + 0.02 * cp.sum(cp.kl_div(plan, 1)) + sum(t[0] for t in terms),
        [c for t in terms for c in t[1]],
    )
    result = pushforward(cost, list(zip(range(3), densities, divergences, strict=True)), 0.02)
    assert result.objective == pytest.approx(value, abs=1e-6)
    np.testing.assert_allclose(result.plan.ravel(), plan.value, atol=1e-4)


def test_a_warm_start_takes_fewer_iterations_to_the_same_answer():
    x = np.linspace(0, 1, 300)
    p, q = np.exp(-50 * (x - 0.3) ** 2), np.exp(-90 * (x - 0.7) ** 2)
    first = transport(p, q, GridCost(), 1e-4, source=KL(0.5), target=KL(0.5))
    cold, warm = (
        transport(p, q, GridCost(), 1e-4, source=KL(0.55), target=KL(0.5), start=s)
        for s in (None, first)
    )
    assert warm.iterations < cold.iterations / 2
    assert np.abs(warm.plan - cold.plan).sum() < 1e-5
    assert transport([1], [1], [[0]], 1, start=first).converged


# Faults that users met in other solvers.


def test_whole_kernel_underflows():
    plan = transport([0.25, 0.75], [0.5, 0.5], [[9, 16], [4, 9]], epsilon=1e-3).plan
    np.testing.assert_allclose(plan, [[0.25, 0], [0.25, 0.5]], atol=1e-8)


def test_empty_cells():
    cost = np.subtract.outer(range(4), range(4)) ** 2
    plan = transport([0.5, 0, 0.5, 0], [0, 0.5, 0, 0.5], cost, epsilon=1).plan
    np.testing.assert_allclose(
        plan[::2, 1::2], [[0.4910069, 0.0089931], [0.0089931, 0.4910069]], atol=5e-8
    )
    assert np.count_nonzero(plan) == 4


@pytest.mark.parametrize("threshold", [0, 2, 1e9])
def test_right_after_absorption(monkeypatch, threshold):
    """The correction absorbs at every sweep, so the plain iteration is the one to test."""
    from jkolab.engine.static import level

    problem = {
        "p": [1, 4],
        "q": [3, 1],
        "cost": [[0, 2], [1, 0]],
        "epsilon": 0.02,
        "source": KL(1),
        "target": KL(1),
    }
    assert transport(**problem).plan.sum() == pytest.approx(3.7466366, abs=1e-7)
    monkeypatch.setattr(scaling, "_DRIFT", threshold)
    monkeypatch.setattr(level, "Scaling", lambda *a: scaling.Scaling(*a[:4], None, *a[5:]))
    assert transport(**problem, tolerance=1e-8).plan.sum() == pytest.approx(3.7466366, abs=1e-7)


def test_unequal_masses_are_named_and_rounding_is_accepted():
    with pytest.raises(InputError, match=r"must be 3, but .* must be 6"):
        transport([1, 2], [2, 4], SWAP, 0.1)
    p, q, cost = small(4, 50, 70)
    p, q = p.astype(np.float32), (q * (1 + 1e-6)).astype(np.float32)
    assert transport(p, q, cost, 0.01, tolerance=1e-9).converged
    assert barycenter(
        [p, p[::-1] * np.float32(1 + 1e-6)], None, cost, 0.01, tolerance=1e-9
    ).converged


def test_schedule_ends_at_the_requested_epsilon():
    assert transport([0.5, 0.5], [0.5, 0.5], SWAP, 0.1).plan[0, 1] == pytest.approx(
        2.269893e-5, rel=1e-6
    )


def test_non_square_image():
    a, b = np.zeros((2, 21, 41))
    a[6, 8] = b[14, 32] = 1
    density = barycenter([a, b], [0.5, 0.5], GridCost(size=(41, 21)), epsilon=4).density
    places = np.indices(density.shape).reshape(2, -1)
    np.testing.assert_allclose(places @ density.ravel(), [10, 20], atol=1e-5)
    np.testing.assert_allclose(
        np.cov(places, aweights=density.ravel(), bias=True), 2 * np.eye(2), atol=1e-4
    )


def test_one_point_and_no_mass():
    for cost in ([[0]], GridCost()):
        np.testing.assert_allclose(transport([1], [1], cost, 1e-3).plan, [[1]])
    nothing = transport([0, 0], [1, 2], SWAP, 0.1, source=KL(), target=KL(2))
    assert (nothing.plan.any(), nothing.objective) == (False, pytest.approx(6.4))
    assert transport(
        [1], [1], [[9]], 1e-3, source=TV(1), target=TV(1)
    ).distance ** 2 == pytest.approx(2)


def test_barycentric_map_divides_by_the_row_sum():
    result = transport([1, 0, 5], [1, 1], [[0, 1], [1, 1], [1, 0]], 0.3, source=KL(0.2))
    mapped, plan = result.barycentric([10, 20, 30], [0, 1]), result.plan
    np.testing.assert_allclose(mapped, [plan[0, 1] / plan[0].sum(), 20, plan[2, 1] / plan[2].sum()])


def test_unequal_weights_and_a_weight_of_zero():
    cost, (a, b, c) = np.subtract.outer(range(41), range(41)) ** 2, np.eye(41)[[10, 30, 0]]
    result = barycenter([a, b, 7 * c], [0.8, 0.2, 0], cost, epsilon=1.0)
    assert result.density @ np.arange(41) == pytest.approx(14)
    assert result.source_marginals.sum(axis=1) == pytest.approx([1, 1, 0])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (
            {"q": [4, 4], "source": Range(0.5, 2), "target": Range(0.9, 1)},
            "must be 1 to 4, but .* 7.2 to 8",
        ),
        (
            {"source": Range(0, 1), "target": Range(0, 1), "mass": 3},
            "at most 2, but the mass asked for is 3",
        ),
        ({"cost": [[np.inf, np.inf], [0, 0]]}, "50% of the source's mass .* forbidden"),
        (
            {"cost": np.full((2, 2), np.inf), "source": KL(), "target": KL(), "mass": 1},
            "every pair is forbidden",
        ),
        ({"p": [1, 0], "q": [0, 1], "cost": GridCost(cut_locus=0.1)}, "beyond the cut locus"),
        ({"p": [1, -1]}, "p: must be finite and not negative"),
        ({"q": "ab"}, "q: must be an array of numbers"),
        ({"cost": [[0, np.nan], [0, 0]]}, "cost: must be finite, or inf"),
        ({"cost": [[0, 1]]}, r"shape \(1, 2\)"),
        ({"epsilon": 0}, "epsilon: must be a number above 0"),
        ({"source": KL}, "source: must be Equality"),
        ({"mass": (2, 1)}, "mass: must be a number"),
    ],
)
def test_impossible_problems_are_refused_by_name(arguments, cause):
    with pytest.raises(InputError, match=cause):
        transport(**{"p": [1, 1], "q": [1, 1], "cost": SWAP, "epsilon": 0.1} | arguments)


def test_other_impossible_problems():
    blocked = [[0, np.inf], [0, 0]]
    for result in (
        transport([2, 1], [1, 2], blocked, 0.1),
        pushforward(blocked, [(0, [2, 1], Equality()), (1, [1, 2], Equality())], 0.1),
    ):
        assert (result.converged, np.isnan(result.objective)) == (False, True)
    with pytest.raises(InputError, match=r"input 1 needs a barycenter of mass 2, but input 2 .* 4"):
        barycenter([[1, 1], [2, 2]], None, SWAP, 0.1)
    with pytest.raises(InputError, match="needs 0 <= low <= high"):
        Range(2, 1)


@pytest.mark.parametrize("term", [TV(1e6), TV(1e12), KL(1e12), KL(1e16), KL(np.float32(1e12))])
def test_a_huge_weight_gives_the_balanced_value(term):
    x = np.linspace(0, 1, 100)
    p, q, sides = 1.0 * (x < 0.3), 1.0 * (x > 0.7), {"source": term, "target": term}
    balanced = transport(p, q, GridCost(), 2e-4).distance
    assert transport(p, q, GridCost(), 2e-4, **sides).distance == pytest.approx(balanced, rel=1e-5)
    middle = barycenter([p, q], None, GridCost(), 2e-4).objective
    assert barycenter([p, q], None, GridCost(), 2e-4, **sides).objective == pytest.approx(
        middle, rel=1e-5
    )
    terms = [(0, [0.3, 0.7], term), (1, [0.6, 0.4], term)]
    exact = transport([0.3, 0.7], [0.6, 0.4], SWAP, 0.01).objective
    assert pushforward(SWAP, terms, 0.01).objective == pytest.approx(exact, rel=1e-5)


def test_odd_costs_and_masses():
    even, part = [0.5, 0.5], Range(0, 1)
    assert np.isnan(transport(even, even, -np.eye(2), 0.01).distance)
    assert transport(even, even, SWAP, 0.01).distance < 1e-4
    some = transport(even, even, SWAP, 0.01, source=part, target=part, mass=np.array([0.1, 0.5]))
    assert some.plan.sum() == pytest.approx(0.5)
    with pytest.raises(InputError, match=r"costs as large as 1e\+09.*the cost inf"):
        transport(even, even, 1e9 * np.eye(2), 1e-3)
