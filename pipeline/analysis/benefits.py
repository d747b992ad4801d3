"""What a design saves against its baseline, compared with its added cost."""

import math
import re
from collections.abc import Mapping
from typing import Any

Design = Mapping[str, Any]
_LIVES = re.compile(
    r"(?i)(?<![^\W_])(lives|life|fatalit|death|people|person|житт|жизн|загибл|погибш)"
)


def lives_name(losses: Mapping[str, Any]) -> str | None:
    """Return the name of the loss that counts lives, as its name or its unit shows, or None."""
    return next(
        (name for name, loss in losses.items() if _LIVES.search(f"{name} {loss['unit']}")), None
    )


def benefits(design: Design, baseline: Design, rate: float) -> dict[str, float]:
    """Return the design's benefit over its added cost, and its cost per statistical life saved.

    The latter follows USACE's ER 1110-2-1156, appendix L: the added cost as an annuity over the
    years at risk, less the money saved a year, over the lives saved a year. It is never below 0.
    """
    costs, baseline_costs = design["costs"], baseline["costs"]
    added_cost = costs["cost"] - baseline_costs["cost"]
    saved_loss = baseline_costs["present_loss"] - costs["present_loss"]
    values = {"benefit_over_cost": saved_loss / added_cost if added_cost > 0 else math.nan}
    if (lives := lives_name(design["losses"])) is None:
        return values
    avoided = {
        name: baseline["losses"][name]["expected_loss"] - loss["expected_loss"]
        for name, loss in design["losses"].items()
    }
    units = {name: loss["unit"].casefold() for name, loss in design["losses"].items()}
    money_saved = sum(avoided[name] for name in avoided if units[name] == costs["unit"].casefold())
    years = design["service_life"] - design["survived_years"]
    annuity = added_cost * (rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years)
    cost_per_life = (
        max(annuity - money_saved, 0) / avoided[lives] if avoided[lives] > 0 else math.nan
    )
    return values | {"cost_per_life_saved": cost_per_life}
