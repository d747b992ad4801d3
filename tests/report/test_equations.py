"""Each printed equation, evaluated from its TeX, gives what the structure's code gives."""

import math
from itertools import product
from types import SimpleNamespace

import numpy as np
import pytest
from catalogues import STRUCTURES
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq
from tex import Sheet, statements, symbol

from pipeline.analysis.packaged import description_of
from pipeline.model.system_builder import Systems
from pipeline.probability import gates
from pipeline.structures import loads
from pipeline.structures.gravity_dam import forces, modes
from pipeline.structures.sliding_block import mechanics as sliding_block
from pipeline.structures.spillway import mechanics as spillway
from pipeline.study.document.catalogue import packaged_structure
from pipeline.study.load import load_study

SI = {"mm": 1e-3, "cm2/m": 1e-4, "km": 1e3, "MPa": 1e6, "deg": math.pi / 180}
SI |= dict.fromkeys(("kPa", "kN", "kN/m", "kN/m3", "kN m/m"), 1e3)


def same(found, expected):
    assert list(found) == pytest.approx(list(expected), rel=1e-7, abs=1e-9)


class Design:
    """The example's central values, each moved by up to 3 %, so that no two agree by chance."""

    def __init__(self, name, *overrides, **changes):
        self.structure = packaged_structure(name)
        study = load_study(None, [f"structure={name}", *overrides])
        [(_, x)] = Systems(study.problem).whole.today(np.array([0])).central_inputs()
        values, moved = {}, np.random.default_rng(0)
        for key, value in vars(x).items():
            is_kept = isinstance(value, str) or key.endswith(("_level", "_count"))
            values[key] = np.asarray(value).item()
            values[key] *= 1 if is_kept else moved.uniform(0.97, 1.03)
        self.x = SimpleNamespace(**values | changes)
        own = (*self.structure.inputs, *self.structure.helpers)
        self.units = {spec.name: spec.unit for spec in own if spec.name in vars(self.x)}
        choices = [getattr(self.x, option) for option in self.structure.options]
        printed = description_of(self.structure).equations_for(choices, self.structure.requirements)
        symbols = self.structure.symbols
        given = {symbol(symbols[key]): self.si(key) for key in self.units if key in symbols}
        if "tanvarphi" in given:
            given["varphi"] = math.atan(given["tanvarphi"])
        lines = [line for equation in printed for line in statements(equation.tex)]
        self.sheet = Sheet(lines, given | {"g": 9.81, "pi": math.pi})

    def si(self, name):
        return getattr(self.x, name) * SI.get(self.units[name], 1)

    def mode(self, name):
        factor = SI.get(self.structure.modes[name], 1)
        return [float(side) * factor for side in self.structure.evaluate(self.x)[name]]

    def requirement(self, name):
        rule = self.structure.requirements[name]
        return [float(side) * SI.get(rule.unit, 1) for side in rule.check(self.x)]

    def is_all_read(self):
        assert set(self.sheet.lines) - self.sheet.read == set()


def with_buckling_stress(sheet):
    def excess(stress):
        left, right = sheet.given(n=stress).sides(r"\frac{n + E^{*}")
        return left - right

    stresses = np.linspace(0.999, 0.001, 50) * sheet["f"]
    below = next(stress for stress in stresses if excess(stress) < 0)
    return sheet.given(n=brentq(excess, below, stresses[0]))


def check_crack_width(design, sheet, *lengths):
    in_mm = sheet.given(**{name: 1000 * sheet[name] for name in (*lengths, "d", "a_cr")})
    if design.x.crack_formula == "snip":
        sides = in_mm.sides(r"\delta")
    else:
        sides = in_mm.given(c=1000 * sheet["c"]).sides(r"s_r \frac")
    same(np.divide(sides, 1000), design.requirement("crack_width"))


@pytest.mark.parametrize("options", [(), ("crack_formula=eurocode", "temperature_sign=as_printed")])
def test_the_penstock(options):
    design = Design("penstock", *(f"options.{option}" for option in options))
    sheet, outer = design.sheet, []
    for season, closure in (("summer", "cold"), ("winter", "warm")):
        own = sheet.given(
            T_w=design.si(f"{season}_water_temperature"),
            T_a=design.si(f"{season}_air_temperature"),
            T_0=design.si(f"{closure}_closure_temperature"),
        )
        rises = {row: own.given(r=own[f"r_{row}"])["DeltaT"] for row in ("ss", "si", "se")}
        own = own.given(**{f"DeltaT_{row}": rise for row, rise in rises.items()})
        same(own.sides(r"\sigma_{ss} >"), design.mode(f"liner_{season}"))
        for row, name in (("si", "inner"), ("se", "outer")):
            bars = own.given(r_k=own[f"r_{row}"], R_k=own[f"R_{row}"], DeltaT_k=rises[row])
            same(bars.sides(r"\sigma_k >"), design.mode(f"{name}_rebar_{season}"))
        outer.append(bars["sigma_k"])
    same(sheet.sides(r"t \geq")[::-1], design.requirement("handling"))
    same(with_buckling_stress(sheet).sides("F_b"), design.requirement("buckling"))
    check_crack_width(design, sheet.given(sigma_se=max(outer)), "A_si", "A_se", "t_b")
    design.is_all_read()


COVER = ("inputs.rock_cover=120", "inputs.valley_slope=20")


def check_rock_cover(design):
    weight, pressure = design.sheet.sides("C_r")
    needed, given = design.requirement("rock_cover")
    same([pressure / weight], [needed / given])


@pytest.mark.parametrize(
    ("formula", "changes"), [("snip", {}), ("eurocode", {}), ("eurocode", {"water_level": -99})]
)
def test_the_tunnel_lining(formula, changes):
    design = Design("tunnel_lining", f"options.crack_formula={formula}", *COVER, **changes)
    sheet = design.sheet
    same(sheet.sides(r"\sigma_s >"), design.mode("rebar"))
    check_crack_width(design, sheet.given(sigma_s=sheet["sigma_s"]), "A_s", "t")
    check_rock_cover(design)
    design.is_all_read()


@pytest.mark.parametrize(
    ("support", "changes"), [("embedded", {}), ("free", {}), ("free", {"water_level": -99})]
)
def test_the_steel_liner(support, changes):
    design = Design("steel_liner", f"options.support={support}", *COVER, **changes)
    sheet = design.sheet
    if support == "embedded":
        sheet = with_buckling_stress(sheet)
        check_rock_cover(design)
    same(sheet.sides(r"\sigma >"), design.mode("hoop"))
    same(sheet.sides(r"\rho g H_o"), design.mode("buckling"))
    same(sheet.sides(r"t \geq")[::-1], design.requirement("handling"))
    design.is_all_read()


def uplift_of(design, sheet, width, crack=0.0):
    """Return the uplift, and its moment about the heel, from the printed heads."""
    x, shares = design.x, r"(1; \alpha_c; \alpha_d; 0)"
    stops = [(0, "1"), (crack, "1")]
    for row, distance in (("c", x.curtain_distance), ("d", x.drain_distance)):
        share = sheet[f"alpha_{row}"]
        if getattr(x, "uplift_model", "uncracked") != "uncracked":
            grown = sheet.given(**{"alpha_c;d": share, "B": width, "T": crack, "X": 0})
            share = grown.sides(r"\alpha_{c;d}(T)", {r"\alpha_{c;d}(T)": "X"})[1]
        stops += [(distance, f"{share:.15f}")] if distance > crack else []
    places, heads = [], []
    for place, share in [*stops, (width, "0")]:
        places.append(place)
        heads.append(sheet.given(H_u=0).sides("H_u", {shares: f"({share})"})[1])

    def force(power):
        area = quad(lambda at: np.interp(at, places, heads) * at**power, 0, width, points=places)
        return sheet.given(U=0, A=area[0]).sides("U =", {r"\int H_u \, dx": "A"})[1]

    return force(0), force(1)


def with_water(design, weight):
    """The sheet with the forces of the water on each side of the base."""
    sheet = design.sheet.given(Z=design.x.base_level, W=1000 * weight)
    for side in "12":
        own = sheet.given(d=sheet[f"d_{side}"], d_0=sheet[f"d_{side}"])
        sheet = sheet.given(**{f"P_w{side}": own["P_w"], f"P_e{side}": own["P_e"]})
    return sheet.given(P_h=sheet.given(d=sheet["d_1"])["P_h"])


STORM = {"wind_speed": 27.0, "seismic_coefficient": -0.07, "vertical_seismic_share": 0.4}


@pytest.mark.parametrize("is_reversed", [False, True])
def test_the_sliding_block(is_reversed):
    level = Design("sliding_block").x.headwater_level
    design = Design("sliding_block", **STORM, tailwater_level=level + (9 if is_reversed else -5))
    found = sliding_block.forces(design.x).vertical
    sheet = with_water(design, found["own and added weight"])
    sheet = sheet.given(U=sheet["l"] * uplift_of(design, sheet, sheet["B"])[0])
    sheet = sheet.given(V=sheet["W"] + 1000 * found["water on the ledges"] - sheet["S_v"])
    same(sheet.sides("(V - U)")[::-1], design.mode("sliding"))
    same([np.subtract(*sheet.sides(r"V \leq"))], [1000 * sum(found.values())])
    same(sheet.sides(r"\gamma_{lc}"), design.requirement("sliding_factor"))
    design.is_all_read()


def resultant_from_toe(cut):
    """With no earthquake, from the moments of the forces about the heel."""
    vertical, pushing = (
        loads.total(*(force for name, force in kind.items() if "earthquake" not in name))
        for kind in (cut.vertical, cut.steady | cut.passing)
    )
    return cut.part.width - (vertical.moment + pushing.moment) / vertical.size


def check_crack(design, sheet, cut):
    if design.x.uplift_model == "uncracked":
        assert sheet.given(T=float(cut.crack)).sides("T = 0") == [0, 0]
        return
    assert 0 < cut.crack < cut.part.width
    at_tip = sheet.given(B=cut.part.width, T=float(cut.crack), x=resultant_from_toe(cut))
    plain = {r"T = \min\{T \geq 0: \ x(T)": "x", r"\}": ""}
    distance, least = at_tip.sides(r"T = \min", plain)
    same([distance], [least])


def check_base(design):
    x, cut = design.x, forces.base_cut(design.x, loads.pool(design.x))
    weight = cut.vertical["own weight"].size + cut.vertical["bridge and live load"].size
    sheet = with_water(design, weight)
    uplift = uplift_of(design, sheet, cut.part.width, float(cut.crack))
    same(uplift, np.multiply(-1000, cut.vertical["uplift"]))
    sheet = sheet.given(U=uplift[0])
    check_crack(design, sheet, cut)
    faces = {"1": (x.upstream_slope, cut.part.upstream_wedge)}
    faces["2"] = (x.downstream_slope, cut.part.downstream_wedge)
    for side, (slope, height) in faces.items():
        on_face = sheet.given(m=slope, z=height, d=sheet[f"d_{side}"])["W_1;2"]
        sheet = sheet.given(**{f"W_{side}": on_face})
    most, least = (1000 * moment for moment in cut.moments())
    sheet = sheet.given(B=cut.part.width, T=float(cut.crack), eta_t=x.contact_tension_limit)
    same(sheet.sides("Q >"), np.multiply(1000, modes.sliding(x, cut)))
    same(sheet.sides(r"N \leq"), [1000 * cut.normal, 0])

    def stress(sign, moment):
        return sheet.given(sign=sign, M=moment)["sigma_1;2"]

    largest = sheet.given(sigma_1=stress(-1, least), sigma_2=stress(1, most))
    same(largest.sides(r"\max(\sigma_1"), np.multiply(1e6, modes.contact_strength(x, cut)))
    toe = sheet.given(sign=1, M=most, R_b=1.0).sides(r"\sigma_{1;2} (1")
    same(toe, [1e6 * modes.face_stress(cut, 0.0, x.downstream_slope), 1])
    tilted = sheet.given(sigma_1=stress(-1, most), sigma_2=stress(1, most))
    shares = np.divide(tilted.sides("T + (B"), cut.part.width)
    same(shares, [modes.tension_share(cut), x.contact_tension_limit])
    return sheet.given(sign=1, M=most)


LOADED = STORM | {"sediment_depth": 9.0, "upstream_slope": 0.1}
# So much ice opens a crack at the heel, which ends before this curtain.
LOADED |= {"ice_load": 1e4, "concrete_unit_weight": 24.0}
LOADED |= {"curtain_distance": 30.0, "drain_distance": 45.0}


@pytest.mark.parametrize("model", ["cracked", "cracked_fixed_heads", "uncracked"])
def test_the_gravity_dam(model):
    factors = ("sliding", "overturning", "compression", "contact")
    required = {f"required_{name}_factor": 1.1 + at / 10 for at, name in enumerate(factors)}
    design = Design("gravity_dam", f"options.uplift_model={model}", **LOADED, **required)
    sheet = check_base(design)
    overturning, holding = design.mode("overturning")
    sheet = sheet.given(M_o=overturning, M_h=holding)
    same(sheet.sides("F_s"), design.requirement("sliding_factor"))
    same(sheet.sides("F_o"), design.requirement("overturning_factor"))
    same(sheet.sides("F_c"), design.requirement("contact_factor"))
    body, strength = design.mode("body_compression")
    on_face = {"sigma_1;2": body / (1 + sheet["m"] ** 2), "R_b": strength}
    same(sheet.given(**on_face).sides("F_b"), design.requirement("compression_factor"))
    same(sheet.sides("M_o >"), [overturning, holding])
    sound = forces.cut_at(design.x, loads.pool(design.x), 0.0, contact=True)
    same(
        sheet.given(x=resultant_from_toe(sound)).sides("|x - B"), design.requirement("middle_third")
    )
    design.is_all_read()


JAMMING = {"gate_failure_probability": 0.2, "gate_common_cause": 0.3}


@pytest.mark.parametrize("dissipator", ["flip_bucket", "stilling_basin"])
def test_the_spillway(dissipator):
    design = Design("spillway", f"options.energy_dissipator={dissipator}", **LOADED, **JAMMING)
    sheet, x = design.sheet, design.x
    check_base(design)
    of_study = load_study(None, ["structure=spillway"])
    [(_, central)] = Systems(of_study.problem).whole.today(np.array([0])).central_inputs()
    weir = {
        symbol(design.structure.symbols[n]): np.asarray(getattr(central, n)).item() for n in WEIR
    }
    same(sheet.given(**weir).sides("m_w")[:1], [np.asarray(central.real_capacity).item()])
    chute = {"v": x.chute_velocity, "h_p": x.chute_pressure_head}
    chute |= {"H_o": x.offset_height, "L_o": x.offset_length}
    same(sheet.given(**chute).sides(r"\frac{h_p")[::-1], design.mode("cavitation_onset"))
    same(sheet.given(P=0).sides(r"P = \min")[1:], [spillway.poor_aeration(x)])
    if dissipator == "flip_bucket":
        assert 50 < x.rock_block_size <= 150
        same(sheet.given(k_r=1.1).sides("L_j -")[::-1], design.mode("scour"))
    else:
        same(sheet.sides("|p_d|"), design.mode("slab_uplift"))
        erosion = sheet.given(P=0, P_c=0.3).sides("P = 1 -")[1]
        assert of_study.resolved["tree"]["erosion"]["or"] == ["abrasion", "slab_cavitation"]
        same([erosion], [gates.probability(gates.any_of(logs_of(x.abrasion_probability, 0.3)))])
    check_floods(design)
    check_repair_and_wear(design, of_study)
    each = sheet.given(P=0, rho=0.6, each_i=[{"P_i": p} for p in (0.1, 0.3, 0.2)])
    dependent = gates.dependent_any(logs_of(0.1, 0.3, 0.2), np.array(0.6))
    same(each.sides(r"P = \rho")[1:], [gates.probability(dependent)])
    choked = SimpleNamespace(**vars(x) | {"drain_residual_head": 0.9})
    head = sheet.given(alpha_d=0.9).sides(r"\alpha_c =")[1:]
    same(head, [spillway._section(choked).curtain_residual_head])
    design.is_all_read()


def logs_of(*probabilities):
    return [gates.log_survival(np.array(p)) for p in probabilities]


def check_floods(design):
    def tail(discharge):
        return np.exp(-discharge / 3000)

    x = SimpleNamespace(**{n: np.atleast_2d(v) for n, v in vars(design.x).items()})
    sheet, plain = design.sheet.given(E=tail, P_1=0), {"P(Q_f > ": "E("}
    same(sheet.sides("P(Q_f", plain), spillway.flood(x, tail).flat)
    sheet = sheet.given(P_1=sheet.sides("P_1 =", plain)[1])
    same(sheet.sides(r"\chi p", plain), spillway.gate_jam(x, tail).flat)


def check_repair_and_wear(design, study):
    x = design.x
    repair = stats.uniform(x.shortest_repair, x.longest_repair - x.shortest_repair)
    least, most = x.shortest_repair_window, x.longest_repair_window
    late = quad(repair.sf, least, most, points=repair.support())[0] / (most - least)
    assert 0 < late < 1
    same(
        design.sheet.given(L=late).sides("p_r P", {"P(t_r > t_w)": "L"}), [spillway.late_repair(x)]
    )
    kinds = map("_".join, product(("flood", "overflow"), ("offset", "joint")))
    each = [{"t_i": vars(x)[f"{k}_incubation"], "w_i": vars(x)[f"{k}_erosion_rate"]} for k in kinds]
    sheet = design.sheet.given(each_i=each, h_e=x.allowed_erosion)
    same([sheet["t_m"]], [study.outputs["mean_life"].of(x)])


WEIR = ("discharge_coefficient", "contraction_coefficient", "gate_count", "bay_width", "weir_head")


@pytest.mark.parametrize("name", STRUCTURES)
def test_an_input_that_is_said_to_be_clipped_acts_as_zero_below_it(name):
    design = Design(name)
    for key, mode in product(description_of(design.structure).clipped, design.structure.modes):
        usual, sides = getattr(design.x, key), []
        for value in (-0.1, 0.0, usual):
            setattr(design.x, key, value)
            sides.append(design.mode(mode))
        same(sides[0], sides[1])
