"""Peaks over a threshold: which rows they are, and how many years they come from."""

import re
from dataclasses import dataclass

import numpy as np

from pipeline.errors import InputError
from pipeline.readers.record import preamble
from pipeline.readers.record.calendar import DAYS, Calendar
from pipeline.readers.record.cells import Array, Record
from pipeline.readers.record.hints import NONE, Hints, QuestionError, YearStart
from pipeline.readers.record.years import is_listed_by_year, kept_years, years_of
from pipeline.readers.units import read_quantity
from pipeline.text import counted

# Two floods are independent if the river stays below the threshold for so many days between them.
# The US Water Resources Council asks for 5 days, and more in a large basin.
_DAYS_APART = 7
_OF_PERIOD = re.compile(r"(?i)period|record|peaks?|floods?|from|zeitraum|период|період")


@dataclass(frozen=True)
class Peaks:
    """All peaks over the `threshold` in so many `years`."""

    threshold: float
    years: float


def threshold_of(
    record: Record, dates: Calendar | None, values: Array, unit: str, hints: Hints
) -> float | None:
    """Return the user's threshold, or else the one that a list of peaks states."""
    noted = [level for level in preamble.threshold(record.table.remarks) if level <= values.min()]
    is_list = dates and not is_listed_by_year(dates)
    is_list = is_list and dates and not years_of(record, dates, YearStart()).is_regular
    declared = max(noted) if noted and is_list and hints.side > 0 else None
    given = None if hints.threshold in (None, NONE) else hints.threshold
    if given is None:
        declared = None if hints.threshold == NONE else declared
        if hints.years is not None and declared is None:
            raise InputError("--years: applies only to peaks over a threshold; give --threshold")
        return declared
    if hints.side < 1:
        raise InputError("--threshold: gives the law of annual maxima; remove --annual")
    threshold = read_quantity(given, unit or None, "--threshold")
    if declared is not None and threshold < declared:
        raise QuestionError(
            f"--threshold: {threshold:g} is below {declared:g}, the threshold of the file",
            threshold=declared,
        )
    return threshold


def peak_rows(
    record: Record,
    dates: Calendar | None,
    values: Array,
    threshold: float,
    years: float | None,
    start: YearStart,
) -> tuple[Array, Peaks]:
    """Return the rows of the peaks. `years` is the length of the record, if that is known."""
    if dates and (record_years := years_of(record, dates, start)).is_regular:
        if not dates.day.all():
            raise InputError("--threshold: needs a list of peaks, or a record with their days")
        is_kept = kept_years(record, dates, record_years, values, 1)
        rows = _independent(
            dates, values, np.flatnonzero(is_kept[record_years.year] & (values > threshold))
        )
        record.table.notices.append(
            f"{record.place}: floods count as one unless the river stays below the threshold for "
            f"{_DAYS_APART} days between them"
        )
        if years is not None:
            raise QuestionError(
                f"--years: the record's dates give its length, {is_kept.sum()} years; leave it out",
                years=None,
            )
        return rows, Peaks(threshold, float(is_kept.sum()))
    years = _years_listed(record, dates, years)
    rows = np.flatnonzero(values >= threshold)
    if dates and is_listed_by_year(dates):
        record.table.notices.append(
            f"{record.place}: has one value a year. If these are annual maxima, the lesser peaks "
            "over the threshold are missing; leave --threshold out"
        )
    excess = values[rows] - threshold
    # The least of n exponential excesses is above 7 / n of their mean once in a thousand records.
    if len(rows) and excess.min() * len(rows) > 7 * (excess.mean() - excess.min()):
        record.table.notices.append(
            f"{record.place}: its lowest peak, {values[rows].min():g}, lies far above the "
            f"threshold of {threshold:g}. If the list leaves out lower ones, the law is wrong"
        )
    return rows, Peaks(threshold, years)


def _independent(dates: Calendar, values: Array, above: Array) -> Array:
    """Return the row of the highest value of each flood, among the rows `above` the threshold."""
    if not len(above):
        return above
    days = (dates.year.astype(int) * DAYS + dates.day_of_year)[above]
    order = np.argsort(days, kind="stable")
    floods = np.split(above[order], np.flatnonzero(np.diff(days[order]) > _DAYS_APART) + 1)
    return np.array([rows[np.argmax(values[rows])] for rows in floods])


def _years_listed(record: Record, dates: Calendar | None, years: float | None) -> float:
    """Return the years that a list of peaks covers: as given, or from the file's notes.

    The first and the last years may have no peak, so the dates alone cannot give the length.
    """
    first, last = (int(dates.year.min()), int(dates.year.max())) if dates else (0, 0)
    if years is None:
        lines = filter(_OF_PERIOD.search, record.table.remarks)
        periods = {
            (start, end)
            for start, end in preamble.periods(lines)
            if dates and start.year <= first and last <= end.year
        }
        if len(periods) != 1:
            span = f". The peaks lie between {first} and {last}" if dates else ""
            raise InputError(
                f"{record.place}: lists peaks over a threshold. Give --years, the length of the "
                f"record with its years that have no peak{span}"
            )
        start, end = periods.pop()
        return round((end - start).days / preamble.DAYS_A_YEAR, 2)
    with_peaks = len(np.unique(dates.year)) if dates else 0
    # Each stretch of a record may touch a calendar year more than it lasts.
    if years < 0.8 * (with_peaks - 1):
        raise InputError(
            f"--years: {years:g} is too few for peaks in {counted(with_peaks, 'year')}"
        )
    return years
