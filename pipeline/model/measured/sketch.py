"""A table of a transport, for the search. That asks for few points at a time, hundreds of times.

A search only places the trials, and those follow the transport itself. So a table may err a little.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from pipeline.model.streams import generator
from pipeline.probability.law import Array

# A table reaches so many deviations. By its inputs it has so many nodes a side: some thousands.
_REACH, _NODES = 9.0, {1: 577, 2: 55, 3: 19, 4: 11}
# This outer share of it gives the slope beyond.
_EDGE = 0.1
# It is tried at so many points, and dropped if it errs by more than so many deviations.
_PROBES, _MOST_ERROR = 64, 0.15


class Sketch(NamedTuple):
    """Each of the `tables` (row, *nodes) gives the values in some `rows` from those rows alone."""

    rows: Sequence[Array]
    tables: Sequence[Array]

    @classmethod
    def of(
        cls, exact: Callable[[Array], Array], rows: Sequence[Array], inputs: int
    ) -> "Sketch | None":
        """Return a sketch of `exact`, which maps points (input, point), or None if none will do."""
        if any(len(of_table) not in _NODES for of_table in rows):
            return None
        shapes = [(_NODES[len(of_table)],) * len(of_table) for of_table in rows]
        sizes = [int(np.prod(shape)) for shape in shapes]
        u = np.zeros((inputs, max(sizes) + _PROBES))
        u[:, -_PROBES:] = probes = 2 * generator(0, "sketch").standard_normal((inputs, _PROBES))
        for of_table, shape, size in zip(rows, shapes, sizes, strict=True):
            nodes = np.linspace(-_REACH, _REACH, shape[0])
            u[of_table, :size] = nodes[np.indices(shape).reshape(len(of_table), -1)]
        values, layouts = exact(u), zip(rows, shapes, sizes, strict=True)
        sketch = cls(
            rows, [values[of_table, :size].reshape(-1, *shape) for of_table, shape, size in layouts]
        )
        errors = np.abs(sketch.mapped(probes) - values[:, -_PROBES:])
        return sketch if errors.max() < _MOST_ERROR else None

    def mapped(self, u: Array) -> Array:
        """Return `u` (input, point) as the tables map it.

        Beyond its reach, a table goes on straight along the line from its centre.
        """
        values = u.copy()
        for rows, table in zip(self.rows, self.tables, strict=True):
            beyond = np.maximum(np.abs(u[rows]).max(axis=0) / _REACH, 1)
            values[rows] = _looked_up(table, within := u[rows] / beyond)
            if (beyond > 1).any():
                slopes = (values[rows] - _looked_up(table, (1 - _EDGE) * within)) / _EDGE
                values[rows] += slopes * (beyond - 1)
        return values


def _looked_up(table: Array, u: Array) -> Array:
    places = (u + _REACH) * (table.shape[1] - 1) / (2 * _REACH)
    return np.array(
        [ndimage.map_coordinates(of_row, places, order=1, mode="nearest") for of_row in table]
    )
