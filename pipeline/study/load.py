"""From a name, a path or a mapping, and overrides, to a Study."""

import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from types import ModuleType
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.estimators.compiled.tracing import UntraceableError
from pipeline.structures import formula
from pipeline.structures.expression import Expression, parse
from pipeline.study import settings
from pipeline.study.axes import VARIANT, read_axes, read_variants
from pipeline.study.clusters import read_cluster
from pipeline.study.compose import StudySource, compose_study
from pipeline.study.dependence import lost_ties, read_dependence
from pipeline.study.derived import build_input, reached, require_known
from pipeline.study.grid import Grid
from pipeline.study.laws import RandomInput
from pipeline.study.layers import section
from pipeline.study.origins import ASSUMED, GIVEN, assumed_notice, read_origins
from pipeline.study.outputs import as_written, inputs_of, read_outputs
from pipeline.study.own_structure import OwnStructure, users_code
from pipeline.study.probe import probe
from pipeline.study.review import CHUNK, review
from pipeline.study.study import Study, digest
from pipeline.study.targets import Targets, read_targets

# Seconds of NumPy's work. Loading Numba takes about one, and a first compilation some more.
_WORTH_COMPILING = 1.5


def load_study(source: StudySource = None, overrides: Sequence[str] | str | None = None) -> Study:
    """The validated study. Raises InputError, before any work, for whatever is wrong with it."""
    composed = compose_study(source, [overrides] if isinstance(overrides, str) else overrides or ())
    document, structure = composed.document, composed.structure
    given = {key: document[key] for key in settings.General.model_fields if key in document}
    general = settings.validate(settings.General, {"name": structure.name, **given})
    method = settings.read_method(document["method"])
    consequence_class, life, allowed = settings.read_class(general)

    targets = read_targets(structure, document)
    limit_states = _read_limit_states(document, targets)
    if limit_states:
        structure = formula.with_limit_states(limit_states)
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
    entries = {name: column.entries for name, column in columns.items()}
    needed = [name for expression in limit_states.values() for name in expression.names]
    used = reached([*needed, *(spec.name for spec in structure.inputs)], entries)
    formulas = read_outputs(document, inputs)
    wanted = used | reached(inputs_of(formulas), entries)
    targets.require_used(wanted)
    example = composed.example
    origins = read_origins(example, composed.stated, document.get("assumed"), inputs, grid, targets)
    for spec in structure.helpers:
        if spec.name not in wanted and origins.get(spec.name, GIVEN) != GIVEN:
            # The study has replaced the example's formulas that used it.
            del inputs[spec.name], columns[spec.name], entries[spec.name], origins[spec.name]
    assumed = [name for name in inputs if origins[name] == ASSUMED and name in wanted]
    idle = [name for name in inputs if origins[name] == GIVEN and name not in wanted]
    random = [n for n in entries if any(isinstance(entry, RandomInput) for entry in entries[n])]
    dependence = read_dependence(document, example, inputs, random)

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
        "assumed": tuple(assumed),
        "sweep": {axis.name: list(axis.values) for axis in grid.axes if axis.name != VARIANT},
        "variants": variants,
    }
    study = Study(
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
        options={name: grid.column(f"options.{name}", value) for name, value in options.items()},
        service_life=grid.column("service_life", life),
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
        *composed.notices,
        *targets.reader.notices,
        *lost_ties(dependence, example, random),
        *(f"inputs: no limit state uses {', '.join(names)}" for names in [idle] if names),
    ]
    return _with_kernel(_reviewed(study, example.inputs, notices), general.kernel)


def _reviewed(study: Study, example_inputs: Mapping[str, Any], notices: list[str]) -> Study:
    if isinstance(study.structure, OwnStructure):
        with users_code(study.structure.name):
            warnings = review(study, example_inputs)
        code = study.structure.source
        some = np.unique([0, study.grid.size // 2, study.grid.size - 1])
        study = replace(study, behaviour=digest(probe(study.model(some))))
    else:
        warnings = review(study, example_inputs)
        code = _source(inspect.getmodule(study.structure.evaluate) or formula)
    return replace(study, code=digest(code), warnings=(*dict.fromkeys(notices), *warnings))


def _source(module: ModuleType) -> str:
    """A packaged structure's equations, with those of the files that it builds on."""
    others = {
        other.__name__: other
        for other in map(inspect.getmodule, vars(module).values())
        if other and other is not module and other.__name__.startswith("pipeline.structures.")
    }
    return inspect.getsource(module) + "".join(_source(others[name]) for name in sorted(others))


def _with_kernel(study: Study, kernel: str) -> Study:
    """The choice rests on the study alone, as it can change the last digits of a result."""
    # Subset simulation moves each chain on its own, which the compiled loop does not serve.
    repays = study.method.name != "subset" and study.seconds > _WORTH_COMPILING
    if kernel == "numpy" or (kernel == "auto" and not repays):
        return study
    compiled = replace(study, compiled=True)
    try:
        for chunk in compiled.tiles(CHUNK):
            compiled.model(chunk)
    except UntraceableError as reason:
        notice = (
            f"{study.structure.name} cannot be compiled, as {reason}; it runs on NumPy, more slowly"
        )
        return replace(study, warnings=(*study.warnings, notice))
    return compiled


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
    if (targets.structure is formula.STRUCTURE) != bool(given):
        raise InputError(
            f"limit_states: {targets.structure.name} has modes of its own; use structure=formula"
            if given
            else "limit_states: structure=formula needs at least one, such as {bending: R - S}"
        )
    expressions = {}
    for name, text in given.items():
        key = f"limit_states.{name}"
        if not isinstance(text, str | int | float) or not name.strip():
            raise InputError(f"{key}: must have a name, and a formula that is below 0 at failure")
        expressions[name] = parse(str(text), key)
        require_known(expressions[name].names, targets.inputs, key)
        if expressions[name].is_comparison:
            raise InputError(
                f"{key}: a comparison is 0 or 1, and never below 0, so it could never fail; "
                "write the margin instead, as R - S for failure where R < S"
            )
    return expressions
