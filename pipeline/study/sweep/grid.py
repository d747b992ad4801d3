"""The grid of designs. A design is its index in the grid, counted as NumPy does."""

import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.errors import InputError
from pipeline.probability.law import Array
from pipeline.study.document.layers import edited, owner_of
from pipeline.study.sweep.axes import VARIANT, Axis
from pipeline.text import where


@dataclass(frozen=True)
class Column:
    """What one input, option or the service life is in each design.

    `codes` indexes the distinct `entries`, and has length 1 along axes that do not change it.
    """

    entries: tuple[Any, ...]
    codes: Array

    @cached_property
    def numbers(self) -> Array:
        """The entries that are fixed numbers, with NaN for the others."""
        return np.array([entry if isinstance(entry, float) else np.nan for entry in self.entries])

    @cached_property
    def _not_numbers(self) -> Array:
        return np.flatnonzero(np.isnan(self.numbers))

    def holds(self, kind: type) -> Array:
        """Which entries are of this kind."""
        found, others = np.zeros(len(self.entries), bool), self._not_numbers
        found[others] = [isinstance(self.entries[at], kind) for at in others]
        return found


@dataclass(frozen=True)
class Grid:
    axes: tuple[Axis, ...]
    variants: Mapping[str, Mapping[str, Any]]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def codes(self, column: Column, designs: Array) -> Array:
        return np.broadcast_to(column.codes, self.shape).flat[designs]

    def coordinates(self, design: int) -> dict[str, Any]:
        position = np.unravel_index(design, self.shape)
        return {axis.name: axis.values[at] for axis, at in zip(self.axes, position, strict=True)}

    def place(self, design: int) -> str:
        """To end a message about one design with. It is empty if there are no others."""
        return f" (at {where(self.coordinates(design))})" if self.axes else ""

    def index(self, coordinates: Mapping[str, Any]) -> int:
        position = [axis.values.index(coordinates[axis.name]) for axis in self.axes]
        return int(np.ravel_multi_index(position, self.shape))

    def column(self, name: str, base: Any, build: Callable[[Any], Any] | None = None) -> Column:
        """`base` as the variants, then the sweep, change it; `build` makes a mapping an entry."""
        moving = [axis for axis in self.axes if self._moves(axis, name)]
        codes: dict[Any, int] = {}
        entries: list[Any] = []
        table = []
        for point in itertools.product(*(axis.values for axis in moving)):
            value = self._changed(name, base, moving, point)
            identity = repr(value) if isinstance(value, Mapping) else value
            if identity not in codes:
                codes[identity] = len(entries)
                try:
                    entries.append(build(value) if build and isinstance(value, Mapping) else value)
                except InputError as error:
                    at = where({axis.name: at for axis, at in zip(moving, point, strict=True)})
                    raise InputError(f"{error} (at {at})" if at else error) from None
            table.append(codes[identity])
        names = [axis.name for axis in moving]
        shape = [len(axis.values) if axis.name in names else 1 for axis in self.axes]
        return Column(tuple(entries), np.array(table).reshape(shape))

    def _moves(self, axis: Axis, name: str) -> bool:
        if axis.name == VARIANT:
            return any(name in changes for changes in self.variants.values())
        return owner_of(axis.name)[0] == name

    def _changed(self, name: str, value: Any, axes: Sequence[Axis], point: Sequence[Any]) -> Any:
        swept = {}
        for axis, at in zip(axes, point, strict=True):
            if axis.name == name:
                return at
            if axis.name != VARIANT:
                swept[owner_of(axis.name)[1]] = at
            elif name in self.variants[at]:
                value = edited(value, self.variants[at][name])
        # A swept `dist` keeps the law's other parameters, unlike one that a layer names.
        family = {"dist": swept.pop("dist")} if "dist" in swept else {}
        return {**edited(value, swept), **family} if swept or family else value


def runs(total: int, size: int) -> Iterator[Array]:
    """The numbers below `total` in runs of at most `size`, as equal as they can be."""
    count = -(-total // size)
    for run in range(count):
        yield np.arange(total * run // count, total * (run + 1) // count)


def spread(total: int, most: int) -> Array:
    """Up to `most` of the numbers below `total`, evenly from the first to the last."""
    return np.unique(np.linspace(0, total - 1, most).astype(int))
