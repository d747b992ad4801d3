"""What a file says of its values in words: their unit, their years, and the meaning of codes."""

import datetime
import re
from collections.abc import Iterable, Iterator, Sequence

from pipeline.readers.dates import Date, month_of, read_date
from pipeline.readers.numbers import readings
from pipeline.readers.record.hints import YearStart

_PER_SECOND = r"(?: ?/ ?(?:s|sec|seg|second|с|сек)|[ .·_]?s(?:\^?-1|⁻¹)?| per second)"
_CUBED = r"(?:\^?3|³|\*\*3|[?\ufffdі])"
# Each unit as we write it, and as agencies do.
FLOWS = {
    "m3/s": rf"(?:[mм] ?{_CUBED}|куб\.? ?м\.?|cubic met(?:er|re)s?|cu\.? ?m){_PER_SECOND}"
    "|cumecs?|cms",
    "cfs": rf"(?:ft ?{_CUBED}|cubic f(?:ee|oo)t|cu\.? ?ft\.?){_PER_SECOND}|cfs|cusecs?",
    "l/s": r"(?:l|л|lit(?:er|re)s?)(?: ?/ ?(?:s|sec|с|сек)| per second)",
    "Ml/day": r"(?:ml|megalit(?:er|re)s?)(?: ?/ ?| per )d(?:ay)?",
}
LEVELS = {"m": "m|м|met(?:er|re)s", "cm": "cm|см", "mm": "mm|мм", "ft": "ft|feet"}
# A unit with one of these beside it is another one: thousands of it, or that of a specific flow.
_MULTIPLE = r"(?<![0-9⁰-⁹³] )(?<!тыс\. )(?<!тис\. )(?<!тыс\.)(?<!тис\.)(?<!thousand )(?<!s of )"
_PER_AREA = r"(?![ /·*(]*(?:per )?(?:km|км|mi|sq))"
_UNIT_LABEL = re.compile(
    r"(?i)(?:\b|(?<=#c)|(?<=\|c))(?:units?|einheit|unité|unidade?s?|unità|jednostka|единиц\w*|одиниц\w*)"
    r"(?: of measure\w*| изм\w*| вим\w*)?\W*?([\w\[(][^|;,]*)"
)
_THRESHOLD = re.compile(
    r"(?i)(?:(?:peaks?|floods?) (?:over|above|exceeding)(?: (?:a|the) threshold)?|threshold|seuil|"
    r"schwell\w*|umbral|порог|поріг)(?: of| value| flow)?[\s:=,;]*([0-9][0-9.,]*[0-9]|[0-9])"
)
_WATER_YEAR = re.compile(
    r"(?i)water.?year|hydrologi\w+ (year|jahr)|abflussjahr|année hydro|año hidro|"
    r"гидрологическ\w+ год|гідрологічн\w+ р[іо]к"
)
_STARTS = re.compile(r"(?i)start|begin|from|runs|type|\bab\b|début|начин|начал|почин|почат")
_A_DATE = re.compile(
    r"[0-9]{4}-[0-9]{2}(?:-[0-9]{2})?(?![0-9])|[0-9]{1,2}\.[0-9]{1,2}\.[0-9]{4}"
    r"|(?:[0-9]{1,2} )?[^\W\d_]{3,} [0-9]{4}|(?<![0-9.])(?:1[89]|20)[0-9]{2}(?![0-9]|\.[0-9])"
)
DAYS_A_YEAR = 365.25


def unit_in(text: str, *, alone: bool = False, among: dict[str, str] | None = None) -> str:
    """Return the one unit of flow or level that the text names, or "" if there is no single one.

    A unit of level is a common word, so in a longer text it counts only after a comma, a bracket
    or "in".
    """
    units = FLOWS | LEVELS if among is None else among
    if alone:
        text = text.strip(" ()[].")
        return next((u for u, spelt in units.items() if re.fullmatch(spelt, text, re.I)), "")
    named_units = set()
    for unit, spelt in units.items():
        before = r"(?:[,(\[_]|\bin) ?" if unit in LEVELS else rf"(?<![^\W_]){_MULTIPLE}"
        after = r"(?![ /^³·])" if unit in LEVELS else _PER_AREA
        if re.search(rf"(?i){before}(?:{spelt})(?![^\W_]){after}", text):
            named_units.add(unit)
    preferred = named_units & FLOWS.keys() or named_units
    return preferred.pop() if len(preferred) == 1 else ""


def labelled_units(remarks: Iterable[str]) -> set[str]:
    """Return the units of flow or level that follow a label such as `Unit:`."""
    texts = (match[1] for line in remarks for match in _UNIT_LABEL.finditer(line))
    return {unit for text in texts if (unit := unit_in(text, alone=True))}


def year_start(remarks: Iterable[str]) -> YearStart | None:
    """Return when a water year starts, if a line says so."""
    for line in remarks:
        if (mention := _WATER_YEAR.search(line)) and _STARTS.search(line):
            words = re.findall(r"[^\W\d_]{3,}", line[mention.end() :])
            time = re.search(r"\b([01]?[0-9]|2[0-3]):([0-5][0-9])|\b([0-9]) ?a\.?m\b", line)
            minutes = 60 * int(time[1] or time[3]) + int(time[2] or 0) if time else 0
            if month := next(filter(None, map(month_of, words)), 0):
                return YearStart(month, minutes)
    return None


def threshold(remarks: Iterable[str]) -> set[float]:
    """Return what the threshold of a list of peaks may be, under either decimal mark."""
    numbers = (match[1] for line in remarks if (match := _THRESHOLD.search(line)))
    return set(readings(next(numbers, "0")).values()) - {0.0}


def periods(lines: Iterable[str]) -> Iterator[tuple[datetime.date, datetime.date]]:
    """Yield the first day, and the day after the last, of each line that has two dates."""
    for line in lines:
        texts = _A_DATE.findall(line)
        dates = [date for text in texts if (date := read_date(text) or read_date(text[-4:]))]
        if len(dates) == 2 and dates[0][:3] <= dates[1][:3]:
            try:
                yield _first_day(dates[0]), _day_after(dates[1])
            except ValueError:
                continue


def _first_day(date: Date) -> datetime.date:
    return datetime.date(date.year, date.month or 1, date.day or 1)


def _day_after(date: Date) -> datetime.date:
    if date.day:
        return _first_day(date) + datetime.timedelta(1)
    month = date.month or 12
    return datetime.date(date.year + month // 12, month % 12 + 1, 1)


def meaning_of(code: str, remarks: Sequence[str]) -> str:
    """Return what a line of the file's legend says of this code, or ""."""
    entry = re.compile(
        rf"[#/*\s]*{re.escape(code)}(?:\s*(?:\.{{2,}}|[-–=:;,])|\s\s|\t)\s*([^\W\d].*)"
    )
    return next((m[1].strip(' ,;."')[:80] for line in remarks if (m := entry.match(line))), "")
