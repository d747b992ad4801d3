"""A result's measurements: what was read, and each quantity before and after."""

import json
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from pipeline.answers import MeasuredQuantity
from pipeline.probability.summaries import QUANTILES, STATISTICS
from pipeline.results.names import stored_names, survived
from pipeline.results.schema import BEFORE_AND_AFTER, MEASUREMENTS, Array
from pipeline.results.selection import fixed_coordinates

_BRIEF = {"mean": "mean", "std": "std", "low": "2.5%", "high": "97.5%"}
_FINDINGS = ("value", "values", "above", "below")


def compared(rows: Mapping[str, Any], before: Array, after: Array) -> dict[str, MeasuredQuantity]:
    """Return each measured quantity in brief, before and after the measurements.

    `rows` describes the quantities. `before` and `after` are arrays (quantity, statistic).
    """

    def in_brief(statistics: Array) -> dict[str, float]:
        return {key: float(statistics[STATISTICS.index(name)]) for key, name in _BRIEF.items()}

    return {
        name: {
            "of": row["of"],
            "unit": row["unit"],
            "varies": row["varies"],
            "before": in_brief(before[at]),
            "after": in_brief(after[at]),
        }
        for at, (name, row) in enumerate(rows.items())
    }


def quantiles_of(design: xr.Dataset) -> tuple[Array, Array, Array]:
    """Return probabilities, and one design's quantiles (quantity, probability) before and after."""
    before, after = (statistics[:, -len(QUANTILES) :] for statistics in _statistics(design))
    return QUANTILES, before, after


def _statistics(design: xr.Dataset) -> list[Array]:
    """Return one design's statistics (quantity, statistic), before and after."""
    names = stored_names(design.attrs)
    return [design[names[key]].values.reshape(-1, len(STATISTICS)) for key in BEFORE_AND_AFTER]


def measured_in(design: xr.Dataset) -> dict[str, MeasuredQuantity]:
    """Return one design's measured quantities, before and after; empty without measurements."""
    if MEASUREMENTS not in design.attrs:
        return {}
    return compared(json.loads(design.attrs[MEASUREMENTS]), *_statistics(design))


def readings_of(design: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return each measurement's keys in one design, with its `finding` and that one's `values`."""
    study, point = json.loads(design.attrs["study"]), fixed_coordinates(design)
    changes = study.get("variants", {}).get(point.get("variant"), {}) | point
    rows, readings = json.loads(design.attrs[MEASUREMENTS]), {}
    for name, given in study[MEASUREMENTS].items():
        key = f"{MEASUREMENTS}.{name}"
        changed = {
            k.rpartition(".")[2]: v for k, v in changes.items() if k.rpartition(".")[0] == key
        }
        reading = {"age": survived(design).item(), **given, **changed}
        finding = next(part for keys in (changed, given) for part in keys if part in _FINDINGS)
        row = key if key in rows else reading["of"]
        readings[name] = reading | {
            "finding": finding,
            "values": np.ravel(reading[finding]).tolist(),
            "row": row,
            "unit": rows[row]["unit"],
        }
    return readings
