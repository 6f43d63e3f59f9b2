"""The panel of view settings."""

from typing import Any, cast

from PyQt6.QtWidgets import QVBoxLayout, QWidget

from jkolab.engine import InputError
from jkolab.engine.scenario import Setting, View, quantities

from ..figures.scales import round_up
from ..model.session import Session
from ..views.rows import ChoiceRow, Row, SwitchRow, ValueRow

_KEYS = [key for key in View.model_fields if key != "steps_per_second"]
_TOP = Setting("Top of the scale", help="The value that gets the last color.")


def switch(session: Session, key: str, on: bool) -> None:
    session.set_view(**{key: ([0.02, 0.5, 0.98, 0.5] if on else None) if key == "section" else on})


class ViewPanel(QWidget):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.rows: dict[str, Row] = {}
        for key in _KEYS:
            setting = View.setting(key)
            self.rows[key] = (ChoiceRow if setting.choices else SwitchRow)(key, setting)
            if key == "levels":
                self.rows["top"] = ValueRow("top", _TOP)
        layout = QVBoxLayout(self)
        for row in self.rows.values():
            row.edited.connect(self._edit)
            layout.addWidget(row)
        layout.addStretch(1)
        session.view_changed.connect(self._follow)
        session.scenario_changed.connect(self._follow)

    def _edit(self, key: str, value: Any) -> None:
        session = self._session
        if key == "levels" and not value:
            value = round_up(session.history[-1].peak if session.history else 1.0)
        try:
            if isinstance(value, bool):
                switch(session, key, value)
            else:
                session.set_view(**{"levels" if key == "top" else key: value})
        except InputError:
            self.rows[key].set_error("must be a number above 0")

    def _follow(self) -> None:
        view, keys = self._session.view, self._session.features
        is_fixed = isinstance(view.levels, float)
        values = dict(view) | {"top": view.levels, "section": bool(view.section)}
        shown = cast(ChoiceRow, self.rows["quantity"])
        shown.set_choices(known := quantities(self._session.scenario))
        values["quantity"] = view.quantity if view.quantity in known else "density"
        for key, row in self.rows.items():
            row.set_error("")
            row.set_value("" if key == "levels" and is_fixed else values[key])
            row.setVisible(key in keys or (key == "top" and is_fixed and "levels" in keys))
