"""What a design saves against its baseline, beside what it costs more."""

import math
import re
from collections.abc import Mapping
from typing import Any

Design = Mapping[str, Any]
_LIVES = re.compile(
    r"(?i)(?<![^\W_])(lives|life|fatalit|death|people|person|житт|жизн|загибл|погибш)"
)


def lives_name(losses: Mapping[str, Any]) -> str | None:
    """Return the loss that is one of lives, as its name or its unit says."""
    return next((n for n, own in losses.items() if _LIVES.search(f"{n} {own['unit']}")), None)


def benefits(design: Design, baseline: Design, rate: float) -> dict[str, float]:
    """Return its benefit over its cost, and its cost per statistical life saved.

    The latter follows USACE's ER 1110-2-1156, appendix L: the added cost as an annuity over the
    years at risk, less the money saved a year, over the lives saved a year. It is never below 0.
    """
    ours, theirs = design["costs"], baseline["costs"]
    added, saved = ours["cost"] - theirs["cost"], theirs["present_loss"] - ours["present_loss"]
    values = {"benefit_over_cost": saved / added if added > 0 else math.nan}
    if (lives := lives_name(design["losses"])) is None:
        return values
    fewer = {
        name: baseline["losses"][name]["expected_loss"] - own["expected_loss"]
        for name, own in design["losses"].items()
    }
    units = {name: own["unit"].casefold() for name, own in design["losses"].items()}
    money = sum(fewer[name] for name in fewer if units[name] == ours["unit"].casefold())
    years = design["service_life"] - design["survived_years"]
    annuity = added * (rate / -math.expm1(-years * math.log1p(rate)) if rate else 1 / years)
    each = max(annuity - money, 0) / fewer[lives] if fewer[lives] > 0 else math.nan
    return values | {"cost_per_life_saved": each}
