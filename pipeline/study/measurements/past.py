"""A wall that was measured today, and that the study takes for the past too.

The study then holds that so thin a wall has stood all the loads of the past. That rules out the
weak structures, and the risk comes out too low.
"""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pipeline.model.inputs import AGE
from pipeline.model.model_builder import Models
from pipeline.model.problem import Problem
from pipeline.probability.law import Array
from pipeline.readers.units import is_length
from pipeline.structures.interface import Mode, Value
from pipeline.text import notice

_WALL = re.compile("wall|thick")


def walls_without_past(problem: Problem) -> Iterator[str]:
    """Yield a warning for each measured wall that is the same today as in year 1.

    The design with the longest past decides.
    """
    walls = list(_measured_walls(problem))
    if not walls or problem.space.unfitted:
        return
    pasts = problem.survived(np.arange(problem.space.grid.designs.size))
    if pasts.max() <= 1:
        return
    for name in walls:
        if not _was_otherwise(name, problem, np.array([pasts.argmax()])):
            yield notice(
                "{key}: comes from readings, but stands for all the years survived too. If it has "
                "worn since it was new, the risk is too low; then write the wall as a formula of "
                "`age` that gives its past too",
                key=f"inputs.{name}",
            )


def _measured_walls(problem: Problem) -> Iterator[str]:
    """Yield the inputs with `tests` or a measurement that look like a thickness."""
    space, measurements = problem.space, problem.evidence.measurements
    measured = (
        {measurements.all_of(n)[0].text for n in measurements.columns} if measurements else ()
    )
    for name in sorted(problem.used & space.specs.keys()):
        is_tested = any("tests" in entry.given for entry in space.inputs[name].definitions)
        if is_tested or (name in measured and not space.ages([name])):
            is_named = any(_WALL.search(user.rpartition(".")[2]) for user in _users(name, problem))
            if is_named or (is_tested and is_length(space.specs[name].unit)):
                yield name


def _users(name: str, problem: Problem) -> list[str]:
    """Return an input with those that follow from it."""
    return [user for user in problem.used if name in problem.space.reached([user])]


def _was_otherwise(name: str, problem: Problem, design: Array) -> bool:
    """Return whether a formula of this input, or else a limit state, differed in year 1."""
    space, models = problem.space, Models(problem)
    if not space.has_age:
        return False
    rows = space.grid.rows(design).ravel()[:1]
    today = models.at_ages(rows, problem.survived(design))
    first = replace(today, sources={**today.sources, AGE: models.source(AGE, rows, 1.0)})
    [(_, now)], [(_, then)] = today.central_inputs(), first.central_inputs()
    if ageing := [user for user in _users(name, problem) if space.ages([user])]:
        return any(not np.allclose(getattr(now, user), getattr(then, user)) for user in ageing)
    with np.errstate(all="ignore"):
        modes = [*space.structure.evaluate(now).values()]
        setattr(now, AGE, getattr(then, AGE))
        pairs = zip(modes, space.structure.evaluate(now).values(), strict=True)
        return not all(np.allclose(_margin(new), _margin(old)) for new, old in pairs)


def _margin(mode: Mode) -> Value:
    demand, capacity = mode
    return capacity - demand
