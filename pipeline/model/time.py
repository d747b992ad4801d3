"""How a study treats time: its time model, and which risk is judged."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from pipeline.answers import TimeSettings
from pipeline.errors import InputError
from pipeline.model.evidence import Evidence
from pipeline.model.space import DesignSpace
from pipeline.text import notice

YEARLY, EXTREMES = "yearly", "extremes"
# The methods that can draw the other years and copies of a trial.
METHODS_WITH_REPEATS = ("auto", "importance", "monte_carlo")
# In years. The work and the stored arrays grow with each year that is followed.
LONGEST_FOLLOWED = 10_000


@dataclass(frozen=True)
class Time:
    """A study's time model, and the risk that its `criterion` judges.

    `model` is `yearly` too where `auto` has no choice, for the `reason` given. `stated` are the
    keys that differ from their defaults.
    """

    model: str
    reason: str
    criterion: str
    with_worst_year: bool
    stated: Mapping[str, Any] = field(default_factory=dict)
    allowed_proof_test_risk: float | None = None

    def document(self, evidence: Evidence) -> dict[str, Any]:
        """Return the keys of time and of the proof test, as a study's document has them."""
        return {**self.stated, "proof_test": dict(evidence.proof_test)}

    def settings(self, evidence: Evidence) -> TimeSettings:
        settings: TimeSettings = {
            "time_model": self.model,
            "criterion": self.criterion,
            "survived_years": evidence.survived_years,
            "proof_test": dict(evidence.proof_test),
        }
        if evidence.past:
            settings["past_is_swept"] = True
        if evidence.measurements:
            settings["measurements"] = list(evidence.measurements.columns)
        return settings

    def require_method(self, method: str) -> None:
        """Raise InputError if the study goes year by year, and this method cannot."""
        if self.model == YEARLY and method not in METHODS_WITH_REPEATS:
            raise InputError(
                f"method: {method} cannot compute the risk year by year, which {self.reason} "
                f"needs; use {', '.join(METHODS_WITH_REPEATS[:-1])} or {METHODS_WITH_REPEATS[-1]}"
            )


def why_not_yearly(time: Time, space: DesignSpace, method: str) -> str:
    """Return the reason why the study cannot go year by year, or "" if it can."""
    lives = space.service_life.numbers
    reasons = {
        notice("time_model=extremes forbids that"): time.model == EXTREMES,
        notice("method={own} cannot do that", own=method): method not in METHODS_WITH_REPEATS,
        notice(
            "that needs a life of whole years, up to {number}", number=f"{LONGEST_FOLLOWED:,}"
        ): ((lives % 1 > 0) | (lives > LONGEST_FOLLOWED)).any(),
    }
    return next((reason for reason, holds in reasons.items() if holds), "")
