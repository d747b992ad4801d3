"""The step from a year to a life."""

from pipeline.probability.law import Law
from pipeline.probability.lifetime import Extreme


def law_over(law: Law, annual: str | None, years: float) -> Law:
    """The law that holds for so many years. `annual` is `max` or `min` for a year's extreme."""
    if annual not in ("max", "min") or years == 1:
        return law
    return Extreme(law, years, largest=annual == "max")
