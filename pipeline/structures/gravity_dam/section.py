"""The shape of the section, and of the part above any level."""

from typing import NamedTuple

import numpy as np

from pipeline.structures.interface import (
    Value,
    Values,
)


class Part(NamedTuple):
    """What stands above a level cut: a wall as wide as the crest, and a wedge against each side."""

    height: Value
    upstream_wedge: Value
    downstream_wedge: Value
    width: Value
    area: Value
    centroid_distance: Value
    centroid_height: Value


def wedge_heights(x: Values) -> tuple[Value, Value]:
    """Return the heights at which the upstream and the downstream face leave their slopes.

    The upstream face is vertical above its batter, or above the apex.
    A batter of the full height goes on to an apex above the crest.
    """
    apex = x.apex_level - x.base_level
    batter = np.maximum(x.batter_height, 0)
    reach = np.where(batter < x.height, np.minimum(apex, batter), apex)
    upstream = np.minimum(reach, x.height)
    top_width = x.crest_width - x.upstream_slope * (reach - upstream)
    return upstream, apex - top_width / x.downstream_slope


def part_above(x: Values, cut: Value) -> Part:
    up, down = (np.maximum(wedge - cut, 0) for wedge in wedge_heights(x))
    height, front, back = x.height - cut, x.upstream_slope * up, x.downstream_slope * down
    pieces = (
        (front * up / 2, 2 / 3 * front, up / 3),
        (x.crest_width * height, front + x.crest_width / 2, height / 2),
        (back * down / 2, front + x.crest_width + back / 3, down / 3),
    )
    area = sum(piece[0] for piece in pieces)
    centroid = (sum(piece[0] * piece[axis] for piece in pieces) / area for axis in (1, 2))
    return Part(height, up, down, front + x.crest_width + back, area, *centroid)


def body_drain_distance(x: Values, cut: Value) -> Value:
    base, crest = x.body_drain_distance_at_base, x.body_drain_distance_at_crest
    return base + (crest - base) * cut / x.height


def zones(x: Values) -> dict[str, tuple[Value, Value]]:
    """The height of each strength zone's base, and its strength."""
    return {
        "zone 1": (0.0, x.zone_1_strength),
        "zone 2": (x.zone_2_level - x.base_level, x.zone_2_strength),
        "zone 3": (x.zone_3_level - x.base_level, x.zone_3_strength),
    }
