"""An estimate from independent weighted samples: importance trials, or runs of subset simulation.

A tally holds the number of `samples`, and under `sums`, `invalid_sums` and `mode_sums` the sums of
the first four powers of their weights, which are 0 where a sample does not fail.
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.estimators.interface import Tally
from pipeline.estimators.sensitivity import from_moments
from pipeline.model.model import Model
from pipeline.probability.estimate import ROUGH_COV, Estimate, gravest
from pipeline.probability.intervals import TAIL
from pipeline.probability.law import Array

# The variance is believed once its own relative variance is under this: a few heavy weights must
# not make up most of it, or heavier ones are still to come.
_STEADY = 0.1
# Invalid trials that weigh less than this share of the risk still count in the upper bound, but
# not in the status. Far-flung trials reach inputs that no structure ever meets.
_NEGLIGIBLE = 1e-3


@dataclass(frozen=True)
class Mean:
    value: Array
    cov: Array
    unsteadiness: Array
    effective: Array

    def bound(self, side: int) -> Array:
        """Student's interval on a log scale, with the variance's own degrees of freedom."""
        freedom = np.maximum(2 / np.maximum(self.unsteadiness, 1e-6), 1)
        reach = np.minimum(special.stdtrit(freedom, 1 - TAIL) * self.cov, 200)
        return np.where(self.value > 0, np.minimum(self.value * np.exp(side * reach), 1.0), 0.0)

    @property
    def resolved(self) -> Array:
        return (self.cov <= ROUGH_COV) & (self.unsteadiness <= 2.5 * _STEADY)


def powers(weights: Array) -> Array:
    square = weights * weights
    return np.stack([weights, square, square * weights, square * square], axis=-1)


def mean_of(sums: Array, samples: Array) -> Mean:
    with np.errstate(all="ignore"):
        value = sums[..., 0] / samples
        second, third, fourth = (sums[..., k - 1] / value**k / samples for k in (2, 3, 4))
        variance = np.maximum(second - 1, 1e-30)
        kurtosis = (fourth - 4 * third + 6 * second - 3) / variance**2
        # No less than that of normal samples, which few runs can seem to beat by luck.
        unsteadiness = np.where(variance > 1e-6, np.maximum(kurtosis - 1, 2), 2) / samples
        return Mean(value, np.sqrt(variance / (samples - 1)), unsteadiness, samples / second)


def shortfall(tally: Tally, target_cov: Array | float) -> Array:
    """How many times as many samples each design seems to need; at most 1 where it has enough.

    Invalid trials count as failures here: where they abound, more trials would not help.
    """
    mean = mean_of(tally["sums"] + tally["invalid_sums"], tally["samples"])
    lacking = np.maximum((mean.cov / target_cov) ** 2, mean.unsteadiness / _STEADY)
    return np.where(np.isfinite(lacking), lacking, np.inf)


def from_weights(
    model: Model, tally: Tally, method: str, unseen: Array, points: float = 1
) -> Estimate:
    """`unseen` bounds what no sample reached. A sample is worth `points` independent failures."""
    samples = tally["samples"]
    failed = mean_of(tally["sums"], samples)
    bad = mean_of(tally["sums"] + tally["invalid_sums"], samples)
    invalid = bad.value - failed.value
    modes = mean_of(tally["mode_sums"], samples[:, None])
    high = np.where(bad.resolved, bad.bound(1), np.maximum(bad.bound(1), np.minimum(unseen, 1)))
    valid = np.where(invalid < 0.5, 1 - invalid, 1.0)
    risk = np.minimum(failed.value / valid, high)
    mode_high = np.where(
        modes.resolved, modes.bound(1), np.maximum(modes.bound(1), unseen[:, None])
    )
    doubtful = invalid > _NEGLIGIBLE * failed.value
    with np.errstate(invalid="ignore", divide="ignore"):
        moments = tally["moment_sums"] / tally["sums"][:, None, :1]
    return Estimate(
        method=np.full(model.size, method),
        risk=risk,
        low=np.where(failed.resolved, failed.bound(-1), 0.0),
        high=high,
        cov=failed.cov,
        trials=tally["trials"],
        invalid_trials=tally["invalid"],
        status=gravest(invalid_trials=doubtful, no_failures=failed.value == 0),
        mode_risk=np.minimum(modes.value / valid[:, None], risk[:, None]),
        mode_high=np.minimum(mode_high + invalid[:, None], high[:, None]),
        mode_status=gravest(
            invalid_trials=doubtful[:, None]
            | (invalid[:, None] > 0.1 * modes.value) & (modes.value > 0),
            no_failures=modes.value == 0,
            imprecise=~modes.resolved,
        ),
        **from_moments(model, moments, points * failed.effective),
    )
