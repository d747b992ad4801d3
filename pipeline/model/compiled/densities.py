"""The density of a mixture of normal laws, as vector code. NumPy takes over twice as long."""

from collections.abc import Callable
from functools import partial, reduce
from math import factorial, log

import numpy as np

from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array

# So many points stay in the first-level cache, and so many of their powers are added in one pass.
_POINTS, _ROWS = 128, 6
_TERMS = reduce(
    lambda rest, at: f"fused(f{at}, powers[first + {at * _POINTS} + t], {rest})",
    range(_ROWS),
    "values[place + t]",
)
# A sum with this number is rounded to a whole one.
_ROUNDING = 1.5 * 2.0**52


def exponential(terms: int) -> list[str]:
    """Return the lines of a block that set `power` and `series`, whose product is exp(x).

    That is 2 ** k * exp(r), where r is at most ln(2) / 2. Twelve terms then give 14 digits.
    """
    orders = range(terms - 2, -1, -2)
    pairs = [f"fused(r, {1 / factorial(n + 1)}, {1 / factorial(n)})" for n in orders]
    return [
        f"k = fused(x, {1 / log(2)}, {_ROUNDING}) - {_ROUNDING}",
        f"r = fused(k, {-log(2)}, x)",
        "square = r * r",
        "power = power_of_two(k)",
        "series = " + reduce("fused(square, {}, {})".format, pairs),
    ]


_SOURCE = f"""
from pipeline.model.compiled.emitting import block

of_points = block("forms, passes, weights, powers, out, components, most, width", '''
total = local({_POINTS})
values = local({2 * _POINTS})
for t in range({_POINTS}): total[t] = 0.0
for component in range(components):
    for t in range({2 * _POINTS}): values[t] = 0.0
    for form in range(2):
        place = form * {_POINTS}
        for part in range(passes[form, component]):
            first = part * {_ROWS * _POINTS}
            {"; ".join(f"f{at} = forms[form, component, part, {at}]" for at in range(_ROWS))}
            for t in range(width): values[place + t] = {_TERMS}
    weight = weights[component]
    for t in range(width):
        x = min(max(values[t] - values[{_POINTS} + t] * values[{_POINTS} + t], -most), most)
        {"; ".join(exponential(12))}
        total[t] = fused(weight * power, series, total[t])
for t in range(width): out[t] = total[t]
''', globals())

def kernel(forms, passes, weights, u, most, sums):
    inputs, powers = len(u), np.ones(forms[0, 0].size * {_POINTS})
    for start in range(0, len(sums), {_POINTS}):
        width = min({_POINTS}, len(sums) - start)
        for row in range(inputs):
            for t in range(width):
                value = u[row, np.uint64(start + t)]
                powers[np.uint64((1 + row) * {_POINTS} + t)] = value
                powers[np.uint64((1 + inputs + row) * {_POINTS} + t)] = value * value
        of_points((forms, passes, weights, powers, sums[start:], len(weights), most, width))
"""
_SIGNATURE = "(f8[:, :, :, ::1], i8[:, ::1], f8[::1], f8[:, ::1], f8, f8[::1])"


def sum_of_exponentials(forms: Array, weights: Array, most: float) -> Callable[[Array], Array]:
    """Return the function that sums `weights * exp(a - b ** 2)` at points `u` (input, point).

    `forms` (2, component, power) has the coefficients of a and of b, in 1, the point's values and
    their squares. No exponent is taken as larger in size than `most`.
    """
    filling = np.zeros((2, len(weights), -forms.shape[2] % _ROWS))
    parts = np.dstack([forms, filling]).reshape(2, len(weights), -1, _ROWS)
    # Most components have no squares in a, and no b, so zeros at the end are left out.
    passes = np.max(parts.any(axis=3) * np.arange(1, parts.shape[2] + 1), axis=2)
    return partial(_sums, parts, passes, weights, most)


def _sums(parts: Array, passes: Array, weights: Array, most: float, u: Array) -> Array:
    u, sums = np.require(u, float, ["C", "W"]), np.empty(u.shape[1])
    compiled(_SOURCE, _SIGNATURE)(parts, passes, weights, u, most, sums)
    return sums
