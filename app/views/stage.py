"""The middle of the window: messages, equations, the picture, and the timeline."""

from collections.abc import Callable

from PyQt6.QtWidgets import QVBoxLayout, QWidget

from jkolab.engine.arrays import Floats
from jkolab.engine.flow import NO_MASS, Problem

from ..figures.picture import Picture
from ..model.comparison import Comparison
from ..model.session import Session
from ..signals import Signal
from ..wording import COMPILING, describe_failure, in_words, missing_quantity
from .banner import Banner
from .canvas import Canvas
from .formulas import FormulaView
from .ration import Ration


class Stage(QWidget):
    """Controllers put their bars in `above` and `below`, and may set a `guide` for the picture."""

    drawn = Signal()

    def __init__(self, session: Session, comparison: Comparison) -> None:
        super().__init__()
        self._session, self._comparison, self.picture = session, comparison, Picture()
        self.alarm, self.notice = Banner(is_alarm=True), Banner()
        self.formulas, self.canvas = FormulaView(), Canvas("Picture")
        self.canvas.setMinimumSize(300, 160)
        self.guide: Callable[[Problem], Floats | None] = lambda _: None
        self.above, self.below, layout = QVBoxLayout(), QVBoxLayout(), QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(0)
        layout.addLayout(self.above)
        for widget in (self.alarm, self.notice, self.formulas):
            layout.addWidget(widget)
        layout.addWidget(self.canvas, 1)
        layout.addLayout(self.below)

        self.redraw = Ration(self, self._draw, 1 / 35).ask
        for signal in (
            session.frame_changed,
            session.view_changed,
            session.runner.ready,
            comparison.changed,
        ):
            signal.connect(self.redraw)
        for signal in (session.state_changed, session.view_changed):
            signal.connect(self._show_messages)
        session.state_changed.connect(self._show_formulas)

    def hold_still(self, is_held: bool) -> None:
        """A message that came or went would move the picture under the brush."""
        for banner in self.findChildren(Banner):
            banner.hold(is_held)

    def _draw(self) -> float:
        session, view = self._session, self._session.view
        if session.record is None:
            return 0.0
        step = session.record.step
        if step and not session.runner.is_ready:  # motion needs the solver, which is still loading
            quantity = "density" if view.quantity == "growth_rate" else view.quantity
            view = view.model_copy(update={"arrows": False, "quantity": quantity})
        self.picture.view, guide = view, self.guide(session.history.problem(step))
        self.canvas.draw(
            self.picture.compose(session.history, step, self._comparison.pinned, guide)
        )
        self.drawn.emit()
        return self.canvas.paint_seconds

    def _show_formulas(self) -> None:
        session = self._session
        # At launch, typesetting would hold up the first steps.
        is_starting = (
            "go on" in session.features
            and session.playing
            and len(session.history) < 4
            and not session.runner.compiling
        )
        if self.formulas.lines or not is_starting:
            self.formulas.set_scenario(session.scenario)

    def _show_messages(self) -> None:
        session, quantity = self._session, self._session.view.quantity
        notices = [COMPILING + "."] * session.runner.compiling + [session.note]
        notices += [
            in_words(note, session.scenario) for note in session.problem.notes if note != NO_MASS
        ]
        if NO_MASS in session.problem.notes and not (session.record and session.record.mass.any()):
            notices.append("There is no mass yet. Paint some, or give a species a start formula.")
        notices.append(missing_quantity(session.scenario, quantity))
        failed = session.history[-1].first_failure if session.history else None
        self.alarm.say(
            in_words(session.error, session.scenario),
            "" if failed is None else describe_failure(session.history[failed]),
        )
        self.notice.say(*notices)
