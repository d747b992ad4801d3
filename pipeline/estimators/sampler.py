"""Sampling an integrand, to a target precision or for a fixed number of plain trials.

The plan gives each design a sampler. Rounds then run until a design's tally shows that it has
enough; nothing else decides, so any number of workers stops at the same trial.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators import estimates, subset
from pipeline.estimators.estimates import STEADY, Mean, mean_likelihood, tail_of, year_sums
from pipeline.estimators.integrands.interface import Integrand, Trials
from pipeline.estimators.planning import Plan, plain_plan, plan_of
from pipeline.estimators.search.adaptation import can_focus, focused
from pipeline.estimators.search.proposal import search_seconds
from pipeline.estimators.shard import FOCUS, IMPORTANCE, PLAIN, SUBSET, Shard
from pipeline.estimators.tally import Tally, rows_of, tally_of
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import BLOCK, generator
from pipeline.probability.estimate import Estimate, joined, with_status
from pipeline.probability.law import Array

# With fewer, a count's own error is too uncertain to stop by.
_FEWEST_FAILURES = 20
# Subset simulation's interval rests on at least so many batches of runs.
_FEWEST_BATCHES = 4
# A trial's variance over the squared risk, as it usually is. Only times are guessed from it.
_USUAL_VARIANCE = 20
# A design that hardly ever fails has at least so many whole lives, however long they are.
_FEWEST_LIVES = 8 * BLOCK
# Focusing a mixture takes half a block of trials and some arithmetic, and saves about half of all.
_WORTH_FOCUSING = 2 * BLOCK
_FINISHERS = {
    PLAIN: estimates.of_plain_trials,
    IMPORTANCE: estimates.of_weighted_trials,
    SUBSET: subset.finish,
}


@dataclass(frozen=True)
class Sampler:
    """Without a `target_cov`, every design gets `max_trials` plain trials.

    `only` names the one sampler to use where failure is rare, or is None for the best. If it goes
    `by_worst_year`, that year reaches the precision too. Rounds are multiples of `unit` trials.
    """

    target_cov: float | None
    max_trials: int
    only: str | None = None
    by_worst_year: bool = False
    unit: int = BLOCK

    def seconds(self, integrand: Integrand) -> float:
        size = integrand.size
        if self.target_cov is None:
            return self.max_trials * integrand.seconds(size, weighted=False)
        trials, each = _USUAL_VARIANCE / self.target_cov**2, integrand.seconds(size, weighted=True)
        if self.only == SUBSET:
            # It needs some fifty times the evaluations, and no two designs share any.
            trials, each = 50 * trials, size * 500e-9
        return search_seconds(integrand.model) + min(trials, self.max_trials) * each

    def plan(self, integrand: Integrand, seed: int) -> Plan:
        if self.target_cov is None:
            return plain_plan(integrand)
        return plan_of(integrand, seed, self.only, self.max_trials)

    def round(
        self, integrand: Integrand, plan: Plan, tally: Tally, lacking: Array
    ) -> Iterator[Shard]:
        """Yield the shards for designs that seem to need `lacking` times the trials they have."""
        used, most = self._used(plan, tally), self._most(integrand, plan, tally, lacking)
        for sampler in (PLAIN, IMPORTANCE):
            going = np.flatnonzero((plan.samplers == sampler) & (lacking > 1) & (used < most))
            ahead = (
                np.minimum(used[going] * np.minimum(lacking[going], 1e9), most[going]) - used[going]
            )
            if sampler == IMPORTANCE and self._repays_focus(integrand, plan, going, ahead):
                yield Shard(going, range(1), FOCUS)
                continue
            # After a top-up, they may have stopped at different trials.
            for _, rows in groups(distinct([used[going], most[going]], len(going))[1]):
                designs = going[rows]
                done, limit = int(used[designs[0]]), int(most[designs[0]])
                wanted = _grown(done, float(np.median(lacking[designs])), self.unit)
                stop = limit if self.target_cov is None else min(wanted, limit)
                yield Shard(designs, range(done, stop), sampler)
        for design, levels in plan.levels.items():
            cost = subset.BATCH * levels.cost
            if lacking[design] > 1:
                done = int(used[design]) // cost
                wanted = max(_grown(done, lacking[design], 1), _FEWEST_BATCHES)
                for batch in range(done, min(wanted, self.max_trials // cost)):
                    yield Shard(np.array([design]), range(batch, batch + 1), SUBSET)

    def run(self, integrand: Integrand, plan: Plan, shard: Shard, seed: int) -> Tally | Plan:
        integrand, mixture = integrand.take(shard.designs), plan.mixture_for(shard.designs)
        if shard.sampler == FOCUS:
            assert plan.mixture is not None
            narrow = focused(integrand, plan.mixture, generator(seed, "focus"), turns=2)
            return replace(plan, focused=narrow, in_focus=shard.designs)
        if shard.sampler == SUBSET:
            levels = plan.levels[shard.designs.item()]
            tally = subset.run_batch(integrand.model, levels, seed, shard.trials.start)
        else:
            drawn_from = None if shard.sampler == PLAIN else mixture
            tally = tally_of(integrand, Trials(seed, shard.trials, drawn_from))
        return tally | ({"near_limit": tally["trials"]} if shard.near_limit else {})

    def progress(self, plan: Plan, tally: Tally) -> float:
        of_most = self._used(plan, tally) / self.max_trials
        with np.errstate(divide="ignore"):
            return float(np.clip(1 / self.shortfall(plan, tally), of_most, 1).mean())

    def finish(self, integrand: Integrand, plan: Plan, tally: Tally) -> Estimate:
        estimate = self.with_years(integrand, plan, tally)[0]
        assert estimate is not None
        return estimate

    def with_years(
        self, integrand: Integrand, plan: Plan, tally: Tally
    ) -> tuple[Estimate | None, Array]:
        """Return the estimate of the sampled designs, and the years (3, design, year) of all.

        Those hold each year's risk and the ends of its interval, or NaN.
        """
        life, parts = integrand.life, []
        years, sampled = np.full((3, life.size, life.oldest), np.nan), plan.samplers != ""
        if not (tally and sampled.any()):
            return None, years
        tails = tail_of(tally)
        for _, rows in groups(distinct([plan.samplers, tails], life.size)[1]):
            if finish := _FINISHERS.get(plan.samplers[rows[0]]):
                own, tail = rows_of(tally, rows), float(tails[rows[0]])
                estimate, years[:, rows] = finish(integrand.take(rows), own, tail)
                parts.append((rows, estimate))
        ages = np.arange(1, life.oldest + 1)
        years[:, (ages > life.years[:, None]) | (ages <= life.survived)] = np.nan
        estimate = joined(parts)
        imprecise = (self.shortfall(plan, tally)[sampled] > 1) & (self.target_cov is not None)
        # Chains can lose a region that the search saw.
        is_low = estimate.high * (1 + 3 * estimate.cov) < plan.floor[sampled]
        lost = (plan.samplers[sampled] == SUBSET) & is_low
        return with_status(estimate, imprecise=imprecise, contradicted=lost), years

    def shortfall(self, plan: Plan, tally: Tally) -> Array:
        """Return how many times as many trials each design seems to need: the one stopping rule.

        Invalid trials count as failures here: where they abound, more trials would not help.
        """
        if not tally or self.target_cov is None:
            return np.where(plan.samplers == "", 0, np.inf)
        target, samples = self.target_cov, tally["samples"]
        judged = [tally["sums"] + tally["invalid_sums"]]
        if self.by_worst_year:
            sums, invalid = year_sums(tally)
            worst = np.arange(len(sums)), (sums[..., 0] + invalid).argmax(axis=1)
            # Where only invalid trials were seen, a year has no more to show than the life.
            judged.append(np.where(sums[worst][:, :1] > 0, sums[worst], judged[0]))
        sums, stood = np.array(judged), np.maximum(tally["stood"], 1)
        mean, count = Mean.of(sums, samples), sums[..., 0]
        with np.errstate(all="ignore"):
            plain = np.maximum((1 - count / stood) / target**2, _FEWEST_FAILURES) / count
            weighted = np.maximum((mean.cov / target) ** 2, mean.unsteadiness / STEADY)
            weighted += (mean_likelihood(tally)[1] / target) ** 2
            if plan.least_variance is not None:
                # So many trials that a hidden region is met often, whatever precision is asked.
                least = plan.least_variance / min(target, 0.2) ** 2 / samples
                weighted = np.maximum(weighted, np.where(plan.samplers == IMPORTANCE, least, 0))
        lacking = np.where(plan.samplers == PLAIN, plain, weighted).max(axis=0)
        return np.where(plan.samplers == "", 0, np.where(np.isfinite(lacking), lacking, np.inf))

    def _repays_focus(self, integrand: Integrand, plan: Plan, designs: Array, ahead: Array) -> bool:
        """Whether a mixture for these designs alone saves more of the trials `ahead` than it costs.

        A mixture with hidden regions is left as it is.
        """
        if not (self.target_cov and plan.least_variance is None and can_focus(integrand.life)):
            return False
        in_focus = np.empty(0, int) if plan.in_focus is None else plan.in_focus
        is_new = not np.isin(designs, in_focus).all() or 2 * len(designs) <= len(in_focus)
        return bool(is_new and len(designs) and np.median(ahead) > _WORTH_FOCUSING)

    def _used(self, plan: Plan, tally: Tally) -> Array:
        return tally.get("trials", np.zeros(len(plan.samplers), np.int64))

    def _most(self, integrand: Integrand, plan: Plan, tally: Tally, lacking: Array) -> Array:
        """A trial costs as much as its repeats, so a design that hardly ever fails stops early."""
        most = self.max_trials
        few = np.maximum(most // integrand.repeats, min(most, _FEWEST_LIVES))
        is_hopeless = lacking > 10 * most / np.maximum(self._used(plan, tally), 1)
        return np.where(is_hopeless & (self.target_cov is not None), few, most)


def _grown(done: int, lacking: float, unit: int) -> int:
    """Return a little more than seems needed, in whole units, and never leap on a rough guess."""
    return unit * max(1, int(np.ceil(done * np.clip(1.1 * lacking, 1.15, 4) / unit)))
