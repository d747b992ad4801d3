"""What is said of the life that remains, and of the next inspection."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from pipeline.report.language.catalogue import _, ngettext
from pipeline.report.language.numbers import typeset

# A design's variables of time, by their usual names.
Cells = Mapping[str, Any]
_REMAINING, _UNMEASURED = "remaining_life", "unmeasured_remaining_life"


def has_remaining(designs: Sequence[Cells], key: str = _REMAINING) -> bool:
    """Return whether any design has a number for the remaining life that `key` names."""
    return any(not math.isnan(design.get(key, math.nan)) for design in designs)


def _outlasts(design: Cells, key: str) -> bool:
    """Return whether the service life ends before any year's risk exceeds the allowed."""
    return bool(design[key] >= design["service_life"] - design["survived_years"])


def years_left(design: Cells, key: str = _REMAINING) -> str:
    """Return the remaining life as text, with "or more" if it outlasts the service life."""
    if math.isnan(years := design[key]):
        return typeset("-")
    return _("{years} or more", years=f"{years:.0f}") if _outlasts(design, key) else f"{years:.0f}"


def _range(design: Cells, key: str = _REMAINING) -> tuple[str, str] | None:
    """Return the ends of the remaining life's interval as text, or None if it has no width."""
    low, high = f"{key}_low", f"{key}_high"
    is_range = design[low] < design[high] and not math.isnan(design[key])
    return (years_left(design, low), years_left(design, high)) if is_range else None


def _with_range(design: Cells, key: str = _REMAINING) -> str:
    ends = _range(design, key)
    return years_left(design, key) + (f" ({typeset(' .. ').join(ends)})" if ends else "")


def _inspection_age(design: Cells) -> float:
    """Return the last age up to which every year's upper bound is within the allowed risk."""
    return float(design["survived_years"] + design[f"{_REMAINING}_low"])


def _inspection_cell(design: Cells) -> str:
    if not design[f"{_REMAINING}_low"]:
        return _("now")
    return typeset("-") if math.isnan(age := _inspection_age(design)) else f"{age:.0f}"


def remaining_columns(designs: Sequence[Cells]) -> dict[str, Callable[[Cells], str]]:
    """Return the columns on remaining life that these designs need.

    Each heading has the function that writes one design's cell.
    """
    columns: dict[str, Callable[[Cells], str]] = {}
    if has_remaining(designs):
        columns[_("years left")] = _with_range
        if has_remaining(designs, _UNMEASURED):
            columns[_("without the measurements")] = partial(_with_range, key=_UNMEASURED)
        if any(design["survived_years"] for design in designs):
            columns[_("inspect by the age of")] = _inspection_cell
    return columns


def remaining_sentences(design: Cells) -> list[str]:
    """Return what is said of one design. The first sentence gives its remaining life."""
    if not has_remaining([design]):
        return []
    years = years_left(design)
    if ends := _range(design):
        low, high = ends
        first = _(
            "Its remaining life, in years, is {years} (95 % interval {low} to {high}).",
            years=years,
            low=low,
            high=high,
        )
    else:
        first = _("Its remaining life, in years, is {years}.", years=years)
    sentences = [first, _end_of_life(design)]
    if has_remaining([design], _UNMEASURED):
        without = _with_range(design, _UNMEASURED)
        sentences.append(_("Without the measurements, the years left are {years}.", years=without))
    return sentences + _inspection_sentences(design) if design["survived_years"] else sentences


def _end_of_life(design: Cells) -> str:
    if _outlasts(design, _REMAINING):
        return _("The service life ends before any year's risk exceeds the allowed.")
    if not design[_REMAINING]:
        return _("The very next year's risk exceeds the allowed.")
    year = design["survived_years"] + design[_REMAINING] + 1
    return _("A year's risk first exceeds the allowed in year {year}.", year=f"{year:.0f}")


def _inspection_sentences(design: Cells) -> list[str]:
    if not design[f"{_REMAINING}_low"]:
        return [_("Inspect it again, or strengthen it, now.")]
    return [
        ngettext(
            "Inspect it again by the age of {count} year at the latest.",
            "Inspect it again by the age of {count} years at the latest.",
            _inspection_age(design),
        )
    ]


def remaining_range(designs: Sequence[Cells]) -> str:
    """Return one sentence on several designs, of which at least one has a remaining life."""
    known = [design for design in designs if has_remaining([design])]
    known.sort(key=lambda design: (design[_REMAINING], _outlasts(design, _REMAINING)))
    least, most = years_left(known[0]), years_left(known[-1])
    if least == most:
        return _("The remaining life, in years, is {years}.", years=least)
    return _("The remaining life, in years, is from {low} to {high}.", low=least, high=most)
