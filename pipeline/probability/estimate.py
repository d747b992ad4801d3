"""What a method found out about some designs, and how far it can be trusted."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np

from pipeline.probability.law import Array

# From the gravest down: where several apply to a design, the first shows.
STATUSES = {
    "pending": "this design has not run yet",
    "error": "its evaluation raised an error, or killed its worker",
    "invalid_trials": "some trials gave no number; the upper bound counts them as failures",
    "not_converged": "the method found no number that it can stand by; try method=auto",
    "contradicted": "an independent sampling run shows this number to be wrong; "
    "use method=auto and time_model=auto",
    "extrapolated": "much of the risk lies where the model's runs say nothing; add runs there",
    "no_failures": "no trial failed, so only an upper bound is known",
    "imprecise": "too few trials, or runs of a model, for the precision; the interval is wider",
    "approximate": "an approximation with no interval, which can be off by a factor of two or more",
    "ok": "the estimate and its interval stand",
}

# Above this coefficient of variation (about ten failures seen) a number is only an order of
# magnitude: a mode is `imprecise`, and tables and pictures mark a design.
ROUGH_COV = 0.3
_BOUNDS = ("low", "high", "cov", "mode_high", "annual_low", "annual_high")


@dataclass(frozen=True)
class Estimate:
    """Risks over the service life. Each array has a row a design; `mode_*` a column a mode.

    `input_*` have a column for each random input that is drawn.
    """

    method: Array
    risk: Array
    low: Array
    high: Array
    cov: Array
    trials: Array
    invalid_trials: Array
    status: Array
    mode_risk: Array
    mode_high: Array
    mode_status: Array
    input_share: Array
    input_direction: Array
    input_at_failure: Array

    def take(self, designs: Array) -> Self:
        """Return the estimate of these designs alone."""
        return replace(self, **{name: rows[designs] for name, rows in vars(self).items()})


@dataclass(frozen=True)
class SystemEstimate(Estimate):
    """The estimate of a System, whose events are the modes.

    What only gates give is NaN for modes in series. The annual risks are stored, since one of 0.5
    could not be recovered from the lifetime's 1 - 8e-31. `prior`, `posterior` and `state` are those
    of the diagnosed event, if there is one.
    """

    annual: Array
    annual_low: Array
    annual_high: Array
    mode_annual: Array
    mode_contribution: Array
    mode_trials: Array
    readiness: Array
    prior: Array
    posterior: Array
    state: Array


class OfSections(NamedTuple):
    """Each section's annual risk and governing mode.

    `risks` (3, design, section) holds the risk and the ends of its interval. `modes` (design,
    section) holds the mode's place among the result's modes, or -1.
    """

    risks: Array
    modes: Array


@dataclass(frozen=True)
class Outcome:
    """A System's estimate, with its years. `yearly` marks the designs that went year by year.

    `helps` marks, by design and input, the loads that make the extremes too low. `worst` and
    `years` (3, design, year) hold a risk and the two ends of its interval, or NaN.
    `search_evaluations` is a design's share of those before the trials. `proof_test` (3, design) is
    the chance of failing the test, with its interval. `unmeasured` has the `years` as they would be
    without the measurements. `losses` are the result's variables of those, with a row a design.
    """

    estimate: SystemEstimate
    yearly: Array
    helps: Array
    worst_year: Array
    worst: Array
    years: Array
    search_evaluations: int = 0
    proof_test: Array | None = None
    sections: OfSections | None = None
    unmeasured: Array | None = None
    losses: Mapping[str, Array] = field(default_factory=dict)


E = TypeVar("E", bound=Estimate)


def gravest(**applies: Array) -> Array:
    """The gravest status that applies to each element, else `ok`."""
    names = sorted(applies, key=list(STATUSES).index)
    return np.select([applies[name] for name in names], names, default="ok")


def with_status(estimate: E, **applies: Array) -> E:
    """Return the estimate with each status added for the designs where it `applies`.

    `not_converged` turns a design's numbers into NaN, and `contradicted` only its interval.
    """
    has_status = {name: (estimate.status == name) | applies.get(name, False) for name in STATUSES}
    not_converged = has_status["not_converged"]
    unreliable = not_converged | has_status["contradicted"]
    changed = {
        name: np.where(
            (unreliable if name in _BOUNDS else not_converged)[:, *[None] * (array.ndim - 1)],
            np.nan,
            array,
        )
        for name, array in vars(estimate).items()
        if array.dtype.kind == "f"
    }
    status = gravest(**has_status)
    mode_status = np.where(unreliable[:, None], status[:, None], estimate.mode_status)
    return replace(estimate, **changed, status=status, mode_status=mode_status)


def joined(parts: Iterable[tuple[Array, E]]) -> E:
    """Return the estimate of all designs, from pairs of some designs' rows and their estimate."""
    rows, estimates = zip(*parts, strict=True)
    order = np.argsort(np.concatenate(rows))
    names = vars(estimates[0])
    return type(estimates[0])(
        **{n: np.concatenate([vars(e)[n] for e in estimates])[order] for n in names}
    )


def joined_outcomes(parts: Iterable[tuple[Array, Outcome]]) -> Outcome:
    """Return the outcome of all designs, from pairs of some designs' rows and their outcome.

    The lives may differ in length. Years beyond a shorter one are NaN.
    """
    rows, outcomes = zip(*parts, strict=True)
    order, first = np.argsort(np.concatenate(rows)), outcomes[0]

    def stacked(arrays: Iterable[Any], axis: int) -> Array:
        blocks = list(arrays)
        if blocks[0].ndim == 3:
            padding = (max(a.shape[2] for a in blocks) - a.shape[2] for a in blocks)
            blocks = [
                np.pad(a, [(0, 0), (0, 0), (0, n)], constant_values=np.nan)
                for a, n in zip(blocks, padding, strict=True)
            ]
        return np.concatenate(blocks, axis).take(order, axis)

    axes = {"yearly": 0, "helps": 0, "worst_year": 0, "worst": 1, "years": 1}
    axes |= {name: 1 for name in ("proof_test", "unmeasured") if vars(first)[name] is not None}
    arrays: dict[str, Any] = {
        n: stacked((vars(o)[n] for o in outcomes), axis) for n, axis in axes.items()
    }
    if sections := [outcome.sections for outcome in outcomes if outcome.sections]:
        risks, modes = zip(*sections, strict=True)
        arrays["sections"] = OfSections(stacked(risks, 1), stacked(modes, 0))
    arrays["losses"] = {
        n: np.concatenate([o.losses[n] for o in outcomes])[order] for n in first.losses
    }
    estimate = joined(zip(rows, (outcome.estimate for outcome in outcomes), strict=True))
    return replace(first, estimate=estimate, **arrays)
