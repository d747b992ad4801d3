"""Requirements as limits of the search. They cost no trials, so they are found exactly."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pipeline.analysis.sizing.ranges import Range
from pipeline.probability.law import Array

# For a grid's axes, the utilisations (requirement, design).
Ratios = Callable[[Sequence[Array]], Array]
# A risk rises about this many times as fast as a utilisation, and the levels must be comparable.
_STEEPNESS, _FAR = 10.0, 1e3


def levels_of(ratios: Array, caution: float) -> Array:
    """Return the utilisations as levels of the search, above 0 where a requirement is missed.

    `caution` raises them slightly, so that interpolation stays a little inside the limit.
    """
    ratios = np.clip(np.nan_to_num(ratios, nan=_FAR), 1 / _FAR, _FAR)
    levels = _STEEPNESS * np.log(ratios) + 1e-3 * caution
    return np.where(ratios <= 1, np.minimum(levels, 0), levels)


def narrowed(ranges: Sequence[Range], ratios: Ratios) -> list[Range]:
    """Return the ranges without the ends that a requirement of one input alone rules out.

    Only continuous ranges are cut. The grids then have designs exactly on that limit.
    """
    coarse = [span.values(span.low, math.inf, 5) for span in ranges]
    on_grid, new_ranges = ratios(coarse), list(ranges)
    for dim, span in enumerate(ranges):
        lines = np.moveaxis(on_grid, dim + 1, 1).reshape(len(on_grid), len(coarse[dim]), -1)
        alone = (lines == lines[..., :1]).all(axis=(1, 2)) & (np.ptp(lines, axis=(1, 2)) > 0)
        if span.step or not alone.any():
            continue
        digits = 3 - math.ceil(math.log10(span.high - span.low))
        inner = np.arange(math.ceil(span.low * 10**digits), span.high * 10**digits) / 10**digits
        values = np.unique(
            np.clip(np.r_[span.low, np.round(inner, digits), span.high], span.low, span.high)
        )
        axes = [values if at == dim else axis[:1] for at, axis in enumerate(coarse)]
        allowed = np.flatnonzero((ratios(axes)[alone] <= 1).all(axis=0))
        if len(allowed) > 1:
            ends = []
            for last, beyond in ((allowed[0], allowed[0] - 1), (allowed[-1], allowed[-1] + 1)):
                if 0 <= beyond < len(values):
                    axes[dim] = np.round(np.linspace(values[last], values[beyond], 101), digits + 2)
                    axes[dim] = np.array(list(dict.fromkeys([values[last], *axes[dim][1:]])))
                    met = (ratios(axes)[alone] <= 1).all(axis=0).ravel()
                    ends.append(axes[dim][met.argmin() - 1])
                else:
                    ends.append(values[last])
            new_ranges[dim] = replace(span, low=float(ends[0]), high=float(ends[1]))
    return new_ranges
