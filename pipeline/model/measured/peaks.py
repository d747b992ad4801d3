"""The likeliest values of several variables, given readings: Gauss-Newton from many starts."""

from typing import NamedTuple

import numpy as np

from pipeline.model.measured.readings import Readings
from pipeline.probability.law import Array

# So many starts find both peaks of every test problem. Beyond so many variables, two must do.
_STARTS, _MANY_VARIABLES = 24, 48
# Errors are taken so many times as large at first, so that no start crawls along a thin valley.
_INFLATIONS = (1000.0, 100.0, 10.0, 1.0)
# Each inflation gets at most so many steps, and ends when no cost falls by more than this.
_MOST_STEPS, _SETTLED = 12, 0.01
# Each step is tried at these shares of its length, and the best is taken. With 0, no cost rises.
_STEP_SHARES = np.array([1.0, 0.5, 0.2, 0.05, 0.01, 0.0])
# The step of a finite difference, and the most that one Gauss-Newton step moves a variable.
_DIFFERENCE, _LONGEST_STEP = 1e-6, 3.0
# Peaks within so many deviations are one. One that is lower by this much, in logs, is left out.
_ALIKE, _TOO_LOW, _MOST_PEAKS = 3.0, 30.0, 8


class Peak(NamedTuple):
    """Laplace's approximation at a peak `x`. `log_mass` is relative to the highest peak's."""

    x: Array
    covariance: Array
    log_mass: float

    def of(self, variables: Array) -> "Peak":
        return Peak(self.x[variables], self.covariance[np.ix_(variables, variables)], self.log_mass)


class Block(NamedTuple):
    """Some `variables` of all `readings`, on which the readings in `own` depend, and no others."""

    readings: Readings
    variables: Array
    own: Array

    def misfits(self, x: Array, inflation: float = 1.0) -> Array:
        """Return the roots (reading, point) of twice the costs at `x` (point, variable)."""
        return self._misfits(self._normal(x), inflation)

    def slopes(self, x: Array, inflation: float = 1.0) -> Array:
        """Return the slopes (point, reading, variable) of the `misfits`."""
        of, normal = self.readings, self._normal(x)
        here, slopes = (
            self._misfits(normal, inflation),
            np.zeros((len(self.own), *self._all(x).shape)),
        )
        for at, loadings in enumerate(of.loadings[:, self.own]):
            if loadings.any():
                moved = normal + _DIFFERENCE * (np.arange(len(normal)) == at)[:, None, None]
                change = (self._misfits(moved, inflation) - here) / _DIFFERENCE
                for variables, loading in zip(of.variables[self.own].T, loadings.T, strict=True):
                    slopes[np.arange(len(self.own)), variables] += loading[:, None] * change
        return slopes[:, self.variables].transpose(2, 0, 1)

    def covariance(self, x: Array) -> Array:
        """Return the covariance (variable, variable) of Laplace's approximation at one point."""
        # The singular values keep the digits that a square of the slopes would lose.
        _, singular, axes = np.linalg.svd(self.slopes(x[None])[0])
        variances = np.ones(len(x))
        variances[: len(singular)] = 1 / (1 + singular**2)
        return np.asarray(axes.T * variances @ axes)

    def _all(self, x: Array) -> Array:
        values = np.zeros((self.readings.incidence.shape[1], len(x)))
        values[self.variables] = x.T
        return values

    def _normal(self, x: Array) -> Array:
        return self.readings.normal(self.own, self._all(x))

    def _misfits(self, normal: Array, inflation: float) -> Array:
        residuals = self.readings.residuals(self.own, normal) / inflation
        of_bounds = np.sqrt(2 * self.readings.costs(self.own, residuals))
        return np.where(self.readings.sides[self.own, None] == 0, residuals, of_bounds)


def peaks_of(block: Block, rng: np.random.Generator) -> list[Peak]:
    """Return the distinct peaks of the block's posterior density, the highest first."""
    size = len(block.variables)
    x = 2 * rng.standard_normal((_STARTS if size <= _MANY_VARIABLES else 2, size))
    x[0] = 0
    for inflation in _INFLATIONS:
        costs = np.full(len(x), np.inf)
        for _ in range(_MOST_STEPS):
            before, (x, costs) = costs, _stepped(block, x, inflation)
            if (before - costs < _SETTLED).all():
                break
    peaks: list[Peak] = []
    for at in np.argsort(costs, kind="stable")[: np.sum(costs < costs.min() + _TOO_LOW)]:
        gaps = ((x[at] - peak.x, peak.covariance) for peak in peaks)
        if len(peaks) < _MOST_PEAKS and all(g @ np.linalg.pinv(c) @ g > _ALIKE**2 for g, c in gaps):
            covariance = block.covariance(x[at])
            peaks.append(Peak(x[at], covariance, np.linalg.slogdet(covariance)[1] / 2 - costs[at]))
    return [peak._replace(log_mass=peak.log_mass - peaks[0].log_mass) for peak in peaks]


def _stepped(block: Block, x: Array, inflation: float) -> tuple[Array, Array]:
    """Return the points after one step, and their costs."""
    slopes, misfits = block.slopes(x, inflation), block.misfits(x, inflation).T
    left, singular, axes = np.linalg.svd(slopes, full_matrices=False)
    along = np.einsum("prk,pr->pk", left, np.einsum("prv,pv->pr", slopes, x) - misfits)
    step = np.einsum("pkv,pk->pv", axes, along * singular / (1 + singular**2)) - x
    step *= _LONGEST_STEP / np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
    tried = (x[:, None] + _STEP_SHARES[:, None] * step[:, None]).reshape(-1, x.shape[1])
    costs = np.sum(tried**2, axis=1) + np.sum(block.misfits(tried, inflation) ** 2, axis=0)
    best = costs.reshape(len(x), -1).argmin(axis=1) + len(_STEP_SHARES) * np.arange(len(x))
    return tried[best], costs[best] / 2
