"""A digest of what the samplers compute. Tallies are merged only if theirs is the same.

It comes from a short run on a fixed problem, so a comment or a rename leaves it alone. The search
is left out: a plan is kept with its tallies, and stays sound whatever found it.
"""

from functools import cache

import numpy as np

from pipeline.estimators import importance, monte_carlo, subset
from pipeline.estimators.lives import plain, weighted
from pipeline.estimators.search.mixture import evenly
from pipeline.model.digests import digest, reference_model, rounded
from pipeline.model.life import Life
from pipeline.model.streams import BLOCK


@cache
def signature() -> str:
    """One digest for a life's extremes, and one for its years. Release 0.1.0 had the first."""
    model = reference_model()
    trials, mixture = range(BLOCK - 500, BLOCK + 500), evenly(np.array([[0.0, 0], [1, 1]]), 1.5)
    levels = subset.Levels(np.ones(2), (0.5,), (0.5,))
    texts = []
    for tally, finish in (
        (monte_carlo.count(model, 0, trials), monte_carlo.from_counts),
        (importance.weigh(model, mixture, 0, trials), importance.finish),
        (subset.run_batch(model, levels, 0, 0), subset.finish),
    ):
        found = finish(model, tally)
        numbers = [*map(tally.get, sorted(tally)), found.risk, found.low, found.high]
        texts.append(f"{sorted(tally)} {rounded(numbers)}")
    life = Life(model, np.array([3]), np.array([[False, True]]), np.array([[0, 1]]), 3, survived=1)
    counted, weighed = plain.count(life, 0, trials), weighted.weigh(life, mixture, 0, trials)
    years = [plain.finish(life, counted)[1], weighted.finish(life, weighed)[1]]
    of_lives = rounded([*years, *(t[name] for t in (counted, weighed) for name in sorted(t))])
    return digest("\n".join(texts)) + digest(of_lives)
