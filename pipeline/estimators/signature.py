"""A digest of what the samplers compute. Tallies are merged only if theirs is the same.

It comes from a short run on a fixed problem, so a comment or a rename leaves it alone. The search
is left out: a plan is kept with its tallies, and stays sound whatever found it.
"""

from functools import cache

import numpy as np

from pipeline.estimators import subset
from pipeline.estimators.integrands.interface import Trials
from pipeline.estimators.integrands.union import Union
from pipeline.estimators.mixture import evenly
from pipeline.estimators.tally import tally_of
from pipeline.model.digests import digest, reference_model, rounded
from pipeline.model.life import Life
from pipeline.model.streams import BLOCK


@cache
def signature() -> str:
    """Return the digest of a short run of every sampler on a fixed problem."""
    model, mixture = reference_model(), evenly(np.array([[0.0, 0], [1, 1]]), 1.5)
    life = Life(model, np.array([3]), np.array([[False, True]]), np.array([[0, 1]]), 3, survived=1)
    tallies = [subset.run_batch(model, subset.Levels(np.ones(2), (0.5,), (0.5,)), 0, 0)]
    for integrand in (Union(Life.at_once(model)), Union(life)):
        for drawn_from in (None, mixture):
            tallies.append(
                tally_of(integrand, Trials(0, range(BLOCK - 500, BLOCK + 500), drawn_from))
            )
    texts = (f"{name} {rounded([tally[name]])}" for tally in tallies for name in sorted(tally))
    return digest("\n".join(texts))
