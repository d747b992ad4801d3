"""A map from standard normal values to values that nearly follow the posterior of some readings.

It is triangular, as Rosenblatt's (1952) is: first the whole structure's values, then the cells, and
last the pivots. A trial's weight is the posterior's density over the one that the map gives. So the
weights are near 1 however sharp a reading is, and a search sees the structure as it was measured.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse, special

from pipeline.model.measured.bends import Bend
from pipeline.model.measured.frames import frame_of
from pipeline.model.measured.peaks import Block
from pipeline.model.measured.pivots import Pivots
from pipeline.model.measured.quantiles import FixedMaps
from pipeline.model.measured.readings import Readings
from pipeline.model.streams import generator
from pipeline.probability.law import Array

# So many points of the inputs' own laws show which variable moves a reading most.
_PROBES = 8
# So many trials bring the mean weight near 1. Each run then finds it exactly.
_SCALING_TRIALS = 128
# The fourth power of a weight must not overflow.
_LARGEST_LOG = 100.0


class Mapped(NamedTuple):
    """Trials on their way through a transport. Each array has the axes (variable, trial).

    The standard normal values `z` give the `steps` along the axes, and `log_slopes` are those of
    that map. The steps of a variable that has not been mapped yet are 0.
    """

    z: Array
    steps: Array
    log_slopes: Array

    @classmethod
    def of(cls, z: Array) -> "Mapped":
        return cls(z, np.zeros(z.shape), np.zeros(z.shape))

    def take(self, trials: Array) -> "Mapped":
        return Mapped(*(rows.take(trials, axis=1) for rows in self))


@dataclass(frozen=True)
class Transport:
    """The map of one design's variables.

    By variable, `groups` is 0 for a value of the whole structure. Cells that readings tie to each
    other have one group. `places` is its place among the `maps`, or among the pivots.
    """

    pivots: Pivots
    groups: Array
    is_pivot: Array
    places: Array
    maps: FixedMaps
    centre: Array
    axes: sparse.csr_array
    bends: tuple[Bend, ...]
    log_scale: float = 0.0

    @classmethod
    def of(cls, readings: Readings, is_cell: Array) -> "Transport":
        """Return the transport of these readings. The variables that are cells must come last."""
        rng, size = generator(0, "measurements"), len(is_cell)
        groups = np.zeros(size, int)
        for number, cells in enumerate(readings.apart(np.flatnonzero(is_cell)), 1):
            groups[cells] = number
        probes = rng.standard_normal((size, _PROBES))
        pivots = Pivots.of(readings, _chosen_pivots(readings, is_cell, probes), probes)
        blocks = _blocks(readings, is_cell)
        frames = [frame_of(block, pivots, groups, rng) for block in blocks]
        framed = np.concatenate([frame.variables for frame in frames])
        order, centre = np.concatenate([framed, pivots.variables]), np.zeros(size)
        centre[framed] = np.concatenate([frame.centre for frame in frames])
        axes = [*(frame.axes for frame in frames), np.eye(len(pivots.variables))]
        places = np.argsort(order)
        is_pivot = places >= len(framed)
        unscaled = cls(
            pivots,
            groups,
            is_pivot,
            places - len(framed) * is_pivot,
            FixedMaps.of([density for frame in frames for density in frame.densities]),
            centre,
            sparse.csr_array(sparse.block_diag([*map(sparse.coo_array, axes)]))[places][:, places],
            tuple(frame.bend for frame in frames if frame.bend),
        )
        logs = unscaled._log_weights(unscaled.of_all(rng.standard_normal((size, _SCALING_TRIALS))))
        return replace(unscaled, log_scale=float(special.logsumexp(logs, b=1 / len(logs))))

    @property
    def readings(self) -> Readings:
        return self.pivots.readings

    def of_all(self, z: Array) -> Mapped:
        """Return the trials `z` (variable, trial) with all their variables mapped."""
        return self.mapped(Mapped.of(z), np.ones((len(z), 1), bool))

    def mapped(self, earlier: Mapped, wanted: Array) -> Mapped:
        """Return the trials with the `wanted` (variable, 1 or trial) mapped, in whole groups.

        The whole structure's values must be among them, or have been mapped earlier.
        """
        z, steps, logs = earlier.z, earlier.steps.copy(), earlier.log_slopes.copy()
        for of_pivots in (False, True):
            is_due = np.broadcast_to(wanted & (self.is_pivot == of_pivots)[:, None], z.shape)
            variables, trials = entries = np.nonzero(is_due)
            if len(variables):
                places = self.places[variables]
                steps[entries], slopes = (
                    self.pivots.mapped(self.values(steps), places, trials, z[entries])
                    if of_pivots
                    else self.maps(places, z[entries])
                )
                logs[entries] = np.log(slopes)
            if of_pivots:
                continue
            for bend in self.bends:
                # A bend is of the whole structure's values, which all trials want or none.
                if is_due[bend.followers].any():
                    steps[bend.followers] += bend.steps(self.values(steps))
        return Mapped(z, steps, logs)

    def values(self, steps: Array) -> Array:
        """Return the variables' standard normal values under the inputs' own laws."""
        return np.asarray(self.centre[:, None] + self.axes @ steps)

    def weights(self, mapped: Mapped) -> Array:
        """Return the weight of each trial. All its variables must have been mapped."""
        return np.asarray(np.exp(np.minimum(self._log_weights(mapped), _LARGEST_LOG)))

    def _log_weights(self, mapped: Mapped) -> Array:
        x = self.values(mapped.steps)
        logs = np.sum(mapped.log_slopes + (mapped.z**2 - x**2) / 2, axis=0) - self.log_scale
        return np.asarray(logs - self.readings.costs_at(np.arange(self.readings.size), x).sum(0))


def _blocks(readings: Readings, is_cell: Array) -> list[Block]:
    """Return independent blocks. Those of over two variables, all cells, are one, to save time."""
    sets, of_cells = list[Array](), list[Array]()
    for variables in readings.apart(np.arange(len(is_cell))):
        (of_cells if len(variables) > 2 and is_cell[variables].all() else sets).append(variables)
    sets += [np.sort(np.concatenate(of_cells))] if of_cells else []
    return [
        Block(readings, variables, np.flatnonzero(readings.using(variables))) for variables in sets
    ]


def _chosen_pivots(readings: Readings, is_cell: Array, probes: Array) -> Array:
    """Return the variables that move their readings most, of which no two share one.

    Cells come first, and those with few readings. A variable that is alone needs no pivot.
    """
    incidence = readings.incidence
    whole = Block(readings, np.arange(len(is_cell)), np.arange(readings.size))
    pull = np.linalg.norm(whole.slopes(probes.T), axis=1).mean(axis=0)
    # The whole structure's values are drawn before any cell is.
    has_cell, pivots = readings.using(is_cell), []
    taken = np.zeros(readings.size, bool)
    for at in np.lexsort((-pull, incidence.sum(axis=0) * is_cell, ~is_cell)):
        is_moved = incidence[:, at]
        is_free = not taken[is_moved].any() and (is_cell[at] or not has_cell[is_moved].any())
        if is_free and incidence[is_moved].sum(axis=1).max() > 1:
            taken |= is_moved
            pivots.append(at)
    return np.sort(np.array(pivots, int))
