"""Lives by importance: one year's loads are drawn from a mixture, and the other years' plainly.

A life first fails in year n if it fails there, and in no year before. So a trial that fails with
the mixture's loads at age n counts towards year n, unless its plain years have failed earlier. One
trial serves every year, and plain years are drawn only for a trial that fails.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.interface import Tally
from pipeline.estimators.lives import accumulated
from pipeline.estimators.lives.trials import Failures, by_kind, never, pieces
from pipeline.estimators.search.exploration import outcomes
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.model.life import Draws, Life
from pipeline.model.model import cells
from pipeline.model.streams import uniform_blocks
from pipeline.probability.estimate import Estimate, with_status
from pipeline.probability.intervals import NORMAL_REACH, binomial_high
from pipeline.probability.law import Array

# With fewer plain lives that stood the past, the chance of that is not known.
_FEWEST_STOOD = 10


def failures(life: Life, mixture: Mixture, seed: int, trials: range) -> Iterator[Failures]:
    """For a life of one kind, a piece of the trials at a time."""
    if life.history:
        yield from accumulated.failures(life, mixture, seed, trials)
        return
    for own, normal, draws in pieces(life, seed, trials):
        u = mixture.draw(normal, next(uniform_blocks(seed, own)))
        stood = never(life, len(own) if life.is_conditional else 1)
        if life.is_conditional:
            life.follow(normal, stood, draws, life.survived)
        weights, count = mixture.trial_weights(u), (stood > life.survived).mean(axis=0) * len(own)
        sums = (_ageing if life.ageing else _steady)(life, u, weighted.powers(weights), draws)
        yield Failures(u, weights, *sums, np.rint(count).astype(np.int64))


def _flags(life: Life, year: int, u: Array) -> Array:
    bad = outcomes(life.at(year), u).transpose(0, 2, 1)
    return np.concatenate([bad, bad[:-1].any(axis=0, keepdims=True)])


def _steady(life: Life, u: Array, powers: Array, draws: Draws) -> tuple[Array, Array, Array]:
    """A trial fails at every age or at none, so it counts towards all years up to its end."""
    flags, years = _flags(life, 1, u), life.oldest + 1
    ends = never(life, u.shape[1]) * (flags[-1] | flags[-2])
    life.follow(u, ends, draws, life.oldest - 1)
    last = np.minimum(ends, life.years.astype(ends.dtype))

    def up_to_end(flag: Array, terms: Array) -> Array:
        trials, designs = np.nonzero(flag)
        cells = designs * years + last[trials, designs]
        sums = [np.bincount(cells, term[trials], life.size * years) for term in terms]
        by_end = np.reshape(sums, (len(terms), life.size, years)).transpose(1, 2, 0)
        counted = np.cumsum(by_end[:, :0:-1], axis=1)[:, ::-1]
        counted[:, : life.survived] = 0
        return counted

    counts = flags * np.maximum(last - life.survived, 0)
    return counts, up_to_end(flags[-1], powers.T), up_to_end(flags[-2], powers.T[:1])[..., 0]


def _ageing(life: Life, u: Array, powers: Array, draws: Draws) -> tuple[Array, Array, Array]:
    ends = never(life, u.shape[1])
    life.follow(u, ends, draws, life.oldest - 1)
    last = np.minimum(ends, life.years.astype(ends.dtype))
    counts = np.zeros((len(life.year.structure.modes) + 2, *last.shape), ends.dtype)
    sums, invalid = np.zeros((life.size, life.oldest, 4)), np.zeros((life.size, life.oldest))
    latest = last.max(axis=1)
    for year in range(life.survived + 1, min(life.oldest, latest.max()) + 1):
        trials = np.flatnonzero(latest >= year)
        for designs, part, failed, unknown in life.at(year).batches(u[:, trials]):
            at = cells(trials[part], designs)
            flags = failed.transpose(0, 2, 1) & (standing := last[at] >= year)
            any_failed = flags.any(axis=0)
            for mode in np.flatnonzero(flags.any(axis=(1, 2))):
                counts[mode][at] += flags[mode]
            counts[-1][at] += any_failed
            sums[designs, year - 1] += any_failed.T.astype(float) @ powers[trials[part]]
            if unknown is not None:
                unsound = unknown.any(axis=0).T & standing & ~any_failed
                counts[-2][at] += unsound
                invalid[designs, year - 1] += powers[trials[part], 0] @ unsound
    return counts, sums, invalid


def weigh(life: Life, mixture: Mixture, seed: int, trials: range) -> Tally:
    """As `importance.weigh`, where a trial's weight is multiplied by the years that it counts."""
    parts = (
        (designs, _summed(found))
        for designs, own in life.kinds()
        for found in failures(own, mixture, seed, trials)
    )
    return by_kind(life.size, parts)


def _summed(found: Failures) -> Tally:
    *modes, invalid, failed = found.counts
    powers, u = weighted.powers(found.weights), found.u

    def sums(counts: Array) -> Array:
        hit = np.flatnonzero(counts.any(axis=1))
        once = counts[hit].astype(float)
        power, columns = once.copy(), []
        for weights in powers[hit].T:
            columns.append(weights @ power)
            power *= once
        return np.stack(columns, axis=1)

    samples, of_failed = np.full(failed.shape[1], len(failed), np.int64), sums(failed)
    moments = np.vstack([u, u * u]) * found.weights @ failed.astype(float)
    return {
        "trials": samples,
        "samples": samples,
        "stood": found.stood,
        "invalid": (invalid > 0).sum(axis=0),
        "sums": of_failed,
        "invalid_sums": sums(failed + invalid) - of_failed if invalid.any() else 0 * of_failed,
        "mode_sums": np.stack([sums(counts) for counts in modes], axis=1),
        "moment_sums": moments.T.reshape(len(samples), 2, len(u)),
        "year_sums": found.year_sums,
        "year_invalid": found.year_invalid,
        **({} if found.sign_sums is None else {"sign_sums": found.sign_sums}),
    }


def mean_likelihood(tally: Tally) -> tuple[Array, Array]:
    """Return the evidence's mean weight over all lives, which divides every risk, and its cov.

    It is the share of plain lives that stood the past, and what the signs add to that.
    """
    samples, stood = np.maximum(tally["samples"], 1), np.maximum(tally["stood"], 1)
    added, squares = tally.get("sign_sums", np.zeros((len(samples), 2))).T
    variance = stood * (1 - tally["stood"] / samples) + np.maximum(squares - added**2 / samples, 0)
    total = np.maximum(stood + added, 1e-30)
    return total / samples, np.minimum(np.sqrt(variance) / total, 10)


def finish(life: Life, tally: Tally) -> tuple[Estimate, Array]:
    """Also each year's risk with the ends of its interval, by design and year."""
    samples, (share, doubt) = tally["samples"], mean_likelihood(tally)
    given = dict(tally)
    for name in ("sums", "invalid_sums", "mode_sums", "year_sums"):
        scale = share[:, None] ** np.arange(1, 5)
        given[name] = tally[name] / (scale if tally[name].ndim == 2 else scale[:, None])
    given["moment_sums"] = tally["moment_sums"] / share[:, None, None]
    unseen = binomial_high(np.zeros(life.size), samples) / DEFENSIVE / share
    found = weighted.from_weights(
        life.year, given, "importance", unseen * (life.years - life.survived)
    )
    own = np.nan_to_num(found.cov)
    wider = np.exp(NORMAL_REACH * (np.hypot(own, doubt) - own))
    found = replace(
        found,
        low=found.low / wider,
        high=np.minimum(found.high * wider, 1),
        cov=np.hypot(found.cov, doubt),
        mode_high=np.minimum(found.mode_high * wider[:, None], 1),
    )
    years = _years(given, tally["year_invalid"] / (share * samples)[:, None], unseen, wider)
    return with_status(found, not_converged=(tally["stood"] < _FEWEST_STOOD) | (doubt > 1)), years


def _years(tally: Tally, invalid: Array, unseen: Array, wider: Array) -> Array:
    """A year that few trials reach is bounded as if some more had, of the weight that is usual.

    That holds only where the life's own risk is resolved, and so the failure regions are known.
    """
    sums, samples = tally["year_sums"], tally["samples"][:, None]
    year, whole = weighted.mean_of(sums, samples), weighted.mean_of(tally["sums"], samples[:, 0])
    with np.errstate(invalid="ignore", divide="ignore"):
        total = sums.sum(axis=1, keepdims=True)
        usual = np.fmax(sums[..., 1] / sums[..., 0], total[..., 1] / total[..., 0])
        more = np.where(whole.resolved[:, None], usual, 1 / DEFENSIVE) * DEFENSIVE * unseen[:, None]
        rough = year.value + NORMAL_REACH * np.sqrt(sums[..., 1]) / samples + more
        low = np.where(year.resolved, year.bound(-1), 0.0) / wider[:, None]
        high = np.where(year.resolved, year.bound(1), rough) * wider[:, None] + invalid
        ends = np.array([year.value, low, high])
        gone = np.cumsum(year.value + invalid, axis=1) - year.value - invalid
        return np.clip(ends / np.maximum(1 - gone, 1e-300), 0, 1)
