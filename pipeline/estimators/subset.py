"""Subset simulation (Au and Beck, 2001): a rare failure as a chain of likelier steps.

The usual form picks its levels as it goes, which biases it, and guesses its error from correlated
chains. Here a pilot run fixes the levels and the step sizes. Each later run is then unbiased and
independent of the others, and the interval comes from the variance between runs.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.estimators.estimates import Finished, of_samples
from pipeline.estimators.integrands.interface import Integrand, powers
from pipeline.estimators.tally import Tally
from pipeline.model.model import Model
from pipeline.model.streams import generator
from pipeline.probability.intervals import binomial_high
from pipeline.probability.law import Array

# A level has so many chains, of so many states. A chain's step is the share that it refreshes of
# each value (Papaioannou and others, 2015).
_SEEDS, _CHAIN = 256, 8
# The share of a level that the next one keeps, and so how far down the most levels reach: 1e-32.
_SHARE, _MOST_LEVELS = 0.15, 39
# Runs go in batches of this many, side by side.
BATCH = 8


@dataclass(frozen=True)
class Levels:
    """One design's levels. `spread` makes its margins comparable; `steps` are the chains'."""

    spread: Array
    thresholds: tuple[float, ...]
    steps: tuple[float, ...]

    @property
    def cost(self) -> int:
        """The evaluations of one run."""
        return _SEEDS * (_CHAIN + (_CHAIN - 1) * len(self.thresholds))


def _score(model: Model, spread: Array, u: Array) -> Array:
    """Return the least margin. An invalid trial is below 0 too: it counts in the upper bound."""
    margins = model.margins(u.reshape(len(u), 1, -1))[:, 0] / spread[:, None]
    return np.where(np.isnan(margins), -np.inf, margins).min(axis=0).reshape(u.shape[1:])


def _chains(
    model: Model,
    spread: Array,
    u: Array,
    score: Array,
    level: tuple[float, float],
    rng: np.random.Generator,
) -> tuple[Array, Array, float]:
    """Run a chain from each point, under the level's threshold.

    Return all states, their scores, and the share of steps that were accepted.
    """
    threshold, step = level
    states, scores, accepted = [u], [score], 0.0
    for _ in range(_CHAIN - 1):
        tried = np.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        tried_score = _score(model, spread, tried)
        is_accepted = tried_score <= threshold
        u, score = np.where(is_accepted, tried, u), np.where(is_accepted, tried_score, score)
        states.append(u)
        scores.append(score)
        accepted += is_accepted.mean() / (_CHAIN - 1)
    return np.concatenate(states, axis=-1), np.concatenate(scores, axis=-1), accepted


def _picks(inside: Array, count: int, rng: np.random.Generator) -> Array:
    """Return `count` of the points `inside`, by systematic resampling.

    A run with no point inside has no weight, and takes any.
    """
    rows = np.flatnonzero(inside) if inside.any() else np.zeros(1, int)
    return rng.permutation(rows)[
        ((rng.random() + np.arange(count)) * len(rows) / count).astype(int)
    ]


def find_levels(
    model: Model, spread: Array, rng: np.random.Generator, seeds: int = _SEEDS
) -> tuple[Levels | None, Array]:
    """Return the levels down to failure, or None, and the failing points (input, point) there."""
    u = rng.standard_normal((len(model.random), seeds * _CHAIN))
    score, step = _score(model, spread, u), 0.7
    thresholds: list[float] = []
    steps: list[float] = []
    while (score < 0).mean() < _SHARE:
        threshold = float(np.sort(score)[int(_SHARE * len(score))])
        if threshold == score.max():
            # A plateau: step to what lies below it, if anything does.
            threshold = float(score[score < threshold].max(initial=-np.inf))
        if threshold < 0 or len(thresholds) == _MOST_LEVELS or _has_stalled(thresholds):
            break
        picks = _picks(score <= threshold, seeds, rng)
        u, score, accepted = _chains(
            model, spread, u[:, picks], score[picks], (threshold, step), rng
        )
        thresholds.append(threshold)
        steps.append(step)
        step = float(np.clip(step * np.exp(2 * (accepted - 0.42)), 0.01, 0.95))
    reached = (score < 0).any()
    return Levels(spread, tuple(thresholds), tuple(steps)) if reached else None, u[:, score < 0]


def _has_stalled(thresholds: list[float]) -> bool:
    """Whether the levels close in on a margin far above 0, as where every input is bounded."""
    if len(thresholds) < 5 or not np.isfinite(thresholds[-5]):
        return False
    drops = -np.diff(thresholds[-5:])
    return bool((drops[1:] <= drops[:-1] / 2).all() and drops[-1] < 1e-4 * thresholds[-1])


def run_batch(model: Model, levels: Levels, seed: int, batch: int) -> Tally:
    """Return the tally of BATCH runs on one design."""
    rng = generator(seed, "subset", batch)
    u = rng.standard_normal((len(model.random), BATCH, _SEEDS * _CHAIN))
    score, runs = _score(model, levels.spread, u), np.arange(BATCH)[:, None]
    weight = np.full(BATCH, 1 / score.shape[1])
    for level in zip(levels.thresholds, levels.steps, strict=True):
        inside = score <= level[0]
        weight *= inside.mean(axis=1)
        picks = np.array([_picks(row, _SEEDS, rng) for row in inside])
        u, score, _ = _chains(
            model, levels.spread, u[:, runs, picks], score[runs, picks], level, rng
        )

    margins = model.margins(u.reshape(len(u), 1, -1)).reshape(-1, *score.shape)
    failed = np.asarray((margins < 0).any(axis=0))
    invalid = np.isnan(margins).any(axis=0) & ~failed

    def sums(flags: Array) -> Array:
        return powers(weight * flags.sum(axis=-1)).sum(axis=-2)

    tally = {
        "trials": np.int64(BATCH * levels.cost),
        "samples": np.int64(BATCH),
        "stood": np.int64(BATCH),
        "invalid": invalid.sum(),
        "sums": sums(failed),
        # So that the two add up to the powers of each run's whole weight.
        "invalid_sums": sums(failed | invalid) - sums(failed),
        "mode_sums": sums(margins < 0),
        "moment_sums": np.einsum("kirn,rn->ki", np.array([u, u * u]), failed * weight[:, None]),
    }
    return {name: np.asarray(value)[None] for name, value in tally.items()}


def finish(integrand: Integrand, tally: Tally, tail: float) -> Finished:
    """Return the estimate from the runs of subset simulation.

    Each run starts with plain trials, which bound what no chain reached. It gives no years.
    """
    unseen = binomial_high(np.zeros(integrand.size), tally["samples"] * _SEEDS * _CHAIN)
    estimate = of_samples(integrand.model, tally, "subset", unseen, tail, points=_SEEDS / 16)
    return Finished(estimate, lambda: np.full((3, integrand.size, 1), np.nan))
