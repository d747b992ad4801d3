"""Each row's date, from whichever columns hold it."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.dates import Date, month_of, read_date
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.readers.tables import MISSING

ORDERS = ("dmy", "mdy")
_YEAR = re.compile(r"(?i).*(year|jahr|ann[ée]e|año|год|рік|роки).*|y|yr|wy|yy|yyyy")
_NO_YEAR = re.compile(r"(?i)day|month|period|return|years|погод")
_DATE = re.compile(r"(?i).*(date|datum|fecha|time|zeit|дата|_dt).*|day|yyyy.+")
_MONTH = re.compile(r"(?i)month|mon|mo|mm|m|monat|mois|mes|месяц|місяць")
_DAY = re.compile(r"(?i)day|dd|d|tag|jour|día|день|число")
_WITHIN_YEAR = re.compile(r"(?i).*(time|hour|minute|_tm|zeit|врем|час|doy|day|week|season|hh).*|h")


@dataclass(frozen=True)
class Calendar:
    """By row; 0 where it is not known. A row with no `year` has no date.

    `columns` are those that it was read from, and `finer` others that tell rows of one date apart.
    """

    year: Array
    month: Array
    day: Array
    columns: tuple[int, ...]
    finer: tuple[int, ...]

    def take(self, rows: Array) -> "Calendar":
        return Calendar(self.year[rows], self.month[rows], self.day[rows], self.columns, self.finer)

    @property
    def days(self) -> Array:
        """A number for each date, in their order."""
        return (self.year.astype(np.int32) * 13 + self.month) * 32 + self.day


def read_calendar(
    record: Record, named: str | None, order: str | None, *, order_matters: bool
) -> Calendar | None:
    """None if no column holds dates or years."""
    names = [heading.name for heading in record.table.headings]
    others = [at for at in record.columns if at != record.column]
    if named is not None:
        others = [at for at in others if at == record.table.index(named)]
    dates = {at: _dates(record.columns[at], names[at], is_named=bool(named)) for at in others}
    found = {at: own for at, own in dates.items() if own}
    if named is not None and not found:
        raise InputError(
            f"--date: the column '{named}' of {record.table.path} holds no dates or years"
        )
    if not found:
        return None

    def rank(at: int) -> tuple[bool, bool]:
        """A column of years that has each once says that the values are annual."""
        has_days = any(date and date.month for date in found[at])
        years = record.columns[at].each([date.year if date else 0 for date in found[at]])
        return not has_days and np.bincount(years)[1:].max() == 1, has_days

    at = max(found, key=rank)
    cells, own = record.columns[at], [date or Date(0) for date in found[at]]
    year, month, day = (
        cells.each(np.array(part, np.int16)) for part in list(zip(*own, strict=True))[:3]
    )
    may_swap = cells.each([date.may_swap for date in own])
    if (
        order_matters
        and may_swap.any()
        and _is_month_first(record, at, year, month[may_swap], day[may_swap], order)
    ):
        month, day = np.where(may_swap, day, month), np.where(may_swap, month, day)
    used = [at]
    if not month.any():
        month, day = (_part(record, pattern, used) for pattern in (_MONTH, _DAY))
        day = day * (month > 0)
    if order_matters and (wrong := (year > 0) & ((month > 12) | (day > 31))).any():
        raise InputError(f"{record.table.path}, {record.listed(wrong)}: is not a possible date")
    finer = (c for c in record.columns if c not in (*used, record.column) and _is_finer(record, c))
    return Calendar(year, month, day, tuple(used), tuple(finer))


def _dates(cells: Cells, name: str, *, is_named: bool) -> list[Date | None]:
    """For each distinct cell; empty if this is no column of dates."""
    of_years = bool(_YEAR.fullmatch(name)) and not _NO_YEAR.search(name)
    of_days, texts = is_named or bool(_DATE.fullmatch(name)), cells.texts
    # Years of two digits stand only where none has four.
    is_short = not any(re.fullmatch("[0-9]{4}", text) for text in texts[:500])
    read = partial(read_date, of_days=of_days, of_years=of_years and is_short)
    if not any(map(read, texts[:50])):
        return []
    dates = list(map(read, texts))
    counts = np.bincount(cells.codes, minlength=len(texts))
    # Blank cells may be those under a year that is written once.
    filled = counts[[text.casefold() not in MISSING for text in texts]].sum()
    dated = counts[[date is not None for date in dates]].sum()
    if dated < max((0.3 if of_days or of_years else 0.6) * filled, 1 if is_named else 3):
        return []
    if of_days or of_years:
        return (
            dates if is_named or dated > 0.5 * len(cells.codes) or _is_first_filled(cells) else []
        )
    if dated < 0.5 * len(cells.codes):
        return []
    # Without a telling heading, plain numbers are years only if they follow each other as years do.
    plain = all(
        re.fullmatch(r"[0-9]+([.,][0-9]+)?", t) for t, d in zip(texts, dates, strict=True) if d
    )
    years = np.unique([date.year for date in dates if date])
    return dates if not plain or (len(years) > 2 and np.median(np.diff(years)) == 1) else []


def _is_first_filled(cells: Cells) -> bool:
    return cells.distinct[cells.codes[0]] != ""


def _is_month_first(
    record: Record, column: int, year: Array, second: Array, first: Array, order: str | None
) -> bool:
    if order:
        return order == "mdy"
    place = f"{record.table.path}, column '{record.table.headings[column].text}'"
    day_first, month_first = (first > 12).any(), (second > 12).any()
    if day_first and month_first:
        raise InputError(f"{place}: has the day first in some dates, and the month in others")
    if not (day_first or month_first) and np.bincount(year)[1:].max() > 1:
        raise InputError(
            f"{place}: it is not clear whether the day or the month comes first; give --date-order "
            "dmy, or mdy"
        )
    return bool(month_first)


def _part(record: Record, pattern: re.Pattern[str], used: list[int]) -> Array:
    """The months or the days, from a column of their own, which is added to those `used`."""
    for at, cells in record.columns.items():
        if at != record.column and pattern.fullmatch(record.table.headings[at].name):
            used.append(at)
            days = [int(text) if re.fullmatch("[0-9]{1,2}", text) else 0 for text in cells.texts]
            own = list(map(month_of, cells.texts)) if pattern is _MONTH else days
            return cells.each(np.array(own, np.int16))
    return np.zeros(len(record.lines), np.int16)


def _is_finer(record: Record, column: int) -> bool:
    name, texts = record.table.headings[column].name, record.columns[column].texts[:5]
    is_time = any(re.match("[0-9]{1,2}:[0-9]{2}", text) for text in texts)
    return is_time or any(pattern.fullmatch(name) for pattern in (_WITHIN_YEAR, _MONTH, _DAY))
