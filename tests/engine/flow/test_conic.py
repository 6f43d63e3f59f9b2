"""A sharp step as docs/models.md states it, with dense matrices and a conic solver."""

import json
from pathlib import Path

import cvxpy as cp
import numpy as np
import pytest

from jkolab.engine import load_scenario, simulate
from jkolab.engine.flow.model.problem import Problem

FILES = sorted((Path(__file__).parents[2] / "data" / "reference").glob("*.toml"))
PRECISE = dict.fromkeys(("tol_gap_abs", "tol_gap_rel", "tol_feas"), 1e-13) | {
    "max_step_fraction": 0.9,
    "min_switch_step_length": 1e-3,
    "min_terminate_step_length": 1e-8,
}
SHARP = {"flow.scheme": "sharp"}

pytestmark = pytest.mark.filterwarnings("ignore:Solution may be inaccurate")


def routes(is_open):
    """The share of the two L-shaped routes between any two cells that meet no wall."""
    is_open = np.atleast_2d(is_open)

    def is_clear(a, b):
        (y0, y1), (x0, x1) = np.sort([a, b], axis=0).T
        return is_open[y0 : y1 + 1, a[1]].all() and is_open[b[0], x0 : x1 + 1].all()

    cells = list(np.ndindex(is_open.shape))
    one = np.array([[is_clear(a, b) for b in cells] for a in cells], float)
    return (one + one.T) / 2


class Dense:
    def __init__(self, scenario):
        self.problem = problem = Problem(scenario)
        points = np.stack(problem.grid.centres(), axis=-1).reshape(problem.domain.is_open.size, -1)
        self.open = problem.domain.is_open.ravel()
        cost = problem.metric.cost(np.linalg.norm(points - points[:, None], axis=-1))
        with np.errstate(divide="ignore"):
            log_kernel = np.log(routes(problem.domain.is_open) * problem.grid.cell_volume)
        self.log_kernel = (log_kernel - cost / problem.epsilon)[self.open][:, self.open]
        self.kernel, self.old = np.exp(self.log_kernel), self.flat(problem.initial)
        self.even = np.ones(self.open.sum())
        for _ in range(200):
            self.even = np.sqrt(self.even / (self.kernel @ self.even))

    def flat(self, field):
        return field[..., self.problem.domain.is_open]

    def whole(self, flat):
        field = np.zeros((len(flat), *self.problem.grid.shape))
        field[:, self.problem.domain.is_open] = flat
        return field

    def solve(self, sources, targets):
        """Return the new densities, and the old ones grown in place."""
        problem, (species, cells) = self.problem, self.old.shape
        new, total, limits, sides = cp.Variable((species, cells), nonneg=True), 0, [], []
        for k, s in enumerate(problem.scenario.species):
            rows, rho = self.old[k] > 0, new[k]
            i, j = np.nonzero(rows[:, None] & (self.log_kernel > -100))
            plan = cp.Variable(len(i), nonneg=True)
            reference = self.log_kernel[i, j] + np.log(sources[k][i] * targets[k][j])
            total += problem.epsilon * (-cp.sum(cp.entr(plan)) - (reference + 1) @ plan)
            sent, arrived = (np.eye(cells)[:, side] @ plan for side in (i, j))
            if not problem.metric.keeps_mass:
                total += cp.sum(cp.kl_div(sent[rows], self.old[k][rows]))
                total += cp.sum(cp.kl_div(arrived, rho))
            else:
                limits += [sent[rows] == self.old[k][rows], arrived == rho]
            energy = self.flat(problem.equation.potential[k]) @ rho
            if s.diffusion:
                energy -= s.diffusion * cp.sum(cp.entr(rho) + rho)
            if s.porous:
                energy += s.porous / (s.porous_exponent - 1) * cp.sum(rho**s.porous_exponent)
            total += 2 * problem.tau * energy
            sides.append((sent, arrived))
        if problem.scenario.flow.capacity is not None:
            limits.append(cp.sum(new, axis=0) <= self.flat(problem.equation.capacity))
        cp.Problem(cp.Minimize(total / problem.epsilon), limits).solve(cp.CLARABEL, **PRECISE)
        sent, arrived = np.array([(a.value, b.value) for a, b in sides]).transpose(1, 0, 2)
        growth = new.value / np.maximum(arrived, 1e-300) if not problem.metric.keeps_mass else 1.0
        return new.value, sent * growth

    def blur(self, fields):
        return self.even * ((self.even * fields) @ self.kernel)

    def self_potential(self, density):
        peak = density.max(axis=1, keepdims=True)
        share = density / peak * (density >= 1e-14 * peak)
        root = np.sqrt(share)
        for _ in range(6):
            blurred = self.blur(root)
            root = np.cbrt(root * (share / np.maximum(blurred, 1e-100)) ** 2)
        return self.even * np.sqrt(peak) * np.where(share > 0, root, 1e-14 / (blurred + 1e-7))

    def sharpen(self, fields):
        grid, results = self.problem.grid, []
        for order in (range(len(grid.cells)), reversed(range(len(grid.cells)))):
            field = self.whole(fields)
            for n in order:
                offsets = np.arange(1 - grid.cells[n], grid.cells[n])
                cost = self.problem.metric.cost(np.abs(offsets) * grid.spacing[n])
                strength = np.average(offsets**2, weights=np.exp(-cost / self.problem.epsilon)) / 2
                line, free = (
                    np.moveaxis(a, -1 - n, -1) for a in (field, self.problem.domain.is_open)
                )
                jump = np.diff(line) * (free[..., 1:] & free[..., :-1])
                wide, sign = np.pad(jump, [(0, 0)] * (jump.ndim - 1) + [(1, 1)]), np.sign(jump)
                limit = np.minimum(sign * wide[..., :-2], sign * wide[..., 2:])
                flux = sign * np.maximum(np.minimum(strength * np.abs(jump), limit), 0)
                line[..., :-1] -= flux
                line[..., 1:] += flux
            results.append(self.flat(field))
        return np.mean(results, axis=0)

    def sharp_step(self):
        even = np.array([self.even] * len(self.old))
        predicted, grown = self.solve(self.old * even, even)
        blurred, sharpened = self.blur(grown), self.sharpen(predicted)
        lacking = grown - self.sharpen(blurred)
        excess = np.maximum(
            (sharpened + lacking).sum(axis=0) - self.flat(self.problem.equation.capacity), 0
        )
        change = np.abs(predicted - blurred) + 60 * excess * predicted / predicted.sum(axis=0)
        stayed = np.maximum(1 - self.blur(change) / (0.3 * blurred + 1e-100), 0)
        guess = np.maximum(sharpened + stayed * lacking, 0)
        return self.whole(self.solve(*map(self.self_potential, (self.old, guess)))[0])


@pytest.mark.parametrize("path", FILES[::3], ids=lambda path: path.stem)
def test_dense_model_gives_the_stored_paper_steps(path):
    dense = Dense(load_scenario(path))
    expected = json.loads(path.with_suffix(".json").read_text())["density_after_one_step"]
    ones = np.ones(dense.old.shape)
    np.testing.assert_allclose(dense.whole(dense.solve(ones, ones)[0]), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("path", "walls"),
    [(path, None) for path in FILES]
    + [(path, "abs(x - 0.5) < 0.09 and y < 0.4") for path in FILES if "2d" in path.stem],
    ids=lambda value: getattr(value, "stem", "walls" if value else "open"),
)
def test_sharp_step_matches_the_conic_solver(path, walls):
    scenario = load_scenario(path, changes=SHARP | {"grid.walls": walls})
    expected = Dense(scenario).sharp_step()
    for solver in ("accelerated", "plain"):
        _, frame = simulate(scenario, solver=solver)
        assert frame.converged
        assert frame.residual <= 1e-9
        np.testing.assert_allclose(frame.density, expected, rtol=0, atol=1e-5)
