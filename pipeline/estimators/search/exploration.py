"""Failure regions found without gradients, which a step, a plateau or a kink would mislead.

Wide trials have an inflated standard deviation. A half-space that holds 1e-12 of the probability
holds 4 % of them at four times the deviation, however many inputs there are. A Markov chain then
moves each chosen trial, always failing, down to the likely part of its own region.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.estimators.search.design_points import RADIUS
from pipeline.estimators.shard import USUAL_TILE
from pipeline.model.failures import FAILED, INVALID
from pipeline.model.grid import runs
from pipeline.model.model import Model
from pipeline.model.streams import normals_from
from pipeline.probability.law import Array

# Below 1 too: with many inputs, failure can lie closer to the origin than ordinary trials come.
_WIDTHS = np.array([0.6, 1.5, 2.0, 2.5, 3.0, 4.0, 6.0])
# Each input is also tried alone, at so many standard deviations.
_AXIS_STOPS = np.array([-8.0, -5.0, -3.0, 3.0, 5.0, 8.0])
# More steps spread the chains' points better over a failure region, and each costs an evaluation.
_CHAIN_STEPS = 90
# These plain trials show some failures from a probability of about 0.001 upwards.
_PILOT_TRIALS = 2048
# The margins of so many designs stay in the cache.
_AT_ONCE = 128


@dataclass(frozen=True)
class FailurePoints:
    """Failing points `u`, a row each, with the design and the outcome (see `outcomes`) of each."""

    designs: Array
    modes: Array
    u: Array

    def __getitem__(self, rows: Array) -> "FailurePoints":
        return FailurePoints(self.designs[rows], self.modes[rows], self.u[rows])

    def __add__(self, other: "FailurePoints") -> "FailurePoints":
        parts = zip(vars(self).values(), vars(other).values(), strict=True)
        return FailurePoints(*map(np.concatenate, parts))


@dataclass(frozen=True)
class Pilot:
    """A short plain run. `centre` and `spread` (design, mode) describe each margin."""

    trials: int
    failures: Array
    invalid: Array
    centre: Array
    spread: Array

    @property
    def risk(self) -> Array:
        """By design, the share of trials that are not safe."""
        return np.asarray((self.failures + self.invalid) / self.trials)

    def take(self, designs: Array) -> "Pilot":
        arrays = (self.failures, self.invalid, self.centre, self.spread)
        return Pilot(self.trials, *(array[designs] for array in arrays))

    def anchors(self, among: Array, most: int) -> tuple[Array, Array]:
        """Return up to `most` of the designs `among`, as unlike each other as can be.

        A second array gives each of `among` the place of its nearest anchor.
        """
        features = np.ascontiguousarray(np.arcsinh(self.centre / self.spread)[among].T)
        picked = [int(features.min(axis=0).argmax())]
        distances = [np.sum((features - features[:, picked]) ** 2, axis=0)]
        nearest = np.full(len(among), np.inf)
        while len(picked) < min(most, len(among)):
            np.minimum(nearest, distances[-1], out=nearest)
            nearest[picked[-1]] = -1
            picked.append(int(nearest.argmax()))
            distances.append(np.sum((features - features[:, picked[-1:]]) ** 2, axis=0))
        return among[picked], np.argmin(distances, axis=0)


def pilot(model: Model, rng: np.random.Generator) -> Pilot:
    u = normals_from(rng, len(model.random), _PILOT_TRIALS, is_compiled=model.is_compiled)
    failures, invalid = np.zeros((2, model.size), np.int64)
    for piece in model.failures(u):
        failures += np.bincount(piece.designs[failed := piece.failed], minlength=model.size)
        invalid += np.bincount(piece.designs[~failed], minlength=model.size)
    # The median of some margins, and those a standard deviation to either side. They take a
    # twelfth of a very large tile's time, so it gets half as many.
    count, ranks = (128, [20, 64, 107]) if model.size <= USUAL_TILE else (64, [10, 32, 53])
    parts = (model.take(rows).margins(u[:, None, :count]) for rows in runs(model.size, _AT_ONCE))
    low, centre, high = np.hstack([_ranked(part, ranks) for part in parts]).T
    spread = np.where(high > low, (high - low) / 2, np.where(centre != 0, np.abs(centre), 1.0))
    return Pilot(_PILOT_TRIALS, failures, invalid, centre, spread)


def _ranked(margins: Array, ranks: list[int]) -> Array:
    margins = np.nan_to_num(margins, copy=False, posinf=1e300, neginf=-1e300)
    margins.sort(axis=2)
    return margins[:, :, ranks]


def _bad(margins: Array) -> Array:
    failed = margins < 0
    return np.concatenate([failed, [np.isnan(margins).any(axis=0) & ~failed.any(axis=0)]])


def outcomes(model: Model, u: Array) -> Array:
    """Return flags (outcome, design, trial): each mode fails, and last, the trial is invalid.

    Invalid regions are sought like failing ones, because they count in the upper bound.
    """
    states = model.states(u, by_mode=True)
    bad = states == np.uint8(FAILED)
    bad[-1] = states[-1] == np.uint8(INVALID)
    return np.asarray(bad).transpose(0, 2, 1)


@dataclass(frozen=True)
class WideSample:
    """Wide trials `u` (trial, input), the narrowest first. `bad` is their `outcomes`."""

    u: Array
    bad: Array

    def starts(
        self, targets: Array, count: int, directions: Array, rng: np.random.Generator
    ) -> FailurePoints:
        """Return up to `count` failing trials for each (design, outcome) row of `targets`.

        Half are those that lie least along the `directions` already known, and half are random.
        """
        explained = (self.u @ directions.T).max(axis=1, initial=0.0)
        by_novelty = np.argsort(explained, kind="stable")
        by_chance = np.argsort(np.arange(len(self.u)) * rng.random(len(self.u)) ** 2)
        rows, chosen = list[int](), list[int]()
        for row, (design, mode) in enumerate(targets):
            bad = np.ascontiguousarray(self.bad[mode, design])
            novel = by_novelty.compress(bad.take(by_novelty))[: (count + 1) // 2].tolist()
            others = by_chance.compress(bad.take(by_chance))[: count - len(novel)].tolist()
            chosen += (picks := sorted({*novel, *others}))
            rows += [row] * len(picks)
        return FailurePoints(targets[rows, 0], targets[rows, 1], self.u[chosen])


def wide_trials(model: Model, rng: np.random.Generator) -> Array:
    """Return points (input, trial) along each axis, and then of each width, the narrowest first."""
    size = len(model.random)
    width = np.repeat(_WIDTHS, 2048 if model.size <= 16 else 384)
    along_axes = np.kron(_AXIS_STOPS[:, None], np.eye(size))
    wide = width[:, None] * normals_from(rng, len(width), size, is_compiled=model.is_compiled)
    return np.ascontiguousarray(np.clip(np.vstack([along_axes, wide]), -RADIUS, RADIUS).T)


def first_unsafe(model: Model, u: Array) -> tuple[Array, Array, Array]:
    """Return the designs that are unsafe in any trial, the first such trial, and its outcome."""
    firsts = np.full(model.size, -1)
    # Most designs are unsafe in one of the first few hundred.
    for trials in np.split(np.arange(u.shape[1]), [256, 1024]):
        if len(remaining := np.flatnonzero(firsts < 0)) and len(trials):
            unsafe = model.take(remaining).states(u.take(trials, axis=1), by_mode=False)[0] != 0
            firsts[remaining] = np.where(unsafe.any(axis=0), trials[unsafe.argmax(axis=0)], -1)
    if not len(designs := np.flatnonzero(firsts >= 0)):
        return designs, designs, designs
    margins = model.take(designs).margins(u[:, firsts[designs], None])
    return designs, firsts[designs], _bad(margins)[..., 0].argmax(axis=0)


def settle(
    model: Model, points: FailurePoints, rng: np.random.Generator, *, is_rough: bool = False
) -> FailurePoints:
    """Walk each point towards the standard normal law within its own failure region."""
    count, size = points.u.shape
    if not count:
        return points
    point_model, u, step = model.take(points.designs), points.u.T.copy(), np.full(count, 0.3)
    places = points.modes * count + np.arange(count)
    turns = _CHAIN_STEPS // 2 if is_rough else _CHAIN_STEPS
    for turn in range(turns):
        noise = normals_from(rng, size, count, is_compiled=model.is_compiled)
        # A wider law at first lets a chain slide along the boundary in longer strides.
        noise *= max(1.0, 2 - 2 * turn / turns)
        # Drawing a few inputs anew soon clears those that do not matter.
        sparse = turn % 3 == 0
        if sparse:
            tried = np.where(rng.random(u.shape) < max(0.1, 1 / (size + 1)), noise, u)
        else:
            tried = np.sqrt(1 - step**2) * u + step * noise
        accepted = _bad(point_model.margins(tried[:, :, None])).take(places)
        np.copyto(u, tried, where=accepted)
        if not sparse:
            step = np.clip(step * np.exp(0.4 * (accepted - 0.35)), 0.01, 0.9)
    return FailurePoints(points.designs, points.modes, u.T)


def targets_of(designs: Array, modes: int) -> Array:
    """Return a (design, mode) row for each pair of a design and a mode."""
    return np.stack([np.repeat(designs, modes), np.tile(np.arange(modes), len(designs))], axis=1)
