import csv

import h5py
import numpy as np
import pytest
from scipy.special import erf

from jkolab.engine import InputError, load_run, simulate
from jkolab.engine.flow import Flow, Problem
from jkolab.engine.runs import History, measured_records, remove_table, rename_table

SIZES = [
    {"name": "area", "integral": "tumor > 0.5", "unit": "{length}²"},
    {"name": "radius", "value": "sqrt(area / pi)"},
    {"name": "top", "maximum": "pressure"},
    {"name": "probe", "value": "food + 0 * tumor", "at": [3.3, "edge"]},
    {"name": "out", "across": [6.1, 0, 6.1, 10]},
]


@pytest.fixture
def tumor(make):
    cells = {"name": "tumor", "initial": "disc(5, 5, 2)", "growth": 1}
    scenario = make([64, 64], cells, size=[10, 10], metric="wf", cut_locus=15, capacity=1, steps=8)
    food = {"name": "food", "initial": "x + 2*y"}
    return scenario.changed({"substances": [food], "parameters": {"edge": 4.1}, "measures": SIZES})


def _last(scenario, *lines):
    measures = [{"name": f"line{k}"} | line for k, line in enumerate(lines)]
    first, *_, last = simulate(scenario.changed({"measures": measures}))
    return first, last, list(last.measures.values())


def test_each_kind_gives_its_number(tumor):
    first, *_, last = simulate(tumor)
    assert first.measures["radius"] == pytest.approx(2, rel=0.01)
    assert last.measures["area"] == pytest.approx((last.density > 0.5).sum() * (10 / 64) ** 2)
    assert (first.measures["top"], last.measures["top"]) == (0, last.pressure.max())
    assert last.measures["probe"] == pytest.approx(11.5)
    assert first.measures["out"] == 0 < last.measures["out"]


@pytest.mark.parametrize("scheme", ["sharp", "paper"])
@pytest.mark.parametrize("moving", [{"potential": "-x - 0.5*y"}, {"velocity": [1, 0.5]}])
@pytest.mark.parametrize("periodic", [False, True])
def test_an_even_stream_crosses_any_line_by_its_normal(make, scheme, moving, periodic):
    scenario = make([80, 70], {"initial": 2} | moving, size=[4, 3], steps=10, scheme=scheme)
    if periodic and "velocity" in moving:
        scenario = scenario.changed({"grid.periodic": True})
    ends = [[1.5, 1.1, 1.5, 1.93], [2.51, 2.2, 1.33, 0.9], [1.2, 1.52, 2.9, 1.52]]
    ends += [[0, 0.5, 0.01, 2.5]] * bool(scenario.grid.periodic)
    exact = [0.2 * ((y1 - y0) - 0.5 * (x1 - x0)) for x0, y0, x1, y1 in ends]
    assert _last(scenario, *({"across": line} for line in ends))[2] == pytest.approx(
        exact, rel=0.01
    )


def test_diffusion_crosses_a_point_as_the_heat_equation_says(make):
    scenario = make(
        [400], {"initial": "exp(-(x - 0.5)^2 / 0.002)", "diffusion": 0.01}, steps=100, tau=0.002
    )
    exact = (0.002 * np.pi) ** 0.5 / 2 * (erf(0.051 / 0.002**0.5) - erf(0.051 / 0.01**0.5))
    assert _last(scenario, {"across": 0.551})[2] == pytest.approx([exact], rel=0.01)


@pytest.mark.parametrize("speed", [1.0, "1.3 - a / 5"])
def test_two_doors_share_what_leaves_a_room_and_species_narrow_it(make, speed):
    walk = {"exit": "x > 7.5", "exit_absorbs": True, "speed": speed}
    a, b = (
        {"name": n, "initial": f"2 * box(3, 5.5, {y}, {y + 3})"} | walk
        for n, y in (("a", 1), ("b", 3))
    )
    walls = "abs(x - 6.1) < 0.15 and abs(y - 2) > 0.45 and abs(y - 6) > 0.4"
    scenario = make([40, 40], a, b, size=[8, 8], walls=walls, capacity=4, tau=0.1, steps=30)
    low, high = [6, 1, 6, 3], [6, 5, 6, 7]
    lines = {"across": low}, {"across": high}, {"across": [6, 0, 6, 8], "species": "b"}
    first, last, (below, above, only) = _last(scenario, *lines)
    gone = (first.density - last.density)[..., :30].sum(axis=(1, 2)) * 0.04
    assert min(below, above) > 1
    assert (below + above, only) == pytest.approx((gone.sum(), gone[1]), rel=1e-4)


def test_growth_in_place_crosses_nothing(make):
    scenario = make([48, 48], {"initial": "0.2 * (1 + x * y)", "growth": 1}, metric="wf", steps=10)
    assert _last(scenario, {"across": [0.3, 0.2, 0.6, 0.7]})[2] == pytest.approx([0], abs=1e-5)


def test_measures_added_later_equal_those_taken_on_the_way(tumor):
    bare = tumor.changed({"measures": None, "species.0.name": "old"})
    flow, history = Flow(problem := Problem(bare)), History()
    history.add(flow.frame, problem)
    for step in range(8):
        if step == 5:
            flow.update(problem := Problem(tumor))
            history.add(flow.frame, problem)
        history.add(flow.advance(), problem)
    for record, frame in zip(measured_records(history), simulate(tumor), strict=True):
        assert record.measures == pytest.approx(frame.measures, rel=1e-3)


def test_they_are_in_every_file_with_their_units(tumor, tmp_path, monkeypatch):
    from jkolab.app.cli import main

    monkeypatch.chdir(tmp_path)
    named = tumor.changed({"units": {"length": "mm", "time": "d", "mass": "mg"}})
    (tmp_path / "t.toml").write_text(named.changed({"measures": None}).to_toml(), "utf-8")
    area = "{name='area', integral='tumor > 0.5', unit='{length}²'}"
    later = f"measures=[{area}, {{name='out', across=[6.1, 0, 6.1, 10]}}]"
    for line in (
        ["run", "t.toml", "-o", "t.h5", "--steps", "5"],
        ["run", "t.h5", "-o", "t.h5", "--steps", "3", "--set", later],
        *(["export", "t.h5", "-o", name] for name in ("t.csv", "t.npz")),
    ):
        with pytest.raises(SystemExit, match=r"^0$"):
            main(line)
    exact = pytest.approx([frame.measures["out"] for frame in simulate(tumor)], rel=1e-3)
    assert [frame.measures["out"] for frame in load_run("t.h5")] == exact
    assert np.load("t.npz")["measures/out"].tolist() == exact
    with h5py.File("t.h5") as run:
        assert run["measures"]["out"].tolist() == exact
    rows = list(csv.DictReader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert [float(row["out (mg)"]) for row in rows] == exact
    assert {"time (d)", "area (mm²)", "mass of tumor (mg)"} < rows[0].keys()
    assert float(rows[1]["rate of out (mg/d)"]) == pytest.approx(100 * float(rows[1]["out (mg)"]))


def test_a_measure_without_a_value_stops_nothing(tumor):
    last = list(simulate(tumor.changed({"measures.1.value": "sqrt(0.03 - t)"})))[-1]
    assert (last.step, np.isnan(last.measures["radius"])) == (8, True)


def test_names_follow_a_rename_and_hold_back_a_removal(tumor):
    tumor = tumor.changed({"measures.4.species": "tumor"})
    renamed = tumor.changed(rename_table(tumor, 0, "cells"))
    renamed = renamed.changed(rename_table(renamed, 0, "size", "measures"))
    assert [m.integral or m.value or m.species for m in renamed.measures] == [
        "cells > 0.5", "sqrt(size / pi)", None, "food + 0 * cells", "cells",
    ]  # fmt: skip
    with pytest.raises(InputError, match=r'measures\.1\.value: uses "area"'):
        remove_table(tumor, 0, "measures")


@pytest.mark.parametrize(
    ("measure", "words"),
    [
        ({}, "measures.5: needs exactly one of"),
        ({"integral": "tumor", "maximum": "tumor"}, "exactly one"),
        ({"integral": "tumour"}, 'measures.5.integral: unknown name "tumour"'),
        ({"value": "tumor"}, "take its integral, or its value at a point"),
        ({"value": "m + 1"}, "only the measures above it"),
        ({"value": "tumor", "at": [11, 1]}, "measures.5.at: lies outside"),
        ({"across": [1, 2]}, "needs [x0, y0, x1, y1]"),
        ({"across": [1, 2, 1, 2]}, "two different ends"),
        ({"across": [1, 2, 3, 4], "species": "tumr"}, 'Did you mean "tumor"'),
        ({"maximum": "tumor", "at": [1, 1]}, "at goes with value"),
        ({"name": "area", "value": "1"}, "two measures are called"),
    ],
)
def test_a_bad_measure_is_refused(tumor, measure, words):
    with pytest.raises(InputError) as caught:
        Problem(tumor.changed({"measures.5": {"name": "m"} | measure}))
    assert words in str(caught.value)
