"""Names that are hard to spell in a formula, a dotted key, a heading or a file's name."""

import csv
from pathlib import Path

import numpy as np
import pytest

from jkolab.app.cli import main
from jkolab.engine import InputError, load_scenario, simulate
from jkolab.engine.runs import remove_table, rename_table
from jkolab.engine.runs.fitting.keys import fitted_key

WALKERS = Path(__file__).parents[2] / "data/cases/two-walkers.toml"
MICRO, MU = "\u00b5", "\u03bc"  # Python's parser reads the first as the second


@pytest.fixture
def walkers():
    return load_scenario(WALKERS, changes={"flow.steps": 2})


def renamed(scenario, *arguments):
    return scenario.changed(rename_table(scenario, *arguments))


def last(scenario):
    return list(simulate(scenario))[-1]


def jkolab(*words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    return stop.value.code


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("a - a²", "u - u²"),
        ("a³×a−(a≤1)*a⁻¹*0", "u³×u−(u≤1)*u⁻¹*0"),
        ("abs(a)*tan(a)+1e-5*a", "abs(u)*tan(u)+1e-5*u"),
    ],
)
def test_renaming_rewrites_a_formula_however_it_is_spelt(walkers, before, after):
    scenario = walkers.changed({"species.a.reaction": before})
    assert renamed(scenario, 0, "u").species[0].reaction == after


@pytest.mark.parametrize("name", [MICRO, "ℓ", "ϕ", "u\u0304"])
def test_a_species_can_have_a_name_that_python_respells(walkers, name):
    for index, old in enumerate(walkers.names):
        scenario = renamed(walkers, index, name)
        assert last(scenario).measures == last(walkers).measures
        assert renamed(scenario, index, old) == walkers
    with pytest.raises(InputError, match="cannot be removed"):
        remove_table(scenario.changed({"measures.1": None}), 1)


def test_so_can_a_parameter_a_substance_and_a_measure(walkers):
    def run(parameter, substance, measure):
        changes = {
            "parameters": {parameter: 0.4},
            "grid.walls": f"y > 2 * {parameter}",
            "species.a.potential": f"{parameter} * (t > {parameter} / 30) * (x > {parameter})",
            "species.b.speed": f"{parameter} * {substance}",
            "species.b.exit": "x < 0.1",
            "substances": [{"name": substance, "initial": 1, "reaction": f"-{substance}"}],
            "measures": [
                {"name": measure, "value": substance, "at": [parameter, 0.5]},
                {"name": "both", "value": f"{measure} * {parameter}"},
            ],
        }
        return last(walkers.changed(changes))

    odd, plain = run(MICRO, "ℓ", "ϕ"), run("k", "c", "m")
    np.testing.assert_array_equal(odd.density, plain.density)
    assert (
        odd.measures["both"] == plain.measures["both"] == pytest.approx(0.4 * np.exp(-0.02), 1e-3)
    )


def test_a_new_name_may_not_change_what_a_formula_means(walkers):
    scenario = renamed(walkers, 0, MU).changed({"measures.3": {"name": "m", "integral": "sq"}})
    for name in (MICRO, "sq", "t"):
        with pytest.raises(InputError, match="formulas"):
            renamed(scenario, 1, name)


def test_a_word_that_is_one_entrys_name_and_anothers_number_is_refused(make, tmp_path, capsys):
    scenario = make([8], {"name": "1", "initial": 1}, {"name": "2", "initial": 1})
    with pytest.raises(InputError, match=r'species\."1".*species\[1\]'):
        scenario.changed({"species.1.potential": "x"})
    for key, index in {'species."1"': 0, "species.0": 0, "species[1]": 1, "species.2": 1}.items():
        assert scenario.changed({f"{key}.potential": "x"}).species[index].potential == "x"
    (path := tmp_path / "numbers.toml").write_text(scenario.to_toml())
    assert jkolab("run", path, "-o", tmp_path / "a.csv", "--set", "species.1.potential=x") == 2
    assert "species[1]" in capsys.readouterr().err


def test_a_fit_reads_such_keys_alike(make):
    scenario = make([8], *({"name": str(k), "initial": 1, "diffusion": k} for k in (1, 2)))
    keys = 'species."1".diffusion', "species[1].diffusion"
    assert [fitted_key(scenario, key).start for key in keys] == [1, 2]
    with pytest.raises(InputError, match="two entries"):
        fitted_key(scenario, "species.1.diffusion")


def test_a_name_with_a_dot_goes_in_quotes(make):
    scenario = make([8], {"name": "E. coli", "initial": 1})
    assert scenario.changed({'species."E. coli".potential': "x"}).species[0].potential == "x"


def test_no_two_columns_share_a_heading(make, tmp_path):
    substances = [{"name": name, "initial": 7} for name in ("pressure", "step", "density")]
    measures = [{"name": name, "value": "7"} for name in ("time", "measure time", "rate of a")]
    measures += [{"name": "a", "across": [0.5]}]
    changes = {"substances": substances, "measures": measures}
    scenario = make([8], {"name": "density", "initial": 1}).changed(changes)
    (path := tmp_path / "clash.toml").write_text(
        scenario.changed({"species.0.name": "u"}).to_toml()
    )
    for options, column in (["--profiles"], "substance pressure"), ([], "rate of a"):
        assert jkolab("run", path, "-o", tmp_path / "out.csv", *options) == 0
        with (tmp_path / "out.csv").open(encoding="utf-8-sig") as file:
            header, row, *_ = csv.reader(file)
        assert len(set(header)) == len(header)
        assert float(row[header.index(column)]) == 7


def test_each_measure_of_a_sweep_gets_a_plot_of_its_own(make, tmp_path, qapp):
    from jkolab.app.commands.sweep_pictures import _write_plots
    from jkolab.engine.runs import History, make_problem
    from jkolab.engine.sweep import combine

    measures = [{"name": name, "value": "1"} for name in ("u > 1", "u < 1", "U > 1", "Mass")]
    scenario, runs = make([8], {"initial": 1}).changed({"measures": measures}), []
    for combination in combine(scenario, {"flow.tau": [0.1, 0.2]}):
        runs.append((combination, history := History()))
        history.add(next(simulate(combination.scenario)), make_problem(combination.scenario))
    _write_plots(tmp_path, runs, scenario)
    assert len({path.name.lower() for path in tmp_path.glob("*.png")}) == 6  # with mass and energy
