"""Plain Monte Carlo: count the failures, with exact binomial intervals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.interface import Shard, Tally, split
from pipeline.estimators.model import Model
from pipeline.estimators.sensitivity import from_moments
from pipeline.estimators.streams import normal_blocks
from pipeline.probability.estimate import ROUGH_COV, Estimate, gravest
from pipeline.probability.intervals import binomial_high, binomial_low
from pipeline.probability.law import Array

# Failing points are summed on a grid of this many steps to the unit, so that the sums are exact
# and do not depend on how the trials were split.
_GRID = 256


@dataclass(frozen=True)
class MonteCarlo:
    """The plan is no more than the tile's designs."""

    trials: int
    tile_size = 512

    def cost(self) -> float:
        return self.trials

    def plan(self, model: Model, seed: int) -> Array:
        return np.arange(model.size)

    def next_round(self, plan: Array, tally: Tally) -> Iterator[Shard]:
        return iter(()) if tally else split(plan, range(self.trials))

    def run(self, model: Model, plan: Array, shard: Shard, seed: int) -> Tally:
        return count(model.take(shard.designs), seed, shard.trials)

    def progress(self, plan: Array, tally: Tally) -> float:
        return float(tally["trials"][0]) / self.trials

    def finish(self, model: Model, plan: Array, tally: Tally) -> Estimate:
        return from_counts(model, tally)


def count(model: Model, seed: int, trials: range) -> Tally:
    """Failed and invalid trials. One that fails in any mode has failed, whatever the others say."""
    modes = len(model.structure.modes)
    tally = {
        "trials": np.full(model.size, len(trials), np.int64),
        **{name: np.zeros(model.size, np.int64) for name in ("failures", "invalid")},
        **{
            name: np.zeros((model.size, modes), np.int64)
            for name in ("mode_failures", "mode_invalid")
        },
    }
    tally["moment_sums"] = np.zeros((model.size, 2, len(model.random)), np.int64)
    for u in normal_blocks(seed, model.random, trials):
        for designs, part, margins in model.batches(u):
            # Most trials are safe in every design, so only the others are looked at closely.
            unsafe = ~(margins.min(axis=(0, 1)) >= 0)
            margins, points = margins[:, :, unsafe], np.rint(_GRID * u[:, part][:, unsafe].T)
            failed, invalid = margins < 0, np.isnan(margins)
            any_failed = failed.any(axis=0)
            tally["failures"][designs] += any_failed.sum(axis=1)
            tally["invalid"][designs] += (invalid.any(axis=0) & ~any_failed).sum(axis=1)
            tally["mode_failures"][designs] += failed.sum(axis=2).T
            tally["mode_invalid"][designs] += invalid.sum(axis=2).T
            moments = np.stack([any_failed @ points, any_failed @ points**2], axis=1)
            tally["moment_sums"][designs] += moments.astype(np.int64)
    return tally


def from_counts(model: Model, tally: Tally) -> Estimate:
    """Invalid trials stay out of the estimate, and count as failures in the upper bound."""
    trials, failures, invalid = tally["trials"], tally["failures"], tally["invalid"]
    mode_failures, mode_invalid = tally["mode_failures"], tally["mode_invalid"]
    risk, cov = _share(failures, trials - invalid)
    mode_risk, mode_cov = _share(mode_failures, trials[:, None] - mode_invalid)
    moments = tally["moment_sums"] / np.maximum(failures, 1)[:, None, None] / [[_GRID], [_GRID**2]]
    return Estimate(
        method=np.full(model.size, "monte_carlo"),
        risk=risk,
        low=binomial_low(failures, trials),
        high=binomial_high(failures + invalid, trials),
        cov=cov,
        trials=trials,
        invalid_trials=invalid,
        status=gravest(invalid_trials=invalid > 0, no_failures=failures == 0),
        mode_risk=mode_risk,
        mode_high=binomial_high(mode_failures + mode_invalid, trials[:, None]),
        mode_status=gravest(
            invalid_trials=mode_invalid > 0,
            no_failures=mode_failures == 0,
            imprecise=mode_cov > ROUGH_COV,
        ),
        **from_moments(model, moments, failures),
    )


def _share(failures: Array, trials: Array) -> tuple[Array, Array]:
    with np.errstate(divide="ignore", invalid="ignore"):
        risk = failures / trials
        return risk, np.where(failures > 0, np.sqrt((1 - risk) / failures), np.nan)
