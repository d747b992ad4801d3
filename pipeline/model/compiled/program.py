"""A structure's traced equations, split by what each step varies with.

What is constant in a study is computed while tracing. Steps that vary with the design alone are
NumPy's, and run once a design. The loop takes those that vary with the trial alone once a trial,
and only the rest for every design and trial. No step is reordered, so the rounding is NumPy's.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from pipeline.errors import require_imported
from pipeline.model.compiled.interpreter import Interpreter, can_interpret
from pipeline.model.compiled.loop import Loop
from pipeline.model.compiled.statements import is_arithmetic
from pipeline.model.compiled.tracing import BOTH, DESIGN, TRIAL, Operation, Tape, UntraceableError
from pipeline.model.compiled.years import Years
from pipeline.model.grid import runs
from pipeline.probability.law import Array
from pipeline.probability.normal import Normal

# Over more designs than this, the equations are usually too far from straight for a close bound.
IN_ONE_HULL = 256
Equations = Callable[[Mapping[str, Any]], tuple[Sequence[Any], Sequence[Any]]]


@dataclass(frozen=True)
class Program:
    """The compiled form of one case's equations.

    `inputs` has those that it needs, with what each varies with. Those in `standard` are to be
    given as standard normal values, which it scales. NumPy computes the steps `before_interpreter`
    and `before_loop`. Without `years`, it has no kernels of its own. Its `hull` has a box that
    covers the range of the swept inputs too.
    """

    steps: tuple[Operation, ...]
    inputs: Mapping[str, int]
    standard: frozenset[str]
    interpreter: Interpreter
    before_interpreter: Sequence[int]
    years: Years | None = None
    before_loop: Sequence[int] = ()
    hull: "Program | None" = None

    def margins(self, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """Return the margins (mode, *shape). Any input may vary along both axes."""
        return self.interpreter.margins(self._by_numpy(self.before_interpreter, given), shape)

    def leaves(self, given: Mapping[str, Array]) -> dict[int, Any]:
        """Return, by step, the values from which its own kernels start."""
        return self._by_numpy(self.before_loop, given)

    def in_doubt(self, given: Mapping[str, Array], trials: int) -> Array:
        """Return the trials that may be unsafe in any design, which are all unless it has a hull.

        An input that changes has one column, or its two ends. The trials are its rows.
        """
        if self.hull is None or self.hull.years is None:
            return np.arange(trials)
        swept = {name: given[name] for name, how in self.inputs.items() if how == DESIGN}
        designs, doubts = max(map(len, swept.values())), np.zeros((trials, 1), bool)
        for rows in runs(designs, IN_ONE_HULL):
            in_hull = {name: values[rows % len(values)] for name, values in swept.items()}
            ends = {
                name: np.array([[values.min(), values.max()]]) for name, values in in_hull.items()
            }
            doubts |= self.hull.years.in_doubt(self.hull.leaves({**given, **ends}), 1, trials)
        return np.flatnonzero(doubts)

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
    """Return the Program of these equations. Raises UntraceableError.

    `equations` gives the margins, and the conditions of a sound trial. Of the inputs that vary,
    those in `normal` have one and the same normal law in every design, and the `changing` ones may
    differ from year to year.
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
    numbers = repr([step.fixed for step in steps])
    return _program(
        steps, numbers, tuple(results), frozenset(normal), frozenset(changing), with_kernels
    )


@lru_cache(maxsize=64)
def _program(
    steps: tuple[Operation, ...],
    _numbers: str,
    results: tuple[int, ...],
    normal: frozenset[str],
    changing: frozenset[str],
    with_kernels: bool,
) -> Program:
    """Return the Program of these steps, which is cached with its kernels' sources.

    `_numbers` only serves the cache: as text, 0.0 differs from -0.0.
    """
    hoisted, leaves, inner = _split(steps, results, can_interpret)
    inputs = {n: steps[at].varies for at in hoisted if isinstance(n := steps[at].function, str)}
    plain = steps, inputs, normal, Interpreter.of(steps, leaves, inner, results), hoisted
    if not with_kernels:
        return Program(*plain)
    years, before_loop = _kernels(steps, results, changing)
    try:
        assert years.loop.source
    except UntraceableError:
        return Program(*plain)
    return _with_hull(Program(*plain, years, before_loop), changing)


def _with_hull(program: Program, changing: Collection[str]) -> Program:
    """Return the program with its hull, if one box can bound all its designs."""
    swept = [name for name, how in program.inputs.items() if how & DESIGN]
    if not (swept and program.years) or BOTH in program.inputs.values():
        return program
    steps = tuple(step._replace(varies=TRIAL if step.varies else 0) for step in program.steps)
    years, hoisted = _kernels(steps, program.years.loop.results, {*changing, *swept})
    hull = replace(program, steps=steps, years=years, before_loop=hoisted)
    return replace(program, hull=hull) if years.has_box else program


def _kernels(
    steps: Sequence[Operation], results: Sequence[int], changing: Collection[str]
) -> tuple[Years, list[int]]:
    """Return the kernels of these steps, and the steps that NumPy computes for them."""
    # NumPy's exp and log are the faster ones, and it has functions that the loop lacks.
    hoisted, leaves, inner = _split(
        steps, results, lambda s: s.varies == BOTH or (s.varies == TRIAL and is_arithmetic(s))
    )
    by_kind = {how: tuple(at for at in leaves if steps[at].varies == how) for how in range(4)}
    return Years(Loop(steps, by_kind, inner, results), _following(steps, changing)), hoisted


def _following(steps: Sequence[Operation], changing: Collection[str]) -> frozenset[int]:
    """Return the steps that depend on these inputs, or on one whose law differs by design."""
    following: set[int] = set()
    for at, step in enumerate(steps):
        is_input = isinstance(step.function, str)
        is_marked = is_input and (step.function in changing or step.varies == BOTH)
        if is_marked or not following.isdisjoint(step.arguments):
            following.add(at)
    return frozenset(following)


def _split(
    steps: Sequence[Operation], results: Sequence[int], suits: Callable[[Operation], bool]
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
