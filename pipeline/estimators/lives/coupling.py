"""A life and its extremes on the same trials.

That is possible where each annual input is independent of all others, or shares its probability
with annual ones. Otherwise the extremes of a life are not as correlated as its years.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pipeline.model.life import Life
from pipeline.model.model import Model, cells
from pipeline.model.sources import distinct, groups
from pipeline.probability.law import Array


@dataclass(frozen=True)
class Coupled:
    """Designs alike in their years and their dependence. `model` takes values already `mixed`.

    `side` is a column with 1 for an annual maximum, -1 for a minimum, and 0 for any other input.
    """

    designs: Array
    model: Model
    mixing: Array
    side: Array
    years: int

    @property
    def is_exact(self) -> bool:
        correlation = self.mixing @ self.mixing.T
        shared = np.abs(correlation * (self.side @ self.side.T) - 1) < 1e-9
        return bool(((np.abs(correlation) < 1e-9) | shared)[self.side[:, 0] != 0].all())

    def take(self, rows: Array) -> "Coupled":
        return replace(self, designs=self.designs[rows], model=self.model.take(rows))

    def fails(self, z: Array) -> Array:
        return self.model.fails(z)

    def extremes_around(self, z: Array, rng: np.random.Generator) -> Array:
        """The extremes of a life in which one year is `z`."""
        annual, far = self.side[:, 0] != 0, z.copy()
        others = special.ndtri_exp(self._logs(rng, z.shape[1]) / (self.years - 1))
        far[annual] = self.side[annual] * np.maximum((self.side * z)[annual], others)
        return far

    def both_fail(self, u: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """By design and trial: whether the extremes at `u` fail, and whether a life of them does.

        Each extreme comes in a year of its own choosing, and the other years stay short of it.
        """
        z = self.mixing @ u
        annual = self.side[:, 0] != 0
        side, top = self.side[annual], special.log_ndtr(self.side * z)[annual] / self.years
        when = np.floor(np.exp(self._logs(rng, z.shape[1])) * self.years)
        z[annual] = side * special.ndtri_exp(top)
        of_extremes, of_life = self.fails(z), np.zeros((z.shape[1], self.model.size), bool)
        # Several years at a time, as a call costs more than a few hundred trials do.
        together = max(1, 8192 // z.shape[1])
        for first in range(0, self.years, together):
            years = np.arange(first, min(first + together, self.years))
            open_ = np.flatnonzero(~of_life.all(axis=1))
            trials, years = np.tile(open_, len(years)), np.repeat(years, len(open_))
            points = z[:, trials]
            # A plain draw serves where it stays short of the extreme, as nearly all do.
            extreme, plain = side * points[annual], self._shared(rng.standard_normal, len(trials))
            logs, over = self._logs(rng, len(trials)), np.nonzero(plain > extreme)
            plain[over] = special.ndtri_exp(top[over[0], trials[over[1]]] + logs[over])
            points[annual] = side * np.where(when[:, trials] == years, extreme, plain)
            for designs, part, failed, _ in self.model.batches(points) if open_.size else ():
                flags, own = np.any(failed, axis=0).T, trials[part]
                for _, rows in groups(years[part]):
                    of_life[cells(own[rows], designs)] |= flags[rows]
        return of_extremes, of_life.T

    def _logs(self, rng: np.random.Generator, trials: int) -> Array:
        """Logs of uniform values."""
        return -self._shared(rng.standard_exponential, trials)

    def _shared(self, draw: Callable[[tuple[int, int]], Array], trials: int) -> Array:
        """Values for the annual inputs, the same for those that share their probability."""
        annual = self.side[:, 0] != 0
        shared = np.abs(self.mixing @ self.mixing.T)[np.ix_(annual, annual)] > 1 - 1e-9
        return draw((len(shared), trials))[shared.argmax(axis=1)]


def coupled(life: Life) -> Iterator[Coupled]:
    """Those of its designs that have annual inputs and more than one year."""
    for _, rows in groups(distinct([life.year.case, life.years, *life.extreme.T], life.size)[1]):
        model, side, years = life.year.take(rows), life.extreme[rows[0]], int(life.years[rows[0]])
        if years > 1 and side.any():
            case, mixing = model.cases[model.case[0]], np.eye(len(side))
            joined = [model.random.index(name) for name in case.correlated]
            mixing[np.ix_(joined, joined)] = case.mixing
            cases = (replace(case, correlated=()),)
            model = replace(model, cases=cases, case=np.zeros(len(rows), int))
            yield Coupled(rows, model, mixing, side[:, None], years)
