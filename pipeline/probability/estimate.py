"""What a method found out about some designs, and how far it can be trusted."""

from dataclasses import dataclass

import numpy as np

from pipeline.probability.law import Array

# From the gravest down: where several apply to a design, the first shows.
STATUSES = {
    "pending": "this design has not run yet",
    "invalid_trials": "some trials gave no number; the upper bound counts them as failures",
    "no_failures": "no trial failed, so only an upper bound is known",
    "imprecise": "too few failures were seen for the precision wanted",
    "ok": "the estimate and its interval stand",
}

# Above this coefficient of variation (about ten failures seen) a number is only an order of
# magnitude: a mode is `imprecise`, and tables and pictures mark a design.
ROUGH_COV = 0.3


@dataclass(frozen=True)
class Estimate:
    """Risks over the service life. Each array has a row a design; `mode_*` a column a mode."""

    risk: Array
    low: Array
    high: Array
    cov: Array
    trials: Array
    invalid_trials: Array
    status: Array
    mode_risk: Array
    mode_high: Array
    mode_status: Array


def gravest(**applies: Array) -> Array:
    """The gravest status that applies to each element, else `ok`."""
    names = sorted(applies, key=list(STATUSES).index)
    return np.select([applies[name] for name in names], names, default="ok")
