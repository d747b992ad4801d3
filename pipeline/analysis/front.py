"""Material against risk: the designs that no other beats on both."""

import numpy as np
import xarray as xr

from pipeline.probability.estimate import ROUGH_COV
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.results.schema import MATERIAL, OBJECTIVE


def cost_name(result: xr.Dataset) -> str | None:
    """The variable that a design is the better for having less of."""
    return next((name for name in (MATERIAL, OBJECTIVE) if name in result.data_vars), None)


def is_resolved(risk: Array, high: Array, status: Array) -> Array:
    """Whether the estimate stands, and its interval is narrow enough to rank it by."""
    rough = high > risk * np.exp(NORMAL_REACH * ROUGH_COV)
    return np.isin(status, ("ok", "imprecise", "approximate")) & ~rough


def cautious_risk(risk: Array, high: Array, status: Array) -> Array:
    """The estimate where it is resolved, else its upper bound, which may be NaN."""
    return np.where(is_resolved(risk, high, status), risk, high)


def on_front(cost: Array, risk: Array) -> Array:
    """Designs that are equal in both are all on it, or none is."""
    known = np.flatnonzero(np.isfinite(cost) & np.isfinite(risk))
    points, which = np.unique(np.c_[cost[known], risk[known]], axis=0, return_inverse=True)
    least_before = np.minimum.accumulate(np.r_[np.inf, points[:, 1]])[:-1]
    found = np.zeros(len(cost), bool)
    found[known] = (points[:, 1] < least_before)[which.ravel()]
    return found
