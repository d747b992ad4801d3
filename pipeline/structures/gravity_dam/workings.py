"""What `check` prints of the section, and the quantities that a study's formulas may name."""

from collections.abc import Callable

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam.crack import grown_stops
from pipeline.structures.gravity_dam.forces import CONTACT, Cut, base_cut, cuts
from pipeline.structures.gravity_dam.inputs import CRACKED, UNCRACKED
from pipeline.structures.gravity_dam.modes import evaluate, tension_share
from pipeline.structures.gravity_dam.section import zones
from pipeline.structures.interface import (
    Figure,
    Output,
    Value,
    Values,
)
from pipeline.structures.loads import Force


def workings(x: Values) -> dict[str, list[Figure]]:
    by_name, modes = cuts(x), evaluate(x)
    base = by_name[CONTACT]

    def listed(*kinds: dict[str, Force]) -> list[Figure]:
        return [
            Figure(name, force.size, "kN/m", force.moment / force.size)
            for forces in kinds
            for name, force in forces.items()
        ]

    def stressed(cut: Cut) -> list[Figure]:
        moment = cut.moments()[0]
        # At a crack's tip the stress is 0 but for rounding; with no base left there is none.
        bears = cut.crack < cut.part.width
        heel, toe = (np.where(bears, np.round(end, 9), np.nan) for end in cut.stresses(moment))
        return [
            Figure("width", cut.part.width, "m"),
            Figure("normal force", cut.normal, "kN/m"),
            Figure("shear force", cut.shear, "kN/m"),
            Figure("eccentricity", moment / cut.normal + cut.crack / 2, "m"),
            Figure("vertical stress at the heel", heel, "kPa"),
            Figure("vertical stress at the toe", toe, "kPa"),
            Figure(
                "depth of the tension zone", np.maximum(tension_share(cut), 0) * cut.part.width, "m"
            ),
        ]

    cracked = [
        Figure("crack length", base.crack, "m"),
        Figure("width that still bears", base.part.width - base.crack, "m"),
        *_residual_heads(x, base),
        Figure("uplift with the crack", -base.vertical["uplift"].size, "kN/m"),
        Figure("cracked right through", base.crack >= base.part.width),
    ]
    return {
        "Water": loads.pool_figures(loads.pool(x)),
        "Vertical forces on the base, downwards; arms from the heel": listed(base.vertical),
        "Horizontal forces, downstream; arms above the base": listed(
            base.steady, base.passing, base.seismic
        ),
        "Contact": stressed(base),
        **({"Cracked base": cracked} if x.uplift_model != UNCRACKED else {}),
        **{f"Base of {name}": stressed(by_name[name]) for name in zones(x)},
        "Safety factors": [
            Figure(name, modes[name].capacity / modes[name].demand)
            for name in ("sliding", "overturning", "body_compression", "contact_strength")
        ],
    }


def _residual_heads(x: Values, base: Cut) -> list[Figure]:
    """Return the share of the net head at each stop that the dam has. It is 1 in the crack."""
    stops = loads.base_stops(x)
    if x.uplift_model == CRACKED:
        stops = grown_stops(stops, base.part.width, base.crack)
    figures = []
    for name, (distance, share) in zip(("curtain", "drains"), stops, strict=True):
        if np.any(distance > 0):
            left = np.where(distance > base.crack, np.maximum(share, 0), 1.0)
            figures.append(Figure(f"residual head at the {name}", left))
    return figures


def _of_base(of: Callable[[Cut], Value], unit: str, meaning: str) -> Output:
    return Output(lambda x: of(base_cut(x, loads.pool(x))), unit, meaning)


QUANTITIES = {
    "contact_width": _of_base(lambda c: c.part.width, "m", "width of the base"),
    "crack_length": _of_base(lambda c: c.crack, "m", "length of the crack at the heel"),
    "normal_force": _of_base(lambda c: c.normal, "kN/m", "normal force on the base"),
    "shear_force": _of_base(lambda c: c.shear, "kN/m", "shear force on the base"),
    "uplift_force": _of_base(lambda c: -c.vertical["uplift"].size, "kN/m", "uplift on the base"),
    "heel_stress": _of_base(
        lambda c: c.stresses(c.moments()[0])[0], "kPa", "at the heel, or at the crack's tip"
    ),
    "toe_stress": _of_base(lambda c: c.stresses(c.moments()[0])[1], "kPa", "at the toe"),
}
