"""A fragility curve as a limit state: it fails where a random chance lies below the curve."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy import special

from pipeline.probability.law import Array
from pipeline.structures.interface import Mode, Value, Values

# It stands for a probability of 0. No trial's chance is as low.
_NEVER = 1e-300
# Where a curve is 0, the margin falls by so much over the curve's span, to lead a search there.
_SLOPE = 100.0


@dataclass(frozen=True)
class Fragility:
    """The probability of failure at the `load`, times a `factor`. These are names of inputs.

    It is a table of `values`, held beyond its ends, or else a lognormal law of the capacity with a
    `median` and a `log_std`. The input `chance` is standard normal.
    """

    load: str
    chance: str
    at: tuple[float, ...] = ()
    values: tuple[float, ...] = ()
    median: str = ""
    log_std: str = ""
    factor: str = ""

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(filter(None, (self.load, self.chance, self.median, self.log_std, self.factor)))

    def __call__(self, x: Values) -> Value:
        """Return the margin: the logarithm of the chance over the probability."""
        given, load = vars(x), vars(x)[self.load]
        if self.at:
            logs = np.log(np.maximum(np.interp(load, self.at, self.values), _NEVER))
            logs = logs - _SLOPE * self._short_of_rise(load)
        else:
            ratio = np.maximum(load, _NEVER) / given[self.median]
            logs = _log_probability(np.log(ratio) / given[self.log_std])
        if self.factor:
            logs = logs + np.log(given[self.factor] + _NEVER)
        return _log_probability(given[self.chance]) - logs

    def _short_of_rise(self, load: Value) -> Value:
        """Return how far a load lies below the curve's first rise from 0, over the curve's span."""
        zeros = next((at for at, value in enumerate(self.values) if value), 0)
        if not zeros:
            return 0.0
        return np.maximum(self.at[zeros - 1] - load, 0.0) / (self.at[-1] - self.at[0])

    def sides(self, x: Values) -> Mode:
        """Return the load, and the least load under which the trial's chance fails."""
        given = vars(x)
        level = special.ndtr(given[self.chance]) / (given[self.factor] if self.factor else 1)
        if self.at:
            capacity = np.interp(level, np.maximum.accumulate(self.values), self.at)
        else:
            score = special.ndtri(np.minimum(level, 1))
            capacity = given[self.median] * np.exp(given[self.log_std] * score)
        return Mode(given[self.load], capacity)


def _log_probability(score: Value) -> Value:
    """Return log Phi(score), to 2e-5. It comes from a table, because kernels can use a table."""
    return np.interp(score, *_table())


@cache
def _table() -> tuple[Array, Array]:
    scores = np.concatenate([np.arange(-36.0, -9), np.linspace(-9, 8, 1701)])
    return scores, special.log_ndtr(scores)
