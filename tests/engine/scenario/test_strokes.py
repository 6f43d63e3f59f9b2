import subprocess
import sys
from itertools import pairwise

import numpy as np
import pytest

from jkolab.engine import InputError
from jkolab.engine.scenario import Stroke, paint, strokes
from jkolab.engine.scenario.formula import distance_to_segment
from jkolab.engine.space import Grid

GRIDS = [Grid((83, 45), (1.0, 0.7)), Grid((5, 130), (0.3, 1.0)), Grid((301,), (1.0,))]


def by_definition(base, given, grid):
    """Every segment against every cell."""
    field, cell, (x, y) = base.copy(), max(grid.spacing), (*grid.centres(), 0.0)[:2]
    for stroke in given:
        points = [(*point, 0.0)[:2] for point in (stroke.path[0], *stroke.path)]
        distance = np.min([distance_to_segment(x, y, *a, *b) for a, b in pairwise(points)], axis=0)
        radius = max(stroke.radius, 0.75 * cell)
        if stroke.mode == "add":
            field += stroke.value * (1 - np.minimum(distance / radius, 1) ** 2) ** 2
        else:
            weight = np.clip((radius - distance) / cell + 0.5, 0, 1)
            goal = base if stroke.mode == "restore" else stroke.value
            field = (1 - weight) * field + weight * goal
    return field


def random_stroke(rng, grid):
    """A dot, a zigzag, a scribble or a way there and back, partly off the grid."""
    shape = rng.choice([1, 2, 7, 60]), len(grid.cells)
    steps = rng.normal(0, rng.choice([0.002, 0.03, 0.4]), shape)
    path = rng.uniform(-0.1, 1.1, shape[1]) + np.cumsum(steps, axis=0)
    return Stroke(
        radius=10 ** rng.uniform(-3, -0.2),
        value=rng.normal(),
        mode=str(rng.choice(["set", "add", "restore"])),
        path=path.tolist() + path[::-1].tolist() * int(rng.integers(2)),
    )


@pytest.mark.parametrize("light", [0, np.inf], ids=["compiled", "plain"])
@pytest.mark.parametrize("grid", GRIDS)
def test_paint_is_as_defined(grid, light, monkeypatch):
    monkeypatch.setattr(strokes, "_LIGHT", light)
    rng = np.random.default_rng(1)
    for _ in range(40):
        strokes._recent.clear()
        base = rng.random(grid.shape)
        given = [random_stroke(rng, grid) for _ in range(rng.integers(1, 9))]
        np.testing.assert_allclose(
            paint(base, given, grid), by_definition(base, given, grid), rtol=0, atol=1e-12
        )
    with pytest.raises(InputError, match="coordinates on this grid"):
        paint(base, [Stroke(radius=1, path=[(0.5,), (0.5, 0.5)]), *given], grid)


def test_only_new_strokes_are_painted_and_none_on_another_base(monkeypatch):
    rng, grid, laid, lay = np.random.default_rng(2), GRIDS[0], [], strokes._lay
    monkeypatch.setattr(strokes, "_lay", lambda *a: laid.extend(a[2]) or lay(*a))
    base, given = rng.random(grid.shape), [random_stroke(rng, grid) for _ in range(7)]
    for shift, chosen, count in (
        (0, given[:5], 5),
        (0, given[:5], 0),
        (0, given[:6], 1),
        (0, [*given[:5], given[6]], 1),
        (0, given[1:], 6),
        (1, given[:5], 5),
    ):
        laid.clear()
        base += shift
        field = paint(base, chosen, grid)
        np.testing.assert_allclose(field, by_definition(base, chosen, grid), rtol=0, atol=1e-12)
        assert len(laid) == count
        field[:] = np.nan  # it is the caller's


def test_what_is_remembered_has_a_bound():
    grid = Grid((1024, 1024), (1.0, 1.0))
    for k in range(12):
        paint(np.zeros(grid.shape), [Stroke(radius=0.01, value=k, path=[(0.5, 0.5)])], grid)
    assert 0 < sum(known.base.nbytes + known.field.nbytes for known in strokes._recent) <= 2**27


def test_a_little_paint_needs_no_compiler():
    script = """
import sys, numpy as np
from jkolab.engine.scenario import Stroke, paint
from jkolab.engine.space import Grid
stroke = Stroke(radius=0.03, path=[(k / 200, 0.5) for k in range(200)])
print(paint(np.zeros((256, 256)), [stroke] * 10, Grid((256, 256), (1, 1))).max(), *sys.modules)
"""
    peak, *modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert (peak, "numba" in modules) == ("1.0", False)
