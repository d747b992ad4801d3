"""What is sampled for each group of a System: which integrands, and how precisely.

The study's method runs on a group's lifetime extremes, as if there were no other. Its lives are
sampled in place of those, and its worst year beside them. A standing structure that wears out may
fail in most lives, but seldom in its next years. Those settle its remaining life, so they have a
job of their own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from pipeline.estimators.approximation import Approximation
from pipeline.estimators.integrands.histories import Histories
from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.integrands.union import Union
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.shard import MANY_DESIGNS, SUBSET, USUAL_TILE
from pipeline.estimators.time.timeline import can_rise
from pipeline.model.life import Life
from pipeline.model.streams import BLOCK
from pipeline.model.system import COMING, UNION, Group, System
from pipeline.model.time import EXTREMES, YEARLY
from pipeline.probability.tree import causes

# A job's key is its group's name, and then its kind.
AT_ONCE, LIVES, WORST_YEAR, NEXT_YEARS = "", "\0lives", "\0worst year", "\0next years"
# For a method that has no precision of its own, where the worst year decides.
_DECIDING_COV, _MOST_TRIALS = 0.02, 20_000_000
# A worst year beside the extremes, or an event that is only shown, needs its first digit alone.
ROUGH_TARGET, _ROUGH_TRIALS, _SHOWN_TRIALS = 0.15, 4 * BLOCK, 2 * BLOCK
# So many trials give most designs that digit. With few designs, more cost next to nothing.
_ROUGH_UNIT = BLOCK // 16
# Beside a fixed number of trials, the worst year gets the work of one trial in so many.
_SHARE = 4
# From so many copies on, they cost more than the search does.
_MANY_COPIES = 100
# Under gates the errors add up, so lives leave a quarter of the allowed one to other leaves.
_OF_ALLOWED_ERROR = 0.75


class Job(NamedTuple):
    integrand: Integrand
    method: Sampler | Approximation


def integrand_of(life: Life) -> Integrand:
    return Histories(life) if life.history else Union(life)


def split(key: str) -> tuple[str, str]:
    """Return the group of a job, and its kind."""
    kind = next((kind for kind in (LIVES, WORST_YEAR, NEXT_YEARS) if key.endswith(kind)), AT_ONCE)
    return key.removesuffix(kind), kind


def integrand_of_job(system: System, key: str) -> Integrand:
    """Return the integrand of the job that has this key.

    Unless a year's risk can rise, the first year is the worst: weak structures fail first.
    """
    name, kind = split(key)
    group = system.groups[name]
    if kind == AT_ONCE or group.life is None:
        return Union(group.at_once)
    life = group.life if kind == LIVES else replace(group.life, losses=None)
    return integrand_of(life if kind != WORST_YEAR or can_rise(system) else life.first_year())


@dataclass(frozen=True)
class Settings:
    """The study's method, and how it treats time."""

    method: Sampler | Approximation
    time_model: str
    by_worst_year: bool
    with_worst_year: bool

    @property
    def target_cov(self) -> float | None:
        return self.method.target_cov if isinstance(self.method, Sampler) else None

    @property
    def may_switch(self) -> bool:
        """Whether lives may take the place of extremes that are too low."""
        is_able = isinstance(self.method, Sampler) and self.method.only != SUBSET
        return is_able and self.time_model != EXTREMES

    def follows(self, group: Group) -> bool:
        """Whether a group's risk is that of its lives in every design."""
        return bool(group.life) and (self.time_model == YEARLY or group.is_weighed)

    def has_next_years(self, system: System, name: str) -> bool:
        life = system.groups[name].life
        wears = life and life.survived and life.ageing and not life.history
        return bool(wears and self.target_cov and not system.is_only_shown(name))

    def keys(self, system: System) -> list[str]:
        """Return the keys of all the System's jobs."""
        keys = [name for name, group in system.groups.items() if not self.follows(group)]
        for name, group in system.groups.items():
            keys += [name + LIVES] if group.life else []
            keys += [name + WORST_YEAR] if group.life and not self.follows(group) else []
            keys += [name + NEXT_YEARS] if self.has_next_years(system, name) else []
        return keys

    def job(self, system: System, key: str) -> Job:
        integrand, method = integrand_of_job(system, key), self.method
        if split(key)[1] != AT_ONCE:
            return Job(integrand, self.sampler(system, key))
        if isinstance(method, Sampler) and (
            integrand.size >= MANY_DESIGNS or integrand.life.series or integrand.life.along
        ):
            method = replace(method, unit=_unit(integrand.life))
        return Job(integrand, method)

    def sampler(self, system: System, key: str) -> Sampler:
        """Return the sampler of a group's lives, of its worst year or of its next years."""
        method, (name, kind) = self.method, split(key)
        period, life = system.groups[name].role.period, system.groups[name].at_once
        by_worst_year = self.by_worst_year and period == COMING and kind != NEXT_YEARS
        is_rough = kind == WORST_YEAR and not by_worst_year
        if not isinstance(method, Sampler):
            target, max_trials = _DECIDING_COV, _MOST_TRIALS
        elif method.target_cov is None:
            work = _SHARE * integrand_of_job(system, key).life.oldest if is_rough else 1
            return Sampler(None, -(-method.max_trials // work))
        elif system.is_only_shown(name):
            target, max_trials, by_worst_year = (
                max(ROUGH_TARGET, method.target_cov),
                _SHOWN_TRIALS,
                False,
            )
        else:
            target, max_trials = method.target_cov * _share_of_error(system), method.max_trials
        unit = _unit(life)
        if is_rough:
            target, max_trials = max(ROUGH_TARGET, target), min(_ROUGH_TRIALS, max_trials)
            unit = _ROUGH_UNIT if life.size >= MANY_DESIGNS else unit
        return Sampler(target, max_trials, by_worst_year=by_worst_year, unit=unit)


def _unit(life: Life) -> int:
    """Return the trials of a first round.

    A trial with many copies or designs is costly, so its rounds are shorter.
    """
    if life.copies.max() >= _MANY_COPIES:
        return BLOCK // 16
    return BLOCK // (8 if life.size > USUAL_TILE else 4)


def _share_of_error(system: System) -> float:
    """Return the share of the top's relative error that each group's lives may have."""
    if UNION in system.groups:
        return 1.0
    gated = set(system.tree.needed) - set(causes(system.tree.events))
    count = sum(group.role.event in gated for group in system.groups.values() if group.life)
    return float(_OF_ALLOWED_ERROR / max(count, 1) ** 0.5)
