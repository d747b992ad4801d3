"""The user's own runs of a model: one table or several, from files or as lists."""

import os
from collections.abc import Collection, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pipeline.errors import InputError
from pipeline.model.responses.fit import Runs
from pipeline.readers.columns import numbers
from pipeline.readers.numbers import read_number
from pipeline.readers.tables import read_table
from pipeline.study.document.data_files import data_path
from pipeline.study.document.layers import section
from pipeline.text import abridged, notice

# The same run may stand in two tables with fewer digits in one.
_SAME_RUN_TOLERANCE = 1e-3


class RunColumns(NamedTuple):
    """The columns that a table of runs must have.

    `units` maps each to its unit: first the inputs, whose number is `inputs`, then the responses.
    `others` are the study's inputs that the model is not said to take.
    """

    units: Mapping[str, str | None]
    inputs: int
    others: Collection[str]


def read_runs(given: object, columns: RunColumns, notices: list[str]) -> Runs:
    """Return the runs in all given tables, as points (run, input) and values (run, response).

    A run with an empty response has failed. A run that stands twice counts once.
    """
    tables = given if isinstance(given, list | tuple) else [] if given is None else [given]
    runs: dict[tuple[float, ...], tuple[str, list[float]]] = {}
    for table in tables:
        is_file = isinstance(table, str | os.PathLike)
        rows = _from_file(table, columns, notices) if is_file else _from_lists(table, columns.units)
        for place, row in rows.items():
            point, values = tuple(row[: columns.inputs]), row[columns.inputs :]
            if not np.isfinite(point).all():
                raise InputError(f"{place}: lacks an input's value; fill it, or delete the row")
            has_failed = not np.isfinite(values).all()
            if point not in runs or np.isnan(runs[point][1]).any():
                runs[point] = place, [np.nan] * len(values) if has_failed else values
            elif not (
                has_failed or np.allclose(runs[point][1], values, rtol=_SAME_RUN_TOLERANCE, atol=0)
            ):
                raise InputError(
                    f"{place}: has the inputs of {runs[point][0]}, but another response. If the "
                    "runs differ in a further input, add it to responses.of; otherwise delete one"
                )
    matrix = np.reshape(
        [[*point, *responses] for point, (_, responses) in runs.items()], (-1, len(columns.units))
    )
    return Runs(matrix[:, : columns.inputs], matrix[:, columns.inputs :])


def _from_file(file: object, wanted: RunColumns, notices: list[str]) -> dict[str, list[float]]:
    """Return the rows by their places."""
    table = read_table(data_path(file, "responses.runs"), wanted.units)
    columns = []
    for at, (name, unit) in enumerate(wanted.units.items()):
        try:
            columns.append(
                numbers(table, table.index(name), unit, may_be_empty=at >= wanted.inputs)
            )
        except InputError as error:
            is_word = at >= wanted.inputs and str(error).endswith("is not a number")
            advice = "; if this run failed, keep its row and empty the cell"
            raise InputError(f"{error}{advice * is_word}") from None
    notices += table.notices
    if left_out := sorted(
        name for name in wanted.others if any(name == h.name for h in table.headings)
    ):
        notices.append(
            notice(
                "{file}: has a column for {names}, which responses.of does not name. The responses "
                "are taken not to depend on it",
                file=table.path,
                names=", ".join(left_out),
            )
        )
    places = (f"{table.path}, line {row.line}" for row in table.rows)
    return dict(zip(places, map(list, zip(*columns, strict=True)), strict=True))


def _from_lists(given: object, names: Collection[str]) -> dict[str, list[float]]:
    lists = section(given, "responses.runs")
    if lacking := [name for name in names if name not in lists]:
        raise InputError(f"responses.runs: has no values of {abridged(lacking, 5)}")
    columns = [_listed(lists[name], f"responses.runs.{name}") for name in names]
    if len(set(map(len, columns))) > 1:
        raise InputError("responses.runs: its lists must all have the same length")
    rows = enumerate(zip(*columns, strict=True), start=1)
    return {f"responses.runs, run {number}": list(row) for number, row in rows}


def _listed(given: Any, key: str) -> Sequence[float]:
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple):
        raise InputError(f"{key}: must be a list, with a number for each run")
    return [
        np.nan if value is None or value != value else read_number(value, key) for value in given
    ]
