"""A validated study. It is data: `study/system.py` makes its System."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from pipeline.model.life import Accumulation
from pipeline.probability.dependence import Dependence
from pipeline.probability.tree import Event
from pipeline.structures.interface import Output, Structure
from pipeline.study.document.clusters import Cluster
from pipeline.study.document.settings import Method
from pipeline.study.requirements import Requirements
from pipeline.study.space import DesignSpace
from pipeline.study.sweep.grid import Grid
from pipeline.study.time import Time
from pipeline.study.tree.classes import Classes
from pipeline.study.tree.definition import Definition
from pipeline.study.tree.joint import Joint
from pipeline.study.tree.sharing import Sharing


@dataclass(frozen=True)
class Solution:
    """How a tree is solved: its `events` as arranged, and the gates among them that are sampled."""

    events: Mapping[str, Event]
    joints: Mapping[str, Joint]
    classes: Mapping[str, Classes]
    sharing: Sharing


@dataclass(frozen=True)
class Problem:
    """What is to be computed. `used` are the inputs that any event needs.

    A `tree` has its `solution`. A gate of it that is sampled may have an `accumulation`.
    """

    space: DesignSpace
    used: frozenset[str]
    dependence: Dependence
    time: Time
    tree: Definition | None = None
    solution: Solution | None = None
    accumulation: Accumulation | None = None

    @cached_property
    def drawn(self) -> tuple[str, ...]:
        """An unused input is never drawn, and so changes nothing."""
        return tuple(name for name in self.space.random if name in self.used)

    @property
    def modes(self) -> tuple[str, ...]:
        """The events that a result reports."""
        return tuple(self.tree.events if self.tree else self.space.structure.modes)

    @property
    def drawing(self) -> dict[str, Any]:
        """The gates to draw as `tree`, and the `diagnosis`, where the study has them."""
        if not (self.tree and self.solution):
            return {}
        drawing = self.tree.drawing()
        for name, event in drawing["tree"].items():
            event["random"] = sorted({family for family, _ in self.solution.sharing.draws(name)})
            event["classes"] = event["classes"] if name in self.solution.classes else None
        return drawing


@dataclass(frozen=True)
class Study:
    """`resolved` is a study document that gives the same numbers, and `comparable` is that as
    stores compare it: less the inputs and options that release 0.1.0 lacked, at their defaults.

    `code`, `margins` and `fingerprint` are the digests that `study/identity.py` explains.
    """

    name: str
    problem: Problem
    origins: Mapping[str, str]
    outputs: Mapping[str, Output]
    requirements: Requirements
    not_checked: tuple[str, ...]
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
    warnings: tuple[str, ...]
    code: str
    margins: str
    fingerprint: str
    input_files: Mapping[str, str]

    @property
    def space(self) -> DesignSpace:
        return self.problem.space

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @property
    def structure(self) -> Structure:
        return self.space.structure
