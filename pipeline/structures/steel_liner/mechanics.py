"""A steel liner that is embedded in rock or stands free, per metre of pipe.

No paper lies behind it; docs/requirements.md gives the sources. The work is in m and MPa.
"""

from dataclasses import replace

import numpy as np

from pipeline.structures import conduit
from pipeline.structures.checks import liner, rock_cover
from pipeline.structures.interface import (
    GRAVITY,
    OTHER_SECTIONS,
    POSITIVE,
    STEEL_DENSITY,
    Condition,
    Figure,
    Input,
    Mode,
    Output,
    Structure,
    Value,
    Values,
)


def pressure(x: Values) -> Value:
    """Return the inside pressure, with surge. Water below the section gives no suction."""
    static = x.water_density * (GRAVITY * 1e-6) * np.maximum(x.water_level - x.section_level, 0)
    return static * (1 + x.surge_ratio)


def free_stress(x: Values) -> Value:
    """p r / t."""
    return pressure(x) * liner.slenderness(x)


def hoop_stress(x: Values) -> Value:
    """The rock bears once the gap has closed. Rock drawn below 0 gives no support."""
    if x.support == "free":
        return free_stress(x)
    rock, radius = np.maximum(x.rock_resistance, 0), x.liner_radius
    force = (pressure(x) + rock * np.maximum(x.gap_ratio, 0)) * radius
    bedded = force / (x.liner_thickness * 1e-3 + rock * radius / liner.plate_modulus(x))
    return np.minimum(free_stress(x), bedded)


def buckling_pressure(x: Values) -> Value:
    free = x.support == "free"
    return liner.free_buckling_pressure(x) if free else liner.embedded_buckling_pressure(x)


def evaluate(x: Values) -> dict[str, Mode]:
    return {
        "hoop": Mode(hoop_stress(x), x.weld_efficiency * x.liner_strength),
        "buckling": Mode(liner.outside_pressure(x), buckling_pressure(x)),
    }


def needed_cover(x: Values) -> Mode:
    """A free pipe leans on no rock."""
    needed, given = rock_cover.rock_cover(x)
    return Mode(0.0 if x.support == "free" else needed, given)


def steel(x: Values) -> Value:
    return STEEL_DENSITY * 2 * np.pi * x.liner_radius * x.liner_thickness * 1e-3


def workings(x: Values) -> dict[str, list[Figure]]:
    return {
        "Inside pressure": [
            Figure("pressure, with surge", pressure(x), "MPa"),
            Figure("hoop stress without the rock", free_stress(x), "MPa"),
            Figure("the rock's share of the pressure", 1 - hoop_stress(x) / free_stress(x)),
        ],
        "Outside pressure": [
            Figure("radius over thickness", liner.slenderness(x)),
            Figure("buckling pressure of the free tube", liner.free_buckling_pressure(x), "MPa"),
            Figure("buckling pressure", buckling_pressure(x), "MPa"),
        ],
    }


STRUCTURE = Structure(
    name="steel_liner",
    title="Steel liner in rock, or a free pipe",
    inputs=(
        Input("liner_radius", "m", "radius of the liner", POSITIVE, (0.25, 10)),
        Input("liner_thickness", "mm", "thickness of the liner", POSITIVE, (4, 120)),
        Input("liner_modulus", "MPa", "elastic modulus of the liner", POSITIVE, (1.5e5, 2.5e5)),
        Input("liner_strength", "MPa", "yield strength of the liner", POSITIVE, (150, 1100), True),
        Input(
            "weld_efficiency", "", "weld strength over plate strength", (0, 1), (0.6, 1), True, True
        ),
        conduit.SECTION_LEVEL,
        conduit.WATER_LEVEL,
        conduit.WATER_DENSITY,
        conduit.SURGE_RATIO,
        conduit.ROCK_RESISTANCE,
        *liner.BUCKLING_INPUTS,
    ),
    helpers=(*liner.HANDLING_INPUTS, *rock_cover.INPUTS),
    modes={"hoop": "MPa", "buckling": "MPa"},
    evaluate=evaluate,
    options={"support": ("embedded", "free")},
    requirements={
        "handling": liner.HANDLING,
        "rock_cover": rock_cover.REQUIREMENT._replace(check=needed_cover),
    },
    quantities={
        "pressure": Output(pressure, "MPa", "inside pressure, with surge"),
        "hoop_stress": Output(hoop_stress, "MPa", "hoop stress of the liner"),
        "free_hoop_stress": Output(free_stress, "MPa", "the same without the rock"),
        "buckling_pressure": Output(buckling_pressure, "MPa", "outside pressure that buckles it"),
    },
    cautions=(
        Condition(
            ("water_level", "section_level"),
            lambda x: x.water_level > x.section_level,
            "the reservoir lies below the section, so the pipe carries no pressure",
        ),
        replace(
            liner.UNUSUAL_SLENDERNESS,
            holds=lambda x: liner.has_usual_slenderness(x) | (x.support == "free"),
        ),
    ),
    not_checked=(
        "axial and bending stresses",
        "stiffeners",
        "grouting pressure",
        "temperature beyond what the gap stands for",
        "brittle fracture",
        "corrosion",
        "fatigue",
        "earthquake",
        OTHER_SECTIONS,
    ),
    outputs={"material_quantity": Output(steel, "kg/m", "steel")},
    workings=workings,
    symbols={
        **liner.SYMBOLS,
        **rock_cover.SYMBOLS,
        **conduit.SYMBOLS,
        "surge_ratio": "I",
        "weld_efficiency": r"\varphi_w",
        "rock_resistance": "K_0",
    },
)
