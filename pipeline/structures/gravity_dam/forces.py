"""The forces on the part above a level cut, and the stresses in that cut."""

from typing import NamedTuple

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam.crack import (
    crack_length,
    crack_length_with_fixed_heads,
    grown_stops,
)
from pipeline.structures.gravity_dam.inputs import FIXED_HEADS, UNCRACKED
from pipeline.structures.gravity_dam.section import Part, body_drain_distance, part_above, zones
from pipeline.structures.interface import (
    Value,
    Values,
)
from pipeline.structures.loads import Force, total

CONTACT = "contact"


class Cut(NamedTuple):
    """The forces on the part above a cut. Vertical ones act downwards, the others downstream.

    `steady` ones always act. Waves, ice and sediment may be absent, and an earthquake acts either
    way. Stresses act on what lies beyond the `crack`.
    """

    part: Part
    vertical: dict[str, Force]
    steady: dict[str, Force]
    passing: dict[str, Force]
    seismic: dict[str, Force]
    crack: Value = 0.0

    @property
    def bearing_width(self) -> Value:
        """A crack right through leaves a micrometre, so that stresses are huge but finite."""
        return np.maximum(self.part.width - self.crack, 1e-6)

    @property
    def normal(self) -> Value:
        return total(*self.vertical.values()).size

    @property
    def shear(self) -> Value:
        kinds = (self.steady, self.passing, self.seismic)
        return loads.shear(*(total(*forces.values()).size for forces in kinds))

    def moments(self) -> tuple[Value, Value]:
        """Return the greatest and least moment towards the toe, about the middle of what bears."""
        kinds = (self.vertical, self.steady, self.passing, self.seismic)
        vertical, steady, passing, seismic = (total(*forces.values()) for forces in kinds)
        moment = (
            vertical.moment - vertical.size * ((self.part.width + self.crack) / 2) + steady.moment
        )
        return moment + passing.moment + seismic.moment, moment - seismic.moment

    def stresses(self, moment: Value) -> tuple[Value, Value]:
        """Return the vertical compression at the heel or the crack's tip, and at the toe."""
        mean, bending = self.normal / self.bearing_width, moment * (6 / self.bearing_width**2)
        return mean - bending, mean + bending


def cut_at(x: Values, water: loads.Water, height: Value, *, contact: bool = False) -> Cut:
    part, k = part_above(x, height), loads.seismic_coefficient(x.seismic_coefficient)
    head, tail = (np.maximum(depth - height, 0) for depth in (water.upstream, water.downstream))
    own_weight, crest = part.area * x.concrete_unit_weight, x.bridge_weight + x.live_load
    weight = Force.at(own_weight, part.centroid_distance)
    on_crest = Force.at(crest, x.upstream_slope * part.upstream_wedge + x.crest_width / 2)
    back = loads.water_on_face(water.weight, tail, x.downstream_slope, part.downstream_wedge)
    if contact:
        stops = loads.base_stops(x)
    else:
        stops = [(body_drain_distance(x, height), x.body_residual_head)]
    uplift = loads.uplift(water.weight, head, tail, part.width, *stops)
    sediment = loads.sediment_thrust(
        np.maximum(x.sediment_unit_weight - water.weight, 0),
        np.maximum(x.sediment_depth - height, 0),
        x.sediment_friction_angle,
    )
    inertia = total(Force.at(own_weight, part.centroid_height), Force.at(crest, part.height))
    return Cut(
        part,
        vertical={
            "own weight": weight,
            "bridge and live load": on_crest,
            "water on the upstream face": loads.water_on_face(
                water.weight, head, x.upstream_slope, part.upstream_wedge
            ),
            "water on the downstream face": Force(back.size, back.size * part.width - back.moment),
            "uplift": uplift.times(-1),
            "earthquake, upwards": total(weight, on_crest).times(
                -np.abs(x.vertical_seismic_share) * k
            ),
        },
        steady={
            "headwater": loads.water_thrust(water.weight, head),
            "tailwater": loads.water_thrust(water.weight, tail).times(-1),
        },
        passing={
            "waves": Force.at(water.wave_thrust, head),
            "sediment": sediment,
            "earthquake, sediment": loads.seismic_sediment(k, sediment, x.sediment_friction_angle),
            "ice": Force.at(np.where(head > 0, np.maximum(x.ice_load, 0), 0.0), head),
        },
        seismic={
            "earthquake, inertia": inertia.times(k),
            "earthquake, headwater": loads.seismic_water(k, water.weight, head, water.upstream),
            "earthquake, tailwater": loads.seismic_water(k, water.weight, tail, water.downstream),
        },
    )


def _lasting(forces: dict[str, Force], *also_without: str) -> Force:
    left_out = ("earthquake", *also_without)
    return total(*(force for name, force in forces.items() if not name.startswith(left_out)))


def lasting_resultant(cut: Cut, uplift: Force) -> Force:
    """Return the normal force and its moment about the toe, with this uplift and no earthquake."""
    vertical = total(_lasting(cut.vertical, "uplift"), uplift.times(-1))
    pushing = _lasting(cut.steady | cut.passing).moment
    return Force(vertical.size, vertical.size * cut.part.width - vertical.moment - pushing)


def base_cut(x: Values, water: loads.Water) -> Cut:
    """An earthquake is too brief to change the uplift, so the other loads alone open the crack."""
    cut = cut_at(x, water, 0.0, contact=True)
    if x.uplift_model == UNCRACKED:
        return cut
    width, stops = cut.part.width, loads.base_stops(x)
    flooded = lasting_resultant(cut, Force.at(water.weight * water.upstream * width, width / 2))
    net_head = water.weight * (water.upstream - water.downstream)
    diagram = loads.uplift_diagram(width, stops)
    if x.uplift_model == FIXED_HEADS:
        crack = crack_length_with_fixed_heads(*flooded, net_head, diagram)
    else:
        crack = crack_length(*flooded, net_head, diagram)
        stops = grown_stops(stops, width, crack)
    uplift = loads.uplift(
        water.weight, water.upstream, water.downstream, width, *stops, crack=crack
    )
    return cut._replace(vertical=cut.vertical | {"uplift": uplift.times(-1)}, crack=crack)


def cuts(x: Values) -> dict[str, Cut]:
    water = loads.pool(x)
    return {
        CONTACT: base_cut(x, water),
        **{name: cut_at(x, water, height) for name, (height, _) in zones(x).items()},
    }
