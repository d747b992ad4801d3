"""The Norwegian rule: the rock over a pressure tunnel must outweigh the static water pressure."""

import numpy as np

from pipeline.structures.description import Equation
from pipeline.structures.interface import GRAVITY, POSITIVE, Input, Mode, Requirement, Values


def rock_cover(x: Values) -> Mode:
    """Return the cover C needed for C gamma_r cos(beta) >= F gamma_w h, and the given one, in m."""
    pressure = x.water_density * (GRAVITY / 1000) * np.maximum(x.water_level - x.section_level, 0)
    weight = x.rock_unit_weight * np.cos(np.radians(x.valley_slope))
    return Mode(x.rock_cover_factor * pressure / weight, x.rock_cover)


REQUIREMENT = Requirement(rock_cover, "m", "rock cover against hydraulic jacking")
INPUTS = (
    Input("rock_cover", "m", "shortest distance to the rock's surface", POSITIVE, (5, 2500)),
    Input("rock_unit_weight", "kN/m3", "unit weight of the rock", POSITIVE, (18, 32)),
    Input("valley_slope", "deg", "mean slope of the valley's side", (0, 90), (0, 60), closed=True),
    Input("rock_cover_factor", "", "safety factor of the rock cover", POSITIVE, (1, 2)),
)
SYMBOLS = {
    "rock_cover": "C_r",
    "rock_unit_weight": r"\gamma_r",
    "valley_slope": r"\beta",
    "rock_cover_factor": "F_r",
}
EQUATION = Equation(
    "rock cover against hydraulic jacking",
    r"C_r \gamma_r \cos\beta \geq F_r \rho g \max(Z_w - Z_s; 0)",
)
