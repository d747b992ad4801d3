"""A fit as a store keeps it, and runs as a table for people."""

import csv
import io
import json
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline.answers import FittedResponse, ResponseFit
from pipeline.files.inputs import InputFiles
from pipeline.files.output import write_output
from pipeline.model.compiled.kriging import Covariance
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.surrogate import Shape, Surrogate
from pipeline.probability.law import Array
from pipeline.results.schema import MODEL_RUNS, RESPONSES
from pipeline.study.load import Draft
from pipeline.study.responses import Responses
from pipeline.study.study import Study


def fit_summary(responses: Responses) -> ResponseFit:
    """Return how many runs a fit rests on, and how well it predicts each from the others."""
    fit = responses.fit
    assert fit is not None
    pairs = zip(responses.gives, fit.surrogates, strict=True)
    return {
        "runs": fit.runs.size,
        "failed_runs": int(fit.runs.failed.sum()),
        "responses": {
            name: _summary(surrogate, responses.units[name]) for name, surrogate in pairs
        },
    }


def _summary(surrogate: Surrogate, unit: str) -> FittedResponse:
    errors = surrogate.left_out - surrogate.values
    return {
        "unit": unit,
        "computed": surrogate.values.tolist(),
        "fitted": surrogate.left_out.tolist(),
        "error": float(np.sqrt(np.mean(np.square(errors)))),
        "largest_error": float(np.abs(errors).max()),
    }


def attrs_of(study: Study) -> dict[str, Any]:
    """Return the store's attributes from which `with_stored_fit` makes the study's fit again."""
    if not (study.responses and (fit := study.responses.fit)):
        return {}
    record = {
        **fit_summary(study.responses),
        "model": model.name if (model := study.responses.model) else "",
        "points": fit.runs.points.tolist(),
        "values": np.where(np.isnan(fit.runs.values), None, fit.runs.values).tolist(),  # type: ignore[call-overload]
        "shapes": [surrogate.shape for surrogate in fit.surrogates],
        "is_wide": fit.is_wide,
        "notices": study.fit_notices,
    }
    return {MODEL_RUNS: fit.runs.size, RESPONSES: json.dumps(record, ensure_ascii=False)}


def with_stored_fit(draft: Draft, attrs: Mapping[str, Any]) -> Draft:
    """Return the draft with the fit of a store, if that has one. It needs no model."""
    if RESPONSES not in attrs:
        return draft
    record = json.loads(attrs[RESPONSES])
    runs = Runs(np.array(record["points"], float), np.array(record["values"], float))
    shapes = [
        Shape(Covariance(tuple(lengths), *covariance_fields), *shape_fields)
        for (lengths, *covariance_fields), *shape_fields in record["shapes"]
    ]
    with threadpool_limits(1):
        fit = FittedRuns.of(runs, shapes, attrs["allowed_annual_risk"], is_wide=record["is_wide"])
    return replace(draft, fit=fit, notices=tuple(record["notices"]))


def write_runs(file: Path, responses: Responses, runs: Runs, inputs: InputFiles) -> None:
    """Write a table that `responses.runs` can read. A response that is not known is left empty."""
    names = (*responses.of, *responses.gives)
    units = (responses.units[name] for name in names)
    writer = csv.writer(text := io.StringIO())
    writer.writerow(
        f"{name} [{unit}]" if unit else name for name, unit in zip(names, units, strict=True)
    )
    writer.writerows(map(_cells, np.hstack(runs)))
    # Excel reads a CSV file as UTF-8 only after a byte-order mark.
    write_output(
        file, text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"), inputs
    )


def _cells(row: Array) -> list[str]:
    return ["" if np.isnan(value) else repr(value) for value in row.tolist()]
