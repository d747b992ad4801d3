"""The events of a gated spillway. Their fault tree is in conf/structure/spillway.yaml.

After Gavrilenko (1995), whose equation numbers stand in brackets. docs/spillway.md says what is the
thesis's and what is reconstructed.
"""

from collections.abc import Callable, Mapping
from types import SimpleNamespace

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam import inputs as dam
from pipeline.structures.gravity_dam import mechanics as gravity_dam
from pipeline.structures.gravity_dam import modes
from pipeline.structures.gravity_dam import workings as dam_workings
from pipeline.structures.gravity_dam.forces import CONTACT, base_cut, cuts
from pipeline.structures.interface import (
    GRAVITY,
    POSITIVE,
    ClosedForm,
    Condition,
    Figure,
    Input,
    Mode,
    OnDemand,
    Output,
    Structure,
    Value,
    Values,
    at_least_zero,
)

EROSION_ONSET = 0.85  # K_er over K_cr
PROTECTING_AIR = 2.0  # %
Exceedance = Callable[[Value], Value]


def flood(x: Values, exceedance: Exceedance) -> Value:
    return exceedance(x.gate_count * x.bay_capacity)


def gate_jam(x: Values, exceedance: Exceedance) -> Value:
    """(5): some gates jam, and the flood is more than the others pass.

    A common cause, which is ours, jams them all.
    """
    # Here, so that `hydrorisk list` does not wait for SciPy.
    from scipy import special

    count, common = x.gate_count, x.gate_common_cause * x.gate_failure_probability
    p, jammed = x.gate_failure_probability - common, np.arange(1, np.max(count) + 1)
    working = np.maximum(count - jammed, 0)
    chance = special.comb(count, jammed) * p**jammed * (1 - p) ** working
    apart = np.sum(chance * exceedance(working * x.bay_capacity), axis=1, keepdims=True)
    return common * exceedance(0 * count) + (1 - common) * apart


def poor_aeration(x: Values) -> Value:
    """Return the probability of poor aeration (13)."""
    return np.clip(1 - (x.mean_air_content - PROTECTING_AIR) / x.most_air_content, 0, 1)


def late_repair(x: Values) -> Value:
    """(15): a repair is needed, and takes longer than there is. Both times are uniform."""
    least, most = x.shortest_repair_window, x.longest_repair_window
    shortest, longest = x.shortest_repair, x.longest_repair

    def share(days: Value) -> Value:
        """Return the share of the windows that are shorter than so many days."""
        inside = np.clip(days, least, most) - least
        return np.where(most > least, inside / np.where(most > least, most - least, 1), days > most)

    def area(days: Value) -> Value:
        return share(days) * (np.clip(days, least, most) - least) / 2 + np.maximum(days - most, 0)

    spread = longest - shortest
    mean = (area(longest) - area(shortest)) / np.where(spread > 0, spread, 1)
    return x.repair_probability * np.where(spread > 0, mean, share(shortest))


def capacity_shortfall(x: Values) -> Mode:
    """Return the design discharge and the real capacity (6)."""
    return Mode(x.design_discharge, x.real_capacity)


def _section(x: Values) -> Values:
    """The head falls along the flow, so the curtain leaves no less of it than choked drains do."""
    head = np.maximum(x.curtain_residual_head, x.drain_residual_head)
    return SimpleNamespace(**vars(x) | {"curtain_residual_head": head})


def _of_section(output: Output) -> Output:
    return output._replace(of=lambda x: output.of(_section(x)))


def crushing(x: Values) -> Mode:
    """Return the weakest check of compression, in the body or at the contact (8)."""
    by_name = cuts(_section(x))
    return modes.weakest(
        [modes.body_compression(x, by_name), modes.contact_strength(x, by_name[CONTACT])]
    )


def tension(x: Values) -> Mode:
    """Return the depth of the tension zone and its limit, over the width (9)."""
    return modes.tension_depth(x, cuts(_section(x)))


def sliding(x: Values) -> Mode:
    """Return the shear force on the base, and the resistance to sliding (10)."""
    return modes.sliding(x, base_cut(_section(x), loads.pool(x)))


def cavitation(x: Values, velocity: Value, pressure: Value, height: Value, length: Value) -> Mode:
    """(12): the index K against 0.85 K_cr, which is Falvey's for a chamfer.

    An offset drawn with no height is none, and one with no length is as abrupt as can be.
    """
    index = (pressure + x.atmospheric_head - x.vapour_head) * (2 * GRAVITY) / velocity**2
    steepness = np.maximum(height, 0) / np.maximum(length, 1e-3)
    return Mode(EROSION_ONSET * 1.8 * steepness**0.7, index)


def cavitation_onset(x: Values) -> Mode:
    return cavitation(x, x.chute_velocity, x.chute_pressure_head, x.offset_height, x.offset_length)


def slab_cavitation(x: Values) -> Mode:
    offset = (x.slab_offset_height, x.slab_offset_length)
    return cavitation(x, x.slab_velocity, x.slab_pressure_head, *offset)


def jet_throw(x: Values) -> Value:
    """Return the distance from the lip to where the jet meets the tailwater, with no air drag."""
    angle, reach = np.radians(x.jet_angle), x.jet_velocity**2 / GRAVITY
    fall = 2 * np.maximum(x.lip_height, 0) / reach
    return reach * np.cos(angle) * (np.sin(angle) + np.sqrt(np.sin(angle) ** 2 + fall))


def scour_depth(x: Values) -> Value:
    """Return the depth below the tailwater: k q^0.5 H^0.25, with k by the spacing of joints."""
    size = x.rock_block_size
    k = np.where(size > 150, 0.8, np.where(size > 50, 1.1, np.where(size > 20, 1.4, 1.8)))
    return k * np.sqrt(x.unit_discharge * np.sqrt(x.scour_head))


def scour(x: Values) -> Mode:
    """(16). The hole is deepest under the point of impact; its near side rises to the bed."""
    slope = np.tan(np.radians(np.clip(x.hole_slope, 0.01, 90)))
    side = np.maximum(scour_depth(x) - x.tailwater_depth, 0) / slope
    return Mode(x.allowed_scour_distance, jet_throw(x) - side)


def slab_uplift(x: Values) -> Mode:
    """(18): the pulsation that reaches under a slab, against its submerged weight and its bond."""
    width = np.maximum(x.joint_width, 0)
    transmitted = np.abs(x.pressure_pulsation) * width / (width + x.half_transmission_width)
    weight = (x.concrete_unit_weight - loads.water_weight(x.water_density)) * x.slab_thickness
    return Mode(transmitted, weight + x.slab_bond)


_MODES = {
    capacity_shortfall: "m3/s",
    crushing: "MPa",
    tension: "",
    sliding: "kN/m",
    cavitation_onset: "",
    scour: "m",
    slab_cavitation: "",
    slab_uplift: "kPa",
}


def evaluate(x: Values) -> Mapping[str, Mode]:
    return OnDemand(x, {mode.__name__: mode for mode in _MODES})


def workings(x: Values) -> dict[str, list[Figure]]:
    figures = [
        Figure("capacity of all gates", x.gate_count * x.bay_capacity, "m3/s"),
        Figure(
            "the offset's face angle",
            np.degrees(np.arctan2(x.offset_height, x.offset_length)),
            "deg",
        ),
    ]
    if x.energy_dissipator == "flip_bucket":
        figures += [
            Figure("jet throw", jet_throw(x), "m"),
            Figure("scour depth", scour_depth(x), "m"),
        ]
    return {**dam_workings.workings(_section(x)), "Hydraulics": figures}


def _probability(name: str, meaning: str) -> Input:
    return Input(name, "", meaning, (0, 1), closed=True)


def _offset(name: str, meaning: str) -> Input:
    return at_least_zero(name, "mm", meaning, 2000, any_draw=True)


def _days(name: str, meaning: str) -> Input:
    return at_least_zero(name, "days", meaning, 730)


def _wear(regime: str, source: str) -> tuple[Input, Input]:
    """Return two inputs of the mean life (14). The example writes that as a formula."""
    name, where = f"{regime}_{source}", f"at the {source}, in {regime}"
    return (
        at_least_zero(f"{name}_incubation", "h", f"time before erosion starts {where}", 1e6),
        Input(f"{name}_erosion_rate", "mm/h", f"rate of erosion {where}", POSITIVE),
    )


def _in_order(least: str, most: str) -> Condition:
    return Condition(
        (least, most),
        lambda x: vars(x)[least] <= vars(x)[most],
        f"a minimum lies above its maximum; keep {least} at or below {most}",
    )


_GATES = ("gate_count", "bay_capacity")
_REPAIR = ("shortest_repair", "longest_repair", "shortest_repair_window", "longest_repair_window")
STRUCTURE = Structure(
    name="spillway",
    title="Gated spillway, as a fault tree",
    inputs=(
        at_least_zero("flood_discharge", "m3/s", "peak flood to be spilled", 2e5, any_draw=True),
        Input("gate_count", "", "number of gated bays", (1, 200), closed=True, whole=True),
        Input("bay_capacity", "m3/s", "discharge of one open bay", POSITIVE, (5, 10_000)),
        _probability("gate_failure_probability", "probability that a gate fails to open"),
        _probability("gate_common_cause", "share of gate failures that have a common cause"),
        Input("design_discharge", "m3/s", "design discharge of the bays", POSITIVE),
        Input("real_capacity", "m3/s", "real capacity of the bays", POSITIVE, any_draw=True),
        Input("chute_velocity", "m/s", "velocity at the chute's offset", POSITIVE, (5, 60)),
        Input("chute_pressure_head", "m", "pressure head at the chute's offset", usual=(-8, 60)),
        _offset("offset_height", "height of the offset that faces the flow"),
        _offset("offset_length", "length of the chute offset's sloping face"),
        Input("atmospheric_head", "m", "atmospheric pressure head", POSITIVE, (6, 10.8)),
        at_least_zero("vapour_head", "m", "vapour pressure head", 0.8),
        Input("mean_air_content", "%", "mean air content next to the chute", (0, 100), closed=True),
        Input(
            "most_air_content", "%", "greatest air content next to the chute", (0, 100), (1, 100)
        ),
        Input("jet_velocity", "m/s", "velocity at the bucket's lip", POSITIVE, (5, 60)),
        Input("jet_angle", "deg", "angle of the jet above the level", (-90, 90), (0, 50), True),
        at_least_zero("lip_height", "m", "height of the lip above tailwater", 200, any_draw=True),
        Input("unit_discharge", "m2/s", "discharge of a metre of bucket", POSITIVE, (5, 400)),
        Input("scour_head", "m", "headwater above tailwater, in the flood", POSITIVE, (5, 300)),
        Input("rock_block_size", "cm", "spacing of the rock's joints", POSITIVE, (5, 500), True),
        Input("hole_slope", "deg", "slope of the scour hole's near side", (0, 90), (10, 70), True),
        at_least_zero("tailwater_depth", "m", "depth of water over the bed", 100, any_draw=True),
        at_least_zero("allowed_scour_distance", "m", "least distance from lip to hole", 300),
        Input(
            "slab_count", "", "number of slabs in the apron", (1, np.inf), closed=True, whole=True
        ),
        _probability("abrasion_probability", "probability of a slab's abrasion in the life"),
        Input("slab_velocity", "m/s", "velocity over a slab", POSITIVE, (3, 60)),
        Input("slab_pressure_head", "m", "pressure head on a slab", usual=(-8, 100)),
        _offset("slab_offset_height", "height of the offset at a slab's edge"),
        _offset("slab_offset_length", "length of the slab offset's sloping face"),
        Input("slab_thickness", "m", "thickness of a slab", POSITIVE, (0.3, 12)),
        at_least_zero("slab_bond", "kPa", "tensile bond of slab to rock", 3000, any_draw=True),
        at_least_zero(
            "pressure_pulsation",
            "kPa",
            "largest amplitude of the pressure pulsation",
            2000,
            any_draw=True,
        ),
        at_least_zero("joint_width", "mm", "width of the open joints", 50, any_draw=True),
        Input(
            "half_transmission_width",
            "mm",
            "joint width that transmits half the pulsation",
            POSITIVE,
            (0.01, 20),
        ),
        _probability(
            "repair_probability", "probability that a year's flood makes a repair necessary"
        ),
        _days("shortest_repair", "shortest time that a repair takes"),
        _days("longest_repair", "longest time that a repair takes"),
        _days("shortest_repair_window", "shortest time between floods"),
        _days("longest_repair_window", "longest time between floods"),
        *dam.INPUTS,
    ),
    helpers=(
        dam.BASE_WIDTH,
        Input(
            "discharge_coefficient",
            "",
            "discharge coefficient of the weir",
            POSITIVE,
            (0.3, 0.55),
            True,
        ),
        Input(
            "contraction_coefficient",
            "",
            "coefficient of side contraction",
            POSITIVE,
            (0.7, 1),
            True,
        ),
        Input("bay_width", "m", "width of a bay", POSITIVE, (2, 40)),
        Input("weir_head", "m", "highest allowed head over the weir", POSITIVE, (1, 30)),
        at_least_zero("allowed_erosion", "mm", "depth of erosion that is allowed", 2000),
        *_wear("flood", "offset"),
        *_wear("flood", "joint"),
        *_wear("overflow", "offset"),
        *_wear("overflow", "joint"),
    ),
    modes={mode.__name__: unit for mode, unit in _MODES.items()},
    evaluate=evaluate,
    events={
        "flood": ClosedForm(flood, _GATES, annual=True, load="flood_discharge"),
        "gate_jam": ClosedForm(
            gate_jam,
            (*_GATES, "gate_failure_probability", "gate_common_cause"),
            annual=True,
            load="flood_discharge",
        ),
        "poor_aeration": ClosedForm(poor_aeration, ("mean_air_content", "most_air_content")),
        "late_repair": ClosedForm(late_repair, ("repair_probability", *_REPAIR), annual=True),
    },
    options={"energy_dissipator": ("flip_bucket", "stilling_basin"), **dam.OPTIONS},
    quantities={
        **{name: _of_section(output) for name, output in dam_workings.QUANTITIES.items()},
        "jet_throw": Output(jet_throw, "m", "from the bucket's lip to the jet's impact"),
        "scour_depth": Output(scour_depth, "m", "depth of the scour hole below the tailwater"),
    },
    omissions=(
        Condition(
            ("gate_common_cause",),
            lambda x: x.gate_common_cause > 0,
            "gates that jam from one cause (power, ice, debris, operators)",
        ),
        *dam.OMISSIONS,
    ),
    rules=(
        *dam.RULES,
        _in_order(*_REPAIR[:2]),
        _in_order(*_REPAIR[2:]),
        _in_order("mean_air_content", "most_air_content"),
    ),
    cautions=dam.CAUTIONS,
    not_checked=(
        "the strength of gates and piers",
        "overtopping of the chute's walls",
        "vibration and fatigue",
        "the reservoir's flood storage",
        "what the gravity dam's model leaves out",
    ),
    outputs=gravity_dam.STRUCTURE.outputs,
    workings=workings,
    symbols={
        **dam.SYMBOLS,
        "flood_discharge": "Q_f",
        "gate_count": "n_g",
        "bay_capacity": "q",
        "gate_failure_probability": "p",
        "gate_common_cause": r"\chi",
        "design_discharge": "Q_d",
        "discharge_coefficient": "m_w",
        "contraction_coefficient": r"\varepsilon",
        "bay_width": "b",
        "weir_head": "H",
        "chute_velocity": "v",
        "slab_velocity": "v",
        "chute_pressure_head": "h_p",
        "slab_pressure_head": "h_p",
        "offset_height": "H_o",
        "slab_offset_height": "H_o",
        "offset_length": "L_o",
        "slab_offset_length": "L_o",
        "atmospheric_head": "h_a",
        "vapour_head": "h_v",
        "mean_air_content": "C_a",
        "most_air_content": "C_{max}",
        "jet_velocity": "v_j",
        "jet_angle": r"\alpha",
        "lip_height": "h_j",
        "unit_discharge": "q_j",
        "scour_head": "H_j",
        "hole_slope": r"\beta",
        "tailwater_depth": "h_t",
        "allowed_scour_distance": "L_a",
        "abrasion_probability": "P_a",
        "slab_thickness": "t_s",
        "slab_bond": "R_a",
        "pressure_pulsation": "p_d",
        "joint_width": "w",
        "half_transmission_width": "w_0",
        "repair_probability": "p_r",
        "allowed_erosion": "h_e",
    },
)
