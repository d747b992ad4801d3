"""Dependent inputs: a Gaussian copula that gives the inputs themselves a stated Pearson's r.

This is Nataf's model. Independent standard normal values are mixed into correlated ones, and each
of those goes through its input's law.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pipeline.probability.law import Array, Law
from pipeline.probability.moments import GRID, WEIGHTS, exists, standardised
from pipeline.probability.normal import Normal
from pipeline.probability.roots import root

# Terms of the Hermite series of a correlation. A law with a jump needs many.
_TERMS = 300
# It covers rounding, so that a correlation at the end of its possible range is accepted.
_TOLERANCE = 1e-9


class DependenceError(ValueError):
    """No Gaussian copula has this dependence. The message names the inputs."""


@dataclass(frozen=True)
class Dependence:
    """The dependence among inputs, by their names.

    `correlations` holds pairs with their Pearson's r. The inputs of each group in `shared` have the
    same probability.
    """

    correlations: tuple[tuple[str, str, float], ...] = ()
    shared: tuple[tuple[str, ...], ...] = ()

    def renamed(self, names: Mapping[str, str]) -> "Dependence":
        """Return the dependence among the inputs in `names`, under their new names.

        Several inputs may get the same name.
        """
        pairs = ((names[a], names[b], r) for a, b, r in self.correlations if {a, b} <= names.keys())
        groups = [[names[name] for name in group if name in names] for group in self.shared]
        joined = (
            sorted({name for at in linked for name in groups[at]}) for linked in connected(groups)
        )
        return Dependence(
            tuple(pair for pair in pairs if pair[0] != pair[1]),
            tuple(tuple(group) for group in joined if len(group) > 1),
        )

    @property
    def names(self) -> tuple[str, ...]:
        paired = (name for pair in self.correlations for name in pair[:2])
        return tuple(sorted({*paired, *(name for group in self.shared for name in group)}))


@dataclass(frozen=True)
class Copula:
    """A Gaussian copula. `matrix` correlates the standard normal values behind `names`."""

    names: tuple[str, ...]
    matrix: Array

    def with_independent(self, names: Iterable[str]) -> "Copula":
        """Return the copula with those of `names` that it lacks added as independent inputs."""
        added = [name for name in names if name not in self.names]
        matrix = np.eye(len(self.names) + len(added))
        matrix[: len(self.names), : len(self.names)] = self.matrix
        return Copula((*self.names, *added), matrix)

    def mixing(self, names: Sequence[str], ranks: Sequence[int] | None = None) -> Array:
        """Return the matrix (correlated, independent) that mixes normal values for `names`.

        It is the symmetric square root, which favours no input, so that each independent value
        still speaks for its own input when the risk is shared out among them. An input takes
        nothing from those of higher `ranks`, which change more often than it does.
        """
        rows = [self.names.index(name) for name in names]
        matrix, order = self.matrix[np.ix_(rows, rows)], np.array(ranks or [0] * len(rows))
        # Inputs that share a probability get the very same row, that of the lowest rank.
        return _ranked_root(matrix, order)[np.where(matrix == 1, order, np.inf).argmin(axis=1)]


def _ranked_root(matrix: Array, ranks: Array) -> Array:
    """Return a root of the matrix in which no row takes from a column of higher rank."""
    if (low := ranks == ranks.min()).all():
        return _root(matrix)
    mixing = np.zeros(matrix.shape)
    mixing[np.ix_(low, low)] = first = _root(matrix[np.ix_(low, low)])
    mixing[np.ix_(~low, low)] = shared = matrix[np.ix_(~low, low)] @ np.linalg.pinv(first, 1e-7)
    residual = matrix[np.ix_(~low, ~low)] - shared @ shared.T
    mixing[np.ix_(~low, ~low)] = _ranked_root(residual, ranks[~low])
    return mixing


def _root(matrix: Array) -> Array:
    """Return the symmetric square root of the matrix."""
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * np.sqrt(np.where(values > 1e-13, values, 0.0))) @ vectors.T


def copula(
    dependence: Dependence, laws: Mapping[str, Law], extremes: Mapping[str, str | None]
) -> Copula:
    """The copula of those inputs that are in `laws` and vary; the others are fixed here.

    Where `extremes` has both `max` and `min` for inputs that share a probability, each is as
    extreme as the others in its own direction.
    """
    names = tuple(name for name in dependence.names if name in laws and _varies(laws[name]))
    group_of = {name: [index] for index, name in enumerate(names)}
    matrix, sign = np.eye(len(names)), np.ones(len(names))
    for group in dependence.shared:
        members = [names.index(name) for name in group if name in names]
        group_of |= dict.fromkeys(group, members)
        if any(extremes[names[at]] == "max" for at in members):
            sign[members] = [-1 if extremes[names[at]] == "min" else 1 for at in members]
        matrix[np.ix_(members, members)] = 1.0
    stated = matrix == 1
    for first, second, r in dependence.correlations:
        if first in names and second in names:
            rho = normal_correlation(first, second, r, laws[first], laws[second])
            rho *= sign[names.index(first)] * sign[names.index(second)]
            block = np.ix_(group_of[first], group_of[second])
            if (stated[block] & (np.abs(matrix[block] - rho) > 1e-6)).any():
                raise DependenceError(
                    f"r = {r:g} for {first} and {second} contradicts what `same_probability` "
                    "already implies for them; remove it"
                )
            for cells in (block, np.ix_(group_of[second], group_of[first])):
                matrix[cells], stated[cells] = rho, True
    _require_consistent(names, matrix)
    return Copula(names, matrix * np.outer(sign, sign))


def _varies(law: Law) -> bool:
    return bool(np.ptp(law.from_normal(GRID[[0, -1]])) != 0)


def _require_consistent(names: tuple[str, ...], matrix: Array) -> None:
    def consistent(rows: list[int]) -> bool:
        return not rows or np.linalg.eigvalsh(matrix[np.ix_(rows, rows)])[0] > -_TOLERANCE

    rows = list(range(len(names)))
    if consistent(rows):
        return
    for row in list(rows):
        if not consistent(fewer := [other for other in rows if other != row]):
            rows = fewer
    raise DependenceError(
        f"the correlations among {', '.join(names[row] for row in rows)} cannot all hold together "
        "(a pair that is not listed has r = 0); make them weaker, or list the missing pairs"
    )


@lru_cache(maxsize=4096)
def normal_correlation(first: str, second: str, r: float, one: Law, other: Law) -> float:
    """The correlation of the standard normal values at which the inputs have Pearson's `r`."""
    if r == 0 or (isinstance(one, Normal) and isinstance(other, Normal)):
        return r
    series = _mehler(one, other)
    lowest, highest = series(-1.0), series(1.0)
    if np.isnan(highest):
        raise DependenceError(
            f"{first} or {second} has so heavy a tail that Pearson's r is undefined; truncate it"
        )
    if not lowest - _TOLERANCE <= r <= highest + _TOLERANCE:
        raise DependenceError(
            f"r = {r:g} is not possible with the laws of {first} and {second}, which allow "
            f"{lowest:.4f} to {highest:.4f}; for the strongest dependence, list them in "
            "`same_probability`"
        )
    if not lowest + _TOLERANCE < r < highest - _TOLERANCE:
        return float(np.sign(r))
    return root(lambda rho: series(rho) - r, -1.0, 1.0, "r")


def pearson_correlation(rho: float, one: Law | None, other: Law | None) -> float:
    """Pearson's r of two inputs whose standard normal values have the correlation `rho`."""
    return float(_mehler(one, other)(rho)) if one and other else 0.0


@lru_cache(maxsize=256)
def _mehler(one: Law, other: Law) -> np.polynomial.Polynomial:
    """Pearson's r as a power series in the normal correlation, by Mehler's formula.

    Its coefficients are products of the laws' Hermite coefficients. Unlike Gauss-Hermite
    quadrature, this copes with steps and kinks.
    """
    (a, a_terms), (b, b_terms) = _expansion(one), _expansion(other)
    series = np.polynomial.Polynomial([0.0, *(a_terms * b_terms)])
    # Two more terms take up what the series leaves out, so that both of its ends are exact.
    left, right = np.sum(a * b[::-1]) - series(-1.0), np.sum(a * b) - series(1.0)
    return np.polynomial.Polynomial([*series.coef, (right - left) / 2, (right + left) / 2])


@lru_cache(maxsize=256)
def _expansion(law: Law) -> tuple[Array, Array]:
    """The standardised law times the root of the grid's weights, and its Hermite coefficients."""
    x, weight = standardised(law)[0], np.sqrt(WEIGHTS)
    x = x * weight if exists(x, 2) else np.full(len(x), np.nan)
    terms, previous, current = np.empty(_TERMS), weight, GRID * weight
    for k in range(1, _TERMS + 1):
        terms[k - 1] = np.sum(x * current)
        previous, current = current, (GRID * current - np.sqrt(k) * previous) / np.sqrt(k + 1)
    return x, terms


def connected(items: Sequence[Iterable[object]]) -> list[list[int]]:
    """The positions of the items, in sets between which no element is shared."""
    leader = list(range(len(items)))

    def leader_of(at: int) -> int:
        while leader[at] != at:
            leader[at] = at = leader[leader[at]]
        return at

    first: dict[object, int] = {}
    for at, keys in enumerate(items):
        for key in keys:
            one, other = sorted((leader_of(first.setdefault(key, at)), leader_of(at)))
            leader[other] = one
    sets: dict[int, list[int]] = {}
    for at in range(len(items)):
        sets.setdefault(leader_of(at), []).append(at)
    return list(sets.values())
