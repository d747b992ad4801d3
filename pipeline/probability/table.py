"""A law given as a table of values and the probabilities that they are exceeded."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.probability.law import Array, Law, LawError, log_complement


@dataclass(frozen=True)
class Tabulated(Law):
    """A law that is linear in the log of the exceedance, between the rows and beyond the last.

    It never falls below the first row, as a reservoir is held at its normal level.
    """

    values: tuple[float, ...]
    log_exceedances: tuple[float, ...]

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return _extended(-log_above, -np.array(self.log_exceedances), np.array(self.values))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_above = _extended(x, np.array(self.values), np.array(self.log_exceedances))
        log_above = np.where(x < self.values[0], 0.0, log_above)
        return log_complement(log_above), log_above


def _extended(x: Array, xs: Array, ys: Array) -> Array:
    slope = (ys[-1] - ys[-2]) / (xs[-1] - xs[-2])
    return np.interp(x, xs, ys) + slope * np.maximum(x - xs[-1], 0.0)


def table(values: tuple[float, ...], exceedances: tuple[float, ...]) -> Tabulated:
    """The law through these rows, which may come in any order."""
    if len(values) != len(exceedances):
        raise LawError(
            f"has {len(values)} values but {len(exceedances)} exceedances; give one exceedance "
            "probability for each value"
        )
    if len(values) < 2:
        raise LawError("a table needs two rows or more", "values")
    for exceedance in exceedances:
        if not 0 < exceedance <= 1:
            raise LawError(
                f"{exceedance:g} is not a probability above 0 and up to 1 (write 1 % as 0.01)",
                "exceedances",
            )
    rows = sorted(zip(values, exceedances, strict=True))
    for (low, common), (high, rare) in pairwise(rows):
        if not (low < high and rare < common):
            raise LawError(
                f"a higher value must have a lower exceedance, but {low:g} has {common:g} "
                f"and {high:g} has {rare:g}",
                "exceedances",
            )
    return Tabulated(tuple(row[0] for row in rows), tuple(float(np.log(row[1])) for row in rows))
