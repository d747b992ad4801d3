"""Confidence intervals of a probability."""

import numpy as np
from scipy import special

from pipeline.probability.law import Array

# Intervals hold 95 %, with this much left out on either side.
TAIL = 0.025
NORMAL_REACH = float(-special.ndtri(TAIL))


def binomial_low(failures: Array, trials: Array, tail: float = TAIL) -> Array:
    """The lower end of the exact interval (Clopper and Pearson, 1934)."""
    bound = special.betaincinv(np.maximum(failures, 1), trials - failures + 1, tail)
    return np.where(failures > 0, bound, 0.0)


def binomial_high(failures: Array, trials: Array, tail: float = TAIL) -> Array:
    """The upper end of the exact interval: about 3.69 / trials where nothing failed."""
    bound = special.betainccinv(failures + 1, np.maximum(trials - failures, 1), tail)
    return np.where(failures < trials, bound, 1.0)
