"""A steel liner's least thickness for handling, and its buckling under outside pressure."""

import numpy as np

from pipeline.structures.description import Equation
from pipeline.structures.interface import (
    GRAVITY,
    POSITIVE,
    Condition,
    Input,
    Mode,
    Requirement,
    Value,
    Values,
    at_least_zero,
)

# Amstutz's constants are meant for r / t near those of his examples, 80 to 190.
USUAL_SLENDERNESS = (35, 320)
# The count is fixed, since a loop that stops on a value cannot be compiled.
_NEWTON_STEPS = 10


def handling(x: Values) -> Mode:
    """t >= (D + 500) / 400, in mm."""
    least = (2000 * x.liner_radius + x.handling_allowance) / x.handling_ratio
    return Mode(least, x.liner_thickness)


def plate_modulus(x: Values) -> Value:
    """E*, in MPa."""
    return x.liner_modulus / (1 - x.liner_poisson_ratio**2)


def slenderness(x: Values) -> Value:
    """s = r / t."""
    return 1000 * x.liner_radius / x.liner_thickness


def outside_pressure(x: Values) -> Value:
    return x.water_density * (GRAVITY * 1e-6) * x.outside_head


def _strength(x: Values) -> Value:
    """Return the liner's strength. One that is drawn at or below zero counts as 1 Pa."""
    return np.maximum(x.liner_strength, 1e-6)


def free_buckling_pressure(x: Values) -> Value:
    """2 E* (t / D)^3, in MPa. A very thick tube yields before it buckles."""
    s = slenderness(x)
    return np.minimum(plate_modulus(x) / (4 * s * s), _strength(x)) / s


def embedded_buckling_pressure(x: Values) -> Value:
    """Amstutz's p_cr, in MPa, from the hoop stress n at which a single lobe yields.

    His equation, multiplied by f - n, is convex in n, so Newton's steps from above reach its
    highest root. A very slender liner has none; no liner is weaker than the free tube.
    """
    s, modulus, strength = slenderness(x), plate_modulus(x), _strength(x)
    poisson, gap = x.liner_poisson_ratio, modulus * np.maximum(x.gap_ratio, 0)
    raised = 1.5 - 0.5 / (1 + 0.002 * x.liner_modulus / strength) ** 2
    f = raised * strength / np.sqrt(1 - poisson + poisson**2)
    left, right = (12 * s * s / modulus) * s * np.sqrt(12 / modulus), 3.46 * s
    bending = 0.45 * s / modulus

    def excess(n: Value) -> Value:
        return left * (n + gap) * n * np.sqrt(n) - right * (f - n) * (1 - bending * (f - n))

    n = np.minimum(f, (right * f / left) ** 0.4)
    for _ in range(_NEWTON_STEPS):
        slope = left * (2.5 * n + 1.5 * gap) * np.sqrt(n) + right * (1 - 2 * bending * (f - n))
        n = np.maximum(n - excess(n) / np.maximum(slope, 1e-9), 0)
    pressure = n / s * (1 - 0.35 * s * (f - n) / modulus)
    has_root = excess(n) <= 1e-6 * right * f
    return np.maximum(np.where(has_root, pressure, 0.0), free_buckling_pressure(x))


def has_usual_slenderness(x: Values) -> Value:
    return (slenderness(x) >= USUAL_SLENDERNESS[0]) & (slenderness(x) <= USUAL_SLENDERNESS[1])


UNUSUAL_SLENDERNESS = Condition(
    ("liner_radius", "liner_thickness"),
    has_usual_slenderness,
    "the radius is not {} to {} times the thickness, and Amstutz's buckling formula is not meant "
    "for that; check the buckling pressure in another way".format(*USUAL_SLENDERNESS),
)
HANDLING = Requirement(handling, "mm", "handling of the liner", until_built=True)
HANDLING_INPUTS = (
    at_least_zero(
        "handling_allowance", "mm", "addition to the diameter in the handling rule", 1000
    ),
    Input(
        "handling_ratio", "", "diameter over thickness in the handling rule", POSITIVE, (200, 500)
    ),
)
BUCKLING_INPUTS = (
    at_least_zero("outside_head", "m", "head of water on the emptied pipe", 1000, any_draw=True),
    at_least_zero("gap_ratio", "", "gap behind the liner over its radius", 2e-3, any_draw=True),
    Input("liner_poisson_ratio", "", "Poisson's ratio of the liner", (0, 0.5), (0.25, 0.35)),
)
SYMBOLS = {
    "liner_radius": "r_{ss}",
    "liner_thickness": "t",
    "liner_modulus": "E_{ss}",
    "liner_strength": "R_{ss}",
    "handling_allowance": r"\Delta D",
    "handling_ratio": "n_h",
    "outside_head": "H_o",
    "gap_ratio": r"\kappa",
    "liner_poisson_ratio": r"\nu",
}
HANDLING_EQUATION = Equation(
    "handling of the liner", r"t \geq (2 r_{ss} + \Delta D) / n_h", "IS 11639"
)
AMSTUTZ = (
    Equation(
        "slenderness, and modulus in plane strain",
        r"s = \frac{r_{ss}}{t}, \quad E^{*} = \frac{E_{ss}}{1 - \nu^2}",
    ),
    Equation(
        "effective strength",
        r"f = \left(1.5 - \frac{0.5}{(1 + 0.002 E_{ss} / R_{ss})^2}\right)"
        r"\frac{R_{ss}}{\sqrt{1 - \nu + \nu^2}}",
        "Amstutz",
    ),
    Equation(
        "hoop stress n at buckling: the highest root",
        r"\frac{n + E^{*} \kappa}{f - n} \left(s \sqrt{\frac{12 n}{E^{*}}}\right)^3"
        r"= 3.46 s \left(1 - 0.45 s \frac{f - n}{E^{*}}\right)",
        "Amstutz",
    ),
    Equation(
        "buckling pressure",
        r"p_{cr} = \max\left(\frac{n}{s} \left(1 - 0.35 s \frac{f - n}{E^{*}}\right);"
        r"\min\left(\frac{E^{*}}{4 s^3}; \frac{R_{ss}}{s}\right)\right)",
        "USACE EM 1110-2-2901",
    ),
)
