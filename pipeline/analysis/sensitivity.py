"""How steeply the risk changes along each swept axis."""

import warnings

import numpy as np
import xarray as xr

from pipeline.analysis.front import is_resolved
from pipeline.errors import InputError, StudyWarning
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.results.schema import Array, design_dims
from pipeline.results.store import Result, open_result
from pipeline.text import counted

COARSE, NOISY = "coarse", "noisy"
# An elasticity is in doubt if it may be wrong by more than this share, which could change the
# choice between two inputs. A smaller error than the second number matters to no design.
_ALLOWED_SHARE, _NEGLIGIBLE = 0.25, 0.05
# No axis can have this name, since it could not be a folder of the store.
_PART = "<part>"
_ADVICE = {
    COARSE: "the grid is too coarse for {}; add values to the axis there",
    NOISY: "the sampling error is too large for {}; use more trials or wider steps",
}


def numeric_axes(result: xr.Dataset) -> list[str]:
    """Return the axes that have a slope: those with two or more numeric values."""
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
        next to a design whose risk is not known precisely enough. The coordinate
        `elasticity_doubt` marks each value that may be wrong by more than a quarter. It is
        `"coarse"` if the grid is too coarse there, `"noisy"` if the sampling error is too large,
        and otherwise empty.

    Raises
    ------
    InputError
        If the store cannot be read, or has no numeric axis with two or more values.

    Warns
    -----
    StudyWarning
        For each axis along which some values are in doubt.

    Examples
    --------
    With a uniform strength from 0 to 1000, the risk is proportional to the load:

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "uniform", "low": 0, "high": 1000}, "load": 10},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [10, 20, 40]},
    ... }
    >>> slopes = hydrorisk.elasticity(hydrorisk.run(study, ["method=form"]))
    >>> slopes.sel(axis="load").values.round(2).tolist()
    [1.0, 1.0, 1.0]
    """
    elasticities, doubts = elasticity_with_doubts(open_result(store))
    for axis, axis_doubts in zip(elasticities["axis"].values.tolist(), doubts.values, strict=True):
        for doubt, advice in _ADVICE.items():
            if count := int((axis_doubts == doubt).sum()):
                text = advice.format(f"the elasticity of {counted(count, 'design')}")
                warnings.warn(f"{axis}: {text}", StudyWarning, stacklevel=2)
    name = "elasticity_doubt"
    while name in elasticities.coords:
        name += "_"
    return elasticities.assign_coords({name: doubts})


def elasticity_with_doubts(result: xr.Dataset) -> tuple[xr.DataArray, xr.DataArray]:
    """Return the elasticities, and the doubt about each: COARSE, NOISY or an empty text.

    Both have the dimension `axis`, and then the dimensions of the designs.
    """
    if not (axes := numeric_axes(result)):
        raise InputError(
            "an elasticity needs a numeric axis with two or more values; sweep an input"
        )
    risk = result["annual_risk"]
    sound = is_resolved(risk.values, result["annual_risk_high"].values, result["status"].values)
    log_risk = risk.copy(data=np.log(np.where(sound & (risk.values > 0), risk.values, np.nan)))
    cov = result["cov"].fillna(0.0)
    parts = xr.concat(
        [_along(log_risk, cov, dim) for dim in axes], xr.DataArray(axes, dims="axis", name="axis")
    )
    elasticities = parts.where(log_risk.notnull()).isel({_PART: 0}).rename("elasticity")
    elasticities.attrs = {"long_name": "d ln(annual risk) / d ln(x)", "units": "1"}
    bend, least_noise, most_noise = (np.abs(parts.isel({_PART: at}).values) for at in (1, 2, 3))
    allowed = np.maximum(_ALLOWED_SHARE * np.abs(elasticities.values), _NEGLIGIBLE)
    # A bend that chance can explain is noise, which more values on the axis would make worse.
    is_coarse = bend > np.maximum(allowed, most_noise)
    doubts = np.select([is_coarse, np.maximum(bend, least_noise) > allowed], [COARSE, NOISY], "")
    return elasticities, xr.DataArray(doubts, elasticities.coords, elasticities.dims)


def _slopes(x: Array, y: Array) -> Array:
    """Return the slopes of Fritsch and Carlson's curve through the points, along the last axis.

    That curve never overshoots its points. A parabola through a bend would give the wrong sign to
    the slope at an end, or at the point after the bend.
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
        secant, share = secants[..., [near]], steps[near] / (steps[near] + steps[far])
        end = secant + share * (secant - secants[..., [far]])
        ends.append(
            np.where(end * secant <= 0, 0.0, np.clip(end, -3 * np.abs(secant), 3 * np.abs(secant)))
        )
    return np.concatenate([ends[0], inner, ends[1]], axis=-1)


def _bend(x: Array, y: Array, slopes: Array, width: float) -> Array:
    """Return how far each slope may be wrong because the curve bends between the points.

    If the curve bends only one way, the true slope lies between the secants on its two sides. An
    end has a secant on one side only, so it gets twice the correction that a parabola makes there.
    Two points show no bend. In a normal tail, the slope then differs from the secant by a share
    that is about the `width`, which is the step relative to the axis's values.
    """
    steps, secants = np.diff(x), np.diff(y) / np.diff(x)
    if len(x) == 2:
        return width * np.abs(slopes)
    inner = slopes[..., 1:-1]
    inner = np.maximum(np.abs(inner - secants[..., :-1]), np.abs(inner - secants[..., 1:]))
    first, last = (
        2 * steps[near] / (steps[near] + steps[far]) * np.abs(np.diff(secants[..., [near, far]]))
        for near, far in ((0, 1), (-1, -2))
    )
    return np.concatenate([first, inner, last], axis=-1)


def _noise(x: Array, y: Array, cov: Array) -> tuple[Array, Array]:
    """Return the least and the most that sampling moves each slope, at 95 %.

    Neighbours mostly share their trials. If the failures of one are among those of the other, only
    the failures between them add an error, and that is the least. Independent trials give the most.
    """
    at = np.arange(len(x))
    before, after = np.maximum(at - 1, 0), np.minimum(at + 1, len(x) - 1)
    variance = np.maximum(cov[..., before], cov[..., after]) ** 2
    # The variance is also about the share of one failure, and a smaller change cannot be seen.
    between = np.maximum(-np.expm1(-np.abs(y[..., after] - y[..., before])), variance)
    reach = NORMAL_REACH / (x[after] - x[before])
    # A bend is a difference of secants over single steps, which are noisier than the slope.
    steps = np.diff(x)
    shortest = np.minimum(steps[before], steps[after - 1])
    return reach * np.sqrt(variance * between), NORMAL_REACH * np.sqrt(2 * variance) / shortest


def _along(log_risk: xr.DataArray, cov: xr.DataArray, dim: str) -> xr.DataArray:
    """Return the elasticity, its `_bend` and its two kinds of `_noise`, along a new dimension.

    They come from differences in ln x. An axis with no two values above 0, or with any below 0,
    takes x d/dx.
    """
    x = log_risk[dim].values
    in_logs = x.min() >= 0 and (x > 0).sum() > 1
    values = np.sort(x[x > 0] if in_logs else x)
    ordered, errors = (array.sel({dim: values}).transpose(..., dim) for array in (log_risk, cov))
    at, y = np.log(values) if in_logs else values, ordered.values
    width = np.ptp(at) / (1.0 if in_logs else np.abs(values).max())
    slopes = _slopes(at, y)
    parts = np.stack([slopes, _bend(at, y, slopes, width), *_noise(at, y, errors.values)])
    scaled = xr.DataArray(
        parts * (1.0 if in_logs else values), ordered.coords, (_PART, *ordered.dims)
    )
    return scaled.reindex({dim: x}, fill_value=0.0).transpose(_PART, *log_risk.dims)
