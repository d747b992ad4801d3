"""What `fragility` prints, and the table that it writes."""

import pandas as pd

from pipeline.answers import FragilityResult
from pipeline.report.text.columns import columns, not_checked, paragraph
from pipeline.text import estimate, label


def _load_title(fragility: FragilityResult) -> str:
    return fragility["over"] + (f" ({fragility['unit']})" if fragility["unit"] else "")


def fragility_table(fragility: FragilityResult) -> pd.DataFrame:
    """Return a row for each load, with each curve's probability and the ends of its interval.

    A leaf of a tree reads this table by the headings of the load and of one curve.
    """
    curves = fragility["curves"].items()
    return pd.DataFrame(
        {_load_title(fragility): fragility["loads"]}
        | {event: curve["probability"] for event, curve in curves}
        | {f"{event}_low": curve["low"] for event, curve in curves}
        | {f"{event}_high": curve["high"] for event, curve in curves}
    )


def fragility_text(fragility: FragilityResult, file: str = "FILE.csv") -> str:
    """Return what `fragility` prints: the curves, and a leaf that reads one from `file`."""
    curves, load = fragility["curves"], fragility["over"]
    rows = [
        [
            label(value),
            *(estimate(curve["probability"][at], curve["high"][at]) for curve in curves.values()),
        ]
        for at, value in enumerate(fragility["loads"])
    ]
    leaf = f"fragility_of: {load}, file: {file}, columns: [{load}, {next(iter(curves))}]"
    return "\n\n".join(
        [
            paragraph(
                f"{fragility['name']}: the probability of failure in one year, at a given {load}"
            ),
            columns([_load_title(fragility), *curves], rows, right=range(len(curves) + 1)),
            f"As a leaf of a tree:\n{{{leaf}, per: {fragility['per']}}}",
            *not_checked(fragility["not_checked"]),
        ]
    )
