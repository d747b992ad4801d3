"""The likelihood of one design's readings, as a function of independent standard normal values.

Those values are its *variables*: a random value of the whole structure, or that of one cell.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from pipeline.model.sources import MEDIAN, Source, groups
from pipeline.probability.dependence import connected
from pipeline.probability.law import Array
from pipeline.structures.interface import Value

# A reading that is no number, or is off by more errors than this, counts as off by so many.
_FARTHEST = 1e12


@dataclass(frozen=True)
class Gauge:
    """What some readings measure: a `formula` of the inputs in `names`."""

    names: tuple[str, ...]
    formula: Callable[[Mapping[str, Array]], Value]


@dataclass(frozen=True)
class Readings:
    """One design's readings. `values`, `errors`, `sides`, `gauge` and each source go by reading.

    A reading depends on a few `variables` (reading, place). Their `loadings` (input, reading,
    place) give the standard normal values of the inputs in `random`.
    """

    values: Array
    errors: Array
    sides: Array
    gauge: Array
    gauges: tuple[Gauge, ...]
    sources: Mapping[str, Source]
    random: tuple[str, ...]
    variables: Array
    loadings: Array

    @property
    def size(self) -> int:
        return len(self.values)

    @cached_property
    def incidence(self) -> Array:
        """Whether a reading depends on a variable, as an array (reading, variable)."""
        flags = np.zeros((self.size, self.variables.max() + 1), bool)
        readings, places = np.nonzero(self.loadings.any(axis=0))
        flags[readings, self.variables[readings, places]] = True
        return flags

    def using(self, variables: Array) -> Array:
        """Return whether each reading depends on any of these variables."""
        return np.asarray(self.incidence[:, variables].any(axis=1))

    def apart(self, variables: Array) -> list[Array]:
        """Return these variables in sets between which no reading is shared."""
        sets = connected([np.flatnonzero(self.incidence[:, at]).tolist() for at in variables])
        return [variables[positions] for positions in sets]

    def normal(self, readings: Array, x: Array) -> Array:
        """Return the inputs' standard normal values (input, reading, point).

        `x` (variable, point) has the values of the variables.
        """
        by_reading = x[self.variables[readings]]
        return np.asarray(np.einsum("irk,rkp->irp", self.loadings[:, readings], by_reading))

    def measured(self, readings: Array, normal: Sequence[Array] | Array) -> Array:
        """Return the true values (reading, point) that these readings measure.

        `normal` has an array for each input, with a column a point or one for all.
        """
        values = np.empty((len(readings), max(of_input.shape[1] for of_input in normal)))
        by_name = dict(zip(self.random, normal, strict=True))
        by_gauge = groups(self.gauge[readings]) if len(self.gauges) > 1 else [(0, slice(None))]
        for at, rows in by_gauge:
            given, gauge = {}, self.gauges[at]
            for name in gauge.names:
                u = by_name[name][rows] if name in by_name else MEDIAN
                given[name] = self.sources[name].take(readings[rows]).values(u)
            with np.errstate(all="ignore"):
                values[rows] = gauge.formula(given)
        return values

    def residuals(self, readings: Array, normal: Sequence[Array] | Array) -> Array:
        """Return how many errors each true value lies above its reading, as (reading, point)."""
        with np.errstate(all="ignore"):
            gaps = self.measured(readings, normal) - self.values[readings, None]
            gaps /= self.errors[readings, None]
        # What is no number cannot have given any reading, not even one beyond a bound.
        impossible = np.where(self.sides[readings, None] > 0, -_FARTHEST, _FARTHEST)
        return np.where(np.isnan(gaps), impossible, np.clip(gaps, -_FARTHEST, _FARTHEST))

    def costs(self, readings: Array, residuals: Array) -> Array:
        """Return minus the log of each reading's likelihood, but for a constant."""
        costs, sides = np.square(residuals) / 2, self.sides[readings]
        if (bounds := np.flatnonzero(sides)).size:
            costs[bounds] = -special.log_ndtr(sides[bounds, None] * residuals[bounds])
        return np.asarray(costs)

    def costs_at(self, readings: Array, x: Array) -> Array:
        """Return the `costs` (reading, point) at the variables' values `x` (variable, point)."""
        if not len(readings):
            return np.zeros((0, x.shape[1]))
        return self.costs(readings, self.residuals(readings, self.normal(readings, x)))
