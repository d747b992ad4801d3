"""Design points on a step of the margin, such as a coefficient that goes by classes of rock.

The failure region there is a corner: the input has gone over its step, and the others lie beyond a
plane. Those two are independent, so the corner's probability is their product.
"""

from dataclasses import replace

import numpy as np
from scipy import special

from pipeline.estimators.search.design_points import Points, design_points, mode_margins
from pipeline.estimators.search.exploration import FailurePoints
from pipeline.model.model import Model
from pipeline.probability.law import Array

# So many bisections place a step to 1e-9 of the input's starting value.
_HALVINGS = 30


def corner_points(model: Model, starts: FailurePoints, iterations: int, tolerance: float) -> Points:
    """Return the design points on corners that are reached from these failing points.

    `index` is that of a half-space which is as likely as the corner.
    """
    u, on_step = _steps(model.take(starts.designs), starts)
    solutions = design_points(
        model, starts.designs, starts.modes, u, iterations, tolerance, ~on_step
    )
    with np.errstate(all="ignore"):
        logs = np.sum(special.log_ndtr(-np.abs(u)) * on_step, axis=1)
        index = -special.ndtri_exp(logs + special.log_ndtr(-solutions.index))
        normal = solutions.u / np.linalg.norm(solutions.u, axis=1, keepdims=True)
    return replace(
        solutions,
        normal=normal,
        index=index,
        converged=solutions.converged & on_step.any(axis=1),
        evaluations=solutions.evaluations + (_HALVINGS + 2) * u.shape[1],
    )


def _steps(model: Model, starts: FailurePoints) -> tuple[Array, Array]:
    """Return the points (point, input) moved to their steps, and flags of the inputs on a step.

    Each input alone goes towards 0 until the point is safe. Where the margin jumps there, the input
    is on a step, and stays just on its failing side.
    """
    u, alone = starts.u, np.eye(starts.u.shape[1], dtype=bool)

    def margins(values: Array) -> Array:
        with np.errstate(all="ignore"):
            return mode_margins(model, starts.modes, np.where(alone, values[:, None], u[:, None]))

    inside, outside = u, np.zeros(u.shape)
    whole = margins(outside) - margins(inside)
    for _ in range(_HALVINGS):
        fails = margins(middle := (inside + outside) / 2) < 0
        inside, outside = np.where(fails, middle, inside), np.where(fails, outside, middle)
    before, beyond = margins(outside), margins(inside)
    on_step = (before >= 0) & (beyond < 0) & (before - beyond > 1e-3 * np.abs(whole))
    return np.where(on_step, inside + 1e-4 * np.sign(u), u), on_step
