"""Which columns hold dates, or their months, days and hours: by heading, or else by their cells."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from pipeline.readers.dates import Date, month_of, read_date
from pipeline.readers.record import words
from pipeline.readers.record.cells import Array, Cells, Record
from pipeline.readers.record.runs import are_years
from pipeline.readers.tables import MISSING

# A column of months or days may hold notes in the other rows.
_MOST_ROWS = 0.9
_WITH_FRACTION = re.compile("(1[89]|20)[0-9]{2}([.,][0-9]+)?")


def dates_in(cells: Cells, heading: str, *, is_named: bool) -> list[Date]:
    """Return the date of each distinct cell, with the year 0 for none; or [] for other columns."""
    of_years, texts = words.is_of_years(heading), cells.texts
    of_days = is_named or bool(words.DATE.fullmatch(heading))
    if packed := _short_dates(cells):
        return packed
    # Years with a fraction, such as 2001.25, rise from row to row as no flow does.
    if (
        len(texts) > 20
        and all(_WITH_FRACTION.fullmatch(t) for t in texts)
        and texts == sorted(texts)
    ):
        of_years = len({text[:4] for text in texts}) < len(texts) / 2 or of_years
    # Years of two digits stand only where none has four.
    is_short = not any(re.fullmatch("[0-9]{4}", text) for text in texts[:500])
    read = partial(read_date, of_days=of_days, of_years=of_years and is_short)
    if not any(map(read, texts[:50])):
        return []
    dates = [read(text) or Date(0) for text in texts]
    years = cells.each([date.year for date in dates])
    # Blank cells may be those under a year that is written once.
    filled = cells.counts[[text.casefold() not in MISSING for text in texts]].sum()
    dated, is_headed = np.count_nonzero(years), of_days or of_years
    if dated < max((0.3 if is_headed else 0.6) * filled, 1 if is_named else 3):
        return []
    is_full = dated >= 0.5 * len(years)
    if is_headed:
        return dates if is_named or is_full or years[0] else []
    numbers = (t for t, date in zip(texts, dates, strict=True) if date.year)
    if all(re.fullmatch(r"[0-9]{1,4}([.,][0-9]+)?", text) for text in numbers):
        is_sparse = not heading and years[0] and dated == filled
        are_in_sequence = len(np.unique(years)) > 2 and are_years(years[years > 0])
        return dates if (is_full or is_sparse) and are_in_sequence else []
    # A station's number may look like one date.
    return dates if is_full and len(set(dates)) > 2 else []


def _short_dates(cells: Cells) -> list[Date]:
    """Return the date of each distinct cell if they have six digits, or else an empty list.

    Six digits are YYMMDD or DDMMYY if the rows then are in order, and they are no YYYYMM.
    """
    texts = cells.texts
    is_short = [bool(re.fullmatch("[0-9]{6}", text)) for text in texts]
    if sum(is_short) < max(5, len(texts) / 2):
        return []
    if all(
        re.fullmatch("(1[89]|20)..(0.|1[0-2])", t)
        for t, has_six_digits in zip(texts, is_short, strict=True)
        if has_six_digits
    ):
        return []
    for year, month, day in ((0, 2, 4), (4, 2, 0), (4, 0, 2)):
        spelt = (f"{t[day : day + 2]}.{t[month : month + 2]}.{t[year : year + 2]}" for t in texts)
        dates = [
            (has_six_digits and read_date(text)) or Date(0)
            for text, has_six_digits in zip(spelt, is_short, strict=True)
        ]
        known = [date[:3] for date in dates if date.year]
        is_possible = all(1 <= m <= 12 and 1 <= d <= 31 for _, m, d in known)
        if known and is_possible and known in (sorted(known), sorted(known, reverse=True)):
            return [date._replace(may_swap=False) for date in dates]
    return []


def parts_beside(
    record: Record, at: int, free: Sequence[int], year: Array, month: Array
) -> tuple[Array, Array, list[int], bool]:
    """Return the months and days of the years in column `at`, and the columns that hold them.

    The last value says whether the day and the month may be each other's.
    """
    names = {other: record.table.headings[other].name for other in free}
    zeros = np.zeros(len(year), np.int16)
    day_columns = [
        c for c in free if words.DAY.fullmatch(names[c]) and _numbers(record, c).max() <= 31
    ]
    days = _numbers(record, day_columns[0]) if day_columns else zeros
    if month.any():
        return month, days, day_columns[:1], False
    for column in (
        c for c in free if words.MONTH.fullmatch(names[c]) and _is_mostly_months(record, c)
    ):
        months = _months(record, column)
        return months, days * (months > 0), [column, *day_columns[:1]], False
    unknown = [c for c in free if not (words.FLOW.search(names[c]) or words.names_series(names[c]))]
    dated = year[year > 0]
    # Notes have no year, unless that is written only once.
    keyed = record.take(year > 0) if 2 * len(dated) > len(year) else record
    repeats = len(dated) > 2 * len(np.unique(dated)) or len(dated) < len(year) / 2
    for near, far in ((at + 1, at + 2), (at - 1, at - 2)):
        if not {near, far} <= {*unknown}:
            continue
        for one, other in ((near, far), (far, near)):
            if _holds_months(keyed, one) and _holds_up_to(keyed, other, 31):
                is_ambiguous = (
                    near < at and _holds_up_to(keyed, one, 12) and _holds_up_to(keyed, other, 12)
                )
                return _months(record, one), _numbers(record, other), [one, other], is_ambiguous
    for near in (c for c in (at + 1, at - 1) if c in unknown and repeats):
        if _holds_months(keyed, near) and len(record.columns[near].distinct) > 4:
            return _months(record, near), zeros, [near], False
        if (
            _holds_up_to(record, near, 366)
            and np.mean(np.diff(_numbers(record, near)) == 1) > _MOST_ROWS
        ):
            return *_from_day_of_year(year, _numbers(record, near)), [near], False
    return zeros, zeros, [], False


def _months(record: Record, column: int) -> Array:
    cells = record.columns[column]
    return cells.each(np.array([month_of(text) for text in cells.texts], np.int16))


def _numbers(record: Record, column: int) -> Array:
    """Return each row's small whole number, or 0."""
    cells = record.columns[column]
    numbers = [
        int(match[1]) if (match := re.fullmatch("([0-9]{1,4})[.,]?", text)) else 0
        for text in cells.texts
    ]
    return cells.each(np.array(numbers, np.int16))


def _is_mostly_months(record: Record, column: int) -> bool:
    """Whether most filled cells of the column are months.

    The headings `m` and `mm` may also be units.
    """
    cells = record.columns[column]
    filled = cells.counts[[text.casefold() not in MISSING for text in cells.texts]].sum()
    return bool(2 * np.count_nonzero(_months(record, column)) > filled)


def _holds_months(record: Record, column: int) -> bool:
    is_small = _numbers(record, column).max() <= 12
    return bool(is_small and np.mean(_months(record, column) > 0) > _MOST_ROWS)


def _holds_up_to(record: Record, column: int, most: int) -> bool:
    """Whether nearly all rows have a whole number from 1 to `most`, and none a greater one."""
    numbers = _numbers(record, column)
    return bool(numbers.max() <= most and np.mean(numbers > 0) > _MOST_ROWS)


def _from_day_of_year(year: Array, number: Array) -> tuple[Array, Array]:
    """Return the month and the day of each day of the year, which is counted from 1."""
    dates = (year - 1970).astype("datetime64[Y]") + (np.maximum(number, 1) - 1).astype(
        "timedelta64[D]"
    )
    months = dates.astype("datetime64[M]")
    return (months.astype(int) % 12 + 1).astype(np.int16), (
        (dates - months).astype(int) + 1
    ).astype(np.int16)


def times_beside(record: Record, used: Sequence[int], free: Sequence[int]) -> tuple[int, ...]:
    """Return the columns that tell rows of one date apart by their time."""
    finer: list[int] = []
    for column in free:
        texts = record.columns[column].texts
        is_time = any(re.match("[0-9-]{1,2}:[0-9-]{2}", text) for text in texts[:5])
        is_next = column - 1 in (*used, *finer)
        if is_time or _is_headed_as_time(record, column) or (is_next and _divides_a_day(texts)):
            finer.append(column)
    return tuple(finer)


def _is_headed_as_time(record: Record, column: int) -> bool:
    """Whether the column's heading names a part of a date or of a time.

    `H` may be a level, `mm` a unit, and `Q_day` a flow.
    """
    name, texts = record.table.headings[column].name, record.columns[column].texts
    if words.names_series(name) or words.FLOW.search(name):
        return False
    if len(name) <= 2 and any(re.match("[0-9]{3}|[0-9]*[.,][0-9]", text) for text in texts):
        return False
    return any(word.fullmatch(name) for word in (words.WITHIN_YEAR, words.MONTH, words.DAY))


def _divides_a_day(texts: Sequence[str]) -> bool:
    """Whether the texts are hours or minutes at even steps, such as 8 and 20."""
    if not 2 <= len(texts) <= 60 or not all(re.fullmatch("[0-9]{1,4}", text) for text in texts):
        return False
    steps = set(np.diff(sorted(map(int, texts))).tolist())
    return len(steps) == 1 and steps.pop() * len(texts) in (24, 60, 2400)
