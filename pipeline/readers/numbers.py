"""Numbers as people type them: read rightly, or refused where two readings exist."""

import math
import re
from numbers import Real

from pipeline.errors import InputError

MINUS_SIGNS = "\u2212\u2013\u2012\u2011"
_TO_ASCII = str.maketrans(dict.fromkeys(MINUS_SIGNS, "-"))
_SPACES = " \u00a0\u202f\u2009'\u2019_"
_NUMBER = re.compile(
    rf"(?P<sign>[-+]?)(?P<digits>[.,]?[0-9](?:[0-9.,]|[{_SPACES}](?=[0-9]{{3}}(?![0-9])))*)"
    r"(?P<exponent>[eEеЕ][-+]?[0-9]+)?"
)


def split_number(text: str) -> tuple[str, str] | None:
    """The number with which the text starts, and what follows it."""
    text = text.strip().translate(_TO_ASCII)
    match = _NUMBER.match(text)
    return (match[0], text[match.end() :].strip()) if match else None


def readings(number: str) -> dict[str, float]:
    """What a number from `split_number` is worth under each decimal mark that fits it."""
    match = _NUMBER.fullmatch(number)
    assert match is not None
    exponent = f"e{match['exponent'][1:]}" if match["exponent"] else ""
    by_mark = {}
    for mark, other in (".,", ",."):
        whole, _, fraction = match["digits"].partition(mark)
        grouped = rf"[1-9][0-9]{{0,2}}([{other}{_SPACES}])[0-9]{{3}}(\1[0-9]{{3}})*"
        if re.fullmatch(rf"[0-9]*|{grouped}", whole) and re.fullmatch("[0-9]*", fraction):
            digits = re.sub("[^0-9]", "", whole)
            by_mark[mark] = float(f"{match['sign']}{digits or 0}.{fraction}0{exponent}")
    return by_mark


def read_number(value: object, key: str) -> float:
    """A finite number from a study file or an override."""
    if isinstance(value, str):
        number = _from_text(value, key)
    elif isinstance(value, float | int | Real) and not isinstance(value, bool):
        try:
            number = float(value)
        except OverflowError:
            number = math.inf
    elif value is None:
        raise InputError(f"{key}: has no value; give a number")
    else:
        raise InputError(f"{key}: {str(value)[:60]} is not a number")
    if not math.isfinite(number):
        raise InputError(f"{key}: {number} is not a finite number")
    return number


def _from_text(text: str, key: str) -> float:
    if "${" in text:
        raise InputError(
            f"{key}: '{text}' is a Hydra interpolation, which a study does not support; use a "
            "formula"
        )
    number, suffix = split_number(text) or ("", text)
    if suffix or not number:
        raise InputError(f"{key}: '{text}' is not a number")
    return typed_number(number, key)


def typed_number(number: str, key: str) -> float:
    """The value of a number that stands alone. A lone point is always a decimal point."""
    if re.match(r"[-+]?0[0-9]", number):
        raise InputError(
            f"{key}: '{number}' starts with a zero. A comma in a list or an override separates "
            "values: write decimals with a point (0.025), and whole numbers plainly (1000)"
        )
    by_mark = readings(number)
    if not by_mark:
        raise InputError(f"{key}: '{number}' is not a number; a list is written [20, 25, 30]")
    if "," in number and len(set(by_mark.values())) > 1:
        raise InputError(
            f"{key}: '{number}' may mean {by_mark[',']:g} or {by_mark['.']:g}; write the one that "
            "you mean"
        )
    return next(iter(by_mark.values()))


def read_whole(value: object, key: str) -> int:
    """A whole number, which may be written as 2e6."""
    if isinstance(value, int) and not isinstance(value, bool):
        return value
    number = read_number(value, key)
    if not number.is_integer():
        raise InputError(f"{key}: {number:g} is not a whole number")
    return int(number)


def read_flag(value: object, key: str) -> bool:
    """Return the truth of true, yes, false or no, in any case. Anything else is refused."""
    word = str(value).lower()
    if word not in ("true", "yes", "false", "no"):
        raise InputError(f"{key}: '{value}' is neither true nor false")
    return word in ("true", "yes")
