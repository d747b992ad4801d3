"""The values to fit, from a user's file."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.numbers import read_number
from pipeline.readers.record import preamble
from pipeline.readers.record.calendar import Calendar, read_calendar
from pipeline.readers.record.cells import UNKNOWN, Array, Record, read_record
from pipeline.readers.record.choice import measured_columns, only_column, unit_of
from pipeline.readers.record.codes import followed
from pipeline.readers.record.finding import find_layout
from pipeline.readers.record.hints import NONE, Hints, YearStart
from pipeline.readers.record.layout import FoundTable
from pipeline.readers.record.peaks import Peaks, peak_rows, threshold_of
from pipeline.readers.record.pooling import chosen, require_one_kind, require_one_series
from pipeline.readers.record.preview import explained
from pipeline.readers.record.undated import require_annual, require_no_yearbook, without_notes
from pipeline.readers.record.values import RecordValues, doubtful_values, read_values
from pipeline.readers.record.words import is_of_dates
from pipeline.readers.record.years import annual_rows, is_listed_by_year, listed_notices
from pipeline.readers.workbooks import NOT_COMPUTED
from pipeline.text import counted

# A list of peaks has fewer rows in a year than this.
_LISTED_A_YEAR = 11


@dataclass(frozen=True)
class Series:
    """The `values` of the `column`: one for each year, or else `peaks` over a threshold.

    `bounds` is -1 where the true value is lower, 1 where it is higher, and else 0. The `unit` may
    come from anywhere in the file; the `stated_unit` is as the heading or the cells write it.
    `missing` counts the rows with no value. `reading` has sentences on how the file was read.
    """

    column: str
    name: str
    values: Array
    bounds: Array
    lines: Array
    peaks: Peaks | None
    unit: str
    stated_unit: str
    missing: int
    place: str
    reading: list[str]
    notices: list[str]


def read_series(path: Path, hints: Hints) -> Series:
    """Read a user's file, and return its annual extremes, its peaks, or its plain values.

    An error about the table's contents also shows how its first rows were split.
    """
    layout = find_layout(path, hints)
    try:
        return _series(layout, hints)
    except InputError as error:
        raise explained(error, layout.table, hints) from None


def _series(layout: FoundTable, hints: Hints) -> Series:
    _require_computed(layout, hints)
    column, why = _value_column(layout, hints)
    record = chosen(read_record(layout, column, hints), hints.where)
    dates = _dates(record, hints)
    if dates:
        record, dates = without_notes(record, dates)
    is_regular = dates is not None and np.bincount(dates.year).max() > _LISTED_A_YEAR
    values = read_values(record, hints, is_regular=is_regular)
    require_one_series(record, dates, values.numbers, hints)
    is_alone = measured_columns(record, dates) == [column]
    unit, origin = unit_of(record, values.unit, is_alone=is_alone)
    reading = list(layout.sentences)
    if layout.column is None:
        reading += [f"The values are in {record.name(column)}{why}.", _date_sentence(record, dates)]
    reading += [f"The unit, {unit}, is taken from {origin}."] if origin else []

    has_value, notices = ~np.isnan(values.numbers), record.table.notices
    if not has_value.all():
        count = counted((~has_value).sum(), "row")
        notices.append(f"{record.place}: no value in {count} ({record.listed(~has_value)})")
    if not has_value.any():
        raise InputError(f"{record.place}: has no values")
    record, dates = record.take(has_value), dates and dates.take(has_value)
    stated_unit, values = values.unit, replace(values.take(has_value), unit=unit)
    rows, bounds, peaks = _fitted_rows(layout, record, dates, values, hints)
    record, numbers = record.take(rows), values.numbers[rows]
    notices += doubtful_values(record, numbers)
    heading = record.table.headings[column]
    name = hints.column if layout.column is not None and hints.column else heading.name
    return Series(
        heading.text,
        name or "value",
        numbers,
        bounds,
        record.lines,
        peaks,
        unit,
        stated_unit,
        int((~has_value).sum()),
        record.place,
        reading,
        notices,
    )


def _require_computed(layout: FoundTable, hints: Hints) -> None:
    """Raise InputError if a workbook has a formula that was never computed.

    Formulas in a column that is not needed do no harm.
    """
    table = layout.table
    wanted = table.column(hints.column) if hints.column else None
    if table.separator:
        return
    for row in table.rows:
        for at, cell in enumerate(row.cells):
            is_needed = wanted in (None, at) or is_of_dates(table.headings[at].name)
            if is_needed and isinstance(cell, str) and re.match("=.", cell):
                raise InputError(f"{table.place(row, at)}: '{cell[:40]}' {NOT_COMPUTED}")


def _value_column(layout: FoundTable, hints: Hints) -> tuple[int, str]:
    """Return the column of the values, and the end of a sentence that says why it was taken.

    That text is empty if the user or the layout names the column.
    """
    named = layout.table.column(hints.column) if hints.column else None
    if (column := named if layout.column is None else layout.column) is not None:
        return column, ""
    record = chosen(read_record(layout, UNKNOWN, hints), hints.where)
    dates = read_calendar(
        record, replace(hints, annual=NONE, date=None if hints.date == NONE else hints.date)
    )
    if not dates:
        require_no_yearbook(record)
    column = only_column(record, measured_columns(record, dates), hints.column)
    return column, ", the only one with measured values"


def _dates(record: Record, hints: Hints) -> Calendar | None:
    """Return the rows' dates; None if there are none, or with `--date none`."""
    if hints.date != NONE:
        return read_calendar(record, hints)
    unused = read_calendar(record, replace(hints, annual=NONE, date=None))
    if hints.side and unused and np.bincount(unused.year)[1:].max() > 2:
        record.table.notices.append(
            f"--date none: {record.name(unused.columns[0])} has several dates in a year, but each "
            "row is fitted as a year of its own. If they are not, this law is wrong"
        )
    return None


def _date_sentence(record: Record, dates: Calendar | None) -> str:
    if not dates:
        return "No column is taken for the dates."
    sentence = f"The dates are in {', '.join(map(record.name, sorted(dates.columns)))}"
    if not dates.others:
        return f"{sentence}."
    others = " or ".join(map(record.name, dates.others))
    return f"{sentence}, and not in {others}, as {dates.reason}; --date chooses another."


def _fitted_rows(
    layout: FoundTable, record: Record, dates: Calendar | None, values: RecordValues, hints: Hints
) -> tuple[Array, Array, Peaks | None]:
    """Return the rows of the annual extremes or of the peaks, and which of them are bounds."""
    numbers, rows, peaks = values.numbers, np.arange(len(values.numbers)), None
    start = hints.start or layout.start or preamble.year_start(record.table.remarks) or YearStart()
    is_listed = not dates or not hints.side or is_listed_by_year(dates)
    if (threshold := threshold_of(record, dates, numbers, values.unit, hints)) is not None:
        rows, peaks = peak_rows(record, dates, numbers, threshold, _years(layout, hints), start)
        is_listed = len(record.lines) < _LISTED_A_YEAR * peaks.years
    elif dates and not is_listed:
        require_one_kind(record, dates, numbers * hints.side)
        rows = annual_rows(record, dates, numbers, hints.side, start)
    elif hints.side and not dates and hints.date != NONE:
        require_annual(record, numbers, hints)
    is_kept, bounds = followed(
        record.take(rows), values.take(rows), dates, hints, is_listed=is_listed
    )
    rows = rows[is_kept]
    if dates and hints.side and is_listed and not peaks and len(rows):
        notices = listed_notices(record.take(rows), dates.take(rows), numbers[rows] * hints.side)
        record.table.notices.extend(notices)
    return rows, bounds[is_kept], peaks


def _years(layout: FoundTable, hints: Hints) -> float | None:
    """Return the length of the record in years, if the user or the layout gives it."""
    years = layout.years if hints.years is None else read_number(hints.years, "--years")
    if years is not None and not 1 <= years <= 10_000:
        raise InputError(f"--years: {years:g} is not between 1 and 10,000")
    return years
