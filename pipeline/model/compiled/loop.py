"""The source of the loop over designs and trials. No name or text of the user's goes into it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.model.compiled import bounds
from pipeline.model.compiled.tracing import (
    BOTH,
    CONSTANT,
    DESIGN,
    TRIAL,
    Operation,
    UntraceableError,
)

# A mode's state in a trial, where 0 is safe. Two bits a mode are packed into words.
FAILED, INVALID = 1, 2
_PER_WORD = 32
# Trials in the inner loop: their values stay in the first-level cache for all designs.
_INNER = 128

_ARITHMETIC = {
    **{"add": "{} + {}", "subtract": "{} - {}", "multiply": "{} * {}", "divide": "{} / {}"},
    **{"less": "{} < {}", "less_equal": "{} <= {}", "equal": "{} == {}", "not_equal": "{} != {}"},
    **{"greater": "{} > {}", "greater_equal": "{} >= {}", "isnan": "{0} != {0}"},
    **{"negative": "-{}", "positive": "{}", "square": "{0} * {0}", "reciprocal": "1.0 / {}"},
    **{"absolute": "abs({})", "sqrt": "np.sqrt({})"},
    # These keep a NaN from either side, as NumPy's do.
    "maximum": "{0} if ({0} > {1}) | ({0} != {0}) else {1}",
    "minimum": "{0} if ({0} < {1}) | ({0} != {0}) else {1}",
}
_LOGIC = {
    **dict.fromkeys(("bitwise_and", "logical_and"), "{} & {}"),
    **dict.fromkeys(("bitwise_or", "logical_or"), "{} | {}"),
    **dict.fromkeys(("invert", "logical_not"), "not {}"),
}
_FUNCTIONS = (
    *("fabs", "exp", "expm1", "log", "log1p", "log2", "log10", "power", "hypot", "sign"),
    *("sin", "cos", "tan", "arcsin", "arccos", "arctan", "arctan2", "sinh", "cosh", "tanh"),
    *("radians", "degrees", "deg2rad", "rad2deg", "floor", "ceil", "isfinite"),
)

# Designs that are bounded together, and computed side by side where that leaves a doubt.
GROUP = 64
# The inner loops touch only arrays of the kernel's own, at fixed offsets, with unsigned indices.
# Only then can the compiler prove that nothing overlaps, and use vector instructions.
_KERNEL = """\
U = np.uint64
{tables}
def kernel(constant, design, trial, both, both_ends, top, left, found, states):
    modes, trials, designs = states.shape
    groups = -(-designs // {G})
    held = np.empty({held} * {N})
    own = np.empty((groups * {own} + {mixed}) * {G})
    doubts = np.empty(groups * {N}, U)
    words = np.empty(groups * {words} * {G}, U)
    for group in range(groups):
        for row in range({own}):
            for d in range({G}):
                own[U(({mixed} + group * {own} + row) * {G} + d)] = design[row, top + group, d]
    count, seen = 0, U(0)
{constants}
    for start in range(left, left + trials, {N}):
        width = min({N}, left + trials - start)
        for row in range(len(trial) - 1):
            column = trial[row]
            for t in range(width):
                held[U(row * {N} + t)] = column[U(start + t)]
        for t in range(width):
{once_a_trial}
        for group in range(groups):
{ends}
            for t in range(width):
{bounds}
        for t in range(width):
            unsafe = U(0)
            for group in range(groups):
                if doubts[U(group * {N} + t)]:
                    size = min({G}, designs - group * {G})
{of_the_trial}
                    for d in range({lanes}):
{every_time}
            if unsafe:
                for group in range(groups):
                    keep = U(3) * doubts[U(group * {N} + t)]
                    for mode in range(modes):
                        at = (group * {words} + mode // {per_word}) * {G}
                        shift = U(2 * (mode % {per_word}))
                        for d in range(min({G}, designs - group * {G})):
                            state = words[U(at + d)] >> shift & keep
                            states[mode, count, U(group * {G} + d)] = state
                found[count] = start + t
                seen |= unsafe
                count += 1
    return count, seen & U(0xAAAAAAAAAAAAAAAA) != 0
"""


def signature(trial_leaves: int) -> str:
    """The tuple of the trials' values ends in a spare, as it may not be empty."""
    columns = f"UniTuple(Array(f8, 1, 'C', readonly=True), {trial_leaves + 1})"
    leaves = f"f8[::1], f8[:, :, ::1], {columns}, f8[:, :, ::1], f8[:, :, :, ::1]"
    return f"({leaves}, i8, i8, i8[::1], u1[:, :, ::1])"


def _name(step: Operation) -> str:
    """The operation's name, if it is NumPy's own."""
    name = getattr(step.function, "__name__", "")
    return name if getattr(np, name, None) is step.function else ""


def is_arithmetic(step: Operation) -> bool:
    return _name(step) in (*_ARITHMETIC, *_LOGIC, "where")


@dataclass(frozen=True)
class Loop:
    """`inner` are the steps to compute; `results` the margins, then whether the trial is sound."""

    steps: Sequence[Operation]
    leaves: Mapping[int, tuple[int, ...]]
    inner: list[int]
    results: list[int]

    @cached_property
    def _late(self) -> list[int]:
        return [at for at in self.inner if self.steps[at].varies == BOTH]

    @cached_property
    def _wanted(self) -> list[int]:
        """What the steps for every design and trial need of those for the trial alone."""
        used = {*self.results, *(at for index in self._late for at in self.steps[index].arguments)}
        return [at for at in sorted(used) if self.steps[at].varies == TRIAL]

    @cached_property
    def _held(self) -> list[int]:
        return list(dict.fromkeys([*self.leaves[TRIAL], *self._wanted]))

    @cached_property
    def is_bounded(self) -> bool:
        late = [self.steps[at] for at in self._late]
        return all(
            bounds.has_rule(_name(step), all(self.steps[at].is_flag for at in step.arguments))
            # NumPy's sum of two flags is their `or`, not a sum.
            and not (step.is_flag and _name(step) == "add")
            for step in late
        )

    def source(self) -> str:
        leaves, early = self.leaves, [at for at in self.inner if at not in self._late]
        tables = [
            f"{axis}{at} = np.array({list(column)})"
            for at in self.inner
            for axis, column in zip("xy", self.steps[at].fixed, strict=False)
        ]
        kept = [f"{self._place(at)} = v{at}" for at in early if at in self._wanted]
        ends = [
            f"lo{at}, hi{at} = design[{row}, top + group, -2], design[{row}, top + group, -1]"
            for row, at in enumerate(leaves[DESIGN])
        ]
        gathered = [
            f"for d in range(size): {self._place(at)} = "
            f"both[{row}, (top + group) * {GROUP} + d, start + t]"
            for row, at in enumerate(leaves[BOTH])
        ]
        late = [*self._loads(leaves[DESIGN] + leaves[BOTH]), *self._computed(self._late)]
        return _KERNEL.format(
            N=_INNER,
            G=GROUP,
            per_word=_PER_WORD,
            words=self._words,
            held=len(self._held),
            own=len(leaves[DESIGN]),
            mixed=len(leaves[BOTH]),
            # Spare lanes repeat the last design, which costs less than a loop of odd length.
            lanes="size"
            if leaves[BOTH] or not self.is_bounded
            else f"{GROUP} if size > 8 else size",
            tables=_block(0, tables),
            constants=_block(1, self._loads(leaves[CONSTANT])),
            once_a_trial=_block(
                3, [*self._loads(leaves[TRIAL]), *self._computed(early), *kept, "pass"]
            ),
            ends=_block(3, ends),
            bounds=_block(
                4, self._bounds() if self.is_bounded else [f"doubts[U(group * {_INNER} + t)] = 1"]
            ),
            of_the_trial=_block(5, [*self._loads(self._wanted), *gathered]),
            every_time=_block(6, [*late, *self._packing()]),
        )

    @property
    def _words(self) -> int:
        return -(-(len(self.results) - 1) // _PER_WORD)

    def _place(self, at: int) -> str:
        varies = self.steps[at].varies
        if varies == TRIAL:
            return f"held[U({self._held.index(at) * _INNER} + t)]"
        row, own, mixed = (
            self.leaves[varies].index(at),
            *map(len, (self.leaves[DESIGN], self.leaves[BOTH])),
        )
        return {
            CONSTANT: f"constant[{row}]",
            DESIGN: f"own[U((group * {own} + {mixed + row}) * {GROUP} + d)]",
            BOTH: f"own[U({row * GROUP} + d)]",
        }[varies]

    def _loads(self, indices: Iterable[int]) -> list[str]:
        tests = {at: " != 0" if self.steps[at].is_flag else "" for at in indices}
        return [f"v{at} = {self._place(at)}{test}" for at, test in tests.items()]

    def _computed(self, indices: list[int]) -> list[str]:
        return [line for at in indices for line in _statements(self.steps, at)]

    def _bounds(self) -> list[str]:
        def ends(at: int) -> tuple[str, str]:
            if self.steps[at].varies & DESIGN:
                return f"lo{at}", f"hi{at}"
            return (f"np.float64(v{at})" if self.steps[at].is_flag else f"v{at}",) * 2

        lines = ["doubt = 0.0", *self._loads(self._wanted)]
        for row, at in enumerate(self.leaves[BOTH]):
            low, high = (f"both_ends[{end}, {row}, top + group, U(start + t)]" for end in (0, 1))
            lines.append(f"lo{at}, hi{at} = {low}, {high}")
        for at in self._late:
            step = self.steps[at]
            lines += bounds.statements(_name(step), at, list(map(ends, step.arguments)))
        *margins, sound = map(ends, self.results)
        lines += [f"doubt += {low} + {high}" for low, high in margins]
        safe = [
            "(doubt - doubt == 0)",
            f"({sound[0]} > 0)",
            *(f"({low} >= 0)" for low, _ in margins),
        ]
        return [*lines, f"doubts[U(group * {_INNER} + t)] = not ({' & '.join(safe)})"]

    def _packing(self) -> Iterator[str]:
        *margins, sound = self.results
        for word in range(self._words):
            group = list(enumerate(margins[word * _PER_WORD : (word + 1) * _PER_WORD]))
            yield "bits = U(0)"
            for mode, at in group:
                yield f"bits |= U({FAILED << 2 * mode}) if v{at} < 0 else U(0)"
                yield f"bits |= U({INVALID << 2 * mode}) if v{at} != v{at} else U(0)"
            yield f"bits = bits if v{sound} else U({sum(INVALID << 2 * mode for mode, _ in group)})"
            yield f"words[U((group * {self._words} + {word}) * {GROUP} + d)] = bits"
            yield "unsafe |= bits"


def _block(depth: int, lines: Iterable[str]) -> str:
    return "\n".join("    " * depth + line for line in lines)


def _statements(steps: Sequence[Operation], index: int) -> list[str]:
    step, name = steps[index], _name(steps[index])
    flags = [f"v{at}" if steps[at].is_flag else f"(v{at} != 0)" for at in step.arguments]
    numbers = [f"np.float64(v{at})" if steps[at].is_flag else f"v{at}" for at in step.arguments]
    if name == "interp":
        x, y = f"x{index}", f"y{index}"
        return [
            f"z = {x}[0] if {numbers[0]} < {x}[0] else {numbers[0]}",
            f"i = min(np.searchsorted({x}, z, side='right'), len({x}) - 1) - 1",
            f"z = ({y}[i + 1] - {y}[i]) / ({x}[i + 1] - {x}[i]) * (z - {x}[i]) + {y}[i]",
            f"v{index} = {y}[-1] if {numbers[0]} >= {x}[-1] else z",
        ]
    if name == "where":
        value = f"{numbers[1]} if {flags[0]} else {numbers[2]}"
    elif name in _LOGIC:
        value = _LOGIC[name].format(*flags)
    elif name in _ARITHMETIC:
        value = _ARITHMETIC[name].format(*numbers)
    elif name in _FUNCTIONS:
        value = f"np.{name}({', '.join(numbers)})"
    else:
        raise UntraceableError(f"it calls {getattr(step.function, '__name__', step.function)}")
    # NumPy adds flags as `or` and multiplies them as `and`.
    return [f"v{index} = ({value}) != 0" if step.is_flag else f"v{index} = {value}"]
