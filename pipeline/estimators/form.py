"""FORM (Hasofer and Lind, 1974): each failure region as the half-space beyond its design point.

The half-spaces are joined in series. Each mode is solved from the origin. The check by sampling
adds failing points, which lead to further design points or prove one to be false.
"""

from dataclasses import dataclass

import numpy as np

from pipeline.estimators.approximation import Approximation
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.corners import corner_points
from pipeline.estimators.search.design_points import RADIUS, Points, design_points, distinct
from pipeline.estimators.search.exploration import (
    FailurePoints,
    Pilot,
    WideSample,
    outcomes,
    targets_of,
)
from pipeline.estimators.sensitivity import drivers
from pipeline.estimators.tally import Tally
from pipeline.model.model import Model
from pipeline.model.sources import groups
from pipeline.model.streams import generator
from pipeline.probability.law import Array
from pipeline.probability.series import contributions

# In standard deviations. It gives a risk of 1e-6 to one per cent.
_TOLERANCE = 2e-3
# So many unlike designs are solved from so many failing points in all, out of so many trials. A
# mode keeps so many design points at most.
_ANCHORS, _STARTS, _TRIALS, _MOST_POINTS = 8, 256, 2048, 64
# A point whose squared distance is this much above the nearest one's adds under 1e-4 of the risk.
_FAR = 19.0
# A design point may lie this much further out than a point that is known to fail.
_SLACK = 0.05


@dataclass(frozen=True)
class Form(Approximation):
    """The first-order reliability method. Each start takes up to `max_iterations` steps."""

    max_iterations: int

    def approximate(self, model: Model, search: tuple[Pilot, Mixture] | None) -> Tally:
        size, modes = len(model.random), len(model.structure.modes)
        risk, mode_risk = np.full(model.size, np.nan), np.full((model.size, modes), np.nan)
        weight, lean, point = np.zeros((3, model.size, size))
        trials, invalid = np.zeros(model.size, np.int64), np.zeros(model.size, bool)
        if size:
            starts, failing = self._starts(model, search)
            solutions = self._solve(model, starts)
            # How near the origin each design is known to fail in each mode, or to be invalid.
            radii = np.linalg.norm(failing, axis=1)
            bad = outcomes(model, np.ascontiguousarray(failing.T))
            known = np.where(bad, radii, np.inf).min(axis=2, initial=np.inf).T
            if (targets := _unexplained(starts, solutions, known[:, :-1])).size:
                designs, target_modes = targets.T
                nearest = np.where(bad[target_modes, designs], radii, np.inf).argmin(axis=1)
                corner_starts = FailurePoints(designs, target_modes, failing[nearest])
                starts += corner_starts
                solutions += corner_points(model, corner_starts, self.max_iterations, _TOLERANCE)
            for design, rows in groups(starts.designs):
                trials[design] = solutions.evaluations[rows].sum()
                sound = _sound_points(
                    solutions, rows, starts.modes[rows], known[design], mode_risk[design]
                )
                if sound.size:
                    index, normal = solutions.index[sound], solutions.normal[sound]
                    terms = contributions(index, normal)
                    risk[design] = min(terms.sum(), 1.0)
                    weight[design], lean[design] = terms @ normal**2, terms @ normal / terms.sum()
                    point[design] = solutions.u[sound[index.argmin()]]
                    invalid[design] = known[design, -1] ** 2 < index.min() ** 2 + _FAR + size
        lean = np.where(np.abs(lean) > 1e-3, lean, 0.0)
        return {
            "method": np.full(model.size, "form"),
            "risk": risk,
            "mode_risk": mode_risk,
            "trials": trials,
            "invalid": invalid,
            **drivers(model, weight, lean, point, ~np.isnan(risk)),
        }

    def _solve(self, model: Model, starts: FailurePoints) -> Points:
        return design_points(
            model, starts.designs, starts.modes, starts.u, self.max_iterations, _TOLERANCE
        )

    def _starts(
        self, model: Model, search: tuple[Pilot, Mixture] | None
    ) -> tuple[FailurePoints, Array]:
        """Return the starts of the search, and the failing points (point, input) met on the way.

        Each design and mode starts at the origin, and at the points found for its nearest anchor.
        A failing point can prove a design point to be a false one.
        """
        rng, everyone = generator(0, "form"), np.arange(model.size)
        size, modes = len(model.random), len(model.structure.modes)
        targets = targets_of(everyone, modes)
        starts = FailurePoints(targets[:, 0], targets[:, 1], np.zeros((len(targets), size)))
        if search is None:
            return starts, np.empty((0, size))
        anchors, nearest = search[0].anchors(everyone, _ANCHORS)
        anchor_model, u = model.take(anchors), search[1].sample(_TRIALS, rng)
        u = np.ascontiguousarray(u[:, np.argsort(np.sum(u * u, axis=0))])
        per_target = max(4, _STARTS // (len(anchors) * modes))
        targets = targets_of(np.arange(anchor_model.size), modes + 1)
        sample = WideSample(u.T, outcomes(anchor_model, u))
        # The nearest failing points, and those of regions that only a wide component covers.
        reached = sample.starts(targets, per_target, np.empty((0, size)), rng)
        reached += sample.starts(targets, per_target // 2, search[1].directions.T, rng)
        failing = reached[np.flatnonzero(reached.modes < modes)]
        solutions = self._solve(anchor_model, failing)
        good = np.flatnonzero(solutions.converged & (solutions.index > 0))
        good = good[np.argsort(solutions.index[good], kind="stable")]
        for label, rows in groups(failing.designs[good] * modes + failing.modes[good]):
            rows = good[rows][
                solutions.index[good[rows]] ** 2 < solutions.index[good[rows[0]]] ** 2 + _FAR
            ]
            points = solutions.u[rows[distinct(solutions.u[rows], 0.3, _MOST_POINTS)]]
            designs = np.repeat(everyone[nearest == label // modes], len(points))
            u = np.resize(points, (len(designs), size))
            starts += FailurePoints(designs, np.full(len(designs), label % modes), u)
        return starts, np.vstack([reached.u, 1.01 * solutions.u])


def _unexplained(starts: FailurePoints, solutions: Points, known: Array) -> Array:
    """Return each (design, mode) that is `known` to fail nearer than any of its design points."""
    nearest, good = np.full(known.shape, np.inf), solutions.converged
    np.minimum.at(nearest, (starts.designs[good], starts.modes[good]), solutions.index[good])
    return np.argwhere(np.isfinite(known) & (nearest >= known + _SLACK))


def _sound_points(
    solutions: Points, rows: Array, modes: Array, known: Array, mode_risk: Array
) -> Array:
    """Return the rows of one design's distinct design points.

    There are none if a mode that may matter has no point to trust.

    This fills in `mode_risk`. A failing point nearer than the design point shows that the search
    stopped at a false one, as it can at a kink.
    """
    sound, doubts = [], [np.inf]
    for mode, mode_rows in groups(modes):
        mode_rows = rows[mode_rows]
        good = mode_rows[
            solutions.converged[mode_rows] & (np.abs(solutions.index[mode_rows]) < RADIUS)
        ]
        good = good[np.argsort(np.abs(solutions.index[good]), kind="stable")]
        # A corner lies nearer than its index says.
        reach = np.minimum(solutions.index[good], np.linalg.norm(solutions.u[good], axis=1))
        if good.size and reach.min() < known[mode] + _SLACK:
            # Where the origin itself fails, further points bound the same region.
            good = good[:1] if solutions.index[good[0]] <= 0 else good[solutions.index[good] > 0]
            good = good[distinct(solutions.u[good], 0.1, _MOST_POINTS)]
            mode_risk[mode] = min(
                contributions(solutions.index[good], solutions.normal[good]).sum(), 1.0
            )
            sound += good.tolist()
        else:
            # How near it may be: a failing point, less its distance in the inputs that do not
            # matter, or the tangent plane where the search stopped.
            seen = np.sqrt(max(known[mode] ** 2 - solutions.u.shape[1], 0))
            # A plane that puts the origin in failure is far from the margin, if no failure is near.
            planes = np.nan_to_num(solutions.index[mode_rows], nan=np.inf, posinf=np.inf)
            stopped = np.where(
                planes < 0, np.linalg.norm(solutions.u[mode_rows], axis=1), planes
            ).min()
            doubts.append(max(min(stopped, seen), 0))
    nearest = max(solutions.index[sound].min(initial=np.inf), 0)
    return np.array(sound if min(doubts) ** 2 > nearest**2 + _FAR else [], int)
