"""Quantities beside the risk, at central values: the structure's, and the study's formulas."""

from collections.abc import Mapping
from typing import Any

from pipeline.errors import InputError, unknown
from pipeline.structures.expression import NAME
from pipeline.structures.formula import Formula
from pipeline.structures.interface import Output
from pipeline.study.document.layers import section
from pipeline.study.inputs.formulas import FormulaReader

OBJECTIVE = "objective"
_KEYS = ("formula", "unit", "meaning")


def read_outputs(document: Mapping[str, Any], reader: FormulaReader) -> dict[str, Output]:
    """Return the outputs that the study writes as formulas; `objective` is one of them."""
    given = section(document.get("outputs"), "outputs")
    keys = {name: f"outputs.{name}" for name in given}
    if document.get(OBJECTIVE) is not None and not _is_total_cost(document, reader):
        given[OBJECTIVE], keys[OBJECTIVE] = document[OBJECTIVE], OBJECTIVE
    outputs = {}
    for name, entry in given.items():
        if entry is None:
            continue
        key, parts = keys[name], entry if isinstance(entry, Mapping) else {"formula": entry}
        for part in parts:
            if part not in _KEYS:
                raise unknown("key", part, _KEYS, key)
        if not NAME.fullmatch(name) or not isinstance(parts.get("formula"), str | int | float):
            raise InputError(f"{key}: needs a name of letters, digits and _, and a formula")
        formula = reader.read(str(parts["formula"]), key)
        meaning = parts.get("meaning", name.replace("_", " "))
        outputs[name] = Output(formula, str(parts.get("unit", "")), str(meaning))
    return outputs


def _is_total_cost(document: Mapping[str, Any], reader: FormulaReader) -> bool:
    """Return whether the objective is the total cost.

    That is no formula, as only a run gives it. A study with a cost has it anyway.
    """
    if str(document[OBJECTIVE]).strip() != "total_cost" or "total_cost" in reader.inputs:
        return False
    if not document.get("cost"):
        raise InputError("objective: total_cost needs the keys `cost` and `losses`; add them")
    return True


def inputs_of(outputs: Mapping[str, Output]) -> list[str]:
    formulas = (output.of for output in outputs.values())
    return [name for f in formulas if isinstance(f, Formula) for name in f.names]


def as_written(outputs: Mapping[str, Output]) -> dict[str, Any]:
    return {
        name: {"formula": output.of.expression.text, "unit": output.unit, "meaning": output.meaning}
        for name, output in outputs.items()
        if isinstance(output.of, Formula)
    }
