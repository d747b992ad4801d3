"""The width of cracks in a reinforced-concrete ring under hoop tension, in mm and MPa."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pipeline.structures.description import Equation
from pipeline.structures.interface import (
    POSITIVE,
    Input,
    Mode,
    Requirement,
    Value,
    Values,
    at_least_zero,
)


class Bars(NamedTuple):
    """The row that is checked: its `stress` at a crack, and its `area` (cm2/m).

    `all_area` is that of all rows, and `thickness` the ring's (m).
    """

    stress: Value
    area: Value
    all_area: Value
    thickness: Value


def by_snip(x: Values, bars: Bars) -> Value:
    """a = delta phi eta (sigma_s - sigma_0) / E_s * 7 (4 - 100 mu) sqrt(d)."""
    share = np.minimum(bars.all_area * 1e-4 / bars.thickness, 0.02)
    factors = x.snip_tension_factor * x.snip_duration_factor * x.snip_bond_factor
    strain = np.maximum(bars.stress - x.snip_swelling_stress, 0) / x.rebar_modulus
    return factors * strain * 7 * (4 - 100 * share) * np.sqrt(x.rebar_diameter)


def effective_share(x: Values, bars: Bars) -> Value:
    """rho: the bars' share of the concrete around them."""
    depth = np.minimum(2.5 * (x.concrete_cover + x.rebar_diameter / 2), 500 * bars.thickness)
    return bars.area / 10 / depth


def crack_spacing(x: Values, share: Value) -> Value:
    """s_r, EN 1992-1-1 (7.11)."""
    bond = x.en_bond_factor * x.en_tension_factor * x.en_diameter_factor
    return x.en_cover_factor * x.concrete_cover + bond * x.rebar_diameter / share


def by_eurocode(x: Values, bars: Bars) -> Value:
    """EN 1992-1-1 (7.8) and (7.9)."""
    share, stress = effective_share(x, bars), np.maximum(bars.stress, 0)
    concrete = np.maximum(x.concrete_tensile_strength, 0) * x.en_duration_factor
    relief = concrete * (1 / share + x.rebar_modulus / x.concrete_modulus)
    return crack_spacing(x, share) * np.maximum(stress - relief, 0.6 * stress) / x.rebar_modulus


def crack_width(x: Values, bars: Bars) -> Value:
    return by_snip(x, bars) if x.crack_formula == "snip" else by_eurocode(x, bars)


def requirement(width: Callable[[Values], Value]) -> Requirement:
    return Requirement(lambda x: Mode(width(x), x.allowed_crack_width), "mm", "crack width")


def _factor(name: str, meaning: str, usual: tuple[float, float]) -> Input:
    return Input(name, "", f"crack width factor {meaning}", POSITIVE, usual)


OPTIONS = {"crack_formula": ("snip", "eurocode")}
INPUTS = (
    Input("allowed_crack_width", "mm", "allowed crack width", POSITIVE, (0.05, 1)),
    Input("rebar_diameter", "mm", "diameter of the hoop bars", POSITIVE, (8, 90)),
    _factor("snip_tension_factor", "of the kind of load (1.2 in tension)", (1, 1.2)),
    _factor("snip_duration_factor", "of duration (1.3 if lasting)", (1, 2)),
    _factor("snip_bond_factor", "of bond (1 ribbed, 1.4 plain)", (1, 1.4)),
    at_least_zero("snip_swelling_stress", "MPa", "stress from swelling (20 under water)", 30),
    Input("concrete_cover", "mm", "cover of the hoop bars", POSITIVE, (15, 1000)),
    Input("concrete_modulus", "MPa", "elastic modulus of the concrete", POSITIVE, (1.5e4, 5e4)),
    _factor("en_duration_factor", "of duration (0.4 if lasting)", (0.4, 0.6)),
    _factor("en_bond_factor", "of bond (0.8 ribbed)", (0.8, 1.6)),
    _factor("en_tension_factor", "of strain (1 in tension)", (0.5, 1)),
    _factor("en_cover_factor", "of the cover", (1, 3.4)),
    _factor("en_diameter_factor", "of the diameter", (0.2, 0.5)),
)
SYMBOLS = {
    "allowed_crack_width": "a_{cr}",
    "rebar_diameter": "d",
    "snip_tension_factor": r"\delta",
    "snip_duration_factor": r"\varphi_l",
    "snip_bond_factor": r"\eta",
    "snip_swelling_stress": r"\sigma_0",
    "concrete_cover": "c",
    "concrete_modulus": "E_b",
    "en_duration_factor": "k_t",
    "en_bond_factor": "k_1",
    "en_tension_factor": "k_2",
    "en_cover_factor": "k_3",
    "en_diameter_factor": "k_4",
    "rebar_modulus": "E_s",
    "concrete_tensile_strength": "R_{bt}",
}
SETTINGS = {
    "crack_formula": "formula of the crack width",
    "snip": "SNiP 2.06.08",
    "eurocode": "EN 1992-1-1",
}


def equations(stress: str, row: str, bars: str, thickness: str) -> tuple[Equation, ...]:
    """Return the printed equations.

    The arguments are the symbols of the bars' stress, of their row's area, of the area of all bars,
    and of the concrete's thickness.
    """
    width, share = "crack width, with lengths in mm", "share of bars in the concrete"
    return (
        Equation(share, rf"\mu = \min({bars} / {thickness}; 0.02)", "SNiP 2.06.08", "snip"),
        Equation(
            width,
            rf"\delta \varphi_l \eta \frac{{\max({stress} - \sigma_0; 0)}}{{E_s}}"
            r"\cdot 7 (4 - 100 \mu) \sqrt{d} \leq a_{cr}",
            "SNiP 2.06.08",
            "snip",
        ),
        Equation(
            share,
            rf"\mu = {row} / \min(2.5 (c + d / 2); {thickness} / 2)",
            "EN 1992-1-1, 7.3.2",
            "eurocode",
        ),
        Equation(
            "spacing of the cracks",
            r"s_r = k_3 c + k_1 k_2 k_4 d / \mu",
            "EN 1992-1-1, (7.11)",
            "eurocode",
        ),
        Equation(
            width,
            rf"s_r \frac{{\max({stress} - k_t R_{{bt}} (1 / \mu + E_s / E_b); 0.6 {stress}; 0)}}"
            r"{E_s} \leq a_{cr}",
            "EN 1992-1-1, (7.8), (7.9)",
            "eurocode",
        ),
    )
