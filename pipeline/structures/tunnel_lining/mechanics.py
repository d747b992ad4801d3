"""A cracked reinforced-concrete ring bedded in elastic rock, per metre of pressure tunnel.

After Vaynberg (2019), whose equation numbers stand in brackets. The work is in m, MPa and m2/m.
"""

import numpy as np

from pipeline.structures import conduit
from pipeline.structures.checks import crack_width, rock_cover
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
    at_least_zero,
)

SOUND_SPEED = 1300.0  # C_0 in water, m/s
SEISMIC_PERIOD = 0.5  # T_0, s


def pressures(x: Values) -> dict[str, Value]:
    """The parts of q (2)-(4). Water below the section gives no suction."""
    density = x.water_density * 1e-6
    acceleration = np.abs(x.ground_acceleration) * GRAVITY
    return {
        "static": density * GRAVITY * np.maximum(x.water_level - x.section_level, 0),
        "water hammer": np.maximum(x.water_hammer, 0),
        "pulsation": np.maximum(x.pulsation, 0),
        "seismic": acceleration / np.pi * density * SOUND_SPEED * SEISMIC_PERIOD,
    }


def hoop_force(x: Values) -> Value:
    """q r_i, in MN/m."""
    return sum(pressures(x).values()) * x.inner_radius


def concrete_force(x: Values) -> Value:
    """(2/3) R_bt (r_e - r_i). It raises the stress, so what is drawn below 0 counts as 0."""
    thickness = x.lining_thickness + np.maximum(x.overbreak, 0)
    return 2 / 3 * np.maximum(x.concrete_tensile_strength, 0) * thickness


def rebar_stress(x: Values) -> Value:
    """Return the bars' stress at a crack (1). Rock drawn below 0 gives no support."""
    bars = x.rebar_modulus * (x.rebar_area * 1e-4)
    rock = np.maximum(x.rock_resistance, 0) * x.rebar_radius
    return x.rebar_modulus / (bars + rock) * (hoop_force(x) + rock * concrete_force(x) / bars)


def evaluate(x: Values) -> dict[str, Mode]:
    return {"rebar": Mode(rebar_stress(x), x.rebar_strength)}


def lining_crack_width(x: Values) -> Value:
    bars = crack_width.Bars(rebar_stress(x), x.rebar_area, x.rebar_area, x.lining_thickness)
    return crack_width.crack_width(x, bars)


def steel(x: Values) -> Value:
    return STEEL_DENSITY * 2 * np.pi * x.rebar_radius * x.rebar_area * 1e-4


def workings(x: Values) -> dict[str, list[Figure]]:
    parts = pressures(x)
    return {
        "Pressure": [
            *(Figure(name, pressure, "MPa") for name, pressure in parts.items()),
            Figure("total", sum(parts.values()), "MPa"),
        ],
        "Ring": [
            Figure("hoop force", hoop_force(x), "MN/m"),
            Figure("concrete's force between cracks", concrete_force(x), "MN/m"),
            Figure("bar stress at a crack", rebar_stress(x), "MPa"),
            Figure("safety factor", x.rebar_strength / rebar_stress(x)),
        ],
    }


STRUCTURE = Structure(
    name="tunnel_lining",
    title="Reinforced-concrete lining of a pressure tunnel",
    inputs=(
        Input("inner_radius", "m", "inner radius of the lining", POSITIVE, (0.8, 10)),
        Input("rebar_radius", "m", "radius of the hoop bars", POSITIVE, (0.8, 12)),
        Input("lining_thickness", "m", "design thickness of the lining", POSITIVE, (0.2, 2.5)),
        at_least_zero("overbreak", "m", "excavation beyond the design line", 1, any_draw=True),
        Input("rebar_area", "cm2/m", "area of the hoop bars", POSITIVE, (10, 600)),
        Input("rebar_modulus", "MPa", "elastic modulus of the bars", POSITIVE, (1.5e5, 2.5e5)),
        conduit.SECTION_LEVEL,
        conduit.WATER_LEVEL,
        conduit.WATER_DENSITY,
        at_least_zero("water_hammer", "MPa", "water-hammer pressure", 5, any_draw=True),
        at_least_zero("pulsation", "MPa", "pulsating pressure", 1, any_draw=True),
        at_least_zero(
            "ground_acceleration", "g", "ground acceleration at the tunnel", 0.8, any_draw=True
        ),
        conduit.ROCK_RESISTANCE,
        at_least_zero(
            "concrete_tensile_strength", "MPa", "tensile strength of the concrete", 6, any_draw=True
        ),
        Input("rebar_strength", "MPa", "strength of the bars", POSITIVE, (150, 1100), True),
    ),
    modes={"rebar": "MPa"},
    evaluate=evaluate,
    options=crack_width.OPTIONS,
    helpers=(*crack_width.INPUTS, *rock_cover.INPUTS),
    requirements={
        "crack_width": crack_width.requirement(lining_crack_width),
        "rock_cover": rock_cover.REQUIREMENT,
    },
    quantities={
        "pressure": Output(lambda x: sum(pressures(x).values()), "MPa", "inside pressure, in all"),
        "hoop_force": Output(hoop_force, "MN/m", "hoop force"),
        "rebar_stress": Output(rebar_stress, "MPa", "stress of the bars at a crack"),
        "crack_width": Output(lining_crack_width, "mm", "width of cracks"),
    },
    rules=(
        Condition(
            ("rebar_radius", "inner_radius", "lining_thickness"),
            lambda x: (
                (x.rebar_radius > x.inner_radius)
                & (x.rebar_radius < x.inner_radius + x.lining_thickness)
            ),
            "the bars lie outside the lining; "
            "keep rebar_radius between inner_radius and inner_radius + lining_thickness",
        ),
    ),
    cautions=(
        Condition(
            ("water_level", "section_level"),
            lambda x: x.water_level > x.section_level,
            "the reservoir lies below the section, so the tunnel carries no static pressure",
        ),
        Condition(
            (),
            lambda x: hoop_force(x) >= concrete_force(x),
            "the hoop force is too small to crack the lining: the model overstates the bars' "
            "stress there, and stiffer rock raises the risk",
        ),
    ),
    not_checked=(
        "rock and groundwater pressure from outside",
        "leakage",
        "temperature",
        "laps",
        "corrosion",
        "fatigue",
        OTHER_SECTIONS,
    ),
    outputs={"material_quantity": Output(steel, "kg/m", "steel")},
    workings=workings,
    symbols={
        **crack_width.SYMBOLS,
        **rock_cover.SYMBOLS,
        **conduit.SYMBOLS,
        "inner_radius": "r_i",
        "rebar_radius": "r_s",
        "lining_thickness": "t",
        "overbreak": r"\Delta r",
        "rebar_area": "A_s",
        "water_hammer": "q_h",
        "pulsation": "q_p",
        "ground_acceleration": "a",
        "rock_resistance": "K_0",
        "rebar_strength": "R_s",
    },
)
