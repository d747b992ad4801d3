"""The crack at the heel of a base that takes no tension (USACE EM 1110-2-2200, 3-3)."""

from itertools import pairwise

import numpy as np

from pipeline.structures import loads
from pipeline.structures.interface import Value

# Far below any length or force of a dam. It keeps a division finite, and covers rounding.
_TINY = 1e-9


def grown_stops(
    stops: list[loads.UpliftPoint], width: Value, crack: Value
) -> list[loads.UpliftPoint]:
    """Return the stops with their residual shares multiplied by B / (B - T).

    The Corps' head at drains a distance X from the heel is K (H1 - H2) (B - X) / (B - T) + H2, and
    a study gives the share for T = 0. That rule is recalled; its source was not seen.
    """
    growth = width / np.maximum(width - crack, _TINY)
    return [(distance, share * growth) for distance, share in stops]


def crack_length(
    normal: Value, holding: Value, net_head: Value, diagram: list[loads.UpliftPoint]
) -> Value:
    """The least T at which the resultant lies (B - T) / 3 from the toe, or further; else B.

    `normal`, and the moment about the toe that is `holding` the dam, are those with the full
    headwater pressure under all of the base. `net_head` is headwater less tailwater pressure.
    The `diagram` is that of a sound base, and its shares grow as `grown_stops` says.

    Let L = B - T, and let the next stop have the share s and lie b from the toe. Beyond that stop
    the sound diagram has the area n, and the moment m about the toe. Then 3 M - N L is

        3 holding - normal L + net_head (b^2 / 2 - (3 m - n L + s b (L - b)) B / L),

    so L times it is a parabola between two stops. The crack ends where that reaches 0.
    """
    crack = width = diagram[-1][0]
    area: Value = 0.0
    moment: Value = 0.0
    for (start, before), (stop, share) in reversed(list(pairwise(diagram))):
        longest, beyond = width - start, width - stop
        linear = 3 * holding + net_head * (beyond**2 / 2 + width * (area - share * beyond))
        constant = net_head * (width * (share * beyond**2 - 3 * moment))
        bearing = _falling_root(-normal, linear, constant)
        ends_here = (bearing > beyond) & (bearing < longest + _TINY)
        crack = np.where(ends_here, np.maximum(width - bearing, start), crack)
        crack = np.where((linear - normal * longest) * longest + constant >= 0, start, crack)
        strip = loads.strip((start, before), (stop, share))
        area, moment = area + strip.size, moment + strip.size * width - strip.moment
    return crack


def _falling_root(a: Value, b: Value, c: Value) -> Value:
    """Return the positive x at which a x^2 + b x + c falls through 0.

    If there is none, the result is not positive, or is far beyond any width. Of the root's two
    forms, each is used where it subtracts no nearly equal numbers.
    """
    discriminant = b**2 - 4 * a * c
    both = np.sqrt(np.maximum(discriminant, 0)) + np.abs(b)
    root = np.where(b > 0, both, 2 * c) / np.maximum(np.where(b > 0, -2 * a, both), _TINY)
    return np.where(discriminant > 0, root, 0.0)


def crack_length_with_fixed_heads(
    normal: Value, holding: Value, net_head: Value, diagram: list[loads.UpliftPoint]
) -> Value:
    """The same as `crack_length`, but the stops keep the shares that they have on a sound base.

    With the tip a distance L short of a stop, the uplift is less by a triangle over L. The squares
    of L cancel in 3 M - N (B - T), so that is a straight line between two stops.
    """
    crack = width = diagram[-1][0]
    for (start, before), (stop, share) in reversed(list(pairwise(diagram))):
        span, beyond = stop - start, width - stop
        at_stop = 3 * holding - normal * beyond
        at_start = at_stop + span * (net_head * (1 - share) * beyond - normal)
        between = stop - span * at_stop / np.maximum(at_stop - at_start, 1e-9)
        crack = np.where(at_start >= 0, start, np.where(at_stop > 0, between, crack))
        relief = loads.strip((start, 1 - before), (stop, 1 - share)).times(net_head)
        normal, holding = normal + relief.size, holding + relief.size * width - relief.moment
    return crack
