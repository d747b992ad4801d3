"""A structure with its inputs, for some designs, as a function of standard normal values.

Every method sees a study through a Model. Its argument `u` has a row for each name in `random`.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from math import inf
from types import SimpleNamespace
from typing import Self

import numpy as np

from pipeline.probability.law import Array, Law
from pipeline.structures.interface import Structure, Value, Values

FIXED = -1
# Designs times trials in one call of the equations: enough to hide Python, few enough for cache.
_BATCH = 2**15
_BATCH_DESIGNS = 32
_MIXED_VALUES = 2**20
_MEDIAN = np.zeros((1, 1))


@dataclass(frozen=True)
class Source:
    """Where each design takes an input from: `laws[choice]`, or `numbers` where that is FIXED."""

    numbers: Array
    choice: Array
    laws: tuple[Law, ...]

    def take(self, designs: Array | slice) -> Self:
        return replace(self, numbers=self.numbers[designs], choice=self.choice[designs])

    @cached_property
    def is_mixed(self) -> bool:
        return bool((self.choice != self.choice[0]).any())

    @cached_property
    def _fixed(self) -> Array:
        return self.numbers[: 1 if (self.numbers == self.numbers[0]).all() else None, None]

    def values(self, u: Array) -> Array:
        """The input for `u`, which has one row for all designs or a row each.

        What all designs or all trials share is left to broadcasting, and so computed once.
        """
        if self.is_mixed:
            values = np.repeat(self.numbers[:, None], u.shape[1], axis=1)
            for choice, rows in groups(self.choice):
                if choice != FIXED:
                    values[rows] = self.laws[choice].from_normal(u if len(u) == 1 else u[rows])
        elif self.choice[0] != FIXED:
            values = self.laws[self.choice[0]].from_normal(u)
        else:
            values = self._fixed
        values.flags.writeable = False
        return values


@dataclass(frozen=True)
class Case:
    """What makes the equations of some designs differ from those of others.

    `derived` computes inputs from others, in order. `mixing` correlates the inputs in `tied`.
    """

    options: Mapping[str, str]
    derived: Mapping[str, Callable[[Values], Value]]
    tied: tuple[str, ...]
    mixing: Array

    def completed(self, given: Mapping[str, Value]) -> Values:
        x = SimpleNamespace(**given, **self.options)
        with np.errstate(all="ignore"):
            for name, rule in self.derived.items():
                vars(x)[name] = np.atleast_2d(rule(x))
        return x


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
        margins = np.empty((len(self.structure.modes), self.size, u.shape[2]))
        for designs, case, given in self._given(u):
            margins[:, designs] = self._margins(case, given, (len(designs), u.shape[2]))
        return margins

    def margins_at(self, values: Array) -> Array:
        """The margins for the random inputs' own values (input, design, trial), not their `u`."""
        margins = np.empty((len(self.structure.modes), *values.shape[1:]))
        for designs, case, given in self._given(np.zeros((len(self.random), 1, 1))):
            for name, rows in zip(self.random, values[:, designs], strict=True):
                if name in given:
                    fixed = self.sources[name].choice[designs, None] == FIXED
                    given[name] = np.where(fixed, given[name], rows)
            margins[:, designs] = self._margins(case, given, (len(designs), values.shape[2]))
        return margins

    def batches(self, u: Array) -> Iterator[tuple[Array, slice, Array]]:
        """Every design on every trial of `u` (input, trial), a cache-sized piece at a time.

        Yields designs, trials and their margins (mode, design, trial).
        """
        # An input whose law differs between designs takes memory for each design and trial.
        mixed = any(source.is_mixed for source in self.sources.values())
        span = max(_MIXED_VALUES // self.size, 1) if mixed else max(u.shape[1], 1)
        for start in range(0, u.shape[1], span):
            part = u[:, None, start : start + span]
            for designs, case, given in self._given(part):
                height = min(len(designs), max(_BATCH_DESIGNS, _BATCH // part.shape[2]))
                width = _BATCH // height
                for top, left in product(
                    range(0, len(designs), height), range(0, part.shape[2], width)
                ):
                    rows, stop = slice(top, top + height), min(left + width, part.shape[2])
                    piece = {
                        name: _piece(value, rows, slice(left, stop))
                        for name, value in given.items()
                    }
                    margins = self._margins(case, piece, (len(designs[rows]), stop - left))
                    yield designs[rows], slice(start + left, start + stop), margins

    def _given(self, u: Array) -> Iterator[tuple[Array, Case, dict[str, Array]]]:
        """By case, the inputs that are not derived. One that is never drawn is at its median."""
        for index, designs in groups(self.case):
            case, whole = self.cases[index], len(designs) == self.size
            rows = dict(
                zip(self.random, u if whole or u.shape[1] == 1 else u[:, designs], strict=True)
            )
            if case.tied:
                independent = np.array([rows[name] for name in case.tied])
                rows |= zip(
                    case.tied, np.einsum("ij,jdt->idt", case.mixing, independent), strict=True
                )
            given = {
                name: (source if whole else source.take(designs)).values(rows.get(name, _MEDIAN))
                for name, source in self.sources.items()
                if name not in case.derived
            }
            yield designs, case, given

    def _margins(self, case: Case, given: Mapping[str, Array], shape: tuple[int, int]) -> Array:
        """Capacity less demand; NaN where the trial lies outside what the equations describe."""
        margins = np.empty((len(self.structure.modes), *shape))
        x = case.completed(given)
        with np.errstate(all="ignore"):
            modes = self.structure.evaluate(x)
            for margin, name in zip(margins, self.structure.modes, strict=True):
                demand, capacity = modes[name]
                np.subtract(capacity, demand, out=margin)
            for sound in self._soundness(case, x):
                if not np.all(sound):
                    margins[:, ~np.broadcast_to(sound, shape)] = np.nan
        return margins

    def _soundness(self, case: Case, x: Values) -> Iterator[Value]:
        for spec in self.structure.inputs:
            derived, value = spec.name in case.derived, getattr(x, spec.name)
            limited = not spec.any_draw and spec.valid != (-inf, inf)
            if limited and (derived or spec.name in self.random):
                yield (value > spec.valid[0]) & (value < spec.valid[1])
            elif derived:
                yield ~np.isnan(value)
        for rule in self.structure.rules:
            yield rule.holds(x)


def _piece(value: Value, rows: slice, trials: slice) -> Value:
    height, width = value.shape
    return value[rows if height > 1 else slice(None), trials if width > 1 else slice(None)]


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label, with the positions at which it stands."""
    if not len(labels):
        return
    order = np.argsort(labels, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield int(labels[positions[0]]), positions
