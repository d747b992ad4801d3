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
    """One input of a structure: a dimension, a load or a property of a material.

    Attributes
    ----------
    name : str
        The name that a study and the equations use.
    unit : str
        The unit in which the equations receive the value.
    meaning : str
        A few words that say what the input is.
    valid : (float, float)
        The range in which the equations apply. A fixed or central value outside it is refused,
        and a trial with a random value outside it is invalid.
    usual : (float, float)
        A value outside this range gives a warning.
    any_draw : bool
        Whether a random value outside `valid` is accepted, because the equations then give a
        result on the safe side.
    closed : bool
        Whether `valid` includes its finite ends.
    whole : bool
        Whether the value must be a whole number.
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
    """A failure mode. The structure fails where `demand` exceeds `capacity`."""

    demand: Value
    capacity: Value


@dataclass(frozen=True)
class Condition:
    """A condition that a correct design satisfies.

    Attributes
    ----------
    inputs : tuple of str
        The names of the inputs that the condition is about.
    holds : callable
        Receives the inputs, and returns True where the condition is satisfied.
    otherwise : str
        The message if it is not satisfied: what is wrong, and how to fix it.
    """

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
    """A quantity that the result holds beside the risk, such as the mass of steel.

    The function `of` computes it from the central values of each design's inputs.
    """

    of: Callable[[Values], Value]
    unit: str = ""
    meaning: str = ""


class Requirement(NamedTuple):
    """A deterministic rule of a design code. It is checked at central values, and changes no risk.

    Attributes
    ----------
    check : callable
        Receives the inputs, and returns a `Mode`. The rule is met where the demand does not exceed
        the capacity.
    unit : str
        The unit of the demand and the capacity.
    subject : str
        What the rule is about. While the rule is off, this is listed as not checked.
    on : bool
        Whether the rule applies by default. A study can switch it on or off.
    cautions : tuple of Condition
        The limits of the rule's formula. A design outside them gives a warning.
    until_built : bool
        Whether the rule only concerns building. It is then off for a structure that already stands.
    """

    check: Callable[[Values], Mode]
    unit: str = ""
    subject: str = ""
    on: bool = True
    cautions: tuple[Condition, ...] = ()
    until_built: bool = False


class Figure(NamedTuple):
    """One step of the calculation, which `check` shows so that an engineer can verify it by hand.

    A force may have a lever `arm`, in metres.
    """

    name: str
    value: Value
    unit: str = ""
    arm: Value = None


@dataclass(frozen=True)
class Structure:
    r"""A structure: its inputs, its failure modes, and the equations between them.

    The structure fails if any mode fails, unless a study combines the modes in a fault tree.

    Attributes
    ----------
    name, title : str
        A short name for messages and stores, and a title for reports.
    inputs : tuple of Input
        The inputs that the modes use.
    modes : mapping
        For the name of each mode, the unit of its demand and capacity.
    evaluate : callable
        Receives an object with an attribute for each input and option, and returns a `Mode` for
        the name of each mode. The inputs are arrays, so use `np.where` and `np.maximum` in place
        of `if` and `max`. An option is text, and may be tested with `if`.
    options : mapping
        For the name of each option, its possible values.
    rules, cautions : tuple of Condition
        A design that breaks a rule is refused. One that breaks a caution gives a warning.
    not_checked : tuple of str
        What the model leaves out. Every result lists it.
    helpers : tuple of Input
        Inputs that no mode uses. They serve the requirements, or a study's formulas and curves.
    outputs : mapping of Output
        Quantities that the result holds beside the risk, such as `material_quantity`.
    workings : callable, optional
        Receives the inputs, and returns a list of `Figure` under each title, for `check` to show.
    events : mapping
        Basic events for a fault tree, whose probabilities have a closed form.
    requirements : mapping of Requirement
        The deterministic rules of a design code.
    quantities : mapping of Output
        Computed values that a study's formulas may use by name.
    omissions : tuple of Condition
        Each is listed as not checked, unless it holds in every design.
    symbols : mapping
        For the name of an input or a quantity, its symbol in the report's equations. A symbol is
        one Latin or Greek letter in TeX, which may have an index: `d`, `R_y` or `\sigma_{max}`.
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
    symbols: Mapping[str, str] = field(default_factory=dict)


# What a conduit does not check.
OTHER_SECTIONS = "other sections (the risk is that of one)"
POSITIVE = (0.0, inf)
GRAVITY = 9.81  # m/s2
STEEL_DENSITY = 7850.0  # kg/m3


def at_least_zero(
    name: str, unit: str, meaning: str, usually_up_to: float, *, any_draw: bool = False
) -> Input:
    return Input(name, unit, meaning, POSITIVE, (0, usually_up_to), any_draw, closed=True)
