"""A result as an .xlsx workbook."""

import io
import json
import math
from contextlib import suppress
from typing import Any

import pandas as pd
import xarray as xr
from openpyxl import Workbook
from openpyxl.cell import WriteOnlyCell
from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

from pipeline.errors import InputError, RunError
from pipeline.results.rows import table

_MOST_ROWS, _MOST_COLUMNS = 2**20 - 1, 2**14


def workbook_bytes(result: xr.Dataset) -> bytes:
    """One sheet has a row a design, and another the warnings and what was not checked."""
    rows, book = table(result), Workbook(write_only=True)
    if len(rows) > _MOST_ROWS or len(rows.columns) > _MOST_COLUMNS:
        raise InputError("-o: the result is too large for a workbook; use --select, or a .csv file")
    # This also tells it from a workbook of release 0.2.0, which is recognised without a mark.
    book.properties.creator = "hydrorisk"
    try:
        _fill(book, rows, result)
    except OSError as error:
        _abandon(book)
        raise RunError(
            f"the workbook cannot be written in the folder for temporary files ({error.strerror}); "
            "free some space there, or name another folder in TMPDIR"
        ) from None
    book.save(file := io.BytesIO())
    return file.getvalue()


def _fill(book: Workbook, rows: pd.DataFrame, result: xr.Dataset) -> None:
    """openpyxl writes each sheet to a temporary file, which is complete once it is closed."""
    designs, notes = book.create_sheet("designs"), book.create_sheet("notes")
    designs.freeze_panes = "A2"
    for row in (rows.columns, *rows.itertuples(index=False)):
        designs.append([_cell(designs, value) for value in row])
    for kind, key in (("warning", "warnings"), ("not checked", "not_checked")):
        for text in json.loads(result.attrs[key]):
            notes.append([kind, _cell(notes, text)])
    designs.close()
    notes.close()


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
