"""A result as an .xlsx workbook."""

import io
import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import pandas as pd
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from pipeline.errors import InputError, RunError

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14


def workbook_bytes(tables: Mapping[str, pd.DataFrame], notes: Mapping[str, Any]) -> bytes:
    """Each table has a sheet. One more has the `warnings` and what was `not_checked`."""
    book = Workbook(write_only=True)
    if any(len(own) > _MOST_ROWS or len(own.columns) > _MOST_COLUMNS for own in tables.values()):
        raise InputError("-o: the result is too large for a workbook; use --select, or a .csv file")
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


def _fill(book: Workbook, tables: Mapping[str, pd.DataFrame], notes: Mapping[str, Any]) -> None:
    """openpyxl writes each sheet to a temporary file, which is complete once it is closed."""
    for name, rows in tables.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "A2"
        for row in (rows.columns, *rows.itertuples(index=False)):
            sheet.append([_cell(sheet, value) for value in row])
        sheet.close()
    sheet = book.create_sheet("notes")
    for kind, key in (("warning", "warnings"), ("not checked", "not_checked")):
        for text in notes[key]:
            sheet.append([kind, _cell(sheet, text)])
    sheet.close()


def _abandon(book: Workbook) -> None:
    """Close the sheets' streams. Left open, each fails again at exit, and prints a traceback."""
    for sheet in book.worksheets:
        # The sheet's public `close` stops at its first error, and leaves the rest open.
        for name in ("_rows", "_writer"):
            with suppress(Exception):
                getattr(sheet, name).close()


def _cell(sheet: Any, value: Any) -> Any:
    if not isinstance(value, str):
        return value if math.isfinite(value) else None
    cell = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub("\ufffd", value))
    # Text stays text, though it starts with = or reads #N/A, and when it is edited too.
    cell.data_type, cell.quotePrefix = "s", value.startswith(("=", "+", "-", "@"))
    return cell
