"""How far each design uses up each requirement, at central values and at the worst age."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pipeline.errors import InputError
from pipeline.model.grid import runs
from pipeline.model.inputs import AGE, any_annual
from pipeline.model.model import one_design
from pipeline.model.model_builder import Models
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.structures.interface import Values
from pipeline.study.after_run import with_result_limits
from pipeline.study.document.own_structure import users_code
from pipeline.study.requirements import is_strict
from pipeline.study.study import Study
from pipeline.text import part_of

# Designs at a time. It bounds the memory, and changes no result.
_CHUNK = 2**16
# A ratio this close to 1 counts as 1, so that rounding does not decide a requirement.
_ROUNDING = 1e-12
# The fields of a state, along the first axis of its array.
_RATIO, _DEMAND, _CAPACITY, _AGE = range(4)


@dataclass(frozen=True)
class Utilisation:
    """How far some designs use up each requirement: the `ratio` of `demand` to `capacity`.

    The arrays are (design, requirement), each from the state in which the ratio is highest.

    A requirement is met where that is at most 1. `age` is NaN for one that does not age.
    `by_section` (design, section, requirement) has NaN where a section is not held to one.
    """

    ratio: Array
    demand: Array
    capacity: Array
    age: Array
    by_section: Array

    @property
    def met(self) -> Array:
        """Return whether each design meets all requirements. A NaN is never met."""
        return np.asarray((self.ratio <= 1).all(axis=1))

    def computable(self, study: Study) -> frozenset[str]:
        """Return the requirements whose ratio is a number in any design, in its first year."""
        # One that ages may lose its meaning with a thickness that wears away, and is then missed.
        flags = ~np.isnan(self.ratio) | (self.age > study.problem.evidence.survived_years + 1)
        return frozenset(compress(study.requirements.held, np.ravel(flags.any(axis=0))))


def utilisation(
    study: Study, designs: Array | None = None, yearly: Array | None = None
) -> Utilisation:
    """Return the utilisation of the requirements by these designs, or by all.

    `yearly` marks the designs that `auto` has taken year by year, which only a run tells.
    """
    designs = np.arange(study.grid.size) if designs is None else designs
    by_year = np.full(len(designs), study.problem.time.model == YEARLY)
    by_year |= False if yearly is None else yearly
    rules, space, grid = study.requirements.held, study.space, study.space.grid
    rows = grid.rows(designs)
    fields = _of_rows(study, rows.ravel(), np.tile(by_year, len(rows)))
    fields = fields.reshape(4, *rows.shape, len(rules))
    is_held = np.ones(fields.shape[1:], bool)
    if space.not_given:
        for at, inputs in enumerate(study.requirements.inputs.values()):
            is_held[..., at] = ~space.lack_any(inputs, rows)
    fields[:, ~is_held] = np.array([0, np.nan, np.nan, np.nan])[:, None]
    # A ratio that is not a number counts as the highest.
    worst_sections = fields[[_RATIO]].argmax(axis=1, keepdims=True)
    worst = np.take_along_axis(fields, worst_sections, axis=1)[:, 0]
    if grid.sections:
        parts = grid.parts_of(rows)
        for at, inputs in enumerate(study.requirements.inputs.values()):
            is_held[..., at] &= np.isin(parts, ["", *map(part_of, inputs)])
    ratio, demand, capacity, age = worst
    return Utilisation(
        ratio, demand, capacity, age, np.where(is_held, fields[_RATIO], np.nan).swapaxes(0, 1)
    )


def _of_rows(study: Study, grid_rows: Array, by_year: Array) -> Array:
    """Return the ratio, demand, capacity and age of grid rows, as (field, row, requirement)."""
    rules, space = study.requirements.held, study.space
    fields = np.full((4, len(grid_rows), len(rules)), -np.inf)
    if not rules:
        return fields
    ages = [space.ages(study.requirements.inputs[name]) for name in rules]
    with np.errstate(all="ignore"), users_code(study.structure.name):
        for chunk in runs(len(grid_rows), _CHUNK):
            for rows, age, x, is_counted in _states(
                study, grid_rows[chunk], by_year[chunk], any(ages)
            ):
                for at, rule in enumerate(rules.values()):
                    state = np.empty((4, len(rows), 1))
                    state[_DEMAND], state[_CAPACITY] = rule.check(x)
                    state[_RATIO] = _ratio(state[_DEMAND], state[_CAPACITY], strict=is_strict(rule))
                    state[_AGE] = age if ages[at] else np.nan
                    before = fields[_RATIO, chunk[rows], at]
                    worse = ~(state[_RATIO, :, 0] <= before) & ~np.isnan(before) & is_counted
                    fields[:, chunk[rows[worse]], at] = state[:, worse, 0]
    return fields


def deciding_inputs(
    study: Study, design: Array, yearly: Array, utilised: Utilisation
) -> dict[str, dict[str, float]]:
    """Return each requirement's inputs, in the state that gave one design its utilisation."""
    rules, space, rows = study.requirements, study.space, study.space.grid.rows(design).ravel()
    if not rules.held:
        return {}
    by_year = np.repeat(yearly | (study.problem.time.model == YEARLY), len(rows))
    ages = any(space.ages(rules.inputs[name]) for name in rules.held)
    inputs: dict[str, dict[str, float]] = {}
    with np.errstate(all="ignore"):
        for _rows, _age, x, is_counted in _states(study, rows, by_year, ages):
            for at, (name, rule) in enumerate(rules.held.items()):
                demand, capacity = rule.check(x)
                same = (demand == utilised.demand[0, at]) & (capacity == utilised.capacity[0, at])
                if name not in inputs and (deciding := np.ravel(same) & is_counted).any():
                    values = one_design(x, int(deciding.argmax()))
                    used = space.reached(rules.inputs[name])
                    inputs[name] = {n: values[n] for n in values if n in used}
    return inputs


def ratios_after_run(
    study: Study, designs: Array, values: Mapping[str, Array], *, sizing: bool = False
) -> Array:
    """Return the ratios (design, requirement) for the variables that a run gave these designs.

    The last columns are those of the limits on these variables.
    """
    utilised = utilisation(study, designs, values["time_model"] == YEARLY)
    return with_result_limits(study, utilised.ratio, values, sizing=sizing)


def checked_utilisation(study: Study) -> Utilisation:
    """Return the utilisation by all designs.

    Raises InputError for a requirement that none of them can compute.
    """
    require_computable(study, (utilised := utilisation(study)).computable(study))
    return utilised


def require_computable(study: Study, computable: Collection[str]) -> None:
    """Refuse a requirement that is on but not among the `computable` ones."""
    for name in study.requirements.held:
        if name not in computable:
            raise InputError(
                f"requirements.{name}: is not a number at central values, for example because the "
                "formula has 0 / 0 or the square root of a negative value; fix its formula or its "
                "inputs"
            )


def _ratio(demand: Array, capacity: Array, *, strict: bool) -> Array:
    """Return demand / capacity, or 1 + (demand - capacity) / |capacity| if capacity <= 0."""
    ratio = np.where(capacity > 0, demand / capacity, 1 + (demand - capacity) / np.abs(capacity))
    ratio = np.where((demand == capacity) | (np.abs(ratio - 1) < _ROUNDING), 1.0, ratio)
    ratio = np.where(np.isneginf(ratio), 0.0, ratio)
    return np.where(strict & (ratio == 1), 1 + _ROUNDING, ratio)


def _states(
    study: Study, designs: Array, yearly: Array, ages: bool
) -> Iterator[tuple[Array, Array, Values, Array]]:
    """Yield rows of the designs, their age, their inputs, and whether that state counts for each.

    Year by year an annual input's central value is that of one year. Its lifetime extreme is tried
    too, or a design would meet more requirements for being followed year by year.
    """
    models, space, time = Models(study.problem), study.space, study.problem.time
    needed, lives = sorted(space.reached(study.requirements.all_inputs)), space.years(designs)
    is_measured = study.problem.scopes.measurements_of(needed)
    model = models.as_measured(designs) if is_measured else models.of(designs)
    annual = [n for n in needed if yearly.any() and any_annual(space.inputs[n].entries)]
    ageing = [n for n in needed if ages and (n == AGE or space.laws(n)) and space.ages([n])]
    first = study.problem.survived(designs) + 1
    for spans in (None, lives) if annual else (None,):
        counted = yearly if annual and spans is None else np.full(len(designs), True)
        steady = {name: models.source(name, designs, years=spans) for name in annual}
        for year in range(first.min(), int(np.ceil(lives.max())) + 1) if ages else (1,):
            age = np.clip(year, first, np.ceil(lives))
            over = spans if annual else None if time.model == YEARLY else lives
            aged = {name: models.source(name, designs, age, over) for name in ageing}
            for rows, x in replace(
                model, sources={**model.sources, **steady, **aged}
            ).central_inputs():
                yield rows, age[rows, None], x, counted[rows]
