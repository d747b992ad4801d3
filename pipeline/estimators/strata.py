"""Weighted trials in independent sets, each spread evenly, which saves up to half the trials.

A trial's weight depends most on its component, and on how far it lies towards failure. A set has
those two on a lattice with a random shift (Cranley and Patterson, 1976). Each trial alone is then
drawn as before, so no mean changes, and the variance between sets gives the interval.
"""

import numpy as np
from scipy import special

from pipeline.model.streams import uniforms_of
from pipeline.probability.law import Array

# Larger sets gain a little more, but a first round would have too few to show their variance.
SET = 128
# Steps of the golden ratio leave the most even gaps in any run of neighbours.
_STEP = (5**0.5 - 1) / 2
# The gain is believed up to threefold. Beyond that, what is left lies in rare trials, which the
# sets at hand may lack.
_LEAST_SHARE = 1 / 3
# Fewer sets tell their variance too roughly. That of independent trials is no smaller.
_FEWEST_SETS = 32


def lattice(seed: int, trials: range) -> tuple[Array, Array]:
    """Return a uniform and a standard normal value for each of these trials."""
    first, last = trials.start // SET, (trials.stop - 1) // SET
    shifts = uniforms_of(seed, range(first * SET, (last + 1) * SET)).reshape(-1, SET)
    places, wanted = np.arange(SET), slice(trials.start % SET, trials.stop - first * SET)
    points = np.array([shifts[:, :1] + places / SET, shifts[:, 1:2] + places * _STEP])
    uniform, below = (points - np.floor(points)).reshape(2, -1)[:, wanted]
    return uniform, special.ndtri(np.maximum(below, 2.0**-54))


def set_sums(totals: Array, trials: range) -> Array:
    """Return the sums (design, 5) that `variance_share` needs, from `totals` (set, design).

    They are those of the totals' squares and of total times size, and those of the sizes, of their
    squares and of 1.
    """
    sizes = np.bincount(np.arange(trials.start, trials.stop) // SET - trials.start // SET)
    of_sizes = np.broadcast_to([sizes.sum(), sizes @ sizes, len(sizes)], (totals.shape[1], 3))
    return np.column_stack([np.sum(totals**2, axis=0), sizes @ totals, of_sizes])


def variance_share(of_sets: Array, sums: Array, trials: Array) -> tuple[Array, Array]:
    """Return the variance over that of independent trials, and the relative variance of that.

    `sums` (design, 4) are those of the trials' powers. Unless all came in sets, nothing is gained.
    """
    squares, products, count, size_squares, sets = of_sets.T
    with np.errstate(all="ignore"):
        mean = sums[:, 0] / trials
        between = (squares - 2 * mean * products + mean**2 * size_squares) * sets / (sets - 1)
        share = between / (sums[:, 1] - mean * sums[:, 0])
        is_known = (count == trials) & (sets >= _FEWEST_SETS) & np.isfinite(share) & (share > 0)
        return np.where(is_known, np.maximum(share, _LEAST_SHARE), 1), np.where(
            is_known, 2 / sets, 0
        )
