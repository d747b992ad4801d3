"""The variables of a result, and their values from an estimate."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import xarray as xr
from scipy import special

from pipeline.probability.estimate import ROUGH_COV as ROUGH_COV
from pipeline.probability.estimate import STATUSES as STATUSES
from pipeline.probability.estimate import Outcome
from pipeline.probability.law import Array as Array
from pipeline.probability.lifetime import annual_risk as annual_risk

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Variable:
    """The description of one variable of a result.

    `pending` is what a design holds until it has run; `inner` are dimensions beyond the grid.

    A variable that is `only_with` a tree, a diagnosis, sections, measurements, losses, a cost, a
    proof test or a design that goes year by year is missing from other results.
    """

    long_name: str
    units: str = "1"
    pending: Any = np.nan
    inner: tuple[str, ...] = ()
    only_with: str = ""

    @property
    def dtype(self) -> np.dtype[Any]:
        return np.dtype("<U16" if isinstance(self.pending, str) else type(self.pending))

    @property
    def is_by_year(self) -> bool:
        return YEAR in self.inner


YEAR, YEARLY, PROOF_TEST = "year", "yearly", "proof_test"
_MODE, _INPUT, _YEAR, _ENDS = ("mode",), ("input",), (YEAR,), ("", "_low", "_high")
# These came after release 0.1.0, whose studies may use their names. See `results/names.py`.
TIME_VARIABLES = {
    "search_evaluations": Variable("a design's share of the evaluations before its trials", "1", 0),
    "input_helps": Variable(
        "1 if the annual load's help makes the extremes too low", "1", 0, _INPUT
    ),
    "time_model": Variable("extremes, or yearly", "", ""),
    "worst_year": Variable("the year of the life with the highest risk", "years"),
    "worst_year_risk": Variable("risk in the worst year", "1/year"),
    "worst_year_risk_low": Variable("worst year's risk, lower end of the 95 % interval", "1/year"),
    "worst_year_risk_high": Variable("worst year's risk, upper end of the 95 % interval", "1/year"),
    **{
        f"risk_in_year{end}": Variable(meaning, "1/year", np.nan, _YEAR, YEARLY)
        for end, meaning in {
            "": "risk in the year, having stood until then",
            "_low": "the year's risk, lower end of the 95 % interval",
            "_high": "the year's risk, upper end of the 95 % interval",
        }.items()
    },
    **{
        f"proof_test_risk{end}": Variable(meaning, only_with=PROOF_TEST)
        for end, meaning in {
            "": "probability of failing the proof test",
            "_low": "the test's risk, lower end of the 95 % interval",
            "_high": "the test's risk, upper end of the 95 % interval",
        }.items()
    },
    **{
        f"remaining_life{end}": Variable(
            f"years before {what} first exceeds the allowed", "years", only_with=YEARLY
        )
        for end, what in {
            "": "a year's risk",
            "_low": "the upper end of a year's interval",
            "_high": "the lower end of a year's interval",
        }.items()
    },
}
# The dimensions of a result with sections, and its variables that are known before a run.
SECTIONS, SECTION, QUANTITY = "sections", "section", "section_quantity"
SECTION_VALUE, SECTION_UTILISATION = "section_value", "section_utilisation"
SECTION_VARIABLES = {
    **{
        f"section_annual_risk{end}": Variable(meaning, "1/year", np.nan, (SECTION,), SECTIONS)
        for end, meaning in {
            "": "annual risk of the section",
            "_low": "the section's risk, lower end of the 95 % interval",
            "_high": "the section's risk, upper end of the 95 % interval",
        }.items()
    },
    "section_mode": Variable(
        "place along `mode` of the section's governing mode, or -1", "1", -1, (SECTION,), SECTIONS
    ),
}
SECTION_NAMES = (SECTION, QUANTITY, SECTION_VALUE, SECTION_UTILISATION, *SECTION_VARIABLES)
# The same for a result with measurements.
MEASUREMENTS, MEASURED, STATISTIC = "measurements", "measured", "measured_statistic"
BEFORE_AND_AFTER = {
    "measured_before": "the quantity as the study has it",
    "measured_after": "the quantity, given the measurements",
}
UNMEASURED_VARIABLES = {
    f"unmeasured_{name}": replace(
        usual, long_name=f"without the measurements: {usual.long_name}", only_with=MEASUREMENTS
    )
    for name, usual in TIME_VARIABLES.items()
    if usual.only_with == YEARLY
}
# The same for a result with losses, and for one that has a cost too.
LOSSES, COST, LOSS, FN_POINT, TOTAL_COST = "losses", "cost", "loss", "fn_point", "total_cost"
_BOUNDS = ("", ", lower end of the 95 % interval", ", upper end of the 95 % interval")
LOSS_VARIABLES = {
    name + end: Variable(meaning + bound, unit, np.nan, inner, LOSSES)
    for name, meaning, unit, inner, ends in (
        ("expected_loss", "expected loss that failures add", "1/year", (LOSS,), _ENDS),
        ("background_loss", "expected loss of a year without failure", "1/year", (LOSS,), [""]),
        ("largest_f_times_n", "largest F x N on the F-N curve", "1/year", (LOSS,), ["", "_high"]),
        ("fn_over_line", "highest F over that of the tolerable line", "1", (LOSS,), ["_high"]),
        ("fn_loss", "N: a loss", "", (LOSS, FN_POINT), [""]),
        ("fn_risk", "F: annual risk of that loss or more", "1/year", (LOSS, FN_POINT), _ENDS),
    )
    for end, bound in zip(_ENDS, _BOUNDS, strict=True)
    if end in ends
}
COST_VARIABLES = {
    **{
        f"present_loss{end}": Variable(f"present loss of money{bound}", "", only_with=COST)
        for end, bound in zip(_ENDS, _BOUNDS, strict=True)
    },
    TOTAL_COST: Variable("total cost", "", only_with=COST),
    "discount_rate": Variable("discount rate", "1/year", only_with=COST),
}
# By the attribute that a result has with them, the names that other results leave free.
OPTIONAL_NAMES = {
    SECTIONS: SECTION_NAMES,
    MEASUREMENTS: (MEASURED, STATISTIC, *BEFORE_AND_AFTER, *UNMEASURED_VARIABLES),
    LOSSES: (LOSS, FN_POINT, *LOSS_VARIABLES),
    COST: tuple(COST_VARIABLES),
}
# Written in this order: `status` comes last, and is the mark that a design is done.
VARIABLES = {
    "annual_risk": Variable("annual risk", "1/year"),
    "annual_risk_low": Variable("annual risk, lower end of the 95 % interval", "1/year"),
    "annual_risk_high": Variable("annual risk, upper end of the 95 % interval", "1/year"),
    "lifetime_risk": Variable("risk over the service life"),
    "lifetime_risk_low": Variable("lifetime risk, lower end of the 95 % interval"),
    "lifetime_risk_high": Variable("lifetime risk, upper end of the 95 % interval"),
    "reliability_index": Variable("annual reliability index"),
    "cov": Variable("coefficient of variation of the estimate"),
    "trials": Variable("trials that the estimate rests on", pending=0),
    "invalid_trials": Variable("trials that gave no number", pending=0),
    "mode_annual_risk": Variable("annual risk of the mode", "1/year", inner=_MODE),
    "mode_lifetime_risk": Variable("lifetime risk of the mode", inner=_MODE),
    "mode_lifetime_risk_high": Variable("upper bound of the mode's lifetime risk", inner=_MODE),
    "mode_status": Variable("whether the mode's risk was resolved", "", "pending", _MODE),
    "mode_contribution": Variable(
        "share of the top's risk that the event makes", "1", np.nan, _MODE, "tree"
    ),
    "mode_trials": Variable("trials spent on the event", "1", 0, _MODE, "tree"),
    "readiness": Variable("probability of no top event in the service life", only_with="tree"),
    "diagnosis_prior": Variable("the event's probability by design", only_with="diagnosis"),
    "diagnosis_posterior": Variable("its probability after inspection", only_with="diagnosis"),
    "diagnosis_state": Variable("the likelier state", "", "", (), "diagnosis"),
    "input_share": Variable("the input's share of the risk", inner=_INPUT),
    "input_direction": Variable("1 if high values fail, -1 if low ones, else 0", inner=_INPUT),
    "input_at_failure": Variable("the input's typical value at failure", "", inner=_INPUT),
    **TIME_VARIABLES,
    **SECTION_VARIABLES,
    **UNMEASURED_VARIABLES,
    **LOSS_VARIABLES,
    **COST_VARIABLES,
    "method": Variable("how the risk was estimated", "", ""),
    "verdict": Variable("the interval against the allowed annual risk", "", "undecided"),
    "status": Variable("ok, or why the number is not to be trusted", "", "pending"),
}

TAKEN_NAMES = (
    *(set(VARIABLES).difference(TIME_VARIABLES, *OPTIONAL_NAMES.values())),
    "variant",
    "mode",
    "input",
    "governing_mode",
    "drivers",
    "axis",
)
# Known before a run, as they follow from central values. They too came after release 0.1.0.
REQUIREMENT_NAMES = REQUIREMENT, MET, UTILISATION = "requirement", "requirements_met", "utilisation"
MATERIAL, OBJECTIVE = "material_quantity", "objective"
# The attributes of a result that rests on a costly model: the number of its runs, and their fit.
MODEL_RUNS, RESPONSES = "model_runs", "responses"


@dataclass(frozen=True)
class Coordinate:
    """The `values` along one dimension of a result, with their unit and their meaning."""

    values: Array
    units: str
    long_name: str


@dataclass(frozen=True)
class Layout:
    """A result's dimensions and attributes. Each of its `outputs` has a unit and a meaning."""

    axes: Mapping[str, Coordinate]
    inner: Mapping[str, Coordinate]
    outputs: Mapping[str, tuple[str, str]]
    attrs: Mapping[str, Any]
    years: range
    requirements: Coordinate


def design_dims(result: xr.Dataset) -> list[str]:
    """Return the dimensions of the grid: the swept names and `variant`, in the study's order."""
    return [str(dim) for dim in result["annual_risk"].dims]


def values_of(
    outcome: Outcome, allowed: float, criterion: str, drawn: Array, years: range
) -> dict[str, Array]:
    """Return the result's variables from an outcome, with a row for each design.

    `drawn` (input) marks the random inputs that any mode uses. The variables of single years are
    left out if no design was computed year by year.
    """
    estimate = outcome.estimate
    annual, low, high = estimate.annual, estimate.annual_low, estimate.annual_high
    # An approximation has no interval, and its verdict follows the estimate.
    judged = outcome.worst if criterion == "worst_year" else np.array([annual, low, high])
    least, most = np.where(estimate.status == "approximate", judged[0], judged[1:])
    most[estimate.status == "contradicted"] = np.nan
    helps = np.zeros((len(annual), len(drawn)), np.int64)
    helps[:, drawn] = outcome.helps

    def by_input(values: Array, unused: float) -> Array:
        full = np.full((len(values), len(drawn)), unused)
        full[:, drawn] = values
        full[np.isnan(estimate.input_share).any(axis=1)] = np.nan
        return full

    return {
        "annual_risk": annual,
        "annual_risk_low": low,
        "annual_risk_high": high,
        "lifetime_risk": estimate.risk,
        "lifetime_risk_low": estimate.low,
        "lifetime_risk_high": estimate.high,
        "reliability_index": -special.ndtri(annual),
        "cov": estimate.cov,
        "trials": estimate.trials,
        "search_evaluations": np.full(len(annual), outcome.search_evaluations),
        "invalid_trials": estimate.invalid_trials,
        "mode_annual_risk": estimate.mode_annual,
        "mode_contribution": estimate.mode_contribution,
        "mode_trials": estimate.mode_trials,
        "readiness": estimate.readiness,
        "diagnosis_prior": estimate.prior,
        "diagnosis_posterior": estimate.posterior,
        "diagnosis_state": np.where(np.isnan(estimate.posterior), "", estimate.state),
        "mode_lifetime_risk": estimate.mode_risk,
        "mode_lifetime_risk_high": estimate.mode_high,
        "mode_status": estimate.mode_status,
        "input_share": by_input(estimate.input_share, 0.0),
        "input_direction": by_input(estimate.input_direction, 0.0),
        "input_at_failure": by_input(estimate.input_at_failure, np.nan),
        "input_helps": helps,
        "time_model": np.where(outcome.yearly, "yearly", "extremes"),
        "worst_year": outcome.worst_year,
        **{f"worst_year_risk{end}": row for end, row in zip(_ENDS, outcome.worst, strict=True)},
        **(
            _by_year(outcome.years, estimate.status == "ok", allowed, years)
            if outcome.yearly.any()
            else {}
        ),
        **_unmeasured(outcome, allowed, years),
        **_of_test(outcome),
        **_of_sections(outcome),
        **outcome.losses,
        "method": estimate.method,
        "verdict": np.select([most < allowed, least > allowed], ["pass", "fail"], "undecided"),
        "status": estimate.status,
    }


def _of_test(outcome: Outcome) -> dict[str, Array]:
    if outcome.proof_test is None:
        return {}
    return {f"proof_test_risk{e}": row for e, row in zip(_ENDS, outcome.proof_test, strict=True)}


def _of_sections(outcome: Outcome) -> dict[str, Array]:
    if outcome.sections is None:
        return {}
    risks = zip(_ENDS, outcome.sections.risks, strict=True)
    return {f"section_annual_risk{e}": rows for e, rows in risks} | {
        "section_mode": outcome.sections.modes
    }


def _unmeasured(outcome: Outcome, allowed: float, years: range) -> dict[str, Array]:
    if outcome.unmeasured is None:
        return {}
    values = _by_year(outcome.unmeasured, np.False_, allowed, years)
    return {f"unmeasured_{name}": rows for name, rows in values.items()}


def _by_year(
    of_life: Array, is_ok: Array | np.bool_, allowed: float, years: range
) -> dict[str, Array]:
    """Return each year's risk (design, year) and the remaining life (design), with their intervals.

    `of_life` (3, design, year) starts with year 1, and has NaN in the years survived.
    """
    risks = np.full((3, of_life.shape[1], len(years)), np.nan)
    known = of_life[..., years.start - 1 :]
    risks[..., : known.shape[2]] = known
    above, years_at_risk = risks > allowed, np.isfinite(risks[0]).sum(axis=1)
    until = above.argmax(axis=2) - np.isfinite(risks[0]).argmax(axis=1)
    remaining = np.where(above.any(axis=2), until, np.where(years_at_risk, years_at_risk, np.nan))
    # Too few trials, or invalid ones, must not read as a long life.
    unsure = ~is_ok & ~above[0].any(axis=1) & above[2].any(axis=1)
    remaining[0, unsure] = np.nan
    # The upper end of the risk gives the lower end of the life, and the other way round.
    return {
        **{f"risk_in_year{end}": rows for end, rows in zip(_ENDS, risks, strict=True)},
        **{f"remaining_life{e}": row for e, row in zip(_ENDS, remaining[[0, 2, 1]], strict=True)},
    }
