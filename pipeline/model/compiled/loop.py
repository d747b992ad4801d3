"""The source of the loop over designs and trials. No name or text of the user's goes into it."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from pipeline.model.compiled import bounds
from pipeline.model.compiled.statements import functions, indented, name_of, statement
from pipeline.model.compiled.tracing import (
    BOTH,
    CONSTANT,
    DESIGN,
    TRIAL,
    Operation,
)

# A mode's state in a trial, where 0 is safe. Two bits a mode are packed into words.
FAILED, INVALID = 1, 2
_PER_WORD = 32
# Trials in the inner loop: their values stay in the first-level cache for all designs.
_INNER = 128

# Designs that are bounded together, and computed side by side where that leaves a doubt.
GROUP = 64
# The inner loops touch only arrays of the kernel's own, at fixed offsets. Only then can the
# compiler prove that nothing overlaps, and use vector instructions.
_KERNEL = """\
from pipeline.model.compiled.emitting import block
U = np.uint64
{functions}

once_a_trial = block("constant, held, width", '''
{constants}
for t in range(width):
{once_a_trial}
''', globals())

bound = block("constant, design, both_ends, held, doubts, top, group, start, width", '''
{constants}
{ends}
for t in range(width):
{bounds}
''', globals())

every_time = block("constant, both, held, own, words, top, group, start, t, size", '''
{constants}
{of_the_trial}
for d in range({lanes}):
{every_time}
''', globals())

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
    for start in range(left, left + trials, {N}):
        width = min({N}, left + trials - start)
        for row in range(len(trial) - 1):
            column = trial[row]
            for t in range(width):
                held[U(row * {N} + t)] = column[U(start + t)]
        once_a_trial((constant, held, width))
        for group in range(groups):
            bound((constant, design, both_ends, held, doubts, top, group, start, width))
        for t in range(width):
            unsafe = U(0)
            for group in range(groups):
                if doubts[U(group * {N} + t)]:
                    size = min({G}, designs - group * {G})
                    given = constant, both, held, own, words, top, group, start, t, size
                    unsafe |= every_time(given)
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
            bounds.has_rule(name_of(step), all(self.steps[at].is_flag for at in step.arguments))
            # NumPy's sum of two flags is their `or`, not a sum.
            and not (step.is_flag and name_of(step) == "add")
            for step in late
        )

    def source(self) -> str:
        leaves, early = self.leaves, [at for at in self.inner if at not in self._late]
        kept = [f"{self._place(at)} = v{at}" for at in early if at in self._wanted]
        ends = [
            f"{end}{at} = design[{row}, top + group, {column}]"
            for row, at in enumerate(leaves[DESIGN])
            for column, end in enumerate(("lo", "hi"), GROUP)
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
            functions=functions(self.steps, self.inner),
            constants=indented(0, self._loads(leaves[CONSTANT])),
            once_a_trial=indented(
                1, [*self._loads(leaves[TRIAL]), *self._computed(early), *kept, "pass"]
            ),
            ends=indented(0, ends),
            bounds=indented(
                1, self._bounds() if self.is_bounded else [f"doubts[group * {_INNER} + t] = 1"]
            ),
            of_the_trial=indented(0, [*self._loads(self._wanted), *gathered]),
            every_time=indented(1, [*late, *self._packing()]),
        )

    @property
    def _words(self) -> int:
        return -(-(len(self.results) - 1) // _PER_WORD)

    def _place(self, at: int) -> str:
        varies = self.steps[at].varies
        if varies == TRIAL:
            return f"held[{self._held.index(at) * _INNER} + t]"
        row, own, mixed = (
            self.leaves[varies].index(at),
            *map(len, (self.leaves[DESIGN], self.leaves[BOTH])),
        )
        return {
            CONSTANT: f"constant[{row}]",
            DESIGN: f"own[(group * {own} + {mixed + row}) * {GROUP} + d]",
            BOTH: f"own[{row * GROUP} + d]",
        }[varies]

    def _loads(self, indices: Iterable[int]) -> list[str]:
        tests = {at: " != 0" if self.steps[at].is_flag else "" for at in indices}
        return [f"v{at} = {self._place(at)}{test}" for at, test in tests.items()]

    def _computed(self, indices: list[int]) -> list[str]:
        return [statement(self.steps, at) for at in indices]

    def _bounds(self) -> list[str]:
        def ends(at: int) -> tuple[str, str]:
            if self.steps[at].varies & DESIGN:
                return f"lo{at}", f"hi{at}"
            return (f"float(v{at})" if self.steps[at].is_flag else f"v{at}",) * 2

        lines = ["doubt = 0.0", *self._loads(self._wanted)]
        for row, at in enumerate(self.leaves[BOTH]):
            for side, end in enumerate(("lo", "hi")):
                lines.append(f"{end}{at} = both_ends[{side}, {row}, top + group, start + t]")
        for at in self._late:
            step = self.steps[at]
            lines += bounds.statements(name_of(step), at, list(map(ends, step.arguments)))
        *margins, sound = map(ends, self.results)
        lines += [f"doubt += {low} + {high}" for low, high in margins]
        safe = [
            "(doubt - doubt == 0)",
            f"({sound[0]} > 0)",
            *(f"({low} >= 0)" for low, _ in margins),
        ]
        return [*lines, f"doubts[group * {_INNER} + t] = not ({' & '.join(safe)})"]

    def _packing(self) -> Iterator[str]:
        *margins, sound = self.results
        for word in range(self._words):
            group = list(enumerate(margins[word * _PER_WORD : (word + 1) * _PER_WORD]))
            yield "bits = 0"
            for mode, at in group:
                yield f"bits |= {FAILED << 2 * mode} if v{at} < 0 else 0"
                yield f"bits |= {INVALID << 2 * mode} if v{at} != v{at} else 0"
            yield f"bits = bits if v{sound} else {sum(INVALID << 2 * mode for mode, _ in group)}"
            yield f"words[(group * {self._words} + {word}) * {GROUP} + d] = bits"
            yield "result |= bits"
