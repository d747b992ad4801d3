"""The repeats that fail at a trial's values: at which ages, and in how many copies."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from pipeline.estimators.integrands.interface import INVALID_ROW
from pipeline.model.failures import FAILED, Failures
from pipeline.model.life import Life
from pipeline.model.repeats import Draws
from pipeline.model.years import failing_years, lives_in_doubt
from pipeline.probability.law import Array


class Unsafe(NamedTuple):
    """Some copies that are not safe. `flags` has a row for those that fail, and one for others."""

    trials: Array
    designs: Array
    ages: Array
    flags: Array


def ages_of(life: Life) -> int:
    """Return the number of ages at which a repeat must be tried."""
    return int(life.years[0]) - life.survived if life.ageing else 1


def at_every_age(life: Life, u: Array) -> tuple[Failures, Array]:
    """Return the failures of one repeat, and each one's place among the ages at risk."""
    if not life.ageing:
        failures = Failures.joined(life.year.failures(u), len(life.year.structure.modes))
        return failures, np.zeros(len(failures.trials), int)
    trials, designs = np.nonzero(lives_in_doubt(life, u))
    years = np.arange(life.survived + 1, life.years[0] + 1)
    places, lives, states = failing_years(life, u, None, years, trials, designs)
    return Failures(trials[lives], designs[lives], states), places


def first_copies(life: Life, failures: Failures) -> tuple[Array, Array]:
    """Return, for each entry, the copies that it stands for, and the first copies among those.

    The former has a row for each mode. Both then have one for failed copies and one for invalid.
    """
    _, designs, states = failures
    represented, unsafe = np.zeros((2, 2, len(designs)))
    copies, alone = np.ones(states.shape), np.ones(len(states), bool)
    for series in life.series:
        copies[series.modes], alone[series.modes] = series.counts[designs], False
    for modes in (np.flatnonzero(alone), *(series.modes for series in life.series)):
        if len(modes):
            failed = (states[modes] == FAILED).any(axis=0)
            flags = np.array([failed, states[modes].any(axis=0) & ~failed])
            represented += flags * copies[modes[0]]
            unsafe += flags
    return np.vstack([(states == FAILED) * copies, represented]), unsafe


def further_copies(draws: Draws, modes: Sequence[int]) -> Iterator[Unsafe]:
    """Yield the unsafe copies other than the first. Their flags gain a row for each of `modes`."""
    for series in draws.life.series:
        for numbers, copy_draws in draws.other_copies(series):
            failures, ages = at_every_age(series.life, copy_draws.u)
            trials, copies = np.divmod(failures.trials, len(numbers))
            exists = numbers[copies] < series.counts[failures.designs]
            states = dict(zip(series.modes.tolist(), failures.states, strict=True))
            by_mode = (states.get(mode, 0 * exists) == FAILED for mode in modes)
            flags = np.array([failures.failed, ~failures.failed, *by_mode]) & exists
            yield Unsafe(trials, failures.designs, ages, flags)


def shared_out(represented: Array, unsafe: Array, modes: Sequence[int] = ()) -> Array:
    """Return the counts (outcome, entry): the copies that a failure stands for, over all that fail.

    Invalid copies are counted in the same way, in a trial in which none fails. After those two
    rows, `unsafe` has one for each of the `modes`. These get their risk anywhere, and any other
    mode gets its share of the failures.
    """
    counts = represented / np.maximum(unsafe[0], 1)
    for mode, failing in zip(modes, unsafe[2:], strict=True):
        counts[mode] = represented[mode] / np.maximum(failing, 1)
    counts[INVALID_ROW] = represented[INVALID_ROW] * (unsafe[0] == 0) / np.maximum(unsafe[1], 1)
    return np.asarray(counts)
