"""From a name, a path or a mapping, and overrides, to a Study."""

from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

from pipeline.errors import InputError
from pipeline.structures import formula
from pipeline.structures.expression import Expression
from pipeline.study.document import settings
from pipeline.study.document.clusters import read_cluster
from pipeline.study.document.compose import StudySource, compose_study
from pipeline.study.document.layers import section
from pipeline.study.inputs.dependence import lost_ties, read_dependence
from pipeline.study.inputs.derived import build_input, read_limit_state
from pipeline.study.inputs.origins import ASSUMED, GIVEN, assumed_notice, read_origins
from pipeline.study.inputs.outputs import as_written, inputs_of, read_outputs
from pipeline.study.inputs.targets import Targets, read_targets
from pipeline.study.preparation import reviewed, with_kernel
from pipeline.study.study import Study
from pipeline.study.sweep.axes import VARIANT, read_axes, read_variants
from pipeline.study.sweep.grid import Grid
from pipeline.study.tree.definition import Setting, define, require_sound
from pipeline.study.tree.events import read_events
from pipeline.study.tree.system import TreeStudy


def load_study(
    source: StudySource = None,
    overrides: Sequence[str] | str | None = None,
    *,
    changes: Mapping[str, Any] | None = None,
) -> Study:
    """The validated study. Raises InputError, before any work, for whatever is wrong with it.

    `changes` take the place of whole keys of the study, such as its `sweep`.
    """
    composed = compose_study(source, [overrides] if isinstance(overrides, str) else overrides or ())
    document, structure, example = composed.document, composed.structure, composed.example
    document = {**document, **(changes or {})}
    given = {key: document[key] for key in settings.General.model_fields if key in document}
    general = settings.validate(settings.General, {"name": structure.name, **given})
    method = settings.read_method(document["method"])
    consequence_class, life, allowed = settings.read_class(general)

    targets = read_targets(structure, document)
    limit_states = _read_limit_states(document, targets)
    if limit_states:
        structure = formula.with_limit_states(limit_states)
    if written := read_events(document.get("tree"), structure):
        targets = targets.with_tree_numbers(written.units(targets.reader.units))
    life = life if document.get("service_life") is None else document["service_life"]
    life = targets.read("service_life", life, "service_life")
    options = dict(_read_options(document["options"], targets))
    variants = read_variants(document["variants"], targets)
    grid = Grid(read_axes(document["sweep"], variants, targets), variants)
    inputs = dict(_read_inputs(document["inputs"], targets, grid))
    columns = {
        name: grid.column(name, value, partial(build_input, key=f"inputs.{name}", names=inputs))
        for name, value in inputs.items()
    }
    choices = {name: grid.column(f"options.{name}", value) for name, value in options.items()}
    lives = grid.column("service_life", life)
    setting = Setting(structure, targets, grid, columns, choices, max(lives.entries))
    notices = [*composed.notices, *targets.reader.notices]
    tree = written and define(written, setting, document.get("diagnosis"), notices)
    if not tree and document.get("diagnosis"):
        raise InputError(
            "diagnosis: tells of an event of a fault tree, and the study has no `tree`"
        )

    own = [name for expression in limit_states.values() for name in expression.names]
    own += [spec.name for spec in structure.inputs]
    formulas = read_outputs(document, inputs)
    used = tree.used if tree else setting.reached(own)
    wanted = used | setting.reached(inputs_of(formulas))
    named = wanted | setting.reached([*own, *(tree.named if tree else ())])
    targets.require_used(named)
    origins = read_origins(example, composed.stated, document.get("assumed"), inputs, grid, targets)
    for spec in structure.helpers:
        if spec.name not in named and origins.get(spec.name, GIVEN) != GIVEN:
            # The study has replaced the example's formulas that used it.
            del inputs[spec.name], columns[spec.name], origins[spec.name]
    assumed = [name for name in inputs if origins[name] == ASSUMED and name in wanted]
    idle = [name for name in inputs if origins[name] == GIVEN and name not in wanted]
    random = [name for name in columns if setting.laws(name)]
    dependence = read_dependence(document, example, inputs, random)
    if tree:
        require_sound(tree, setting, dependence, notices)

    resolved = {
        "name": general.name,
        "structure": document["structure"],
        "consequence_class": consequence_class,
        "service_life": life,
        "allowed_annual_risk": allowed,
        "method": method.model_dump(),
        "seed": general.seed,
        **({} if general.kernel == "auto" else {"kernel": general.kernel}),
        "options": options,
        "units": section(document.get("units"), "units"),
        "inputs": inputs,
        "correlation": dependence.correlations,
        "same_probability": dependence.shared,
        "limit_states": {name: expression.text for name, expression in limit_states.items()},
        "outputs": dict.fromkeys(example.document.get("outputs", ())) | as_written(formulas),
        **(tree.document(example.document.get("tree", {})) if tree else {}),
        "assumed": tuple(name for name in inputs if origins[name] == ASSUMED),
        "sweep": {axis.name: list(axis.values) for axis in grid.axes if axis.name != VARIANT},
        "variants": variants,
    }
    study = (partial(TreeStudy, tree=tree) if tree else Study)(
        name=general.name,
        structure=structure,
        code="",
        specs={name: targets.inputs[name] for name in inputs},
        origins=origins,
        outputs={**structure.outputs, **formulas},
        grid=grid,
        inputs=columns,
        random=tuple(sorted(random)),
        used=used,
        dependence=dependence,
        options=choices,
        service_life=lives,
        consequence_class=consequence_class,
        allowed_annual_risk=allowed,
        method=method,
        seed=general.seed,
        cluster=read_cluster(document["cluster"]),
        out=general.out,
        overwrite=general.overwrite,
        # An empty entry stays where the example has one, which would otherwise come back.
        resolved={
            k: v for k, v in resolved.items() if v not in ({}, ()) or example.document.get(k)
        },
    )
    notices = [
        *assumed_notice(assumed),
        *notices,
        *lost_ties(dependence, example, random),
        *(
            f"inputs: no {'event' if tree else 'limit state'} uses {', '.join(names)}"
            for names in [idle]
            if names
        ),
    ]
    return with_kernel(reviewed(study, example.inputs, notices), general.kernel)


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
        name: read_limit_state(text, f"limit_states.{name}", targets.inputs)
        for name, text in given.items()
    }
