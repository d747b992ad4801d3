"""The gates of a fault tree, and Bayes' rule.

A probability p travels as its log survival, log(1 - p), which holds its digits near 0 and near 1.
No gate subtracts one probability from another. Each child stands for `copies` events like it.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from pipeline.probability.law import Array, log_complement


def log_survival(probability: Array) -> Array:
    """Return the log survival, log(1 - p), of a probability p."""
    with np.errstate(divide="ignore"):
        return np.log1p(-probability)


def probability(log_survival: Array) -> Array:
    """Return the probability p that has this log survival, log(1 - p)."""
    return 0.0 - np.expm1(log_survival)


def from_both(occurs: Array, does_not: Array) -> Array:
    """Return the log survival, from whichever of p and 1 - p holds more digits."""
    with np.errstate(divide="ignore"):
        return np.where(occurs < 0.5, log_survival(np.minimum(occurs, 0.5)), np.log(does_not))


def any_of(children: Sequence[Array], copies: Array | float = 1) -> Array:
    """Return the log survival of an `or` gate over independent children."""
    return np.asarray(copies * sum(children))


def all_of(children: Sequence[Array], copies: Array | float = 1) -> Array:
    """Return the log survival of an `and` gate over independent children."""
    return log_complement(any_of([log_complement(child) for child in children], copies))


def _counts(children: Sequence[Array], most: int) -> Array:
    """Return the chances that none, one, two and so on occur, and last that `most` or more do."""
    counts = np.zeros((most + 1, *np.broadcast_shapes(*map(np.shape, children))))
    counts[0] = 1
    for child in children:
        one_more = counts[:-1] * probability(child)
        counts[:-1] *= np.exp(child)
        counts[1:] += one_more
    return counts


def _binomial_tails(child: Array, k: Array, copies: Array | float) -> Array:
    """The chances that at least k copies occur, and that fewer do."""
    # The binomial tail is the regularised incomplete beta function I_p(a, b).
    a, b = np.maximum(k, 1), np.maximum(copies - k + 1, 1)
    enough = special.betainc(a, b, probability(child))
    too_few = special.betainc(b, a, np.exp(child))
    settled = (k < 1) | (k > copies)
    return np.array([np.where(settled, k < 1, enough), np.where(settled, k >= 1, too_few)])


def at_least(children: Sequence[Array], k: Array, copies: Array | float = 1) -> Array:
    """Return the log survival of a `k_of_n` gate. With `copies`, there is one child."""
    if len(children) == 1:
        return from_both(*_binomial_tails(children[0], k, copies))
    counts = _counts(children, int(np.max(k)))
    enough, too_few = (
        np.asarray(sum(chance * ((count >= k) == side) for count, chance in enumerate(counts)))
        for side in (True, False)
    )
    return from_both(enough, too_few)


def dependent_any(children: Sequence[Array], rho: Array, copies: Array | float = 1) -> Array:
    """Return the log survival of a `dependent_or` gate: rho max(P) + (1 - rho) or(P).

    It runs from independent events at rho = 0 to nested ones at 1.
    """
    return _between(np.min(np.broadcast_arrays(*children), axis=0), any_of(children, copies), rho)


def _between(likeliest: Array, union: Array, rho: Array) -> Array:
    return from_both(
        rho * probability(likeliest) + (1 - rho) * probability(union),
        rho * np.exp(likeliest) + (1 - rho) * np.exp(union),
    )


def of_copies(
    kind: str,
    like: Array,
    inspected: Sequence[Array],
    copies: Array,
    k: Array | None = None,
    rho: Array | None = None,
    common_cause: Array | None = None,
) -> Array:
    """Return the log survival of a gate over copies of one event.

    Some copies were `inspected`, and the others are all `like`. The share `common_cause` of a
    copy's probability fails all copies at once: the beta factor.
    """
    uninspected, neutral = np.maximum(copies - len(inspected), 0), -np.inf if kind == "and" else 0.0
    children = [np.where(uninspected > 0, like, neutral)]
    children += [np.where(copies > at, child, neutral) for at, child in enumerate(inspected)]
    common: Array | float = 0.0
    if common_cause is not None:
        likeliest = np.min(np.broadcast_arrays(like, *inspected), axis=0)
        common = _share_of(likeliest, common_cause)
        present = [uninspected > 0, *(copies > at for at in range(len(inspected)))]
        independent = (_share_of(child, 1 - common_cause) for child in children)
        children = [np.where(*pair, neutral) for pair in zip(present, independent, strict=True)]
    like, *others = children
    if k is not None:
        terms = [
            c * _binomial_tails(like, k - j, uninspected)
            for j, c in enumerate(_counts(others, len(others)))
        ]
        return np.asarray(from_both(*np.sum(np.broadcast_arrays(*terms), axis=0)) + common)
    join = all_of if kind == "and" else any_of
    gate = join([like], np.maximum(uninspected, 1))
    gate = join([gate, *others]) if others else gate
    if rho is not None:
        gate = _between(np.min(np.broadcast_arrays(*children), axis=0), gate, rho)
    return np.asarray(gate + common)


def _share_of(child: Array, share: Array) -> Array:
    """Return the log survival of this share of the child's probability."""
    scaled = from_both(share * probability(child), 1 - share + share * np.exp(child))
    return np.where(share == 1, child, scaled)


def one_of_two(children: Sequence[Array]) -> Array:
    """Return the log survival of an `xor` gate: exactly one of two children occurs."""
    (p, not_p), (q, not_q) = ((probability(child), np.exp(child)) for child in children)
    return from_both(p * not_q + q * not_p, p * q + not_p * not_q)


def averaged(log_survival: Array, weights: Array) -> Array:
    """Return the log survival of the mean probability over classes.

    The classes lie along the last axis, which is kept with a length of 1.
    """
    parts = (probability(log_survival), np.exp(log_survival))
    return from_both(*(np.sum(weights * part, axis=-1, keepdims=True) for part in parts))


def updated(prior: Array, log_likelihood_ratio: Array | float) -> Array:
    """Return the log survival after evidence, from the `prior` one, by Bayes' rule.

    The likelihood ratio says how many times likelier the evidence is if the event has occurred.
    Where a certain prior meets certain evidence against it, the event is taken to have occurred.
    """
    with np.errstate(invalid="ignore"):
        log_odds = log_complement(prior) - prior + log_likelihood_ratio
    return -np.logaddexp(0.0, np.where(np.isnan(log_odds), np.inf, log_odds))
