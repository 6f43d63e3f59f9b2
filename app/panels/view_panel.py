"""The panel of view settings."""

from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QLabel, QScrollArea, QVBoxLayout, QWidget

from jkolab.engine import InputError
from jkolab.engine.runs import quantities
from jkolab.engine.scenario import Setting, View

from ..figures.scales import round_up
from ..model.comparison import Comparison
from ..model.session import Session
from ..text.numbers import Scale
from ..views.rows import ChoiceRow, Row, SwitchRow, TextRow, ValueRow

_GROUPS = {
    "Comparison": ("pinned_name", "own_name", "compare"),
    "Picture": ("quantity", "colormap", "levels", "log", "shading", "cells", "substances", "past"),
    "Transport": ("particles", "particle_count", "dye", "arrows", "explain"),
    "Lines": ("landscape", "contour", "exact", "section"),
}
_TOP = Setting("Top of the scale", help="The value that gets the last color.")
_NAMING = "What the picture calls this run. Leave it empty to say how the two runs differ."
_NAMES = {
    "pinned_name": Setting("Pinned run", help=_NAMING),
    "own_name": Setting("This run", help=_NAMING),
}


def switch(session: Session, key: str, on: bool) -> None:
    session.set_view(**{key: ([0.02, 0.5, 0.98, 0.5] if on else None) if key == "section" else on})


def _rows(key: str) -> list[Row]:
    if key in _NAMES:
        return [TextRow(key, _NAMES[key])]
    setting = View.setting(key)
    if setting.slider:
        return [ValueRow(key, setting, scale=Scale(*setting.slider, setting.log, whole=True))]
    row = (ChoiceRow if setting.choices else SwitchRow)(key, setting)
    return [row, ValueRow("top", _TOP)] if key == "levels" else [row]


class ViewPanel(QScrollArea):
    def __init__(self, session: Session, comparison: Comparison) -> None:
        super().__init__()
        self._session, self._comparison = session, comparison
        self.rows: dict[str, Row] = {}
        self._titles = {title: QLabel(f"<b>{title}</b>") for title in _GROUPS}
        layout = QVBoxLayout(content := QWidget())
        self.setWidget(content)
        self.setWidgetResizable(True)
        self.setFrameShape(QFrame.Shape.NoFrame)
        self.setFocusPolicy(Qt.FocusPolicy.NoFocus)
        layout.setSpacing(5)
        for title, keys in _GROUPS.items():
            layout.addWidget(self._titles[title])
            for row in (row for key in keys for row in _rows(key)):
                row.edited.connect(self._edit)
                layout.addWidget(row)
                self.rows[row.key] = row
            layout.addSpacing(6)
        layout.addStretch(1)
        session.view_changed.connect(self._follow)
        session.scenario_changed.connect(self._follow)

    def _edit(self, key: str, value: Any) -> None:
        session = self._session
        if key == "levels" and not value:
            value = round_up(session.history[-1].peak if session.history else 1.0)
        try:
            if key in _NAMES:
                self._comparison.rename([*_NAMES].index(key), value or "")
            elif isinstance(value, bool):
                switch(session, key, value)
            else:
                session.set_view(**{"levels" if key == "top" else key: value})
        except InputError as error:
            self.rows[key].set_error("must be a number above 0" if key == "top" else error.cause)

    def _follow(self) -> None:
        view, keys = self._session.view, self._session.view_keys
        is_fixed = isinstance(view.levels, float)
        values = dict(view) | {"top": view.levels, "section": bool(view.section)}
        values |= zip(_NAMES, self._comparison.names, strict=True)
        keys = keys - {"compare"} if view.pinned is None else keys | {*_NAMES}
        shown = self.rows["quantity"]
        assert isinstance(shown, ChoiceRow)
        shown.set_choices(known := quantities(self._session.scenario))
        values["quantity"] = view.quantity if view.quantity in known else "density"
        for key, row in self.rows.items():
            row.set_error("")
            row.set_value("" if key == "levels" and is_fixed else values[key])
            details = {
                "top": is_fixed and "levels" in keys,
                "particle_count": view.particles and "particles" in keys,
            }
            row.setVisible(details.get(key, key in keys))
        for title, label in self._titles.items():
            label.setVisible(bool(keys & {*_GROUPS[title]}))
