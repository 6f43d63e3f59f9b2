"""The few large sliders under a presentation."""

from dataclasses import replace
from typing import Any

from PyQt6.QtWidgets import QGridLayout, QWidget

from jkolab.engine import InputError
from jkolab.engine.scenario import AnyProblem

from ..model.session import Session
from ..text.wording import describe_changes, in_words
from ..views.rows import ValueRow
from .entries import Entry
from .outline import changes_for_edit
from .sweep_keys import candidates

_USUAL, _ACROSS = 3, 3  # sliders: if none are chosen; the most in a row
_BOX, _WIDEST = 62, 520  # pixels before the zoom: a number's box, and a whole slider


def offered_sliders(problem: AnyProblem) -> dict[str, Entry]:
    """Return the rows that a presentation can show, by their labels."""
    return {
        label: row
        for label, row in candidates(problem, False).items()
        if row.scale and row.key != "grid.cells"
    }


def chosen_sliders(session: Session, offered: dict[str, Entry]) -> list[str]:
    """Return the sliders' keys: by default the parameters, or else some species' numbers."""
    if session.view.sliders is not None:
        return session.view.sliders
    own = [row.key for row in offered.values() if not row.key.endswith("initial")]
    for prefix in ("parameters", ("species", "source", "target", "inputs")):
        if keys := [key for key in own if key.startswith(prefix)]:
            return keys[:_USUAL]
    return []


class SliderBar(QWidget):
    """The chosen sliders, side by side. Each label takes the room that it needs."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._zoom = session, 0.0
        self.rows: dict[str, ValueRow] = {}
        self._built: object = None
        self._grid = QGridLayout(self)
        self._grid.setContentsMargins(0, 0, 0, 0)
        session.scenario_changed.connect(self._follow)

    def set_zoom(self, zoom: float) -> None:
        """Show the sliders at this size. With 0, there are none."""
        self._zoom = zoom
        self._follow()

    def _follow(self) -> None:
        problem = self._session.problem
        offered = offered_sliders(problem) if self._zoom else {}
        keys = chosen_sliders(self._session, offered)
        shown = {label: entry for label, entry in offered.items() if entry.key in keys}
        if (wanted := (self._zoom, [(label, e.key) for label, e in shown.items()])) != self._built:
            self._built = wanted
            self._build(shown)
        for entry in shown.values():
            row = self.rows[entry.key]
            row.scale = row.scale if row.gesture else entry.scale
            row.forget_error()
            row.set_value(entry.value, problem.epsilon if entry.value == "auto" else None)

    def _build(self, shown: dict[str, Entry]) -> None:
        for row in self.rows.values():
            row.hide()
            row.deleteLater()
        self.rows = {}
        has_room = len(shown) != 4 and sum(map(len, shown)) < 20 * max(len(shown), _ACROSS)
        columns = _ACROSS if has_room else 2
        self._grid.setHorizontalSpacing(round(24 * self._zoom))
        for k, (label, entry) in enumerate(shown.items()):
            setting = replace(entry.setting, label=label, symbol="", unit="")
            row = ValueRow(entry.key, setting, entry.valid, scale=entry.scale, compact=True)
            row.box_width = round(_BOX * self._zoom)
            row.setMaximumWidth(round(_WIDEST * self._zoom))
            row.label.setContentsMargins(0, 0, round(4 * self._zoom), 0)
            row.edited.connect(self._edit)
            self._grid.addWidget(row, *divmod(k, columns))
            self.rows[entry.key] = row

    def _edit(self, key: str, value: Any) -> None:
        row, scenario = self.rows[key], self._session.scenario
        try:
            changes = changes_for_edit(scenario, key, value)
            self._session.edit(changes, describe_changes({key: value}), gesture=row.gesture)
        except InputError as error:
            row.set_error(in_words(error, scenario))
        else:
            row.set_error("")
