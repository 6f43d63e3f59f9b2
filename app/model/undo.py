"""Undo and redo, by swapping whole states."""

from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

S = TypeVar("S")
_DEPTH = 200  # changes that can be undone; each keeps its run's frames alive


class UndoStack(Generic[S]):
    """Undoes and redoes changes by `capture` and `restore` of a state `S`.

    Each entry holds a change's label, and the state to which undoing or redoing it leads.
    """

    def __init__(self, capture: Callable[[], S], restore: Callable[[S], None]) -> None:
        self._capture, self._restore = capture, restore
        self._past: deque[tuple[str, S]] = deque(maxlen=_DEPTH)
        self._future: deque[tuple[str, S]] = deque()
        self._gesture: object = None

    @property
    def labels(self) -> tuple[str, str]:
        """What undo and redo would take back and bring back; empty if nothing."""
        past, future = (side[-1][0] if side else "" for side in (self._past, self._future))
        return past, future

    def continues(self, gesture: object) -> bool:
        return gesture is not None and gesture is self._gesture

    def remember(self, label: str, gesture: object = None) -> None:
        """Call this before a change. The changes of one `gesture`, such as a drag, count as one."""
        state = self._past.pop()[1] if self.continues(gesture) else self._capture()
        self._past.append((label, state))
        self._future.clear()
        self._gesture = gesture

    def undo(self) -> None:
        self._swap(self._past, self._future)

    def redo(self) -> None:
        self._swap(self._future, self._past)

    def clear(self) -> None:
        self._past.clear()
        self._future.clear()
        self._gesture = None

    def _swap(self, source: deque[tuple[str, S]], target: deque[tuple[str, S]]) -> None:
        if source:
            self._gesture, (label, state) = None, source.pop()
            target.append((label, self._capture()))
            self._restore(state)
