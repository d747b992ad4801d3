"""All that a study can set, sweep or vary: inputs, options, other numbers, and the life."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from functools import cached_property
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.model.grid import Section
from pipeline.model.inputs import AGE
from pipeline.readers.units import is_unit, read_quantity
from pipeline.structures.expression import NAME
from pipeline.structures.interface import Input, Structure
from pipeline.study.document.layers import (
    PAST,
    is_cell,
    is_of_measurement,
    is_option,
    owner_of,
    section,
)
from pipeline.study.document.sections import PLACE, full_name, tables_of
from pipeline.study.inputs.law_units import units_of_laws
from pipeline.study.inputs.reader import InputReader
from pipeline.study.responses import given_units
from pipeline.text import notice

# Each formula keeps its value in every trial of a batch. A run of this many needs about 3 GB.
MAX_INPUTS = 20_000

_TAKEN = ("service_life", "inputs", "options", "pi")
_WITH_FORMULAS = (
    *("limit_states", "outputs", "objective", "tree", "requirements", "responses", "measurements"),
    *("losses", "cost"),
)


@dataclass(frozen=True)
class Targets:
    """The names that a study can set, with the `reader` of their values.

    `inputs` holds the structure's own, then the study's helpers, and then its `responses`.

    `numbers` are those of a tree and of measurements. The inputs in `units_of_laws` have no unit
    but that of their law.
    """

    structure: Structure
    inputs: Mapping[str, Input]
    reader: InputReader
    numbers: Collection[str] = ()
    sections: tuple[Section, ...] = ()
    responses: Collection[str] = ()
    units_of_laws: Mapping[str, str] = field(default_factory=dict)

    def cell(self, name: str) -> tuple[Section, str]:
        """Return the section that a cell's name starts with, and the full name of what it sets."""
        for end in reversed([at for at, letter in enumerate(name) if letter == "."]):
            if section := self._by_key.get(name[:end]):
                if (target := name[end + 1 :]) in (*PLACE, "service_life"):
                    raise InputError(
                        f"{name}: must be the same in all designs; run one study for each"
                    )
                target = (
                    f"options.{target}"
                    if full_name(section.part, target) in self.structure.options
                    else target
                )
                return section, full_name(section.part, target.removeprefix("inputs."))
        raise unknown("section", name.rpartition(".")[0], self._by_key, name)

    def plain(self, name: str) -> str:
        """Return what a name sets, whether in one section or in all."""
        return self.cell(name)[1] if is_cell(name) else name

    @cached_property
    def _by_key(self) -> dict[str, Section]:
        return {section.key: section for section in self.sections}

    def require(self, name: str, key: str) -> None:
        """Refuse a name that the study cannot set. `key` is where the user wrote it."""
        name = owner_of(self.plain(name))[0] if is_cell(name) else name
        options = [f"options.{option}" for option in self.structure.options]
        if name in self.responses:
            raise InputError(f"{key}: {name} is a response, which only the model sets")
        if name.startswith("tree.") or is_of_measurement(name):
            if name not in self.numbers:
                what = (
                    "number of a measurement" if is_of_measurement(name) else "number of the tree"
                )
                raise unknown(what, name, [n for n in self.numbers if n[:4] == name[:4]], key)
        elif name not in self.inputs and name not in ("service_life", PAST, *options):
            if name in self.structure.options:
                raise InputError(f"{key}: '{name}' is an option; write options.{name}")
            what = "option" if is_option(name) else "input"
            raise unknown(what, name, [*self.inputs, "service_life", *options], key)

    def read(self, name: str, value: object, key: str) -> Any:
        """Return the value that the user gave this target, read and checked."""
        self.require(name, key)
        if is_cell(name):
            name, parameter = owner_of(self.plain(name))
            if parameter:
                return self.reader.parameter(value, name, parameter, key)
        if is_option(name):
            choices = self.structure.options[name.removeprefix("options.")]
            if value not in choices:
                raise unknown("choice", value, choices, key)
            return value
        if is_of_measurement(name):
            is_spread = name.endswith(".error")
            return read_quantity(value, self.reader.unit(name), key, difference=is_spread)
        if name == PAST and name not in self.inputs:
            if (years := read_quantity(value, "years", key)) < 0 or years % 1:
                raise InputError(f"{key}: {years:g} is not a whole number of years, 0 or more")
            return years
        if name != "service_life":
            return self.reader.value(value, name, key)
        years = read_quantity(value, "years", key)
        if years < 1:
            raise InputError(f"{key}: {years:g} years is too short; give 1 or more")
        return years

    def with_numbers(self, units: Mapping[str, str | None]) -> "Targets":
        """Return the targets with more numbers of a tree or of measurements, and their `units`."""
        declared = {key: unit for key, unit in units.items() if unit is not None}
        reader = replace(self.reader, units={**self.reader.units, **declared})
        return replace(self, reader=reader, numbers=[*self.numbers, *units])

    def require_used(self, used: Collection[str]) -> None:
        """Refuse a helper that nothing uses: beside a structure's inputs, it is a misspelling."""
        declared = {spec.name for spec in (*self.structure.inputs, *self.structure.helpers)}
        # A formula has no inputs of its own, and as a part only its number of copies.
        packaged = {name.rpartition(".")[0] for name in declared if not name.endswith(".copies")}
        for name in self.inputs:
            part = name.rpartition(".")[0]
            if (
                name not in used
                and name not in (*declared, *self.responses)
                and (part in packaged if part else packaged)
            ):
                raise _unused(name, self.structure)


def _unused(name: str, structure: Structure) -> InputError:
    error = unknown("input", name, [spec.name for spec in structure.inputs], f"inputs.{name}")
    return InputError(f"{error} (a helper input must be used by a formula or a curve)")


def read_targets(structure: Structure, document: Mapping[str, Any]) -> Targets:
    if (count := len(document["inputs"])) > MAX_INPUTS:
        raise InputError(
            f"inputs: {count:,} inputs is more than the limit of {MAX_INPUTS:,}; "
            "join several formulas into one"
        )
    inputs = {spec.name: spec for spec in structure.inputs}
    inputs |= {spec.name: spec for spec in structure.helpers if spec.name in document["inputs"]}
    fixed_units = {name: spec.unit for name, spec in inputs.items()}
    units = {name: str(unit) for name, unit in section(document.get("units"), "units").items()}
    of_laws = dict(units_of_laws(document))
    adopted_units = {
        name: unit for name, unit in of_laws.items() if name not in fixed_units | units
    }
    units |= {name: unit for name, unit in adopted_units.items() if name in document["inputs"]}
    responses = given_units(document.get("responses"))
    for name in responses.keys() & {*document["inputs"], *fixed_units, AGE}:
        raise InputError(
            f"responses.gives.{name}: the study has an input of this name; give the response "
            f"another, such as fitted_{name}, and use that in a formula"
        )
    units |= {name: unit for name, unit in responses.items() if unit}
    # Only what the study mentions can be a helper; anything else gets its message before the
    # value under it is read.
    texts = [*document["inputs"].values(), *document["variants"].values()]
    texts += [
        list(row["inputs"].values())
        for rows in tables_of(document).values()
        for row in rows.values()
    ]
    mentioned = set(NAME.findall(repr([*texts, *map(document.get, _WITH_FORMULAS)])))
    swept = [name for name in document["sweep"] if name in mentioned and name not in _TAKEN]
    events = list(section(document.get("tree"), "tree"))
    if document["inputs"].get("top") in events and "top" not in mentioned:
        raise InputError("inputs.top: names the top event of a fault tree, so it goes under `tree`")
    for name in dict.fromkeys([*document["inputs"], *swept, *inputs, *responses]):
        if not NAME.fullmatch(name) or name in _TAKEN or name in structure.options:
            raise InputError(
                f"inputs.{name}: cannot be an input's name; use letters, digits and _, "
                f"and none of {', '.join([*_TAKEN, *structure.options])}"
            )
        if name not in inputs:
            if name not in mentioned and get_close_matches(
                name, [s.name for s in structure.inputs]
            ):
                raise _unused(name, structure)
            inputs[name] = Input(name, units.get(name, ""))
    for name, unit in units.items():
        if name in fixed_units and unit != fixed_units[name]:
            raise InputError(
                f"units.{name}: the structure fixes this unit as {fixed_units[name]}; to use "
                "another, put a unit after the value"
            )
        if name not in inputs:
            raise unknown("input", name, inputs, "units")
        if unit and not is_unit(unit):
            key = "responses.gives" if name in responses else "units"
            raise InputError(f"{key}.{name}: '{unit}' is not a known unit")
    units = fixed_units | units
    notices = [
        notice(
            "{key}: is in {unit}, as its law says, and formulas take it so. To convert it, give it "
            "another unit under `units`",
            key=f"inputs.{name}",
            unit=unit,
        )
        for name, unit in adopted_units.items()
    ]
    written_in = {name: unit for name, unit in of_laws.items() if unit != units.get(name)}
    reader = InputReader(units, notices, written_in=written_in)
    return Targets(
        structure, inputs, reader, responses=tuple(responses), units_of_laws=adopted_units
    )
