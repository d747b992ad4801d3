"""Failure regions that only some designs of a tile have, such as a band of resonance.

The search looks closely at a few designs. Here every design is compared with those on the same
wide trials. Where one fails far from their failures, that region is measured for it alone, and the
mixture gains a component if it would hardly ever go there.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline.estimators.mixture import Mixture, blend, evenly
from pipeline.estimators.search.design_points import RADIUS, mode_margins
from pipeline.estimators.search.exploration import FailurePoints, Pilot, settle
from pipeline.model.model import Model
from pipeline.model.streams import normals_from
from pipeline.probability.law import Array

_WIDTHS, _EACH = np.array([1.5, 2.0, 2.5, 3.0, 4.0]), 2048
# The designs that stand for a tile, and the components taken from each. Both bound the work.
_ANCHORS, _OF_AN_ANCHOR = 12, 4
_PROBES = np.array([1.0, 0.3, 0.1, 0.03, 0.01, 0.003])
# The trials that judge one component. The other two numbers bound the memory and the work.
_LOCAL_TRIALS, _MOST_VALUES, _MOST_COMPONENTS = 256, 2**21, 512
# A region is hidden if it gives one trial a variance of over so many times the squared risk.
_HIDDEN = 100.0
# In standard deviations of a margin, for each of the trial's own.
_FAR, _SCANNED = 0.5, 16384


@dataclass(frozen=True)
class Uncovered:
    """The hidden regions of a tile, and a mixture that covers them.

    By design: the `risk` of its largest hidden region, and the `variance` that a trial of the new
    `mixture` has from such regions, over the squared risk. Both are 0 where it has none.
    """

    mixture: Mixture
    risk: Array
    variance: Array


def uncovered(
    model: Model,
    pilot: Pilot,
    mixture: Mixture,
    risk: Array,
    missed: FailurePoints,
    rng: np.random.Generator,
) -> Uncovered:
    """Return the regions that the mixture hardly ever reaches, and a mixture that does.

    `risk` is each design's so far. Points that are known to be `missed` are measured too.
    """
    unchanged, width = Uncovered(mixture, *np.zeros((2, model.size))), np.repeat(_WIDTHS, _EACH)
    wide = width * normals_from(rng, len(model.random), len(width), is_compiled=model.is_compiled)
    wide = np.clip(wide, -RADIUS, RADIUS)
    failing = np.flatnonzero(missed.modes < len(model.structure.modes))
    points = _unexplained(model, pilot, mixture, wide, width) + missed[failing]
    if not len(points.u):
        return unchanged
    parts = list(_in_chunks(model, points, rng))
    means, scales, *_ = map(np.concatenate, zip(*parts, strict=True))
    if (scan := _scan(means, scales, rng)).size:
        scanned_points = _unexplained(model, pilot, mixture, scan, np.ones(scan.shape[1]))
        points, parts = points + scanned_points, [*parts, *_in_chunks(model, scanned_points, rng)]
    means, scales, counts, u, weights = map(np.concatenate, zip(*parts, strict=True))
    owner = np.repeat(np.arange(len(counts)), counts)
    mass = np.bincount(owner, weights, len(counts)) / _LOCAL_TRIALS
    whole = np.maximum(np.maximum(risk[points.designs], mass), 1e-70)

    def variance(of: Mixture) -> Array:
        squares = np.bincount(owner, weights * of.trial_weights(u.T), len(counts))
        return np.asarray(squares / _LOCAL_TRIALS / whole**2)

    before = variance(mixture)
    hidden = np.flatnonzero((before > _HIDDEN) & (mass > 0.003 * whole))
    if not hidden.size:
        return unchanged
    # Of components that are alike one serves, and the largest shares of a risk come first.
    hidden = hidden[np.argsort(-mass[hidden] / whole[hidden], kind="stable")]
    shapes = np.hstack([np.round(means / scales), np.log(scales)])[hidden]
    new = hidden[np.sort(np.unique(shapes, axis=0, return_index=True)[1])[:_MOST_COMPONENTS]]
    mixture = blend((0.6, mixture), (0.4, evenly(means[new], scales[new])))
    for rows, values in ((unchanged.risk, mass), (unchanged.variance, variance(mixture))):
        np.maximum.at(rows, points.designs[hidden], values[hidden])
    return Uncovered(mixture, unchanged.risk, unchanged.variance)


def _scan(means: Array, scales: Array, rng: np.random.Generator) -> Array:
    """Return points (input, trial) that scan along the narrow inputs of these components.

    A narrow region of one design may lie elsewhere along the same input in the others.
    """
    narrow = np.flatnonzero((scales < 1).any(axis=1))
    if not narrow.size:
        return np.empty((means.shape[1], 0))
    rows = rng.choice(narrow, _SCANNED)
    along = rng.permutation(np.linspace(-8, 8, _SCANNED))[:, None]
    pushed = (
        means[rows] * rng.uniform(0.8, 2, (_SCANNED, 1))
        + rng.standard_normal(means[rows].shape) / 2
    )
    # Where several inputs are narrow, the band runs across them, and one of them is scanned.
    chosen = np.argmax((scales[rows] < 1) * rng.random(pushed.shape), axis=1)
    scanned = np.arange(means.shape[1]) == chosen[:, None]
    return np.ascontiguousarray(np.clip(np.where(scanned, along, pushed), -RADIUS, RADIUS).T)


def _in_chunks(
    model: Model, starts: FailurePoints, rng: np.random.Generator
) -> Iterator[tuple[Array, Array, Array, Array, Array]]:
    points, size = settle(model, starts, rng), len(model.random)
    chunk = max(1, _MOST_VALUES // (size * max(_LOCAL_TRIALS, size)))
    for first in range(0, len(points.u), chunk):
        yield _measured(model, points[np.arange(first, min(first + chunk, len(points.u)))], rng)


def _unexplained(
    model: Model, pilot: Pilot, mixture: Mixture, u: Array, width: Array
) -> FailurePoints:
    """Return failing trials among `u` that the known regions do not explain.

    Those are the trials in which a design fails though a like one is far from it. For those like
    ones, they are the failing trials that lie furthest from their regions in the mixture.
    """
    failed = model.fails(u).T
    tried = np.flatnonzero(failed.any(axis=1))
    failed, u, width = failed[tried], u.take(tried, axis=1), width[tried]
    anchors = pilot.anchors(np.arange(model.size), _ANCHORS)[0]
    levels = np.arcsinh(pilot.centre / pilot.spread)
    apart = np.sum((levels[:, None] - levels[anchors]) ** 2, axis=2)
    apart[anchors, np.arange(len(anchors))] = np.inf
    nearest, picks = np.argsort(apart, axis=1, kind="stable")[:, :2], set[tuple[int, int]]()

    def pick(designs: Array, scores: Array, allowance: Array, count: int) -> None:
        """A design's scores are those of the trials, less its own `allowance`."""
        far = np.flatnonzero(scores > _FAR * width + allowance.min(initial=np.inf))
        trials, rows = np.divmod(np.flatnonzero(failed[far].take(designs, axis=1)), len(designs))
        trials = far[trials]
        excess = (scores[trials] - allowance[rows]) / width[trials]
        order = np.lexsort((-excess, rows))
        rank = np.arange(len(order)) - np.searchsorted(rows[order], rows[order])
        best = order[(rank < count) & (excess[order] > _FAR)]
        picks.update(zip(designs[rows[best]].tolist(), trials[best].tolist(), strict=True))

    reach = np.linalg.norm(mixture.means, axis=1)
    beyond = np.ascontiguousarray(1.2 * mixture.means.T)
    fails_beyond = model.take(anchors).fails(beyond)
    with np.errstate(all="ignore"):
        margins = model.take(anchors).margins(u[:, None]) / pilot.spread[anchors].T[..., None]
    for at, anchor in enumerate(anchors):
        like = np.flatnonzero((nearest == at).any(axis=1))
        weaker = ((pilot.centre[anchor] - pilot.centre[like]) / pilot.spread[anchor]).max(axis=1)
        least = np.nan_to_num(margins[:, at].min(axis=0), posinf=1e9, neginf=-1e9)
        pick(like, least, 1.5 * np.maximum(weaker, 0), 1)
        if (known := fails_beyond[at] & (reach > 0)).any():
            short = reach[known, None] - (mixture.means[known] / reach[known, None]) @ u
            pick(anchors[[at]], short.min(axis=0), np.zeros(1), _OF_AN_ANCHOR)
    designs, trials = np.array(sorted(picks), int).reshape(-1, 2).T
    if not len(designs):
        return FailurePoints(designs, designs, u.T[trials])
    with np.errstate(all="ignore"):
        modes = (model.take(designs).margins(u[:, trials, None])[..., 0] < 0).argmax(axis=0)
    return FailurePoints(designs, modes, u.T[trials])


def _measured(
    model: Model, points: FailurePoints, rng: np.random.Generator
) -> tuple[Array, Array, Array, Array, Array]:
    """Fit a component to each point, and sample it.

    Return the means, the scales, each component's count of failing trials, those trials (trial,
    input), and their weights.
    """
    point_model = model.take(points.designs)
    with np.errstate(all="ignore"):
        means, scales = _components(point_model, points)
        noise = rng.standard_normal((len(means), _LOCAL_TRIALS, means.shape[1]))
        u = means[:, None] + scales[:, None] * noise
        failed = (point_model.margins(u.transpose(2, 0, 1)) < 0).any(axis=0)
    logs = np.sum(noise**2 - u**2, axis=2) / 2 + np.log(scales).sum(axis=1, keepdims=True)
    return means, scales, failed.sum(axis=1), u[failed], np.exp(logs[failed])


def _components(model: Model, points: FailurePoints) -> tuple[Array, Array]:
    """Return the means and the scales (point, input) of a component for each point.

    An input along which the margin is far from straight stays where it is, with the width that the
    region has there. The others move to the design point of the tangent plane.
    """
    u, size = points.u, points.u.shape[1]

    def moved(steps: Array) -> Array:
        """The margins (point, input) with one input at a time moved by its step."""
        return mode_margins(model, points.modes, u[:, None] + steps[..., None] * np.eye(size))

    here = mode_margins(model, points.modes, u[:, None])
    gradient = np.nan_to_num((moved(np.full(u.shape, 1e-5)) - here) / 1e-5)
    slope = np.linalg.norm(gradient, axis=1, keepdims=True)

    def is_straight(steps: Array) -> Array:
        return np.asarray(moved(steps) - here - gradient * steps <= slope / 2)

    scales = np.full(u.shape, _PROBES[-1])
    for probe in _PROBES[::-1]:
        either = is_straight(np.full(u.shape, probe)) | is_straight(np.full(u.shape, -probe))
        scales = np.where(either, min(4 * probe, 1.0), scales)
    stays = (scales < 1) | ~is_straight(-u)
    free = np.where(stays, 0.0, gradient)
    along = (np.sum(free * u, axis=1, keepdims=True) - here) / np.sum(
        free**2, axis=1, keepdims=True
    )
    means = np.where(stays, u, free * np.nan_to_num(np.minimum(along, 0), neginf=0.0))
    return np.clip(means, -RADIUS, RADIUS), scales
