"""The columns of a study's schedule, and which of its outputs are sums over the length."""

from collections.abc import Collection, Iterator, Mapping
from functools import partial

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.space import DesignSpace
from pipeline.structures.formula import Formula
from pipeline.structures.interface import Output, Value, Values
from pipeline.study.document.layers import owner_of
from pipeline.study.document.sections import full_name
from pipeline.study.inputs.outputs import OBJECTIVE
from pipeline.study.inputs.reader import InputReader
from pipeline.study.sections.quantities import Quantities, Quantity
from pipeline.text import part_of

_MATERIAL = "material_quantity"
# The static head is the first of these less the second.
_LEVELS = ("water_level", "section_level")


def read_quantities(
    outputs: Mapping[str, Output], space: DesignSpace, shown: list[str], reader: InputReader
) -> Quantities:
    """Return the study's outputs and the columns of its schedule.

    `shown` are the inputs that a packaged conduit always has in its schedule.

    Any output along sections but the material and the objective has a value for each section only.
    Raises InputError.
    """
    whole, columns = dict(outputs), dict[str, Quantity]()
    summed: dict[str, tuple[str, tuple[str, ...]]] = {}
    for part in space.grid.conduits:
        for name, quantity in _of_inputs(part, space, shown, reader):
            _add(columns, name, part, quantity)
    if space.grid.sections:
        for name, output in outputs.items():
            if (conduit := _conduit_of(name, outputs, space)) is None:
                continue
            is_summed = name.rpartition(".")[2] in (_MATERIAL, OBJECTIVE)
            unit = _times_length(output.unit) if is_summed else output.unit
            meaning = output.meaning.removeprefix(f"{conduit}: ")
            if name == OBJECTIVE and _is_objective_of(conduit, outputs):
                column = summed[full_name(conduit, name)][0]
            else:
                quantity = Quantity({conduit: output.of}, unit, meaning, is_summed)
                column = _add(columns, name, conduit, quantity)
            if is_summed:
                whole[name], summed[name] = output._replace(unit=unit), (column, (conduit,))
            else:
                del whole[name]
    # A waterway whose parts are all conduits of one material has the sum of theirs.
    parts, total = tuple(space.parts.whole), columns.get(_MATERIAL)
    if _MATERIAL not in whole and total and total.of.keys() == set(parts):
        whole[_MATERIAL] = Output(total.of[parts[0]], total.unit, total.meaning)
        summed[_MATERIAL] = _MATERIAL, parts
    return Quantities(whole, columns, summed)


def _times_length(unit: str) -> str:
    return unit.removesuffix("/m") if unit.endswith("/m") or not unit else f"{unit}·m"


def _add(columns: dict[str, Quantity], name: str, part: str, quantity: Quantity) -> str:
    """Add a part's quantity to the columns, and return the name of its column.

    Parts share a column, unless its name means different things in them.
    """
    name, empty = name.replace(full_name(part, ""), "", 1), quantity._replace(of={})
    while (old := columns.setdefault(name, empty))._replace(of={}) != empty or part in old.of:
        name = f"{part}.{name}"
    old.of[part] = quantity.of[part]
    return name


def _of_inputs(
    part: str, space: DesignSpace, shown: Collection[str], reader: InputReader
) -> Iterator[tuple[str, Quantity]]:
    """Yield the columns of a conduit's head, inputs and options, each with its name.

    A law is shown by the parameters that the sections give it.
    """
    levels, grid = [full_name(part, name) for name in _LEVELS], space.grid
    if set(levels) <= space.inputs.keys() and full_name(part, "head") not in space.inputs:
        unit = space.specs[levels[0]].unit
        yield "head", Quantity({part: partial(_difference, *levels)}, unit, "static head")
    changed = [name for name, conduit in grid.by_section.items() if conduit == part]
    for name in dict.fromkeys([*(name for name in shown if part_of(name) == part), *changed]):
        if column := space.options.get(option := name.removeprefix("options.")):
            choices = space.structure.options[option]
            places = Column(
                tuple(float(choices.index(choice)) for choice in column.entries), column.codes
            )
            yield name, Quantity({part: places}, "", "", choices=choices)
        if not (column := space.inputs.get(name)):
            continue
        spec, given = space.specs[name], [getattr(entry, "given", {}) for entry in column.entries]
        meaning = spec.meaning.removeprefix(f"{part}: ")
        if name in shown or not all("dist" in keys for keys in given):
            yield name, Quantity({part: partial(_input, name)}, spec.unit, meaning)
        for parameter in _parameters(name, space):
            numbers = (keys.get(parameter) for keys in given)
            entries = tuple(number if isinstance(number, float) else np.nan for number in numbers)
            of, unit = {part: Column(entries, column.codes)}, reader.unit(name, parameter) or ""
            yield f"{name}.{parameter}", Quantity(of, unit, meaning, parameter=parameter)


def _parameters(name: str, space: DesignSpace) -> list[str]:
    """Return the parameters of an input's law to which any section gives a number."""
    changes = (section.changes.get(name) for section in space.grid.sections)
    given = [
        p
        for change in changes
        if isinstance(change, Mapping)
        for p in change
        if isinstance(change[p], float)
    ]
    cells = (owner_of(target) for _, target in space.grid.cells.values())
    return list(dict.fromkeys([*given, *(p for owner, p in cells if owner == name and p)]))


def _difference(one: str, other: str, x: Values) -> Value:
    return vars(x)[one] - vars(x)[other]


def _input(name: str, x: Values) -> Value:
    return vars(x)[name]


def _is_objective_of(part: str, outputs: Mapping[str, Output]) -> bool:
    """Whether the plant has taken its objective from this part."""
    both = (outputs.get(name) for name in {OBJECTIVE, full_name(part, OBJECTIVE)})
    texts = [
        output.of.expression.text for output in both if output and isinstance(output.of, Formula)
    ]
    return len(texts) == 2 and texts[0] == texts[1]


def _conduit_of(name: str, outputs: Mapping[str, Output], space: DesignSpace) -> str | None:
    """Return the part along whose sections an output is computed, if any.

    A plant's own formula takes a part's material as its sum over the length.
    """
    grid, formula = space.grid, outputs[name].of
    if part_of(name) in grid.conduits:
        return part_of(name)
    if not isinstance(formula, Formula):
        return None
    for part in grid.conduits:
        if name == OBJECTIVE and _is_objective_of(part, outputs):
            return part
    inputs = space.reached([n for n in formula.expression.names if n in space.inputs])
    sums = {n for n in formula.quantities if n.endswith(_MATERIAL) and part_of(n) in grid.conduits}
    parts = {grid.by_section[n] for n in inputs if n in grid.by_section}
    parts |= {part_of(n) for n in formula.quantities if n not in sums}.intersection(grid.conduits)
    if len(parts) + bool(parts and sums) > 1:
        key = name if name == OBJECTIVE else f"outputs.{name}"
        raise InputError(
            f"{key}: uses values that differ between the sections of {min(parts)}, beside those of "
            "other sections or their sums. Write it from each part's material_quantity"
        )
    return next(iter(parts), None)
