"""An input that is `routed`: its tables as they are read, and the rule that they make."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from pipeline.errors import InputError, unknown
from pipeline.model.grid import Column
from pipeline.model.inputs import DerivedInput
from pipeline.model.space import DesignSpace
from pipeline.readers.columns import quantities
from pipeline.readers.numbers import split_number
from pipeline.readers.tables import Table
from pipeline.readers.units import convert, is_unit, read_quantity
from pipeline.structures.curve import Curve
from pipeline.structures.expression import parse
from pipeline.structures.routing import Reservoir, Routed
from pipeline.study.document.data_files import names_a_table, two_columns
from pipeline.study.document.layers import is_formula, section
from pipeline.text import label

_LEVELS = ("level", "elevation", "elev", "stage", "рівень", "уровень", "відмітка", "отметка")
# By table, the usual headings of its two columns.
_HEADINGS = {
    "hydrograph": (("time", "hour", "час", "время"), ("inflow", "flow", "приплив", "приток")),
    "storage": (_LEVELS, ("storage", "stor", "volume", "об'єм", "объем", "объём")),
    "outflow": (_LEVELS, ("outflow", "discharge", "release", "витрата", "расход")),
}
# A heading may end in one of these, as `stor_acft` does.
_ENDINGS = ("", "_hr", "_h", "_min", "_s", "_ft", "_m", "_cfs", "_cms", "_acft", "_m3")
_REQUIRED_KEYS = ("routed", *_HEADINGS, "start")
_KEYS = (*_REQUIRED_KEYS, "source")
_OF_TABLE = ("at", "values", "file", "columns", "unit", "source")
_FLOW, _SECONDS_AN_HOUR = "m3/s", 3600


def is_routing(given: Mapping[str, Any]) -> bool:
    """Return whether a mapping is a routed input, or an edit of one."""
    return not given.keys().isdisjoint(_REQUIRED_KEYS)


def read_routing(
    given: Mapping[str, Any], level_unit: str | None, key: str, notices: list[str]
) -> dict[str, Any]:
    """Return a routed input with its numbers read: times in hours, and the storage in m3."""
    read = dict(given)
    if "start" in given:
        read["start"] = _number_or_formula(given["start"], level_unit, f"{key}.start")
    for part in (part for part in _HEADINGS if part in given):
        read[part] = _table(given[part], part, level_unit, f"{key}.{part}", notices)
    return read


def _number_or_formula(value: object, unit: str | None, key: str) -> float | str:
    return (
        value if isinstance(value, str) and is_formula(value) else read_quantity(value, unit, key)
    )


def _table(
    given: object, part: str, level_unit: str | None, key: str, notices: list[str]
) -> dict[str, Any]:
    """Return one table of a routed input, with its numbers read.

    Flows that state no unit keep none: they are in that of the peak.
    """
    keys = {"file": given} if names_a_table(given) else section(given, key)
    known = (*_OF_TABLE, *(["factor"] if part == "outflow" else []))
    for name in keys.keys() - {*known}:
        raise unknown("key", name, known, f"{key}.{name}")
    if "file" in keys:
        names = ([name + end for name in usual for end in _ENDINGS] for usual in _HEADINGS[part])
        table, columns = two_columns(keys, dict(zip(("at", "values"), names, strict=True)), key)
        keys = {name: value for name, value in keys.items() if name not in ("file", "columns")}
        keys["at"], keys["values"] = (_texts(table, column) for column in columns)
        notices += table.notices
    at, values = (np.array(keys.get(role, ()), object) for role in ("at", "values"))
    if at.ndim != 1 or at.shape != values.shape or len(at) < 2:
        raise InputError(
            f"{key}: takes `at` and `values`, two lists of the same length (2 or more), or a `file`"
        )
    units = ((split_number(str(value)) or ("", ""))[1] for value in values)
    unit = label(keys.pop("unit", next(filter(None, units), "")))
    if part == "storage" and not unit:
        raise InputError(f"{key}: has no unit; add one, as in `unit: Mm3` or `unit: acre-ft`")
    wanted = "m3" if part == "storage" else _FLOW
    scale = convert(1.0, unit, wanted, f"{key}.unit")
    keys["at"] = [
        read_quantity(cell, "h" if part == "hydrograph" else level_unit, f"{key}.at") for cell in at
    ]
    keys["values"] = [scale * read_quantity(cell, unit or None, f"{key}.values") for cell in values]
    if "factor" in keys:
        keys["factor"] = _number_or_formula(keys["factor"], "", f"{key}.factor")
    return keys | ({"unit": wanted} if unit else {})


def _texts(table: Table, column: int) -> list[str]:
    """Return a column's numbers, each with its unit."""
    ending = table.headings[column].name.partition("_")[2].rpartition("_")[2]
    texts = []
    for row, quantity in zip(table.rows, quantities(table, column), strict=True):
        if quantity is None:
            raise InputError(f"{table.place(row, column)}: is empty; fill it, or delete the row")
        unit = quantity[1] or (ending if f"_{ending}" in _ENDINGS and is_unit(ending) else "")
        texts.append(f"{quantity[0]!r} {unit}".strip())
    return texts


def routed_rule(given: Mapping[str, Any], key: str, peak_unit: str) -> Routed:
    for part in given.keys() - {*_KEYS}:
        raise unknown("key", part, _KEYS, f"{key}.{part}")
    for part in (part for part in _REQUIRED_KEYS if given.get(part) is None):
        raise InputError(f"{key}.{part}: is missing; a routed input has {', '.join(_KEYS[1:-1])}")
    if not peak_unit:
        raise InputError(
            f"{key}: needs the unit of its peak, as in units: {{{given['routed']}: m3/s}}"
        )
    reservoir = _reservoir(given, key, convert(1.0, peak_unit, _FLOW, f"{key}.routed"))
    factor, start = given["outflow"].get("factor", 1.0), given["start"]
    rules = parse(str(factor), f"{key}.outflow.factor"), parse(str(start), f"{key}.start")
    names = dict.fromkeys([given["routed"], *rules[0].names, *rules[1].names])
    return Routed(reservoir, given["routed"], *rules, tuple(names))


def _reservoir(given: Mapping[str, Any], key: str, of_peak: float) -> Reservoir:
    """Return the reservoir, with its flows in the unit of the peak, which is `of_peak` m3/s."""
    times, inflow = _rows(given, "hydrograph", key)
    storage_levels, volumes = _rows(given, "storage", key)
    outflow_levels, outflows = _rows(given, "outflow", key)
    for part, is_sound, advice in (
        ("hydrograph", inflow.min() >= 0 < inflow.max(), "0 or more, and not all 0"),
        ("storage", (np.diff(volumes) > 0).all(), "rising with the level"),
        ("outflow", (np.diff(outflows, prepend=0) >= 0).all(), "0 or more, and never falling"),
    ):
        if not is_sound:
            raise InputError(f"{key}.{part}.values: must be {advice}")
    levels = np.union1d(storage_levels, outflow_levels[outflow_levels > storage_levels[0]])
    stored, out = (
        Curve("", tuple(at), tuple(values), holds=False).at_values(levels)
        for at, values in ((storage_levels, volumes), (outflow_levels, outflows))
    )
    outflow_scale = of_peak if "unit" in given["outflow"] else 1
    out = np.where(levels < outflow_levels[0], 0, out) / outflow_scale
    columns = levels, stored / of_peak, out, times * _SECONDS_AN_HOUR, inflow / inflow.max()
    return Reservoir(*(tuple(column.tolist()) for column in columns))


def _rows(given: Mapping[str, Any], part: str, key: str) -> Any:
    """Return a table as an array (2, row) of `at` and `values`, with `at` rising."""
    rows = np.array([given[part]["at"], given[part]["values"]])
    rows = rows if rows[0, 0] < rows[0, -1] else rows[:, ::-1]
    if not (np.diff(rows[0]) > 0).all():
        raise InputError(f"{key}.{part}.at: the values must always increase or always decrease")
    return rows


def with_routing(space: DesignSpace) -> DesignSpace:
    """Return the space with routing rules that know whether their factor and start can vary.

    Raises InputError for an impossible factor or start.
    """

    def settled(name: str, entry: Any) -> Any:
        if not (isinstance(entry, DerivedInput) and isinstance(rule := entry.rule, Routed)):
            return entry
        key, levels = f"inputs.{name}", rule.reservoir.levels
        for value in _fixed(rule.factor.text, space):
            if value < 0:
                raise InputError(f"{key}.outflow.factor: {label(value)} is below 0")
        for value in _fixed(rule.start.text, space):
            if not levels[0] <= value <= levels[-1]:
                raise InputError(
                    f"{key}.start: {label(value)} lies outside the tables, whose levels run from "
                    f"{label(levels[0])} to {label(levels[-1])}"
                )
        behind = (space.reached(formula.names) for formula in (rule.factor, rule.start))
        factor, start = (any(map(space.laws, used)) or space.ages(used) for used in behind)
        return replace(entry, rule=replace(rule, varies=(factor, start)))

    columns = {name: space.inputs[name] for name in routed_names(space)}
    routed = {
        name: Column(tuple(settled(name, entry) for entry in column.entries), column.codes)
        for name, column in columns.items()
    }
    return replace(space, inputs={**space.inputs, **routed}) if routed else space


def routed_names(space: DesignSpace) -> list[str]:
    return [
        name
        for name, column in space.inputs.items()
        if any("routed" in entry.given for entry in column.definitions)
    ]


def _fixed(text: str, space: DesignSpace) -> Sequence[float]:
    """Return the values of a formula that is a number, or merely names an input."""
    if text.strip() in space.inputs:
        return [entry for entry in space.inputs[text.strip()].entries if isinstance(entry, float)]
    return [] if is_formula(text) else [float(text)]
