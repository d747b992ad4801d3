"""A validated study. It is data: `model/system_builder.py` makes its System."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.answers import InputScope, TimeSettings
from pipeline.model.grid import Grid
from pipeline.model.problem import Problem
from pipeline.model.scopes import BY_SECTION, NOWHERE, Scope
from pipeline.model.space import DesignSpace
from pipeline.probability.law import Array
from pipeline.structures.interface import OTHER_SECTIONS, Output, Structure
from pipeline.study.document.clusters import Cluster
from pipeline.study.document.settings import Method
from pipeline.study.findings import Review
from pipeline.study.losses.reading import Stakes
from pipeline.study.requirements import Requirements
from pipeline.study.responses import Responses
from pipeline.study.sections.quantities import Quantities
from pipeline.study.tree.definition import Definition


@dataclass(frozen=True)
class Study:
    """A validated study.

    `resolved` is a study document that gives the same numbers, and `comparable` is that as
    stores compare it: less the inputs and options that release 0.1.0 lacked, at their defaults.

    `code`, `margins` and `fingerprint` are the digests that `study/identity.py` explains.
    Unless it `is_reviewed`, its `review` is of some designs only. It has `struck` some entries of
    "Not checked". The inputs in `assumed_lengths` have a packaged length along its sections.
    `uses` says what rests on each input that is used.
    """

    name: str
    problem: Problem
    tree: Definition | None
    origins: Mapping[str, str]
    uses: Mapping[str, str]
    quantities: Quantities
    assumed_lengths: frozenset[str]
    requirements: Requirements
    stakes: Stakes
    review: Review
    is_reviewed: bool
    struck: frozenset[str]
    consequence_class: str
    allowed_annual_risk: float
    method: Method
    seed: int
    kernel: str
    cluster: Cluster
    out: str | None
    overwrite: bool
    resolved: Mapping[str, Any]
    comparable: Mapping[str, Any]
    first_warnings: tuple[str, ...]
    last_warnings: tuple[str, ...]
    code: str
    margins: str
    fingerprint: str
    input_files: Mapping[str, str]
    responses: Responses | None = None
    fit_notices: tuple[str, ...] = ()
    # `study` or `structure`, if it is such a packaged example with no change.
    example: str = ""
    # By part, the structures that come from the user's Python. Without parts, the key is empty.
    own_structures: Mapping[str, Structure] = field(default_factory=dict)
    title_block: Mapping[str, str] = field(default_factory=dict)

    @property
    def warnings(self) -> tuple[str, ...]:
        doubts = self.review.doubts.worded(self.grid)
        return (*self.first_warnings, *doubts, *self.last_warnings, *self.fit_notices)

    @property
    def not_checked(self) -> tuple[str, ...]:
        omitted = (self.structure.omissions[at].otherwise for at in self.review.omissions.by_check)
        space, rules = self.space, self.requirements
        lacking = (n for n in rules.held if space.reached(rules.inputs[n]) & space.not_given.keys())
        partly = (rules.held[name].subject or name for name in lacking)
        entries = (*self.structure.not_checked, *omitted, *rules.off, *partly)
        covered = [f"{p}: {OTHER_SECTIONS}" if p else OTHER_SECTIONS for p in space.grid.conduits]
        return tuple(
            entry for entry in entries if entry not in self.struck and entry not in covered
        )

    @property
    def outputs(self) -> Mapping[str, Output]:
        return self.quantities.whole

    @property
    def time_settings(self) -> TimeSettings:
        return self.problem.time.settings(self.problem.evidence)

    @property
    def drawing(self) -> dict[str, Any]:
        """The gates to draw as `tree`, and the `diagnosis`, where the study has them."""
        solution, family = self.problem.solution, self.problem.scopes.family
        if not (self.tree and solution):
            return {}
        drawing = self.tree.drawing()
        for name, event in drawing["tree"].items():
            event["random"] = sorted(set(map(family.__getitem__, solution.sharing.random(name))))
            event["classes"] = event["classes"] if name in solution.classes else None
        return drawing

    def scopes_in(self, design: Array) -> dict[str, InputScope]:
        """Return the scope of each random input that one design uses."""
        table = self.problem.scopes.table
        scopes = {name: self.space.entry(table[name], design) for name in self.problem.drawn}
        return {name: self._stated(name, scope) for name, scope in scopes.items() if scope}

    @property
    def all_scopes(self) -> dict[str, list[InputScope]]:
        """By random input in use, the scopes that it has in any design."""
        scopes = self.problem.scopes
        return {
            name: [self._stated(name, scope) for scope in dict.fromkeys(scopes.of(name))]
            for name in self.problem.drawn
        }

    def _stated(self, name: str, scope: Scope) -> InputScope:
        stated: InputScope = {
            "drawn": "yearly" if scope.yearly else "once",
            "own_in": sorted(scope.own),
            "common_in": sorted(scope.common),
            "common_share": scope.common_share,
        }
        if scope.length is not None:
            stated["varies_every"] = (scope.length or BY_SECTION) if scope.varies else NOWHERE
            stated["length_is_assumed"] = scope.varies and name in self.assumed_lengths
        return stated

    @property
    def space(self) -> DesignSpace:
        return self.problem.space

    @property
    def grid(self) -> Grid:
        """The grid of the designs, without their sections."""
        return self.space.grid.designs

    @property
    def structure(self) -> Structure:
        return self.space.structure
