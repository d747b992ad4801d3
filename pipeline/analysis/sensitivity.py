"""How steeply the risk changes along each swept axis."""

import numpy as np
import xarray as xr

from pipeline.analysis.front import is_resolved
from pipeline.errors import InputError
from pipeline.results.schema import Array, design_dims
from pipeline.results.store import Result, open_result


def numeric_axes(result: xr.Dataset) -> list[str]:
    """Those along which there is a slope to take."""
    dims = design_dims(result)
    return [dim for dim in dims if result[dim].dtype.kind == "f" and result.sizes[dim] > 1]


def elasticity(store: Result) -> xr.DataArray:
    """Compute how strongly the annual risk responds to each numeric axis of a sweep.

    The elasticity is d ln(annual risk) / d ln(x). A value of -8 means that the risk falls by
    8 % when x rises by 1 %. It comes from the differences between neighbouring designs.

    Parameters
    ----------
    store : str, path or xarray.Dataset
        The `.zarr` folder that `run` wrote, or the result that it returned.

    Returns
    -------
    xarray.DataArray
        The elasticity of each design, with a new dimension `axis` that names x. It is NaN at and
        next to a design whose risk is not known precisely enough.

    Raises
    ------
    InputError
        If the store cannot be read, or has no numeric axis with two or more values.

    Examples
    --------
    With a uniform strength from 0 to 1000, the risk is proportional to the load:

    >>> import pipeline
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "uniform", "low": 0, "high": 1000}, "load": 10},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [10, 20, 40]},
    ... }
    >>> slopes = pipeline.elasticity(pipeline.run(study, ["method=form"]))
    >>> slopes.sel(axis="load").values.round(2).tolist()
    [1.0, 1.0, 1.0]
    """
    result = open_result(store)
    if not (axes := numeric_axes(result)):
        raise InputError(
            "an elasticity needs a numeric axis with two or more values; sweep an input"
        )
    risk = result["annual_risk"]
    sound = is_resolved(risk.values, result["annual_risk_high"].values, result["status"].values)
    level = risk.copy(data=np.log(np.where(sound & (risk.values > 0), risk.values, np.nan)))
    slopes = [_along(level, dim).where(level.notnull()) for dim in axes]
    found = xr.concat(slopes, xr.DataArray(axes, dims="axis", name="axis")).rename("elasticity")
    found.attrs = {"long_name": "d ln(annual risk) / d ln(x)", "units": "1"}
    return found


def _slopes(x: Array, y: Array) -> Array:
    """Along the last axis, those of Fritsch and Carlson's curve, which never overshoots its points.

    A parabola through a bend would give an end, or the point after the bend, the wrong sign.
    """
    steps, secants = np.diff(x), np.diff(y) / np.diff(x)
    if len(x) == 2:
        return np.repeat(secants, 2, axis=-1)
    before, after = secants[..., :-1], secants[..., 1:]
    weights = 2 * steps[1:] + steps[:-1], steps[1:] + 2 * steps[:-1]
    with np.errstate(all="ignore"):
        inner = np.where(
            before * after <= 0, 0.0, sum(weights) / (weights[0] / before + weights[1] / after)
        )
    ends = []
    for near, far in ((0, 1), (-1, -2)):
        own, share = secants[..., [near]], steps[near] / (steps[near] + steps[far])
        end = own + share * (own - secants[..., [far]])
        ends.append(np.where(end * own <= 0, 0.0, np.clip(end, -3 * np.abs(own), 3 * np.abs(own))))
    return np.concatenate([ends[0], inner, ends[1]], axis=-1)


def _along(level: xr.DataArray, dim: str) -> xr.DataArray:
    """By differences in ln x. An axis with no two values above 0, or any below, takes x d/dx."""
    x = level[dim].values
    in_logs = x.min() >= 0 and (x > 0).sum() > 1
    ordered = level.sel({dim: np.sort(x[x > 0] if in_logs else x)})
    at, along = ordered[dim].values, ordered.get_axis_num(dim)
    slope = _slopes(np.log(at) if in_logs else at, np.moveaxis(ordered.values, along, -1))
    slope = np.moveaxis(slope, -1, along)
    found = ordered.copy(data=slope) * (1.0 if in_logs else ordered[dim])
    return found.reindex({dim: x}, fill_value=0.0)
