"""How a drag with a shape's tool becomes a shape."""

import math
from typing import Any

import numpy as np

from jkolab.engine import InputError
from jkolab.engine.flow import Problem
from jkolab.engine.scenario import AnyProblem, Shape

from ..text.magnitudes import rounded
from .brush import Brush
from .handles import Point, snap_step

TOOLS = {"brush": "Brush", "line": "Line", "rectangle": "Rectangle", "disc": "Disc", "door": "Door"}


def drawn(tool: str, brush: Brush, start: Point, end: Point, problem: AnyProblem) -> Shape | None:
    """Return the shape that a drag draws, or None if it is too short. Raises `InputError`.

    A rectangle of walls is an outline, which makes a room.
    """
    if tool == "door":
        if not isinstance(problem, Problem):
            raise InputError("A static problem has no walls.")
        return _door(start, end, problem)
    (x0, y0), (x1, y1), width = start, end, float(f"{2 * brush.radius:.2g}")
    if start == end or (tool == "rectangle" and (x0 == x1 or y0 == y1)):
        return None
    keys: dict[str, Any] = {"x0": x0, "y0": y0, "x1": x1, "y1": y1}
    if tool == "disc":
        keys = {"x": x0, "y": y0, "radius": float(f"{math.dist(start, end):.3g}")}
    elif tool == "line" or (brush.target == "walls" and not brush.erases):
        keys["width"] = width
    stroke = brush.stroke([start])
    return Shape(
        shape=tool, **keys, **stroke.model_dump(include={"value", "mode"}, exclude_defaults=True)
    )


def _door(start: Point, end: Point, problem: Problem) -> Shape:
    """Return a door that has the direction, the middle and the thickness of the nearest wall."""
    grid, step = problem.grid, snap_step(problem.grid.size)
    cover = 1 - problem.domain.open_fraction
    points, middle = np.stack(grid.centres(), axis=-1), np.add(start, end) / 2
    distance = np.linalg.norm(points - middle, axis=-1)
    if distance[cover > 0.3].min(initial=np.inf) > 1.5 * step + max(grid.spacing):
        raise InputError("Click on a wall, or drag along one, to put a door in it.")
    reach = max(3 * step, 6 * max(grid.spacing))
    for _ in range(3):  # from a point beside the wall, its direction comes out skewed
        weights = (cover * (np.linalg.norm(points - middle, axis=-1) < reach)).ravel()
        centre = np.average(points.reshape(-1, 2), axis=0, weights=weights)
        spread, (across, along) = _principal(points.reshape(-1, 2), weights)
        middle = middle + across * ((centre - middle) @ across)
    angle = math.degrees(math.atan2(along[1], along[0])) % 180
    angle = float(
        45 * round(angle / 45) % 180 if abs((angle + 22.5) % 45 - 22.5) < 4 else round(angle)
    )
    x, y = (float(f"{round(value / step * 10) * step / 10:.6g}") for value in middle)
    width = float(f"{abs(np.subtract(end, start) @ along):.2g}")
    depth = rounded(1.5 * math.sqrt(12 * max(spread, 0)) + 2 * max(grid.spacing))
    return Shape(
        shape="door",
        x=x,
        y=y,
        width=width if width > step / 2 else 2 * step,
        depth=depth,
        angle=angle,
    )


def _principal(points: np.ndarray, weights: np.ndarray) -> tuple[float, np.ndarray]:
    """Return weighted points' least variance, and the directions of least and most variance."""
    variances, directions = np.linalg.eigh(np.cov(points.T, aweights=weights, bias=True))
    return float(variances[0]), directions.T
