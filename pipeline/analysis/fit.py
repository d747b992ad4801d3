"""From a series in a user's file to a law for a study."""

import json
import os
import re
from pathlib import Path
from typing import Any

import numpy as np
from scipy import special

from pipeline.errors import InputError, unknown
from pipeline.probability.families import family_names, forms_of
from pipeline.probability.fitting import FITTABLE, METHODS, Fit, fit_law, stated
from pipeline.probability.law import Array, LawError
from pipeline.readers.columns import MARKS, quantities
from pipeline.readers.tables import Table, read_table
from pipeline.readers.units import convert
from pipeline.text import abridged, counted, flow

RETURN_PERIODS = (2, 5, 10, 20, 25, 50, 100, 200, 500, 1000, 10000)
# The standard normal values at which a fitted law is given for drawing.
_CURVE = np.linspace(-3.8, 3.8, 77)
_FEWEST, _FEW = 5, 20


def fit(
    file: str | os.PathLike[str],
    column: str,
    *,
    dist: str | None = None,
    by: str = "likelihood",
    annual: str = "max",
    decimal: str | None = None,
) -> dict[str, Any]:
    """Fit laws to a column of a table, and return what `hydrorisk fit --json` prints.

    `fits` holds them from the lowest AIC up; the first one's keys also stand at the top level.
    `annual` says whether the values are yearly maxima, minima or neither (`none`).
    """
    choices = (("--by", by, METHODS), ("--annual", annual, ("max", "min", "none")))
    for key, choice, known in (*choices, ("--decimal", decimal or "point", MARKS)):
        if choice not in known:
            raise unknown("choice", choice, known, key)
    if dist is not None and forms_of(dist) is None:
        raise unknown("law", dist, family_names(), "--dist")
    table = read_table(Path(file).expanduser(), [column])
    values, unit = _series(table, table.index(column), decimal)
    name = re.sub(r"\W+|^(?=\d)", "_", table.headings[table.index(column)].name).rstrip("_") or "x"

    fits, unfitted = [], {}
    for family in (dist,) if dist else FITTABLE:
        try:
            fits.append(fit_law(family, values, by))
        except LawError as error:
            unfitted[family] = f"{error.parameter} {error}".strip()
    if not fits:
        family, reason = next(iter(unfitted.items()))
        raise InputError(f"{family} cannot be fitted to {column}: {reason}")
    fits.sort(key=lambda one: one.aic)
    source = f"{len(values)} values in {table.path.name}, by {by}"
    described = [_described(one, annual, name, source, unit) for one in fits]
    warnings = list(table.notices)
    if len(values) < _FEW:
        warnings.append(f"{len(values)} values say little about a law's tail")
    if fits[0].aic == np.inf:
        warnings.append(f"some values lie outside the range of the fitted {fits[0].family} law")
    return {
        "file": str(table.path),
        "column": column,
        "name": name,
        "unit": unit,
        "count": len(values),
        "missing": len(table.rows) - len(values),
        "by": by,
        "annual": annual,
        **{key: value for key, value in described[0].items() if key != "curve"},
        "fits": described,
        "unfitted": unfitted,
        "values": values.tolist(),
        "warnings": warnings,
    }


def _series(table: Table, column: int, decimal: str | None) -> tuple[Array, str]:
    """The values, in the unit of the first."""
    found = list(zip(table.rows, quantities(table, column, decimal), strict=True))
    unit = next((quantity[1] for _, quantity in found if quantity), "")
    values = []
    for row, quantity in found:
        if quantity is not None:
            place = table.place(row, column)
            if quantity[0] in (-999, -999.9, -9999, -99999, -999999):
                raise InputError(
                    f"{place}: {quantity[0]:g} looks like a mark for no value; empty it"
                )
            values.append(convert(*quantity, unit, place))
    heading = f"{table.path}, column '{table.headings[column].text}'"
    if lines := [str(row.line) for row, quantity in found if quantity is None]:
        listed = abridged(lines, 8)
        table.notices.append(f"{heading}: no value in {counted(len(lines), 'row')} (line {listed})")
    if len(values) < _FEWEST or len(set(values)) < 3:
        raise InputError(
            f"{heading}: has {counted(len(values), 'value')}, {len(set(values))} different; "
            f"a fit needs {_FEWEST}, and 3 different"
        )
    return np.array(values), unit


def _described(fit: Fit, annual: str, name: str, source: str, unit: str) -> dict[str, Any]:
    rare = -special.ndtri(1 / np.array(RETURN_PERIODS)) * (-1 if annual == "min" else 1)
    levels = dict(zip(map(str, RETURN_PERIODS), fit.law.from_normal(rare).tolist(), strict=True))
    rounded = {key: float(f"{value:.8g}") for key, value in fit.parameters.items()}
    law = {"dist": fit.family, **stated(fit.family, rounded), "annual": annual}
    law["source"] = json.dumps(source + (f", in {unit}" if unit else ""), ensure_ascii=False)
    return {
        "dist": fit.family,
        "parameters": stated(fit.family, fit.parameters),
        "log_likelihood": fit.log_likelihood,
        "aic": fit.aic,
        "anderson_darling": fit.anderson_darling,
        "return_levels": {} if annual == "none" else levels,
        "yaml": f"inputs:\n  {name}: {flow(law)}",
        "curve": {"normal": _CURVE.tolist(), "values": fit.law.from_normal(_CURVE).tolist()},
    }
