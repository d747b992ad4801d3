"""The mean, the deviation and the quantiles of a weighted sample."""

import numpy as np

from pipeline.probability.law import Array

QUANTILES = np.arange(1, 40) / 40
STATISTICS = ("mean", "std", *(f"{100 * share:g}%" for share in QUANTILES))


def weighted_quantiles(values: Array, weights: Array, shares: Array) -> Array:
    """Return the quantiles at these `shares` of the finite values, or NaN if none has weight."""
    usable = np.isfinite(values) & (weights > 0)
    if not usable.any():
        return np.full(len(shares), np.nan)
    return np.asarray(
        np.quantile(values[usable], shares, weights=weights[usable], method="inverted_cdf")
    )


def weighted_statistics(values: Array, weights: Array) -> list[float]:
    """Return the STATISTICS of the values that are numbers."""
    quantiles = weighted_quantiles(values, weights, QUANTILES).tolist()
    values, weights = values[np.isfinite(values)], weights[np.isfinite(values)]
    with np.errstate(all="ignore"):
        mean = values @ weights / weights.sum()
        return [mean, np.sqrt((values - mean) ** 2 @ weights / weights.sum()), *quantiles]
