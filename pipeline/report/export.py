"""A result as one row a design: for pandas, a spreadsheet or a script."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.results.schema import MATERIAL, VARIABLES, Array, design_dims
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, open_result

# A spreadsheet takes a cell that starts with one of these for a formula.
_FORMULA_SIGNS = ("=", "+", "-", "@")


def table(store: Result, select: Mapping[str, Any] | None = None) -> pd.DataFrame:
    """One row a design, of a store or a Dataset, narrowed by `select` (axis name to value).

    The columns are the axes, the variables, `governing_mode`, `drivers`, and for each variable
    along `mode` or `input` a column each, such as `mode_annual_risk.liner_summer`.
    """
    result = selected(open_result(store), select)
    dims = design_dims(result)
    size = result["annual_risk"].size
    grids = np.meshgrid(*(result[dim].values for dim in dims), indexing="ij")
    cells: dict[str, Any] = {dim: grid.reshape(-1) for dim, grid in zip(dims, grids, strict=True)}
    cells |= {name: np.full(size, value) for name, value in fixed_coordinates(result).items()}
    by_part: dict[str, Any] = {}
    for name in dict.fromkeys(("service_life", *VARIABLES, *map(str, result.data_vars))):
        if name in result.data_vars:
            rows = result[name].transpose(*dims, ...).values.reshape(size, -1)
            inner = [dim for dim in result[name].dims if dim not in dims]
            if inner:
                parts = result[inner[0]].values
                by_part |= {f"{name}.{part}": rows[:, at] for at, part in enumerate(parts)}
            else:
                cells[name] = rows[:, 0]
    cells["governing_mode"] = governing_mode(result).reshape(-1)
    shares, directions = (
        result[name].transpose(*dims, ...).values.reshape(size, -1)
        for name in ("input_share", "input_direction")
    )
    cells["drivers"] = drivers(shares, directions, result["input"].values)
    return pd.DataFrame(cells | by_part)


def outputs(result: xr.Dataset) -> list[str]:
    """The variables that a structure or a study adds, such as the material quantity."""
    return [str(name) for name in result.data_vars if name not in (*VARIABLES, "service_life")]


def output_title(result: xr.Dataset, name: str) -> str:
    attrs = result[name].attrs
    return ", ".join(
        filter(None, (attrs["long_name"] if name == MATERIAL else name, attrs["units"]))
    )


def governing_mode(result: xr.Dataset) -> Array:
    """The mode with the highest risk in each design; empty where none has any."""
    risks = result["mode_lifetime_risk"].transpose(..., "mode").fillna(0).values
    return np.where(risks.max(axis=-1) > 0, result["mode"].values[risks.argmax(axis=-1)], "")


def drivers(shares: Array, directions: Array, names: Array) -> list[str]:
    """For each design, up to three inputs with the largest shares of its risk, in words."""
    ranked = np.argsort(-np.nan_to_num(shares), axis=1, kind="stable")[:, :3].tolist()
    ends = {1: "high ", -1: "low "}
    return [
        ", ".join(
            f"{ends.get(direction[at], '')}{names[at]} {share[at]:.0%}"
            for at in top
            if share[at] >= 0.05 or (at == top[0] and share[at] > 0)
        )
        for top, share, direction in zip(ranked, shares.tolist(), directions.tolist(), strict=True)
    ]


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
    attrs = result.attrs
    plain = ("name", "structure", "method", "consequence_class", "allowed_annual_risk", "seed")
    return {
        "store": result.encoding.get("source"),
        **{key: attrs[key] for key in plain},
        "axes": {
            dim: {"values": result[dim].values.tolist(), "unit": result[dim].attrs["units"]}
            for dim in design_dims(result)
        },
        **{key: json.loads(attrs[key]) for key in ("warnings", "not_checked")},
        "designs": table(result).to_dict("records"),
    }
