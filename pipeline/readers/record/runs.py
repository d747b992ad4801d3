"""Finds a table by what it is: a long run of lines of one shape, with a date and numbers."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise

import numpy as np

from pipeline.readers.dates import read_date
from pipeline.readers.record.marks import DATED, NUMERIC, CellKind, kind_of, text_of
from pipeline.readers.record.words import is_of_dates
from pipeline.readers.sheets import WHOLE_LINE, Row, Sheet
from pipeline.readers.tables import is_comment, is_rule, splits

# The shape is taken from so many rows that hold numbers, and from so many of their columns.
_SAMPLE, _WIDEST = 600, 64
# Fewer dated lines than this may belong to the notes, and so many notes may stand between rows.
FEWEST_ROWS, _MOST_NOTES = 5, 3
# A separator of more trust is taken if its run is nearly as long as the longest.
_NEARLY = 0.8


@dataclass(frozen=True)
class RowShape:
    """A row of data has a date, or else a number, in the column `key` of this sheet."""

    sheet: Sheet
    key: int
    is_dated: bool
    length: int

    def fits(self, row: Row) -> bool:
        if len(row.cells) <= self.key or is_comment(row) or is_numbering(row) or is_rule(row):
            return False
        return kind_of(row.cells[self.key]) in (DATED if self.is_dated else NUMERIC)

    def heads_dates(self, row: Row) -> bool:
        cell = text_of(row.cells[self.key]) if len(row.cells) > self.key else ""
        return any(is_of_dates(word) for word in re.findall(r"[^\W\d]+", cell)[:3])


@dataclass(frozen=True)
class RowRun:
    """The sheet's rows from `first` to `last` hold `count` rows of data. Notes follow to `end`."""

    shape: RowShape
    first: int
    last: int
    end: int
    count: int

    @property
    def rows(self) -> list[Row]:
        return list(filter(self.shape.fits, self.shape.sheet.rows[self.first : self.last + 1]))


def is_numbering(row: Row) -> bool:
    """Whether a row only numbers the columns, as a printed table does below its headings."""
    texts = [text_of(cell) for cell in row.cells if cell != ""] if "2" in _first_texts(row) else []
    return len(texts) > 2 and texts == [str(at + 1) for at in range(len(texts))]


def _first_texts(row: Row) -> list[str]:
    return [text_of(cell) for cell in row.cells[:4]]


def shapes_of(sheets: Sequence[Sheet]) -> list[RowShape]:
    """Return the shape of each sheet of a workbook, or that of a text under its own separator."""
    shapes = [shape for sheet in sheets if (shape := _shape(sheet))]
    shapes = [shape for shape in shapes if shape.is_dated] or shapes
    if not shapes or shapes[0].sheet.name:
        return shapes
    longest = max(shape.length for shape in shapes)
    likely = {s.sheet.separator: s for s in shapes if s.length >= _NEARLY * longest}
    return [next((s for s in likely.values() if _is_true_separator(s, likely)), shapes[0])]


def _is_true_separator(shape: RowShape, others: dict[str, RowShape]) -> bool:
    """Whether the separator of this shape is the one that the file really uses.

    A comma may be a decimal mark, in a lone column or in one of those between spaces.
    """
    rows = list(filter(shape.fits, shape.sheet.rows[:_SAMPLE]))
    if shape.sheet.separator != WHOLE_LINE and rows and all(len(row.cells) < 2 for row in rows):
        return False
    if shape.sheet.separator != ",":
        return True
    if WHOLE_LINE in others and rows:
        above = shape.sheet.rows.index(rows[0]) - 1
        return above >= 0 and splits(shape.sheet, above)
    spaced = others.get(" ")
    lines = filter(spaced.fits, spaced.sheet.rows[:_SAMPLE]) if spaced else ()
    # With spaces after its commas, or commas between all its cells, a line has a comma in a word.
    words = [text_of(cell) for row in lines for cell in row.cells if "," in text_of(cell)]
    numbers = [w for w in words if re.fullmatch(r"-?[0-9.,]+,[0-9.]+", w) and kind_of(w) in NUMERIC]
    return not words or len(numbers) < _NEARLY * len(words)


def _shape(sheet: Sheet) -> RowShape | None:
    kinds: list[list[CellKind]] = []
    rows: list[Row] = []
    with_numbers = 0
    for row in (row for row in sheet.rows if not is_comment(row)):
        rows.append(row)
        kinds.append([kind_of(cell) for cell in row.cells[:_WIDEST]])
        with_numbers += any(kind in (*NUMERIC, CellKind.DATE) for kind in kinds[-1])
        if with_numbers > _SAMPLE:
            break
    columns = range(max(map(len, kinds), default=0))
    plain = [_longest([row_kinds[at : at + 1] for row_kinds in kinds], NUMERIC) for at in columns]
    dated = [_dated_length(rows, kinds, at) for at in columns]
    # A year that is written once, above its months, leaves the run to the other numbers.
    if max(dated, default=0) >= max(3, max(plain, default=0) / 4):
        return RowShape(sheet, int(np.argmax(dated)), True, max(dated))
    if max(plain, default=0) >= 2:
        return RowShape(sheet, int(np.argmax(plain)), False, max(plain))
    return None


def _longest(cells: Sequence[Sequence[CellKind]], wanted: Sequence[CellKind]) -> int:
    """Return the length of the longest run of rows whose cell is of a wanted kind.

    Each item of `cells` holds one kind, or none if its row is too short.
    """
    runs = groupby(bool(cell) and cell[0] in wanted for cell in cells)
    return max((len(list(run)) for fits, run in runs if fits), default=0)


def _dated_length(rows: Sequence[Row], kinds: Sequence[Sequence[CellKind]], at: int) -> int:
    """Return how many rows in the longest run of dates in column `at` have a number too."""
    best = 0
    pairs = zip(rows, kinds, strict=True)
    for fits, group in groupby(pairs, lambda pair: len(pair[1]) > at and pair[1][at] in DATED):
        run = list(group)
        if fits and len(run) > best and _are_dates([row.cells[at] for row, _ in run]):
            others = ([*row_kinds[:at], *row_kinds[at + 1 :]] for _, row_kinds in run)
            best = max(
                best, sum(any(kind in NUMERIC for kind in row_kinds) for row_kinds in others)
            )
    return best


def _are_dates(cells: Sequence[str | float]) -> bool:
    """Whether cells that look like dates or years really are such.

    Plain numbers may be flows of 1,000 to 2,200 m3/s, or the number of a station.
    """
    if all(kind_of(cell) is CellKind.YEAR for cell in cells):
        dates = (read_date(text_of(cell)) for cell in cells)
        return are_years(np.array([date.year for date in dates if date]))
    return len(set(cells)) > 1


def are_years(numbers: np.ndarray) -> bool:
    """Whether the numbers follow each other as years do: in order, or each of them once."""
    steps, distinct = np.diff(numbers), np.unique(numbers)
    if len(distinct) > 1 and np.median(np.diff(distinct)) != 1:
        return False
    # One series may follow another, so a few steps lead back.
    is_ordered = min((steps < 0).sum(), (steps > 0).sum()) <= max(0.1 * (steps != 0).sum(), 1)
    return bool(is_ordered or len(distinct) > 0.8 * len(numbers)) and distinct[-1] > 1700


def runs_of(shape: RowShape) -> list[RowRun]:
    """Return the sheet's tables. Notes and repeated headers between their rows do not end them."""
    rows = shape.sheet.rows
    stretches = list(_stretches(shape))
    tables = stretches[:1]
    for before, after in pairwise(stretches):
        between = [row for row in rows[before[-1] + 1 : after[0]] if not is_comment(row)]
        if _is_another_table(shape, tables[-1], between, after):
            tables.append(after)
        else:
            tables[-1] = tables[-1] + after
    ends = [*(places[0] for places in tables[1:]), len(rows)]
    return [
        RowRun(shape, places[0], places[-1], end, len(places))
        for places, end in zip(tables, ends, strict=False)
    ]


def _stretches(shape: RowShape) -> Iterator[list[int]]:
    """Yield the row indices of each unbroken stretch of data. Comments do not break one."""
    rows = ((at, row) for at, row in enumerate(shape.sheet.rows) if not is_comment(row))
    for fits, group in groupby(rows, lambda pair: shape.fits(pair[1])):
        stretch = list(group)
        # A title may be a year alone, or start with one.
        with_values = (at for at, (_, row) in enumerate(stretch) if _has_value(row, shape))
        if fits and (first := next(with_values, None)) is not None:
            is_titled = first == 1 and _is_title(*(row for _, row in stretch[:2]))
            yield [at for at, _ in stretch[is_titled:]]


def _has_value(row: Row, shape: RowShape) -> bool:
    others = (cell for at, cell in enumerate(row.cells) if at != shape.key)
    return not shape.is_dated or any(kind_of(cell) in NUMERIC for cell in others)


def _is_title(row: Row, below: Row) -> bool:
    """Whether a row has words where the row below has numbers."""
    pairs = zip(map(kind_of, row.cells), map(kind_of, below.cells), strict=False)
    return any(kind is CellKind.WORD and kind_below in NUMERIC for kind, kind_below in pairs)


def _is_another_table(
    shape: RowShape, before: Sequence[int], between: Sequence[Row], after: Sequence[int]
) -> bool:
    rows = shape.sheet.rows
    above = [row.cells for row in rows[max(before[0] - 2 * _MOST_NOTES, 0) : before[0]]]
    headers = [row for row in between if shape.heads_dates(row) and has_only_words(row)]
    if headers:
        return not any(row.cells in above for row in headers)
    if min(len(before), len(after)) >= FEWEST_ROWS:
        return False
    has_label = any(text_of(row.cells[0]).endswith(":") for row in between)
    is_alike = _usual_numbers(rows, before) == _usual_numbers(rows, after)
    return has_label or len(between) > _MOST_NOTES or not is_alike


def has_only_words(row: Row) -> bool:
    kinds = [kind_of(cell) for cell in row.cells]
    return kinds.count(CellKind.WORD) > 1 and set(kinds) <= {CellKind.WORD, CellKind.EMPTY}


def _usual_numbers(rows: Sequence[Row], places: Sequence[int]) -> int:
    counts = (sum(kind_of(c) in NUMERIC for c in rows[at].cells) for at in places[:FEWEST_ROWS])
    return Counter(counts).most_common(1)[0][0]
