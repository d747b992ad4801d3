"""One input as the user gave it: a number or a law."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.probability.families import FAMILIES, Form
from pipeline.probability.law import Law, LawError
from pipeline.probability.lifetime import Extreme
from pipeline.structures.interface import Input
from pipeline.study.layers import section
from pipeline.study.numbers import read_number

_TEXT_KEYS = ("dist", "annual", "source")
_LIST_KEYS = ("values", "exceedances")
# Parameters that are in the input's own unit.
_IN_UNIT = ("mean", "std", "values")


@dataclass(frozen=True)
class RandomInput:
    """`annual` is `max` or `min` for the law of a year's extreme; `none` or unsaid if not."""

    law: Law
    annual: str | None
    given: Mapping[str, Any]

    def over(self, years: float) -> Law:
        """The law that holds for the whole service life."""
        if self.annual not in ("max", "min") or years == 1:
            return self.law
        return Extreme(self.law, years, largest=self.annual == "max")


def parameter_unit(spec: Input, parameter: str) -> str:
    return spec.unit if parameter in _IN_UNIT else ""


def read_value(value: object, spec: Input, key: str) -> float | dict[str, Any]:
    """An input, or an edit of its law, with every number read."""
    if isinstance(value, list | tuple):
        raise InputError(
            f"{key}: a list is not a value; to sweep it, put it under `sweep`, "
            f"or override with inputs.{spec.name}={','.join(map(str, value[:5]))}"
        )
    if not isinstance(value, Mapping):
        return read_number(value, key)
    return {
        name: read_parameter(item, spec, name, f"{key}.{name}")
        for name, item in section(value, key).items()
    }


def read_parameter(value: object, spec: Input, parameter: str, key: str) -> Any:
    if parameter in _TEXT_KEYS:
        if value is None:
            mend = "max, min or none" if parameter == "annual" else "one"
            raise InputError(f"{key}: has no value; give {mend}")
        return str(value)
    if parameter in _LIST_KEYS:
        if not isinstance(value, list | tuple):
            raise InputError(f"{key}: must be a list of numbers, not {value!r}")
        return [read_number(item, key) for item in value]
    known = {name for forms in FAMILIES.values() for form in forms for name in form.keys}
    if parameter not in known:
        raise unknown("parameter", parameter, sorted({*known, *_TEXT_KEYS}), key)
    return read_number(value, key)


def build_law(given: Mapping[str, Any], key: str) -> RandomInput:
    """The law of a mapping that `read_value` has read."""
    if "dist" not in given:
        raise InputError(
            f"{key}: has no law whose {next(iter(given), 'parameters')} could be set; give a "
            "number, or a whole law such as {dist: normal, mean: 300, std: 24}"
        )
    family, annual = given["dist"], given.get("annual")
    if family not in FAMILIES:
        raise unknown("law", family, FAMILIES, f"{key}.dist")
    if annual not in ("max", "min", "none", None):
        raise unknown("choice", annual, ("max", "min", "none"), f"{key}.annual")
    parameters = {name: value for name, value in given.items() if name not in _TEXT_KEYS}
    form = _form(FAMILIES[family], parameters, family, key)
    try:
        return RandomInput(form.build(**parameters), annual, given)
    except LawError as error:
        raise InputError(
            f"{key}{'.' if error.parameter else ''}{error.parameter}: {error}"
        ) from None


def _form(forms: tuple[Form, ...], parameters: Mapping[str, Any], family: str, key: str) -> Form:
    for form in forms:
        if set(form.keys) == set(parameters):
            return form
    wanted = "; or ".join(", ".join(form.keys) for form in forms)
    raise InputError(
        f"{key}: a {family} law takes {wanted}. It was given {', '.join(parameters) or 'none'} "
        "(naming `dist` replaces the whole law)"
    )
