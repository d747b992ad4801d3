"""The crack at the heel of a base that takes no tension (USACE EM 1110-2-2200, 3-3)."""

from itertools import pairwise

import numpy as np

from pipeline.structures import loads
from pipeline.structures.interface import Value


def crack_length(
    normal: Value, holding: Value, net_head: Value, diagram: list[loads.UpliftPoint]
) -> Value:
    """The least T at which the resultant lies (B - T) / 3 from the toe, or further; else B.

    `normal`, and the moment about the toe that is `holding` the dam, are those with the full
    headwater pressure under all of the base. `net_head` is headwater less tailwater pressure.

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
