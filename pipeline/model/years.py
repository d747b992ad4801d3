"""Many years of some lives in one evaluation. Each life is one trial of one design, of one kind."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pipeline.model import counting
from pipeline.model.compiled.program import IN_ONE_HULL
from pipeline.model.compiled.tracing import BOTH, DESIGN, TRIAL
from pipeline.model.failures import Failures
from pipeline.model.grid import runs
from pipeline.model.inputs import AGE
from pipeline.model.life import Life
from pipeline.model.model import POINTS_AT_ONCE, Case
from pipeline.model.sources import MEDIAN
from pipeline.probability.law import Array

# From so many designs on, their common bound pays even where most trials fail in some design.
_MANY_DESIGNS = 64


class _Rows(NamedTuple):
    """An input's `values`, with a column a year or one for all, and each life's row among them."""

    values: Array
    of_life: Array | None

    def by_life(self, lives: slice = slice(None)) -> Array:
        if len(self.values) == 1:
            return self.values
        return self.values[lives if self.of_life is None else self.of_life[lives]]


def failing_years(
    life: Life,
    u: Array,
    anew: Array | None,
    years: Array,
    trials: Array,
    designs: Array,
    *,
    with_invalid: bool = True,
    counts: Array | None = None,
) -> Failures:
    """Return unsafe years, with their places in `years` as `trials` and their lives as `designs`.

    `u` (input, trial) holds the standard normal values, and `anew` (input, trial, year) replaces
    those that are drawn each year. With it, only each life's first unsafe year is returned. An
    array of `counts` is filled with the number of each life's unsafe years.
    """
    counting.note(len(trials) * len(years))
    case, only_first = _case_of(life), anew is not None
    normal = _by_input(life, u, anew)
    given = dict(_given(life, case.mixed(life.year.random, normal), years, trials, designs))
    if (program := case.program) and program.years:
        # Its kernel finds each life's rows itself.
        rows = {n: r.by_life() if program.inputs[n] == BOTH else r.values for n, r in given.items()}
        return program.years.failures(
            program.leaves(rows),
            trials,
            designs,
            len(years),
            only_first=only_first,
            with_invalid=with_invalid,
            counts=counts,
        )
    pieces, step = [], max(1, POINTS_AT_ONCE // len(years))
    for start in range(0, len(trials), step):
        batch, count = slice(start, start + step), min(step, len(trials) - start)
        values = {name: rows.by_life(batch) for name, rows in given.items()}
        margins = life.year.margins_of(case, values, (count, len(years)))
        unsafe = np.asarray((~(margins >= 0) if with_invalid else margins < 0).any(axis=0))
        if counts is not None:
            counts[batch] = unsafe.sum(axis=1)
        if only_first:
            lives = np.flatnonzero(unsafe.any(axis=1))
            places = unsafe[lives].argmax(axis=1)
        else:
            lives, places = np.nonzero(unsafe)
        pieces.append(Failures.at(margins, lives, places)._replace(designs=start + lives))
    return Failures.joined(pieces, len(life.year.structure.modes))


def lives_in_doubt(
    life: Life,
    u: Array,
    box: Callable[[], tuple[Array, Array]] | None = None,
    wanted: Array | None = None,
) -> Array:
    """Return whether a life (trial, design) may be unsafe at any age. Most safe ones are cleared.

    The inputs that are drawn anew lie between the ends of the `box`. Without one, they stay at `u`.
    Lives that are not `wanted` may be left out. Neighbouring designs are first bounded together.
    """
    case, trials = _case_of(life), u.shape[1]
    program, laws_age = case.program, set(life.ageing) - {AGE}
    if program is None or program.years is None or not program.years.has_box or laws_age:
        return np.ones((trials, life.size), bool)
    random = life.year.random
    ends = None if box is None else np.stack(box(), axis=1).transpose(0, 2, 1)
    centres = case.mixed(random, _by_input(life, u, ends))
    if ends is not None and case.correlated:
        # A correlated value is a sum, whose ends take each term at one end or at the other.
        middle = case.mixed(random, _by_input(life, u, ends.mean(axis=2, keepdims=True)))
        halves = _by_input(life, 0 * u, np.diff(ends, axis=2) / 2)
        spread = replace(case, mixing=np.abs(case.mixing)).mixed(random, halves)
        centres |= {name: middle[name] + spread[name] * [-1, 1] for name in case.correlated}
    empty, ages = np.zeros(0, int), np.array([1, life.years[0]])
    given = {name: rows.values for name, rows in _given(life, centres, ages, empty, empty)}
    doubts = np.zeros((trials, life.size), bool)

    def only(values: Mapping[str, Array], how: int, rows: Array) -> dict[str, Array]:
        is_cut = {name: program.inputs[name] == how and len(values[name]) > 1 for name in values}
        return {name: array[rows] if is_cut[name] else array for name, array in values.items()}

    for designs in runs(life.size, IN_ONE_HULL):
        inputs, columns = only(given, DESIGN, designs), slice(designs[0], designs[-1] + 1)
        doubtful = np.arange(trials)
        if wanted is not None and len(designs) > 1:
            if len(designs) >= _MANY_DESIGNS or wanted.all():
                doubtful = program.in_doubt(inputs, trials)
            doubtful = doubtful[wanted[doubtful, columns].any(axis=1)]
        if doubtful.size:
            leaves = program.leaves(only(inputs, TRIAL, doubtful))
            doubts[doubtful, columns] = program.years.in_doubt(leaves, len(designs), len(doubtful))
        counting.note(trials + len(doubtful) * len(designs))
    return doubts


def _case_of(life: Life) -> Case:
    return life.year.cases[life.year.case[0]]


def _by_input(life: Life, u: Array, anew: Array | None) -> Sequence[Array]:
    rows = list(u[..., None])
    if anew is not None:
        for at, values in zip(np.flatnonzero(life.anew[0]), anew, strict=True):
            rows[at] = values
    return rows


def _given(
    life: Life, normal: Mapping[str, Array], years: Array, trials: Array, designs: Array
) -> Iterator[tuple[str, _Rows]]:
    """Yield each input that the equations need, from its standard normal values (trial, year)."""
    model, case = life.year, _case_of(life)
    anew = dict(zip(model.random, life.anew[0], strict=True))
    for name in model.needed(case):
        source, u = model.sources[name], normal.get(name, MEDIAN)
        # An input that is drawn once takes nothing from the others, even if it is correlated.
        u = u if anew.get(name) else u[:, :1]
        if name in life.ageing:
            yield name, _ageing(life, name, u, years, trials, designs)
        elif case.program and name in case.program.standard:
            yield name, _Rows(u, trials)
        elif name in normal and source.is_mixed:
            yield name, _Rows(source.take(designs).values(u[trials], case.is_compiled), None)
        else:
            is_drawn = name in normal and source.law(0) is not None
            yield name, _Rows(source.values(u, case.is_compiled), trials if is_drawn else designs)


def _ageing(life: Life, name: str, u: Array, years: Array, trials: Array, designs: Array) -> _Rows:
    """Return the age, or an input whose law changes with it."""
    if name == AGE:
        return _Rows(years[None].astype(float), None)
    source, ages, case = life.ageing[name], life.oldest + 1, _case_of(life)
    by_design = (rows.reshape(-1, min(ages, len(rows))) for rows in (source.choice, source.numbers))
    is_alike = all(np.array_equal(r, np.broadcast_to(r[0], r.shape), True) for r in by_design)
    u = (u if is_alike else u[trials if len(u) > 1 else 0 * trials]) + np.zeros(len(years))
    values = np.empty(u.shape)
    for at, year in enumerate(years):
        in_year = source.take(np.array([year]) if is_alike else designs * ages + year)
        values[:, at : at + 1] = in_year.values(u[:, at : at + 1], case.is_compiled)
    return _Rows(values, trials if is_alike else None)
