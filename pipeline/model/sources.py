"""Where each design of a tile takes one input from."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.model.compiled import quantiles
from pipeline.probability.law import Array, Law

FIXED = -1
# The standard normal value of an input that is not drawn.
MEDIAN = np.zeros((1, 1))


@dataclass(frozen=True)
class Source:
    """One input in some designs: each has `laws[choice]`, or `numbers` if its choice is FIXED.

    One row serves designs that are all alike.
    """

    numbers: Array
    choice: Array
    laws: tuple[Law, ...]

    @classmethod
    def of(cls, numbers: Array, choice: Array, laws: tuple[Law, ...]) -> "Source":
        """Return the source with these rows, or with one row if they are all alike."""
        alike = (choice == choice[0]).all() and (
            choice[0] != FIXED or (numbers == numbers[0]).all()
        )
        return (
            cls(numbers[:1].copy(), choice[:1].copy(), laws)
            if alike
            else cls(numbers, choice, laws)
        )

    def take(self, designs: Array | slice) -> "Source":
        return (
            self
            if len(self.choice) == 1
            else Source.of(self.numbers[designs], self.choice[designs], self.laws)
        )

    def law(self, design: int) -> Law | None:
        """Return a design's law, or None if it has a fixed number."""
        choice = self.choice[design if len(self.choice) > 1 else 0]
        return None if choice == FIXED else self.laws[choice]

    @cached_property
    def is_mixed(self) -> bool:
        """Whether the values differ by design and by trial."""
        return len(self.choice) > 1 and bool(self.laws) and bool(self.choice.max() != FIXED)

    @cached_property
    def _tables(self) -> dict[int, quantiles.Function]:
        """The tables by law. Finding one takes longer than looking up a search's few points."""
        return {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Source, (self.numbers, self.choice, self.laws)

    def values(self, u: Array, is_compiled: bool = False) -> Array:
        """Return the input's values (1 or design, 1 or trial) at `u` (1 or design, trial).

        What all designs or all trials share is left to broadcasting, and so computed once.
        """

        def drawn(choice: int, u: Array) -> Array:
            if not is_compiled:
                return self.laws[choice].from_normal(u)
            if choice not in self._tables:
                self._tables[choice] = quantiles.from_normal(self.laws[choice])
            return self._tables[choice](u)

        if self.is_mixed:
            values = np.repeat(self.numbers[:, None], u.shape[1], axis=1)
            for choice, rows in groups(self.choice):
                if choice != FIXED:
                    values[rows] = drawn(choice, u if len(u) == 1 else u[rows])
        elif self.choice[0] == FIXED:
            values = self.numbers[:, None]
        elif len(u) == 1 and u.size > 1 and u[0, 0] == u[0, 1]:
            # A value that is common to many copies stands once for each, and is transformed once.
            firsts = np.flatnonzero(np.append(True, u[0, 1:] != u[0, :-1]))
            values = drawn(self.choice[0], u[:, firsts])
            values = np.repeat(values, np.diff(firsts, append=u.size), axis=1)
        else:
            values = drawn(self.choice[0], u)
        values.flags.writeable = False
        return values


def groups(labels: Array) -> Iterator[tuple[int, Array]]:
    """Yield each distinct label, with the positions at which it stands."""
    if not len(labels):
        return
    order = np.argsort(labels, kind="stable")
    for positions in np.split(order, np.flatnonzero(np.diff(labels[order])) + 1):
        yield int(labels[positions[0]]), positions


def compacted(labels: Array) -> tuple[Array, Array]:
    """Return the same as `np.unique` with its inverse, with no sorting, for small whole numbers."""
    is_used = np.zeros(labels.max(initial=-1) + 1, bool)
    is_used[labels] = True
    places, used = np.empty(len(is_used), np.int64), np.flatnonzero(is_used)
    places[used] = np.arange(len(used))
    return used, places.take(labels)


def distinct(keys: list[Array], size: int) -> tuple[Array, Array]:
    """Return where each combination of keys first stands, and which one each position has."""
    combined = np.zeros(size, np.int64)
    for key in keys:
        if size and (key != key[0]).any():
            pairs = combined * size + np.unique(key, return_inverse=True)[1]
            combined = np.unique(pairs, return_inverse=True)[1]
    return np.unique(combined, return_index=True)[1], combined
