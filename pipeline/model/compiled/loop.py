"""The compiled loop over designs and trials. No name or text of the user's goes into its source."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.model.compiled import affine, bounds
from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.statements import (
    ANY_FAILED,
    ANY_INVALID,
    functions,
    indented,
    keeping,
    kept_state,
    loaded,
    statement,
    words_for,
)
from pipeline.model.compiled.tracing import BOTH, CONSTANT, DESIGN, TRIAL, Operation
from pipeline.model.failures import FAILED, INVALID, Failures
from pipeline.probability.law import Array

# Failures that are handed over at once: enough to hide Python, and few enough for the cache.
_MOST_FAILURES = 2**17
# Trials in the inner loop: their values stay in the first-level cache for all designs.
_INNER = 128
# Designs that are bounded together, and computed side by side where that leaves a doubt.
_GROUP = 64
# Most plain trials are safe in all designs. So each hull of so many groups is bounded first, for as
# long as that clears most trials. Over more, the equations are usually too far from straight.
_HULL = 4
# A group's entry in `doubts` is 0 if all its designs are safe, 1 if unknown, and this if all fail.
_ALL_FAIL = 2
# The inner loops touch only arrays of the kernel's own, at fixed offsets. Only then can the
# compiler prove that nothing overlaps, and use vector instructions.
_KERNEL = """\
from pipeline.model.compiled.emitting import block
U = np.uint64
{functions}

once_a_trial = block("constant, held, places, start, width", '''
{constants}
for t in range(width): places[t] = start + t
for t in range(width):
{once_a_trial}
''', globals())

bound = block("constant, ends, both_ends, held, doubts, group, start, width", '''
{constants}
{ends}
for t in range(width):
{bounds}
''', globals())

every_time = block("constant, both, held, own, kept, group, start, t, size", '''
{constants}
{of_the_trial}
for d in range({lanes}):
{every_time}
''', globals())

sift = block("doubts, places, held, groups, hulls, start, width", '''
first = groups * {N}
for hull in range(hulls):
    for t in range(width): doubts[first + t] |= doubts[first + hull * {N} + t]
for t in range(width):
    places[result] = start + t
    result += doubts[first + t] != 0
for row in range({held}):
    for t in range(result): held[row * {N} + t] = held[row * {N} + places[t] - start]
''', globals())

as_rows = block("kept, whole, last, trial, first, size", '''
for mode in range(last):
    for d in range(size): whole[mode, trial, first + d] = {state_of_d}
for d in range(size):
    word = kept[{words} * {G} + d]
    failed = word & {ANY_FAILED} != 0
    whole[last, trial, first + d] = {FAILED} * failed + {INVALID} * (word & {ANY_INVALID} != 0)
''', globals())

all_failed = block("whole, trial, first, size", '''
for d in range(size): whole[0, trial, first + d] = {FAILED}
''', globals())

# With no branch, as which designs fail cannot be predicted.
as_entries = block("kept, cells, states, count, trial, first, size", '''
unsafe = local_words({G})
for d in range(size):
    unsafe[result] = d
    result += kept[{words} * {G} + d] != 0
for at in range(result):
    d = unsafe[at]
    cells[0, count + at] = trial
    cells[1, count + at] = first + d
    for mode in range({modes}): states[mode, count + at] = {state_of_d}
''', globals())

def kernel(
    constant, design, ends, trial, both, both_ends, designs, left, trials, cells, states, whole
):
    groups = (designs + {G} - 1) // {G}
    held, places = np.empty({held} * {N}), np.empty({N}, np.int64)
    doubts, kept = np.empty(ends.shape[2] * {N}, np.int64), np.empty(({words} + 1) * {G}, np.int64)
    own = design.copy()
    count, is_sifted = 0, ends.shape[2] > groups
    for start in range(left, trials, {N}):
        width = min({N}, trials - start)
        if not len(whole) and count + width * designs > cells.shape[1]:
            return count, start
        for row in range(len(trial) - 1):
            column = trial[row]
            for t in range(width):
                held[U(row * {N} + t)] = column[U(start + t)]
        once_a_trial((constant, held, places, start, width))
        # The hulls come first, as they stand last.
        for group in range(ends.shape[2] - 1 if is_sifted else groups - 1, -1, -1):
            bound((constant, ends, both_ends, held, doubts, group, start, width))
            if group == groups:
                found = sift((doubts, places, held, groups, ends.shape[2] - groups, start, width))
                width, is_sifted = found, 2 * found < width
        # By group, so that the sums of its designs stay in the first-level cache later.
        for group in range(groups):
            first, size = group * {G}, min({G}, designs - group * {G})
            for t in range(width):
                doubt = doubts[U(group * {N} + t)]
                if doubt == {ALL_FAIL} and len(whole) == 1:
                    all_failed((whole, places[U(t)], first, size))
                elif doubt and every_time((constant, both, held, own, kept, group, start, t, size)):
                    if len(whole):
                        as_rows((kept, whole, len(whole) - 1, places[U(t)], first, size))
                    else:
                        count += as_entries((kept, cells, states, count, places[U(t)], first, size))
    return count, trials
"""


@dataclass(frozen=True)
class Loop:
    """A kernel that computes the `inner` steps from the `leaves`, for all designs and trials.

    The `leaves` go by what they vary with. `results` are the margins, then the flag of a sound
    trial.
    """

    steps: Sequence[Operation]
    leaves: Mapping[int, tuple[int, ...]]
    inner: Sequence[int]
    results: Sequence[int]

    def failures(self, values: Mapping[int, Any], designs: int, trials: int) -> Iterator[Failures]:
        """Yield the failures of some trials at a time, from the leaves' values (design, trial)."""
        arguments, done = self._arguments(values, designs, trials), 0
        room = min(designs * trials, _MOST_FAILURES + designs * _INNER)
        no_rows = np.empty((0, 0, 0), "u1")
        while done < trials:
            cells, states = self._room_for(room)
            count, done = self._kernel(*arguments, designs, done, trials, cells, states, no_rows)
            yield Failures(cells[0, :count], cells[1, :count], states[:, :count])

    def fill(self, values: Mapping[int, Any], whole: Array) -> None:
        """Fill an array of zeros as `Model.states` describes it, which is faster if many fail."""
        _, trials, designs = whole.shape
        arguments = self._arguments(values, designs, trials)
        self._kernel(*arguments, designs, 0, trials, *self._room_for(0), whole)

    @property
    def _kernel(self) -> Callable[..., tuple[int, int]]:
        trial = type_of_columns(len(self.leaves[TRIAL]))
        leaves = f"f8[::1], f8[::1], f8[:, :, ::1], {trial}, f8[:, :, ::1], f8[:, :, :, ::1]"
        results = "i8[:, ::1], u1[:, ::1], u1[:, :, ::1]"
        return compiled(self.source, f"({leaves}, i8, i8, i8, {results})")

    def _room_for(self, entries: int) -> tuple[Array, Array]:
        return np.empty((2, entries), np.int64), np.empty((len(self.results) - 1, entries), "u1")

    def _arguments(self, values: Mapping[int, Any], designs: int, trials: int) -> tuple[Any, ...]:
        leaves, groups = self.leaves, -(-designs // _GROUP)
        spanning_steps, _ = self._box
        # A row a group of designs, filled up with the last one.
        design = stacked(values, leaves[DESIGN], designs, 1)[..., 0]
        filled = design.take(np.arange(groups * _GROUP), axis=1, mode="clip")
        both, firsts = stacked(values, leaves[BOTH], designs, trials), np.arange(0, designs, _GROUP)
        spanning = stacked(values, spanning_steps, designs, 1)[..., 0]
        ends = _ends(spanning, firsts)
        if groups > 1 and self.is_bounded and not leaves[BOTH]:
            ends = np.dstack([ends, _ends(spanning, firsts[::_HULL])])
        by_group = filled.reshape(len(design), groups, _GROUP).transpose(1, 0, 2)
        by_lane = np.append(np.empty(len(leaves[BOTH]) * _GROUP), by_group)
        trial = columns([values[at] for at in leaves[TRIAL]], trials)
        return self.constants, by_lane, ends, trial, both, _ends(both, firsts)

    @cached_property
    def constants(self) -> Array:
        return np.array([self.steps[at].fixed[0] for at in self._constant], float)

    @cached_property
    def _constant(self) -> list[int]:
        """The leaves that are numbers, and then those that only a bound needs."""
        _, between = self._box
        used = (at for index in between for at in self.steps[index].arguments)
        numbers = (at for at in used if self.steps[at].varies == CONSTANT)
        return list(dict.fromkeys([*self.leaves[CONSTANT], *numbers]))

    @cached_property
    def early(self) -> list[int]:
        """The steps for the trial alone."""
        return [at for at in self.inner if self.steps[at].varies != BOTH]

    @cached_property
    def late(self) -> list[int]:
        """The steps for every design and trial."""
        return [at for at in self.inner if self.steps[at].varies == BOTH]

    @cached_property
    def is_bounded(self) -> bool:
        """Whether every late step has a rule for its bounds, so that safe trials can be skipped."""
        return all(bounds.has_rule(self.steps, at) for at in self.late)

    @cached_property
    def wanted(self) -> list[int]:
        """What the late steps need of those for the trial alone."""
        used = {*self.results, *(at for index in self.late for at in self.steps[index].arguments)}
        return [at for at in sorted(used) if self.steps[at].varies == TRIAL]

    @cached_property
    def _box(self) -> tuple[Sequence[int], list[int]]:
        """The steps for the design alone whose ends span a group, and those bounded from them.

        Leaves that come from the same few inputs move together, which a bound from those follows.
        """
        leaves, spanning, between = self.leaves[DESIGN], list[int](), list[int]()
        needed = set(leaves)
        for at in range(max(leaves, default=-1), -1, -1):
            if at in needed and self.steps[at].varies == DESIGN:
                is_followed = affine.is_smooth(self.steps[at])
                (between if is_followed else spanning).insert(0, at)
                needed.update(self.steps[at].arguments if is_followed else ())
        is_small = affine.can_hold([*spanning, *self.leaves[BOTH]], [*between, *self.late])
        return (spanning, between) if is_small and len(spanning) < len(leaves) else (leaves, [])

    @cached_property
    def _held(self) -> dict[int, int]:
        steps = dict.fromkeys([*self.leaves[TRIAL], *self.wanted])
        return {at: row for row, at in enumerate(steps)}

    @cached_property
    def source(self) -> str:
        """The source text of the kernel. Raises UntraceableError."""
        leaves, modes = self.leaves, len(self.results) - 1
        early = self.early
        spanning, _ = self._box
        stores = [f"{self._place(at)} = v{at}" for at in early if at in self._held]
        ends = [
            f"{end}{at} = ends[{side}, {row}, group]"
            for row, at in enumerate(spanning)
            for side, end in enumerate(("lo", "hi"))
        ]
        gathered = [
            f"for d in range(size): {self._place(at)} = "
            f"both[{row}, group * {_GROUP} + d, start + t]"
            for row, at in enumerate(leaves[BOTH])
        ]
        doubt = f"doubts[group * {_INNER} + t] = {_ALL_FAIL} if all_fail else 1 * in_doubt"
        late = [*self._loads(leaves[DESIGN] + leaves[BOTH]), *self._computed(self.late)]
        return _KERNEL.format(
            N=_INNER,
            G=_GROUP,
            FAILED=FAILED,
            ALL_FAIL=_ALL_FAIL,
            INVALID=INVALID,
            ANY_FAILED=ANY_FAILED,
            ANY_INVALID=ANY_INVALID,
            modes=modes,
            words=words_for(modes),
            state_of_d=kept_state("d", _GROUP),
            held=len(self._held),
            # Up to a multiple of eight, as spare lanes cost less than a loop of odd length.
            lanes="size" if leaves[BOTH] or not self.is_bounded else "(size + 7) & 120",
            functions=functions(self.steps, self.inner),
            constants=indented(0, self._loads(self._constant)),
            once_a_trial=indented(
                1, [*self._loads(leaves[TRIAL]), *self._computed(early), *stores, "pass"]
            ),
            ends=indented(0, ends),
            bounds=indented(1, [*self._bounds(), doubt]),
            of_the_trial=indented(0, [*self._loads(self.wanted), *gathered]),
            every_time=indented(1, [*late, *keeping(self.results, "d", _GROUP)]),
        )

    def _place(self, at: int) -> str:
        varies = self.steps[at].varies
        if varies == TRIAL:
            return f"held[{self._held[at] * _INNER} + t]"
        row = (self._constant if varies == CONSTANT else self.leaves[varies]).index(at)
        of_design, of_both = len(self.leaves[DESIGN]), len(self.leaves[BOTH])
        return {
            CONSTANT: f"constant[{row}]",
            DESIGN: f"own[(group * {of_design} + {of_both + row}) * {_GROUP} + d]",
            BOTH: f"own[{row * _GROUP} + d]",
        }[varies]

    def _loads(self, indices: Iterable[int]) -> list[str]:
        return [loaded(self.steps, at, self._place(at)) for at in indices]

    def _computed(self, indices: Iterable[int]) -> list[str]:
        return [statement(self.steps, at) for at in indices]

    def _bounds(self) -> list[str]:
        if not self.is_bounded:
            return ["in_doubt = 1", "all_fail = 0"]
        lines = self._loads(self.wanted)
        for row, at in enumerate(self.leaves[BOTH]):
            for side, end in enumerate(("lo", "hi")):
                lines.append(f"{end}{at} = both_ends[{side}, {row}, group, start + t]")
        spanning, between = self._box
        inputs, inner = [*spanning, *self.leaves[BOTH]], [*between, *self.late]
        ranging = {*inputs, *inner}
        if not affine.can_hold(inputs, inner):
            return [*lines, *bounds.doubt(self.steps, inner, self.results, ranging)]
        return [*lines, *affine.doubt(self.steps, inputs, inner, self.results, ranging)]


def stacked(values: Mapping[int, Any], indices: Sequence[int], *shape: int) -> Array:
    """Return these steps' values in one array (step, *shape)."""
    block = np.empty((len(indices), *shape))
    for row, at in zip(block, indices, strict=True):
        row[...] = values[at]
    return block


def _ends(values: Array, firsts: Array) -> Array:
    """Return the least and the greatest (2, step, run, ...) of runs of designs that start there."""
    return np.array([end.reduceat(values, firsts, axis=1) for end in (np.minimum, np.maximum)])


def columns(values: Sequence[Array], trials: int) -> tuple[Array, ...]:
    """Return the values by trial as a kernel takes them, which needs no copy of most."""
    # A tuple may not be empty, so this one ends in a spare.
    return *(_column(value, trials) for value in values), _column(np.empty(1), 1)


def type_of_columns(count: int) -> str:
    """Return Numba's type for the tuple that `columns` makes of so many values."""
    return f"UniTuple(Array(f8, 1, 'C', readonly=True), {count + 1})"


def _column(value: Array, trials: int) -> Array:
    value = value if value.size == trials else np.full(trials, value.item())
    column = np.ascontiguousarray(value, float).reshape(-1)
    column.flags.writeable = False
    return column
