"""What a life's losses are whether it fails or not: their range, and their mean without failure."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model.grid import runs
from pipeline.model.life import Life
from pipeline.model.model import POINTS_AT_ONCE, Model
from pipeline.probability.law import Array
from pipeline.structures.interface import Value, Values

# So many points give the mean of a loss of one input to 0.1 %, and of five inputs to 1 %.
_POINTS_OF_MEAN, _POINTS_OF_RANGE = 8192, 1024
# Every second point is so many times as far out, but no further than an exceedance of 3e-14.
_WIDER, _FARTHEST = 3.0, 7.5
# The mean over a life is taken at so many ages, and the range at three.
_AGES_OF_MEAN = 10


class Extent(NamedTuple):
    """The `least` and the `largest` loss (design, loss) that a failure was seen to have."""

    least: Array
    largest: Array


def extent_of(life: Life) -> Extent:
    """Return the range of each loss. Each mode is tried alone, and then all together."""
    assert life.losses is not None
    losses, first = life.losses, life.survived + 1
    least, largest = np.full((2, life.size, len(losses.each)), [[[np.inf]], [[0.0]]])
    ages = [first + (life.years - first) * half // 2 for half in range(3 if losses.ageing else 1)]
    for designs, x, weights in _tried(life, losses.inputs, ages, _POINTS_OF_RANGE):
        for at, loss in enumerate(losses.each.values()):
            keys = np.eye(len(loss.if_fails), dtype=bool)
            for failed in np.vstack([keys, keys.any(axis=0)]) if len(keys) > 1 else keys:
                pick = partial(_spread_out, (len(designs), len(weights)), len(keys) > 1)
                with np.errstate(all="ignore"):
                    amounts = loss.amount(x, failed[:, None, None], pick)
                amounts = np.where(np.isfinite(amounts), amounts, np.nan)
                least[designs, at] = np.fmin(least[designs, at], np.fmin.reduce(amounts, axis=1))
                most = np.fmax.reduce(amounts, axis=1)
                largest[designs, at] = np.fmax(largest[designs, at], most)
    # A loss that is never a number has no range.
    return Extent(*np.where(np.isfinite(least), [least, largest], np.nan))


def _spread_out(shape: tuple[int, int], in_full: bool, value: Value) -> Array:
    return np.broadcast_to(value, shape) if in_full else np.atleast_2d(value)


def background_of(life: Life) -> Array:
    """Return the mean loss (design, loss) of a year without failure, over the years at risk."""
    assert life.losses is not None
    losses, sums = life.losses, np.zeros((life.size, len(life.losses.each)))
    if not any(loss.otherwise for loss in losses.each.values()):
        return sums
    count, at_risk = _AGES_OF_MEAN if losses.ageing else 1, life.years - life.survived
    # The middle of each equal part of the life, which may lie between two years.
    middles = (at_risk * (2 * part + 1) + side for part in range(count) for side in (-1, 1))
    ages = [life.survived + 1 + middle // (2 * count) for middle in middles][
        : 2 * count - (count == 1)
    ]
    for designs, x, weights in _tried(life, losses.of_background, ages, _POINTS_OF_MEAN):
        for at, loss in enumerate(losses.each.values()):
            with np.errstate(all="ignore"):
                amounts = np.atleast_2d(loss.otherwise(x) if loss.otherwise else 0.0)
            # Far-flung points reach inputs that no structure ever meets.
            amounts = np.where(np.isfinite(amounts) | (weights > 1e-9), amounts, 0)
            sums[designs, at] += amounts @ weights / len(ages)
    return sums


def _tried(
    life: Life, inputs: frozenset[str], ages: list[Array], count: int
) -> Iterator[tuple[Array, Values, Array]]:
    """Yield some designs, their inputs at some points, and the weights of those, for each age."""
    assert life.losses is not None
    u, weights = _points(inputs, life.year, count)
    for designs in runs(life.size, max(1, 8 * POINTS_AT_ONCE // len(weights))):
        batch = life.take(designs).as_losses_age
        for age in ages:
            model = batch.as_measured(batch.at(np.minimum(age[designs], batch.years)))
            for rows, x in life.losses.values(model, u):
                yield designs[rows], x, weights


def _points(inputs: frozenset[str], model: Model, count: int) -> tuple[Array, Array]:
    """Return standard normal values (input, point) that are evenly spread, and their weights.

    They are those of Richtmyer's sequence, whose steps are the square roots of the primes.
    """
    names = inputs.intersection(model.random)
    mixed = {label for case in model.cases for name in names for label in case.mixed_from(name)}
    is_used = np.isin(model.random, list(mixed))
    if not is_used.any():
        return np.zeros((len(is_used), 1)), np.ones(1)
    steps = np.empty(len(is_used))
    steps[np.argsort(~is_used, kind="stable")] = [2 / count, *np.sqrt(_primes(len(steps) - 1))]
    plain = special.ndtri(np.outer(steps, np.arange(count // 2) + 0.5) % 1)
    u = np.hstack([plain, np.where(is_used[:, None], _WIDER * plain, plain)])
    squares = np.sum(u[is_used] ** 2, axis=0) * (1 - _WIDER**-2) / 2
    weights = special.expit(is_used.sum() * np.log(_WIDER) - squares)
    return np.clip(u, -_FARTHEST, _FARTHEST), weights / weights.sum()


def _primes(count: int) -> Array:
    # The 100,000th prime is below 13 times that.
    is_prime = np.arange(13 * count + 2) > 1
    for number in range(2, int(np.sqrt(len(is_prime))) + 1):
        is_prime[2 * number :: number] = False
    return np.flatnonzero(is_prime)[:count]
