"""What a table's cells mean: which are headings, labels or coordinates, and which the values."""

import re
from collections.abc import Sequence
from itertools import combinations

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote
from .delimited import Row, is_word, numbers
from .guards import Ambiguous, Request
from .placing import from_points, is_lattice, is_monotone, place
from .positions import read_positions

_AXES = {
    "x": "x|col|column|lon|long|longitude|easting|var2",
    "along": "position|pos|distance|dist|depth|radius",
    "y": "y|row|lat|latitude|northing|var1",
    "index": "index|id|unnamed",
}


def read_table(rows: list[Row], request: Request) -> Floats:
    """Return a matrix, a vector for a single row or column, or else a list of positions."""
    if rows and rows[0][1][0].lower() == "ncols":
        return _raster(rows, request)
    first = next((k for k, (_, cells) in enumerate(rows) if _is_data(cells, rows[-1][1])), None)
    if first is None:
        raise InputError("holds no row of numbers")
    header, rows = _headings([cells for _, cells in rows[:first]]), rows[first:]
    labels = [cells[0] for _, cells in rows]
    if len(header) == len(rows[0][1]) - 1 > 0 and len(rows) > 1 and _counts(labels, 1):
        header = ["", *header]  # R leaves out the cell above its row names
    _drop_empty_columns(rows, header)
    header, across = header if len(header) == len(rows[0][1]) else [], None
    if len(rows) > 1 and not header and _is_header(rows, request):
        (line, header), rows = rows[0], rows[1:]
        if len(header) != (width := len(rows[0][1])):
            raise InputError(
                f"line {rows[0][0]} has {width} cells, but line {line} has {len(header)}"
            )
        if _is_framed([(line, header), *rows]):
            header[0] = ""
        across = numbers([(line, header[not _is_number(header[0]) :])])[0]

    if across is None or _counts(header, 0) or request.positions:
        points = read_positions(header, [_axis(heading) for heading in header], rows, request)
        if points is not None:
            return points
    if header and across is None:
        _drop_remarks(rows, header)
    down, labels = None, [cells[0] for _, cells in rows]
    corner = header[0] if header else None
    if _has_labels(labels, header, across, rows):
        down = None if all(map(is_word, labels)) else numbers([(n, c[:1]) for n, c in rows])[:, 0]
        # A stand-in keeps the columns' numbers right in a message.
        values, header = numbers([(n, ["0", *cells[1:]]) for n, cells in rows])[:, 1:], header[1:]
        across = None if across is None else across[-values.shape[1] :]
        if corner:
            request.notes.append(f"has the first column {quote(corner)}, which places the rows")
    else:
        values = numbers(rows)
    is_counted = across is not None and _counts(header, 0)  # such columns have no names
    names = [] if is_counted else header
    if (across is None or is_counted) and (
        field := _by_columns(values, names, request)
    ) is not None:
        return field
    if across is None and request.array:
        values = values[:, [header.index(request.choose(header, "column"))]]
    is_turned = _axis(corner) == "x" and min(values.shape) > 1
    axes = "xy" if is_turned or values.shape[1] == 1 else "yx"
    values = values.T if axes == "xy" else values
    values = values.ravel() if len(values) == 1 else values
    for positions, name in zip((down, across), axes, strict=True):
        if positions is not None and len(positions) > 1 and _places(positions, corner):
            values = place(values, positions, name, request.notes)
    return values.ravel() if 1 in values.shape else values


def _raster(rows: list[Row], request: Request) -> Floats:
    """Return the values of an ESRI ASCII grid, which has keys on top, and the north first."""
    keys = {cells[0].lower(): (n, cells[1:]) for n, cells in rows if is_word(cells[0])}
    if not (rows := [row for row in rows if not is_word(row[1][0])]):
        raise InputError("holds no row of numbers")
    values = numbers(rows)[::-1]
    if "nodata_value" in keys and (gaps := values == numbers([keys["nodata_value"]])[0, 0]).any():
        request.notes.append(f"has no data in {gaps.sum():,} cells, which were read as 0")
        values[gaps] = 0.0
    return values


def _headings(above: list[list[str]]) -> list[str]:
    """Return the last row above the numbers that is neither a title nor a row of units."""
    full = [
        cells for cells in above if sum(map(bool, cells)) > 1 or not cells[0] or len(cells) == 1
    ]
    full = [cells for cells in full if len(cells) == len(above[-1])]
    named = [cells for cells in full if any(map(_axis, cells))]
    return (named or full or [[]])[-1]


def _drop_remarks(rows: list[Row], header: list[str]) -> None:
    """Delete the columns of words, except the first column, which labels the rows."""
    for k in range(len(header) - 1, 0, -1):
        column = [cells[k] if len(cells) == len(header) else "0" for _, cells in rows]
        if any(column) and all(not cell or (is_word(cell) and cell[0] != "#") for cell in column):
            for cells in (header, *(cells for _, cells in rows)):
                del cells[k]


def _axis(heading: str | None) -> str:
    """Return one of `_AXES` or "", for a heading such as "X (mm)", "posY", "ycoord" or "y/x"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", re.sub(r"[(\[].*", "", heading or "")).lower()
    words = re.findall(r"[a-z]+\d*", re.sub(r"\b([xy])(pos|coord|loc|m\b|c\b)", r"\1 \2", text))
    for word in [*(word for word in words if word in ("x", "y")), *words[:1], *words[-1:]]:
        for axis, pattern in _AXES.items():
            if re.fullmatch(pattern, word):
                return axis
    return ""


def _places(positions: Floats, corner: str | None) -> bool:
    """Whether labels are coordinates. Numbers that repeat are not, unless headed x or y."""
    return len(np.unique(positions)) == len(positions) or _axis(corner) in ("x", "y")


def _is_number(cell: str) -> bool:
    return bool(cell) and not is_word(cell)


def _is_data(cells: list[str], last: list[str]) -> bool:
    """Whether a row holds data: it is mostly numbers, or half and as long as the `last` row."""
    filled = [cell for cell in cells if cell]
    if all(cell == "-" or is_word(cell) for cell in filled) and len(filled) > 1:  # such as units
        return False
    words, is_alike = sum(map(is_word, filled)), len(cells) == len(last)
    return bool(filled) and 2 * words < len(filled) + is_alike and filled[0] != "#"


def _counts(cells: Sequence[str], start: int) -> bool:
    return list(cells) == [str(start + k) for k in range(len(cells))]


def _is_header(rows: list[Row], request: Request) -> bool:
    """Whether the first row of numbers labels the columns."""
    if request.header is not None:
        return request.header
    (number, top), rest = rows[0], [cell for _, cells in rows[1:] for cell in cells]
    if len(top) > 1 and not _is_number(top[0]):
        is_spoilt = not _axis(top[0]) and re.search(r"[#\d]", top[0])
        is_label = top[0] and not _axis(top[0]) and all(is_word(c[0]) for _, c in rows[1:])
        is_count = len(top) > 3 and _counts(top[1:], 0)
        found = is_monotone(numbers([(number, ["0", *top[1:]])])[0, 1:])
        if found := found and not is_spoilt and (is_count or not is_label):
            request.notes.append(f"has numbers in line {number} that place the columns")
        return found
    if _counts(top, 0):  # pandas numbers its columns, and writes a float with its point
        has_points = [bool(re.search(r"[.,]", cell)) for cell in rest]
        is_mask = len(top) > 2 and set(rest) <= {"0", "1", "True", "False"}
        is_pandas = all(has_points) and any(re.search(r"[.,]0$", cell) for cell in rest)
        is_float = any(has_points) if len(top) > 2 else len(top) == 2 and all(has_points)
        if is_mask or is_pandas or is_float:
            request.notes.append(f"counts the columns in line {number}, so that was left out")
            return True
        if len(top) == 1 and all(has_points):
            request.notes.append("starts with 0, which was read as a value; header = true skips it")
    if (len(top) > 2 and _counts(top, 0)) or (len(top) > 3 and _counts(top, 1)) or _is_framed(rows):
        raise Ambiguous(
            f"is ambiguous: line {number} may label the columns, or hold values",
            "Say header = true for the former, or header = false for the latter.",
            "header",
            {"It labels the columns": True, "It holds values": False},
        )
    if len(top) > 3 and (numbers(rows[:1]) == np.arange(len(top))).all():
        request.notes.append(
            "starts with 0, 1, 2, which were read as values; header = true skips them"
        )
    return False


def _is_framed(rows: list[Row]) -> bool:
    """Whether the first row and column, past a 0 in the corner, step evenly, unlike the rest."""
    top = rows[0][1]
    if top[0] not in ("0", "0.0") or min(len(rows), len(top)) < 4 or _counts(top, 0):
        return False

    def is_even(line: Floats) -> bool:
        steps = np.diff(line[1:])
        return bool(steps[0]) and np.ptp(steps) < 0.01 * abs(steps[0])

    values = numbers(rows)
    return (
        is_even(values[0])
        and is_even(values[:, 0])
        and not is_even(values[1])
        and not is_even(values[-1])
    )


def _has_labels(
    labels: list[str], header: list[str], across: Floats | None, rows: list[Row]
) -> bool:
    """Whether the first column labels the rows."""
    if len(rows[0][1]) < 2 or all(map(is_word, labels)):
        return len(rows[0][1]) > 1
    if not header or across is not None:
        return across is not None and len(across) < len(header)
    axes = [_axis(heading) for heading in header]
    if header[0] == "" or axes[0] == "index":
        return True
    is_counter = len(labels) > 2 and len(header) > 2 and (_counts(labels, 0) or _counts(labels, 1))
    is_alone = len(header) > 2 and len(set(labels)) == len(labels) and not any(axes[1:])
    return (axes[0] == "y" and is_alone) or (is_counter and axes[0] != "x")


def _by_columns(values: Floats, header: list[str], request: Request) -> Floats | None:
    """Return the field, if some columns hold positions, and another the values."""
    axes, count = [_axis(heading) for heading in header], values.shape[1]
    if "x" not in axes and (count == 2 or "y" not in axes):
        axes = ["x" if axis == "along" else axis for axis in axes]
    places = [axes.index(name) for name in "xy" if name in axes]
    if len(places) < 2 and 3 <= count <= 8 and len(values) >= (4 if header else 6):
        pair = next((p for p in combinations(range(3), 2) if is_lattice(*values.T[[*p]])), None)
        if pair:
            is_swapped = bool(header) and (axes[pair[0]] == "y" or axes[pair[1]] == "x")
            places = sorted(pair, reverse=is_swapped)
    if count == 2 and header:  # beside x, a column y holds the values
        is_line = len(values) > 2 and is_monotone(values[:, 0]) and _is_named(header)
        places = places[:1] or [0] * is_line
    elif len(places) == 1 and "x" not in axes:
        places = []
    if not places or len(places) == count:
        if count == 3 and len(values) > 6:
            request.notes.append("has three columns, but no grid of x and y, so it is a matrix")
        return None
    names = header or [f"column {k + 1}" for k in range(count)]
    others = [name for k, name in enumerate(names) if k not in places]
    column = values[:, names.index(request.choose(others, "column"))]
    taken = " and ".join(
        f"{quote(names[k])} as {axis}" for k, axis in zip(places, "xy", strict=False)
    )
    request.notes.append(f"was read with {taken}, whose range is stretched over the domain")
    if len(places) == 1:
        return place(column, values[:, places[0]], "x", request.notes)
    return from_points(values[:, places[0]], values[:, places[1]], column, request.notes)


def _is_named(header: list[str]) -> bool:
    """Whether headings are real names, and not a matrix's V1, V2 and so on."""
    return len({re.sub(r"\d+", "", heading) for heading in header}) > 1


def _drop_empty_columns(rows: list[Row], header: list[str]) -> None:
    while all(len(cells) > 1 and not cells[0] for _, cells in rows):
        for cells in (header, *(cells for _, cells in rows)):
            del cells[:1]
    named = [header] * (len(header) == len(rows[0][1]))
    lines = [*named, *(cells for _, cells in rows)]
    width = max(max((k for k, c in enumerate(cells) if c), default=0) for cells in lines) + 1
    for cells in (header, *(cells for _, cells in rows)):
        del cells[width:]
