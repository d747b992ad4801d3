"""Tables as the sheets of a new .xlsx workbook."""

import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE
from openpyxl.styles import Font
from openpyxl.utils import get_column_letter

from pipeline.errors import InputError, RunError

# The size of a sheet in Excel, less one row for the header.
_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14
# A column is as wide as its text in so many rows, and at least as wide as 1.23E-05 or 133,759.00.
_SAMPLE, _NUMBER_WIDTH, _WIDEST = 200, 10, 50
_PROBABILITY = re.compile(r"_risk(_low|_high)?($|\.)")
_AMOUNT = re.compile(r"(material_quantity|total_cost|present_loss)( \(|$)")


def workbook_bytes(tables: Mapping[str, pd.DataFrame], notes: Mapping[str, Any]) -> bytes:
    """Return an .xlsx file with a sheet for each table.

    One more sheet has the `warnings`, the `notes` and what was `not_checked`.
    """
    book = Workbook(write_only=True)
    for rows in tables.values():
        require_room(rows)
    # This also tells it from a workbook of release 0.2.0, which is recognised without a mark.
    book.properties.creator = "hydrorisk"
    try:
        _fill(book, tables, notes)
    except OSError as error:
        _abandon(book)
        raise RunError(
            f"the workbook cannot be written in the folder for temporary files ({error.strerror}); "
            "free some space there, or name another folder in TMPDIR"
        ) from None
    book.save(file := io.BytesIO())
    return file.getvalue()


def font(**changes: Any) -> Font:
    """Return the usual font of a workbook, with these changes."""
    return Font(name="Calibri", size=11, **changes)


def require_room(rows: pd.DataFrame) -> None:
    """Raise InputError if the table is too large for one sheet."""
    if len(rows) > _MOST_ROWS or len(rows.columns) > _MOST_COLUMNS:
        raise InputError("-o: the result is too large for a workbook; use --select, or a .csv file")


def number_format(heading: str) -> str:
    if _PROBABILITY.search(heading):
        return "0.00E+00"
    return "#,##0.00" if _AMOUNT.match(heading) else "General"


def width_of(cells: Sequence[Any]) -> int:
    """Return a column's width in letters. Longer text wraps, or runs on to the right."""
    texts = (cell for cell in cells[:_SAMPLE] if isinstance(cell, str))
    return min(max([_NUMBER_WIDTH, *map(len, texts)]) + 2, _WIDEST)


def remark_rows(notes: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield the kind and the text of each warning, note and thing that was not checked."""
    for kind, key in (("warning", "warnings"), ("note", "notes"), ("not checked", "not_checked")):
        yield from ((kind, text) for text in notes.get(key, ()))


def _fill(book: Workbook, tables: Mapping[str, pd.DataFrame], notes: Mapping[str, Any]) -> None:
    """Write the tables and the notes into the workbook.

    openpyxl writes each sheet to a temporary file, which is complete once it is closed.
    """
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for at, (heading, column) in enumerate(rows.head(_SAMPLE).items(), 1):
            sheet.column_dimensions[get_column_letter(at)].width = width_of([heading, *column])
        header = [_cell(sheet, heading) for heading in rows.columns]
        for cell in header:
            cell.font = font(bold=True)
        sheet.append(header)
        formats = [number_format(heading) for heading in rows.columns]
        for row in rows.itertuples(index=False):
            sheet.append([_cell(sheet, *pair) for pair in zip(row, formats, strict=True)])
        sheet.close()
    sheet = book.create_sheet("notes")
    sheet.column_dimensions["A"].width = len("not checked") + 2
    for kind, text in remark_rows(notes):
        sheet.append([kind, _cell(sheet, text)])
    sheet.close()


def _abandon(book: Workbook) -> None:
    """Close the sheets' streams. Left open, each fails again at exit, and prints a traceback."""
    for sheet in book.worksheets:
        # The sheet's public `close` stops at its first error, and leaves the rest open.
        for name in ("_rows", "_writer"):
            with suppress(Exception):
                getattr(sheet, name).close()


def _cell(sheet: Any, value: Any, form: str = "General") -> Any:
    if not isinstance(value, str):
        if value is None or not math.isfinite(value):
            return None
        if form == "General":
            return value
        cell = WriteOnlyCell(sheet, value)
        cell.number_format = form
        return cell
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    # Text stays text, though it starts with = or reads #N/A, and when it is edited too.
    cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    return cell
