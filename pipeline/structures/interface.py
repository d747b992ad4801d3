"""What a structure, ours or a user's, declares. It knows nothing of sampling or sweeps."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple, TypeAlias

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
    """

    name: str
    unit: str = ""
    meaning: str = ""
    valid: tuple[float, float] = (-inf, inf)
    usual: tuple[float, float] = (-inf, inf)
    any_draw: bool = False


class Mode(NamedTuple):
    """A way to fail: it does where the demand is above the capacity."""

    demand: Value
    capacity: Value


@dataclass(frozen=True)
class Condition:
    """Something that holds for a sound design; `otherwise` says what is wrong, and the mend."""

    inputs: tuple[str, ...]
    holds: Callable[[Values], Value]
    otherwise: str


@dataclass(frozen=True)
class Structure:
    """A structure whose modes are in series: it fails if any of them does.

    `evaluate` must not branch in Python on inputs (use `np.where` or `np.maximum`); it may on
    `options`. `modes` maps each mode's name to the unit of its demand and capacity. A design that
    breaks one of `rules` is refused, and one that breaks one of `cautions` draws a warning.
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


POSITIVE = (0.0, inf)
