"""The numbers in a table's column. The file decides whether 1,250 is 1.25 or 1250, or we ask."""

import math
import re
from collections.abc import Iterable

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.no_value import declared, far_codes
from pipeline.readers.numbers import readings, split_number
from pipeline.readers.sheets import Cell
from pipeline.readers.tables import MISSING, Table
from pipeline.readers.units import convert, is_unit
from pipeline.readers.workbooks import NOT_COMPUTED
from pipeline.text import label, notice

MARKS = {"point": ".", "comma": ","}
_CODE = re.compile(r"-(9+|777|888)[.,]000")


def decimal_marks(table: Table, column: int, decimal: str | None = None) -> set[str]:
    """Return the decimal marks that a column may use. The set is empty if nothing shows them.

    They are as the user says in `decimal`, or else as the column, the file or its code for no value
    (-999.000) shows.
    """
    if decimal:
        return {MARKS[decimal]}
    return (
        _evidence(row.cells[column] for row in table.rows)
        or _evidence(cell for row in table.rows for cell in row.cells)
        or {code[-4] for code in declared(table.remarks) if code.endswith((".000", ",000"))}
        or {label(c)[-4] for row in table.rows for c in row.cells if _CODE.fullmatch(label(c))}
    )


def quantities(
    table: Table, column: int, marks: set[str] | None = None
) -> list[tuple[float, str] | None]:
    """Each row's number with its unit (its own, or else the heading's); None where it has none."""
    marks = decimal_marks(table, column) if marks is None else marks
    by_row: list[tuple[float, str] | None] = []
    for row in table.rows:
        cell, place = row.cells[column], table.place(row, column)
        if isinstance(cell, float):
            by_row.append((cell, table.headings[column].unit))
        elif cell.casefold() in MISSING:
            by_row.append(None)
        else:
            number, unit = split_number(cell) or ("", "")
            options = readings(number) if number and (not unit or is_unit(unit)) else {}
            if not options or not all(map(math.isfinite, options.values())):
                fault = NOT_COMPUTED if cell.startswith("=") else "is not a number"
                raise InputError(f"{place}: '{cell[:40]}' {fault}")
            if len(set(options.values())) > 1:
                marks = marks or _convention(table, number, place)
                if len(marks) != 1:
                    raise InputError(
                        f"{place}: '{number}' may mean {min(options.values(), key=abs):g} or "
                        f"{max(options.values(), key=abs):g}; save the file without thousands "
                        "separators and with another number of decimals (`fit` takes --decimal)"
                    )
                options = {mark: options[mark] for mark in marks}
            by_row.append((next(iter(options.values())), unit or table.headings[column].unit))
    return by_row


def numbers(
    table: Table, column: int, unit: str | None, *, may_be_empty: bool = False
) -> list[float]:
    """A column's numbers, converted to `unit` if the input declares one. An empty cell is NaN."""
    converted, given = [], quantities(table, column)
    codes = [float(code.replace(",", ".")) for code in declared(table.remarks)]
    # A probability of 99.9 % may stand far above the other rows.
    far = far_codes(np.array([quantity[0] for quantity in given if quantity]))
    codes += [code for code in far if not 0 < code < 999]
    for row, quantity in zip(table.rows, given, strict=True):
        if quantity and quantity[0] in codes:
            raise InputError(
                f"{table.place(row, column)}: {quantity[0]:g} looks like a code for a missing "
                f"value; {'empty the cell' if may_be_empty else 'delete the row'}"
            )
        if quantity is None and not may_be_empty:
            raise InputError(f"{table.place(row, column)}: is empty; fill it, or delete the row")
        converted.append(
            convert(*quantity, unit, table.place(row, column)) if quantity else math.nan
        )
    return converted


def _evidence(cells: Iterable[Cell]) -> set[str]:
    """The decimal marks of the numbers that can be read in one way only."""
    marks = set()
    for cell in cells:
        if isinstance(cell, str) and ("," in cell or "." in cell):
            number, suffix = split_number(cell) or ("", "")
            if number[-1:].isdigit() and not suffix and len(options := readings(number)) == 1:
                marks |= set(options)
    return marks


def _convention(table: Table, number: str, place: str) -> set[str]:
    """Return the decimal mark that the separator implies, if any, for an unclear number."""
    mark = "," if "," in number else "."
    if (mark == ",") != (table.separator == ";"):
        return set()
    if table.separator != ",":
        table.notices.append(
            notice(
                "{text}: '{cell}' and its like are read with a decimal comma",
                text=place,
                cell=number,
            )
            if mark == ","
            else notice(
                "{text}: '{cell}' and its like are read with a decimal point",
                text=place,
                cell=number,
            )
        )
    return {mark}
