"""Two compiled loops for whole lives: one over their years, and one that clears safe lives."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from pipeline.model.compiled import affine, bounds
from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.loop import Loop, columns, stacked, type_of_columns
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
from pipeline.model.compiled.tracing import BOTH, CONSTANT, DESIGN, TRIAL
from pipeline.model.failures import Failures
from pipeline.probability.law import Array

# Years that are computed side by side. More would be wasted on a life that fails early.
_LANES = 16
_YEARS = """\
from pipeline.model.compiled.emitting import block
U = np.uint64
{functions}

of_trial = block("constant, lasting, yearly, held, t, start", '''
{fixed}
kept = local({held})
for year in range({N}):
{once_a_year}
for at in range({held}): held[start * {rows} + at] = kept[at]
''', globals())

of_life = block("constant, design, both, held, out, d, life, start", '''
{of_design}
kept = local_words({size})
for year in range({N}):
{every_year}
if result:
    for at in range({size}): out[at] = kept[at]
''', globals())

def kernel(
    constant, design, lasting, yearly, both, trials, designs, years, bits, most, enough,
    cells, states, totals,
):
    kept, held = np.empty({size}, np.int64), np.empty((years + {N}) * {rows})
    count, trial, known = 0, -1, 0
    for life in range(len(trials)):
        if trials[life] != trial:
            trial, known = trials[life], 0
        stop, total = count + most, 0
        for start in range(0, years, {N}):
            if start == known:
                of_trial((constant, lasting, yearly, held, trial, start))
                known += {N}
            if not of_life((constant, design, both, held, kept, designs[life], life, start)) & bits:
                continue
            for year in range({N}):
                total += (kept[U({words} * {N} + year)] & bits != 0) & (start + year < years)
            for year in range(min({N}, years - start)):
                if count == stop:
                    break
                if kept[U({words} * {N} + year)] & bits:
                    cells[0, U(count)], cells[1, U(count)] = start + year, life
                    for mode in range({modes}):
                        states[mode, U(count)] = {state}
                    count += 1
            if total >= enough:
                break
        totals[life] = total
    return count
"""
_BOX = """\
from pipeline.model.compiled.emitting import block
U = np.uint64
{functions}

some_lives = block("constant, design, held, doubts, d, start, width", '''
{fixed}
flags = local({N})
for lane in range(width):
{every_life}
    flags[lane] = in_doubt
for lane in range(width): doubts[start + lane, d] = flags[lane] != 0.0
''', globals())

def kernel(constant, design, trial, doubts):
    held = np.empty(len(trial) * {N})
    for start in range(0, len(doubts), {N}):
        width = min({N}, len(doubts) - start)
        for row in range(len(trial) - 1):
            column = trial[row]
            for lane in range(width):
                held[U(row * {N} + lane)] = column[U(start + lane)]
        for d in range(doubts.shape[1]):
            some_lives((constant, design, held, doubts, d, start, width))
"""
# Lives that are bounded side by side: their values stay in the first-level cache for all designs.
_BOXES = 128


@dataclass(frozen=True)
class Years:
    """The kernels that compute the steps of a `loop` over whole lives.

    The `changing` steps differ from year to year.
    """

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
        counts: Array | None,
    ) -> Failures:
        """Return the unsafe years of some lives as `failing_years` does, and fill its `counts`.

        Each life has one of these trials and designs. The leaves' values have a column a year, or
        one for all. They have a row for each trial, each design or each life, as they vary.
        """
        leaves, lanes = self.loop.leaves, -(-years // _LANES) * _LANES
        lasting, yearly = self._of_trial
        design_rows, trial_rows = (_rows(values, leaves[varies]) for varies in (DESIGN, TRIAL))
        by_year, both = (
            np.zeros((len(steps), rows, lanes))
            for steps, rows in ((yearly, trial_rows), (leaves[BOTH], len(trials)))
        )
        for block, steps in ((by_year, yearly), (both, leaves[BOTH])):
            for row, at in zip(block, steps, strict=True):
                row[:, :years] = values[at]
        most = 1 if only_first else years
        cells = np.empty((2, most * len(trials)), np.int64)
        flags = np.empty((len(self.loop.results) - 1, cells.shape[1]), np.uint8)
        arrays = "f8[::1], f8[:, ::1], f8[:, ::1], f8[:, :, ::1], f8[:, :, ::1], i8[::1], i8[::1]"
        results = "i8[:, ::1], u1[:, ::1], i8[::1]"
        entries = compiled(self._of_years, f"({arrays}, i8, i8, i8, i8, {results})")(
            self.loop.constants,
            stacked(values, leaves[DESIGN], design_rows, 1)[..., 0],
            stacked(values, lasting, trial_rows, 1)[..., 0],
            by_year,
            both,
            np.minimum(trials, trial_rows - 1),
            np.minimum(designs, design_rows - 1),
            years,
            ANY_FAILED | ANY_INVALID if with_invalid else ANY_FAILED,
            most,
            most if counts is None else years,
            cells,
            flags,
            np.empty(len(trials), np.int64) if counts is None else counts,
        )
        return Failures(cells[0, :entries], cells[1, :entries], flags[:, :entries])

    @cached_property
    def has_box(self) -> bool:
        """Whether the ends of the inputs in a life's years bound every step."""
        loop = self.loop
        _, yearly = self._of_trial
        is_plain = not loop.leaves[BOTH] and not any(loop.steps[at].arguments for at in yearly)
        if not is_plain or not affine.can_hold(yearly, self.changing):
            return False
        return all(bounds.has_rule(loop.steps, at) for at in self.changing.intersection(loop.inner))

    def in_doubt(self, values: Mapping[int, Any], designs: int, trials: int) -> Array:
        """Return whether any year of a life (trial, design) may be unsafe.

        Each margin is bounded by affine arithmetic, between the ends of the life's changing values.
        A leaf that changes has its two ends as columns. Any other has one column.
        """
        lasting, yearly = self._of_trial
        given = [values[at] for at in lasting]
        given += [values[at][:, side] for at in yearly for side in (0, -1)]
        doubts = np.empty((trials, designs), np.uint8)
        compiled(self._of_box, f"(f8[::1], f8[:, ::1], {type_of_columns(len(given))}, u1[:, ::1])")(
            self.loop.constants,
            stacked(values, self.loop.leaves[DESIGN], designs, 1)[..., 0],
            columns(given, trials),
            doubts,
        )
        return doubts.view(bool)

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
        """The source of the kernel over the years.

        The steps for the trial alone are held, so that all its designs share them.
        """
        loop, (lasting, yearly), steps = self.loop, self._of_trial, self.loop.steps
        modes, rows = len(loop.results) - 1, max(len(loop.wanted), 1)

        def computed(indices: list[int], *, changing: bool) -> list[str]:
            return [statement(steps, at) for at in indices if (at in self.changing) == changing]

        def held(*, changing: bool) -> list[str]:
            place = f"held[start * {rows} + {{}}{' + year' if changing else ''}]"
            return [
                loaded(steps, at, place.format(row * _LANES))
                for row, at in enumerate(loop.wanted)
                if (at in self.changing) == changing
            ]

        constants = self._loads(loop.leaves[CONSTANT], "constant[{}]")
        fixed = [*self._loads(lasting, "lasting[{}, t]"), *computed(loop.early, changing=False)]
        once_a_year = [
            *self._loads(yearly, "yearly[{}, t, start + year]"),
            *computed(loop.early, changing=True),
            *(f"kept[{row * _LANES} + year] = v{at}" for row, at in enumerate(loop.wanted)),
        ]
        of_design = [*self._of_design, *held(changing=False), *computed(loop.late, changing=False)]
        every_year = [
            *held(changing=True),
            *self._loads(loop.leaves[BOTH], "both[{}, life, start + year]"),
            *computed(loop.late, changing=True),
            *keeping(loop.results, "year", _LANES),
        ]
        return _YEARS.format(
            N=_LANES,
            modes=modes,
            words=words_for(modes),
            size=(words_for(modes) + 1) * _LANES,
            state=kept_state("year", _LANES),
            rows=rows,
            held=rows * _LANES,
            functions=functions(steps, loop.inner),
            fixed=indented(0, [*constants, *fixed]),
            once_a_year=indented(1, [*once_a_year, "pass"]),
            of_design=indented(0, of_design),
            every_year=indented(1, every_year),
        )

    @cached_property
    def _of_box(self) -> str:
        loop, (lasting, yearly) = self.loop, self._of_trial
        places = (f"held[{row * _BOXES} + lane]" for row in count())
        every_life = [loaded(loop.steps, at, next(places)) for at in lasting]
        every_life += [f"{end}{at} = {next(places)}" for at in yearly for end in ("lo", "hi")]
        every_life += affine.doubt(loop.steps, yearly, loop.inner, loop.results, self.changing)
        return _BOX.format(
            N=_BOXES,
            functions=functions(loop.steps, loop.inner),
            fixed=indented(0, self._of_design),
            every_life=indented(1, every_life),
        )


def _rows(values: Mapping[int, Any], indices: tuple[int, ...]) -> int:
    return max((len(values[at]) for at in indices), default=1)
