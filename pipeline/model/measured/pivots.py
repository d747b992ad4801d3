"""Variables that each trial draws given all the others, so that it follows a sharp reading.

A precise reading of a formula leaves only a thin, curved sheet of the variables' space. One of its
variables is the *pivot*: along it, each trial finds where that sheet lies. No reading depends on
two pivots, so they are independent given the rest.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pipeline.model.grid import runs
from pipeline.model.measured.quantiles import along_lines, log_total, with_shallow_valleys
from pipeline.model.measured.readings import Readings
from pipeline.probability.law import Array


def _both_ways(*distances: float) -> Array:
    return np.unique([0.0, *distances, *(-distance for distance in distances)])


# Nodes that follow a pivot's own law, and those around a peak, in that peak's deviations. They
# leave a trial's weight within a few percent.
_WIDE, _NEAR = _both_ways(1.25, 2.5, 4, 6, 8.5, 12), _both_ways(0.8, 1.7, 2.8, 4, 5.5, 7.5, 11)
# A peak is placed to this share of its deviation, in at most so many secant steps.
_CLOSE, _MOST_STEPS = 0.3, 10
# A formula that turns back more often along a pivot has its further peaks found by weights alone.
_MOST_PEAKS = 4
# The nodes of so many readings stay in the cache.
_AT_ONCE = 1024


@dataclass(frozen=True)
class _Lines:
    """The `readings` of some pivots, each pivot in one trial, in rows of as many `slots`.

    Only those that are `live` (line, slot) count. The inputs' standard normal values (input,
    reading) are the `origin` and the `direction` times the pivot.
    """

    of: Readings
    readings: Array
    live: Array
    origin: Array
    direction: Array

    def take(self, lines: Array) -> "_Lines":
        rows = np.arange(self.live.size).reshape(self.live.shape)[lines].ravel()
        origin, direction = self.origin[:, rows], self.direction[:, rows]
        return _Lines(self.of, self.readings[rows], self.live[lines], origin, direction)

    def residuals(self, nodes: Array) -> Array:
        """Return the residuals (line, slot, node) at the pivots' values `nodes` (line, node)."""
        by_reading = np.repeat(nodes, self.live.shape[1], axis=0)
        normal = [
            origin[:, None] + slope[:, None] * by_reading if slope.any() else origin[:, None]
            for origin, slope in zip(self.origin, self.direction, strict=True)
        ]
        return self.of.residuals(self.readings, normal).reshape(*self.live.shape, -1)

    def logs(self, nodes: Array, residuals: Array) -> Array:
        """Return the pivots' log densities (line, node), from the residuals at these nodes."""
        costs = self.of.costs(self.readings, residuals.reshape(len(self.readings), -1))
        return -np.square(nodes) / 2 - _summed(self.live, costs.reshape(residuals.shape))


def _summed(counted: Array, by_slot: Array) -> Array:
    return np.asarray(np.einsum("ls,ls...->l...", counted.astype(float), by_slot))


@dataclass(frozen=True)
class Pivots:
    """The `variables` that are pivots. `slots` (pivot, slot) has the readings of each, then -1.

    Along a pivot, the likelihood may have so many `peaks`.
    """

    readings: Readings
    variables: Array
    slots: Array
    peaks: int = 1

    @classmethod
    def of(cls, readings: Readings, variables: Array, points: Array) -> "Pivots":
        """Return these variables as pivots.

        The `points` (variable, point) show how often a formula turns back along a pivot.
        """
        by_pivot = [np.flatnonzero(readings.incidence[:, variable]) for variable in variables]
        slots = np.full((len(by_pivot), max(map(len, by_pivot), default=0)), -1)
        for row, numbers in zip(slots, by_pivot, strict=True):
            row[: len(numbers)] = numbers
        pivots, turns = cls(readings, variables, slots), 0
        pairs = np.indices((len(variables), points.shape[1])).reshape(2, -1)
        for _, lines in pivots._lines(points, *pairs):
            rises = np.sign(np.diff(lines.residuals(np.tile(_WIDE / 2, (len(lines.live), 1)))))
            turns = max(turns, (rises[..., 1:] * rises[..., :-1] < 0).sum(axis=2).max())
        return replace(pivots, peaks=min(1 + int(turns), _MOST_PEAKS))

    def mapped(self, x: Array, pivots: Array, trials: Array, z: Array) -> tuple[Array, Array]:
        """Return these pivots' values in these trials, from their `z`, and the slopes of that map.

        `x` (variable, trial) has the other variables.
        """
        values, slopes = np.empty((2, len(z)))
        for rows, lines in self._lines(x, pivots, trials):
            nodes, logs = self._density(lines)
            logs = with_shallow_valleys(logs) if self.peaks > 1 else logs
            values[rows], slopes[rows] = along_lines(nodes, logs, z[rows])
        return values, slopes

    def log_likelihoods(self, x: Array, pivots: Array) -> Array:
        """Return the log likelihoods (pivot, point) of these pivots' readings.

        The pivots are integrated out, and `x` (variable, point) has the other variables.
        """
        places, points = np.indices((len(pivots), x.shape[1])).reshape(2, -1)
        logs = np.empty(len(points))
        for rows, lines in self._lines(x, pivots[places], points):
            logs[rows] = log_total(*self._density(lines))
        return logs.reshape(len(pivots), x.shape[1])

    def _lines(self, x: Array, pivots: Array, trials: Array) -> Iterator[tuple[Array, _Lines]]:
        of, width = self.readings, self.slots.shape[1]
        for rows in runs(len(pivots), max(1, _AT_ONCE // max(width, 1))):
            slots = self.slots[pivots[rows]]
            readings = np.where(slots < 0, slots[:, :1], slots).ravel()
            variables, loadings = of.variables[readings], of.loadings[:, readings]
            is_pivot = variables == np.repeat(self.variables[pivots[rows]], width)[:, None]
            others = np.where(is_pivot, 0, x[variables, np.repeat(trials[rows], width)[:, None]])
            origin, direction = (
                np.einsum("irk,rk->ir", loadings, v) for v in (others, 1.0 * is_pivot)
            )
            yield rows, _Lines(of, readings, slots >= 0, origin, direction)

    @cached_property
    def _with_bounds(self) -> Array:
        """The slots in which any pivot has a reading that is only a bound."""
        return np.flatnonzero(((self.readings.sides[self.slots] != 0) & (self.slots >= 0)).any(0))

    def _density(self, lines: _Lines) -> tuple[Array, Array]:
        """Return nodes (line, node) that follow each peak and each bound, and the logs at them."""
        wide = np.tile(_WIDE, (len(lines.live), 1))
        at_wide, slots = lines.residuals(wide), np.arange(lines.live.shape[1])
        is_value = self.readings.sides[lines.readings].reshape(lines.live.shape) == 0
        near = []
        for counted in (is_value, *(slots == slot for slot in self._with_bounds)):
            for step in _best_steps(at_wide, counted & lines.live, self.peaks):
                centre, deviation = _peak(lines, at_wide, counted & lines.live, step)
                near.append(centre[:, None] + deviation[:, None] * _NEAR)
        nodes = np.hstack([wide, *near])
        at_near = lines.residuals(nodes[:, len(_WIDE) :])
        logs = lines.logs(nodes, np.concatenate([at_wide, at_near], axis=2))
        order = (
            np.argsort(nodes, axis=1, kind="stable")
            + nodes.shape[1] * np.arange(len(nodes))[:, None]
        )
        return nodes.take(order), logs.take(order)


def _straight_peak(
    counted: Array, at: Array, residuals: Array, slopes: Array
) -> tuple[Array, Array]:
    """Return where the density peaks if the residuals are straight, and its precision there."""
    precision = 1 + _summed(counted, slopes * slopes)
    return at - (at + _summed(counted, slopes * residuals)) / precision, precision


def _best_steps(residuals: Array, counted: Array, count: int) -> Array:
    """Return the steps (peak, line) between the wide nodes that hold the highest peaks."""
    slopes, starts = np.diff(residuals) / np.diff(_WIDE), _WIDE[:-1]
    free = _straight_peak(counted, starts, residuals[..., :-1], slopes)[0]
    best = np.clip(free, starts, _WIDE[1:])
    at_best = residuals[..., :-1] + slopes * (best - starts)[:, None]
    costs = best * best + _summed(counted, at_best * at_best)
    if count == 1:
        return np.asarray(costs.argmin(axis=1)[None])
    # A step holds a peak if the density rises into it, and does not rise on beyond it.
    holds = free > starts
    holds[:, :-1] &= (free <= _WIDE[1:])[:, :-1] | ~holds[:, 1:]
    return np.asarray(np.lexsort((costs, ~holds)).T[:count])


def _peak(lines: _Lines, at_wide: Array, counted: Array, step: Array) -> tuple[Array, Array]:
    """Return the centre and the deviation of each line's peak in its `step`, by secants."""
    unsettled = np.arange(len(step))
    low, high, residuals = _WIDE[step], _WIDE[step + 1], at_wide[unsettled, :, step]
    slopes, at = (at_wide[unsettled, :, step + 1] - residuals) / (high - low)[:, None], low
    centres, deviations = np.empty((2, len(step)))
    for turn in range(_MOST_STEPS):
        centre, precision = _straight_peak(counted[unsettled], at, residuals, slopes)
        centres[unsettled] = centre = np.clip(centre, low[unsettled], high[unsettled])
        deviations[unsettled] = deviation = precision**-0.5
        moves = np.abs(centre - at) > (_CLOSE * deviation if turn else 1e-9)
        if not moves.any():
            break
        unsettled, centre = unsettled[moves], centre[moves]
        new = lines.take(unsettled).residuals(centre[:, None])[..., 0]
        slopes = (new - residuals[moves]) / (centre - at[moves])[:, None]
        at, residuals = centre, new
    return centres, deviations
