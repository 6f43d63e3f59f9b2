"""Strokes, layers, and the differences between scenarios."""

import numpy as np
import pytest

from jkolab.engine import InputError, load_scenario
from jkolab.engine.flow.model.problem import Problem
from jkolab.engine.runs import named_tables
from jkolab.engine.scenario import edits
from jkolab.engine.scenario.base import with_differences
from jkolab.engine.scenario.dotted import differences
from jkolab.engine.scenario.tables import Stroke

STROKE = {"radius": 0.1, "value": 2, "path": [[0.3, 0.2], [0.7, 0.2]]}


@pytest.mark.parametrize("cells", [[40, 20], [97, 53], [400, 200]])
def test_a_stroke_has_the_same_mass_on_every_grid(make, cells):
    problem = Problem(make(cells, {"initial": {"strokes": [STROKE]}}, size=[1, 0.5]))
    mass = problem.initial.sum() * problem.grid.cell_volume
    assert mass == pytest.approx(2 * (0.4 * 0.2 + np.pi * 0.01), rel=0.01)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        ({"strokes": [STROKE | {"path": [[0.3]]}]}, "2 coordinates"),
        ({"strokes": [STROKE | {"radius": 0}]}, "strokes.0.radius: must be above 0"),
        ({"strokes": [STROKE | {"mode": "ad"}]}, 'Did you mean "add"'),
        ({"fil": "a.png"}, 'Did you mean "file"'),
        ({"data": "AAAA", "shape": [2, 2]}, "damaged"),
        ({"data": "AAAA", "shape": [10**6, 10**6]}, "at most 1,048,576"),
    ],
)
def test_a_bad_layer_is_named(make, field, cause):
    with pytest.raises(InputError, match=cause):
        Problem(make([8, 8], {"initial": field}))


def test_differences_lead_from_each_scenario_to_the_next():
    old = load_scenario("three-species")
    painted = lambda s: {"grid.walls": edits.with_stroke(s.grid.walls, Stroke(**STROKE))}  # noqa: E731
    for change in (
        painted,
        painted,
        named_tables.add_table,
        lambda s: {"interactions": [{"between": s.names[:2], "potential": "r^2"}]},
        lambda s: edits.add_parameter(s, "k"),
        lambda s: {"parameters.k": 2, "flow.capacity": None, "species.0.velocity": [1, "x"]},
        lambda s: edits.set_resolution(s, 30),
        lambda s: edits.start_from(Problem(s).initial),
        lambda s: named_tables.remove_table(s, 0),
    ):
        new = old.changed(change(old))
        assert with_differences(old, differences(old, new)) == new
        if change is painted and old.grid.walls:
            assert differences(old, new) == {"grid.walls.strokes.1": STROKE}
        old = new
