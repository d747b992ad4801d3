"""The Posteriors of any designs of a problem, from their readings and the models of those."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from pipeline.model.grid import Column
from pipeline.model.inputs import Rule
from pipeline.model.measured.measurement import Measurements
from pipeline.model.measured.placing import Placed, placed
from pipeline.model.measured.posterior import KnownYear, Posterior, Posteriors
from pipeline.model.measured.readings import Gauge, Readings
from pipeline.model.measured.transport import Transport
from pipeline.model.model import Case, Model
from pipeline.model.pieces import NO_CELL
from pipeline.model.problem import Problem
from pipeline.model.responses.response import Response, Rules
from pipeline.model.scopes import Scopes
from pipeline.model.sources import distinct
from pipeline.model.streams import generator
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.structures.interface import Value

# So many points give the usual error of a fit to a fifth.
_FIT_POINTS = 64


@dataclass(frozen=True)
class Measuring:
    """What gives a `problem`, which may be one event, the posteriors of its `measurements`.

    `of_study` and `of_problem` return the models of some rows at some ages. The former has all the
    study's inputs. A posterior depends on those in `inputs`.
    """

    problem: Problem
    measurements: Measurements
    inputs: frozenset[str]
    of_study: Callable[[Array, Array], Model]
    of_problem: Callable[[Array, Array], Model]

    def posteriors(self, rows: Array) -> Posteriors:
        """Return the posteriors of these rows. Each is computed only when it is first needed."""
        designs = rows // self._classes % self.problem.scopes.space.grid.designs.size
        firsts, kind = distinct(list(self._keys(designs)), len(designs))
        cells = np.full((len(self.problem.drawn), len(rows)), NO_CELL)
        return Posteriors(self.posterior, designs[firsts][kind], kind, cells)

    def posterior(self, design: int) -> Posterior:
        """Return the posterior of one design of the study, from the cache if it is there."""
        cache, names = self.measurements.cache, (self.problem.drawn, *self.measurements.columns)
        if (names, design) not in cache:
            # Designs that differ in nothing that was measured have one.
            key = names, self._keys(np.array([design])).tobytes()
            cache[names, design] = cache[key] = (
                cache[key] if key in cache else self._posterior(design)
            )
        return cast(Posterior, cache[names, design])

    def variables(self, design: int) -> "Variables":
        """Return one design's readings and their variables.

        Raises InputError for readings that have no place in this design.
        """
        scopes = self.problem.scopes
        readings = placed(self.measurements, scopes, design)
        rows = scopes.space.grid.rows(np.array([design]))[
            [reading.section for reading in readings], 0
        ]
        ages = np.array([reading.of.age for reading in readings])
        study, drawn = (
            self.of_study(rows, ages),
            self.of_problem(rows * self._classes, 0 * ages + 1),
        )
        return _variables(readings, study, drawn, self.measurements, scopes)

    def _posterior(self, design: int) -> Posterior:
        variables = self.variables(design)
        # The events of a tree mostly see the same variables, and then share their transport.
        cache, loadings = self.measurements.cache, variables.readings.loadings.tobytes()
        key = (
            *self.measurements.columns,
            self._keys(np.array([design])).tobytes(),
            loadings,
            *variables.labels,
        )
        if key not in cache:
            cache[key] = Transport.of(variables.readings, variables.cells != NO_CELL)
        rows = np.array([self.problem.drawn.index(label) for label in variables.labels])
        return Posterior(cache[key], rows, variables.cells, variables.years)

    @cached_property
    def _classes(self) -> int:
        return self.problem.space.grid.size // self.problem.scopes.space.grid.size

    @cached_property
    def _columns(self) -> list[Column]:
        """All that a posterior depends on, and that differs between designs."""
        space = self.problem.scopes.space
        inputs = (space.inputs[name] for name in sorted(self.inputs))
        columns = [*self.measurements.columns.values(), *inputs, *space.options.values()]
        return [column for column in columns if column.codes.size > 1]

    def _keys(self, designs: Array) -> Array:
        """Return codes (key, design) that are the same for designs with the same posterior."""
        grid = self.problem.scopes.space.grid
        rows = grid.rows(designs)
        return np.vstack([0 * designs, *(grid.codes(column, rows) for column in self._columns)])


class Variables(NamedTuple):
    """What some `placed` readings depend on. By variable, its random value's label and its cell."""

    placed: Sequence[Placed]
    readings: Readings
    labels: list[str]
    cells: Array
    years: tuple[KnownYear, ...]


@dataclass(frozen=True)
class _Formula:
    """The formula `of` a measurement, as a function of the inputs behind it.

    A structure's equations may touch inputs that it does not need. Those stay `central`.
    """

    of: Rule
    case: Case
    central: Mapping[str, Value]

    def __call__(self, given: Mapping[str, Array]) -> Value:
        return self.of(self.case.completed({**self.central, **given}))

    def at_end(self, name: str, side: int) -> "_Formula":
        """Return the formula with this response at one end of its band."""
        if not isinstance(response := self.case.derived.get(name), Response):
            return self
        derived: Rules = {**self.case.derived, name: replace(response, side=side)}
        return replace(self, case=replace(self.case, derived=derived))


def _variables(
    placed: Sequence[Placed], study: Model, drawn: Model, measurements: Measurements, scopes: Scopes
) -> Variables:
    """Return the variables on which these readings depend.

    Both models have a row for each reading. `study` has all inputs, at the reading's age. `drawn`
    is the one whose trials are to follow the readings. It says how their values are mixed.
    """
    keys = [
        (reading.of.text, case) for reading, case in zip(placed, study.case.tolist(), strict=True)
    ]
    firsts = {key: keys.index(key) for key in dict.fromkeys(keys)}
    gauges = tuple(_gauge(placed[at].of.of, study.take(np.array([at]))) for at in firsts.values())
    gauge = np.array([list(firsts).index(key) for key in keys])
    sources = {name: study.sources[name] for of_gauge in gauges for name in of_gauge.names}
    random = tuple(sorted(name for name in sources if name in scopes.table))
    helpers, years = _year_values(placed, study, drawn, measurements)
    # By reading: for each input and variable, its loading.
    entries: list[dict[tuple[int, tuple[bool, str, int]], float]] = []
    for at, reading in enumerate(placed):
        case, entry = drawn.cases[drawn.case[at]], {}
        for name in (n for n in gauges[gauge[at]].names if sources[n].law(at) is not None):
            for label, loading in case.mixed_from(name).items():
                cell, label = (
                    reading.cells.get(label, NO_CELL),
                    helpers[reading.name].get(label, label),
                )
                entry[random.index(name), (cell != NO_CELL, label, cell)] = loading
        if not entry:
            raise reading.of.without_random(reading.name, " in some designs or sections")
        entries.append(entry)
    numbers = {
        key: at for at, key in enumerate(sorted({key for entry in entries for _, key in entry}))
    }
    by_reading = [list(dict.fromkeys(key for _, key in entry)) for entry in entries]
    variables = np.zeros((len(placed), max(map(len, by_reading))), int)
    loadings = np.zeros((len(random), *variables.shape))
    for at, (entry, of_reading) in enumerate(zip(entries, by_reading, strict=True)):
        variables[at, : len(of_reading)] = [numbers[key] for key in of_reading]
        for (row, key), loading in entry.items():
            loadings[row, at, of_reading.index(key)] = loading
    values, errors, sides = np.array(
        [(reading.value, reading.error, reading.of.side) for reading in placed]
    ).T
    readings = Readings(values, errors, sides, gauge, gauges, sources, random, variables, loadings)
    return Variables(
        placed,
        _with_errors_of_fit(readings),
        [label for _, label, _ in numbers],
        np.array([cell for _, _, cell in numbers], np.int64),
        years,
    )


def _with_errors_of_fit(readings: Readings) -> Readings:
    """Return the readings with the error of each fitted response added to their own.

    A reading of a response is no surer than the fit of that response is, over its range.
    """
    formulas = [cast(_Formula, gauge.formula) for gauge in readings.gauges]
    rules = {name: rule for formula in formulas for name, rule in formula.case.derived.items()}
    responses = [
        name for name, rule in rules.items() if isinstance(rule, Response) and rule.is_fitted
    ]
    if not responses:
        return readings
    all_readings, variances = np.arange(readings.size), readings.errors**2
    x = generator(0, "errors of a fit").standard_normal((readings.incidence.shape[1], _FIT_POINTS))

    def at_end(name: str, side: int) -> Array:
        pairs = zip(readings.gauges, formulas, strict=True)
        gauges = tuple(Gauge(gauge.names, formula.at_end(name, side)) for gauge, formula in pairs)
        return replace(readings, gauges=gauges).measured(
            all_readings, readings.normal(all_readings, x)
        )

    for name in responses:
        deviations = (at_end(name, 1) - at_end(name, -1)) / (2 * NORMAL_REACH)
        variances = variances + np.nanmean(deviations**2, axis=1)
    return replace(readings, errors=np.sqrt(variances))


def _gauge(of: Rule, model: Model) -> Gauge:
    case, needed = model.cases[model.case[0]], set(of.names)
    for name, rule in reversed(list(case.derived.items())):
        needed.update(getattr(rule, "names", ()) if name in needed else ())
    [(_, x)] = model.central_inputs()
    central = {name: value for name, value in vars(x).items() if name not in case.options}
    narrowed = replace(case, derived={n: rule for n, rule in case.derived.items() if n in needed})
    return Gauge(tuple(sorted(needed - case.derived.keys())), _Formula(of, narrowed, central))


def _year_values(
    placed: Sequence[Placed], study: Model, drawn: Model, measurements: Measurements
) -> tuple[dict[str, dict[str, str]], tuple[KnownYear, ...]]:
    """Return, by measurement, the helper of each annual input, and the years that those stand for.

    Measurements of one year share a helper.
    """
    helpers: dict[str, dict[str, str]] = {reading.name: {} for reading in placed}
    firsts: dict[tuple[str, int], str] = {}
    for at, reading in enumerate(placed):
        for (measurement, name), helper in measurements.year_values.items():
            if measurement == reading.name and study.sources[helper].law(at) is not None:
                year = int(np.ceil(reading.of.age))
                helpers[reading.name][name] = firsts.setdefault((name, year), helper)
    row = drawn.random.index
    return helpers, tuple(
        KnownYear(row(name), year, row(helper))
        for (name, year), helper in firsts.items()
        if name in drawn.random and year
    )
