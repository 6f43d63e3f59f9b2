"""Cells that walls cover in part."""

import numpy as np
import pytest

from jkolab.engine import InputError, simulate
from jkolab.engine.flow import Flow, Problem

WIDTHS = (0.8, 0.9, 1.0, 1.1, 1.2)
DOORS = {
    "formula": lambda w: f"abs(x - 6.125) < 0.125 and abs(y - 4) > {w / 2}",
    "thin": lambda w: f"abs(x - 6.07) < 0.02 and abs(y - 4.05) > {w / 2}",
    "cut": lambda w: f"box(6, 6.4, -1, 9) and not box(6, 6.4, {4 - w / 2}, {4 + w / 2})",
    "shapes": lambda w: {
        "strokes": [
            {"shape": "line", "x0": 6, "y0": 0, "x1": 6, "y1": 8, "width": 0.1},
            {"shape": "door", "x": 6, "y": 4, "width": w},
        ]
    },
    "brush": lambda w: {
        "base": "abs(x - 6.125) < 0.125",
        "strokes": [{"radius": w / 2, "value": 0, "path": [[5, 4], [7, 4]]}],
    },
}


def _room(make, walls, cells=32, species=None, **flow):
    crowd = {
        "name": "u",
        "initial": "4 * box(2, 5.5, 2, 6)",
        "exit": "x > 7.25",
        "exit_absorbs": True,
    }
    flow = {k: v for k, v in ({"tau": 0.1, "steps": 400, "capacity": 5} | flow).items() if v}
    return make([cells, cells], crowd | (species or {}), size=[8, 8], walls=walls, **flow)


def _half_time(scenario):
    times, gone = [], []
    for frame in simulate(scenario):
        assert frame.converged
        times.append(frame.time)
        gone.append(frame.evacuated.sum() / (frame.evacuated + frame.mass).sum())
        if gone[-1] > 0.5:
            return np.interp(0.5, gone[-2:], times[-2:])
    raise AssertionError("they did not get out")


@pytest.mark.parametrize("door", DOORS)
def test_a_wider_door_is_quicker_by_even_steps(make, door):
    gains = -np.diff([_half_time(_room(make, DOORS[door](w))) for w in WIDTHS])
    assert gains.min() > max(0.02, 0.3 * gains.mean())


@pytest.mark.parametrize("width", [0.8, 1.1])
def test_it_agrees_with_a_grid_four_times_finer(make, width):
    coarse, fine = (_half_time(_room(make, DOORS["formula"](width), n)) for n in (32, 128))
    assert coarse == pytest.approx(fine, rel=0.03)


def test_the_width_counts_under_a_speed_law_too(make):
    walking = {"speed": "1.34 * (1 - u / 5.4)"}
    times = [
        _half_time(_room(make, DOORS["formula"](w), species=walking, capacity=None)) for w in WIDTHS
    ]
    assert (np.diff(times) < -0.3).all()


def test_format_1_keeps_whole_cells(make):
    old = _room(make, DOORS["formula"](0.9)).changed({"format": 1})
    assert not Problem(old).domain.has_partial_cells


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("width", [1e-5, 0.01, 0.2, 0.37])
def test_a_sealed_room_stays_sealed(make, width, seed):
    rng = np.random.default_rng(seed)
    angles = (
        rng.uniform(0, 1) + np.arange(6) * 2 * np.pi / 5
        if seed
        else np.arange(5) * np.pi / 2 + np.pi / 4
    )
    corners = 4 + (rng.uniform(2, 3.5) if seed else 8**0.5) * np.column_stack(
        [np.cos(angles), np.sin(angles)]
    ).round(12)
    sides = [
        (*a, *b)
        for a, b in zip(corners.round(6).tolist(), corners[1:].round(6).tolist(), strict=False)
    ]
    lines = [
        dict(zip(("x0", "y0", "x1", "y1"), side, strict=True), shape="line", width=width)
        for side in sides
    ]
    for walls in (
        " or ".join(f"line{(*side, width)}" for side in sides),
        f"abs(hypot(x - 4, y - 4.1) - {2 + seed / 5}) < {width / 2}",
        {"strokes": lines},
        {"strokes": [{"radius": width / 2, "path": corners.tolist()}]},
    ):
        rooms = Problem(
            _room(make, walls, species={"exit": "x > 7.9 or x < 0.2"}, capacity=None)
        ).domain.rooms
        assert 0 != rooms.labels[16, 16] != rooms.labels[0, 0] != 0, walls


@pytest.mark.parametrize(
    "terms",
    [{}, {"diffusion": 1}, {"porous": 0.5}, {"energy": "exp(rho)"}, {"reaction": "u * (2 - u)"}],
)
def test_an_even_density_stays_even_in_the_open_part(make, terms):
    scenario = make(
        [32, 32],
        {"name": "u", "initial": 2} | terms,
        size=[8, 8],
        walls="disc(4, 4, 1.9)",
        steps=20,
    )
    problem, last = Problem(scenario), list(simulate(scenario))[-1]
    assert last.mass[0] == pytest.approx(2 * (64 - np.pi * 1.9**2), rel=2e-3)
    assert last.mass[0] == pytest.approx(last.density.sum() / 16)
    np.testing.assert_allclose(
        (last.density[0] / problem.domain.relative_volume)[problem.domain.is_open], 2, rtol=0.01
    )


def test_narrowing_a_door_removes_only_the_mass_under_the_new_wall(make):
    wide, narrow = (
        Problem(make([32, 32], {"initial": 1}, size=[8, 8], walls=DOORS["formula"](w), capacity=1))
        for w in (1.2, 1.1)
    )
    flow = Flow(wide)
    flow.update(narrow)
    assert wide.initial.sum() / 16 - flow.frame.mass[0] == pytest.approx(0.1 * 0.25, rel=0.02)


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ({"shape": "disc", "x": 4, "y": "2 * half", "radius": "half"}, 4 * np.pi),
        ({"shape": "disc", "x": 4, "y": 4, "radius": 3, "outside": True}, 64 - 9 * np.pi),
        ({"shape": "rectangle", "x0": 5.1, "y0": 1, "x1": 1, "y1": 3.3}, 4.1 * 2.3),
        ({"shape": "rectangle", "x0": 1, "y0": 1, "x1": 6, "y1": 5, "width": 0.5}, 9),
        ({"shape": "line", "x0": 1, "y0": 1, "x1": 4, "y1": 5, "width": 0.6}, 5.6 * 0.6),
    ],
)
def test_shapes_have_their_areas_as_walls_and_as_mass(make, shape, area):
    scenario = make([64, 64], {"initial": 1}, size=[8, 8]).changed({"parameters": {"half": 2}})
    for key, mass in (("grid.walls", 64 - area), ("species.0.initial", area)):
        problem = Problem(scenario.changed({key: {"strokes": [shape]}}))
        assert problem.initial.sum() / 64 == pytest.approx(mass, abs=0.01 * area)


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ({"shape": "star"}, "unknown shape"),
        ({"shape": "disc", "x": 1, "y": 1}, "radius is missing"),
        ({"shape": "door", "x": 1, "y": 1, "width": 1, "radius": 1}, "has no radius"),
        ({"shape": "door", "x": 1, "y": 1, "width": "gap"}, 'unknown name "gap"'),
        ({"shape": "door", "x": 1, "y": 1, "width": -1}, "must not be negative"),
        ({"shape": "door", "x": "1/0", "y": 1, "width": 1}, "must be finite"),
    ],
)
def test_a_bad_shape_is_refused(make, shape, words):
    with pytest.raises(InputError, match=rf"grid\.walls.*{words}"):
        Problem(make([8, 8], {"initial": 1}, walls={"strokes": [shape]}))
