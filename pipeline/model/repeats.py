"""The other years and copies of a trial, which are drawn plainly, and when they first fail."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model import streams
from pipeline.model.compiled import quantiles
from pipeline.model.failures import Failures
from pipeline.model.life import CopiesInSeries, Life
from pipeline.model.years import failing_years, lives_in_doubt
from pipeline.probability.law import Array

# The counters of an input's key: a year has its own number, and these serve the rest.
_REACH, _FARTHEST_YEAR, _FIRST_COPY = -1, -2, 2**40
# Values of the years, and copies times trials, that are held at once: they stay in the cache.
_MOST_VALUES, _MOST_COPIES = 2**17, 2**15
# Lives times designs for which an end is held at once.
MOST_LIVES = 2**22
# A weak structure fails early, so the years are taken in runs that start short.
_FIRST_RUN, _LONGEST_RUN = 16, 128


@dataclass(frozen=True)
class Draws:
    """Trials of a life of one kind. `u` and `keys` have a row an input, and a column a trial.

    `u` holds the standard normal values of one year of one copy. The keys give all others.
    """

    life: Life
    u: Array
    keys: Array

    @classmethod
    def of(cls, life: Life, u: Array, seed: int, trials: Array) -> "Draws":
        keys = streams.keys_of(seed, life.year.random, trials, is_compiled=life.year.is_compiled)
        return cls(life, u, keys)

    def take(self, trials: Array) -> "Draws":
        return Draws(self.life, self.u.take(trials, axis=1), self.keys.take(trials, axis=1))

    def in_test(self) -> Array:
        u, anew = self.u.copy(), self.life.anew[0]
        u[anew] = self._normal(self._uniform(self.keys[anew], [0]))[..., 0]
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
        inputs, rows = np.nonzero((farthest >= years[0]) & (farthest <= years[-1]))
        cells = inputs, rows, farthest[inputs, rows] - years[0]
        below[cells] = np.copysign(0.5, below[cells])
        below *= span[..., None]
        below += 0.5
        return self._normal(below)

    def box(self) -> tuple[Array, Array]:
        """Return the least and the greatest value (input, trial) that `of_years` can give."""
        chances = self._uniform(self._keys_of_years, [_REACH])[..., 0]
        reach = quantiles.looked_up(_Reach(int(self.life.years[0])), 0.0, 1.0, chances)
        return -reach, reach

    @cached_property
    def _keys_of_years(self) -> Array:
        return np.asarray(self.keys[self.life.anew[0]])

    def other_copies(self, series: CopiesInSeries) -> Iterator[tuple[Array, "Draws"]]:
        """Yield the numbers of some further copies, and their draws: those of each trial in turn.

        Copies that are partly alike depend on each other through one more value, which is drawn
        here, given the first copy's.
        """
        own, trials, count = series.shares < 1, self.u.shape[1], int(series.counts.max())
        share, keys = series.shares[own, None, None], self.keys[own]
        common = share * self.u[own, :, None]
        if share.any():
            hidden = self._normal(self._uniform(keys, [_FIRST_COPY]))
            common += np.sqrt(share * (1 - share)) * hidden
        step = max(1, min(_MOST_COPIES, MOST_LIVES // self.life.size) // trials)
        for first in range(1, count, step):
            numbers = np.arange(first, min(first + step, count))
            u, all_keys = (np.repeat(rows, len(numbers), axis=1) for rows in (self.u, self.keys))
            bits = streams.branches(keys, _FIRST_COPY + numbers, is_compiled=self._is_compiled)
            values = common + np.sqrt(1 - share) * self._normal(streams.uniform_of(bits))
            u[own], all_keys[own] = (rows.reshape(len(keys), u.shape[1]) for rows in (values, bits))
            yield numbers, Draws(series.life, u, all_keys)

    @property
    def _is_compiled(self) -> bool:
        return self.life.year.is_compiled

    def _uniform(self, keys: Array, counters: Array | list[int]) -> Array:
        bits = streams.branches(keys, np.asarray(counters), is_compiled=self._is_compiled)
        return streams.uniform_of(bits)

    def _normal(self, probabilities: Array) -> Array:
        return streams.normal_of(probabilities, is_compiled=self._is_compiled)


def _span(chances: Array, years: int) -> Array:
    """Return the probability between the farthest of so many values and its negative."""
    # Short of 1, at which that value would be infinite.
    return np.asarray(np.minimum(np.exp(np.log(chances) / years), 1 - 2.0**-52))


@dataclass(frozen=True)
class _Reach:
    """That value's size, with room for rounding."""

    years: int

    def __call__(self, chances: Array) -> Array:
        return np.asarray(1e-6 - special.ndtri((1 - _span(chances, self.years)) / 2))


@dataclass(frozen=True)
class GivenYears(Draws):
    """Trials whose `years` (input, trial, year) are already drawn. They have no other copies."""

    years: Array

    def of_years(self, trials: Array, years: Array) -> Array:
        return self.years[:, trials, years[0] - 1 : years[-1]]

    def box(self) -> tuple[Array, Array]:
        return self.years.min(axis=2), self.years.max(axis=2)


class Endings(NamedTuple):
    """The `failures` that end some lives, with their `years` and their `points` (input, entry)."""

    failures: Failures
    years: Array
    points: Array


def first_failures(draws: Draws, limits: Array, endings: list[Endings] | None = None) -> Array:
    """Return the year (trial, design) in which any copy first fails, or else its entry in `limits`.

    Year 0 is the proof test. An invalid trial ends a life too, unless that is known to have stood
    the year. A list of `endings` gains what happens in each of those years that is at risk.
    """
    life, wanted = draws.life, endings is not None
    ends = _of_one_copy(draws, limits, endings)
    for series in life.series:
        for numbers, copies in draws.other_copies(series):
            absent, own = numbers[:, None] >= series.counts, list[Endings]()
            # What else fails in the same year counts among the endings.
            each = np.where(absent, 0, np.minimum(ends + wanted, limits)[:, None])
            theirs = _of_one_copy(copies, each.reshape(-1, life.size), own if wanted else None)
            theirs = np.where(absent, ends[:, None], theirs.reshape(each.shape))
            ends = np.minimum(ends, theirs.min(axis=1))
            for (trials, designs, states), years, points in own:
                assert endings is not None
                among_all = np.zeros((len(life.year.structure.modes), len(trials)), np.uint8)
                among_all[series.modes] = states
                failures = Failures(trials // len(numbers), designs, among_all)
                endings.append(Endings(failures, years, points))
    return ends


def _of_one_copy(draws: Draws, limits: Array, endings: list[Endings] | None) -> Array:
    life, ends = draws.life, limits.copy()
    if life.proof:
        ends[life.at(0).fails(draws.in_test()).T] = 0
    first, last = life.survived + 1 if life.separate else 1, int(ends.max(initial=0)) - 1
    if life.changes and first <= last:
        _follow(draws, ends, first, last, endings)
    elif first <= last:
        for piece in life.at(first).failures(draws.u):
            is_new = ends[piece.trials, piece.designs] > first
            piece = piece.take(np.flatnonzero(is_new & (piece.failed | (first > life.survived))))
            ends[piece.trials, piece.designs] = first
            if endings is not None and first > life.survived:
                years = np.full(len(piece.trials), first)
                endings.append(Endings(piece, years, draws.u[:, piece.trials]))
    return ends


def _follow(
    draws: Draws, ends: Array, first: int, last: int, endings: list[Endings] | None
) -> None:
    """Lower `ends` to each life's first failure from the year `first` to the year `last`."""
    life, anew = draws.life, draws.life.anew[0]
    going = lives_in_doubt(life, draws.u, draws.box, sifts=bool(ends.min() > first))
    lives = np.flatnonzero(np.bincount(np.flatnonzero(going) // life.size))
    going = going[lives]
    for years in _runs(first, last, life.survived):
        going &= ends[lives] > years[0]
        is_going = going.any(axis=1)
        lives, going, at_risk = lives[is_going], going[is_going], years[0] > life.survived
        step = max(1, _MOST_VALUES // (len(years) * max(anew.sum(), 1)))
        for start in range(0, len(lives), step):
            trials = lives[start : start + step]
            values, own = draws.of_years(trials, years), draws.u.take(trials, axis=1)
            rows, designs = np.nonzero(going[start : start + step])
            places, entries, states = failing_years(
                life, own, values, years, rows, designs, with_invalid=at_risk
            )
            rows, designs, failing = rows.take(entries), designs.take(entries), years[0] + places
            cells = trials.take(rows) * life.size + designs
            before = ends.take(cells)
            ends.reshape(-1)[cells] = np.minimum(before, failing)
            if endings is not None and at_risk:
                points, in_time = own[:, rows], np.flatnonzero(failing < before)
                points[anew] = values[:, rows, places]
                failures = Failures(trials[rows], designs, states).take(in_time)
                endings.append(Endings(failures, failing[in_time], points[:, in_time]))
        if not len(lives):
            return


def _runs(first: int, last: int, survived: int) -> Iterator[Array]:
    """Yield the years in runs of growing length. None holds both past and coming years."""
    length = _FIRST_RUN
    while first <= last:
        stop = min(first + length, last + 1, survived + 1 if first <= survived else last + 1)
        yield np.arange(first, stop)
        first, length = stop, min(2 * length, _LONGEST_RUN)
