"""What is said of all designs of a result together. That of a whole is the sum of its parts'."""

from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

from pipeline.results.names import has, stored_names
from pipeline.results.requirements import utilisations
from pipeline.results.schema import Array

_COUNTED = ("verdict", "status", "method", "time_model")
_RISKS = ("annual_risk", "worst_year_risk", "worst_year_risk_high")
# Risks are printed with three digits.
_VISIBLY = 1.005


@dataclass(frozen=True)
class Summary:
    """Counts and extremes over the designs of a result.

    `counts` has the number of designs for each value of a text variable, and `misses` the number
    that miss each requirement. `sound` counts the designs that pass and miss none. `exceeding`
    counts those that pass although their worst year exceeds the allowed risk, by a factor of up to
    `worst_ratio`. `above_worst` counts those whose average risk is above their worst year's.
    """

    counts: Mapping[str, Counter[str]] = field(default_factory=dict)
    misses: Mapping[str, int] = field(default_factory=dict)
    sound: int = 0
    exceeding: int = 0
    worst_ratio: float = 0.0
    shortest_life: float = np.inf
    longest_life: float = 0.0
    above_worst: int = 0

    @classmethod
    def of(
        cls, values: Mapping[str, Array], ratios: Mapping[str, Array], lives: Array, allowed: float
    ) -> "Summary":
        """Return the summary of some designs. Each array has one value for each design.

        `values` has the variables by their usual names, `ratios` the utilisations by requirement,
        and `lives` the service lives.
        """
        passes = values["verdict"] == "pass"
        missed = {name: ~(ratio <= 1) for name, ratio in ratios.items()}
        worst = (values.get("worst_year_risk", 0 * lives) / allowed)[passes & (lives > 1)]
        return cls(
            {name: _counted(values.get(name, np.empty(0, str))) for name in _COUNTED},
            {name: int(flags.sum()) for name, flags in missed.items()},
            int(np.sum(passes & ~np.any(list(missed.values()), axis=0))),
            int(np.sum(worst > 1)),
            float(worst[worst > 1].max(initial=0)),
            float(lives.min()),
            float(lives.max()),
            int(np.sum(is_above_worst_year(values))) if "worst_year_risk" in values else 0,
        )

    def __add__(self, other: "Summary") -> "Summary":
        return Summary(
            {
                name: self.counts.get(name, Counter()) + other.counts.get(name, Counter())
                for name in (*self.counts, *other.counts)
            },
            {
                name: self.misses.get(name, 0) + other.misses.get(name, 0)
                for name in (*self.misses, *other.misses)
            },
            self.sound + other.sound,
            self.exceeding + other.exceeding,
            max(self.worst_ratio, other.worst_ratio),
            min(self.shortest_life, other.shortest_life),
            max(self.longest_life, other.longest_life),
            self.above_worst + other.above_worst,
        )

    @property
    def designs(self) -> int:
        return self.counts["status"].total() if self.counts else 0


def is_above_worst_year(values: Mapping[str, Any]) -> Any:
    """Return whether each design's average risk exceeds its worst year's, as only a bound can."""
    worst = values["worst_year_risk"]
    shown = np.where(worst > 0, worst, values["worst_year_risk_high"])
    return (values["time_model"] == "extremes") & (values["annual_risk"] > _VISIBLY * shown)


def summary_of(result: xr.Dataset) -> Summary:
    """Return the Summary of all designs, from the variables of a result."""
    names, like = stored_names(result.attrs), result["annual_risk"]

    def by_design(name: str) -> Array:
        return np.ravel(result[name].broadcast_like(like).transpose(*like.dims).values)

    wanted = (key for key in (*_COUNTED, *_RISKS) if has(result, key))
    return Summary.of(
        {key: by_design(names[key]) for key in wanted},
        {name: np.ravel(ratios) for name, ratios in utilisations(result).items()},
        by_design("service_life"),
        result.attrs["allowed_annual_risk"],
    )


def _counted(texts: Iterable[Any]) -> Counter[str]:
    return Counter(np.asarray(texts).tolist())
