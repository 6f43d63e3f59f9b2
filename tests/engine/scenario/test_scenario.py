from pathlib import Path

import numpy as np
import pytest

from jkolab.engine import InputError, load_scenario, preset_names, simulate
from jkolab.engine.flow.model.problem import Problem

SAMPLE = Path(__file__).parents[2] / "data" / "format-1.toml"


def test_sample_of_format_1_opens_whole():
    scenario = load_scenario(SAMPLE)
    assert scenario.title == "Every key of format 1: ρ, τ, é"
    assert scenario.parameters["radius"].max == 0.3
    assert scenario.view.steps_per_second == 12
    for table in (scenario.grid, scenario.flow, scenario.species[0]):
        later = {"scheme", "reaction", "energy", "periodic", "color", "symmetry", "order"}
        later |= {"stop_when_empty", "mass", "entrance", "inflow"}
        assert table.model_fields_set == set(type(table).model_fields) - later
    assert scenario.interactions[0].potential == "pull * r^2"
    *_, still = simulate(scenario.changed({"species.0.velocity": None}))
    np.testing.assert_allclose(still.mass, [0.129312, 0.056530], rtol=1e-4)  # as released
    *_, last = simulate(scenario)
    # The release's drift had another scheme, so its effect agrees only as well as 12 cells allow.
    np.testing.assert_allclose(last.mass - still.mass, [-1.72e-4, 3.85e-5], rtol=0.1)


@pytest.mark.parametrize("source", [*preset_names(), SAMPLE])
def test_text_gives_the_same_scenario_again(source, tmp_path):
    scenario = load_scenario(source)
    (tmp_path / "copy.toml").write_text(scenario.to_toml(), "utf-8")
    assert load_scenario(tmp_path / "copy.toml") == scenario


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
def test_encoding_and_line_ends_make_no_difference(tmp_path, encoding, newline):
    text = SAMPLE.read_text("utf-8").replace("\n", newline).replace('"wf"', '"WF"')
    (tmp_path / "s.toml").write_bytes(text.encode(encoding))
    assert load_scenario(tmp_path / "s.toml") == load_scenario(SAMPLE)


def test_rows_of_an_array_go_up_in_y(make):
    listed = Problem(make([3, 2], {"initial": [[1, 2, 3], [4, 5, 6]]}, size=[3, 2]))
    written = Problem(make([3, 2], {"initial": "x + 3 * y - 1"}, size=[3, 2]))
    np.testing.assert_allclose(listed.initial, written.initial)


def test_changes_reach_species_by_name_or_number_and_leave_the_original():
    scenario = load_scenario("crowd-2d")
    changes = {
        "species.crowd.speed": 2,
        "species[0].diffusion": 0.1,
        "parameters.door": 0.2,
        "grid.cells.0": 99,
    }
    changed = scenario.changed(changes)
    assert (changed.species[0].speed, changed.species[0].diffusion) == (2, 0.1)
    assert (changed.parameters["door"].value, changed.grid.cells) == (0.2, [99, 128])
    assert scenario == load_scenario("crowd-2d")


@pytest.mark.parametrize(
    ("preset", "changes", "key", "cause"),
    [
        ("tumor-2d", {"flow.tau": 0.5}, "flow.tau", "too large for the growth.*under 0.5"),
        ("tumor-2d", {"flow.tau": 0}, "flow.tau", "above 0"),
        ("tumor-2d", {"flow.tau": float("nan")}, "flow.tau", "finite"),
        ("tumor-2d", {"flow.tau": "fast"}, "flow.tau", "a number"),
        ("tumor-2d", {"flow.tau": True}, "flow.tau", "a number"),
        ("tumor-2d", {"flow.tau": None}, "flow.tau", "missing"),
        ("tumor-2d", {"flow.cut_locus": 1e-300}, "flow.cut_locus", "at least"),
        ("tumor-2d", {"flow.steps": 2.5}, "flow.steps", "whole"),
        ("tumor-2d", {"flow.epsilon": -1}, "flow.epsilon", "above 0"),
        ("tumor-2d", {"flow.epsilon": 1e-30}, "flow.epsilon", "at least"),
        ("tumor-2d", {"flow.metric": "wasserstien"}, "flow.metric", 'mean "wasserstein"'),
        ("tumor-2d", {"flow.metric": "wasserstein"}, "species.0.growth", "no growth"),
        ("tumor-2d", {"flow.capacty": 1}, "flow", '"capacty". Did you mean "capacity"'),
        ("tumor-2d", {"flow.capacity": -1}, "flow.capacity", "negative"),
        ("tumor-2d", {"species.0.grwth": 1}, "species.0", 'mean "growth"'),
        ("tumor-2d", {"species.3.growth": 1}, "species.3.growth", "no entry"),
        ("tumor-2d", {"species.0.initial": "x - 0.5"}, "species.0.initial", "negative.*at x = "),
        ("tumor-2d", {"species.0.initial": "sqrt(x - 0.5)"}, "species.0.initial", "NaN"),
        ("tumor-2d", {"species.0.initial": "open('f')"}, "species.0.initial", "language"),
        ("tumor-2d", {"species.0.initial": [1, 2]}, "species.0.initial", "128 rows of 160"),
        ("tumor-2d", {"species.0.initial": [[1], [2, 3]]}, "species.0.initial", "differ"),
        ("tumor-2d", {"species.0.initial": [[["a"]]]}, "species.0.initial", "numbers"),
        ("tumor-2d", {"species.0.porous_exponent": 1}, "species.0.porous_exponent", "above 1"),
        ("tumor-2d", {"species.0.diffusion": -1}, "species.0.diffusion", "at least 0"),
        ("tumor-2d", {"species.0.reference": 1}, "species.0.reference", "diffusion"),
        ("tumor-2d", {"species.0.exit_absorbs": True}, "species.0.exit_absorbs", "no exit"),
        ("tumor-2d", {"species.0.velocity": [1]}, "species.0.velocity", "per axis"),
        ("tumor-2d", {"species.0.velocity": [1e6, 0]}, "species.0.velocity", "whole domain"),
        ("tumor-2d", {"species": []}, "species", "1 or more"),
        ("tumor-2d", {"grid.cells": [10**6, 10**6]}, "grid.cells", "limit of 1,048,576"),
        ("tumor-2d", {"grid.cells": [4, 4, 4]}, "grid.cells", "at most 2"),
        ("tumor-2d", {"grid.size": [1]}, "grid.size", "as many"),
        ("tumor-2d", {"grid.walls": 1}, "grid.walls", "no cell open"),
        ("tumor-2d", {"format": 3}, "format", "newer"),
        ("tumor-2d", {"parameters": {"x": 1}}, "parameters.x", "name"),
        ("tumor-1d", {"grid.cells": [10**9]}, "grid.cells", "limit of 100,000"),
        ("tumor-1d", {"species.0.growth": "y"}, "species.0.growth", 'unknown name "y"'),
        ("two-species-1d", {"species.1.name": "a"}, "species.1.name", "two species"),
        ("crowd-2d", {"species.0.initial": 1.2}, "flow.capacity", "at most 0.7.*has 0.9"),
        ("crowd-2d", {"parameters.door": 9}, "parameters.door", "outside its range"),
        ("crowd-2d", {"parameters.dor": 0.1}, "parameters.dor", 'mean "door"'),
        ("crowd-2d", {"species.0.exit": "x > 2"}, "species.0.exit", "cannot be reached"),
        (
            "crowd-2d",
            {"grid.walls": "abs(x - 0.1) < 0.01", "species.0.initial": "2 * (x < 0.1)"},
            "flow.capacity",
            "a closed room",
        ),
        (
            "aggregation",
            {"interactions.0.between": ["particle", "b"]},
            "interactions.0.between",
            "mean",
        ),
        ("aggregation", {"interactions.0.potential": "x"}, "interactions.0.potential", "unknown"),
    ],
)
def test_bad_input_names_file_key_and_cause(preset, changes, key, cause):
    with pytest.raises(InputError, match=cause) as caught:
        load_scenario(preset, changes=changes)
    assert str(caught.value).startswith(f"{preset}: {key}: ")


def test_an_exit_that_some_cannot_reach_is_flagged():
    scenario = load_scenario("crowd-2d", changes={"grid.walls": "abs(x - 0.7) < 0.01"})
    assert "species.0.exit: cannot be reached by 100%" in Problem(scenario).notes[0]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "grid: is missing"),
        (b"[grid\n", "not valid TOML.*line 1"),
        (b"a = " + b"[" * 5000 + b"]" * 5000, "nested too deep"),
        (b"format = 7\nnovelty = 1", "newer"),
        (b"grid = 3", "grid: must be a table"),
    ],
    ids=["empty", "syntax", "deep", "newer", "not a table"],
)
def test_bad_file_is_refused(tmp_path, content, cause):
    (tmp_path / "bad.toml").write_bytes(content)
    with pytest.raises(InputError, match=f"bad.toml: .*{cause}"):
        load_scenario(tmp_path / "bad.toml")


def test_missing_file_or_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match='mean "tumor-2d"'):
        load_scenario("tumour-2d")
    with pytest.raises(InputError, match="cannot be read"):
        load_scenario(tmp_path)


def test_numpy_numbers_are_taken_and_a_name_is_no_scenario():
    assert load_scenario("heat", changes={"flow.tau": np.float32(0.5)}).flow.tau == 0.5
    with pytest.raises(InputError, match="must come from load_scenario"):
        simulate("heat")
