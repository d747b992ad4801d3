"""Which rows of a group are followed, how, and for how many trials."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pipeline.estimators import weighted
from pipeline.estimators.adaptive import by_sampler, grown, plain_shortfall
from pipeline.estimators.interface import Shard, Tally
from pipeline.estimators.lives import plain, search
from pipeline.estimators.lives import weighted as by_weight
from pipeline.estimators.search.mixture import Mixture
from pipeline.model.life import Life
from pipeline.model.sources import distinct, groups
from pipeline.model.streams import BLOCK
from pipeline.probability.estimate import Estimate, joined, with_status
from pipeline.probability.law import Array

SAMPLERS = ("weighted_year", "plain_year", "weighted_lives", "plain_lives")
# The first two sample the first year alone.
WEIGHTED_YEAR, PLAIN_YEAR, WEIGHTED_LIVES, PLAIN_LIVES = SAMPLERS
# Above this risk of a life, plain lives count it as well, and count those that stand better.
_COMMON, _PILOT = 0.3, 512
# A row that gives only the worst year beside the extremes' risk gets this precision, and trials.
_ROUGH_COV, _ROUGH_TRIALS = 0.15, 4 * BLOCK
_UNIT = BLOCK // 4


@dataclass(frozen=True)
class LifePlan:
    """By row: its sampler, if it has one, and whether its lives are `followed` for the result.

    The extremes are `too_low` for a row, as the inputs marked in `helps` help.
    """

    mixture: Mixture
    samplers: Array
    followed: Array
    too_low: Array
    helps: Array


@dataclass(frozen=True)
class Lives:
    """Followed rows reach the `target_cov`, and with `by_worst_year` their worst year does too.

    With `trials` they get so many plain ones instead, and other rows a quarter of that work.
    """

    target_cov: float
    max_trials: int
    trials: int | None
    by_worst_year: bool

    def samplers(
        self,
        life: Life,
        year: search.Regions,
        whole: Array,
        followed: Array,
        rng: np.random.Generator,
    ) -> tuple[Mixture, Array]:
        """`whole` marks the rows whose every year is wanted. The others get the first year."""
        samplers = np.where(whole, PLAIN_LIVES, PLAIN_YEAR if self.trials else WEIGHTED_YEAR)
        if life.history:
            # The evidence moves the failures away from where one year alone has them.
            adapts = (life.is_conditional or life.history.signs) and not self.trials
            mixture = search.for_lives(life, year, rng) if adapts else year.mixture
            return mixture, np.where(whole, WEIGHTED_LIVES, samplers).astype("<U16")
        # If no year differs from another, what has stood one stands all, as plain lives show best.
        may_fail = year.seen & (life.anew.any(axis=1) | bool(life.ageing or not life.survived))
        samplers, rows = samplers.astype("<U16"), np.flatnonzero(whole & may_fail)
        if self.trials or not rows.size:
            return year.mixture, samplers
        own, mixture = life.take(rows), year.mixture
        if followed.any() and self.target_cov < _ROUGH_COV:
            mixture = search.for_lives(life, replace(year, seen=year.seen & followed), rng)
        first = plain.count(own, int(rng.integers(2**62)), range(_PILOT))
        rare = first["failures"] + first["invalid"] <= _COMMON * first["stood"]
        samplers[rows[rare]] = WEIGHTED_LIVES
        return mixture, samplers

    def next_round(self, life: Life, plan: LifePlan, tally: Tally) -> Iterator[Shard]:
        used, lacking, most = self.needs(life, plan, tally)
        for sampler in SAMPLERS:
            going = np.flatnonzero((plan.samplers == sampler) & (lacking > 1) & (used < most))
            for _, rows in groups(distinct([used[going], most[going]], len(going))[1]):
                designs = going[rows]
                done, limit = int(used[designs[0]]), int(most[designs[0]])
                wanted = limit if self.trials else grown(done, np.median(lacking[designs]), _UNIT)
                yield Shard(designs, range(done, min(wanted, limit)), sampler)

    def run(self, life: Life, plan: LifePlan, shard: Shard, seed: int) -> Tally:
        life = _as_sampled(life, shard.designs, shard.sampler)
        if shard.sampler == PLAIN_LIVES:
            tally = plain.count(life, seed, shard.trials)
        elif shard.sampler == PLAIN_YEAR:
            tally = plain.count_year(life, seed, shard.trials)
        else:
            tally = by_weight.weigh(life, plan.mixture, seed, shard.trials)
        return {f"{shard.sampler}.{name}": sums for name, sums in tally.items()}

    def progress(self, life: Life, plan: LifePlan, tally: Tally) -> float:
        used, lacking, most = self.needs(life, plan, tally)
        with np.errstate(divide="ignore"):
            return float(np.clip(1 / lacking, used / most, 1).mean())

    def finish(self, life: Life, plan: LifePlan, tally: Tally) -> tuple[Estimate | None, Array]:
        """The followed rows' estimate; and every row's risks by year, NaN where not sampled."""
        years, parts = np.full((3, life.size, life.oldest), np.nan), []
        for sampler, rows, own in by_sampler(plan.samplers, tally, SAMPLERS):
            end = plain.finish if sampler in (PLAIN_YEAR, PLAIN_LIVES) else by_weight.finish
            estimate, its_years = end(_as_sampled(life, rows, sampler), own)
            years[:, rows, : its_years.shape[2]] = its_years
            parts.append((rows, estimate))
        ages = np.arange(1, life.oldest + 1)
        years[:, (ages > life.years[:, None]) | (ages <= life.survived)] = np.nan
        if not parts or not plan.followed.any():
            return None, years
        whole = joined(parts).take(plan.followed[plan.samplers != ""])
        lacking = self.needs(life, plan, tally)[1][plan.followed]
        return with_status(whole, imprecise=(lacking > 1) & (self.trials is None)), years

    def needs(self, life: Life, plan: LifePlan, tally: Tally) -> tuple[Array, Array, Array]:
        """By row: the trials used, how many times as many it seems to need, and the most."""
        precise = plan.followed | self.by_worst_year
        target = np.where(precise, self.target_cov, max(_ROUGH_COV, self.target_cov))
        most = np.where(precise, self.max_trials, min(_ROUGH_TRIALS, self.max_trials))
        used, lacking = np.zeros(life.size, np.int64), np.where(plan.samplers == "", 0, np.inf)
        for sampler, rows, own in by_sampler(plan.samplers, tally, SAMPLERS):
            used[rows], lacking[rows] = own["trials"], self._shortfall(sampler, own, target[rows])
        # A life costs as many evaluations as it has years. One that hardly ever fails stops early.
        whole = np.isin(plan.samplers, (WEIGHTED_LIVES, PLAIN_LIVES))
        few = np.maximum(most // life.years, np.minimum(most, 8 * BLOCK))
        most = np.where(whole & (lacking > 10 * most / np.maximum(used, 1)), few, most)
        if self.trials:
            share = -(-self.trials // np.where(whole, 4 * life.years, 4))
            most, lacking = (
                np.where(precise, self.trials, share),
                np.where(plan.samplers == "", 0, np.inf),
            )
        return used, lacking, most

    def _shortfall(self, sampler: str, tally: Tally, target: Array) -> Array:
        if sampler in (PLAIN_YEAR, PLAIN_LIVES):
            bad = tally["failures"] + tally["invalid"]
            worst = tally["year_bad"].max(axis=1) if self.by_worst_year else bad
            return plain_shortfall(worst, tally["stood"], target)
        lacking = (
            weighted.shortfall(tally, target) + (by_weight.mean_likelihood(tally)[1] / target) ** 2
        )
        if not self.by_worst_year:
            return lacking
        sums = tally["year_sums"]
        worst = sums[np.arange(len(sums)), sums[..., 0].argmax(axis=1)]
        return np.maximum(lacking, weighted.shortfall(tally | {"sums": worst}, target))


def _as_sampled(life: Life, rows: Array, sampler: str) -> Life:
    return (
        life.take(rows).first_year() if sampler in (WEIGHTED_YEAR, PLAIN_YEAR) else life.take(rows)
    )
