"""Inputs and options that a packaged structure gained after release 0.1.0.

They must change no study of that release. Its helper inputs may have their names, and its stores
do not list them. Each example names its `later_inputs`, and for its `later_options` the choice
that gives the release's results, or null if every choice does.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

from pipeline.errors import InputError
from pipeline.structures.expression import NAME
from pipeline.structures.interface import Condition, Input, Structure, Values
from pipeline.study.document.catalogue import Example
from pipeline.study.document.compose import Composed
from pipeline.study.document.layers import section
from pipeline.study.document.sections import changed_inputs
from pipeline.study.inputs.derived import reached_in_text
from pipeline.text import notice

# Where a study of that release could use a helper input.
_WITH_HELPERS = ("outputs", "objective", "tree", "losses", "cost")


def with_later_inputs(composed: Composed, document: Mapping[str, Any]) -> Composed:
    """Return the study with this document, and with the structure's later inputs settled.

    An optional input that was left out is removed. Where the study has a helper of the same name
    that the structure cannot share, the structure's input is renamed to `NAME_`.
    """
    example, inputs = composed.example, dict(document["inputs"])
    varied = {*document["sweep"], *(n for v in document["variants"].values() for n in v)}
    varied |= changed_inputs(document, varied)
    for name in example.optional:
        if inputs.get(name) is None and name not in varied:
            inputs.pop(name, None)
    document = {**document, "inputs": inputs}
    clashing = [
        spec for spec in _later_specs(composed) if _is_own(spec, composed, document, varied)
    ]
    composed = replace(composed, document=document)
    if clashing:
        composed = _with_other_names(composed, {spec.name: f"{spec.name}_" for spec in clashing})
    return _with_stand_ins(composed, varied)


def _later_specs(composed: Composed) -> list[Input]:
    structure, later = composed.structure, composed.example.later_inputs
    return [spec for spec in (*structure.inputs, *structure.helpers) if spec.name in later]


def _used_names(document: Mapping[str, Any], example: Example) -> set[str]:
    """Return the names that occur in the study's own formulas and curves."""
    packaged = [
        *example.inputs.values(),
        *(f for s in example.in_place_of.values() for f in s.values()),
    ]
    given = [*document["inputs"].values()]
    given += [value for changes in document["variants"].values() for value in changes.values()]
    texts = [v.get("formula", v.get("curve_of")) if isinstance(v, Mapping) else v for v in given]
    texts = [text for text in texts if isinstance(text, str) and text not in packaged]
    return set(NAME.findall(repr([*texts, *map(document.get, _WITH_HELPERS)])))


def _is_own(spec: Input, composed: Composed, document: Mapping[str, Any], varied: set[str]) -> bool:
    """Whether the study has a helper of this name, which the structure cannot share.

    The structure shares one that no mode uses, if the unit and the value suit it. `varied` are the
    names that a sweep, a variant or a section sets.
    """
    name, value = spec.name, document["inputs"].get(spec.name)
    is_given = name in composed.stated or name in varied
    if not is_given or name not in _used_names(document, composed.example):
        return False
    unit = section(document.get("units"), "units").get(name, spec.unit)
    is_possible = not isinstance(value, int | float) or spec.allows(value)
    is_apart = f"{name}_" in document["inputs"] or spec in composed.structure.inputs
    return is_apart or unit != spec.unit or not is_possible


def _with_other_names(composed: Composed, names: Mapping[str, str]) -> Composed:
    """Return the study with its structure's inputs renamed. `names` maps old names to new."""

    def spelt(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {names.get(key, key): spelt(item) for key, item in value.items()}
        if isinstance(value, list):
            return [spelt(item) for item in value]
        if isinstance(value, str):
            return NAME.sub(lambda word: names.get(word[0], word[0]), value)
        return value

    before, example = composed.example, Example(spelt(composed.example.document))
    given = composed.document["inputs"]
    inputs = {
        name: spelt(value) if name in before.inputs and value == before.inputs[name] else value
        for name, value in given.items()
    }
    renamed_inputs = {n: example.inputs[n] for n in names.values() if example.inputs[n] is not None}
    notices = [
        notice(
            "inputs.{own}: the study's formulas use it, so it is the study's own input. "
            "{structure} has one of that name too, which is {other} here; if both are "
            "the same thing, add `{other}: {own}`",
            own=name,
            other=other,
            structure=composed.structure.name,
        )
        for name, other in names.items()
        if other not in given
    ]
    return replace(
        composed,
        document={**composed.document, "inputs": renamed_inputs | inputs},
        structure=_renamed(composed.structure, names),
        example=example,
        notices=[*composed.notices, *notices],
    )


@dataclass(frozen=True)
class _Renamed:
    """A structure's function, which still sees its renamed inputs under their old names."""

    function: Callable[[Values], Any]
    names: Mapping[str, str]

    def __call__(self, x: Values, *arguments: Any) -> Any:
        given = {name: vars(x)[other] for name, other in self.names.items() if other in vars(x)}
        return self.function(SimpleNamespace(**vars(x) | given), *arguments)


def _renamed(structure: Structure, names: Mapping[str, str]) -> Structure:
    def specs(old: tuple[Input, ...]) -> tuple[Input, ...]:
        return tuple(replace(spec, name=names.get(spec.name, spec.name)) for spec in old)

    def conditions(old: tuple[Condition, ...]) -> tuple[Condition, ...]:
        return tuple(
            Condition(
                tuple(names.get(n, n) for n in c.inputs), _Renamed(c.holds, names), c.otherwise
            )
            for c in old
        )

    def records(old: Mapping[str, Any], part: str) -> dict[str, Any]:
        return {k: v._replace(**{part: _Renamed(getattr(v, part), names)}) for k, v in old.items()}

    return replace(
        structure,
        inputs=specs(structure.inputs),
        helpers=specs(structure.helpers),
        evaluate=_Renamed(structure.evaluate, names),
        workings=structure.workings and _Renamed(structure.workings, names),
        rules=conditions(structure.rules),
        cautions=conditions(structure.cautions),
        omissions=conditions(structure.omissions),
        events={
            event: form._replace(inputs=tuple(names.get(name, name) for name in form.inputs))
            for event, form in records(structure.events, "probability").items()
        },
        outputs=records(structure.outputs, "of"),
        quantities=records(structure.quantities, "of"),
        requirements=records(structure.requirements, "check"),
    )


def _with_stand_ins(composed: Composed, varied: set[str]) -> Composed:
    """An input such as `base_width` sets another, unless that is given or would form a cycle."""
    document, example = composed.document, composed.example
    inputs = dict(document["inputs"])
    for name, formulas in example.in_place_of.items():
        if name not in inputs:
            continue
        for other, formula in formulas.items():
            is_given = other in varied or inputs[other] not in (example.inputs[other], formula)
            if is_given and name not in _used_names(document, example):
                raise InputError(
                    f"inputs.{name}: sets {other}, which the study gives too; keep one"
                )
            others = [used for used in NAME.findall(formula) if used != name]
            if not is_given and name not in reached_in_text(others, inputs):
                inputs[other] = formula
    return replace(composed, document={**document, "inputs": inputs})
