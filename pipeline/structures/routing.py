"""A flood that passes through a reservoir, and the highest level that it reaches.

This is level-pool routing: 2 S2 / dt + O2 = I1 + I2 + 2 S1 / dt - O1, for the storage S, the inflow
I and the outflow O at the two ends of a step dt (Chow, Maidment and Mays, 1988).
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import product

import numpy as np

from pipeline.probability.law import Array
from pipeline.structures.expression import Expression
from pipeline.structures.interface import Value, Values

# A table has so many peaks. They lie 0.9 % apart, but evenly below e^-9 of the highest. A straight
# line between two then errs by 3 mm at most, in a reservoir that is 40 m deep.
_PEAKS, _SPAN = 1024, 9.0
# A random factor has tables at steps of this size, and a random start at so many over the levels.
_FACTOR_STEP, _STARTS = 1 / 32, 64
# Levels beyond the tables' last rows go on straight, for so many times the tables' height.
_FAR = 1e6
# A hydrograph with fewer steps is cut into at least so many, as the method needs short ones.
_FEWEST_STEPS = 200
# Tables that one reservoir keeps, which take 8 kB each.
_MOST_KEPT = 2**14


@dataclass(frozen=True)
class Reservoir:
    """At each of its `levels`, the `storage` and the `outflow`. An `inflow` has a peak of 1.

    That is given at these `times`, in the unit of the storage over that of the flows.
    """

    levels: tuple[float, ...]
    storage: tuple[float, ...]
    outflow: tuple[float, ...]
    times: tuple[float, ...]
    inflow: tuple[float, ...]

    @cached_property
    def _rows(self) -> Array:
        """Level, storage and outflow, with one more row that lies far out on the last slopes."""
        rows = np.array([self.levels, self.storage, self.outflow])
        slopes = (rows[:, -1] - rows[:, -2]) / (rows[0, -1] - rows[0, -2])
        return np.column_stack([rows, rows[:, -1] + slopes * _FAR * np.ptp(rows[0])])

    @cached_property
    def _steps(self) -> tuple[Array, Array]:
        """The length of each step, and the inflow at their ends."""
        times = np.array(self.times)
        parts = np.ceil(np.diff(times) / np.ptp(times) * _FEWEST_STEPS - 1e-9).astype(int)
        lengths = np.repeat(np.diff(times) / parts, parts)
        return lengths, np.interp(times[0] + np.cumsum([0, *lengths]), times, self.inflow)

    @cached_property
    def peaks(self) -> Array:
        """The peak inflows of a table, up to one that surely fills the reservoir."""
        volume = np.sum(np.diff(self.times) * (np.add(self.inflow[1:], self.inflow[:-1]) / 2))
        filling = np.ptp(self.storage) / volume + self.outflow[-1]
        return np.asarray(2 * filling * np.sinh(np.linspace(0, _SPAN, _PEAKS + 1)) / np.sinh(_SPAN))

    def highest_levels(self, peaks: Array, factor: float, starts: Array) -> Array:
        """Route each of these floods, with the outflow times this `factor`."""
        levels, storage, outflow = self._rows * [[1], [1], [factor]]
        lengths, inflow = self._steps
        highest = level = np.broadcast_to(starts, np.broadcast_shapes(peaks.shape, starts.shape))
        stored, out = np.interp(level, levels, storage), np.interp(level, levels, outflow)
        to_come = np.maximum.accumulate(inflow[::-1])[::-1]
        for at, length in enumerate(lengths):
            if (peaks * to_come[at] <= out).all():
                break
            indication = peaks * (inflow[at] + inflow[at + 1]) + 2 * stored / length - out
            level = np.interp(indication, 2 * storage / length + outflow, levels)
            stored, out = np.interp(level, levels, storage), np.interp(level, levels, outflow)
            highest = np.maximum(highest, level)
        return np.asarray(highest)

    def tables(self, factors: Array, starts: Array) -> Array:
        """Return the highest level (pair, peak) for each pair of a factor and a start."""
        kept, pairs = _kept_tables(self), list(zip(factors.tolist(), starts.tolist(), strict=True))
        known = {pair: kept[pair] for pair in pairs if pair in kept}
        lacking = np.array([pair for pair in pairs if pair not in known]).reshape(-1, 2)
        for factor in np.unique(lacking[:, 0]).tolist():
            new_starts = lacking[lacking[:, 0] == factor, 1]
            rows = self.highest_levels(self.peaks, factor, new_starts[:, None])
            known |= zip(product([factor], new_starts.tolist()), rows, strict=True)
        if len(kept) > _MOST_KEPT:
            kept.clear()
        kept |= known
        return np.array([known[pair] for pair in pairs])


@lru_cache(maxsize=16)
def _kept_tables(_: Reservoir) -> dict[tuple[float, float], Array]:
    return {}


@dataclass(frozen=True)
class Routed:
    """The highest level under a flood with this `peak`, from a `start`, by the inputs in `names`.

    A `factor` or a start that `varies` from trial to trial is interpolated between tables.
    """

    reservoir: Reservoir
    peak: str
    factor: Expression
    start: Expression
    names: tuple[str, ...]
    varies: tuple[bool, bool] = (False, False)

    def __call__(self, x: Values) -> Value:
        peaks, peak = self.reservoir.peaks, vars(x)[self.peak]
        factor, start = np.broadcast_arrays(np.asarray(self.factor(x)), np.asarray(self.start(x)))
        is_valid = (factor >= 0) & np.isfinite(factor + start)
        factor, start = (np.where(is_valid, value, 0.0) for value in (factor, start))
        start = np.maximum(start, self.reservoir.levels[0])
        if factor.size == 1 and not any(self.varies) and is_valid.all():
            # Only this form can be compiled.
            [table] = self.reservoir.tables(factor.ravel(), start.ravel())
            slope = (table[-1] - table[-2]) / (peaks[-1] - peaks[-2])
            return np.interp(peak, peaks, table) + slope * np.maximum(peak - peaks[-1], 0.0)
        peak = np.maximum(np.asarray(peak), 0)
        at = np.minimum(np.searchsorted(peaks, peak, side="right"), _PEAKS) - 1
        share, level = (peak - peaks[at]) / (peaks[at + 1] - peaks[at]), np.zeros(())
        for nodes, weights in self._corners(factor, start):
            pairs, rows = np.unique(nodes.ravel(), return_inverse=True)
            tables, rows = self.reservoir.tables(pairs.real, pairs.imag), rows.reshape(nodes.shape)
            level = level + weights * (
                tables[rows, at] * (1 - share) + tables[rows, at + 1] * share
            )
        return np.where(is_valid, level, np.nan)

    def _corners(self, factor: Array, start: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the tables around each value, as factor + i start, with their weights."""
        levels = self.reservoir.levels
        lattices = (0.0, _FACTOR_STEP), (levels[0], (levels[-1] - levels[0]) / _STARTS)
        sides = []
        for value, (first, step), varies in zip(
            (factor, start), lattices, self.varies, strict=True
        ):
            below, share = np.divmod((value - first) / step, 1)
            nodes = [(first + step * below, 1 - share), (first + step * (below + 1), share)]
            sides.append(nodes if varies else [(value, np.ones(()))])
        for (factors, of_factor), (starts, of_start) in product(*sides):
            yield factors + 1j * starts, of_factor * of_start
