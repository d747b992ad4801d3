"""The rows of a text table or a workbook, in each way that the file can be split into cells."""

import csv
import os
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

from pipeline.errors import InputError, unknown
from pipeline.readers.decoding import HEAD_BYTES, decode, read_bytes, read_head
from pipeline.readers.workbooks import XLS_SIGNATURE, ZIP_SIGNATURE, Filled, read_workbook

# A workbook's numbers arrive as numbers, and need no reading.
Cell: TypeAlias = str | float
WHOLE_LINE = "\0"
# In order of trust: a comma may be a decimal mark, or stand before a unit.
_SEPARATORS = ("\t", ";", "|", ",", WHOLE_LINE, " ")
# A few cells that stand so many rows below all others are no part of the table.
_FAR = 200
# Each takes eight bytes, even if it is empty.
_MOST_CELLS = 20_000_000
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))


@dataclass(frozen=True)
class Row:
    """A row's cells, with the number of its `line` from 1, and its `text` in a text file."""

    line: int
    cells: list[Cell]
    text: str = ""


@dataclass(frozen=True)
class Sheet:
    """A workbook's sheet, or a text file as one `separator` splits it.

    Its rows are those that hold anything. A workbook's sheet has a name and no separator.

    `stray` are the rows that were left out, as they stand far below all others. `columns` are the
    numbers that a workbook gives the rows' cells.
    """

    rows: list[Row]
    separator: str = ""
    name: str = ""
    stray: tuple[int, ...] = ()
    columns: tuple[int, ...] = ()

    def cell_name(self, file: Path, line: int, column: int) -> str:
        """Return how a message names a cell, by its place among the row's cells."""
        if not self.name:
            return f"{file}, line {line}"
        return f"{file}, sheet {self.name}, cell {column_letters(self.columns[column])}{line}"


def column_letters(number: int) -> str:
    """Return a spreadsheet's name of a column, counted from 1."""
    before, last = divmod(number - 1, 26)
    return (column_letters(before) if before else "") + chr(ord("A") + last)


def split_sheet_name(path: Path) -> tuple[Path, str]:
    """Return the file and the sheet of `book.xlsx#floods`. Without `#`, the sheet is empty."""
    match = re.fullmatch(r"(.+\.xls[xm]?)#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(match[1]), match[2]) if match else (path, "")


def is_long_text(path: Path) -> bool:
    """Whether the file is no workbook, and over twice as long as what `read_head` reads."""
    is_long = os.path.isfile(path) and path.stat().st_size > 2 * HEAD_BYTES
    return is_long and not read_head(path).startswith((ZIP_SIGNATURE, XLS_SIGNATURE))


def read_sheets(path: Path, *, head: bool = False, encoding: str | None = None) -> list[Sheet]:
    """Return a workbook's sheets, or a text file as each possible separator splits it.

    With `head`, only the first lines of a text file are read.
    """
    file, wanted = split_sheet_name(path)
    data = read_head(file) if head else read_bytes(file)
    if not data.startswith((ZIP_SIGNATURE, XLS_SIGNATURE)):
        return list(_text_sheets(decode(data, file, encoding).translate(_INVISIBLE)))
    sheets = read_workbook(data, file)
    if wanted and wanted not in sheets:
        raise unknown("sheet", wanted, sheets, str(file))
    return [
        _workbook_sheet(name, filled) for name, filled in sheets.items() if wanted in ("", name)
    ]


def _text_sheets(text: str) -> Iterator[Sheet]:
    lines = text.split("\n")
    declared = re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)
    # A stray quotation mark in a comment must not swallow the lines below it.
    lines = [line.replace('"', "") if line.startswith("#") else line for line in lines]
    for separator in (declared[1],) if declared else _SEPARATORS:
        if separator == WHOLE_LINE or declared or separator in text:
            yield Sheet(list(_text_rows(lines, separator)), separator)


def _text_rows(lines: list[str], separator: str) -> Iterator[Row]:
    trimmed = (line.strip() if separator == " " else line for line in lines)
    reader = csv.reader(
        (line + "\n" for line in trimmed), delimiter=separator, skipinitialspace=True
    )
    first = 0
    try:
        for cells in reader:
            text = "\n".join(lines[first : reader.line_num])
            if text.strip(' \t\xa0,;|"'):
                yield Row(first + 1, [cleaned(cell) for cell in cells], text)
            first = reader.line_num
    except csv.Error:
        yield Row(first + 1, ["\n"], lines[first])


def cleaned(cell: str) -> str:
    """Return a cell's text without invisible characters, or spaces around it.

    The marks with which a spreadsheet keeps a number as text go too: ="25" and '25.
    """
    text = (cell if cell.isascii() else cell.translate(_INVISIBLE)).strip()
    if not text.startswith(("=", "'")):
        return text
    return re.sub(r"""^="(.*)"$|^'(?=[-+0-9])""", lambda mark: mark[1] or "", text)


def _workbook_sheet(name: str, filled: Filled) -> Sheet:
    """Return the sheet without its empty columns, and without stray rows far below the rest."""
    cells = {at: cleaned(c) if isinstance(c, str) else c for at, c in filled.items()}
    lines = sorted({line for (line, _), cell in cells.items() if cell != ""})
    end = next((at for at in range(1, len(lines)) if lines[at] - lines[at - 1] > _FAR), len(lines))
    lines, stray = (lines[:end], lines[end:]) if len(lines) - end <= 3 else (lines, [])
    columns = sorted({at for (line, at), cell in cells.items() if cell != "" and line not in stray})
    if len(lines) * len(columns) > _MOST_CELLS:
        raise InputError(
            f"the sheet {name} uses {len(lines):,} rows and {len(columns):,} columns, which is "
            f"more than the limit of {_MOST_CELLS:,} cells; copy the table into a new workbook"
        )
    rows = [Row(line, [cells.get((line, at), "") for at in columns]) for line in lines]
    return Sheet(rows, name=name, stray=tuple(stray), columns=tuple(columns))
