"""What only a run can tell of a design: its total cost, and the requirements on its results."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pipeline.probability.law import Array
from pipeline.study.review import output_values
from pipeline.study.study import Study

# The limit on the chance of failing a proof test, unless the study gives another.
USUAL_PROOF_TEST_RISK = 0.01
# By a key of `tolerable`: its name in a requirement, the variable that it limits, and its subject.
_TOLERABLE = {
    "f_times_n": ("f_times_n", "largest_f_times_n", "largest_f_times_n <= {:g}"),
    "expected": ("expected", "expected_loss", "expected_loss <= {:g}"),
    "n": ("line", "fn_over_line", "fn_risk <= the tolerable line"),
}


class ResultLimit(NamedTuple):
    """The upper bound of a `variable`, or of its column for one `loss`, is at most `allowed`."""

    subject: str
    variable: str
    allowed: float
    loss: int | None = None

    def ratios(self, values: Mapping[str, Array], designs: int) -> Array:
        """Return each design's upper bound over `allowed`; NaN until a run gives the variable."""
        if (bounds := values.get(f"{self.variable}_high")) is None:
            return np.full(designs, np.nan)
        return np.asarray((bounds if self.loss is None else bounds[:, self.loss]) / self.allowed)


def result_limits(study: Study, *, sizing: bool = False) -> dict[str, ResultLimit]:
    """Return the limits on a run's results, by their names as requirements.

    In sizing, a proof test always has one: a design that is still to be chosen has not been tested.
    """
    limits = {}
    for wanted, limit in (*_of_test(study, sizing), *_of_losses(study)):
        name = wanted
        while name in study.requirements.held:
            name += "_"
        limits[name] = limit
    return limits


def limit_on_test(study: Study, *, sizing: bool = False) -> float | None:
    """Return the allowed probability of failing the proof test, or None if there is no limit."""
    return next((limit.allowed for _, limit in _of_test(study, sizing)), None)


def _of_test(study: Study, sizing: bool) -> Iterator[tuple[str, ResultLimit]]:
    allowed = study.problem.time.allowed_proof_test_risk
    if study.problem.evidence.proof_test and (allowed or sizing):
        allowed = allowed or USUAL_PROOF_TEST_RISK
        yield (
            "proof_test",
            ResultLimit(f"proof_test_risk <= {allowed:g}", "proof_test_risk", allowed),
        )


def _of_losses(study: Study) -> Iterator[tuple[str, ResultLimit]]:
    for at, (loss, entry) in enumerate(study.stakes.document.get("losses", {}).items()):
        for key, limit in entry.get("tolerable", {}).items():
            if key in _TOLERABLE:
                (name, variable, subject), allowed = _TOLERABLE[key], 1 if key == "n" else limit
                text = f"{loss}: {subject.format(allowed)}"
                yield f"{loss}.{name}", ResultLimit(text, variable, allowed, at)


def with_result_limits(
    study: Study, ratios: Array, values: Mapping[str, Array], *, sizing: bool = False
) -> Array:
    """Return the ratios (design, requirement) with those of the limits on the results.

    Where the worst year decides, a loss counts with the risk of that year.
    """
    limits, loss_factor = result_limits(study, sizing=sizing).values(), np.ones(len(ratios))
    if study.problem.time.criterion == "worst_year" and "expected_loss" in values:
        with np.errstate(all="ignore"):
            loss_factor = np.fmax(values["worst_year_risk_high"] / values["annual_risk_high"], 1)
    columns = (
        limit.ratios(values, len(ratios)) * (1 if limit.loss is None else loss_factor)
        for limit in limits
    )
    return np.column_stack([ratios, *columns])


def total_cost(study: Study, designs: Array, values: Mapping[str, Array]) -> dict[str, Array]:
    """Return the variable `total_cost` (design): the cost plus the present value of the losses.

    The result is empty unless the study has a cost and losses, and `values` are those of a run.
    """
    if not (study.stakes.has_total_cost and "present_loss" in values):
        return {}
    costs = output_values(study, designs)[study.stakes.cost_name]
    return {"total_cost": costs + values["present_loss"]}
