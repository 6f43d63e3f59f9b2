"""Excel's workbooks, as rows of text."""

import re
import zipfile
from typing import IO, Any

from ..errors import InputError
from .delimited import MAX_MEGABYTES, Row, is_word
from .guards import Request

_MAX_CELLS = 2**24


def workbook_rows(file: IO[bytes], request: Request) -> list[Row]:
    """Return a sheet's rows. `request.array` names the sheet, or failing that a column."""
    import openpyxl  # slow to import

    with zipfile.ZipFile(file) as archive:
        if sum(member.file_size for member in archive.infolist()) > MAX_MEGABYTES * 2**20:
            raise InputError(f"is too large: unpacked, it may have at most {MAX_MEGABYTES} MB")
        parts = (name for name in archive.namelist() if "worksheets/" in name)
        has_formulas = any(re.search(rb"<(\w+:)?f[ >]", archive.read(name)) for name in parts)
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    wanted = [sheet for sheet in book.worksheets if sheet.title == request.array] or book.worksheets
    sheets = {sheet.title: _rows(sheet) for sheet in wanted}
    typed = openpyxl.load_workbook(file, read_only=True, keep_links=False)
    unsolved = {name: _unsolved(book[name], typed[name]) for name in sheets if has_formulas}
    names = [name for name, rows in sheets.items() if _has_numbers(rows) or unsolved.get(name)]
    if len(names) == 1 and request.array not in names:
        name = names[0]
    else:
        name, request.array = request.choose(names, "sheet"), ""
    if cell := unsolved.get(name):
        raise InputError(
            f"has a formula with no stored value in cell {cell}. Open it in a spreadsheet "
            "program, and save it again."
        )
    return sheets[name]


def _unsolved(values: Any, typed: Any) -> str:
    """Return the first cell whose formula was never computed, as when a script wrote it, or ""."""
    typed.reset_dimensions()
    for cells in zip(values.iter_rows(), typed.iter_rows(), strict=False):
        for value, formula in zip(*cells, strict=False):
            if formula.data_type == "f" and value.value is None and value.data_type == "n":
                return str(formula.coordinate)
    return ""


def _has_numbers(rows: list[Row]) -> bool:
    return any(cell and not is_word(cell) for _, cells in rows for cell in cells)


def _rows(sheet: Any) -> list[Row]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows, width = list[Row](), 0
    for number, cells in enumerate(sheet.iter_rows(values_only=True), start=1):
        width = max(width, len(cells))
        if max(width * len(rows), number) > _MAX_CELLS:
            raise InputError(f"has more cells than the limit of {_MAX_CELLS:,}")
        if any(texts := ["" if cell is None else str(cell).strip() for cell in cells]):
            rows.append((number, texts))
    return [(number, texts + [""] * (width - len(texts))) for number, texts in rows]
