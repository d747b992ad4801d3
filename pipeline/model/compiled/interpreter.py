"""Margins at any points, by one kernel that reads a structure's steps from a table.

Nothing is compiled for the structure itself. That suits the search, which has few points at a
time, and events that are only shown. Each step runs over a short row of points, as vector code.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from pipeline.model.compiled import statements
from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.tracing import CONSTANT, Operation
from pipeline.probability.law import Array

# Points in a row: enough to hide the choice of a step, and few enough for the first-level cache.
_ROW = 128
_NAMES = (*statements.ARITHMETIC, *statements.LOGIC, "where", *statements.FUNCTIONS)


def _branch(code: int, name: str) -> str:
    values = [f"rows[{argument} + t]" for argument in "abc"[: getattr(getattr(np, name), "nin", 3)]]
    value = statements.expression(name, values, [f"({value} != 0)" for value in values])
    return f"if code == {code}:\n    for t in range(width): rows[out + t] = {value}"


_SOURCE = f"""\
from pipeline.model.compiled.emitting import block
{statements.indented(0, map(statements.function, statements.FUNCTIONS))}

all_steps = block("table, rows, count, width", '''
for step in range(count):
    code = table[step, 0]
    out = table[step, 1]
    a = table[step, 2]
    b = table[step, 3]
    c = table[step, 4]
{statements.indented(1, (_branch(code, name) for code, name in enumerate(_NAMES)))}
''', globals())

def kernel(table, size, constants, given, results, margins):
    rows, points = np.empty(size), given.shape[1]
    for row in range(len(constants)):
        for t in range(min({_ROW}, points)):
            rows[np.uint64(row * {_ROW} + t)] = constants[row]
    for start in range(0, points, {_ROW}):
        width = min({_ROW}, points - start)
        for row in range(len(given)):
            first = (len(constants) + row) * {_ROW}
            for t in range(width):
                rows[np.uint64(first + t)] = given[row, np.uint64(start + t)]
        all_steps((table, rows, len(table), width))
        sound = results[len(margins)]
        for mode in range(len(margins)):
            first = results[mode]
            for t in range(width):
                value, is_sound = rows[np.uint64(first + t)], rows[np.uint64(sound + t)] != 0
                margins[mode, np.uint64(start + t)] = value if is_sound else nan
"""
_SIGNATURE = "(i8[:, ::1], i8, f8[::1], f8[:, ::1], i8[::1], f8[:, ::1])"


def can_interpret(step: Operation) -> bool:
    return statements.name_of(step) in _NAMES


@dataclass(frozen=True)
class Interpreter:
    """A structure's steps as a table, which the one shared kernel runs.

    `table` has a row a step: its code, and where its result and its arguments stand. Those are
    places in a working array of this `size`. It starts with the `constants`, and then the steps
    that are `given`. `results` has the places of the margins and of the flag of a sound point.
    """

    table: Array
    size: int
    constants: Array
    given: tuple[int, ...]
    results: Array

    @classmethod
    def of(
        cls, steps: Sequence[Operation], leaves: list[int], inner: list[int], results: Sequence[int]
    ) -> Self:
        """Return the interpreter that computes the `inner` steps from the `leaves`.

        Those and the `results` are indices of `steps`.
        """
        constant = [at for at in leaves if steps[at].varies == CONSTANT]
        given = [at for at in leaves if steps[at].varies != CONSTANT]
        rows = {at: row for row, at in enumerate([*constant, *given])}
        last_use = {used: at for at in inner for used in steps[at].arguments}
        reserved, size, free, table = {*constant, *results}, len(rows), list[int](), []
        for at in inner:
            step, name = steps[at], statements.name_of(steps[at])
            if not free:
                free, size = [size], size + 1
            rows[at] = free.pop()
            # NumPy's sum of two flags is their `or`.
            code = _NAMES.index("logical_or" if step.is_flag and name == "add" else name)
            places = [_ROW * rows[used] for used in (at, *step.arguments)]
            table.append([code, *places, 0, 0][:5])
            finished = (used for used in dict.fromkeys(step.arguments) if last_use[used] == at)
            free += [rows[used] for used in finished if used not in reserved]
        return cls(
            np.array(table, np.int64).reshape(-1, 5),
            size * _ROW,
            np.array([steps[at].fixed[0] for at in constant], float),
            tuple(given),
            np.array([_ROW * rows[at] for at in results], np.int64),
        )

    def margins(self, values: Mapping[int, Any], shape: tuple[int, int]) -> Array:
        """Return the margins (mode, *shape), from the values of the steps that are given."""
        given, points = np.empty((len(self.given), *shape)), shape[0] * shape[1]
        for row, at in zip(given, self.given, strict=True):
            row[...] = values[at]
        margins = np.empty((len(self.results) - 1, points))
        flat = given.reshape(len(given), points)
        kernel = compiled(_SOURCE, _SIGNATURE)
        kernel(self.table, self.size, self.constants, flat, self.results, margins)
        return margins.reshape(len(margins), *shape)
