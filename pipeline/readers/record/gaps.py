"""Whether the days that a year lacks could hide its flood."""

import numpy as np
from scipy import ndimage

from pipeline.readers.record.calendar import DAYS
from pipeline.readers.record.cells import Array

# A flood may come so many days sooner or later than any that the record has.
_MARGIN = 10
# A gap lies in the season of floods if more than this share of the other years had one there.
_MOST_FLOODS = 0.1
# A year's high days are this share of its days. Outside the season, not half so many are high.
_HIGH_DAYS = 0.05
# With fewer other years that have values in a gap, nothing shows that it is harmless.
_FEWEST_YEARS = 3


def by_day(year: Array, day: Array, severity: Array) -> Array:
    """Return the most severe value as an array (year, day of the year); -inf for none."""
    extremes = np.full((year.max() + 1, DAYS), -np.inf)
    np.maximum.at(extremes, (year, day), severity)
    return extremes


def could_hide(days: Array, year: int, full: Array) -> bool:
    """Whether floods come, in the other years, on the days that this one lacks.

    `days` is the array (year, day of the year) of `by_day`, and `year` is an index into it. A flood
    is a year's own extreme, or as severe as the milder quarter of the `full` years' are. So the
    answer hardly depends on this year's own values, which would bias the law.
    """
    has_value = np.isfinite(days)
    # The days that most years have, or the middles of months; a seasonal gauge has no winter.
    usual = has_value[full].mean(axis=0) >= 0.5
    step = DAYS // max(usual.sum(), 1)
    near = ndimage.binary_dilation(has_value[year], iterations=max(step // 2, 1))
    gap = ~near & (usual if step > 1 else has_value.any(axis=0))
    window = ndimage.maximum_filter1d(gap, 2 * _MARGIN + 1, mode="wrap")
    others = (np.arange(len(days)) != year) & has_value[:, gap].any(axis=1)
    if not gap.any():
        return False
    if others.sum() < _FEWEST_YEARS:
        return True
    extremes, within = days.max(axis=1), days[others][:, window].max(axis=1)
    mild = np.quantile(extremes[full], 0.25)
    floods = within >= np.minimum(np.where(full, extremes, np.inf)[others], mild)
    # Few years have few floods, so their other high days must avoid the gap too.
    seen = np.where(has_value[others], days[others], np.nan)
    is_high = seen >= np.nanquantile(seen, 1 - _HIGH_DAYS, axis=1, keepdims=True)
    is_wet = is_high[:, gap].sum() > _HIGH_DAYS / 2 * has_value[others][:, gap].sum()
    return bool(floods.mean() > _MOST_FLOODS or is_wet or np.median(within) > extremes[year])
