"""The offer of a longer step, while the explained one is too short to see."""

from jkolab.engine import InputError
from jkolab.engine.flow import Problem

from ..model.session import Session
from ..text.numbers import show_number
from ..views.banner import Banner
from ..views.stage import Stage
from ..views.throttle import Throttle

_SHORT, _VISIBLE = 0.015, 0.06  # a step's move, as a share of the side that is shown
_LEAST, _MOST = 2, 50  # times the present τ


def longer_tau(problem: Problem, move: float) -> float | None:
    """Return a round τ at which a step's `move` would be easy to see, if it is not already.

    That τ is at most half of the run, and the scenario must allow it.
    """
    if move >= _SHORT:
        return None
    factor = min(_VISIBLE / max(move, 1e-9), _MOST, problem.scenario.flow.steps / 2)
    while factor >= _LEAST:
        tau = float(f"{factor * problem.tau:.1g}")
        try:
            Problem(problem.scenario.changed({"flow.tau": tau}))
        except InputError:  # the growth is too fast for it
            factor /= 2
        else:
            return tau
    return None


class LongerStep(Banner):
    """Offers to take the explained step again with a longer τ, as one edit."""

    def __init__(self, session: Session, stage: Stage) -> None:
        super().__init__(can_close=True)
        self._session, self._stage = session, stage
        self._offer: tuple[object, float | None] = None, None  # a scenario, and its longer τ
        self.apply = self.add_button("")
        self._row.insertWidget(1, self.apply)  # ahead of the button that closes
        self.apply.clicked.connect(self._apply)
        self._throttle = Throttle(self, self._follow, 0.2)
        stage.drawn.connect(self._throttle.ask)

    def _follow(self) -> None:
        session, figure = self._session, self._stage.canvas.figure
        problem, zoom = session.problem, session.view.zoom or [0, 0, 1, 1]
        if figure is None or figure.move is None or not isinstance(problem, Problem):
            self._offer = None, None
        elif self._offer[0] is not problem.scenario or not (session.playing or self._offer[1]):
            # An offer stays until the next edit, since the picture would jump with each change.
            self._offer = problem.scenario, longer_tau(problem, figure.move / (zoom[2] - zoom[0]))
        if tau := self._offer[1]:
            shown = session.scenario.units.amount(show_number(tau), "time")
            self.apply.setText(f"Take it with τ = {shown}")
        self.say("This step is too short to see the mass move." * bool(tau))

    def _apply(self) -> None:
        session = self._session
        session.set_playing(False)  # so that the edit takes the shown step again
        try:
            session.edit({"flow.tau": self._offer[1]})
        except InputError as error:
            session.tell(f"That cannot be done here. {error}")
