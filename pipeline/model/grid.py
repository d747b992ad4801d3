"""The grid of designs. A design is its index in the grid, counted as NumPy does."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.probability.law import Array
from pipeline.text import counted, label, where

VARIANT, SECTION = "variant", "section"


@dataclass(frozen=True)
class Axis:
    """One dimension of the grid: what is swept along it, and its values in order."""

    name: str
    values: tuple[Any, ...]
    unit: str
    long_name: str

    def summary(self) -> str:
        """Return the axis as it was understood, to show a decimal comma that made two values."""
        shown = (
            self.values if len(self.values) <= 12 else (*self.values[:3], "...", self.values[-1])
        )
        count = f"({counted(len(self.values), 'value')})"
        return " ".join(
            filter(None, (f"{self.name}:", ", ".join(map(label, shown)), self.unit, count))
        )


@dataclass(frozen=True)
class Column:
    """What one input, option or the service life is in each design.

    `codes` indexes the distinct `entries`, and has length 1 along axes that do not change it.
    """

    entries: tuple[Any, ...]
    codes: Array

    @classmethod
    def of(cls, numbers: Array) -> "Column":
        """Return the column of these numbers or flags, which have the shape of `codes`."""
        entries, codes = np.unique(np.asarray(numbers, float), return_inverse=True)
        return cls(tuple(entries.tolist()), codes.reshape(np.shape(numbers)))

    @cached_property
    def definitions(self) -> list[Any]:
        """The entries that are not fixed numbers."""
        return [self.entries[at] for at in np.flatnonzero(np.isnan(self.numbers))]

    def where(self, test: Callable[[Any], bool]) -> Array:
        """Return the designs whose entry passes the test, in the shape of `codes`."""
        return np.asarray(np.array([test(entry) for entry in self.entries], bool)[self.codes])

    @cached_property
    def numbers(self) -> Array:
        """The entries that are fixed numbers, with NaN for the others."""
        return np.array([entry if isinstance(entry, float) else np.nan for entry in self.entries])

    @cached_property
    def _not_numbers(self) -> Array:
        return np.flatnonzero(np.isnan(self.numbers))

    def holds(self, kind: type) -> Array:
        """Return whether each of the `entries` is of this kind. A fixed number never is."""
        is_of_kind, others = np.zeros(len(self.entries), bool), self._not_numbers
        is_of_kind[others] = [isinstance(self.entries[at], kind) for at in others]
        return is_of_kind


@dataclass(frozen=True)
class Section:
    """One row of a conduit, from `start` to `end` in metres. Its `changes` are like a variant's.

    `part` is the plant's part that the conduit is, or empty if it is the whole study.
    """

    name: str
    part: str
    start: float
    end: float
    changes: Mapping[str, Any] = field(default_factory=dict)

    @property
    def label(self) -> str:
        return f"{self.part}.{self.name}" if self.part else self.name

    @property
    def key(self) -> str:
        """Its name in a study, with which the names of its cells start."""
        return f"parts.{self.part}.sections.{self.name}" if self.part else f"sections.{self.name}"

    @property
    def length(self) -> float:
        return round(self.end - self.start, 9)


@dataclass(frozen=True)
class Grid:
    """All combinations of the values of some `axes`.

    With `sections`, its first axis is theirs, and each of its places is a row: one section of one
    design. The rows of the first section are numbered as the `designs` are. In the rows of one
    conduit, any other stands at its first section.

    `by_section` has all that any section changes, each with that section's part. `cells` has, for
    each axis or change in a variant that names one section, its label and what is set. A grid that
    `is_apart` takes each row for a design of its own.
    """

    axes: tuple[Axis, ...]
    variants: Mapping[str, Mapping[str, Any]]
    sections: tuple[Section, ...] = ()
    by_section: Mapping[str, str] = field(default_factory=dict)
    cells: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    is_apart: bool = False

    @cached_property
    def designs(self) -> "Grid":
        """The grid without its axis of sections, unless it `is_apart`."""
        return Grid(self.axes[1:], self.variants) if self.sections and not self.is_apart else self

    @property
    def conduits(self) -> list[str]:
        """The parts that have sections."""
        return list(dict.fromkeys(section.part for section in self.sections))

    def rows(self, designs: Array) -> Array:
        """Return the rows (section, design) of these designs. Without sections, each has one."""
        return np.arange(0, self.size, self.designs.size)[:, None] + designs

    def parts_of(self, rows: Array) -> Array:
        """Return the part whose section each row is."""
        return np.asarray(
            np.array([section.part for section in self.sections])[self.section_of(rows)]
        )

    def section_of(self, rows: Array) -> Array:
        """Return the number of each row's section, which is 0 if there are no sections."""
        return np.asarray(rows // (self.size // max(len(self.sections), 1)))

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def codes(self, column: Column, designs: Array) -> Array:
        """Return, for each of these designs, its index into the column's `entries`."""
        if column.codes.size == 1:
            return np.full(np.shape(designs), column.codes.item())
        return np.broadcast_to(column.codes, self.shape).flat[designs]

    def numbers(self, column: Column, designs: Array) -> Array:
        """Return the column's number in each of these designs, or NaN where it is not a number."""
        return np.asarray(column.numbers[self.codes(column, designs)])

    def sample(self, count: int) -> Array:
        """Return about so many designs from all over the grid, and as many of its corners."""
        corners = itertools.product(*({0, length - 1} for length in self.shape))
        positions = np.array(list(itertools.islice(corners, count))).T
        return np.union1d(spread(self.size, count), np.ravel_multi_index(positions, self.shape))

    def everywhere(self, value: float) -> Array:
        """Return one value for all designs, in the shape of a column's `codes`."""
        return np.full((1,) * len(self.axes), value)

    def coordinates(self, design: int) -> dict[str, Any]:
        """Return a design's value on each axis, by the axis's name."""
        position = np.unravel_index(design, self.shape)
        return {axis.name: axis.values[at] for axis, at in zip(self.axes, position, strict=True)}

    def place(self, design: int) -> str:
        """Return the words that end a message about one design, or "" if there are no others."""
        grid = self.designs if design < self.designs.size else self
        return f" (at {where(grid.coordinates(design))})" if grid.axes else ""

    def index(self, coordinates: Mapping[str, Any]) -> int:
        """Return the design that has these coordinates."""
        position = [axis.values.index(coordinates[axis.name]) for axis in self.axes]
        return int(np.ravel_multi_index(position, self.shape))


def runs(total: int, size: int) -> Iterator[Array]:
    """Yield the numbers below `total` in runs of at most `size`, as equal as they can be."""
    count = -(-total // size)
    for run in range(count):
        yield np.arange(total * run // count, total * (run + 1) // count)


def spread(total: int, most: int) -> Array:
    """Return up to `most` of the numbers below `total`, evenly from the first to the last."""
    return np.unique(np.linspace(0, total - 1, most).astype(int))
