"""A mixture for some designs alone, and whether their trials are whole lives or single years."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.integrands.whole_lives import can_weigh
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.adaptation import TrialRun, focused
from pipeline.probability.law import Array

# A third turn gains a tenth at most.
_TURNS = 2
# So many single years tell the variance of whole lives to a third.
_TRIALS = 2048
# A whole life costs about so many single years. A design whose whole lives have less than this
# variance keeps to them like the others, as a mixture of its own would cost more than it saves.
_COST_OF_LIFE, _FAIR_VARIANCE = 2.0, 30.0
# With this share of the predicted variance, a region that holds four times the precision asked for
# is met eight times. All of it would let the prediction's own noise add trials.
_TRUSTED = 0.5


@dataclass(frozen=True)
class Focus:
    """The `mixture` of some `designs` of a tile, and the `least_variance` that each has with it."""

    designs: Array
    mixture: Mixture
    least_variance: Array


def focuses(
    integrand: Integrand, designs: Array, covering: Mixture, rng: np.random.Generator
) -> Iterator[Focus]:
    """Yield the focuses of these designs, from a mixture that covers the regions of one repeat.

    Whole lives hardly ever meet a very rare load, and then show nothing of what they miss. So each
    design's variance under them is predicted from single years, which reach all regions.
    """
    part = integrand.take(designs)
    if can_weigh(part.life):
        run = TrialRun.of(part, covering, _TRIALS, rng)
        lasting = covering.only_in(part.life.lasting).merged()
        gains = _COST_OF_LIFE * (1 + run.variance_under(lasting)) < 1 + run.variance
        if gains.mean() >= 0.5:
            lasting = focused(part.take(np.flatnonzero(gains)), lasting, rng, turns=_TURNS)
            variance = run.variance_under(lasting)
            is_whole = variance < np.maximum(run.variance, _FAIR_VARIANCE)
            yield Focus(designs[is_whole], lasting, _TRUSTED * variance[is_whole])
            designs = designs[~is_whole]
    if len(designs):
        narrow = focused(integrand.take(designs), covering, rng, turns=_TURNS)
        yield Focus(designs, narrow, np.zeros(len(designs)))
