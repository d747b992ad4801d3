"""The printed equations, the drawing and the words of the sliding block."""

from pipeline.structures import loads_description
from pipeline.structures.description import (
    FAILS,
    Callout,
    Description,
    Drawing,
    Equation,
)
from pipeline.structures.interface import Values
from pipeline.structures.loads_description import HORIZONTAL, LOADS, on_rock

EQUATIONS = (
    Equation(FAILS, r"(V - U) \tan\varphi + c B l < F \quad \vee \quad V \leq U", "(11)"),
    Equation(
        HORIZONTAL,
        r"F = l \max(P_{w1} - P_{w2} + P_h; P_{w2} - P_{w1}) + l (P_{e1} + P_{e2}) + S",
    ),
    *LOADS,
)


def drawing(x: Values) -> Drawing:
    """Return the block up to just above the headwater, since its height is not an input."""
    left, right = x.upstream_ledge_width, x.base_width - x.downstream_ledge_width
    ledge = x.ledge_height
    top = 1.1 * max(x.headwater_level - x.base_level, ledge, 0.2 * x.base_width)
    outline = [(0, 0), (0, ledge), (left, ledge), (left, top), (right, top), (right, ledge)]
    outline += [(x.base_width, ledge), (x.base_width, 0)]
    body = Callout(((left + right) / 2, top / 2), ("base_width", "length", "concrete_volume"))
    return on_rock(x, outline, body, "The height of the block is schematic.")


DESCRIPTION = Description(
    sources=(
        "After A. I. Vaynberg (2008). V is the weight W with the water on the ledges, less the "
        "upward earthquake force. F is the sum of the horizontal forces.",
    ),
    equations=EQUATIONS,
    of_requirements={
        "sliding_factor": (
            Equation(
                "the code's safety factor",
                r"\gamma_{lc} F \leq \frac{\gamma_c}{\gamma_n} ((V - U) \tan\varphi + c B l)",
                "(1)",
            ),
        )
    },
    clipped=loads_description.CLIPPED,
    drawing=drawing,
    events={
        "sliding": "sliding",
    },
    figures={
        "gamma_lc F": "shear force times the load combination factor",
        "(gamma_c / gamma_n) R": "resistance with the code's factors",
    },
)
