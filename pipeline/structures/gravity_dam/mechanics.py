"""A plane section of a concrete gravity dam on rock, per metre of crest."""

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam.forces import cut_at, lasting_resultant
from pipeline.structures.gravity_dam.inputs import (
    BASE_WIDTH,
    CAUTIONS,
    INPUTS,
    OMISSIONS,
    OPTIONS,
    RULES,
    SYMBOLS,
)
from pipeline.structures.gravity_dam.modes import evaluate
from pipeline.structures.gravity_dam.section import part_above
from pipeline.structures.gravity_dam.workings import QUANTITIES, workings
from pipeline.structures.interface import (
    POSITIVE,
    Input,
    Mode,
    Output,
    Requirement,
    Structure,
    Values,
)

MODES = {
    "sliding": "kN/m",
    "overturning": "kN m/m",
    "body_compression": "MPa",
    "tension_depth": "",
    "contact_strength": "MPa",
}
# The modes for which codes ask a safety factor, and that factor's name.
_FACTORS = {
    "sliding": "sliding_factor",
    "overturning": "overturning_factor",
    "body_compression": "compression_factor",
    "contact_strength": "contact_factor",
}


def middle_third(x: Values) -> Mode:
    """With no earthquake, the resultant lies within B / 6 of the middle: no tension, no crack."""
    cut = cut_at(x, loads.pool(x), 0.0, contact=True)
    normal, holding = lasting_resultant(cut, cut.vertical["uplift"].times(-1))
    eccentricity = np.where(normal > 0, np.abs(cut.part.width / 2 - holding / normal), np.inf)
    return Mode(eccentricity, cut.part.width / 6)


def _safety_factor(mode: str) -> Requirement:
    def check(x: Values) -> Mode:
        demand, capacity = evaluate(x)[mode]
        return Mode(getattr(x, f"required_{_FACTORS[mode]}") * demand, capacity)

    return Requirement(
        check, MODES[mode], f"the code's {_FACTORS[mode].replace('_', ' ')}", on=False
    )


STRUCTURE = Structure(
    name="gravity_dam",
    title="Concrete gravity dam on rock",
    inputs=INPUTS,
    helpers=(
        *loads.HELPERS,
        BASE_WIDTH,
        *(
            Input(
                f"required_{name}",
                "",
                f"least safety factor of {mode.replace('_', ' ')}",
                POSITIVE,
                (1, 5),
            )
            for mode, name in _FACTORS.items()
        ),
    ),
    modes=MODES,
    options=OPTIONS,
    requirements={
        **{name: _safety_factor(mode) for mode, name in _FACTORS.items()},
        "middle_third": Requirement(middle_third, "m", "the middle third rule", on=False),
    },
    quantities=QUANTITIES,
    omissions=OMISSIONS,
    evaluate=evaluate,
    rules=RULES,
    cautions=CAUTIONS,
    not_checked=(
        "sliding along lift joints or within the rock",
        "uplift in a crack within the body",
        "dynamic amplification of the earthquake",
        "tension at the downstream face",
        "erosion by overflow",
        "temperature",
    ),
    outputs={"material_quantity": Output(lambda x: part_above(x, 0.0).area, "m3/m", "concrete")},
    workings=workings,
    symbols={
        **SYMBOLS,
        "required_sliding_factor": "F_s",
        "required_overturning_factor": "F_o",
        "required_compression_factor": "F_b",
        "required_contact_factor": "F_c",
    },
)
