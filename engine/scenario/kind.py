"""What the history, the files, the sweeps and the window ask of a kind of scenario."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, Protocol, TypeVar

from ..arrays import Floats
from ..frame import Frame
from ..space import Grid
from .base import BaseScenario, Changes


class Timing(NamedTuple):
    """How a run's frames are spaced. A static problem's solves are frames from time 0 to 1."""

    steps: int
    tau: float
    tolerance: float
    steps_key: str = ""  # the dotted key that sets `steps`, if any does
    has_times: bool = False  # whether a frame's time means anything to a user
    preview_time: float = float("inf")  # the time whose frame best stands for the run

    @property
    def is_sequence(self) -> bool:
        return self.has_times or self.steps > 0


@dataclass(frozen=True)
class Advice:
    """A remark on a problem's settings, perhaps with the changes that mend them."""

    text: str
    remedy: str = ""  # a button's label, if `changes` mend the matter
    changes: Changes = field(default_factory=dict)
    is_warning: bool = True  # or only an offer


class AnyProblem(Protocol):
    """A scenario as arrays. `notes` flags what can run, but looks unmeant."""

    grid: Grid
    initial: Floats  # the start or the inputs, [density, y, x]; color histograms are flat
    usual_density: float  # what a brush starts with
    epsilon: float
    notes: list[str]

    @property
    def scenario(self) -> BaseScenario: ...


class Stepping(Protocol):
    """A run under way, of any kind, which computes one frame a call."""

    @property
    def problem(self) -> AnyProblem: ...

    @property
    def frame(self) -> Frame | None:
        """The newest frame; None before a static problem's first."""

    @property
    def finished(self) -> bool: ...

    @property
    def residuals(self) -> Floats | None:
        """The residuals of the solve under way; None if the watcher's frames have them."""

    def advance(self, monitor: Callable[[], None] = ...) -> Frame:
        """Return the next frame. `monitor` is called often, and may raise to abandon the frame."""

    def opening(self, watcher: Callable[[Frame], None], is_playing: bool) -> Frame | None:
        """Return a frame to show at once. `watcher` may later get frames of unfinished solves."""


S = TypeVar("S", bound=BaseScenario)
P = TypeVar("P", bound=AnyProblem)


class Kind(ABC, Generic[S, P]):
    """A kind of scenario, such as flows: its scenarios are `S`, and its problems `P`.

    A kind has no state. Code that serves all kinds asks the scenario's kind what differs.
    """

    build: Callable[[S], P]  # raises `InputError`
    can_continue = False  # whether a run can go on from any frame, past its end or after an edit
    can_paint = True  # whether the brush works on the fields
    makes_photo = False  # whether the result is a recolored photograph
    list_key = ""  # of the densities that a user can add and remove: "species" or "inputs"
    item_noun = ""  # the word for an item of that list
    solve_noun, busy_label = "solve", "Solving"  # the status line's words for the work on a frame

    @abstractmethod
    def timing(self, scenario: S) -> Timing: ...

    @abstractmethod
    def view_keys(self, scenario: S) -> set[str]:
        """Return the names of the fields of `View` that affect the scenario's picture."""

    @abstractmethod
    def fields(self, scenario: S) -> dict[str, str]:
        """Return the labels of the fields that a file or a brush can fill, by dotted key."""

    @abstractmethod
    def equations(self, scenario: S) -> tuple[str, ...]:
        """Return what the scenario solves, as lines of LaTeX."""

    @abstractmethod
    def describe_failure(self, scenario: S, step: int, cause: str) -> str:
        """Say that a frame did not converge, and what to try."""

    @abstractmethod
    def begin(
        self, problem: P, solver: str, start: Frame | None, earlier: Stepping | None
    ) -> Stepping:
        """Start a run, from `start` if given. An `earlier` run may lend a first guess."""

    @staticmethod
    @abstractmethod
    def exercise() -> None:
        """Call all the compiled code that this kind needs, so that it is loaded or compiled."""

    def step_formula(self, scenario: S) -> str:
        """Return what one step minimises, in LaTeX; empty if the kind takes no steps."""
        return ""

    def advise(self, problem: P) -> list[Advice]:
        return []

    def shape(self, scenario: S) -> tuple[int, ...] | None:
        """Return the shape of a frame's density, if the scenario's keys tell it."""
        return None

    def new_item(self, scenario: S, blob: str) -> dict[str, Any]:
        """Return the keys of a new species or input, whose density is the formula `blob`."""
        return {}

    def changes_for_name(self, scenario: S, old: str, new: str, table: str = "") -> Changes:
        """Return the changes to other keys that follow when a named table is renamed.

        `old` is empty for a table that is added, and `new` for a table that is removed. `table` is
        the key of its list, if that is not `list_key`.
        """
        return {}


AnyKind = Kind[BaseScenario, AnyProblem]
