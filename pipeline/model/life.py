"""The step from a year to a life: by the extremes of annual laws, or one year after another."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np

from pipeline.model.history import History
from pipeline.model.model import Batch, Model, cells
from pipeline.model.sources import Source, distinct, groups
from pipeline.probability.law import Array, Law
from pipeline.probability.lifetime import Extreme
from pipeline.structures.interface import Structure

# For a year, fresh standard normal values (input, trial) of the inputs that are drawn anew.
Draws = Callable[[int], Array]
# Takes a year, its standard normal values, and a batch of them.
Counter = Callable[[int, Array, Batch], None]


def law_over(law: Law, annual: str | None, years: float) -> Law:
    """The law that holds for so many years. `annual` is `max` or `min` for a year's extreme."""
    if annual not in ("max", "min") or years == 1:
        return law
    return Extreme(law, years, largest=annual == "max")


@dataclass(frozen=True)
class ProofTest:
    """The modes of `structure` did not fail at age 0, with the inputs in `sources` so fixed."""

    structure: Structure
    sources: Mapping[str, Source]

    def take(self, designs: Array | slice) -> "ProofTest":
        return ProofTest(self.structure, {n: s.take(designs) for n, s in self.sources.items()})


@dataclass(frozen=True)
class Life:
    """Some designs, year by year. `year` is the model of their first year, with annual laws.

    By design and random input, `anew` marks those that are drawn each year, and `extreme` is 1 for
    an annual maximum and -1 for a minimum. A source in `ageing` has a row for each design at each
    age from 0 to `oldest`.

    A life fails in the first year in which its model does, unless it has a `history`. Every risk is
    conditional on having stood the `proof` test and the years `survived`, and on the history's
    signs, whose `log_ratios` go by design and slab. The years of an annual event are `separate`:
    the past says nothing of them.
    """

    year: Model
    years: Array
    anew: Array
    extreme: Array
    oldest: int
    ageing: Mapping[str, Source] = field(default_factory=dict)
    survived: int = 0
    proof: ProofTest | None = None
    history: History | None = None
    log_ratios: Array | None = None
    separate: bool = False

    @property
    def size(self) -> int:
        return self.year.size

    @property
    def is_conditional(self) -> bool:
        return bool((self.survived and not self.separate) or self.proof)

    def take(self, designs: Array | slice) -> Self:
        ages = np.arange(self.oldest + 1 if self.ageing else 0)
        rows = np.arange(self.size)[designs, None] * (self.oldest + 1) + ages
        return replace(
            self,
            year=self.year.take(designs),
            years=self.years[designs],
            anew=self.anew[designs],
            extreme=self.extreme[designs],
            ageing={name: source.take(rows.ravel()) for name, source in self.ageing.items()},
            proof=self.proof and self.proof.take(designs),
            log_ratios=None if self.log_ratios is None else self.log_ratios[designs],
        )

    def first_year(self) -> Self:
        return replace(self, years=np.ones_like(self.years), oldest=1, ageing={}, history=None)

    def kinds(self) -> Iterator[tuple[Array, Self]]:
        """The designs in which the same inputs are drawn anew, and their life."""
        for _, designs in groups(distinct(list(self.anew.T), self.size)[1]):
            yield designs, self.take(designs)

    def at(self, age: int | Array) -> Model:
        """Age 0 is the proof test. A kernel serves one age at a time."""
        if not self.ageing and np.all(age):
            return self.year
        rows = np.arange(self.size) * (self.oldest + 1) + age
        sources = {**self.year.sources, **{n: s.take(rows) for n, s in self.ageing.items()}}
        if isinstance(age, int) and age:
            return replace(self.year, sources=sources)
        test = None if np.all(age) else self.proof
        fixed, structure = (test.sources, test.structure) if test else ({}, self.year.structure)
        cases = tuple(
            replace(c, derived={n: r for n, r in c.derived.items() if n not in fixed}, program=None)
            for c in self.year.cases
        )
        return replace(self.year, structure=structure, sources={**sources, **fixed}, cases=cases)

    def some_years(self) -> Model:
        """A model in which to search for failure: each design in one year, or in three.

        Those are the first, the middle and the last year at risk, all designs at each in turn.
        """
        life, ages = self, np.full(self.size, self.survived + 1)
        if self.ageing:
            life = self.take(np.tile(np.arange(self.size), 3))
            ages = np.concatenate([ages, (ages + self.years) // 2, self.years])
        model = life.at(ages)
        return _Proved(**vars(model), test=life.at(0)) if self.proof else model

    def follow(
        self, u: Array, ends: Array, draws: Draws, last: int, count: Counter | None = None
    ) -> None:
        """Follows lives of one kind up to the year `last`, and notes in `ends` when each fails.

        `u` (input, trial) holds what is drawn once. A life is followed in the years before its
        entry in `ends` (trial, design). An invalid trial ends a life too, unless that is known to
        have stood the year. `count` is told of the lives that end in a year at risk.
        """
        latest = ends.max(axis=1)
        last = last if self.ageing or self.anew.any() else min(last, 1)
        first = 0 if self.proof else self.survived + 1 if self.separate else 1
        for year in range(first, last + 1):
            if not (trials := np.flatnonzero(latest > year)).size:
                return
            points = u[:, trials]
            points[self.anew[0]] = draws(year)[:, trials]
            for designs, part, failed, invalid in self.at(year).batches(points):
                invalid = invalid if year > self.survived else None
                before = ends[cells(trials[part], designs)]
                new = np.any(failed if invalid is None else failed | invalid, axis=0).T
                new &= before > year
                hit = np.flatnonzero(new.any(axis=1))
                ended, new = trials[part[hit]], new[hit]
                ends[cells(ended, designs)] = np.where(new, year, before[hit])
                latest[ended] = ends[ended].max(axis=1, initial=0)
                if count and year > self.survived:
                    unknown = None if invalid is None else invalid[..., hit] & new.T
                    count(
                        year, points, Batch(designs, part[hit], failed[..., hit] & new.T, unknown)
                    )


@dataclass(frozen=True)
class _Proved(Model):
    """It fails only in trials that have stood the `test`."""

    test: Model = field(kw_only=True)

    def take(self, designs: Array | slice) -> Self:
        return replace(super().take(designs), test=self.test.take(designs))

    def margins(self, u: Array) -> Array:
        lost = -self.test.margins(u).min(axis=0)
        margins = super().margins(u)
        return np.where(np.isnan(lost), margins, np.maximum(margins, lost))

    def batches(self, u: Array) -> Iterator[Batch]:
        stood = ~self.test.fails(u).T
        for designs, trials, failed, invalid in super().batches(u):
            kept = stood[cells(trials, designs)].T
            yield Batch(designs, trials, failed & kept, None if invalid is None else invalid & kept)
