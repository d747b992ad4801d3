"""A fault tree with its results, as a table."""

import json
import math
from collections.abc import Mapping
from typing import Any

import xarray as xr

from pipeline.report.text.columns import Cells, columns
from pipeline.report.text.tree_outline import named, signs_text
from pipeline.results.names import time_of
from pipeline.results.rows import tree_of
from pipeline.results.schema import annual_risk
from pipeline.text import amount, estimate, percent, risk


def event_risk(result: xr.Dataset, design: Mapping[str, Any], name: str) -> str:
    """An event's annual risk; marked where it is rough, and a bound where nothing failed."""
    years = design["service_life"] - time_of(result.attrs)["survived_years"]
    high = float(annual_risk(design[f"mode_lifetime_risk_high.{name}"], years))
    rough = design[f"mode_status.{name}"] == "imprecise"
    return ("~" if rough else "") + estimate(design[f"mode_annual_risk.{name}"], high)


def lifetime_risk(design: Mapping[str, Any], mode: str) -> str:
    return estimate(*(design[f"mode_lifetime_risk{end}.{mode}"] for end in ("", "_high")))


def tree_cells(result: xr.Dataset, design: Mapping[str, Any]) -> Cells:
    rows = [
        [
            *cells,
            event_risk(result, design, name),
            lifetime_risk(design, name),
            percent(design[f"mode_contribution.{name}"]),
            design[f"mode_status.{name}"],
        ]
        for name, cells in named(tree_of(result))
    ]
    header = ("event", "kind", "per", "annual risk", "lifetime risk", "contribution", "status")
    return header, rows


def solved_tree(result: xr.Dataset, design: Mapping[str, Any]) -> str:
    blocks = [
        columns(*tree_cells(result, design), right={3, 4, 5}),
        f"Readiness over the service life: {amount(design['readiness'], 8)}.",
    ]
    if "diagnosis" in result.attrs:
        blocks.append(signs_text(json.loads(result.attrs["diagnosis"])))
    return "\n\n".join(blocks)


def diagnosis_cells(design: Mapping[str, Any]) -> list[str]:
    chances = (design["diagnosis_prior"], design["diagnosis_posterior"])
    return [*(risk(chance or math.nan) for chance in chances), design["diagnosis_state"] or "-"]
