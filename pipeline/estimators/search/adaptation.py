"""Fitting a mixture to what makes up an integrand's risk, by the cross-entropy method.

Each turn samples the mixture, and moves it towards the trials that count (Kurtz and Song, 2013).
"""

from typing import NamedTuple

import numpy as np

from pipeline.estimators.integrands.interface import Integrand, Terms, Trials
from pipeline.estimators.mixture import DEFENSIVE, Mixture, blend, standard
from pipeline.model.grid import spread
from pipeline.probability.law import Array

# Above this variance of one trial over the squared risk, a mixture serves a design poorly.
POOR = 100.0
# A smaller risk counts as none found, as the fourth powers of its weights would underflow.
_SMALLEST = 1e-70
# One heavy trial must not drag a component to itself, so it counts as at most this share of a risk.
_LARGEST_SHARE = 0.03
# So many designs stand for all, on so many trials a turn. That places some ten components.
_ANCHORS, _TRIALS = 12, 2048
# A focused mixture keeps this share of the one that it came from, and with it every region.
_KEPT = 0.3


class TrialRun(NamedTuple):
    """By design: the `risk`, and one trial's `variance` over its square. Invalid trials fail."""

    risk: Array
    variance: Array
    pieces: list[Terms]

    @classmethod
    def of(
        cls, integrand: Integrand, mixture: Mixture, trials: int, rng: np.random.Generator
    ) -> "TrialRun":
        pieces = list(integrand.terms(Trials(int(rng.integers(2**62)), range(trials), mixture)))
        risk, square = np.zeros((2, integrand.size))
        for terms in pieces:
            risk += np.bincount(terms.designs, unsafe := terms.unsafe, len(risk)) / trials
            square += np.bincount(terms.designs, unsafe * unsafe, len(risk)) / trials
        risk[risk <= _SMALLEST] = 0
        with np.errstate(divide="ignore", invalid="ignore"):
            return cls(risk, np.where(risk > 0, square / risk**2 - 1, np.inf), pieces)

    def moved(self, mixture: Mixture, trials: int) -> Mixture:
        """Return a mixture after one step. Designs count alike, but for a pull to the worst served."""
        seen = self.risk > 0
        pull, whole = (
            seen * np.sqrt(1 + np.minimum(self.variance, POOR)),
            trials * self.risk + ~seen,
        )
        importance = []
        for terms in self.pieces:
            shares = np.minimum(terms.unsafe / whole[terms.designs], _LARGEST_SHARE)
            importance.append(
                np.bincount(terms.at, pull[terms.designs] * shares, len(terms.trials))
            )
        u, weights = np.hstack([terms.u for terms in self.pieces]), np.concatenate(importance)
        return mixture.adapted(u[:, weights > 0], weights[weights > 0])


def focused(
    integrand: Integrand, mixture: Mixture, rng: np.random.Generator, *, turns: int
) -> Mixture:
    """Return a mixture for this very integrand, from one that covers its failure regions.

    A weak structure fails in most years, but counts once. So a life's risk lies more with a sound
    structure under a rare load than one year's does. The same holds for a weak load and many copies.
    """
    anchors = integrand.take(spread(integrand.size, _ANCHORS))
    plain, moving, result = standard(len(integrand.model.random)), mixture, mixture
    for _ in range(turns):
        run = TrialRun.of(anchors, result, _TRIALS, rng)
        if not run.risk.any():
            break
        moving = run.moved(moving, _TRIALS)
        safe = blend((1 - DEFENSIVE, moving), (DEFENSIVE, plain))
        result = blend((_KEPT, mixture), (1 - _KEPT, safe))
    return result
