"""A law's values from a table of polynomials in the standard normal value, for a tenth of the cost.

Each cell is checked against the law when the table is made. One that fails, at a kink or a step, is
split into finer ones. Where those fail too, and beyond the table, the law itself is asked.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal

# A law's table reaches past the search's widest trials. A cell fills one line of the cache.
_REACH, _CELLS, _DEGREE = 16.5, 1056, 5
# The error allowed, as a share of what the law spans in a cell: 3e-12 in the standard normal value.
_TOLERANCE = 1e-10
# So many failed cells, nearest the middle, are split into so many, and so often. Asking the law
# takes as long as looking up 5,000 values, and a kink near the median needs that at every call.
_MOST_SPLIT, _FINER, _SPLITS = 32, 16, 3
# The cells of so many values are found first, by vector code, which halves the time.
_ROW = 256
_SOURCE = f"""
from numba import njit
U = np.uint64

@njit(fastmath={{"contract"}})
def in_cell(table, row, z):
    value = table[row + U(4)] + z * table[row + U(5)]
    value = table[row + U(3)] + z * value
    value = table[row + U(2)] + z * value
    value = table[row + U(1)] + z * value
    value = table[row] + z * value
    # Never past the cell's own ends, and so never past the law's.
    low, high = table[row + U(6)], table[row + U(7)]
    value = low if value < low else value
    return high if value > high else value

def kernel(table, first, per_unit, u, values, missed):
    rows, offsets, count = np.empty({_ROW}, U), np.empty({_ROW}), 0
    for start in range(0, len(u), {_ROW}):
        width = min({_ROW}, len(u) - start)
        for at in range(width):
            place = (u[U(start + at)] - first) * per_unit
            place = place if (place >= 0) & (place < {_CELLS}) else {_CELLS}.0
            cell = np.int32(place)
            rows[U(at)], offsets[U(at)] = cell * 8, 2 * (place - cell) - 1
        for at in range(width):
            row, z = rows[U(at)], offsets[U(at)]
            value = in_cell(table, row, z)
            if np.isnan(value):
                while np.isnan(value) and table[row + U(1)] > 0:
                    place = (z + 1) * {_FINER / 2}
                    cell = min(np.int32(place), {_FINER - 1})
                    row, z = U(table[row + U(1)] + cell * 8), 2 * (place - cell) - 1
                    value = in_cell(table, row, z)
                missed[U(count)] = start + at
                count += np.isnan(value)
            values[U(start + at)] = value
    return count
"""


Function = Callable[[Array], Array]


@dataclass(frozen=True)
class _OfLaw:
    """A law's `from_normal`. Equal laws give equal functions, and so share one table."""

    law: Law

    def __call__(self, u: Array) -> Array:
        return self.law.from_normal(u)


def from_normal(law: Law) -> Function:
    """Return a function that gives the same as `law.from_normal`."""
    return law.from_normal if isinstance(law, Normal) else tabled(_OfLaw(law), -_REACH, _REACH)


def normal_of(probabilities: Array) -> Array:
    """Return the standard normal values that have these probabilities below them."""
    return tabled(special.ndtri, 0.0, 1.0)(probabilities)


@lru_cache(maxsize=1024)
def tabled(function: Function, low: float, high: float) -> Function:
    """Return the same function, by a table from `low` to `high`. It must never fall."""
    table, per_unit = _table(function, low, high), _CELLS / (high - low)

    def looked_up(x: Array) -> Array:
        if not (x.flags.c_contiguous and x.flags.writeable):
            is_turned = x.ndim == 2 and x.flags.f_contiguous and not x.flags.c_contiguous
            return looked_up(x.T).T if is_turned else looked_up(x.copy())
        flat, values, missed = x.reshape(-1), np.empty(x.size), np.empty(x.size, np.int64)
        kernel = compiled(_SOURCE, "(f8[::1], f8, f8, f8[::1], f8[::1], i8[::1])")
        if count := kernel(table, low, per_unit, flat, values, missed):
            values[missed[:count]] = function(flat[missed[:count]])
        return values.reshape(x.shape)

    return looked_up


def _table(function: Function, low: float, high: float) -> Array:
    """Return a function's table from `low` to `high`, as one flat array.

    A cell has eight numbers: its six coefficients, or NaN, and the values at its two ends. One more
    cell, all NaN, stands for what lies outside. The finer cells follow. A cell that is split has
    the place of its first finer one as its second number.
    """
    width = (high - low) / _CELLS
    centres = low + (np.arange(_CELLS) + 0.5) * width
    parts = [cells := _cells(function, centres, width), np.full((1, 8), np.nan)]
    for _ in range(_SPLITS):
        failed = np.flatnonzero(np.isnan(cells[:, 0]))
        # Where all finer cells fail too, the cause is rounding, and no kink.
        if not failed.size or len(failed) == len(cells):
            break
        distances = np.abs(centres[failed] - (low + high) / 2)
        split = failed[np.argsort(distances, kind="stable")[:_MOST_SPLIT]]
        cells[split, 1] = 8 * (sum(map(len, parts)) + _FINER * np.arange(len(split)))
        centres = (
            centres[split, None] + ((np.arange(_FINER) + 0.5) / _FINER - 0.5) * width
        ).ravel()
        width /= _FINER
        parts.append(cells := _cells(function, centres, width))
    return np.vstack(parts).ravel()


def _cells(function: Function, centres: Array, width: float) -> Array:
    nodes = -np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))
    powers = np.vander(nodes, _DEGREE + 1, increasing=True)
    with np.errstate(all="ignore"):
        x = function(centres[:, None] + nodes * width / 2)
        # Fitted at every other node and tested at those between. A flat cell comes out exact.
        rise = x - x[:, :1]
        coefficients = np.einsum("pn,cn->cp", np.linalg.inv(powers[::2]), rise[:, ::2])
        error = np.abs(np.einsum("np,cp->cn", powers, coefficients) - rise).max(axis=1)
        good = error <= _TOLERANCE * rise[:, -1] + 4 * np.abs(np.spacing(x[:, 0]))
        coefficients[:, 0] += x[:, 0]
    return np.hstack([np.where(good[:, None], coefficients, np.nan), x[:, [0, -1]]])
