"""Lines, rectangles, discs and doors on a field. Their numbers may use the parameters."""

import math
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..arrays import Floats, Mask
from ..errors import InputError
from ..space import Grid
from .formula import number_of
from .tables import Shape

IsWall = Callable[[Floats, Floats], Mask]  # at points (x, y)

_DOOR = 3.0  # cells: the least depth of a door, so that it cuts any thin wall


class Outline(NamedTuple):
    """A rectangle, or a disc, around its centre. With a `rim`, only a band along its boundary."""

    x: float
    y: float
    along: float  # half of the side that points at the angle, or the radius
    across: float | None  # half of the other side; None for a disc
    angle: float = 0.0
    rim: float = 0.0
    outside: bool = False

    def distance(self, x: Floats, y: Floats, grid: Grid) -> Floats:
        """Return the signed distance to the boundary, negative inside. It is rough far away."""
        offsets = [x - self.x, y - self.y]
        turns = [(0.0, 0.0)]
        for n in grid.periodic:
            turns = [
                (a + k * grid.size[0] * (n == 0), b + k * grid.size[-1] * n)
                for a, b in turns
                for k in (-1, 0, 1)
            ]
        distance = np.min(
            [self._distance(offsets[0] + a, offsets[1] + b) for a, b in turns], axis=0
        )
        return np.asarray(-distance if self.outside else distance)

    def _distance(self, dx: Floats, dy: Floats) -> Floats:
        if self.across is None:
            distance = np.hypot(dx, dy) - self.along
        else:
            cos, sin = math.cos(self.angle), math.sin(self.angle)
            distance = np.maximum(
                np.abs(cos * dx + sin * dy) - self.along, np.abs(cos * dy - sin * dx) - self.across
            )
        return np.abs(distance) - self.rim / 2 if self.rim else distance


def outline_of(
    shape: Shape, parameters: Mapping[str, float], grid: Grid, is_wall: IsWall | None = None
) -> Outline:
    """Return a shape's outline. Lines and rims are at least a cell wide. Raises `InputError`.

    A door with no depth of its own is as deep as the wall that `is_wall` finds under it.
    """
    if len(grid.cells) < 2:
        raise InputError(f"a {shape.shape} needs a 2-D grid")
    n = {key: number_of(value, parameters) for key, value in shape.numbers.items()}
    for key in ("radius", "width", "depth"):
        if n.get(key, 0) < 0:
            raise InputError(
                f"the {key} of a {shape.shape} must not be negative, but is {n[key]:g}"
            )
    cell, width = max(grid.spacing), n.get("width", 0.0)
    rim = max(width, cell) * (width > 0)
    if shape.shape == "disc":
        return Outline(n["x"], n["y"], n["radius"], None, rim=rim, outside=shape.outside)
    if shape.shape == "door":
        depth = max(n.get("depth", 0.0), _DOOR * cell)
        door = Outline(n["x"], n["y"], width / 2, depth / 2, math.radians(n.get("angle", 90.0)))
        return _through_wall(door, is_wall, grid) if is_wall and "depth" not in n else door
    x, y, dx, dy = (
        (n["x0"] + n["x1"]) / 2,
        (n["y0"] + n["y1"]) / 2,
        n["x1"] - n["x0"],
        n["y1"] - n["y0"],
    )
    if shape.shape == "rectangle":
        return Outline(x, y, abs(dx) / 2, abs(dy) / 2, rim=rim, outside=shape.outside)
    width = max(width, cell)  # its ends stand out by half of that, so that corners close
    return Outline(x, y, (math.hypot(dx, dy) + width) / 2, width / 2, math.atan2(dy, dx))


def _through_wall(door: Outline, is_wall: IsWall, grid: Grid) -> Outline:
    """Return the door, deepened on each side to a cell past the wall that it is on."""
    assert door.across is not None
    cell, along = max(grid.spacing), complex(math.cos(door.angle), math.sin(door.angle))
    depths = np.arange(0, math.hypot(*grid.size), cell / 4)
    lines = complex(door.x, door.y) + along * door.along * np.linspace(-0.9, 0.9, 5)[:, None]
    reaches = []
    for way in (1j * along, -1j * along):
        points = lines + way * depths
        is_in = is_wall(points.real, points.imag)
        has_met = np.logical_or.accumulate(is_in & (depths <= door.across), axis=1)
        ends = depths[(has_met & ~is_in).argmax(axis=1)]  # 0 where a line never comes out
        # A line that runs along another wall, at a corner, comes out much later than the rest.
        ends = ends[ends <= np.median(ends) + door.along]
        reaches.append(max(ends.max() + cell, door.across))
    centre = complex(door.x, door.y) + 1j * along * (reaches[0] - reaches[1]) / 2
    return door._replace(x=centre.real, y=centre.imag, across=float(np.mean(reaches)))


def ramp_of(outline: Outline, grid: Grid) -> Floats:
    """Return roughly the fraction of each cell within an outline, from its centre's distance."""
    x, y = grid.centres()
    return np.clip(0.5 - outline.distance(x, y, grid) / max(grid.spacing), 0, 1)


def lay_shape(field: Floats, base: Floats, shape: Shape, weight: Floats) -> Floats:
    """Return `field` with a shape on it, which covers the fraction `weight` of each cell."""
    if shape.mode == "add":
        return field + weight * shape.level
    goal = base if shape.mode == "restore" else shape.level
    return np.where(weight > 0, (1 - weight) * field + weight * goal, field)
