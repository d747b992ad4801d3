"""The fragility curves and the routed floods of a study, as functions that a formula can call."""

from functools import cache

import numpy as np
from scipy import special


def lognormal_curve(load, median, log_std):
    return special.ndtr(np.log(np.maximum(load, 1e-9) / median) / log_std)


def routed(peak, tables, factor, start):
    """Return the highest level, for a fixed `factor` and a fixed `start`."""
    return np.interp(peak, *highest_levels(tables, factor, start))


@cache
def highest_levels(tables, factor, start):
    """Return some peaks and their levels, by Euler's method. No flood may pass the last level."""
    (hours, shape), (levels, storage), (_, outflow) = tables
    peaks, step = np.linspace(0, 400, 801), 2.0
    stored = highest = np.full(peaks.shape, np.interp(start, levels, storage))
    for seconds in np.arange(step / 2, 3600 * hours[-1], step):
        inflow = peaks * np.interp(seconds / 3600, hours, shape) / max(shape)
        stored = stored + step * (inflow - factor * np.interp(stored, storage, outflow))
        highest = np.maximum(highest, stored)
    return peaks, np.interp(highest, storage, levels)
