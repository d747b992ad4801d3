"""The trials of a Life, in pieces that fit in memory."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.interface import Tally, weighing_seconds
from pipeline.model.life import Draws, Life
from pipeline.model.streams import BLOCK, normal_blocks
from pipeline.probability.law import Array

# Designs times trials in one piece.
_MOST_LIVES = 2**22


@dataclass(frozen=True)
class Failures:
    """`counts` (outcome, trial, design) are the years towards which each trial counts.

    The outcomes are each mode, an invalid trial, and any mode. By design and year, `year_sums`
    are those of the weights' powers, and `year_invalid` of the invalid trials' weights.

    Of as many plain lives, so many `stood` the past. Signs multiply the counts. What they add to
    the mean likelihood is in `sign_sums` (design, 2), as a sum and a sum of squares.
    """

    u: Array
    weights: Array
    counts: Array
    year_sums: Array
    year_invalid: Array
    stood: Array
    sign_sums: Array | None = None


def pieces(life: Life, seed: int, trials: range) -> Iterator[tuple[range, Array, Draws]]:
    """For a life of one kind: some trials, their standard normal values, and each year's draws."""
    names = life.year.random
    anew = [name for name, flag in zip(names, life.anew[0], strict=True) if flag]
    length = min(BLOCK, 2 ** int(np.log2(_MOST_LIVES / life.size)))
    for first in range(trials.start - trials.start % length, trials.stop, length):
        own = range(max(first, trials.start), min(first + length, trials.stop))

        def normals(labels: list[str], own: range = own) -> Array:
            return next(normal_blocks(seed, labels, own, compiled=life.year.is_compiled))

        yield own, normals(list(names)), lambda year: normals([f"{n} {year}" for n in anew])


def never(life: Life, trials: int) -> Array:
    """By trial and design, the year after the last: the end of a life that does not fail."""
    kind = np.int16 if life.oldest < 2**15 - 1 else np.int32
    return np.tile((life.years + 1).astype(kind), (trials, 1))


def by_kind(size: int, parts: Iterator[tuple[Array, Tally]]) -> Tally:
    """The tally of all designs, from sums over some designs and some trials."""
    total: Tally = {}
    for designs, tally in parts:
        for name, sums in tally.items():
            total.setdefault(name, np.zeros((size, *sums.shape[1:]), sums.dtype))[designs] += sums
    return total


def life_seconds(life: Life, designs: int) -> float:
    """Roughly what one life of so many designs takes."""
    year = life.year.trial_seconds(designs) + 2e-9 * designs
    return weighing_seconds(designs) + year * life.oldest * (2 if life.ageing else 1)
