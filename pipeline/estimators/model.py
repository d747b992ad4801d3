"""A structure with its inputs, for some designs, as a function of standard normal values.

Every method sees a study through a Model. Its argument `u` has a row for each name in `random`.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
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


@dataclass(frozen=True)
class Source:
    """Where each design takes an input from: `laws[choice]`, or `numbers` where that is FIXED."""

    numbers: Array
    choice: Array
    laws: tuple[Law, ...]

    def take(self, designs: Array | slice) -> Self:
        return replace(self, numbers=self.numbers[designs], choice=self.choice[designs])

    def values(self, u: Array | None) -> Array:
        """The input for `u`, which has one row for all designs or a row each.

        What all designs or all trials share is left to broadcasting, and so computed once.
        """
        first = self.choice[0]
        if (self.choice == first).all():
            if first != FIXED:
                assert u is not None
                return self.laws[first].from_normal(u)
            same = (self.numbers == self.numbers[0]).all()
            return self.numbers[: 1 if same else None, None]
        assert u is not None
        values = np.repeat(self.numbers[:, None], u.shape[1], axis=1)
        for choice, rows in groups(self.choice):
            if choice != FIXED:
                values[rows] = self.laws[choice].from_normal(u if len(u) == 1 else u[rows])
        return values


@dataclass(frozen=True)
class Case:
    """What makes the equations of some designs differ from those of others."""

    options: Mapping[str, str]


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
        for index, designs in groups(self.case):
            rows = dict(zip(self.random, u if u.shape[1] == 1 else u[:, designs], strict=True))
            values = {
                name: source.take(designs).values(rows.get(name))
                for name, source in self.sources.items()
            }
            yield designs, SimpleNamespace(**values, **self.cases[index].options)

    def central_inputs(self) -> Iterator[tuple[Array, Values]]:
        """As `inputs`, with every law at its median."""
        return self.inputs(np.zeros((len(self.random), 1, 1)))

    def batches(self, u: Array) -> Iterator[tuple[Array, slice, Array]]:
        """Every design on every trial of `u` (input, trial), a cache-sized piece at a time.

        Yields designs, trials and their margins (mode, design, trial).
        """
        for designs, x in self.inputs(u[:, None, :]):
            height = min(len(designs), _BATCH_DESIGNS)
            width = _BATCH // height
            for top in range(0, len(designs), height):
                rows = slice(top, top + height)
                for left in range(0, u.shape[1], width):
                    trials = slice(left, min(left + width, u.shape[1]))
                    piece = {name: _piece(value, rows, trials) for name, value in vars(x).items()}
                    shape = (len(designs[rows]), trials.stop - left)
                    yield designs[rows], trials, self._margins(SimpleNamespace(**piece), shape)

    def _margins(self, x: Values, shape: tuple[int, int]) -> Array:
        """Capacity less demand; NaN where the trial lies outside what the equations describe."""
        margins = np.empty((len(self.structure.modes), *shape))
        with np.errstate(all="ignore"):
            modes = self.structure.evaluate(x)
            for margin, name in zip(margins, self.structure.modes, strict=True):
                np.subtract(modes[name].capacity, modes[name].demand, out=margin)
            for sound in self._soundness(x):
                if not np.all(sound):
                    margins[:, ~np.broadcast_to(sound, shape)] = np.nan
        return margins

    def _soundness(self, x: Values) -> Iterator[Value]:
        for spec in self.structure.inputs:
            if spec.name in self.random and not spec.any_draw and spec.valid != (-inf, inf):
                value = getattr(x, spec.name)
                yield (value > spec.valid[0]) & (value < spec.valid[1])
        for rule in self.structure.rules:
            yield rule.holds(x)


def _piece(value: Value, rows: slice, trials: slice) -> Value:
    if not isinstance(value, np.ndarray):
        return value
    height, width = value.shape
    return value[rows if height > 1 else slice(None), trials if width > 1 else slice(None)]


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Each distinct label, with the positions at which it stands."""
    order = np.argsort(labels, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield int(labels[positions[0]]), positions
