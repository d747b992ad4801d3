"""What a record's cell holds: a date, a number with the marks beside it, or a word."""

import re
from enum import Enum
from functools import lru_cache

from pipeline.readers.dates import FIRST_GAUGED, read_date
from pipeline.readers.numbers import readings, split_number
from pipeline.readers.sheets import Cell
from pipeline.readers.tables import MISSING
from pipeline.text import label

_BEFORE = re.compile(r"[<>≤≥~≈*^(\[/]+=? ?|[aeEеЕ] ?(?=[0-9.])")
# The only digits after a number are those of a unit's power.
_AFTER = re.compile(r"(?:[^0-9]|(?<=[mмt^])[23]|(?<=s-)1)*")
# A letter that may be a mistyped digit, and words that multiply the number.
_NO_MARK = re.compile(r"(?i:тыс|тис|млн|thous|mill|mio|tsd).*|[kKкxX×+-]")
_LOOKS_LIKE_DIGIT = re.compile(r".*[0-9][OoОоl]+")
# Longer words make a cell a note, such as "3 days of ice", when the table is looked for.
_LONGEST_MARK = 7


class CellKind(Enum):
    EMPTY, WORD, NUMBER, YEAR, DATE = range(5)


NUMERIC, DATED = (CellKind.NUMBER, CellKind.YEAR), (CellKind.YEAR, CellKind.DATE)


def text_of(cell: Cell) -> str:
    """Return a cell's text with plain spaces. A workbook's 19850101000000 keeps its digits."""
    if isinstance(cell, float):
        return f"{cell:.0f}" if cell.is_integer() and abs(cell) < 1e15 else label(cell)
    return " ".join(cell.split())


def marked(text: str) -> tuple[str, str, str] | None:
    """Return what stands before the number, the number, and what follows it, as in `<15 e`."""
    before = _BEFORE.match(text)
    number, after = split_number(text[before.end() :] if before else text) or ("", "")
    if not (number and readings(number) and _AFTER.fullmatch(after)):
        return None
    if _NO_MARK.fullmatch(after) or _LOOKS_LIKE_DIGIT.fullmatch(text):
        return None
    return before[0].strip() if before else "", number, after


@lru_cache(maxsize=2**16)
def kind_of(cell: Cell) -> CellKind:
    """Return what a cell holds.

    A YEAR may also be a number. A formula that was never computed counts as a number.
    """
    text = text_of(cell)
    if text.casefold() in MISSING or not text.strip("-–—."):
        return CellKind.EMPTY
    if re.fullmatch(r"[0-9]*[.,][0-9]+|[0-9]{1,3}|=.+", text):
        return CellKind.YEAR if re.fullmatch(r"(1[89]|20)[0-9]{2}\.0+", text) else CellKind.NUMBER
    if (date := read_date(text)) and not (text[4:].isdigit() and date.year < FIRST_GAUGED):
        return CellKind.DATE if date.month or re.search("[/–-]", text) else CellKind.YEAR
    parts = marked(text)
    return CellKind.NUMBER if parts and len(parts[2]) <= _LONGEST_MARK else CellKind.WORD
