"""Loads on a retaining structure, per metre of its length, in kN, m and kPa.

`loads_description.py` gives their sources. A depth is measured from the level of the section that
is checked, and is never negative.
"""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pipeline.structures.interface import (
    GRAVITY,
    POSITIVE,
    Condition,
    Figure,
    Input,
    Value,
    Values,
    at_least_zero,
)

# A distance from the heel, and the share of the net head that is left there.
UpliftPoint = tuple[Value, Value]


class Force(NamedTuple):
    """A force and its moment. The arm is the height, or if vertical the distance from the heel."""

    size: Value
    moment: Value

    @classmethod
    def at(cls, size: Value, arm: Value) -> "Force":
        return cls(size, size * arm)

    def times(self, factor: Value) -> "Force":
        return Force(self.size * factor, self.moment * factor)


class Waves(NamedTuple):
    mean_height: Value
    period: Value
    length: Value
    design_height: Value


def total(*forces: Force) -> Force:
    first, *rest = forces
    return Force(
        sum((force.size for force in rest), first.size),
        sum((force.moment for force in rest), first.moment),
    )


def water_weight(density: Value) -> Value:
    return density * (GRAVITY / 1000)


def water_thrust(weight: Value, depth: Value) -> Force:
    """Water over the crest pushes as if the face went on upwards, which errs on the safe side."""
    return Force.at(weight / 2 * depth**2, depth / 3)


def water_on_face(weight: Value, depth: Value, slope: Value, height: Value) -> Force:
    """The water above a face that slopes up to `height`. Its arm is from that face's foot."""
    wet = np.minimum(depth, height)
    run = slope * wet
    return total(
        Force.at(weight / 2 * run * wet, run / 3), Force.at(weight * run * (depth - wet), run / 2)
    )


def uplift_diagram(
    width: Value, stops: Iterable[UpliftPoint], crack: Value | None = None
) -> list[UpliftPoint]:
    """Return the points from the heel, through each stop (a curtain or drains), to the toe.

    A stop at a distance of 0 is absent, and a share drawn below 0 counts as 0. A `crack` carries
    the full head, and the stops within it are lost.
    """
    points: list[UpliftPoint] = [(0.0, 1.0)] + ([] if crack is None else [(crack, 1.0)])
    for distance, share in stops:
        at, left = points[-1]
        there = distance > (0 if crack is None else crack)
        points.append((np.where(there, distance, at), np.where(there, np.maximum(share, 0), left)))
    return [*points, (width, 0.0)]


def strip(start: UpliftPoint, end: UpliftPoint) -> Force:
    """The area under a straight line, and its moment about the heel."""
    (a, p), (b, q) = start, end
    return Force((b - a) * (p + q) / 2, (b - a) * (p * (2 * a + b) + q * (a + 2 * b)) / 6)


def uplift(
    weight: Value,
    upstream: Value,
    downstream: Value,
    width: Value,
    *stops: UpliftPoint,
    crack: Value | None = None,
) -> Force:
    strips = (strip(*ends) for ends in pairwise(uplift_diagram(width, stops, crack)))
    seepage = total(*strips).times(weight * (upstream - downstream))
    return total(Force.at(weight * downstream * width, width / 2), seepage)


def sediment_thrust(submerged_weight: Value, depth: Value, angle: Value) -> Force:
    """Rankine's active thrust; the friction `angle` is in degrees."""
    active = np.tan(np.radians(45 - angle / 2)) ** 2
    return Force.at(submerged_weight / 2 * active * depth**2, depth / 3)


def wind_waves(speed: Value, fetch: Value) -> Waves:
    """Return the waves in deep water (SNiP 2.06.04). The design height is that of the 1 % wave."""
    # A calm is a wind of 1 mm/s: no waves, and no 0 / 0.
    speed = np.maximum(speed, 1e-3)
    relative = 0.16 * (1 - 1 / (1 + 0.006 * np.sqrt(GRAVITY * fetch) / speed) ** 2)
    height, period = relative * speed**2 / GRAVITY, 19.5 * relative**0.625 * speed / GRAVITY
    return Waves(height, period, GRAVITY * period**2 / (2 * np.pi), 2.1 * height)


def wind_setup(speed: Value, fetch: Value, depth: Value) -> Value:
    """The rise of the still water. The coefficient's table is a straight line from 20 m/s on."""
    coefficient = 2.1e-6 + 0.09e-6 * np.maximum(speed - 20, 0)
    return coefficient * speed**2 * fetch / (GRAVITY * depth)


def wave_thrust(weight: Value, height: Value, length: Value, depth: Value) -> Value:
    """What a standing wave of this incident height adds to the thrust, by linear theory."""
    number = 2 * np.pi / np.maximum(length, 1e-9)
    return weight * height * (np.tanh(number * depth) / number + height / 2)


def seismic_coefficient(given: Value) -> Value:
    """The ground moves both ways, so a draw below 0 is as strong as one above."""
    return np.abs(given)


def seismic_water(k: Value, weight: Value, depth: Value, full_depth: Value) -> Force:
    """Westergaard's parabola, over the top `depth` of water that is `full_depth` deep."""
    return Force.at(7 / 12 * k * weight * np.sqrt(full_depth * depth) * depth, 0.4 * depth)


def seismic_sediment(k: Value, thrust: Force, angle: Value) -> Force:
    """What an earthquake adds to the sediment's thrust."""
    return thrust.times(2 * k * np.tan(np.radians(angle)))


class Water(NamedTuple):
    """The water on both sides. Depths are at the base, and `upstream` includes the `setup`."""

    weight: Value
    upstream: Value
    downstream: Value
    setup: Value
    waves: Waves
    wave_thrust: Value


def pool(x: Values) -> Water:
    weight, fetch = water_weight(x.water_density), x.fetch * 1000
    setup, waves = wind_setup(x.wind_speed, fetch, x.fetch_depth), wind_waves(x.wind_speed, fetch)
    upstream = np.maximum(x.headwater_level + setup - x.base_level, 0)
    downstream = np.maximum(x.tailwater_level - x.base_level, 0)
    push = wave_thrust(weight, waves.design_height, waves.length, upstream)
    return Water(weight, upstream, downstream, setup, waves, push)


def base_stops(x: Values) -> list[UpliftPoint]:
    return [
        (x.curtain_distance, x.curtain_residual_head),
        (x.drain_distance, x.drain_residual_head),
    ]


def base_uplift(x: Values, water: Water, width: Value) -> Force:
    return uplift(water.weight, water.upstream, water.downstream, width, *base_stops(x))


def shear(steady: Value, downstream_only: Value, seismic: Value) -> Value:
    """The horizontal force, whichever way it is larger: tailwater may stand above headwater."""
    return np.maximum(steady + downstream_only, -steady) + seismic


def sliding_resistance(normal: Value, friction: Value, cohesion: Value, area: Value) -> Value:
    """N tan(phi) + c A. A body that floats has none, and its net uplift is returned."""
    return np.where(normal > 0, normal * friction + cohesion * area, normal)


def pool_figures(water: Water) -> list[Figure]:
    return [
        Figure("wind set-up", water.setup, "m"),
        Figure("headwater depth, with set-up", water.upstream, "m"),
        Figure("tailwater depth", water.downstream, "m"),
        Figure("mean wave height", water.waves.mean_height, "m"),
        Figure("mean wave period", water.waves.period, "s"),
        Figure("mean wave length", water.waves.length, "m"),
        Figure("1 % wave height", water.waves.design_height, "m"),
    ]


def seepage_rules(width: Callable[[Values], Value], of: tuple[str, ...]) -> tuple[Condition, ...]:
    """Return the rules for a base whose `width` follows from the inputs named in `of`."""
    return (
        Condition(
            ("drain_distance", "curtain_distance", *of),
            lambda x: np.maximum(x.drain_distance, x.curtain_distance) < width(x),
            "the drains or the curtain lie beyond the base; bring them nearer the heel",
        ),
        Condition(
            ("drain_distance", "curtain_distance"),
            lambda x: (x.curtain_distance <= x.drain_distance) | (x.drain_distance == 0),
            "the drains lie upstream of the curtain; keep curtain_distance at or below "
            "drain_distance, and set either to 0 where there is none",
        ),
    )


CAUTIONS = (
    Condition(
        ("headwater_level", "tailwater_level"),
        lambda x: x.headwater_level >= x.tailwater_level,
        "the tailwater stands above the headwater, and pushes upstream",
    ),
    Condition(
        ("headwater_level", "base_level"),
        lambda x: x.headwater_level > x.base_level,
        "the reservoir lies below the base, so no water pushes; levels are not depths",
    ),
)


def share(name: str, meaning: str) -> Input:
    return Input(name, "", meaning, (0, 1), any_draw=True, closed=True)


def level(name: str, meaning: str) -> Input:
    return Input(name, "m", meaning, usual=(-500, 5500))


# What `pool`, `base_uplift`, the earthquake and the contact take.
INPUTS = (
    level("base_level", "level of the base"),
    level("headwater_level", "level of the reservoir"),
    level("tailwater_level", "level of the water downstream"),
    Input("water_density", "kg/m3", "density of the water", POSITIVE, (950, 1200)),
    at_least_zero("curtain_distance", "m", "distance from heel to grout curtain (0 for none)", 60),
    share("curtain_residual_head", "share of the net head left at the curtain"),
    at_least_zero(
        "drain_distance", "m", "distance from heel to foundation drains (0 for none)", 100
    ),
    share("drain_residual_head", "share of the net head left at the drains"),
    at_least_zero("wind_speed", "m/s", "wind speed 10 m above the water", 50, any_draw=True),
    at_least_zero("fetch", "km", "length of open water upwind", 200),
    Input("fetch_depth", "m", "mean depth along the fetch", POSITIVE, (2, 300)),
    at_least_zero(
        "seismic_coefficient", "g", "horizontal seismic acceleration", 0.8, any_draw=True
    ),
    share("vertical_seismic_share", "upward over horizontal acceleration"),
    at_least_zero("friction", "", "coefficient of friction on the base", 1.8, any_draw=True),
    at_least_zero("cohesion", "kPa", "cohesion on the base", 3000, any_draw=True),
)
# In the examples the levels follow the first of these, and the acceleration the second.
HELPERS = (
    at_least_zero("flood", "m3/s", "peak discharge of the river", 200_000, any_draw=True),
    Input("intensity", "", "earthquake intensity, MSK-64", (-np.inf, 12), any_draw=True),
)
SYMBOLS = {
    "headwater_level": "Z_1",
    "tailwater_level": "Z_2",
    "water_density": r"\rho",
    "curtain_residual_head": r"\alpha_c",
    "drain_residual_head": r"\alpha_d",
    "wind_speed": "V_w",
    "fetch": "L",
    "fetch_depth": "d_f",
    "seismic_coefficient": "k",
    "vertical_seismic_share": "k_v",
    "friction": r"\tan\varphi",
    "cohesion": "c",
}
