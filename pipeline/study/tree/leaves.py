"""One limit state as a structure of its own, and the inputs that it depends on."""

import itertools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np

from pipeline.model.compiled.tracing import TRIAL, Tape
from pipeline.structures.interface import Input, Mode, Structure, Values


@dataclass(frozen=True)
class _OneMode:
    """It holds the whole structure, which knows how to travel to a worker."""

    structure: Structure
    mode: str

    def __call__(self, x: Values) -> dict[str, Mode]:
        return {self.mode: self.structure.evaluate(x)[self.mode]}


def one_mode(source: Structure, mode: str, specs: Iterable[Input]) -> Structure:
    """Only the ranges and rules of its own inputs can make a trial of it invalid."""
    inputs = tuple(specs)
    names = {spec.name for spec in inputs}
    rules = tuple(rule for rule in source.rules if names.issuperset(rule.inputs))
    return Structure(source.name, inputs, {mode: ""}, _OneMode(source, mode), rules=rules)


def inputs_of_mode(
    evaluate: Callable[[Values], Mapping[str, Mode]],
    mode: str,
    names: Collection[str],
    options: Mapping[str, Iterable[str]],
) -> set[str]:
    """Found by tracing its equations under each set of options. All, if they cannot be traced."""
    found: set[str] = set()
    for choices in itertools.product(*options.values()):
        tape = Tape()
        given = {name: tape.input(name, TRIAL) for name in names}
        try:
            with np.errstate(all="ignore"):
                x = SimpleNamespace(**given, **dict(zip(options, choices, strict=True)))
                needed = set(map(tape.index, evaluate(x)[mode]))
        except Exception:
            # A user's equations may raise anything on stand-ins; the probe reports real faults.
            return set(names)
        for index, step in reversed(list(enumerate(tape.steps))):
            if index in needed:
                needed.update(step.arguments)
                found.update([step.function] if isinstance(step.function, str) else ())
    return found
