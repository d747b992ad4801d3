"""An outcome with the error of its surrogates, from the outcomes of the views that show it."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.model.responses.fit import FittedRuns
from pipeline.model.responses.response import CAUTIOUS, COVERED, HOPEFUL
from pipeline.probability.estimate import STATUSES, Outcome, gravest
from pipeline.probability.law import Array

# For a method that has no precision of its own, a surrogate's error is held to this one.
USUAL_COV = 0.05
# A design is extrapolated unless the runs cover this share of its risk. The two risks come from
# separate trials, and this lies four standard errors below 1 at the usual precision.
_COVERED_SHARE = 0.75
# Beyond wide runs, a risk may be wrong many times over if it is under this share of the allowed.
_HARMLESS = 1e-3


def with_bounds(
    outcome: Outcome,
    views: Mapping[str, Outcome],
    fit: FittedRuns,
    falls_short: Array,
    target_cov: float,
) -> Outcome:
    """Return the outcome with intervals that hold those of the cautious and the hopeful view.

    Nothing bounds a risk that lies beyond the runs, unless those are wide and it is harmless. Nor
    does anything bound a design for which the fit `falls_short` on the way to some failure.
    """
    central, cautious, hopeful = outcome.estimate, views[CAUTIOUS].estimate, views[HOPEFUL].estimate
    is_beyond = (views[COVERED].estimate.risk <= _COVERED_SHARE * central.risk) & (
        central.high != 0
    )
    may_crash = cautious.status == "invalid_trials"
    upper = np.where(may_crash, cautious.annual_high, cautious.annual)
    is_harmless = fit.is_wide & (upper < _HARMLESS * fit.allowed)
    is_unknown = (is_beyond & ~is_harmless) | falls_short
    is_beyond |= is_unknown
    # Near a failed run, the cautious view counts no trial towards its lower end.
    cautious = replace(
        cautious,
        low=np.where(may_crash, hopeful.low, cautious.low),
        annual_low=np.where(may_crash, hopeful.annual_low, cautious.annual_low),
    )
    applies = {name: central.status == name for name in STATUSES} | {"extrapolated": is_unknown}
    applies["invalid_trials"] |= may_crash
    # Runs are added until the views are twice the target apart. Twice that again is too far.
    allowed = 1 + 4 * max(target_cov, USUAL_COV)
    applies["imprecise"] |= is_beyond | ~(cautious.low <= hopeful.high * allowed)
    status = gravest(**applies)
    # An approximation has no interval, unless the surrogate's error is too large to leave out.
    borrows = (central.status == "approximate") & (status != "approximate")

    def ends(name: str, further: np.ufunc, unknown: Array, limit: float) -> Array:
        values, *of_views = (getattr(estimate, name) for estimate in (central, cautious, hopeful))
        rows = (slice(None), *[None] * (values.ndim - 1))
        values = further.reduce([np.where(borrows[rows], of_views[0], values), *of_views])
        return np.where(unknown[rows], limit, values)

    def widened(risks: Array, *others: Array) -> Array:
        """Widen risks (3, design, ...) to the ends of the views, which may lack some designs."""
        low, high = risks[1:]
        for other in (other for other in others if other.shape == risks.shape):
            low, high = np.fmin(low, other[1]), np.fmax(high, other[2])
        rows = (slice(None), *[None] * (low.ndim - 1))
        is_open = is_unknown | np.isnan(cautious.high)
        both = np.where(is_beyond[rows], 0.0, low), np.where(is_open[rows], 1.0, high)
        return np.array([risks[0], *np.where(np.isnan(risks[1:]), np.nan, both)])

    estimate = replace(
        central,
        status=status,
        mode_status=np.where(is_unknown[:, None], status[:, None], central.mode_status),
        **{name: ends(name, np.minimum, is_beyond, 0) for name in ("low", "annual_low")},
        **{n: ends(n, np.maximum, is_unknown, 1) for n in ("high", "annual_high", "mode_high")},
    )
    bounds, sections, test = (views[CAUTIOUS], views[HOPEFUL]), outcome.sections, outcome.proof_test
    if sections:
        others = (view.sections.risks for view in bounds if view.sections)
        sections = sections._replace(risks=widened(sections.risks, *others))
    if test is not None:
        test = widened(test, *(view.proof_test for view in bounds if view.proof_test is not None))
    return replace(
        outcome,
        estimate=estimate,
        worst=widened(outcome.worst, *(view.worst for view in bounds)),
        years=widened(outcome.years, *(view.years for view in bounds)),
        sections=sections,
        proof_test=test,
    )
