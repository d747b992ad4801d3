"""Reasons not to rely on a fitted law."""

from collections.abc import Iterator

import numpy as np
from scipy import special

from pipeline.probability.fitting import Fit
from pipeline.probability.law import Array, Law

# With fitted parameters, a right law has a larger Anderson-Darling statistic about once in a
# hundred samples (Stephens, 1977). One with a single parameter fits less closely.
_POOR, _POOR_WITH_ONE = 1.1, 2.0
# The 100-year level may lie so many times as far from the median as the record's extreme does.
_FARTHEST = 4.0
# A law ends too near the record if its 10,000-year level lies less than so many times as far out.
_NEAREST = 1.15


def doubts(fit: Fit, law: Law, values: Array, side: int) -> Iterator[str]:
    """Yield each reason not to rely on the fit to these `values`.

    `law` is the fitted law with any share of zeros. `side` is 1 for annual maxima, -1 for minima,
    and otherwise 0.
    """
    if fit.log_likelihood == -np.inf:
        yield "some values lie outside its range"
    elif fit.anderson_darling > (limit := _POOR if fit.free > 1 else _POOR_WITH_ONE):
        yield f"it fits poorly (Anderson-Darling {fit.anderson_darling:.2f}, over {limit:g})"
    if not _has_mean(fit.law):
        yield "its tail is so heavy that it has no mean"
    if side:
        level = law.from_normal(np.array([-side * special.ndtri(0.01)])).item()
        middle, record = np.median(values), side * np.max(side * values)
        is_far = side * (level - middle) > _FARTHEST * side * (record - middle) > 0
        if is_far or level < 0 <= values.min():
            yield f"its 100-year level, {level:.6g}, is out of proportion to the record, {record:g}"
        rarest = law.from_normal(np.array([-special.ndtri(1e-4)])).item()
        if side > 0 and record <= rarest < middle + _NEAREST * (record - middle) and _ends(fit.law):
            yield f"it allows almost nothing above the record, {record:g}, even in 10,000 years"


def _ends(law: Law) -> bool:
    """Whether the law's values hardly rise beyond the 10,000-year level."""
    middle, rare, farthest = law.from_normal(np.array([0.0, 3.7, 8.0]))
    return bool(farthest - middle < _NEAREST * (rare - middle))


def _has_mean(law: Law) -> bool:
    """Whether the law has a mean: its far values grow slower than their probability falls."""
    u = np.array([[14.0, 16.0], [-14.0, -16.0]])
    with np.errstate(all="ignore"):
        logs = np.log(np.abs(law.from_normal(u) - law.median()))
        rise = np.diff(logs) / -np.diff(special.log_ndtr(-u[0]))
    return not (np.isposinf(logs).any() or (rise >= 1).any())
