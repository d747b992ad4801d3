"""One value a year: the rows as they are listed, or each year's extreme."""

import calendar as months
import re

import numpy as np

from pipeline.readers.record.calendar import Calendar
from pipeline.readers.record.cells import Array, Record
from pipeline.text import abridged, counted

# A year may lack this share of the dates that a full year of its record has.
MOST_GAPS = 0.1
# A record with fewer dates in a year lists events, and so has no gaps.
_REGULAR = 11
_FLAGS = re.compile(r"(?i)peak_cd|(peak.?)?(flags?|codes?)|qualifi.*")
_NO_ORDINARY_YEAR = re.compile(r"(?i)histor|истори|істори|reject|брак")


def annual_rows(record: Record, dates: Calendar, values: Array, side: int, start: int) -> Array:
    """Every row has a value. `side` is 1 for maxima, and years begin in the month `start`."""
    notices = record.table.notices
    if _is_listed_by_year(dates):
        if np.bincount(dates.year).max() > 1:
            notices.append(
                f"{record.place}: two values fall in one calendar year. They are taken to be "
                "listed by water year, and all are kept"
            )
        return _ordinary(record, dates, values * side)
    if start > 1 and not dates.month.all():
        notices.append("--year-start: rows without a month are counted to the year that they name")
    year = dates.year - ((dates.month < start) & (dates.month > 0)) if start > 1 else dates.year
    order = np.argsort(year, kind="stable")
    years, firsts = np.unique(year[order], return_index=True)
    each, days = np.split(order, firsts[1:]), dates.days
    rows = np.array([own[np.argmax(side * values[own])] for own in each])
    counts = np.array(
        [len(np.unique(days[own])) if dates.month.any() else len(own) for own in each]
    )
    names = [f"{y}/{(y + 1) % 100:02}" if start > 1 else str(y) for y in years]
    extreme, full = "maxima" if side > 0 else "minima", np.quantile(counts, 0.75, method="higher")
    is_regular = full >= _REGULAR and np.mean(counts >= 0.9 * full) >= 0.25
    # Monthly values of early years are no gaps beside daily ones of later years, but tell less.
    kept = (counts >= (1 - MOST_GAPS) * full) | (not is_regular)
    kind = f"years from {months.month_name[start]}" if start > 1 else "calendar years"
    notices.append(
        f"{record.place}: has {len(values):,} values in {len(years)} years, so the annual "
        f"{extreme} of {kind} are fitted"
        + ("" if start > 1 else "; --year-start MONTH gives water years")
    )
    if not kept.all():
        gaps = [f"{names[at]} ({1 - counts[at] / full:.0%})" for at in np.flatnonzero(~kept)]
        notices.append(
            f"{record.place}: left out for lacking over {MOST_GAPS:.0%} of their dates: "
            f"{abridged(gaps, 40)}"
        )
        severe = np.quantile(side * values[rows[kept]], 0.9)
        for at in np.flatnonzero(~kept & (side * values[rows] > severe)):
            notices.append(
                f"{record.place}: {names[at]} is left out, but its {values[rows[at]]:g} "
                f"({record.listed(rows[[at]])}) is among the record's extremes. Without it the "
                "law may be too mild; to keep it, list the annual values yourself"
            )
    if is_regular and len(seen := np.unique(dates.month)) < 12 and seen[0]:
        notices.append(f"{record.place}: has values in only {len(seen)} months of the year")
    if not is_regular and (empty := years[-1] - years[0] + 1 - len(years)):
        notices.append(
            f"{record.place}: has no value in {counted(empty, 'year')}. If it lists peaks over a "
            "threshold, those were mild years, and the law is too severe without them"
        )
    return np.asarray(rows[kept])


def _is_listed_by_year(dates: Calendar) -> bool:
    """Whether years can begin in some month so that none has two values."""
    if len(dates.year) > np.ptp(dates.year) + 2 or np.bincount(dates.year).max() > 2:
        return False
    year, month = dates.year[dates.month > 0], dates.month[dates.month > 0]
    return any(len(np.unique(year - (month < start))) == len(year) for start in range(1, 13))


def _ordinary(record: Record, dates: Calendar, severity: Array) -> Array:
    """Less rejected years, and historic peaks, which are known only because they were large."""
    marked = np.zeros(len(severity), bool)
    flags = [at for at in record.columns if _FLAGS.fullmatch(record.table.headings[at].name)]
    for at, cells in record.columns.items():
        # The USGS marks a historic peak 7, and one that was measured by chance O.
        codes = {"7", "O"} if at in flags[:1] else set()
        found = [
            _NO_ORDINARY_YEAR.search(t) or codes & set(re.split(r"[,; ]+|\.0$", t))
            for t in cells.texts
        ]
        own = cells.each(list(map(bool, found)))
        marked |= own & (own.mean() < 0.5)
    if marked.any():
        record.table.notices.append(
            f"{record.place}: {counted(marked.sum(), 'value')} marked historic or rejected, and so "
            f"no ordinary year, left out ({record.listed(marked)})"
        )
    rows = np.flatnonzero(~marked)
    early = rows[np.argsort(dates.year[rows], kind="stable")][: len(rows) // 10 + 1]
    for row, later in zip(early, dates.year[early[1:]], strict=False):
        if later - dates.year[row] >= 10 and severity[row] >= np.quantile(severity, 0.9):
            record.table.notices.append(
                f"{record.place}, {record.listed(np.array([row]))}: a large value stands long "
                "before the others. If it is a historic peak, it is no ordinary year; delete it"
            )
    return rows
