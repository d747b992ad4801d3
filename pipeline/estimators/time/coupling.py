"""A life and its extremes on the same trials.

That is possible where each annual input is independent of all others, or shares its probability
with annual ones. Otherwise the extremes of a life are not as correlated as its years.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.estimators.shard import MANY_DESIGNS
from pipeline.model.life import Life
from pipeline.model.repeats import MOST_LIVES, Draws, WithinExtremes, first_failures
from pipeline.model.sources import distinct, groups
from pipeline.probability.law import Array


@dataclass(frozen=True)
class Coupled:
    """Some `designs` that are alike in their years and their dependence, and one copy's `life`.

    That takes values that `mixing` has correlated already. `side` is 1 for an annual maximum, -1
    for a minimum, and 0 for any other input.
    """

    designs: Array
    life: Life
    mixing: Array
    side: Array

    @cached_property
    def _correlation(self) -> Array:
        return np.asarray(self.mixing @ self.mixing.T)

    @cached_property
    def is_exact(self) -> bool:
        shared = np.abs(self._correlation * np.outer(self.side, self.side) - 1) < 1e-9
        return bool(((np.abs(self._correlation) < 1e-9) | shared)[self.side != 0].all())

    @cached_property
    def loads(self) -> Array:
        """A row for each set of annual inputs that share their probability, which marks those."""
        annual = self.side != 0
        return np.unique((np.abs(self._correlation) > 1 - 1e-9)[annual] & annual, axis=0)

    def take(self, rows: Array) -> "Coupled":
        return replace(self, designs=self.designs[rows], life=self.life.take(rows))

    def extremes_around(self, year: Array, rng: np.random.Generator) -> Array:
        """Return the extremes (input, trial) of lives in which one year has these values."""
        extremes, side = year.copy(), self.side[self.side != 0, None]
        logs = -rng.standard_exponential((len(self.loads), year.shape[1]))[self._load_of]
        others = special.ndtri_exp(logs / (self.life.years[0] - 1))
        extremes[self.side != 0] = side * np.maximum(side * year[self.side != 0], others)
        return extremes

    def years_until_failure(self, year: Array, wanted: Array, rng: np.random.Generator) -> Array:
        """Return how long lives (trial, design) last that have the lasting values of this `year`.

        It is 0 for those that are not `wanted`.
        """
        limits = np.where(wanted, np.int32(self.life.years[0]), np.int32(0))
        return first_failures(Draws(self.life, year, self._keys(year, rng)), limits, is_weak=True)

    def both_fail(
        self, u: Array, rng: np.random.Generator, *, only_gains: bool
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some trials, and whether their extremes at `u` and lives fail (trial, design).

        Each extreme comes in a random year, and the others stay short of it. With `only_gains`, a
        life is not followed where its extremes fail, and counts as failed there.
        """
        life, annual, years = self.life, self.side != 0, int(self.life.years[0])
        side, step = self.side[annual, None], max(1, MOST_LIVES // life.size)
        for start in range(0, u.shape[1], step):
            z = self.mixing @ u[:, (trials := slice(start, start + step))]
            log_short = special.log_ndtr(side * z[annual]) / years
            z[annual] = side * special.ndtri_exp(log_short)
            # Kept off 1, whose value would be infinite.
            draws = WithinExtremes(life, z, self._keys(z, rng), np.exp(log_short) * (1 - 2.0**-52))
            of_extremes = life.year.fails(z).T
            has_failed = of_extremes & only_gains
            if life.size >= MANY_DESIGNS and not (only_gains or life.ageing or life.survived):
                # Most lives that fail at all do so in one of these few years.
                for year in draws.years_of_extremes():
                    has_failed |= life.year.fails(year).T
            limits = np.where(has_failed, np.int32(0), np.int32(years + 1))
            yield trials, of_extremes, first_failures(draws, limits) <= years

    def _keys(self, u: Array, rng: np.random.Generator) -> Array:
        """Return random keys (input, trial), from which the years are drawn.

        Inputs that share their probability get the same keys, and so the same years.
        """
        keys, shape = np.zeros(u.shape, np.uint64), (len(self.loads), u.shape[1])
        keys[self.side != 0] = rng.integers(2**64, size=shape, dtype=np.uint64)[self._load_of]
        return keys

    @cached_property
    def _load_of(self) -> Array:
        return np.asarray(self.loads[:, self.side != 0].argmax(axis=0))


def coupled(life: Life) -> Iterator[Coupled]:
    """Yield the life's designs that have annual inputs and more than one year, in like sets."""
    for _, rows in groups(distinct([life.year.case, life.years, *life.extreme.T], life.size)[1]):
        part, side = life.take(rows), life.extreme[rows[0]]
        if part.years[0] > 1 and side.any():
            model, mixing = part.year, np.eye(len(side))
            case = model.cases[model.case[0]]
            joined = [model.random.index(name) for name in case.correlated]
            mixing[np.ix_(joined, joined)] = case.mixing
            model = replace(model, cases=(replace(case, correlated=()),), case=0 * model.case)
            yield Coupled(
                rows, replace(part, year=model, anew=part.extreme != 0, series=()), mixing, side
            )
