"""Sampling to a target precision: `auto`, and `importance` and `subset` by name.

The plan gives each design a sampler. Rounds then run until a design's tally shows that it has
enough; nothing else decides, so any number of workers stops at the same trial.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from pipeline.estimators import importance, monte_carlo, subset, weighted
from pipeline.estimators.interface import IMPORTANCE, PLAIN, SUBSET, Shard, Tally, weighing_seconds
from pipeline.estimators.search.exploration import Pilot, pilot
from pipeline.estimators.search.mixture import Mixture
from pipeline.estimators.search.proposal import COMMON, propose, search_seconds
from pipeline.model.model import Model
from pipeline.model.sources import groups
from pipeline.model.streams import BLOCK, generator
from pipeline.probability.estimate import Estimate, joined, with_status
from pipeline.probability.law import Array

# From this share of failing trials, plain sampling beats subset simulation.
_PLAIN_BEATS_SUBSET = 2e-3
_FEWEST_FAILURES = 20
_FEWEST_BATCHES = 4
_UNSEEN_TRIED = 4
_SAMPLERS = (PLAIN, IMPORTANCE, SUBSET)


@dataclass(frozen=True)
class Plan:
    """`floor` is a risk that the search showed each design to have at least, and
    `least_variance` the same for a trial's variance over the squared risk.
    """

    samplers: Array
    floor: Array
    mixture: Mixture | None = None
    levels: Mapping[int, subset.Levels] = field(default_factory=dict)
    least_variance: Array | None = None


@dataclass(frozen=True)
class Adaptive:
    """`only` names the one sampler to use where failure is rare, or is None for the best."""

    target_cov: float
    max_trials: int
    only: str | None = None

    def seconds(self, model: Model) -> float:
        if self.only == SUBSET:
            trials = min(1000 / self.target_cov**2, self.max_trials)
            return search_seconds(model) + trials * model.size * 500e-9
        trials = min(20 / self.target_cov**2, self.max_trials)
        each = model.trial_seconds(model.size) + weighing_seconds(model.size)
        return search_seconds(model) + trials * each

    def plan(self, model: Model, seed: int) -> Plan:
        rng = generator(seed, "search")
        plan = Plan(np.full(model.size, PLAIN, "<U16"), np.zeros(model.size))
        if not model.random:
            return plan
        first = pilot(model, rng)
        risk = (first.failures + first.invalid) / first.trials
        rare = left = unseen = np.flatnonzero(risk < COMMON)
        if rare.size:
            # Subset simulation by name is searched for too, so that its answer can be checked.
            proposal = propose(model.take(rare), first.take(rare), rng)
            plan.floor[rare] = proposal.floor
            plan = replace(plan, mixture=proposal.mixture)
            if proposal.least_variance is not None:
                plan = replace(plan, least_variance=(least := np.zeros(model.size)))
                least[rare] = proposal.least_variance
            seen = proposal.risk > 0
            unseen = rare[~seen]
            if self.only == IMPORTANCE:
                plan.samplers[rare[seen]], left = IMPORTANCE, rare[:0]
            elif self.only is None:
                served = proposal.sound & (
                    proposal.variance < 1 / np.maximum(proposal.risk, 1e-300)
                )
                plan.samplers[rare[served]] = IMPORTANCE
                left = rare[~served & (risk[rare] < _PLAIN_BEATS_SUBSET)]
        levels = {}
        for design, found in _levels(model, first, left, unseen, seed):
            if found and found.thresholds and subset.BATCH * found.cost <= self.max_trials:
                levels[design] = found
                plan.samplers[design] = SUBSET
        return replace(plan, levels=levels)

    def next_round(self, model: Model, plan: Plan, tally: Tally) -> Iterator[Shard]:
        return self.round(plan, tally, self.shortfall(plan, tally))

    def round(self, plan: Plan, tally: Tally, lacking: Array) -> Iterator[Shard]:
        """The shards for designs that seem to need `lacking` times the trials that they have."""
        used = self._used(plan, tally)
        for sampler in (PLAIN, IMPORTANCE):
            going = np.flatnonzero(
                (plan.samplers == sampler) & (lacking > 1) & (used < self.max_trials)
            )
            # After a top-up, they may have stopped at different trials.
            for done, rows in groups(used[going]):
                wanted = grown(done, float(np.median(lacking[going[rows]])), BLOCK)
                yield Shard(going[rows], range(done, min(wanted, self.max_trials)), sampler)
        for design, levels in plan.levels.items():
            cost = subset.BATCH * levels.cost
            if lacking[design] > 1:
                done = int(used[design]) // cost
                wanted = max(grown(done, lacking[design], 1), _FEWEST_BATCHES)
                for batch in range(done, min(wanted, self.max_trials // cost)):
                    yield Shard(np.array([design]), range(batch, batch + 1), SUBSET)

    def run(self, model: Model, plan: Plan, shard: Shard, seed: int) -> Tally:
        model = model.take(shard.designs)
        if shard.sampler == SUBSET:
            tally = subset.run_batch(
                model, plan.levels[shard.designs.item()], seed, shard.trials.start
            )
        elif shard.sampler == IMPORTANCE:
            assert plan.mixture is not None
            tally = importance.weigh(model, plan.mixture, seed, shard.trials)
        else:
            tally = monte_carlo.count(model, seed, shard.trials)
        return {f"{shard.sampler}.{name}": sums for name, sums in tally.items()}

    def progress(self, plan: Plan, tally: Tally) -> float:
        of_most = self._used(plan, tally) / self.max_trials
        with np.errstate(divide="ignore"):
            return float(np.clip(1 / self.shortfall(plan, tally), of_most, 1).mean())

    def finish(self, model: Model, plan: Plan, tally: Tally) -> Estimate:
        ends = {
            PLAIN: monte_carlo.from_counts,
            IMPORTANCE: importance.finish,
            SUBSET: subset.finish,
        }
        estimate = joined(
            (designs, ends[sampler](model.take(designs), own))
            for sampler, designs, own in by_sampler(plan.samplers, tally, _SAMPLERS)
        )
        imprecise = self.shortfall(plan, tally) > 1
        # Chains can lose a region that the search saw.
        lost = (plan.samplers == SUBSET) & (estimate.high * (1 + 3 * estimate.cov) < plan.floor)
        return with_status(estimate, imprecise=imprecise, contradicted=lost)

    def _used(self, plan: Plan, tally: Tally) -> Array:
        used = np.zeros(len(plan.samplers), np.int64)
        for _, designs, own in by_sampler(plan.samplers, tally, _SAMPLERS):
            used[designs] = own["trials"]
        return used

    def shortfall(self, plan: Plan, tally: Tally) -> Array:
        """How many times as many trials each design seems to need."""
        lacking = np.full(len(plan.samplers), np.inf)
        for sampler, designs, own in by_sampler(plan.samplers, tally, _SAMPLERS):
            if sampler == PLAIN:
                bad = own["failures"] + own["invalid"]
                lacking[designs] = plain_shortfall(bad, own["trials"], self.target_cov)
            else:
                lacking[designs] = weighted.shortfall(own, self.target_cov)
            if sampler == IMPORTANCE and plan.least_variance is not None:
                # So many trials that a hidden region is met often, whatever precision is asked.
                least = plan.least_variance[designs] / min(self.target_cov, 0.2) ** 2
                lacking[designs] = np.maximum(lacking[designs], least / own["trials"])
        return lacking


def _levels(
    model: Model, first: Pilot, designs: Array, unseen: Array, seed: int
) -> Iterator[tuple[int, subset.Levels | None]]:
    """Where the search saw no failure, and neither do the chains of a like design, none are run.

    Such a design is sampled plainly, so its upper bound holds in any case.
    """

    @cache
    def of(design: int) -> subset.Levels | None:
        one = model.take(np.array([design]))
        return subset.find_levels(one, first.spread[design], generator(seed, "levels"))[0]

    like = np.arange(model.size)
    if (unseen := np.intersect1d(unseen, designs)).size:
        anchors, nearest = first.anchors(unseen, _UNSEEN_TRIED)
        like[unseen] = anchors[nearest]
    for design in designs.tolist():
        yield design, of(int(like[design])) and of(design)


def plain_shortfall(bad: Array, trials: Array, target_cov: Array | float) -> Array:
    wanted = (1 - bad / np.maximum(trials, 1)) / target_cov**2
    with np.errstate(divide="ignore"):
        return np.maximum(wanted, _FEWEST_FAILURES) / bad


def by_sampler(
    samplers: Array, tally: Tally, names: Iterable[str]
) -> Iterator[tuple[str, Array, Tally]]:
    """Each sampler that has run, its designs, and their sums."""
    for sampler in names:
        designs, prefix = np.flatnonzero(samplers == sampler), f"{sampler}."
        own = {
            name.removeprefix(prefix): tally[name][designs]
            for name in tally
            if name.startswith(prefix)
        }
        if own:
            yield sampler, designs, own


def grown(done: int, lacking: float, unit: int) -> int:
    """A little more than seems needed, in whole units; never a leap on a rough guess."""
    return unit * max(1, int(np.ceil(done * np.clip(1.1 * lacking, 1.15, 4) / unit)))
