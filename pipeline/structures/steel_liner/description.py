"""The printed equations, the drawing and the words of the steel liner."""

from pipeline.structures.checks import liner, rock_cover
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
    Equation(PRESSURE, r"p = \rho g \max(Z_w - Z_s; 0)(1 + I)"),
    Equation(
        "hoop stress of the liner",
        r"\sigma = \min\left(\frac{p r_{ss}}{t}; \frac{(p + K_0 \kappa) r_{ss}}"
        r"{t + K_0 r_{ss} / E^{*}}\right)",
        only_if="embedded",
    ),
    Equation("hoop stress of the liner", r"\sigma = p r_{ss} / t", only_if="free"),
    liner.AMSTUTZ[0],
    *(equation._replace(only_if="embedded") for equation in liner.AMSTUTZ[1:]),
    Equation(
        "buckling pressure of the free tube",
        r"p_{cr} = \min\left(\frac{E^{*}}{4 s^3}; \frac{R_{ss}}{s}\right)",
        only_if="free",
    ),
    Equation(FAILS, r"\sigma > \varphi_w R_{ss} \quad \vee \quad \rho g H_o > p_{cr}"),
)


def drawing(x: Values) -> Drawing:
    radius = x.liner_radius
    shapes = [Disc(radius, "water", "liner")]
    callouts = [Callout(on_circle(radius, 45), ("liner_radius", "liner_thickness"))]
    if x.support == "embedded":
        shapes = [Disc(1.6 * radius, "rock"), Disc(1.2 * radius, "concrete"), *shapes]
        of_rock = ("rock_resistance", "gap_ratio", "outside_head")
        callouts.append(Callout(on_circle(1.4 * radius, 0), of_rock))
    return Drawing(shapes, [*callouts, Callout((0, 0), ("section_level", "water_level"))])


DESCRIPTION = Description(
    sources=(
        "The hoop stress follows from the equilibrium of the liner with an elastic bed, which "
        "bears once the gap has closed.",
    ),
    equations=EQUATIONS,
    of_requirements={
        "handling": (liner.HANDLING_EQUATION,),
        "rock_cover": (rock_cover.EQUATION._replace(only_if="embedded"),),
    },
    clipped=("rock_resistance", "gap_ratio"),
    drawing=drawing,
    events={
        "hoop": "yielding of the liner",
        "buckling": "buckling of the liner",
    },
    settings={
        "support": "support of the liner",
        "embedded": "embedded in rock",
        "free": "free pipe",
    },
)
