"""A table by columns, each distinct cell once, so that millions of rows are quick and small."""

import csv
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import islice, repeat
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.readers.columns import decimal_marks
from pipeline.readers.dates import TIME
from pipeline.readers.decoding import encoding_of, read_head
from pipeline.readers.record.hints import Hints
from pipeline.readers.record.layout import FoundTable
from pipeline.readers.record.marks import text_of
from pipeline.readers.sheets import Cell, cleaned
from pipeline.readers.tables import Table
from pipeline.text import abridged

Array: TypeAlias = NDArray[Any]
# Rows that are read at a time, and the most cells that a column of dates or names has.
_AT_ONCE, _MOST_DISTINCT = 50_000, 100_000
UNKNOWN = -1


@dataclass(frozen=True)
class Cells:
    """The cells of one column. Each row's cell is `distinct[codes[row]]`."""

    codes: Array
    distinct: list[Cell]

    def each(self, values: Sequence[Any] | Array) -> Array:
        """Return an array (row,), given one value for each distinct cell."""
        return np.asarray(np.array(values)[self.codes])

    @cached_property
    def texts(self) -> list[str]:
        return [text_of(cell) for cell in self.distinct]

    @property
    def counts(self) -> Array:
        """How many rows have each distinct cell."""
        return np.bincount(self.codes, minlength=len(self.distinct))

    def take(self, rows: Array) -> "Cells":
        """Return the cells of these rows. Distinct cells that none of them has are dropped."""
        codes, used = pd.factorize(self.codes[rows])
        return Cells(codes.astype(np.int32), [self.distinct[at] for at in used])


@dataclass(frozen=True)
class Record:
    """The rows of a record, stored by column. `lines` and `numbers` are arrays (row,).

    The `table` has the headings, and may lack most rows. All rows are in the `columns`, less any
    column with too many distinct cells to be a date or a name. Times of day are cut off, into
    `times`.

    `column` is the position of the values. Its cell is empty wherever `numbers` has the value
    already.
    """

    table: Table
    column: int
    lines: Array
    numbers: Array
    columns: dict[int, Cells]
    times: dict[int, Cells]

    def take(self, rows: Array) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            lines=self.lines[rows],
            numbers=self.numbers[rows],
            columns={at: cells.take(rows) for at, cells in self.columns.items()},
            times={at: cells.take(rows) for at, cells in self.times.items()},
        )

    @property
    def place(self) -> str:
        return f"{self.table.path}, column '{self.table.headings[self.column].text}'"

    def name(self, column: int) -> str:
        """Return how a sentence names a column: by its position, and by its heading if any."""
        heading = self.table.headings[column]
        return f"column {column + 1}" + (f" ('{heading.text}')" if heading.name else "")

    def key(self, column: int) -> str:
        """Return how a flag names a column: by its heading if that is clear, else by position."""
        name = self.table.headings[column].name
        is_unique = [heading.name for heading in self.table.headings].count(name) == 1
        return name if name and is_unique and "=" not in name else str(column + 1)

    def listed(self, rows: Array) -> str:
        """Return the first line numbers of these rows, as text for a message."""
        lines = self.lines[rows]
        ellipsis = ", ..." if len(lines) > 8 else ""
        return f"line {abridged([str(line) for line in lines[:8]], 8)}{ellipsis}"


@dataclass
class _Growing:
    """The cells of one column, while its rows are read in batches."""

    known: dict[Cell, int] = field(default_factory=dict)
    parts: list[Array] = field(default_factory=list)

    def add(self, cells: Sequence[Cell] | Array) -> None:
        codes, distinct = pd.factorize(np.asarray(cells, object))
        clean_cells = (
            text_of(cleaned(cell)) if isinstance(cell, str) else cell for cell in distinct
        )
        places = [self.known.setdefault(cell, len(self.known)) for cell in clean_cells]
        self.parts.append(np.array(places, np.int32)[codes])

    def cells(self) -> Cells:
        codes, self.parts = np.concatenate(self.parts), []
        return Cells(codes, list(self.known))


def read_record(layout: FoundTable, column: int, hints: Hints) -> Record:
    """Read all rows of the table. `column` is that of the values.

    If it is `UNKNOWN`, all columns are read alike.
    """
    table, rows = layout.table, layout.table.rows
    one_batch = [
        (np.array([row.line for row in rows]), list(zip(*(r.cells for r in rows), strict=True)))
    ]
    is_quick = layout.is_head and column != UNKNOWN
    marks = decimal_marks(table, column, hints.decimal) if is_quick else set()
    if is_quick and not marks and table.separator != ";":
        marks = {"."}
    columns = {at: _Growing() for at in range(len(table.headings))}
    timed = (
        at for at in columns if any(TIME.search(text_of(row.cells[at])) for row in rows[:2000])
    )
    times, lines, numbers = {at: _Growing() for at in timed if at != column}, [], []
    for batch_lines, cells in _streamed(layout, hints) if layout.is_head else one_batch:
        lines.append(batch_lines.astype(np.int32))
        numbers.append(_plain_numbers(cells[column], marks))
        if column != UNKNOWN:
            unread = np.isnan(numbers[-1])
            columns[column].add(np.where(unread, np.array(cells[column], object), ""))
        for at in [at for at in columns if at != column]:
            column_cells: Sequence[Any] = cells[at]
            if at in times:
                column_cells, of_day = _cut_at_time(column_cells)
                times[at].add(of_day)
            columns[at].add(column_cells)
            if len(columns[at].known) > _MOST_DISTINCT:
                del columns[at]
    return Record(
        table,
        column,
        np.concatenate(lines),
        np.concatenate(numbers),
        {at: growing.cells() for at, growing in columns.items()},
        {at: growing.cells() for at, growing in times.items()},
    )


def _plain_numbers(cells: Sequence[Any], marks: set[str]) -> Array:
    """Return each cell's number, or NaN if the cell needs a closer look.

    All are NaN unless the decimal mark is known.
    """
    if len(marks) != 1:
        return np.full(len(cells), np.nan)
    if marks == {","}:
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    numbers = np.array(pd.to_numeric(np.array(cells, object), errors="coerce"), float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _streamed(layout: FoundTable, hints: Hints) -> Iterator[tuple[Array, list[Sequence[Any]]]]:
    """Yield the line numbers and the columns of a long text file, some rows at a time."""
    table = layout.table
    width, first, separator = len(table.headings), table.rows[0].line, table.separator
    encoding = encoding_of(read_head(table.path), table.path, hints.encoding)
    with table.path.open(encoding=encoding, errors="replace") as file:
        body = islice(file, first - 1, None)
        while texts := list(islice(body, _AT_ONCE)):
            if (regular := _regular(texts, separator, width)) is not None:
                yield first + np.arange(len(texts)), regular
            elif data_rows := [at for at, text in enumerate(texts) if text[0] not in "#\n\x1a"]:
                lines = first + np.array(data_rows)
                yield lines, _irregular(layout, lines, [texts[at] for at in data_rows])
            first += len(texts)


def _regular(texts: list[str], separator: str, width: int) -> list[Sequence[Any]] | None:
    """Split lines into columns quickly. Return None unless each has its cells and no more."""
    joined = "".join(texts).replace('"', "").removesuffix("\n")
    counts = set(map(str.count, texts, repeat(separator)))
    if separator == " " or counts != {width - 1} or "#" in joined:
        return None
    cells = joined.replace("\n", separator).split(separator)
    return [cells[at::width] for at in range(width)]


def _irregular(layout: FoundTable, lines: Array, texts: list[str]) -> list[Sequence[Any]]:
    """Split lines into columns one line at a time, and fit each to the table's width."""
    table, separator = layout.table, layout.table.separator
    if layout.aligned:
        rows = [layout.aligned.cells(text) for text in texts]
    else:
        texts = [text.strip() for text in texts] if separator == " " else texts
        # Line by line, so that a quotation mark which is never closed swallows no rows.
        rows = [_cells_of(text, separator) for text in texts]
    for at in (at for at, row in enumerate(rows) if len(row) != len(table.headings)):
        rows[at] = table.fitted(rows[at], lines[at])
    return list(zip(*rows, strict=True))


def _cells_of(line: str, separator: str) -> list[Cell]:
    try:
        return [*next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return [line[:40]]


def _cut_at_time(cells: Sequence[Any]) -> tuple[list[str], list[str]]:
    """Return the date of each cell, and its time of day, as two lists of texts."""
    texts = list(map(text_of, cells)) if set(map(type, cells)) != {str} else list(cells)
    if (time := TIME.search(texts[0])) and len(set(map(len, texts))) == 1:
        cut = time.start()
        times = [text[cut:] for text in texts]
        if all(TIME.sub("", texts[0][:cut] + of_day) == texts[0][:cut] for of_day in set(times)):
            return [text[:cut] for text in texts], times
    dates = TIME.sub("", "\n".join(text.replace("\n", " ") for text in texts)).split("\n")
    return dates, [text[len(date) :] for text, date in zip(texts, dates, strict=True)]
