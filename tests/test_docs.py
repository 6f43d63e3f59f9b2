"""The manual's examples work."""

import re
from pathlib import Path

import pytest

from jkolab.engine import load_scenario, simulate
from jkolab.engine.schema import FlowTable, GridTable, Interaction, Species, View
from jkolab.engine.tables import FieldTable, Stroke

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    found = re.findall(rf"```{language}\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    assert found
    return found


@pytest.mark.parametrize("page", ["README.md", "docs/usage.md"])
def test_python_examples_run(page, capsys):
    for code in blocks(page, "python"):
        exec(code, {})
        assert capsys.readouterr().out


def test_example_scenario_runs(tmp_path):
    (tmp_path / "example.toml").write_text(blocks("docs/scenarios.md", "toml")[0])
    first, second = simulate(load_scenario(tmp_path / "example.toml", changes={"flow.steps": 1}))
    assert second.mass > first.mass


def test_every_key_is_documented():
    page = (ROOT / "docs/scenarios.md").read_text("utf-8")
    keys = {
        key
        for table in (GridTable, FlowTable, Species, Interaction, View, FieldTable, Stroke)
        for key in table.model_fields
    }
    assert {key for key in keys if f"`{key}`" not in page} == set()
