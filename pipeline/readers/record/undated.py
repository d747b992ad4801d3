"""Rows that have no date: notes within a dated table, or a whole table without dates."""

import re
from dataclasses import replace

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.dates import month_of
from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Record
from pipeline.readers.record.hints import Hints
from pipeline.text import abridged, label

# Few gauges have run for longer.
MOST_YEARS = 200
# Digits alone, but for a span of years, which heads a summary.
_MISTYPED = re.compile(r"(?![0-9]{4} ?[-–] ?[0-9]{2,4}$)[0-9][0-9./-]*")


def without_notes(record: Record, dates: Calendar) -> tuple[Record, Calendar]:
    """Return the record and its dates without the rows that are notes.

    In a table that is keyed by year or date, a row with neither is a note.
    """
    key = record.columns[dates.columns[0]]
    blank = key.each([cell == "" for cell in key.distinct])
    if len(dates.columns) > 1 and blank.any():
        # A year that is written once, above its months.
        above = np.maximum.accumulate(np.where(blank, 0, np.arange(len(blank))))
        dates = replace(dates, year=np.where(dates.month > 0, dates.year[above], dates.year))
    value_cells = record.columns[record.column]
    has_value = ~np.isnan(record.numbers) | value_cells.each(
        [cell != "" for cell in value_cells.distinct]
    )
    notes = dates.year == 0
    if (unkeyed := notes & blank & has_value)[: np.flatnonzero(~notes)[-1]].any():
        may_be_years = np.bincount(dates.year)[1:].max() <= 2 and unkeyed.sum() < (~notes).sum()
        raise InputError(
            f"{record.table.path}, {record.listed(unkeyed)}: has a value but no date or year; "
            "give it one"
            + (", or give --date none if each row is one year" if may_be_years else "")
        )
    mistyped = key.each([bool(_MISTYPED.fullmatch(text)) for text in key.texts]) & notes & has_value
    if mistyped[: np.flatnonzero(~notes)[-1]].any():
        first = label(key.distinct[key.codes[mistyped.argmax()]])
        raise InputError(
            f"{record.table.path}, line {record.lines[mistyped.argmax()]}: '{first}' is not a "
            "possible year or date; correct it"
        )
    if (left_out := notes & has_value).any():
        texts = [f"'{label(key.distinct[code])[:30]}'" for code in key.codes[left_out][:9]]
        record.table.notices.append(
            f"{record.table.path}, {record.listed(left_out)}: {abridged(texts, 8)} is neither a "
            "year nor a date, so the row is taken for a note, and left out"
        )
    return record.take(~notes), dates.take(~notes)


def require_no_yearbook(record: Record) -> None:
    """Raises InputError if the columns of a table without dates are months, and so no series."""
    names = [heading.name for heading in record.table.headings if not heading.name.isdigit()]
    if len({*map(month_of, names)} - {0}) >= 6:
        raise InputError(
            f"{record.table.path}: looks like a yearbook, but cannot be read as one. It needs the "
            "days on the left, the months in their order, and the year above each block"
        )


def require_annual(record: Record, values: Array, hints: Hints) -> None:
    """Raises InputError unless values without dates may be taken for one a year."""
    require_no_yearbook(record)
    ranked = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    varies = len(values) >= 20 and not ranked and min(np.ptp(values[1:]), np.ptp(values[:-1])) > 0
    is_smooth = varies and np.corrcoef(values[1:], values[:-1])[0, 1] > 0.7
    if len(values) > MOST_YEARS or (hints.start and hints.start.month > 1):
        may_be_years = len(values) <= MOST_YEARS and not is_smooth
        raise InputError(
            f"{record.place}: has {len(values):,} values and no column of dates or years, so it is "
            "not clear that each is a year's extreme. Name that column with --date, or add one"
            + ("; give --date none if they are annual" if may_be_years else "")
            + ("" if is_smooth else "; give --annual none if they are tests of a material")
        )
    if is_smooth:
        record.table.notices.append(
            f"{record.place}: has no dates, and each value is close to the one before, as daily "
            "or monthly ones are. They are fitted as one a year; if they are not, add their dates"
        )
