"""The printed equations, the drawing and the words of the gravity dam."""

from pipeline.structures import loads_description
from pipeline.structures.description import (
    Callout,
    Description,
    Drawing,
    Equation,
)
from pipeline.structures.gravity_dam.section import part_above
from pipeline.structures.interface import Values
from pipeline.structures.loads_description import HORIZONTAL, LOADS, on_rock

_MODES = {
    "sliding": "sliding",
    "overturning": "overturning",
    "body_compression": "crushing of the dam's body",
    "tension_depth": "too deep a tension zone",
    "contact_strength": "crushing of the contact",
}
LEGEND = (
    "N and Q are the sums of the vertical and the horizontal forces above a section of width B, "
    "and M is their moment about the middle of the part that bears. T is the crack at the base."
)
_OVERTURNING = Equation(
    "overturning: the moments about the toe or the heel, with uplift as overturning",
    r"M_o > M_h",
)
_CRACK_LENGTH = Equation(
    "crack length, from the distance x of the resultant to the toe, with no earthquake",
    r"T = \min\{T \geq 0: \ x(T) \geq (B - T) / 3\}",
    "USACE EM 1110-2-2200",
)
_RESIDUAL_HEADS = "residual heads at the curtain and the drains that lie beyond the crack"
EQUATIONS = (
    Equation(
        HORIZONTAL,
        r"Q = \max(P_{w1} - P_{w2} + P_h + P_s + P_i; P_{w2} - P_{w1}) + P_{e1} + P_{e2} + S",
    ),
    Equation(
        "sum of the vertical forces, with the crest's load and the water on both faces",
        r"N = W + W_1 + W_2 - U - S_v",
    ),
    Equation(
        "weight of water of depth d on a face that slopes up to the height z",
        r"W_{1;2} = \rho g m \cdot \min(d; z) (d - \min(d; z) / 2)",
    ),
    Equation("sliding", r"Q > N \tan\varphi + c (B - T) \quad \vee \quad N \leq 0"),
    _OVERTURNING,
    Equation(
        "vertical stress at the heel and at the toe",
        r"\sigma_{1;2} = \frac{N}{B - T} \mp \frac{6 M}{(B - T)^2}",
    ),
    Equation(
        "crushing of the dam's body, at either face with its slope m",
        r"\sigma_{1;2} (1 + m^2) > R_b",
    ),
    Equation("crushing of the contact", r"\max(\sigma_1; \sigma_2) > R_c"),
    Equation(
        "too deep a tension zone",
        r"T + (B - T) \frac{-\sigma_1}{|\sigma_1| + \max(\sigma_2; 0)} > \eta_t B",
    ),
    _CRACK_LENGTH._replace(only_if="cracked"),
    Equation(
        _RESIDUAL_HEADS,
        r"\alpha_{c;d}(T) = \alpha_{c;d} \frac{B}{B - T}",
        "recalled from USACE EM 1110-2-2200, not checked against its text",
        "cracked",
    ),
    _CRACK_LENGTH._replace(only_if="cracked_fixed_heads"),
    Equation(_RESIDUAL_HEADS, r"\alpha_{c;d}(T) = \alpha_{c;d}", only_if="cracked_fixed_heads"),
    Equation("crack length", "T = 0", only_if="uncracked"),
    Equation(
        "thrust of the sediment",
        r"P_s = \frac{\max(\gamma_s - \rho g; 0) h_s^2}{2} \tan^2(45^{\circ} - \varphi_s / 2)"
        r"(1 + 2 |k| \tan\varphi_s)",
        "Rankine",
    ),
    *LOADS,
)
# The spillway shares the section, but has no mode of overturning.
OF_SECTION = tuple(equation for equation in EQUATIONS if equation is not _OVERTURNING)


def drawing(x: Values) -> Drawing:
    part = part_above(x, 0.0)
    up, down, width = float(part.upstream_wedge), float(part.downstream_wedge), float(part.width)
    left = x.upstream_slope * up
    right = left + x.crest_width
    crest = [(left, x.height), (right, x.height)]
    outline = [(0.0, 0.0), (left, up), *crest, (right, down), (width, 0.0)]
    body = Callout(
        (left + 0.25 * width, 0.3 * x.height), ("height", "crest_width", "downstream_slope")
    )
    return on_rock(x, outline, body)


DESCRIPTION = Description(
    sources=(
        "The modes and loads are those of E. A. Balabai (2015). That paper prints no equations, so "
        "these are the standard ones.",
        LEGEND,
    ),
    equations=EQUATIONS,
    of_requirements={
        name: (Equation(subject, tex),)
        for name, subject, tex in (
            (
                "sliding_factor",
                "the code's sliding factor",
                r"F_s Q \leq N \tan\varphi + c (B - T)",
            ),
            ("overturning_factor", "the code's overturning factor", r"F_o M_o \leq M_h"),
            (
                "compression_factor",
                "the code's compression factor",
                r"F_b \sigma_{1;2} (1 + m^2) \leq R_b",
            ),
            ("contact_factor", "the code's contact factor", r"F_c \sigma_{1;2} \leq R_c"),
            ("middle_third", "the middle third rule", r"|x - B / 2| \leq B / 6"),
        )
    },
    clipped=(*loads_description.CLIPPED, "ice_load"),
    drawing=drawing,
    events=_MODES,
    settings={
        "uplift_model": "model of the uplift",
        "cracked": "with a crack at the base",
        "cracked_fixed_heads": "with a crack at the base, and fixed residual heads",
        "uncracked": "without a crack at the base",
    },
    figures={name: _MODES[name] for name in ("body_compression", "contact_strength")},
)
