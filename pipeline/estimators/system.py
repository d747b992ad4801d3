"""A method applied to each group of a System, by the extremes of annual laws or year by year."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pipeline.estimators.adaptive import Adaptive, Plan
from pipeline.estimators.allocation import shortfalls
from pipeline.estimators.approximation import Approximation, with_rough_risks
from pipeline.estimators.interface import PLAIN, GroupMethod, Shard, Tally
from pipeline.estimators.lives import helping, search, timeline
from pipeline.estimators.lives.method import SAMPLERS, LifePlan, Lives
from pipeline.estimators.lives.outcome import Followed, outcome, with_lives, year_by_year
from pipeline.estimators.lives.trials import life_seconds
from pipeline.estimators.monte_carlo import MonteCarlo
from pipeline.estimators.pairs import Sampling
from pipeline.estimators.propagation import Propagation, of_series
from pipeline.model.counting import counting
from pipeline.model.life import Life
from pipeline.model.streams import generator
from pipeline.model.system import COMING, UNION, Group, System
from pipeline.probability.estimate import ROUGH_COV, Estimate, Outcome, SystemEstimate
from pipeline.probability.law import Array
from pipeline.probability.tree import causes

# Both go by group, and by `lives_of` a group. Each method has a kind of plan of its own.
Plans: TypeAlias = Mapping[str, Any]
Tallies: TypeAlias = Mapping[str, Tally]
_LIVES, _SEARCH = "\0lives", "\0search"
# A design goes on to a precision so many times finer, unless the limit lies so many half-intervals
# away. Stopping as soon as it left the interval would double the share of wrong intervals.
_FINER, _CLEAR = 5, 1.6
# For a method that has no precision of its own, where the worst year decides.
_WORST_YEAR_COV, _MOST_TRIALS = 0.02, 20_000_000
# For an event that is shown, while the top is computed without it.
_SHOWN_COV, _SHOWN_TRIALS = 0.15, 2**15


def lives_of(group: str) -> str:
    return group + _LIVES


def group_of(system: System, shard: Shard) -> Group:
    return system.groups[shard.group.removesuffix(_LIVES)]


@dataclass(frozen=True)
class Estimator:
    """The steps of `GroupMethod`, for a whole System.

    Unless the `time_model` is `yearly`, the method runs on the extremes, as if there were no
    other. Lives are sampled beside it: to test the extremes, for the worst year, or in their place.
    `auto` goes on with a design whose risk is near the `limit`, if one is given.
    """

    method: GroupMethod[Plan] | GroupMethod[Estimate] | GroupMethod[None]
    time_model: str
    by_worst_year: bool
    with_worst_year: bool
    limit: float | None = None

    def seconds(self, system: System) -> float:
        """This chooses the kernel, and so the rounding."""
        groups = self._by_method(system).values()
        seconds = sum(self.method.seconds(group.model) for group in groups)
        seconds += sum(helping.seconds(group.model) for group in groups if group.life)
        for name, life in _lives(system).items():
            if not self._follows(system.groups[name]):
                continue
            lives = self._sampler(system, name)
            trials = lives.trials or min(40 / lives.target_cov**2, lives.max_trials)
            seconds += 1 + trials * life_seconds(life, life.size)
        return seconds

    def is_planned(self, system: System, plans: Plans) -> bool:
        """A tile that release 0.1.0 began has no plan for its lives."""
        return all(lives_of(name) in plans for name in _lives(system))

    def plan(self, system: System, earlier: Plans, seed: int) -> Plans:
        with counting() as evaluations:
            plans = self._plans(system, earlier, seed)
        return {**plans, _SEARCH: earlier.get(_SEARCH, 0) + evaluations[0]}

    def _plans(self, system: System, earlier: Plans, seed: int) -> Plans:
        plans = dict(earlier)
        for name, group in self._by_method(system).items():
            if name not in plans:
                plans[name] = self.method.plan(group.model, seed)
                if isinstance(self.method, Approximation) and name != UNION:
                    plans[name] = with_rough_risks(group.model, plans[name])
        return plans | self._plan_lives(system, plans, seed)

    def next_round(self, system: System, plans: Plans, tallies: Tallies) -> Iterator[Shard]:
        yield from (shards := list(self._round(system, plans, tallies)))
        method = self.method
        if shards or not (self.limit and tallies and isinstance(method, Adaptive)) or method.only:
            return
        found = self.finish(system, plans, tallies)
        near = _is_near(found, self.limit, by_worst_year=self.by_worst_year)
        finer = replace(self, method=replace(method, target_cov=method.target_cov / _FINER))
        for shard in finer._round(system, plans, tallies) if near.any() else ():
            # Beside lives that are followed, a design's extremes decide nothing.
            wanted = (
                near
                if shard.group in map(lives_of, system.groups) or UNION not in system.groups
                else near & ~found.yearly
            )
            rows = np.intersect1d(shard.designs, group_of(system, shard).rows[wanted])
            yield from [replace(shard, designs=rows)] if rows.size else ()

    def _round(self, system: System, plans: Plans, tallies: Tallies) -> Iterator[Shard]:
        method, groups = self.method, self._by_method(system)
        if isinstance(method, Adaptive) and tallies and groups and UNION not in groups:
            view, found = self._as_run(system, plans, tallies)
            own = {name: (plans[name], tallies[name]) for name in groups}
            lacking = shortfalls(method, Propagation(view, found), own)
            rounds = {name: method.round(*own[name], lacking[name]) for name in groups}
        else:
            rounds = {
                name: method.next_round(group.model, plans[name], tallies.get(name, {}))
                for name, group in groups.items()
            }
        for name, life in _lives(system).items():
            key = lives_of(name)
            rounds[key] = self._sampler(system, name).next_round(
                life, plans[key], tallies.get(key, {})
            )
        for name, shards in rounds.items():
            yield from (replace(shard, group=name) for shard in shards)

    def run(self, system: System, plans: Plans, shard: Shard, seed: int) -> Tally:
        group, plan = group_of(system, shard), plans[shard.group]
        if group.life and shard.sampler in SAMPLERS:
            return self._sampler(system, shard.group).run(group.life, plan, shard, self._seed(seed))
        return self.method.run(group.model, plan, shard, seed)

    def progress(self, system: System, plans: Plans, tallies: Tallies) -> float:
        done = [
            self.method.progress(plans[name], tallies[name]) if name in tallies else 0.0
            for name in self._by_method(system)
        ]
        for name, life in _lives(system).items():
            if (plan := plans[key := lives_of(name)]).followed.any():
                done.append(self._sampler(system, name).progress(life, plan, tallies.get(key, {})))
        return sum(done) / len(done)

    def finish(self, system: System, plans: Plans, tallies: Tallies) -> Outcome:
        found = outcome(
            system,
            self.of_groups(system, plans, tallies),
            self._followed(system, plans, tallies),
            self._carried_up,
            yearly=self.time_model == "yearly",
            may_switch=self._may_switch,
            with_worst_year=self.with_worst_year,
        )
        return replace(found, search_evaluations=plans.get(_SEARCH, 0) // system.size)

    def of_groups(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Estimate]:
        """By the method itself."""
        return {
            name: self.method.finish(group.model, plans[name], tallies.get(name, {}))
            for name, group in self._by_method(system).items()
        }

    def ways(
        self, system: System, plans: Plans, tallies: Tallies, *, yearly: bool
    ) -> dict[str, Sampling]:
        """How each group was sampled, for its trials to be replayed."""
        ways = {}
        for name, found in self.of_groups(system, plans, tallies).items():
            samplers = getattr(plans[name], "samplers", np.full(len(found.risk), PLAIN))
            ways[name] = Sampling(samplers, getattr(plans[name], "mixture", None), found.trials)
        for name, life in _lives(system).items() if yearly else ():
            plan, tally = plans[lives_of(name)], tallies.get(lives_of(name), {})
            trials = self._sampler(system, name).needs(life, plan, tally)[0]
            ways[name] = Sampling(plan.samplers, plan.mixture, trials)
        return ways

    def _by_method(self, system: System) -> dict[str, Group]:
        return {name: group for name, group in system.groups.items() if not self._follows(group)}

    def _follows(self, group: Group) -> bool:
        """Whether a group's risk is that of its lives in every design."""
        return bool(group.life) and (self.time_model == "yearly" or group.is_weighed)

    @property
    def _may_switch(self) -> bool:
        method = self.method
        able = isinstance(method, MonteCarlo) or (
            isinstance(method, Adaptive) and method.only != "subset"
        )
        return able and self.time_model != "extremes"

    def _seed(self, seed: int) -> int:
        return 0 if isinstance(self.method, Approximation) else seed

    def _sampler(self, system: System, group: str) -> Lives:
        method, needed = self.method, set(system.tree.needed)
        event, period, _ = system.groups[group.removesuffix(_LIVES)].role
        by_worst_year = self.by_worst_year and period == COMING
        if isinstance(method, Adaptive) and event not in needed:
            return Lives(max(_SHOWN_COV, method.target_cov), _SHOWN_TRIALS, None, False)
        if isinstance(method, Adaptive):
            # Under gates the errors add up, and other leaves need their share.
            gated = needed - set(causes(system.tree.events))
            joint = [name for name in _lives(system) if system.groups[name].role.event in gated]
            share = 1 if UNION in system.groups else 0.75 / max(len(joint), 1) ** 0.5
            return Lives(method.target_cov * share, method.max_trials, None, by_worst_year)
        trials = method.trials if isinstance(method, MonteCarlo) else None
        return Lives(_WORST_YEAR_COV, _MOST_TRIALS, trials, by_worst_year)

    def _plan_lives(self, system: System, plans: Plans, seed: int) -> dict[str, LifePlan]:
        lives, yearly = _lives(system), self.time_model == "yearly"
        rng = generator(self._seed(seed), "lives")
        regions, tests, suspect = {}, {}, np.full(system.size, yearly)
        for name, life in lives.items():
            follows = self._follows(system.groups[name])
            plainly = follows and isinstance(self.method, MonteCarlo)
            regions[name] = search.of_year(life, rng, checked=follows, skipped=plainly)
            tests[name] = np.zeros(life.size, bool), np.zeros(life.extreme.shape, bool)
            if not yearly and not life.history:
                group, mixture = system.groups[name], getattr(plans[name], "mixture", None)
                tests[name] = helping.too_low(
                    group.model, mixture, life, regions[name].mixture, rng
                )
                suspect |= tests[name][0][group.rows].any(axis=1)
        found, rises = {}, self.with_worst_year and timeline.can_rise(system)
        for name, life in lives.items():
            needed = np.isin(np.arange(life.size), system.groups[name].rows[suspect])
            if life.history and not self._follows(system.groups[name]):
                # Its extremes are in doubt where those of any leaf are.
                tests[name] = needed, tests[name][1]
            # In a tree a leaf's lives also tell whether its extremes matter to the top.
            followed = needed & (self._may_switch or name != UNION) | system.groups[name].is_weighed
            whole = followed | rises
            sampler = self._sampler(system, name)
            mixture, samplers = sampler.samplers(life, regions[name], whole, followed, rng)
            samplers[~(whole | self.with_worst_year)] = ""
            found[lives_of(name)] = LifePlan(mixture, samplers, followed, *tests[name])
        return found

    def _followed(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Followed]:
        found = {}
        for name, life in _lives(system).items():
            plan, tally = plans[lives_of(name)], tallies.get(lives_of(name), {})
            found[name] = Followed(plan, *self._sampler(system, name).finish(life, plan, tally))
        return found

    def _as_run(
        self, system: System, plans: Plans, tallies: Tallies
    ) -> tuple[System, dict[str, Estimate]]:
        """The groups' estimates on which the method's own rounds are decided."""
        found = self.of_groups(system, plans, tallies)
        if len(found) == len(system.groups):
            return system, found
        lives = self._followed(system, plans, tallies)
        if self.time_model == "yearly":
            return year_by_year(system, found, lives)
        return with_lives(system, found, lives, {})

    def _carried_up(self, system: System, found: Mapping[str, Estimate]) -> SystemEstimate:
        if UNION in found:
            return of_series(system, found[UNION].take(system.groups[UNION].rows[:, 0]))
        return Propagation(system, found).estimate(
            approximate=isinstance(self.method, Approximation),
            target_cov=self.method.target_cov if isinstance(self.method, Adaptive) else ROUGH_COV,
        )


def _is_near(found: Outcome, limit: float, *, by_worst_year: bool) -> Array:
    own = found.estimate
    risk, low, high = (
        found.worst if by_worst_year else (own.annual, own.annual_low, own.annual_high)
    )
    is_near = (risk - _CLEAR * (risk - low) <= limit) & (limit <= risk + _CLEAR * (high - risk))
    return np.asarray(is_near & (own.status == "ok"))


def _lives(system: System) -> dict[str, Life]:
    return {name: group.life for name, group in system.groups.items() if group.life}
