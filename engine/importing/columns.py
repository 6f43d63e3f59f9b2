"""Tables of measurements, as named columns. A gap is allowed, and is NaN."""

import io
import re
from pathlib import Path

import numpy as np

from ..arrays import Floats
from ..disk import decode, read_bytes
from ..errors import InputError
from .delimited import MAX_MEGABYTES, Row, is_gap, is_word, numbers, text_rows
from .guards import Request, damaged_as_input_error
from .workbook import workbook_rows

Columns = dict[str, Floats]


def read_columns(path: Path, request: Request | None = None) -> Columns:
    """Return the columns of numbers in a text file or a workbook. Raises `InputError`."""
    content = read_bytes(path, MAX_MEGABYTES)
    if path.suffix.lower() != ".xlsx":
        return parse_columns(decode(content)[0])
    with damaged_as_input_error("a .xlsx file"):
        rows = workbook_rows(io.BytesIO(content), request or Request())
    return _columns(rows)


def parse_columns(text: str) -> Columns:
    """Return the columns of numbers in a text, such as cells copied from a spreadsheet."""
    text = re.sub(r"\r\n?", "\n", text)
    text = re.sub(r"(?m)^[|: -]*---[|: -]*$", "", text)  # the rule under Markdown's headings
    # A first comment that has as many words as a row has numbers is NumPy's way to head them.
    if commented := re.match(r"\s*[#%] ?(.*)\n\s*[-+.\d]", text):
        headed, plain = text_rows(text[commented.start(1) :]), text_rows(text)
        return _columns(headed if len(headed[0][1]) == len(plain[0][1]) else plain)
    return _columns(text_rows(text))


def _is_number(cell: str) -> bool:
    return not (is_gap(cell) or is_word(cell))


def _columns(rows: list[Row]) -> Columns:
    counts = [sum(map(_is_number, cells)) for _, cells in rows]
    if max(counts, default=0) < 2:
        raise InputError("needs two columns of numbers: the times and the values")
    first = next(k for k, count in enumerate(counts) if count >= 2)
    last = max(k for k, count in enumerate(counts) if count)
    above, rows = [cells for _, cells in rows[:first]], rows[first : last + 1]
    width = max(len(cells) for _, cells in rows)
    rows = [(line, cells + [""] * (width - len(cells))) for line, cells in rows]
    words = [any(is_word(c[k]) for _, c in rows) for k in range(width)]
    kept = [
        k for k in range(width) if 2 * sum(_is_number(c[k]) for _, c in rows) > len(rows) * words[k]
    ]

    filled = [
        (line, [cell if k in kept and not is_gap(cell) else "0" for k, cell in enumerate(cells)])
        for line, cells in rows
    ]
    values = np.where([[is_gap(c) for c in cells] for _, cells in rows], np.nan, numbers(filled))
    headings = _headings(above, width)
    labels = [next(filter(None, cells), "") for _, cells in rows]
    if (
        not any(headings[k] for k in kept)
        and all(map(is_word, labels))
        and len(kept) > 1
        and 1 < len(set(labels)) == len(rows) <= len(kept)
    ):
        return _named(labels, values[:, kept])  # each row is a quantity
    return _named([headings[k] or f"column {k + 1}" for k in kept], values[:, kept].T)


def _headings(above: list[list[str]], width: int) -> list[str]:
    """Return the columns' names. Two full rows above the numbers are names and then units."""
    full = [
        cells
        for cells in above
        if sum(map(bool, cells)) > 1 and len(cells) >= width - 1 and not any(cells[width:])
    ][-2:]
    if not full:
        return [""] * width
    # R leaves out the cell above its row names.
    names, *units = ([""] * (width - len(cells)) + cells for cells in full)
    return [" ".join(filter(None, parts)) for parts in zip(names, *units, strict=False)]


def _named(names: list[str], columns: Floats) -> Columns:
    """Return the columns by name. A name that repeats gets a number."""
    found: Columns = {}
    for k, (name, column) in enumerate(zip(names, columns, strict=True)):
        found[f"{name} ({k + 1})" if name in found else name] = column
    return found
