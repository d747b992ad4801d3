"""Two layouts whose meaning does not show in their lines: the NRFA's, and the USGS's cards."""

import datetime
import re
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path

from pipeline.readers.dates import Date, month_of, read_date
from pipeline.readers.record.hints import YearStart
from pipeline.readers.record.layout import FoundTable
from pipeline.readers.record.preamble import DAYS_A_YEAR, periods
from pipeline.readers.sheets import Row
from pipeline.readers.tables import Heading, Table

# The water day of the United Kingdom starts at 09:00.
_WATER_DAY = 9 * 60
_NRFA_VALUES = re.compile(r"(?i)\[(am|pot) values\]")
# Card 3 of WATSTORE: station, date, flow, codes and gauge height, in fixed columns.
_PEAK_CARD = re.compile(r"3([0-9 ]{15})([0-9]{4}[0-9 ]{4})([0-9 .]{7})(.{0,12})(.{0,8})")
_OTHER_CARD = re.compile(r"[ZHNYI24*]")


def agency_layout(path: Path, lines: Sequence[Row]) -> FoundTable | None:
    """Return the table of an NRFA or a WATSTORE file, or None if the lines are neither."""
    if any(_NRFA_VALUES.match(row.text.strip()) for row in lines):
        return _nrfa(path, lines)
    cards = [row for row in lines if _PEAK_CARD.match(row.text.ljust(31))]
    others = [row for row in lines if _OTHER_CARD.match(row.text)]
    if cards and len(cards) + len(others) == len(lines) and cards[0].text[1:9].isdigit():
        return _watstore(path, cards)
    return None


def _table(path: Path, headings: Sequence[str], rows: list[Row], remarks: list[str]) -> Table:
    return Table(path, [Heading.of(text) for text in headings], rows, ",", remarks=remarks)


def _nrfa(path: Path, lines: Sequence[Row]) -> FoundTable | None:
    """Read the annual maxima (.am) or the peaks over a threshold (.pt) of the UK's archive."""
    sections: dict[str, list[Row]] = defaultdict(list)
    name = ""
    for row in lines:
        if row.text.strip().startswith("["):
            name = row.text.casefold().strip(" [],;\t").removeprefix("am ").removeprefix("pot ")
        else:
            sections[name].append(row)
    details = [row.text.strip(" ,") for row in sections["details"]]
    kinds = [line.split(",")[-1] for line in details if line.casefold().startswith("year type")]
    month = (month_of(kinds[0]) or 1) if kinds else 10
    start = YearStart(month, _WATER_DAY * (month > 1))
    rejected = [row.text for row in sections["rejected"]]
    period = next(periods(details), None)
    rejected_days = _days(rejected) if period else set()
    rejected_years = [list(map(int, re.findall("[0-9]{4}", text))) for text in rejected]
    rows = []
    for row in sections["values"]:
        cells = [*(cell.strip(' "') for cell in row.text.split(",")), "", ""][:3]
        date = read_date(text := cells[0]) or Date(0)
        if period:
            is_rejected = date[:3] in rejected_days
        else:
            # A water year has the name of the year in which it starts.
            year = date.year - _is_before(start, date, text)
            is_rejected = any(span and span[0] <= year <= span[-1] for span in rejected_years)
        rows.append(Row(row.line, [*cells, "rejected" if is_rejected else ""]))
    if not rows:
        return None
    table = _table(path, ["date", "flow (m3/s)", "stage (m)", "note"], rows, details)
    sentence = "The file has the layout of the UK's National River Flow Archive."
    if not period:
        return FoundTable(table, (sentence,), start=start)
    lost_days = rejected_days | _days([row.text for row in sections["gaps"]])
    days = sum(period[0] <= datetime.date(*day) < period[1] for day in lost_days)
    sentence += f" Its gaps and rejected periods, {days:,} days, do not count." if days else ""
    return FoundTable(table, (sentence,), years=((period[1] - period[0]).days - days) / DAYS_A_YEAR)


def _is_before(start: YearStart, date: Date, text: str) -> bool:
    time = re.search("([0-9]{1,2}):([0-9]{2})", text)
    minutes = 60 * int(time[1]) + int(time[2]) if time else start.minutes
    return (date.month, date.day, minutes) < (start.month, 1, start.minutes)


def _days(lines: Sequence[str]) -> set[tuple[int, int, int]]:
    """Return (year, month, day) of each day in the periods that these lines state."""
    return {
        (first + datetime.timedelta(day)).timetuple()[:3]
        for first, end in periods(lines)
        for day in range((end - first).days)
    }


def _watstore(path: Path, cards: Sequence[Row]) -> FoundTable:
    rows = []
    for row in cards:
        card = _PEAK_CARD.match(row.text.ljust(31))
        assert card is not None
        station, date, flow, codes, height = card.groups()
        parts = [date[:4], *(part.strip().zfill(2) for part in (date[4:6], date[6:]))]
        listed = ",".join(re.findall("[0-9A-Z][a-z]?", codes))
        dated = "-".join(parts).removesuffix("-00").removesuffix("-00")
        rows.append(Row(row.line, [station.strip(), dated, flow.strip(), listed, height.strip()]))
    headings = ["site_no", "peak_dt", "peak_va (cfs)", "peak_cd", "gage_ht (ft)"]
    sentence = "The file has the layout of the USGS's WATSTORE cards."
    return FoundTable(_table(path, headings, rows, []), (sentence,))
