"""One input as the user gave it, with its numbers read: a number, a law, a formula or a curve."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from pipeline.errors import InputError
from pipeline.model.inputs import AGE
from pipeline.readers.units import is_shifted, read_quantity
from pipeline.structures.expression import NAME
from pipeline.study.document.data_files import (
    EXCEEDANCE_HEADINGS,
    names_a_table,
    read_pairs,
    read_sample_file,
)
from pipeline.study.document.layers import is_formula, section
from pipeline.study.inputs.law_units import (
    LEVELS,
    LOGARITHMS,
    SPREADS,
    is_bare,
    with_unit_on_values,
)
from pipeline.study.inputs.routing import is_routing, read_routing

_TEXT_KEYS = (
    "dist",
    "annual",
    "source",
    "convention",
    "formula",
    "curve_of",
    "beyond",
    "varies_every",
)
_ONCE_IN = re.compile(r"(.+?)\s+once\s+in\s+(.+?)\s*years?", re.IGNORECASE)


@dataclass(frozen=True)
class InputReader:
    """A reader of inputs' values, which converts each number to its input's unit.

    `units` has the inputs that declare a unit. `notices` gathers what data files have to say.
    """

    units: Mapping[str, str]
    notices: list[str] = field(default_factory=list)
    # The inputs whose mean was given on a scale with another zero.
    shifted: set[str] = field(default_factory=set)
    # The inputs whose law is written in another unit than their own, with that unit.
    written_in: Mapping[str, str] = field(default_factory=dict)

    def unit(self, name: str, parameter: str = "") -> str | None:
        """Return the unit of an input or of its parameter, or None if the input declares none."""
        return self.units.get(name) if parameter in ("", "start", *LEVELS, *SPREADS) else ""

    def number(
        self, value: object, name: str, parameter: str, key: str, *, step: bool = False
    ) -> float:
        """Return a number of the input `name`, in its unit. A `step` is read as a difference."""
        if (
            name in self.written_in
            and parameter in (*LEVELS, *SPREADS, *LOGARITHMS)
            and is_bare(value)
        ):
            raise InputError(
                f"{key}: {value} may be in {self.written_in[name]}, as the law is, or in "
                f"{self.unit(name)}, as the input is; write its unit after it, or `unit` beside it"
            )
        difference = step or parameter in SPREADS
        number = read_quantity(value, self.unit(name, parameter), key, difference=difference)
        if parameter == "mean" and is_shifted(value, self.unit(name)):
            self.shifted.add(name)
        return number

    def value(self, value: object, name: str, key: str) -> float | dict[str, Any]:
        """Return an input, or an edit of one, with its numbers read."""
        if isinstance(value, list | tuple):
            raise InputError(
                f"{key}: a list is not a value; to sweep it, put it under `sweep`, "
                f"or override with inputs.{name}={','.join(map(str, value[:5]))}"
            )
        if isinstance(value, str) and is_formula(value):
            return {"formula": value}
        if not isinstance(value, Mapping):
            return self.number(value, name, "", key)
        given = section(value, key)
        of = given.get("curve_of")
        if isinstance(of, list | tuple) or (isinstance(of, str) and re.search(r"[,;]|\w \w", of)):
            raise InputError(
                f"{key}.curve_of: a curve follows one input. For a table of several inputs, "
                f"declare {name} under `responses`, with them in `of` and the table in `runs`"
            )
        if name in self.written_in and given.keys() & {"dist", "unit"}:
            return replace(self, written_in={}).value(given, name, key)
        if "unit" in given:
            given = with_unit_on_values(given, self.unit(name), key)
        if is_routing(given):
            return read_routing(given, self.unit(name), key, self.notices)
        if "file" in given:
            given = read_pairs(given, self._roles(name, given), key, self.notices)
        read = {
            part: self.parameter(item, name, part, f"{key}.{part}")
            for part, item in given.items()
            if part != "at"
        }
        if "at" in given:
            of = str(given.get("curve_of"))
            read["at"] = self.parameter(given["at"], of, "values", f"{key}.at")
        return read

    def parameter(self, value: Any, name: str, parameter: str, key: str) -> Any:
        """Return the value of one key of a law or a curve, with its numbers read."""
        if parameter in _TEXT_KEYS:
            if value is None or isinstance(value, Mapping | list):
                choices = {
                    "annual": "max, min or none",
                    "varies_every": "a length, section, copy or none",
                }
                advice = choices.get(parameter, "it as text")
                raise InputError(f"{key}: has no value, or several; give {advice}")
            return str(value)
        if parameter == "tests" and (isinstance(value, Mapping) or names_a_table(value)):
            file = value if isinstance(value, Mapping) else {"file": value}
            names = [name, name.rpartition(".")[2]]
            return [
                specimen.value
                for specimen in read_sample_file(file, names, self.unit(name), key, self.notices)
            ]
        if parameter not in ("values", "exceedances", "truncate", "points", "tests"):
            if isinstance(value, str) and AGE in NAME.findall(value) and is_formula(value):
                return value
            return self.number(value, name, parameter, key)
        items = value.tolist() if hasattr(value, "tolist") else value
        if not isinstance(items, list | tuple) or (parameter == "truncate" and len(items) != 2):
            wanted = {
                "truncate": "[low, high], with null for an end that is not truncated",
                "tests": "a list, or a file with a table",
            }.get(parameter, "a list")
            raise InputError(f"{key}: must be {wanted}, not {str(value)[:60]}")
        if parameter == "points":
            return [self._point(point, name, key) for point in items]
        if parameter == "truncate":
            return [
                None if _is_open(end, sign) else self.number(end, name, parameter, key)
                for end, sign in zip(items, "-+", strict=True)
            ]
        return [self.number(item, name, parameter, key) for item in items]

    def _point(self, point: object, name: str, key: str) -> dict[str, float]:
        if isinstance(point, str) and (match := _ONCE_IN.fullmatch(point.strip())):
            point = {"value": match[1], "return_period": match[2]}
        kinds = ({"value", "return_period"}, {"value", "exceedance"})
        if not isinstance(point, Mapping) or set(point) not in kinds:
            raise InputError(
                f"{key}: {str(point)[:60]} is not a point; write `0.05 once in 500 years`, "
                "{value: 0.05, return_period: 500} or {value: 0.05, exceedance: 0.002}"
            )
        read = {"value": self.number(point["value"], name, "", key)}
        if "exceedance" in point:
            read["exceedance"] = read_quantity(point["exceedance"], "", key)
            if not 0 < read["exceedance"] < 1:
                raise InputError(
                    f"{key}: the exceedance {read['exceedance']:g} is not between 0 and 1"
                )
        else:
            read["return_period"] = read_quantity(point["return_period"], "years", key)
            if read["return_period"] <= 1:
                raise InputError(
                    f"{key}: the return period {read['return_period']:g} is not above 1"
                )
        return read

    def _roles(self, name: str, given: Mapping[str, Any]) -> dict[str, Any]:
        # A part's files have the names that its inputs have within it.
        values = ([name, name.rpartition(".")[2], "value", "values"], self.unit(name))
        if "curve_of" in given:
            of = str(given["curve_of"])
            return {"at": ([of, of.rpartition(".")[2]], self.unit(of)), "values": values}
        return {"values": values, "exceedances": (EXCEEDANCE_HEADINGS, "")}


def _is_open(end: object, sign: str) -> bool:
    infinite = math.inf if sign == "+" else -math.inf
    spelt = (f"{sign}inf", f"{sign}.inf", *(("inf", ".inf") if sign == "+" else ()))
    return end is None or end == infinite or str(end).lower() in spelt
