"""Values that carry a unit, converted by pint, which loads only when one does."""

import re
from functools import cache, lru_cache
from typing import Any

from pipeline.errors import InputError
from pipeline.readers.numbers import read_number, split_number, typed_number

_CYRILLIC = {
    **{"мм": "mm", "см": "cm", "дм": "dm", "м": "m", "км": "km", "л": "l", "с": "s"},
    **{"Па": "Pa", "кПа": "kPa", "МПа": "MPa", "ГПа": "GPa", "Н": "N", "кН": "kN", "МН": "MN"},
    **{"кг": "kg", "т": "t", "кгс": "kgf", "тс": "tf", "Вт": "W", "К": "K", "°С": "°C"},
    # Not "год": a year in Russian, but an hour in Ukrainian.
    **dict.fromkeys(("года", "лет", "рік", "роки", "років"), "year"),
}
_OTHER_NAMES = {
    "C": "degC",
    "cfs": "(ft**3/s)",
    **dict.fromkeys(("cms", "cumec", "cumecs"), "(m**3/s)"),
}
# Engineers write millions and thousands of millions of cubic metres so.
_VOLUMES = re.compile(r"\b([MG])m(?:\^|\*\*)?[3³]")
_ACRE_FEET = re.compile(r"(?i)\bac(?:re)?[-_]?f(?:ee|oo)?t\b")
# Words that engineers read otherwise than pint does, and what to write in their place.
_UNCLEAR = {
    **dict.fromkeys(("ton", "tons", "mt"), "t for 1000 kg, tf for its weight, or short_ton"),
    **dict.fromkeys(("kton", "ktons", "Mton"), "t for 1000 kg"),
    **dict.fromkeys(("grad", "grads", "grade"), "deg for an angle, or degC"),
    **dict.fromkeys(("gal", "gallon", "gallons"), "l, or cm/s2 for an acceleration"),
    **dict.fromkeys(("Mm", "mil", "mils"), "mm"),
    **{"mPa": "MPa", "mN": "MN", "mW": "MW"},
}
# Loading pint takes half a second. A study that only declares units like these does not need it.
COMMON_UNITS = (
    *("mm", "cm", "m", "km", "m2", "m3", "m/s", "m3/s", "s", "h", "year", "deg", "degC"),
    *("N", "kN", "MN", "kN/m", "kN/m3", "Pa", "kPa", "MPa", "GPa", "kg", "t", "kg/m3"),
)
_WORD = r"°?[^\W\d_²³]+(?:_[a-z]+)*"
# Words with small powers: pint is given nothing to compute.
_UNIT = re.compile(
    rf"(?:1(?= ?/))?(?:(?>{_WORD}|%|°)(?:(?:\^|\*\*)?-?[1-9]|[²³])?|[ /()·]|\*(?!\*))+"
)


@cache
def _registry() -> Any:
    import pint

    return pint.UnitRegistry()


@lru_cache(maxsize=256)
def _parsed(text: str) -> Any:
    """Return pint's unit for the text, or None if the text is no unit."""
    text = _ACRE_FEET.sub("acre_foot", text)
    if len(text) > 40 or not _UNIT.fullmatch(text):
        return None
    names = _CYRILLIC | _OTHER_NAMES
    spelt = _VOLUMES.sub(lambda unit: "hm3" if unit[1] == "M" else "km3", text.replace("·", "*"))
    spelt = re.sub(_WORD, lambda word: names.get(word[0], word[0]), spelt)
    spelt = re.sub(r"(?<=[^\W\d])(-?[1-9])", r"**\1", spelt)
    registry = _registry()
    try:
        return registry.parse_units(spelt)
    except Exception:
        # pint's parser raises errors of many kinds, the tokenizer's among them.
        return None


def is_unit(text: str) -> bool:
    return text in COMMON_UNITS or _parsed(text) is not None


def is_length(unit: str) -> bool:
    return bool(unit and is_unit(unit) and _parsed(unit).is_compatible_with("m"))


def convert(
    value: float, unit: str, wanted: str | None, key: str, *, difference: bool = False
) -> float:
    """Return the value, which is in `unit`, in the `wanted` unit.

    `wanted` is None for an input that declares no unit, and empty for a pure number. A
    `difference`, such as a std, takes no offset: 2 K is 2 degC.
    """
    if not unit or unit == wanted:
        return value
    if not is_unit(unit):
        raise InputError(f"{key}: '{unit}' is not a known unit, and is not part of a number")
    if wanted is None:
        raise InputError(
            f"{key}: is given in {unit}, but the input has no unit to convert it to; "
            f"declare one under `units`, as in units: {{NAME: {unit}}}"
        )
    for word in re.findall(_WORD, _VOLUMES.sub("", f"{unit} {wanted}")):
        if word in _UNCLEAR:
            raise InputError(f"{key}: '{word}' has several meanings; write {_UNCLEAR[word]}")
    registry = _registry()
    source, target = _parsed(unit), _parsed(wanted) if wanted else registry.dimensionless
    if "g" in (unit, wanted) and {source, target} & {_parsed("m/s2"), _parsed("cm/s2")}:
        # Beside an acceleration, g is no gram.
        gravity = registry.standard_gravity
        source, target = (gravity, target) if unit == "g" else (source, gravity)
    # Root units tell an angle from a pure number, which dimensions do not.
    if target is None or registry.get_root_units(source)[1] != registry.get_root_units(target)[1]:
        force = " (a force is kgf or tf)" if re.match(r"(kg|t|кг|т)/", unit) else ""
        raise InputError(f"{key}: {unit} cannot be converted to {wanted or 'a pure number'}{force}")
    converted = registry.convert(value, source, target)
    if difference:
        converted -= registry.convert(0.0, source, target)
    # 2.5 cm is 25 mm, not 25.000000000000004.
    return float(f"{converted:.13g}")


def is_shifted(value: object, wanted: str | None) -> bool:
    """Whether the value's unit has another zero than the wanted one, as degF beside degC."""
    unit = (split_number(value) if isinstance(value, str) else None) or ("", "")
    return convert(0.0, unit[1], wanted, "") != 0


def read_quantity(
    value: object, wanted: str | None, key: str, *, difference: bool = False
) -> float:
    """A number in the wanted unit, from a bare one or from text such as "2.5 cm"."""
    number, unit = (split_number(value) if isinstance(value, str) else None) or ("", "")
    if not unit:
        return read_number(value, key)
    if not is_unit(unit):
        raise InputError(f"{key}: '{value}' is not a number, with or without a known unit")
    converted = convert(typed_number(number, key), unit, wanted, key, difference=difference)
    return read_number(converted, key)
