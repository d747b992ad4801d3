"""A look at every design at its central values, before any work: refusals and warnings."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.probability.law import Array
from pipeline.structures.interface import Condition, Input, Values
from pipeline.study.document.own_structure import users_code
from pipeline.study.document.settings import CLASSES
from pipeline.study.inputs.laws import RandomInput
from pipeline.study.study import Study
from pipeline.text import where

CHUNK = 2**16


@dataclass
class _Finding:
    """One complaint, worded for the first design that has it, and how many do."""

    text: str
    first: int
    count: int = 0


def central_inputs(study: Study) -> Iterator[tuple[Array, Values]]:
    """All designs, some at a time, with their inputs at the medians of the laws in use."""
    for chunk in study.tiles(CHUNK):
        for rows, x in study.model(chunk).central_inputs():
            yield chunk[rows], x


def output_values(study: Study) -> dict[str, Array]:
    """Each of the study's outputs, for every design."""
    values = {name: np.empty((study.grid.size, 1)) for name in study.outputs}
    with np.errstate(all="ignore"), users_code(study.structure.name):
        for designs, x in central_inputs(study) if values else ():
            for name, output in study.outputs.items():
                values[name][designs] = output.of(x)
    return {name: column[:, 0] for name, column in values.items()}


def review(study: Study, example_inputs: Mapping[str, Any]) -> list[str]:
    """The study's warnings. Raises InputError if any design is impossible."""
    refusals: dict[object, _Finding] = {}
    doubts: dict[object, _Finding] = {}
    with np.errstate(all="ignore"):
        for designs, x in central_inputs(study):
            for spec in study.specs.values():
                _note(refusals, spec.name, designs, x, *_valid(study, spec))
                _note(doubts, spec.name, designs, x, *_usual(study, spec))
            for found, conditions in (
                (refusals, study.structure.rules),
                (doubts, study.structure.cautions),
            ):
                for condition in conditions:
                    _note(found, id(condition), designs, x, *_condition(study, condition))
    if refusals:
        raise InputError(_worded(study, next(iter(refusals.values()))))
    return [
        *(_worded(study, finding) for finding in doubts.values()),
        *_class_warnings(study),
        *_law_warnings(study, example_inputs),
    ]


Test = tuple[Callable[[Values], Any], Callable[[Mapping[str, float]], str]]


def _note(
    found: dict[object, _Finding],
    key: object,
    designs: Array,
    x: Values,
    holds: Callable[[Values], Any],
    word: Callable[[Mapping[str, float]], str],
) -> None:
    broken = np.flatnonzero(~np.broadcast_to(holds(x), (len(designs), 1)))
    if broken.size:
        if key not in found:
            found[key] = _Finding(word(one_design(x, broken[0])), int(designs[broken[0]]))
        found[key].count += broken.size


def one_design(x: Values, row: int) -> dict[str, float]:
    """The inputs of one of the designs in `x`."""
    return {
        name: float(value[row if len(value) > 1 else 0, 0])
        for name, value in vars(x).items()
        if isinstance(value, np.ndarray)
    }


def _worded(study: Study, finding: _Finding) -> str:
    if not study.grid.axes:
        return finding.text
    return (
        f"{finding.text} (in {finding.count:,} of {study.grid.size:,} designs, "
        f"first at {where(study.grid.coordinates(finding.first))})"
    )


def _amount(value: float, spec: Input) -> str:
    return f"{value:g} {spec.unit}".strip()


def _stated(study: Study, spec: Input, values: Mapping[str, float]) -> str:
    central = "the central value " if np.isnan(study.inputs[spec.name].numbers).any() else ""
    return f"inputs.{spec.name}: {central}{_amount(values[spec.name], spec)}"


def _valid(study: Study, spec: Input) -> Test:
    low, high = spec.valid
    above, below = ("of at least", "of at most") if spec.closed else ("above", "below")
    limits = [f"{above} {low:g}"] * (low > -inf) + [f"{below} {high:g}"] * (high < inf)
    return (
        lambda x: spec.allows(getattr(x, spec.name)),
        lambda values: (
            f"{_stated(study, spec, values)} is not possible; "
            f"give a {'whole number' if spec.whole else 'value'} "
            f"{' and '.join(limits) or 'that is finite'}"
        ),
    )


def _usual(study: Study, spec: Input) -> Test:
    low, high = spec.usual
    mend = f"check that it is in {spec.unit}" if spec.unit else "check it"
    return (
        lambda x: (getattr(x, spec.name) >= low) & (getattr(x, spec.name) <= high),
        lambda values: (
            f"{_stated(study, spec, values)} is outside the usual range, "
            f"{low:g} to {_amount(high, spec)}; {mend}"
        ),
    )


def _condition(study: Study, condition: Condition) -> Test:
    def word(values: Mapping[str, float]) -> str:
        stated = ", ".join(
            f"{name} = {_amount(values[name], study.specs[name])}" for name in condition.inputs
        )
        return f"{stated}: {condition.otherwise}" if stated else condition.otherwise

    return condition.holds, word


def _class_warnings(study: Study) -> Iterator[str]:
    name = study.consequence_class
    life, risk = CLASSES[name]
    if (longest := max(study.service_life.entries)) > life:
        yield (
            f"service_life: {longest:g} years is longer than the {life:g} of class {name}. "
            "The annual risk is an average over the life, and a longer life lowers it"
        )
    if risk is not None and study.allowed_annual_risk > risk:
        yield (
            f"allowed_annual_risk: {study.allowed_annual_risk:g} is more than the {risk:g} "
            f"of class {name}; verdicts use yours"
        )


def _law_warnings(study: Study, example_inputs: Mapping[str, Any]) -> Iterator[str]:
    """Changes that lower the risk in a way that is easy to miss."""
    for name, column in study.inputs.items():
        laws = [entry for entry in column.entries if isinstance(entry, RandomInput)]
        example = example_inputs.get(name)
        annual = example.get("annual") if isinstance(example, Mapping) else None
        if annual and any(law.annual is None for law in laws):
            yield (
                f"inputs.{name}: the packaged law is of an annual {annual}, but yours has no "
                f"`annual`, so it is taken as the law of the whole life's extreme. "
                f"Add `annual: {annual}`, or `annual: none` if that is meant"
            )
        swept = any(axis.name == name for axis in study.grid.axes)
        given = study.resolved["inputs"][name]
        if swept and isinstance(given, Mapping) and "dist" in given:
            yield (
                f"sweep.{name}: each value replaces the input's law, and so its scatter; "
                f"to keep the law, sweep a parameter such as {name}.mean"
            )
        for entry in laws:
            if entry.annual != "max" and entry.given["dist"] == "table":
                if max(entry.given["exceedances"]) < 1:
                    yield (
                        f"inputs.{name}: a table never falls below its lowest value, "
                        f"{min(entry.given['values']):g}. If low values are the dangerous ones, "
                        "add the lowest possible with an exceedance of 1"
                    )
                break
