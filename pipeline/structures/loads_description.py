"""The printed equations of the loads in `loads.py`, and the drawing of a body that bears them."""

from collections.abc import Sequence

import numpy as np

from pipeline.structures.description import Callout, Drawing, Equation, Outline, Point
from pipeline.structures.interface import Values

CLIPPED = ("curtain_residual_head", "drain_residual_head")
HORIZONTAL = "sum of the horizontal forces; 1 is the headwater, and 2 the tailwater"
LOADS = (
    Equation(
        "depths of the water above a section at the level Z",
        r"d_1 = \max(Z_1 + \Delta h - Z; 0), \quad d_2 = \max(Z_2 - Z; 0)",
    ),
    Equation("thrust of water of depth d", r"P_w = \rho g d^2 / 2"),
    Equation(
        (
            "uplift for the depths d₁ and d₂; the head is linear between heel, curtain, drains "
            "and toe"
        ),
        r"U = \rho g \int H_u \, dx, \quad H_u = d_2 + (1; \alpha_c; \alpha_d; 0)(d_1 - d_2)",
    ),
    Equation(
        "wind set-up",
        r"\Delta h = (2.1 + 0.09 \max(V_w - 20; 0)) \cdot 10^{-6} \frac{V_w^2 L}{g d_f}",
        "SNiP 2.06.04",
    ),
    Equation(
        "mean wave height",
        r"h = 0.16 \frac{V_w^2}{g}"
        r"\left(1 - \left(1 + 0.006 \sqrt{g L / V_w^2}\right)^{-2}\right)",
        "SNiP 2.06.04",
    ),
    Equation(
        "wave period, and wave number",
        r"\tau = 19.5 \frac{V_w}{g} (g h / V_w^2)^{0.625}, \quad n = \frac{4 \pi^2}{g \tau^2}",
        "SNiP 2.06.04",
    ),
    Equation(
        "wave force",
        r"P_h = \rho g h_1 \left(\frac{\tanh(n d)}{n} + \frac{h_1}{2}\right), \quad h_1 = 2.1 h",
    ),
    Equation("inertia of the weight W, sideways and upwards", r"S = |k| W, \quad S_v = |k_v k| W"),
    Equation(
        "water's force in an earthquake, for the full depth d₀",
        r"P_e = \frac{7}{12} |k| \rho g d \sqrt{d_0 d}",
        "Westergaard",
    ),
)


def on_rock(x: Values, outline: Sequence[Point], body: Callout, remark: str = "") -> Drawing:
    """Return a concrete body between two waters. Its `outline` starts at the heel, at (0, 0)."""
    width, height = np.max(outline, axis=0)
    reach, middle = 0.35 * max(width, height), outline[len(outline) // 2 - 1][0]
    up, down = (max(level - x.base_level, 0) for level in (x.headwater_level, x.tailwater_level))

    def box(left: float, right: float, level: float) -> list[Point]:
        return [(left, 0), (left, level), (right, level), (right, 0)]

    def into_rock(distance: float) -> list[Point]:
        return [(distance, 0), (distance, -reach / 3 if distance else 0)]

    shapes = [
        Outline(box(-reach, middle, up), "water"),
        Outline(box(middle, width + reach, down), "water"),
        Outline(box(-reach, width + reach, -reach / 2.5), "rock"),
        Outline(outline, "concrete", "edge"),
        Outline(into_rock(x.curtain_distance), stroke="curtain"),
        Outline(into_rock(x.drain_distance), stroke="drains"),
    ]
    callouts = [
        body,
        Callout((-reach / 2, up), ("headwater_level",)),
        Callout((width + reach / 2, down), ("tailwater_level",)),
        Callout((-reach / 4, -reach / 5), ("curtain_distance", "drain_distance")),
        Callout((0.6 * width, 0), ("base_level", "friction", "cohesion")),
    ]
    return Drawing(shapes, callouts, remark)
