"""Picking designs out of a result by their coordinates."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from pipeline.errors import InputError, unknown
from pipeline.results.schema import design_dims


def position(name: str, values: Sequence[Any], wanted: Any) -> int:
    """Return the index of `wanted` on an axis, and never that of a value that is only near.

    `wanted` may be text as typed.
    """
    if isinstance(values[0], str):
        if str(wanted) not in values:
            raise unknown("value", wanted, map(str, values), f"--select {name}")
        return list(values).index(str(wanted))
    try:
        number = float(str(wanted).replace("\u2212", "-"))
    except ValueError:
        number = np.nan
    distance = np.abs(np.asarray(values) - number)
    # Tables print twelve digits.
    if not distance.min() <= 1e-11 * abs(number) < np.inf:
        listed = ", ".join(f"{value:.12g}" for value in values[:30])
        ellipsis = ", ..." if len(values) > 30 else ""
        raise InputError(
            f"--select {name}: {wanted} is not on the axis, which has {listed}{ellipsis}"
        )
    return int(distance.argmin())


def positions(axes: Mapping[str, Sequence[Any]], wanted: Mapping[str, Any]) -> dict[str, int]:
    """Return the index of each wanted value on its axis, by the name of the axis."""
    indices = {}
    for typed, value in wanted.items():
        name = typed.removeprefix("inputs.")
        if name not in axes:
            raise unknown("axis", name, axes, "--select")
        indices[name] = position(name, axes[name], value)
    return indices


def selected(result: xr.Dataset, wanted: Mapping[str, Any] | None) -> xr.Dataset:
    """Return the result at the wanted values. Their axes stay as scalar coordinates."""
    axes = {dim: result[dim].values.tolist() for dim in design_dims(result)}
    return result.isel(positions(axes, wanted or {}))


def design_at(result: xr.Dataset, index: int) -> xr.Dataset:
    """Return the result of one design, by its flat index in the grid."""
    position = np.unravel_index(index, result["annual_risk"].shape)
    return result.isel(dict(zip(design_dims(result), position, strict=True)))


def fixed_coordinates(result: xr.Dataset) -> dict[str, Any]:
    """Return the axes that a selection took out, with their values."""
    return {str(name): at.item() for name, at in result.coords.items() if at.ndim == 0}
