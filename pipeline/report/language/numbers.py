"""Numbers and units as a calculation prints them: 3.4·10⁻⁵ and cm²/m."""

import re
from collections.abc import Callable, Iterable
from typing import ParamSpec

from pipeline import text
from pipeline.report.language.catalogue import N_, _, current, has_decimal_comma, translated

P = ParamSpec("P")
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_SIGNS = {"degC": "°C", "deg": "°"}
# A unit that holds any other symbol is the user's own, and stays as typed.
_SYMBOLS = (
    *(N_("mm"), N_("cm"), N_("m"), N_("km"), N_("kg"), N_("N"), N_("kN"), N_("MN"), N_("Pa")),
    *(N_("kPa"), N_("MPa"), N_("GPa"), N_("W"), N_("K"), N_("s"), N_("h"), N_("days"), N_("year")),
    *(N_("years"), *_SIGNS),
)


def typeset(plain: str) -> str:
    """Return numbers in the signs of the current language, or unchanged if none is set.

    `plain` must hold numbers alone, and no text of the user's.
    """
    if current() is None:
        return plain
    plain = re.sub(r"e\+?(-?)0*(\d+)", lambda m: "·10" + (m[1] + m[2]).translate(_RAISED), plain)
    plain = plain.replace(" .. ", " … ").replace("%", "\u00a0%").replace("inf", "∞")
    if has_decimal_comma():
        plain = re.sub(r"(?<=\d),(?=\d{3})", "\u00a0", plain).replace(".", ",")
    return "–" if plain == "-" else plain.replace("-", "−")


def _typeset(write: Callable[P, str]) -> Callable[P, str]:
    return lambda *values, **options: typeset(write(*values, **options))


risk = _typeset(text.risk)
estimate = _typeset(text.estimate)
amount = _typeset(text.amount)
percent = _typeset(text.percent)


def interval(low: float, high: float) -> str:
    """Return an interval of risk as text, or "exact" if its ends are equal."""
    return _("exact") if low == high else typeset(text.interval(low, high))


def number(value: float, form: str = "g") -> str:
    """Return the value in the format `form`, typeset for the current language."""
    return typeset(format(value, form))


def label(value: object) -> str:
    """Return a number with enough digits to select a design by. Text stays as it is."""
    return typeset(text.label(value)) if isinstance(value, int | float) else str(value)


def listed(items: Iterable[str]) -> str:
    """Join the items with commas, or with semicolons in a language with a decimal comma."""
    return ("; " if has_decimal_comma() else ", ").join(items)


def unit_text(unit: str) -> str:
    """Return the unit in the current language, with its powers raised, as in cm²/m."""
    if current() is None or not set(re.findall(r"[^\W\d]+", unit)) <= set(_SYMBOLS):
        return unit
    unit = re.sub(r"(?<=[a-z])\^?(\d)", lambda m: m[1].translate(_RAISED), unit)
    unit = re.sub(r"[A-Za-z]+", lambda m: _SIGNS.get(m[0]) or translated(m[0]), unit)
    return unit.replace(" ", "·")


def with_unit(value: str, unit: str) -> str:
    """Return the value followed by its unit, if it has one."""
    return f"{value}{' ' if current() is None else chr(0xA0)}{unit_text(unit)}" if unit else value
