"""NumPy's own standard normal stream, several times as fast: its generator inlined into one loop.

That is the SFC64 generator under Marsaglia and Tsang's ziggurat, whose tables Numba ships. The loop
is used only after it has given the same numbers as NumPy.
"""

from collections.abc import Callable
from functools import cache

import numpy as np

from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array

Fill = Callable[[Array, Array], None]
_SOURCE = """
from numba import njit
from numba.np.random._constants import fi_double, ki_double, wi_double, ziggurat_nor_r as edge
U = np.uint64
widths = np.concatenate((wi_double, -wi_double))

@njit(inline="always")
def advance(a, b, c, counter):
    bits = a + b + counter
    return bits, b ^ b >> U(11), c + (c << U(3)), (c << U(24) | c >> U(40)) + bits, counter + U(1)

@njit(inline="always")
def uniform(bits):
    return np.int64(bits >> U(11)) * 2.0**-53

def kernel(state, out):
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for at in range(len(out)):
        while True:
            bits, a, b, c, counter = advance(a, b, c, counter)
            layer, size = bits & U(255), bits >> U(9) & U(2**52 - 1)
            x = np.int64(size) * widths[bits & U(511)]
            if size < ki_double[layer]:
                break
            if layer == 0:
                while True:
                    bits, a, b, c, counter = advance(a, b, c, counter)
                    beyond = -(1 / edge) * np.log1p(-uniform(bits))
                    bits, a, b, c, counter = advance(a, b, c, counter)
                    if -2 * np.log1p(-uniform(bits)) > beyond * beyond:
                        break
                x = -(edge + beyond) if size >> U(8) & U(1) else edge + beyond
                break
            bits, a, b, c, counter = advance(a, b, c, counter)
            low = fi_double[layer]
            if (fi_double[layer - U(1)] - low) * uniform(bits) + low < np.exp(-0.5 * x * x):
                break
        out[at] = x
"""


@cache
def matching(reference: Fill) -> Fill:
    """The compiled loop if it fills an array from a state as `reference` does, else that."""
    try:
        fill: Fill = compiled(_SOURCE, "(u8[::1], f8[::1])")
    except ImportError:
        return reference
    state, ours, theirs = np.arange(5, 9, dtype=np.uint64), np.empty(2**16), np.empty(2**16)
    fill(state, ours)
    reference(state, theirs)
    return fill if np.array_equal(ours, theirs) else reference
