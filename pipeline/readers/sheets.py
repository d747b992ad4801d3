"""The rows of a text table or a workbook, in each way that the file can be split into cells."""

import csv
import io
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from pipeline.errors import InputError, unknown
from pipeline.readers.decoding import decode, read_bytes

# A workbook's numbers arrive as numbers, and need no reading.
Cell: TypeAlias = str | float
WHOLE_LINE = "\0"
# In order of trust: a comma may be a decimal mark, or stand before a unit.
_SEPARATORS = ("\t", ";", "|", ",", WHOLE_LINE, " ")
_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff\u00ad"))


@dataclass(frozen=True)
class Row:
    line: int
    cells: list[Cell]
    text: str = ""


@dataclass(frozen=True)
class Sheet:
    """Its rows are those that hold anything. A workbook's sheet has a name and no separator."""

    rows: list[Row]
    separator: str = ""
    name: str = ""


def split_sheet_name(path: Path) -> tuple[Path, str]:
    """`book.xlsx#floods` names a sheet."""
    match = re.fullmatch(r"(.+\.xls[xm])#(.+)", path.name, re.IGNORECASE)
    return (path.with_name(match[1]), match[2]) if match else (path, "")


def read_sheets(path: Path) -> list[Sheet]:
    file, wanted = split_sheet_name(path)
    data = read_bytes(file)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{file}: is an old or locked workbook; save it as .xlsx or CSV")
    if not data.startswith(b"PK\x03\x04"):
        return list(_text_sheets(decode(data, file).translate(_INVISIBLE)))
    sheets = _workbook_sheets(data, file)
    if wanted and wanted not in sheets:
        raise unknown("sheet", wanted, sheets, str(file))
    return [sheet for name, sheet in sheets.items() if wanted in ("", name)]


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
                yield Row(first + 1, [_trimmed(cell) for cell in cells], text)
            first = reader.line_num
    except csv.Error:
        yield Row(first + 1, ["\n"], lines[first])


def _trimmed(cell: str) -> str:
    """Less the marks with which a spreadsheet keeps a number as text: ="25" and '25."""
    return re.sub(r"""^="(.*)"$|^'(?=[-+0-9])""", lambda mark: mark[1] or "", cell.strip())


def _workbook_sheets(data: bytes, file: Path) -> dict[str, Sheet]:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            values, formulas = (
                openpyxl.load_workbook(io.BytesIO(data), data_only=cached)
                for cached in (True, False)
            )
    except Exception as error:
        # A damaged archive, damaged XML and a wrong kind of file each raise their own error.
        raise InputError(f"{file}: is not a readable .xlsx workbook ({error})") from None
    sheets = {}
    for sheet in values.worksheets:
        pairs = zip(sheet.iter_rows(), formulas[sheet.title].iter_rows(), strict=True)
        rows = (Row(at + 1, list(map(_cell, *pair))) for at, pair in enumerate(pairs))
        filled = [row for row in rows if any(cell != "" for cell in row.cells)]
        sheets[sheet.title] = Sheet(filled, name=sheet.title)
    return sheets


def _cell(cell: Any, written: Any) -> Cell:
    value = cell.value
    if value is None:
        # A formula that no spreadsheet has computed yet is not an empty cell.
        return str(written.value) if written.value is not None and cell.data_type == "n" else ""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return _trimmed(str(value).translate(_INVISIBLE))
    # As shown, so that a heading's "%" does not divide it a second time.
    return (
        f"{value * 100:.14e} %" if re.fullmatch(r"[0#.,]+ ?%", cell.number_format) else float(value)
    )
