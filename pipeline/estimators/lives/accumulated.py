"""Lives with a history: those of a gate that events of different years bring about, or that is
weighed by evidence.

What is drawn once comes from the year's mixture. Each year has a small chance of loads from that
mixture too, so that a life has a few severe years. A year's risk is the growth of the gate's
probability in that year.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.lives.trials import Failures, pieces
from pipeline.estimators.search.mixture import Mixture, blend, evenly
from pipeline.model.following import Fates, fates, redrawn_inputs, through_the_past
from pipeline.model.life import Draws, Life
from pipeline.model.streams import generator, normal_blocks, uniform_blocks
from pipeline.probability.law import Array

# Each year's weight is a sum over the components, so only the heaviest are kept.
_MOST_COMPONENTS = 32


def failures(life: Life, mixture: Mixture, seed: int, trials: range) -> Iterator[Failures]:
    """For a life of one kind, a piece of the trials at a time."""
    for own, normal, draws in pieces(life, seed, trials):
        stood = np.full(life.size, len(own))
        if life.is_conditional:
            stood = through_the_past(life, normal, draws)[1].sum(axis=1)
        yield _counted(life, *_followed(life, mixture, seed, own, normal, draws), stood)


def _followed(
    life: Life, mixture: Mixture, seed: int, trials: range, normal: Array, draws: Draws
) -> tuple[Fates, Array]:
    """Return the fates of lives that are drawn by importance, and the weights of those."""
    history, anew, redrawn = life.history, life.anew[0], redrawn_inputs(life)
    assert history is not None
    signs, coming = history.signs, life.oldest - life.survived
    lasting, u = _part(mixture, ~anew), normal.copy()
    u[~anew] = lasting.draw(u[~anew], next(uniform_blocks(seed, trials)))
    weights = lasting.trial_weights(u[~anew])

    def uniform(*labels: str | int) -> Array:
        return next(uniform_blocks(int(generator(seed, *labels).integers(2**62)), trials))

    def drawn(of_year: Mixture, values: Array, *labels: str | int) -> Array:
        loads = of_year.draw(values, uniform(*labels))
        weights[:] *= of_year.trial_weights(loads)
        return loads

    # Only a gate that needs several severe years can have had one in the past.
    earlier = (history.severe_years - 1) / life.oldest
    in_past = _for_years(life, mixture, history.loads, earlier, anew)
    to_come = _for_years(life, mixture, history.loads, history.severe_years / coming, anew)
    imagined = _for_years(life, mixture, signs.loads if signs else (), 1 / coming, redrawn)
    labels = np.array(life.year.random, str)[redrawn].tolist()

    def real(year: int) -> Array:
        if year == 0:
            return draws(0)
        return drawn(to_come if year > life.survived else in_past, draws(year), year)

    def second_future(year: int) -> Array:
        names = [f"{label} {year} for the signs" for label in labels]
        return drawn(imagined, next(normal_blocks(seed, names, trials)), year, "signs")

    coins = np.array([uniform("slab", slab) for slab in (signs.slabs if signs else ())])
    return fates(life, u, real, second_future, coins), weights


def _part(mixture: Mixture, inputs: Array) -> Mixture:
    return Mixture(mixture.weights, mixture.means[:, inputs], mixture.scales[:, inputs])


def _for_years(
    life: Life, mixture: Mixture, loads: Sequence[frozenset[str]], chance: float, inputs: Array
) -> Mixture:
    """A year is severe by this chance. It then has all these sets of `loads`, or one of them."""
    plain = evenly(np.zeros((1, len(inputs))))
    if not loads or chance <= 0:
        return _part(plain, inputs)
    kept = np.argsort(-mixture.weights, kind="stable")[:_MOST_COMPONENTS]
    shares, means, scales = mixture.weights[kept], mixture.means[kept], mixture.scales[kept]
    masks = np.unique([np.isin(life.year.random, list(names)) for names in loads], axis=0)
    severe = [
        (share, Mixture(shares, means * mask, np.where(mask, scales, 1.0)))
        for share, mask in [(len(masks) / 2, masks.any(axis=0)), *((1.0, mask) for mask in masks)]
    ]
    chance = min(chance, 0.5)
    return _part(blend((1 - chance, plain), (chance, blend(*severe))), inputs)


def _counted(life: Life, lives: Fates, weights: Array, stood: Array) -> Failures:
    failed = lives.ways.any(axis=0)
    unsound = lives.invalid & ~failed
    counts = np.concatenate([lives.ways, [unsound], [failed]]).transpose(0, 2, 1)
    sums, invalid = np.zeros((life.size, life.oldest, 4)), np.zeros((life.size, life.oldest))
    designs, trials, years, steps = lives.changes
    terms = weighted.powers(steps * weights[trials] * lives.signs[designs, trials])
    np.add.at(sums, (designs, years - 1), terms)
    invalid[:, life.survived] = (unsound * lives.signs) @ weights
    if life.history is None or life.history.signs is None:
        return Failures(lives.at_failure, weights, counts.astype(int), sums, invalid, stood)
    added = weighted.powers(lives.stood * (lives.signs - 1) * weights).sum(axis=1)[:, :2]
    return Failures(lives.at_failure, weights, counts * lives.signs.T, sums, invalid, stood, added)
