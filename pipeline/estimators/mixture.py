"""A mixture of normal laws with independent coordinates, and its fit to weighted points."""

from dataclasses import dataclass

import numpy as np

from pipeline.probability.law import Array

# The share of trials drawn from the inputs' own laws. No weight is above its inverse (Hesterberg, 1995).
DEFENSIVE = 0.05
# A fitted mean or variance moves only by as much as stands out from this many standard errors,
# squared. With a hundred inputs, the noise of a plain fit would ruin the weights.
_SIGNIFICANT = 4.0
# A lighter component would get too few trials to be fitted.
_SMALLEST_WEIGHT = 0.002


@dataclass(frozen=True)
class Mixture:
    """A row a component. Points are columns, as in a Model."""

    weights: Array
    means: Array
    scales: Array

    def __len__(self) -> int:
        return len(self.weights)

    def draw(self, normal: Array, uniform: Array) -> Array:
        edges = np.cumsum(self.weights)
        component = np.searchsorted(edges[:-1] / edges[-1], uniform, side="right")
        return self.means.T[:, component] + self.scales.T[:, component] * normal

    def sample(self, trials: int, rng: np.random.Generator) -> Array:
        return self.draw(rng.standard_normal((self.means.shape[1], trials)), rng.random(trials))

    def log_ratios(self, u: Array) -> Array:
        """The log of each component's density over the standard normal one (component, point)."""
        precision = self.scales**-2
        constant = np.sum(self.means**2 * precision / 2 + np.log(self.scales), axis=1)
        ratios = np.hstack([self.means * precision, (1 - precision) / 2]) @ np.vstack([u, u * u])
        ratios -= constant[:, None]
        return ratios

    def trial_weights(self, u: Array) -> Array:
        """The standard normal density over the mixture's."""
        weights = np.empty(u.shape[1])
        for start in range(0, u.shape[1], 1024):
            ratios = np.clip(self.log_ratios(u[:, start : start + 1024]), -600, 600)
            weights[start : start + 1024] = 1 / (self.weights @ np.exp(ratios, out=ratios))
        return weights

    def adapted(self, u: Array, importance: Array) -> "Mixture":
        """One step of expectation-maximisation towards points of this importance."""
        log_shares = self.log_ratios(u) + np.log(self.weights)[:, None]
        shares = np.exp(np.maximum(log_shares - log_shares.max(axis=0), -600))
        shares *= importance / shares.sum(axis=0)
        weights = shares.sum(axis=1) / shares.sum()
        kept = weights > min(_SMALLEST_WEIGHT, weights.max() / 2)
        moved = _refitted(self.means[kept], self.scales[kept], u, shares[kept])
        return Mixture(weights[kept] / weights[kept].sum(), *moved)


def evenly(means: Array, scales: Array | float = 1.0) -> Mixture:
    weights = np.full(len(means), 1 / max(len(means), 1))
    return Mixture(weights, means, np.broadcast_to(scales, means.shape))


def standard(inputs: int) -> Mixture:
    """Return the inputs' own laws."""
    return evenly(np.zeros((1, inputs)))


def blend(*parts: tuple[float, Mixture]) -> Mixture:
    weights = np.concatenate([share * part.weights for share, part in parts])
    means = np.vstack([part.means for _, part in parts])
    return Mixture(weights / weights.sum(), means, np.vstack([part.scales for _, part in parts]))


def fitted(u: Array) -> Mixture:
    """One component for these points."""
    origin = np.zeros((1, len(u)))
    return evenly(*_refitted(origin, origin + 1, u, np.ones((1, u.shape[1]))))


def _refitted(means: Array, scales: Array, u: Array, shares: Array) -> tuple[Array, Array]:
    shares = shares / shares.sum(axis=1, keepdims=True)
    noise = np.sum(shares**2, axis=1, keepdims=True)
    first, second = shares @ u.T, shares @ (u * u).T
    means = _moved(means, first, noise * scales**2)
    variances = np.maximum(second - 2 * means * first + means**2, 0.0)
    # What all inputs have in common is known far better than each one's own variance. It alone may
    # be under 1: a component that is narrow in one direction gives unbounded weights.
    size, old = means.shape[1], np.median(scales**2, axis=1, keepdims=True)
    typical = np.minimum(variances, 3 * old * (1 + 2 * noise)).mean(axis=1, keepdims=True)
    common = np.maximum(_moved(old, typical, 2 * noise * old**2 / size), 0.5 if size >= 10 else 1)
    prior = scales**2 * common / old
    variances = np.maximum(_moved(prior, variances, 2 * noise * prior**2), np.minimum(common, 1))
    return means, np.sqrt(variances)


def _moved(old: Array, new: Array, variance: Array) -> Array:
    change = new - old
    return old + change * np.maximum(0, 1 - _SIGNIFICANT * variance / (change**2 + 1e-300))
