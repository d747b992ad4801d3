"""Whether the extremes of the annual laws give a risk that is too low, as they do if a load helps.

1. Trials of one year, aimed at its failures, are tried again at the extremes of a life that holds
   that year. The extremes stand if no margin ever rises.
2. Else lives and their extremes are sampled on the same trials, aimed at the extremes' failures.
   That gives their ratio closely, but misses failures that lie far from those.
3. Where step 1 saw such failures, or a correlation or sections rule step 2 out, both risks are
   sampled apart.
"""

import numpy as np

from pipeline.estimators.estimates import Mean
from pipeline.estimators.integrands.interface import Integrand, Trials, sums_by
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.adaptation import focused, for_repeats
from pipeline.estimators.search.focus import Focus, focuses
from pipeline.estimators.search.regions import Regions, regions_of
from pipeline.estimators.tally import Tally, merged, tally_of
from pipeline.estimators.time.coupling import Coupled, coupled
from pipeline.model.grid import spread
from pipeline.model.model import Model
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array

# The extremes are kept while they give at least this share of the year-by-year risk.
KEPT_SHARE = 0.9
# The trials of step 1. On so many of them, each margin of so many designs at a time is watched.
_TRIALS, _WATCHED, _AT_ONCE = 2048, 256, 256
# So many designs give the extremes a first mixture. Those that stay in doubt get a focused one.
_SEARCHED = 48
# The lives after each stage. In step 3 the extremes, which are cheaper, get so many times the
# trials.
_STAGES, _MORE_EXTREMES = (1024, 2048, 3072, 5120, 8192, 16384, 32768, 98304), 2
# A ratio is clear at so many standard errors from the limit. Once its standard error is this small,
# its estimate decides.
_CLEAR, _FINE_ENOUGH = 2.5, 0.025
# A load is named as helping if it rescues this share of what the strongest one does.
_NAMED_SHARE = 0.2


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
    """Return, by design, whether the extremes are too low, and which loads help (design, input).

    `year` has the regions of one year, and `known` is a mixture for the extremes, if there is one.
    """
    wrong, helps = np.zeros(lives.size, bool), np.zeros(lives.life.extreme.shape, bool)
    u = year.mixture.sample(_TRIALS, rng)
    weights = year.mixture.trial_weights(u, is_compiled=lives.model.is_compiled)
    # With sections, step 1 has a row for each section of each design.
    for coupling in coupled(lives.life.in_every_section):
        of_rows = coupling.designs % lives.size
        model, one_year = coupling.life.year, coupling.mixing @ u
        around, failed = coupling.extremes_around(one_year, rng), model.fails(one_year)
        apart = np.asarray(failed.any(axis=1))
        if coupling.is_exact:
            # The rescued year may be any one before which the life has not failed.
            is_rescued = failed.T & ~model.fails(around).T
            trials, designs = np.divmod(cells := np.flatnonzero(is_rescued), model.size)
            terms = weights[trials] * coupling.years_until_failure(one_year, is_rescued, rng).take(
                cells
            )
            rescued = Mean.of(sums_by(designs, terms, model.size), np.array(_TRIALS))
            apart &= _may_help(coupling, one_year, around, rescued.value > 0)
        if not (rows := np.flatnonzero(apart)).size:
            continue
        if known is None:
            sample_life = extremes.life.take(spread(extremes.size, _SEARCHED))
            known = regions_of(sample_life, rng, checked=False).mixture
        if coupling.is_exact and not lives.life.along:
            missed = rescued.ends()[0, rows]
            their_extremes = extremes.take(coupling.designs[rows])
            wrong[coupling.designs[rows]], apart[rows] = _paired(
                coupling.take(rows), their_extremes, known, missed, rng
            )
        if (designs := np.unique(of_rows[apart & ~wrong[of_rows]])).size:
            both = extremes.take(designs), lives.take(designs)
            wrong[designs] = _apart(*both, known, for_repeats(year.mixture, lives.life), rng)
        if (rows := np.flatnonzero(wrong[of_rows])).size:
            failing = failed[rows] * weights
            helping = _helping(coupling.take(rows), one_year, around, failing)
            np.logical_or.at(helps, of_rows[rows], helping)
    return wrong, helps


def _may_help(coupling: Coupled, one_year: Array, around: Array, is_known: Array) -> Array:
    """Return, by design, whether any margin rises as a load goes to its extreme.

    Each load is moved to its extreme alone, as one that helps can hide behind one that harms.
    """
    rises = is_known.copy()
    # A few trials settle most designs in which a load does help.
    for trials in (slice(_WATCHED // 32), slice(_WATCHED // 32, _WATCHED)):
        remaining, year = np.flatnonzero(~rises), one_year[:, None, trials]
        for start in range(0, len(remaining), _AT_ONCE):
            model = coupling.life.year.take(rows := remaining[start : start + _AT_ONCE])
            before = model.margins(year)
            for load in coupling.loads:
                after = model.margins(np.where(load[:, None, None], around[:, None, trials], year))
                with np.errstate(invalid="ignore"):
                    rises[rows] |= (after > before + 1e-9 * np.abs(before)).any(axis=(0, 2))
    return rises


def _helping(coupling: Coupled, one_year: Array, around: Array, failing: Array) -> Array:
    """Return the inputs (design, input) whose own extreme rescues much of the year's risk."""
    rescued = np.zeros((len(coupling.designs), len(one_year)))
    for load in coupling.loads:
        is_safe = ~coupling.life.year.fails(np.where(load[:, None], around, one_year))
        rescued[:, load] = np.sum(failing * is_safe, axis=1, keepdims=True)
    return np.asarray(rescued > _NAMED_SHARE * rescued.max(axis=1, keepdims=True))


def _paired(
    coupling: Coupled,
    extremes: Integrand,
    mixture: Mixture,
    missed: Array,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """Return whether the extremes are too low, and whether that is still open.

    It is open if they are too rare to pair, or if lives have `missed` more than these trials show.
    The first stage follows only lives whose extremes stand, which can show that few are gained. So
    do all stages for copies in series, as one copy's gains bound those of all.
    """
    size, copies = len(coupling.designs), extremes.life.copies
    has_series = bool(extremes.life.series)
    if has_series:
        union = tally_of(extremes, Trials(int(rng.integers(2**62)), range(_TRIALS), mixture))
        least_union = Mean.of(union["sums"], union["samples"]).ends()[0]
    # Of the weights and their squares: where the life alone fails, the extremes alone, and both.
    sums, trials, going = np.zeros((3, size, 2)), np.zeros(size), np.arange(size)
    wrong, settled = np.zeros((2, size), bool)
    for stage, count in enumerate(np.diff(_STAGES, prepend=0).tolist()):
        only_gains = has_series or stage == 0
        if stage == 1 and not only_gains:
            sums[:, going], trials[going] = 0, 0
            mixture = focused(extremes.take(going), mixture, rng, turns=2)
        u = mixture.sample(count, rng)
        weights = mixture.trial_weights(u, is_compiled=extremes.model.is_compiled)
        for some_trials, at_once, life in coupling.take(going).both_fail(
            u, rng, only_gains=only_gains
        ):
            terms = np.stack([weights[some_trials], weights[some_trials] ** 2], axis=1)
            for row, flags in zip(
                sums, (life & ~at_once, at_once & ~life, life & at_once), strict=True
            ):
                # Most trials have no such design, and turning flags into floats is slow.
                used = flags.any(axis=1)
                row[going] += flags[used].T.astype(float) @ terms[used]
        trials[going] += count
        (gained, lost, both), (gained_2, lost_2, both_2) = sums.transpose(2, 0, 1)
        with np.errstate(all="ignore"):
            of_extremes = least_union * trials / copies if has_series else both + lost
            ratio = 1 + (gained - lost) / of_extremes
            # One more trial of the usual weight may fail in the life alone.
            unseen = ((both_2 + lost_2) / (both + lost)) ** 2
            variance = both_2 * (1 - ratio) ** 2 + gained_2 + lost_2 * ratio**2 + unseen
            excess, error = ratio * KEPT_SHARE - 1, KEPT_SHARE * np.sqrt(variance) / of_extremes
            far = (of_extremes - lost + missed * trials) * KEPT_SHARE > of_extremes
            far &= missed * trials > 2 * (gained + np.sqrt(gained_2))
        is_clear = excess < -_CLEAR * error if only_gains else _is_settled(excess, error)
        if stage == 0 and not has_series:
            # Its few trials may have missed by chance what a focused mixture finds.
            is_clear, far = is_clear & ~far, np.zeros(size, bool)
        settled[going], wrong[going] = is_clear[going], (is_clear & (excess > 0))[going]
        is_hopeless = far | (of_extremes == 0) | (has_series & (excess > 0))
        if not (going := going[~(settled | is_hopeless)[going]]).size:
            break
    return wrong, ~wrong & (far | ~settled)


def _apart(
    extremes: Integrand,
    lives: Integrand,
    of_extremes: Mixture,
    of_lives: Mixture,
    rng: np.random.Generator,
) -> Array:
    """Return, by design, whether the extremes are too low, from separate trials of both risks."""
    going, seed, done = np.arange(lives.size), int(rng.integers(2**62)), 0
    extremes_tally, lives_tally, mixtures = (
        Tally(),
        Tally(),
        [Focus(going, of_lives, np.zeros(lives.size))],
    )
    for stage, stop in enumerate(_STAGES):
        if stage == 1:
            of_extremes = focused(extremes.take(going), of_extremes, rng, turns=2)
            mixtures = list(focuses(lives, going, of_lives, rng))
        trials = Trials(seed, range(_MORE_EXTREMES * done, _MORE_EXTREMES * stop), of_extremes)
        extremes_tally = merged(
            extremes_tally, tally_of(extremes.take(going), trials), going, lives.size
        )
        for focus in mixtures:
            if (designs := np.intersect1d(going, focus.designs)).size:
                trials = Trials(seed + 1, range(done, stop), focus.mixture)
                lives_tally = merged(
                    lives_tally, tally_of(lives.take(designs), trials), designs, lives.size
                )
        done = stop
        (log_extremes, extremes_error), (log_lives, lives_error) = (
            _logs(extremes_tally),
            _logs(lives_tally),
        )
        excess = np.minimum(log_lives, 0) + np.log(KEPT_SHARE) - log_extremes
        settled = _is_settled(excess, np.hypot(lives_error, extremes_error)) & (
            lives_tally["sums"][:, 0] > 0
        )
        if not (going := going[~settled[going]]).size:
            break
    return np.asarray(excess > 0)


def _is_settled(excess: Array, error: Array) -> Array:
    return np.asarray((np.abs(excess) > _CLEAR * error) | (error < _FINE_ENOUGH))


def _logs(tally: Tally) -> tuple[Array, Array]:
    """Return the log of each design's risk, and its standard error. No failure is a tiny risk."""
    mean = Mean.of(tally["sums"], tally["samples"])
    with np.errstate(all="ignore"):
        error = np.log(mean.value / mean.ends()[0]) / NORMAL_REACH
    return np.log(np.fmax(mean.value, 1e-300)), np.where(mean.value > 0, error, 1.0)
