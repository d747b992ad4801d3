"""Lives with a history, followed to their end: when each fails, and the weight of the evidence."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pipeline.model.life import Life
from pipeline.model.places import Places
from pipeline.probability.law import Array

# For a year, fresh standard normal values (input, trial) of the inputs that are drawn anew.
OfYear = Callable[[int], Array]
# Signs that are certain count as this log likelihood ratio, and all slabs together as twice that.
# It outweighs any prior above 1e-20, and the fourth power of a weight still does not overflow.
_CERTAIN_SIGNS = 60.0


@dataclass(frozen=True)
class Fates:
    """What has become of some lives. An array is (design, trial) unless it is stated otherwise.

    At its end, a life has failed by the `ways` (way, design, trial). Its likelihood is `signs` if
    it `survived` the test and the past, and else 0. `at_failure` (input, trial) are the standard
    normal values of the year in which it failed. `changes` has a column (design, trial, year, step)
    for each time that the gate began to hold (1) or ceased to (-1). `states` (row, design, trial)
    are those at its end. `years` are those in which the gate last began to hold, and `losses`
    (loss, design, trial) what was lost then.
    """

    ways: Array
    changes: Array
    invalid: Array
    survived: Array
    signs: Array
    at_failure: Array
    states: Array
    years: Array
    losses: Array


def through_the_past(places: Places, u: Array, draws: OfYear) -> tuple[Array, Array]:
    """Return the states (row, design, trial) today, and whether each life has stood so far.

    `u` (input, trial) holds what is drawn once, for a life of one kind.
    """
    life = places.life
    assert life.history is not None
    states = np.zeros((places.counts.sum(), life.size, u.shape[1]), bool)
    survivors, u = np.ones(states.shape[1:], bool), u.copy()
    if life.proof:
        u[life.anew[0]] = draws(0)
        survivors = ~places.fails_test(u)
    for year in range(1, life.survived + 1):
        u[life.anew[0]] = draws(year)
        if life.posterior:
            for row, measured_year, helper in life.posterior.years:
                u[row] = u[helper if year == measured_year else row]
        _add_year(places, year, u, states)
    if life.survived:
        survivors &= ~life.history.ruled_out(places.by_state(states)).any(axis=0)
    return states, survivors


def fates(places: Places, u: Array, draws: OfYear, second_future: OfYear, coins: Array) -> Fates:
    """Follow lives of one kind from their first year to their last.

    `second_future` gives the inputs that the signs redraw, and `coins` are uniform (slab, trial).
    """
    life, history = places.life, places.life.history
    assert history is not None
    states, survivors = through_the_past(places, u, draws)
    u, at_failure, anew, signs = u.copy(), u.copy(), life.anew[0], history.signs
    invalid, holds, changes = np.zeros(survivors.shape, bool), np.zeros(survivors.shape, int), []
    redrawn = redrawn_inputs(life)
    imagined, log_weights = states.copy() if redrawn.any() else states, np.zeros(survivors.shape)
    by_state, years = places.by_state(states), np.zeros(survivors.shape, int)
    losses = np.zeros((len(life.losses.each) if life.losses else 0, *survivors.shape))
    last = life.oldest if anew.any() or life.ageing else life.survived + 1
    for year in range(life.survived + 1, last + 1):
        u[anew] = draws(year)
        invalid |= _add_year(places, year, u, states)
        if redrawn.any():
            second_u = u.copy()
            second_u[redrawn] = second_future(year)
            invalid |= _add_year(places, year, second_u, imagined)
        if signs:
            # A life of one year has no years to come.
            imagined[:, life.years == 1] = states[:, life.years == 1]
            log_weights = _weigh_signs(life, places.by_state(imagined), coins, by_state)
        ways = history.ways(by_state) & survivors
        steps = ways.any(axis=0) - holds
        holds += steps
        designs, trials = np.nonzero(steps)
        changes.append([designs, trials, np.full(len(trials), year), steps[designs, trials]])
        newly_failed = (steps > 0).any(axis=0)
        at_failure[:, newly_failed] = u[:, newly_failed]
        if life.losses and newly_failed.any():
            designs, trials = np.nonzero(rises := steps > 0)
            years[rises] = year
            losses[:, rises] = life.losses.amounts(
                life.as_losses_age.at, u, (trials, designs), years[rises], ways[:, rises]
            )
    invalid, weights = invalid & survivors, np.exp(log_weights)
    return Fates(
        ways, np.hstack(changes), invalid, survivors, weights, at_failure, states, years, losses
    )


def redrawn_inputs(life: Life) -> Array:
    """Return which inputs have other values in the signs' second future, for a life of one kind."""
    signs = life.history.signs if life.history else None
    return np.asarray(
        life.anew[0] & np.isin(life.year.random, list(signs.redrawn if signs else ()))
    )


def _add_year(places: Places, year: int, u: Array, states: Array) -> Array:
    """Add what occurs in this year to the states. Return where a judged one is not a number."""
    margins, lasts = places.margins(year, u), (places.life.years >= year)[:, None]
    states |= (margins < 0) & lasts
    return np.asarray(np.isnan(margins[places.judged]).any(axis=0) & lasts)


def _weigh_signs(life: Life, imagined: list[Array], coins: Array, states: list[Array]) -> Array:
    """Return the log likelihood of the signs, and add what they show to the real states.

    Of a ratio r, the part r - 1 is what the signs add. With that share of the weight, the event
    counts as having occurred in the real future too, whatever its loads. `imagined` are the
    states in the second future.
    """
    signs = life.history.signs if life.history else None
    assert signs is not None
    assert life.log_ratios is not None
    ratios = life.log_ratios.T[list(signs.slabs), :, None]
    ratios = np.clip(ratios, -_CERTAIN_SIGNS, _CERTAIN_SIGNS)
    occurred = signs.occurred(imagined)
    if signs.shown:
        for (state, slab), showing in zip(signs.shown, signs.showing(imagined), strict=True):
            states[state][:] = showing & (coins[slab] < -np.expm1(-ratios[slab]))
    return np.clip((occurred * ratios).sum(axis=0), -2 * _CERTAIN_SIGNS, 2 * _CERTAIN_SIGNS)
