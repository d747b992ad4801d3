"""The search for the cheapest point that passes, on grids that close in on it.

Between a passing design and a failing neighbour, the limit is found by interpolating the log of the
risk, and of each requirement's utilisation. So a coarse grid already compares all of the boundary,
and finer ones go where it is cheapest.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.analysis.sizing.ranges import Range
from pipeline.probability.law import Array

# By the number of inputs: the values along each axis, and the cells on either side of the best
# point that the next grid spans.
_GRIDS = {1: (17, 2.0), 2: (11, 2.0), 3: (7, 1.5), 4: (5, 1.25)}
# This only ends a search that does not settle.
_MOST_GRIDS = 30
# The search ends once a cell changes the cost by less than this share.
_FINE = 0.007
# Caution lowers the risk by about five standard errors; at this precision that costs 0.5 %.
_COV_PER_ELASTICITY, _LEAST_COV, _MOST_COV = 0.001, 0.001, 0.01
# Rough risks rule out most designs cheaply. Only those near the limit need fine ones.
COARSE_COV, FINE_COV = 0.05, 0.005
Point = tuple[float, ...]
# For a grid's axes and a precision: each design's cost, and its levels (limit, design). The first
# is the log of its risk over the allowed, and the others are the requirements'. None may exceed 0.
Survey = Callable[[Sequence[Array], float], tuple[Array, Array]]


@dataclass(frozen=True)
class Best:
    """The cheapest `point` of one grid, which may lie between designs, and its best design `node`.

    `level` is above 0 if nothing passes. `elasticity` is that of the risk by the cost at the point.
    """

    point: Point
    node: Point
    cost: float
    level: float
    cell_cost: float
    elasticity: float = math.inf


def cheapest(ranges: Sequence[Range], survey: Survey) -> tuple[list[Point], float]:
    """Return the points to confirm, and the precision at which they were found.

    The first is the cheapest point on the limit. The last grid's cheapest passing design follows
    it, in case the risk jumps at the limit. There are no points if nothing passes.
    """
    count, cells = _GRIDS[len(ranges)]
    centre = [(r.low + r.high) / 2 for r in ranges]
    reach = np.array([(r.high - r.low) / 2 for r in ranges])
    cov, last, cost_floor = COARSE_COV, None, 0.0
    for _ in range(_MOST_GRIDS):
        axes = [r.values(at, far, count) for r, at, far in zip(ranges, centre, reach, strict=True)]
        cost, levels = survey(axes, cov)
        cost_floor = cost_floor or 1e-3 * float(np.ptp(cost))
        best = _best(ranges, axes, cost, levels, cost_floor)
        scale = max(abs(best.cost), cost_floor)
        if best.level > 0:
            gained = last is None or best.level < last.level - 0.05
            wanted_cov, resolved = FINE_COV if best.level < 0.5 else cov, not gained
        else:
            gained = last is None or last.level > 0 or best.cost < last.cost - 0.002 * scale
            wanted_cov = float(
                np.clip(_COV_PER_ELASTICITY * best.elasticity, _LEAST_COV, _MOST_COV)
            )
            resolved = best.cell_cost <= _FINE * scale
        # At the edge of its window, a point may be on its way to a better one outside.
        moving = np.array(
            [_at_edge(*along_axis) for along_axis in zip(ranges, axes, best.point, strict=True)]
        )
        moving &= gained or (last is not None and (best.level > 0) != (last.level > 0))
        if resolved and cov <= 1.3 * wanted_cov and not moving.any():
            break
        reach = np.where(
            moving, 1.5 * reach, reach if resolved else reach * 2 * cells / (count - 1)
        )
        # Precision costs trials, and is of use only once the cells are about as fine.
        useful_cov = 0 if resolved else wanted_cov * best.cell_cost / (4 * _FINE * scale)
        centre, last, cov = list(best.point), best, min(cov, max(wanted_cov, useful_cov))
    points = (best.point, best.node) if best.level <= 0 else ()
    return list(dict.fromkeys(_rounded(ranges, axes, point) for point in points)), cov


def _at_edge(span: Range, values: Array, at: float) -> bool:
    """Return whether a value is within half a cell of a grid's end, where the range goes on."""
    first, last = (values[0] + values[1]) / 2, (values[-2] + values[-1]) / 2
    return bool((at < first and values[0] > span.low) or (at > last and values[-1] < span.high))


def _best(
    ranges: Sequence[Range], axes: Sequence[Array], cost: Array, levels: Array, cost_floor: float
) -> Best:
    def cell_cost(index: tuple[int, ...]) -> float:
        """Return how much finer grids could still change the cost; nothing at a single step."""
        changes = [0.0]
        for dim, (span, values) in enumerate(zip(ranges, axes, strict=True)):
            near = slice(max(index[dim] - 1, 0), index[dim] + 2)
            if not span.step or np.diff(values[near]).max() > 1.5 * span.step:
                line: Any = (*index[:dim], near, *index[dim + 1 :])
                changes.append(np.abs(np.diff(cost[line])).max())
        return float(max(changes))

    def point(index: tuple[int, ...]) -> list[float]:
        return [float(values[at]) for values, at in zip(axes, index, strict=True)]

    level = levels.max(axis=0)
    passing = level <= 0
    ranked = np.where(passing, cost, np.inf) if passing.any() else level
    node = _index(ranked.argmin(), cost.shape)
    # Where the cheapest of all passes, there is no limit to close in on.
    is_least = (
        passing[node]
        and cost[node] <= cost.min()
        and not any(
            _at_edge(*along_axis) for along_axis in zip(ranges, axes, point(node), strict=True)
        )
    )
    corner = is_least and all(
        at in (0, len(values) - 1) for at, values in zip(node, axes, strict=True)
    )
    best = Best(
        tuple(point(node)),
        tuple(point(node)),
        cost[node],
        level[node],
        0.0 if corner else cell_cost(node),
    )
    for dim, inside, outside, share, limit in _crossings(ranges, levels):
        crossing_cost = cost[inside] + share * (cost[outside] - cost[inside])
        if crossing_cost < best.cost:
            at = point(inside)
            at[dim] += share * (point(outside)[dim] - at[dim])
            rise = levels[0][outside] - levels[0][inside]
            elasticity = rise / (cost[inside] - cost[outside]) * max(abs(crossing_cost), cost_floor)
            if len(ranges) == 1:
                # One input is itself the answer, and must be as exact as the cost.
                elasticity = min(elasticity, rise / (axes[0][1] - axes[0][0]) * abs(at[0]))
            # A requirement's limit is exact, and asks for no precision.
            elasticity = math.inf if limit else elasticity
            best = Best(tuple(at), best.node, crossing_cost, 0.0, cell_cost(inside), elasticity)
    return best


def _crossings(
    ranges: Sequence[Range], levels: Array
) -> Iterator[tuple[int, tuple[int, ...], tuple[int, ...], float, int]]:
    """Yield each place along a continuous axis where a passing design has a failing neighbour.

    Each has the axis, the indices of the passing and of the failing design, the share of the way
    between them at which the first limit is reached, and the index of that limit.
    """
    level = levels.max(axis=0)
    for dim, span in enumerate(ranges):
        if span.step:
            continue
        for lower in np.argwhere(np.diff(level <= 0, axis=dim)):
            ends = [tuple(lower), tuple(lower + np.eye(level.ndim, dtype=int)[dim])]
            inside, outside = sorted(ends, key=lambda index: level[index])
            shares = first_crossed(levels[:, *inside], levels[:, *outside])
            yield dim, inside, outside, float(shares.min()), int(shares.argmin())


def first_crossed(inside: Array, outside: Array) -> Array:
    """Return, for each limit, the share of the way at which its level is 0; infinite if never."""
    with np.errstate(all="ignore"):
        return np.where(
            outside > 0, np.minimum(inside, 0) / (np.minimum(inside, 0) - outside), np.inf
        )


def _index(flat: np.intp, shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(map(int, np.unravel_index(flat, shape)))


def _rounded(ranges: Sequence[Range], axes: Sequence[Array], point: Point) -> Point:
    """Return the point rounded to a hundredth of a cell, which changes no risk that counts."""
    return tuple(
        at
        if span.step or at in (span.low, span.high)
        else min(
            max(round(at, 2 - math.floor(math.log10(values[1] - values[0]))), span.low), span.high
        )
        for span, values, at in zip(ranges, axes, point, strict=True)
    )
