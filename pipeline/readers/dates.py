"""Dates and years in their usual spellings."""

import datetime
import re
from typing import NamedTuple

# The starts of each month's names in the larger languages of Europe and the Americas.
_MONTHS = (
    "jan січ янв jän ene gen sty oca",
    "feb лют фев fév fev lut şub",
    "mar бер мар mär mrz mrt maa",
    "apr кві апр avr abr kwi nis",
    "may тра май мая mai mag maj mei",
    "jun чер июн juin giu cze haz",
    "jul лип июл juil lug lip tem",
    "aug сер авг aoû aou ago sie ağu",
    "sep вер сен set wrz eyl",
    "oct жов окт okt out ott paź eki",
    "nov лис ноя lis kas",
    "dec гру дек dez déc dic gru ara",
)
_ROMAN = ("i", "ii", "iii", "iv", "v", "vi", "vii", "viii", "ix", "x", "xi", "xii")
# On a Cyrillic keyboard, Roman numerals are typed with the letters that look like them.
_TO_ROMAN = str.maketrans({"і": "i", "х": "x", "у": "v", "п": "ii", "ш": "iii"})
# A time of day after a date, with its zone; or the last digits of 199912312315.
TIME = re.compile(
    r"(?m)(?:(?<=[0-9])T|,? +)[0-9]{1,2}:[0-9]{2}.*$|(?<=^[12][0-9]{7})[/T_]?[0-9]{2,6}$"
)
_DECORATION = re.compile(
    r"(?i)^(?:wy|\(|(?:mon|tue|wed|thu|fri|sat|sun)\w*,? |[0-9:]{4,8} (?=[0-9]+[./-]))\s*"
    r"|\s*(?:[гр]{1,2}\.?|года?|року|рік|[*?)]+)$|(?<=^[0-9]{4})[a-z]$"
)
_YEARS = range(1000, 2201)
# Digits with nothing between them are a date only from this year on.
FIRST_GAUGED = 1800


class Date(NamedTuple):
    """A date, in which a month or a day that is not given is 0.

    If the two `may_swap`, the day is taken to stand first.
    """

    year: int
    month: int = 0
    day: int = 0
    may_swap: bool = False


def month_of(text: str) -> int:
    """Return a month's number from its digits, Roman numeral or name, or 0 if it is no month."""
    word = text.strip(" .").casefold()
    if word.isascii() and word.isdigit():
        return int(word) if len(word) < 3 and int(word) <= 12 else 0
    if (roman := word.translate(_TO_ROMAN)) in _ROMAN:
        return _ROMAN.index(roman) + 1
    named = (at for at, names in enumerate(_MONTHS, 1) if word.startswith(tuple(names.split())))
    return next(named, 0) if word.isalpha() else 0


def read_date(text: str, *, of_days: bool = False, of_years: bool = False) -> Date | None:
    """Return the date that the text spells, or None.

    Under a heading `of_days`, a plain number may be a spreadsheet's count of days, or a year with
    its day. Under one `of_years`, it may be a year of one or two digits, or with a fraction.
    """
    text = TIME.sub("", _DECORATION.sub("", text.strip()))
    text = (
        re.sub("(?<=[0-9])[年月日년월일] ?", "-", text).removesuffix("-")
        if not text.isascii()
        else text
    )
    if of_days and (days := re.fullmatch(r"([0-9]{5})([.,][0-9]+)?", text)):
        # As a spreadsheet counts them.
        day = datetime.date(1899, 12, 30) + datetime.timedelta(int(days[1]))
        return Date(day.year, day.month, day.day)
    if of_days and re.fullmatch("[12][0-9]{3}[0-3][0-9]{2}", text):
        day = datetime.date(int(text[:4]), 1, 1) + datetime.timedelta(int(text[4:]) - 1)
        return Date(day.year, day.month, day.day)
    if of_years and re.fullmatch(r"[0-9]{1,2}|[12][0-9]{3}[.,][0-9]+", text):
        return Date(_year(text[:4].zfill(2)))
    if not re.fullmatch(r"[\w./\s,–-]{4,40}", text) or text[0] in "-–":
        return None
    parts = re.findall(r"[0-9]+|[^\W\d_]+", re.sub(r"(?i)(?<=[0-9])(st|nd|rd|th)\b", "", text))
    numbers = [p for p in parts if p.isascii() and p.isdigit()]
    words = [p for p in parts if p not in numbers]
    date = _with_name(numbers, words) if words else _of_numbers(numbers, text)
    return date if date and date.year in _YEARS else None


def _year(digits: str) -> int:
    """Return the year that the digits mean. Two digits are a year of the last hundred."""
    now = datetime.date.today().year
    return now - (now - int(digits)) % 100 if len(digits) == 2 else int(digits)


def _possible(date: Date) -> Date | None:
    small, large = sorted((date.month, date.day))
    return date if 1 <= small <= 12 and large <= 31 else None


def _with_name(numbers: list[str], words: list[str]) -> Date | None:
    if len(words) > 1 or not (month := month_of(words[0])) or not 1 <= len(numbers) <= 2:
        return None
    if len(numbers) == 1:
        return Date(int(numbers[0]), month)
    year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
    return Date(_year(year), month, int(day)) if len(day) <= 2 else None


def _of_numbers(numbers: list[str], text: str) -> Date | None:
    lengths, values = [len(number) for number in numbers], list(map(int, numbers))
    if lengths in ([6], [8]):
        date = Date(int(text[:4]), int(text[4:6]), int(text[6:8] or 0)) if text.isdigit() else None
        if date and lengths == [8] and date.month > 12 and int(text[4:]) >= FIRST_GAUGED:
            # 15031990: the century stands where a month would.
            return _possible(Date(int(text[4:]), int(text[2:4]), int(text[:2]), may_swap=True))
        return date if date and 1 <= date.month <= 12 and date.day <= 31 else None
    if lengths == [4] or re.fullmatch(r"[0-9]{4}[.,]0+", text):
        return Date(values[0])
    if "," in text:
        return None
    if len(lengths) == 2 and lengths[0] == 4:
        # 1975/76 is a water year, and 1975-03 a month.
        if lengths[1] <= 2 and values[1] <= 12:
            return Date(values[0], values[1])
        return Date(values[0]) if (values[0] + 1 - values[1]) % 10 ** lengths[1] == 0 else None
    if lengths in ([1, 4], [2, 4]):
        return Date(values[1], values[0]) if values[0] <= 12 else None
    if len(lengths) == 3 and lengths[0] == 4 and max(lengths[1:]) <= 2:
        return Date(values[0], values[1], values[2])
    if len(lengths) == 3 and lengths[2] in (2, 4) and max(lengths[:2]) <= 2:
        return Date(_year(numbers[2]), values[1], values[0], may_swap=True)
    return None
