"""Advice on the scheme and epsilon, with a button that applies it."""

from jkolab.engine import InputError
from jkolab.engine.scenario import Advice

from ..model.session import Session
from ..views.banner import Banner
from ..views.throttle import Throttle


class AdviceBar(Banner):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._is_dismissed = session, False
        self._advice: Advice | None = None
        self.apply, self.dismiss = self.add_button("Apply"), self.add_button("Ignore")
        self.apply.clicked.connect(self._apply)
        self.dismiss.clicked.connect(self._dismiss)
        self._throttle = Throttle(self, self._follow, 0.3)
        session.scenario_changed.connect(self._throttle.ask)
        session.loaded.connect(self._begin)

    def _begin(self) -> None:
        self._is_dismissed = False
        self.say()

    def _follow(self) -> None:
        problem, advice = self._session.problem, []
        if not self._is_dismissed:
            advice = self._session.kind.advise(problem)
        self._advice = advice[0] if advice else None
        self.say(self._advice.text if self._advice else "")
        if self._advice:
            self.apply.setText(self._advice.remedy)
            self.apply.setVisible(bool(self._advice.changes))

    def _apply(self) -> None:
        try:
            self._session.edit(self._advice.changes if self._advice else {})
        except InputError as error:
            self.say(f"That cannot be done here. {error}")

    def _dismiss(self) -> None:
        self._is_dismissed = True
        self.say()
