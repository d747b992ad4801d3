"""A result's losses and costs, design by design."""

import json
from collections.abc import Mapping
from typing import Any, cast

import xarray as xr

from pipeline.answers import Costs, ExpectedLoss
from pipeline.results.names import by_design, stored_names
from pipeline.results.schema import COST, COST_VARIABLES, LOSSES, Array

OF_EACH_LOSS = [key for key in ExpectedLoss.__annotations__ if key != "unit"]
_OF_CURVES = ("fn_loss", "fn_risk", "fn_risk_low", "fn_risk_high")
OF_COST = [key for key in Costs.__annotations__ if key in COST_VARIABLES]


def stated_losses(result: xr.Dataset) -> dict[str, Any]:
    """Return each loss as the study has it."""
    return dict(json.loads(result.attrs.get(LOSSES, "{}")))


def stated_cost(result: xr.Dataset) -> dict[str, Any]:
    """Return the study's `cost`, with the `name` of its variable, if it has a total cost."""
    return dict(json.loads(result.attrs.get(COST, "{}")))


def discount_rates(result: xr.Dataset) -> list[float]:
    """Return each design's discount rate, which is 0 without a total cost."""
    if not stated_cost(result):
        return [0.0] * result["annual_risk"].size
    return list(by_design(result, stored_names(result.attrs)["discount_rate"]).tolist())


def expected_losses(
    stated: Mapping[str, Any], values: Mapping[str, Array]
) -> dict[str, ExpectedLoss]:
    """Return one design's expected losses by name. Each of its `values` is an array (loss)."""
    entries = (
        {"unit": loss.get("unit", ""), **{key: float(values[key][at]) for key in OF_EACH_LOSS}}
        for at, loss in enumerate(stated.values())
    )
    return {name: cast(ExpectedLoss, entry) for name, entry in zip(stated, entries, strict=True)}


def costs_of(unit: str, cost: float, values: Mapping[str, float]) -> Costs:
    """Return one design's costs as an answer. `values` has its variables of `OF_COST`."""
    return cast(Costs, {"unit": unit, "cost": cost, **values})


def fn_curves(design: xr.Dataset) -> dict[str, dict[str, list[float]]]:
    """Return the points of each loss's curve, for a result of one design."""
    names, curves = stored_names(design.attrs), {}
    points = {key: by_design(design, names[key])[0] for key in _OF_CURVES}
    for at, name in enumerate(stated_losses(design)):
        known = points["fn_loss"][at] > 0
        curves[name] = {key: values[at, known].tolist() for key, values in points.items()}
    return curves


def loss_rows(result: xr.Dataset) -> list[dict[str, Any]]:
    """Return each design's `losses` and `costs`, as far as the result has them."""
    names = stored_names(result.attrs)
    rows = [dict[str, Any]() for _ in range(result["annual_risk"].size)]
    if stated := stated_losses(result):
        columns = {key: by_design(result, names[key]) for key in OF_EACH_LOSS}
        for at, row in enumerate(rows):
            row["losses"] = expected_losses(
                stated, {key: column[at] for key, column in columns.items()}
            )
    if cost := stated_cost(result):
        columns = {key: by_design(result, names[key]) for key in OF_COST}
        for at, design_cost in enumerate(by_design(result, cost["name"]).tolist()):
            values = {key: float(column[at]) for key, column in columns.items()}
            rows[at]["costs"] = costs_of(cost["unit"], design_cost, values)
    return rows
