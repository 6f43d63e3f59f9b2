"""The dialog that sweeps one or two parameters, and shows the runs and their numbers."""

import itertools
import math
import shutil
import tempfile
from pathlib import Path

from PyQt6.QtCore import Qt
from PyQt6.QtWidgets import (
    QComboBox,
    QDialog,
    QFileDialog,
    QGridLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QProgressBar,
    QPushButton,
    QSlider,
    QSplitter,
    QVBoxLayout,
    QWidget,
)

from jkolab.engine import InputError
from jkolab.engine.disk import explained, sweeps_folder
from jkolab.engine.runs import History, make_problem, timing
from jkolab.engine.scenario import BaseScenario, are_related, differences
from jkolab.engine.sweep import combine, require_dask

from ..figures.figure import Figure, Plot
from ..figures.multiples import MOST, multiples
from ..figures.results import results_figure, results_table
from ..model.sweep_process import SweepProcess
from ..system.signals import Signal
from ..text.values import parse_varied
from ..text.wording import in_words
from ..views.canvas import Canvas
from ..views.rows import fill, make_error_label
from ..views.throttle import Throttle
from .entries import Entry
from .sweep_keys import candidates, likeliest, suggestion

_TICKS = 200
_BLANK = Figure([Plot((0, 1), (0, 1), axes="")])


class SweepDialog(QDialog):
    """Starts a sweep, and shows its runs. The runs are temporary, unless they are saved."""

    chosen = Signal(Path, float)  # and the time that is shown

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Sweep")
        self.resize(parent.size() * 0.88)
        self.sweep: SweepProcess | None = None
        self._stopped: list[SweepProcess] = []
        self._scratch: tempfile.TemporaryDirectory[str] | None = None
        self._scenario: BaseScenario
        self._entries: dict[str, Entry] = {}
        self._columns: int | None = None
        self.keys, self.values = [QComboBox(), QComboBox()], [QLineEdit(), QLineEdit()]
        self.start, self.save = QPushButton("&Run"), QPushButton("&Save to a Folder…")
        self.status, self.error, self.canvas = (
            QLabel(),
            make_error_label(),
            Canvas("The sweep's runs"),
        )
        self.number, self.plot, self.progress = (
            QComboBox(),
            Canvas("A number against the swept keys"),
            QProgressBar(),
        )
        self.number.setAccessibleName("The number to plot")
        self.number.setPlaceholderText("The runs' numbers are plotted here")
        self.progress.setRange(0, 1000)
        self.progress.hide()
        self._labels: dict[str, str] = {}
        self.time = QSlider(Qt.Orientation.Horizontal)
        self.time.setAccessibleName("Time")
        self.time.setToolTip("The time at which all runs are shown; at the right, their ends")
        self.time.setRange(0, _TICKS)
        self.time.setValue(_TICKS)
        self.start.setDefault(True)
        self.save.setAutoDefault(False)
        self.status.setTextFormat(Qt.TextFormat.PlainText)

        grid, bottom, layout = QGridLayout(), QHBoxLayout(), QVBoxLayout(self)
        for row, (word, key, values) in enumerate(
            zip(("Vary", "And"), self.keys, self.values, strict=True)
        ):
            key.setAccessibleName(f"Parameter {row + 1}")
            key.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToContents)
            key.activated.connect(self._suggest)
            values.setAccessibleName(f"Values of parameter {row + 1}")
            values.setToolTip("Values between commas, or FIRST:LAST:COUNT for even steps")
            for column, widget in enumerate((QLabel(word), key, values)):
                grid.addWidget(widget, row, column)
        grid.addWidget(self.start, 0, 3)
        bottom.addWidget(self.status, 1)
        bottom.addWidget(self.progress, 1)
        self._time_label = QLabel("Time")
        bottom.addWidget(self._time_label)
        bottom.addWidget(self.time, 1)
        halves, right = QSplitter(), QWidget()
        numbers, self.readout = QVBoxLayout(right), QLabel()
        self.readout.setTextFormat(Qt.TextFormat.PlainText)
        numbers.setContentsMargins(0, 0, 0, 0)
        for widget in (self.number, self.plot, self.readout):
            numbers.addWidget(widget, widget is self.plot)
        halves.addWidget(self.canvas)
        halves.addWidget(right)
        halves.setSizes([550, 450])
        bottom.addWidget(self.save)
        layout.addLayout(grid)
        layout.addWidget(self.error)
        layout.addWidget(halves, 1)
        layout.addLayout(bottom)
        self._throttle = Throttle(self, self._draw, 0.05)
        self.time.valueChanged.connect(self._throttle.ask)
        self.number.activated.connect(self._throttle.ask)
        self.plot.hovered.connect(self.readout.setText)
        self.start.clicked.connect(self._start_or_stop)
        self.save.clicked.connect(self._save)
        self.canvas.clicked.connect(self._open)

    def set_scenario(self, scenario: BaseScenario, run: Path | None = None) -> None:
        """Set the scenario that the next sweep varies, which may be that of the file `run`.

        The last sweep stays only for an edit of its scenario, or for one of its own runs.
        """
        if (sweep := self.sweep) and not (are_related(sweep.base, scenario) or run in sweep.files):
            self._put_away()
            for canvas in (self.canvas, self.plot):
                canvas.draw(_BLANK)
            self.number.clear()
            self._report("")
        entries = candidates(make_problem(scenario))
        is_alike = list(entries) == list(self._entries) and scenario.title == self._scenario.title
        self._scenario, self._entries = scenario, entries
        if not is_alike:
            for key, names in zip(
                self.keys, (list(entries), ["Nothing else", *entries]), strict=True
            ):
                key.clear()
                key.addItems(names)
            self.keys[0].setCurrentIndex(likeliest(list(entries.values())))
            self._suggest()
        self._follow()

    def stop(self) -> None:
        """End every process, and remove the runs."""
        for sweep in filter(None, [*self._stopped, self.sweep]):
            sweep.stop(wait=True)
        if self._scratch is not None:
            self._scratch.cleanup()

    def _suggest(self) -> None:
        for key, values in zip(self.keys, self.values, strict=True):
            if self.sender() in (key, None) or not isinstance(self.sender(), QComboBox):
                entry = self._entries.get(key.currentText())
                values.setText(suggestion(entry) if entry else "")
                values.setEnabled(entry is not None)

    def _start_or_stop(self) -> None:
        if self.sweep is not None and self.sweep.is_running:
            self.sweep.stop()
            return
        try:
            self._start()
        except InputError as error:
            self._report(in_words(error, self._scenario))

    def _start(self) -> None:
        require_dask()
        pairs = zip(self.keys, self.values, strict=True)
        options = [
            f"{e.key}={v.text()}" for k, v in pairs if (e := self._entries.get(k.currentText()))
        ]
        varied = parse_varied(options)
        if math.prod(map(len, varied.values())) > MOST:
            raise InputError(f"The window shows up to {MOST} runs; jkolab sweep takes more.")
        planned = combine(self._scenario, varied, same_time=True)
        with explained(sweeps_folder()):
            sweeps_folder().mkdir(parents=True, exist_ok=True)
            self._scratch = self._scratch or tempfile.TemporaryDirectory(
                dir=sweeps_folder(), ignore_cleanup_errors=True
            )
            folder = Path(tempfile.mkdtemp(dir=self._scratch.name))
        sweep = SweepProcess(self._scenario, options, planned, folder, self.sweep)
        self._put_away()
        self._view = self._scenario.view
        if (share := timing(self._scenario).preview_time) < 1:
            self.time.setValue(round(share * _TICKS))
        self._columns = len(list(varied.values())[-1]) if len(varied) > 1 else None
        for widget in (self._time_label, self.time):
            widget.setVisible(timing(self._scenario).steps > 0)
        self.sweep = sweep
        self._labels = {entry.key: label for label, entry in self._entries.items()}
        sweep.changed.connect(self._follow)
        sweep.progressed.connect(self._show_progress)
        self._follow()

    def _put_away(self) -> None:
        if (sweep := self.sweep) is not None:
            self.sweep = None
            sweep.stop()
            sweep.runs.clear()
            self._stopped.append(sweep)  # its files stay, since one may be open in the window

    def _report(self, error: str) -> None:
        self.error.setText(error)
        self.error.setVisible(bool(error))

    def _follow(self) -> None:
        sweep = self.sweep
        self.start.setText("S&top" if sweep and sweep.is_running else "&Run")
        self.save.setEnabled(bool(sweep and sweep.count and not sweep.is_running))
        self.time.setEnabled(bool(sweep and sweep.count))
        self._show_progress()
        if sweep is not None:
            failed = [
                f"{combination.label}: {error}"
                for (combination, _), error in zip(sweep.runs, sweep.errors, strict=True)
                if error
            ]
            self._report("\n".join(filter(None, [sweep.failure, *failed[:2]])))
            self._throttle.ask()

    def _show_progress(self) -> None:
        sweep, text = self.sweep, "Choose the values, and press Run."
        self.progress.setVisible(bool(sweep and sweep.is_running))
        if sweep is not None:
            text = f"{sweep.count} of {len(sweep.runs)} runs." + " Click one to open it." * bool(
                sweep.count
            )
            is_edited = are_related(sweep.base, self._scenario) and any(
                not key.startswith("view") for key in differences(sweep.base, self._scenario)
            )
            text += " They are from before your last edit." * is_edited
            text = f"{sweep.stage}…" if sweep.is_running and not sweep.share else text
            self.progress.setMaximum(
                1000 * bool(sweep.share)
            )  # with 0, it only shows that it is busy
            self.progress.setValue(round(1000 * sweep.share))
        self.status.setText(text)

    def _shown_time(self) -> float:
        runs = self.sweep.runs if self.sweep else []
        end = max((run[-1].time for _, run in runs if isinstance(run, History)), default=0)
        return math.inf if self.time.value() == _TICKS else end * self.time.value() / _TICKS

    def _draw(self) -> None:
        if self.sweep is not None:
            time = self._shown_time()
            self.canvas.draw(multiples(self.sweep.shown, self._view, self._columns, time))
            table, chosen = results_table(self.sweep.runs, time), self.number.currentData()
            fill(self.number, {name: f"Plot the {name}" for name in table})
            self.number.setCurrentIndex(max(self.number.findData(chosen), 0))
            name = self.number.currentData()
            figure = (
                results_figure(self.sweep.runs, name, table[name], self._labels) if name else _BLANK
            )
            self.plot.draw(figure)

    def _open(self, index: int) -> None:
        if self.sweep is not None and isinstance(self.sweep.runs[index][1], History):
            self.chosen.emit(self.sweep.files[index], self._shown_time())

    def _save(self) -> None:
        if self.sweep is None or not (
            name := QFileDialog.getExistingDirectory(self, "Save the sweep")
        ):
            return
        names = (Path(name) / ("sweep" + f"-{n}" * (n > 1)) for n in itertools.count(1))
        folder = next(folder for folder in names if not folder.exists())
        try:
            with explained(folder):
                shutil.copytree(self.sweep.folder, folder, copy_function=shutil.copyfile)
        except InputError as error:
            self._report(str(error))
        else:
            self.status.setText(f"Saved {folder}")

    def reject(self) -> None:
        if self.sweep is not None:
            self.sweep.stop()
        super().reject()
