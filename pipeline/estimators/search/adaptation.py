"""Fitting a mixture to what makes up an integrand's risk, by the cross-entropy method.

Each turn samples the mixture, and moves it towards the trials that count (Kurtz and Song, 2013).
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.estimators.integrands.interface import Integrand, Terms, Trials
from pipeline.estimators.mixture import DEFENSIVE, Mixture, blend, evenly, standard
from pipeline.model.grid import spread
from pipeline.model.life import Life
from pipeline.probability.law import Array

# Above this variance of one trial over the squared risk, a mixture serves a design poorly.
POOR = 100.0
# A smaller risk counts as none found, as the fourth powers of its weights would underflow.
_SMALLEST = 1e-70
# One heavy trial must not drag a component to itself, so it counts as at most this share of a risk.
_LARGEST_SHARE = 0.03
# So many designs stand for all. So many narrow components are placed, in so many steps of
# expectation-maximisation a turn. A turn takes so many trials for each input, and at most.
_ANCHORS, _NARROW, _STEPS, _TRIALS_AN_INPUT, _MOST_TRIALS = 24, 6, 3, 192, 4096
# Evidence can move the risk far from where one year has it, which takes so many turns.
_MOVING_TURNS = 4
# A focused mixture keeps one of these shares of the old one, and with it every region.
_KEPT = (0.2, 0.4, 0.7, 0.95)
# This share of a narrow component stays round, so that no weight beside it is very heavy.
_ROUND = 0.15
# A component gives this share of its weight to its twin. A smaller shift of some inputs is noise.
_TO_TWIN, _LEAST_SHIFT = 0.6, 0.05
# The least eigenvalue of a sample's covariance is too small. So a covariance is drawn towards 1 as
# if so many more points for each input had that, and the eigenvalue is raised by this factor.
_PRIOR_POINTS, _WIDER = 1, 1.2


def risk_and_variance(mean: Array, square: Array) -> tuple[Array, Array]:
    """Return a TrialRun's risk and variance, from the means of the terms and of their squares."""
    risk = np.where(mean > _SMALLEST, mean, 0)
    with np.errstate(divide="ignore", invalid="ignore"):
        return risk, np.where(risk > 0, square / risk**2 - 1, np.inf)


class TrialRun(NamedTuple):
    """The `means` (aim, design) of the risk and of each loss. Invalid trials fail.

    `variances` are those of one trial, over the squared mean.
    """

    means: Array
    variances: Array
    pieces: list[Terms]
    trials: int

    @classmethod
    def of(
        cls, integrand: Integrand, mixture: Mixture, trials: int, rng: np.random.Generator
    ) -> "TrialRun":
        seed = int(rng.integers(2**62))
        pieces = list(integrand.terms(Trials(seed, range(trials), mixture, with_sums=False)))
        losses, size = integrand.life.losses, integrand.size
        means, squares = np.zeros((2, 1 + len(losses.each if losses else ()), size))
        for terms in pieces:
            for mean, square, values in zip(means, squares, _aims(terms), strict=False):
                mean += np.bincount(terms.designs, values, size) / trials
                square += np.bincount(terms.designs, values * values, size) / trials
        return cls(*risk_and_variance(means, squares), pieces, trials)

    @property
    def risk(self) -> Array:
        return np.asarray(self.means[0])

    @property
    def variance(self) -> Array:
        return self._highest(self.variances)

    def _highest(self, variances: Array) -> Array:
        """Return, by design, the highest of `variances` (aim, design). A loss of 0 has none."""
        return np.asarray(
            np.maximum(variances[0], np.where(self.means > 0, variances, 0).max(axis=0))
        )

    def variance_under(self, other: Mixture) -> Array:
        """Return the `variance` that trials of another mixture would have, if each counted once."""
        squares = np.zeros(self.means.shape)
        for terms in self.pieces:
            weights = other.trial_weights(terms.u).take(terms.at)
            aims = _aims(terms)
            for square, values in zip(squares, aims, strict=False):
                # A loss's term is the risk's times that loss, which is squared too.
                ratios = np.divide(values, aims[0], out=np.zeros(len(values)), where=aims[0] > 0)
                square += (
                    np.bincount(terms.designs, values * ratios * weights, len(square)) / self.trials
                )
        return self._highest(risk_and_variance(self.means, squares)[1])

    def points(self) -> tuple[Array, Array]:
        """Return the points (input, point) that count, and how much each does.

        The root of the sum of squares gives the density with the least sum of the designs' relative
        variances. Those that are served worst count more than that.
        """
        seen = self.means > 0
        pulls = seen * np.sqrt(1 + np.minimum(self.variances, POOR))
        wholes, parts = self.trials * self.means + ~seen, []
        for terms in self.pieces:
            parts.append(np.zeros(len(terms.trials)))
            for pull, whole, values in zip(pulls, wholes, _aims(terms), strict=False):
                shares = np.minimum(values / whole[terms.designs], _LARGEST_SHARE)
                parts[-1] += np.bincount(
                    terms.at, pull[terms.designs] * shares**2, len(terms.trials)
                )
        u = np.hstack([terms.u for terms in self.pieces])
        importance = np.sqrt(np.concatenate(parts))
        return u.compress(importance > 0, axis=1), importance[importance > 0] / importance.sum()


def _aims(terms: Terms) -> list[Array]:
    return [terms.unsafe, *terms.losses]


def for_repeats(mixture: Mixture, life: Life) -> Mixture:
    """Return a mixture for all repeats of a life, from one for a single repeat.

    A weak structure fails in most years, but counts once. So a life's risk lies with a sounder one,
    under the worst load of so many years. Each component gets a twin that has moved there along its
    tangent plane. The same holds for the weakest of many copies or pieces.
    """
    repeated = [(~life.lasting, life.years.max())]
    repeated += [
        (series.shares < 1, series.counts.max()) for series in life.in_every_section.series
    ]
    if along := life.along:
        varying = np.concatenate([stretch.varying for stretch in along.layouts[0].stretches])
        repeated.append((np.isin(np.arange(len(life.lasting)), varying), along.pieces.max()))
    means = mixture.means
    for inputs, count in repeated:
        shift = np.linalg.norm(means * inputs, axis=1, keepdims=True)
        other_shift = np.linalg.norm(means * ~inputs, axis=1, keepdims=True)
        moves = (shift > _LEAST_SHIFT) & (other_shift > _LEAST_SHIFT) & (count > 2)
        with np.errstate(all="ignore"):
            reach = np.clip(-special.ndtri(1 / count), shift, shift + other_shift**2 / shift)
            factors = np.where(inputs, reach / shift, 1 - (reach - shift) * shift / other_shift**2)
        means = means * np.where(moves, factors, 1)
    if not (moved := (means != mixture.means).any(axis=1)).any():
        return mixture
    twins = Mixture(mixture.weights[moved], means[moved], mixture.scales[moved])
    originals = replace(mixture, weights=np.where(moved, 1 - _TO_TWIN, 1) * mixture.weights)
    return blend((1, originals), (_TO_TWIN, twins)).merged()


def can_focus(life: Life) -> bool:
    """Whether a few narrow components can serve this life.

    A gate with a history has many regions. Where something ages, each year fails in a layer of its
    own, and a mixture that is narrow for the whole life leaves single years with heavy weights.
    """
    return not (life.history or (life.ageing and life.oldest > 1))


def moved(integrand: Integrand, mixture: Mixture, rng: np.random.Generator) -> Mixture:
    """Return the mixture, and a copy of all its components that has moved towards the risk."""
    anchors = integrand.take(spread(integrand.size, _ANCHORS // 2))
    plain, result, adapted = standard(len(integrand.model.random)), mixture, mixture
    for _ in range(_MOVING_TURNS):
        run = TrialRun.of(anchors, result, _MOST_TRIALS, rng)
        if not run.risk.any():
            break
        adapted = adapted.adapted(*run.points())
        safe = blend((1 - DEFENSIVE, adapted), (DEFENSIVE, plain))
        result = blend((_KEPT[1], mixture), (1 - _KEPT[1], safe))
    return result


def focused(
    integrand: Integrand, mixture: Mixture, rng: np.random.Generator, *, turns: int
) -> Mixture:
    """Return a mixture for this very integrand, from one that covers its failure regions.

    Most of a risk lies in a thin layer beyond the limit state, so narrow components need a third of
    the trials. Annual loads that the old mixture leaves at their own laws stay there.
    """
    anchors, lasting = integrand.take(spread(integrand.size, _ANCHORS)), integrand.life.lasting
    free = lasting | mixture.moves(~lasting)
    plain, result, narrow = standard(len(free)), mixture, None
    trials = min(_TRIALS_AN_INPUT * max(len(free), 3), _MOST_TRIALS)
    pool, worth = np.empty((len(free), 0)), np.empty(0)
    for _ in range(turns):
        run = TrialRun.of(anchors, result, trials, rng)
        if not run.risk.any():
            break
        u, importance = run.points()
        u[~free] = rng.standard_normal(u[~free].shape)
        # The points of all turns are fitted, and each turn counts by its effective size.
        pool, worth = np.hstack([pool, u]), np.append(worth, importance / np.sum(importance**2))
        if narrow is None:
            firsts = rng.choice(len(importance), min(_NARROW, len(importance)), False, importance)
            narrow = evenly(u.T[firsts]).only_in(free)
        for _ in range(_STEPS):
            narrow = _narrow_fit(pool, narrow.shares_of(pool) * worth + 1e-300).only_in(free)
        # The old mixture keeps more where a few narrow components cannot cover all regions.
        of_old, of_new, of_drawn = (
            1 / candidate.trial_weights(u, is_compiled=integrand.model.is_compiled)
            for candidate in (mixture, narrow, result)
        )
        squares = importance**2 * of_drawn
        old_share = min(
            _KEPT, key=lambda share: np.sum(squares / (share * of_old + (1 - share) * of_new))
        )
        widened = replace(narrow, axes=None)
        safe = blend((1 - DEFENSIVE - _ROUND, narrow), (_ROUND, widened), (DEFENSIVE, plain))
        result = blend((old_share, mixture), (1 - old_share, safe))
    return result


def _narrow_fit(u: Array, shares: Array) -> Mixture:
    """Return a component for each row of `shares`, narrow along its points' thinnest direction."""
    weights, size = shares.sum(axis=1), len(u)
    shares = shares / weights[:, None]
    means, points = shares @ u.T, 1 / np.sum(shares**2, axis=1)
    squares = (shares[:, None] * u).reshape(-1, u.shape[1]) @ u.T
    covariances = squares.reshape(-1, size, size) - means[:, None] * means[..., None]
    variances, directions = np.linalg.eigh(covariances)
    trust = points / (points + _PRIOR_POINTS * size)
    least = _WIDER * (trust * np.maximum(variances[:, 0], 0) + 1 - trust)
    axes = directions[..., 0] * np.sqrt(1 - np.sqrt(np.minimum(least, 1)))[:, None]
    return Mixture(weights / weights.sum(), means, np.ones(means.shape), axes)
