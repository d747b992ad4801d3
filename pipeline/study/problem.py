"""The part of a study's document that says what to compute: inputs, axes, modes and gates."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.model.evidence import cleared_modes, signs_of, with_tested_modes
from pipeline.model.grid import VARIANT, Grid
from pipeline.model.inputs import AGE
from pipeline.model.problem import Problem
from pipeline.model.responses.fit import FittedRuns
from pipeline.model.scopes import Scopes
from pipeline.model.space import DesignSpace
from pipeline.model.tree.solution import solved
from pipeline.structures.expression import NAME
from pipeline.structures.fragility import Fragility
from pipeline.structures.interface import Input, Structure
from pipeline.study.document.compose import Composed
from pipeline.study.document.layers import section
from pipeline.study.document.own_structure import joined
from pipeline.study.document.parts import parts_of
from pipeline.study.inputs.dependence import lost_dependence, read_dependence
from pipeline.study.inputs.derived import build_input
from pipeline.study.inputs.formulas import FormulaReader
from pipeline.study.inputs.links import with_links
from pipeline.study.inputs.origins import (
    ASSUMED,
    GIVEN,
    OF_REQUIREMENTS,
    OF_RESULT,
    assumed_notice,
    read_origins,
)
from pipeline.study.inputs.outputs import as_written, inputs_of, read_outputs
from pipeline.study.inputs.routing import routed_names, with_routing
from pipeline.study.inputs.samples import with_sampling_errors
from pipeline.study.inputs.targets import Targets, read_targets
from pipeline.study.losses.reading import Stakes, StakesReader
from pipeline.study.losses.review import loss_notices
from pipeline.study.measurements.joining import require_solvable, with_measurements
from pipeline.study.measurements.reading import WrittenMeasurements, read_measurements
from pipeline.study.requirements import Requirements, read_checked_by, read_requirements
from pipeline.study.responses import Responses, read_responses
from pipeline.study.sections import along, rows
from pipeline.study.sections.quantities import Quantities
from pipeline.study.sections.schedule import read_quantities
from pipeline.study.sweep.axes import read_axes, read_variants
from pipeline.study.sweep.columns import column_of
from pipeline.study.sweep.ranges import require_few_axes
from pipeline.study.time import (
    dropped_annual,
    read_past,
    read_time,
    require_fixed_parameters,
    time_warnings,
)
from pipeline.study.tree.definition import Definition, define
from pipeline.study.tree.events import read_events
from pipeline.study.tree.fragility import read_curves
from pipeline.text import abridged, notice, where


@dataclass(frozen=True)
class Reading:
    """What `read_problem` makes of a study's document: its Problem, and the rest of a Study.

    `document` holds the problem's own keys of the resolved study.

    `structure` is the one before the study's limit states join it, and `defaults` are the values of
    its example's later inputs. `checked_by` is as the study gives it. The inputs in
    `assumed_lengths` have a packaged length along the sections.
    """

    problem: Problem
    tree: Definition | None
    structure: Structure
    origins: Mapping[str, str]
    uses: Mapping[str, str]
    quantities: Quantities
    assumed_lengths: frozenset[str]
    requirements: Requirements
    stakes: Stakes
    checked_by: Mapping[str, str]
    defaults: Mapping[str, Any]
    document: Mapping[str, Any]
    notices: list[str]
    last_notices: list[str]
    responses: Responses | None


def read_problem(
    composed: Composed, class_life: float, method: str, fit: FittedRuns | None
) -> Reading:
    """Read what the study computes. Raises InputError.

    `class_life` is the service life in years of a study that gives none, and `fit` is that of its
    responses, once there is one.
    """
    structure, example, document = composed.structure, composed.example, composed.document
    targets, margins = read_targets(structure, document), _written_limit_states(structure, document)
    targets = replace(targets, sections=rows.sections_of(document))
    of_parts = parts_of(composed.parts, (), margins).of_event
    if events := read_events(document.get("tree"), structure, margins, of_parts):
        targets = targets.with_numbers(events.units(targets.reader.units))
    if (written := WrittenMeasurements.of(document.get("measurements"), targets)).entries:
        targets = targets.with_numbers(written.numbers)
    axes = len(document["sweep"]) + bool(document["variants"]) + 2 * bool(targets.sections)
    require_few_axes(axes, has_tree=bool(events))
    units, read_notices = targets.reader.units, targets.reader.notices
    responses = read_responses(
        document.get("responses"), targets.inputs, units, composed.model, fit, read_notices
    )
    space, given = _read_space(composed, targets, responses, class_life)
    curves: dict[str, Fragility] = {}
    if events:
        of_events = parts_of(composed.parts, (), events.events).of_event
        space, curves = read_curves(events, space, targets, of_events)
    options = {name: column.entries for name, column in space.options.items()}
    reader = FormulaReader(structure, space.inputs.keys(), options)
    limit_states = {n: reader.limit_state(text, f"limit_states.{n}") for n, text in margins.items()}
    space = replace(space, structure=joined(structure, limit_states)) if limit_states else space
    past = read_past(document, space)
    measured, as_measured = read_measurements(written, past, space.grid, targets, reader)
    notices, diagnosis = [*composed.notices, *targets.reader.notices], document.get("diagnosis")
    tree = None
    if events:
        tree = define(events, space, targets, reader, limit_states, curves, diagnosis, notices)
    elif diagnosis:
        raise InputError(
            "diagnosis: applies to an event of a fault tree, but the study has no `tree`"
        )

    of_modes = [name for margin in limit_states.values() for name in margin.names]
    of_modes += [spec.name for spec in structure.inputs]
    formulas, in_file = read_outputs(document, reader), composed.before_overrides
    taken = [*formulas, *structure.outputs, *(axis.name for axis in space.grid.axes)]
    stakes = StakesReader(space, reader, limit_states, tree, notices).read(document, taken)
    stands = bool(past.numbers.min())
    rules = read_requirements(
        document.get("requirements"), in_file.get("requirements"), reader, stands=stands
    )
    checks = [*(tree.events if tree else space.structure.modes), *rules.held]
    # A study that models the wear of an input has checked it.
    checks += sorted(space.reached([n for n in space.inputs if space.ages([n])]) - {AGE})
    checks += routed_names(space)
    checked_by = read_checked_by(document.get("checked_by"), structure, checks)
    used = tree.fault_tree.used if tree else space.reached(of_modes)
    of_failure, used = used, used | (stakes.losses.inputs if stakes.losses else set())
    of_readings = space.reached(
        [n for column in measured.values() for n in column.entries[0].of.names]
    )
    only_losses_age = space.ages(used) and not space.ages(of_failure | of_readings)
    of_result = used | of_readings | space.reached(inputs_of(formulas | stakes.outputs))
    wanted = of_result | space.reached(rules.all_inputs)
    named = wanted | space.reached([*of_modes, *(tree.named if tree else ())])
    targets.require_used(named | _of_switched_off(rules, in_file, space))
    _require_given(space, {*of_result, *of_modes})
    notices += _response_notices(space, wanted, space.reached(rules.all_inputs))
    by_year = {"`age`": space.has_age and AGE in used, "`measurements`": measured}
    by_year["`losses`"] = stakes.losses
    time, evidence = read_time(document, space, of_failure, targets, by_year)
    origins = read_origins(
        example, composed.stated, document.get("assumed"), given["inputs"], space.grid, targets
    )
    space, origins = _without_spare(space, origins, named)

    entries = tree.entries if tree else ()
    parts = parts_of(composed.parts, space.inputs, entries, composed.copied_parts)
    space = replace(space, parts=parts)
    dependence = read_dependence(document, example, space)
    scopes = Scopes(
        space, dependence, along.along_sections(tree.fault_tree, space) if tree else None
    )
    time = along.time_along(time, scopes, method)
    unmeasured = problem = _with_evidence(
        Problem(
            space,
            used,
            scopes,
            time,
            evidence,
            scopes.tree,
            losses=stakes.losses,
            only_losses_age=only_losses_age,
        ),
        tree,
        notices,
    )
    if measured:
        problem = with_measurements(unmeasured, measured, notices)
    notices += problem.scopes.notices()
    notices += along.scope_notices(problem.scopes, problem.evidence, problem.used, given["lengths"])
    notices += rows.hidden_changes(space.grid, _overridden(composed))
    notices += [*rows.lost_laws(space.grid, given["inputs"]), *_unchecked(rules, space)]
    unmeasured = replace(unmeasured, losses=None)
    problem = _solved(problem, unmeasured if measured else None, method, notices)
    earlier = (example.inputs, in_file["inputs"], given["inputs"])
    notices += [*dropped_annual(space, earlier, used), *time_warnings(space, used)]
    notices += lost_dependence(dependence, example, space)
    if idle := [name for name in origins if origins[name] == GIVEN and name not in wanted]:
        notices.append(_idle_notice(", ".join(idle), has_tree=bool(tree), any_off=bool(rules.off)))
    assumed = tuple(name for name in origins if origins[name] == ASSUMED)
    resolved = {
        "service_life": given["service_life"],
        **rows.as_written(space.grid, document),
        **time.document(evidence),
        "options": given["options"],
        "units": section(document.get("units"), "units") | {**targets.units_of_laws},
        "inputs": {name: given["inputs"][name] for name in origins},
        "correlation": dependence.correlations,
        "same_probability": dependence.shared,
        "limit_states": {name: margin.expression.text for name, margin in limit_states.items()},
        "responses": responses.document() if responses else {},
        "measurements": as_measured,
        **stakes.document,
        "requirements": rules.stated,
        "checked_by": checked_by,
        "outputs": dict.fromkeys(example.document.get("outputs", ())) | as_written(formulas),
        **(tree.document(example.document.get("tree", {})) if tree else {}),
        "assumed": assumed,
        "sweep": {a.name: list(a.values) for a in space.grid.designs.axes if a.name != VARIANT},
        "variants": space.grid.variants,
    }
    later = {n: example.inputs[n] for n in example.later_inputs if n not in example.optional}
    outputs = {**structure.outputs, **formulas}
    quantities = read_quantities(outputs, space, example.schedule, targets.reader)
    return Reading(
        problem,
        tree,
        structure,
        origins,
        dict.fromkeys(wanted, OF_REQUIREMENTS) | dict.fromkeys(of_result, OF_RESULT),
        replace(quantities, whole={**quantities.whole, **stakes.outputs}),
        frozenset(carrier for name in given["lengths"] for carrier in space.carriers(name)),
        rules,
        stakes,
        checked_by,
        {name: targets.read(name, value, name) for name, value in later.items()},
        # An empty entry stays where the example has one, which would otherwise come back.
        {k: v for k, v in resolved.items() if v not in ({}, ()) or example.document.get(k)},
        [*assumed_notice([name for name in assumed if name in of_result]), *notices],
        assumed_notice(
            [name for name in assumed if name in wanted - of_result], of_requirements=True
        ),
        responses,
    )


def _solved(
    problem: Problem, unmeasured: Problem | None, method: str, notices: list[str]
) -> Problem:
    """Return the problem with its tree solved, and with the problems that it needs beside it."""

    def after(years: int) -> Problem:
        aged, aged_unmeasured = (
            original
            and replace(original, evidence=replace(original.evidence, survived_years=years))
            for original in (problem, unmeasured)
        )
        assert aged is not None
        notices.extend(cleared_modes(aged.evidence, aged.space, aged.tree))
        if aged.tree:
            aged, aged_unmeasured = (
                solved(aged, method, notices),
                aged_unmeasured and solved(aged_unmeasured, method, []),
            )
            require_solvable(aged)
        notices.extend(loss_notices(aged))
        return replace(aged, unmeasured=aged_unmeasured)

    first, past = after(problem.evidence.survived_years), problem.evidence.past
    # A tree is solved alike for any past, but otherwise for none.
    is_mixed = past and not problem.evidence.survived_years
    return replace(first, standing=after(int(past.numbers.max()))) if past and is_mixed else first


def _response_notices(
    space: DesignSpace, wanted: Collection[str], of_requirements: Collection[str]
) -> Iterator[str]:
    """Yield the warnings about responses. Raises InputError if none of them is `wanted`."""
    idle = [name for name in space.responses if name not in wanted]
    if idle and len(idle) == len(space.responses):
        raise InputError(
            f"responses.gives: no formula uses {', '.join(idle)}; use it, or remove it"
        )
    if idle:
        yield notice("responses.gives: no formula uses {names}", names=", ".join(idle))
    if names := ", ".join(name for name in space.responses if name in of_requirements):
        yield notice(
            "requirements: use the fitted {names}, and leave out the error of that fit; check the "
            "chosen design by a run of the model itself",
            names=names,
        )


def _with_evidence(problem: Problem, tree: Definition | None, notices: list[str]) -> Problem:
    """Settle which modes the proof test loads, and what the signs of damage say."""
    space = problem.space
    evidence = with_tested_modes(problem.evidence, space, problem.tree, notices)
    if tree and (diagnosis := tree.diagnosis):
        ratios = diagnosis.log_likelihood_ratios
        signs = signs_of(diagnosis.event, ratios, space, tree.fault_tree, notices)
        evidence = replace(evidence, signs=signs)
    return replace(problem, evidence=evidence)


def _require_given(space: DesignSpace, needed: Collection[str]) -> None:
    for name in (name for name in space.not_given if name in needed):
        raise InputError(
            f"inputs.{name}: has no value at {_places(space, name)[0]}; give it one there, or give "
            "the study one"
        )


def _unchecked(rules: Requirements, space: DesignSpace) -> Iterator[str]:
    """Yield a warning for each input that a requirement needs, and that some rows lack."""
    if not space.not_given:
        return
    for name, inputs in rules.inputs.items():
        for used in sorted(space.reached(inputs) & space.not_given.keys()):
            yield notice(
                "requirements.{own}: is not checked where {name} is not given ({other})",
                own=name,
                name=used,
                other=abridged(_places(space, used), 8, "; "),
            )


def _places(space: DesignSpace, name: str) -> list[str]:
    """Return the sections and the variants that lack an input, as a message names them."""
    grid, flags, places = space.grid, space.not_given[name], []
    for position in np.argwhere(flags).tolist():
        if name not in grid.by_section or grid.sections[position[0]].part == grid.by_section[name]:
            along = zip(grid.axes, position, flags.shape, strict=True)
            places.append(where({a.name: a.values[at] for a, at, size in along if size > 1}))
    return places


def _overridden(composed: Composed) -> dict[str, Any]:
    """Return the inputs that overrides have changed; of an edited law, only the changed keys."""
    before, changes = composed.before_overrides["inputs"], {}
    for name, value in composed.document["inputs"].items():
        if value != (old := before.get(name, value)):
            is_edit = isinstance(value, Mapping) and isinstance(old, Mapping)
            changes[name] = (
                {k: v for k, v in value.items() if old.get(k) != v} if is_edit else value
            )
    return changes


def _of_switched_off(
    rules: Requirements, in_file: Mapping[str, Any], space: DesignSpace
) -> frozenset[str]:
    """Return the inputs of the file's losses and cost, and of its requirements that are off.

    An override may take these away, and their inputs then do not count as misspelt.
    """
    texts = section(in_file.get("requirements"), "requirements")
    switched_off = [text for name, text in texts.items() if name not in rules.held]
    names = NAME.findall(repr([*switched_off, in_file.get("losses"), in_file.get("cost")]))
    return space.reached([name for name in names if name in space.inputs])


def _without_spare(
    space: DesignSpace, origins: Mapping[str, str], named: Collection[str]
) -> tuple[DesignSpace, dict[str, str]]:
    """Return the space and the origins without the structure's spare helper inputs.

    A helper is spare if no formula and no requirement uses it, unless the study gives it.
    """
    spare = {spec.name for spec in space.structure.helpers}.difference(named)
    spare -= space.reached([name for name in origins if origins[name] == GIVEN])
    origins = {name: origin for name, origin in origins.items() if name not in spare}
    has_age = space.has_age and (AGE in named or space.ages(origins))
    added = sorted(space.reached([*origins, *space.responses, *space.inputs.keys() & named]))
    added = [name for name in added if name != AGE]
    names = list(dict.fromkeys([*origins, *added, *([AGE] if has_age else [])]))
    inputs, specs = {n: space.inputs[n] for n in names}, {n: space.specs[n] for n in names}
    return replace(space, inputs=inputs, specs=specs, has_age=has_age), origins


def _is_law(entry: object) -> bool:
    return "dist" in getattr(entry, "given", ())


def _read_space(
    composed: Composed, targets: Targets, responses: Responses | None, class_life: float
) -> tuple[DesignSpace, dict[str, Any]]:
    """Return the design space, and the values that the study itself gives.

    Those are the life, the options and the inputs before any axis changes them, and the packaged
    lengths that act.
    """
    structure, document = composed.structure, composed.document
    life = class_life if document.get("service_life") is None else document["service_life"]
    life = targets.read("service_life", life, "service_life")
    options = dict(_read_options(document["options"], targets))
    variants = read_variants(document["variants"], targets)
    grid = Grid(read_axes(document["sweep"], variants, targets), variants)
    grid = rows.with_sections(grid, targets)
    inputs = dict(_read_inputs(document["inputs"], targets, grid))
    lengths = along.packaged_lengths(composed.example.lengths, grid, inputs)
    scopes = {name: {"varies_every": length} for name, length in lengths.items()}
    inputs = {name: along.with_scope(value, scopes.get(name, {})) for name, value in inputs.items()}
    age = {} if AGE in inputs else {AGE: 1.0}
    specs = {**targets.inputs, **{name: Input(name, "years", "year of the life") for name in age}}

    def built(name: str, given: Mapping[str, Any]) -> Any:
        if grid.sections:
            law = inputs[name] if isinstance(inputs[name], Mapping) else {}
            given = along.with_scope(given, {**scopes.get(name, {}), **law})
        return build_input(given, f"inputs.{name}", specs)

    columns = {
        name: column_of(grid, name, value, partial(built, name))
        for name, value in {**inputs, **age}.items()
    }
    for name in sorted(targets.reader.shifted.intersection(columns)):
        if any("cov" in getattr(entry, "given", ()) for entry in columns[name].entries):
            raise InputError(
                f"inputs.{name}: its mean is given in a unit whose zero differs from that of "
                f"{specs[name].unit}, so a `cov` has two meanings; give `std` instead"
            )
    # A link to a shared input has that input's scope.
    lengths = {n: length for n, length in lengths.items() if any(map(_is_law, columns[n].entries))}
    columns |= responses.columns(grid) if responses else {}
    columns, specs = with_sampling_errors(with_links(columns, targets.reader.units), specs)
    choices = {name: column_of(grid, f"options.{name}", value) for name, value in options.items()}
    lives = column_of(grid, "service_life", life)
    space = DesignSpace(structure, specs, grid, columns, choices, lives, bool(age))
    require_fixed_parameters(space := with_routing(space))
    return space, {"service_life": life, "options": options, "inputs": inputs, "lengths": lengths}


def _read_options(given: Mapping[str, Any], targets: Targets) -> Iterator[tuple[str, str]]:
    firsts = {name: choices[0] for name, choices in targets.structure.options.items()}
    for name, choice in {**firsts, **given}.items():
        yield name, targets.read(f"options.{name}", choice, f"options.{name}")


def _read_inputs(
    given: Mapping[str, Any], targets: Targets, grid: Grid
) -> Iterator[tuple[str, Any]]:
    """Yield each input's name and its value as read.

    An input that is swept, or that sections or variants give, needs no value of its own.
    """
    swept = {axis.name: axis.values[0] for axis in grid.axes if isinstance(axis.values[0], float)}
    moved = {*grid.by_section, *(name for changes in grid.variants.values() for name in changes)}
    for name in (name for name in targets.inputs if name not in targets.responses):
        value = swept.get(name) if given.get(name) is None else given[name]
        is_left = value is None and name in moved
        yield name, None if is_left else targets.read(name, value, f"inputs.{name}")


def _written_limit_states(structure: Structure, document: Mapping[str, Any]) -> dict[str, Any]:
    given = section(document.get("limit_states"), "limit_states")
    if not (structure.modes or given or any(section(document.get("tree"), "tree").values())):
        raise InputError(
            "limit_states: structure=formula needs at least one, such as {bending: R - S}"
        )
    for name in given:
        if not name.strip():
            raise InputError("limit_states: one has an empty name; name it")
        if name in structure.modes or name in structure.events:
            raise InputError(
                f"limit_states.{name}: {structure.name} has a mode of this name; give yours another"
            )
    return given


def _idle_notice(names: str, *, has_tree: bool, any_off: bool) -> str:
    if has_tree and any_off:
        return notice("inputs: no event or requirement uses {names}", names=names)
    if has_tree:
        return notice("inputs: no event uses {names}", names=names)
    if any_off:
        return notice("inputs: no limit state or requirement uses {names}", names=names)
    return notice("inputs: no limit state uses {names}", names=names)
