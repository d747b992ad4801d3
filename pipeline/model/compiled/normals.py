"""NumPy's standard normal stream, three times as fast: its generator inlined into one loop.

That is the SFC64 generator under the ziggurat of Marsaglia and Tsang (2000). Plain sampling of a
sweep spends a third of its time here otherwise. The loop is used only after it has given the same
numbers as NumPy, up to rounding.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np
from scipy import special

from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array

# From a generator's state, it fills an array.
Fill = Callable[[Array, Array], None]
# Where the tail begins, for 256 layers of equal area.
_EDGE = 3.6541528853610088
_SOURCE = f"""
from numba import njit
U = np.uint64

@njit(inline="always")
def advance(a, b, c, counter):
    bits = a + b + counter
    return bits, b ^ b >> U(11), c + (c << U(3)), (c << U(24) | c >> U(40)) + bits, counter + U(1)

@njit(inline="always")
def uniform(bits):
    return np.int64(bits >> U(11)) * 2.0**-53

def kernel(inside, widths, heights, state, out):
    a, b, c, counter = state[0], state[1], state[2], state[3]
    for at in range(len(out)):
        while True:
            bits, a, b, c, counter = advance(a, b, c, counter)
            layer, size = bits & U(255), bits >> U(9) & U(2**52 - 1)
            x = np.int64(size) * widths[bits & U(511)]
            if size < inside[layer]:
                break
            if layer == 0:
                while True:
                    bits, a, b, c, counter = advance(a, b, c, counter)
                    beyond = -(1 / {_EDGE}) * np.log1p(-uniform(bits))
                    bits, a, b, c, counter = advance(a, b, c, counter)
                    if -2 * np.log1p(-uniform(bits)) > beyond * beyond:
                        break
                x = -({_EDGE} + beyond) if size >> U(8) & U(1) else {_EDGE} + beyond
                break
            bits, a, b, c, counter = advance(a, b, c, counter)
            low = heights[layer]
            if (heights[layer - U(1)] - low) * uniform(bits) + low < np.exp(-0.5 * x * x):
                break
        out[at] = x
"""


def _layers() -> tuple[Array, Array, Array]:
    """Return, by layer, the share that lies inside the curve, its signed width, and its height."""
    height = np.exp(-(_EDGE**2) / 2)
    area = _EDGE * height + np.sqrt(2 * np.pi) * special.ndtr(-_EDGE)
    ends = np.full(256, _EDGE)
    for layer in range(254, 0, -1):
        below = ends[layer + 1]
        ends[layer] = np.sqrt(-2 * np.log(area / below + np.exp(-(below**2) / 2)))
    # The first layer is the base with the tail. The second is the top, with nothing inside.
    ends[0] = area / height
    inside = np.array([_EDGE, 0.0, *ends[1:-1]]) / ends * 2.0**52
    heights = np.array([1.0, *np.exp(-(ends[1:] ** 2) / 2)])
    return inside.astype(np.uint64), np.concatenate([ends, -ends]) * 2.0**-52, heights


@cache
def matching(reference: Fill) -> Fill:
    """Return the compiled loop if it fills an array as `reference` does, and else that."""
    fill = partial(compiled(_SOURCE, "(u8[::1], f8[::1], f8[::1], u8[::1], f8[::1])"), *_layers())
    state, ours, theirs = np.arange(5, 9, dtype=np.uint64), np.empty(2**16), np.empty(2**16)
    fill(state, ours)
    reference(state, theirs)
    return fill if np.allclose(ours, theirs, rtol=1e-10, atol=0) else reference
