"""The other years and copies of a trial, which are drawn plainly, and when they first fail."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model import streams
from pipeline.model.compiled import quantiles
from pipeline.model.failures import FAILED, INVALID, Failures
from pipeline.model.grid import runs
from pipeline.model.life import CopiesInSeries, Life
from pipeline.model.measured.posterior import Known
from pipeline.model.measured.transport import Mapped
from pipeline.model.sources import compacted
from pipeline.model.years import failing_years, lives_in_doubt
from pipeline.probability.law import Array

# The counters of an input's key: a year has its own number, and these serve the rest.
_REACH, _FARTHEST_YEAR, _OPPOSITE_YEAR, _FIRST_COPY = -1, -2, -3, 2**40
_FIRST_CELL = np.array([2**57])
# Values of the years, and copies times trials, that are held at once: they stay in the cache.
_MOST_VALUES, MOST_COPIES = 2**17, 2**15
# A box is wider by so many standard deviations, which is far more than rounding needs.
_ROOM = 1e-6
# Lives times designs for which an end is held at once.
MOST_LIVES = 2**20
# The years are drawn in runs. A weak structure fails early, so the first is short.
_FIRST_RUN, _LATER_RUNS = 16, 128


class CommonPart(NamedTuple):
    """What all pieces of a conduit share: by input, this part of the variance, or 0.

    `values` (input, trial) is that part of the standard normal values. The `keys` give it in the
    other years.
    """

    shares: Array
    values: Array
    keys: Array

    def take(self, trials: Array) -> "CommonPart":
        return CommonPart(self.shares, *(rows.take(trials, axis=1) for rows in self[1:]))

    def repeated(self, times: int) -> "CommonPart":
        return CommonPart(self.shares, *(np.repeat(rows, times, axis=1) for rows in self[1:]))


@dataclass(frozen=True)
class Draws:
    """Trials of a life of one kind. `u` and `keys` have a row an input, and a column a trial.

    `u` holds the standard normal values of one year of one copy. The keys give all others.
    The draws of a piece may have a `common` part. Once they are `measured`, some are `known`.
    """

    life: Life
    u: Array
    keys: Array
    common: CommonPart | None = field(default=None, kw_only=True)
    known: Known | None = field(default=None, kw_only=True)

    @classmethod
    def of(cls, life: Life, u: Array, seed: int, trials: Array) -> "Draws":
        """Return the draws of these `trials`, whose values are `u` (input, trial)."""
        keys = streams.keys_of(seed, life.year.random, trials, is_compiled=life.year.is_compiled)
        return cls(life, u, keys)

    def take(self, trials: Array) -> "Draws":
        u, keys = self.u.take(trials, axis=1), self.keys.take(trials, axis=1)
        common, known = (
            self.common and self.common.take(trials),
            self.known and self.known.take(trials),
        )
        return Draws(self.life, u, keys, common=common, known=known)

    def measured(self) -> "Draws":
        """Return the draws with the whole structure's values as the measurements have them."""
        if (posterior := self.life.posterior) is None:
            return self
        z, is_cell = self.u[posterior.rows], posterior.is_cell
        if is_cell.any():
            z[is_cell] = self.in_cells(
                self.keys[posterior.rows[is_cell]], posterior.cells[is_cell, None]
            )[1]
        mapped = posterior.transport.mapped(Mapped.of(z), ~is_cell[:, None])
        u = posterior.put_in(self.u, mapped, ~is_cell[:, None])
        return replace(self, u=u, known=Known(posterior, self.u, mapped, not is_cell.any()))

    def whole(self) -> "Draws":
        """Return measured draws with the values of all measured cells too, which take longer."""
        return replace(self, known=self.known.whole()) if self.known else self

    @property
    def as_drawn(self) -> Array:
        """The values of `u` before they followed any measurement."""
        return self.known.drawn if self.known else self.u

    @property
    def likelihoods(self) -> Array:
        """By trial, the weight that the measurements give to `whole` draws."""
        return self.known.weights if self.known else np.ones(self.u.shape[1])

    def in_cells(self, keys: Array, cells: Array) -> tuple[Array, Array]:
        """Return further keys, and a standard normal value, for each pair of a key and a cell."""
        bits, values = self.normal_at(streams.advanced(keys, cells), _FIRST_CELL)
        return bits[..., 0], values[..., 0]

    def normal_at(self, keys: Array, counters: Array) -> tuple[Array, Array]:
        """Return further keys (*keys.shape, counter), and a standard normal value for each."""
        bits = streams.branches(keys, counters, is_compiled=self._is_compiled)
        return bits, self._normal(streams.uniform_of(bits))

    def in_test(self) -> Array:
        """Return the values (input, trial) in the proof test, which has its own annual values."""
        u, anew = self.u.copy(), self.life.anew[0]
        u[anew] = self._normal(self._uniform(self.keys[anew], [0]))[..., 0]
        if self._common_draws:
            u[anew] = self._with_common(u[anew], self._common_draws.in_test()[anew])
        return u

    def of_years(self, trials: Array, years: Array) -> Array:
        """Return the values (input, trial, year) of the inputs that are drawn anew.

        The value that lies farthest out in a life is drawn first, with its year, and the others
        within it. That leaves the years independent, and gives their `box` without them.
        """
        keys, length = self._keys_of_years[:, trials], self.life.years[0]
        chances = self._uniform(keys, [_REACH, _FARTHEST_YEAR])
        span, farthest = _span(chances[..., 0], length), (chances[..., 1] * length).astype(int) + 1
        below = self._uniform(keys, years)
        below -= 0.5
        cells = _cells(farthest, years)[0]
        below[cells] = np.copysign(0.5, below[cells])
        below *= span[..., None]
        below += 0.5
        values = self._normal(below)
        if self._common_draws:
            values = self._with_common(values, self._common_draws.of_years(trials, years))
        for at, year, measured in self._known_years():
            values[at][:, years == year] = measured[trials, None]
        return values

    def _known_years(self) -> Iterator[tuple[int, int, Array]]:
        """Yield each measured year of an annual input: its place among those, and its values."""
        if (posterior := self.life.posterior) is None:
            return
        for row, year, helper in posterior.years:
            yield int(self.life.anew[0, :row].sum()), year, self.u[helper]

    def box(self) -> tuple[Array, Array]:
        """Return the least and the greatest value (input, trial) that `of_years` can give."""
        chances = self._uniform(self._keys_of_years, [_REACH])[..., 0]
        reach = quantiles.tabled(_Reach(int(self.life.years[0])), 0.0, 1.0)(chances)
        if self._common_draws:
            reach = self._with_common(reach, self._common_draws.box()[1])
        for at, _, measured in self._known_years():
            reach[at] = np.maximum(reach[at], np.abs(measured) + _ROOM)
        return -reach, reach

    @cached_property
    def _common_draws(self) -> "Draws | None":
        """The draws of the common part, if any input that is drawn anew has one."""
        if self.common is None or not self.common.shares[self.life.anew[0]].any():
            return None
        return replace(self, keys=self.common.keys, common=None)

    def _with_common(self, own: Array, common: Array) -> Array:
        assert self.common is not None
        shares = self.common.shares[self.life.anew[0]].reshape(-1, *[1] * (own.ndim - 1))
        return np.asarray(np.sqrt(1 - shares) * own + np.sqrt(shares) * common)

    @cached_property
    def _keys_of_years(self) -> Array:
        return np.asarray(self.keys[self.life.anew[0]])

    def other_copies(self, series: CopiesInSeries) -> Iterator[tuple[Array, "Draws"]]:
        """Yield the numbers of some further copies, and their draws: those of each trial in turn.

        Copies that are partly alike depend on each other through one more value, which is drawn
        here, given the first copy's.
        """
        differs, trials, count = series.shares < 1, self.u.shape[1], int(series.counts.max())
        share, keys = series.shares[differs, None, None], self.keys[differs]
        common = share * self.u[differs, :, None]
        if share.any():
            hidden = self._normal(self._uniform(keys, [_FIRST_COPY]))
            common += np.sqrt(share * (1 - share)) * hidden
        if self.common:
            is_known = self.common.shares[differs, None, None] > 0
            common = np.where(is_known, self.common.values[differs, :, None], common)
        step = max(1, min(MOST_COPIES, MOST_LIVES // self.life.size) // trials)
        for first in range(1, count, step):
            numbers = np.arange(first, min(first + step, count))
            u, all_keys = (np.repeat(rows, len(numbers), axis=1) for rows in (self.u, self.keys))
            bits, normal = self.normal_at(keys, _FIRST_COPY + numbers)
            values = common + np.sqrt(1 - share) * normal
            u[differs], all_keys[differs] = (
                rows.reshape(len(keys), u.shape[1]) for rows in (values, bits)
            )
            yield numbers, Draws(series.life, u, all_keys)

    @property
    def _is_compiled(self) -> bool:
        return self.life.year.is_compiled

    def _uniform(self, keys: Array, counters: Array | list[int]) -> Array:
        return streams.uniform_branches(keys, np.asarray(counters), is_compiled=self._is_compiled)

    def _normal(self, probabilities: Array) -> Array:
        return streams.normal_of(probabilities, is_compiled=self._is_compiled)


def _cells(chosen: Array, years: Array) -> tuple[tuple[Array, ...], tuple[Array, ...]]:
    """Return where the `chosen` years (input, trial) lie in a run of years, and whose they are."""
    owners = np.nonzero((chosen >= years[0]) & (chosen <= years[-1]))
    return (*owners, chosen[owners] - years[0]), owners


def _span(chances: Array, years: int) -> Array:
    """Return the probability between the farthest of so many values and its negative."""
    # Short of 1, at which that value would be infinite.
    return np.asarray(np.minimum(np.exp(np.log(chances) / years), 1 - 2.0**-52))


@dataclass(frozen=True)
class _Reach:
    """The size of the farthest of so many standard normal values, from a uniform value."""

    years: int

    def __call__(self, chances: Array) -> Array:
        return np.asarray(_ROOM - special.ndtri((1 - _span(chances, self.years)) / 2))


@dataclass(frozen=True)
class WithinExtremes(Draws):
    """Trials of one copy, in which each annual input has its value in `u` as the life's extreme.

    `short` (input, trial) is the probability that another year would stay short of that. The
    opposite extreme is drawn next, and the other years between the two.
    """

    short: Array

    def of_years(self, trials: Array, years: Array) -> Array:
        keys, length = self._keys_of_years[:, trials], self.life.years[0]
        chances = self._uniform(keys, [_FARTHEST_YEAR, _OPPOSITE_YEAR])
        farthest = (chances[..., 0] * length).astype(int)
        opposite = (farthest + 1 + (chances[..., 1] * (length - 1)).astype(int)) % length
        below, least = self._uniform(keys, years), self._least[:, trials]
        below[_cells(opposite + 1, years)[0]] = 0
        below *= (self.short[:, trials] - least)[..., None]
        below += least[..., None]
        values = self._normal(below)
        values *= self._side[..., None]
        cells, owners = _cells(farthest + 1, years)
        values[cells] = self._extremes[:, trials][owners]
        return values

    def years_of_extremes(self) -> Array:
        """Return, for each annual input, the values (input, trial) in the year of its extreme."""
        years, anew = np.arange(1, self.life.years[0] + 1), self.life.anew[0]
        points = np.repeat(self.u[None], anew.sum(), axis=0)
        for trials in runs(self.u.shape[1], max(1, _MOST_VALUES // len(years))):
            values = self.of_years(trials, years)
            for point, severity in zip(points, self._side[..., None] * values, strict=True):
                point[np.ix_(anew, trials)] = values[
                    :, np.arange(len(trials)), severity.argmax(axis=1)
                ]
        return points

    def box(self) -> tuple[Array, Array]:
        ends = self._extremes, self._side * self._normal(self._least)
        return np.minimum(*ends) - _ROOM, np.maximum(*ends) + _ROOM

    @cached_property
    def _extremes(self) -> Array:
        return np.asarray(self.u[self.life.anew[0]])

    @cached_property
    def _side(self) -> Array:
        return np.asarray(self.life.extreme[0, self.life.anew[0], None], float)

    @cached_property
    def _least(self) -> Array:
        chances = self._uniform(self._keys_of_years, [_REACH])[..., 0]
        return np.asarray(-self.short * np.expm1(np.log(chances) / (self.life.years[0] - 1)))


class Endings(NamedTuple):
    """The `failures` that end some lives, with their `years`.

    Each lies `at` one of the `points` (input, point), which are that year's standard normal values.
    Its run of years has so many `counts` of unsafe ones, if nothing ages.
    """

    failures: Failures
    years: Array
    counts: Array
    at: Array
    points: Array

    @classmethod
    def joined(cls, parts: list["Endings"], life: Life) -> "Endings":
        """Return the endings of all parts in one list. There may be no part."""
        empty, firsts = np.zeros(0, int), np.cumsum([0, *(part.points.shape[1] for part in parts)])
        return cls(
            Failures.joined((part.failures for part in parts), len(life.year.structure.modes)),
            np.concatenate([empty, *(part.years for part in parts)]),
            np.concatenate([empty, *(part.counts for part in parts)]),
            np.concatenate(
                [empty, *(part.at + at for part, at in zip(parts, firsts, strict=False))]
            ),
            np.hstack([np.zeros((len(life.year.random), 0)), *(part.points for part in parts)]),
        )

    def only_last(self, ends: Array) -> "Endings":
        """Return one ending a life, with the states of all its copies in the year that `ends` it.

        A failed mode hides an invalid one.
        """
        all_failures = self.failures
        last = np.flatnonzero(self.years == ends[all_failures.trials, all_failures.designs])
        cells = all_failures.trials[last] * ends.shape[1] + all_failures.designs[last]
        _, firsts, entries = np.unique(cells, return_index=True, return_inverse=True)
        failures = all_failures.take(chosen := last[firsts])
        np.bitwise_or.at(failures.states.T, entries, all_failures.states[:, last].T)
        failures.states[failures.states == FAILED | INVALID] = FAILED
        used, at = compacted(self.at[chosen])
        return Endings(failures, self.years[chosen], self.counts[chosen], at, self.points[:, used])


def first_failures(
    draws: Draws, limits: Array, endings: list[Endings] | None = None, *, is_weak: bool = False
) -> Array:
    """Return the year (trial, design) in which any copy first fails, or else its entry in `limits`.

    Year 0 is the proof test. An invalid trial ends a life too, unless that is known to have stood
    the year. A list of `endings` gains what happens in each of those years that is at risk. A first
    copy that `is_weak` is known to fail in some year, so no bound is tried on it.
    """
    life, wanted = draws.life, endings is not None
    ends = _of_one_copy(draws, limits, endings, is_weak=is_weak)
    for series in life.series:
        for numbers, copies in draws.other_copies(series):
            absent, new_endings = numbers[:, None] >= series.counts, list[Endings]()
            # What else fails in the same year counts among the endings.
            copy_limits = np.where(absent, 0, np.minimum(ends + wanted, limits)[:, None])
            copy_ends = _of_one_copy(
                copies, copy_limits.reshape(-1, life.size), new_endings if wanted else None
            )
            copy_ends = np.where(absent, ends[:, None], copy_ends.reshape(copy_limits.shape))
            ends = np.minimum(ends, copy_ends.min(axis=1))
            for ending in new_endings:
                assert endings is not None
                trials, designs, states = ending.failures
                among_all = np.zeros((len(life.year.structure.modes), len(trials)), np.uint8)
                among_all[series.modes] = states
                failures = Failures(trials // len(numbers), designs, among_all)
                endings.append(ending._replace(failures=failures))
    return ends


def _of_one_copy(
    draws: Draws, limits: Array, endings: list[Endings] | None, *, is_weak: bool = False
) -> Array:
    life, ends = draws.life, limits.copy()
    if life.proof:
        ends[life.at(0).fails(draws.in_test()).T] = 0
    first, last = life.survived + 1 if life.separate else 1, int(ends.max(initial=0)) - 1
    if life.changes and first <= last:
        to_follow = ends > first
        if not is_weak:
            to_follow &= lives_in_doubt(life, draws.u, draws.box, to_follow)
        _follow(draws, ends.reshape(-1), np.flatnonzero(to_follow), range(first, last + 1), endings)
    elif first <= last:
        for piece in life.at(first).failures(draws.u):
            is_new = ends[piece.trials, piece.designs] > first
            piece = piece.take(np.flatnonzero(is_new & (piece.failed | (first > life.survived))))
            ends[piece.trials, piece.designs] = first
            if endings is not None and first > life.survived:
                ones = np.ones(len(piece.trials), int)
                endings.append(Endings(piece, first * ones, ones, piece.trials, draws.u))
    return ends


def _follow(
    draws: Draws, ends: Array, cells: Array, wanted: range, endings: list[Endings] | None
) -> None:
    """Lower the flat `ends` at these `cells` to each life's first failure in the `wanted` years."""
    life, anew = draws.life, draws.life.anew[0]
    for years in runs_of(wanted, life.survived):
        cells = cells if years[0] == wanted[0] else cells[ends.take(cells) > years[0]]
        if not len(cells):
            return
        at_risk = years[0] > life.survived
        most = max(1, _MOST_VALUES // (len(years) * max(anew.sum(), 1)))
        for trials, rows, batch_cells in _by_trial(cells, life.size, most):
            values, u = draws.of_years(trials, years), draws.u.take(trials, axis=1)
            designs = batch_cells - (life.size * trials).take(rows)
            counts = (
                None if endings is None or life.ageing else np.empty(len(batch_cells), np.int64)
            )
            failures = failing_years(
                life, u, values, years, rows, designs, with_invalid=at_risk, counts=counts
            )
            if ends.take(batch_cells).min() <= years[-1]:
                in_time = years[0] + failures.trials < ends.take(batch_cells.take(failures.designs))
                failures = failures.take(np.flatnonzero(in_time))
            places, lives, states = failures
            ends[batch_cells.take(lives)] = failing = years[0] + places
            if endings is not None and at_risk:
                rows = rows.take(lives)
                used, at = compacted(rows * len(years) + places)
                points = u.take(used // len(years), axis=1)
                points[anew] = values.reshape(len(values), len(trials) * len(years))[:, used]
                failures = Failures(trials.take(rows), designs.take(lives), states)
                counts = np.ones(len(lives), int) if counts is None else counts.take(lives)
                endings.append(Endings(failures, failing, counts, at, points))


def _by_trial(cells: Array, designs: int, most: int) -> Iterator[tuple[Array, Array, Array]]:
    """Yield at most so many trials at a time, each cell's place among them, and those cells."""
    trials = cells // designs
    starts = np.concatenate([[0], np.flatnonzero(trials[1:] != trials[:-1]) + 1, [len(cells)]])
    for first in range(0, len(starts) - 1, most):
        edges = starts[first : first + most + 1]
        rows = np.repeat(np.arange(len(edges) - 1), np.diff(edges))
        yield trials[edges[:-1]], rows, cells[edges[0] : edges[-1]]


def runs_of(years: range, survived: int) -> Iterator[Array]:
    """Yield the runs in which these years are drawn. None holds both past and coming years."""
    first, length = years.start, _FIRST_RUN
    while first < years.stop:
        stop = min(first + length, years.stop, survived + 1 if first <= survived else years.stop)
        yield np.arange(first, stop)
        first, length = stop, _LATER_RUNS
