"""Whether a model's runs reach far enough along the way to each failure.

A mode or a section can seem far safer than the others only because its response is extrapolated.
It then has no share of the risk that would show this. So each is followed to its design point, or
as far as any failure could matter.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.estimators.search.design_points import design_points, mode_margins
from pipeline.model.life import Life
from pipeline.model.measured.weakest import searched
from pipeline.model.model import Model
from pipeline.model.responses.response import KNOWN
from pipeline.model.system import Group, System
from pipeline.probability.law import Array

# What lies beyond this share of the allowed risk cannot change a verdict, whatever happens there.
_NEGLIGIBLE = 0.1
# Only a design point's direction and rough distance count.
_ITERATIONS, _TOLERANCE = 12, 0.1


class Unreached(NamedTuple):
    """The points `u` (point, input) that the runs do not cover, each in its row of a `model`."""

    model: Model
    rows: Array
    u: Array


def groups_with_responses(system: System) -> Iterator[Group]:
    """Yield the groups that use a response, of a System and of its proof test."""
    for member in filter(None, (system, system.test)):
        yield from (group for group in member.groups.values() if group.model.has_responses)


def unreached(life: Life, allowed: float, further: float) -> Unreached:
    """Follow each mode of each section and age, and go so many standard deviations `further`."""
    model = searched(life).some_years()
    rows, modes = np.indices((model.size, len(model.structure.modes))).reshape(2, -1)
    u = np.zeros((len(rows), len(model.random)))
    if model.random:
        solutions = design_points(model, rows, modes, u, _ITERATIONS, _TOLERANCE)
        radius = np.linalg.norm(solutions.u, axis=1)
        reach = -special.ndtri(_NEGLIGIBLE * allowed / life.copies[rows % life.size])
        # What fails at its central values needs no run beyond those.
        wanted = np.where(solutions.index > 0, np.minimum(radius, reach) + further, 0)
        u = solutions.u * (wanted / np.maximum(radius, 1e-9))[:, None]
    fitted = model.take(rows)
    known = replace(fitted, cases=tuple(replace(c, view=KNOWN, program=None) for c in fitted.cases))
    is_number = [~np.isnan(mode_margins(view, modes, u[:, None]))[:, 0] for view in (fitted, known)]
    is_beyond = is_number[0] & ~is_number[1]
    return Unreached(model, rows[is_beyond], u[is_beyond])


def falls_short(system: System, allowed: float) -> Array:
    """Return, by design, whether the runs end before some failure that could matter."""
    flags = np.zeros(system.size, bool)
    for group in groups_with_responses(system):
        life = group.life or group.at_once
        flags |= np.isin(group.rows, unreached(life, allowed, 0.0).rows % life.size).any(axis=1)
    return flags
