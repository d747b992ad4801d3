"""A mixture of normal laws, from which importance sampling draws, and its fit to points."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.model.compiled.densities import sum_of_exponentials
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
# A table of so many steps gives nearly every trial its component without a search.
_GUIDE = 1024
# Components are alike if they differ by under so many standard deviations. Either then serves
# for both, with under a third more variance.
_ALIKE = 0.5
# No density ratio's log is taken as larger than this, so that none overflows or underflows.
_LARGEST_LOG = 600.0
# A smaller share of a point no longer changes a sum, and its square would be slow to compute.
_NEGLIGIBLE = 1e-26


@dataclass(frozen=True)
class Mixture:
    """A mixture of normal laws. `means`, `scales` and `axes` have the axes (component, input).

    Points are columns, as in a Model.

    A component's coordinates are independent, unless it has one of the `axes`. Along that direction
    it is narrower, by the factor 1 - |axis|^2. Its `scales` are then 1.
    """

    weights: Array
    means: Array
    scales: Array
    axes: Array | None = None

    def __len__(self) -> int:
        return len(self.weights)

    def moves(self, inputs: Array) -> bool:
        """Whether any input that has this flag is drawn otherwise than from its own law."""
        return any(part[:, inputs].any() for part in (self.means, self.scales - 1, self._axes))

    def only_in(self, inputs: Array) -> "Mixture":
        """Return the mixture with every input that lacks this flag at its own law."""
        axes = None if self.axes is None else self.axes * inputs
        return Mixture(self.weights, self.means * inputs, np.where(inputs, self.scales, 1.0), axes)

    def merged(self) -> "Mixture":
        """Return the mixture with each set of like components replaced by its heaviest."""
        # A narrow component must lie the closer, the narrower it is.
        widths = np.minimum(self.scales, self._widths[:, None])
        places = np.hstack([self.means, 2 * np.log(self.scales), 4 * self._axes])
        units = np.hstack([widths, np.ones((len(self), 2 * widths.shape[1]))])
        leader = np.full(len(self), -1)
        for at in np.argsort(-self.weights, kind="stable"):
            if leader[at] < 0:
                distances = np.square((places - places[at]) / units[at]).sum(axis=1)
                leader[(leader < 0) & (distances < _ALIKE**2)] = at
        leaders, kinds = np.unique(leader, return_inverse=True)
        parts = np.bincount(kinds, self.weights), self.means[leaders], self.scales[leaders]
        return Mixture(*parts, None if self.axes is None else self.axes[leaders])

    def draw(self, normal: Array, uniform: Array, along: Array | None = None) -> Array:
        """Return its points, from standard normal values (input, trial) and a uniform one each.

        Standard normal values `along` replace those in the direction in which a component fails.
        """
        edges, guide = self._edges
        component = guide.take((uniform * _GUIDE).astype(np.int64))
        unsure = np.flatnonzero(component < 0)
        component[unsure] = np.searchsorted(edges, uniform[unsure], side="right")
        u = self.directions.take(component, axis=1, mode="clip")
        projection = np.einsum("it,it->t", u, normal)
        u *= self._widths.take(component) * (projection if along is None else along) - projection
        u += normal
        u *= self.scales.T.take(component, axis=1, mode="clip")
        u += self.means.T.take(component, axis=1, mode="clip")
        return np.asarray(u)

    @cached_property
    def directions(self) -> Array:
        """The unit vectors (input, component) of the axes, or else of the means, or zeros."""
        vectors = np.where(self._widths < 1, self._axes.T, self.means.T)
        return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=0), _NEGLIGIBLE))

    @cached_property
    def _axes(self) -> Array:
        return np.zeros(self.means.shape) if self.axes is None else self.axes

    @cached_property
    def _widths(self) -> Array:
        return np.asarray(1 - np.sum(self._axes**2, axis=1))

    @cached_property
    def _edges(self) -> tuple[Array, Array]:
        """The edges between the components' shares, and each equal step's component, or -1."""
        edges = np.cumsum(self.weights)
        edges = edges[:-1] / edges[-1]
        at_steps = np.searchsorted(edges, np.arange(_GUIDE + 1) / _GUIDE, side="right")
        return edges, np.where(np.diff(at_steps) == 0, at_steps[:-1], -1)

    def sample(self, trials: int, rng: np.random.Generator) -> Array:
        return self.draw(rng.standard_normal((self.means.shape[1], trials)), rng.random(trials))

    def log_ratios(self, u: Array) -> Array:
        """Return the log of each component's density over the standard one (component, point)."""
        of_powers, of_axes = self._forms
        powers = np.concatenate([np.ones((1, u.shape[1])), u, u * u])
        logs = of_powers @ powers
        if self.axes is not None:
            logs -= np.square(of_axes @ powers)
        return np.asarray(logs)

    @cached_property
    def _forms(self) -> Array:
        """The coefficients (2, component, power) of 1, the values and their squares.

        They are those of the log, and of the linear form whose square makes a component narrow.
        """
        precision, width = self.scales**-2, self._widths
        constant = np.sum(self.means**2 * precision / 2 + np.log(self.scales), axis=1)
        of_powers = [-constant - np.log(width), self.means * precision, (1 - precision) / 2]
        axes = self._axes * (np.sqrt((1 + width) / 2) / width)[:, None]
        of_axes = [-np.sum(axes * self.means, axis=1), axes, 0 * axes]
        return np.array([np.column_stack(of_powers), np.column_stack(of_axes)])

    def _ratios(self, u: Array) -> Array:
        logs = self.log_ratios(u)
        return np.asarray(np.exp(logs.clip(-_LARGEST_LOG, _LARGEST_LOG, out=logs), out=logs))

    @cached_property
    def _compiled_ratio(self) -> Callable[[Array], Array]:
        return sum_of_exponentials(self._forms, self.weights, _LARGEST_LOG)

    def trial_weights(self, u: Array, *, is_compiled: bool = False) -> Array:
        """Return the standard normal density over the mixture's."""
        if is_compiled:
            return 1 / self._compiled_ratio(u)
        ratios, step = np.empty(u.shape[1]), max(64, _AT_ONCE // len(self))
        for start in range(0, u.shape[1], step):
            ratios[start : start + step] = self.weights @ self._ratios(u[:, start : start + step])
        return 1 / ratios

    def shares_of(self, u: Array) -> Array:
        """Return the chance (component, point) that a point came from each component."""
        shares = self._ratios(u) * self.weights[:, None]
        return np.asarray(np.maximum(shares / shares.sum(axis=0), _NEGLIGIBLE))

    def adapted(self, u: Array, importance: Array) -> "Mixture":
        """Return the mixture after one step of expectation-maximisation towards these points.

        `u` has the axes (input, point), and each point counts by its `importance`.
        """
        shares = self.shares_of(u) * importance
        weights = shares.sum(axis=1) / shares.sum()
        is_heavy = weights > min(_SMALLEST_WEIGHT, weights.max() / 2)
        moved = _refitted(self.means[is_heavy], self.scales[is_heavy], u, shares[is_heavy])
        return Mixture(weights[is_heavy] / weights[is_heavy].sum(), *moved)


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
    axes = np.vstack([part._axes for _, part in parts])
    return Mixture(weights / weights.sum(), means, scales, axes if axes.any() else None)


def fitted(u: Array) -> Mixture:
    """Return one component that is fitted to these points (input, point)."""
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
