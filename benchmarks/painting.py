"""Painting up to the limits on 1024², in seconds and memory."""

import time
import tracemalloc

import numpy as np
from pages import table

from jkolab.engine.scenario import Stroke, paint
from jkolab.engine.space import Grid

_GRID = Grid((1024, 1024), (1.0, 1.0))
# The number of strokes, their points, the radius, and a step's length or None for a zigzag.
_CASES = (
    (300, 2, 0.4, None),
    (2000, 2, 0.4, None),
    (1, 5000, 0.01, None),
    (2000, 5000, 0.01, 0.001),
    (2000, 5000, 0.4, 0.001),
    (2000, 5000, 0.01, None),
)


def _strokes(count: int, points: int, radius: float, step: float | None, mode: str) -> list[Stroke]:
    rng, paths = np.random.default_rng(0), []
    for _ in range(min(count, 100)):  # paths recur, to spare the memory of ten million tuples
        path = rng.random((points, 2))
        if step is not None:  # a hand that wanders, and turns back at the edges
            heading = np.cumsum(rng.normal(0, 0.05, points)) + rng.uniform(0, 7)
            moves = step * np.column_stack([np.cos(heading), np.sin(heading)])
            path = np.abs((path[0] + np.cumsum(moves, axis=0)) % 2 - 1)
        paths.append(Stroke(radius=radius, mode=mode, path=path.tolist()))
    return [paths[k % len(paths)].model_copy(update={"value": k + 1.0}) for k in range(count)]


def _measure(strokes: list[Stroke]) -> str:
    base = np.random.default_rng().random(_GRID.shape)  # which no earlier call has seen
    tracemalloc.start()
    began = time.process_time()
    paint(base, strokes, _GRID)
    seconds, peak = time.process_time() - began, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return f"{seconds:.1f} s, {peak / 1e6:.0f} MB"


def painting() -> str:
    _measure(_strokes(*_CASES[0], "set"))  # compiles
    rows = []
    for case in _CASES:
        costs = [_measure(_strokes(*case, mode)) for mode in ("set", "add")]
        rows.append((*case[:3], "wandering" if case[3] else "across the grid", *costs))
    return table(("Strokes", "Points", "Radius", "Path", "`set`", "`add`"), rows)
