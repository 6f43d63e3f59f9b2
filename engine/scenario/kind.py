"""What the history, the files, the sweeps and the window ask of a kind of scenario."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol

from ..arrays import Floats
from ..frame import Frame
from ..space import Grid
from .base import Changes


class Timing(NamedTuple):
    """A static problem's members are its frames, from time 0 to 1."""

    steps: int
    tau: float
    tolerance: float
    key: str = ""  # the one that sets the steps, if any does
    has_times: bool = False
    telling: float = float("inf")  # the time whose frame best stands for the run

    @property
    def is_sequence(self) -> bool:
        return self.has_times or self.steps > 0


@dataclass(frozen=True)
class Advice:
    text: str
    remedy: str = ""  # a button's label, if `changes` mend the matter
    changes: Changes = field(default_factory=dict)
    is_warning: bool = True  # or only an offer


class AnyProblem(Protocol):
    """A scenario as arrays. `notes` flags what can run, but looks unmeant."""

    scenario: Any
    grid: Grid
    initial: Floats
    usual_density: float  # what a brush starts with
    epsilon: float
    notes: list[str]


class Stepping(Protocol):
    """Advances one frame a call. `monitor` is called often; if it raises, nothing has changed."""

    problem: Any
    frame: Any  # the last; None before a static problem's first

    @property
    def finished(self) -> bool: ...
    @property
    def residuals(self) -> Floats | None:
        """Those of the solve under way, unless the watcher sees them."""

    def advance(self, monitor: Callable[[], None] = ...) -> Frame: ...
    def opening(self, watcher: Callable[[Frame], None], is_playing: bool) -> Frame | None:
        """Return a frame to show at once. The `watcher` may be shown those of a solve under way."""


class Kind(ABC):
    """It has no state. Its methods take scenarios and problems of its own."""

    build: Callable[[Any], AnyProblem]  # from a scenario; raises `InputError`
    members = member = ""  # the key of the tables that may come and go, and the word for one
    solve, solving = "solve", "Solving"  # words for the work on a frame

    @abstractmethod
    def timing(self, scenario: Any) -> Timing: ...
    @abstractmethod
    def features(self, scenario: Any) -> set[str]:
        """The view's keys that matter, and any of "paint", "photo" and "go on" (from a frame)."""

    @abstractmethod
    def fields(self, scenario: Any) -> dict[str, str]:
        """The keys that a file or a brush can fill, with their labels."""

    @abstractmethod
    def equations(self, scenario: Any) -> tuple[str, ...]: ...
    @abstractmethod
    def explain(self, scenario: Any, step: int, cause: str) -> str:
        """Say that a frame did not converge, and what to try."""

    @abstractmethod
    def begin(self, problem: Any, solver: str, start: Frame | None, earlier: Any) -> Stepping:
        """Go on from `start`, if given. An `earlier` stepping of any kind may make that quicker."""

    @staticmethod
    @abstractmethod
    def exercise() -> None:
        """Call all the compiled code that it needs."""

    def step_formula(self, scenario: Any) -> str:
        return ""

    def advise(self, problem: Any) -> list[Advice]:
        return []

    def shape(self, scenario: Any) -> tuple[int, ...] | None:
        """That of a frame's density, if the keys tell it."""
        return None

    def newcomer(self, scenario: Any, blob: str) -> dict[str, Any]:
        """The keys of a new member with this formula."""
        return {}

    def regrouped(self, scenario: Any, old: str, new: str, table: str = "") -> Changes:
        """What follows if a member's name changes; it is empty for one that comes or goes.

        `table` is the key of its list, if that is not `members`.
        """
        return {}
