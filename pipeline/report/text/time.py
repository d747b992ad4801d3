"""What every result says of its worst year, and of the life that remains."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from pipeline.text import counted, estimate, interval, risk, where

# A design's variables of time, by their usual names.
Cells = Mapping[str, Any]


def settings_text(time: Mapping[str, Any], models: Iterable[str]) -> list[str]:
    """`models` are the time models that the designs got. The plain extremes go without saying."""
    used = set(models) - {""}
    words = []
    if "yearly" in used or time["time_model"] == "yearly":
        words.append("partly year by year" if "extremes" in used else "year by year")
    if time["survived_years"]:
        words.append(f"having stood {counted(time['survived_years'], 'year')}")
    if time["proof_test"]:
        words.append(f"having stood a test at {where(time['proof_test'])}")
    if time["criterion"] == "worst_year":
        words.append("judged by the worst year")
    return words


def has_worst_year(designs: Iterable[Cells]) -> bool:
    """A life of one year has no other."""
    return any(not math.isnan(d["worst_year"]) and d["service_life"] > 1 for d in designs)


def worst_cell(design: Cells) -> str:
    if math.isnan(design["worst_year"]):
        return "-"
    value = estimate(design["worst_year_risk"], design["worst_year_risk_high"])
    return f"{value} ({design['worst_year']:.0f})"


def remaining_cell(design: Cells) -> str:
    years = design["remaining_life"]
    low, high = design["remaining_life_low"], design["remaining_life_high"]
    spread = f" ({low:.0f} .. {high:.0f})" if low < high else ""
    return "-" if math.isnan(years) else f"{years:.0f}{spread}"


def worst_sentences(design: Cells, allowed: float) -> list[str]:
    if not has_worst_year([design]):
        return []
    value, low, high = (design[f"worst_year_risk{end}"] for end in ("", "_low", "_high"))
    spread = f" (95 % interval {interval(low, high).replace('..', 'to')})" if low < high else ""
    size = f"of {risk(value)}{spread}" if value > 0 or not high > 0 else f"below {risk(high, 3, 1)}"
    sentences = [f"Its worst year is year {design['worst_year']:.0f}, with a risk {size}."]
    if design["verdict"] == "pass" and value > allowed:
        sentences.append(
            f"It passes on the average over its life, but that year is {value / allowed:,.1f} "
            "times the allowed risk."
        )
    if not math.isnan(years := design["remaining_life"]):
        sentences.append(
            f"A year's risk first exceeds the allowed after {counted(years, 'more year')}."
            if value > allowed and years
            else "The very next year's risk exceeds the allowed."
            if value > allowed
            else f"No year's risk exceeds the allowed in the {counted(years, 'year')} that remain."
        )
        if (low := design["remaining_life_low"]) < (high := design["remaining_life_high"]):
            sentences.append(f"Within the sampling error, {low:.0f} to {high:.0f} years remain.")
    return sentences


def exceeding_note(designs: Iterable[Cells]) -> list[str]:
    """Each design holds its `allowed_annual_risk`."""
    ratios = [
        design["worst_year_risk"] / design["allowed_annual_risk"]
        for design in designs
        if design["verdict"] == "pass" and design["service_life"] > 1
    ]
    if not (over := [ratio for ratio in ratios if ratio > 1]):
        return []
    return [
        f"The worst year exceeds the allowed risk in {counted(len(over), 'passing design')}, by up "
        f"to {max(over):,.1f} times; criterion=worst_year judges by that year."
    ]
