"""A table by columns, each distinct cell once, so that millions of rows are quick and small."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice, repeat
from pathlib import Path
from typing import Any, Self, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pipeline.errors import InputError
from pipeline.readers.columns import decimal_marks
from pipeline.readers.dates import TIME
from pipeline.readers.decoding import encoding_of, read_head
from pipeline.readers.sheets import Cell, cleaned, is_long_text
from pipeline.readers.tables import Table, read_table
from pipeline.text import abridged, label

Array: TypeAlias = NDArray[Any]
_AT_ONCE, _MOST_DISTINCT, MOST_BYTES = 50_000, 100_000, 400_000_000


@dataclass(frozen=True)
class Cells:
    """Each row's cell is `distinct[codes[row]]`."""

    codes: Array
    distinct: list[Cell]

    def each(self, values: Sequence[Any] | Array) -> Array:
        """By row, from a value for each distinct cell."""
        return np.asarray(np.array(values)[self.codes])

    @property
    def texts(self) -> list[str]:
        return [label(cell) for cell in self.distinct]

    def take(self, rows: Array) -> "Cells":
        return Cells(self.codes[rows], self.distinct)


@dataclass(frozen=True)
class Record:
    """The `table` has the headings, and may lack most rows. Those are in the `columns`, less any
    with too many distinct cells to be a date or a name. Times of day are cut off, into `times`.

    The series' own `column` is empty wherever `numbers` has its value already.
    """

    table: Table
    column: int
    lines: Array
    numbers: Array
    columns: dict[int, Cells]
    times: list[Cells]

    def take(self, rows: Array) -> Self:
        if rows.dtype == bool and rows.all():
            return self
        return replace(
            self,
            lines=self.lines[rows],
            numbers=self.numbers[rows],
            columns={at: cells.take(rows) for at, cells in self.columns.items()},
            times=[cells.take(rows) for cells in self.times],
        )

    @property
    def place(self) -> str:
        return f"{self.table.path}, column '{self.table.headings[self.column].text}'"

    def listed(self, rows: Array) -> str:
        lines = self.lines[rows]
        more = ", ..." if len(lines) > 8 else ""
        return f"line {abridged([str(line) for line in lines[:8]], 8)}{more}"


@dataclass
class _Growing:
    known: dict[Cell, int] = field(default_factory=dict)
    parts: list[Array] = field(default_factory=list)

    def add(self, cells: Sequence[Cell] | Array) -> None:
        codes, distinct = pd.factorize(np.asarray(cells, object))
        own = (cleaned(cell) if isinstance(cell, str) else cell for cell in distinct)
        places = [self.known.setdefault(cell, len(self.known)) for cell in own]
        self.parts.append(np.array(places, np.int32)[codes])

    def cells(self) -> Cells:
        codes, self.parts = np.concatenate(self.parts), []
        return Cells(codes, list(self.known))


def read_record(path: Path, name: str, decimal: str | None) -> Record:
    is_long = is_long_text(path)
    if is_long and path.stat().st_size > MOST_BYTES:
        raise InputError(
            f"{path}: is larger than the limit of {MOST_BYTES // 10**6} MB; export only the "
            "highest or lowest value of each day"
        )
    table = read_table(path, [name], head=is_long)
    column, rows = table.index(name), table.rows
    whole = [
        (np.array([row.line for row in rows]), list(zip(*(r.cells for r in rows), strict=True)))
    ]
    marks = decimal_marks(table, column, decimal) if is_long else set()
    if is_long and not marks and table.separator != ";":
        marks = {"."}
    columns = {at: _Growing() for at in range(len(table.headings))}
    timed = (at for at in columns if any(TIME.search(label(row.cells[at])) for row in rows[:2000]))
    times, lines, numbers = {at: _Growing() for at in timed if at != column}, [], []
    for own_lines, cells in _streamed(table) if is_long else whole:
        lines.append(own_lines.astype(np.int32))
        numbers.append(_plain_numbers(cells[column], marks))
        columns[column].add(np.where(np.isnan(numbers[-1]), np.array(cells[column], object), ""))
        for at in [at for at in columns if at != column]:
            own: Sequence[Any] = cells[at]
            if at in times:
                own, of_day = _cut_at_time(own)
                times[at].add(of_day)
            columns[at].add(own)
            if len(columns[at].known) > _MOST_DISTINCT:
                del columns[at]
    return Record(
        table,
        column,
        np.concatenate(lines),
        np.concatenate(numbers),
        {at: growing.cells() for at, growing in columns.items()},
        [growing.cells() for growing in times.values()],
    )


def _plain_numbers(cells: Sequence[Any], marks: set[str]) -> Array:
    """NaN for every cell that needs a closer look, and for all unless the decimal mark is known."""
    if len(marks) != 1:
        return np.full(len(cells), np.nan)
    if marks == {","}:
        cells = [cell.replace(".", "?").replace(",", ".") for cell in cells]
    numbers = np.array(pd.to_numeric(np.array(cells, object), errors="coerce"), float)
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _streamed(table: Table) -> Iterator[tuple[Array, list[Sequence[Any]]]]:
    """The lines and the columns of a long text file, some rows at a time."""
    width, first, separator = len(table.headings), table.rows[0].line, table.separator
    with table.path.open(
        encoding=encoding_of(read_head(table.path), table.path), errors="replace"
    ) as file:
        body = islice(file, first - 1, None)
        while texts := list(islice(body, _AT_ONCE)):
            if (regular := _regular(texts, separator, width)) is not None:
                yield first + np.arange(len(texts)), regular
            elif kept := [at for at, text in enumerate(texts) if text[0] not in "#\n\x1a"]:
                lines = first + np.array(kept)
                yield lines, _irregular(table, lines, [texts[at] for at in kept])
            first += len(texts)


def _regular(texts: list[str], separator: str, width: int) -> list[Sequence[Any]] | None:
    """The quick way, for lines that all have their cells and nothing else."""
    whole = "".join(texts).replace('"', "").removesuffix("\n")
    counts = set(map(str.count, texts, repeat(separator)))
    if separator == " " or counts != {width - 1} or "#" in whole:
        return None
    cells = whole.replace("\n", separator).split(separator)
    return [cells[at::width] for at in range(width)]


def _irregular(table: Table, lines: Array, texts: list[str]) -> list[Sequence[Any]]:
    width, separator = len(table.headings), table.separator
    texts = [text.strip() for text in texts] if separator == " " else texts
    rows = list(csv.reader(texts, delimiter=separator, skipinitialspace=True))
    if len(rows) != len(texts):
        # A quotation mark that spans lines must not swallow the rows below it.
        rows = [next(csv.reader([text], delimiter=separator), []) for text in texts]
    for at in (at for at, row in enumerate(rows) if len(row) != width):
        if any(map(str.strip, rows[at][width:])) and re.match(r"\s*[0-9]", rows[at][0]):
            raise table.too_wide(lines[at], len(rows[at]))
        rows[at] = [*rows[at], *[""] * width][:width]
    return list(zip(*rows, strict=True))


def _cut_at_time(cells: Sequence[Any]) -> tuple[list[str], list[str]]:
    """The dates, and the times of day."""
    texts = list(map(label, cells)) if set(map(type, cells)) != {str} else list(cells)
    if (time := TIME.search(texts[0])) and len(set(map(len, texts))) == 1:
        cut = time.start()
        times = [text[cut:] for text in texts]
        if all(TIME.sub("", texts[0][:cut] + own) == texts[0][:cut] for own in set(times)):
            return [text[:cut] for text in texts], times
    dates = TIME.sub("", "\n".join(text.replace("\n", " ") for text in texts)).split("\n")
    return dates, [text[len(date) :] for text, date in zip(texts, dates, strict=True)]
