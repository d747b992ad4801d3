"""A yearbook's blocks as one table."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from pipeline.errors import InputError
from pipeline.readers.record import words
from pipeline.readers.record.hints import Hints, QuestionError, YearStart
from pipeline.readers.record.layout import FoundTable
from pipeline.readers.record.marks import text_of
from pipeline.readers.record.preview import explained
from pipeline.readers.record.yearbook import titles
from pipeline.readers.record.yearbook.blocks import LONGEST, MONTHLY, YearBlock, blocks_of
from pipeline.readers.record.yearbook.months import Month, months_of, take_extremes
from pipeline.readers.sheets import Row, Sheet
from pipeline.readers.tables import Heading, Table
from pipeline.text import abridged

DAILY = "daily"
_HEADINGS = ("year", "month", "day", "value", "table", "unit")


def yearbook_layout(path: Path, sheets: Sequence[Sheet], hints: Hints) -> FoundTable | None:
    """Return a yearbook's blocks as one table, with a row for each day or month.

    Return None if the file is no yearbook, or if the user names one of its columns as a series.
    """
    blocks = blocks_of(sheets)
    # A table of monthly means often follows the days of a year.
    kind = next((block.kind for block in blocks if block.kind != MONTHLY), MONTHLY)
    blocks = [block for block in blocks if block.kind == kind]
    if not blocks or _is_plain_table(blocks[0], hints.column):
        return None
    first, side, above = blocks[0], hints.side or 1, list(map(titles.title_of, blocks))
    if len(unheaded := list(filter(first.is_data, first.above))) >= 12:
        raise InputError(
            f"{path}, line {unheaded[0].line}: starts a block of a yearbook, but no header with "
            "the months or the days stands above it"
        )
    years = titles.years_of(path, blocks, above)
    months = [months_of(block, year, side) for block, year in zip(blocks, years, strict=True)]
    labels = [
        "" if hints.column == DAILY else take_extremes(block_months, side)
        for block_months in months
    ]
    names = titles.names_of(above)
    rows = [
        Row(row.line, [*row.cells, name, unit, *month.names])
        for block_months, name, unit in zip(months, names, titles.units_of(above), strict=True)
        for month in block_months
        for row in _days(path, month)
        if len(month.names) == len(first.names(first.header))
    ]
    if not rows:
        return None
    below = (titles.line_of(row) for row in blocks[-1].rows if not blocks[-1].is_data(row))
    remarks = list(dict.fromkeys([*(line for title in above for line in title), *below]))
    headings = [Heading.of(text) for text in (*_HEADINGS, *first.names(first.header))]
    table = Table(path, headings, rows, first.sheet.separator, remarks=remarks)
    _require_no_month(table, first, hints)
    table.notices.extend(f"{path}: {text}" for text in _doubts(kind, months, labels, names))
    sentences = [
        f"The file is a yearbook of {kind}, whose first header is on line {first.header.line}. "
        "The dates come from the rows, the columns and the titles, and the values from the cells."
    ]
    if any(labels):
        sentences.append(
            f"Each month's {'highest' if side > 0 else 'lowest'} instantaneous value is taken from "
            f"'{next(filter(None, labels))}'; --column {DAILY} takes the daily values alone."
        )
    return FoundTable(
        table, tuple(sentences), column=_HEADINGS.index("value"), start=_start(months[0])
    )


def _is_plain_table(block: YearBlock, name: str | None) -> bool:
    """Whether the block is to be read as an ordinary table.

    A table with a row for each year or month may have a column of its own for the maxima.
    """
    if not block.has_years:
        return False
    named = _columns_named(block, name)
    if block.kind == MONTHLY:
        return bool(named) or any(map(words.HIGHEST.fullmatch, block.headings))
    return any(at not in block.across for at in named)


def _columns_named(block: YearBlock, name: str | None) -> list[int]:
    headings = enumerate(map(Heading.of, block.headings))
    return [
        at for at, heading in headings if name and (name == str(at + 1) or heading.matches([name]))
    ]


def _require_no_month(table: Table, block: YearBlock, hints: Hints) -> None:
    if _columns_named(block, hints.column):
        error = QuestionError(
            f"--column {hints.column}: {table.path} is a yearbook, whose columns together hold one "
            "series; leave --column out",
            column=None,
        )
        raise explained(error, table, hints)


def _days(path: Path, month: Month) -> Iterator[Row]:
    """Yield a row of year, month, day and value for each day of the month.

    A day that the month does not have may hold a code for no value.
    """
    for entry in month.days:
        if entry.day <= LONGEST[month.month]:
            if entry.cell != "" or (entry.day, month.month) != (29, 2):
                date = (str(part or "") for part in (month.year, month.month, entry.day))
                yield Row(entry.line, [*date, entry.cell])
        elif (entry.size(1) or 0) > 0 and not re.fullmatch("9+[.,]?9*0*", text_of(entry.cell)):
            raise InputError(
                f"{path}, line {entry.line}: has a value for day {entry.day} of month "
                f"{month.month}; the cells of this row may have shifted"
            )


def _start(months: Sequence[Month]) -> YearStart | None:
    """Return the start of the water year, if the first block starts with a whole one."""
    first = [(month.year, month.month) for month in months[:12]]
    is_whole = len({month for _, month in first}) == 12 and first == sorted(first)
    return YearStart(first[0][1]) if is_whole and first[0][1] > 1 and len(months) == 12 else None


def _doubts(
    kind: str, months: Sequence[list[Month]], labels: Sequence[str], names: Sequence[str]
) -> Iterator[str]:
    pairs = zip(months, labels, strict=True)
    lacking = [
        str(block_months[-1].year) for block_months, label in pairs if block_months and not label
    ]
    if any(labels) and lacking:
        yield (
            f"has no instantaneous extremes for {abridged(lacking, 12)}, so the daily values are "
            "used there, which are milder"
        )
    if kind == MONTHLY:
        yield (
            "has one value a month. If these are monthly means, their extremes are far milder than "
            "those of the river"
        )
    if len(different := sorted({*names} - {"-"})) > 1:
        yield (
            f"the titles of its blocks differ ({abridged(different, 4, '; ')}); check that those "
            "which are fitted have one station and one quantity"
        )
