"""The probability that any of several planes in standard normal space is crossed."""

from functools import cache

import numpy as np
from scipy import special

from pipeline.probability.law import Array

# Sobol's points are evenly spread only if their number is a power of two.
_POINTS = 2048


@cache
def _quasi_random(size: int) -> Array:
    from scipy.stats import qmc

    return qmc.Sobol(size, rng=0).random(_POINTS).T + 2.0**-32


def contributions(index: Array, normals: Array) -> Array:
    """Return what each half-space {normal . u > index} adds to those that are nearer than it.

    `index` and the result are (plane,), and `normals` is (plane, input).

    Each term is the half-space's own probability, which is exact, times the share of it that lies
    outside the nearer ones, from fixed quasi-random points inside it. So the sum keeps its relative
    accuracy (about 1e-3) however small it is, and however alike the planes are.
    """
    order = np.argsort(index, kind="stable")
    index, normals = index[order], normals[order]
    terms = special.ndtr(-index)
    significant = int(np.sum(terms > 1e-6 * terms[0]))
    if significant > 1:
        uniform = _quasi_random(significant + 1)
        correlation = normals[:significant] @ normals[:significant].T
        values, vectors = np.linalg.eigh(correlation)
        y = (vectors * np.sqrt(np.maximum(values, 0.0)))[:, ::-1] @ _normal_points(significant + 1)[
            1:
        ]
        for j in range(1, significant):
            beyond = -special.ndtri(uniform[0] * terms[j])
            given = y[:j] + correlation[:j, [j]] * (beyond - y[j])
            terms[j] *= np.mean((given < index[:j, None]).all(axis=0))
    return terms[np.argsort(order)]


@cache
def _normal_points(size: int) -> Array:
    return special.ndtri(_quasi_random(size))
