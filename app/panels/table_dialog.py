"""The dialog that turns a table's columns into observations of a curve."""

import re

import numpy as np
from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QFormLayout,
    QLabel,
    QLineEdit,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError, Scenario
from jkolab.engine.flow import TOTALS, Observation
from jkolab.engine.importing import Columns
from jkolab.engine.scenario import as_data

from ..figures.series import with_points
from ..model.session import Session
from ..text.numbers import parse_number
from ..text.wording import counted, in_words
from ..views.canvas import Canvas
from ..views.rows import fill, make_error_label

_TIME = r"time|day|hour|minute|second|week|^(t|h|d|s|min)\b"
_ERROR = r"err|deviation|uncertain|sigma|σ|±|\b(sd|se|sem|std|stdev)\b"
_Button = QDialogButtonBox.StandardButton


def _likeliest(names: list[str], pattern: str) -> str:
    return next((n for n in names if re.search(pattern, n.replace("_", " "), re.IGNORECASE)), "")


class TableDialog(QDialog):
    """Asks which columns are the times, the values and their errors, and previews the points."""

    def __init__(
        self, parent: QWidget, session: Session, columns: Columns, measure: str = ""
    ) -> None:
        """Make the dialog. `measure` is the curve on which the table was dropped, if any."""
        super().__init__(parent)
        self._session, self._columns = session, columns
        self.setWindowTitle("Add measurements")
        self.measure, self.times, self.values, self.errors = (QComboBox() for _ in range(4))
        self.origin, self.count, self.error = QLineEdit("0"), QLabel(), make_error_label()
        self.origin.setToolTip("The time in the table at which the run starts")
        self.preview = Canvas("The points on the curve")
        self.preview.setMinimumSize(420, 220)
        self.buttons = QDialogButtonBox(_Button.Ok | _Button.Cancel)
        self.buttons.accepted.connect(self._add)
        self.buttons.rejected.connect(self.reject)
        self._offer(measure)

        layout, form = QVBoxLayout(self), QFormLayout()
        form.addRow("They &measure", self.measure)
        form.addRow("&Times", self.times)
        form.addRow("&Values", self.values)
        form.addRow("&Errors", self.errors)
        form.addRow("The run &starts at", self.origin)
        layout.addLayout(form)
        for widget in (self.preview, self.count, self.error, self.buttons):
            layout.addWidget(widget, widget is self.preview)
        for combo in (self.measure, self.times, self.values, self.errors):
            combo.currentIndexChanged.connect(self._show)
        self.origin.textChanged.connect(self._show)
        self._show()

    @property
    def _scenario(self) -> Scenario:
        assert isinstance(self._session.scenario, Scenario)
        return self._session.scenario

    def _offer(self, measure: str) -> None:
        """Fill the lists, and guess the columns from their names."""
        names, own = list(self._columns), self._scenario.measures
        curves = [m.name for m in sorted(own, key=lambda m: m.curve == "none")] + list(TOTALS)
        named = (curve for curve in curves if _likeliest(names, rf"\b{re.escape(curve)}"))
        measure = measure if measure in curves else next(named, curves[0])
        times = _likeliest(names, _TIME) or names[0]
        errors = _likeliest([name for name in names if name != times], _ERROR)
        rest = [name for name in names if name not in (times, errors)] or [errors or times]
        values = _likeliest(rest, re.escape(measure)) or rest[0]
        for combo, choices, chosen in (
            (self.measure, curves, measure),
            (self.times, names, times),
            (self.values, names, values),
            (self.errors, ["", *names], errors * (errors != values)),
        ):
            fill(combo, {name: name or "None" for name in choices})
            combo.setCurrentIndex(combo.findData(chosen))

    def _observation(self) -> tuple[Observation, str]:
        """Return the chosen points, and a remark on the rows left out. Raises `InputError`."""
        if (origin := parse_number(self.origin.text())) is None:
            raise InputError("The start must be a number.")
        times, values = (self._columns[combo.currentData()] for combo in (self.times, self.values))
        errors = self._columns.get(self.errors.currentData())
        has_gap = np.isnan(times + values + (0 if errors is None else errors))
        is_kept = ~has_gap & (times >= origin)
        if not is_kept.any():
            raise InputError("No row has a time from the start on, and a value.")
        if errors is not None and errors[is_kept].min() <= 0:
            raise InputError("Each error must be above 0. Choose another column, or none.")
        table = {
            "measure": self.measure.currentData(),
            "times": [float(f"{time:.12g}") for time in times[is_kept] - origin],
            "values": values[is_kept].tolist(),
        } | ({} if errors is None else {"errors": errors[is_kept].tolist()})
        left_out = {
            "with a gap": has_gap.sum(),
            "from before the start": (~is_kept).sum() - has_gap.sum(),
        }
        remarks = (
            f" Left out: {counted(int(n), 'row')} {why}." for why, n in left_out.items() if n
        )
        observation = self._scenario.changed({"observations": [table]}).observations[0]
        return observation, f"{counted(int(is_kept.sum()), 'point')}." + "".join(remarks)

    def _show(self) -> None:
        try:
            observation, remark = self._observation()
        except InputError as error:
            self._refuse(error)
            return
        self._refuse(None)
        self.count.setText(remark)
        if history := self._session.history:
            self.preview.draw(with_points(history, observation))

    def _refuse(self, error: InputError | None) -> None:
        self.error.setText(in_words(error, self._scenario) if error else "")
        self.error.setVisible(bool(error))
        self.count.setVisible(not error)
        if button := self.buttons.button(_Button.Ok):
            button.setEnabled(not error)

    def _add(self) -> None:
        try:
            tables = [*self._scenario.observations, self._observation()[0]]
            self._session.edit({"observations": list(map(as_data, tables))}, "add measurements")
        except InputError as error:
            self._refuse(error)
        else:
            self.accept()
