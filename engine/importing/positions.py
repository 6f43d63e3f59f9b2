"""Lists of positions, such as of cells or people, as opposed to tables of a field's values."""

import re

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from .delimited import Row, is_word, numbers
from .guards import Ambiguous, Request
from .packing import MAX_VALUES
from .placing import is_lattice, is_monotone

_INDEXED = r"(?i)(axis|centroid(_weighted)?|weighted_centroid)[-_ ]?\d"  # napari, scikit-image
_NAMING = r"(?i)|index|id|label|name|nr|no\.?|number|unnamed.*|.*[ _]id"
_SUMMARY = r"(?i)(grand )?total|sum|mean|average|median|sd|min|max"
_WIDEST = 8  # columns of a list with no headings
_ANSWERS = {"It lists positions, each a unit of mass": True, "It holds a field's values": False}


def read_positions(
    header: list[str], axes: list[str], rows: list[Row], request: Request
) -> Floats | None:
    """Return [position, axis], or None if the table holds a field. Raises `InputError`.

    `axes` has "x" or "y" for each heading that names one.
    """
    count = len(request.grid.cells) if request.grid else 2
    is_open = request.positions is None
    if request.positions is False or (is_open and (not request.grid or count < 2 or request.array)):
        return None
    width = len(header or rows[0][1])
    if any(len(cells) != width for _, cells in rows):
        numbers(rows)  # names the line
    indexed = [k for k, heading in enumerate(header) if re.fullmatch(_INDEXED, heading)]
    named = [axes.index(axis) for axis in "xy"[:count] if axis in axes]
    if len(named) < count:
        named = sorted(indexed, key=lambda k: header[k][-1], reverse=True)[
            :count
        ]  # an array's last axis is x
    is_named = len(named) == count
    columns = named if is_named else _first_columns(rows, count)
    if is_open and not is_named and not _is_list(rows, columns, request):
        return None
    if len(columns) < count:
        raise InputError("has one column of numbers, but a position needs x and y")
    points = _columns(rows, columns)
    if is_open and not _is_meant(points, header if is_named else [], columns, rows):
        return None
    for number, cells in rows[-5:]:
        for cell in (cell for cell in cells if re.fullmatch(_SUMMARY, cell)):
            raise InputError(
                f"line {number} is a summary, {quote(cell)}, and no position. Delete it."
            )
    if points.size > MAX_VALUES:
        raise InputError(f"has {len(points):,} positions; the limit is {MAX_VALUES // count:,}")
    names = [quote(header[k]) if header else f"column {k + 1}" for k in columns]
    taken = " and ".join(f"{name} as {axis}" for name, axis in zip(names, "xy", strict=False))
    request.notes.append(f"was read as {len(points):,} positions, with {taken}")
    is_down = count == 2 and is_named and (columns[1] in indexed or header[columns[1]] == "row")
    if is_down and not request.flip:
        finding = "counts rows, which run down a picture, whereas y runs up"
        request.advise("flip", finding, "; flip = true mirrors them")
    request.found["positions"] = True
    return points


def _columns(rows: list[Row], columns: list[int]) -> Floats:
    """Return some columns' values. Stand-ins for the others keep a message's place right."""
    kept = [(n, [c if k in columns else "0" for k, c in enumerate(cells)]) for n, cells in rows]
    return numbers(kept)[:, columns]


def _first_columns(rows: list[Row], count: int) -> list[int]:
    """Return the first columns of numbers, past one that only counts the rows."""
    columns = [k for k in range(len(rows[0][1])) if not all(is_word(c[k]) for _, c in rows)]
    first = [cells[0] for _, cells in rows]
    counts = any(first == [str(start + k) for k in range(len(rows))] for start in (0, 1))
    return columns[counts and len(columns) > count and len(rows) > 1 :][:count]


def _is_list(rows: list[Row], columns: list[int], request: Request) -> bool:
    """Whether a table with no telling headings is long, narrow and scattered, as a list is."""
    height, width = len(rows), len(rows[0][1])
    is_long = height > 2 if width == 2 else width <= _WIDEST and height > 2 * width
    if len(columns) < 2 or not is_long or (request.grid and request.grid.shape == (height, width)):
        return False
    return all(2 * len({cells[k] for _, cells in rows}) > height for k in columns)


def _is_meant(points: Floats, header: list[str], columns: list[int], rows: list[Row]) -> bool:
    """Whether points are positions, rather than the places of values. Raises `Ambiguous`."""
    x, y = points.T
    others = [
        heading
        for k, heading in enumerate(header)
        if k not in columns and not re.fullmatch(_NAMING, heading)
    ]
    if not header:
        finding = "is ambiguous: its rows may be positions, or a field's values"
    elif len(header) > 2 and others and is_lattice(x, y):
        return False
    elif varying := [h for h in others if len({cells[header.index(h)] for _, cells in rows}) > 1]:
        finding = f"has points x, y that form no grid, and also {quote(varying[0])}"
        advice = "Say positions = true to count each as a unit of mass. To read values at "
        advice += "such points, interpolate them onto a grid first."
        raise Ambiguous(finding, advice, "positions", dict([*_ANSWERS.items()][:1]))
    elif len(x) > 3 and is_monotone(x) and np.ptp(np.diff(x)) < 0.05 * abs(x[1] - x[0]):
        finding = "is ambiguous: its rows may be positions, or a profile y along x"
    else:
        return True
    advice = "Say positions = true for the former, or positions = false for the latter."
    raise Ambiguous(finding, advice, "positions", _ANSWERS)
