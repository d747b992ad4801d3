"""How much of each risk is in doubt for want of runs, and at which inputs of the model.

A trial is in doubt if it fails in the cautious view and not in the hopeful one, or fails beyond the
runs. This looks at one year of one copy, which is enough to place runs. A result's intervals do not
rest on it.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.estimators.mixture import Mixture, blend
from pipeline.estimators.search.regions import regions_in
from pipeline.estimators.ways import groups_with_responses, unreached
from pipeline.model.grid import spread
from pipeline.model.life import Life
from pipeline.model.measured.weakest import searched
from pipeline.model.model import Model
from pipeline.model.responses.fit import CAUTION, FittedRuns
from pipeline.model.responses.response import CAUTIOUS, COVERED, HOPEFUL, recording_inputs
from pipeline.model.responses.surrogate import stacked
from pipeline.model.system import System
from pipeline.probability.law import Array

# The sections and ages of the designs are rows, of which so many are looked at: the riskiest.
_MOST_ROWS = 48
# Trials of all rows together, and the fewest and the most of one. A twentieth of some hundred
# failures can still be counted.
_ALL_TRIALS, _TRIALS = 2**17, (4096, 32768)
# So many trials in doubt stand for all, and so many more look where no trial is in doubt.
_KEPT, _SPARE = 512, 256
# A risk under this share of the allowed one is left as it is. That is well under what is harmless,
# and the runs go so many standard deviations further than they must, both for the sake of the
# designs that are not looked at.
_LEAST, _FURTHER = 1e-5, 0.5
# A design in which next to nothing fails is looked at so many standard deviations out.
_FAR = 5.0
# This share of a risk may lie beyond the runs, which is well below what makes it `extrapolated`.
_BEYOND = 0.1


class Doubts(NamedTuple):
    """The `largest` share of a risk that is in doubt, and whether any design `is_unseen` to fail.

    `points` (point, input) are in doubt, each with its `weights` in such shares. `spare` points are
    about as likely as the failures are, and lie in all directions.
    """

    largest: float
    is_unseen: bool
    points: Array
    weights: Array
    spare: Array


class _Weighed(NamedTuple):
    """The trials `u` (input, trial) of one row's `model`, with their shares in doubt."""

    model: Model
    u: Array
    shares: Array
    design: tuple[int, ...]
    radius: float


def doubts_of(system: System, fit: FittedRuns, enough: float, rng: np.random.Generator) -> Doubts:
    """Return how much of the System's risks is in doubt with this fit, and at which points.

    A doubt of `enough` is to be accepted.
    """
    least = _LEAST * fit.allowed
    groups, beyond = enumerate(_lives(system)), min(enough / _BEYOND, 1)
    rows = [row for at, lives in groups for row in _rows(at, lives, least, beyond, rng)]
    inputs, totals = fit.runs.points.shape[1], dict[tuple[int, ...], float]()
    points, weights, spare = [np.empty((0, inputs))], [np.empty(0)], [np.empty((0, inputs))]
    everything = sum(row.shares.sum() for row in rows)
    for row in rows:
        directions = rng.standard_normal((len(row.u), -(-_SPARE // len(rows))))
        directions *= row.radius / np.maximum(np.linalg.norm(directions, axis=0), 1e-9)
        spare.append(_asked(row.model, directions).reshape(-1, inputs))
        if not (share := row.shares.sum()):
            continue
        count = max(8, round(_KEPT * share / everything))
        asked = _asked(
            row.model, row.u[:, rng.choice(len(row.shares), count, p=row.shares / share)]
        )
        # Right beside a failed run, another would fail too, and show nothing new.
        nearness = fit.nearness(asked.reshape(-1, inputs).T).reshape(asked.shape[:2])
        is_open = (nearness < CAUTION).all(axis=0) & np.isfinite(asked).all(axis=(0, 2))
        points.append(asked[:, is_open].reshape(-1, inputs))
        weights.append(np.full(len(points[-1]), share / count / len(asked)))
        totals[row.design] = totals.get(row.design, 0.0) + share * is_open.mean()
    others, short = np.vstack(spare), _unreached(system, fit)
    return Doubts(
        1.0 if len(short) else max(totals.values(), default=0.0),
        any(row.radius == _FAR for row in rows),
        np.vstack([*points, short]),
        np.concatenate([*weights, np.ones(len(short))]),
        others[np.isfinite(others).all(axis=1)],
    )


def _unreached(system: System, fit: FittedRuns) -> Array:
    """Return the points (point, input) on the way to failures that the runs do not cover."""
    inputs = fit.runs.points.shape[1]
    points = [np.empty((0, inputs))]
    for group in groups_with_responses(system):
        model, rows, u = unreached(group.life or group.at_once, fit.allowed, _FURTHER)
        if not len(rows):
            continue
        for at in spread(len(rows), _MOST_ROWS):
            points.append(_asked(model.take(rows[[at]]), u[at, :, None]).reshape(-1, inputs))
    stacked_points = np.vstack(points)
    return np.asarray(
        stacked_points[np.isfinite(stacked_points).all(axis=1) & ~fit.is_covered(*stacked_points.T)]
    )


def _lives(system: System) -> Iterator[dict[str, Life]]:
    """Yield, for each group that uses a response, its life in each view. The fit's own is ""."""
    views = {"": system, **system.views}
    tests = {view: member.test for view, member in views.items() if member.test}
    for systems in (views, tests) if tests else (views,):
        for name, group in systems[""].groups.items():
            if group.model.has_responses:
                groups = {view: member.groups[name] for view, member in systems.items()}
                yield {view: in_view.life or in_view.at_once for view, in_view in groups.items()}


def _rows(
    number: int, lives: Mapping[str, Life], least: float, beyond: float, rng: np.random.Generator
) -> Iterator[_Weighed]:
    """Yield each row as one year, and again with the annual loads at their extremes in the life.

    A failure `beyond` the runs counts as so much of a doubt.
    """
    life = lives[""]
    models = {view: searched(view_life).some_years() for view, view_life in lives.items()}
    regions = regions_in(models[CAUTIOUS], rng, checked=False)
    by_design = regions.risk.reshape(-1, life.size)
    shares = (by_design / np.maximum(by_design.max(axis=0), 1e-300)).ravel()
    rows = np.argsort(-shares, kind="stable")[:_MOST_ROWS]
    mixture = _with_extremes(regions.mixture, life)
    u = mixture.sample(int(np.clip(_ALL_TRIALS // len(rows), *_TRIALS)), rng)
    of_year = mixture.trial_weights(u) / u.shape[1]
    log_tails = {side: special.log_ndtr(side * u) for side in (1, -1)}
    for design in np.unique(rows % life.size).tolist():
        design_rows = rows[rows % life.size == design]
        unsafe = {view: _unsafe(model.take(design_rows), u) for view, model in models.items()}
        in_doubt = np.maximum(
            unsafe[CAUTIOUS] != unsafe[HOPEFUL], beyond * (unsafe[""] & ~unsafe[COVERED])
        )
        years, sides = int(life.years[design]), life.extreme[design]
        weighings = {1: of_year}
        if years > 1 and sides.any():
            logs = sum(log_tails[side][sides == side].sum(axis=0) for side in (1, -1))
            log_ratio = np.count_nonzero(sides) * np.log(years) + (years - 1) * logs
            weighings[years] = of_year * np.exp(log_ratio)
        for span, weights in weighings.items():
            failing = (unsafe[CAUTIOUS] | unsafe[HOPEFUL]) * weights
            counts = (risk := failing.sum()) * life.copies[design] > least * span
            radius = np.sum(failing * np.linalg.norm(u, axis=0)) / risk if counts else _FAR
            for row, flags in zip(design_rows, in_doubt, strict=True):
                parts = flags * weights / risk if counts else 0 * weights
                model = models[""].take(np.array([row]))
                yield _Weighed(model, u, parts, (number, design, span), radius)


def _with_extremes(mixture: Mixture, life: Life) -> Mixture:
    """Return the mixture with each component once more, with annual loads as a life has them."""
    sides = np.sign(life.extreme.sum(axis=0))
    if not sides.any() or life.oldest == 1:
        return mixture
    usual = -special.ndtri(1 / (life.oldest + 1))
    means = np.where(sides != 0, sides * np.maximum(sides * mixture.means, usual), mixture.means)
    return blend((0.5, mixture), (0.5, replace(mixture, means=means)))


def _unsafe(model: Model, u: Array) -> Array:
    """Return flags (design, trial) of the trials that fail or are invalid."""
    return np.asarray(~(model.margins(u[:, None]) >= 0).all(axis=0))


def _asked(model: Model, u: Array) -> Array:
    """Return the responses' inputs (call, trial, input) in these trials of one design.

    A trial calls a response once for each copy, and again for a proof test.
    """
    with recording_inputs() as asked:
        model.judging(model.structure).margins(u[:, None])
    calls = [np.broadcast_to(stacked(tuple(call))[0].T, (u.shape[1], len(call))) for call in asked]
    return np.unique(calls, axis=0)
