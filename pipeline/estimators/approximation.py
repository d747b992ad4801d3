"""What FORM and linearization share: one pass over a tile, no interval, and a test by sampling."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.exploration import Pilot, pilot
from pipeline.estimators.search.proposal import propose, search_seconds
from pipeline.estimators.tally import Tally
from pipeline.model.model import Model
from pipeline.model.streams import generator
from pipeline.probability.estimate import Estimate, gravest, with_status

# An approximation is `contradicted` if a short run of importance sampling shows it to be this many
# times too low, or too high.
_TOO_FAR = 3.0


@dataclass(frozen=True)
class Approximation(ABC):
    """A method that computes each risk without sampling, and gives no interval.

    The whole work is the plan; there is nothing to sample afterwards. No seed changes it.

    If it `is_checked`, a search and a short run of importance sampling test its number.
    """

    is_checked: bool

    @abstractmethod
    def approximate(self, model: Model, search: tuple[Pilot, Mixture] | None) -> Tally:
        """Return `method`, `risk`, `mode_risk`, `trials`, `invalid` and the drivers.

        A risk is NaN where it failed. `search` is what the check has learnt, if there is one.
        """

    def seconds(self, integrand: Integrand) -> float:
        return self.is_checked * search_seconds(integrand.model) + integrand.size * 1e-3

    def plan(self, integrand: Integrand, seed: int) -> Estimate:
        model, invalid_trials = integrand.model, np.zeros(integrand.size, np.int64)
        search, floor, ceiling = None, np.zeros(model.size), np.ones(model.size)
        if self.is_checked:
            first = pilot(model, generator(0, "pilot"))
            invalid_trials = first.invalid
            if model.random:
                test = propose(model, first, generator(0, "search"))
                search, floor, ceiling = (first, test.mixture), test.floor, test.ceiling
        fields = self.approximate(model, search)
        risk, invalid = fields["risk"], fields.pop("invalid") | (invalid_trials > 0)
        estimate = Estimate(
            **fields,
            **dict.fromkeys(("low", "high", "cov"), np.full(model.size, np.nan)),
            invalid_trials=invalid_trials,
            status=gravest(invalid_trials=invalid, approximate=~invalid),
            mode_high=np.full(fields["mode_risk"].shape, np.nan),
            mode_status=np.where(np.isnan(fields["mode_risk"]), "not_converged", "approximate"),
        )
        wrong = (risk * _TOO_FAR < floor) | (risk > _TOO_FAR * ceiling)
        return with_status(estimate, not_converged=np.isnan(risk), contradicted=wrong)

    def finish(self, integrand: Integrand, plan: Estimate, tally: Tally) -> Estimate:
        return plan


def with_rough_risks(model: Model, estimate: Estimate) -> Estimate:
    """Return the estimate, with a short sampling run's risk where the approximation failed.

    That risk serves to judge whether the failure matters.

    A design that never fails, or always does, has no design point and needs none.
    """
    lost = np.flatnonzero(np.isin(estimate.status, ("not_converged", "contradicted")))
    if not lost.size:
        return estimate
    part, risk, status = model.take(lost), estimate.risk.copy(), estimate.status.copy()
    first = pilot(part, generator(0, "pilot"))
    always = first.failures == first.trials
    risk[lost] = np.where(
        always, 1, np.minimum(propose(part, first, generator(0, "search")).risk, 1)
    )
    status[lost] = np.where(always, "approximate", "not_converged")
    return replace(estimate, risk=risk, status=status)
