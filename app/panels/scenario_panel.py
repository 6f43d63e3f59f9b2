"""The panel that edits the session's scenario."""

from collections.abc import Callable
from typing import Any

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QFrame, QLabel, QPushButton, QScrollArea, QVBoxLayout, QWidget

from jkolab.engine import InputError, edits
from jkolab.engine.edits import Changes
from jkolab.engine.schema import MAX_SPECIES

from ..session import Session
from .outline import Group, changes_for_edit, changes_for_offer, outline
from .rows import Row, ValueRow
from .section import Section

_HINT = "Changes take effect at the next step. Point at a row to read about it."


class ScenarioPanel(QWidget):
    """An edit that is refused shows its cause in place, and leaves the scenario as it was."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._groups: list[Group] = []
        self.sections: list[Section] = []
        self.rows: dict[str, Row] = {}
        self._last_edited = ""

        self.add_species = QPushButton("Add a species")
        self.add_species.setMaximumWidth(self.add_species.sizeHint().width() + 16)
        self.add_species.clicked.connect(self._add_species)
        content = QWidget()
        self._list = QVBoxLayout(content)
        self._list.setContentsMargins(8, 4, 4, 8)
        self._list.setSpacing(10)
        self._list.addStretch(1)
        self._scroll = QScrollArea()
        self._scroll.setWidget(content)
        self._scroll.setWidgetResizable(True)
        self._scroll.setFrameShape(QFrame.Shape.NoFrame)
        self._scroll.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        self.help = QLabel(_HINT)
        self.help.setWordWrap(True)
        self.help.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.help.setFixedHeight(5 * self.fontMetrics().lineSpacing() + 12)
        self.help.setStyleSheet("border-top: 1px solid palette(mid); padding: 5px")
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self._scroll, 1)
        layout.addWidget(self.help)
        self.setMinimumWidth(360)

        session.scenario_changed.connect(self._follow)
        session.refused.connect(self._show_refusal)

    def _follow(self) -> None:
        problem = self._session.problem
        groups = outline(problem)
        if groups != self._groups:
            self._rebuild(groups)
        for section in self.sections:
            section.clear_errors()
        for entry in (entry for group in groups for entry in group.entries):
            row = self.rows[entry.key]
            if isinstance(row, ValueRow):
                row.scale = entry.scale
                row.set_value(entry.value, problem.epsilon if entry.value == "auto" else None)
            else:
                row.set_value(entry.value)
        self.add_species.setEnabled(len(problem.scenario.species) < MAX_SPECIES)

    def _rebuild(self, groups: list[Group]) -> None:
        """Replace the sections that differ, so that the others keep the focus."""
        old = dict(zip(self._groups, self.sections, strict=True))
        self._groups = groups
        self.sections = [old.pop(g) if g in old else self._make_section(g) for g in groups]
        for section in old.values():
            section.blockSignals(True)  # losing the focus would announce what is half typed
            section.hide()
            section.deleteLater()
        for position, widget in enumerate(
            [*self.sections[:-1], self.add_species, self.sections[-1]]
        ):
            self._list.insertWidget(position, widget)
        self.rows = {row.key: row for section in self.sections for row in section.rows}
        for section in self.sections:
            section.remove.setVisible(
                section.species is not None and len(self._session.scenario.species) > 1
            )

    def _make_section(self, group: Group) -> Section:
        section = Section(group, folded=group.title == "Solver" and group.species is None)
        section.edited.connect(self._edit)
        section.offer_taken.connect(self._add_term)
        section.renamed.connect(self._rename)
        section.removed.connect(self._remove_species)
        section.pointed_at.connect(self.help.setText)
        return section

    def _edit(self, key: str, value: Any) -> None:
        self._last_edited = key
        row, typed = self.rows[key], value is not None
        if error := self._try(lambda: changes_for_edit(self._session.scenario, key, value)):
            if not (typed and isinstance(row, ValueRow)):  # typed text stays, to be mended
                self._follow()
            row.set_error(error.cause if error.key == key else str(error))

    def _add_term(self, key: str) -> None:
        self._try_in_section(lambda: changes_for_offer(self._session.scenario, key))

    def _rename(self, species: int, name: str) -> None:
        self._try_in_section(lambda: edits.rename_species(self._session.scenario, species, name))

    def _remove_species(self, species: int) -> None:
        self._try_in_section(lambda: edits.remove_species(self._session.scenario, species))

    def _add_species(self) -> None:
        self._try_in_section(lambda: edits.add_species(self._session.scenario))

    def _try_in_section(self, changes: Callable[[], Changes]) -> None:
        sender, self._last_edited = self.sender(), ""
        if error := self._try(changes):
            (sender if isinstance(sender, Section) else self.sections[-2]).set_error(str(error))

    def _try(self, changes: Callable[[], Changes]) -> InputError | None:
        try:
            self._session.edit(changes())
        except InputError as error:
            return error
        return None

    def _show_refusal(self, error: InputError) -> None:
        place = self.rows.get(self._last_edited) or self.rows.get(error.key) or self.sections[0]
        place.set_error(str(error))
        self._scroll.ensureWidgetVisible(place)
