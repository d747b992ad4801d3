"""Whether the extremes of the annual laws give a risk that is too low, as they do if a load helps.

1. Trials of one year, aimed at its failures, are tried again at the extremes of a life that holds
   that year. The extremes stand if no margin ever rises, or if too few failures are rescued.
2. Else lives and their extremes are sampled on the same trials, aimed at the extremes' failures.
   That gives their ratio closely, but misses failures that lie far from those.
3. Where step 1 saw such failures, or a correlation rules step 2 out, both risks are sampled apart.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pipeline.estimators import importance, weighted
from pipeline.estimators.interface import Tally, merged
from pipeline.estimators.lives import search
from pipeline.estimators.lives.coupling import Coupled, coupled
from pipeline.estimators.lives.weighted import weigh
from pipeline.estimators.search.exploration import summed
from pipeline.estimators.search.mixture import Mixture
from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array

# The extremes are kept while they give at least this share of the year-by-year risk.
KEPT_SHARE = 0.9
_TRIALS, _MARGINS, _AT_ONCE = 4096, 256, 256
# The lives after each stage. A ratio is clear at so many standard errors from the limit; and once
# its standard error is this small, its estimate decides.
_STAGES, _CLEAR, _FINE_ENOUGH = (512, 1536, 4096, 12288, 32768, 98304), 2.5, 0.025


def seconds(extremes: Model) -> float:
    """Roughly what the test takes for the designs' sake, where some load helps a little."""
    return 40 * _TRIALS * extremes.trial_seconds(extremes.size)


def too_low(
    extremes: Model, known: Mixture | None, life: Life, year: Mixture, rng: np.random.Generator
) -> tuple[Array, Array]:
    """By design, whether they are; and by design and input, which loads help there.

    `year` is a mixture for one year, and `known` one for the extremes, if the method has found it.
    """
    mixture = cache(lambda: known or search.regions(extremes, rng, checked=False).mixture)
    wrong, helps = np.zeros(life.size, bool), np.zeros_like(life.extreme, bool)
    u = year.sample(_TRIALS, rng)
    weights = year.trial_weights(u)
    for some in coupled(life):
        z = some.mixing @ u
        far, failed = some.extremes_around(z, rng), some.fails(z)
        powers = weighted.powers(weights)
        failing, rescued = summed(failed, powers), summed(failed & ~some.fails(far), powers)
        apart = np.full(len(some.designs), not some.is_exact)
        if some.is_exact and (rows := np.flatnonzero(_may_help(some, z, far, rescued))).size:
            # Any of the years may be the rescued one.
            least, most = some.years * _rescued_risk(rescued[rows], failing[rows])
            own = extremes.take(some.designs[rows])
            held, error = _logs(importance.weigh(own, mixture(), 0, range(_TRIALS // 2)))
            open_ = most > (1 / KEPT_SHARE - 1) * np.exp(held - _CLEAR * error)
            if (rows := rows[open_]).size:
                found = _paired(some.take(rows), mixture(), least[open_], rng)
                wrong[some.designs[rows]], apart[rows] = found
        if (designs := some.designs[apart & failed.any(axis=1)]).size:
            wrong[designs] = _apart(extremes.take(designs), life.take(designs), mixture, year, rng)
        if (rows := np.flatnonzero(wrong[some.designs])).size:
            helps[some.designs[rows]] = _helping(some.take(rows), z, far, failed[rows] * weights)
    return wrong, helps


def _may_help(some: Coupled, z: Array, far: Array, rescued: Array) -> Array:
    """Each input is moved alone, as one that helps can hide behind one that harms."""
    z, far, found = z[:, None, :_MARGINS], far[:, None, :_MARGINS], rescued[:, 0] > 0
    # A few trials settle most designs in which a load does help.
    for part in (slice(_MARGINS // 16), slice(_MARGINS // 16, None)):
        open_ = np.flatnonzero(~found)
        for rows in np.array_split(open_, -(-len(open_) // _AT_ONCE)) if open_.size else ():
            model = some.model.take(rows)
            before = model.margins(z[..., part])
            for moved in _annual_groups(some):
                after = model.margins(np.where(moved[:, None, None], far, z)[..., part])
                with np.errstate(invalid="ignore"):
                    found[rows] |= (after > before + 1e-9 * np.abs(before)).any(axis=(0, 2))
    return found


def _rescued_risk(rescued: Array, failing: Array) -> Array:
    """Its two bounds, from the sums of the weights' powers. Some more trials may be rescued."""
    usual = failing[:, 1] / np.maximum(failing[:, 0], 1e-300)
    most = rescued[:, 0] + _CLEAR * np.sqrt(rescued[:, 1]) + 4 * usual
    return np.array([weighted.mean_of(rescued, np.array(_TRIALS)).bound(-1), most / _TRIALS])


def _annual_groups(some: Coupled) -> Array:
    shared = np.abs(some.mixing @ some.mixing.T) > 1 - 1e-9
    return np.unique((shared & (some.side.T != 0))[some.side[:, 0] != 0], axis=0)


def _helping(some: Coupled, z: Array, far: Array, failing: Array) -> Array:
    """The inputs whose own extreme rescues much of the year's risk."""
    rescued = np.zeros((len(some.designs), len(z)))
    for moved in _annual_groups(some):
        safe = ~some.fails(np.where(moved[:, None], far, z))
        rescued[:, moved] = np.sum(failing * safe, axis=1, keepdims=True)
    return rescued > 0.2 * rescued.max(axis=1, keepdims=True)


def _paired(
    some: Coupled, mixture: Mixture, missed: Array, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Whether the extremes are too low, and whether that is open: if they are too rare to pair,
    or may have `missed` more of the life's risk than these trials show.
    """
    size = len(some.designs)
    # Of the weights and their squares: where both fail, the life alone, and the extremes alone.
    sums, trials, going = np.zeros((3, size, 2)), np.zeros(size), np.arange(size)
    for stage in _STAGES[:-1]:
        u = mixture.sample(stage - int(trials[going[0]]), rng)
        extremes, life = some.take(going).both_fail(u, rng)
        flags = extremes & life, life & ~extremes, extremes & ~life
        powers = weighted.powers(mixture.trial_weights(u))[:, :2]
        sums[:, going] += [summed(own, powers) for own in flags]
        trials[going] = stage
        (both, gained, lost), (both_2, gained_2, lost_2) = sums.transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            ratio = (both + gained) / (both + lost)
            # One more trial of the usual weight may fail in the life alone.
            unseen = (both_2 + lost_2) ** 2 / (both + lost) ** 2
            variance = both_2 * (1 - ratio) ** 2 + gained_2 + lost_2 * ratio**2 + unseen
            error = np.sqrt(variance) / (both + lost)
            settled = _is_settled(ratio * KEPT_SHARE - 1, error * KEPT_SHARE)
            far = (both + missed * trials) * KEPT_SHARE > both + lost
            far &= missed * trials > 2 * (gained + np.sqrt(gained_2))
        if not (going := going[~(settled | far | (both + lost == 0))[going]]).size:
            break
    wrong = settled & (ratio * KEPT_SHARE > 1)
    return wrong, ~wrong & (far | ~settled)


def _apart(
    extremes: Model,
    life: Life,
    mixture: Callable[[], Mixture],
    year: Mixture,
    rng: np.random.Generator,
) -> Array:
    going, seed, done = np.arange(life.size), int(rng.integers(2**62)), 0
    of_extremes: Tally = {}
    of_lives: Tally = {}
    for trials in _STAGES:
        part = importance.weigh(extremes.take(going), mixture(), seed, range(4 * done, 4 * trials))
        of_extremes = merged(of_extremes, part, going, life.size)
        part = weigh(life.take(going), year, seed + 1, range(done, trials))
        of_lives, done = merged(of_lives, part, going, life.size), trials
        (held, its_error), (truth, error) = _logs(of_extremes), _logs(of_lives)
        excess = np.minimum(truth, 0) + np.log(KEPT_SHARE) - held
        settled = _is_settled(excess, np.hypot(error, its_error)) & (of_lives["sums"][:, 0] > 0)
        if not (going := going[~settled[going]]).size:
            break
    return excess > 0


def _is_settled(excess: Array, error: Array) -> Array:
    return (np.abs(excess) > _CLEAR * error) | (error < _FINE_ENOUGH)


def _logs(tally: Tally) -> tuple[Array, Array]:
    """The log of each design's risk, and its standard error. No failure counts as a tiny risk."""
    mean = weighted.mean_of(tally["sums"], tally["samples"])
    with np.errstate(all="ignore"):
        error = np.log(mean.value / mean.bound(-1)) / NORMAL_REACH
    return np.log(np.maximum(mean.value, 1e-300)), np.where(mean.value > 0, error, 1.0)
