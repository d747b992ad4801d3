"""Years, and copies in series, as one union over repeats (Owen, Maximov and Chertkov, 2019).

A repeat is one copy in one year. One repeat is drawn by importance. Only if it fails are the others
drawn, plainly. It then stands for every copy, divided by the copies that fail in its year. It
counts towards each year before which no repeat has failed. So one trial serves all years, and a
mixture has the dimensions of one repeat. The lifetime extremes are a life of one year.

A plain trial is a whole life instead, which either fails or does not.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.integrands.interface import Integrand, Terms, Trials, sums_by
from pipeline.estimators.mixture import Mixture
from pipeline.model.failures import FAILED, INVALID, Failures
from pipeline.model.life import Life
from pipeline.model.repeats import MOST_LIVES, Draws, Endings, first_failures
from pipeline.model.years import failing_years, lives_in_doubt
from pipeline.probability.law import Array


@dataclass(frozen=True)
class Union(Integrand):
    def _terms_of_kind(self, life: Life, trials: Trials) -> Iterator[Terms]:
        is_single = life.oldest == 1 and not (life.series or life.proof)
        step = max(1, MOST_LIVES // (life.size * _ages(life)))
        for indices, plain, u in trials.blocks(life.year):
            if is_single:
                for failures in life.year.failures(u):
                    terms = _terms(failures, indices, u, trials.mixture)
                    yield terms if trials.mixture else _with_invalid_modes(terms, failures, life)
                continue
            for start in range(0, len(indices), step):
                some = slice(start, start + step)
                draws = Draws.of(life, u[:, some], trials.seed, indices[some])
                if trials.mixture is None:
                    yield _whole_lives(draws, indices[some])
                    continue
                yield _from_one_repeat(draws, indices[some], trials.mixture, plain[:, some])


def _terms(failures: Failures, indices: Array, u: Array, mixture: Mixture | None) -> Terms:
    """Return the terms of failures that count once each. Only their trials get a weight."""
    if len(failures.trials) > 8 * len(indices):
        # Nearly every trial between the first and the last fails in some design.
        used = np.arange(first := failures.trials.min(), failures.trials.max() + 1)
        at = failures.trials - first
    else:
        is_used = np.bincount(failures.trials, minlength=len(indices)) > 0
        used, at = np.flatnonzero(is_used), (np.cumsum(is_used) - 1).take(failures.trials)
    counts = np.empty((len(failures.states) + 2, len(at)), bool)
    np.equal(failures.states, np.uint8(FAILED), out=counts[:-2])
    np.any(counts[:-2], axis=0, out=counts[-2])
    np.logical_not(counts[-2], out=counts[-1])
    points = u.take(used, axis=1)
    weights = mixture.trial_weights(points) if mixture else np.ones(len(used))
    return Terms(indices[used], weights, points, at, failures.designs, counts.view(np.uint8))


def _with_invalid_modes(terms: Terms, failures: Failures, life: Life) -> Terms:
    """Plain trials give each mode an exact interval, for which its own invalid trials count."""
    modes, entries = np.nonzero(failures.states == INVALID)
    shape = life.size, len(failures.states)
    counts = np.bincount(failures.designs[entries] * shape[1] + modes, minlength=np.prod(shape))
    return replace(terms, sums={**terms.sums, "mode_invalid": counts.reshape(shape)})


def _ages(life: Life) -> int:
    """Return the number of ages at which a repeat must be tried."""
    return int(life.years[0]) - life.survived if life.ageing else 1


def _at_every_age(life: Life, u: Array) -> tuple[Failures, Array]:
    """Return the failures of one repeat, and each one's place among the ages at risk."""
    if not life.ageing:
        failures = Failures.joined(life.year.failures(u), len(life.year.structure.modes))
        return failures, np.zeros(len(failures.trials), int)
    trials, designs = np.nonzero(lives_in_doubt(life, u))
    years = np.arange(life.survived + 1, life.years[0] + 1)
    places, lives, states = failing_years(life, u, None, years, trials, designs)
    return Failures(trials[lives], designs[lives], states), places


def _from_one_repeat(draws: Draws, indices: Array, mixture: Mixture, plain: Array) -> Terms:
    life, years = draws.life, int(draws.life.years[0])
    failures, ages = _at_every_age(life, draws.u)
    terms = _terms(failures, indices, draws.u, mixture)
    sums = {"stood": _stood(replace(draws, u=plain))} if life.is_conditional else {}
    draws, failures = draws.take(terms.trials - indices[0]), failures._replace(trials=terms.at)
    counts = _for_all_copies(draws, failures, ages) if life.series else terms.counts
    limits = np.zeros((len(terms.trials), life.size), np.int32)
    limits.reshape(-1)[cells := terms.at * life.size + terms.designs] = years
    last = first_failures(draws, limits).take(cells)
    if life.ageing:
        year = life.survived + 1 + ages
        terms = replace(terms, counts=counts * (year <= last))
        return replace(_summed_over_ages(terms, life), sums=sums | _by_year(terms, life, year))
    # It fails at every age or at none, so it counts towards all years up to its last.
    terms = replace(terms, counts=counts * (last > life.survived))
    for name, by_last in _by_year(terms, life, np.maximum(last, 1)).items():
        sums[name] = np.cumsum(by_last[:, ::-1], axis=1)[:, ::-1]
        sums[name][:, : life.survived] = 0
    return replace(terms, factors=np.maximum(last - life.survived, 0.0), sums=sums)


def _stood(draws: Draws) -> Array:
    """Return, by design, how many of these plain lives stand the test and the past."""
    life = draws.life
    limits = np.full((draws.u.shape[1], life.size), life.survived + 1, np.int32)
    return np.asarray((first_failures(draws, limits) > life.survived).sum(axis=0))


def _for_all_copies(draws: Draws, failures: Failures, ages: Array) -> Array:
    """Return the counts (outcome, entry): the copies that a failure stands for, over all that fail.

    Invalid copies are counted in the same way, in a trial in which none fails.
    """
    life, (trials, designs, states) = draws.life, failures
    entry_of = np.full((draws.u.shape[1], life.size, _ages(life)), -1, np.int32)
    entry_of[trials, designs, ages] = np.arange(len(trials))
    # Each has a row for failed copies, and one for invalid copies.
    represented, found = np.zeros((2, 2, len(trials)))
    copies, alone = np.ones(states.shape), np.ones(len(states), bool)
    for series in life.series:
        copies[series.modes], alone[series.modes] = series.counts[designs], False
        for numbers, others in draws.other_copies(series):
            theirs, their_ages = _at_every_age(series.life, others.u)
            trial, copy = np.divmod(theirs.trials, len(numbers))
            entries = entry_of[trial, theirs.designs, their_ages]
            exists = (entries >= 0) & (numbers[copy] < series.counts[theirs.designs])
            for row, flags in zip(found, (theirs.failed, ~theirs.failed), strict=True):
                row += np.bincount(entries[exists & flags], minlength=len(row))
    for modes in (np.flatnonzero(alone), *(series.modes for series in life.series)):
        if len(modes):
            failed = (states[modes] == FAILED).any(axis=0)
            flags = np.array([failed, states[modes].any(axis=0) & ~failed])
            represented += flags * copies[modes[0]]
            found += flags
    represented[1] *= found[0] == 0
    found = np.maximum(found, 1)
    return np.vstack([(states == FAILED) * copies / found[0], represented / found])


def _summed_over_ages(terms: Terms, life: Life) -> Terms:
    cells = terms.at * life.size + terms.designs
    is_used = np.bincount(cells) > 0
    entries = (np.cumsum(is_used) - 1)[cells]
    at, designs = np.divmod(np.flatnonzero(is_used), life.size)
    counts = np.array([np.bincount(entries, row, len(at)) for row in terms.counts], float)
    return replace(terms, at=at, designs=designs, counts=counts)


def _by_year(terms: Terms, life: Life, years: Array) -> dict[str, Array]:
    """Return the sums by design and year, where each entry counts towards one of these years."""
    places, weights = terms.designs * life.oldest + years - 1, terms.entry_weights
    own = np.flatnonzero(terms.invalid)
    invalid = np.bincount(places[own], weights[own] * terms.invalid[own], life.size * life.oldest)
    return {
        "year_sums": sums_by(places, weights * terms.failed, life.size, life.oldest),
        "year_invalid": invalid.reshape(life.size, life.oldest).astype(float),
    }


def _whole_lives(draws: Draws, indices: Array) -> Terms:
    """Each life that ends is a point of its own: the repeat in which it does."""
    life, endings = draws.life, list[Endings]()
    limits = np.full((len(indices), life.size), life.years[0] + 1, np.int32)
    ends, modes = first_failures(draws, limits, endings), len(life.year.structure.modes)
    every = Failures.joined((ending.failures for ending in endings), modes)
    years = np.concatenate([np.zeros(0, int), *(ending.years for ending in endings)])
    points = np.hstack([draws.u[:, :0], *(ending.points for ending in endings)])
    # Several copies may fail in a life's last year. A failed mode hides an invalid one.
    last = np.flatnonzero(years == ends[every.trials, every.designs])
    cells = every.trials[last] * life.size + every.designs[last]
    _, firsts, entries = np.unique(cells, return_index=True, return_inverse=True)
    kept, states = last[firsts], every.states[:, last[firsts]]
    if len(kept) < len(last):
        np.bitwise_or.at(states.T, entries, every.states[:, last].T)
        states[states == FAILED | INVALID] = FAILED
    failures = Failures(np.arange(len(kept)), every.designs[kept], states)
    terms = _terms(failures, indices[every.trials[kept]], points[:, kept], None)
    sums = _by_year(terms, life, years[kept])
    if life.is_conditional:
        sums["stood"] = (ends > life.survived).sum(axis=0)
    return _with_invalid_modes(replace(terms, sums=sums), failures, life)
