"""The numbers of a record's column, less the words and codes that stand for no value."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import InputError
from pipeline.readers import no_value
from pipeline.readers.columns import decimal_marks, quantities
from pipeline.readers.numbers import read_number, split_number
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.readers.record.hints import NONE, Hints, QuestionError
from pipeline.readers.record.marks import CellKind, kind_of, marked, text_of
from pipeline.readers.record.preamble import meaning_of
from pipeline.readers.sheets import Cell, Row
from pipeline.readers.tables import Table
from pipeline.readers.units import convert, is_unit
from pipeline.text import abridged, counted, label

# The river is dry, or frozen to its bed.
_NO_FLOW = re.compile(r"(?i)dry|zfl|no flow|trocken|seco|[àa] sec|прсх|прмз|нб")
_GAP = re.compile(
    r"(?i)ice|eqp|ssn|bkw|lücke|luecke|gap|missing|no data|n\.?[dav]\.?|m|[?*x.…/\\-]+"
)
# No measured quantity is so large, and its square is still a number.
_LARGEST = 1e100


@dataclass(frozen=True)
class RecordValues:
    """Each row's number, NaN where there is none, and the `marks` that stand beside them."""

    numbers: Array
    marks: Cells
    unit: str

    def take(self, rows: Array) -> "RecordValues":
        return RecordValues(self.numbers[rows], self.marks.take(rows), self.unit)


def read_values(record: Record, hints: Hints, *, is_regular: bool) -> RecordValues:
    """Return the numbers in the record's column of values, all in one unit.

    In a record that `is_regular`, such as a daily one, any word is a gap. In other records, only a
    known word is.
    """
    cells, table, at = record.columns[record.column], record.table, record.column
    first_lines = record.lines[np.unique(cells.codes, return_index=True)[1]]
    missing_words = {label(word).casefold() for word in hints.missing}
    split_cells = [marked(text) for text in cells.texts]
    suffixes = {after for _, _, after in filter(None, split_cells)}
    has_units = all(suffixes) and len(suffixes) == 1
    rows, marks, gaps = [], [], Counter[str]()
    for cell, parts, line, count in zip(
        cells.distinct, split_cells, first_lines, cells.counts, strict=True
    ):
        text, mark = text_of(cell), ""
        if text.casefold() in missing_words or kind_of(cell) is CellKind.EMPTY:
            cell = ""
        elif _NO_FLOW.fullmatch(text):
            cell, mark = 0.0, text
        elif parts and isinstance(cell, str):
            cell, mark = _number_and_mark(*parts, has_units=has_units)
        elif isinstance(cell, str) and _is_gap(text, table, is_regular=is_regular):
            cell = ""
            gaps[text] += count
        rows.append(Row(int(line), [cell] * (at + 1)))
        marks.append(mark)
    if gaps:
        listed = [f"'{word[:30]}' ({counted(count, 'row')})" for word, count in gaps.items()]
        table.notices.append(f"{record.place}: taken for no value: {abridged(listed, 8)}")
    numbers, unit = _in_one_unit(record, replace(table, rows=rows), hints)
    numbers = np.where(np.isnan(record.numbers), numbers[cells.codes], record.numbers)
    numbers[_codes(record, numbers, hints.missing)] = np.nan
    if (huge := np.abs(numbers) > _LARGEST).any():
        raise InputError(f"{record.place}, {record.listed(huge)}: is too large to be a measurement")
    return RecordValues(numbers, Cells(cells.codes, [*marks]), unit)


def _number_and_mark(before: str, number: str, after: str, *, has_units: bool) -> tuple[Cell, str]:
    """Return a cell's number, with its unit if it has one, and the mark beside it.

    A letter is a mark, such as E for estimated, unless all numbers have it and it is a unit.
    """
    may_be_unit = after and (has_units or len(after) > 1 or after in "mм%")
    if may_be_unit and is_unit(after) and (has_units or not after.isupper()):
        return f"{number} {after}", before
    return number, f"{before}{after}"


def _is_gap(word: str, table: Table, *, is_regular: bool) -> bool:
    if re.search("[0-9]|^[=#]", word):
        return False
    return is_regular or bool(_GAP.fullmatch(word) or meaning_of(word, table.remarks))


def _in_one_unit(record: Record, distinct: Table, hints: Hints) -> tuple[Array, str]:
    """Return the number of each distinct cell, in the unit of the first."""
    table, at = record.table, record.column
    marks = decimal_marks(table, at, hints.decimal) or decimal_marks(distinct, at)
    marks = marks or _marks_beside_thousands(record)
    try:
        cell_quantities = quantities(distinct, at, marks)
    except InputError as error:
        if ambiguous := re.search("'[^']*([.,])[0-9]{3}' may mean", str(error)):
            raise QuestionError(
                error, decimal="point" if ambiguous[1] == "." else "comma"
            ) from None
        word = re.search("'([^'0-9=]*)' is not a number$", str(error))
        if not word:
            raise
        advice = f"{error}; if it stands for no value, give it to --missing"
        raise QuestionError(advice, missing=[*hints.missing, word[1]]) from None
    plain = [table.headings[at].unit] if not np.isnan(record.numbers).all() else []
    unit = next(iter([*plain, *(quantity[1] for quantity in cell_quantities if quantity)]), "")
    numbers = [
        convert(*quantity, unit, table.place(row, at)) if quantity else np.nan
        for row, quantity in zip(distinct.rows, cell_quantities, strict=True)
    ]
    return np.array(numbers, float), unit


def _marks_beside_thousands(record: Record) -> set[str]:
    """Return the decimal mark, if the other mark is seen to group thousands.

    Among whole numbers of some hundreds, `1,250` is not 1.25.
    """
    numbers = [parts[1] for text in record.columns[record.column].texts if (parts := marked(text))]
    grouped = [text for text in numbers if re.fullmatch("[1-9][0-9]?[.,][0-9]{3}", text)]
    whole = [int(text) for text in numbers if re.fullmatch("[0-9]{1,3}", text)]
    signs = {text[-4] for text in grouped}
    if len(signs) != 1 or not whole or len(grouped) + len(whole) < len(numbers) or max(whole) < 500:
        return set()
    record.table.notices.append(
        f"{record.place}: '{grouped[0]}' and its like are read as thousands"
    )
    return {",", "."} - signs


def _codes(record: Record, values: Array, missing: Sequence[object]) -> Array:
    """Return which rows hold a code for no value."""
    texts = [label(word) for word in missing]
    given = [
        read_number(text, "--missing") for text in texts if (split_number(text) or "  ")[1] == ""
    ]
    declared = [float(code.replace(",", ".")) for code in no_value.declared(record.table.remarks)]
    rows = np.isin(values, [*given, *declared])
    for code in [] if NONE in texts else no_value.far_codes(np.where(rows, np.nan, values)):
        rows |= (has_code := values == code)
        record.table.notices.append(
            f"{record.place}: {code:g} lies far outside the other values "
            f"({record.listed(has_code)}), and is taken for a code for no value; "
            "--missing none keeps it"
        )
    return rows


def doubtful_values(record: Record, values: Array) -> Iterator[str]:
    """Yield a notice if some values look like mistakes.

    They stay in the series: a record flood is the value that matters most.
    """
    wet = np.flatnonzero(values != 0) if values.min(initial=0) >= 0 else np.arange(len(values))
    if len(wet) < 5:
        return
    x = np.log(values[wet]) if (values[wet] > 0).all() else values[wet]
    lower, middle, upper = np.quantile(x, [0.25, 0.5, 0.75])
    second_lowest, second_highest = np.sort(values[wet])[[1, -2]]
    # Logarithms stretch the low end, where a drought is no slip of the pen.
    reach = (upper - lower) * np.where((x < middle) & (values[wet] > 0).all(), 5, 3)
    doubtful = (np.abs(x - middle) > reach) & (upper > lower)
    doubtful |= (
        (values[wet] < 0)
        & (second_lowest > 0)
        & (-values[wet] % 1 == 0)
        & (second_lowest > upper - lower)
    )
    outside = (values[wet] < second_lowest) | (values[wet] > second_highest)
    doubtful |= outside & np.array([no_value.is_customary(value) for value in values[wet]])
    if doubtful.any():
        listed = [
            f"{values[row]:g} ({record.listed(np.array([row]))})" for row in wet[doubtful][:9]
        ]
        yield (
            f"{record.place}: doubtful, but kept: {abridged(listed, 8)}. Check the source; "
            "--missing VALUE leaves a value out"
        )
