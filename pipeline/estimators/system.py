"""A method applied to each group of a System, with trials going where they matter to the top."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from pipeline.estimators.adaptive import Adaptive, Plan
from pipeline.estimators.approximation import Approximation, with_rough_risks
from pipeline.estimators.interface import GroupMethod, Shard, Tally
from pipeline.estimators.propagation import IN_DOUBT, Propagation, of_series
from pipeline.model.system import UNION, System
from pipeline.probability.estimate import ROUGH_COV, Estimate, SystemEstimate
from pipeline.probability.law import Array

# Both go by group. Each method has a kind of plan of its own.
Plans: TypeAlias = Mapping[str, Any]
Tallies: TypeAlias = Mapping[str, Tally]
# A leaf that makes up this share of the top must have a steady variance, however small it seems.
_MATTERS = 0.1


@dataclass(frozen=True)
class Estimator:
    """The steps of `GroupMethod`, for a whole System."""

    method: GroupMethod[Plan] | GroupMethod[Estimate] | GroupMethod[None]

    def seconds(self, system: System) -> float:
        return sum(self.method.seconds(group.model) for group in system.groups.values())

    def plan(self, system: System, seed: int) -> Plans:
        plans: Plans = {
            n: self.method.plan(group.model, seed) for n, group in system.groups.items()
        }
        if isinstance(self.method, Approximation) and UNION not in plans:
            return {n: with_rough_risks(system.groups[n].model, plans[n]) for n in plans}
        return plans

    def next_round(self, system: System, plans: Plans, tallies: Tallies) -> Iterator[Shard]:
        method = self.method
        if isinstance(method, Adaptive) and tallies and UNION not in plans:
            lacking = self._lacking(method, system, plans, tallies)
            rounds = (method.round(plans[n], tallies[n], lacking[n]) for n in plans)
        else:
            models = {name: group.model for name, group in system.groups.items()}
            rounds = (method.next_round(models[n], plans[n], tallies.get(n, {})) for n in plans)
        for name, shards in zip(plans, rounds, strict=True):
            yield from (replace(shard, group=name) for shard in shards)

    def run(self, system: System, plans: Plans, shard: Shard, seed: int) -> Tally:
        return self.method.run(system.groups[shard.group].model, plans[shard.group], shard, seed)

    def progress(self, plans: Plans, tallies: Tallies) -> float:
        return sum(self.method.progress(plans[n], tallies[n]) for n in tallies) / len(plans)

    def finish(self, system: System, plans: Plans, tallies: Tallies) -> SystemEstimate:
        found = self.of_groups(system, plans, tallies)
        if UNION in found:
            return of_series(system, found[UNION])
        return Propagation(system, found).estimate(
            approximate=isinstance(self.method, Approximation),
            target_cov=self.method.target_cov if isinstance(self.method, Adaptive) else ROUGH_COV,
        )

    def of_groups(self, system: System, plans: Plans, tallies: Tallies) -> dict[str, Estimate]:
        return {
            name: self.method.finish(group.model, plans[name], tallies.get(name, {}))
            for name, group in system.groups.items()
        }

    def _lacking(
        self, leaf: Adaptive, system: System, plans: Plans, tallies: Tallies
    ) -> dict[str, Array]:
        """How many times as many trials each row needs, for the top to be precise at least cost.

        Errors e after n trials add up to the allowed one most cheaply in ratio to (e^2 n)^(1/3).
        """
        found, top = Propagation(system, self.of_groups(system, plans, tallies)), system.tree.top
        risk, rows = found.annual[top], {n: group.rows.T for n, group in system.groups.items()}
        errors = {name: found.errors[name][top] for name in plans}
        claims = {
            n: np.cbrt(errors[n]) ** 2 * np.cbrt(found.leaves[n].trials[rows[n]]) for n in plans
        }
        allowed = leaf.target_cov * risk
        going = found.summed(found.errors, top) > allowed
        claimed, lacking = sum(claim.sum(axis=0) for claim in claims.values()), {}
        for name in plans:
            own = tallies[name]
            with np.errstate(all="ignore"):
                wanted = (errors[name] / claims[name] * claimed / allowed) ** 2
            wanted = np.where(going & (errors[name] > 0), wanted, 0.0)
            unsteady = replace(leaf, target_cov=1.0).shortfall(plans[name], own)[rows[name]]
            matters = found.shares[name][top] > _MATTERS * risk
            lacking[name] = np.zeros(system.groups[name].model.size)
            np.maximum.at(
                lacking[name], rows[name], np.where(matters, np.maximum(wanted, unsteady), wanted)
            )
            # More trials do not narrow an interval that something else holds open.
            hopeless = np.isin(found.leaves[name].status, IN_DOUBT)
            most = np.where(hopeless, leaf.shortfall(plans[name], own), np.inf)
            lacking[name] = np.minimum(lacking[name], most)
        return lacking
