"""Importance sampling: every design on the same trials, drawn from a mixture and weighted back."""

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.interface import Tally
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.search.proposal import DEFENSIVE
from pipeline.model.model import Model
from pipeline.model.streams import normal_blocks, uniform_blocks
from pipeline.probability.estimate import Estimate
from pipeline.probability.intervals import binomial_high


def weigh(model: Model, mixture: Mixture, seed: int, trials: range) -> Tally:
    designs, size = model.size, len(model.random)
    sums = np.zeros((designs, 4 + 2 * size))
    mode_sums = np.zeros((designs, len(model.structure.modes), 4))
    invalid_sums, invalid = np.zeros((designs, 4)), np.zeros(designs, np.int64)
    blocks = zip(
        normal_blocks(seed, model.random, trials, compiled=model.is_compiled),
        uniform_blocks(seed, trials),
        strict=True,
    )
    for normal, uniform in blocks:
        u = mixture.draw(normal, uniform)
        weights = mixture.trial_weights(u)
        terms = np.hstack([weighted.powers(weights), (weights * u).T, (weights * u * u).T])
        for rows, part, failed, unknown in model.batches(u):
            any_failed = failed.any(axis=0)
            sums[rows] += any_failed.astype(float) @ terms[part]
            for mode, flags in enumerate(failed):
                # A minor mode fails in few trials, which are cheaper picked out than multiplied.
                hit = np.flatnonzero(flags.any(axis=0))
                mode_sums[rows, mode] += flags.T[hit].astype(float).T @ terms[part[hit], :4]
            if unknown is not None:
                unsound = unknown.any(axis=0) & ~any_failed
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
