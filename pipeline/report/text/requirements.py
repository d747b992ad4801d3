"""What tables, `check` and the report say of requirements."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from pipeline.report.language.catalogue import _
from pipeline.report.language.names import requirement_names
from pipeline.report.language.numbers import number
from pipeline.report.text.columns import Cells, columns, paragraph
from pipeline.text import amount


def utilisation_text(ratio: float) -> str:
    """Rounded up, so that a miss never reads as 1."""
    if not math.isfinite(ratio):
        return _("not a number") if math.isnan(ratio) else _("infinite")
    return number(
        max(math.ceil(ratio * 1000 - 1e-9), 1001 if ratio > 1 else -math.inf) / 1000, ".3f"
    )


def misses_cell(missed: Sequence[str]) -> str:
    return (
        _("misses {requirements}", requirements=requirement_names(missed)) if missed else _("met")
    )


def met_cell(ratio: float) -> str:
    return _("met") if ratio <= 1 else _("missed")


def utilisation_cells(ratios: Mapping[str, float]) -> Cells:
    return ("requirement", "utilisation", ""), [
        (name, utilisation_text(ratio), met_cell(ratio)) for name, ratio in ratios.items()
    ]


def checked_requirements(check: Mapping[str, Any]) -> str:
    rules, many = check["requirements"], check["designs"] > 1
    ages = any(math.isfinite(rule["age"]) for rule in rules.values())
    header = ["requirement", "demand", "capacity", "unit", "utilisation", ""]
    header += [*(["at the age"] if ages else []), *(["designs that miss it"] if many else [])]
    rows = [
        [
            name,
            *(amount(rule[side], 6) for side in ("demand", "capacity")),
            rule["unit"],
            utilisation_text(rule["utilisation"]),
            "met" if rule["met"] else "missed",
            *([amount(rule["age"])] if ages else []),
            *([f"{rule['missed_in']:,}"] if many else []),
        ]
        for name, rule in rules.items()
    ]
    table = columns(header, rows, right={1, 2, 4, 6, 7}) if rows else ""
    if rows and check["time"]["time_model"] == "yearly":
        table += (
            "\nAnnual inputs stand at one year's median or their extreme's, whichever is worse."
        )
    return table


def struck_entries(checked_by: Mapping[str, str]) -> list[str]:
    listed = ", ".join(f"{entry} (by {check})" for entry, check in checked_by.items())
    return [paragraph(f"Checked, as the study says: {listed}.")] if listed else []
