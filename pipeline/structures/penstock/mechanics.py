"""A steel liner in a cracked concrete ring with two rows of hoop bars, per metre of pipe.

After Vaynberg and Ryzhikov (2015), whose equation numbers stand in brackets. The work is in m, MPa
and m2/m. docs/penstock.md says where we read or depart from the paper, and why.
"""

from typing import NamedTuple

import numpy as np

from pipeline.structures import conduit
from pipeline.structures.checks import crack_width, liner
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
    Requirement,
    Structure,
    Value,
    Values,
)

# Below this many cracking forces the model overstates the bars' stress, and is not monotone.
WELL_CRACKED = 1.7


class Stresses(NamedTuple):
    """Hoop stresses at a crack (MPa), and the hoop force that the liner leaves to the ring."""

    liner: Value
    inner_rebar: Value
    outer_rebar: Value
    ring_force: Value


def stresses(x: Values, air: Value, water: Value, closure: Value) -> Stresses:
    """The stresses in a season with temperatures T_a (air), T_w (water) and T_0 (closure)."""
    thickness = x.liner_thickness * 1e-3
    inner_area = x.inner_rebar_area * 1e-4
    outer_area = x.outer_rebar_area * 1e-4
    radius = x.liner_radius
    outside = radius + x.concrete_thickness

    pressure = water_pressure(x)

    # Temperature rises dT (7)-(9): steady conduction through the ring, convection outside it.
    liner_rise = water - closure if x.temperature_sign == "rise" else closure - water
    film = x.concrete_conductivity / (x.surface_heat_transfer * outside)
    gradient = (water - air) / (film + np.log(outside / radius))
    inner_rise = liner_rise - gradient * np.log(x.inner_rebar_radius / radius)
    outer_rise = liner_rise - gradient * np.log(x.outer_rebar_radius / radius)

    # B, the reduced thickness t_r (5), and p_T r_ss: the force that stands for temperature (6).
    bars = inner_area / x.inner_rebar_radius + outer_area / x.outer_rebar_radius
    modular_ratio = x.rebar_modulus / x.liner_modulus
    reduced_thickness = thickness + modular_ratio * radius * bars
    thermal_force = x.rebar_modulus * (
        x.rebar_expansion * (inner_rise * inner_area + outer_rise * outer_area)
        - x.liner_expansion * liner_rise * radius * bars
    )

    # C, the force that the concrete carries between cracks, and the liner's stress (1).
    cracking = cracking_force(x)
    concrete_force = 2 / 3 * cracking
    in_liner = (pressure * radius - concrete_force + thermal_force) / reduced_thickness

    # N and A_1 = N / (N - C) (4). The floor on N keeps A_1 between 1 and 3.
    ring_force = pressure * radius - in_liner * thickness
    at_crack = 1 + concrete_force / (np.maximum(ring_force, cracking) - concrete_force)

    # The bars follow the liner's outward movement, less their own expansion (2), (3).
    stretch = modular_ratio * (in_liner + x.liner_expansion * x.liner_modulus * liner_rise)
    per_degree = x.rebar_expansion * x.rebar_modulus
    inner = at_crack * (radius / x.inner_rebar_radius * stretch - per_degree * inner_rise)
    outer = at_crack * (radius / x.outer_rebar_radius * stretch - per_degree * outer_rise)
    return Stresses(in_liner, inner, outer, ring_force)


def water_pressure(x: Values) -> Value:
    static = x.water_density * GRAVITY * 1e-6 * (x.water_level - x.section_level)
    return static * (1 + x.surge_ratio)


def cracking_force(x: Values) -> Value:
    """R_bt t_b (MN/m). A strength drawn at or below zero counts as 1 Pa: none, but not 0 / 0."""
    return np.maximum(x.concrete_tensile_strength, 1e-6) * x.concrete_thickness


def seasons(x: Values) -> dict[str, Stresses]:
    """Each season is taken with the closure temperature that lies furthest from it."""
    return {
        "summer": stresses(
            x, x.summer_air_temperature, x.summer_water_temperature, x.cold_closure_temperature
        ),
        "winter": stresses(
            x, x.winter_air_temperature, x.winter_water_temperature, x.warm_closure_temperature
        ),
    }


def evaluate(x: Values) -> dict[str, Mode]:
    modes = {}
    for season, stress in seasons(x).items():
        modes[f"liner_{season}"] = Mode(stress.liner, x.liner_strength)
        modes[f"inner_rebar_{season}"] = Mode(stress.inner_rebar, x.inner_rebar_strength)
        modes[f"outer_rebar_{season}"] = Mode(stress.outer_rebar, x.outer_rebar_strength)
    return modes


def outer_crack_width(x: Values) -> Value:
    """Return the width at the outer bars, in the worse season. The liner seals the inner cracks."""
    stress = np.maximum(*(season.outer_rebar for season in seasons(x).values()))
    all_area = x.inner_rebar_area + x.outer_rebar_area
    bars = crack_width.Bars(stress, x.outer_rebar_area, all_area, x.concrete_thickness)
    return crack_width.crack_width(x, bars)


def buckling(x: Values) -> Mode:
    demand = x.buckling_safety_factor * liner.outside_pressure(x)
    return Mode(demand, liner.embedded_buckling_pressure(x))


def _of_season(season: str, part: str, unit: str, meaning: str) -> Output:
    return Output(lambda x: getattr(seasons(x)[season], part), unit, f"{meaning}, in {season}")


def steel(x: Values) -> Value:
    bars = x.inner_rebar_radius * x.inner_rebar_area + x.outer_rebar_radius * x.outer_rebar_area
    return STEEL_DENSITY * 2 * np.pi * (x.liner_radius * x.liner_thickness * 1e-3 + bars * 1e-4)


def workings(x: Values) -> dict[str, list[Figure]]:
    forces = [Figure(f"ring force, {name}", s.ring_force, "MN/m") for name, s in seasons(x).items()]
    return {
        "Ring": [
            Figure("pressure, with surge", water_pressure(x), "MPa"),
            Figure("cracking force", cracking_force(x), "MN/m"),
            *forces,
        ]
    }


def _well_cracked(x: Values) -> Value:
    summer, winter = seasons(x).values()
    return np.minimum(summer.ring_force, winter.ring_force) >= WELL_CRACKED * cracking_force(x)


def _temperature(name: str, meaning: str, usual: tuple[float, float]) -> Input:
    return Input(name, "degC", meaning, (-273.15, np.inf), usual)


def _strength(name: str, meaning: str, usual: tuple[float, float]) -> Input:
    return Input(name, "MPa", meaning, POSITIVE, usual, any_draw=True)


INPUTS = (
    Input("liner_radius", "m", "radius of the liner", POSITIVE, (0.5, 10)),
    Input("inner_rebar_radius", "m", "radius of the inner row of bars", POSITIVE, (0.5, 12)),
    Input("outer_rebar_radius", "m", "radius of the outer row of bars", POSITIVE, (0.5, 14)),
    Input("concrete_thickness", "m", "thickness of the concrete ring", POSITIVE, (0.2, 4)),
    Input("liner_thickness", "mm", "thickness of the liner", POSITIVE, (6, 80)),
    Input("inner_rebar_area", "cm2/m", "area of the inner row of bars", POSITIVE, (10, 600)),
    Input("outer_rebar_area", "cm2/m", "area of the outer row of bars", POSITIVE, (10, 600)),
    conduit.SECTION_LEVEL,
    Input("liner_expansion", "1/K", "thermal expansion of the liner", POSITIVE, (8e-6, 2e-5)),
    Input("rebar_expansion", "1/K", "thermal expansion of the bars", POSITIVE, (8e-6, 2e-5)),
    Input("concrete_conductivity", "W/(m K)", "conductivity of the concrete", POSITIVE, (0.5, 4)),
    Input("surface_heat_transfer", "W/(m2 K)", "heat transfer to the air", POSITIVE, (3, 100)),
    conduit.WATER_DENSITY,
    _temperature("winter_water_temperature", "water temperature in winter", (0, 25)),
    _temperature("warm_closure_temperature", "warmest closure temperature", (-10, 45)),
    _temperature("cold_closure_temperature", "coldest closure temperature", (-40, 30)),
    conduit.WATER_LEVEL,
    conduit.SURGE_RATIO,
    Input("liner_modulus", "MPa", "elastic modulus of the liner", POSITIVE, (1.5e5, 2.5e5)),
    Input("rebar_modulus", "MPa", "elastic modulus of the bars", POSITIVE, (1.5e5, 2.5e5)),
    _strength("concrete_tensile_strength", "tensile strength of the concrete", (0.3, 6)),
    _strength("liner_strength", "strength of the liner", (150, 1100)),
    _strength("inner_rebar_strength", "strength of the inner bars", (150, 1100)),
    _strength("outer_rebar_strength", "strength of the outer bars", (150, 1100)),
    _temperature("summer_air_temperature", "air temperature in summer", (0, 60)),
    _temperature("summer_water_temperature", "water temperature in summer", (0, 40)),
    _temperature("winter_air_temperature", "air temperature in winter", (-75, 25)),
)

STRUCTURE = Structure(
    name="penstock",
    title="Steel-lined reinforced-concrete penstock",
    inputs=INPUTS,
    modes={
        f"{part}_{season}": "MPa"
        for season in ("summer", "winter")
        for part in ("liner", "inner_rebar", "outer_rebar")
    },
    evaluate=evaluate,
    options={"temperature_sign": ("rise", "as_printed"), **crack_width.OPTIONS},
    helpers=(
        *liner.HANDLING_INPUTS,
        *liner.BUCKLING_INPUTS,
        Input("buckling_safety_factor", "", "safety factor of buckling", POSITIVE, (1, 3)),
        *crack_width.INPUTS,
    ),
    requirements={
        "handling": liner.HANDLING,
        "buckling": Requirement(
            buckling,
            "MPa",
            "buckling of the liner under outside pressure",
            cautions=(liner.UNUSUAL_SLENDERNESS,),
        ),
        "crack_width": crack_width.requirement(outer_crack_width),
    },
    quantities={
        "pressure": Output(water_pressure, "MPa", "inside pressure, with surge"),
        **{
            f"{name}_{season}": _of_season(season, *about)
            for season in ("summer", "winter")
            for name, *about in (
                ("liner_stress", "liner", "MPa", "hoop stress of the liner"),
                ("inner_rebar_stress", "inner_rebar", "MPa", "stress of the inner row"),
                ("outer_rebar_stress", "outer_rebar", "MPa", "stress of the outer row"),
                ("ring_force", "ring_force", "MN/m", "hoop force of the concrete ring"),
            )
        },
        "buckling_pressure": Output(liner.embedded_buckling_pressure, "MPa", "Amstutz's p_cr"),
        "crack_width": Output(outer_crack_width, "mm", "width of cracks at the outer row"),
    },
    rules=(
        Condition(
            ("inner_rebar_radius", "liner_radius"),
            lambda x: x.inner_rebar_radius > x.liner_radius,
            "the inner bars lie outside the concrete ring; "
            "keep inner_rebar_radius above liner_radius",
        ),
        Condition(
            ("outer_rebar_radius", "liner_radius", "concrete_thickness"),
            lambda x: x.outer_rebar_radius < x.liner_radius + x.concrete_thickness,
            "the outer bars lie outside the concrete ring; "
            "keep outer_rebar_radius below liner_radius + concrete_thickness",
        ),
        Condition(
            ("inner_rebar_radius", "outer_rebar_radius"),
            lambda x: x.inner_rebar_radius <= x.outer_rebar_radius,
            "the inner bars lie outside the outer ones; "
            "keep inner_rebar_radius at or below outer_rebar_radius",
        ),
    ),
    cautions=(
        Condition(
            ("water_level", "section_level"),
            lambda x: x.water_level > x.section_level,
            "the reservoir lies below the section, so the pipe carries no pressure",
        ),
        Condition(
            (),
            _well_cracked,
            f"the concrete ring is barely cracked (its force is under {WELL_CRACKED} times the "
            "cracking force): the model overstates the bars' stress there, and more steel or "
            "less head can raise the risk",
        ),
    ),
    not_checked=(
        "compression",
        "axial stresses",
        "welds and laps",
        "corrosion",
        "fatigue",
        "earthquake",
        "ice",
        OTHER_SECTIONS,
    ),
    outputs={"material_quantity": Output(steel, "kg/m", "steel")},
    workings=workings,
    symbols={
        **liner.SYMBOLS,
        **crack_width.SYMBOLS,
        **conduit.SYMBOLS,
        "surge_ratio": "I",
        "inner_rebar_radius": "r_{si}",
        "outer_rebar_radius": "r_{se}",
        "concrete_thickness": "t_b",
        "inner_rebar_area": "A_{si}",
        "outer_rebar_area": "A_{se}",
        "liner_expansion": r"\alpha_{ss}",
        "rebar_expansion": r"\alpha_s",
        "concrete_conductivity": r"\lambda",
        "surface_heat_transfer": r"\beta",
        "winter_water_temperature": "T_w",
        "summer_water_temperature": "T_w",
        "winter_air_temperature": "T_a",
        "summer_air_temperature": "T_a",
        "warm_closure_temperature": "T_0",
        "cold_closure_temperature": "T_0",
        "inner_rebar_strength": "R_{si}",
        "outer_rebar_strength": "R_{se}",
        "buckling_safety_factor": "F_b",
    },
)
