"""Where the variables that are no pivots lie, given the readings. That is the same in all trials.

They are drawn along axes that Laplace's approximation makes independent. Along each axis they
follow the true density, with the pivots integrated out. With one such variable that is exact.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from pipeline.model.measured.bends import Bend, bend_of
from pipeline.model.measured.peaks import Block, Peak, peaks_of
from pipeline.model.measured.pivots import Pivots
from pipeline.model.measured.quantiles import log_total, refined
from pipeline.probability.law import Array

# The first nodes of an axis, in deviations: both in its own, and in those of the inputs' laws.
_NODES = np.linspace(-16, 16, 33)
# The centre follows the peaks of the axes at most so often, until none is further off than this.
_SWEEPS, _CENTRED = 4, 0.5
# A curved density is wider than its slices. So from this depth on, in logs, a slice counts as
# falling by only this share.
_SHOULDER, _IN_TAIL = 2.0, 0.6
# Each further peak is covered by a normal law that is so much wider than it.
_WIDER = 1.5


class Frame(NamedTuple):
    """Some `variables` are the `centre` and a sum of `axes` (variable, axis), which are triangular.

    Each axis has its nodes, and the logs of the density at them, among the `densities`.
    """

    variables: Array
    centre: Array
    axes: Array
    densities: list[tuple[Array, Array]]
    bend: Bend | None = None


@dataclass(frozen=True)
class _Slices:
    """The density of some `variables`, given the readings."""

    pivots: Pivots
    variables: Array
    bend: Bend | None = None

    def along(self, centre: Array, axis: Array, extra_nodes: Array) -> tuple[Array, Array]:
        """Return the nodes of one axis, `extra_nodes` included, and the log density at them."""
        nodes = np.concatenate([_NODES, _NODES / np.linalg.norm(axis), extra_nodes])
        return refined(partial(self._logs, centre, axis), np.unique(nodes.round(6)))

    def _logs(self, centre: Array, axis: Array, steps: Array) -> Array:
        """Return the log density at these steps along an axis.

        What the axis does not move is a constant, and is left out.
        """
        readings, moved = self.pivots.readings, self.variables[axis != 0]
        x = np.zeros((readings.incidence.shape[1], len(steps)))
        x[self.variables] = centre[:, None] + axis[:, None] * steps
        if self.bend:
            x[self.bend.followers] += self.bend.shift(x)
            moved = self.variables
        touched, slots = readings.using(moved), self.pivots.slots
        pivots = np.flatnonzero((touched[slots] & (slots >= 0)).any(axis=1))
        others = np.setdiff1d(np.flatnonzero(touched), slots)
        costs = np.sum(x[moved] ** 2, axis=0) / 2 + readings.costs_at(others, x).sum(axis=0)
        return np.asarray(self.pivots.log_likelihoods(x, pivots).sum(axis=0) - costs)


def frame_of(block: Block, pivots: Pivots, groups: Array, rng: np.random.Generator) -> Frame:
    """Return the frame of a block's variables that are no pivots.

    `groups` are as a Transport has them.
    """
    is_framed = ~np.isin(block.variables, pivots.variables)
    variables = block.variables[is_framed]
    slices, none = _Slices(pivots, variables), np.empty(0)
    if len(variables) == 1:
        density = slices.along(np.zeros(1), np.ones(1), none)
        return Frame(variables, np.zeros(1), np.eye(1), [density])
    first, *others = peaks_of(block, rng)
    x, group = first.x.copy(), groups[variables]
    if not groups[block.variables].any() and (bend := bend_of(block, ~is_framed, first, rng)):
        return _bent(bend, block, pivots, [first, *others])
    for _ in range(_SWEEPS):
        covariance = block.covariance(x)[np.ix_(is_framed, is_framed)]
        # Given the whole structure's values, the cells of one group say nothing of another's.
        axes = np.linalg.cholesky(covariance + 1e-14 * np.eye(len(group)))
        axes *= (group == 0) | (group == group[:, None])
        # With the pivots integrated out, the peak may lie far from where all variables have it.
        farthest = 0.0
        for axis in axes.T[group == 0]:
            nodes, logs = slices.along(x[is_framed], axis, none)
            x[is_framed] += axis * (step := nodes[logs.argmax()])
            farthest = max(farthest, abs(step))
        if farthest < _CENTRED:
            break
        x[~is_framed] = _medians(pivots, block, x)
    return _frame(slices, x[is_framed], axes, [peak.of(is_framed) for peak in others])


def _bent(bend: Bend, block: Block, pivots: Pivots, peaks: list[Peak]) -> Frame:
    """Return the frame that follows a bend. Further peaks are taken where they lie before it."""
    variables = bend.block.variables[: bend.leaders + len(bend.widths)]
    first, *others = (peak.of(np.searchsorted(block.variables, variables)) for peak in peaks)
    for peak in others:
        x = np.zeros((block.readings.incidence.shape[1], 1))
        x[variables, 0] = peak.x
        peak.x[bend.leaders :] -= bend.shift(x)[:, 0]
    axes = np.linalg.cholesky(first.covariance + 1e-14 * np.eye(len(variables)))
    others = [peak._replace(covariance=first.covariance) for peak in others]
    return _frame(_Slices(pivots, variables, bend), first.x, axes, others)


def _frame(slices: _Slices, centre: Array, axes: Array, further: list[Peak]) -> Frame:
    densities = []
    for axis, row in zip(axes.T, np.linalg.inv(axes), strict=True):
        covers = [_cover(peak, centre, row) for peak in further]
        extra_nodes = np.ravel([mean + deviation * _NODES / 2 for mean, deviation, _ in covers])
        densities.append(_widened(*slices.along(centre, axis, extra_nodes), covers))
    return Frame(slices.variables, centre, axes, densities, slices.bend)


def _medians(pivots: Pivots, block: Block, x: Array) -> Array:
    """Return the medians of the block's pivots, given the other values in `x`."""
    all_values = np.zeros((block.readings.incidence.shape[1], 1))
    all_values[block.variables, 0] = x
    in_block = np.flatnonzero(np.isin(pivots.variables, block.variables))
    return pivots.mapped(all_values, in_block, 0 * in_block, np.zeros(len(in_block)))[0]


def _cover(peak: Peak, centre: Array, row: Array) -> tuple[float, float, float]:
    """Return a further peak's mean and deviation along one axis, and the log of its mass."""
    variance = row @ peak.covariance @ row
    return row @ (peak.x - centre), _WIDER * np.sqrt(max(variance, 1e-12)), peak.log_mass


def _widened(
    nodes: Array, logs: Array, covers: list[tuple[float, float, float]]
) -> tuple[Array, Array]:
    """Return a slice with heavier tails, and with the further peaks."""
    depth = logs.max() - logs
    logs = -np.minimum(depth, _SHOULDER + _IN_TAIL * (depth - _SHOULDER))
    logs -= log_total(nodes[None], logs[None])
    for mean, deviation, log_mass in covers:
        of_peak = log_mass - ((nodes - mean) / deviation) ** 2 / 2
        logs = np.logaddexp(logs, of_peak - np.log(deviation * np.sqrt(2 * np.pi)))
    return nodes, logs
