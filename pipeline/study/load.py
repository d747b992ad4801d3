"""From a name, a path or a mapping, and overrides, to a Study."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from pipeline.errors import InputError
from pipeline.structures.interface import Structure
from pipeline.study import settings
from pipeline.study.axes import VARIANT, Targets, read_axes, read_variants
from pipeline.study.catalogue import packaged_structure
from pipeline.study.compose import StudySource, compose_study
from pipeline.study.grid import Grid
from pipeline.study.inputs import build_law
from pipeline.study.review import review
from pipeline.study.study import Study


def load_study(source: StudySource = None, overrides: Sequence[str] | str | None = None) -> Study:
    """The validated study. Raises InputError, before any work, for whatever is wrong with it."""
    composed = compose_study(source, [overrides] if isinstance(overrides, str) else overrides or ())
    document = composed.document
    structure = packaged_structure(document["structure"])
    given = {key: document[key] for key in settings.General.model_fields if key in document}
    general = settings.validate(settings.General, {"name": structure.name, **given})
    method = settings.read_method(document["method"])
    cluster = settings.read_cluster(document["cluster"])
    consequence_class = settings.read_class(general.consequence_class)
    class_life, class_risk = settings.CLASSES[consequence_class]
    allowed = general.allowed_annual_risk or class_risk
    if allowed is None:
        raise InputError(
            f"allowed_annual_risk: class {consequence_class} has no packaged value; "
            "give the one from your code, such as allowed_annual_risk=1e-3"
        )

    targets = Targets(structure, {spec.name: spec for spec in structure.inputs})
    life = document.get("service_life")
    life = targets.read("service_life", class_life if life is None else life, "service_life")
    inputs = dict(_read_inputs(document["inputs"], targets))
    options = {
        name: targets.read(f"options.{name}", document["options"].get(name), f"options.{name}")
        for name in {**structure.options, **document["options"]}
    }
    variants = read_variants(document["variants"], targets)
    grid = Grid(read_axes(document["sweep"], variants, targets), variants)

    study = Study(
        name=general.name,
        structure=structure,
        code=_digest(structure),
        specs=targets.inputs,
        grid=grid,
        inputs={
            name: grid.column(name, value, partial(build_law, key=f"inputs.{name}"))
            for name, value in inputs.items()
        },
        options={name: grid.column(f"options.{name}", value) for name, value in options.items()},
        service_life=grid.column("service_life", life),
        consequence_class=consequence_class,
        allowed_annual_risk=allowed,
        method=method,
        seed=general.seed,
        cluster=cluster,
        out=general.out,
        overwrite=general.overwrite,
        resolved={
            "name": general.name,
            "structure": structure.name,
            "consequence_class": consequence_class,
            "service_life": life,
            "allowed_annual_risk": allowed,
            "method": method.model_dump(),
            "seed": general.seed,
            "options": options,
            "inputs": inputs,
            "sweep": {axis.name: list(axis.values) for axis in grid.axes if axis.name != VARIANT},
            "variants": variants,
        },
    )
    return replace(study, warnings=tuple(review(study, composed.example["inputs"])))


def _read_inputs(given: Mapping[str, Any], targets: Targets) -> Iterator[tuple[str, Any]]:
    for name in {**targets.inputs, **given}:
        if name == "service_life":
            raise InputError("inputs.service_life: is no input; write it as service_life")
        yield name, targets.read(name, given.get(name), f"inputs.{name}")


def _digest(structure: Structure) -> str:
    module = inspect.getmodule(structure.evaluate)
    assert module is not None
    return hashlib.sha256(inspect.getsource(module).encode()).hexdigest()[:12]
