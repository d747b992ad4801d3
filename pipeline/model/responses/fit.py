"""The runs of a costly model, their surrogates, and the places of which they say something."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pipeline.model.responses.surrogate import Shape, Surrogate, stacked
from pipeline.probability.law import Array

# The runs cover their own range and this share of it on either side, which allows for rounding.
_BEYOND = 0.02
# The ellipsoid around the runs is so much larger than the one through the farthest of them.
_WIDER = 1.1
# A point is taken to fail like a failed run, unless that is so many times as far as a sound one.
# Half-way would be the best guess, but the solver may fail right beside the sound run.
CAUTION = 1.5


class Runs(NamedTuple):
    """The runs of a costly model: their `points` (run, input) and `values` (run, response).

    A failed run has NaN for all values.
    """

    points: Array
    values: Array

    @property
    def size(self) -> int:
        return len(self.points)

    @property
    def failed(self) -> Array:
        return np.asarray(np.isnan(self.values).any(axis=1))

    @property
    def sound(self) -> "Runs":
        return Runs(self.points[~self.failed], self.values[~self.failed])

    def joined(self, other: "Runs") -> "Runs":
        return Runs(np.vstack([self.points, other.points]), np.vstack([self.values, other.values]))


@dataclass(frozen=True, eq=False, repr=False)
class FittedRuns:
    """A surrogate for each response. How far the runs must reach depends on the `allowed` risk.

    It `is_wide` if they reach into the tails of all inputs, so that nothing likely is unknown.
    Without any surrogates, a response has a value at the first run alone.
    """

    runs: Runs
    surrogates: tuple[Surrogate, ...]
    allowed: float = 0.0
    is_wide: bool = False

    @classmethod
    def of(
        cls, runs: Runs, shapes: Sequence[Shape], allowed: float, *, is_wide: bool
    ) -> "FittedRuns":
        """Return the runs with a surrogate for each response, which has its entry in `shapes`."""
        points, values = runs.sound
        pairs = zip(shapes, values.T, strict=True)
        surrogates = tuple(Surrogate.of(shape, points, of_response) for shape, of_response in pairs)
        return cls(runs, surrogates, allowed, is_wide)

    def is_covered(self, *inputs: Array) -> Array:
        """Return whether points lie among the runs, or beside a failed one.

        Such a point lies within the range of each input and of each response. It also lies in an
        ellipsoid around the runs (Cook, 1979), as runs that change one input at a time, or two
        together, say nothing of the corners of those ranges.
        """
        points, shape = stacked(inputs)
        inside = _within(points, self.runs.sound.points)
        inside &= self._leverage(points) <= _WIDER**2 * self._most_leverage
        for surrogate in self.surrogates:
            fitted = surrogate.response(surrogate.level(*points))
            inside &= _within(fitted[None], surrogate.values[:, None])
        return np.asarray(inside | (self.nearness(points) > 1 / CAUTION)).reshape(shape)

    def may_crash(self, *inputs: Array) -> Array:
        """Return whether points lie near a run that failed."""
        points, shape = stacked(inputs)
        return (self.nearness(points) > 1 / CAUTION).reshape(shape)

    def nearness(self, points: Array) -> Array:
        """Return the distance to the nearest sound run, over that to the nearest failed one."""
        from scipy.spatial import KDTree

        if not (failed := self.runs.failed).any():
            return np.zeros(points.shape[1])
        runs, scaled = self.in_ranges(self.runs.points.T), np.nan_to_num(self.in_ranges(points))
        sound, crashed = (KDTree(runs[rows]).query(scaled)[0] for rows in (~failed, failed))
        return np.asarray(sound / np.maximum(crashed, 1e-12))

    def in_ranges(self, points: Array) -> Array:
        """Return points (input, point) as (point, input), in shares of the ranges of all runs."""
        ranges = np.ptp(self.runs.points, axis=0)
        return np.asarray(points.T / np.where(ranges > 0, ranges, np.inf))

    def _leverage(self, points: Array) -> Array:
        centre, axes = self._ellipsoid
        gaps = self.surrogates[0].scaling(points) - centre[:, None]
        # Not by a matrix product, whose rounding depends on a point's place in the array.
        along = (sum(share * gap for share, gap in zip(axis, gaps, strict=True)) for axis in axes)
        return np.asarray(sum(map(np.square, along), np.zeros(points.shape[1])))

    @cached_property
    def _most_leverage(self) -> float:
        return float(self._leverage(self.runs.sound.points.T).max())

    @cached_property
    def _ellipsoid(self) -> tuple[Array, Array]:
        """Its centre, and its axes (axis, input) divided by their lengths."""
        runs = self.surrogates[0].process.centres
        gaps = runs - runs.mean(axis=0)
        variances, axes = np.linalg.eigh(gaps.T @ gaps / len(runs))
        return runs.mean(axis=0), axes.T / np.sqrt(variances + _BEYOND**2)[:, None]


def _within(points: Array, runs: Array) -> Array:
    """Return whether points (input, point) lie within the ranges of runs (run, input)."""
    low, high = runs.min(axis=0), runs.max(axis=0)
    # A table may give a constant with fewer digits than the study does.
    room = np.where(high > low, _BEYOND * (high - low), 1e-5 * np.abs(high))
    return np.asarray(((low - room <= points.T) & (high + room >= points.T)).all(axis=1))
