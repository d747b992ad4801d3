"""A life and its extremes on the same trials.

That is possible where each annual input is independent of all others, or shares its probability
with annual ones. Otherwise the extremes of a life are not as correlated as its years.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.model.life import Life
from pipeline.model.repeats import GivenYears, first_failures
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import normal_of
from pipeline.probability.law import Array

# Years times trials that are drawn at once, and designs times trials that are followed at once.
_MOST_YEARS, _MOST_LIVES = 2**17, 2**20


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

    def both_fail(
        self, u: Array, rng: np.random.Generator, *, only_gains: bool
    ) -> Iterator[tuple[slice, Array, Array]]:
        """Yield some trials, and whether their extremes at `u` and lives fail (trial, design).

        Each extreme comes in a random year, and the others stay short of it. With `only_gains`, a
        life is not followed where its extremes fail, and counts as failed there.
        """
        life, annual, years = self.life, self.side != 0, int(self.life.years[0])
        side = self.side[annual, None]
        step = max(1, min(_MOST_YEARS // years, _MOST_LIVES // life.size))
        for start in range(0, u.shape[1], step):
            z = self.mixing @ u[:, (trials := slice(start, start + step))]
            count, log_short = z.shape[1], special.log_ndtr(side * z[annual]) / years
            z[annual] = side * special.ndtri_exp(log_short)
            # Kept off 0 and 1, whose values would be infinite.
            below = rng.random((len(self.loads), count, years))[self._load_of] + 2.0**-54
            below *= np.exp(log_short)[..., None] * (1 - 2.0**-52)
            values = normal_of(below, is_compiled=life.year.is_compiled) * side[..., None]
            when = rng.integers(years, size=(len(self.loads), count))[self._load_of]
            np.put_along_axis(values, when[..., None], z[annual, :, None], axis=2)
            of_extremes = life.year.fails(z).T
            limits = np.where(of_extremes & only_gains, 0, years + 1).astype(np.int32)
            ends = first_failures(GivenYears(life, z, z[:0], values), limits)
            yield trials, of_extremes, ends <= years

    @cached_property
    def _load_of(self) -> Array:
        return np.asarray(self.loads[:, self.side != 0].argmax(axis=0))


def coupled(life: Life) -> Iterator[Coupled]:
    """Yield those of its designs that have annual inputs and more than one year."""
    for _, rows in groups(distinct([life.year.case, life.years, *life.extreme.T], life.size)[1]):
        own, side = life.take(rows), life.extreme[rows[0]]
        if own.years[0] > 1 and side.any():
            model, mixing = own.year, np.eye(len(side))
            case = model.cases[model.case[0]]
            joined = [model.random.index(name) for name in case.correlated]
            mixing[np.ix_(joined, joined)] = case.mixing
            model = replace(model, cases=(replace(case, correlated=()),), case=0 * model.case)
            yield Coupled(
                rows, replace(own, year=model, anew=own.extreme != 0, series=()), mixing, side
            )
