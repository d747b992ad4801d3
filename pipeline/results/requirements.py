"""Which requirements each design of a result misses. A store of release 0.1.0 has none."""

import numpy as np
import xarray as xr

from pipeline.results.names import has, stored_names
from pipeline.results.schema import REQUIREMENT, UTILISATION, Array, design_dims


def utilisations(result: xr.Dataset) -> dict[str, Array]:
    """By requirement, in the shape of the result's designs."""
    if not has(result, UTILISATION):
        return {}
    names = stored_names(result.attrs)
    ratios = result[names[UTILISATION]].transpose(names[REQUIREMENT], *design_dims(result))
    return dict(zip(result[names[REQUIREMENT]].values.tolist(), ratios.values, strict=True))


def meets_all(result: xr.Dataset) -> Array:
    met = np.ones(result["annual_risk"].shape, bool)
    for ratios in utilisations(result).values():
        met &= ratios <= 1
    return met


def missed(result: xr.Dataset) -> list[list[str]]:
    """For each design, the names of those that it misses."""
    found: list[list[str]] = [[] for _ in range(result["annual_risk"].size)]
    for name, ratios in utilisations(result).items():
        for design in np.flatnonzero(~(ratios <= 1)):
            found[design].append(name)
    return found


def can_be_recommended(result: xr.Dataset) -> Array:
    return np.asarray((result["verdict"].values == "pass") & meets_all(result))
