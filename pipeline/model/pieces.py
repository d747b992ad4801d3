"""A conduit cut into pieces, within each of which no random input changes.

An input keeps one value over each of its cells: a length, counted from the start of the conduit, or
a section. A piece ends where a section does, or a cell of any input. So a cell may span several
pieces, and several sections.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pipeline.model.grid import Section
from pipeline.probability.law import Array

# In place of a length: one cell for the whole conduit, or one for each section.
COMMON, EACH_SECTION = np.inf, 0.0
# Ends that lie within a micrometre of each other are one, whatever rounding has done to them.
DIGITS = 6
# Every failing trial draws all pieces, so with more of them a design would take hours.
MOST_PIECES = 200_000
# No cell has this number.
NO_CELL = -1


class Pieces(NamedTuple):
    """The pieces of one section.

    `cells` (input, piece) numbers each input's cell, once in a study. A piece has cells in common
    with the sections from its `first` to its `last`, at most. Its `ends` (2, piece) are in metres,
    as its section's are.
    """

    cells: Array
    first: Array
    last: Array
    ends: Array

    @property
    def size(self) -> int:
        return len(self.first)


def pieces_of(sections: Sequence[Section], numbers: Sequence[int], lengths: Array) -> list[Pieces]:
    """Cut the `sections` that have these `numbers`, which make one conduit, in their order.

    `lengths` (input, section) has those of the inputs' cells in each of them.
    """
    origin, cells, spans = sections[numbers[0]].start, [], []
    for at, number in enumerate(numbers):
        start, end = sections[number].start - origin, sections[number].end - origin
        cell_lengths = lengths[:, at]
        cuts = _cuts(start, end, cell_lengths[(cell_lengths > 0) & np.isfinite(cell_lengths)])
        middles = (cuts[1:] + cuts[:-1]) / 2
        spans.append(np.round(origin + np.array([cuts[:-1], cuts[1:]]), DIGITS))
        # Cells of one length form one row along the conduit, named by the first section to have it.
        alike = np.array(numbers)[(lengths == cell_lengths[:, None]).argmax(axis=1)]
        rows = np.where(cell_lengths == EACH_SECTION, number, alike)[:, None]
        places = middles // np.where(cell_lengths == EACH_SECTION, COMMON, cell_lengths)[:, None]
        cells.append(rows * 2**32 + places.astype(np.int64))
    counts = [of_section.shape[1] for of_section in cells]
    first = last = owners = np.repeat(numbers, counts)
    for row in np.hstack(cells):
        _, starts, kinds = np.unique(row, return_index=True, return_inverse=True)
        ends = np.zeros(len(starts), int)
        np.maximum.at(ends, kinds, owners)
        first, last = np.minimum(first, owners[starts][kinds]), np.maximum(last, ends[kinds])
    reaches = (np.split(reach, np.cumsum(counts)[:-1]) for reach in (first, last))
    return [Pieces(*parts) for parts in zip(cells, *reaches, spans, strict=True)]


def _cuts(start: float, end: float, lengths: Array) -> Array:
    """Return the ends of all pieces between these two ends."""
    cuts = [np.arange(start // length + 1, end / length) * length for length in np.unique(lengths)]
    return np.unique(np.round(np.concatenate([[start, end], *cuts]), DIGITS))
