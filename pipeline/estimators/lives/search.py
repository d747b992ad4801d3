"""A mixture from which to draw one year of a life."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.lives.weighted import failures
from pipeline.estimators.search.exploration import pilot
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.estimators.search.proposal import COMMON, DEFENSIVE, propose
from pipeline.model.life import Life
from pipeline.model.model import Model
from pipeline.probability.law import Array

_ANCHORS, _TRIALS, _TURNS = 12, 4096, 4


@dataclass(frozen=True)
class Regions:
    """By design: whether any failure was `seen`, and a first `risk` of the year."""

    mixture: Mixture
    seen: Array
    risk: Array


def _nowhere(model: Model) -> Regions:
    plain = evenly(np.zeros((1, len(model.random))))
    return Regions(plain, np.zeros(model.size, bool), np.zeros(model.size))


def regions(model: Model, rng: np.random.Generator, *, checked: bool) -> Regions:
    """Where failure is common, the inputs' own laws serve."""
    if not model.random:
        return _nowhere(model)
    mixture = plain = _nowhere(model).mixture
    first = pilot(model, rng)
    risk = (first.failures + first.invalid) / first.trials
    if (rare := np.flatnonzero(risk < COMMON)).size:
        proposal = propose(model.take(rare), first.take(rare), rng, checked=checked)
        mixture, risk[rare] = proposal.mixture, proposal.risk
        if rare.size < model.size:
            mixture = blend((0.8, mixture), (0.2, plain))
    return Regions(mixture, risk > 0, risk)


def of_year(life: Life, rng: np.random.Generator, *, checked: bool, skipped: bool) -> Regions:
    """The search is `skipped` where only plain lives will be drawn."""
    if skipped:
        return _nowhere(life.year)
    found = regions(life.some_years(), rng, checked=checked)
    risk = found.risk.reshape(-1, life.size).max(axis=0)
    if not (history := life.history):
        return Regions(found.mixture, risk > 0, risk)
    # Its events may exclude each other within one year.
    last = life.at(life.oldest)
    apart = regions(replace(last, structure=history.judged_states), rng, checked=False)
    mixture = blend((0.7, found.mixture), (0.3, apart.mixture))
    if history.signs:
        signed = regions(replace(last, structure=history.signs.regions), rng, checked=False)
        mixture = blend((0.5, mixture), (0.5, signed.mixture))
    return Regions(mixture, risk > 0, risk)


def for_lives(life: Life, year: Regions, rng: np.random.Generator) -> Mixture:
    """The year's mixture, and as much again adapted to what makes up the risk of a life.

    A weak structure fails in most years, but counts once. So a life's risk lies more with a sound
    structure under a rare load than one year's does.
    """
    ranked = np.flatnonzero(year.seen)[np.argsort(year.risk[year.seen], kind="stable")]
    if not ranked.size:
        return year.mixture
    anchors = np.unique(ranked[np.linspace(0, len(ranked) - 1, _ANCHORS).astype(int)])
    some, mixture = life.take(anchors), year.mixture
    adapted, plain = mixture, _nowhere(life.year).mixture
    for _ in range(_TURNS):
        seed, importance = int(rng.integers(2**62)), np.zeros(_TRIALS)
        for _, own in some.kinds():
            [found] = failures(own, mixture, seed, range(_TRIALS))
            terms = (found.counts[-1] + found.counts[-2]) * found.weights[:, None]
            # A single heavy trial must not drag a component to itself.
            shares = np.minimum(terms / np.maximum(terms.sum(axis=0), 1e-300), 0.02)
            # Squares are parts of the variance, so the designs that are served worst count most.
            importance += (shares**2).sum(axis=1)
        if not importance.any():
            break
        adapted = adapted.adapted(found.u[:, importance > 0], importance[importance > 0])
        mixture = blend(
            (0.4, year.mixture), (0.6 - 0.6 * DEFENSIVE, adapted), (0.6 * DEFENSIVE, plain)
        )
    return mixture
