"""Each row's date, from whichever columns hold it."""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.readers.record import words
from pipeline.readers.record.cells import Array, Record
from pipeline.readers.record.date_columns import dates_in, parts_beside, times_beside
from pipeline.readers.record.hints import Hints, QuestionError, YearStart

ORDERS = ("dmy", "mdy")
# Days are counted as in a leap year, so that a date has one number in all years.
_BEFORE_MONTH = np.array([0, 0, 31, 60, 91, 121, 152, 182, 213, 244, 274, 305, 335])
DAYS = 366
# Why one column of dates is taken before another, from the strongest reason down.
_REASONS = (
    "the other is the date of a revision",
    "it gives each value a year of its own",
    "it tells the most rows apart",
    "it has the months too",
    "it covers the most years",
    "it is the nearest before the values",
)


@dataclass(frozen=True)
class Calendar:
    """The `year`, `month` and `day` of each row, as arrays (row,); 0 where one is not known.

    A row with no `year` has no date. `columns` are those that the dates were read from, and `finer`
    others that tell rows of one date apart. `reason` says why these were taken, if there were
    `others` with dates.
    """

    year: Array
    month: Array
    day: Array
    columns: tuple[int, ...]
    finer: tuple[int, ...] = ()
    others: tuple[int, ...] = ()
    reason: str = ""

    def take(self, rows: Array) -> "Calendar":
        return replace(self, year=self.year[rows], month=self.month[rows], day=self.day[rows])

    @property
    def days(self) -> Array:
        """A number for each row's date. A later date has a greater number."""
        return (self.year.astype(np.int32) * 13 + self.month) * 32 + self.day

    @property
    def day_of_year(self) -> Array:
        """Each row's day of the year, from 0 to 365. A date with no day counts as the 15th."""
        return np.minimum(
            _BEFORE_MONTH[self.month] + np.where(self.day, self.day, 15) - 1, DAYS - 1
        )

    def water_years(self, start: YearStart, record: Record) -> Array:
        """Return the year in which each row's water year starts."""
        is_before = (self.month < start.month) & (self.month > 0)
        if start.minutes:
            first_days = np.flatnonzero((self.month == start.month) & (self.day == 1))
            is_before[first_days] = _minutes(record.take(first_days), self) < start.minutes
        return np.asarray(self.year - is_before)


def _minutes(record: Record, dates: Calendar) -> Array:
    """Return each row's time of day. A value of a whole day, which has none, gets the day's end."""
    timed = [record.times[at] for at in dates.columns if at in record.times]
    for cells in (*timed, *(record.columns[at] for at in dates.finer)):
        times = [re.match(r"[T, ]*([0-9]{1,2}):?([0-9]{2})?", text) for text in cells.texts]
        minutes = [60 * int(time[1]) + int(time[2] or 0) if time else 24 * 60 for time in times]
        if len(set(minutes)) > 1:
            return cells.each(minutes)
    return np.full(len(record.lines), 24 * 60)


def read_calendar(record: Record, hints: Hints) -> Calendar | None:
    """Return the date of each row, or None if no column holds dates or years."""
    free = [at for at in record.columns if at != record.column]
    named = _named_columns(record, hints.date) if hints.date else []
    parts = named if len(named) > 1 else free
    candidates = [
        candidate for at in named or free if (candidate := _dates_from(record, at, parts, hints))
    ]
    if len(named) > 1:
        candidates = [
            (dates, may_swap)
            for dates, may_swap in candidates
            if {*named} <= {*dates.columns, *dates.finer}
        ]
    if named and not candidates:
        raise QuestionError(
            f"--date: the column '{hints.date}' of {record.table.path} holds no dates or years",
            date=None,
        )
    if not candidates:
        return None
    dates, may_swap = _likeliest(record, candidates)
    if hints.side and may_swap.any() and _is_month_first(record, dates, may_swap, hints.date_order):
        month = np.where(may_swap, dates.day, dates.month)
        day = np.where(may_swap, dates.month, dates.day)
        dates = replace(dates, month=month, day=day)
    wrong = (dates.year > 0) & ((dates.month > 12) | (dates.day > 31))
    if hints.side and wrong.any():
        raise InputError(f"{record.table.path}, {record.listed(wrong)}: is not a possible date")
    return dates


def _named_columns(record: Record, date: str) -> list[int]:
    """Return the columns that `--date` names, as in `year,month,day`.

    If none of them can hold dates, the result is [-1], which is no column.
    """
    table = record.table
    keys = [date] if table.column(date) is not None else [key.strip() for key in date.split(",")]
    columns = [table.column(key) for key in keys]
    if None in columns:
        headings = [heading.text for heading in table.headings]
        error = unknown("column", keys[columns.index(None)], headings, str(table.path))
        raise QuestionError(error, date=None)
    return [at for at in columns if at in record.columns and at != record.column] or [-1]


def _dates_from(
    record: Record, at: int, free: list[int], hints: Hints
) -> tuple[Calendar, Array] | None:
    """Return the dates that start from this column, and the rows whose day may be their month."""
    if at not in record.columns:
        return None
    cells, free = record.columns[at], [other for other in free if other != at]
    distinct_dates = dates_in(cells, record.table.headings[at].name, is_named=bool(hints.date))
    if not distinct_dates:
        return None
    year, month, day, may_swap = (
        cells.each(np.array(part, np.int16)) for part in zip(*distinct_dates, strict=True)
    )
    used = [at]
    if not day.any():
        month, day, columns, is_ambiguous = parts_beside(record, at, free, year, month)
        used, may_swap = [at, *columns], np.full(len(year), is_ambiguous)
    dates = Calendar(year, month, day, tuple(used))
    finer = times_beside(record, used, [other for other in free if other not in used])
    return replace(dates, finer=finer), may_swap.astype(bool)


def _likeliest(record: Record, candidates: list[tuple[Calendar, Array]]) -> tuple[Calendar, Array]:
    """Return the likeliest dates, with the reason for the choice if there are rivals."""
    if len(candidates) == 1:
        return candidates[0]

    def rank(dates: Calendar) -> tuple[Any, ...]:
        at, known = dates.columns[0], dates.year > 0
        # A few dates more or less do not decide.
        share = round(20 * len(np.unique(dates.days[known])) / len(known))
        years = len(np.unique(dates.year[known]))
        is_annual = not dates.month.any() and years == known.sum()
        is_revision = bool(words.REVISION.search(record.table.headings[at].name))
        nearness = at if at < record.column else -at
        return not is_revision, is_annual, share, dates.month.any(), round(np.log2(years)), nearness

    (best, may_swap), *less_likely = sorted(
        candidates, key=lambda candidate: rank(candidate[0]), reverse=True
    )
    rivals = [dates for dates, _ in less_likely if dates.columns[0] not in best.columns]
    if not rivals:
        return best, may_swap
    pairs = zip(_REASONS, rank(best), rank(rivals[0]), strict=True)
    reason = next(claim for claim, ours, theirs in pairs if ours != theirs)
    others = tuple(dates.columns[0] for dates in rivals)
    return replace(best, others=others, reason=reason), may_swap


def _is_month_first(record: Record, dates: Calendar, rows: Array, order: str | None) -> bool:
    if order:
        return order == "mdy"
    place = f"{record.table.path}, column '{record.table.headings[dates.columns[0]].text}'"
    day_first, month_first = (dates.day[rows] > 12).any(), (dates.month[rows] > 12).any()
    if day_first and month_first:
        raise InputError(f"{place}: has the day first in some dates, and the month in others")
    if not (day_first or month_first) and np.bincount(dates.year)[1:].max() > 1:
        # Monthly values are dated by the first day of their month.
        is_mdy = len(np.unique(dates.day[rows])) > len(np.unique(dates.month[rows]))
        raise QuestionError(
            f"{place}: it is not clear whether the day or the month comes first; give --date-order "
            "dmy, or mdy",
            date_order=ORDERS[is_mdy],
        )
    return bool(month_first)
