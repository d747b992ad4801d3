"""The printed equations, the drawing and the words of the penstock."""

from pipeline.structures.checks import crack_width, liner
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

_GRADIENT = r"\frac{(T_w - T_a) \ln(r / r_{ss})}{\lambda / (\beta r_e) + \ln(r_e / r_{ss})}"
EQUATIONS = (
    Equation(PRESSURE, r"p = \rho g (Z_w - Z_s)(1 + I)"),
    *(
        Equation(
            "temperature change at the radius r",
            rf"\Delta T = ({change}) - {_GRADIENT}",
            "(7)–(9)",
            choice,
        )
        for choice, change in (("rise", "T_w - T_0"), ("as_printed", "T_0 - T_w"))
    ),
    Equation(
        "outer radius, and the bars' term",
        r"r_e = r_{ss} + t_b, \quad B = \frac{A_{si}}{r_{si}} + \frac{A_{se}}{r_{se}}",
    ),
    Equation("reduced thickness", r"t_r = t + \frac{E_s}{E_{ss}} r_{ss} B", "(5)"),
    Equation(
        "pressure that stands for the temperature",
        r"p_T = \alpha_s E_s \frac{\Delta T_{si} A_{si} + \Delta T_{se} A_{se}}{r_{ss}}"
        r"- \alpha_{ss} E_s \Delta T_{ss} B",
        "(6)",
    ),
    Equation("concrete's force between cracks", r"C = \frac{2}{3} R_{bt} t_b"),
    Equation("hoop stress of the liner", r"\sigma_{ss} = \frac{(p + p_T) r_{ss} - C}{t_r}", "(1)"),
    Equation(
        "force in the ring, and the factor at a crack",
        r"N = \max(p r_{ss} - \sigma_{ss} t; R_{bt} t_b), \quad A_1 = \frac{N}{N - C}",
        "(4)",
    ),
    Equation(
        "bar stress at a crack",
        r"\sigma_k = A_1 \left(\frac{E_s r_{ss}}{E_{ss} r_k} (\sigma_{ss} + \alpha_{ss} E_{ss}"
        r"\Delta T_{ss}) - \alpha_s E_s \Delta T_k\right)",
        "(2), (3)",
    ),
    Equation(FAILS, r"\sigma_{ss} > R_{ss} \quad \vee \quad \sigma_k > R_k"),
)


def drawing(x: Values) -> Drawing:
    shapes = [
        Disc(x.liner_radius + x.concrete_thickness, "concrete", "edge"),
        Disc(x.outer_rebar_radius, stroke="bars"),
        Disc(x.inner_rebar_radius, stroke="bars"),
        Disc(x.liner_radius, "water", "liner"),
    ]
    callouts = [
        Callout(on_circle(0.95 * x.liner_radius, 60), ("liner_radius", "liner_thickness")),
        Callout(
            on_circle(1.04 * x.inner_rebar_radius, 30), ("inner_rebar_radius", "inner_rebar_area")
        ),
        Callout(on_circle(x.outer_rebar_radius, 0), ("outer_rebar_radius", "outer_rebar_area")),
        Callout(on_circle(x.liner_radius + x.concrete_thickness / 2, -30), ("concrete_thickness",)),
        Callout((0, 0), ("section_level", "water_level")),
    ]
    return Drawing(shapes, callouts)


DESCRIPTION = Description(
    sources=(
        "After A. I. Vaynberg and K. O. Ryzhikov (2015). The index k stands for the inner row (si) "
        "or the outer row (se). Summer goes with the coldest closure temperature, and winter with "
        "the warmest. The paper prints T₀ − Tw in (7)–(9); the default reverses that sign. The "
        "lower bound on N, and the concrete's strength as its stress, are hydrorisk's own.",
    ),
    equations=EQUATIONS,
    of_requirements={
        "handling": (liner.HANDLING_EQUATION,),
        "buckling": (
            *liner.AMSTUTZ,
            Equation("buckling of the liner under outside pressure", r"F_b \rho g H_o \leq p_{cr}"),
        ),
        "crack_width": crack_width.equations(r"\sigma_{se}", "A_{se}", "(A_{si} + A_{se})", "t_b"),
    },
    clipped=("concrete_tensile_strength", "gap_ratio"),
    drawing=drawing,
    events={
        "liner_summer": "yielding of the liner in summer",
        "liner_winter": "yielding of the liner in winter",
        "inner_rebar_summer": "yielding of the inner bars in summer",
        "inner_rebar_winter": "yielding of the inner bars in winter",
        "outer_rebar_summer": "yielding of the outer bars in summer",
        "outer_rebar_winter": "yielding of the outer bars in winter",
    },
    settings={
        **crack_width.SETTINGS,
        "temperature_sign": "sign of the temperature change",
        "rise": "as a rise",
        "as_printed": "as printed in the paper",
    },
)
