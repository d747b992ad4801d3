"""Each packaged structure's equations and symbols in TeX, with their sources.

They say what the files in `structures/` compute, and change with them.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

from pipeline.report.language.catalogue import N_


class Equation(NamedTuple):
    """`source` names the place in a paper or a code. It holds only with the choice `only_if`."""

    subject: str
    tex: str
    source: str = ""
    only_if: str = ""


SOURCES = {
    "penstock": N_(
        "After A. I. Vaynberg and K. O. Ryzhikov (2015), whose equation numbers stand in the last "
        "column. The index k stands for the inner row (si) or the outer row (se). Summer goes with "
        "the coldest closure temperature, and winter with the warmest. The lower bound on N is "
        "hydrorisk's own."
    ),
    "tunnel_lining": N_(
        "After A. I. Vaynberg (2019), whose equation numbers stand in the last column."
    ),
    "steel_liner": N_(
        "The hoop stress follows from the equilibrium of the liner with an elastic bed, which "
        "bears once the gap has closed."
    ),
    "gravity_dam": N_(
        "The modes and loads are those of E. A. Balabai (2015). That paper prints no equations, so "
        "these are the standard ones. N and Q are the normal and the shear force on a section of "
        "width B, M is their moment, and d is a depth of water."
    ),
    "sliding_block": N_(
        "After A. I. Vaynberg (2008), whose equation numbers stand in the last column. V is the "
        "weight, U the uplift, F the horizontal force, and d a depth of water."
    ),
    "spillway": N_(
        "After T. V. Gavrilenko (1995), whose equation numbers stand in the last column. The fault "
        "tree and the equations without a number are reconstructed. The dam is checked as a "
        "gravity dam with no earthquake."
    ),
}
_FAILS, _PRESSURE = N_("failure condition"), N_("inside pressure")
_WITH_SURGE = Equation(_PRESSURE, r"p = \rho g (Z_w - Z_s)(1 + I)")
_GRADIENT = r"\frac{(T_w - T_a) \ln(r / r_{ss})}{\lambda / (\beta r_e) + \ln(r_e / r_{ss})}"
_AMSTUTZ = (
    Equation(
        N_("slenderness, and modulus in plane strain"),
        r"s = \frac{r_{ss}}{t}, \quad E^{*} = \frac{E_{ss}}{1 - \nu^2}",
    ),
    Equation(
        N_("effective strength"),
        r"f = \left(1.5 - \frac{0.5}{(1 + 0.002 E_{ss} / R_{ss})^2}\right)"
        r"\frac{R_{ss}}{\sqrt{1 - \nu + \nu^2}}",
        N_("Amstutz"),
    ),
    Equation(
        N_("equation for the hoop stress n at buckling"),
        r"\frac{n + E^{*} \kappa}{f - n} \left(s \sqrt{\frac{12 n}{E^{*}}}\right)^3"
        r"= 3.46 s \left(1 - 0.45 s \frac{f - n}{E^{*}}\right)",
        N_("Amstutz"),
    ),
    Equation(
        N_("buckling pressure"),
        r"p_{cr} = \frac{n}{s} \left(1 - 0.35 s \frac{f - n}{E^{*}}\right)",
        "USACE EM 1110-2-2901",
    ),
)
_LOADS = (
    Equation(N_("thrust of the water"), r"P_w = \rho g d^2 / 2"),
    Equation(
        N_("mean wave height"),
        r"\frac{g h}{V_w^2} = 0.16 \left(1 - \left(1 + 0.006 \sqrt{g L / V_w^2}\right)^{-2}\right)",
        N_("SNiP 2.06.04"),
    ),
    Equation(
        N_("wave force, for the wave number n"),
        r"P_h = \rho g h_1 \left(\frac{\tanh(n d)}{n} + \frac{h_1}{2}\right), \quad h_1 = 2.1 h",
    ),
    Equation(
        N_("inertia of the weight W, and the water's force in an earthquake"),
        r"S = k W, \quad P_e = \frac{7}{12} k \rho g d^2",
        N_("Westergaard"),
    ),
)
_DAM = (
    Equation(N_("sliding"), r"Q > N \tan\varphi + c (B - T)"),
    Equation(N_("overturning, about the toe"), r"M_o > M_h"),
    Equation(
        N_("vertical stress at a face"),
        r"\sigma_y = \frac{N}{B - T} \pm \frac{6 M}{(B - T)^2}",
    ),
    Equation(N_("crushing of the dam's body"), r"\sigma_y (1 + m^2) > R_b"),
    Equation(N_("crushing of the contact"), r"\sigma_y > R_c"),
    Equation(N_("too deep a tension zone"), r"d_t > \eta_t B"),
    Equation(
        N_("crack length T, from the distance x of the resultant to the toe"),
        r"x(T) \geq (B - T) / 3",
        "USACE EM 1110-2-2200",
        "cracked",
    ),
    Equation(N_("crack length"), "T = 0", only_if="uncracked"),
    Equation(
        N_("thrust of the sediment"),
        r"P_s = \frac{(\gamma_s - \rho g) h_s^2}{2} \tan^2(45^{\circ} - \varphi_s / 2)",
        N_("Rankine"),
    ),
)
_OF_STRUCTURE = {
    "penstock": (
        _WITH_SURGE,
        *(
            Equation(
                N_("temperature change at the radius r"),
                rf"\Delta T = ({change}) - {_GRADIENT}",
                "(7)–(9)",
                choice,
            )
            for choice, change in (("rise", "T_w - T_0"), ("as_printed", "T_0 - T_w"))
        ),
        Equation(
            N_("outer radius, and the bars' term"),
            r"r_e = r_{ss} + t_b, \quad B = \frac{A_{si}}{r_{si}} + \frac{A_{se}}{r_{se}}",
        ),
        Equation(N_("reduced thickness"), r"t_r = t + \frac{E_s}{E_{ss}} r_{ss} B", "(5)"),
        Equation(
            N_("pressure that stands for the temperature"),
            r"p_T = \alpha_s E_s \frac{\Delta T_{si} A_{si} + \Delta T_{se} A_{se}}{r_{ss}}"
            r"- \alpha_{ss} E_s \Delta T_{ss} B",
            "(6)",
        ),
        Equation(N_("concrete's force between cracks"), r"C = \frac{2}{3} R_{bt} t_b"),
        Equation(
            N_("hoop stress of the liner"), r"\sigma_{ss} = \frac{(p + p_T) r_{ss} - C}{t_r}", "(1)"
        ),
        Equation(
            N_("force in the ring, and the factor at a crack"),
            r"N = \max(p r_{ss} - \sigma_{ss} t; R_{bt} t_b), \quad A_1 = \frac{N}{N - C}",
            "(4)",
        ),
        Equation(
            N_("bar stress at a crack"),
            r"\sigma_k = A_1 \left(\frac{E_s r_{ss}}{E_{ss} r_k} (\sigma_{ss} + \alpha_{ss} E_{ss}"
            r"\Delta T_{ss}) - \alpha_s E_s \Delta T_k\right)",
            "(2), (3)",
        ),
        Equation(_FAILS, r"\sigma_{ss} > R_{ss} \quad \vee \quad \sigma_k > R_k"),
    ),
    "tunnel_lining": (
        Equation(
            _PRESSURE,
            r"q = \rho g (Z_w - Z_s) + q_h + q_p + \frac{a}{\pi} \rho C_0 T_0",
            "(2)–(4)",
        ),
        Equation(N_("speed of sound (m/s), and period (s)"), r"C_0 = 1300, \quad T_0 = 0.5"),
        Equation(N_("outer radius"), r"r_e = r_i + t + \Delta r"),
        Equation(
            N_("bar stress at a crack"),
            r"\sigma_s = \frac{E_s}{E_s A_s + K_0 r_s} \left(q r_i + \frac{2}{3}"
            r"\frac{K_0 r_s R_{bt} (r_e - r_i)}{E_s A_s}\right)",
            "(1)",
        ),
        Equation(_FAILS, r"\sigma_s > R_s"),
    ),
    "steel_liner": (
        _WITH_SURGE,
        Equation(
            N_("hoop stress of the liner"),
            r"\sigma = \min\left(\frac{p r_{ss}}{t}; \frac{(p + K_0 \kappa) r_{ss}}"
            r"{t + K_0 r_{ss} / E^{*}}\right)",
            only_if="embedded",
        ),
        Equation(N_("hoop stress of the liner"), r"\sigma = p r_{ss} / t", only_if="free"),
        _AMSTUTZ[0],
        *(equation._replace(only_if="embedded") for equation in _AMSTUTZ[1:]),
        Equation(
            N_("buckling pressure of the free tube"),
            r"p_{cr} = \min\left(\frac{E^{*}}{4 s^3}; \frac{R_{ss}}{s}\right)",
            only_if="free",
        ),
        Equation(_FAILS, r"\sigma > \varphi_w R_{ss} \quad \vee \quad \rho g H_o > p_{cr}"),
    ),
    "gravity_dam": (*_DAM, *_LOADS),
    "sliding_block": (
        Equation(_FAILS, r"(V - U) \tan\varphi + c B l - F < 0", "(11)"),
        *_LOADS,
    ),
    "spillway": (
        Equation(N_("flood above the capacity"), r"P(Q > M q)"),
        Equation(
            N_("gates jam in a flood"),
            r"\sum_{l=1}^{M} \binom{M}{l} p^l (1 - p)^{M - l} P(Q > (M - l) q)",
            "(5)",
        ),
        Equation(
            N_("capacity below the design discharge"),
            r"m \varepsilon M b \sqrt{2 g} H^{3/2} < Q_d",
            "(6)",
        ),
        Equation(
            N_("onset of cavitation"),
            r"\frac{h + h_a - h_v}{v^2 / 2 g} < 0.85 \cdot 1.8 (L_o / H_o)^{-0.7}",
            "(11), (12)",
        ),
        Equation(N_("poor aeration"), r"P = 1 - (S - 2) / S_{max}", "(13)"),
        Equation(
            N_("jet throw"),
            r"L_j = \frac{v_j^2}{g} \cos\alpha \left(\sin\alpha"
            r"+ \sqrt{\sin^2\alpha + 2 g h_j / v_j^2}\right)",
            only_if="flip_bucket",
        ),
        Equation(
            N_("scour, with k from 0.8 to 1.8 by the rock's joints"),
            r"L_j - \frac{\max(k q_j^{0.5} H_j^{0.25} - h_t; 0)}{\tan\beta} < L_a",
            "(16)",
            "flip_bucket",
        ),
        Equation(
            N_("lifting of a slab"),
            r"|p_d| \frac{w}{w + w_0} > (\gamma_b - \rho g) t_s + R_a",
            "(18)",
            "stilling_basin",
        ),
        *_DAM[:1],
        *_DAM[2:4],
        *_DAM[5:8],
    ),
}
_OF_REQUIREMENT = {
    "handling": (
        Equation(N_("handling of the liner"), r"t \geq (2 r_{ss} + \Delta D) / n_h", "IS 11639"),
    ),
    "buckling": (
        *_AMSTUTZ,
        Equation(N_("buckling of the liner under outside pressure"), r"F_b \rho g H_o \leq p_{cr}"),
    ),
    "crack_width": (
        Equation(
            N_("crack width, for the share μ of bars"),
            r"\delta \varphi_l \eta \frac{\sigma_s - \sigma_0}{E_s} \cdot 7 (4 - 100 \mu) \sqrt{d}"
            r"\leq a_{cr}",
            N_("SNiP 2.06.08"),
            "snip",
        ),
        Equation(
            N_("crack width, for the share μ of bars"),
            r"s_r \frac{\max(\sigma_s - k_t R_{bt} (1 / \mu + E_s / E_b); 0.6 \sigma_s)}{E_s}"
            r"\leq a_{cr}",
            "EN 1992-1-1, (7.8), (7.9)",
            "eurocode",
        ),
        Equation(
            N_("spacing of the cracks"),
            r"s_r = k_3 c + k_1 k_2 k_4 d / \mu",
            "EN 1992-1-1, (7.11)",
            "eurocode",
        ),
    ),
    "rock_cover": (
        Equation(
            N_("rock cover against hydraulic jacking"),
            r"C_r \gamma_r \cos\beta \geq F_r \rho g (Z_w - Z_s)",
        ),
    ),
}


def equations_of(
    structure: str, choices: Collection[str], requirements: Collection[str]
) -> Iterator[Equation]:
    own = (e for name in requirements for e in _OF_REQUIREMENT.get(name, ()))
    return (e for e in (*_OF_STRUCTURE[structure], *own) if e.only_if in ("", *choices))


def _pairs(text: str) -> Mapping[str, str]:
    return {name: symbol.strip() for name, symbol in (p.split(None, 1) for p in text.split(";"))}


# An input has one symbol in all structures.
SYMBOLS = _pairs(r"""
    liner_radius r_{ss}; inner_rebar_radius r_{si}; outer_rebar_radius r_{se}; liner_thickness t;
    concrete_thickness t_b; inner_rebar_area A_{si}; outer_rebar_area A_{se}; section_level Z_s;
    water_level Z_w; liner_expansion \alpha_{ss}; rebar_expansion \alpha_s; surge_ratio I;
    concrete_conductivity \lambda; surface_heat_transfer \beta; water_density \rho;
    winter_water_temperature T_w; summer_water_temperature T_w; winter_air_temperature T_a;
    summer_air_temperature T_a; warm_closure_temperature T_0; cold_closure_temperature T_0;
    liner_modulus E_{ss}; rebar_modulus E_s; concrete_tensile_strength R_{bt};
    liner_strength R_{ss}; inner_rebar_strength R_{si}; outer_rebar_strength R_{se};
    handling_allowance \Delta D; handling_ratio n_h; outside_head H_o; gap_ratio \kappa;
    liner_poisson_ratio \nu; buckling_safety_factor F_b; allowed_crack_width a_{cr};
    rebar_diameter d; snip_tension_factor \delta; snip_duration_factor \varphi_l;
    snip_bond_factor \eta; snip_swelling_stress \sigma_0; concrete_cover c; concrete_modulus E_b;
    en_duration_factor k_t; en_bond_factor k_1; en_tension_factor k_2; en_cover_factor k_3;
    en_diameter_factor k_4; inner_radius r_i; rebar_radius r_s; lining_thickness t;
    overbreak \Delta r; rebar_area A_s; water_hammer q_h; pulsation q_p; ground_acceleration a;
    rock_resistance K_0; rebar_strength R_s; rock_cover C_r; rock_unit_weight \gamma_r;
    valley_slope \beta; rock_cover_factor F_r; weld_efficiency \varphi_w; downstream_slope m;
    concrete_unit_weight \gamma_b; wind_speed V_w; fetch L; seismic_coefficient k;
    friction \tan\varphi; cohesion c; sediment_depth h_s; sediment_unit_weight \gamma_s;
    sediment_friction_angle \varphi_s; zone_1_strength R_b; zone_2_strength R_b;
    zone_3_strength R_b; contact_strength R_c; body_tension_limit \eta_t;
    contact_tension_limit \eta_t; base_width B; length l; load_combination_factor \gamma_{lc};
    working_conditions_factor \gamma_c; reliability_factor \gamma_n; flood_discharge Q;
    gate_count M; bay_capacity q; gate_failure_probability p; design_discharge Q_d;
    discharge_coefficient m; contraction_coefficient \varepsilon; bay_width b; weir_head H;
    chute_velocity v; slab_velocity v; chute_pressure_head h; slab_pressure_head h;
    offset_height H_o; slab_offset_height H_o; offset_length L_o; slab_offset_length L_o;
    atmospheric_head h_a; vapour_head h_v; mean_air_content S; most_air_content S_{max};
    jet_velocity v_j; jet_angle \alpha; lip_height h_j; unit_discharge q_j; scour_head H_j;
    hole_slope \beta; tailwater_depth h_t; allowed_scour_distance L_a; slab_thickness t_s;
    slab_bond R_a; pressure_pulsation p_d; joint_width w; half_transmission_width w_0
""")
