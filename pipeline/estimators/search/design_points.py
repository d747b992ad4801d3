"""The nearest failing point of a mode, from many starts at once.

The iteration is Hasofer, Lind, Rackwitz and Fiessler's, with a line search on a merit function.
It uses a margin only in ratio to its own gradient, so the margin's unit does not matter.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.model.model import Model
from pipeline.probability.law import Array

# The search stays within this radius, a probability of 1e-57.
RADIUS = 16.0
# The forward differences' step, and the longest step of the search, in standard deviations.
_DIFFERENCE = 1e-5
# In standard deviations. Where a margin is nearly flat, a full step would leave all likely values.
_LONGEST_STEP = 8.0
# The line search tries all these shares of a step at once.
_STEP_SHARES = np.array([1.0, 0.7, 0.5, 0.3, 0.15, 0.06, 0.02, 0.005])
# The starts go in chunks of about so many values, which bounds the memory.
_MOST_VALUES = 2**21


@dataclass(frozen=True)
class Points:
    """Where the search for design points has ended.

    A row a start. `normal` points into failure, and `index` is the signed distance along it.
    """

    u: Array
    normal: Array
    index: Array
    converged: Array
    evaluations: Array

    def __add__(self, other: "Points") -> "Points":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return Points(*map(np.concatenate, parts))


def mode_margins(model: Model, modes: Array, u: Array) -> Array:
    """Return each design's margin (design, point) in its mode, at `u` (design, point, input)."""
    return model.margins(u.transpose(2, 0, 1))[modes, np.arange(len(modes))]


def design_points(
    model: Model,
    designs: Array,
    modes: Array,
    starts: Array,
    iterations: int,
    tolerance: float,
    free: Array | None = None,
) -> Points:
    """Return the design point that each of the `starts` (start, input) leads to.

    Each start has its own design and mode. `tolerance` is a distance in standard space.

    Where `free` marks some of a start's inputs, the others stay as they are.
    """
    count, size = starts.shape
    free = np.ones(starts.shape, bool) if free is None else free
    solutions = Points(
        starts.astype(float),
        np.zeros((count, size)),
        np.full(count, np.nan),
        np.zeros(count, bool),
        np.zeros(count, np.int64),
    )
    chunk = max(1, _MOST_VALUES // ((size + 1) * (size + len(model.structure.modes))))
    with np.errstate(all="ignore"):
        for first in range(0, count, chunk):
            active = np.arange(first, min(first + chunk, count))
            for steps_left in range(iterations, -1, -1):
                if active.size:
                    part = model.take(designs[active])
                    active = _iterate(
                        part,
                        modes[active],
                        solutions,
                        active,
                        free[active],
                        tolerance,
                        step=steps_left > 0,
                    )
    return solutions


def _iterate(
    model: Model,
    modes: Array,
    solutions: Points,
    rows: Array,
    free: Array,
    tolerance: float,
    *,
    step: bool,
) -> Array:
    """Test these rows, move those that have not converged, and return those that did move."""
    u, size = solutions.u[rows], solutions.u.shape[1]
    g = mode_margins(model, modes, u[:, None] + _DIFFERENCE * np.eye(size + 1, size, -1))
    solutions.evaluations[rows] += size + 1
    gradient = np.where(free, (g[:, 1:] - g[:, :1]) / _DIFFERENCE, 0.0)
    largest = np.abs(gradient).max(axis=1)
    slope = largest * np.linalg.norm(gradient / largest[:, None], axis=1)
    normal, gap = -gradient / slope[:, None], g[:, 0] / slope
    index = np.sum(normal * u, axis=1) + gap
    move = np.where(free, index[:, None] * normal - u, 0.0)
    length = np.linalg.norm(move, axis=1)
    solutions.normal[rows], solutions.index[rows] = normal, index
    solutions.converged[rows] = (length < tolerance) & (np.abs(gap) < tolerance / 10)

    radius = np.linalg.norm(u, axis=1)
    going = np.flatnonzero(~solutions.converged[rows] & np.isfinite(length) & (radius < RADIUS))
    if not step or not going.size:
        return rows[:0]
    move *= np.minimum(1, _LONGEST_STEP / length)[:, None]
    tried = u[going, None] + _STEP_SHARES[:, None] * move[going, None]
    gaps = mode_margins(model.take(going), modes[going], tried) / slope[going, None]
    solutions.evaluations[rows[going]] += len(_STEP_SHARES)
    penalty = 2 * np.maximum(radius, np.linalg.norm(u + move, axis=1))[going]
    merits = np.sum(tried**2, axis=2) / 2 + penalty[:, None] * np.abs(gaps)
    merits = np.where(np.isnan(merits), np.inf, merits)
    better = merits.min(axis=1) < radius[going] ** 2 / 2 + penalty * np.abs(gap[going])
    solutions.u[rows[going[better]]] = tried[np.arange(len(going)), merits.argmin(axis=1)][better]
    return rows[going[better]]


def distinct(points: Array, apart: float, most: int) -> Array:
    """Return the rows that lie at least `apart` from every earlier row that was kept."""
    rows: list[int] = []
    free = np.ones(len(points), bool)
    while free.any() and len(rows) < most:
        rows.append(int(free.argmax()))
        free &= np.sum((points - points[rows[-1]]) ** 2, axis=1) >= apart**2
    return np.array(rows, int)
