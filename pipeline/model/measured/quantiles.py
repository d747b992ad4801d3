"""Rising maps from a standard normal value to a density that is known only at some nodes.

Between two nodes a map is straight, so its slope is known exactly. That slope enters each trial's
weight. A coarse map therefore makes the weights uneven, but never makes a risk wrong.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.law import Array

# No density counts as lower than its peak by more than this, in logs, so that none underflows.
_DEEPEST = 600.0
# Beyond its last node, a density keeps as much as it would over this width.
_TAIL = 0.1
# Between two peaks, the density counts as raised to this power. A failure four deviations down
# their inner slopes is then met as often as one at two, and the search does not step over it.
_IN_VALLEY = 0.2
# A step is cut in four while the log of the density bends by more than this over it, which takes
# steps of half a deviation. So many passes reach a peak 1e-9 wide, with at most so many nodes.
_MOST_BEND, _PASSES, _MOST_NODES = 0.25, 16, 2000
# Nothing further below its peak than this can matter to a risk, in logs.
_DEPTH_THAT_MATTERS = 90.0
# Nodes closer than this in standard normal space are one. Maps stand so far apart in one table.
_SAME, _APART = 1e-9, 128.0


def masses_of(nodes: Array, logs: Array) -> Array:
    """Return the masses (line, node + 1) between the nodes and beyond, for a peak of height 1."""
    logs = np.maximum(logs - logs.max(axis=1, keepdims=True), -_DEEPEST)
    density, rise = np.exp(logs), np.diff(logs)
    is_flat = np.abs(rise) < 1e-6
    means = np.where(is_flat, density[:, 1:], np.diff(density) / (rise + is_flat))
    return np.hstack([_TAIL * density[:, :1], means * np.diff(nodes), _TAIL * density[:, -1:]])


def log_total(nodes: Array, logs: Array) -> Array:
    """Return the log of each line's integral."""
    return np.asarray(np.log(masses_of(nodes, logs).sum(axis=1)) + logs.max(axis=1))


def with_shallow_valleys(logs: Array) -> Array:
    """Return log densities (line, node) with the valleys between their peaks raised."""
    before = np.maximum.accumulate(logs, axis=1)
    rim = np.minimum(before, np.maximum.accumulate(logs[:, ::-1], axis=1)[:, ::-1])
    return np.asarray(rim + _IN_VALLEY * (logs - rim))


def _tails(nodes: Array, logs: Array) -> tuple[Array, Array]:
    """Return the shares (line, node) below each node and above it. Neither is 1 less the other."""
    masses = masses_of(nodes, logs)
    masses /= masses.sum(axis=1, keepdims=True)
    return np.cumsum(masses[:, :-1], axis=1), np.cumsum(masses[:, :0:-1], axis=1)[:, ::-1]


def _normal_of(below: Array, above: Array) -> Array:
    return np.asarray(np.copysign(special.ndtri(np.minimum(below, above)), below - above))


def along_lines(nodes: Array, logs: Array, z: Array) -> tuple[Array, Array]:
    """Return where each line (line, node) maps its own value of `z` to, and the slope there."""
    below, above = _tails(nodes, logs)
    tail = special.ndtr(-np.abs(z))[:, None]
    passed = np.where(z[:, None] < 0, below <= tail, above > tail).sum(axis=1)
    step = np.arange(len(z)), np.clip(passed - 1, 0, nodes.shape[1] - 2) + np.arange(2)[:, None]
    ends, values = _normal_of(below[step], above[step]), nodes[step]
    slopes = np.maximum(values[1] - values[0], 1e-300) / np.maximum(ends[1] - ends[0], 1e-15)
    return values[0] + slopes * (z - ends[0]), slopes


def refined(log_density: Callable[[Array], Array], nodes: Array) -> tuple[Array, Array]:
    """Return these nodes with more around each peak, however narrow, and the logs at them all.

    A measurement's cost is a wide bowl even where its likelihood is a needle. So coarse nodes show
    where each peak lies.
    """
    logs = log_density(nodes)
    for _ in range(_PASSES):
        widths = np.diff(nodes)
        turns = np.abs(np.diff(np.diff(logs) / widths))
        bends = np.maximum(np.append(turns, 0), np.append(0, turns)) * widths
        may_reach = np.maximum(logs[1:], logs[:-1]) + bends
        is_cut = (bends > _MOST_BEND) & (may_reach > logs.max() - _DEPTH_THAT_MATTERS)
        is_cut &= widths > 1e-12
        if not is_cut.any() or len(nodes) > _MOST_NODES:
            break
        new = (nodes[:-1][is_cut, None] + widths[is_cut, None] * [0.25, 0.5, 0.75]).ravel()
        order = np.argsort(nodes := np.append(nodes, new))
        nodes, logs = nodes[order], np.append(logs, log_density(new))[order]
    return nodes, logs


@dataclass(frozen=True)
class FixedMaps:
    """Maps that are the same in all trials. Each has its nodes from one of the `starts` on."""

    normal: Array
    values: Array
    starts: Array

    @classmethod
    def of(cls, densities: Sequence[tuple[Array, Array]]) -> "FixedMaps":
        """Return a map for each density, which is given by its nodes and its logs at them."""
        normal, values = [np.empty(0)], [np.empty(0)]
        for at, (nodes, logs) in enumerate(densities):
            [at_nodes] = _normal_of(*_tails(nodes[None], with_shallow_valleys(logs[None])))
            distinct = np.unique(
                np.round(np.maximum.accumulate(at_nodes) / _SAME), return_index=True
            )[1]
            normal.append(at_nodes[distinct] + at * _APART)
            values.append(nodes[distinct])
        return cls(np.concatenate(normal), np.concatenate(values), np.cumsum([*map(len, values)]))

    def __call__(self, maps: Array, z: Array) -> tuple[Array, Array]:
        """Return where each of these maps takes its own value of `z`, and the slope there."""
        keys = z + maps * _APART
        step = np.searchsorted(self.normal, keys) - 1
        step = np.clip(step, self.starts.take(maps), self.starts.take(maps + 1) - 2)
        first, start = self.normal.take(step), self.values.take(step)
        slopes = (self.values.take(step + 1) - start) / (self.normal.take(step + 1) - first)
        return start + slopes * (keys - first), slopes
