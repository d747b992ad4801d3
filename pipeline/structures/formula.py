"""Limit states that a study writes itself, alone or beside a structure's modes."""

from collections import ChainMap
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from types import SimpleNamespace
from typing import Any

from pipeline.structures.expression import Expression
from pipeline.structures.interface import Mode, OnDemand, Output, Structure, Value, Values

Margin = Callable[[Values], Value]


def quantities_of(structure: Structure) -> dict[str, Output]:
    """All that a formula may name beside inputs: also its outputs, and both sides of each mode."""
    sides = {
        f"{mode}_{side}": Output(partial(_side, structure, mode, at), unit, f"{side} of {mode}")
        for mode, unit in structure.modes.items()
        for at, side in enumerate(Mode._fields)
    }
    return {**sides, **structure.outputs, **structure.quantities}


def _side(structure: Structure, mode: str, at: int, x: Values) -> Value:
    return structure.evaluate(x)[mode][at]


@dataclass(frozen=True)
class Formula:
    """An expression of inputs, and of some `quantities` of a structure.

    `names` are the inputs that it needs, those behind the quantities included.
    """

    expression: Expression
    names: tuple[str, ...]
    structure: Structure
    quantities: tuple[str, ...]

    def __call__(self, x: Values) -> Value:
        return self.expression(self.completed(x))

    def completed(self, x: Values) -> Values:
        if not self.quantities:
            return x
        known = quantities_of(self.structure)
        return SimpleNamespace(**vars(x), **{name: known[name].of(x) for name in self.quantities})


@dataclass(frozen=True)
class _Joined:
    structure: Structure
    margins: Mapping[str, Margin]

    def __call__(self, x: Values) -> Mapping[str, Mode]:
        parts: Any = (OnDemand(x, self._modes), self.structure.evaluate(x))
        return ChainMap(*parts)

    @cached_property
    def _modes(self) -> dict[str, Callable[[Values], Mode]]:
        return {name: partial(_mode, text) for name, text in self.margins.items()}


def _mode(margin: Margin, x: Values) -> Mode:
    return Mode(0.0, margin(x))


def _no_modes(_: Values) -> dict[str, Mode]:
    return {}


STRUCTURE = Structure(
    name="formula",
    title="Limit states written in the study",
    inputs=(),
    modes={},
    evaluate=_no_modes,
    not_checked=("anything that the limit states leave out",),
)


def with_limit_states(structure: Structure, margins: Mapping[str, Margin]) -> Structure:
    """Return the structure with each margin as one more mode in series, which fails below 0."""
    modes = {**structure.modes, **dict.fromkeys(margins, "")}
    return replace(structure, modes=modes, evaluate=_Joined(structure, margins))
