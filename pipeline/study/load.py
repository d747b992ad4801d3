"""Loading a Study from a name, a path or a mapping, with overrides."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from pipeline.files.inputs import files_read, recording_reads
from pipeline.model.problem import Problem
from pipeline.model.responses.fit import FittedRuns
from pipeline.model.system_builder import Systems
from pipeline.releases.digests import as_released, released_code
from pipeline.releases.fixed_heads import in_earlier_terms
from pipeline.study import identity
from pipeline.study.document import settings
from pipeline.study.document.catalogue import CONF
from pipeline.study.document.clusters import read_cluster
from pipeline.study.document.compose import Composed, compose_study
from pipeline.study.document.later import with_later_inputs
from pipeline.study.document.layers import apply_layer, owner_of
from pipeline.study.document.one_variant import with_variant
from pipeline.study.document.overrides import Overrides
from pipeline.study.document.own_model import ModelSource
from pipeline.study.document.source import StudySource
from pipeline.study.document.title_block import read_title_block
from pipeline.study.document.workbook.cells import naming_cells
from pipeline.study.longest_life import require_life_within_limit
from pipeline.study.measurements.past import walls_without_past
from pipeline.study.measurements.review import measurement_warnings
from pipeline.study.problem import read_problem
from pipeline.study.review import first_review, law_warnings
from pipeline.study.study import Study
from pipeline.text import notice


@dataclass(frozen=True)
class Draft:
    """A study that is composed but not yet validated, with the contents of the files it has read.

    A file is read when it is first needed, and never again. So all Studies made from one draft
    agree, even if the files are edited meanwhile. They all have its `fit`, if the study has
    responses, and the `notices` about that.
    """

    composed: Composed
    contents: dict[str, bytes]
    fit: FittedRuns | None = None
    notices: tuple[str, ...] = ()

    def study(self, changes: Mapping[str, Any], *, in_full: bool = True) -> Study:
        """Return the validated study. `changes` take the place of whole keys, such as `sweep`."""
        # What the caller changes is no fault of a workbook's cell.
        places = {k: v for k, v in self.composed.places.items() if k.split(".")[0] not in changes}
        with recording_reads(self.contents), naming_cells(places):
            document = {**self.composed.document, **changes}
            composed = with_later_inputs(self.composed, document)
            study = _validated(composed, self.fit, in_full=in_full)
        return replace(study, fit_notices=self.notices)

    def of_variant(self, name: str) -> "Draft":
        """Return the draft of a study whose own values are those of this variant."""
        document = with_variant(self.composed.document, name)
        changes = self.composed.document["variants"][name]
        stated = apply_layer(
            {"inputs": self.composed.stated},
            {"inputs": {k: v for k, v in changes.items() if k in document["inputs"]}},
        )
        composed = replace(self.composed, document=document, stated=stated["inputs"])
        return replace(self, composed=composed)

    def problem(self, changes: Mapping[str, Any]) -> Problem:
        """Return the Problem of a study that was validated before. Its designs are not checked."""
        with recording_reads(self.contents):
            composed = with_later_inputs(self.composed, {**self.composed.document, **changes})
            general = settings.read_general(composed.document, composed.structure.name)
            life, method = settings.read_class(general)[1], composed.document["method"]["name"]
            return read_problem(composed, life, method, self.fit).problem


def read_draft(
    source: StudySource = None,
    overrides: Overrides = None,
    model: ModelSource = None,
) -> Draft:
    contents: dict[str, bytes] = {}
    with recording_reads(contents):
        return Draft(compose_study(source, overrides, model), contents)


def load_study(
    source: StudySource = None,
    overrides: Overrides = None,
    *,
    in_full: bool = True,
) -> Study:
    """Return the validated study. Raises InputError, before any work, if anything is wrong.

    Unless it is loaded `in_full`, the caller must review the designs of a large grid.
    """
    return read_draft(source, overrides).study({}, in_full=in_full)


def _validated(composed: Composed, fit: FittedRuns | None, *, in_full: bool) -> Study:
    document = composed.document
    general = settings.read_general(document, composed.structure.name)
    method = settings.read_method(document["method"])
    consequence_class, life, allowed = settings.read_class(general)
    read = read_problem(composed, life, method.name, fit)
    read.problem.time.require_method(method.name)
    cluster = read_cluster(document["cluster"])

    systems, space = Systems(read.problem), read.problem.space
    require_life_within_limit(systems)
    review, is_reviewed = first_review(systems, read.requirements, in_full=in_full)
    warnings = list(law_warnings(space, read.document.get("inputs", {})))
    warnings += [*measurement_warnings(read.problem), *walls_without_past(read.problem)]
    warnings += settings.class_warnings(consequence_class, space.longest_life, allowed)

    if not getattr(method, "check", True):
        warnings.append(
            notice(
                "method.check: is off, so nothing tests this approximation. It can miss a failure "
                "region, and its risk can then be too low by any factor"
            )
        )

    resolved = {
        "name": general.name,
        "structure": document["structure"],
        "consequence_class": consequence_class,
        "service_life": read.document["service_life"],
        "allowed_annual_risk": allowed,
        "method": method.model_dump(),
        "seed": general.seed,
        **({} if general.kernel == "auto" else {"kernel": general.kernel}),
        **read.document,
    }
    margins = identity.margins_of(systems, identity.tried_designs(space.grid.designs.size))
    structure, comparable = in_earlier_terms(read.structure, resolved, space.options)
    changes = (comparable.get("sweep", {}), *comparable.get("variants", {}).values())
    moved = {owner_of(name)[0] for change in changes for name in change}
    comparable, is_released = as_released(
        comparable, composed.example, read.defaults, read.problem.used, moved
    )
    if composed.model:
        comparable = identity.with_model(comparable, composed.model.digest)
    code = identity.code_of(structure)
    code = released_code(code) if is_released else code
    axes = [a.name for a in space.grid.designs.axes]
    return Study(
        name=general.name,
        problem=read.problem,
        tree=read.tree,
        origins=read.origins,
        uses=read.uses,
        quantities=read.quantities,
        assumed_lengths=read.assumed_lengths,
        requirements=read.requirements,
        stakes=read.stakes,
        review=review,
        is_reviewed=is_reviewed,
        struck=frozenset(read.checked_by),
        consequence_class=consequence_class,
        allowed_annual_risk=allowed,
        method=method,
        seed=general.seed,
        kernel=general.kernel,
        cluster=cluster,
        out=general.out,
        overwrite=general.overwrite,
        resolved=resolved,
        comparable=comparable,
        first_warnings=tuple(dict.fromkeys(read.notices)),
        last_warnings=(*warnings, *read.last_notices),
        code=code,
        margins=margins,
        fingerprint=identity.fingerprint_of(comparable, axes, code, margins),
        input_files=files_read(packaged=CONF),
        responses=read.responses,
        example=composed.unchanged,
        own_structures=composed.own_structures,
        title_block=read_title_block(document),
    )
