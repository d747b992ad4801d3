"""From the estimates of a System's groups to those of its events.

Groups with inputs of their own err independently, so the squares of their errors add. Groups that
share an input share its trials, and their errors may go one way, so those add as they are.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.model.system import System
from pipeline.probability import gates
from pipeline.probability.dependence import connected
from pipeline.probability.estimate import (
    ROUGH_COV,
    Estimate,
    SystemEstimate,
    gravest,
    with_status,
)
from pipeline.probability.intervals import NORMAL_REACH
from pipeline.probability.law import Array
from pipeline.probability.lifetime import annual_risk
from pipeline.probability.tree import below, prior_of

# A leaf's trouble shows in an event once it may move that event's risk by more than this share.
_NEGLIGIBLE = {"invalid_trials": 1e-3, "contradicted": 1e-2, "not_converged": 1e-2}
IN_DOUBT = ("invalid_trials", "contradicted")
Effects = dict[str, dict[str, Array]]


@dataclass(frozen=True)
class Propagation:
    """`leaves` are the groups' estimates, a row for each row of their models."""

    system: System
    leaves: Mapping[str, Estimate]

    def _field(self, name: str) -> dict[str, Array]:
        groups = self.system.groups
        return {leaf: vars(found)[name][groups[leaf].rows] for leaf, found in self.leaves.items()}

    @cached_property
    def _risk(self) -> dict[str, Array]:
        return {leaf: np.nan_to_num(rows) for leaf, rows in self._field("risk").items()}

    @cached_property
    def _status(self) -> dict[str, Array]:
        return self._field("status")

    def _end(self, name: str) -> dict[str, Array]:
        """An approximation stands for both its ends. A leaf that is in doubt could be anything."""
        farthest = float(name == "high")
        return {
            leaf: np.where(
                np.isnan(rows),
                np.where(np.isin(self._status[leaf], IN_DOUBT), farthest, self._risk[leaf]),
                rows,
            )
            for leaf, rows in self._field(name).items()
        }

    @cached_property
    def _solved(self) -> dict[str, Array]:
        return self.system.solve(self._risk)

    @cached_property
    def annual(self) -> dict[str, Array]:
        return {name: self.system.annual(value) for name, value in self._solved.items()}

    @cached_property
    def errors(self) -> Effects:
        """Standard errors as the intervals give them, which a leaf with no failures has too."""
        low, high, risk = self._end("low"), self._end("high"), self._risk
        reach = {leaf: np.maximum(high[leaf] - risk[leaf], risk[leaf] - low[leaf]) for leaf in risk}
        moved = {leaf: np.maximum(high[leaf] - reach[leaf], 0) for leaf in risk}
        return _sizes(self.system.effects(high, moved), 1 / NORMAL_REACH)

    @cached_property
    def shares(self) -> Effects:
        """The part of each event's annual risk that would go if the leaf did."""
        never = {leaf: np.zeros_like(rows) for leaf, rows in self._risk.items()}
        return _sizes(self.system.effects(self._risk, never), 1.0)

    def summed(self, effects: Effects, event: str, status: str = "") -> Array:
        """Over all leaves and classes, or those with this status."""
        rows = (
            of_leaf[event] * (status == self._status[leaf].T if status else 1)
            for leaf, of_leaf in effects.items()
        )
        return sum((row.sum(axis=0) for row in rows), np.zeros(self.system.size))

    @cached_property
    def _alike(self) -> list[list[str]]:
        names = list(self.leaves)
        inputs = [self.system.groups[name].model.random for name in names]
        return [[names[at] for at in own] for own in connected(inputs)]

    def combined(self, effects: Effects, event: str) -> Array:
        """As errors combine. Those that are bounds, and not standard errors, add as they are."""
        squares, bounds = np.zeros((2, self.system.size))
        for alike in self._alike:
            parts = [effects[leaf][event] * self._resolved[leaf] for leaf in alike]
            squares += np.square(sum(part.sum(axis=0) for part in parts))
            bounds += sum((effects[n][event] * ~self._resolved[n]).sum(axis=0) for n in alike)
        return np.asarray(np.sqrt(squares) + bounds)

    @cached_property
    def _resolved(self) -> dict[str, Array]:
        covs = self._field("cov")
        return {
            n: ((covs[n] <= ROUGH_COV) & ~np.isin(s, IN_DOUBT)).T for n, s in self._status.items()
        }

    def narrowing(self, event: str) -> Array:
        """The share that is left of the sum of all errors, as some of them cancel."""
        whole = self.summed(self.errors, event)
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(whole > 0, np.minimum(self.combined(self.errors, event) / whole, 1), 1)

    def _ends(self) -> dict[str, Array]:
        """The tree at its leaves' two ends, drawn in as far as their errors cancel."""
        low, high = self._end("low"), self._end("high")
        ends = self.system.solve({n: np.array([low[n], high[n]]) for n in low}, bounds=True)
        for name in self.system.tree.shown if len(self._alike) > 1 else ():
            share, middle = self.narrowing(name), self._solved[name]
            with np.errstate(invalid="ignore", divide="ignore"):
                drawn = middle * (ends[name] / middle) ** share
            sound = (share < 1) & np.isfinite(drawn).all(axis=0) & (ends[name][0] < 0)
            ends[name] = np.where(sound, drawn, ends[name])
        return ends

    def _contributions(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Through the gates alone; and with each event's share of a gate that was sampled whole."""
        system, top = self.system, self.system.tree.top
        with np.errstate(invalid="ignore", divide="ignore"):
            direct = {
                name: 1
                - system.annual(system.solve(self._risk, never=name)[top]) / self.annual[top]
                for name in system.tree.events
            }
            whole = dict(direct)
            for gate, group in system.groups.items():
                if group.needs and gate in system.tree.needed:
                    ways = np.nan_to_num(self.leaves[gate].mode_risk[group.rows]).sum(axis=1)
                    shares = ways / np.maximum(ways.sum(axis=1, keepdims=True), 1e-300)
                    for name, needs in group.needs.items():
                        share = np.where(shares > 0, shares * needs, 0).sum(axis=1)
                        whole[name] = np.minimum(whole[name] + direct[gate] * share, 1)
        return direct, whole

    def estimate(self, *, approximate: bool, target_cov: float) -> SystemEstimate:
        system, top, annual = self.system, self.system.tree.top, self.annual
        events, ends = list(system.tree.shown), self._ends()
        diagnosis = self._diagnosis(ends)
        statuses = {name: self._statuses(name, ends[name][1], approximate) for name in events}
        for name in events:
            if statuses[name]["approximate"].any():
                ends[name] = np.full_like(ends[name], np.nan)
        covs = self._field("cov")
        raised = {
            leaf: np.minimum(risk * (1 + np.nan_to_num(covs[leaf])), 1)
            for leaf, risk in self._risk.items()
        }
        deviation = self.combined(_sizes(system.effects(self._risk, raised), 1.0), top)
        with np.errstate(invalid="ignore", divide="ignore"):
            cov = np.where(np.isnan(ends[top][1]), np.nan, deviation / annual[top])
        direct, contribution = self._contributions()
        imprecise = self.combined(self.errors, top) > target_cov * np.maximum(annual[top], 1e-300)
        found = SystemEstimate(
            method=np.full(system.size, "fault_tree" if system.groups else "exact"),
            risk=gates.probability(self._solved[top]),
            low=gates.probability(ends[top][0]),
            high=gates.probability(ends[top][1]),
            cov=cov,
            trials=self._count("trials", top),
            invalid_trials=self._count("invalid_trials", top),
            status=gravest(**statuses[top] | {"imprecise": imprecise}),
            mode_risk=_columns(gates.probability(self._solved[name]) for name in events),
            mode_high=_columns(gates.probability(ends[name][1]) for name in events),
            mode_status=_columns(gravest(**statuses[name]) for name in events),
            **self._drivers(direct),
            annual=annual[top],
            annual_low=system.annual(ends[top][0]),
            annual_high=system.annual(ends[top][1]),
            mode_annual=_columns(annual[name] for name in events),
            mode_contribution=_columns(contribution[name] for name in events),
            mode_trials=_columns(self._count("trials", name) for name in events),
            readiness=np.exp(self._solved[top]),
            **diagnosis,
        )
        # A rough risk served to judge whether a leaf matters, and is not a number to show.
        lost = found.mode_status == "not_converged"
        rough = ("mode_risk", "mode_annual", "mode_contribution")
        hidden: dict[str, Any] = {name: np.where(lost, np.nan, vars(found)[name]) for name in rough}
        return with_status(replace(found, **hidden))

    def _statuses(self, event: str, high: Array, approximate: bool) -> dict[str, Array]:
        risk = self.annual[event]
        sampled = any(name in self.leaves for name in below(self.system.tree.events, event))
        found = {
            status: self.summed(self.errors if status in IN_DOUBT else self.shares, event, status)
            > share * risk
            for status, share in _NEGLIGIBLE.items()
        }
        return found | {
            "approximate": np.full(len(risk), approximate and sampled),
            "no_failures": (risk == 0) & ((high < 0) | (approximate and sampled)),
            "imprecise": self.combined(self.errors, event) > ROUGH_COV * risk,
        }

    def _count(self, field: str, event: str) -> Array:
        counts, tree = self._field(field), self.system.tree
        names = (
            list(counts) if event == tree.top and field == "trials" else below(tree.events, event)
        )
        rows = (counts[name].sum(axis=1) for name in names if name in counts)
        return sum(rows, np.zeros(self.system.size, np.int64))

    def _drivers(self, contribution: Mapping[str, Array]) -> dict[str, Array]:
        """Each leaf's drivers, weighted by its contribution. A stated probability has none."""
        system, top = self.system, self.system.tree.top
        weight, lean, most = np.zeros((3, system.size, len(system.random)))
        point, whole = np.full(weight.shape, np.nan), np.zeros((system.size, 1))

        def add(share: Array, names: Iterable[str], parts: Array, side: Array, at: Array) -> None:
            share = np.maximum(np.nan_to_num(share), 0)[:, None]
            among, own = system.among_inputs(list(names)), share * np.nan_to_num(parts)
            whole[:] += share
            weight[:] += own @ among
            lean[:] += own * np.nan_to_num(side) @ among
            for row, column in zip(*np.nonzero(among), strict=True):
                larger = own[:, row] > most[:, column]
                # Of several copies any one may fail, so none has a typical value at failure.
                value = at[..., row] if among[:, column].sum() == 1 else np.nan
                point[:, column] = np.where(larger, value, point[:, column])
                most[:, column] = np.maximum(most[:, column], own[:, row])

        for leaf in system.exact:
            load = [system.loads[leaf]] if leaf in system.loads else []
            sides = np.array([side for _, side in load], float)
            add(
                contribution[leaf], (name for name, _ in load), np.abs(sides), sides, sides * np.nan
            )
        with np.errstate(invalid="ignore", divide="ignore"):
            for leaf, found in self.leaves.items():
                group = system.groups[leaf]
                for rows, share in zip(group.rows.T, self.shares[leaf][top], strict=True):
                    own = (found.input_share, found.input_direction, found.input_at_failure)
                    add(share / self.annual[top], group.model.random, *(a[rows] for a in own))
            share = weight / whole
        return {"input_share": share, "input_direction": np.sign(lean), "input_at_failure": point}

    def _diagnosis(self, ends: Mapping[str, Array]) -> dict[str, Array]:
        """No state is the likelier one while the posterior's interval holds a half."""
        tree, none = self.system.tree, np.full(self.system.size, np.nan)
        for name in tree.evidence:
            prior, posterior, low, high = (
                np.where(tree.lacking[name][:, 0], np.nan, gates.probability(value))
                for value in (self._solved[prior_of(name)], self._solved[name], *ends[name])
            )
            states = {"failed": low >= 0.5, "sound": high < 0.5, "undecided": posterior >= 0}
            state = np.select(list(states.values()), list(states), "")
            return {"prior": prior, "posterior": posterior, "state": state}
        return {"prior": none, "posterior": none, "state": np.full(self.system.size, "")}


def of_series(system: System, found: Estimate) -> SystemEstimate:
    """One group is the whole System, and its own estimate is the top's."""
    years, none = system.years_at_risk[:, None], np.full(system.size, np.nan)
    return SystemEstimate(
        **vars(found),
        annual=annual_risk(found.risk, years[:, 0]),
        annual_low=annual_risk(found.low, years[:, 0]),
        annual_high=annual_risk(found.high, years[:, 0]),
        mode_annual=annual_risk(found.mode_risk, years),
        mode_contribution=np.full(found.mode_risk.shape, np.nan),
        mode_trials=np.zeros(found.mode_risk.shape, np.int64),
        readiness=none,
        prior=none,
        posterior=none,
        state=np.full(system.size, ""),
    )


def _sizes(effects: Effects, factor: float) -> Effects:
    return {
        leaf: {event: factor * np.abs(rows) for event, rows in of_leaf.items()}
        for leaf, of_leaf in effects.items()
    }


def _columns(arrays: Iterable[Array]) -> Array:
    return np.stack(list(arrays), axis=1)
