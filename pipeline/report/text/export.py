"""A result for a spreadsheet or a script."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.answers import ResponseFit
from pipeline.report.text.responses import fit_of
from pipeline.report.text.schedule import with_units
from pipeline.results.cut_sets import cut_sets
from pipeline.results.losses import fn_curves, stated_losses
from pipeline.results.measured import measured_in
from pipeline.results.notes import remarks_of
from pipeline.results.rows import ranked, table, tree_of
from pipeline.results.schedule import has_sections, rows_of_design, schedule_table, sections_of
from pipeline.results.schema import MODEL_RUNS, design_dims

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


def tables(result: xr.Dataset, *, by_section: bool) -> dict[str, pd.DataFrame]:
    """Return a result's tables by the names of their sheets. A CSV file gets the first.

    The schedule of sections is first if `by_section` asks for it, or if the result has sections and
    only one design. Otherwise there is only the table of designs.
    """
    designs = {"designs": table(result)}
    if not (by_section or (has_sections(result) and len(designs["designs"]) == 1)):
        return designs
    return {"sections": with_units(sections_of(result), schedule_table(result))} | designs


def sized_tables(sized: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """Return a SizeResult's tables by the names of their sheets: its sections, and the whole."""
    whole = {key: value for key, value in sized.items() if isinstance(value, str | float | int)}
    schedule = with_units(sized["sections"], pd.DataFrame(sized["sections"]["rows"]))
    return {"sections": schedule, "whole": pd.DataFrame(whole.items(), columns=["name", "value"])}


def csv_text(rows: pd.DataFrame, *, decimal_comma: bool = False) -> str:
    """Return the table as the text of a CSV file.

    Excel reads a CSV file as UTF-8 only after a byte-order mark, so non-ASCII text gets one.
    """
    rows = rows.replace([np.inf, -np.inf], np.nan)
    for name in rows.columns:
        if not pd.api.types.is_numeric_dtype(rows[name]):
            rows[name] = rows[name].map(_as_text)
    rows.columns = pd.Index([_as_text(name) for name in rows.columns])
    separator, decimal = (";", ",") if decimal_comma else (",", ".")
    text = rows.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: str) -> str:
    """Return the cell so that a spreadsheet does not take it for a formula."""
    return "'" + cell if cell.lstrip().startswith(_FORMULA_SIGNS) else cell


def result_json(result: xr.Dataset) -> dict[str, Any]:
    """Return a result's settings, axes and designs as data for JSON.

    A result of one design also has, where they apply, the `ranking` of events and the `cut_sets` of
    its fault tree, its schedule as `sections`, what is `measured`, and the `fn_curves` of its
    losses. A result with responses has their fit.
    """
    attrs, designs, events = result.attrs, table(result).to_dict("records"), tree_of(result)
    optional: dict[str, Any] = {}
    if events and len(designs) == 1:
        optional = {
            "ranking": dict(ranked(events, *designs)),
            "cut_sets": cut_sets(result, *designs),
        }
    if has_sections(result) and len(designs) == 1:
        optional["sections"] = {
            "quantities": sections_of(result)["quantities"],
            "rows": rows_of_design(result),
        }
    if len(designs) == 1 and (measured := measured_in(result)):
        optional["measured"] = measured
    if len(designs) == 1 and stated_losses(result):
        optional["fn_curves"] = fn_curves(result)
    if fit := fit_of(attrs):
        optional |= {
            MODEL_RUNS: fit["runs"],
            "responses": {key: fit[key] for key in ResponseFit.__annotations__},
        }
    copied_attrs = (
        "name",
        "structure",
        "method",
        "consequence_class",
        "allowed_annual_risk",
        "seed",
    )
    return {
        "store": result.encoding.get("source"),
        **{key: attrs[key] for key in copied_attrs},
        "axes": {
            dim: {"values": result[dim].values.tolist(), "unit": result[dim].attrs["units"]}
            for dim in design_dims(result)
        },
        **remarks_of(attrs),
        "designs": designs,
        **optional,
    }
