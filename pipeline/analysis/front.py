"""Material against risk: the designs that no other beats on both."""

import numpy as np
import xarray as xr

from pipeline.probability.estimate import ROUGH_COV
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.results.schema import MATERIAL, OBJECTIVE


def cost_name(result: xr.Dataset) -> str | None:
    """Return the name of the result's material quantity, or else of its objective, or None."""
    return next((name for name in (MATERIAL, OBJECTIVE) if name in result.data_vars), None)


def is_resolved(risk: Array, high: Array, status: Array) -> Array:
    """Return whether each estimate is usable, with an interval narrow enough to rank it by."""
    rough = high > risk * np.exp(NORMAL_REACH * ROUGH_COV)
    return np.isin(status, ("ok", "imprecise", "approximate")) & ~rough


def cautious_risk(risk: Array, high: Array, status: Array) -> Array:
    """Return each estimate where it is resolved, and else its upper bound, which may be NaN."""
    return np.where(is_resolved(risk, high, status), risk, high)


def on_front(cost: Array, risk: Array) -> Array:
    """Return whether each design is on the Pareto front of cost and risk. All are (design,).

    Designs that are equal in both are all on it, or none is. A design with a NaN is never on it.
    """
    known = np.flatnonzero(np.isfinite(cost) & np.isfinite(risk))
    points, point_of_design = np.unique(
        np.c_[cost[known], risk[known]], axis=0, return_inverse=True
    )
    least_before = np.minimum.accumulate(np.r_[np.inf, points[:, 1]])[:-1]
    is_unbeaten = np.zeros(len(cost), bool)
    is_unbeaten[known] = (points[:, 1] < least_before)[point_of_design.ravel()]
    return is_unbeaten
