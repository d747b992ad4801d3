"""The printed equations, the drawing and the words of the tunnel lining."""

from pipeline.structures.checks import crack_width, rock_cover
from pipeline.structures.description import (
    FAILS,
    PRESSURE,
    Callout,
    Description,
    Disc,
    Drawing,
    Equation,
    on_circle,
)
from pipeline.structures.interface import Values

EQUATIONS = (
    Equation(
        PRESSURE,
        r"q = \rho g \max(Z_w - Z_s; 0) + q_h + q_p + \frac{|a| g}{\pi} \rho C_0 T_0",
        "(2)–(4)",
    ),
    Equation("speed of sound (m/s), and period (s)", r"C_0 = 1300, \quad T_0 = 0.5"),
    Equation("outer radius", r"r_e = r_i + t + \Delta r"),
    Equation(
        "bar stress at a crack",
        r"\sigma_s = \frac{E_s}{E_s A_s + K_0 r_s} \left(q r_i + \frac{2}{3}"
        r"\frac{K_0 r_s R_{bt} (r_e - r_i)}{E_s A_s}\right)",
        "(1)",
    ),
    Equation(FAILS, r"\sigma_s > R_s"),
)


def drawing(x: Values) -> Drawing:
    outside = x.inner_radius + x.lining_thickness
    shapes = [
        Disc(1.35 * outside, "rock"),
        Disc(outside + max(x.overbreak, 0), "concrete"),
        Disc(outside, "concrete", "edge"),
        Disc(x.rebar_radius, stroke="bars"),
        Disc(x.inner_radius, "water", "edge"),
    ]
    callouts = [
        Callout(on_circle(x.inner_radius, 60), ("inner_radius", "lining_thickness", "overbreak")),
        Callout(on_circle(x.rebar_radius, 20), ("rebar_radius", "rebar_area")),
        Callout(on_circle(1.22 * outside, -20), ("rock_resistance",)),
        Callout((0, 0), ("section_level", "water_level")),
    ]
    return Drawing(shapes, callouts)


DESCRIPTION = Description(
    sources=("After A. I. Vaynberg (2019).",),
    equations=EQUATIONS,
    of_requirements={
        "crack_width": crack_width.equations(r"\sigma_s", "A_s", "A_s", "t"),
        "rock_cover": (rock_cover.EQUATION,),
    },
    clipped=(
        "water_hammer",
        "pulsation",
        "overbreak",
        "concrete_tensile_strength",
        "rock_resistance",
    ),
    drawing=drawing,
    events={
        "rebar": "yielding of the hoop bars",
    },
    settings=crack_width.SETTINGS,
)
