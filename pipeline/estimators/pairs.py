"""Two designs on the same trials: how far their errors cancel in a ratio."""

from dataclasses import dataclass

import numpy as np

from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.model.model import Model
from pipeline.model.streams import normal_blocks, uniform_blocks
from pipeline.probability.intervals import NORMAL_REACH, binomial_high
from pipeline.probability.law import Array

_PAIRS_AT_ONCE = 256


@dataclass(frozen=True)
class Paired:
    """For each pair, the two `risks` and the covariance matrix of their estimates.

    Few trials that fail in one design alone say little of how many there might be, so each design
    is counted one more: `unseen` is the variance that this adds.
    """

    risks: Array
    covariance: Array
    unseen: Array

    def deviation(self, slopes: Array) -> Array:
        """Of a quantity with these derivatives (pair, 2) by the two risks."""
        seen = np.einsum("pi,pij,pj->p", slopes, self.covariance, slopes)
        return np.sqrt(np.maximum(seen, 0) + np.sum(self.unseen * slopes**2, axis=1))


def paired(model: Model, mixture: Mixture | None, seed: int, trials: int, pairs: Array) -> Paired:
    """Replays a run's first `trials`, plain or from its mixture, for (pair, 2) designs."""
    sums, cross = np.zeros((model.size, 3)), np.zeros(len(pairs))
    normals = normal_blocks(seed, model.random, range(trials), compiled=model.is_compiled)
    for u, uniform in zip(normals, uniform_blocks(seed, range(trials)), strict=True):
        u = mixture.draw(u, uniform) if mixture else u
        failed = np.zeros((model.size, u.shape[1]), bool)
        for rows, part, flags, _ in model.batches(u):
            failed[np.ix_(rows, part)] = flags.any(axis=0)
        hit = failed.any(axis=0)
        failed = failed[:, hit]
        weights = mixture.trial_weights(u[:, hit]) if mixture else np.ones(hit.sum())
        sums += failed @ np.stack([np.ones_like(weights), weights, weights**2], axis=1)
        for start in range(0, len(pairs), _PAIRS_AT_ONCE):
            some = slice(start, start + _PAIRS_AT_ONCE)
            cross[some] += (failed[pairs[some, 0]] & failed[pairs[some, 1]]) @ weights**2
    count, risks, squares = sums[pairs].transpose(2, 0, 1) / [[[1]], [[trials]], [[trials]]]
    second = np.array([[squares[:, 0], cross / trials], [cross / trials, squares[:, 1]]])
    covariance = (second.transpose(2, 0, 1) - risks[:, :, None] * risks[:, None]) / trials
    heaviest = 1 / DEFENSIVE if mixture else 1.0
    none_seen = (
        binomial_high(np.zeros(1), np.array([trials])) * trials / NORMAL_REACH * heaviest
    ) ** 2
    unseen = np.where(count > 0, trials * squares / np.maximum(count, 1), none_seen) / trials**2
    # A design paired with itself errs alike on both sides.
    itself = pairs[:, :1] == pairs[:, 1:]
    return Paired(risks, covariance + (unseen * itself)[:, :, None], unseen * ~itself)
