"""Which designs a tile has. The driver knows a tile by a range alone, whatever the grid's size."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from pipeline.model.grid import Grid
from pipeline.probability.law import Array
from pipeline.results.chunks import Blocks

Axes = Mapping[str, Sequence[Any]]


class TileName(NamedTuple):
    """The `file` of its checkpoint, and its `rows` among the designs that came with a `step`."""

    file: str
    step: int
    rows: range

    def halves(self) -> list["TileName"]:
        parts = self.rows[: len(self.rows) // 2], self.rows[len(self.rows) // 2 :]
        return [TileName(f"{self.file}.{at}", self.step, rows) for at, rows in enumerate(parts)]


def even_runs(total: int, most: int) -> list[range]:
    """Return the numbers below `total` in ranges of at most `most`, as equal as they can be."""
    count = -(-total // most)
    return [
        range(*ends) for ends in pairwise(total * at // max(count, 1) for at in range(count + 1))
    ]


def block_rows(blocks: Blocks) -> list[range]:
    """Return the rows of each block. They are counted as if every block were full."""
    full = math.prod(blocks.block)
    return [range(at * full, at * full + blocks.size(at)) for at in range(len(blocks))]


@dataclass(frozen=True)
class StepDesigns:
    """The designs that came with a step: those of its grid, in order, that the step before lacked.

    For each value on its axes it has the `places` in today's grid, and whether it `is_old`.
    If it has `blocks`, its rows are those of `block_rows`.
    """

    grid_shape: tuple[int, ...]
    places: list[Array]
    is_old: list[Array]
    blocks: Blocks | None

    @classmethod
    def of(
        cls, grid: Grid, axes: Axes, before: Axes | None, blocks: Blocks | None = None
    ) -> "StepDesigns":
        places, is_old = [], []
        for axis, (name, values) in zip(grid.axes, axes.items(), strict=True):
            today = {v: at for at, v in enumerate(axis.values)}
            old = set(before[name] if before else ())
            places.append(np.array([today[value] for value in values]))
            is_old.append(np.array([value in old for value in values]))
        return cls(grid.shape, places, is_old, blocks)

    def at(self, rows: range | Array) -> Array:
        """Return the designs at these rows, as indices in today's grid. They lie in one tile."""
        offsets = np.array(rows, int)
        if self.blocks:
            numbers, inside = np.divmod(offsets, math.prod(self.blocks.block))
            offsets = self.blocks.designs(numbers[0])[inside]
        designs, is_all_old = np.zeros(len(offsets), int), np.ones(len(offsets), bool)
        for axis, (places, is_old) in enumerate(zip(self.places, self.is_old, strict=True)):
            # Behind values that are all old, only those designs count that have a new one later.
            later = self.is_old[axis + 1 :]
            every, old = math.prod(map(len, later)), math.prod(int(flags.sum()) for flags in later)
            starts = np.append(0, np.cumsum(every - old * is_old))
            at = np.where(
                is_all_old, np.searchsorted(starts, offsets, "right") - 1, offsets // every
            )
            offsets -= np.where(is_all_old, starts[at], at * every)
            is_all_old &= is_old[at]
            designs = designs * self.grid_shape[axis] + places[at]
        return designs
