"""The gates of a fault tree, and Bayes' rule.

A probability p travels as its log survival, log(1 - p), which holds its digits near 0 and near 1.
No gate subtracts one probability from another. Each child stands for `copies` events like it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pipeline.probability.law import Array, log_complement


def survival(probability: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.log1p(-probability)


def probability(log_survival: Array) -> Array:
    return 0.0 - np.expm1(log_survival)


def _from_both(occurs: Array, does_not: Array) -> Array:
    with np.errstate(divide="ignore"):
        return np.where(occurs < 0.5, survival(np.minimum(occurs, 0.5)), np.log(does_not))


def any_of(children: Sequence[Array], copies: Array | float = 1) -> Array:
    return np.asarray(copies * sum(children))


def all_of(children: Sequence[Array], copies: Array | float = 1) -> Array:
    return log_complement(any_of([log_complement(child) for child in children], copies))


def at_least(children: Sequence[Array], k: Array, copies: Array | float = 1) -> Array:
    """With `copies`, there is one child."""
    if len(children) == 1:
        occurs, does_not, rest = probability(children[0]), np.exp(children[0]), copies - k + 1
        return _from_both(special.betainc(k, rest, occurs), special.betainc(rest, k, does_not))
    counts: list[Array] = [np.ones(())]
    for child in children:
        occurs, does_not = probability(child), np.exp(child)
        pairs = zip([*counts, 0.0], [0.0, *counts], strict=True)
        counts = [same * does_not + fewer * occurs for same, fewer in pairs]
    enough, too_few = (
        np.asarray(sum(chance * ((count >= k) == side) for count, chance in enumerate(counts)))
        for side in (True, False)
    )
    return _from_both(enough, too_few)


def dependent_any(children: Sequence[Array], rho: Array, copies: Array | float = 1) -> Array:
    """rho max(P) + (1 - rho) or(P): from independent events at 0 to nested ones at 1."""
    likeliest, union = np.min(np.broadcast_arrays(*children), axis=0), any_of(children, copies)
    return _from_both(
        rho * probability(likeliest) + (1 - rho) * probability(union),
        rho * np.exp(likeliest) + (1 - rho) * np.exp(union),
    )


def one_of_two(children: Sequence[Array]) -> Array:
    (p, not_p), (q, not_q) = ((probability(child), np.exp(child)) for child in children)
    return _from_both(p * not_q + q * not_p, p * q + not_p * not_q)


def averaged(log_survival: Array, weights: Array) -> Array:
    """Over classes along the last axis, which is kept."""
    parts = (probability(log_survival), np.exp(log_survival))
    return _from_both(*(np.sum(weights * part, axis=-1, keepdims=True) for part in parts))


def updated(prior: Array, log_likelihood_ratio: float) -> Array:
    """After evidence that is so many times likelier if the event has occurred.

    Where a certain prior meets certain evidence against it, the event is taken to have occurred.
    """
    with np.errstate(invalid="ignore"):
        log_odds = log_complement(prior) - prior + log_likelihood_ratio
    return -np.logaddexp(0.0, np.where(np.isnan(log_odds), np.inf, log_odds))
