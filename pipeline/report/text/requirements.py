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
    """Return a utilisation with three decimals, rounded up so that a miss never reads as 1."""
    if not math.isfinite(ratio):
        return _("not a number") if math.isnan(ratio) else _("infinite")
    return number(
        max(math.ceil(ratio * 1000 - 1e-9), 1001 if ratio > 1 else -math.inf) / 1000, ".3f"
    )


def misses_cell(missed: Sequence[str]) -> str:
    """Return the cell that names the requirements which a design misses, or else says "met"."""
    return (
        _("misses {requirements}", requirements=requirement_names(missed)) if missed else _("met")
    )


def met_cell(ratio: float) -> str:
    """Return "met" for a utilisation of at most 1, and otherwise "missed"."""
    return _("met") if ratio <= 1 else _("missed")


def utilisation_cells(ratios: Mapping[str, float]) -> Cells:
    return ("requirement", "utilisation", ""), [
        (name, utilisation_text(ratio), met_cell(ratio)) for name, ratio in ratios.items()
    ]


def checked_requirements(check: Mapping[str, Any]) -> str:
    rules, has_many_designs = check["requirements"], check["designs"] > 1
    has_ages = any(math.isfinite(rule["age"]) for rule in rules.values())
    header = ["requirement", "demand", "capacity", "unit", "utilisation", ""]
    header += [
        *(["at the age"] if has_ages else []),
        *(["designs that miss it"] if has_many_designs else []),
    ]
    rows = [
        [
            name,
            *(amount(rule[side], 6) for side in ("demand", "capacity")),
            rule["unit"],
            utilisation_text(rule["utilisation"]),
            "met" if rule["met"] else "missed",
            *([amount(rule["age"])] if has_ages else []),
            *([f"{rule['missed_in']:,}"] if has_many_designs else []),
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
    """Return a paragraph on the limits that the study says are checked, and by what, or none."""
    listed = ", ".join(f"{entry} (by {check})" for entry, check in checked_by.items())
    return [paragraph(f"Checked, as the study says: {listed}.")] if listed else []
