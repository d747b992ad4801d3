"""A plane section of a concrete gravity dam on rock, per metre of crest.

The modes are Balabai's (2015), who prints no equations; docs/gravity-dam.md gives ours. The work is
in kN, m and kPa. Heights are measured from the base, and distances from the heel of each cut.
"""

from collections.abc import Iterable
from functools import reduce
from typing import NamedTuple

import numpy as np

from pipeline.structures import loads
from pipeline.structures.interface import (
    POSITIVE,
    Condition,
    Figure,
    Input,
    Mode,
    Output,
    Structure,
    Value,
    Values,
    at_least_zero,
)
from pipeline.structures.loads import Force, total

CONTACT = "contact"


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
    """Where each face leaves its slope. Above the apex the upstream one is vertical."""
    apex = x.apex_level - x.base_level
    upstream = np.minimum(apex, x.height)
    return upstream, apex - (
        x.crest_width - x.upstream_slope * (apex - upstream)
    ) / x.downstream_slope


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


class Cut(NamedTuple):
    """The forces on the part above a cut. Vertical ones act downwards, the others downstream.

    `steady` ones always act. Waves and sediment may be absent, and an earthquake acts either way.
    """

    part: Part
    vertical: dict[str, Force]
    steady: dict[str, Force]
    passing: dict[str, Force]
    seismic: dict[str, Force]

    @property
    def normal(self) -> Value:
        return total(*self.vertical.values()).size

    @property
    def shear(self) -> Value:
        kinds = (self.steady, self.passing, self.seismic)
        return loads.shear(*(total(*forces.values()).size for forces in kinds))

    def moments(self) -> tuple[Value, Value]:
        """About the cut's middle, towards the toe: the greatest, and the least."""
        vertical, steady, passing, seismic = (total(*forces.values()) for forces in self[1:])
        moment = vertical.moment - vertical.size * (self.part.width / 2) + steady.moment
        return moment + passing.moment + seismic.moment, moment - seismic.moment

    def stresses(self, moment: Value) -> tuple[Value, Value]:
        """The vertical stress at the heel and at the toe, compression positive."""
        mean, bending = self.normal / self.part.width, moment * (6 / self.part.width**2)
        return mean - bending, mean + bending


def body_drain_distance(x: Values, cut: Value) -> Value:
    base, crest = x.body_drain_distance_at_base, x.body_drain_distance_at_crest
    return base + (crest - base) * cut / x.height


def cut_at(x: Values, water: loads.Water, height: Value, *, contact: bool = False) -> Cut:
    part, k = part_above(x, height), loads.seismic_coefficient(x.seismic_coefficient)
    head, tail = (np.maximum(depth - height, 0) for depth in (water.upstream, water.downstream))
    own, crest = part.area * x.concrete_unit_weight, x.bridge_weight + x.live_load
    weight = Force.at(own, part.centroid_distance)
    on_crest = Force.at(crest, x.upstream_slope * part.upstream_wedge + x.crest_width / 2)
    back = loads.water_on_face(water.weight, tail, x.downstream_slope, part.downstream_wedge)
    if contact:
        uplift = loads.base_uplift(x, water, part.width)
    else:
        drains = (body_drain_distance(x, height), x.body_residual_head)
        uplift = loads.uplift(water.weight, head, tail, part.width, drains)
    sediment = loads.sediment_thrust(
        np.maximum(x.sediment_unit_weight - water.weight, 0),
        np.maximum(x.sediment_depth - height, 0),
        x.sediment_friction_angle,
    )
    inertia = total(Force.at(own, part.centroid_height), Force.at(crest, part.height))
    return Cut(
        part,
        vertical={
            "own weight": weight,
            "bridge and live load": on_crest,
            "water on the upstream face": loads.water_on_face(
                water.weight, head, x.upstream_slope, part.upstream_wedge
            ),
            "water on the downstream face": Force(back.size, back.size * part.width - back.moment),
            "uplift": uplift.times(-1),
            "earthquake, upwards": total(weight, on_crest).times(
                -np.abs(x.vertical_seismic_share) * k
            ),
        },
        steady={
            "headwater": loads.water_thrust(water.weight, head),
            "tailwater": loads.water_thrust(water.weight, tail).times(-1),
        },
        passing={
            "waves": Force.at(water.wave_thrust, head),
            "sediment": sediment,
            "earthquake, sediment": loads.seismic_sediment(k, sediment, x.sediment_friction_angle),
        },
        seismic={
            "earthquake, inertia": inertia.times(k),
            "earthquake, headwater": loads.seismic_water(k, water.weight, head, water.upstream),
            "earthquake, tailwater": loads.seismic_water(k, water.weight, tail, water.downstream),
        },
    )


def zones(x: Values) -> dict[str, tuple[Value, Value]]:
    """The height of each strength zone's base, and its strength."""
    return {
        "zone 1": (0.0, x.zone_1_strength),
        "zone 2": (x.zone_2_level - x.base_level, x.zone_2_strength),
        "zone 3": (x.zone_3_level - x.base_level, x.zone_3_strength),
    }


def cuts(x: Values) -> dict[str, Cut]:
    water = loads.pool(x)
    return {
        CONTACT: cut_at(x, water, 0.0, contact=True),
        **{name: cut_at(x, water, height) for name, (height, _) in zones(x).items()},
    }


def sliding(x: Values, base: Cut) -> Mode:
    resistance = loads.sliding_resistance(base.normal, x.friction, x.cohesion, base.part.width)
    return Mode(base.shear, resistance)


def overturning(base: Cut) -> Mode:
    """About the toe, or about the heel where that has the lower safety factor.

    The two margins add up to N B, so one fails wherever uplift exceeds the weight.
    """
    width = base.part.width
    lifting = total(base.vertical["uplift"], base.vertical["earthquake, upwards"]).times(-1)
    bearing = total(*base.vertical.values(), lifting)
    head, tail = base.steady["headwater"].moment, -base.steady["tailwater"].moment
    passing, seismic = (total(*forces.values()).moment for forces in (base.passing, base.seismic))
    about_toe = Mode(
        lifting.size * width - lifting.moment + head + passing + seismic,
        bearing.size * width - bearing.moment + tail,
    )
    about_heel = Mode(lifting.moment + tail + seismic, bearing.moment + head)
    return weakest([about_toe, about_heel])


def face_stress(cut: Cut, upstream_slope: Value, downstream_slope: Value) -> Value:
    """The larger compression along either face, in MPa: s_y (1 + m^2)."""
    most, least = cut.moments()
    up = np.where(cut.part.upstream_wedge > 0, 1 + upstream_slope**2, 1.0)
    down = np.where(cut.part.downstream_wedge > 0, 1 + downstream_slope**2, 1.0)
    stress = np.maximum(cut.stresses(least)[0] * up, cut.stresses(most)[1] * down)
    return np.maximum(stress, 0) / 1000


def tension_share(cut: Cut) -> Value:
    """The tension zone's depth over the width; 1 where nothing is compressed.

    With no tension it goes on smoothly below 0, which gives FORM a slope to follow.
    """
    heel, toe = cut.stresses(cut.moments()[0])
    span = np.abs(heel) + np.maximum(toe, 0)
    return np.where(cut.normal > 0, -heel / np.maximum(span, 1e-9), 1.0)


def body_compression(x: Values, found: dict[str, Cut]) -> Mode:
    return weakest(
        Mode(face_stress(found[name], x.upstream_slope, x.downstream_slope), strength)
        for name, (_, strength) in zones(x).items()
    )


def tension_depth(x: Values, found: dict[str, Cut]) -> Mode:
    return _nearest(
        Mode(
            tension_share(cut), x.contact_tension_limit if name == CONTACT else x.body_tension_limit
        )
        for name, cut in found.items()
    )


def contact_strength(x: Values, base: Cut) -> Mode:
    return Mode(face_stress(base, 0.0, 0.0), x.contact_strength)


def evaluate(x: Values) -> dict[str, Mode]:
    found = cuts(x)
    return {
        "sliding": sliding(x, found[CONTACT]),
        "overturning": overturning(found[CONTACT]),
        "body_compression": body_compression(x, found),
        "tension_depth": tension_depth(x, found),
        "contact_strength": contact_strength(x, found[CONTACT]),
    }


def _chosen(first: Value, one: Mode, other: Mode) -> Mode:
    return Mode(*(np.where(first, a, b) for a, b in zip(one, other, strict=True)))


def _nearest(checks: Iterable[Mode]) -> Mode:
    """The check with the least margin."""
    return reduce(
        lambda a, b: _chosen(a.capacity - a.demand <= b.capacity - b.demand, a, b), checks
    )


def weakest(checks: Iterable[Mode]) -> Mode:
    """The check with the least safety factor. No demand is negative."""

    def factor(check: Mode) -> Value:
        return check.capacity / np.maximum(check.demand, 1e-9)

    return reduce(lambda a, b: _chosen(factor(a) <= factor(b), a, b), checks)


def workings(x: Values) -> dict[str, list[Figure]]:
    found, modes = cuts(x), evaluate(x)
    base = found[CONTACT]

    def listed(*kinds: dict[str, Force]) -> list[Figure]:
        return [
            Figure(name, force.size, "kN/m", force.moment / force.size)
            for forces in kinds
            for name, force in forces.items()
        ]

    def stressed(cut: Cut) -> list[Figure]:
        moment = cut.moments()[0]
        heel, toe = cut.stresses(moment)
        return [
            Figure("width", cut.part.width, "m"),
            Figure("normal force", cut.normal, "kN/m"),
            Figure("shear force", cut.shear, "kN/m"),
            Figure("eccentricity", moment / cut.normal, "m"),
            Figure("vertical stress at the heel", heel, "kPa"),
            Figure("vertical stress at the toe", toe, "kPa"),
            Figure(
                "depth of the tension zone", np.maximum(tension_share(cut), 0) * cut.part.width, "m"
            ),
        ]

    return {
        "Water": loads.pool_figures(loads.pool(x)),
        "Vertical forces on the base, downwards; arms from the heel": listed(base.vertical),
        "Horizontal forces, downstream; arms above the base": listed(*base[2:]),
        "Contact": stressed(base),
        **{f"Base of {name}": stressed(found[name]) for name in zones(x)},
        "Safety factors": [
            Figure(name, modes[name].capacity / modes[name].demand)
            for name in ("sliding", "overturning", "body_compression", "contact_strength")
        ],
    }


def _strength(name: str, meaning: str) -> Input:
    return Input(name, "MPa", meaning, POSITIVE, (2, 100), any_draw=True)


def _limit(name: str, where: str) -> Input:
    meaning = f"allowed tension depth {where}, over the width"
    return Input(name, "", meaning, (0, 0.5), (0, 0.35), closed=True)


INPUTS = (
    Input("height", "m", "height of the section", POSITIVE, (5, 300)),
    Input("crest_width", "m", "width of the crest", POSITIVE, (2, 40)),
    at_least_zero("upstream_slope", "", "run over rise of the upstream face", 0.8),
    Input("downstream_slope", "", "run over rise of the downstream face", POSITIVE, (0.5, 1.3)),
    loads.level("apex_level", "where the downstream face would meet the upstream one"),
    Input("concrete_unit_weight", "kN/m3", "unit weight of the concrete", POSITIVE, (19, 28)),
    at_least_zero("bridge_weight", "kN/m", "weight of the bridge on the crest", 2000),
    at_least_zero("live_load", "kN/m", "live load on the crest", 500),
    *loads.INPUTS,
    at_least_zero("body_drain_distance_at_base", "m", "face to body drains; 0 for none", 20),
    at_least_zero("body_drain_distance_at_crest", "m", "the same at the crest", 20),
    loads.share("body_residual_head", "share of the net head left at the body's drains"),
    at_least_zero("sediment_depth", "m", "depth of the sediment", 200, any_draw=True),
    Input("sediment_unit_weight", "kN/m3", "saturated unit weight", POSITIVE, (11, 22)),
    Input("sediment_friction_angle", "deg", "its friction angle", (0, 60), (0, 40), closed=True),
    loads.level("zone_2_level", "base of strength zone 2; zone 1 starts at the dam's base"),
    loads.level("zone_3_level", "base of strength zone 3"),
    *(_strength(f"zone_{zone}_strength", f"compressive strength in zone {zone}") for zone in "123"),
    _strength("contact_strength", "compressive strength of the contact"),
    _limit("body_tension_limit", "in the body"),
    _limit("contact_tension_limit", "at the contact"),
)
_SHAPE = ("base_level", "apex_level", "crest_width", "upstream_slope", "downstream_slope")
_BODY_DRAINS = ("body_drain_distance_at_base", "body_drain_distance_at_crest")
RULES = (
    Condition(
        _SHAPE,
        lambda x: (wedge_heights(x)[1] >= 0) & (x.apex_level > x.base_level),
        "the downstream slope would start below the base; raise apex_level or narrow the crest",
    ),
    Condition(
        (*_SHAPE, "height"),
        lambda x: wedge_heights(x)[1] <= x.height + 1e-9,
        "the faces are further apart at the top than the crest is wide; "
        "lower apex_level or widen the crest",
    ),
    Condition(
        ("base_level", "zone_2_level", "zone_3_level", "height"),
        lambda x: (
            (x.base_level <= x.zone_2_level)
            & (x.zone_2_level <= x.zone_3_level)
            & (x.zone_3_level < x.base_level + x.height)
        ),
        "the strength zones are out of order; "
        "keep base_level <= zone_2_level <= zone_3_level, and all below the crest",
    ),
    *loads.seepage_rules(lambda x: part_above(x, 0.0).width, _SHAPE),
    Condition(
        _BODY_DRAINS,
        lambda x: (x.body_drain_distance_at_base > 0) == (x.body_drain_distance_at_crest > 0),
        "the body has drains at one end only; set both distances to 0 for none",
    ),
    Condition(
        (*_BODY_DRAINS, "crest_width"),
        lambda x: reduce(
            np.logical_and,
            (body_drain_distance(x, at) < part_above(x, at).width for at, _ in zones(x).values()),
        ),
        "the body's drains lie outside the section; bring them nearer the upstream face",
    ),
)
CAUTIONS = (
    *loads.CAUTIONS,
    Condition(
        ("headwater_level", "base_level", "height"),
        lambda x: x.headwater_level <= x.base_level + x.height,
        "the reservoir stands above the crest; its thrust counts, but not what the overflow erodes",
    ),
    Condition(
        ("sediment_depth", "headwater_level", "base_level"),
        lambda x: x.sediment_depth <= np.maximum(x.headwater_level - x.base_level, 0),
        "the sediment stands above the reservoir, where it is heavier than the model takes it",
    ),
)

STRUCTURE = Structure(
    name="gravity_dam",
    title="Concrete gravity dam on rock",
    inputs=INPUTS,
    helpers=loads.HELPERS,
    modes={
        "sliding": "kN/m",
        "overturning": "kN m/m",
        "body_compression": "MPa",
        "tension_depth": "",
        "contact_strength": "MPa",
    },
    evaluate=evaluate,
    rules=RULES,
    cautions=CAUTIONS,
    not_checked=(
        "sliding along lift joints or within the rock",
        "uplift in an open crack",
        "dynamic amplification of the earthquake",
        "tension at the downstream face",
        "erosion by overflow",
        "temperature",
        "ice",
    ),
    outputs={"material_quantity": Output(lambda x: part_above(x, 0.0).area, "m3/m", "concrete")},
    workings=workings,
)
