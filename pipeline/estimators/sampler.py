"""Sampling an integrand, to a target precision or for a fixed number of plain trials.

The plan gives each design a sampler. Rounds then run until a design's tally shows that it has
enough; nothing else decides, so any number of workers stops at the same trial.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pipeline.estimators import estimates, subset
from pipeline.estimators.estimates import (
    STEADY,
    Finished,
    Mean,
    as_counts,
    loss_means,
    mean_likelihood,
    tail_of,
    year_sums,
)
from pipeline.estimators.integrands.interface import Integrand, Trials
from pipeline.estimators.planning import Plan, plain_plan, plan_of
from pipeline.estimators.search.adaptation import can_focus
from pipeline.estimators.search.proposal import search_seconds
from pipeline.estimators.shard import FOCUS, IMPORTANCE, MANY_DESIGNS, PLAIN, SUBSET, Shard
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
# A trial's variance over the squared risk, below which a further focus gains nothing.
_FOCUSED_VARIANCE = 3.0
_FINISHERS = {
    PLAIN: estimates.of_plain_trials,
    IMPORTANCE: estimates.of_weighted_trials,
    SUBSET: subset.finish,
}


@dataclass(frozen=True)
class Sampler:
    """A method that samples each design in rounds, until it is precise enough.

    Without a `target_cov`, every design gets `max_trials` plain trials.

    `only` names the one sampler to use where failure is rare, or is None for the best. If it goes
    `by_worst_year`, that year reaches the precision too. The first round has `unit` trials.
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
        trials, per_trial = (
            _USUAL_VARIANCE / self.target_cov**2,
            integrand.seconds(size, weighted=True),
        )
        if self.only == SUBSET:
            # It needs some fifty times the evaluations, and no two designs share any.
            trials, per_trial = 50 * trials, size * 500e-9
        return search_seconds(integrand.model) + min(trials, self.max_trials) * per_trial

    def plan(self, integrand: Integrand, seed: int) -> Plan:
        if self.target_cov is None:
            return plain_plan(integrand)
        return plan_of(integrand, seed, self.only, self.max_trials)

    def round(
        self, integrand: Integrand, plan: Plan, tally: Tally, lacking: Array
    ) -> Iterator[Shard]:
        """Yield the shards for designs that seem to need `lacking` times the trials they have."""
        used, most = self._used(plan, tally), self._most(integrand, plan, tally, lacking)
        going, focus_of = (lacking > 1) & (used < most), plan.focus_of
        needed = np.minimum(used * np.minimum(lacking, 1e9), most)
        alike = [(PLAIN, np.flatnonzero(going & (plan.samplers == PLAIN)))]
        weighted = np.flatnonzero(going & (plan.samplers == IMPORTANCE))
        alike += [(IMPORTANCE, weighted[rows]) for _, rows in groups(focus_of[weighted])]
        for _, designs in alike[1:]:
            if self._repays_focus(integrand, plan, designs, needed[designs], used[designs]):
                # Its result replaces the plan, so it is alone in its round.
                yield Shard(designs, range(1), FOCUS)
                return
        for sampler, designs in alike:
            if len(designs):
                wanted = np.sort(_grown(used[designs], lacking[designs], self.unit))
                stop = self.max_trials if self.target_cov is None else wanted[len(wanted) // 2]
                yield from _shared(designs, used[designs], np.minimum(stop, most[designs]), sampler)
        for design, levels in plan.levels.items():
            cost = subset.BATCH * levels.cost
            if lacking[design] > 1:
                done = int(used[design]) // cost
                batches = max(int(_grown(np.array(done), lacking[design], 1)), _FEWEST_BATCHES)
                for batch in range(done, min(batches, self.max_trials // cost)):
                    yield Shard(np.array([design]), range(batch, batch + 1), SUBSET)

    def run(self, integrand: Integrand, plan: Plan, shard: Shard, seed: int) -> Tally | Plan:
        if shard.sampler == FOCUS:
            rng = generator(seed, "focus", len(plan.focuses))
            return plan.focused_on(integrand, shard.designs, rng)
        in_sets = shard.sampler == IMPORTANCE and _suits_sets(integrand)
        integrand = integrand.take(shard.designs)
        if shard.sampler == SUBSET:
            levels = plan.levels[shard.designs.item()]
            tally = subset.run_batch(integrand.model, levels, seed, shard.trials.start)
        else:
            drawn_from = None if shard.sampler == PLAIN else plan.mixture_of(shard.designs[0])
            tally = tally_of(integrand, Trials(seed, shard.trials, drawn_from, in_sets=in_sets))
        return tally | ({"near_limit": tally["trials"]} if shard.near_limit else {})

    def forecast(self, integrand: Integrand, plan: Plan, tally: Tally, lacking: Array) -> Array:
        """Return the seconds that its trials have taken, and those that they will have in all."""
        used, is_weighted = self._used(plan, tally), PLAIN not in plan.samplers
        with np.errstate(invalid="ignore"):
            needed = np.fmin(used * lacking, self._most(integrand, plan, tally, lacking))
        trials = np.array([used, np.where(lacking > 1, np.maximum(needed, used), used)])
        # A trial is drawn once for all designs that take part in it.
        drawing, one = (integrand.seconds(size, weighted=is_weighted) for size in (0, 1))
        return np.asarray(drawing * trials.max(axis=1) + (one - drawing) * trials.sum(axis=1))

    def finish(self, integrand: Integrand, plan: Plan, tally: Tally) -> Estimate:
        """Return the estimate of the sampled designs, of which there must be some."""
        parts = self._finished(integrand, plan, tally)
        estimate = joined([(rows, finished.estimate) for rows, finished in parts])
        sampled = plan.samplers != ""
        imprecise = (self.shortfall(plan, tally)[sampled] > 1) & (self.target_cov is not None)
        # Chains can lose a region that the search saw.
        is_low = estimate.high * (1 + 3 * estimate.cov) < plan.floor[sampled]
        lost = (plan.samplers[sampled] == SUBSET) & is_low
        return with_status(estimate, imprecise=imprecise, contradicted=lost)

    def years(self, integrand: Integrand, plan: Plan, tally: Tally) -> Array:
        """Return each year's risk and the ends of its interval (3, design, year), or NaN."""
        life, ages = integrand.life, np.arange(1, integrand.life.oldest + 1)
        years = np.full((3, life.size, life.oldest), np.nan)
        for rows, finished in self._finished(integrand, plan, tally):
            years[:, rows] = finished.years()
        years[:, (ages > life.years[:, None]) | (ages <= life.survived)] = np.nan
        return years

    def sections(self, integrand: Integrand, plan: Plan, tally: Tally) -> Array:
        """Return each section's risk over the life, with its interval, as `years` does."""
        risks = np.full((3, *tally["section_invalid"].shape), np.nan)
        for rows, finished in self._finished(integrand, plan, tally):
            assert finished.sections is not None
            risks[:, rows] = finished.sections()
        return risks

    def _finished(
        self, integrand: Integrand, plan: Plan, tally: Tally
    ) -> Iterator[tuple[Array, Finished]]:
        tails = tail_of(tally)
        for _, rows in groups(distinct([plan.samplers, tails], integrand.size)[1]):
            if finish := _FINISHERS.get(plan.samplers[rows[0]]):
                yield (
                    rows,
                    finish(integrand.take(rows), rows_of(tally, rows), tails[rows[0]].item()),
                )

    def shortfall(self, plan: Plan, tally: Tally) -> Array:
        """Return how many times as many trials each design seems to need: the one stopping rule.

        Invalid trials count as failures here: where they abound, more trials would not help.
        """
        if not tally or self.target_cov is None:
            return np.where(plan.samplers == "", 0, np.inf)
        target, samples = self.target_cov, tally["samples"]
        counts = [tally["sums"][:, 0] + tally["invalid_sums"][:, 0]]
        means, survivors = [Mean.of_risk(tally, with_invalid=True)], np.maximum(tally["stood"], 1)
        if self.by_worst_year:
            sums, invalid = year_sums(tally)
            worst = sums[np.arange(len(sums)), (sums[..., 0] + invalid).argmax(axis=1)]
            # Where only invalid trials were seen, a year has no more to show than the life.
            worst = np.where(worst[:, :1] > 0, worst, tally["sums"] + tally["invalid_sums"])
            counts, means = [*counts, worst[:, 0]], [*means, Mean.of(worst, samples)]
        with np.errstate(all="ignore"):
            worth = np.nan_to_num(as_counts(tally)["stood"] / tally["stood"], nan=1.0)
            needed = (np.maximum((1 - n / survivors) / target**2, _FEWEST_FAILURES) for n in counts)
            plain = [count / (n * worth) for count, n in zip(needed, counts, strict=True)]
            by_mean = [np.maximum((m.cov / target) ** 2, m.unsteadiness / STEADY) for m in means]
            weighted = np.array(by_mean) + (mean_likelihood(tally)[1] / target) ** 2
            # So many trials that a hidden region is met often, whatever precision is asked.
            least = plan.known_variance / min(target, 0.2) ** 2 / samples
            weighted = np.maximum(weighted, np.where(plan.samplers == IMPORTANCE, least, 0))
        lacking = np.where(plan.samplers == PLAIN, plain, weighted).max(axis=0)
        lacking = np.maximum(lacking, self.shortfall_of_losses(tally))
        return np.where(plan.samplers == "", 0, np.where(np.isfinite(lacking), lacking, np.inf))

    def shortfall_of_losses(self, tally: Tally) -> Array:
        """Return the `shortfall` of the expected losses alone. A loss of 0 asks for nothing."""
        lacking = np.zeros(len(tally["samples"]))
        if not self.target_cov:
            return lacking
        for mean in loss_means(tally):
            shortfall = np.maximum((mean.cov / self.target_cov) ** 2, mean.unsteadiness / STEADY)
            lacking = np.fmax(lacking, np.where(mean.value > 0, shortfall, 0))
        return lacking

    def _repays_focus(
        self, integrand: Integrand, plan: Plan, designs: Array, needed: Array, used: Array
    ) -> bool:
        """Whether a mixture for these designs alone saves more trials than it costs.

        A mixture with hidden regions is left as it is.
        """
        if not (self.target_cov and plan.least_variance is None and can_focus(integrand.life)):
            return False
        at = plan.focus_of[designs[0]]
        can_gain = at < 0 or (
            2 * len(designs) <= len(plan.focuses[at].designs)
            and np.median(needed) * self.target_cov**2 > _FOCUSED_VARIANCE
        )
        return bool(can_gain and np.median(needed - used) > _WORTH_FOCUSING)

    def _used(self, plan: Plan, tally: Tally) -> Array:
        return tally.get("trials", np.zeros(len(plan.samplers), np.int64))

    def _most(self, integrand: Integrand, plan: Plan, tally: Tally, lacking: Array) -> Array:
        """Return, by design, the most trials that it may have.

        A trial costs as much as its repeats, so a design that hardly ever fails stops early.
        """
        most = self.max_trials
        few = np.maximum(most // integrand.repeats, min(most, _FEWEST_LIVES))
        is_hopeless = lacking > 10 * most / np.maximum(self._used(plan, tally), 1)
        return np.where(is_hopeless & (self.target_cov is not None), few, most)


def _suits_sets(integrand: Integrand) -> bool:
    """Whether its weighted trials should come in sets.

    A few designs cost little anyway. Other years and copies add noise that no set evens out.
    """
    return integrand.life.is_single and integrand.size >= MANY_DESIGNS


def _grown(done: Array, lacking: Array, unit: int) -> Array:
    """Return the trials to have after the next round: a little more than seems needed.

    The growth is capped, because `lacking` is a rough guess.

    The first round is one `unit`. Where that is under a block, later ones go by half units.
    """
    step = unit if unit >= BLOCK else max(unit // 2, 1)
    steps = np.ceil(done * np.clip(1.1 * lacking, 1.15, 4) / step)
    return np.asarray(np.maximum(unit, step * steps), np.int64)


def _shared(designs: Array, starts: Array, stops: Array, sampler: str) -> Iterator[Shard]:
    """Yield the shards for these trials of each design, so that no trial is drawn twice."""
    for start, stop in pairwise(np.union1d(starts, stops).tolist()):
        if (takes_part := (starts <= start) & (stop <= stops)).any():
            yield Shard(designs[takes_part], range(start, stop), sampler)
