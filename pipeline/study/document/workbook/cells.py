"""The rows of one sheet by their headings, and the cell from which each key of a study came."""

import re
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

from pipeline.errors import InputError
from pipeline.readers.sheets import Cell, Row, Sheet
from pipeline.readers.tables import is_comment
from pipeline.readers.workbooks import NOT_COMPUTED
from pipeline.readers.yaml_text import parse_yaml, scalar
from pipeline.text import label

# For each key of a study, such as `inputs.load.std`, the words that name its cell.
Places: TypeAlias = dict[str, str]
NOTES = ("meaning", "symbol", "note", "notes", "comment", "comments")
# The reader gives a number that is formatted as a percentage so.
_PERCENT = re.compile(r"(-?[0-9]\.[0-9]{14}e[-+][0-9]+) %")
# In a cell of text, 206.000 is 206 to one reader and 206 thousand to another.
_POINT_OR_THOUSANDS = re.compile(r"-?[1-9][0-9]{0,2}\.[0-9]{3}")
_ERROR = re.compile(r"#[A-Z/0]+[!?]|#N/A|Err:[0-9]+")


@dataclass(frozen=True)
class SheetRow:
    """A row below the header, which names each column by a heading in small letters."""

    file: Path
    sheet: Sheet
    row: Row
    headings: list[str]

    def place(self, column: str | int) -> str:
        """Return how a message names the cell under this heading, or at this position."""
        at = self.headings.index(column) if column in self.headings else column
        return self.sheet.cell_name(self.file, self.row.line, at if isinstance(at, int) else 0)

    def get(self, column: str | int) -> Any:
        """Return a cell's value as YAML would give it, or None if it is empty."""
        at = self.headings.index(column) if column in self.headings else column
        if not isinstance(at, int) or at >= len(self.row.cells):
            return None
        cell = self.row.cells[at]
        if (shown := _PERCENT.fullmatch(str(cell))) and self.text("unit") != "%":
            cell = float(f"{float(shown[1]) / 100:.15g}")
        return _value(cell, self.place(at))

    def text(self, column: str) -> str:
        """Return a cell that holds a name or free text, which is never read as YAML."""
        cell = self.row.cells[self.headings.index(column)] if column in self.headings else ""
        _require_computed(cell, self.place(column))
        return label(cell)

    def filled(self, but: Collection[str] = ()) -> list[str]:
        """Return the headings of its filled cells, except notes and those named."""
        pairs = zip(self.headings, self.row.cells, strict=True)
        return [name for name, cell in pairs if name and cell != "" and name not in (*NOTES, *but)]


def rows_of(file: Path, sheet: Sheet, key: str) -> list[SheetRow]:
    """Return the rows that give anything. The header is the first row with the heading `key`.

    A column with no heading is the user's own, as for a calculation on the side.
    """
    names = ([" ".join(label(cell).casefold().split()) for cell in row.cells] for row in sheet.rows)
    at, headings = next(
        ((at, row_names) for at, row_names in enumerate(names) if key in row_names), (-1, [])
    )
    if sheet.rows and at < 0:
        raise InputError(f"{sheet.cell_name(file, sheet.rows[0].line, 0)}: no heading is `{key}`")
    for column, name in enumerate(headings):
        if name and name not in NOTES and name in headings[:column]:
            place = sheet.cell_name(file, sheet.rows[at].line, column)
            raise InputError(f"{place}: a second column is headed `{name}`; keep one")
    if sheet.stray:
        place = sheet.cell_name(file, sheet.stray[0], 0)
        raise InputError(f"{place}: this row stands far below the others; move or delete it")
    rows = (SheetRow(file, sheet, row, headings) for row in sheet.rows[at + 1 :])
    return [row for row in rows if row.filled() and not is_comment(row.row)]


def _value(cell: Cell, place: str) -> Any:
    if isinstance(cell, float):
        return int(cell) if cell.is_integer() and abs(cell) < 2**53 else cell
    _require_computed(cell, place)
    if _POINT_OR_THOUSANDS.fullmatch(cell):
        raise InputError(
            f"{place}: '{cell}' is text, and its point may mark decimals or thousands; "
            "give the cell a number format and type the number again"
        )
    return flow_value(cell, place) if cell.startswith(("{", "[")) else scalar(cell)


def flow_value(text: str, place: str) -> Any:
    """Return a list or a mapping that is written in one cell, as in a line of YAML."""
    try:
        return parse_yaml(text, place)
    except InputError as error:
        raise InputError(re.sub(r", line [0-9]+: ", ": ", str(error), count=1)) from None


def _require_computed(cell: Cell, place: str) -> None:
    if isinstance(cell, str) and cell.startswith("="):
        raise InputError(
            f"{place}: '{cell[:40]}' {NOT_COMPUTED}. A formula of the study's inputs has no ="
        )
    if isinstance(cell, str) and _ERROR.fullmatch(cell):
        raise InputError(
            f"{place}: holds the error {cell}; correct it. A formula of the study's inputs has no ="
        )


@contextmanager
def naming_cells(places: Places) -> Iterator[None]:
    """Start the message of an InputError with the cell that it concerns, if there is one."""
    try:
        yield
    except InputError as error:
        if place := _place_of(str(error), places):
            raise InputError(f"{place}: {error}") from None
        raise


def _place_of(message: str, places: Places) -> str:
    """Return the cell that an error message concerns, or "" if there is none.

    A message starts with its key. Otherwise it names the key in quotes, or its group's entry.
    """
    if ", cell " in message:
        return ""
    head, _, detail = message.partition(": ")
    name = head.removeprefix("inputs.")
    # An input's value in one design may come from a variant, a section or the sweep.
    for group, words in (("variants", "variant="), ("sections", "in the section ")):
        for row in re.findall(rf"{words}(.+?)(?:\)|, \w+=)", detail):
            if place := _longest(f"{group}.{row}.{name}", places, f"{group}.{row}."):
                return place
    if head != name and (axis := re.search(rf"[ (]({re.escape(name)}(\.\w+)?)=", detail)):
        return places.get(f"sweep.{axis[1]}", "")
    if place := _longest(head, places, f"{head.partition('.')[0]}." if "." in head else ""):
        return place
    entries = (key for key in places if key.startswith(f"{head}."))
    named = [k for k in entries if re.search(rf"\b{re.escape(k[len(head) + 1 :])}\b", detail)]
    named += [key for key in places if f"'{key}'" in message]
    return places[named[0]] if named else ""


def _longest(key: str, places: Places, start: str) -> str:
    """Return the cell of this key, or else of the nearest above it that has this `start`."""
    keys = [
        known_key
        for known_key in places
        if f"{key}.".startswith(f"{known_key}.") and known_key.startswith(start)
    ]
    return places[max(keys, key=len)] if keys else ""
