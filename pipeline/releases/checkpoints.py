"""The checkpoints of releases 0.1.0 and 0.2.0, in today's form.

Their trials are as good as today's, so their sums are kept and added to. Only the names differ.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from pipeline.estimators.jobs import LIVES, WORST_YEAR
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.planning import Plan
from pipeline.estimators.shard import IMPORTANCE, PLAIN, Shard
from pipeline.estimators.subset import Levels
from pipeline.estimators.tally import Tally
from pipeline.estimators.time.choice import CHOICE, TimeChoice
from pipeline.model.system import UNION
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

# The signatures of their samplers, and that of the samplers to whose tallies they are converted.
SAMPLERS = ("cc6342451610", "cc6342451610b2ddabb84cef")
_CONVERTED = "e752018b842f"
# Plain trials' points were summed as whole steps of a grid.
_GRID = 256
_TODAY = {
    **dict.fromkeys(("weighted_year", "weighted_lives"), IMPORTANCE),
    **dict.fromkeys(("plain_year", "plain_lives"), PLAIN),
}
_Fields = tuple[dict[str, Any], int, dict[str, Tally], tuple[Shard, ...], str]


class _LifePlan(NamedTuple):
    """One plan served a group's lives and its worst year."""

    mixture: Mixture
    samplers: Array
    followed: Array
    too_low: Array
    helps: Array


def _first_state(
    plan: Any, stages_done: int, tally: Tally, remaining: tuple[Shard, ...]
) -> _Fields:
    """In 0.1.0 only a tree had plans by group, and its sums were named `group/sum`."""
    tallies: dict[str, Tally] = {}
    for key, sums in tally.items():
        group, _, name = key.rpartition("/")
        tallies.setdefault(group, {})[name] = sums
    plans = plan if isinstance(plan, dict) else {UNION: plan}
    return plans, stages_done, tallies, remaining, SAMPLERS[0]


# The tags that only those releases wrote.
RECORDS: dict[str, Callable[..., Any]] = {
    "State": _first_state,
    "Shard": Shard,
    "Plan": Plan,
    "Mixture": Mixture,
    "Levels": Levels,
    "Estimate": Estimate,
    "life plan": _LifePlan,
}


def converted(
    plans: Mapping[str, Any],
    stages_done: int,
    tallies: Mapping[str, Tally],
    remaining: tuple[Shard, ...],
) -> _Fields:
    """Return the fields of a State. The shards of lives that were under way are planned again."""
    new_plans, new_tallies = dict(plans), dict[str, Tally]()
    for key, plan in plans.items():
        by_sampler = _by_sampler(tallies.get(key, {}))
        if not isinstance(plan, _LifePlan):
            new_tallies[key] = _summed(list(by_sampler.values()))
            if plan is None and new_tallies[key]:
                size = len(new_tallies[key]["trials"])
                new_plans[key] = Plan(np.full(size, PLAIN), np.zeros(size))
            elif plan is None:
                del new_plans[key]
            continue
        group = key.removesuffix(LIVES)
        samplers = np.array([_TODAY.get(sampler, "") for sampler in plan.samplers])
        new_plans[group + CHOICE] = TimeChoice(plan.followed, plan.too_low, plan.helps)
        whole = Plan(samplers.astype("<U16"), np.zeros(len(samplers)), plan.mixture)
        for job, rows in ((key, plan.followed), (group + WORST_YEAR, ~plan.followed)):
            new_plans[job] = whole.only_for(rows)
            new_tallies[job] = _summed(
                [by_sampler[s] for s in by_sampler if s in plan.samplers[rows]]
            )
    shards = (shard for shard in remaining if shard.sampler not in _TODAY)
    kept = tuple(replace(shard, sampler=shard.sampler or PLAIN) for shard in shards)
    return new_plans, stages_done, {k: t for k, t in new_tallies.items() if t}, kept, _CONVERTED


def _by_sampler(tally: Tally) -> dict[str, Tally]:
    """Each sampler had sums of its own, named `sampler.sum`."""
    parts: dict[str, Tally] = {}
    for key, sums in tally.items():
        sampler, _, name = key.rpartition(".")
        parts.setdefault(sampler, {})[name] = sums
    parts = {name: _of_counts(part) if "failures" in part else part for name, part in parts.items()}
    return {name: {"stood": part["samples"]} | part for name, part in parts.items()}


def _of_counts(old: Tally) -> Tally:
    def powers(counts: Array) -> Array:
        return np.repeat(counts[..., None].astype(float), 4, axis=-1)

    new: Tally = {
        name: old[name] for name in ("trials", "invalid", "mode_invalid", "stood") if name in old
    }
    if "year_failures" in old:
        new["year_sums"] = powers(old["year_failures"])
        new["year_invalid"] = (old["year_bad"] - old["year_failures"]).astype(float)
    return new | {
        "samples": old["trials"],
        "sums": powers(old["failures"]),
        "invalid_sums": powers(old["invalid"]),
        "mode_sums": powers(old["mode_failures"]),
        "moment_sums": old["moment_sums"] / np.array([[_GRID], [_GRID**2]]),
    }


def _summed(parts: list[Tally]) -> Tally:
    """Each design has sums in one of the parts alone."""
    total = Tally()
    for part in parts:
        total |= {name: total.get(name, 0) + sums for name, sums in part.items()}
    return total
