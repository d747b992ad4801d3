"""Lives of a gate that events of different years can bring about, or keep from occurring.

What is drawn once comes from the year's mixture. Each year has a small chance of loads from that
mixture too, so that a life has a few severe years. The gate counts towards the year since which it
has held.
"""

from collections.abc import Iterator

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.lives.trials import Failures, pieces
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.model.life import Accumulation, Life
from pipeline.model.streams import generator, uniform_blocks
from pipeline.probability.law import Array

_MOST_SEVERE_YEARS, _MOST_COMPONENTS = 3, 32


def failures(life: Life, mixture: Mixture, seed: int, trials: range) -> Iterator[Failures]:
    """For a life of one kind, a piece of the trials at a time."""
    assert life.accumulation is not None
    anew, rule = life.anew[0], life.accumulation
    lasting, of_year = _part(mixture, ~anew), _for_years(life, rule, mixture)
    for own, u, draws in pieces(life, seed, trials):
        u[~anew] = lasting.draw(u[~anew], next(uniform_blocks(seed, own)))
        weights, at_failure = lasting.trial_weights(u[~anew]), u.copy()
        states = np.zeros((len(rule.states.modes), life.size, len(own)), bool)
        invalid, since = np.zeros(states.shape[1:], bool), np.zeros(states.shape[1:], int)
        for year in range(1, life.oldest + 1):
            uniform = next(uniform_blocks(int(generator(seed, year).integers(2**62)), own))
            u[anew] = of_year.draw(draws(year), uniform)
            weights *= of_year.trial_weights(u[anew])
            for designs, part, failed, unknown in rule.model(life, year).batches(u):
                lasts, cells = (life.years[designs] >= year)[:, None], np.ix_(designs, part)
                states[:, cells[0], cells[1]] |= failed & lasts
                invalid[cells] |= False if unknown is None else unknown.any(axis=0) & lasts
            ways = rule.ways(states)
            since = np.where(ways.any(axis=0), np.where(since > 0, since, year), 0)
            new = (since == year).any(axis=0)
            at_failure[:, new] = u[:, new]
        yield _counted(life, at_failure, weights, ways, since, invalid)


def _part(mixture: Mixture, inputs: Array) -> Mixture:
    return Mixture(mixture.weights, mixture.means[:, inputs], mixture.scales[:, inputs])


def _for_years(life: Life, rule: Accumulation, mixture: Mixture) -> Mixture:
    """A severe year has the loads of all the gate's events, or those of one."""
    anew, kept = life.anew[0], np.argsort(-mixture.weights, kind="stable")[:_MOST_COMPONENTS]
    shares, means, scales = mixture.weights[kept], mixture.means[kept], mixture.scales[kept]
    masks = np.unique([np.isin(life.year.random, list(names)) for names in rule.inputs], axis=0)
    severe = [
        (share, Mixture(shares, means * mask, np.where(mask, scales, 1.0)))
        for share, mask in [(len(masks) / 2, anew), *((1.0, mask) for mask in masks)]
    ]
    chance = min(0.5, min(len(rule.inputs), _MOST_SEVERE_YEARS) / life.oldest)
    plain = evenly(np.zeros((1, len(anew))))
    return _part(blend((1 - chance, plain), (chance, blend(*severe))), anew)


def _counted(
    life: Life, u: Array, weights: Array, ways: Array, since: Array, invalid: Array
) -> Failures:
    failed = since > 0
    counts = np.concatenate([ways, [invalid & ~failed], [failed]]).transpose(0, 2, 1)
    sums, unsound = np.zeros((life.size, life.oldest, 4)), np.zeros((life.size, life.oldest))
    designs, trials = np.nonzero(failed)
    np.add.at(sums, (designs, since[designs, trials] - 1), weighted.powers(weights[trials]))
    unsound[:, 0] = (invalid & ~failed) @ weights
    return Failures(u, weights, counts.astype(int), sums, unsound, np.full(life.size, len(weights)))
