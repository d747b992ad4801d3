"""The inputs that the penstock, the tunnel lining and the steel liner have in common."""

from math import inf

from pipeline.structures.interface import POSITIVE, Input, at_least_zero

SECTION_LEVEL = Input("section_level", "m", "level of the section's axis", usual=(-500, 5000))
WATER_LEVEL = Input("water_level", "m", "level of the reservoir", usual=(-400, 5500))
WATER_DENSITY = Input("water_density", "kg/m3", "density of the water", POSITIVE, (950, 1200))
SURGE_RATIO = Input(
    "surge_ratio", "", "water-hammer pressure over static pressure", (-1, inf), (0, 1), True
)
ROCK_RESISTANCE = at_least_zero(
    "rock_resistance",
    "MPa",
    "specific resistance of the rock, at a radius of 1 m",
    3e4,
    any_draw=True,
)
SYMBOLS = {"section_level": "Z_s", "water_level": "Z_w", "water_density": r"\rho"}
