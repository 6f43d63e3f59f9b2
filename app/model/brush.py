"""A brush, and how a drag with it becomes edits."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jkolab.engine.arrays import Floats
from jkolab.engine.flow import Problem
from jkolab.engine.runs import kind_of
from jkolab.engine.scenario import (
    MAX_PATH,
    AnyProblem,
    BaseScenario,
    Changes,
    Shape,
    Stroke,
    value_at,
    with_stroke,
)
from jkolab.engine.terms import Growth, Potential, Term

from ..text.magnitudes import first_inflow
from .session import Session

TARGETS = {
    "initial": "Mass",
    "walls": "Walls",
    "exit": "Exit",
    "entrance": "Entrance",
    "potential": "Potential",
    "growth": "Growth",
}
_GUIDES: dict[str, tuple[type[Term], int]] = {"potential": (Potential, 1), "growth": (Growth, -1)}


@dataclass(frozen=True)
class Brush:
    """What a stroke paints: one of `TARGETS`, for a species by its number.

    `radius` is in the domain's units. Walls, exits and entrances have no strength.
    """

    target: str
    species: int
    radius: float
    strength: float = 1.0
    erases: bool = False

    def key(self, scenario: BaseScenario) -> str:
        """Return the painted field's dotted key. A static problem has only densities to paint."""
        fields = list(kind_of(scenario).fields(scenario))
        own = [key for key in fields if key.endswith(f".{self.target}")] or fields
        return own[min(self.species, len(own) - 1)]

    def stroke(self, path: list[tuple[float, ...]]) -> Stroke:
        """Return a stroke along `path`. It adds to a potential, and sets any other field.

        Erasing takes the paint off a potential, and sets any other field to 0.
        """
        shape = {"radius": float(f"{self.radius:.3g}"), "path": path}
        look: dict[str, object]
        if self.target == "potential":
            look = {"mode": "restore"} if self.erases else {"value": self.strength, "mode": "add"}
        else:
            look = {"value": 0.0 if self.erases else self.strength}
        return Stroke.model_validate(shape | look)

    def adding(self, problem: AnyProblem, stroke: Stroke | Shape, under: Any = ...) -> Changes:
        """Return the changes that put a stroke on the field, or on its earlier value `under`.

        A species' first exit is made absorbing, and its first entrance gets an inflow.
        """
        key = self.key(scenario := problem.scenario)
        under = value_at(scenario, key) if under is ... else under
        changes: Changes = {key: with_stroke(under, stroke)}
        if under is None and self.target == "exit":
            changes[f"{key}_absorbs"] = True
        if under is None and self.target == "entrance" and isinstance(problem, Problem):
            changes[key.replace("entrance", "inflow")] = first_inflow(problem)
        return changes

    def guide(self, problem: AnyProblem) -> Floats | None:
        """Return the painted field, if the picture does not show it anyway."""
        if self.target not in _GUIDES or not isinstance(problem, Problem):
            return None
        kind, sign = _GUIDES[self.target]
        own = (
            sign * term.field
            for term in problem.equation.find(kind)
            if term.species == self.species
        )
        return np.asarray(sum(own, np.zeros(problem.grid.shape)))


class Drag:
    """One stroke, sent in pieces while it is drawn, and undone as a whole.

    Mass goes on the start at time 0, and on the present density later.
    """

    def __init__(self, session: Session, brush: Brush) -> None:
        self._session, self.brush = session, brush
        self._grid = session.problem.grid
        self._key = brush.key(session.scenario)
        self._under = value_at(session.scenario, self._key)
        is_late = bool(session.record and session.record.step)
        self._is_dab = self._key.endswith(".initial") and is_late
        self.path: list[tuple[float, ...]] = []
        self.sent = 0

    def extend(self, x: float, y: float, is_last: bool = False) -> None:
        """Add a point to the path, unless it is within a quarter radius of the point before."""
        digits = 5 - math.ceil(math.log10(max(self._grid.size)))
        point = tuple(round(value, digits) for value in (x, y)[: len(self._grid.size)])
        gap = math.dist(point, self.path[-1]) if self.path else math.inf
        if gap > self.brush.radius / 4 * (not is_last) and len(self.path) < MAX_PATH:
            self.path.append(point)

    def send(self) -> None:
        """Edit the session with the path so far. Raises `InputError`."""
        low, high = np.min(self.path, axis=0), np.max(self.path, axis=0)
        is_off = (np.maximum(-high, low - self._grid.size) > self.brush.radius).any()
        if self.sent == len(self.path) or is_off:
            return
        session, brush, first = self._session, self.brush, max(self.sent - 1, 0)
        self.sent, changes, dabs = len(self.path), Changes(), []
        if self._is_dab:
            dabs.append((brush.species, brush.stroke(self.path[first:])))
        elif brush.erases and self._under is None:
            return
        else:
            changes = brush.adding(session.problem, brush.stroke(self.path), self._under)
        label = f"{'erase' if brush.erases else 'paint'} {TARGETS[brush.target].lower()}"
        session.edit(changes, label, dabs=dabs, gesture=self, goes_on=True)
