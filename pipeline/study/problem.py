"""The part of a study's document that says what to compute: inputs, axes, modes and gates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from pipeline.errors import InputError
from pipeline.structures import formula
from pipeline.structures.expression import Expression
from pipeline.structures.interface import Input, Output, Structure
from pipeline.study.document.compose import Composed
from pipeline.study.document.layers import section
from pipeline.study.inputs.dependence import lost_dependence, read_dependence
from pipeline.study.inputs.derived import build_input, read_limit_state
from pipeline.study.inputs.origins import ASSUMED, GIVEN, assumed_notice, read_origins
from pipeline.study.inputs.outputs import as_written, inputs_of, read_outputs
from pipeline.study.inputs.reader import AGE
from pipeline.study.inputs.targets import Targets, read_targets
from pipeline.study.space import DesignSpace
from pipeline.study.study import Problem
from pipeline.study.sweep.axes import VARIANT, read_axes, read_variants
from pipeline.study.sweep.grid import Grid
from pipeline.study.time import dropped_annual, read_time, require_fixed_parameters, time_warnings
from pipeline.study.tree.definition import define
from pipeline.study.tree.events import read_events
from pipeline.study.tree.soundness import require_sound


@dataclass(frozen=True)
class Reading:
    """`document` holds the problem's own keys of the resolved study."""

    problem: Problem
    origins: Mapping[str, str]
    outputs: Mapping[str, Output]
    document: Mapping[str, Any]
    notices: list[str]


def read_problem(composed: Composed, document: Mapping[str, Any], class_life: float) -> Reading:
    structure, example = composed.structure, composed.example
    targets = read_targets(structure, document)
    if limit_states := _read_limit_states(document, targets):
        structure = formula.with_limit_states(limit_states)
    if events := read_events(document.get("tree"), structure):
        targets = targets.with_tree_numbers(events.units(targets.reader.units))
    space, given = _read_space(structure, document, targets, class_life)
    notices = [*composed.notices, *targets.reader.notices]
    tree = define(events, space, targets, document.get("diagnosis"), notices) if events else None
    if not tree and document.get("diagnosis"):
        raise InputError("diagnosis: is of an event of a fault tree, and the study has no `tree`")

    own = [name for expression in limit_states.values() for name in expression.names]
    own += [spec.name for spec in structure.inputs]
    formulas = read_outputs(document, space.inputs)
    used = tree.used if tree else space.reached(own)
    wanted = used | space.reached(inputs_of(formulas))
    named = wanted | space.reached([*own, *(tree.named if tree else ())])
    targets.require_used(named)
    time = read_time(document, space, used, targets)
    origins = read_origins(
        example, composed.stated, document.get("assumed"), given["inputs"], space.grid, targets
    )
    # A helper goes once the study has replaced the example's formulas that used it.
    spare = {spec.name for spec in structure.helpers} - named
    origins = {n: origin for n, origin in origins.items() if n not in spare or origin == GIVEN}
    has_age = space.has_age and (AGE in named or space.ages(origins))
    kept = [*origins, AGE] if has_age else list(origins)
    inputs, specs = {n: space.inputs[n] for n in kept}, {n: space.specs[n] for n in kept}
    space = replace(space, inputs=inputs, specs=specs, has_age=has_age)

    dependence = read_dependence(document, example, origins, space.random)
    if tree:
        require_sound(tree, space, dependence, notices)
    earlier = (example.inputs, composed.before_overrides, given["inputs"])
    notices += [*dropped_annual(space, earlier, used), *time_warnings(time, space, used)]
    notices += lost_dependence(dependence, example, space.random)
    if idle := [name for name in origins if origins[name] == GIVEN and name not in wanted]:
        notices.append(f"inputs: no {'event' if tree else 'limit state'} uses {', '.join(idle)}")
    assumed = tuple(name for name in origins if origins[name] == ASSUMED)
    resolved = {
        "service_life": given["service_life"],
        **time.document(),
        "options": given["options"],
        "units": section(document.get("units"), "units"),
        "inputs": {name: given["inputs"][name] for name in origins},
        "correlation": dependence.correlations,
        "same_probability": dependence.shared,
        "limit_states": {name: expression.text for name, expression in limit_states.items()},
        "outputs": dict.fromkeys(example.document.get("outputs", ())) | as_written(formulas),
        **(tree.document(example.document.get("tree", {})) if tree else {}),
        "assumed": assumed,
        "sweep": {axis.name: list(axis.values) for axis in space.grid.axes if axis.name != VARIANT},
        "variants": space.grid.variants,
    }
    return Reading(
        Problem(space, used, dependence, time, tree),
        origins,
        {**structure.outputs, **formulas},
        # An empty entry stays where the example has one, which would otherwise come back.
        {k: v for k, v in resolved.items() if v not in ({}, ()) or example.document.get(k)},
        [*assumed_notice([name for name in assumed if name in wanted]), *notices],
    )


def _read_space(
    structure: Structure, document: Mapping[str, Any], targets: Targets, class_life: float
) -> tuple[DesignSpace, dict[str, Any]]:
    """Also the life, the options and the inputs as they are before any axis changes them."""
    life = class_life if document.get("service_life") is None else document["service_life"]
    life = targets.read("service_life", life, "service_life")
    options = dict(_read_options(document["options"], targets))
    variants = read_variants(document["variants"], targets)
    grid = Grid(read_axes(document["sweep"], variants, targets), variants)
    inputs = dict(_read_inputs(document["inputs"], targets, grid))
    age = {} if AGE in inputs else {AGE: 1.0}
    specs = {**targets.inputs, **{name: Input(name, "years", "year of the life") for name in age}}
    columns = {
        name: grid.column(name, value, partial(build_input, key=f"inputs.{name}", names=specs))
        for name, value in {**inputs, **age}.items()
    }
    choices = {name: grid.column(f"options.{name}", value) for name, value in options.items()}
    lives = grid.column("service_life", life)
    space = DesignSpace(structure, specs, grid, columns, choices, lives, bool(age))
    require_fixed_parameters(space)
    return space, {"service_life": life, "options": options, "inputs": inputs}


def _read_options(given: Mapping[str, Any], targets: Targets) -> Iterator[tuple[str, str]]:
    firsts = {name: choices[0] for name, choices in targets.structure.options.items()}
    for name, choice in {**firsts, **given}.items():
        yield name, targets.read(f"options.{name}", choice, f"options.{name}")


def _read_inputs(
    given: Mapping[str, Any], targets: Targets, grid: Grid
) -> Iterator[tuple[str, Any]]:
    """An input that is swept needs no value of its own."""
    swept = {axis.name: axis.values[0] for axis in grid.axes if isinstance(axis.values[0], float)}
    for name in targets.inputs:
        value = swept.get(name) if given.get(name) is None else given[name]
        yield name, targets.read(name, value, f"inputs.{name}")


def _read_limit_states(document: Mapping[str, Any], targets: Targets) -> dict[str, Expression]:
    given = section(document.get("limit_states"), "limit_states")
    is_formula = targets.structure is formula.STRUCTURE
    if given and not is_formula:
        raise InputError(
            f"limit_states: {targets.structure.name} has modes of its own; use structure=formula"
        )
    if is_formula and not given and not any(section(document.get("tree"), "tree").values()):
        raise InputError(
            "limit_states: structure=formula needs at least one, such as {bending: R - S}"
        )
    if any(not name.strip() for name in given):
        raise InputError("limit_states: one has an empty name; name it")
    return {
        name: read_limit_state(text, f"limit_states.{name}", [*targets.inputs, AGE])
        for name, text in given.items()
    }
