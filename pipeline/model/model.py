"""A structure with its inputs, for some designs, as a function of standard normal values.

Every method sees a study through a Model. Its argument `u` has a row for each name in `random`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import inf
from types import SimpleNamespace
from typing import Self

import numpy as np

from pipeline.model import counting
from pipeline.model.compiled.program import Program
from pipeline.model.compiled.tracing import BOTH, TRIAL
from pipeline.model.failures import FAILED, Failures
from pipeline.model.measured.posterior import Posteriors
from pipeline.model.responses.response import Margins, Response, Rules, seconds_of, seen_in
from pipeline.model.sources import FIXED, MEDIAN, Source, groups
from pipeline.probability.law import Array
from pipeline.structures.interface import Input, Structure, Value, Values

# Points in one evaluation by NumPy: enough to hide Python, and few enough for the cache. Of those,
# so many designs share the steps that depend on the trial alone.
POINTS_AT_ONCE, _DESIGNS_AT_ONCE = 2**15, 32
# Designs times trials whose inputs are held at once, which takes 8 MB for each that has as many.
_MOST_CELLS = 2**20
# The failures of so many designs come together, so that their sums stay in the cache.
_SUMMED_DESIGNS = 512


@dataclass(frozen=True)
class Case:
    """What makes the equations of some designs differ from those of others.

    `derived` computes inputs from others, in order. `mixing` joins the `correlated` inputs.
    `program` is the compiled form of `in_view`, if the study uses one. The inputs in `wearing`
    age, and must be above 0: where nothing is left of one, every mode fails. `view` is one of those
    in `model/responses/response.py`, or empty.
    """

    options: Mapping[str, str]
    derived: Mapping[str, Callable[[Values], Value]]
    correlated: tuple[str, ...]
    mixing: Array
    program: Program | None = None
    wearing: tuple[str, ...] = ()
    view: str = ""

    @property
    def is_compiled(self) -> bool:
        return self.program is not None

    def mixed(self, random: Sequence[str], u: Iterable[Array]) -> dict[str, Array]:
        """Return the correlated standard normal values by name, from the independent ones."""
        rows = dict(zip(random, u, strict=True))
        if self.correlated:
            independent = np.array(np.broadcast_arrays(*(rows[name] for name in self.correlated)))
            mixed = np.einsum("ij,jdt->idt", self.mixing, independent)
            rows |= zip(self.correlated, mixed, strict=True)
        return rows

    def mixed_from(self, name: str) -> dict[str, float]:
        """Return the weights of the independent values that make up an input's own."""
        if name not in self.correlated:
            return {name: 1.0}
        weights = zip(self.correlated, self.mixing[self.correlated.index(name)], strict=True)
        # Less than that is what rounding leaves of none.
        return {label: float(weight) for label, weight in weights if abs(weight) > 1e-9}

    def completed(self, given: Mapping[str, Value]) -> Values:
        """Return the given inputs, with the options and the derived inputs added."""
        x = SimpleNamespace(**given, **self.options)
        with np.errstate(all="ignore"):
            for name, rule in self.derived.items():
                vars(x)[name] = np.atleast_2d(rule(x))
        return x

    def in_view(
        self, structure: Structure, random: tuple[str, ...], given: Mapping[str, Value]
    ) -> Margins:
        """Return the `equations` as its view has them."""

        def equations(rules: Rules) -> Margins:
            return replace(self, derived=rules).equations(structure, random, given)

        if not self.view:
            return self.equations(structure, random, given)
        return seen_in(self.view, self.derived, equations)

    def equations(
        self, structure: Structure, random: tuple[str, ...], given: Mapping[str, Value]
    ) -> tuple[list[Value], list[Value]]:
        """Return each mode's capacity less its demand, and the conditions of a valid trial."""
        x = self.completed(given)
        modes = structure.evaluate(x)
        margins = [np.subtract(*reversed(modes[name])) for name in structure.modes]
        conditions = [rule.holds(x) for rule in structure.rules]
        for spec in structure.inputs:
            derived, value = spec.name in self.derived, getattr(x, spec.name)
            if not spec.any_draw and spec.valid != (-inf, inf) and (derived or spec.name in random):
                conditions.append(spec.allows(value))
            elif derived:
                conditions.append(~np.isnan(value))
        for name in self.wearing:
            is_worn_away = getattr(x, name) <= 0
            margins = [np.where(is_worn_away, -1.0, margin) for margin in margins]
            conditions = [np.logical_or(is_worn_away, condition) for condition in conditions]
        return margins, conditions


@dataclass(frozen=True)
class Model:
    """The margins of a structure's modes in some designs, from standard normal values.

    `case` holds an index into `cases` for each design. With `posteriors`, its values follow the
    measurements, but for their weights. A search needs no more than that.
    """

    structure: Structure
    random: tuple[str, ...]
    sources: Mapping[str, Source]
    cases: tuple[Case, ...]
    case: Array
    posteriors: Posteriors | None = field(default=None, kw_only=True)

    @property
    def size(self) -> int:
        """The number of designs."""
        return len(self.case)

    @property
    def is_compiled(self) -> bool:
        return all(case.program for case in self.cases)

    @property
    def has_responses(self) -> bool:
        return any(
            isinstance(rule, Response) for case in self.cases for rule in case.derived.values()
        )

    def trial_seconds(self, designs: int) -> float:
        """Return roughly what one trial of so many designs takes on one core, to size shards by."""
        case = self.cases[0]
        return self._equation_seconds(designs) + designs * seconds_of(case.derived, case.view)

    def _equation_seconds(self, designs: int) -> float:
        # In nanoseconds, as measured on the packaged structures.
        if (program := self.cases[0].program) is None:
            return 1e-9 * (25 * len(self.random) + 5 * len(self.structure.modes) * (designs + 1))
        if program.years is None:
            return 1e-9 * (14 * len(self.random) + 0.3 * len(program.interpreter.table) * designs)
        loop = program.years.loop
        early, late = (sum(loop.steps[at].varies == v for at in loop.inner) for v in (TRIAL, BOTH))
        per_design = (0.2 + 0.06 * late) / (6 if loop.is_bounded else 1)
        return 1e-9 * (14 * len(self.random) + 0.1 * early + designs * per_design)

    def judging(self, structure: Structure) -> Self:
        """Return the model of other modes over the same inputs. It runs on NumPy."""
        cases = tuple(replace(case, program=None) for case in self.cases)
        return replace(self, structure=structure, cases=cases)

    def take(self, designs: Array | slice) -> Self:
        """Return the model of these designs, which may repeat."""
        sources = {name: source.take(designs) for name, source in self.sources.items()}
        posteriors = self.posteriors and self.posteriors.take(designs)
        return replace(self, sources=sources, case=self.case[designs], posteriors=posteriors)

    def inputs(self, u: Array) -> Iterator[tuple[Array, Values]]:
        """Yield the designs of each case, and their inputs at `u` (input, 1 or design, trial)."""
        for designs, case, given in self.judging(self.structure)._given(u):
            yield designs, case.completed(given)

    def central_inputs(self) -> Iterator[tuple[Array, Values]]:
        """Yield the designs of each case, and their inputs with every law at its median."""
        return self.inputs(np.zeros((len(self.random), 1, 1)))

    def margins(self, u: Array) -> Array:
        """Return the margins (mode, design, trial) at `u` (input, 1 or design, trial)."""
        counting.note(self.size * u.shape[2])
        margins = np.empty((len(self.structure.modes), self.size, u.shape[2]))
        for designs, case, given in self._given(u):
            case_margins = self.margins_of(case, given, (len(designs), u.shape[2]))
            if len(designs) == self.size:
                return case_margins
            margins[:, designs] = case_margins
        return margins

    def margins_at(self, values: Array) -> Array:
        """Return the margins (mode, design, trial) at these `values` (input, design, trial).

        They are the values of the random inputs themselves, and not their `u`.
        """
        margins = np.empty((len(self.structure.modes), *values.shape[1:]))
        plain = self.judging(self.structure)
        for designs, case, given in plain._given(np.zeros((len(self.random), 1, 1))):
            for name, rows in zip(self.random, values[:, designs], strict=True):
                if name in given:
                    fixed = self.sources[name].take(designs).choice[:, None] == FIXED
                    given[name] = np.where(fixed, given[name], rows)
            margins[:, designs] = self.margins_of(case, given, (len(designs), values.shape[2]))
        return margins

    def failures(self, u: Array) -> Iterator[Failures]:
        """Yield the failures of every design at `u` (input, trial), some whole trials at a time.

        No piece is empty.
        """
        if self.posteriors:
            for designs, measured_u in self.posteriors.by_piece(u):
                plain = Model(self.structure, self.random, self.sources, self.cases, self.case)
                for piece in plain.take(designs).failures(measured_u):
                    yield piece._replace(designs=designs[piece.designs])
            return
        counting.note(self.size * u.shape[1])
        span = max(u.shape[1] if self._is_lean else _MOST_CELLS // self.size, 1)
        for start in range(0, u.shape[1], span):
            part = u[:, None, start : start + span]
            for designs, case, given in self._given(part):
                shape = len(designs), part.shape[2]
                for trials, rows, states in self._failures(case, given, *shape):
                    if len(trials):
                        among_all = rows if len(designs) == self.size else designs[rows]
                        yield Failures(trials + start if start else trials, among_all, states)

    def fails(self, u: Array) -> Array:
        """Return whether any mode fails at `u` (input, trial), by design and trial."""
        [states] = self.states(u, by_mode=False)
        return np.asarray(np.bitwise_and(states, FAILED, out=states)).view(bool).T

    def states(self, u: Array, *, by_mode: bool) -> Array:
        """Return the states (row, trial, design) at `u` (input, trial).

        The last row has the bits of all modes. `by_mode`, each mode has a row before that.
        """
        rows = by_mode * len(self.structure.modes) + 1
        whole, program = np.zeros((rows, u.shape[1], self.size), np.uint8), self.cases[0].program
        is_alike = len(self.cases) == 1 and not self.posteriors
        if is_alike and self._is_lean and program and program.years:
            counting.note(self.size * u.shape[1])
            [(_, _, given)] = self._given(u[:, None])
            program.years.loop.fill(program.leaves(given), whole)
            return whole
        for trials, designs, states in self.failures(u):
            cells, of_all_modes = trials * self.size + designs, np.bitwise_or.reduce(states, axis=0)
            for row, row_states in zip(
                whole.reshape(rows, -1), [*states, of_all_modes][-rows:], strict=True
            ):
                row[cells] = row_states
        return whole

    @property
    def _is_lean(self) -> bool:
        """Whether compiled loops serve it, and need no value for each design and trial."""
        has_loops = all(case.program and case.program.years for case in self.cases)
        return has_loops and not any(source.is_mixed for source in self.sources.values())

    def _failures(
        self, case: Case, given: Mapping[str, Array], designs: int, trials: int
    ) -> Iterable[Failures]:
        if case.program and case.program.years:
            return _by_loop(case.program, given, designs, trials)
        pieces = []
        for rows, columns in _pieces(designs, trials):
            piece = {name: _cut(value, rows, columns) for name, value in given.items()}
            failures = Failures.of(self.margins_of(case, piece, (len(rows), len(columns))))
            pieces.append(
                Failures(
                    failures.trials + columns.start, failures.designs + rows.start, failures.states
                )
            )
        return [Failures.joined(pieces, len(self.structure.modes))]

    def _given(self, u: Array) -> Iterator[tuple[Array, Case, dict[str, Array]]]:
        """Yield each case's designs, the case, and the inputs that it needs.

        An input that is never drawn is at its median.
        """
        u = self.posteriors.moved(u) if self.posteriors else u
        by_case = groups(self.case) if len(self.cases) > 1 else [(0, np.arange(self.size))]
        for index, designs in by_case:
            case, whole = self.cases[index], len(designs) == self.size
            normal = case.mixed(self.random, u if whole or u.shape[1] == 1 else u[:, designs])
            given = {}
            for name in self.needed(case):
                if case.program and name in case.program.standard:
                    given[name] = normal[name]
                else:
                    source = self.sources[name] if whole else self.sources[name].take(designs)
                    given[name] = source.values(normal.get(name, MEDIAN), case.is_compiled)
            yield designs, case, given

    def needed(self, case: Case) -> Iterable[str]:
        """Return the inputs that `margins_of` must be given."""
        if case.program:
            return case.program.inputs
        return [name for name in self.sources if name not in case.derived]

    def margins_of(self, case: Case, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """Return the margins (mode, *shape), with NaN outside what the equations describe."""
        if case.program:
            return case.program.margins(given, shape)
        margins = np.empty((len(self.structure.modes), *shape))
        with np.errstate(all="ignore"):
            by_mode, conditions = case.in_view(self.structure, self.random, given)
        for row, margin in zip(margins, by_mode, strict=True):
            row[...] = margin
        for sound in conditions:
            if not np.all(sound):
                margins[:, ~np.broadcast_to(sound, shape)] = np.nan
        return margins


def _by_loop(
    program: Program, given: Mapping[str, Array], designs: int, trials: int
) -> Iterator[Failures]:
    assert program.years is not None
    for first in range(0, designs, _SUMMED_DESIGNS):
        rows = range(first, min(first + _SUMMED_DESIGNS, designs))
        inputs = {name: _cut(value, rows, range(trials)) for name, value in given.items()}
        for piece in program.years.loop.failures(program.leaves(inputs), len(rows), trials):
            yield piece._replace(designs=piece.designs + first) if first else piece


def wearing(specs: Iterable[Input], ages: Callable[[list[str]], bool]) -> tuple[str, ...]:
    """Return the names of the sizes among these inputs that change with age."""
    sizes = (s.name for s in specs if s.valid[0] == 0 and not (s.closed or s.any_draw))
    return tuple(name for name in sizes if ages([name]))


def one_design(x: Values, row: int) -> dict[str, float]:
    """Return the inputs of one of the designs in `x`, in the first trial."""
    return {
        name: float(value[row if len(value) > 1 else 0, 0])
        for name, value in vars(x).items()
        if isinstance(value, np.ndarray)
    }


def _pieces(designs: int, trials: int) -> Iterator[tuple[range, range]]:
    height = min(designs, max(_DESIGNS_AT_ONCE, POINTS_AT_ONCE // trials))
    width = POINTS_AT_ONCE // height
    for top in range(0, designs, height):
        for left in range(0, trials, width):
            yield range(top, min(top + height, designs)), range(left, min(left + width, trials))


def _cut(value: Array, rows: range, trials: range) -> Array:
    value = value[rows.start : rows.stop] if value.shape[0] > 1 else value
    return value[:, trials.start : trials.stop] if value.shape[1] > 1 else value
