"""The first runs of a model. They reach into the tails of all its inputs, in all designs.

A surrogate that starts from runs near the means can be sure of a risk that is far too low. The runs
are placed in standard normal space and pass through the study's own formulas, so inputs that depend
on each other never get values that they cannot have together.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model.evidence import Evidence
from pipeline.model.model import Model
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.model.streams import generator
from pipeline.probability.law import Array

# Standard deviations. A chance of 3e-7 lies beyond, which is far below any allowed risk.
_REACH = 5.0
# Runs that reach so far in every input count as wide, whoever chose them.
_WIDE_ENOUGH = 4.5
# No run lies farther out than this. The corners of a box in many inputs are absurdly unlikely.
_RADIUS = 6.0
# The runs of the Latin hypercube, beyond one for each input.
_MORE = 8


class FirstRuns(NamedTuple):
    """The points at which a model is run first.

    `points` (run, input) start with the first design's central values.

    `tails` has those that wide runs must span: the two tails of each input.
    """

    points: Array
    tails: Array

    def lacking(self, points: Array) -> Array:
        """Return the tails that these points (run, input) do not span."""
        low, high = points.min(axis=0), points.max(axis=0)
        room = 1e-3 * (high - low) + 1e-5 * np.abs(high)
        return np.asarray(
            self.tails[((self.tails < low - room) | (self.tails > high + room)).any(1)]
        )


def first_runs(problem: Problem, names: Sequence[str], seed: int, most: int) -> FirstRuns:
    """Return up to `most` runs of a model that takes these inputs."""
    space, rng = problem.space, generator(seed, "first runs")
    behind = space.reached(names)
    shared = {part for name, part in problem.scopes.common_parts.items() if name in behind}
    models = Models(replace(problem, used=behind | shared, evidence=Evidence()))
    random, stars = models.problem.drawn, 2 * len(names)
    count = stars + len(names) + _MORE

    def evenly() -> Array:
        """One coordinate of a Latin hypercube, with its ends at 0 and 1."""
        return np.asarray(rng.permutation(count) / (count - 1))

    places = [
        np.rint(evenly() * (length - 1)).astype(int)
        * any(space.inputs[name].codes.shape[axis] > 1 for name in behind)
        for axis, length in enumerate(space.grid.shape)
    ]
    rows = np.ravel_multi_index(places, space.grid.shape) if places else np.zeros(count, int)
    ages = np.rint(1 + evenly() * (np.ceil(space.years(rows)) - 1))
    model = models.at_ages(rows, ages)
    u = np.reshape([_REACH * (2 * evenly() - 1) for _ in random], (len(random), count))
    u *= _RADIUS / np.maximum(np.linalg.norm(u, axis=0), _RADIUS)
    rising = _rising(model.take(np.arange(stars)), names)
    is_star = np.append(rising.any(axis=0), np.zeros(count - stars, bool))
    u[:, is_star] = (_REACH * rising * (-1) ** np.arange(stars))[:, is_star[:stars]]
    u = _with_extremes(u, problem, random)
    centre = central_point(problem, names, 0)
    points = np.vstack([centre, inputs_at(model, names, u[..., None])[..., 0].T])
    tails = inputs_at(model, names, u[..., None] * _WIDE_ENOUGH / _REACH)[..., 0].T[is_star]
    points = points[np.isfinite(points).all(axis=1)]
    points = np.vstack([points[:1], rounded(points[1:], points)])
    _, firsts = np.unique(points, axis=0, return_index=True)
    return FirstRuns(points[np.sort(firsts)][:most], tails[np.isfinite(tails).all(axis=1)])


def central_point(problem: Problem, names: Sequence[str], row: int) -> Array:
    """Return these inputs at their central values in one row of the grid."""
    model = Models(problem).of(np.array([row]))
    return np.asarray(inputs_at(model, names, np.zeros((len(model.random), 1, 1))).ravel())


def inputs_at(model: Model, names: Sequence[str], u: Array) -> Array:
    """Return these inputs (input, design, trial) at `u` (random input, design, trial)."""
    values = np.empty((len(names), model.size, u.shape[2]))
    for designs, x in model.inputs(u):
        for row, name in zip(values, names, strict=True):
            row[designs] = vars(x)[name]
    return values


def _rising(model: Model, names: Sequence[str]) -> Array:
    """Return, for two designs for each input, the unit vector along which that input rises."""
    size = len(model.random)
    steps = np.repeat(np.hstack([np.eye(size), -np.eye(size)])[:, None], model.size, axis=1)
    designs = np.arange(model.size)
    values = inputs_at(model, names, steps)[designs // 2, designs]
    slopes = np.nan_to_num(values[:, :size] - values[:, size:]).T
    return np.asarray(slopes / np.maximum(np.linalg.norm(slopes, axis=0), 1e-300))


def _with_extremes(u: Array, problem: Problem, random: Sequence[str]) -> Array:
    """Stretch each annual input on its own side, so that it reaches as far in a whole life."""
    stretch = -special.ndtri(special.ndtr(-_REACH) / problem.space.longest_life) / _REACH
    for row, name in zip(u, random, strict=True):
        sides = {law.annual for law in problem.space.laws(name)}
        row[((row > 0) & ("max" in sides)) | ((row < 0) & ("min" in sides))] *= stretch
    return u


def rounded(points: Array, among: Array) -> Array:
    """Return points (run, input) in the digits that tell those `among` which they lie apart.

    They are then the same on another processor, and short enough to type. A constant stays.
    """
    ranges, result = np.ptp(np.vstack([points, among]), axis=0), points.copy()
    for (run, at), value in np.ndenumerate(points):
        if ranges[at] and value:
            digits = np.clip(np.ceil(np.log10(abs(value) / ranges[at])) + 4, 4, 15)
            result[run, at] = float(f"{value:.{int(digits)}g}")
    return result
