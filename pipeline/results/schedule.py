"""A result as one row a section: its schedule."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.errors import InputError
from pipeline.results.names import stored_names
from pipeline.results.schema import (
    REQUIREMENT,
    SECTION_UTILISATION,
    SECTION_VALUE,
    SECTION_VARIABLES,
    SECTIONS,
    Array,
    design_dims,
)
from pipeline.results.selection import design_at

PLACE = ("section", "from", "to", "length")
RISKS = ("annual_risk", "annual_risk_low", "annual_risk_high")
_FINDINGS = (
    *RISKS,
    "governing_mode",
    "requirement",
    "utilisation",
    "limited_by",
    "pieces",
    "mode",
    "margin",
)


def has_sections(result: xr.Dataset) -> bool:
    return SECTIONS in result.attrs


def sections_of(result: xr.Dataset) -> dict[str, Any]:
    """Return the sections' places as `rows`, and the unit and the meaning of their `quantities`."""
    if not has_sections(result):
        raise InputError("this study has no `sections`, so it has no schedule and no long section")
    return dict(json.loads(result.attrs[SECTIONS]))


def quantity_columns(about: Mapping[str, Any]) -> dict[str, Any]:
    """Return the quantities by their columns. One that has the name of another column gains a _."""
    taken = (*PLACE, *_FINDINGS)
    return {
        f"{name}_" if name in taken else name: quantity
        for name, quantity in about["quantities"].items()
    }


def schedule_rows(
    about: Mapping[str, Any],
    values: Mapping[str, Array],
    modes: Sequence[str],
    rules: Sequence[str],
) -> list[dict[str, Any]]:
    """Return one design's schedule, with a row for each section.

    `about` is as `sections_of` gives it. `values` has the design's variables (section, ...), or
    only those that need no run. Of the requirements in `rules`, a row names the one with the
    highest utilisation.
    """
    rows = []
    for at, (name, place) in enumerate(about["rows"].items()):
        length = round(place["to"] - place["from"], 9)
        row = dict(zip(PLACE, (name, place["from"], place["to"], length), strict=True))
        numbers = values[SECTION_VALUE][at].tolist()
        for (column, quantity), value in zip(quantity_columns(about).items(), numbers, strict=True):
            if quantity["choices"]:
                row[column] = "" if np.isnan(value) else quantity["choices"][int(value)]
            else:
                row[column] = value
        if "section_mode" in values:
            row |= {risk: values[f"section_{risk}"][at].item() for risk in RISKS}
            row["governing_mode"] = [*modes, ""][values["section_mode"][at]]
        if (ratios := values[SECTION_UTILISATION][at]).size:
            worst = np.nan_to_num(ratios, nan=-np.inf).argmax()
            row["requirement"] = "" if np.isnan(ratios[worst]) else rules[worst]
            row["utilisation"] = ratios[worst].item()
        rows.append(row)
    return rows


def rows_of_design(design: xr.Dataset) -> list[dict[str, Any]]:
    """Return the schedule of a result that has one design."""
    about, names = sections_of(design), stored_names(design.attrs)
    design = design_at(design, 0)
    keys = (SECTION_VALUE, SECTION_UTILISATION, *SECTION_VARIABLES)
    values = {key: design[names[key]].values for key in keys}
    return schedule_rows(
        about, values, *(design[dim].values.tolist() for dim in ("mode", names[REQUIREMENT]))
    )


def schedule_table(result: xr.Dataset) -> pd.DataFrame:
    """Return a row for each section of each design. The axes come first."""
    rows = []
    for index in range(result["annual_risk"].size):
        design = design_at(result, index)
        point = {dim: design[dim].item() for dim in design_dims(result)}
        for row in rows_of_design(design):
            rows.append(
                {f"sweep.{dim}" if dim in row else dim: at for dim, at in point.items()} | row
            )
    return pd.DataFrame(rows)


def governing_sections(design: xr.Dataset) -> list[str]:
    """Return the section of each conduit that has the highest risk, or else its first."""
    if not has_sections(design):
        return []
    places, best = sections_of(design)["rows"], dict[str, tuple[float, str]]()
    for row in rows_of_design(design):
        part, risk = places[row["section"]]["part"], np.nan_to_num(row["annual_risk"])
        best[part] = max(
            best.get(part, (-1.0, "")), (risk, row["section"]), key=lambda pair: pair[0]
        )
    return [name for _, name in best.values()]
