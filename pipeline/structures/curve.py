"""An input as a table of another, such as a level against discharge."""

from dataclasses import dataclass

import numpy as np

from pipeline.structures.interface import Value, Values


@dataclass(frozen=True)
class Curve:
    """Straight lines between the rows. Past its ends it goes on straight, unless it `holds`."""

    of: str
    at: tuple[float, ...]
    values: tuple[float, ...]
    holds: bool

    @property
    def names(self) -> tuple[str, ...]:
        return (self.of,)

    def __call__(self, x: Values) -> Value:
        return self.at_values(vars(x)[self.of])

    def at_values(self, argument: Value) -> Value:
        at, values = self.at, self.values
        inside = np.interp(argument, at, values)
        if self.holds:
            return inside
        first, last = ((values[i] - values[i - 1]) / (at[i] - at[i - 1]) for i in (1, -1))
        before, after = np.minimum(argument - at[0], 0.0), np.maximum(argument - at[-1], 0.0)
        return inside + first * before + last * after
