"""The cells of a workbook, .xlsx or .xls, as a spreadsheet shows them."""

import io
import re
import warnings
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from itertools import product
from pathlib import Path
from typing import IO, Any, TypeAlias

from pipeline.errors import InputError, require_imported

# By row and column, counted from 1. Only cells that hold something are there.
Filled: TypeAlias = dict[tuple[int, int], str | float]
# The first and the last row, then the first and the last column.
_Range: TypeAlias = tuple[int, int, int, int]
ZIP_SIGNATURE, XLS_SIGNATURE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_COMPUTE_ON_LOAD = re.compile(rb"""fullCalcOnLoad=["'](1|true)""")
_EMPTY_CELL = re.compile(rb'<c r="[^<>]*/>')
_EMPTY_ROW = re.compile(rb'<row r="[^<>]*(?:/>|></row>)')
# The bytes of a sheet that are read at a time, and in all. Twenty million cells take about so many.
_PIECE, _MOST_XML = 2**22, 10**9
NOT_COMPUTED = (
    "is a formula that was never computed; open and save the workbook "
    "(in LibreOffice, press Ctrl+Shift+F9 first)"
)


def read_workbook(data: bytes, file: Path) -> dict[str, Filled]:
    """Return a workbook's sheets by name. A formula that was never computed gives its text."""
    try:
        with warnings.catch_warnings(action="ignore"):
            return dict((_xls_sheets if data.startswith(XLS_SIGNATURE) else _xlsx_sheets)(data))
    except Exception as error:
        require_imported(error)
        # A damaged archive, damaged XML and a wrong kind of file each raise their own error.
        kind = ".xls workbook, or is locked" if data.startswith(XLS_SIGNATURE) else ".xlsx workbook"
        raise InputError(f"{file}: is not a readable {kind} ({error})") from None


def _xlsx_sheets(data: bytes) -> Iterator[tuple[str, Filled]]:
    """Yield the name and the cells of each sheet of an .xlsx workbook.

    Only openpyxl's parser is used, as its sheets make every cell that is merged or coloured.
    """
    from openpyxl import load_workbook
    from openpyxl.cell.read_only import ReadOnlyCell
    from openpyxl.worksheet._reader import FORMULA_TAG, WorkSheetParser

    book = load_workbook(io.BytesIO(data), read_only=True, keep_links=False)
    parts = [name for name in book._archive.namelist() if name.endswith("workbook.xml")]
    # A program that cannot compute formulas saves them as 0, and asks Excel to do it.
    is_due = bool(_COMPUTE_ON_LOAD.search(b"".join(map(book._archive.read, parts))))

    class Parser(WorkSheetParser):  # type: ignore[misc]
        def parse_cell(self, element: Any) -> dict[str, Any]:
            cell, formula = super().parse_cell(element), element.find(FORMULA_TAG)
            is_blank = cell["value"] is None and (is_due or cell["data_type"] == "n")
            is_zero = is_due and element.findtext("{*}v") == "0"
            if formula is not None and (is_blank or is_zero):
                cell["value"] = f"={formula.text or '...'}"
            return cell

    for sheet in book.worksheets:
        filled: Filled = {}
        with sheet._get_source() as source:
            text = io.BytesIO(b"".join(_without_empty_cells(source)))
        parser = Parser(text, sheet._shared_strings, True, book.epoch, book._date_formats)
        for _, cells in parser.parse():
            for cell in (ReadOnlyCell(sheet, **raw) for raw in cells if raw["value"] is not None):
                filled[cell.row, cell.column] = _shown(cell.value, cell.number_format)
        merged = parser.merged_cells.mergeCell if parser.merged_cells else ()
        ranges = ((r.min_row, r.max_row, r.min_col, r.max_col) for r in merged)
        yield sheet.title, _unmerged(filled, ranges)


def _without_empty_cells(source: IO[bytes]) -> Iterator[bytes]:
    """Yield a sheet's XML less the cells and rows that have only a format, which parse slowly."""
    size = 0
    while piece := source.read(_PIECE):
        # An element that the end of a piece cuts in two stays, which does no harm.
        yield (piece := _EMPTY_ROW.sub(b"", _EMPTY_CELL.sub(b"", piece)))
        if (size := size + len(piece)) > _MOST_XML:
            raise ValueError(f"a sheet unpacks to over {_MOST_XML // 10**6} MB")


def _xls_sheets(data: bytes) -> Iterator[tuple[str, Filled]]:
    import xlrd

    book = xlrd.open_workbook(file_contents=data, formatting_info=True, logfile=io.StringIO())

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
    """Return the cells, with the value of each merged range repeated in it.

    A number holds in every cell of its range. Text, such as a title, only runs down. Rows and
    columns that hold nothing else stay empty, so a vast range costs nothing.
    """
    rows, columns = (sorted({place[axis] for place in filled}) for axis in (0, 1))
    for top, bottom, left, right in ranges:
        if (value := filled.get((top, left))) is not None:
            is_number = isinstance(value, float) or value.endswith(" %")
            across = _between(columns, left, right) if is_number else [left]
            filled |= dict.fromkeys(product(_between(rows, top, bottom), across), value)
    return filled


def _between(numbers: list[int], first: int, last: int) -> list[int]:
    return numbers[bisect_left(numbers, first) : bisect_right(numbers, last)]
