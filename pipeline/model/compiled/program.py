"""A structure's traced equations, split by what each step varies with.

What is constant in a study is computed while tracing. Steps that vary with the design alone are
NumPy's, and run once a design. The loop takes those that vary with the trial alone once a trial,
and only the rest for every design and trial. No step is reordered, so the rounding is NumPy's.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.errors import require_imported
from pipeline.model.compiled.interpreter import Interpreter, can_interpret
from pipeline.model.compiled.loop import Loop
from pipeline.model.compiled.statements import is_arithmetic
from pipeline.model.compiled.tracing import BOTH, TRIAL, Operation, Tape, UntraceableError
from pipeline.model.compiled.years import Years
from pipeline.probability.law import Array
from pipeline.probability.normal import Normal

Equations = Callable[[Mapping[str, Any]], tuple[Sequence[Any], Sequence[Any]]]


@dataclass(frozen=True)
class Program:
    """`inputs` has those that it needs, with what each varies with.

    Those in `standard` are to be given as standard normal values, which it scales. NumPy computes
    the steps `before_interpreter` and `before_loop`. Without `years`, it has no kernels of its own.
    """

    steps: tuple[Operation, ...]
    inputs: Mapping[str, int]
    standard: frozenset[str]
    interpreter: Interpreter
    before_interpreter: Sequence[int]
    years: Years | None = None
    before_loop: Sequence[int] = ()

    def margins(self, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """Return the margins (mode, *shape). Any input may vary along both axes."""
        return self.interpreter.margins(self._by_numpy(self.before_interpreter, given), shape)

    def leaves(self, given: Mapping[str, Array]) -> dict[int, Any]:
        """Return, by step, the values from which its own kernels start."""
        return self._by_numpy(self.before_loop, given)

    def _by_numpy(self, indices: Sequence[int], given: Mapping[str, Array]) -> dict[int, Any]:
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for index in indices:
                function, arguments, fixed, _, _ = self.steps[index]
                if callable(function):
                    values[index] = function(*[values[at] for at in arguments], *fixed)
                else:
                    values[index] = given[function] if function else fixed[0]
        return values


def trace(
    equations: Equations,
    constants: Mapping[str, Array],
    varies: Mapping[str, int],
    normal: Mapping[str, Normal],
    changing: Collection[str],
    *,
    with_kernels: bool,
) -> Program:
    """`equations` gives the margins, and the conditions of a sound trial. Raises UntraceableError.

    Of the inputs that vary, those in `normal` have one and the same normal law in every design, and
    the `changing` ones may differ from year to year.
    """
    tape = Tape()
    try:
        with np.errstate(all="ignore"):
            given: dict[str, Any] = {name: tape.input(name, how) for name, how in varies.items()}
            given |= {name: law.from_normal(given[name]) for name, law in normal.items()}
            margins, conditions = equations({**constants, **given})
            sound: Any = True
            for condition in conditions:
                if not (isinstance(condition, np.ndarray) and condition.all()):
                    sound = condition if sound is True else np.logical_and(sound, condition)
        results = [tape.index(value) for value in (*margins, sound)]
    except UntraceableError:
        raise
    except Exception as error:
        require_imported(error)
        raise UntraceableError(f"it does more than arithmetic on its inputs: {error}") from None

    steps = tuple(tape.steps)
    hoisted, leaves, inner = _split(steps, results, can_interpret)
    inputs = {name: varies[name] for at in hoisted if isinstance(name := steps[at].function, str)}
    plain = steps, inputs, frozenset(normal), Interpreter.of(steps, leaves, inner, results), hoisted
    if not with_kernels:
        return Program(*plain)
    # NumPy's exp and log are the faster ones, and it has functions that the loop lacks.
    hoisted, leaves, inner = _split(
        steps, results, lambda s: s.varies == BOTH or (s.varies == TRIAL and is_arithmetic(s))
    )
    by_kind = {how: tuple(at for at in leaves if steps[at].varies == how) for how in range(4)}
    loop = Loop(steps, by_kind, inner, results)
    try:
        assert loop.source
    except UntraceableError:
        return Program(*plain)
    return Program(*plain, Years(loop, _following(steps, changing)), hoisted)


def _following(steps: Sequence[Operation], changing: Collection[str]) -> frozenset[int]:
    """Return the steps that depend on these inputs, or on one whose law differs by design."""
    found: set[int] = set()
    for at, step in enumerate(steps):
        is_input = isinstance(step.function, str)
        is_marked = is_input and (step.function in changing or step.varies == BOTH)
        if is_marked or not found.isdisjoint(step.arguments):
            found.add(at)
    return frozenset(found)


def _split(
    steps: Sequence[Operation], results: list[int], suits: Callable[[Operation], bool]
) -> tuple[list[int], list[int], list[int]]:
    """Return NumPy's steps, those of them that a kernel takes, and those that it `suits`."""
    needed, hoisted = set(results), set[int]()
    for index in reversed(range(len(steps))):
        step = steps[index]
        if index in needed:
            needed.update(step.arguments)
            if index in hoisted or not callable(step.function) or not suits(step):
                hoisted.update((index, *step.arguments))
    inner = sorted(needed - hoisted)
    leaves = {*results, *(at for index in inner for at in steps[index].arguments)} & hoisted
    # A kernel has the numbers already.
    used = {at for index in hoisted for at in steps[index].arguments}
    return sorted(at for at in hoisted if steps[at].function or at in used), sorted(leaves), inner
