"""How steeply the risk changes along each swept axis."""

import numpy as np
import xarray as xr

from pipeline.errors import InputError
from pipeline.results.schema import ROUGH_COV, design_dims
from pipeline.results.store import Result, open_result


def numeric_axes(result: xr.Dataset) -> list[str]:
    """Those along which there is a slope to take."""
    dims = design_dims(result)
    return [dim for dim in dims if result[dim].dtype.kind == "f" and result.sizes[dim] > 1]


def elasticity(store: Result) -> xr.DataArray:
    """d ln(annual risk) / d ln(x), for each numeric swept x along the new dimension `axis`.

    It comes from differences between neighbouring designs, and is NaN beside one whose risk is
    not resolved. At -8, one per cent more of x gives eight per cent less risk.
    """
    result = open_result(store)
    if not (axes := numeric_axes(result)):
        raise InputError("an elasticity needs a numeric axis of two values or more; sweep an input")
    sound = result["status"].isin(["ok", "imprecise", "approximate"]) & ~(result["cov"] > ROUGH_COV)
    level = np.log(result["annual_risk"].where(sound & (result["annual_risk"] > 0)))
    slopes = []
    for dim in axes:
        ordered = level.sortby(dim)  # type: ignore[attr-defined]
        x = ordered[dim].values
        # An axis that reaches 0 has no logarithm, and x d/dx means the same.
        at, factor = (np.log(x), 1.0) if x[0] > 0 else (x, ordered[dim])
        along = ordered.get_axis_num(dim)
        slope = np.gradient(ordered.values, at, axis=along, edge_order=2 if len(x) > 2 else 1)
        slopes.append(
            (ordered.copy(data=slope) * factor).where(ordered.notnull()).reindex_like(level)
        )
    found = xr.concat(slopes, xr.DataArray(axes, dims="axis", name="axis")).rename("elasticity")
    found.attrs = {"long_name": "d ln(annual risk) / d ln(x)", "units": "1"}
    return found
