"""The `unit` of a whole law, which is that of all its numbers, and of its logarithms."""

import math
from collections.abc import Iterator, Mapping
from typing import Any

from pipeline.errors import InputError
from pipeline.readers.numbers import read_number, split_number
from pipeline.readers.units import convert, is_unit
from pipeline.study.document.layers import is_formula

# Parameters in the input's own unit. The second kind are differences, and take no offset.
LEVELS = (
    *("mean", "location", "loc", "low", "mode", "high", "usual", "rare"),
    *("values", "truncate", "tests"),
)
SPREADS = ("std", "scale")
LOGARITHMS = {"log_mean": math.log, "log10_mean": math.log10}
_WITHOUT_UNIT = ("points", "file", "formula", "curve_of", "routed")


def units_of_laws(document: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Yield each input whose law states a unit: in the variants, and last in the study itself."""
    for inputs in (*reversed(document["variants"].values()), document["inputs"]):
        for name, law in inputs.items():
            if isinstance(law, Mapping) and is_unit(unit := str(law.get("unit", ""))):
                yield name, unit


def with_unit_on_values(law: Mapping[str, Any], wanted: str | None, key: str) -> dict[str, Any]:
    """Return the law without `unit`, which then stands after each number.

    A mean of logarithms is converted to the `wanted` unit at once.
    """
    unit, key = str(law["unit"]), f"{key}.unit"
    if not is_unit(unit):
        raise InputError(f"{key}: '{unit}' is not a known unit")
    for other in (name for name in _WITHOUT_UNIT if name in law):
        raise InputError(f"{key}: cannot stand beside `{other}`; write the unit after each value")
    if not law.keys() & {*LEVELS, *SPREADS, *LOGARITHMS}:
        raise InputError(f"{key}: none of the numbers beside it has a unit; give the whole law")
    if convert(0.0, unit, wanted, key) and not law.keys() & set(LEVELS):
        raise InputError(f"{key}: this law starts at 0, and {unit} has another zero than {wanted}")
    with_units = {name: value for name, value in law.items() if name != "unit"}
    for name, value in law.items():
        if name in LOGARITHMS:
            shift = LOGARITHMS[name](convert(1.0, unit, wanted, key))
            with_units[name] = read_number(value, f"{key.removesuffix('.unit')}.{name}") + shift
        elif name in (*LEVELS, *SPREADS):
            is_list = isinstance(value, list | tuple)
            values = [_with_unit(item, unit, key) for item in (value if is_list else [value])]
            with_units[name] = values if is_list else values[0]
    return with_units


def _with_unit(value: object, unit: str, key: str) -> object:
    if isinstance(value, Mapping) or (
        isinstance(value, str) and is_formula(value) and not value.endswith("inf")
    ):
        raise InputError(f"{key}: applies to numbers only, and not to {str(value)[:60]}")
    return f"{value} {unit}" if is_bare(value) else value


def is_bare(value: object) -> bool:
    """Return whether a value is a finite number with no unit."""
    number = split_number(str(value))
    return bool(number and not number[1])
