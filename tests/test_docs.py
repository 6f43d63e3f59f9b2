"""The manual's examples work, and it leaves nothing out."""

import re
import shlex
import tomllib
from pathlib import Path
from typing import get_args

import pytest
from PyQt6.QtCore import QPoint, QUrl

import jkolab.app
import jkolab.engine
from jkolab.app.cli import main
from jkolab.app.views.manual import PAGES, Manual
from jkolab.engine import Scenario, load_scenario, simulate
from jkolab.engine.scenario import BaseScenario, FieldTable

ROOT = Path(__file__).parents[1]
TEXTS = {
    path.stem: path.read_text("utf-8") for path in [ROOT / "README.md", *ROOT.glob("docs/*.md")]
}


def examples(text):
    """Installing is left to .ci/run."""
    blocks = re.findall(r"```(sh|python|toml)\n(.*?)```", text, re.DOTALL)
    return [(kind, code) for kind, code in blocks if not code.startswith(("make", "pipx", "uv"))]


@pytest.mark.parametrize("page", sorted(page for page, text in TEXTS.items() if examples(text)))
def test_examples_run(page, qapp, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "plan.png").write_bytes((ROOT / "presets/thumbnails/maze.png").read_bytes())
    for kind, code in examples(TEXTS[page]):
        if kind == "python":
            exec(code, {})
            assert re.fullmatch(r"(?s)(?!.*nan).+", capsys.readouterr().out)
        elif kind == "sh":
            for line in code.replace("\\\n", "").splitlines():
                with pytest.raises(SystemExit, match=r"^0$"):
                    main(shlex.split(line)[1:])
        elif "[grid]" in code:
            (tmp_path / "example.toml").write_text(code)
            frames = simulate(load_scenario("example.toml"))
            assert next(frame for frame in frames if frame.iterations).converged
        else:
            fields = tomllib.loads(code)
            changes = {
                "grid.walls": fields["walls"] | {"scale": 0.6},
                "species.0.growth": fields["growth"],
            }
            assert load_scenario("tumor-2d", changes=changes).species[0].growth.strokes


def keys_within(annotation):
    """Yield the keys of every table that a type holds, however deep."""
    for name, field in getattr(annotation, "model_fields", {}).items():
        yield name
        yield from keys_within(field.annotation)
    for argument in get_args(annotation):
        yield from keys_within(argument)


@pytest.mark.parametrize(
    ("pages", "scenarios", "some"),
    [
        (["scenarios"], [Scenario], {"across", "one_way", "length", "steady", "edge", "threshold"}),
        (["scenarios", "static"], BaseScenario.__subclasses__(), {"divergence", "weight"}),
    ],
)
def test_every_key_is_documented(pages, scenarios, some):
    keys = {key for table in (*scenarios, FieldTable) for key in keys_within(table)}
    assert keys >= some
    text = "".join(TEXTS[page] for page in pages)
    assert {key for key in keys if not re.search(rf"`\[*{key}\]*`|[` ]{key} = ", text)} == set()


def test_every_public_name_is_documented():
    public = [*jkolab.engine.__all__, *jkolab.app.__all__]
    assert [name for name in public if f"`{name}" not in TEXTS["usage"]] == []


def test_links_lead_somewhere():
    for page, text in TEXTS.items():
        for target, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text):
            path = (ROOT if page == "README" else ROOT / "docs") / (target or f"{page}.md")
            assert path.is_file(), (page, target)
            if anchor:
                headings = re.findall(r"(?m)^#+ (.*)", path.read_text("utf-8"))
                assert anchor in [heading.lower().replace(" ", "-") for heading in headings], (
                    page,
                    anchor,
                )
    assert (ROOT / "docs/images/animation.gif").stat().st_size < 2e6


def test_help_opens_every_page(qtbot):
    assert set(PAGES) == TEXTS.keys() - {"README"}
    qtbot.addWidget(manual := Manual(None))
    for row, page in enumerate(PAGES):
        assert f"docs/{page}.md" in TEXTS["README"]
        manual.contents.setCurrentRow(row)
        assert manual.page.toPlainText().startswith(manual.contents.item(row).text())


def test_a_link_in_the_help_goes_to_its_section(qtbot):
    qtbot.addWidget(manual := Manual(None))
    manual.show()
    manual.page.setSource(QUrl("static.md#scenario-files"))
    top = manual.page.cursorForPosition(QPoint(30, 8)).block().text()
    assert (manual.contents.currentItem().text(), top) == ("Static problems", "Scenario files")


def test_a_table_after_code_starts_with_its_heading(qtbot):
    qtbot.addWidget(manual := Manual(None))
    manual.page.setSource(QUrl("usage.md"))
    first = manual.page.document().rootFrame().childFrames()[0].cellAt(0, 0).firstCursorPosition()
    assert first.block().text() == "Exit status"
    assert first.charFormat().font().bold()
