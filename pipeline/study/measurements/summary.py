"""What is measured, and each input behind it, before the measurements and after."""

from typing import Any

import numpy as np
from scipy import special

from pipeline.model.measured.building import Measuring
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.model.sources import groups
from pipeline.model.streams import generator
from pipeline.probability.law import Array
from pipeline.probability.summaries import STATISTICS, weighted_statistics

# This many points of a Latin hypercube give one input's mean to four digits. A survey of many
# pieces gets a quarter of them, as each point costs a pivot for each piece.
_POINTS, _MANY_READINGS = 4096, 8


def described(problem: Problem) -> dict[str, dict[str, Any]]:
    """Return the rows of `before_and_after`: the inputs by name, and measurements by their keys.

    An input that `varies` along sections is shown for a piece with no reading.
    """
    scopes, rows = problem.scopes, dict[str, dict[str, Any]]()
    if (measurements := problem.evidence.measurements) is None:
        return rows
    for name in sorted(scopes.all_measured):
        if not all(law.is_fit_error for law in problem.space.laws(name)):
            [given] = scopes.as_given([name])
            unit = problem.space.specs[given].unit
            rows[given] = {"of": given, "unit": unit, "varies": name in scopes.varying}
    for name in measurements.columns:
        first, is_along = measurements.all_of(name)[0], bool(scopes.measured[name] & scopes.varying)
        is_shown = first.text in rows and not (is_along or problem.space.ages([first.text]))
        if not is_shown or any(name == by for by, _ in measurements.year_values):
            rows[f"measurements.{name}"] = {
                "of": first.text,
                "unit": first.unit,
                "varies": is_along,
            }
    return rows


def before_and_after(problem: Problem, designs: Array) -> Array:
    """Return the STATISTICS before and after, as an array (2, design, row, statistic).

    They show what the measurements alone say. The years survived count in the risk, but not here.
    """
    measuring, rows = Models(problem).measuring, list(described(problem))
    assert measuring is not None
    values, posteriors = (
        np.empty((2, len(designs), len(rows), len(STATISTICS))),
        measuring.posteriors(designs),
    )
    for design, places in groups(posteriors.designs):
        if (key := ("summary", design)) not in (cache := measuring.measurements.cache):
            cache[key] = _of_design(measuring, design, rows)
        values[:, places] = cache[key][:, None]
    return values


def _of_design(measuring: Measuring, design: int, rows: list[str]) -> Array:
    """Return one design's STATISTICS before and after, as an array (2, row, statistic)."""
    variables, posterior = measuring.variables(design), measuring.posterior(design)
    problem = measuring.problem
    count = _POINTS // (4 if variables.readings.size >= _MANY_READINGS else 1)
    evenly = special.ndtri((np.arange(count) + 0.5) / count)
    shape = len(problem.drawn) + len(posterior.rows), 1
    points = generator(0, "before and after").permuted(np.tile(evenly, shape), axis=1)
    u, z = np.split(points, [len(problem.drawn)])
    transport, whole = posterior.transport, ~posterior.is_cell
    u[posterior.rows[whole]], mapped = z[whole], transport.of_all(z)
    stages = [
        (u, z, np.ones(count)),
        (
            posterior.put_in(u, mapped, whole[:, None]),
            transport.values(mapped.steps),
            transport.weights(mapped),
        ),
    ]
    last = max(variables.placed, key=lambda reading: reading.of.age)
    row = problem.space.grid.rows(np.array([design]))[last.section]
    model, statistics = measuring.of_problem(row, np.array([last.of.age])), []
    for values, x, weights in stages:
        [(_, inputs)] = model.inputs(values[:, None])
        for name in rows:
            readings = np.flatnonzero(
                [f"measurements.{reading.name}" == name for reading in variables.placed]
            )
            if readings.size:
                sample = variables.readings.measured(
                    readings, variables.readings.normal(readings, x)
                )
            else:
                sample = getattr(inputs, name) + np.zeros(count)
            statistics.append(weighted_statistics(sample.ravel(), np.tile(weights, len(sample))))
    return np.reshape(statistics, (2, len(rows), -1))
