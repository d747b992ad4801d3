"""Whether the extremes of the annual laws give a risk that is too low, as they do if a load helps.

1. Trials of one year, aimed at its failures, are tried again at the extremes of a life that holds
   that year. The extremes stand if no margin ever rises, or if too few failures are rescued. This
   needs annual inputs that are independent of all others, or share their probability.
2. Otherwise both risks are sampled, until their ratio is clear.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy import special

from pipeline.estimators.estimates import Mean
from pipeline.estimators.integrands.interface import Integrand, Trials, sums_by
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.adaptation import focused
from pipeline.estimators.search.regions import Regions, regions_of
from pipeline.estimators.tally import Tally, merged, tally_of
from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.model.sources import distinct, groups
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array

# The extremes are kept while they give at least this share of the year-by-year risk.
KEPT_SHARE = 0.9
# The trials of step 1. On so many of them, each margin of so many designs at a time is watched.
_TRIALS, _WATCHED, _AT_ONCE = 4096, 256, 256
# The lives after each stage of step 2. The extremes are cheaper, and get so many times the trials.
_STAGES, _MORE_EXTREMES = (1024, 4096, 12288, 32768, 98304), 2
# A ratio is clear at so many standard errors from the limit. Once its standard error is this small,
# its estimate decides.
_CLEAR, _FINE_ENOUGH = 2.5, 0.025
# A load is named as helping if it rescues this share of what the strongest one does.
_NAMED_SHARE = 0.2


@dataclass(frozen=True)
class _Coupled:
    """Some `designs` that are alike in their years and their dependence.

    `model` takes correlated values, such as those of `one_year` and of the `extremes` of a life that
    holds it (input, trial). Each row of `loads` marks annual inputs that share their probability.
    """

    designs: Array
    model: Model
    one_year: Array
    extremes: Array
    loads: Array
    is_exact: bool

    def with_extreme(self, load: Array) -> Array:
        return np.where(load[:, None], self.extremes, self.one_year)


def seconds(extremes: Model) -> float:
    """Return roughly what the test takes, where some load helps a little."""
    return 40 * _TRIALS * extremes.trial_seconds(extremes.size)


def too_low(
    extremes: Integrand,
    known: Mixture | None,
    lives: Integrand,
    year: Regions,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return whether they are, by design; and by design and input, which loads help there.

    `year` has the regions of one year, and `known` is a mixture for the extremes, if there is one.
    """
    mixture = cache(lambda: known or regions_of(extremes.life, rng, checked=False).mixture)
    wrong, helps = np.zeros(lives.size, bool), np.zeros(lives.life.extreme.shape, bool)
    u = year.mixture.sample(_TRIALS, rng)
    weights = year.mixture.trial_weights(u)
    for some in _coupled(lives.life, u, rng):
        failed = some.model.fails(some.one_year)
        rows, most = np.flatnonzero(failed.any(axis=1)), np.full(len(failed), np.inf)
        if some.is_exact:
            most = _rescued_risk(failed, ~some.model.fails(some.extremes), weights)
            rows = rows[_may_help(some, rows, (most[1] > 0)[rows])]
            most = most[0] * lives.repeats[some.designs]
        if rows.size:
            designs = some.designs[rows]
            risks = extremes.take(designs), lives.take(designs)
            wrong[designs] = _sampled(*risks, mixture(), year.mixture, most[rows], rng)
        if (rows := np.flatnonzero(wrong[some.designs])).size:
            helps[some.designs[rows]] = _helping(some, rows, failed[rows] * weights)
    return wrong, helps


def _coupled(life: Life, u: Array, rng: np.random.Generator) -> Iterator[_Coupled]:
    """Yield those of the designs that have annual inputs and more than one year."""
    for _, rows in groups(distinct([life.year.case, life.years, *life.extreme.T], life.size)[1]):
        model, side, years = life.year.take(rows), life.extreme[rows[0]], int(life.years[rows[0]])
        if years == 1 or not side.any():
            continue
        case, mixing, annual = model.cases[model.case[0]], np.eye(len(side)), side != 0
        joined = [model.random.index(name) for name in case.correlated]
        mixing[np.ix_(joined, joined)] = case.mixing
        correlation, one_year = mixing @ mixing.T, mixing @ u
        shared = np.abs(correlation * np.outer(side, side) - 1) < 1e-9
        # The extreme of the other years, which is the same for inputs that share their probability.
        logs = -rng.standard_exponential(u.shape)[shared.argmax(axis=1)] / (years - 1)
        others = side[:, None] * np.maximum(side[:, None] * one_year, special.ndtri_exp(logs))
        yield _Coupled(
            rows,
            replace(model, cases=(replace(case, correlated=()),), case=np.zeros(len(rows), int)),
            one_year,
            np.where(annual[:, None], others, one_year),
            np.unique((np.abs(correlation) > 1 - 1e-9)[annual] & annual, axis=0),
            bool(((np.abs(correlation) < 1e-9) | shared)[annual].all()),
        )


def _rescued_risk(failed: Array, is_safe_at_extremes: Array, weights: Array) -> Array:
    """Return an upper bound and the estimate of that risk, by design. More trials may be rescued."""
    trials, designs = np.nonzero(failed.T)
    places = 2 * designs + is_safe_at_extremes[designs, trials]
    sums = sums_by(places, weights[trials], len(failed), 2)
    failing, rescued = sums.sum(axis=1), sums[:, 1]
    usual = failing[:, 1] / np.maximum(failing[:, 0], 1e-300)
    most = rescued[:, 0] + _CLEAR * np.sqrt(rescued[:, 1]) + 4 * usual
    return np.array([most, rescued[:, 0]]) / _TRIALS


def _may_help(some: _Coupled, rows: Array, is_known: Array) -> Array:
    """Each load is moved alone, as one that helps can hide behind one that harms."""
    rises = is_known.copy()
    # A few trials settle most designs in which a load does help.
    for trials in (slice(_WATCHED // 16), slice(_WATCHED // 16, _WATCHED)):
        left = np.flatnonzero(~rises)
        for start in range(0, len(left), _AT_ONCE):
            model = some.model.take(rows[own := left[start : start + _AT_ONCE]])
            before = model.margins(some.one_year[:, None, trials])
            for load in some.loads:
                after = model.margins(some.with_extreme(load)[:, None, trials])
                with np.errstate(invalid="ignore"):
                    rises[own] |= (after > before + 1e-9 * np.abs(before)).any(axis=(0, 2))
    return rises


def _helping(some: _Coupled, rows: Array, failing: Array) -> Array:
    """Return the inputs (design, input) whose own extreme rescues much of the year's risk."""
    model, rescued = some.model.take(rows), np.zeros((len(rows), len(some.one_year)))
    for load in some.loads:
        is_safe = ~model.fails(some.with_extreme(load))
        rescued[:, load] = np.sum(failing * is_safe, axis=1, keepdims=True)
    return np.asarray(rescued > _NAMED_SHARE * rescued.max(axis=1, keepdims=True))


def _sampled(
    extremes: Integrand,
    lives: Integrand,
    of_extremes: Mixture,
    of_lives: Mixture,
    most_rescued: Array,
    rng: np.random.Generator,
) -> Array:
    """Return whether the extremes are too low. Lives exceed them by `most_rescued` at most."""
    going, seed, done = np.arange(lives.size), int(rng.integers(2**62)), 0
    held, truth = Tally(), Tally()
    wrong = np.zeros(lives.size, bool)
    for stage, stop in enumerate(_STAGES):
        if stage == 1:
            of_extremes = focused(extremes.take(going), of_extremes, rng, turns=1)
            of_lives = focused(lives.take(going), of_lives, rng, turns=1)
        trials = Trials(seed, range(_MORE_EXTREMES * done, _MORE_EXTREMES * stop), of_extremes)
        held = merged(held, tally_of(extremes.take(going), trials), going, lives.size)
        log_held, its_error = _logs(held)
        may_matter = most_rescued > (1 / KEPT_SHARE - 1) * np.exp(log_held - _CLEAR * its_error)
        wrong &= may_matter
        if not (going := going[may_matter[going]]).size:
            break
        trials, done = Trials(seed + 1, range(done, stop), of_lives), stop
        truth = merged(truth, tally_of(lives.take(going), trials), going, lives.size)
        log_truth, error = _logs(truth)
        excess = np.minimum(log_truth, 0) + np.log(KEPT_SHARE) - log_held
        wrong[going], error = excess[going] > 0, np.hypot(error, its_error)
        is_clear = (np.abs(excess) > _CLEAR * error) | (error < _FINE_ENOUGH)
        if not (going := going[~(is_clear & (truth["sums"][:, 0] > 0))[going]]).size:
            break
    return wrong


def _logs(tally: Tally) -> tuple[Array, Array]:
    """Return the log of each design's risk, and its standard error. No failure is a tiny risk."""
    mean = Mean.of(tally["sums"], tally["samples"])
    with np.errstate(all="ignore"):
        error = np.log(mean.value / mean.ends()[0]) / NORMAL_REACH
    return np.log(np.fmax(mean.value, 1e-300)), np.where(mean.value > 0, error, 1.0)
