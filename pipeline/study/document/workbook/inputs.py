"""A sheet of inputs: a row for each, with its unit and its value or law."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pipeline.errors import InputError
from pipeline.readers.numbers import read_flag
from pipeline.readers.sheets import Sheet
from pipeline.structures.interface import Structure
from pipeline.study.document.layers import is_formula
from pipeline.study.document.workbook.cells import Places, SheetRow, flow_value, rows_of
from pipeline.study.inputs.law_units import is_bare, with_unit_on_values
from pipeline.text import flow, notice

HEADINGS = (
    *("name", "meaning", "symbol", "unit", "value", "law", "mean", "std", "cov", "annual"),
    *("parameters", "source", "assumed"),
)
_OF_ANY_INPUT = ("name", "unit", "value", "source", "assumed")
# Every other column holds the parameter that its heading names.
_NO_PARAMETERS = (*_OF_ANY_INPUT, "law", "parameters")
_NO_UNIT = ("", "-", "–")
_YES_AND_NO = {"так": "yes", "да": "yes", "ні": "no", "нет": "no"}


class RowUnit(str):
    """A row's unit. It declares that of a new input, and converts the value of a structure's."""


def read_inputs(file: Path, sheet: Sheet, places: Places, key: str = "inputs") -> dict[str, Any]:
    """Return the study's `inputs`, `units` and `assumed`.

    `places` gains the cell of each input, under a name that starts with `key`.
    """
    inputs, units, assumed = dict[str, Any](), dict[str, str](), []
    for row in rows_of(file, sheet, "name"):
        if not (name := row.text("name")):
            raise InputError(f"{row.place('name')}: is empty; name the input that this row gives")
        if name in inputs:
            raise InputError(f"{row.place('name')}: {name} is given twice; keep one row")
        input_key = f"{key}.{name}"
        inputs[name] = _given(row, input_key, places)
        places[input_key] = row.place("law" if row.get("law") is not None else "value")
        places[f"units.{name}"] = places[f"{input_key}.unit"] = row.place("unit")
        if row.text("unit") not in _NO_UNIT:
            units[name] = RowUnit(row.text("unit"))
        answer = row.text("assumed").casefold() or "no"
        if read_flag(_YES_AND_NO.get(answer, answer), row.place("assumed")):
            assumed.append(name)
    return {"inputs": inputs, "units": units, "assumed": assumed}


def _given(row: SheetRow, key: str, places: Places) -> Any:
    """Return the value or the law that a row gives, or None if it gives neither."""
    law = {"dist": row.text("law")} if row.text("law") else {}
    places[f"{key}.dist"] = row.place("law")
    for heading in row.filled(but=_NO_PARAMETERS):
        law[heading], places[f"{key}.{heading}"] = row.get(heading), row.place(heading)
    for name, value in _parameters(row).items():
        if name in law:
            raise InputError(
                f"{row.place('parameters')}: {name} has a cell of its own too; keep one"
            )
        law[name], places[f"{key}.{name}"] = value, row.place("parameters")
    if (value := row.get("value")) is not None and law:
        raise InputError(
            f"{row.place('value')}: {row.text('name')} has both a value and a law; empty this "
            f"cell, or those under {', '.join(row.filled(but=_OF_ANY_INPUT))}"
        )
    if value is not None and not isinstance(value, Mapping):
        # A number has no `source` in a study, so there that cell is a note.
        return value
    given = law or dict(value or {})
    return given | {"source": row.text("source")} if given and row.text("source") else given or None


def _parameters(row: SheetRow) -> dict[str, Any]:
    """Return the cell `parameters`, written as in YAML or as `location = 3; scale = 2`."""
    text = row.text("parameters").strip()
    if not text.startswith("{"):
        text = re.sub(r"(^|[,;\n])\s*(\w+)\s*[=:]\s*", r", \2: ", text).removeprefix(", ")
        text = f"{{{text}}}"
    given = flow_value(text, row.place("parameters"))
    if not isinstance(given, dict) or None in given.values():
        raise InputError(
            f"{row.place('parameters')}: give names and values, as in `location: 3, scale: 2`"
        )
    return given


def with_row_units(
    layer: Mapping[str, Any], structure: Structure, notices: list[str]
) -> dict[str, Any]:
    """Return the layer with the unit of each of the structure's own rows put on its numbers."""
    structure_units = {spec.name: spec.unit for spec in (*structure.inputs, *structure.helpers)}
    units = layer.get("units") if isinstance(layer.get("units"), Mapping) else {}
    row_units = {
        name: str(u)
        for name, u in (units or {}).items()
        if isinstance(u, RowUnit) and name in structure_units
    }
    if not row_units:
        return dict(layer)
    inputs = dict(layer["inputs"])
    for name, unit in row_units.items():
        if unit != structure_units[name]:
            inputs[name] = _in_unit(inputs[name], unit, name, structure_units[name])
            notices.append(
                notice(
                    "{key}: its row is in {other}, but a number without a unit in a sweep, a "
                    "variant, a section or a formula is in {unit}",
                    key=f"inputs.{name}",
                    other=unit,
                    unit=structure_units[name] or "1",
                )
            )
    other_units = {name: unit for name, unit in (units or {}).items() if name not in row_units}
    return {**layer, "inputs": inputs, "units": other_units}


def _in_unit(given: Any, unit: str, name: str, structure_unit: str) -> Any:
    if isinstance(given, Mapping):
        return with_unit_on_values({**given, "unit": unit}, structure_unit, f"inputs.{name}")
    if isinstance(given, str) and is_formula(given):
        raise InputError(
            f"units.{name}: a formula is not converted; give this one in {structure_unit}"
        )
    return f"{given} {unit}" if is_bare(given) else given


def input_row(name: str, given: Any, unit: str, *, is_assumed: bool) -> dict[str, Any]:
    """Return the cells, by their headings, that `read_inputs` reads as this input."""
    cells = {"name": name, "unit": unit, "assumed": "yes" if is_assumed else "no"}
    if not isinstance(given, Mapping):
        return cells | {"value": given}
    law = {"law" if key == "dist" else key: value for key, value in given.items()}
    parameters = {key: value for key, value in law.items() if key not in HEADINGS}
    return (
        cells
        | {key: law[key] for key in law.keys() - parameters}
        | {"parameters": flow(parameters)[1:-1]}
    )
