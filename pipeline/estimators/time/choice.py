"""The choice of the time model: which rows of each group have their lives followed."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline.estimators.integrands.union import Union
from pipeline.estimators.jobs import (
    LIVES,
    NEXT_YEARS,
    ROUGH_TARGET,
    WORST_YEAR,
    Settings,
    integrand_of_job,
)
from pipeline.estimators.planning import plain_plan, plan_from, plan_of_rare_years
from pipeline.estimators.search.regions import regions_of
from pipeline.estimators.time.helping import too_low
from pipeline.model.system import UNION, System
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array

# Among a tile's plans, a group's choice stands under its name and this.
CHOICE = "\0choice"


@dataclass(frozen=True)
class TimeChoice:
    """The time model of each row of one group.

    By row: whether its lives are `followed` for the result, and whether its extremes are `too_low`.
    `helps` (row, input) marks the loads that make them so.
    """

    followed: Array
    too_low: Array
    helps: Array


def plans_of_lives(
    system: System, settings: Settings, plans: Mapping[str, Any], rng: np.random.Generator
) -> dict[str, Any]:
    """Return each group's choice, and the plans of its lives and of its worst year.

    `plans` has those of the extremes.
    """
    lives = {name: group.life for name, group in system.groups.items() if group.life}
    regions, tests, in_doubt = {}, {}, np.full(system.size, settings.time_model == YEARLY)
    for name, life in lives.items():
        group, sampler = system.groups[name], settings.sampler(system, name + LIVES)
        follows = settings.follows(group)
        if not follows or sampler.target_cov is not None:
            checked = follows and not system.is_only_shown(name)
            regions[name] = regions_of(life, rng, checked=checked)
        tests[name] = np.zeros(life.size, bool), np.zeros(life.extreme.shape, bool)
        if not follows and not life.history:
            mixture = getattr(plans[name], "mixture", None)
            tests[name] = too_low(Union(group.at_once), mixture, Union(life), regions[name], rng)
            in_doubt |= tests[name][0][group.rows].any(axis=1)

    chosen: dict[str, Any] = {}
    for name, life in lives.items():
        group, (low, helps) = system.groups[name], tests[name]
        doubted = np.isin(np.arange(life.size), group.rows[in_doubt])
        # In a tree, a leaf's lives also tell whether its extremes matter to the top.
        followed = doubted & (settings.may_switch or name != UNION) | settings.follows(group)
        # The extremes of a gate with a history are in doubt where those of any leaf are.
        low = doubted if life.history and not settings.follows(group) else low
        chosen[name + CHOICE] = TimeChoice(followed, low, helps)
        for kind, wanted in ((LIVES, followed), (WORST_YEAR, ~followed & settings.with_worst_year)):
            integrand = integrand_of_job(system, key := name + kind)
            target = settings.sampler(system, key).target_cov
            if target is None or not wanted.any():
                chosen[key] = plain_plan(integrand).only_for(wanted)
            else:
                adapts = target < ROUGH_TARGET or bool(life.history)
                chosen[key] = plan_from(integrand, regions[name], wanted, rng, adapts=adapts)
        if settings.has_next_years(system, name):
            of_lives = chosen[name + LIVES]
            chosen[name + NEXT_YEARS] = plan_of_rare_years(Union(life), regions[name], of_lives)
    return chosen
