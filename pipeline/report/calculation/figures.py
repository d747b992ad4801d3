"""The report's tables of one design at central values."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

import xarray as xr

from pipeline.analysis.calculation import Calculation
from pipeline.releases.corrections import corrections
from pipeline.report.language import names
from pipeline.report.language.catalogue import _
from pipeline.report.language.notices import warning_text
from pipeline.report.language.numbers import amount, unit_text
from pipeline.report.text.columns import Cells
from pipeline.report.text.requirements import met_cell, utilisation_text
from pipeline.results.requirements import utilisations


def doubts(design: xr.Dataset, calculation: Calculation | None) -> Iterator[str]:
    """Yield what the conclusion must add where the store knows less than today's equations."""
    yield from map(warning_text, corrections(design))
    if calculation and not calculation.is_current:
        yield _(
            "The risks came from earlier equations than the forces and stresses below. Run the "
            "study again before you rely on them."
        )
    rules = calculation.requirements if calculation and not utilisations(design) else {}
    if missed := [name for name, rule in rules.items() if not rule[2] <= 1]:
        yield _(
            "This result was computed without requirements. With their default inputs, the design "
            "misses these: {requirements}.",
            requirements=names.requirement_names(missed),
        )


def requirement_cells(design: xr.Dataset, calculation: Calculation | None) -> Cells:
    """Return the table of requirements. The utilisations come from the store, if it has any."""
    known = calculation.requirements if calculation else {}
    stored = {name: ratio.item() for name, ratio in utilisations(design).items()}
    rows = []
    for name, ratio in (stored or {name: rule[2] for name, rule in known.items()}).items():
        demand, capacity, _ratio, unit = known.get(name, (math.nan, math.nan, ratio, ""))
        sides = amount(demand, 4), amount(capacity, 4), unit_text(unit)
        rows.append(
            (names.requirement_name(name), *sides, utilisation_text(ratio), met_cell(ratio))
        )
    header = _("requirement"), _("demand D"), _("capacity C"), _("unit"), _("utilisation"), ""
    return header, rows


def deciding_cells(design: xr.Dataset, calculation: Calculation | None) -> Cells:
    """Return the values that decide a requirement, where they are not the printed central ones."""
    units = {
        name: about["unit"] for name, about in json.loads(design.attrs.get("inputs", "{}")).items()
    }
    rows = [
        (
            names.requirement_name(rule),
            _("age") if name == "age" else names.input_name(name),
            amount(value),
            unit_text(units.get(name, "")),
        )
        for rule, inputs in (calculation.deciding.items() if calculation else ())
        for name, value in inputs.items()
        if calculation and amount(value) != amount(calculation.inputs.get(name, math.nan))
    ]
    return (_("requirement"), _("input"), _("value"), _("unit")), rows


def mode_figures(modes: Mapping[str, Any]) -> Cells:
    rows = [
        (
            names.event_name(name),
            amount(mode["demand"], 4),
            amount(mode["capacity"], 4),
            unit_text(mode["unit"]),
            amount(mode["capacity"] / mode["demand"] if mode["demand"] > 0 else math.nan, 3),
        )
        for name, mode in modes.items()
    ]
    return (_("mode"), _("demand"), _("capacity"), _("unit"), _("capacity over demand")), rows


def workings(calculation: Calculation) -> Iterator[tuple[str, Cells]]:
    for title, figures in calculation.workings.items():
        has_arms = any("arm" in figure for figure in figures.values())
        header = [_("quantity"), _("value"), _("unit"), *([_("arm, m")] if has_arms else [])]
        rows = [
            [
                names.figure_name(name),
                _value(figure["value"]),
                unit_text(figure["unit"]),
                *([amount(figure.get("arm", math.nan), 4)] if has_arms else []),
            ]
            for name, figure in figures.items()
        ]
        if rows:
            yield names.packaged_text(title), (header, rows)


def _value(value: Any) -> str:
    return (_("yes") if value else _("no")) if isinstance(value, bool) else amount(value, 4)
