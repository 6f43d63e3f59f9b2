"""The middle of the window: the equations, the picture with messages over it, and the timeline."""

from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import replace

from PyQt6.QtWidgets import QStackedWidget, QVBoxLayout, QWidget

from jkolab.engine import Frame
from jkolab.engine.arrays import Floats
from jkolab.engine.flow import NO_MASS, plans_of
from jkolab.engine.runs import Record, TracerScan, is_empty_flow
from jkolab.engine.scenario import AnyProblem, View

from ..figures.figure import Figure
from ..figures.picture import Picture
from ..model.accuracy_check import AccuracyCheck
from ..model.comparison import Comparison
from ..model.session import Session
from ..system.signals import Signal
from ..text.wording import compiling, describe_failure, in_words, missing_quantity
from .banner import Banner
from .canvas import Canvas
from .formulas import FormulaView
from .throttle import Throttle

_LAG = 8  # steps by which the picture may wait for its particles and dye
_RATE, _BUSY_RATE = 35, 18  # pictures a second; fewer while the engine cannot keep the pace


def _prepare(frame: Frame, view: View) -> Frame:
    """Rebuild the plans, which is too slow for the window's thread."""
    if plans := plans_of(frame):
        _ = plans.cached_plan.balance if view.explain else plans.motion
    return frame


class Stage(QWidget):
    """The picture, with the equations above it and messages over it.

    Controllers add to `header`, `messages` and `below`, and may set a `guide` for the picture. The
    cross-section goes to `section`, while that has a place in the window.
    """

    drawn = Signal()
    _prepared = Signal()

    def __init__(self, session: Session, comparison: Comparison, check: AccuracyCheck) -> None:
        super().__init__()
        self._session, self._comparison, self.picture = session, comparison, Picture()
        self._check = check
        self.alarm, self.notice = Banner(is_alarm=True), Banner(can_close=True)
        self.formulas, self.canvas = FormulaView(), Canvas("Picture")
        self.section, self.has_section_room = Canvas("Cross-section"), False
        self.section.hide()
        self.canvas.setMinimumSize(300, 160)
        self.canvas.set_look(replace(self.canvas.look, is_tight=True))
        self.guide: Callable[[AnyProblem], Floats | None] = lambda _: None
        self.header, self.below, layout = QStackedWidget(), QVBoxLayout(), QVBoxLayout(self)
        self.header.addWidget(self.formulas)
        self.header.setFixedHeight(FormulaView.HEIGHT)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addWidget(self.header)
        layout.addWidget(self.canvas, 1)
        layout.addLayout(self.below)
        self.messages, over = QVBoxLayout(), QVBoxLayout(self.canvas)
        over.setContentsMargins(8, 2, 8, 0)
        over.addLayout(self.messages)
        over.addStretch(1)
        self.messages.setSpacing(3)
        self.messages.addWidget(self.alarm)
        self.messages.addWidget(self.notice)

        self._executor = ThreadPoolExecutor(1, "preparer")
        self._preparing: tuple[Record, Future[Frame], bool] | None = None
        self._throttle = Throttle(self, self._draw, 1 / _RATE)
        self.redraw = self._throttle.ask
        for signal in (
            session.frame_changed,
            session.view_changed,
            session.runner.ready,
            session.scans.tracers.changed,
            comparison.changed,
            check.changed,
            self._prepared,
        ):
            signal.connect(self.redraw)
        for signal in (session.state_changed, session.view_changed, comparison.changed):
            signal.connect(self._show_messages)
            signal.connect(self._show_formulas)

    def stop(self) -> None:
        self.formulas.stop()
        self._executor.shutdown(cancel_futures=True)
        self._session.view = View()  # a redraw that is still due must not need the thread

    def give_section_room(self, has_room: bool) -> None:
        self.has_section_room = has_room
        self.redraw()

    def _draw(self) -> float:
        session, view, history = self._session, self._session.view, self._session.history
        if session.record is None or session.is_retaking:
            return 0.0
        is_behind = session.playing and 0 < (session.meter.rate or 0) < 0.8 * view.steps_per_second
        self._throttle.seconds = 1 / (_BUSY_RATE if is_behind else _RATE)
        step, frame, tracers = session.record.step, None, TracerScan.of(view)
        if step and not session.runner.is_ready:  # motion needs the solver, which is still loading
            quantity = "density" if view.quantity == "growth_rate" else view.quantity
            view = view.model_copy(update={"arrows": False, "explain": False, "quantity": quantity})
        if not view.explain:  # both runs are shown at one time, so the faster waits
            step = self._comparison.last_shared(step)
        if "dye" in session.view_keys:
            step = next(
                (k for k in range(step, max(step - _LAG, -1), -1) if tracers.known(history[k])),
                step,
            )
        if (view.arrows or view.explain or view.quantity == "growth_rate") and history[
            step
        ].potential:
            if (frame := self._with_plans(step, view)) is None:
                return 0.0
            step = frame.step
        self.picture.view, guide = view, self.guide(history.problem(step))
        self.picture.accuracy, self.picture.is_live = self._check.result, True
        self.picture.detail = round(
            min(max(self.canvas.height() * self.devicePixelRatioF(), 300), 900)
        )
        figure = self.picture.compose(history, step, self._comparison.pinned, guide, frame)
        if "dye" in session.view_keys and not tracers.known(history[step]):
            figure.plots[
                0
            ].caption = f"Following the mass from the start: {session.scans.tracers.share:.0%}"
        if self._comparison.pinned and session.record.step - step > _LAG and not view.explain:
            time = session.scenario.units.amount(f"{history[step].time:.4g}", "time")
            figure.plots[-1].caption += f", at t = {time}"
        if figure.hint and not (self.picture.pointed or view.point):
            figure.plots[1].caption += f". {figure.hint}"
        self.section.setVisible(is_apart := bool(figure.side) and self.has_section_room)
        if is_apart:
            self.section.draw(Figure(figure.side))
        self.canvas.draw(replace(figure, side=[]) if is_apart else figure)
        self.drawn.emit()
        return self.canvas.paint_seconds

    def _with_plans(self, step: int, view: View) -> Frame | None:
        """Return this step's frame or a recent frame, once its plans are rebuilt; else None."""
        history, ready = self._session.history, None
        if self._preparing is not None:
            record, job, was_explained = self._preparing
            if not job.done():
                return None
            is_own = record.step < len(history) and history[record.step] is record
            if is_own and was_explained == view.explain:
                ready = job.result()
                if record.step == step:
                    return ready
        job = self._executor.submit(_prepare, history.frame(step), view)
        job.add_done_callback(lambda _: self._prepared.emit())
        self._preparing = history[step], job, view.explain
        return ready if self._session.playing else None

    def _show_formulas(self) -> None:
        session = self._session
        # At launch, typesetting would hold up the first steps.
        is_starting = (
            session.kind.can_continue
            and session.playing
            and len(session.history) < 4
            and not session.runner.compiling
        )
        if self.formulas.lines or not is_starting:
            pinned = None if session.view.explain else self._comparison.scenario
            self.formulas.set_scenario(session.scenario, session.view, pinned)
            self._fit_header()

    def magnify(self, zoom: float) -> None:
        """Draw the text and the lines this many times as large."""
        self.formulas.zoom = zoom
        self.canvas.magnify(zoom)
        self._fit_header()

    def _fit_header(self) -> None:
        """Give the equations a second row while two runs have their own."""
        rows = 1.6 if self.formulas.is_pair else 1
        self.header.setFixedHeight(round(FormulaView.HEIGHT * rows * self.formulas.zoom))

    def _show_messages(self) -> None:
        session, quantity = self._session, self._session.view.quantity
        notices = [f"{compiling(session.runner.compiled)}."] if session.runner.compiling else []
        notices.append(session.note)
        notices += [
            in_words(note, session.scenario) for note in session.problem.notes if note != NO_MASS
        ]
        if is_empty_flow(session.problem) and not (session.record and session.record.mass.any()):
            notices.append("There is no mass yet. Paint some, or give a species a start formula.")
        notices.append(missing_quantity(session.scenario, quantity))
        failed = session.history[-1].first_failure if session.history else None
        self.alarm.say(
            in_words(session.error, session.scenario),
            "" if failed is None else describe_failure(session.history[failed]),
        )
        self.notice.say(*notices)
