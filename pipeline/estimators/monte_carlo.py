"""Plain Monte Carlo: count the failures, with exact binomial intervals."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.interface import PLAIN, Shard, Tally
from pipeline.estimators.sensitivity import from_moments
from pipeline.model.model import Batch, Model
from pipeline.model.streams import normal_blocks
from pipeline.probability.estimate import ROUGH_COV, Estimate, gravest
from pipeline.probability.intervals import binomial_high, binomial_low
from pipeline.probability.law import Array

# Failing points are summed on a grid of this many steps to the unit, so that the sums are exact
# and do not depend on how the trials were split.
_GRID = 256


@dataclass(frozen=True)
class MonteCarlo:
    trials: int

    def seconds(self, model: Model) -> float:
        return self.trials * model.trial_seconds(model.size)

    def plan(self, model: Model, seed: int) -> None:
        return None

    def next_round(self, model: Model, plan: None, tally: Tally) -> Iterator[Shard]:
        done = int(tally["trials"][0]) if tally else 0
        if done < self.trials:
            yield Shard(np.arange(model.size), range(done, self.trials), PLAIN)

    def run(self, model: Model, plan: None, shard: Shard, seed: int) -> Tally:
        return count(model.take(shard.designs), seed, shard.trials)

    def progress(self, plan: None, tally: Tally) -> float:
        return float(tally["trials"][0]) / self.trials

    def finish(self, model: Model, plan: None, tally: Tally) -> Estimate:
        return from_counts(model, tally)


def count(model: Model, seed: int, trials: range) -> Tally:
    """Failed and invalid trials. One that fails in any mode has failed, whatever the others say."""
    tally = no_failures(model, len(trials))
    # The compiled loop is so quick that Python's cost for each block would show.
    together = 4 if model.is_compiled and len(model.random) < 30 else 1
    for u in normal_blocks(
        seed, model.random, trials, compiled=model.is_compiled, together=together
    ):
        for batch in model.batches(u):
            add_batch(tally, u, batch)
    return tally


def no_failures(model: Model, trials: int) -> Tally:
    shapes = {
        **dict.fromkeys(("failures", "invalid"), ()),
        **dict.fromkeys(("mode_failures", "mode_invalid"), (len(model.structure.modes),)),
        "moment_sums": (2, len(model.random)),
    }
    zeros = {name: np.zeros((model.size, *shape), np.int64) for name, shape in shapes.items()}
    return {"trials": np.full(model.size, trials, np.int64), **zeros}


def add_batch(tally: Tally, u: Array, batch: Batch) -> None:
    designs, part, failed, invalid = batch
    any_failed = failed.any(axis=0)
    if invalid is not None:
        tally["invalid"][designs] += (invalid.any(axis=0) & ~any_failed).sum(axis=1)
        tally["mode_invalid"][designs] += invalid.sum(axis=2).T
    tally["failures"][designs] += any_failed.sum(axis=1)
    tally["mode_failures"][designs] += failed.view(np.uint8).sum(axis=2, dtype=np.uint32).T
    any_failed, points = any_failed.astype(float), np.rint(_GRID * u[:, part].T)
    moments = np.stack([any_failed @ points, any_failed @ points**2], axis=1)
    tally["moment_sums"][designs] += moments.astype(np.int64)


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
