"""The next runs of a model: those that take away the most doubt (Bect and others, 2012).

Each is the point whose value would explain most of the error at the points in doubt. It is then
taken as known, so that the next one goes elsewhere.
"""

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from pipeline.estimators.learning.doubts import Doubts
from pipeline.estimators.learning.first_runs import rounded
from pipeline.model.grid import spread
from pipeline.model.responses.fit import FittedRuns
from pipeline.model.responses.surrogate import Surrogate
from pipeline.probability.law import Array

# The choice costs the square of the points in doubt, so only so many are taken.
_MOST_POINTS = 1024
# A point nearer to a run than this share of the ranges would repeat it.
_APART = 1e-3


def next_runs(fit: FittedRuns, doubts: Doubts, count: int, *, checking: bool) -> Array:
    """Return up to so many points (run, input).

    If they are `checking` a fit that seems good, half go to likely places far from any run.
    """
    rows = spread(len(doubts.points), _MOST_POINTS) if len(doubts.points) else np.arange(0)
    points, weights = doubts.points[rows], doubts.weights[rows]
    is_new = _distances(fit, points, fit.runs.points) > _APART
    chosen = _most_telling(fit, points[is_new], weights[is_new], count // 2 if checking else count)
    if not len(doubts.spare):
        return rounded(chosen, fit.runs.points)
    for _ in range(count - len(chosen)):
        distances = _distances(fit, doubts.spare, np.vstack([fit.runs.points, chosen]))
        if distances.max() > _APART:
            chosen = np.vstack([chosen, doubts.spare[distances.argmax()]])
    return rounded(chosen, fit.runs.points)


def _distances(fit: FittedRuns, points: Array, others: Array) -> Array:
    """Return each point's distance to the nearest of the others.

    It is 1 if the point differs from all runs in an input that is the same in those.
    """
    is_constant = np.ptp(fit.runs.points, axis=0) == 0
    differs = ~np.isclose(points[:, None, is_constant], others[:, is_constant], 1e-5, 0).all(axis=2)
    return np.asarray((cdist(fit.in_ranges(points.T), fit.in_ranges(others.T)) + differs).min(1))


def _most_telling(fit: FittedRuns, points: Array, weights: Array, count: int) -> Array:
    if not len(points):
        return points
    # Near a failed run, the question is whether the model fails, and only distance tells of that.
    may_crash, places = fit.may_crash(*points.T), fit.in_ranges(points.T)
    gaps = cdist(places, places) / np.median(_distances(fit, points, fit.runs.points))
    fields = [(weights * may_crash, np.exp(-np.square(gaps) / 2))]
    share = weights * ~may_crash / len(fit.surrogates)
    fields += [(share, _correlations(surrogate, points)) for surrogate in fit.surrogates]
    chosen, is_free = list[int](), np.ones(len(points), bool)
    while len(chosen) < count and is_free.any():
        # The small term stands for a run's own noise, and keeps the division sound.
        gains = sum(
            shares @ np.square(residual) / (np.diag(residual) + 1e-4) for shares, residual in fields
        )
        chosen.append(best := int(np.where(is_free, gains, -1).argmax()))
        is_free &= _distances(fit, points, points[[best]]) > _APART
        for _, residual in fields:
            residual -= np.outer(residual[best], residual[best]) / (residual[best, best] + 1e-4)
    return points[chosen]


def _correlations(surrogate: Surrogate, points: Array) -> Array:
    """Return the correlation matrix of the surrogate's errors at points (point, input)."""
    process, scaled = surrogate.process, surrogate.scaling(points.T).T
    with_runs = process.covariance.between(process.centres, scaled)
    known = linalg.solve_triangular(process.factor, with_runs, lower=True)
    residual = process.covariance.between(scaled, scaled) - known.T @ known
    np.fill_diagonal(residual, np.maximum(np.diag(residual), 0) + process.covariance.noise)
    deviations = np.sqrt(np.diag(residual))
    return np.asarray(np.clip(residual / np.outer(deviations, deviations), -1, 1))
