"""The nutrient that the panel adds, and the rows of coefficients."""

import numpy as np
import pytest

from jkolab.app.panels.outline import changes_for_offer, outline
from jkolab.engine import simulate
from jkolab.engine.flow import Problem

PAINTED = {"base": 1, "strokes": [{"radius": 0.02, "value": 0.5, "path": [[0.9]]}]}


def fed(scenario):
    return scenario.changed(changes_for_offer(Problem(scenario), "substances"))


def gain(scenario, level=None):
    """Return the mass's relative gain, perhaps with the nutrient held at a level."""
    if level is not None:
        held = {"name": scenario.substances[0].name, "initial": level}
        scenario = scenario.changed({"substances": [held]})
    first, *_, last = simulate(scenario)
    return last.mass.sum() / first.mass.sum() - 1


@pytest.mark.parametrize(
    "keys",
    [
        {"growth": 1},
        {"growth": "g / 2"},
        {"growth": "1 - (x > 0.9)"},
        {"growth": PAINTED},
        {"growth": 1, "name": "two words"},
        {"growth": 1, "name": "g"},
        {"reaction": "4 * u * (1 - u / 9)"},
    ],
)
def test_a_tumor_grows_as_before_when_it_is_fed_and_not_when_it_starves(make, keys):
    species = {"name": "u", "initial": "abs(x - 0.5) < 0.1"} | keys
    before = make([100], species, metric="wf", capacity=1, steps=20, tau=0.005)
    after = fed(before := before.changed({"parameters": {"g": 2}}))
    assert gain(after, 1) == pytest.approx(gain(before), rel=0.03)
    assert abs(gain(after, 0)) < 0.03 * gain(before)
    assert gain(after) < 0.8 * gain(before)


def test_the_nutrient_has_the_same_effect_in_any_units(make):
    def tumor(length, time, density):
        start = f"{density} * (abs(x / {length} - 0.5) < 0.1)"
        flow = {"tau": 0.01 * time, "capacity": density, "cut_locus": length * np.pi / 2}
        species = {"name": "u", "initial": start, "growth": 1 / time}
        return make([100], species, size=[length], metric="wf", steps=20, **flow)

    assert gain(fed(tumor(1000, 50, 2e-4))) == pytest.approx(gain(fed(tumor(1, 1, 1))), rel=1e-3)


def test_mass_that_is_kept_moves_toward_it(make):
    first, *_, last = simulate(fed(make([50], {"initial": "0.1 < x < 0.4"}, steps=100)))
    assert last.mass == pytest.approx(first.mass)
    assert last.density[0, :5].sum() > 0.2 * last.density.sum()


def test_one_undo_takes_it_all_back(open_window, make, press):
    window = open_window(make([30], {"initial": "x < 0.3", "growth": 1}, metric="wf"))
    session, before = window.session, window.session.scenario
    window.panel.sections[0].offer_taken.emit("substances")
    assert "species_1 now depends on nutrient" in session.note
    press(window, "Ctrl+Z")
    assert session.scenario == before


def test_a_coefficient_takes_a_typed_formula_and_follows_its_parameter(open_window, make, type_in):
    window = open_window(
        make([30], {"initial": "x", "porous": 1}).changed({"parameters": {"b": 2}})
    )
    rows = window.panel.rows
    row, parameter = rows["species.0.porous"], rows["parameters.b"]
    type_in(row.box, "q / 8")
    assert row.new_slider.text() == "Make q a slider"
    type_in(row.box, "b / 8")
    type_in(parameter.box, "4")
    assert (row.box.text(), row.reading.text(), row.slider.isHidden()) == ("b / 8", "= 0.5", True)
    type_in(parameter.box, "-4")
    assert "Porous medium of species 1: must be at least 0" in parameter.error.text()
    parameter.remove.click()
    assert "Porous medium of species 1 uses it" in parameter.error.text()


def test_all_that_grow_need_it_and_else_the_first(make):
    still, growing = {"initial": 0.1}, {"initial": 0.1, "growth": 1}
    pair = [{"between": ["species 2", "species 3"], "potential": "r^2"}]
    after = fed(make([20], still, growing, growing, metric="wf", interactions=pair))
    assert [keys.reaction for keys in after.species] == [
        None,
        "4 * nutrient * species_2",
        "4 * nutrient * species_3",
    ]
    assert after.interactions[0].between == ["species_2", "species_3"]
    idle = fed(make([20], still, still, steps=10, metric="wf"))
    assert gain(idle, 0) == pytest.approx(0, abs=1e-9)
    assert gain(idle, 1) == pytest.approx(np.expm1(0.1) / 2, rel=1e-3)


@pytest.mark.parametrize(
    ("key", "value", "reading"),
    [
        ("growth", 0.25, "Grows at 4α = 1 /day"),
        ("growth", "where(x < 0.5, -1, g)", "Grows at 4α = −4 to 8 /day"),
        ("growth", "u / 2", "Grows at 4α = 2 /day at the start"),
        ("diffusion", "g / 8", "= 0.25"),
        ("diffusion", 0.25, ""),
    ],
)
def test_a_row_says_what_its_value_comes_to(make, key, value, reading):
    scenario = make([10], {"name": "u", "initial": 1, key: value}, metric="wf")
    problem = Problem(scenario.changed({"parameters": {"g": 2}, "units.time": "day"}))
    rows = {row.key: row for group in outline(problem) for row in group.entries}
    assert rows[f"species.0.{key}"].reading == reading
