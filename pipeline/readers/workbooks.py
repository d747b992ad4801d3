"""The cells of a workbook, .xlsx or .xls, as a spreadsheet shows them."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeAlias

from pipeline.errors import InputError, require_imported

# By row and column, counted from 1. Only cells that hold something are there.
Filled: TypeAlias = dict[tuple[int, int], str | float]
# The first and the last row, then the first and the last column.
_Range: TypeAlias = tuple[int, int, int, int]
ZIP, OLD = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MOST_MERGED = 100_000


def read_workbook(data: bytes, file: Path) -> dict[str, Filled]:
    if data.startswith(OLD):
        from xlrd import open_workbook

        def sheets() -> Iterator[tuple[str, Filled]]:
            return _old(
                open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())
            )
    else:
        from openpyxl import load_workbook

        def sheets() -> Iterator[tuple[str, Filled]]:
            return _new(*(load_workbook(io.BytesIO(data), data_only=c) for c in (True, False)))

    try:
        with warnings.catch_warnings(action="ignore"):
            return dict(sheets())
    except Exception as error:
        require_imported(error)
        # A damaged archive, damaged XML and a wrong kind of file each raise their own error.
        kind = ".xls workbook, or is locked" if data.startswith(OLD) else ".xlsx workbook"
        raise InputError(f"{file}: is not a readable {kind} ({error})") from None


def _new(values: Any, formulas: Any) -> Iterator[tuple[str, Filled]]:
    for sheet in values.worksheets:
        filled: Filled = {}
        # `iter_rows` would make every cell up to the last that has so much as a colour.
        written = formulas[sheet.title]._cells
        for place, cell in sheet._cells.items():
            if cell.value is not None:
                filled[place] = _shown(cell.value, cell.number_format)
            elif written[place].value is not None and cell.data_type == "n":
                # A formula that no spreadsheet has computed yet is not an empty cell.
                filled[place] = str(written[place].value)
        ranges = ((r.min_row, r.max_row, r.min_col, r.max_col) for r in sheet.merged_cells.ranges)
        yield sheet.title, _unmerged(filled, ranges)


def _old(book: Any) -> Iterator[tuple[str, Filled]]:
    import xlrd

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return bool(cell.value) if cell.ctype == xlrd.XL_CELL_BOOLEAN else cell.value

    for sheet in book.sheets():
        filled = {
            (row, column): _shown(
                value(cell), book.format_map[book.xf_list[cell.xf_index].format_key].format_str
            )
            for row, cells in enumerate(sheet.get_rows(), 1)
            for column, cell in enumerate(cells, 1)
            if cell.value != ""
        }
        ranges = ((top + 1, end, left + 1, right) for top, end, left, right in sheet.merged_cells)
        yield sheet.name, _unmerged(filled, ranges)


def _shown(value: Any, number_format: str) -> str | float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        return str(value)
    # As shown, so that a heading's "%" does not divide it a second time. A quoted % is only text.
    signs = re.sub(r'"[^"]*"|[\\_*].|\[[^\]]*\]', "", number_format)
    return f"{value * 100:.14e} %" if "%" in signs else float(value)


def _unmerged(filled: Filled, ranges: Iterable[_Range]) -> Filled:
    """A number holds in every cell of its range. Text, such as a title, only runs down."""
    for top, bottom, left, right in ranges:
        if (value := filled.get((top, left))) is not None and bottom - top < _MOST_MERGED:
            is_number = isinstance(value, float) or value.endswith(" %")
            columns = range(left, right + 1) if is_number else [left]
            filled |= {(row, column): value for row in range(top, bottom + 1) for column in columns}
    return filled
