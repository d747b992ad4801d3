"""The values to fit, from a user's file."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.errors import InputError
from pipeline.readers import no_value
from pipeline.readers.columns import decimal_marks, quantities
from pipeline.readers.numbers import read_number, split_number
from pipeline.readers.record.calendar import Calendar, read_calendar
from pipeline.readers.record.cells import Array, Record, read_record
from pipeline.readers.record.pooling import chosen, filled_down, require_one_series
from pipeline.readers.record.years import annual_rows
from pipeline.readers.sheets import Row
from pipeline.readers.units import convert
from pipeline.text import abridged, counted, label

NONE = "none"
# Few gauges have run for longer.
MOST_YEARS = 200
# Digits alone, but for a span of years, which heads a summary.
_MISTYPED = re.compile(r"(?![0-9]{4} ?[-–] ?[0-9]{2,4}$)[0-9][0-9./-]*")


@dataclass(frozen=True)
class Hints:
    """What the user says of the file. `annual` is `max`, `min` or `none`."""

    column: str
    annual: str
    decimal: str | None
    date: str | None
    date_order: str | None
    year_start: int
    where: Mapping[str, object]
    missing: Sequence[object]


@dataclass(frozen=True)
class Series:
    """`missing` counts the rows with no value."""

    name: str
    values: Array
    unit: str
    missing: int
    place: str
    notices: list[str]


def read_series(path: Path, hints: Hints) -> Series:
    record = chosen(read_record(path, hints.column, hints.decimal), hints.where)
    of_years, dates = hints.annual != NONE, None
    if hints.date != NONE:
        dates = read_calendar(record, hints.date, hints.date_order, order_matters=of_years)
    if dates:
        record, dates = _without_notes(record, dates)
    require_one_series(record, dates, of_years=of_years)
    values, unit = _values(record, hints)
    values[_codes(record, values, hints.missing)] = np.nan
    known, notices = ~np.isnan(values), record.table.notices
    if not known.all():
        count = counted((~known).sum(), "row")
        notices.append(f"{record.place}: no value in {count} ({record.listed(~known)})")
    record, values = record.take(known), values[known]
    if dates and of_years and len(values):
        side = 1 if hints.annual == "max" else -1
        rows = annual_rows(record, dates.take(known), values, side, hints.year_start)
        record, values = record.take(rows), values[rows]
    elif of_years and hints.date != NONE and not dates:
        _require_annual(record, values, hints)
    notices += _outliers(record, values)
    name = record.table.headings[record.column].name
    return Series(name, values, unit, int((~known).sum()), record.place, notices)


def _without_notes(record: Record, dates: Calendar) -> tuple[Record, Calendar]:
    """In a table that is keyed by year or date, a row with neither is a note."""
    key = record.columns[dates.columns[0]]
    blank = key.each([cell == "" for cell in key.distinct])
    if len(dates.columns) > 1 and blank.any():
        # A year that is written once, above its months.
        years = np.zeros(len(key.distinct), dates.year.dtype)
        years[key.codes] = dates.year
        dates = replace(
            dates, year=np.where(dates.month > 0, years[filled_down(key).codes], dates.year)
        )
    own = record.columns[record.column]
    has_value = ~np.isnan(record.numbers) | own.each([cell != "" for cell in own.distinct])
    notes = dates.year == 0
    if (unkeyed := notes & blank & has_value)[: np.flatnonzero(~notes)[-1]].any():
        raise InputError(
            f"{record.table.path}, {record.listed(unkeyed)}: has a value but no date or year; "
            "give it one, or give --date none if each row is one year"
        )
    mistyped = key.each([bool(_MISTYPED.fullmatch(text)) for text in key.texts]) & notes & has_value
    if mistyped[: np.flatnonzero(~notes)[-1]].any():
        first = label(key.distinct[key.codes[mistyped.argmax()]])
        raise InputError(
            f"{record.table.path}, line {record.lines[mistyped.argmax()]}: '{first}' is not a "
            "possible year or date; correct it"
        )
    if (named := notes & has_value).any():
        texts = [f"'{label(key.distinct[code])[:30]}'" for code in key.codes[named][:9]]
        record.table.notices.append(
            f"{record.table.path}, {record.listed(named)}: {abridged(texts, 8)} is neither a year "
            "nor a date, so the row is taken for a note, and left out"
        )
    return record.take(~notes), dates.take(~notes)


def _values(record: Record, hints: Hints) -> tuple[Array, str]:
    """In the unit of the first, and NaN where there is none."""
    cells, table, at = record.columns[record.column], record.table, record.column
    codes, firsts = np.unique(cells.codes, return_index=True)
    words = {label(word).casefold() for word in hints.missing}
    rows = [
        Row(int(record.lines[first]), ["" if label(cell).casefold() in words else cell] * (at + 1))
        for first, cell in zip(firsts, map(cells.distinct.__getitem__, codes), strict=True)
    ]
    marks = decimal_marks(table, at, hints.decimal)
    found = quantities(replace(table, rows=rows), at, marks)
    plain = [table.headings[at].unit] if not np.isnan(record.numbers).all() else []
    unit = next(iter([*plain, *(quantity[1] for quantity in found if quantity)]), "")
    numbers = np.full(len(cells.distinct), np.nan)
    for code, row, quantity in zip(codes, rows, found, strict=True):
        numbers[code] = convert(*quantity, unit, table.place(row, at)) if quantity else np.nan
    return np.where(np.isnan(record.numbers), numbers[cells.codes], record.numbers), unit


def _codes(record: Record, values: Array, missing: Sequence[object]) -> Array:
    """The rows that hold a code for no value."""
    texts = [label(word) for word in missing]
    given = [
        read_number(text, "--missing") for text in texts if (split_number(text) or "  ")[1] == ""
    ]
    declared = [float(code.replace(",", ".")) for code in no_value.declared(record.table.remarks)]
    rows = np.isin(values, [*given, *declared])
    for code in [] if NONE in texts else no_value.far_codes(np.where(rows, np.nan, values)):
        rows |= (own := values == code)
        record.table.notices.append(
            f"{record.place}: {code:g} lies far outside the other values ({record.listed(own)}), "
            "and is taken for a code for no value; --missing none keeps it"
        )
    return rows


def _require_annual(record: Record, values: Array, hints: Hints) -> None:
    if len(values) > MOST_YEARS or hints.year_start > 1:
        raise InputError(
            f"{record.place}: has {len(values):,} values and no column of dates or years, so it is "
            "not clear that each is a year's extreme. Name that column with --date; or give "
            "--date none if they are annual, or --annual none if they are tests of a material"
        )
    ranked = (np.diff(values) >= 0).all() or (np.diff(values) <= 0).all()
    if len(values) >= 20 and not ranked and np.corrcoef(values[1:], values[:-1])[0, 1] > 0.7:
        record.table.notices.append(
            f"{record.place}: has no dates, and each value is close to the one before, as daily "
            "or monthly ones are. They are fitted as one a year; if they are not, add their dates"
        )


def _outliers(record: Record, values: Array) -> Iterator[str]:
    """They stay in the series: a record flood is the value that matters most."""
    wet = np.flatnonzero(values != 0) if values.min(initial=0) >= 0 else np.arange(len(values))
    if len(wet) < 5:
        return
    x = np.log(values[wet]) if (values[wet] > 0).all() else values[wet]
    lower, middle, upper = np.quantile(x, [0.25, 0.5, 0.75])
    others = np.sort(values[wet])[[1, -2]]
    # Logarithms stretch the low end, where a drought is no slip of the pen.
    reach = (upper - lower) * np.where((x < middle) & (values[wet] > 0).all(), 5, 3)
    doubtful = (np.abs(x - middle) > reach) & (upper > lower)
    doubtful |= (
        (values[wet] < 0) & (others[0] > 0) & (-values[wet] % 1 == 0) & (others[0] > upper - lower)
    )
    outside = (values[wet] < others[0]) | (values[wet] > others[1])
    doubtful |= outside & np.array([no_value.is_customary(value) for value in values[wet]])
    if doubtful.any():
        listed = [
            f"{values[row]:g} ({record.listed(np.array([row]))})" for row in wet[doubtful][:9]
        ]
        yield (
            f"{record.place}: doubtful, but kept: {abridged(listed, 8)}. Check the source; "
            "--missing VALUE leaves a value out"
        )
