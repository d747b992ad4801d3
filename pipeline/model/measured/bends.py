"""Variables that follow the others along a thin, curved sheet, which straight axes would leave.

Several sharp readings of one formula make such a sheet, and a pivot follows only one of them. The
*followers* are shifted by a function of the *leaders* alone. That changes no volume, so it cannot
make a risk wrong.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from pipeline.model.measured.peaks import Block, Peak
from pipeline.probability.law import Array

# A variable follows if the readings make it so many times as sure as its own law does.
_SHARP = 3.0
# A bend costs time, so it must shift some of so many points by more than one deviation.
_PROBES = 16
# Gauss-Newton takes at most so many steps of this length, and ends at one of so many deviations.
_MOST_STEPS, _LONGEST_STEP, _SETTLED = 10, 2.0, 0.3


class Bend(NamedTuple):
    """The shift of some followers, as a function of their leaders.

    The variables of its `block` are so many `leaders`, then the followers, then the pivots.

    On straight axes, they all move from the `centre` by the `slopes` (variable, leader). The
    followers then scatter along the axes in `widths`.
    """

    block: Block
    leaders: int
    centre: Array
    slopes: Array
    widths: Array

    @property
    def followers(self) -> Array:
        return self.block.variables[self.leaders : self.leaders + len(self.widths)]

    def shift(self, x: Array) -> Array:
        """Return the followers' shift (follower, point), at all variables `x` (variable, point)."""
        count, unsettled = self.leaders, np.arange(x.shape[1])
        moves = x[self.block.variables[:count]].T - self.centre[:count]
        straight = self.centre + np.einsum("vl,pl->pv", self.slopes, moves)
        bent = straight.copy()
        for _ in range(_MOST_STEPS):
            points = bent[unsettled]
            slopes, misfits = self.block.slopes(points)[..., count:], self.block.misfits(points)
            precision = np.einsum("prv,prw->pvw", slopes, slopes)
            # Rounding must not take the inputs' own laws out of it, or it may be singular.
            precision += np.eye(slopes.shape[2]) * np.maximum(1, 1e-12 * precision)
            pull = np.einsum("prv,rp->pv", slopes, misfits) + points[:, count:]
            step = np.linalg.solve(precision, pull[..., None])[..., 0]
            longest = np.maximum(np.abs(step).max(axis=1, keepdims=True), _LONGEST_STEP)
            bent[unsettled, count:] -= step * _LONGEST_STEP / longest
            if not (unsettled := unsettled[np.sum(step * pull, axis=1) > _SETTLED**2]).size:
                break
        return np.asarray((bent - straight)[:, count : count + len(self.widths)].T)

    def steps(self, x: Array) -> Array:
        """Return the `shift` as steps along the followers' own axes."""
        return np.asarray(np.einsum("fg,gp->fp", np.linalg.inv(self.widths), self.shift(x)))


def bend_of(block: Block, is_pivot: Array, peak: Peak, rng: np.random.Generator) -> Bend | None:
    """Return the bend of a block around a peak, or None if straight axes will do."""
    [slopes], framed = block.slopes(peak.x[None]), np.flatnonzero(~is_pivot)
    of_pivots = linalg.orth(slopes[:, is_pivot]) if is_pivot.any() else slopes[:, :0]
    remainder = slopes[:, framed] - of_pivots @ (of_pivots.T @ slopes[:, framed])
    triangle, ranks = linalg.qr(remainder, mode="r", pivoting=True)
    followers = int(np.sum(np.abs(np.diag(triangle)) > _SHARP))
    if not 0 < (leaders := len(framed) - followers) < len(framed):
        return None
    order = np.concatenate([framed[np.roll(ranks, leaders)], np.flatnonzero(is_pivot)])
    axes = np.linalg.cholesky(peak.covariance[np.ix_(order, order)] + 1e-14 * np.eye(len(order)))
    bend = Bend(
        block._replace(variables=block.variables[order]),
        leaders,
        peak.x[order],
        axes[:, :leaders] @ np.linalg.inv(axes[:leaders, :leaders]),
        axes[leaders : len(framed), leaders : len(framed)],
    )
    x = np.zeros((block.readings.incidence.shape[1], _PROBES))
    x[bend.block.variables] = bend.centre[:, None] + axes @ rng.standard_normal(
        (len(axes), _PROBES)
    )
    return bend if np.abs(bend.steps(x)).max() > 1 else None
