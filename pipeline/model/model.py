"""A structure with its inputs, for some designs, as a function of standard normal values.

Every method sees a study through a Model. Its argument `u` has a row for each name in `random`.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from math import inf
from types import SimpleNamespace
from typing import NamedTuple, Self

import numpy as np

from pipeline.model import counting
from pipeline.model.compiled import quantiles
from pipeline.model.compiled.program import Program
from pipeline.model.compiled.tracing import BOTH, TRIAL
from pipeline.model.sources import FIXED, Source, exactly, groups
from pipeline.probability.law import Array
from pipeline.structures.interface import Input, Structure, Value, Values

# Designs, and designs times trials, in one piece: enough to hide Python, few enough for cache.
_NUMPY_PIECE = (32, 2**15)
_COMPILED_PIECE = (128, 2**20)
# An input whose law differs between designs is held for this many designs times trials at once.
_MIXED_VALUES = 2**20
_MEDIAN = np.zeros((1, 1))
_Piece = tuple[range, Array, Array, Array | None]


@dataclass(frozen=True)
class Case:
    """What makes the equations of some designs differ from those of others.

    `derived` computes inputs from others, in order. `mixing` joins the `correlated` inputs.
    `program` is the compiled form of `equations`, if the study uses one. The inputs in `wearing`
    age, and must be above 0: where nothing is left of one, every mode fails.
    """

    options: Mapping[str, str]
    derived: Mapping[str, Callable[[Values], Value]]
    correlated: tuple[str, ...]
    mixing: Array
    program: Program | None = None
    wearing: tuple[str, ...] = ()

    def completed(self, given: Mapping[str, Value]) -> Values:
        x = SimpleNamespace(**given, **self.options)
        with np.errstate(all="ignore"):
            for name, rule in self.derived.items():
                vars(x)[name] = np.atleast_2d(rule(x))
        return x

    def equations(
        self, structure: Structure, random: tuple[str, ...], given: Mapping[str, Value]
    ) -> tuple[list[Value], list[Value]]:
        """Each mode's capacity less its demand, and what must hold for those to mean anything."""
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
            gone = getattr(x, name) <= 0
            margins = [np.where(gone, -1.0, margin) for margin in margins]
            conditions = [np.logical_or(gone, condition) for condition in conditions]
        return margins, conditions


class Batch(NamedTuple):
    """Flags by mode, design and trial, for the trials that are not safe in all these designs.

    `invalid` is None where no margin is NaN.
    """

    designs: Array
    trials: Array
    failed: Array
    invalid: Array | None


@dataclass(frozen=True)
class Model:
    """`case` holds an index into `cases` for each design."""

    structure: Structure
    random: tuple[str, ...]
    sources: Mapping[str, Source]
    cases: tuple[Case, ...]
    case: Array

    @property
    def size(self) -> int:
        return len(self.case)

    @property
    def is_compiled(self) -> bool:
        return all(case.program for case in self.cases)

    def trial_seconds(self, designs: int) -> float:
        """Roughly what one trial of so many designs takes on one core, to size shards by."""
        if (program := self.cases[0].program) is None or not self.is_compiled:
            return 1e-9 * (25 * len(self.random) + 5 * len(self.structure.modes) * (designs + 1))
        each = (0.2 + 0.06 * program.operations(BOTH)) / (6 if program.is_bounded else 1)
        return 1e-9 * (9 * len(self.random) + 0.3 * program.operations(TRIAL) + designs * each)

    def take(self, designs: Array | slice) -> Self:
        """The model of these designs, which may repeat."""
        sources = {name: source.take(designs) for name, source in self.sources.items()}
        return replace(self, sources=sources, case=self.case[designs])

    def inputs(self, u: Array) -> Iterator[tuple[Array, Values]]:
        """Designs that share a case, with their inputs at `u` (input, 1 or design, trial)."""
        for designs, case, given in self._given(u):
            yield designs, case.completed(given)

    def central_inputs(self) -> Iterator[tuple[Array, Values]]:
        """As `inputs`, with every law at its median."""
        return self.inputs(np.zeros((len(self.random), 1, 1)))

    def margins(self, u: Array) -> Array:
        """The margins (mode, design, trial) at `u` (input, 1 or design, trial)."""
        counting.note(self.size * u.shape[2])
        margins = np.empty((len(self.structure.modes), self.size, u.shape[2]))
        for designs, case, given in self._given(u, compiled=True):
            shape, program = (len(designs), u.shape[2]), case.program
            own = program.margins(given, shape) if program else self._margins(case, given, shape)
            if len(designs) == self.size:
                return own
            margins[:, designs] = own
        return margins

    def margins_at(self, values: Array) -> Array:
        """The margins for the random inputs' own values (input, design, trial), not their `u`."""
        margins = np.empty((len(self.structure.modes), *values.shape[1:]))
        for designs, case, given in self._given(np.zeros((len(self.random), 1, 1))):
            for name, rows in zip(self.random, values[:, designs], strict=True):
                if name in given:
                    fixed = self.sources[name].take(designs).choice[:, None] == FIXED
                    given[name] = np.where(fixed, given[name], rows)
            margins[:, designs] = self._margins(case, given, (len(designs), values.shape[2]))
        return margins

    def batches(self, u: Array) -> Iterator[Batch]:
        """Every design on every trial of `u` (input, trial), a cache-sized piece at a time."""
        counting.note(self.size * u.shape[1])
        mixed = any(source.is_mixed for source in self.sources.values())
        span = max(_MIXED_VALUES // self.size if mixed else u.shape[1], 1)
        for start in range(0, u.shape[1], span):
            part = u[:, None, start : start + span]
            for designs, case, given in self._given(part, compiled=True):
                pieces = self._compiled_pieces if case.program else self._numpy_pieces
                for rows, trials, failed, invalid in pieces(
                    case, given, len(designs), part.shape[2]
                ):
                    if len(trials):
                        yield Batch(
                            designs[rows.start : rows.stop], start + trials, failed, invalid
                        )

    def fails(self, u: Array) -> Array:
        """Return whether any mode fails at `u` (input, trial), by design and trial."""
        failures = np.zeros((u.shape[1], self.size), bool)
        for designs, trials, failed, _ in self.batches(u):
            failures[cells(trials, designs)] = failed.any(axis=0).T
        return failures.T

    def _numpy_pieces(
        self, case: Case, given: Mapping[str, Array], designs: int, count: int
    ) -> Iterator[_Piece]:
        for rows, trials in _pieces(designs, count, *_NUMPY_PIECE):
            piece = {name: _cut(value, rows, trials) for name, value in given.items()}
            margins = self._margins(case, piece, (len(rows), len(trials)))
            least = margins.min(axis=(0, 1))
            unsafe = np.flatnonzero(~(least >= 0))
            invalid = np.isnan(margins).take(unsafe, axis=2) if np.isnan(least).any() else None
            yield rows, trials.start + unsafe, (margins < 0).take(unsafe, axis=2), invalid

    def _compiled_pieces(
        self, case: Case, given: Mapping[str, Array], designs: int, count: int
    ) -> Iterator[_Piece]:
        assert case.program is not None
        prepared = case.program.prepared(given, designs, count)
        for rows, trials in _pieces(designs, count, *_COMPILED_PIECE):
            yield rows, *prepared.unsafe(rows, trials)

    def _given(
        self, u: Array, *, compiled: bool = False
    ) -> Iterator[tuple[Array, Case, dict[str, Array]]]:
        """By case, the inputs that are not derived. One that is never drawn is at its median."""
        for index, designs in (
            groups(self.case) if len(self.cases) > 1 else [(0, np.arange(self.size))]
        ):
            case, whole = self.cases[index], len(designs) == self.size
            own = u if whole or u.shape[1] == 1 else u[:, designs]
            rows = dict(zip(self.random, own, strict=True))
            if case.correlated:
                independent = np.array([rows[name] for name in case.correlated])
                mixed = np.einsum("ij,jdt->idt", case.mixing, independent)
                rows |= zip(case.correlated, mixed, strict=True)
            program = case.program if compiled else None
            given = {name: rows[name] for name in program.standard} if program else {}
            for name, source in self.sources.items():
                if name not in case.derived and name not in given:
                    own_source = source if whole else source.take(designs)
                    transform = quantiles.from_normal if program else exactly
                    given[name] = own_source.values(rows.get(name, _MEDIAN), transform)
            yield designs, case, given

    def _margins(self, case: Case, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """NaN where the trial lies outside what the equations describe."""
        margins = np.empty((len(self.structure.modes), *shape))
        with np.errstate(all="ignore"):
            found, conditions = case.equations(self.structure, self.random, given)
        for row, margin in zip(margins, found, strict=True):
            row[...] = margin
        for sound in conditions:
            if not np.all(sound):
                margins[:, ~np.broadcast_to(sound, shape)] = np.nan
        return margins


def wearing(specs: Iterable[Input], ages: Callable[[list[str]], bool]) -> tuple[str, ...]:
    """The sizes among these inputs that change with age."""
    sizes = (s.name for s in specs if s.valid[0] == 0 and not (s.closed or s.any_draw))
    return tuple(name for name in sizes if ages([name]))


def cells(trials: Array, designs: Array) -> tuple[Array, Array | slice]:
    """An index (trial, design). A run of designs is copied at once, and a list one by one."""
    if designs[-1] - designs[0] == len(designs) - 1:
        return trials, slice(designs[0], designs[-1] + 1)
    return trials[:, None], designs


def one_design(x: Values, row: int) -> dict[str, float]:
    """The inputs of one of the designs in `x`."""
    return {
        name: float(value[row if len(value) > 1 else 0, 0])
        for name, value in vars(x).items()
        if isinstance(value, np.ndarray)
    }


def _pieces(designs: int, trials: int, height: int, values: int) -> Iterator[tuple[range, range]]:
    height = min(designs, height * max(1, values // (trials * height)))
    for top in range(0, designs, height):
        for left in range(0, trials, values // height):
            yield (
                range(top, min(top + height, designs)),
                range(left, min(left + values // height, trials)),
            )


def _cut(value: Array, rows: range, trials: range) -> Array:
    value = value[rows.start : rows.stop] if value.shape[0] > 1 else value
    return value[:, trials.start : trials.stop] if value.shape[1] > 1 else value
