"""Where one repeat of a life fails: one copy or piece, in one year."""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.mixture import Mixture, blend, standard
from pipeline.estimators.search.exploration import pilot
from pipeline.estimators.search.proposal import COMMON, propose
from pipeline.model.life import Life
from pipeline.model.losses.large import model_of_losses, uneven_losses
from pipeline.model.measured.weakest import searched
from pipeline.model.model import Model
from pipeline.probability.law import Array


@dataclass(frozen=True)
class Regions:
    """The failure regions of some designs, as a `mixture` that covers them.

    By design, it has a first `risk` and a Plan's `least_variance`.

    If the life `has_rare_losses`, the mixture covers those too.
    """

    mixture: Mixture
    risk: Array
    least_variance: Array | None = None
    has_rare_losses: bool = False

    @property
    def seen(self) -> Array:
        return np.asarray(self.risk > 0)


def regions_of(life: Life, rng: np.random.Generator, *, checked: bool) -> Regions:
    """Return the failure regions of one repeat of a life. `checked` is as `propose` takes it."""
    regions = _of_failure(life, rng, checked=checked)
    if not (uneven := uneven_losses(life)).any():
        return regions
    searched_mixture = regions_in(model_of_losses(life, uneven), rng, checked=False).mixture
    of_losses = Mixture(
        searched_mixture.weights, searched_mixture.means[:, :-1], searched_mixture.scales[:, :-1]
    )
    mixture = blend((0.5, regions.mixture), (0.5, of_losses))
    return replace(regions, mixture=mixture.merged(), has_rare_losses=True)


def _of_failure(life: Life, rng: np.random.Generator, *, checked: bool) -> Regions:
    rows = searched(life)
    ages = regions_in(rows.some_years(), rng, checked=checked)
    least = ages.least_variance
    regions = Regions(
        ages.mixture,
        ages.risk.reshape(-1, life.size).max(axis=0),
        None if least is None else least.reshape(-1, life.size).max(axis=0),
    )
    if not (history := life.history):
        return regions
    # Its events may exclude each other within one year, so each is sought alone too.
    last = rows.as_measured(rows.at(life.oldest))
    apart = regions_in(last.judging(history.judged_states), rng, checked=False)
    mixture = blend((0.7, regions.mixture), (0.3, apart.mixture))
    if history.signs:
        signed = regions_in(last.judging(history.signs.regions), rng, checked=False)
        mixture = blend((0.5, mixture), (0.5, signed.mixture))
    return replace(regions, mixture=mixture, least_variance=None)


def regions_in(model: Model, rng: np.random.Generator, *, checked: bool) -> Regions:
    """Return a model's failure regions. Where failure is common, the inputs' own laws serve."""
    plain = standard(len(model.random))
    if not model.random:
        return Regions(plain, np.zeros(model.size))
    pilot_run = pilot(model, rng)
    risk, rare = pilot_run.risk, np.flatnonzero(pilot_run.risk < COMMON)
    if not rare.size:
        return Regions(plain, risk)
    proposal = propose(model.take(rare), pilot_run.take(rare), rng, checked=checked)
    mixture, risk[rare] = proposal.mixture, proposal.risk
    if rare.size < model.size:
        mixture = blend((0.8, mixture), (0.2, plain))
    return Regions(mixture, risk, proposal.least(rare, model.size))
