"""A law's values from a table of polynomials in the standard normal value, for a tenth of the cost.

Each cell is checked against the law when the table is made. In one that fails, at a kink or a step,
and beyond the table, the law itself is asked.
"""

from functools import lru_cache

import numpy as np

from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array, Law
from pipeline.probability.normal import Normal

_REACH, _PER_UNIT, _DEGREE = 12, 32, 5
# The error allowed, as a share of what the law spans in a cell: 3e-12 in the standard normal value.
_TOLERANCE = 1e-10
_SOURCE = f"""
U = np.uint64

def kernel(table, u, values):
    missed = False
    for at in range(len(u)):
        place = (u[at] + {_REACH}) * {_PER_UNIT}
        value = nan
        if 0 <= place < {2 * _REACH * _PER_UNIT}:
            cell = np.int64(place)
            z, row = 2 * (place - cell) - 1, U(cell * 8)
            first = table[row] + z * table[row + U(1)]
            second = table[row + U(2)] + z * table[row + U(3)]
            third = table[row + U(4)] + z * table[row + U(5)]
            value = first + z * z * (second + z * z * third)
            # Never past the cell's own ends, and so never past the law's.
            low, high = table[row + U(6)], table[row + U(7)]
            value = low if value < low else value
            value = high if value > high else value
        values[at] = value
        missed |= value != value
    return missed
"""


def from_normal(law: Law, u: Array) -> Array:
    if isinstance(law, Normal):
        return law.from_normal(u)
    u = np.require(u, requirements=["C", "W"])
    values = np.empty(u.shape)
    look_up = compiled(_SOURCE, "b1(f8[::1], f8[::1], f8[::1])")
    if look_up(_table(law), u.reshape(-1), values.reshape(-1)):
        missed = np.isnan(values)
        values[missed] = law.from_normal(u[missed])
    return values


@lru_cache(maxsize=1024)
def _table(law: Law) -> Array:
    """Eight numbers a cell: its six coefficients, or NaN, and the values at its two ends."""
    centres = (np.arange(2 * _REACH * _PER_UNIT) + 0.5) / _PER_UNIT - _REACH
    nodes = -np.cos(np.pi * np.arange(2 * _DEGREE + 1) / (2 * _DEGREE))
    powers = np.vander(nodes, _DEGREE + 1, increasing=True)
    with np.errstate(all="ignore"):
        x = law.from_normal(centres[:, None] + nodes / (2 * _PER_UNIT))
        # Fitted at every other node and tested at those between. A flat cell comes out exact.
        rise = x - x[:, :1]
        coefficients = np.einsum("pn,cn->cp", np.linalg.inv(powers[::2]), rise[:, ::2])
        error = np.abs(np.einsum("np,cp->cn", powers, coefficients) - rise).max(axis=1)
        good = error <= _TOLERANCE * rise[:, -1] + 4 * np.abs(np.spacing(x[:, 0]))
        coefficients[:, 0] += x[:, 0]
    return np.hstack([np.where(good[:, None], coefficients, np.nan), x[:, [0, -1]]]).ravel()
