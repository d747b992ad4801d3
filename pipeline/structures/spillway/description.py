"""The printed equations, the drawing and the words of the spillway."""

from pipeline.structures.description import (
    Description,
    Equation,
)
from pipeline.structures.gravity_dam import description as dam

EQUATIONS = (
    Equation("flood above the capacity", r"P(Q_f > n_g q)"),
    Equation(
        "l gates jam in a flood, each for its own cause",
        r"P_1 = \sum_{l=1}^{n_g} \binom{n_g}{l} p_1^l (1 - p_1)^{n_g - l}"
        r"P(Q_f > (n_g - l) q)",
        "(5)",
    ),
    Equation(
        "gates jam in a flood",
        r"\chi p P(Q_f > 0) + (1 - \chi p) P_1, \quad p_1 = (1 - \chi) p",
    ),
    Equation(
        "capacity below the design discharge, unless the study gives the capacity itself",
        r"m_w \varepsilon n_g b \sqrt{2 g} H^{3/2} < Q_d",
        "(6)",
    ),
    Equation(
        "onset of cavitation, at the chute or at a slab",
        r"\frac{h_p + h_a - h_v}{v^2 / (2 g)} < 0.85 \cdot 1.8 (L_o / H_o)^{-0.7}",
        "(12)",
    ),
    Equation(
        "poor aeration, with the air content in %",
        r"P = \min(\max(1 - (C_a - 2) / C_{max}; 0); 1)",
        "(13)",
    ),
    Equation(
        "repair is not done in time; both times have uniform laws",
        r"p_r P(t_r > t_w)",
        "(15)",
    ),
    Equation(
        "jet throw",
        r"L_j = \frac{v_j^2}{g} \cos\alpha \left(\sin\alpha"
        r"+ \sqrt{\sin^2\alpha + 2 g h_j / v_j^2}\right)",
        only_if="flip_bucket",
    ),
    Equation(
        "scour, in m and s, with a factor from 0.8 to 1.8 by the rock's joints",
        r"L_j - \frac{\max(k_r q_j^{0.5} H_j^{0.25} - h_t; 0)}{\tan\beta} < L_a",
        "(16)",
        "flip_bucket",
    ),
    Equation(
        "lifting of a slab",
        r"|p_d| \frac{w}{w + w_0} > (\gamma_b - \rho g) t_s + R_a",
        "(18)",
        "stilling_basin",
    ),
    Equation(
        "erosion of a slab, by abrasion or by cavitation",
        r"P = 1 - (1 - P_a)(1 - P_c)",
        "(17)",
        "stilling_basin",
    ),
    Equation(
        "a dependent OR of the events i, with the correlation ρ",
        r"P = \rho \max_i P_i + (1 - \rho) \left(1 - \prod_i (1 - P_i)\right)",
    ),
    Equation(
        "mean life against cavitation, over two regimes and two sources of it",
        r"t_m = \frac{1}{4} \sum_i (t_i + h_e / w_i)",
        "(14)",
    ),
    Equation(
        "head at the curtain, which is no less than that at the drains",
        r"\alpha_c = \max(\alpha_c; \alpha_d)",
    ),
    *dam.OF_SECTION,
)


DESCRIPTION = Description(
    sources=(
        "After T. V. Gavrilenko (1995). The numbers are those of the thesis's conditions; the "
        "formulas in them and the fault tree are reconstructed. The dam is checked as a gravity "
        "dam, by classes of the uplift.",
        dam.LEGEND,
    ),
    equations=EQUATIONS,
    clipped=(*dam.DESCRIPTION.clipped, "offset_height", "lip_height", "joint_width"),
    drawing=dam.drawing,
    events={
        "spillway": "failure of the spillway",
        "capacity": "the flood is not discharged",
        "flood": "flood above the capacity",
        "gate_jam": "gates jam in a flood",
        "capacity_shortfall": "capacity below the design discharge",
        "wear": "damage to the structure",
        "dam": "failure of the overflow dam",
        "crushing": "crushing of the concrete",
        "tension": "too deep a tension zone",
        "cavitation": "cavitation damage",
        "cavitation_onset": "onset of cavitation",
        "poor_aeration": "poor aeration",
        "downstream": "damage downstream",
        "scour": "scour",
        "apron": "failure of the apron",
        "slab": "failure of a slab",
        "erosion": "erosion of a slab",
        "abrasion": "abrasion",
        "slab_cavitation": "cavitation at a slab",
        "slab_uplift": "lifting of a slab",
        "late_repair": "repair is not done in time",
        "sliding": "sliding",
    },
    settings={
        **dam.DESCRIPTION.settings,
        "energy_dissipator": "energy dissipator",
        "flip_bucket": "flip bucket",
        "stilling_basin": "stilling basin",
    },
    figures=dam.DESCRIPTION.figures,
)
