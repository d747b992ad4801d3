"""A method applied to each sampled leaf, with the trials going to those that matter to the top."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pipeline.estimators.adaptive import Adaptive
from pipeline.estimators.approximation import Approximation, with_rough_risks
from pipeline.estimators.interface import Estimator, Shard, Tally
from pipeline.estimators.propagation import IN_DOUBT, Carried
from pipeline.model.system import TreeModel
from pipeline.probability.estimate import ROUGH_COV, Estimate
from pipeline.probability.law import Array

Plans = Mapping[str, Any]
# A leaf that makes up this share of the top must have a steady variance, however small it seems.
_MATTERS = 0.1


@dataclass(frozen=True)
class OnTree:
    leaf: Estimator
    tile_size: int

    def seconds(self, model: TreeModel, designs: int) -> float:
        """`model` holds all the `designs`, whose leaves may have far fewer rows."""
        return sum(self.leaf.seconds(part.model, part.model.size) for part in model.parts.values())

    def plan(self, model: TreeModel, seed: int) -> Plans:
        plans = {name: self.leaf.plan(model.part(name), seed) for name in model.parts}
        if isinstance(self.leaf, Approximation):
            return {name: with_rough_risks(model.part(name), plans[name]) for name in plans}
        return plans

    def next_round(self, model: TreeModel, plan: Plans, tally: Tally) -> Iterator[Shard]:
        if isinstance(self.leaf, Adaptive) and tally:
            lacking = self._lacking(self.leaf, model, plan, tally)
            rounds = (self.leaf.round(plan[n], part_of(tally, n), lacking[n]) for n in plan)
        else:
            rounds = (self.leaf.next_round(model.part(n), plan[n], part_of(tally, n)) for n in plan)
        for name, shards in zip(plan, rounds, strict=True):
            yield from (replace(shard, part=name) for shard in shards)

    def run(self, model: TreeModel, plan: Plans, shard: Shard, seed: int) -> Tally:
        tally = self.leaf.run(model.part(shard.part), plan[shard.part], shard, seed)
        return {f"{shard.part}/{name}": sums for name, sums in tally.items()}

    def progress(self, plan: Plans, tally: Tally) -> float:
        tallies = {name: part_of(tally, name) for name in plan}
        done = [self.leaf.progress(plan[name], own) for name, own in tallies.items() if own]
        return sum(done) / len(plan)

    def finish(self, model: TreeModel, plan: Plans, tally: Tally) -> Estimate:
        return self._carried(model, plan, tally).estimate(
            approximate=isinstance(self.leaf, Approximation),
            target_cov=self.leaf.target_cov if isinstance(self.leaf, Adaptive) else ROUGH_COV,
        )

    def _carried(self, model: TreeModel, plan: Plans, tally: Tally) -> Carried:
        return Carried(
            model, {n: self.leaf.finish(model.part(n), plan[n], part_of(tally, n)) for n in plan}
        )

    def _lacking(
        self, leaf: Adaptive, model: TreeModel, plan: Plans, tally: Tally
    ) -> dict[str, Array]:
        """How many times as many trials each row needs, for the top to be precise at least cost.

        Errors e after n trials add up to the allowed one most cheaply in ratio to (e^2 n)^(1/3).
        """
        carried, top = self._carried(model, plan, tally), model.tree.top
        risk, rows = carried.annual[top], {n: part.rows.T for n, part in model.parts.items()}
        errors = {name: carried.errors[name][top] for name in plan}
        claims = {
            n: np.cbrt(errors[n]) ** 2 * np.cbrt(carried.leaves[n].trials[rows[n]]) for n in plan
        }
        allowed = leaf.target_cov * risk
        going = carried.summed(carried.errors, top) > allowed
        claimed, lacking = sum(claim.sum(axis=0) for claim in claims.values()), {}
        for name in plan:
            own = part_of(tally, name)
            with np.errstate(all="ignore"):
                wanted = (errors[name] / claims[name] * claimed / allowed) ** 2
            wanted = np.where(going & (errors[name] > 0), wanted, 0.0)
            unsteady = replace(leaf, target_cov=1.0).shortfall(plan[name], own)[rows[name]]
            matters = carried.shares[name][top] > _MATTERS * risk
            lacking[name] = np.zeros(model.part(name).size)
            np.maximum.at(
                lacking[name], rows[name], np.where(matters, np.maximum(wanted, unsteady), wanted)
            )
            # More trials do not narrow an interval that something else holds open.
            hopeless = np.isin(carried.leaves[name].status, IN_DOUBT)
            most = np.where(hopeless, leaf.shortfall(plan[name], own), np.inf)
            lacking[name] = np.minimum(lacking[name], most)
        return lacking


def part_of(tally: Tally, leaf: str) -> Tally:
    split = ((key.rpartition("/"), sums) for key, sums in tally.items())
    return {name: sums for (owner, _, name), sums in split if owner == leaf}
