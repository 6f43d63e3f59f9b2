"""The points by which shapes and measures are dragged, and where a dragged point snaps to."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from jkolab.engine.flow import place_of
from jkolab.engine.runs import kind_of, measures_of
from jkolab.engine.scenario import (
    AnyProblem,
    BaseScenario,
    Changes,
    FieldTable,
    Shape,
    number_of,
    value_at,
)

Point = tuple[float, float]
_STEPS, _MAGNET = 50, 7  # round steps along the domain, at most; pixels within which a point draws


@dataclass(frozen=True)
class Handle:
    """A point to drag. Given a new place, `moved` returns the numbers to set, by dotted key."""

    at: Point
    moved: Callable[[Point], dict[str, float]]
    is_end: bool = True  # or else it moves the whole thing
    owner: str = ""


def shapes_in(scenario: BaseScenario) -> Iterator[tuple[str, str, Shape]]:
    """Yield each shape in a scenario's fields: its dotted key, its field's label, and itself."""
    for key, label in kind_of(scenario).fields(scenario).items():
        if isinstance(field := value_at(scenario, key), FieldTable):
            for k, shape in enumerate(field.strokes):
                if isinstance(shape, Shape):
                    yield f"{key}.strokes.{k}", label, shape


def parameters_in(scenario: BaseScenario) -> dict[str, float]:
    return {name: parameter.value for name, parameter in scenario.parameters.items()}


def _named(keys: Sequence[str], point: Point) -> dict[str, float]:
    return dict(zip(keys, point, strict=False))


def _points(owner: str, keys: Sequence[str], numbers: Sequence[float]) -> list[Handle]:
    """Return a handle for each (x, y) in `numbers`; for two, also a handle midway between."""
    pairs = [(keys[k : k + 2], (numbers[k], numbers[k + 1])) for k in range(0, len(keys), 2)]
    handles = [Handle(at, partial(_named, own), True, owner) for own, at in pairs]
    if len(pairs) == 2:
        middle = np.mean([at for _, at in pairs], axis=0)

        def shifted(point: Point) -> dict[str, float]:
            return dict(
                zip(keys, np.add(numbers, np.tile(point - middle, 2)).tolist(), strict=True)
            )

        handles.append(Handle(tuple(middle), shifted, False, owner))
    return handles


def shape_handles(scenario: BaseScenario) -> list[Handle]:
    return [
        h
        for key, _, shape in shapes_in(scenario)
        for h in _of_shape(key, shape, parameters_in(scenario))
    ]


def _of_shape(key: str, shape: Shape, parameters: dict[str, float]) -> list[Handle]:
    n = {name: number_of(value, parameters) for name, value in shape.numbers.items()}
    names = ["x", "y"] if "x" in n else ["x0", "y0", "x1", "y1"]
    handles = _points(key, [f"{key}.{name}" for name in names], [n[name] for name in names])
    if "x" in n:
        size, share = ("width", 0.5) if shape.shape == "door" else ("radius", 1.0)
        angle = math.radians(n.get("angle", 90.0) * (size == "width"))
        way, centre = np.array([math.cos(angle), math.sin(angle)]), np.array([n["x"], n["y"]])

        def resized(point: Point) -> dict[str, float]:
            offset = point - centre
            return {
                f"{key}.{size}": float(np.hypot(*offset) if share == 1 else 2 * abs(offset @ way))
            }

        handles[0] = Handle(handles[0].at, handles[0].moved, False, key)
        handles.append(Handle(tuple(centre + share * n[size] * way), resized, True, key))
    return handles


def measure_handles(problem: AnyProblem) -> list[Handle]:
    """Return the handles of the lines and probes. In 1-D, a handle's y is NaN."""
    handles = []
    for k, measure in enumerate(measures_of(problem.scenario)):
        if measure.across or measure.at:
            place = place_of(measure, parameters_in(problem.scenario), problem.grid)
            keys = [
                f"measures.{k}.{'across' if measure.across else 'at'}.{n}"
                for n in range(len(place))
            ]
            if len(place) == 1:
                handles.append(Handle((place[0], math.nan), partial(_named, keys)))
            else:
                handles += _points(f"measures.{k}", keys, place)
    return handles


def changes_for(scenario: BaseScenario, numbers: dict[str, float]) -> Changes:
    """Return the changes that set dragged numbers, by their dotted keys.

    A key that holds a parameter's name sets that parameter. Any other formula stays.
    """
    changes = Changes()
    for key, number in numbers.items():
        if not isinstance(old := value_at(scenario, key), str):
            changes[key] = float(f"{number:.6g}")
        elif (parameter := scenario.parameters.get(old.strip())) is not None:
            low, high = (
                sign * math.inf if end is None else end
                for sign, end in ((-1, parameter.min), (1, parameter.max))
            )
            changes[f"parameters.{old.strip()}"] = min(max(float(f"{number:.6g}"), low), high)
    return changes


def snap_step(size: Sequence[float]) -> float:
    """Return the least round step that parts the domain's longer side into `_STEPS` at most."""
    unit = 10.0 ** math.floor(math.log10(max(size) / _STEPS))
    return next(unit * s for s in (1, 2, 5, 10) if unit * s * _STEPS >= max(size) * (1 - 1e-9))


def snapped(
    point: Point, size: Sequence[float], pixel: float, magnets: Sequence[Point], step: float
) -> Point:
    """Snap a point's x and y to a near magnet's, or else to a multiple of `step`.

    With a step of 0, they are only rounded to about a `pixel`.
    """
    result = []
    for axis, (value, side) in enumerate(zip(point, np.resize(size, 2).tolist(), strict=True)):
        near = [m[axis] for m in (*magnets, (side, side)) if abs(m[axis] - value) < _MAGNET * pixel]
        unit = step or 10.0 ** math.floor(math.log10(pixel))
        value = (
            min(near, key=lambda m: abs(m - point[axis]))
            if near and step
            else round(value / unit) * unit
        )
        result.append(float(f"{min(max(value, 0.0), side):.6g}"))
    return result[0], result[1]
