"""Which requirements each design of a result misses. A store of release 0.1.0 has none."""

import numpy as np
import xarray as xr

from pipeline.results.names import has, stored_names
from pipeline.results.schema import REQUIREMENT, UTILISATION, Array, design_dims


def utilisations(result: xr.Dataset) -> dict[str, Array]:
    """Return the utilisation of each requirement, as an array in the shape of the grid."""
    if not has(result, UTILISATION):
        return {}
    names = stored_names(result.attrs)
    ratios = result[names[UTILISATION]].transpose(names[REQUIREMENT], *design_dims(result))
    return dict(zip(result[names[REQUIREMENT]].values.tolist(), ratios.values, strict=True))


def meets_all(result: xr.Dataset) -> Array:
    """Return whether each design meets every requirement, in the shape of the grid."""
    met = np.ones(result["annual_risk"].shape, bool)
    for ratios in utilisations(result).values():
        met &= ratios <= 1
    return met


def missed(result: xr.Dataset) -> list[list[str]]:
    """Return, for each design, the names of the requirements that it misses."""
    names: list[list[str]] = [[] for _ in range(result["annual_risk"].size)]
    for name, ratios in utilisations(result).items():
        for design in np.flatnonzero(~(ratios <= 1)):
            names[design].append(name)
    return names


def can_be_recommended(result: xr.Dataset) -> Array:
    """Return whether each design passes and meets every requirement, in the shape of the grid."""
    return np.asarray((result["verdict"].values == "pass") & meets_all(result))
