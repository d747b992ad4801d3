"""What a structure, ours or a user's, declares. It knows nothing of sampling or sweeps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, TypeAlias

import numpy as np

# A number or an array; a structure's equations work on either, element by element.
Value: TypeAlias = Any
# A namespace with an attribute for each input, in its declared unit, and for each option.
Values: TypeAlias = Any


@dataclass(frozen=True)
class Input:
    """One input of a structure.

    `valid` is the range, ends excluded, in which the equations mean something. A fixed or central
    value outside it is refused, and a trial drawn outside it is invalid, unless `any_draw` says
    that the equations give such a draw a conservative meaning. Outside `usual` comes a warning.
    A `closed` range includes its finite ends, and a `whole` input is a count.
    """

    name: str
    unit: str = ""
    meaning: str = ""
    valid: tuple[float, float] = (-inf, inf)
    usual: tuple[float, float] = (-inf, inf)
    any_draw: bool = False
    closed: bool = False
    whole: bool = False

    def allows(self, value: Value) -> Value:
        low, high = self.valid
        above = value >= low if self.closed and low > -inf else value > low
        below = value <= high if self.closed and high < inf else value < high
        return above & below & (np.floor(value) == value) if self.whole else above & below


class Mode(NamedTuple):
    """A way to fail: it does where the demand is above the capacity."""

    demand: Value
    capacity: Value


@dataclass(frozen=True)
class Condition:
    """What holds for a sound design; `otherwise` says what is wrong, and how to fix it."""

    inputs: tuple[str, ...]
    holds: Callable[[Values], Value]
    otherwise: str


@dataclass(frozen=True)
class OnDemand(Mapping[str, Mode]):
    """Modes that are computed when asked for, so that a tree's leaf pays for its own alone."""

    x: Values
    modes: Mapping[str, Callable[[Values], Mode]]

    def __getitem__(self, name: str) -> Mode:
        return self.modes[name](self.x)

    def __iter__(self) -> Iterator[str]:
        return iter(self.modes)

    def __len__(self) -> int:
        return len(self.modes)


class ClosedForm(NamedTuple):
    """A leaf of a fault tree whose probability follows from fixed `inputs`, a row a design.

    With a `load`, the function also gets one that gives the chance of that input above a value.
    """

    probability: Callable[..., Value]
    inputs: tuple[str, ...]
    annual: bool = False
    load: str = ""


class Output(NamedTuple):
    """A quantity that the result holds beside the risk, for each design at its central values."""

    of: Callable[[Values], Value]
    unit: str = ""
    meaning: str = ""


class Requirement(NamedTuple):
    """A code's plain rule. It is met where `check` gives a demand of at most the capacity.

    It is held at central values, and changes no risk. One that is not `on` waits for a study to
    switch it on. While it is off, its `subject` is listed as not checked. Its `cautions` warn of a
    design for which its formula is not meant.
    """

    check: Callable[[Values], Mode]
    unit: str = ""
    subject: str = ""
    on: bool = True
    cautions: tuple[Condition, ...] = ()


class Figure(NamedTuple):
    """A step that `check` shows, for an engineer to verify by hand. A force may have an arm (m)."""

    name: str
    value: Value
    unit: str = ""
    arm: Value = None


@dataclass(frozen=True)
class Structure:
    """A structure whose modes are in series, unless a study joins them and its `events` in a tree.

    `evaluate` must not branch in Python on inputs (use `np.where` or `np.maximum`); it may on
    `options`. `modes` maps each mode's name to the unit of its demand and capacity. A design that
    breaks one of `rules` is refused, and one that breaks one of `cautions` draws a warning.
    `helpers` are inputs that no mode uses: they serve the `requirements`, or the example's formulas
    and curves. A study's formulas may name the `quantities`. `workings` gives titled lists of
    figures. Each of the `omissions` is listed as not checked, unless it holds in every design.
    """

    name: str
    inputs: tuple[Input, ...]
    modes: Mapping[str, str]
    evaluate: Callable[[Values], Mapping[str, Mode]]
    title: str = ""
    options: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    rules: tuple[Condition, ...] = ()
    cautions: tuple[Condition, ...] = ()
    not_checked: tuple[str, ...] = ()
    helpers: tuple[Input, ...] = ()
    outputs: Mapping[str, Output] = field(default_factory=dict)
    workings: Callable[[Values], Mapping[str, Sequence[Figure]]] | None = None
    events: Mapping[str, ClosedForm] = field(default_factory=dict)
    requirements: Mapping[str, Requirement] = field(default_factory=dict)
    quantities: Mapping[str, Output] = field(default_factory=dict)
    omissions: tuple[Condition, ...] = ()


# What a conduit does not check.
OTHER_SECTIONS = "other sections (the risk is that of one)"
POSITIVE = (0.0, inf)
GRAVITY = 9.81  # m/s2
STEEL_DENSITY = 7850.0  # kg/m3


def at_least_zero(
    name: str, unit: str, meaning: str, usually_up_to: float, *, any_draw: bool = False
) -> Input:
    return Input(name, unit, meaning, POSITIVE, (0, usually_up_to), any_draw, closed=True)
