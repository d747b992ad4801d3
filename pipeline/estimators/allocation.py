"""Which leaves of a tree get the trials, for the top to be precise at least cost."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.estimators.planning import Plan
from pipeline.estimators.propagation import IN_DOUBT, Propagation
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.tally import Tally
from pipeline.probability.law import Array

# A leaf that makes up this share of the top must have a steady variance, however small it seems.
_MATTERS = 0.1


def shortfalls(
    method: Sampler, propagation: Propagation, leaves: Mapping[str, tuple[Plan, Tally]]
) -> dict[str, Array]:
    """Return how many times as many trials each row of these leaves needs.

    Errors e after n trials add up to the allowed one most cheaply in ratio to (e^2 n)^(1/3). Any
    other leaves keep the errors that they have.
    """
    system, top = propagation.system, propagation.system.tree.top
    risk, rows = propagation.annual[top], {name: system.groups[name].rows.T for name in leaves}
    errors = {name: propagation.errors[top][system.turns[name]] for name in leaves}
    leaf_error = sum(error.sum(axis=0) for error in errors.values())
    claims = {
        n: np.cbrt(errors[n]) ** 2 * np.cbrt(propagation.leaves[n].trials[rows[n]]) for n in leaves
    }
    other_error = propagation.summed(propagation.errors[top]) - leaf_error
    # Of the errors' plain sum, a part cancels.
    assert method.target_cov is not None
    most_error = method.target_cov * risk / propagation.narrowing(top)
    allowed = np.maximum(most_error - other_error, most_error / 8)
    going = leaf_error > allowed
    claimed, lacking = sum(claim.sum(axis=0) for claim in claims.values()), {}
    for name, (plan, tally) in leaves.items():
        with np.errstate(all="ignore"):
            wanted = (errors[name] / claims[name] * claimed / allowed) ** 2
        wanted = np.where(going & (errors[name] > 0), wanted, 0.0)
        unsteady = replace(method, target_cov=1.0).shortfall(plan, tally)[rows[name]]
        matters = propagation.shares[top][system.turns[name]] > _MATTERS * risk
        lacking[name] = np.zeros(len(plan.samplers))
        np.maximum.at(
            lacking[name], rows[name], np.where(matters, np.maximum(wanted, unsteady), wanted)
        )
        # More trials do not narrow an interval that something else holds open.
        hopeless = np.isin(propagation.leaves[name].status, IN_DOUBT)
        cap = np.where(hopeless, method.shortfall(plan, tally), np.inf)
        of_losses = np.where(plan.samplers == "", 0, method.shortfall_of_losses(tally))
        lacking[name] = np.maximum(np.minimum(lacking[name], cap), of_losses)
    return lacking
