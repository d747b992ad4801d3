"""A result for a spreadsheet or a script."""

import json
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.results.cut_sets import cut_sets
from pipeline.results.rows import ranked, table, tree_of
from pipeline.results.schema import design_dims

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


def csv_text(result: xr.Dataset, *, decimal_comma: bool = False) -> str:
    """Excel reads a CSV file as UTF-8 only after a byte-order mark, so non-ASCII text gets one."""
    rows = table(result).replace([np.inf, -np.inf], np.nan)
    for name in rows.columns:
        if not pd.api.types.is_numeric_dtype(rows[name]):
            rows[name] = rows[name].map(_as_text)
    rows.columns = pd.Index([_as_text(name) for name in rows.columns])
    separator, decimal = (";", ",") if decimal_comma else (",", ".")
    text = rows.to_csv(index=False, sep=separator, decimal=decimal, lineterminator="\r\n")
    return text if text.isascii() else "\ufeff" + text


def _as_text(cell: str) -> str:
    return "'" + cell if cell.lstrip().startswith(_FORMULA_SIGNS) else cell


def result_json(result: xr.Dataset) -> dict[str, Any]:
    """One design of a fault tree also has its `ranking` of events and its `cut_sets`."""
    attrs, designs, events = result.attrs, table(result).to_dict("records"), tree_of(result)
    of_tree: dict[str, Any] = {}
    if events and len(designs) == 1:
        of_tree = {
            "ranking": dict(ranked(events, *designs)),
            "cut_sets": cut_sets(result, *designs),
        }
    plain = ("name", "structure", "method", "consequence_class", "allowed_annual_risk", "seed")
    return {
        "store": result.encoding.get("source"),
        **{key: attrs[key] for key in plain},
        "axes": {
            dim: {"values": result[dim].values.tolist(), "unit": result[dim].attrs["units"]}
            for dim in design_dims(result)
        },
        **{key: json.loads(attrs[key]) for key in ("warnings", "not_checked")},
        "designs": designs,
        **of_tree,
    }
