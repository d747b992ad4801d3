"""What `fit` prints."""

import math
from collections.abc import Mapping
from typing import Any

from pipeline.report.text.columns import columns, paragraph
from pipeline.text import amount

_PERIODS = ("10", "100", "1000", "10000")


def fit_text(fit: Mapping[str, Any]) -> str:
    """Return what `fit` prints for a FitResult: the ranked laws, and the chosen one as YAML."""
    periods = _PERIODS if fit["return_levels"] else ()
    ranking = [
        (
            law["dist"],
            *(
                f"{law[key]:.2f}" if math.isfinite(law[key]) else "-"
                for key in ("aic", "anderson_darling")
            ),
            *(f"{law['return_levels'][years]:.6g}" for years in periods),
            "doubtful" if law["doubts"] else "",
        )
        for law in fit["fits"]
    ]
    header = ("law", "AIC", "Anderson-Darling", *(f"{years} years" for years in periods), "")
    notes = (
        ["Lower is better; laws within about 2 of the lowest AIC fit equally well."]
        if len(ranking) > 1
        else []
    )
    if any("-" in row for row in ranking):
        notes.append("A dash marks a law whose range leaves out some of the values.")
    notes += [f"Not fitted: {family}, as {reason}." for family, reason in fit["unfitted"].items()]
    unit = f" in {fit['unit']}" if fit["unit"] else ""
    length, series = fit["years"] or fit["count"], f"{fit['count']} values{unit}"
    if fit["years"]:
        series += f", the peaks over {fit['threshold']:g} in {length:.4g} years"
        notes.append("They are judged by the excesses. The laws are those of a year's maximum.")
    blocks = [
        paragraph(" ".join(fit["reading"])),
        paragraph(f"{fit['column']}: {series}, fitted by {fit['by']}"),
        "\n".join(
            [columns(header, ranking, right=range(1, len(header) - 1)), *map(paragraph, notes)]
        ),
    ]
    if periods:
        levels = [
            (
                years,
                f"{level:.6g}",
                " .. ".join(amount(end, 4) for end in fit["intervals"][years]),
            )
            for years, level in fit["return_levels"].items()
        ]
        advice = (
            ""
            if fit["uncertain"]
            else "\nThe law below has no such uncertainty; --uncertain adds it."
        )
        blocks.append(
            columns(("years", fit["dist"], "95 % interval"), levels, right={0, 1, 2})
            + f"\nLevels rarer than once in {length:.0f} years lie beyond the record.{advice}"
        )
    if not fit["unit"]:
        blocks.append("The file states no unit, so a study takes these numbers as they are.")
    return "\n\n".join([*blocks, fit["yaml_with_unit"]])
