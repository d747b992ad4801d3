"""A law's moments, by the midpoint rule in standard normal space, which copes with steps."""

import numpy as np

from pipeline.probability.law import Array, Law

# In standard deviations. A fine step keeps the moments accurate for a law with a kink or a jump.
_STEP = 2.0**-10
GRID = np.arange(-16 + _STEP / 2, 16, _STEP)
WEIGHTS = np.exp(-(GRID**2) / 2) * _STEP / np.sqrt(2 * np.pi)


def standardised(law: Law) -> tuple[Array, float, float]:
    """Return the law's values on GRID, scaled to mean 0 and std 1, and its mean and std."""
    median = law.median()
    with np.errstate(all="ignore"):
        x = law.from_normal(GRID) - median
        shift = np.sum(x * WEIGHTS)
        scale = np.max(np.abs(x - shift) * np.sqrt(WEIGHTS))
        std = scale * np.sqrt(np.sum(((x - shift) / scale) ** 2 * WEIGHTS)) if scale else 0.0
        return (x - shift) / (std or 1.0), float(median + shift), float(std)


def exists(x: Array, order: int) -> bool:
    """Whether a standardised law has this moment: if not, the grid's ends make up most of it."""
    with np.errstate(all="ignore"):
        terms = x**order * WEIGHTS
        return bool(np.sum(terms[np.abs(GRID) > 15]) <= 1e-6 * np.sum(terms) < np.inf)


def moments(law: Law) -> tuple[float, float, float, float]:
    """The mean, std, skew and excess kurtosis; the last two are NaN if the tail is too heavy."""
    x, mean, std = standardised(law)
    if not exists(x, 4):
        return mean, std, np.nan, np.nan
    return mean, std, float(np.sum(x**3 * WEIGHTS)), float(np.sum(x**4 * WEIGHTS) - 3)
