"""A concrete block on a level base, against sliding: a powerhouse section, a lock, an abutment.

After Vaynberg (2008), whose equation numbers stand in brackets. The work is in kN, m and kPa, for
the whole block.
"""

from typing import NamedTuple

import numpy as np

from pipeline.structures import loads
from pipeline.structures.interface import (
    GRAVITY,
    POSITIVE,
    Condition,
    Figure,
    Input,
    Mode,
    Output,
    Requirement,
    Structure,
    Value,
    Values,
    at_least_zero,
)


class Forces(NamedTuple):
    """Vertical forces are positive downwards, and horizontal ones downstream."""

    vertical: dict[str, Value]
    horizontal: dict[str, Value]
    normal: Value
    shear: Value


def forces(x: Values) -> Forces:
    """V - U (8) and F (9)."""
    water, k = loads.pool(x), loads.seismic_coefficient(x.seismic_coefficient)
    weight = x.concrete_volume * (x.concrete_density * (GRAVITY / 1000)) + x.added_weight
    on_ledges = sum(
        width * np.maximum(depth - x.ledge_height, 0)
        for width, depth in (
            (x.upstream_ledge_width, water.upstream),
            (x.downstream_ledge_width, water.downstream),
        )
    )
    vertical = {
        "own and added weight": weight,
        "water on the ledges": water.weight * on_ledges * x.length,
        "uplift": -loads.base_uplift(x, water, x.base_width).size * x.length,
        "earthquake, upwards": -np.abs(x.vertical_seismic_share) * k * weight,
    }
    headwater, tailwater = (
        loads.water_thrust(water.weight, depth).size * x.length
        for depth in (water.upstream, water.downstream)
    )
    waves = water.wave_thrust * x.length
    seismic = {"earthquake, inertia": k * weight} | {
        f"earthquake, {side}": loads.seismic_water(k, water.weight, depth, depth).size * x.length
        for side, depth in (("headwater", water.upstream), ("tailwater", water.downstream))
    }
    return Forces(
        vertical,
        {"headwater": headwater, "tailwater": -tailwater, "waves": waves, **seismic},
        sum(vertical.values()),
        loads.shear(headwater - tailwater, waves, sum(seismic.values())),
    )


def evaluate(x: Values) -> dict[str, Mode]:
    """Return the shear force, and the resistance to sliding (11)."""
    acting, area = forces(x), x.length * x.base_width
    resistance = loads.sliding_resistance(acting.normal, x.friction, x.cohesion, area)
    return {"sliding": Mode(acting.shear, resistance)}


def code_test(x: Values) -> Mode:
    """(1): gamma_lc F <= (gamma_c / gamma_n) R."""
    shear, resistance = evaluate(x)["sliding"]
    factor = x.working_conditions_factor / x.reliability_factor
    return Mode(x.load_combination_factor * shear, factor * resistance)


def workings(x: Values) -> dict[str, list[Figure]]:
    acting, (shear, resistance) = forces(x), evaluate(x)["sliding"]
    design_shear, design_resistance = code_test(x)
    return {
        "Water": loads.pool_figures(loads.pool(x)),
        "Vertical forces, downwards": [Figure(*force, "kN") for force in acting.vertical.items()],
        "Horizontal forces, downstream": [Figure(*f, "kN") for f in acting.horizontal.items()],
        "Base": [
            Figure("normal force", acting.normal, "kN"),
            Figure("mean stress", acting.normal / (x.length * x.base_width), "kPa"),
            Figure("shear force F", shear, "kN"),
            Figure("resistance R", resistance, "kN"),
            Figure("safety factor, sliding", resistance / shear),
        ],
        "The code's test (1)": [
            Figure("gamma_lc F", design_shear, "kN"),
            Figure("(gamma_c / gamma_n) R", design_resistance, "kN"),
            Figure("holds", design_shear <= design_resistance),
        ],
    }


def _factor(name: str, meaning: str) -> Input:
    return Input(name, "", f"{meaning}, for the code's test only", POSITIVE, (0.7, 1.4))


STRUCTURE = Structure(
    name="sliding_block",
    title="Concrete block against sliding",
    inputs=(
        Input("concrete_volume", "m3", "volume of the concrete", POSITIVE, (1, 2e6)),
        Input("concrete_density", "kg/m3", "density of the concrete", POSITIVE, (1900, 2900)),
        at_least_zero("added_weight", "kN", "lasting weight of equipment and superstructure", 1e7),
        Input("length", "m", "length of the block, across the flow", POSITIVE, (1, 500)),
        Input("base_width", "m", "width of the base, along the flow", POSITIVE, (1, 200)),
        at_least_zero("upstream_ledge_width", "m", "width of the upstream ledge", 100),
        at_least_zero("downstream_ledge_width", "m", "width of the downstream ledge", 100),
        at_least_zero("ledge_height", "m", "height of the ledges above the base", 100),
        *loads.INPUTS,
        _factor("load_combination_factor", "load combination factor"),
        _factor("working_conditions_factor", "working conditions factor"),
        _factor("reliability_factor", "reliability factor"),
    ),
    helpers=loads.HELPERS,
    modes={"sliding": "kN"},
    evaluate=evaluate,
    requirements={
        "sliding_factor": Requirement(code_test, "kN", "the code's safety factor", on=False)
    },
    quantities={
        "normal_force": Output(lambda x: forces(x).normal, "kN", "normal force on the base"),
        "shear_force": Output(lambda x: forces(x).shear, "kN", "shear force on the base"),
        "uplift_force": Output(lambda x: -forces(x).vertical["uplift"], "kN", "uplift"),
    },
    rules=(
        *loads.seepage_rules(lambda x: x.base_width, ("base_width",)),
        Condition(
            ("upstream_ledge_width", "downstream_ledge_width", "base_width"),
            lambda x: x.upstream_ledge_width + x.downstream_ledge_width <= x.base_width,
            "the ledges are wider than the base; keep their sum within base_width",
        ),
    ),
    cautions=loads.CAUTIONS,
    not_checked=(
        "overturning",
        "bearing capacity and deep sliding",
        "the block's own strength",
        "earth and sediment pressure",
        "piping",
        "scour",
        "ice",
    ),
    outputs={"material_quantity": Output(lambda x: x.concrete_volume, "m3", "concrete")},
    workings=workings,
    symbols={
        **loads.SYMBOLS,
        "base_width": "B",
        "length": "l",
        "load_combination_factor": r"\gamma_{lc}",
        "working_conditions_factor": r"\gamma_c",
        "reliability_factor": r"\gamma_n",
    },
)
