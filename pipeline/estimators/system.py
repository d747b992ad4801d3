"""The jobs of a System, taken through the steps of a method together."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pipeline.estimators.allocation import shortfalls
from pipeline.estimators.approximation import Approximation, with_rough_risks
from pipeline.estimators.forecast import Forecast
from pipeline.estimators.jobs import (
    AT_ONCE,
    LIVES,
    NEXT_YEARS,
    WORST_YEAR,
    Settings,
    integrand_of_job,
    split,
)
from pipeline.estimators.losses import has_unknown_losses, losses_of
from pipeline.estimators.propagation import Propagation, of_series
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.sections import of_sections
from pipeline.estimators.shard import PLAIN, Shard
from pipeline.estimators.tally import Tally, rows_of
from pipeline.estimators.time import helping
from pipeline.estimators.time.choice import CHOICE, plans_of_lives
from pipeline.estimators.time.outcome import Followed, Standing, standing, with_lives, year_by_year
from pipeline.model.counting import counting
from pipeline.model.life import Life
from pipeline.model.streams import generator
from pipeline.model.system import UNION, System
from pipeline.model.time import YEARLY
from pipeline.probability.estimate import ROUGH_COV, Estimate, Outcome, SystemEstimate, with_status
from pipeline.probability.law import Array

# Both go by job. Each method has a kind of plan of its own.
Plans: TypeAlias = Mapping[str, Any]
Tallies: TypeAlias = Mapping[str, Tally]
# Among the plans, the evaluations that they took.
_SEARCH = "\0search"
# A design goes on to a precision so many times finer, unless the limit lies so many half-intervals
# away. Stopping as soon as it left the interval would double the share of wrong intervals.
# Once it has gone on, its interval is wider, and the same distance is fewer of those.
_FINER, _CLEAR, _CLEAR_LATER = 5, 1.6, 1.22

# Until so many plain lives have failed, they count each year too seldom to tell its risk.
_RARE_SO_FAR = 0.1


class _Latest(NamedTuple):
    plan: Any
    tally: Tally
    estimate: Estimate


@dataclass(frozen=True)
class Estimator:
    """A method plans, runs shards to tallies in rounds, and finishes. This does so for a System.

    Nothing that it decides may depend on the cluster: only on the study and on merged tallies.

    `auto` goes on with a design whose risk is near the `limit`, if one is given.
    """

    settings: Settings
    limit: float | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return Estimator, (self.settings, self.limit)

    def seconds(self, system: System) -> float:
        """Return a guess of the System's seconds on one core.

        This chooses the kernel, and so the rounding.
        """
        seconds = 0.0
        for name, group in system.groups.items():
            follows = self.settings.follows(group)
            integrand, method = self.settings.job(system, name + LIVES if follows else name)
            seconds += method.seconds(integrand)
            if group.life and not follows:
                seconds += helping.seconds(group.model)
        return seconds

    def is_planned(self, system: System, plans: Plans) -> bool:
        """Whether every job has a plan.

        A tile that release 0.1.0 began has no plans for its lives.
        """
        return all(key in plans for key in self.settings.keys(system))

    def plan(self, system: System, earlier: Plans, seed: int) -> Plans:
        """Return the plans by job. Those that are among the `earlier` ones stay as they are."""
        plans, settings = dict(earlier), self.settings
        with counting() as evaluations:
            for key in settings.keys(system):
                if split(key)[1] == AT_ONCE and key not in plans:
                    integrand, method = settings.job(system, key)
                    plans[key] = method.plan(integrand, seed)
                    if isinstance(method, Approximation) and key != UNION:
                        plans[key] = with_rough_risks(integrand.model, plans[key])
            plans = (
                plans_of_lives(system, settings, plans, generator(self._seed(seed), "lives"))
                | plans
            )
        return plans | {_SEARCH: earlier.get(_SEARCH, 0) + evaluations[0]}

    def next_round(self, system: System, plans: Plans, tallies: Tallies) -> Iterator[Shard]:
        """Yield the shards of the next round, or none if the sampling is done."""
        yield from (shards := list(self._round(system, plans, tallies)))
        if not shards and (rows := self._near_limit(system, plans, tallies)):
            for shard in self._finer._round(system, plans, tallies, rows):
                yield replace(shard, near_limit=True)

    def _near_limit(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Array]:
        """Return, by job, the rows that must go on for the sake of their verdict, if any must."""
        method, target = self.settings.method, self.settings.target_cov
        if not (self.limit and tallies and target and isinstance(method, Sampler)) or method.only:
            return {}
        result = self._standing(system, plans, tallies)
        clear = _CLEAR_LATER if any("near_limit" in tally for tally in tallies.values()) else _CLEAR
        near = _is_near(result, self.limit, clear, by_worst_year=self.settings.by_worst_year)
        if UNION not in system.groups and not self.settings.by_worst_year:
            # A leaf's lives have a precision of their own, which is more than the top needs.
            near &= result.estimate.cov > target / _FINER
        if not near.any():
            return {}
        rows = {}
        for key in self.settings.keys(system):
            name, kind = split(key)
            # Beside lives that are followed, a design's extremes decide nothing.
            wanted = near & ~result.followed if kind == AT_ONCE and name == UNION else near
            group = system.groups[name]
            wanted = wanted & (not group.sections or group.role.event in system.tree.needed)
            rows[key] = np.isin(np.arange(group.model.size), group.rows[wanted])
        return rows

    @property
    def _finer(self) -> "Estimator":
        method = self.settings.method
        assert isinstance(method, Sampler)
        assert method.target_cov
        finer = replace(method, target_cov=method.target_cov / _FINER)
        return Estimator(replace(self.settings, method=finer))

    def _round(
        self,
        system: System,
        plans: Plans,
        tallies: Tallies,
        rows: Mapping[str, Array] | None = None,
    ) -> Iterator[Shard]:
        for key, lacking in self._lacking(system, plans, tallies, rows).items():
            if (lacking > 1).any():
                integrand, method = self.settings.job(system, key)
                assert isinstance(method, Sampler)
                shards = method.round(integrand, plans[key], tallies.get(key, {}), lacking)
                yield from (replace(shard, job=key) for shard in shards)

    def _lacking(
        self, system: System, plans: Plans, tallies: Tallies, rows: Mapping[str, Array] | None
    ) -> dict[str, Array]:
        """Return each sampled job's shortfalls. If `rows` are given, only those have any."""
        allotted, lacking = self._allotted(system, plans, tallies), {}
        for key in self.settings.keys(system):
            if isinstance(method := self.settings.job(system, key).method, Sampler):
                tally = tallies.get(key, {})
                shortfall = (
                    allotted[key] if key in allotted else method.shortfall(plans[key], tally)
                )
                lacking[key] = np.where(rows[key], shortfall, 0) if rows else shortfall
        return lacking

    def _allotted(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Array]:
        """Return, for the jobs that a tree's top is computed from, the shortfalls that it has."""
        settings, method = self.settings, self.settings.method
        if UNION in system.groups or not (isinstance(method, Sampler) and method.target_cov):
            return {}
        keys = {name: name for name, group in system.groups.items() if not settings.follows(group)}
        for name, group in system.groups.items():
            if group.sections and group.role.event not in system.tree.needed:
                # Its sections' risks need a precision of their own.
                keys.pop(name, None)
            # Where the worst year decides, each leaf's own must be precise.
            is_judged = group.role.event in system.tree.needed and not settings.by_worst_year
            keys |= {name: name + LIVES} if settings.follows(group) and is_judged else {}
        if not (keys and tallies):
            return {}
        leaves = {name: (plans[key], tallies[key]) for name, key in keys.items()}
        lacking = shortfalls(method, Propagation(*self._as_run(system, plans, tallies)), leaves)
        return {key: lacking[name] for name, key in keys.items()}

    def run(self, system: System, plans: Plans, shard: Shard, seed: int) -> Any:
        """Return a shard's tally, or its job's new plan if the shard is a FOCUS."""
        integrand, method = self.settings.job(system, shard.job)
        assert isinstance(method, Sampler)
        return method.run(integrand, plans[shard.job], shard, self._seed(seed))

    def forecast(self, system: System, plans: Plans, tallies: Tallies) -> Forecast:
        """Return the seconds that are spent, and those that are ahead.

        Designs near the limit may go on, for up to 25 times the trials.
        """
        is_begun = all(key in tallies for key in self._sampled_jobs(system, plans))
        if not is_begun and self.settings.target_cov:
            return Forecast(0, 1, np.inf)
        spent, least = self._seconds(system, plans, tallies, None)
        most = least
        if is_begun and (rows := self._near_limit(system, plans, tallies)):
            most += self._finer._seconds(system, plans, tallies, rows)[1] - spent
        return Forecast(spent, least - spent, most - spent)

    def _sampled_jobs(self, system: System, plans: Plans) -> Iterator[str]:
        for key in self.settings.keys(system):
            is_sampled = isinstance(self.settings.job(system, key).method, Sampler)
            if is_sampled and (plans[key].samplers != "").any():
                yield key

    def _seconds(
        self, system: System, plans: Plans, tallies: Tallies, rows: Mapping[str, Array] | None
    ) -> Array:
        seconds = np.zeros(2)
        for key, lacking in self._lacking(system, plans, tallies, rows).items():
            integrand, method = self.settings.job(system, key)
            assert isinstance(method, Sampler)
            seconds += method.forecast(integrand, plans[key], tallies.get(key, {}), lacking)
        return seconds

    def finish(self, system: System, plans: Plans, tallies: Tallies) -> Outcome:
        result = self._standing(system, plans, tallies).outcome(self.settings.with_worst_year)
        if system.sections:
            sections = of_sections(system, self.settings, plans, tallies, result)
            result = replace(result, sections=sections)
        if system.of_losses:
            result = self._with_losses(system, plans, tallies, result)
        return replace(result, search_evaluations=plans.get(_SEARCH, 0) // system.size)

    def _with_losses(
        self, system: System, plans: Plans, tallies: Tallies, outcome: Outcome
    ) -> Outcome:
        assert system.of_losses is not None
        group, estimate = system.groups.get(system.tree.top), outcome.estimate
        tally, is_plain = Tally(), np.zeros(system.size, bool)
        if group and group.at_once.losses:
            key, rows = system.tree.top + (LIVES if group.life else AT_ONCE), group.rows[:, 0]
            sampler = self.settings.job(system, key).method
            assert isinstance(sampler, Sampler)
            tally = rows_of(tallies[key], rows)
            is_plain = (plans[key].samplers[rows] == PLAIN) | (sampler.target_cov is None)
            estimate = with_status(
                estimate,
                imprecise=sampler.shortfall_of_losses(tally) > 1,
                invalid_trials=np.asarray(has_unknown_losses(tally).any(axis=1)),
            )
        losses = losses_of(system.of_losses, outcome, tally, is_plain)
        return replace(outcome, estimate=estimate, losses=losses)

    def _standing(self, system: System, plans: Plans, tallies: Tallies) -> Standing:
        return standing(
            system,
            self._at_once(system, plans, tallies),
            self._followed(system, plans, tallies),
            self._carried_up,
            yearly=self.settings.time_model == YEARLY,
            may_switch=self.settings.may_switch,
        )

    def _seed(self, seed: int) -> int:
        """No seed changes the result of an approximation."""
        return 0 if isinstance(self.settings.method, Approximation) else seed

    @cached_property
    def _latest(self) -> dict[str, _Latest]:
        """By job, its latest plan, tally and estimate. Most rounds leave most jobs as they were."""
        return {}

    def _estimate(self, system: System, plans: Plans, tallies: Tallies, key: str) -> Estimate:
        plan, tally, known = plans[key], tallies.get(key, {}), self._latest.get(key)
        if known is None or known.plan is not plan or known.tally is not tally:
            integrand, method = self.settings.job(system, key)
            known = self._latest[key] = _Latest(plan, tally, method.finish(integrand, plan, tally))
        return known.estimate

    def _at_once(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Estimate]:
        """Return the estimates by the study's own method, for the groups that it runs on."""
        names = (name for name, group in system.groups.items() if not self.settings.follows(group))
        return {name: self._estimate(system, plans, tallies, name) for name in names}

    def _followed(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Followed]:
        followed = {}
        for name, group in system.groups.items():
            if group.life is None:
                continue
            estimate, err_apart = None, bool(group.life.history)
            keys = [key for key in (name + WORST_YEAR, name + LIVES) if tallies.get(key)]
            for key in keys:
                integrand, plan = integrand_of_job(system, key), plans[key]
                err_apart |= integrand.life.oldest > 1 and PLAIN in plan.samplers
                if key == name + LIVES and (plan.samplers != "").any():
                    estimate = self._estimate(system, plans, tallies, key)
            keys += [name + NEXT_YEARS] if tallies.get(name + NEXT_YEARS) else []
            years = cache(partial(self._years, system, group.life, keys, plans, tallies))
            followed[name] = Followed(plans[name + CHOICE], err_apart, estimate, years)
        return followed

    def _years(
        self, system: System, life: Life, keys: list[str], plans: Plans, tallies: Tallies
    ) -> Array:
        """Return a group's years (3, row, year), each row from the job that has sampled it."""
        years = np.full((3, life.size, life.oldest), np.nan)
        for key in keys:
            sampler, rows = self.settings.sampler(system, key), plans[key].samplers != ""
            job_years = sampler.years(integrand_of_job(system, key), plans[key], tallies[key])
            if split(key)[1] == NEXT_YEARS:
                job_years = np.where(
                    np.nancumsum(years[0], axis=1) < _RARE_SO_FAR, job_years, years
                )
            years[:, rows, : job_years.shape[2]] = job_years[:, rows]
        return years

    def _as_run(
        self, system: System, plans: Plans, tallies: Tallies
    ) -> tuple[System, dict[str, Estimate]]:
        """Return the groups' estimates on which the method's own rounds are decided."""
        estimates = self._at_once(system, plans, tallies)
        if len(estimates) == len(system.groups):
            return system, estimates
        lives = self._followed(system, plans, tallies)
        if self.settings.time_model == YEARLY:
            return year_by_year(system, estimates, lives)
        return with_lives(system, estimates, lives, {})

    def _carried_up(self, system: System, estimates: Mapping[str, Estimate]) -> SystemEstimate:
        if UNION in estimates:
            return of_series(system, estimates[UNION].take(system.groups[UNION].rows[:, 0]))
        return Propagation(system, estimates).estimate(
            approximate=isinstance(self.settings.method, Approximation),
            target_cov=self.settings.target_cov or ROUGH_COV,
        )


def _is_near(result: Standing, limit: float, clear: float, *, by_worst_year: bool) -> Array:
    estimate = result.estimate
    average = estimate.annual, estimate.annual_low, estimate.annual_high
    risk, low, high = result.outcome(with_worst_year=True).worst if by_worst_year else average
    is_near = (risk - clear * (risk - low) <= limit) & (limit <= risk + clear * (high - risk))
    return np.asarray(is_near & (estimate.status == "ok"))
