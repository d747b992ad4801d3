"""A Gaussian process's prediction (Rasmussen and Williams, 2006, algorithm 2.1) as vector code.

A point's result does not depend on the points beside it, which a matrix library would not promise.
"""

from functools import reduce
from math import log
from typing import NamedTuple

import numpy as np

from pipeline.model.compiled.cache import compiled
from pipeline.model.compiled.densities import exponential
from pipeline.probability.law import Array

# So many points are computed side by side, and so many runs are taken from them in one pass.
_POINTS, _RUNS = 32, 8
# The weights are large and cancel, so the exponential needs all its digits.
_TERMS = 14
_LESS_EARLIER = reduce(
    lambda rest, at: f"fused(f{at}, rows[first + {at * _POINTS} + t], {rest})",
    range(_RUNS),
    "total[t]",
)
_SOURCE = f"""
from pipeline.model.compiled.emitting import block

means = block("z, centres, scales, weights, rows, out, runs, inputs, size, slope, is_rough", '''
total = local({_POINTS})
squares = local({_POINTS})
dots = local({_POINTS})
for t in range({_POINTS}): total[t] = 0.0
for run in range(runs):
    for t in range({_POINTS}): squares[t] = 0.0; dots[t] = 1.0
    for row in range(inputs):
        centre = centres[run, row]
        scale = scales[row]
        for t in range({_POINTS}):
            gap = (z[row, t] - centre) * scale
            squares[t] = fused(gap, gap, squares[t])
            dots[t] = fused(z[row, t], centre, dots[t])
    weight = weights[run]
    for t in range({_POINTS}):
        s = sqrt(5.0 * squares[t]) * is_rough
        x = max(-s - 0.5 * squares[t] * (1.0 - is_rough), {log(1e-290)})
        {"; ".join(exponential(_TERMS))}
        squares[t] = size * (1.0 + s + s * s * {1 / 3}) * power * series + slope * dots[t]
        total[t] = fused(weight, squares[t], total[t])
    for t in range({_POINTS}): rows[run * {_POINTS} + t] = squares[t]
for t in range({_POINTS}): out[t] = total[t]
''', globals())

explained = block("lower, diagonal, rows, out, runs", '''
total = local({_POINTS})
sums = local({_POINTS})
for t in range({_POINTS}): sums[t] = 0.0
for run in range(runs):
    for t in range({_POINTS}): total[t] = rows[run * {_POINTS} + t]
    for part in range((run + {_RUNS - 1}) // {_RUNS}):
        first = part * {_RUNS * _POINTS}
        {"; ".join(f"f{at} = -lower[run, part * {_RUNS} + {at}]" for at in range(_RUNS))}
        for t in range({_POINTS}): total[t] = {_LESS_EARLIER}
    share = 1.0 / diagonal[run]
    for t in range({_POINTS}):
        value = total[t] * share
        rows[run * {_POINTS} + t] = value
        sums[t] = fused(value, value, sums[t])
for t in range({_POINTS}): out[t] = sums[t]
''', globals())

def kernel(points, centres, scales, weights, lower, diagonal, size, slope, is_rough, results):
    inputs, runs = len(scales), len(weights)
    z, rows = np.zeros((inputs, {_POINTS})), np.zeros((runs + {_RUNS}) * {_POINTS})
    out = np.empty({_POINTS})
    for start in range(0, results.shape[1], {_POINTS}):
        width = min({_POINTS}, results.shape[1] - start)
        for row in range(inputs):
            for t in range(width):
                z[row, t] = points[row, start + t]
        means((z, centres, scales, weights, rows, out, runs, inputs, size, slope, is_rough))
        for t in range(width):
            results[0, start + t] = out[t]
        if len(results) > 1:
            explained((lower, diagonal, rows, out, runs))
            for t in range(width):
                results[1, start + t] = out[t]
"""
_SIGNATURE = (
    "(f8[:, ::1], f8[:, ::1], f8[::1], f8[::1], f8[:, ::1], f8[::1], f8, f8, f8, f8[:, ::1])"
)


class Covariance(NamedTuple):
    """A sum of three parts: a smooth one of this `size`, a plane of this `slope`, and `noise`.

    All are variances. The smooth part has one of the `lengths` for each input. It is Matern's with
    5/2 if it `is_rough`, and else Gaussian.
    """

    lengths: tuple[float, ...]
    size: float
    slope: float
    noise: float
    is_rough: bool

    def between(self, ones: Array, others: Array) -> Array:
        """Return the covariance (one, other) of points (point, input), without the noise."""
        squares = np.zeros((len(ones), len(others)))
        for one, other, length in zip(ones.T, others.T, self.lengths, strict=True):
            squares += np.square((one[:, None] - other) / length)
        s = np.sqrt(5 * squares)
        smooth = (1 + s + s * s / 3) * np.exp(-s) if self.is_rough else np.exp(-squares / 2)
        return np.asarray(self.size * smooth + self.slope * (1 + ones @ others.T))


class Process(NamedTuple):
    """A Gaussian process given its values at some `centres` (run, input).

    The Cholesky factor of their covariance is `diagonal` plus `lower`, which has spare columns.
    """

    covariance: Covariance
    centres: Array
    weights: Array
    lower: Array
    diagonal: Array

    @classmethod
    def of(cls, covariance: Covariance, centres: Array, values: Array) -> "Process":
        """Return the process that is given these values (run) at these centres (run, input)."""
        from scipy import linalg

        matrix = covariance.between(centres, centres) + covariance.noise * np.eye(len(centres))
        factor = linalg.cholesky(matrix, lower=True)
        weights = linalg.cho_solve((factor, True), values)
        lower = np.pad(np.tril(factor, -1), ((0, 0), (0, _RUNS)))
        arrays = centres, weights, lower, np.diag(factor).copy()
        return cls(covariance, *map(np.ascontiguousarray, arrays))

    @property
    def factor(self) -> Array:
        """The Cholesky factor (run, run) of the covariance at the centres, with its noise."""
        return np.asarray(self.lower[:, :-_RUNS] + np.diag(self.diagonal))

    def mean(self, points: Array) -> Array:
        """Return the predicted mean at points (input, point)."""
        return np.asarray(self._results(points, 1)[0])

    def deviation(self, points: Array) -> Array:
        """Return the standard deviation of a new run's value at points (input, point)."""
        covariance = self.covariance
        prior = covariance.size + covariance.slope * (1 + sum(map(np.square, points)))
        _, explained = self._results(points, 2)
        return np.asarray(np.sqrt(np.maximum(prior - explained, 0) + covariance.noise))

    def _results(self, points: Array, count: int) -> Array:
        covariance, results = self.covariance, np.empty((count, points.shape[1]))
        # Arrays that have come from another process may be read-only, which Numba tells apart.
        scales = 1 / np.array(covariance.lengths)
        arrays = points, self.centres, scales, self.weights, self.lower, self.diagonal
        compiled(_SOURCE, _SIGNATURE)(
            *(np.require(array, float, ["C", "W"]) for array in arrays),
            *map(float, (covariance.size, covariance.slope, covariance.is_rough)),
            results,
        )
        return results
