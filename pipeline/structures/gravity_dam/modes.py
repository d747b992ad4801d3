"""The ways in which the section fails. They are Balabai's (2015), who prints no equations."""

from collections.abc import Iterable
from functools import reduce

import numpy as np

from pipeline.structures import loads
from pipeline.structures.gravity_dam.forces import CONTACT, Cut, cuts
from pipeline.structures.gravity_dam.section import zones
from pipeline.structures.interface import (
    Mode,
    Value,
    Values,
)
from pipeline.structures.loads import total


def sliding(x: Values, base: Cut) -> Mode:
    """A base that is cracked right through holds nothing."""
    resistance = loads.sliding_resistance(base.normal, x.friction, x.cohesion, base.bearing_width)
    through = base.crack >= base.part.width
    return Mode(base.shear, np.where(through, np.minimum(resistance, 0), resistance))


def overturning(base: Cut) -> Mode:
    """Return the moments about the toe, or about the heel if that has the lower safety factor.

    The two margins add up to N B, so one fails wherever uplift exceeds the weight.
    """
    width = base.part.width
    lifting = total(base.vertical["uplift"], base.vertical["earthquake, upwards"]).times(-1)
    bearing = total(*base.vertical.values(), lifting)
    head, tail = base.steady["headwater"].moment, -base.steady["tailwater"].moment
    passing, seismic = (total(*forces.values()).moment for forces in (base.passing, base.seismic))
    about_toe = Mode(
        lifting.size * width - lifting.moment + head + passing + seismic,
        bearing.size * width - bearing.moment + tail,
    )
    about_heel = Mode(lifting.moment + tail + seismic, bearing.moment + head)
    return weakest([about_toe, about_heel])


def face_stress(cut: Cut, upstream_slope: Value, downstream_slope: Value) -> Value:
    """The larger compression along either face, in MPa: s_y (1 + m^2)."""
    most, least = cut.moments()
    up = np.where(cut.part.upstream_wedge > 0, 1 + upstream_slope**2, 1.0)
    down = np.where(cut.part.downstream_wedge > 0, 1 + downstream_slope**2, 1.0)
    stress = np.maximum(cut.stresses(least)[0] * up, cut.stresses(most)[1] * down)
    return np.maximum(stress, 0) / 1000


def tension_share(cut: Cut) -> Value:
    """The depth of the crack and the tension zone, over the width; 1 where nothing is compressed.

    With no tension it goes on smoothly below 0, which gives FORM a slope to follow.
    """
    heel, toe = cut.stresses(cut.moments()[0])
    span = np.abs(heel) + np.maximum(toe, 0)
    beyond = np.where(cut.normal > 0, -heel / np.maximum(span, 1e-9), 1.0)
    cracked = cut.crack / cut.part.width
    return cracked + (1 - cracked) * beyond


def body_compression(x: Values, by_name: dict[str, Cut]) -> Mode:
    return weakest(
        Mode(face_stress(by_name[name], x.upstream_slope, x.downstream_slope), strength)
        for name, (_, strength) in zones(x).items()
    )


def tension_depth(x: Values, by_name: dict[str, Cut]) -> Mode:
    return _nearest(
        Mode(
            tension_share(cut), x.contact_tension_limit if name == CONTACT else x.body_tension_limit
        )
        for name, cut in by_name.items()
    )


def contact_strength(x: Values, base: Cut) -> Mode:
    return Mode(face_stress(base, 0.0, 0.0), x.contact_strength)


def evaluate(x: Values) -> dict[str, Mode]:
    by_name = cuts(x)
    return {
        "sliding": sliding(x, by_name[CONTACT]),
        "overturning": overturning(by_name[CONTACT]),
        "body_compression": body_compression(x, by_name),
        "tension_depth": tension_depth(x, by_name),
        "contact_strength": contact_strength(x, by_name[CONTACT]),
    }


def _chosen(first: Value, one: Mode, other: Mode) -> Mode:
    return Mode(*(np.where(first, a, b) for a, b in zip(one, other, strict=True)))


def _nearest(checks: Iterable[Mode]) -> Mode:
    """The check with the least margin."""
    return reduce(
        lambda a, b: _chosen(a.capacity - a.demand <= b.capacity - b.demand, a, b), checks
    )


def weakest(checks: Iterable[Mode]) -> Mode:
    """The check with the least safety factor. No demand is negative."""

    def factor(check: Mode) -> Value:
        return check.capacity / np.maximum(check.demand, 1e-9)

    return reduce(lambda a, b: _chosen(factor(a) <= factor(b), a, b), checks)
