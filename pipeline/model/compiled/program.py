"""A structure's traced equations, split by what each step varies with.

Steps that vary with the design alone are NumPy's, and run once a design. The loop takes those that
vary with the trial alone once a trial, and only the rest for every design and trial. No step is
reordered, so the rounding is NumPy's.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.errors import require_imported
from pipeline.model.compiled import loop, points
from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.statements import is_arithmetic, is_known
from pipeline.model.compiled.tracing import (
    BOTH,
    CONSTANT,
    DESIGN,
    TRIAL,
    Operation,
    Tape,
    UntraceableError,
)
from pipeline.probability.law import Array
from pipeline.probability.normal import Normal


@dataclass(frozen=True)
class Pointwise:
    """The loop for margins. Of NumPy's steps, it takes the `constant` ones and those `given`."""

    hoisted: tuple[int, ...]
    constant: tuple[int, ...]
    given: tuple[int, ...]
    source: str


@dataclass(frozen=True)
class Program:
    """`hoisted` are NumPy's steps, and `leaves` those the loop takes, by what they vary with.

    The inputs in `standard` are to be given as standard normal values, which the loop scales.
    """

    steps: tuple[Operation, ...]
    hoisted: tuple[int, ...]
    leaves: Mapping[int, tuple[int, ...]]
    modes: int
    source: str
    is_bounded: bool
    standard: frozenset[str]
    pointwise: Pointwise

    def operations(self, varies: int) -> int:
        return sum(callable(step.function) and step.varies == varies for step in self.steps)

    def margins(self, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """By mode, design and trial. Any input that is not constant may vary with both."""
        own = self.pointwise
        values, rows = self._by_numpy(own.hoisted, given), np.empty((len(own.given), *shape))
        for row, at in zip(rows, own.given, strict=True):
            row[...] = values[at]
        constant = np.array([np.asarray(values[at]).item() for at in own.constant], float)
        margins = np.empty((self.modes, count := shape[0] * shape[1]))
        compiled(own.source, points.SIGNATURE)(constant, rows.reshape(len(rows), count), margins)
        return margins.reshape(self.modes, *shape)

    def _by_numpy(self, indices: Sequence[int], given: Mapping[str, Array]) -> dict[int, Any]:
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for index in indices:
                step = self.steps[index]
                if callable(step.function):
                    values[index] = step.function(
                        *[values[at] for at in step.arguments], *step.fixed
                    )
                else:
                    values[index] = given[step.function] if step.function else step.fixed[0]
        return values

    def prepared(self, given: Mapping[str, Array], designs: int, trials: int) -> "Prepared":
        values = self._by_numpy(self.hoisted, given)

        def stacked(varies: int, *shape: int) -> Array:
            block = np.empty((len(self.leaves[varies]), *shape))
            for row, at in zip(block, self.leaves[varies], strict=True):
                row[...] = values[at]
            return block

        # A row a group of designs, filled up with the last one; then the least and the greatest.
        groups = -(-designs // loop.GROUP)
        design = stacked(DESIGN, designs, 1)[
            :, np.minimum(np.arange(groups * loop.GROUP), designs - 1)
        ]
        design = design.reshape(-1, groups, loop.GROUP)
        design = np.dstack([design, design.min(axis=2), design.max(axis=2)])
        both, firsts = stacked(BOTH, designs, trials), np.arange(0, designs, loop.GROUP)
        both_ends = np.array(
            [end.reduceat(both, firsts, axis=1) for end in (np.minimum, np.maximum)]
        )
        trial = (
            *(_column(values[at], trials) for at in self.leaves[TRIAL]),
            _column(np.empty(1), 1),
        )
        constant = stacked(CONSTANT, 1, 1).ravel()
        return Prepared(self, (constant, np.ascontiguousarray(design), trial, both, both_ends))


def _column(value: Array, trials: int) -> Array:
    value = value if value.size == trials else np.full(trials, value.item())
    column = np.ascontiguousarray(value, float).reshape(-1)
    column.flags.writeable = False
    return column


@dataclass(frozen=True)
class Prepared:
    program: Program
    leaves: tuple[Any, ...]

    def unsafe(self, rows: range, trials: range) -> tuple[Array, Array, Array | None]:
        """The trials in which any of these designs fails or is invalid, and the flags of each.

        The rows must start at a multiple of the loop's GROUP.
        """
        kernel = compiled(self.program.source, loop.signature(len(self.program.leaves[TRIAL])))
        found = np.empty(len(trials), np.int64)
        states = np.empty((self.program.modes, len(trials), len(rows)), np.uint8)
        count, any_invalid = kernel(
            *self.leaves, rows.start // loop.GROUP, trials.start, found, states
        )
        found, states = found[:count], states[:, :count].transpose(0, 2, 1)
        if any_invalid:
            return found, states == loop.FAILED, states == loop.INVALID
        return found, states.view(bool), None


def trace(
    equations: Callable[[Mapping[str, Any]], tuple[Sequence[Any], Sequence[Any]]],
    varies: Mapping[str, int],
    normal: Mapping[str, Normal],
) -> Program:
    """`equations` gives the margins, and the conditions of a sound trial, for these inputs.

    `normal` holds those that have one and the same normal law in every design.
    """
    tape = Tape()
    try:
        with np.errstate(all="ignore"):
            given: dict[str, Any] = {name: tape.input(name, how) for name, how in varies.items()}
            given |= {name: law.from_normal(given[name]) for name, law in normal.items()}
            margins, conditions = equations(given)
            sound: Any = True
            for condition in conditions:
                sound = condition if sound is True else np.logical_and(sound, condition)
        results = [tape.index(value) for value in (*margins, sound)]
    except UntraceableError:
        raise
    except Exception as error:
        require_imported(error)
        raise UntraceableError(f"it does more than arithmetic on its inputs: {error}") from None

    steps = tape.steps
    # NumPy's exp and log are the faster ones, and it has functions that the loop lacks.
    hoisted, taken, inner = _split(
        steps, results, lambda s: s.varies == BOTH or (s.varies == TRIAL and is_arithmetic(s))
    )
    leaves = {how: tuple(at for at in taken if steps[at].varies == how) for how in range(4)}
    looped = loop.Loop(steps, leaves, inner, results)
    return Program(
        tuple(steps),
        hoisted,
        leaves,
        len(margins),
        looped.source(),
        looped.is_bounded,
        frozenset(normal),
        _pointwise(steps, results),
    )


def _pointwise(steps: Sequence[Operation], results: list[int]) -> Pointwise:
    """The search has few points at a time, so each call of NumPy would cost more than it saves."""
    hoisted, taken, inner = _split(steps, results, is_known)
    constant = tuple(at for at in taken if steps[at].varies == CONSTANT)
    given = tuple(at for at in taken if at not in constant)
    return Pointwise(
        hoisted, constant, given, points.source(steps, constant, given, inner, results)
    )


def _split(
    steps: Sequence[Operation], results: list[int], suits: Callable[[Operation], bool]
) -> tuple[tuple[int, ...], list[int], list[int]]:
    """NumPy's steps, those of them that a loop takes, and the loop's own: those that it `suits`."""
    needed, hoisted = set(results), set[int]()
    for index in reversed(range(len(steps))):
        step = steps[index]
        if index in needed:
            needed.update(step.arguments)
            if index in hoisted or not callable(step.function) or not suits(step):
                hoisted.update((index, *step.arguments))
    inner = sorted(needed - hoisted)
    taken = {*results, *(at for index in inner for at in steps[index].arguments)} & hoisted
    return tuple(sorted(hoisted)), sorted(taken), inner
