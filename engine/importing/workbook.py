"""Excel's workbooks, as rows of text."""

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
    book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    wanted = [sheet for sheet in book.worksheets if sheet.title == request.array] or book.worksheets
    sheets = {sheet.title: _rows(sheet) for sheet in wanted}
    sheets = {name: rows for name, rows in sheets.items() if _has_numbers(rows)}
    if len(sheets) == 1 and request.array not in sheets:
        return sheets.popitem()[1]
    name, request.array = request.choose(list(sheets), "sheet"), ""
    return sheets[name]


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
