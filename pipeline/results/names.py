"""The names under which a result holds the variables that release 0.1.0 lacked.

A study may sweep an input named `year`, or have an output named `utilisation`. It keeps the
name, and ours gets an underscore after it.
"""

import json
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import xarray as xr

from pipeline.results.schema import (
    OPTIONAL_NAMES,
    REQUIREMENT_NAMES,
    TIME_VARIABLES,
    UNMEASURED_VARIABLES,
    VARIABLES,
    YEAR,
    Array,
)

# What a store of release 0.1.0 stands for.
_UNSTATED = {"time_model": "extremes", "criterion": "life_average", "survived_years": 0}
_ALL_OPTIONAL = frozenset().union(*OPTIONAL_NAMES.values())


def _optional(attrs: Collection[str]) -> list[str]:
    return [name for attr, names in OPTIONAL_NAMES.items() if attr in attrs for name in names]


def renamed(taken: Iterable[str], attrs: Collection[str] = ()) -> dict[str, str]:
    """Return a new name for each later variable or dimension whose usual name is `taken`.

    The later ones are those that release 0.1.0 lacked. `attrs` are the names of the result's
    attributes.
    """
    folded, names = {name.casefold() for name in taken}, dict[str, str]()
    for key in (YEAR, *TIME_VARIABLES, *REQUIREMENT_NAMES, *_optional(attrs)):
        while names.get(key, key) in folded:
            names[key] = names.get(key, key) + "_"
    return names


def time_of(attrs: Mapping[str, Any]) -> dict[str, Any]:
    """Return a result's settings of time, with defaults for those that an old store lacks."""
    return {**_UNSTATED, "proof_test": {}, **json.loads(attrs.get("time", "{}"))}


def survived(result: xr.Dataset) -> xr.DataArray:
    """Return the years that each design has survived."""
    time = time_of(result.attrs)
    return (
        result["survived_years"]
        if time.get("past_is_swept")
        else xr.DataArray(time["survived_years"])
    )


def is_standing(result: xr.Dataset) -> bool:
    """Whether the structure has already survived some years, in any design."""
    return bool(survived(result).max())


def stored_names(attrs: Mapping[str, Any]) -> dict[str, str]:
    """Return the name in the store, by usual name, of each variable that such a result can hold.

    The dimensions that came after release 0.1.0 are included.
    """
    changed = json.loads(attrs.get("renamed", "{}"))
    later = (YEAR, *VARIABLES, *REQUIREMENT_NAMES)
    keys = later if "renamed" in attrs else (k for k in VARIABLES if k not in TIME_VARIABLES)
    usual = (key for key in keys if key not in _ALL_OPTIONAL)
    return {key: changed.get(key, key) for key in (*usual, *_optional(attrs))}


def has(result: xr.Dataset, key: str) -> bool:
    """Whether the result holds the variable that has this usual name."""
    return stored_names(result.attrs).get(key) in result.variables


def by_design(result: xr.Dataset, name: str) -> Array:
    """Return the variable of this stored name as an array (design, ...)."""
    like = result["annual_risk"]
    values = result[name].transpose(*like.dims, ...).values
    return values.reshape(like.size, *values.shape[like.ndim :])


def time_rows(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return, for each design, its variables of time by their usual names.

    A row also has the service life, the years survived, the verdict and the allowed annual risk.
    """
    names, like = stored_names(result.attrs), result["annual_risk"]
    columns = {key: result[key] for key in ("service_life", "verdict")}
    columns["survived_years"] = survived(result)
    blank = {"allowed_annual_risk": result.attrs["allowed_annual_risk"]}
    for key, variable in (TIME_VARIABLES | UNMEASURED_VARIABLES).items():
        if not variable.inner and has(result, key):
            columns[key] = result[names[key]]
        elif not variable.inner:
            blank[key] = variable.pending
    flat = (c.broadcast_like(like).transpose(*like.dims).values.ravel() for c in columns.values())
    return [
        blank | dict(zip(columns, row, strict=True))
        for row in zip(*(c.tolist() for c in flat), strict=True)
    ]


def as_judged(result: xr.Dataset) -> xr.Dataset:
    """Return the result with the worst year's risk as `annual_risk`, if that decides the verdict.

    This is the risk to draw beside the limit.
    """
    if time_of(result.attrs)["criterion"] != "worst_year":
        return result
    names, ends = stored_names(result.attrs), ("", "_low", "_high")
    return result.assign({f"annual_risk{e}": result[names[f"worst_year_risk{e}"]] for e in ends})
