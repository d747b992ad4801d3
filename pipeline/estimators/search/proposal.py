"""One importance-sampling proposal for a tile of designs, and how well it serves each.

A wave of the search looks at a few designs closely: it finds their design points, covers what those
miss with components fitted to failing points, and adapts the mixture on trial runs. Subset
simulation, which shares none of this, then checks that no failure region was left out. Designs that
are still served badly are the next wave's.
"""

from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators.integrands.interface import Trials, scattered
from pipeline.estimators.integrands.union import Union
from pipeline.estimators.mixture import DEFENSIVE, Mixture, blend, evenly, fitted, standard
from pipeline.estimators.search import exploration
from pipeline.estimators.search.adaptation import POOR, TrialRun, risk_and_variance
from pipeline.estimators.search.design_points import RADIUS, design_points, distinct
from pipeline.estimators.search.exploration import (
    FailurePoints,
    Pilot,
    WideSample,
    outcomes,
    targets_of,
)
from pipeline.estimators.search.hidden import uncovered
from pipeline.estimators.shard import MANY_DESIGNS, USUAL_TILE
from pipeline.estimators.subset import find_levels
from pipeline.estimators.tally import tally_of
from pipeline.model.grid import runs, spread
from pipeline.model.life import Life
from pipeline.model.model import POINTS_AT_ONCE, Model
from pipeline.model.sources import groups
from pipeline.probability.law import Array

# From this share of failing trials, failure needs no search.
COMMON = 0.05
# The shares of a wide normal law, of all regions found alike, and of the adapted mixture.
_WIDE, _EVEN, _ADAPTED = 0.05, 0.15, 0.75
# A wave looks closely at so many designs, and checks so many. So many more stand for all when the
# mixture is adapted. Each of the test problems needs three waves at most.
_WAVES, _ANCHORS, _CHECKED, _ADAPTED_TO = 3, 12, 3, 48
# Chains for each input, and at most: with more inputs, more regions can lie side by side.
_CHAINS_AN_INPUT, _MOST_CHAINS = 24, 512
# Of the other designs, so many get a chain from the same point.
_OF_A_START = 3
# Each weight is a sum over the components, which bounds their number.
_MOST_COMPONENTS = 512
# A trial run gives a well served design's risk to a tenth, and a rough one to a factor of two.
_TRIALS, _ROUGH_TRIALS = 8192, 1024
# The adaptation stops after so many turns, as later ones gain nothing.
_TURNS = 6
# Above this variance of one trial over the squared risk, the trial run is too short to be believed.
_UNSOUND = 400.0
# A failing point whose weight is this many times the risk is all but never drawn.
_MISSED = 3000.0


@dataclass(frozen=True)
class Proposal:
    """A `mixture` for importance sampling, and how well it serves each design.

    By design: a first `risk` from so many `trials`, or 0, and whether sampling is `sound`.

    `least_variance` is what hidden regions add to a trial's, which a short run may not show.
    """

    mixture: Mixture
    risk: Array
    variance: Array
    sound: Array
    trials: int
    least_variance: Array | None = None

    def least(self, designs: Array, size: int) -> Array | None:
        """Return `least_variance` for a tile of this `size`, in which these are its designs."""
        return (
            None if self.least_variance is None else scattered(self.least_variance, designs, size)
        )

    @property
    def floor(self) -> Array:
        """The risk is at least this. A trial run may miss much, but seldom overshoots."""
        return self.risk * np.exp(-self._reach)

    @property
    def ceiling(self) -> Array:
        return np.where(self.sound, self.risk * np.exp(self._reach), 1.0)

    @property
    def _reach(self) -> Array:
        return 4 * np.sqrt(np.clip(self.variance, 0, self.trials) / self.trials)


def search_seconds(model: Model) -> float:
    return 0.3 + model.size * 4e-4 + 2 * _TRIALS * model.trial_seconds(model.size)


def propose(
    model: Model, pilot: Pilot, rng: np.random.Generator, *, checked: bool = True
) -> Proposal:
    """Search for the failure regions, and return a proposal that covers them.

    Unless it is `checked`, subset simulation is left out.
    """
    search, trials = _Search(model, rng, checked=checked), _TRIALS if checked else 2 * _ROUGH_TRIALS
    # Many designs have many neighbours that show a fault too, and are checked again at the end.
    trials //= 2 if model.size >= MANY_DESIGNS else 1
    trials //= 2 if checked and model.size > USUAL_TILE else 1
    everyone = waiting = np.arange(model.size)
    missed = np.zeros(model.size, bool)
    outside = FailurePoints(everyone[:0], everyone[:0], np.empty((0, search.size)))
    for wave in range(_WAVES):
        anchors, _ = pilot.anchors(waiting, _ANCHORS)
        before = len(search.regions)
        search.explore(anchors, waiting, outside, again=wave > 0)
        mixture = search.adapt(np.union1d(pilot.anchors(everyone, _ADAPTED_TO)[0], anchors))
        risk, variance = _tried(model, mixture, trials, rng)
        if checked:
            checked_designs, nearest = pilot.anchors(waiting, _CHECKED)
            outside, lost = _missed_points(model, pilot, checked_designs, mixture, risk, rng)
            missed[waiting] = lost[nearest]
        # Where one design had so many regions, more are likely.
        crowded = len(search.regions) - before > 12 * len(anchors)
        poor = missed | np.where(risk > 0, variance > POOR, wave == 0)
        if not poor.any() and not crowded:
            break
        waiting = np.flatnonzero(poor) if poor.any() else waiting
    proposal = Proposal(
        mixture, risk, variance, (risk > 0) & (variance < _UNSOUND) & ~missed, trials
    )
    if model.size == 1 or not checked:
        return proposal
    hidden = uncovered(model, pilot, mixture, risk, outside, rng)
    if not hidden.risk.any():
        return proposal
    # Subset simulation loses such regions, so it takes no design over. What it found is measured
    # with them, and a large variance only asks for more trials.
    large = np.where((risk > 0) & (variance > _UNSOUND), variance, 0)
    least = np.where(hidden.risk > 0, hidden.variance, large)
    risk = np.maximum(risk, hidden.risk)
    variance = np.where(least > 0, least, variance)
    return Proposal(hidden.mixture, risk, variance, risk > 0, trials, least)


def _tried(
    model: Model, mixture: Mixture, trials: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Return the risk and the variance of a TrialRun. Without its points, that takes a third."""
    u, sums = mixture.sample(trials, rng), np.zeros((2, model.size))
    weights = mixture.trial_weights(u, is_compiled=model.is_compiled)
    unsafe, powers = model.states(u, by_mode=False)[0] != 0, np.array([weights, weights**2])
    for rows in runs(trials, max(POINTS_AT_ONCE // model.size, 1)):
        sums += powers[:, rows] @ unsafe[rows].astype(float)
    return risk_and_variance(*sums / trials)


def _missed_points(
    model: Model,
    pilot: Pilot,
    designs: Array,
    mixture: Mixture,
    risk: Array,
    rng: np.random.Generator,
) -> tuple[FailurePoints, Array]:
    """Return these designs' failing points that the mixture misses, and which have too many."""
    outside = FailurePoints(designs[:0], designs[:0], np.empty((0, len(model.random))))
    lost = np.zeros(len(designs), bool)
    for row, design in enumerate(designs):
        one = model.take(designs[[row]])
        u = find_levels(one, pilot.spread[design], rng, seeds=128)[1]
        if u.size:
            astray = mixture.trial_weights(u) > _MISSED * risk[design]
            lost[row] = astray.mean() > 0.005
            u = u[:, astray][:, :: max(1, astray.sum() // 128)]
            modes = outcomes(one, u)[:, 0].argmax(axis=0)
            outside += FailurePoints(np.full(len(modes), design), modes, u.T)
    return outside, lost


class _Search:
    """The state of a search. `regions` has a component for each failure region found so far."""

    def __init__(self, model: Model, rng: np.random.Generator, *, checked: bool) -> None:
        self.model, self.rng, self.checked = model, rng, checked
        self.size, self.modes = len(model.random), len(model.structure.modes)
        self.wide = exploration.wide_trials(model, rng)
        self.regions = evenly(np.empty((0, self.size)))

    def explore(
        self, anchors: Array, designs: Array, outside: FailurePoints, *, again: bool
    ) -> None:
        targets = targets_of(anchors, self.modes)
        self._add_design_points(
            FailurePoints(targets[:, 0], targets[:, 1], np.zeros((len(targets), self.size)))
        )
        starts = self._starts(anchors, designs)
        if again and len(starts.u):
            # Among very many regions, a chain may hop out of its first point's own.
            self._add_design_points(self._uncovered(starts))
        reached = (
            exploration.settle(self.model, starts, self.rng, is_rough=not self.checked) + outside
        )
        self._add_design_points(not_covered := self._uncovered(reached))
        self._add_clusters(self._uncovered(not_covered).u)

    def _starts(self, anchors: Array, designs: Array) -> FailurePoints:
        """Return many wide trials for the anchors, and the least explained one for the others."""
        directions, wide = self.regions.directions.T, self.wide
        sample = WideSample(wide.T, outcomes(self.model.take(anchors), wide))
        targets = targets_of(np.arange(len(anchors)), self.modes + 1)
        targets = targets[sample.bad[targets[:, 1], targets[:, 0]].any(axis=1)]
        per_target = max(
            2, min(_CHAINS_AN_INPUT * max(self.size, 4), _MOST_CHAINS) // max(len(targets), 1)
        )
        reached = sample.starts(targets, per_target, directions, self.rng)
        reached = replace(reached, designs=anchors[reached.designs])
        if not len(others := np.setdiff1d(designs, anchors)):
            return reached

        order = np.argsort((wide.T @ directions.T).max(axis=1, initial=0.0), kind="stable")
        failing, firsts, modes = exploration.first_unsafe(self.model.take(others), wide[:, order])
        picks = order[firsts]
        # Designs that fail alike in one trial have one region there, so a few stand for them all.
        alike = groups(picks * (self.modes + 1) + modes)
        rows = np.concatenate(
            [picks[:0], *(members[spread(len(members), _OF_A_START)] for _, members in alike)]
        )
        return reached + FailurePoints(others[failing], modes, wide.T[picks])[rows]

    def _uncovered(self, reached: FailurePoints) -> FailurePoints:
        """Return the points to which every component gives a weight far above their mode's risk."""
        if not len(reached.u):
            return reached
        designs, rows = np.unique(reached.designs, return_inverse=True)
        mixture, seed = self._with_defence(self.regions), int(self.rng.integers(2**62))
        integrand = Union(Life.at_once(self.model.take(designs)))
        tally = tally_of(integrand, Trials(seed, range(_ROUGH_TRIALS), mixture))
        sums = np.column_stack([tally["mode_sums"][..., 0], tally["invalid_sums"][:, 0]])
        risks = np.maximum(sums[rows, reached.modes], 0) / _ROUGH_TRIALS
        best = mixture.log_ratios(reached.u.T).max(axis=0)
        return reached[np.log(50 * risks + 1e-300) + best < 0]

    def _add_design_points(self, starts: FailurePoints) -> None:
        starts = starts[np.flatnonzero(starts.modes < self.modes)]
        starts = starts[self.rng.permutation(len(starts.u))[:_MOST_COMPONENTS]]
        solutions = design_points(self.model, starts.designs, starts.modes, starts.u, 25, 0.1)
        points = solutions.u[
            solutions.converged & (solutions.index > 0) & (solutions.index < RADIUS)
        ]
        self._add(evenly(points[np.argsort(np.sum(points**2, axis=1), kind="stable")]))

    def _add_clusters(self, u: Array) -> None:
        """Add a component for each bundle of points that share a direction, and one for all."""
        u = u[np.argsort(np.sum(u * u, axis=1), kind="stable")]
        if len(u) >= 8:
            self._add(fitted(u.T))
        unit = u / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-9)
        # Two points of one region agree less in direction the more inputs there are.
        alike = 0.75 * 16 / (16 + self.size)
        free = np.ones(len(u), bool)
        for _ in range(24):
            if free.any():
                members = free & (unit @ unit[free.argmax()] >= alike)
                members[free.argmax()] = True
                self._add(fitted(u[members].T))
                free &= ~members

    def _add(self, new: Mixture) -> None:
        means = np.vstack([self.regions.means, new.means])
        scales = np.vstack([self.regions.scales, new.scales])
        rows = distinct(np.hstack([means, 2 * np.log(scales)]), 0.8, _MOST_COMPONENTS)
        self.regions = evenly(means[rows], scales[rows])

    def _wide(self) -> Mixture:
        """Return a normal law whose points lie about as far out as the nearer regions."""
        distances = np.sum(self.regions.means**2, axis=1)
        reach = np.quantile(distances, 0.25) if len(distances) else 16.0
        return evenly(np.zeros((1, self.size)), float(np.sqrt(1 + max(reach, 9) / self.size)))

    def _with_defence(self, adapted: Mixture) -> Mixture:
        plain = standard(self.size)
        return blend(
            (DEFENSIVE, plain), (_WIDE, self._wide()), (_EVEN, self.regions), (_ADAPTED, adapted)
        )

    def adapt(self, designs: Array) -> Mixture:
        integrand = Union(Life.at_once(self.model.take(designs)))
        adapted = blend((0.9, self.regions), (0.1, self._wide()))
        # Few regions in few inputs are placed by fewer trials. A rough search needs half of those
        # if each trial serves many designs.
        per_parameter = 8 if not self.checked and self.model.size >= MANY_DESIGNS else 16
        trials = int(np.clip(per_parameter * self.size * len(adapted), 2 * _ROUGH_TRIALS, _TRIALS))
        for turn in range(_TURNS):
            run = TrialRun.of(integrand, self._with_defence(adapted), trials, self.rng)
            if not run.risk.any():
                break
            adapted = adapted.adapted(*run.points())
            if (turn > 0 or not self.checked) and run.variance[run.risk > 0].max() < POOR / 2:
                break
        return self._with_defence(adapted).merged()
