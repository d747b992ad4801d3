"""Lives with a history: those of a gate that events of different years bring about, or that is
weighed by evidence.

What is drawn once comes from the year's mixture. Each year has a small chance of loads from that
mixture too, so that a life has a few severe years. A year's risk is the growth of the gate's
probability in that year.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.integrands.interface import (
    Integrand,
    Terms,
    Trials,
    standing_sums,
    sums_by,
)
from pipeline.estimators.integrands.losses import Payments, worth_today
from pipeline.estimators.integrands.pieces import add_to_section, section_sums
from pipeline.estimators.mixture import Mixture, blend, standard
from pipeline.model.following import Fates, OfYear, fates, redrawn_inputs, through_the_past
from pipeline.model.life import Life
from pipeline.model.places import Places, PlacesAlong, places_of
from pipeline.model.repeats import Draws
from pipeline.model.streams import BLOCK, generator, normals_of, uniforms_of
from pipeline.probability.law import Array

# Each year's weight is a sum over the components, so only the heaviest are kept.
_MOST_COMPONENTS = 32
# States times designs times trials in one piece, whose margins take 64 MB.
_MOST_STATES = 2**23


@dataclass(frozen=True)
class Histories(Integrand):
    def _terms_of_kind(self, life: Life, trials: Trials) -> Iterator[Terms]:
        assert life.history is not None
        seed, names = trials.seed, life.year.random
        anew, mixture = np.array(names, str)[life.anew[0]], trials.mixture or standard(len(names))
        max_trials = _MOST_STATES // (life.size * int(places_of(life, seed, range(0)).counts.sum()))
        for piece in trials.pieces(min(BLOCK, max_trials)):
            indices = piece.indices

            def draws(year: int, indices: range = indices) -> Array:
                return normals_of(seed, [f"{name} {year}" for name in anew], indices)

            plain, places = normals_of(seed, names, indices), places_of(life, seed, indices)
            terms = _counted(
                places, *_followed(places, mixture, seed, indices, plain, draws), indices
            )
            if life.is_conditional:
                places, lives = _measured(places, plain, seed, indices)
                survivors = through_the_past(places, lives.u, draws)[1]
                terms = replace(
                    terms, sums={**terms.sums, **standing_sums(survivors, life, lives.likelihoods)}
                )
            yield terms


def _measured(places: Places, u: Array, seed: int, trials: range) -> tuple[Places, Draws]:
    return places.measured(Draws.of(places.life, u, seed, np.arange(trials.start, trials.stop)))


def _followed(
    places: Places, mixture: Mixture, seed: int, trials: range, normal: Array, draws: OfYear
) -> tuple[Fates, Array]:
    """Return the fates of lives that are drawn by importance, and the weights of those."""
    life = places.life
    history, anew, redrawn = life.history, life.anew[0], redrawn_inputs(life)
    assert history is not None
    signs, coming = history.signs, life.oldest - life.survived
    lasting, u = _part(mixture, ~anew), normal.copy()
    u[~anew] = lasting.draw(u[~anew], uniforms_of(seed, trials))
    weights = lasting.trial_weights(u[~anew])
    weights *= places.factors(
        u, lambda inputs, points: 1 / _part(mixture, inputs).trial_weights(points)
    )

    def uniform(*labels: str | int) -> Array:
        return uniforms_of(int(generator(seed, *labels).integers(2**62)), trials)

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
        return drawn(imagined, normals_of(seed, names, trials), year, "signs")

    coins = np.array([uniform("slab", slab) for slab in (signs.slabs if signs else ())])
    places, measured = _measured(places, u, seed, trials)
    lives = fates(places, measured.u, real, second_future, coins)
    if measured.known:
        lives = replace(
            lives, at_failure=measured.known.as_drawn(lives.at_failure, np.arange(len(trials)))
        )
    return lives, weights * measured.likelihoods


def _part(mixture: Mixture, inputs: Array) -> Mixture:
    return Mixture(mixture.weights, mixture.means[:, inputs], mixture.scales[:, inputs])


def _for_years(
    life: Life, mixture: Mixture, loads: Sequence[frozenset[str]], chance: float, inputs: Array
) -> Mixture:
    """Return the mixture from which a year's `inputs` are drawn.

    A year is severe by this chance. It then has all these sets of `loads`, or one of them.
    """
    plain = standard(len(inputs))
    if not loads or chance <= 0:
        return _part(plain, inputs)
    heaviest = np.argsort(-mixture.weights, kind="stable")[:_MOST_COMPONENTS]
    shares, means, scales = (
        mixture.weights[heaviest],
        mixture.means[heaviest],
        mixture.scales[heaviest],
    )
    masks = np.unique([np.isin(life.year.random, list(names)) for names in loads], axis=0)
    severe = [
        (share, Mixture(shares, means * mask, np.where(mask, scales, 1.0)))
        for share, mask in [(len(masks) / 2, masks.any(axis=0)), *((1.0, mask) for mask in masks)]
    ]
    chance = min(chance, 0.5)
    return _part(blend((1 - chance, plain), (chance, blend(*severe))), inputs).merged()


def _counted(places: Places, lives: Fates, weights: Array, indices: range) -> Terms:
    """Return the terms of lives that have these fates and weights.

    Signs multiply the counts. What they add to the mean likelihood is in `sign_sums`.
    """
    life, failed = places.life, lives.ways.any(axis=0)
    invalid = lives.invalid & ~failed
    designs, trials, years, steps = lives.changes
    cells, changes = designs * life.oldest + years - 1, steps * lives.signs[designs, trials]
    sums = {
        "year_sums": sums_by(cells, changes * weights[trials], life.size, life.oldest),
        "year_invalid": np.zeros((life.size, life.oldest)),
    }
    sums["year_invalid"][:, life.survived] = (invalid * lives.signs) @ weights
    if life.history and life.history.signs:
        added = lives.survived * (lives.signs - 1) * weights
        sums["sign_sums"] = np.stack([added.sum(axis=1), np.square(added).sum(axis=1)], axis=1)
    if isinstance(places, PlacesAlong):
        sums |= _of_sections(places, lives, lives.signs * weights)
    designs, at = np.nonzero(failed | invalid)
    counts = (
        np.concatenate([lives.ways, [failed, invalid]])[:, designs, at] * lives.signs[designs, at]
    )
    terms = Terms(np.array(indices), weights, lives.at_failure, at, designs, counts, sums)
    if life.losses is None:
        return terms
    entries = np.flatnonzero(terms.failed)
    cells, counts = (designs[entries], at[entries]), terms.failed[entries]
    worth = worth_today(life, cells[0], lives.years[cells])
    return replace(
        terms, payments=Payments(entries, counts, counts * worth, lives.losses[:, *cells])
    )


def _of_sections(places: PlacesAlong, lives: Fates, weights: Array) -> dict[str, Array]:
    """Return the sums of the sections of a gate that lies along one conduit."""
    life, history = places.life, places.life.history
    assert history is not None
    assert life.along is not None
    sums, ways = section_sums(life), history.ways.by_piece(places.by_state(lives.states))
    for stretch, _ in life.along.stretches:
        if stretch.line == history.own_line:
            pieces = places.sections[stretch.line] == stretch.section
            by_way = [
                (way[pieces] if len(way) > 1 else way).any(axis=0) & lives.survived for way in ways
            ]
            failed = np.any(by_way, axis=0)
            terms = np.array([*by_way, failed, lives.invalid & ~failed]) * weights
            add_to_section(sums, stretch.row, terms.transpose(0, 2, 1))
    return sums
