"""Years, copies and pieces in series, as one union over repeats (Owen, Maximov and Chertkov, 2019).

A repeat is one copy in one year. One repeat is drawn by importance. Only if it fails are the others
drawn, plainly. It then stands for every copy, divided by the copies that fail in its year. It
counts towards each year before which no repeat has failed. So one trial serves all years, and a
mixture has the dimensions of one repeat. The lifetime extremes are a life of one year.

A plain trial is a whole life instead, and so is one from a mixture that moves only lasting values.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.integrands.interface import (
    MODE_ROWS,
    Integrand,
    Terms,
    Trials,
    standing_sums,
)
from pipeline.estimators.integrands.losses import modes_of_losses, paid
from pipeline.estimators.integrands.pieces import from_one_piece
from pipeline.estimators.integrands.repeats import (
    ages_of,
    at_every_age,
    first_copies,
    further_copies,
    shared_out,
)
from pipeline.estimators.integrands.whole_lives import can_weigh, whole_lives, with_invalid_modes
from pipeline.model.along import ends_of
from pipeline.model.failures import FAILED, Failures
from pipeline.model.life import Life
from pipeline.model.repeats import MOST_LIVES, Draws, first_failures
from pipeline.model.sources import compacted
from pipeline.probability.law import Array


@dataclass(frozen=True)
class Union(Integrand):
    def _terms_of_kind(self, life: Life, trials: Trials) -> Iterator[Terms]:
        step, mixture = _trials_at_once(life), trials.mixture
        is_whole = mixture is None or (can_weigh(life) and not mixture.moves(~life.lasting))
        # Whole lives draw all their years apart.
        used = life.lasting | (not (is_whole and life.changes))
        for indices, plain, u in trials.drawn(life.year, used):
            if life.is_single:
                for failures in life.year.failures(u):
                    columns = slice(first := failures.trials.min(), failures.trials.max() + 1)
                    np.subtract(failures.trials, first, out=failures.trials)
                    terms = Terms.of(life, failures, indices[columns], u[:, columns], mixture)
                    if life.losses:
                        ones = np.ones(len(terms.at), int)
                        terms = _with_payments(life, terms.u, terms, terms.counts[MODE_ROWS], ones)
                    yield terms if mixture else with_invalid_modes(terms, failures, life)
                continue
            for start in range(0, len(indices), step):
                batch = slice(start, start + step)
                draws = Draws.of(life, u[:, batch], trials.seed, indices[batch])
                if is_whole:
                    yield whole_lives(draws.measured().whole(), indices[batch], trials)
                    continue
                from_one = from_one_piece if life.along else _from_one_repeat
                terms = from_one(draws.measured(), indices[batch], trials)
                if life.is_conditional and trials.with_sums:
                    evidence_sums = _survivor_sums(
                        replace(draws, u=plain[:, batch]).measured().whole()
                    )
                    terms = replace(terms, sums={**evidence_sums, **terms.sums})
                yield terms


def _trials_at_once(life: Life) -> int:
    per_design = ages_of(life)
    if life.along:
        # Each stretch keeps a count for each age, and is called once for all.
        per_design = max(1, max(per_design * len(life.along.stretches), life.oldest) // 4)
    return max(1, MOST_LIVES // (life.size * per_design))


def _from_one_repeat(draws: Draws, indices: Array, trials: Trials) -> Terms:
    life, years = draws.life, int(draws.life.years[0])
    failures, ages = at_every_age(life, draws.u)
    terms = Terms.of(life, failures, indices, draws.as_drawn, trials.mixture)
    draws, failures = draws.take(terms.trials - indices[0]), failures._replace(trials=terms.at)
    if draws.known:
        terms = replace(terms, weights=terms.weights * draws.whole().likelihoods)
    counts, modes = terms.counts, terms.counts[MODE_ROWS]
    if life.series:
        counts, modes = _for_all_copies(draws, failures, ages)
    limits = np.zeros((len(terms.trials), life.size), np.int32)
    limits.reshape(-1)[cells := terms.at * life.size + terms.designs] = years
    last = first_failures(draws, limits, is_weak=True).take(cells)
    if life.ageing:
        year = life.survived + 1 + ages
        terms = replace(terms, counts=counts * (year <= last))
        terms = _with_payments(life, draws.u, terms, modes, year)
        sums = terms.by_year(life, year) if trials.with_sums else {}
        return replace(_summed_over_ages(terms, life), sums=sums)
    # It fails at every age or at none, so it counts towards all years up to its last.
    terms, sums = replace(terms, counts=counts * (last > life.survived)), {}
    terms = _with_payments(life, draws.u, terms, modes, last, in_each_year=True)
    if trials.with_sums:
        for name, by_last in terms.by_year(life, np.maximum(last, 1)).items():
            sums[name] = np.cumsum(by_last[:, ::-1], axis=1)[:, ::-1]
            sums[name][:, : life.survived] = 0
    return replace(terms, factors=np.maximum(last - life.survived, 0.0), sums=sums)


def _with_payments(
    life: Life, u: Array, terms: Terms, modes: Array, years: Array, *, in_each_year: bool = False
) -> Terms:
    cells = terms.at, terms.designs
    payments = paid(life, u, cells, modes, terms.failed, years, in_each_year=in_each_year)
    return replace(terms, payments=payments) if payments else terms


def _survivor_sums(draws: Draws) -> dict[str, Array]:
    """Return the sums of those plain lives that stand the test and the past."""
    life = draws.life
    limits = np.full((draws.u.shape[1], life.size), life.survived + 1, np.int32)
    return standing_sums((ends_of(draws, limits) > life.survived).T, life, draws.likelihoods)


def _for_all_copies(draws: Draws, failures: Failures, ages: Array) -> tuple[Array, Array]:
    """Return the counts (outcome, entry) of these failures of the first copies.

    If losses differ by mode, the copies that fail in each mode (mode, entry) come with them.
    """
    life = draws.life
    entry_of = np.full((draws.u.shape[1], life.size, ages_of(life)), -1, np.int32)
    entry_of[failures.trials, failures.designs, ages] = np.arange(len(ages))
    represented, unsafe = first_copies(life, failures)
    modes = modes_of_losses(life)
    unsafe = np.vstack([unsafe, failures.states[modes] == FAILED])
    for copies in further_copies(draws, modes):
        entries = entry_of[copies.trials, copies.designs, copies.ages]
        for row, flags in zip(unsafe, copies.flags, strict=True):
            row += np.bincount(entries[flags & (entries >= 0)], minlength=len(row))
    return shared_out(represented, unsafe[:2]), unsafe[2:]


def _summed_over_ages(terms: Terms, life: Life) -> Terms:
    cells, entries = compacted(terms.at * life.size + terms.designs)
    at, designs = np.divmod(cells, life.size)
    counts = np.array([np.bincount(entries, row, len(at)) for row in terms.counts], float)
    payments = terms.payments and terms.payments._replace(entries=entries[terms.payments.entries])
    return replace(terms, at=at, designs=designs, counts=counts, payments=payments)
