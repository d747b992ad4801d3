"""A result as one row a design, with its governing mode and its drivers."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.results.names import stored_names
from pipeline.results.schedule import schedule_table
from pipeline.results.schema import MATERIAL, Array, design_dims
from pipeline.results.selection import fixed_coordinates, selected
from pipeline.results.store import Result, open_result


def table(
    store: Result, select: Mapping[str, Any] | None = None, *, by_section: bool = False
) -> pd.DataFrame:
    """Convert a result to a table with one row for each design.

    Parameters
    ----------
    store : str, path or xarray.Dataset
        The `.zarr` folder that `run` wrote, or the result that it returned.
    select : mapping, optional
        A value for each axis to fix. Only the designs that have these values are kept.
    by_section : bool, default False
        Whether to return the schedule instead, which has a row for each section of each design.

    Returns
    -------
    pandas.DataFrame
        The columns are the axes, the variables of the result, `governing_mode`, and `drivers`,
        which names the inputs whose uncertainty causes most of the risk. A variable along `mode`
        or `input` has a column for each of them, such as `mode_annual_risk.liner_summer`.

    Raises
    ------
    InputError
        If the store cannot be read, or if `select` names an unknown axis or value.

    Examples
    --------
    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [100, 150]},
    ... }
    >>> rows = hydrorisk.table(hydrorisk.run(study, ["method=form"]))
    >>> rows[["load", "reliability_index", "verdict", "governing_mode"]].round(2)
        load  reliability_index verdict governing_mode
    0  100.0                4.0    pass       yielding
    1  150.0                3.0    fail       yielding
    """
    result = selected(open_result(store), select)
    if by_section:
        return schedule_table(result)
    dims = design_dims(result)
    size = result["annual_risk"].size
    grids = np.meshgrid(*(result[dim].values for dim in dims), indexing="ij")
    cells: dict[str, Any] = {dim: grid.reshape(-1) for dim, grid in zip(dims, grids, strict=True)}
    cells |= {name: np.full(size, value) for name, value in fixed_coordinates(result).items()}
    by_part: dict[str, Any] = {}
    our_names = stored_names(result.attrs).values()
    for name in dict.fromkeys(("service_life", *our_names, *map(str, result.data_vars))):
        if name in result.data_vars:
            rows = result[name].transpose(*dims, ...).values.reshape(size, -1)
            inner = [dim for dim in result[name].dims if dim not in dims]
            if len(inner) > 1:
                continue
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


def tree_of(result: xr.Dataset) -> dict[str, Any]:
    """Return a fault tree's events, from the top down; empty for modes in series."""
    return dict(json.loads(result.attrs.get("tree", "{}")))


def outputs(result: xr.Dataset) -> list[str]:
    """Return the variables that a structure or a study adds, such as the material quantity."""
    our_names = (*stored_names(result.attrs).values(), "service_life")
    return [str(name) for name in result.data_vars if name not in our_names]


def output_title(result: xr.Dataset, name: str) -> str:
    """Return the heading of an output: its name, or the material's description, and its unit."""
    attrs = result[name].attrs
    return ", ".join(
        filter(None, (attrs["long_name"] if name == MATERIAL else name, attrs["units"]))
    )


def governing_mode(result: xr.Dataset) -> Array:
    """Return the name of each design's governing mode, in the shape of the grid."""
    risks, shares = (
        result[name].transpose(..., "mode").values if name in result else None
        for name in ("mode_lifetime_risk", "mode_contribution")
    )
    assert risks is not None
    return governing(result["mode"].values, risks, shares, tree_of(result))


def governing(modes: Array, risks: Array, shares: Array | None, events: Mapping[str, Any]) -> Array:
    """Return the mode with the highest risk, or a tree's leaf that contributes most.

    `risks` and `shares` are arrays (..., mode). The name is empty where no mode contributes.
    """
    weights = np.nan_to_num(risks)
    if events and shares is not None:
        # Under an `and` every leaf has the whole share; the rarest is the one that keeps it small.
        is_leaf = [not event["children"] for event in events.values()]
        weights = np.round(np.nan_to_num(shares), 9) * (1 - 1e-10 * weights) * is_leaf
    return np.where(weights.max(axis=-1) > 0, modes[weights.argmax(axis=-1)], "")


def ranked(events: Mapping[str, Any], design: Mapping[str, Any]) -> list[tuple[str, float]]:
    """Return a tree's leaves that contribute to the top, each with its share, the largest first."""
    leaves = (name for name, event in events.items() if not event["children"])
    shares = [(name, design[f"mode_contribution.{name}"]) for name in leaves]
    return sorted((pair for pair in shares if pair[1] > 0), key=lambda pair: -round(pair[1], 9))


def drivers(shares: Array, directions: Array, names: Array) -> list[str]:
    """Return, for each design, up to three inputs with the largest shares of its risk, in words.

    `shares` and `directions` are arrays (design, input).
    """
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
