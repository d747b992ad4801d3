"""The section's inputs, and what must hold among them."""

from functools import reduce

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam.section import (
    body_drain_distance,
    part_above,
    wedge_heights,
    zones,
)
from pipeline.structures.interface import (
    POSITIVE,
    Condition,
    Input,
    at_least_zero,
)


def _strength(name: str, meaning: str) -> Input:
    return Input(name, "MPa", meaning, POSITIVE, (2, 100), any_draw=True)


def _limit(name: str, where: str) -> Input:
    meaning = f"allowed tension depth {where}, over the width"
    return Input(name, "", meaning, (0, 0.5), (0, 0.35), closed=True)


INPUTS = (
    Input("height", "m", "height of the section", POSITIVE, (5, 300)),
    Input("crest_width", "m", "width of the crest", POSITIVE, (2, 40)),
    at_least_zero("upstream_slope", "", "run over rise of the upstream face", 0.8),
    at_least_zero("batter_height", "m", "height of the upstream face's slope", 300, any_draw=True),
    Input("downstream_slope", "", "run over rise of the downstream face", POSITIVE, (0.5, 1.3)),
    loads.level("apex_level", "level at which the two faces would meet"),
    Input("concrete_unit_weight", "kN/m3", "unit weight of the concrete", POSITIVE, (19, 28)),
    at_least_zero("bridge_weight", "kN/m", "weight of the bridge on the crest", 2000),
    at_least_zero("live_load", "kN/m", "live load on the crest", 500),
    *loads.INPUTS,
    at_least_zero("ice_load", "kN/m", "thrust of ice, at the headwater level", 600, any_draw=True),
    at_least_zero(
        "body_drain_distance_at_base", "m", "distance from face to body drains (0 for none)", 20
    ),
    at_least_zero(
        "body_drain_distance_at_crest", "m", "distance from face to body drains at the crest", 20
    ),
    loads.share("body_residual_head", "share of the net head left at the body's drains"),
    at_least_zero("sediment_depth", "m", "depth of the sediment", 200, any_draw=True),
    Input(
        "sediment_unit_weight", "kN/m3", "saturated unit weight of the sediment", POSITIVE, (11, 22)
    ),
    Input(
        "sediment_friction_angle",
        "deg",
        "friction angle of the sediment",
        (0, 60),
        (0, 40),
        closed=True,
    ),
    loads.level("zone_2_level", "level of the base of strength zone 2"),
    loads.level("zone_3_level", "level of the base of strength zone 3"),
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
        "the downstream slope would start below the base; "
        "raise apex_level (or base_width), or narrow the crest",
    ),
    Condition(
        (*_SHAPE, "height"),
        lambda x: wedge_heights(x)[1] <= x.height + 1e-9,
        "the faces are further apart at the top than the crest is wide; "
        "lower apex_level (or base_width), or widen the crest",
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

# With the first choice, the residual heads grow with the crack.
CRACKED, FIXED_HEADS, UNCRACKED = "cracked", "cracked_fixed_heads", "uncracked"
OPTIONS = {"uplift_model": (CRACKED, FIXED_HEADS, UNCRACKED)}
# A study may give this in place of `apex_level`. The examples hold the formula.
BASE_WIDTH = Input("base_width", "m", "width of the base", POSITIVE, (3, 400))
OMISSIONS = (
    Condition(("ice_load",), lambda x: x.ice_load > 0, "ice"),
    Condition((), lambda x: x.uplift_model != UNCRACKED, "uplift in an open crack at the base"),
    Condition(
        (),
        lambda x: x.uplift_model != FIXED_HEADS,
        "the growth of the residual heads with the crack",
    ),
)
SYMBOLS = {
    **loads.SYMBOLS,
    "downstream_slope": "m",
    "concrete_unit_weight": r"\gamma_b",
    "ice_load": "P_i",
    "sediment_depth": "h_s",
    "sediment_unit_weight": r"\gamma_s",
    "sediment_friction_angle": r"\varphi_s",
    "zone_1_strength": "R_b",
    "zone_2_strength": "R_b",
    "zone_3_strength": "R_b",
    "contact_strength": "R_c",
    "body_tension_limit": r"\eta_t",
    "contact_tension_limit": r"\eta_t",
    "base_width": "B",
}
