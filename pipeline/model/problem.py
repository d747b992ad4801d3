"""What a study asks to be computed."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from pipeline.model.evidence import Evidence
from pipeline.model.losses.rules import Losses
from pipeline.model.scopes import Draw, Scopes
from pipeline.model.space import DesignSpace
from pipeline.model.time import Time
from pipeline.model.tree.classes import Classes
from pipeline.model.tree.fault_tree import FaultTree
from pipeline.model.tree.joint import Joint
from pipeline.model.tree.margins import JointMargins
from pipeline.model.tree.sharing import Sharing
from pipeline.probability.law import Array
from pipeline.probability.tree import Event


@dataclass(frozen=True)
class Solution:
    """How a tree is solved: its `events` as arranged, and the sampled `joints` among them.

    `inspected`, `signed` and `shown_as` are as `Conditioning` has them, and `with_past` as `Tree`.
    `of_conduits` has, for each part with sections, the joint that gives their risks.
    """

    sharing: Sharing
    events: Mapping[str, Event]
    joints: Mapping[str, Joint]
    classes: Mapping[str, Classes]
    inspected: Mapping[str, list[Joint]] = field(default_factory=dict)
    signed: str = ""
    shown_as: Mapping[str, str] = field(default_factory=dict)
    with_past: frozenset[str] = frozenset()
    of_conduits: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Problem:
    """What is to be computed. `used` are the inputs that any event needs.

    A `tree` has its `solution`, and may need two more problems: that the proof `test` fails, and
    the same problem `without_signs`. With measurements, it is compared with the one `unmeasured`.
    Where only some designs have a past, those have the problem `standing`.

    Each sampled event of a tree is a problem too. A gate has its `margins`. An annual event is
    `per_year`: it is a new trial each year, in all its inputs. In a `view`, its responses show
    their error. Of the sampled events, only the top has the `losses`. If `only_losses_age`, it is
    sampled as a structure that does not age.
    """

    space: DesignSpace
    used: frozenset[str]
    scopes: Scopes
    time: Time
    evidence: Evidence
    tree: FaultTree | None = None
    solution: Solution | None = None
    test: "Problem | None" = None
    without_signs: "Problem | None" = None
    unmeasured: "Problem | None" = None
    standing: "Problem | None" = None
    margins: JointMargins | None = None
    per_year: bool = False
    view: str = ""
    losses: Losses | None = None
    only_losses_age: bool = False

    def after(self, years: int) -> "Problem":
        """Return the problem of the designs that have survived so many years."""
        problem = self.standing if years and self.standing else self
        return replace(
            problem,
            evidence=replace(problem.evidence, survived_years=years, past=None),
            without_signs=problem.without_signs and problem.without_signs.after(years),
            unmeasured=problem.unmeasured and problem.unmeasured.after(years),
            standing=None,
            view=self.view,
        )

    def survived(self, designs: Array) -> Array:
        """Return the years that each of these designs has survived."""
        if (past := self.evidence.past) is None:
            return np.full(len(designs), self.evidence.survived_years)
        return self.space.grid.numbers(past, designs).astype(int)

    @cached_property
    def drawn(self) -> tuple[str, ...]:
        """The random inputs that are used. An unused input is never drawn, and changes nothing."""
        return tuple(name for name in self.space.random if name in self.used)

    @cached_property
    def draws(self) -> Mapping[str, Draw]:
        """By label, the Draw of each `drawn` value that belongs to an input of the study."""
        return self.margins.draws if self.margins else {name: Draw(name) for name in self.drawn}

    @property
    def modes(self) -> tuple[str, ...]:
        """The events that a result reports."""
        return tuple(self.tree.events if self.tree else self.space.structure.modes)
