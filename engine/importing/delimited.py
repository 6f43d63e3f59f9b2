"""Tables of numbers in text, as spreadsheets and programs write them."""

import csv
import math
import re

import numpy as np

from ..arrays import Floats
from ..errors import InputError, quote

MAX_MEGABYTES = 128
_NUMBER = re.compile(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", re.ASCII)
_COMMA_NUMBER = re.compile(r"[-+]?\d+,\d+([eE][-+]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}", re.ASCII)  # a decimal comma, or thousands?
_TRUTHS = {"true": "1", "false": "0"}
_GAPS = ("nan", "na", "n/a", "#n/a", "null", "none", "inf", "-inf", "-", "?")

Row = tuple[int, list[str]]  # a line's number, and its cells


def text_rows(text: str) -> list[Row]:
    """Split text into cells. Blank lines, and comments that are no headings, are left out."""
    lines = [
        (number, line)
        for number, line in enumerate(text.replace("−", "-").split("\n"), start=1)
        if line.strip(' \t;,|"\xa0') and not line.lstrip(' "').startswith(("# ", "#\t", "%", "//"))
    ]
    if not lines:
        raise InputError("holds no numbers")
    declared = re.fullmatch(r'"?sep=(.)"?', lines[0][1].strip(" "), re.IGNORECASE)
    lines = lines[1:] if declared else lines
    delimiter = declared[1] if declared else _delimiter([line for _, line in lines])
    rows = _split(lines, delimiter)
    if rows and delimiter == ";":
        _refuse_grouping_points(rows)
    above = (
        [line for line in text.split("\n", rows[0][0])[: rows[0][0] - 1] if line.strip()]
        if rows
        else []
    )
    if above and re.search(r"(?i)\bx\b", above[-1]) and not any(map(is_word, rows[0][1])):
        # numpy and COMSOL write the headings as the last comment.
        ((_, headings),) = _split([(0, above[-1].lstrip(' "#%/\t'))], delimiter)
        if len(headings) == len(rows[0][1]) and all(map(is_word, headings)):
            rows.insert(0, (rows[0][0] - 1, headings))
    return rows


def _refuse_grouping_points(rows: list[Row]) -> None:
    """Where cells end in semicolons, 1.200 beside 950 is most often twelve hundred."""
    dotted = [
        (number, cell) for number, cells in rows for cell in cells if re.match(r"-?\d+\.", cell)
    ]
    has_hundreds = any(re.fullmatch(r"-?\d{3}", cell) for _, cells in rows for cell in cells)
    if has_hundreds and dotted and all(_GROUPED.fullmatch(c.replace(".", ",")) for _, c in dotted):
        raise InputError(
            f"line {dotted[0][0]} is ambiguous: in {quote(dotted[0][1])}, the point may mark "
            "decimals or thousands. Save the numbers with no thousands marks, between commas."
        )


def _delimiter(lines: list[str]) -> str:
    """Return the first delimiter that most lines of numbers have; " " is any white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip() for line in lines[-40:]]
    bare = [line for line in bare if not re.search(r"[^\W\d_]{2}", line)] or bare
    for delimiter in "\t;|":
        if 2 * sum(delimiter in line for line in bare) > len(bare):
            return delimiter
    if not any("," in line for line in bare) or any(
        re.search(r"\d +[-+\d]", line) for line in bare
    ):
        return " "
    if all(_COMMA_NUMBER.fullmatch(line) or _NUMBER.fullmatch(line) for line in bare):
        return _one_column_or_two(lines, bare)
    return ","


def _one_column_or_two(lines: list[str], bare: list[str]) -> str:
    """Return the delimiter for lines such as 0,5, which may be one number or two."""
    if not all("," in line for line in bare) or any(re.search(r",0\d", line) for line in bare):
        return " "
    headers = [line for line in lines[:5] if re.search(r"[^\W\d_e]", line)]
    if headers:
        return "," if "," in headers[-1] else " "
    raise InputError(
        f"is ambiguous: {quote(bare[0])} may be one number with a decimal comma, or two numbers. "
        'Add a first line "sep=;" for the former, or "sep=," for the latter.'
    )


def _split(lines: list[tuple[int, str]], delimiter: str) -> list[Row]:
    rows = []
    for number, line in lines:
        if '"' in line:
            try:
                line = " ".join(line.split()) if delimiter == " " else line
                cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
            except (csv.Error, ValueError) as error:
                raise InputError(f"line {number} cannot be split into cells: {error}") from None
        else:
            line = re.sub(r"(?<=\w)\s+(?=[(\[])", "", line) if delimiter == " " else line  # a unit
            cells = line.split(None if delimiter == " " else delimiter)
        rows.append((number, [cell.strip() for cell in cells] or [""]))
    return rows


def is_gap(cell: str) -> bool:
    """Whether a cell is empty, or stands for a missing value."""
    return not cell or cell.lower() in _GAPS


def is_word(cell: str) -> bool:
    """Whether a cell is text, as opposed to a number, a gap or a mistyped number."""
    return bool(re.match(r"[^\d.,+-]", cell)) and cell.lower() not in (*_TRUTHS, *_GAPS)


def numbers(rows: list[Row]) -> Floats:
    """Return the cells' values, [row, column]. Raises `InputError` with a bad cell's place."""
    width = len(rows[0][1])
    commas = [(number, cell) for number, cells in rows for cell in cells if "," in cell]
    if commas and all(_GROUPED.fullmatch(cell) for _, cell in commas):
        raise InputError(
            f"line {commas[0][0]} is ambiguous: in {quote(commas[0][1])}, the comma may mark "
            "decimals or thousands. Save the numbers with a decimal point, and no thousands marks."
        )
    values = np.empty((len(rows), width))
    for k, (number, cells) in enumerate(rows):
        if len(cells) != width or not width:
            raise InputError(
                f"line {number} has {len(cells)} cells, but line {rows[0][0]} has {width}"
            )
        for column, cell in enumerate(cells):
            if commas and "." in cell:
                raise InputError(
                    f"is ambiguous: line {commas[0][0]} has {quote(commas[0][1])}, and line "
                    f"{number} has {quote(cell)}. Use one decimal mark, and no thousands marks."
                )
            plain = cell.replace(",", ".")
            if not _NUMBER.fullmatch(plain) and not (plain := _TRUTHS.get(plain.lower(), "")):
                what = f"{quote(cell)} is not a number" if cell else "the cell is empty"
                raise InputError(f"line {number}, column {column + 1}: {what}")
            values[k, column] = float(plain)
            if not math.isfinite(values[k, column]):
                raise InputError(f"line {number}, column {column + 1}: it must be finite")
    return values
