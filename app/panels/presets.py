"""The list of presets, and the present scenario's description."""

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QFrame,
    QListWidget,
    QListWidgetItem,
    QPlainTextEdit,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError, Scenario, load_scenario, preset_names
from jkolab.engine.loading import read_preset

from ..session import Session


class PresetPanel(QWidget):
    """`opened` is the scenario that the window started with; a file's gets an entry of its own."""

    def __init__(self, session: Session, opened: Scenario, source: str) -> None:
        super().__init__()
        self._session, self._source = session, source
        self._scenarios = {name: read_preset(name) for name in preset_names()}
        by_title = sorted(self._scenarios, key=lambda name: self._scenarios[name].title)
        groups = {
            f"{n}-D": [name for name in by_title if len(self._scenarios[name].grid.cells) == n]
            for n in (2, 1)
        }
        current = next((name for name, s in self._scenarios.items() if s == opened), "")
        if not current:
            self._scenarios[current] = opened
            groups = {"Your file": [current], **groups}

        self.list, self.items = QListWidget(), dict[str, QListWidgetItem]()
        self.list.setAccessibleName("Presets")
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarPolicy.ScrollBarAlwaysOff)
        for heading, names in groups.items():
            self._add_heading(heading)
            for name in names:
                self.items[name] = QListWidgetItem(
                    f"  {self._scenarios[name].title or source}", self.list
                )
                self.items[name].setData(Qt.ItemDataRole.UserRole, name)
        self.list.setCurrentItem(self.items[current])
        self.list.currentItemChanged.connect(self._open)
        self.list.itemActivated.connect(self._open)  # again, as it was before any edits

        self.description = QPlainTextEdit()
        self.description.setReadOnly(True)
        self.description.setFrameShape(QFrame.Shape.NoFrame)
        self.description.setStyleSheet("background: palette(window)")
        self.description.setAccessibleName("Description")
        self.description.setFocusPolicy(Qt.FocusPolicy.ClickFocus)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(4, 4, 0, 0)
        layout.addWidget(self.list, 2)
        layout.addWidget(self.description, 1)
        self.setMinimumWidth(200)
        session.loaded.connect(self._describe)

    def _add_heading(self, text: str) -> None:
        heading = QListWidgetItem(text, self.list)
        font = heading.font()
        font.setBold(True)
        heading.setFont(font)
        heading.setForeground(self.palette().text())
        heading.setFlags(Qt.ItemFlag.NoItemFlags)

    def _open(self, item: QListWidgetItem) -> None:
        name = item.data(Qt.ItemDataRole.UserRole)
        try:
            if not name and self._source:  # the file may have been edited meanwhile
                self._scenarios[name] = load_scenario(self._source)
        except InputError as error:
            self._session.report_later(error)
        else:
            self._session.load(self._scenarios[name])

    def _describe(self) -> None:
        self.description.setPlainText(self._session.scenario.description)
