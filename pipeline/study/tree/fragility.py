"""The leaves of a tree that are fragility curves, and the inputs that each adds to a study."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import Column
from pipeline.model.inputs import DerivedInput, RandomInput
from pipeline.model.space import DesignSpace
from pipeline.structures.fragility import Fragility
from pipeline.structures.interface import Input
from pipeline.study.document.data_files import read_pairs
from pipeline.study.document.layers import FRAGILITY
from pipeline.study.inputs.derived import build_input, require_known, rising_rows
from pipeline.study.inputs.laws import build_law
from pipeline.study.inputs.targets import Targets
from pipeline.study.sweep.columns import column_of
from pipeline.study.tree.events import EventEntries, numbers_of_curve
from pipeline.text import label, notice

_HEADINGS = ("probability", "values", "value", "p")


def read_curves(
    written: EventEntries, space: DesignSpace, targets: Targets, of_parts: Mapping[str, str]
) -> tuple[DesignSpace, dict[str, Fragility]]:
    """Return the space with the curves' own inputs, and each leaf's curve.

    The entries get the numbers that were read. `of_parts` has the part of each event.
    """
    inputs, specs, curves = dict(space.inputs), dict(space.specs), {}
    for name, event in written.events.items():
        if event["kind"] != FRAGILITY:
            continue
        key, load = f"tree.{name}", event[FRAGILITY]
        require_known([load], space.inputs, f"{key}.{FRAGILITY}")
        if "per" not in event:
            raise InputError(
                f"{key}: say `per: year` if each year's load is a new chance to fail, or "
                "`per: life` if the curve is that of a capacity, which is drawn once"
            )
        numbers = dict(_numbers(name, event, space, targets))
        at, values = _rows(name, event, numbers, targets)
        chance = f"parts.{name}_curve" if name in of_parts else f"{name}_curve"
        if chance in inputs:
            raise InputError(f"inputs.{chance}: this name is reserved for {key}; rename the input")
        named = {number: f"{key}.{number}" for number in numbers}
        curves[name] = curve = Fragility(load, chance, at, values, **named)
        inputs |= {named[number]: column for number, column in numbers.items()}
        specs |= {input_name: Input(input_name) for input_name in named.values()}
        used = {*named.values(), *replace(space, inputs=inputs).reached([load, *named.values()])}
        differs = not used.isdisjoint(space.grid.by_section)
        inputs[chance] = Column((_chance(event["per"], differs),), space.grid.everywhere(0))
        specs[chance] = Input(chance, "", f"{name}: its place on the fragility curve")
        targets.reader.notices.extend(_notices(key, curve, numbers.get("factor")))
    return replace(space, inputs=inputs, specs=specs), curves


def _chance(per: str, differs_by_section: bool) -> RandomInput:
    """Return the standard normal input that is a structure's place on its fragility curve.

    Each copy has its own, and so has each section that has a curve or a load of its own.
    """
    law = {"dist": "normal", "mean": 0.0, "std": 1.0, "annual": "min" if per == "year" else "none"}
    return build_law(law | {"varies_every": "section" if differs_by_section else "copy"}, "")


def _numbers(
    name: str, event: dict[str, Any], space: DesignSpace, targets: Targets
) -> Iterator[tuple[str, Column]]:
    """Yield the name and the column of each number of a curve. Each may be a formula."""
    grid = space.grid
    for number in numbers_of_curve(event):
        key = f"tree.{name}.{number}"
        swept = [axis.values[0] for axis in grid.axes if axis.name == key]
        given = event.get(number, next(iter(swept), None))
        is_changed = key in grid.by_section or any(
            key in changes for changes in grid.variants.values()
        )
        if given is None and number != "factor":
            raise InputError(f"{key}: is missing; a lognormal curve has a `median` and a `log_std`")
        if given is None and not is_changed:
            continue
        value = targets.read(key, 1 if given is None else given, key)
        event[number] = value.get("formula", value) if isinstance(value, Mapping) else value
        column = column_of(grid, key, value, partial(build_input, key=key, names=space.inputs))
        if column.holds(RandomInput).any():
            raise InputError(f"{key}: cannot have a law; give the law to an input, and name that")
        for fixed in _fixed_values(column, space):
            if fixed < 0 or (fixed == 0 and number != "factor"):
                raise InputError(f"{key}: {label(fixed)} is not above 0")
        yield number, column


def _fixed_values(column: Column, space: DesignSpace) -> Iterator[float]:
    """Yield a column's numbers, and those of an input that it merely names."""
    for entry in column.entries:
        formula = entry.given.get("formula", "").strip() if isinstance(entry, DerivedInput) else ""
        entries = space.inputs[formula].entries if formula in space.inputs else [entry]
        yield from (value for value in entries if isinstance(value, float))


def _rows(
    name: str, event: dict[str, Any], numbers: Mapping[str, Column], targets: Targets
) -> tuple[tuple[float, ...], tuple[float, ...]]:
    key, load, reader = f"tree.{name}", event[FRAGILITY], targets.reader
    if "median" in numbers:
        if event.keys() & {"at", "values", "file", "columns"}:
            raise InputError(f"{key}: has both a table and a `median`; keep one")
        return (), ()
    if "file" in event:
        roles = {
            "at": ([load, load.rpartition(".")[2]], reader.unit(load)),
            "values": ([name, name.rpartition(".")[2], *_HEADINGS], ""),
        }
        read = read_pairs(event, roles, key, reader.notices)
        event.clear()
        event |= read
    plain = replace(reader, units={key: ""})
    event["at"] = reader.parameter(event.get("at", ()), load, "values", f"{key}.at")
    event["values"] = plain.parameter(event.get("values", ()), key, "values", f"{key}.values")
    for value in (value for value in event["values"] if not 0 <= value <= 1):
        raise InputError(
            f"{key}.values: {label(value)} is not a probability from 0 to 1; for per cent, write "
            "5 % or head the column with %"
        )
    return rising_rows(event["at"], event["values"], key)


def _notices(key: str, curve: Fragility, factor: Column | None) -> Iterator[str]:
    rows = pairwise(zip(curve.at, curve.values, strict=True))
    if falls := [at for (_, before), (at, value) in rows if value < before]:
        yield notice(
            "{key}: its probability falls as the load rises to {number}. If the curve is not meant "
            "so, check the order of its values",
            key=key,
            number=label(falls[0]),
        )
    if factor and (np.nan_to_num(factor.numbers) * max(curve.values, default=1) > 1).any():
        yield notice(
            "{key}: its `factor` takes the probability above 1, which then counts as 1", key=key
        )
