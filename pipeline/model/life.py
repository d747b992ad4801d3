"""The step from a year to a life: by the extremes of annual laws, or one year after another."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from pipeline.model.failures import Failures
from pipeline.model.history import History
from pipeline.model.losses.rules import Losses
from pipeline.model.measured.posterior import Posterior, Posteriors
from pipeline.model.model import Model
from pipeline.model.pieces import NO_CELL, Pieces
from pipeline.model.responses.response import IN_A_TEST
from pipeline.model.sources import Source, distinct, groups
from pipeline.probability.law import Array, Law
from pipeline.probability.lifetime import Extreme
from pipeline.structures.interface import Structure


def law_over(law: Law, annual: str | None, years: float) -> Law:
    """Return the law over so many years. `annual` is `max` or `min` for a year's extreme."""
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
class CopiesInSeries:
    """Some `modes` of a life, and of its proof test, that stand for `counts` copies in series.

    `life` is that of one copy, with those modes alone. `shares` has, by random input, the
    correlation between any two copies' values, which is 1 for a value that is common to all.
    """

    modes: Array
    tested_modes: Array
    counts: Array
    shares: Array
    life: "Life"

    def take(self, designs: Array | slice) -> "CopiesInSeries":
        return replace(self, counts=self.counts[designs], life=self.life.take(designs))


class Stretch(NamedTuple):
    """One `section` of one `line`, whose life has it in this `row`. The inputs in `varying` have
    cells there. Stretches of one `owner` lie in the same conduit, and see the same cells.

    One that `is_past` is only known to have stood the test and the past.
    """

    line: int
    row: int
    owner: int
    section: int
    is_past: bool
    varying: Array
    pieces: Pieces

    @property
    def order(self) -> tuple[int, int, bool]:
        """The key to sort by, so that the stretches that share a cell follow each other."""
        return self.owner, self.section, self.is_past

    def cells_of(self, pieces: Array, inputs: int) -> Array:
        """Return the cells (input, piece) of these pieces, for a life with so many inputs."""
        cells = np.full((inputs, len(pieces)), NO_CELL)
        cells[self.varying] = self.pieces.cells[:, pieces]
        return cells


class PieceLayout(NamedTuple):
    """How some designs are cut into `stretches` of pieces, and what those pieces share.

    By random value, `shares` has the correlation between any two of its cells, or 0 if it has none.
    Its entry in `leaders` is the first value of the same input, among that input's copies.
    """

    shares: Array
    leaders: Array
    stretches: tuple[Stretch, ...]


@dataclass(frozen=True)
class Along:
    """The sections of a life. `layout` holds an index into `layouts` for each design.

    A line is the modes that run along one conduit, or those that lie outside all. Each of the
    `lines` is a life in which no other mode can fail, and `across` is one with all modes. They have
    all designs in their first section, then all in the second, and so on.
    """

    across: "Life"
    lines: tuple["Life", ...]
    layouts: tuple[PieceLayout, ...]
    layout: Array

    def take(self, designs: Array | slice) -> "Along":
        rows = np.arange(self.across.size).reshape(-1, len(self.layout))[:, designs].ravel()
        return replace(self.mapped(lambda life: life.take(rows)), layout=self.layout[designs])

    def mapped(self, change: Callable[["Life"], "Life"]) -> "Along":
        """Return the same sections, with this change made to `across` and to each line."""
        return replace(self, across=change(self.across), lines=tuple(map(change, self.lines)))

    @cached_property
    def stretches(self) -> list[tuple[Stretch, "Life"]]:
        """Each stretch with its own life, for designs of one kind."""
        size = len(self.layout)
        return [
            (
                stretch,
                self.lines[stretch.line].take(slice(stretch.row * size, (stretch.row + 1) * size)),
            )
            for stretch in self.layouts[self.layout[0]].stretches
        ]

    @property
    def pieces(self) -> Array:
        """By design, the number of all its pieces."""
        counts = [
            sum(stretch.pieces.size for stretch in layout.stretches) for layout in self.layouts
        ]
        return np.asarray(np.array(counts)[self.layout])

    def by_design(self, rows: Array) -> Array:
        """Return an array of the rows of `across` as one (section, design, ...)."""
        return rows.reshape(-1, len(self.layout), *rows.shape[1:])


@dataclass(frozen=True)
class Life:
    """Some designs, year by year. `year` is the model of their first year, with annual laws.

    By design and random input, `anew` marks those that are drawn each year, and `extreme` is 1 for
    an annual maximum and -1 for a minimum. A source in `ageing` has a row for each design at each
    age from 0 to `oldest`. If nothing but the losses ages, such sources are `ageing_in_losses`.

    A life fails in the first year in which its model does, or any further copy in its `series`. If
    it has a `history`, that decides instead, from the modes of `states`. Every risk is conditional
    on having stood the `proof` test and the years `survived`, on the measurements that give its
    `posteriors`, and on the history's signs, whose `log_ratios` go by design and slab. The years of
    an annual event are `separate`: the past says nothing of them.

    A life that lies `along` sections fails with the first of its pieces. Its `year` is then that of
    the first section, and serves only to name the modes and the random values, and for the
    `losses` of a failure.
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
    series: tuple[CopiesInSeries, ...] = ()
    states: "Life | None" = None
    along: Along | None = None
    posteriors: Posteriors | None = None
    losses: Losses | None = None
    ageing_in_losses: Mapping[str, Source] = field(default_factory=dict)

    @classmethod
    def at_once(
        cls,
        model: Model,
        series: tuple[CopiesInSeries, ...] = (),
        posteriors: Posteriors | None = None,
    ) -> Self:
        """Return the life of one year that a model stands for, such as that of the extremes."""
        zeros = np.zeros((model.size, len(model.random)), int)
        years = np.ones(model.size, int)
        return cls(model, years, zeros > 0, zeros, 1, series=series, posteriors=posteriors)

    @property
    def size(self) -> int:
        """The number of designs."""
        return self.year.size

    @property
    def is_conditional(self) -> bool:
        """Whether its risk is conditional on years survived, a proof test or measurements."""
        return bool((self.survived and not self.separate) or self.proof or self.posteriors)

    @property
    def is_single(self) -> bool:
        """Whether one evaluation of its model decides it."""
        has_extras = self.series or self.proof or self.history or self.along or self.posteriors
        return self.oldest == 1 and not has_extras

    @property
    def posterior(self) -> Posterior | None:
        """The posterior of a life of one kind, or None without measurements."""
        return self.posteriors.of(0) if self.posteriors else None

    def as_measured(self, model: Model) -> Model:
        """Return one of its models with values that follow the measurements."""
        return replace(model, posteriors=self.posteriors) if self.posteriors else model

    @property
    def as_losses_age(self) -> Self:
        """The life whose models have the inputs of the losses at each age."""
        sources = self.ageing_in_losses
        return replace(self, ageing=sources, ageing_in_losses={}) if sources else self

    @property
    def changes(self) -> bool:
        """Whether its years can differ from each other."""
        return self.oldest > 1 and bool(self.ageing or self.anew.any())

    @property
    def lasting(self) -> Array:
        """By random input, whether it keeps its value through the life in every design."""
        return np.asarray(~self.anew.any(axis=0))

    @cached_property
    def copies(self) -> Array:
        """By design, the most copies or pieces that any mode stands for."""
        if along := self.along:
            return np.asarray(along.pieces * along.by_design(along.across.copies).max(axis=0))
        return np.max([np.ones(self.size, int), *(copies.counts for copies in self.series)], axis=0)

    @property
    def in_every_section(self) -> "Life":
        """The life of one piece, with each design once for each of its sections."""
        return self.along.across if self.along else self

    def take(self, designs: Array | slice) -> Self:
        """Return the life of these designs, which may repeat."""
        ages = np.arange(self.oldest + 1 if self.ageing or self.ageing_in_losses else 0)
        rows = np.arange(self.size)[designs, None] * (self.oldest + 1) + ages
        return replace(
            self,
            year=self.year.take(designs),
            years=self.years[designs],
            anew=self.anew[designs],
            extreme=self.extreme[designs],
            ageing={name: source.take(rows.ravel()) for name, source in self.ageing.items()},
            ageing_in_losses={n: s.take(rows.ravel()) for n, s in self.ageing_in_losses.items()},
            proof=self.proof and self.proof.take(designs),
            log_ratios=None if self.log_ratios is None else self.log_ratios[designs],
            series=tuple(copies.take(designs) for copies in self.series),
            states=self.states and self.states.take(designs),
            along=self.along and self.along.take(designs),
            posteriors=self.posteriors and self.posteriors.take(designs),
        )

    def first_year(self) -> Self:
        """Return the life cut to its first year, with no ageing and no history."""
        series = tuple(replace(copies, life=copies.life.first_year()) for copies in self.series)
        years, along = np.ones_like(self.years), self.along and self.along.mapped(Life.first_year)
        return replace(
            self,
            years=years,
            oldest=1,
            ageing={},
            ageing_in_losses={},
            history=None,
            series=series,
            along=along,
        )

    def in_test(self) -> Self:
        """Return the life of one year that fails where the proof test does."""
        tested = (copies for copies in self.series if copies.life.proof)
        series = (
            replace(copies, modes=copies.tested_modes, life=copies.life.in_test())
            for copies in tested
        )
        along = self.along and self.along.mapped(Life.in_test)
        return replace(self.at_once(self.at(0), tuple(series), self.posteriors), along=along)

    def kinds(self) -> Iterator[tuple[Array, Self]]:
        """Yield the designs that share their equations and how they are drawn, and their life."""
        keys = [self.year.case, self.years, *self.anew.T]
        keys += [self.posteriors.kind] if self.posteriors else []
        if along := self.along:
            rows = np.column_stack([along.across.year.case, along.across.anew])
            keys += [along.layout, *along.by_design(distinct(list(rows.T), len(rows))[1])]
        if all((key == key[0]).all() for key in keys):
            yield np.arange(self.size), self
            return
        for _, designs in groups(distinct(keys, self.size)[1]):
            yield designs, self.take(designs)

    def at(self, age: int | Array) -> Model:
        """Return the model at one age, or at an age for each design. Age 0 is the proof test."""
        if not self.ageing and np.all(age):
            return self.year
        rows = np.arange(self.size) * (self.oldest + 1) + age
        sources = {**self.year.sources, **{n: s.take(rows) for n, s in self.ageing.items()}}
        if isinstance(age, int) and age:
            return replace(self.year, sources=sources)
        if np.all(age) or self.proof is None:
            # The interpreter takes an age for each design.
            programs = (c.program and replace(c.program, years=None) for c in self.year.cases)
            cases = (replace(c, program=p) for c, p in zip(self.year.cases, programs, strict=True))
            return replace(self.year, sources=sources, cases=tuple(cases))
        fixed, test = self.proof.sources, self.year.judging(self.proof.structure)
        cases = (
            replace(
                case,
                derived={n: rule for n, rule in case.derived.items() if n not in fixed},
                view=IN_A_TEST.get(case.view, case.view),
            )
            for case in test.cases
        )
        return replace(test, sources={**sources, **fixed}, cases=tuple(cases))

    def some_years(self) -> Model:
        """Return a model in which to search for failure: each design in one year, or in three.

        Those are the first, the middle and the last year at risk, all designs at each in turn.
        """
        life, ages = self, np.full(self.size, self.survived + 1)
        if self.ageing:
            life = self.take(np.tile(np.arange(self.size), 3))
            ages = np.concatenate([ages, (ages + self.years) // 2, self.years])
        model = life.as_measured(life.at(ages))
        return _Proved(**vars(model), test=life.as_measured(life.at(0))) if self.proof else model


@dataclass(frozen=True)
class _Proved(Model):
    """A model that fails only in trials that have stood the `test`."""

    test: Model = field(kw_only=True)

    def take(self, designs: Array | slice) -> Self:
        return replace(super().take(designs), test=self.test.take(designs))

    def margins(self, u: Array) -> Array:
        test_excess = -self.test.margins(u).min(axis=0)
        margins = super().margins(u)
        return np.where(np.isnan(test_excess), margins, np.maximum(margins, test_excess))

    def states(self, u: Array, *, by_mode: bool) -> Array:
        return np.asarray(super().states(u, by_mode=by_mode) * ~self.test.fails(u).T)

    def failures(self, u: Array) -> Iterator[Failures]:
        fails_test = self.test.fails(u)
        for piece in super().failures(u):
            if (survivors := np.flatnonzero(~fails_test[piece.designs, piece.trials])).size:
                yield piece.take(survivors)
