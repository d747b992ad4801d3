"""One value a year: the rows as they are listed, or each year's extreme."""

import calendar as months
from dataclasses import dataclass

import numpy as np

from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Record
from pipeline.readers.record.gaps import by_day, could_hide
from pipeline.readers.record.hints import YearStart
from pipeline.text import abridged, counted

# A year is full if it lacks at most this share of the dates that its record's years usually have.
MOST_GAPS = 0.1
# With less than this share of its dates, a year is never kept: it may be a stray row.
_LEAST_SEEN = 1 / 6
# A record with fewer dates in a year lists events, and so has no gaps.
_REGULAR = 11


@dataclass(frozen=True)
class RecordYears:
    """The years of a record. `year` is an array (row,) of indices into `names` and `counts`.

    `counts` are each year's dates. `span` also counts the years with no row between the first and
    the last.
    """

    year: Array
    names: list[str]
    counts: Array
    span: int

    @property
    def usual(self) -> int:
        """The number of dates that a year usually has: the upper quartile of the counts."""
        return int(np.quantile(self.counts, 0.75, method="higher"))

    @property
    def full(self) -> Array:
        """Whether each year has nearly the usual number of dates."""
        return np.asarray(self.counts >= (1 - MOST_GAPS) * self.usual)

    @property
    def is_regular(self) -> bool:
        """Whether it is a record of days, months or the like."""
        return bool(self.usual >= _REGULAR and self.full.mean() >= 0.25)


def years_of(record: Record, dates: Calendar, start: YearStart) -> RecordYears:
    numbers, year = np.unique(dates.water_years(start, record), return_inverse=True)
    firsts = np.unique(dates.days, return_index=True)[1] if dates.month.any() else slice(None)
    names = [f"{y}/{(y + 1) % 100:02}" if start.month > 1 else str(y) for y in numbers.tolist()]
    counts = np.bincount(year[firsts], minlength=len(numbers))
    return RecordYears(year, names, counts, int(np.ptp(numbers)) + 1)


def is_listed_by_year(dates: Calendar) -> bool:
    """Whether years can begin in some month so that none has two values.

    A value on the first day of that month may belong to either year, as the hour decides.
    """
    if len(dates.year) > np.ptp(dates.year) + 2 or np.bincount(dates.year).max() > 2:
        return False
    dated = sorted(zip(dates.year.tolist(), dates.month.tolist(), dates.day.tolist(), strict=True))

    def has_one_each(start: int) -> bool:
        last = 0
        for year, month, day in (date for date in dated if date[1]):
            water_year = year - (month < start)
            water_year -= (month, day) == (start, 1) and water_year - 1 > last
            if water_year <= last:
                return False
            last = water_year
        return True

    return any(map(has_one_each, range(1, 13)))


def listed_notices(record: Record, dates: Calendar, severity: Array) -> list[str]:
    """Return the notices about values that are listed by year."""
    notices = []
    if np.bincount(dates.year).max() > 1:
        notices.append(
            f"{record.place}: two values fall in one calendar year. They are taken to be "
            "listed by water year, and all are kept"
        )
    early = np.argsort(dates.year, kind="stable")[: len(severity) // 10 + 1]
    for row, later in zip(early, dates.year[early[1:]], strict=False):
        if later - dates.year[row] >= 10 and severity[row] >= np.quantile(severity, 0.9):
            notices.append(
                f"{record.place}, {record.listed(np.array([row]))}: a large value stands long "
                "before the others. If it is a historic peak, it is no ordinary year; delete it"
            )
    return notices


def annual_rows(
    record: Record, dates: Calendar, values: Array, side: int, start: YearStart
) -> Array:
    """Return the row of each year's extreme. Every row has a value. `side` is 1 for maxima."""
    notices, years = record.table.notices, years_of(record, dates, start)
    if start.month > 1 and not dates.month.all():
        notices.append("--year-start: rows without a month are counted to the year that they name")
    hour = f" at {start.minutes // 60:02}:{start.minutes % 60:02}" if start.minutes else ""
    kind = f"years from {months.month_name[start.month]}{hour}"
    advice = "calendar years are fitted; --year-start MONTH gives water years"
    notices.append(
        f"{record.place}: has {len(values):,} values in {len(years.names)} years, so the annual "
        f"{'maxima' if side > 0 else 'minima'} of "
        + (advice if start == YearStart() else f"{kind} are fitted")
    )
    rows = _extremes(years, side * values)
    if years.is_regular:
        return np.asarray(rows[kept_years(record, dates, years, values, side)])
    if empty := years.span - len(years.names):
        notices.append(
            f"{record.place}: has no value in {counted(empty, 'year')}. If it lists the peaks over "
            "a threshold, this law is wrong; give --threshold and --years"
        )
    return rows


def _extremes(years: RecordYears, severity: Array) -> Array:
    """Return the row of each year's most severe value."""
    order = np.argsort(years.year, kind="stable")
    rows_by_year = np.split(order, np.cumsum(np.bincount(years.year))[:-1])
    return np.array([rows[np.argmax(severity[rows])] for rows in rows_by_year])


def kept_years(
    record: Record, dates: Calendar, years: RecordYears, values: Array, side: int
) -> Array:
    """Return which years of a regular record count, and say why the others do not."""
    notices, rows = record.table.notices, _extremes(years, side * values)
    extremes, missing_share = side * values[rows], 1 - years.counts / years.usual
    hides = ~years.full
    if dates.month.all():
        days = by_day(years.year, dates.day_of_year, side * values)
        # A day or two cannot hide much.
        hides = np.array(
            [
                share > 0.01 and could_hide(days, at, years.full)
                for at, share in enumerate(missing_share)
            ]
        )
    is_record = extremes > extremes[years.full].max()
    is_kept = years.full | ((~hides | is_record) & (1 - missing_share >= _LEAST_SEEN))
    for chosen, words in (
        (~is_kept, "left out, as their gaps could hide their extreme"),
        (is_kept & hides, "kept, although their gaps could hide a greater extreme"),
        (is_kept & ~hides & ~years.full, "kept, as their gaps lie outside the season of extremes"),
    ):
        if listed := [
            f"{years.names[at]} ({missing_share[at]:.0%})" for at in np.flatnonzero(chosen)
        ]:
            notices.append(
                f"{record.place}: years that lack dates, {words}: {abridged(listed, 40)}"
            )
    for at in np.flatnonzero(~is_kept & (extremes > np.quantile(extremes[is_kept], 0.9))):
        notices.append(
            f"{record.place}: {years.names[at]} is left out, but its {values[rows[at]]:g} "
            f"({record.listed(rows[[at]])}) is among the record's extremes. Without it the "
            "law may be too mild; to keep it, list the annual values yourself"
        )
    if len(months_seen := np.unique(dates.month)) < 12 and months_seen[0]:
        notices.append(f"{record.place}: has values in only {len(months_seen)} months of the year")
    return np.asarray(is_kept)
