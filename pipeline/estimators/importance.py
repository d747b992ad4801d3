"""Importance sampling: every design on the same trials, drawn from a mixture and weighted back."""

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.interface import Tally
from pipeline.estimators.model import Model
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.estimators.streams import normal_blocks, uniform_blocks
from pipeline.probability.estimate import Estimate
from pipeline.probability.intervals import binomial_high


def weigh(model: Model, mixture: Mixture, seed: int, trials: range) -> Tally:
    designs, size = model.size, len(model.random)
    sums = np.zeros((designs, 4 + 2 * size))
    mode_sums = np.zeros((designs, len(model.structure.modes), 4))
    invalid_sums, invalid = np.zeros((designs, 4)), np.zeros(designs, np.int64)
    blocks = zip(
        normal_blocks(seed, model.random, trials), uniform_blocks(seed, trials), strict=True
    )
    for normal, uniform in blocks:
        u = mixture.draw(normal, uniform)
        weights = mixture.trial_weights(u)
        terms = np.hstack([weighted.powers(weights), (weights * u).T, (weights * u * u).T])
        for rows, part, margins in model.batches(u):
            failed = margins < 0
            any_failed = failed.any(axis=0)
            sums[rows] += any_failed @ terms[part]
            mode_sums[rows] += (failed @ terms[part, :4]).transpose(1, 0, 2)
            if np.isnan(margins.min()):
                unsound = np.isnan(margins).any(axis=0) & ~any_failed
                invalid_sums[rows] += unsound @ terms[part, :4]
                invalid[rows] += unsound.sum(axis=1)
    count = np.full(designs, len(trials), np.int64)
    return {
        "trials": count,
        "samples": count,
        "invalid": invalid,
        "sums": sums[:, :4],
        "moment_sums": sums[:, 4:].reshape(designs, 2, size),
        "invalid_sums": invalid_sums,
        "mode_sums": mode_sums,
    }


def finish(model: Model, tally: Tally) -> Estimate:
    """What no trial reached is bounded by those among them that came from the inputs' own laws."""
    unseen = binomial_high(np.zeros(model.size), tally["trials"]) / DEFENSIVE
    return weighted.from_weights(model, tally, "importance", unseen)
