"""The panels of measures and of shapes."""

import math
from functools import partial

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import QComboBox, QGridLayout, QHBoxLayout, QLabel, QPushButton

from jkolab.engine.flow import MAX_MEASURES, Problem, Scenario
from jkolab.engine.runs import History, measures_of, series
from jkolab.engine.scenario import Changes, as_data

from ..figures.observed import misfit_of
from ..model.comparison import Comparison
from ..model.session import Session
from ..views.rows import fill
from ..views.throttle import Throttle
from .first_values import MEASURES, with_measure
from .object_outline import measure_outline, shape_outline
from .scenario_panel import ScenarioPanel

_NO_SHAPES = (
    "Press Paint, and choose a line, a rectangle, a disc or a door in place of the brush. "
    "What you draw is listed here, and stays editable."
)


def _hint(text: str = "") -> QLabel:
    label = QLabel(text)
    label.setWordWrap(True)
    label.setForegroundRole(label.palette().ColorRole.PlaceholderText)
    return label


class ShapesPanel(ScenarioPanel):
    def __init__(self, session: Session) -> None:
        super().__init__(session, shape_outline)
        self._hint = _hint(_NO_SHAPES)
        self.top.addWidget(self._hint)
        session.scenario_changed.connect(lambda: self._hint.setVisible(not self.sections))


class MeasuresPanel(ScenarioPanel):
    """Edits the measures, and shows their values at the shown time, also in a pinned run."""

    def __init__(self, session: Session, comparison: Comparison) -> None:
        super().__init__(session, measure_outline)
        self._comparison = comparison
        self.buttons = {kind: QPushButton(label) for kind, (label, _) in MEASURES.items()}
        self.species, self.progress, grid = QComboBox(), _hint(), QGridLayout()
        self.species.setAccessibleName("The species to measure")
        grid.setSpacing(4)
        for k, (kind, button) in enumerate(self.buttons.items()):
            button.setToolTip(MEASURES[kind][1])
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            button.clicked.connect(partial(self._add, kind))
            grid.addWidget(button, k // 3, k % 3)
        self.add_points, self.add_density = map(
            QPushButton, ("Measured points…", "Measured density")
        )
        self.add_points.setToolTip(
            "Put a table's values on a curve. You can also drop or paste one."
        )
        self.add_density.setToolTip("Compare the shown frame with a picture, or any other field")
        self.add_density.clicked.connect(self._add_density)
        row = QHBoxLayout()
        row.setSpacing(4)
        for button in (self.add_points, self.add_density):
            button.setFocusPolicy(Qt.FocusPolicy.TabFocus)
            row.addWidget(button)
        self.top.addWidget(self.species)
        self.top.addLayout(grid)
        self.top.addLayout(row)
        self.top.addWidget(self.progress)
        self._values = Throttle(self, self._show_values, 0.1)
        for signal in (session.state_changed, session.scans.measures.changed, comparison.changed):
            signal.connect(self._values.ask)
        session.scenario_changed.connect(self._offer)

    def _offer(self) -> None:
        scenario, is_flow = self._session.scenario, self._session.kind.can_continue
        fill(self.species, {"": "Of all species"} | {name: f"Of {name}" for name in scenario.names})
        self.species.setVisible(is_flow and len(scenario.names) > 1)
        for button in self.buttons.values():
            button.setEnabled(is_flow and len(measures_of(scenario)) < MAX_MEASURES)
        for button in (self.add_points, self.add_density):
            button.setEnabled(is_flow)

    def _add_density(self) -> None:
        """Add a density at the shown time, and ask for its field."""
        scenario, record = self._session.scenario, self._session.record
        assert isinstance(scenario, Scenario)  # or the button would be disabled
        species, time = (
            self.species.currentData() or scenario.names[0],
            record.time if record else 0,
        )
        table = {"species": species, "time": float(f"{time:.6g}"), "density": 0.0}
        tables = [*map(as_data, scenario.observations), table]
        self._try_in_section(lambda: {"observations": tables}, "add a measured density")
        if (key := f"observations.{len(tables) - 1}.density") in self.rows:
            self.open_field(key)

    def _add(self, kind: str, *_: object) -> None:
        def changes() -> Changes:
            problem = self._session.problem
            assert isinstance(problem, Problem)  # or the buttons would be disabled
            added = with_measure(problem, kind, self.species.currentData() or None)
            return {"measures": [*map(as_data, problem.scenario.measures), *added]}

        self._try_in_section(changes, f"measure {kind}")
        if self.sections and not self.error.text():
            self.ensureWidgetVisible(self.sections[-1])

    def _show_values(self) -> None:
        session, pinned = self._session, self._comparison.pinned
        text = f"Measuring the recorded frames: {session.scans.measures.share:.0%}" * (
            session.scans.measures.share < 0.98
        )
        self.progress.setText(text if session.kind.can_continue else "Only flows have measures.")
        self.progress.setVisible(bool(self.progress.text()))
        if not (self.isVisible() and session.record):
            return
        scenario, time = session.scenario, session.record.time

        def shown(history: History, name: str) -> str:
            value = series(history, scenario, [history.nearest(time)])[name][0]
            return "–" if math.isnan(value) else f"{value:.4g}"

        for section, measure in zip(self.sections, measures_of(scenario), strict=False):
            text = (
                f"{shown(session.history, measure.name)} {measure.unit_in(scenario.units)}".strip()
            )
            section.reading.setText(
                text + (f", pinned {shown(pinned, measure.name)}" if pinned else "")
            )
        if isinstance(scenario, Scenario):
            sections = self.sections[len(scenario.measures) :]
            for section, own in zip(sections, scenario.observations, strict=False):
                section.reading.setText(misfit_of(session.history, scenario, own))

    def showEvent(self, event: object) -> None:
        self._values.ask()
