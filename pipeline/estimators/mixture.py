"""A mixture of normal laws, from which importance sampling draws, and its fit to points."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.probability.law import Array

# The share of trials drawn from the inputs' own laws (Hesterberg, 1995).
# No weight is above its inverse.
DEFENSIVE = 0.05
# A fitted mean or variance moves only by as much as stands out from this many standard errors,
# squared. With a hundred inputs, the noise of a plain fit would ruin the weights.
_SIGNIFICANT = 4.0
# A lighter component would get too few trials to be fitted.
_SMALLEST_WEIGHT = 0.002
# Components times points in one piece, which then stays in the cache.
_AT_ONCE = 2**15
# The log of a share of a sum that no longer changes it. The exponential is slow far below that.
_NEGLIGIBLE = -60.0


@dataclass(frozen=True)
class Mixture:
    """A row a component. Points are columns, as in a Model.

    A component's coordinates are independent, unless it has one of the `axes`. Along that direction
    it is narrower, by the factor 1 - |axis|^2. Its `scales` are then 1.
    """

    weights: Array
    means: Array
    scales: Array
    axes: Array | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def draw(self, normal: Array, uniform: Array) -> Array:
        edges = np.cumsum(self.weights)
        component = np.searchsorted(edges[:-1] / edges[-1], uniform, side="right")
        u = self.scales.T.take(component, axis=1, mode="clip")
        u *= normal
        if self.axes is not None:
            axes = self.axes.T.take(component, axis=1, mode="clip")
            axes *= np.einsum("it,it->t", axes, normal)
            u -= axes
        u += self.means.T.take(component, axis=1, mode="clip")
        return u

    def sample(self, trials: int, rng: np.random.Generator) -> Array:
        return self.draw(rng.standard_normal((self.means.shape[1], trials)), rng.random(trials))

    def log_ratios(self, u: Array) -> Array:
        """Return the log of each component's density over the standard one (component, point)."""
        linear, (scaled, of_squares), (narrow, of_axes) = self._coefficients
        with_one = np.vstack([u, np.ones(u.shape[1])])
        logs = linear @ with_one
        logs[scaled] += of_squares @ (u * u)
        logs[narrow] -= np.square(of_axes @ with_one)
        return np.asarray(logs)

    @cached_property
    def _coefficients(self) -> tuple[Array, tuple[Array, Array], tuple[Array, Array]]:
        """Those of the values and of 1; and for the components that need them, those of the values'
        squares, and of the linear form whose square makes a component narrow.
        """
        axes = np.zeros(self.means.shape) if self.axes is None else self.axes
        precision, width = self.scales**-2, 1 - np.sum(axes**2, axis=1)
        constant = np.sum(self.means**2 * precision / 2 + np.log(self.scales), axis=1)
        linear = np.column_stack([self.means * precision, -constant - np.log(width)])
        axes = axes * (np.sqrt((1 + width) / 2) / width)[:, None]
        of_axes = np.column_stack([axes, -np.sum(axes * self.means, axis=1)])
        scaled, narrow = np.flatnonzero((precision != 1).any(axis=1)), np.flatnonzero(width < 1)
        return linear, (scaled, (1 - precision[scaled]) / 2), (narrow, of_axes[narrow])

    def _densities(self, u: Array) -> tuple[Array, Array]:
        """Return those ratios over each point's greatest, and the log of that."""
        logs = self.log_ratios(u)
        logs -= (greatest := logs.max(axis=0))
        return np.exp(np.maximum(logs, _NEGLIGIBLE, out=logs), out=logs), greatest

    def trial_weights(self, u: Array) -> Array:
        """Return the standard normal density over the mixture's."""
        weights, step = np.empty(u.shape[1]), max(64, _AT_ONCE // len(self))
        for start in range(0, u.shape[1], step):
            densities, greatest = self._densities(u[:, start : start + step])
            scale = np.exp(-np.clip(greatest, -600, 600))
            weights[start : start + step] = scale / (self.weights @ densities)
        return weights

    def shares_of(self, u: Array) -> Array:
        """Return the chance (component, point) that a point came from each component."""
        shares = self._densities(u)[0] * self.weights[:, None]
        return np.asarray(shares / shares.sum(axis=0))

    def adapted(self, u: Array, importance: Array) -> "Mixture":
        """Return it after a step of expectation-maximisation towards points of this importance."""
        shares = self.shares_of(u) * importance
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
    scales = np.vstack([part.scales for _, part in parts])
    axes = np.vstack([0 * part.means if part.axes is None else part.axes for _, part in parts])
    return Mixture(weights / weights.sum(), means, scales, axes if axes.any() else None)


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
