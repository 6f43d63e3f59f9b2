"""The panel that edits the session's scenario."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from itertools import pairwise
from typing import Any

from PyQt6.QtCore import Qt, QTimer
from PyQt6.QtGui import QIcon, QPixmap
from PyQt6.QtWidgets import (
    QApplication,
    QFrame,
    QInputDialog,
    QPushButton,
    QScrollArea,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.flow import Scenario
from jkolab.engine.runs import add_table, quantities, remove_table, rename_table
from jkolab.engine.scenario import (
    MAX_SPECIES,
    AnyProblem,
    BaseScenario,
    Changes,
    add_parameter,
    value_at,
)

from ..figures.preview import evaluate, field_swatch, missing_parameter
from ..look.icons import icon
from ..look.pixels import to_image
from ..model.end_time import END_TIME
from ..model.session import Session
from ..text.magnitudes import Magnitudes
from ..text.numbers import parse_number
from ..text.wording import describe_cause, describe_changes, in_words
from ..views.rows import ChoiceRow, FieldRow, Row, ValueRow, make_error_label
from ..views.throttle import Throttle
from .entries import RowGroup, fitted
from .field_dialog import FieldDialog
from .flow_outline import with_end_time
from .nutrient import describe_need
from .outline import changes_for_edit, changes_for_offer, outline
from .section import Section


class ScenarioPanel(QScrollArea):
    """Shows the groups of rows that `outline` gives, and turns their edits into the session's.

    An edit that is refused shows its cause in place, and leaves the scenario as it was.
    """

    def __init__(
        self, session: Session, outline: Callable[[AnyProblem], list[RowGroup]] = outline
    ) -> None:
        super().__init__()
        self._session, self._outline = session, outline
        self._groups: list[RowGroup] = []
        self.sections: list[Section] = []
        self.rows: dict[str, Row] = {}
        self._last_edited, self._end_time = "", 0.0

        self.add_table = QPushButton("Add a species")
        self.add_table.setMaximumWidth(self.add_table.sizeHint().width() + 30)
        self.add_table.setFocusPolicy(Qt.FocusPolicy.TabFocus)  # after a click, Space still plays
        self.add_table.clicked.connect(self._add_item)
        content = QWidget()
        layout, self.top, self._list = QVBoxLayout(content), QVBoxLayout(), QVBoxLayout()
        self.error = make_error_label()  # for what concerns no section
        layout.setContentsMargins(8, 4, 4, 8)
        layout.addLayout(self.top)
        layout.addWidget(self.error)
        layout.addLayout(self._list)
        layout.addStretch(1)
        self._list.setSpacing(8)
        self._list.addWidget(self.add_table)
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        self.setMinimumWidth(324)

        self._swatches = Throttle(self, self._show_swatches, 0.2)
        session.scenario_changed.connect(self.follow)
        session.frame_changed.connect(self._follow_end_time)
        session.runner.refused.connect(self._show_refusal)
        session.loaded.connect(self._drop_refused)

    def _drop_refused(self) -> None:
        for row in self.rows.values():
            if isinstance(row, ValueRow) and row.is_refused:
                row.take_back()

    def _follow_end_time(self) -> None:
        """Follow a new run of the same scenario, which may end at another time than the last."""
        if END_TIME in self.rows and not math.isclose(self._end_time, self._session.end_time):
            self.follow()

    def follow(self) -> None:
        problem, self._end_time = self._session.problem, self._session.end_time
        groups = [
            fitted(with_end_time(group, self._end_time), Magnitudes.of(problem))
            for group in self._outline(problem)
        ]
        if groups != self._groups:
            self._rebuild(groups)
        self._clear_errors()
        for entry in (entry for group in groups for entry in group.entries):
            row = self.rows[entry.key]
            row.set_reading(entry.reading)
            if isinstance(row, ValueRow):
                row.scale = row.scale if row.gesture else entry.scale
                row.set_value(entry.value, problem.epsilon if entry.value == "auto" else None)
            else:
                row.set_value(entry.value)
        word = self._session.kind.item_noun
        self.add_table.setText(f"Add {'an' if word.startswith(tuple('aeiou')) else 'a'} {word}")
        self.add_table.setVisible(any(g.index is not None and not g.table for g in groups))
        self.add_table.setEnabled(len(problem.scenario.names) < MAX_SPECIES)
        self._swatches.ask()

    def _show_swatches(self) -> None:
        for key, row in self.rows.items():
            if isinstance(row, FieldRow) and not (row.box.isModified() or row.is_refused):
                with suppress(InputError):  # it may be infinite between the real grid's cells
                    self._show_swatch(row, value_at(self._session.scenario, key))

    def _show_swatch(self, row: FieldRow, value: Any) -> None:
        if isinstance(value, float):
            row.set_swatch(icon("formula"))
        else:
            field = evaluate(self._session.scenario, row.key, value, most=48)[1]
            row.set_swatch(QIcon(QPixmap(to_image(field_swatch(field)).scaled(48, 40))))

    def _preview(self, key: str, text: str) -> None:
        """Show what is being typed, or its fault."""
        row = self.rows[key]
        assert isinstance(row, FieldRow)
        try:
            self._show_swatch(row, text if (number := parse_number(text)) is None else number)
            row.set_error("")
        except InputError as error:
            scenario = self._session.scenario
            cause = describe_cause(error, scenario) if text.strip() else ""
            row.set_error(cause, missing_parameter(scenario, error))

    def open_field(self, key: str) -> FieldDialog:
        table = value_at(self._session.scenario, key.rpartition(".")[0])
        setting = (
            self.rows[key].setting if key in self.rows else table.setting(key.rpartition(".")[2])
        )
        dialog = FieldDialog(self, self._session, key, setting)
        dialog.open()
        return dialog

    def _rebuild(self, groups: list[RowGroup]) -> None:
        """Replace the sections that differ, so that the others keep the focus.

        A new section stays folded or unfolded as the old one was, and keeps its refused formulas.
        """
        old = dict(zip(self._groups, self.sections, strict=True))
        focus, focused = QApplication.focusWidget(), ""
        for row in (row for g, section in old.items() if g not in groups for row in section.rows):
            if focus is not None and focus in row.controls():
                row.blockSignals(True)  # losing the focus would announce what is half typed
                focus.clearFocus()  # or it would pass to whatever comes next
                focused = row.key
        unfolded = {g.title: s.is_unfolded for g, s in old.items() if g.index is None}
        refused = [r for r in self.rows.values() if isinstance(r, ValueRow) and r.is_refused]
        self._groups = groups
        self.sections = [old.pop(g) if g in old else self._make_section(g) for g in groups]
        for section in old.values():
            section.blockSignals(True)
            section.hide()
            section.deleteLater()
        last = 1 + max(
            (k for k, g in enumerate(groups) if g.index is not None and not g.table), default=0
        )
        parts = [*self.sections[:last], self.add_table, *self.sections[last:]]
        if groups and groups[-1].text:  # the description goes on top
            parts.insert(0, parts.pop())
        for position, widget in enumerate(parts):
            self._list.insertWidget(position, widget)
        stops = [stop for part in parts for stop in _tab_stops(part)]
        for before, after in pairwise([self, *stops]):
            self.setTabOrder(before, after)
        self.rows = {row.key: row for section in self.sections for row in section.rows}
        for group, section in zip(groups, self.sections, strict=True):
            if group.index is None and group.title in unfolded:
                section.unfold(unfolded[group.title])
        for was in refused:
            if isinstance(new := self.rows.get(was.key), ValueRow) and new is not was:
                new.inherit(was)
        if isinstance(again := self.rows.get(focused), ChoiceRow):
            again.combo.setFocus()
        for section in self.sections:
            section.remove.setVisible(
                bool(
                    section.table
                    or section.removes
                    or (section.index is not None and self._session.scenario.names[1:])
                )
            )

    def _make_section(self, group: RowGroup) -> Section:
        section = Section(group)
        section.edited.connect(self._edit)
        section.offer_taken.connect(self._add_term)
        section.renamed.connect(self._rename)
        section.recolored.connect(self._recolor)
        section.dropped.connect(self._drop)
        section.removed.connect(self._remove_item)
        for row in section.rows:
            if isinstance(row, ValueRow):
                row.slider_wanted.connect(self._add_slider)
            if isinstance(row, FieldRow):
                row.typing.connect(self._preview)
                row.opened.connect(self.open_field)
        return section

    def _edit(self, key: str, value: Any) -> None:
        self._last_edited = key
        row, typed = self.rows[key], value is not None
        scenario, label = self._session.scenario, describe_changes({key: value})
        if error := self._try(lambda: changes_for_edit(scenario, key, value), label, row.gesture):
            if not (typed and isinstance(row, ValueRow)):  # typed text stays, to be mended
                self.follow()
            is_own = key.startswith(error.key or "?")
            cause = describe_cause(error, scenario) if is_own else in_words(error, scenario)
            if key.startswith("parameters.") and not (typed or is_own):
                cause = f"{cause.partition(': ')[0]} uses it, so it cannot be removed yet."
            if is_own and typed and isinstance(row, ValueRow):
                row.set_error(cause, missing_parameter(scenario, error))
            else:
                row.set_error(cause)
            self._unfold(row)
        elif key == "flow.metric" and _grows(scenario) and not _grows(self._session.scenario):
            self._session.tell(
                "This metric keeps mass, so the growth was removed. Undo brings it back."
            )

    def _add_term(self, key: str) -> None:
        if key == "parameters":
            question = QInputDialog(self)
            question.setAttribute(Qt.WidgetAttribute.WA_DeleteOnClose)
            question.setWindowTitle("New parameter")
            question.setLabelText("Its name in formulas. It starts at 1, and gets a slider.")
            question.textValueSelected.connect(self._add_parameter)
            question.open()
            return
        session, before = self._session, self._session.scenario
        self._try_in_section(lambda: changes_for_offer(session.problem, key), f"add {key}")
        if key == "substances" and isinstance(now := session.scenario, Scenario) and now != before:
            session.tell(describe_need(now))

    def _recolor(self, index: int, color: str) -> None:
        key = f"{self._session.kind.list_key}.{index}.color"
        self._try_in_section(lambda: {key: color}, "color")

    def _drop(self, key: str) -> None:
        what = "measurements" if key.startswith("observations") else "a shape"
        self._try_in_section(lambda: {key: None}, f"remove {what}")

    def _add_parameter(self, name: str) -> None:
        scenario = self._session.scenario
        self._try_in_section(lambda: add_parameter(scenario, name.strip()), f"add {name}")

    def _add_slider(self, key: str, name: str) -> None:
        """Make a parameter of an unknown name in a row's text, and take that text, in one edit."""
        row, scenario, label = self.rows[key], self._session.scenario, f"add {name}"
        assert isinstance(row, ValueRow)
        text, new = row.box.text().strip(), add_parameter(scenario, name)
        row.take_back()
        if self._try(lambda: new | changes_for_edit(scenario, key, text), label):
            self._try_in_section(lambda: new, label)
            if isinstance(row := self.rows[key], ValueRow):  # to show the text's other fault
                row.box.setText(text)
                row.submit()
        elif slider := self.rows.get(f"parameters.{name}"):
            row.box.clearFocus()
            QTimer.singleShot(0, partial(self._reveal, slider.key))  # once it has its place

    def _reveal(self, key: str) -> None:
        if row := self.rows.get(key):
            self.ensureWidgetVisible(row)

    def _rename(self, index: int, name: str, table: str) -> None:
        session = self._session
        shown = list(quantities(session.scenario))
        self._try_in_section(lambda: rename_table(session.scenario, index, name, table), "rename")
        now = dict(zip(shown, quantities(session.scenario), strict=True))
        session.set_view(quantity=now.get(session.view.quantity, "density"))

    def _remove_item(self, index: int, table: str) -> None:
        scenario = self._session.scenario
        name = getattr(scenario, table)[index].name if table else scenario.names[index]
        self._try_in_section(lambda: remove_table(scenario, index, table), f"remove {name}")

    def _add_item(self) -> None:
        problem, frame = self._session.problem, self._session.frame
        taken = (
            frame.density if frame and self._session.kind.can_continue else problem.initial
        ).sum(axis=0)
        label = self.add_table.text().lower()
        self._try_in_section(lambda: add_table(self._session.scenario, taken), label)

    def _try_in_section(self, changes: Callable[[], Changes], label: str) -> None:
        sender, self._last_edited = self.sender(), ""
        if error := self._try(changes, label):
            self._complain(
                sender if isinstance(sender, Section) else None,
                in_words(error, self._session.scenario),
            )

    def _complain(self, place: Section | Row | None, message: str) -> None:
        label = place.error if place else self.error
        label.setText(message)
        label.show()
        self._unfold(place)
        self.ensureWidgetVisible(label)

    def _unfold(self, row: object) -> None:
        for section in self.sections:
            if row in section.rows:
                section.unfold(True)

    def _clear_errors(self) -> None:
        self.error.clear()
        self.error.hide()
        for section in self.sections:
            section.clear_errors()

    def _try(
        self, changes: Callable[[], Changes], label: str, gesture: object = None
    ) -> InputError | None:
        try:
            self._session.edit(changes(), label, gesture=gesture)
        except InputError as error:
            return error
        self._clear_errors()  # also if nothing changed
        return None

    def _show_refusal(self, error: InputError) -> None:
        self._complain(self.rows.get(self._last_edited) or self.rows.get(error.key), str(error))


def _grows(scenario: BaseScenario) -> bool:
    return isinstance(scenario, Scenario) and any(s.growth is not None for s in scenario.species)


def _tab_stops(part: QWidget) -> list[QWidget]:
    """Return a part's widgets that take the focus, in reading order."""
    if isinstance(part, Section):
        return [stop for inner in (*part.header, *part.rows) for stop in _tab_stops(inner)]
    if isinstance(part, Row):
        return part.controls()
    return [part] if part.focusPolicy() != Qt.FocusPolicy.NoFocus else []
