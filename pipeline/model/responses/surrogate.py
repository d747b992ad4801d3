"""One response as a function of the model's inputs, with its error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from pipeline.model.compiled.kriging import Covariance, Process
from pipeline.probability.intervals import NORMAL_REACH, TAIL
from pipeline.probability.law import Array

# So many of the runs, each left out in turn, must lie within a band of the process's own error that
# should hold as many. Otherwise that error is widened.
_HELD, _ITS_REACH = 0.9, 1.645
# Where the error is as large as the response's own scatter, it alone can make a rare failure. The
# band then grows to so many standard errors.
_WIDEST = 5.0
# A covariance has so many parameters beside its lengths: its size, its slope and its noise.
_OTHER_PARAMETERS = 3
# No exponent is taken as larger than this, so that a response stays a number far from all runs.
_LARGEST_LOG = 200.0


class Scaling(NamedTuple):
    """A map from the range of each input's runs, `low` to `high`, to the range from -1 to 1.

    Inputs that are the same in all runs are left out. Those `in_logs` go by their logarithm, and
    below their range go on straight, so that a negative draw stays a number.
    """

    low: Array
    high: Array
    in_logs: Array

    @classmethod
    def of(cls, points: Array, *, with_logs: bool) -> "Scaling":
        """Return the scaling for runs at these points (run, input)."""
        low, high = points.min(axis=0), points.max(axis=0)
        return cls(low, high, (low > 0) & with_logs)

    def __call__(self, points: Array) -> Array:
        """Return points (input, point) as (input that varies, point)."""
        varying = np.flatnonzero(self.high > self.low)
        scaled = np.empty((len(varying), points.shape[1]))
        for row, at in zip(scaled, varying, strict=True):
            low, high, values = self.low[at], self.high[at], points[at]
            if self.in_logs[at]:
                ratio = values / low
                logs = np.log(np.maximum(ratio, 1)) + np.minimum(ratio - 1, 0)
                row[:] = logs * (2 / np.log(high / low)) - 1
            else:
                row[:] = (values - low) * (2 / (high - low)) - 1
        return scaled


class Shape(NamedTuple):
    """All that fitting chooses for a surrogate.

    A response that has one `sign` in all runs may be fitted by its logarithm. Otherwise `sign` is
    0. `with_logs` says whether positive inputs enter by their logarithms.
    """

    covariance: Covariance
    with_logs: bool
    sign: int


def levels_of(values: Array, sign: int) -> tuple[Array, float, float]:
    """Return a response's values as its process has them, and their mean and spread before that."""
    levels = np.log(sign * values) if sign else values
    mean, spread = float(levels.mean()), float(levels.std())
    return (levels - mean) / (spread or 1.0), mean, spread


@dataclass(frozen=True, eq=False, repr=False)
class Surrogate:
    """A Gaussian process through the `values` of the runs that gave one.

    `left_out` has each run as the others predict it. The process's own error is multiplied by
    `widening`, for few runs, and where those predictions show it to be too small.
    """

    shape: Shape
    scaling: Scaling
    process: Process
    values: Array
    left_out: Array
    widening: float

    @classmethod
    def of(cls, shape: Shape, points: Array, values: Array) -> "Surrogate":
        """Return the surrogate through `values` (run) at `points` (run, input).

        Leaving one out follows Rasmussen and Williams, (5.12).
        """
        scaling = Scaling.of(points, with_logs=shape.with_logs)
        levels, mean, spread = levels_of(values, shape.sign)
        process = Process.of(shape.covariance, scaling(points.T).T, levels)
        inverse = linalg.solve_triangular(process.factor, np.eye(len(values)), lower=True)
        precision = np.square(inverse).sum(axis=0)
        left_out = _response((levels - process.weights / precision) * spread + mean, shape.sign)
        surprises = np.abs(process.weights) / np.sqrt(precision)
        # One run beyond a step must not pass for noise, so the worst must be a likely one too.
        worst = surprises.max() / -special.ndtri(TAIL / len(values))
        surprise = max(np.quantile(surprises, _HELD) / _ITS_REACH, worst)
        # The covariance was chosen on these same runs, which flatters a few runs, as in regression.
        spare = max(len(values) - len(shape.covariance.lengths) - _OTHER_PARAMETERS, 1)
        for_few = special.stdtrit(spare, 1 - TAIL) / NORMAL_REACH * np.sqrt(len(values) / spare)
        return cls(shape, scaling, process, values, left_out, float(max(surprise, 1) * for_few))

    def level(self, *inputs: Array) -> Array:
        """Return the fitted response, or its logarithm. The inputs broadcast, as in any formula."""
        points, shape = stacked(inputs)
        mean, spread = self._mean_and_spread
        return (self.process.mean(self.scaling(points)) * spread + mean).reshape(shape)

    def reach(self, *inputs: Array) -> Array:
        """Return half the width of the band that holds the true level in 95 % or more."""
        points, shape = stacked(inputs)
        error = self.widening * self.process.deviation(self.scaling(points))
        errors = NORMAL_REACH + (_WIDEST - NORMAL_REACH) * np.minimum(error, 1)
        return (errors * error * self._mean_and_spread[1]).reshape(shape)

    def response(self, level: Array) -> Array:
        """Return the response at a `level`, which may be its logarithm."""
        return _response(level, self.shape.sign)

    @cached_property
    def _mean_and_spread(self) -> tuple[float, float]:
        return levels_of(self.values, self.shape.sign)[1:]


def _response(level: Array, sign: int) -> Array:
    return sign * np.exp(np.minimum(level, _LARGEST_LOG)) if sign else level


def stacked(inputs: tuple[Array, ...]) -> tuple[Array, tuple[int, ...]]:
    """Return inputs that broadcast as points (input, point), and the shape that they have."""
    spread = np.broadcast_arrays(*inputs)
    return np.array(spread, float).reshape(len(inputs), -1), spread[0].shape
