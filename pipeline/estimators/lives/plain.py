"""Lives drawn plainly: count those that fail, and in which year, with exact binomial intervals."""

from dataclasses import replace

import numpy as np

from pipeline.estimators import monte_carlo
from pipeline.estimators.interface import Tally
from pipeline.estimators.lives.trials import by_kind, never, pieces
from pipeline.model.life import Draws, Life
from pipeline.model.model import Batch
from pipeline.probability.estimate import Estimate, with_status
from pipeline.probability.intervals import binomial_high, binomial_low
from pipeline.probability.law import Array


def count(life: Life, seed: int, trials: range) -> Tally:
    """As `monte_carlo.count`, of the lives that `stood` what the structure is known to have."""
    parts = (
        (designs, _counted(own, u, draws))
        for designs, own in life.kinds()
        for _, u, draws in pieces(own, seed, trials)
    )
    return by_kind(life.size, parts)


def count_year(life: Life, seed: int, trials: range) -> Tally:
    """As `count`, for a life of one year with no past."""
    tally = monte_carlo.count(life.year, seed, trials)
    failures, bad = tally["failures"], tally["failures"] + tally["invalid"]
    return tally | {
        "stood": tally["trials"],
        "year_failures": failures[:, None],
        "year_bad": bad[:, None],
    }


def _counted(life: Life, u: Array, draws: Draws) -> Tally:
    tally, ends = monte_carlo.no_failures(life.year, u.shape[1]), never(life, u.shape[1])
    failures, bad = np.zeros((2, life.size, life.oldest), np.int64)

    def note(year: int, points: Array, batch: Batch) -> None:
        monte_carlo.add_batch(tally, points, batch)
        # So far; the years are told apart below.
        failures[batch.designs, year - 1 :] = tally["failures"][batch.designs, None]
        bad[batch.designs, year - 1 :] = (tally["failures"] + tally["invalid"])[batch.designs, None]

    life.follow(u, ends, draws, life.oldest, note)
    return tally | {
        "stood": (ends > life.survived).sum(axis=0),
        "year_failures": np.diff(failures, prepend=0),
        "year_bad": np.diff(bad, prepend=0),
    }


def failed_lives(life: Life, seed: int, trials: range) -> Array:
    """By trial and design, for a life of one kind."""
    found = []
    for own, u, draws in pieces(life, seed, trials):
        life.follow(u, ends := never(life, len(own)), draws, life.oldest)
        found.append(ends <= life.years)
    return np.concatenate(found)


def finish(life: Life, tally: Tally) -> tuple[Estimate, Array]:
    """Also each year's risk with the ends of its interval, by design and year."""
    stood, failures, bad = tally["stood"], tally["year_failures"], tally["year_bad"]
    found = monte_carlo.from_counts(life.year, tally | {"trials": np.maximum(stood, 1)})
    standing = stood[:, None] - (np.cumsum(bad, axis=1) - bad)
    with np.errstate(invalid="ignore"):
        risk = failures / standing
    years = np.array([risk, binomial_low(failures, standing), binomial_high(bad, standing)])
    return with_status(replace(found, trials=tally["trials"]), not_converged=stood == 0), years
