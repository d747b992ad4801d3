"""Two compiled loops for whole lives: one over their years, and one that spares most lives that."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.model.compiled import affine, bounds
from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.loop import Loop, stacked
from pipeline.model.compiled.statements import (
    PER_WORD,
    functions,
    indented,
    loaded,
    packing,
    statement,
)
from pipeline.model.compiled.tracing import BOTH, CONSTANT, DESIGN, TRIAL
from pipeline.model.failures import Failures
from pipeline.probability.law import Array

# Years that are computed side by side. More would be wasted on a life that fails early.
_LANES = 16
_YEARS = """\
from pipeline.model.compiled.emitting import block
U = np.uint64
{functions}

some_years = block("constant, design, lasting, yearly, both, out, d, t, life, start", '''
{fixed}
states = words({size})
for year in range({N}):
{every_year}
if result:
    for at in range({size}): out[at] = states[at]
''', globals())

def kernel(
    constant, design, lasting, yearly, both, trials, designs, years, wanted, most, cells, states
):
    words, count = np.empty({size}, U), 0
    for life in range(len(trials)):
        d, t, stop = designs[life], trials[life], count + most
        for start in range(0, years, {N}):
            if some_years((constant, design, lasting, yearly, both, words, d, t, life, start)):
                for year in range(min({N}, years - start)):
                    unsafe = U(0)
                    for word in range({words}):
                        unsafe |= words[U(word * {N} + year)]
                    if unsafe & wanted and count < stop:
                        cells[0, U(count)], cells[1, U(count)] = start + year, life
                        for mode in range({modes}):
                            bits = words[U(mode // {per_word} * {N} + year)]
                            states[mode, U(count)] = bits >> U(2 * (mode % {per_word})) & U(3)
                        count += 1
            if count == stop:
                break
    return count
"""
_BOX = """\
from pipeline.model.compiled.emitting import block
{functions}

some_lives = block("constant, design, lasting, low, high, doubts, d, start, width", '''
{fixed}
flags = words({N})
for lane in range(width):
    t = start + lane
{every_life}
    flags[lane] = in_doubt
for lane in range(width): doubts[d, start + lane] = flags[lane]
''', globals())

def kernel(constant, design, lasting, low, high, doubts):
    for start in range(0, doubts.shape[1], {N}):
        width = min({N}, doubts.shape[1] - start)
        for d in range(len(doubts)):
            some_lives((constant, design, lasting, low, high, doubts, d, start, width))
"""
# Lives that are bounded side by side: their values stay in the first-level cache for all designs.
_BOXES = 128
# Inputs times steps that change. A larger box would take over ten seconds to compile.
_LARGEST_BOX = 2000
# The bits of a word that mark failed modes, and all its bits.
_FAILED_BITS, _ALL_BITS = np.uint64(0x5555555555555555), np.uint64(2**64 - 1)


@dataclass(frozen=True)
class Years:
    """They compute the steps of a `loop`, of which the `changing` ones differ from year to year."""

    loop: Loop
    changing: frozenset[int]

    def failures(
        self,
        values: Mapping[int, Any],
        trials: Array,
        designs: Array,
        years: int,
        *,
        only_first: bool,
        with_invalid: bool,
    ) -> Failures:
        """Return the unsafe years of some lives, as `trials`, with their lives as `designs`.

        Each life has one of these trials and designs. The leaves' values have a column a year, or
        one for all. They have a row for each trial, each design or each life, as they vary.
        """
        leaves, lanes = self.loop.leaves, -(-years // _LANES) * _LANES
        lasting, yearly = self._of_trial
        design_rows, trial_rows = (_rows(values, leaves[varies]) for varies in (DESIGN, TRIAL))
        by_year, both = (
            np.zeros((len(own), rows, lanes))
            for own, rows in ((yearly, trial_rows), (leaves[BOTH], len(trials)))
        )
        for block, own in ((by_year, yearly), (both, leaves[BOTH])):
            for row, at in zip(block, own, strict=True):
                row[:, :years] = values[at]
        most = 1 if only_first else years
        cells = np.empty((2, most * len(trials)), np.int64)
        states = np.empty((len(self.loop.results) - 1, cells.shape[1]), np.uint8)
        arrays = "f8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], i8[::1], i8[::1]"
        count = compiled(self._of_years, f"({arrays}, i8, u8, i8, i8[:, ::1], u1[:, ::1])")(
            self.loop.constants,
            stacked(values, leaves[DESIGN], design_rows, 1)[..., 0],
            stacked(values, lasting, trial_rows, 1)[..., 0],
            by_year,
            both,
            np.minimum(trials, trial_rows - 1),
            np.minimum(designs, design_rows - 1),
            years,
            _ALL_BITS if with_invalid else _FAILED_BITS,
            most,
            cells,
            states,
        )
        return Failures(cells[0, :count], cells[1, :count], states[:, :count])

    @cached_property
    def has_box(self) -> bool:
        """Whether the ends of the inputs in a life's years bound every step."""
        loop = self.loop
        yearly = self._of_trial[1]
        is_plain = not loop.leaves[BOTH] and not any(loop.steps[at].arguments for at in yearly)
        if not is_plain or len(yearly) * len(self.changing) > _LARGEST_BOX:
            return False
        return all(bounds.has_rule(loop.steps, at) for at in self.changing.intersection(loop.inner))

    def in_doubt(self, values: Mapping[int, Any], designs: int, trials: int) -> Array:
        """Return whether any year of a life (design, trial) may be unsafe.

        A leaf that changes has its two ends as columns. Any other has one column.
        """
        lasting, yearly = self._of_trial
        low, high = np.ascontiguousarray(stacked(values, yearly, trials, 2).transpose(2, 0, 1))
        doubts = np.empty((designs, trials), np.int64)
        compiled(self._of_box, f"(f8[::1], {'f8[:, ::1], ' * 4}i8[:, ::1])")(
            self.loop.constants,
            stacked(values, self.loop.leaves[DESIGN], designs, 1)[..., 0],
            stacked(values, lasting, trials, 1)[..., 0],
            low,
            high,
            doubts,
        )
        return doubts != 0

    @cached_property
    def _of_trial(self) -> tuple[list[int], list[int]]:
        """The leaves that vary with the trial alone: those that last, and those that change."""
        leaves, changing = self.loop.leaves[TRIAL], self.changing
        return [at for at in leaves if at not in changing], [at for at in leaves if at in changing]

    def _loads(self, indices: tuple[int, ...] | list[int], place: str) -> list[str]:
        return [loaded(self.loop.steps, at, place.format(row)) for row, at in enumerate(indices)]

    @property
    def _of_design(self) -> list[str]:
        leaves = self.loop.leaves
        constants = self._loads(leaves[CONSTANT], "constant[{}]")
        return [*constants, *self._loads(leaves[DESIGN], "design[{}, d]")]

    @cached_property
    def _of_years(self) -> str:
        loop, (lasting, yearly) = self.loop, self._of_trial
        modes = len(loop.results) - 1
        words = -(-modes // PER_WORD)
        every_year = [
            *self._loads(yearly, "yearly[{}, t, start + year]"),
            *self._loads(loop.leaves[BOTH], "both[{}, life, start + year]"),
            *(statement(loop.steps, at) for at in loop.inner if at in self.changing),
            *packing(loop.results, f"states[{{word}} * {_LANES} + year]"),
        ]
        fixed = [statement(loop.steps, at) for at in loop.inner if at not in self.changing]
        return _YEARS.format(
            N=_LANES,
            per_word=PER_WORD,
            modes=modes,
            words=words,
            size=words * _LANES,
            functions=functions(loop.steps, loop.inner),
            fixed=indented(0, [*self._of_design, *self._loads(lasting, "lasting[{}, t]"), *fixed]),
            every_year=indented(1, every_year),
        )

    @cached_property
    def _of_box(self) -> str:
        loop, (lasting, yearly) = self.loop, self._of_trial
        every_life = self._loads(lasting, "lasting[{}, t]")
        for row, at in enumerate(yearly):
            every_life += [f"lo{at} = low[{row}, t]", f"hi{at} = high[{row}, t]"]
        every_life += affine.doubt(loop.steps, yearly, loop.inner, loop.results, self.changing)
        return _BOX.format(
            N=_BOXES,
            functions=functions(loop.steps, loop.inner),
            fixed=indented(0, self._of_design),
            every_life=indented(1, every_life),
        )


def _rows(values: Mapping[int, Any], indices: tuple[int, ...]) -> int:
    return max((len(values[at]) for at in indices), default=1)
