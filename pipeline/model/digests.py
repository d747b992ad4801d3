"""Digests of what a structure or a System computes, which no comment or rename changes."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np
from scipy import special

from pipeline.model.compiled.tracing import TRIAL, Operation, Tape, UntraceableError
from pipeline.model.model import Case, Model
from pipeline.model.sources import Source
from pipeline.model.streams import generator
from pipeline.model.system import System
from pipeline.probability.law import Array
from pipeline.probability.normal import Normal
from pipeline.structures.interface import ClosedForm, Mode, Structure, Values

_COMMUTATIVE = (np.add, np.multiply, np.maximum, np.minimum)
# A plant has the options of all its parts, and so too many combinations to trace each.
_MOST_COMBINATIONS = 8


def digest(text: str) -> str:
    """Return the first 12 hexadecimal digits of the text's SHA-256."""
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def rounded(arrays: Iterable[Any], digits: int = 6) -> str:
    """Return the numbers as text, without the last digits, which differ between processors."""
    return " ".join(f"{x + 0.0:.{digits}g}" for array in arrays for x in np.ravel(array).tolist())


def equations_digest(structure: Structure) -> str:
    """Return a digest of a structure's modes, rules, ranges and closed forms.

    Raises UntraceableError.
    """
    specs = sorted(structure.inputs, key=lambda spec: spec.name)
    parts = [
        repr((s.name, s.unit, rounded(s.valid, 12), s.any_draw, s.closed, s.whole)) for s in specs
    ]
    for choices in sorted(_combinations(list(structure.options.values()))):
        parts += [*choices, *_traced(structure, dict(zip(structure.options, choices, strict=True)))]
    parts += [f"{name} {_tried(structure, form)}" for name, form in structure.events.items()]
    return digest("\n".join(parts))


def _combinations(options: list[tuple[str, ...]]) -> set[tuple[str, ...]]:
    """Return all combinations of the options or, if those are many, some that have every choice."""
    if math.prod(map(len, options)) <= _MOST_COMBINATIONS:
        return set(itertools.product(*options))
    return {
        tuple(choices[at % len(choices)] for choices in options)
        for at in range(max(map(len, options)))
    }


def _traced(structure: Structure, options: dict[str, str]) -> Iterator[str]:
    tape = Tape()
    inputs = {s.name: tape.input(s.name, TRIAL) for s in (*structure.inputs, *structure.helpers)}
    x = SimpleNamespace(**inputs, **options)
    try:
        with np.errstate(all="ignore"):
            evaluated = structure.evaluate(x)
            modes = {name: list(map(tape.index, evaluated[name])) for name in structure.modes}
            rules = [tape.index(rule.holds(x)) for rule in structure.rules]
    except Exception as error:
        raise UntraceableError(str(error)) from None
    # Each operation is known by its arguments' digests, so the order of the lines does not count.
    digests: list[str] = []
    for step in tape.steps:
        arguments = [digests[at] for at in step.arguments]
        arguments = sorted(arguments) if step.function in _COMMUTATIVE else arguments
        digests.append(
            digest(repr((_name(step), arguments, rounded(step.fixed, 13) if step.fixed else "")))
        )
    yield from (repr((name, [digests[at] for at in sides])) for name, sides in modes.items())
    yield from sorted(digests[at] for at in rules)


def _name(step: Operation) -> str | None:
    if not callable(step.function):
        return step.function
    name = step.function.__name__
    if not any(getattr(library, name, None) is step.function for library in (np, special)):
        raise UntraceableError(f"{name} is the user's own, and its code cannot be seen")
    return f"{name}()"


def _tried(structure: Structure, form: ClosedForm) -> str:
    """Return, as text, what a closed form gives for usual values.

    A closed form may sum over a count, which cannot be traced.
    """
    x = {}
    for spec in (spec for spec in structure.inputs if spec.name in form.inputs):
        low, high = np.clip(spec.usual, *np.clip(spec.valid, -1e3, 1e3))
        values = generator(0, spec.name).uniform(low, high, (64, 1))
        x[spec.name] = np.ceil(values) if spec.whole else values

    def tail(threshold: Array) -> Array:
        return 1 / (1 + np.abs(threshold))

    with np.errstate(all="ignore"):
        probability = form.probability(SimpleNamespace(**x), *([tail] if form.load else []))
    return f"{form.annual} {rounded([probability])}"


def margins_text(system: System, trials: int) -> str:
    """Return, as text, each design's exact probabilities and its margins on some trials.

    Those trials reach into the tails.
    """
    arrays = [leaf.probability for leaf in system.exact.values()]
    for group in system.groups.values():
        u = [generator(0, name).standard_normal(trials) for name in group.model.random]
        wide = np.reshape(u, (-1, 1, trials)) * np.linspace(0.5, 4, trials)
        arrays.append(group.model.margins(wide)[:, group.rows])
    return rounded(arrays)


def reference_model() -> Model:
    """Return a fixed problem on which to try a method. Some of its trials are invalid."""

    def modes(x: Values) -> dict[str, Mode]:
        return {"plane": Mode(x.a + x.b, 2), "root": Mode(x.a, np.sqrt(2.5 - x.b))}

    one, structure = np.zeros(1, int), Structure("", (), {"plane": "", "root": ""}, modes)
    sources = dict.fromkeys("ab", Source(np.zeros(1), one, (Normal(0, 1),)))
    return Model(structure, ("a", "b"), sources, (Case({}, {}, (), np.eye(0)),), one)
