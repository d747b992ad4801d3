"""One trial as one whole life, which either fails or does not. Its years are drawn plainly.

What lasts may come from a mixture. That needs far fewer trials than a union over years, wherever an
ordinary life meets the loads under which a weak structure fails.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from pipeline.estimators.integrands.interface import MODE_ROWS, Terms, Trials, standing_sums
from pipeline.estimators.integrands.losses import paid
from pipeline.estimators.integrands.pieces import add_to_section, section_sums
from pipeline.model.along import ends_of
from pipeline.model.failures import FAILED, INVALID, Failures
from pipeline.model.life import Life
from pipeline.model.repeats import Draws, Endings, runs_of
from pipeline.probability.law import Array


def can_weigh(life: Life) -> bool:
    """Whether whole lives may come from a mixture: the life is one new copy that does not age."""
    is_known = life.survived or life.proof or life.history or life.posteriors
    return life.changes and not (life.ageing or life.series or life.along or is_known)


def whole_lives(draws: Draws, indices: Array, trials: Trials) -> Terms:
    """Return the terms of the trials with these `indices`. A life's point is its last repeat."""
    life, endings = draws.life, list[list[Endings]]()
    limits = np.full((len(indices), life.size), life.years[0] + 1, np.int32)
    ends = ends_of(draws, limits, endings)
    all_endings = Endings.joined([ending for of_stretch in endings for ending in of_stretch], life)
    failures, years, counts, at, points = (
        all_endings.only_last(ends) if life.series or life.along else all_endings
    )
    owners = np.zeros(points.shape[1], np.int64)
    owners[at] = failures.trials
    drawn = draws.known.as_drawn(points, owners) if draws.known else points
    terms = Terms.of(life, failures._replace(trials=at), indices[owners], drawn, trials.mixture)
    # Not `terms.at`: that indexes `terms.u`, which may have fewer columns than `points`.
    cells = at, failures.designs
    terms = replace(
        terms, payments=paid(life, points, cells, terms.counts[MODE_ROWS], terms.failed, years)
    )
    if draws.known:
        terms = replace(terms, weights=draws.likelihoods[terms.trials - indices[0]])
    if not trials.with_sums:
        return terms
    if trials.mixture:
        return replace(terms, sums=_spread_over_years(terms, life, years, counts))
    sums, survivors = terms.by_year(life, years), ends > life.survived
    if life.along:
        sums |= _of_sections(life, endings, survivors * draws.likelihoods[:, None])
    if life.is_conditional:
        sums |= standing_sums(survivors.T, life, draws.likelihoods)
    return with_invalid_modes(replace(terms, sums=sums), failures, life)


def with_invalid_modes(terms: Terms, failures: Failures, life: Life) -> Terms:
    """Return the terms with `mode_invalid` (design, mode), the count of invalid trials.

    Plain trials give each mode an exact interval, for which its own invalid trials count.
    """
    modes, entries = np.divmod(np.flatnonzero(failures.states == INVALID), len(failures.trials))
    shape = life.size, len(failures.states)
    counts = np.bincount(failures.designs[entries] * shape[1] + modes, minlength=np.prod(shape))
    return replace(terms, sums={**terms.sums, "mode_invalid": counts.reshape(shape)})


def _of_sections(life: Life, endings: list[list[Endings]], weights: Array) -> dict[str, Array]:
    """Return the sections' sums, from each stretch's endings.

    `weights` (trial, design) are those that the evidence gives to each life.
    """
    assert life.along is not None
    sums = section_sums(life)
    for (stretch, _), parts in zip(life.along.stretches, endings, strict=True):
        if parts and stretch.section >= 0:
            failures = Endings.joined(parts, life).failures
            flags = np.zeros((len(failures.states) + 2, *weights.shape), bool)
            outcomes = [*(failures.states == FAILED), failures.failed, ~failures.failed]
            flags[:, failures.trials, failures.designs] = outcomes
            add_to_section(sums, stretch.row, flags * weights)
    return sums


def _spread_over_years(terms: Terms, life: Life, years: Array, counts: Array) -> dict[str, Array]:
    """Return the sums by year, where a life counts towards each year of the run in which it ends.

    Those years could have come in any order. So each gets the chance that it is the first of the
    `counts` that are unsafe, and even a late year is known nearly as well as the life.
    """
    runs = list(runs_of(range(1, life.oldest + 1), 0))
    firsts = np.concatenate([np.full(len(run), run[0]) for run in runs])
    sums = terms.by_year(life, firsts.take(years - 1) + counts - 1)
    for run in runs_of(range(1, life.years[0] + 1), 0):
        of_run, chances = slice(run[0] - 1, run[-1]), _chances_to_be_first(len(run))
        sums["year_invalid"][:, of_run] = sums["year_invalid"][:, of_run] @ chances[0]
        for power, of_power in enumerate(chances):
            sums["year_sums"][:, of_run, power] = sums["year_sums"][:, of_run, power] @ of_power
    return sums


@cache
def _chances_to_be_first(length: int) -> Array:
    """Return each year's chance to be the first unsafe one, in a run of `length` years.

    The axes are (power, count of unsafe years, year), with the first four powers.
    """
    unsafe, years_left = np.arange(1, length + 1)[:, None], np.arange(length, 0, -1)
    hazard = np.minimum(unsafe / years_left, 1)
    survival = np.cumprod(np.hstack([np.ones((length, 1)), 1 - hazard[:, :-1]]), axis=1)
    return np.asarray((hazard * survival) ** np.arange(1, 5)[:, None, None])
