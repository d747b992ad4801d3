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
from pipeline.probability.solving import POSTERIOR, PRIOR

# A leaf's trouble shows in an event once it may move that event's risk by more than this share.
_NEGLIGIBLE = {"invalid_trials": 1e-3, "contradicted": 1e-2, "not_converged": 1e-2}
IN_DOUBT = ("invalid_trials", "contradicted")
# By event, an array with a row for each of a System's `turns` and a column a design.
Effects = dict[str, Array]


@dataclass(frozen=True)
class Propagation:
    """The risks and errors of a System's events, from the estimates of its groups.

    `leaves` are the groups' estimates, a row for each row of their models.
    """

    system: System
    leaves: Mapping[str, Estimate]

    def _field(self, name: str) -> dict[str, Array]:
        groups = self.system.groups
        return {
            leaf: vars(estimate)[name][groups[leaf].rows] for leaf, estimate in self.leaves.items()
        }

    @cached_property
    def _risk(self) -> dict[str, Array]:
        return {leaf: np.nan_to_num(rows) for leaf, rows in self._field("risk").items()}

    @cached_property
    def _status(self) -> dict[str, Array]:
        return self._field("status")

    def _end(self, name: str) -> dict[str, Array]:
        """Return each leaf's "low" or "high" end, by design and class.

        An approximation stands for both its ends. A leaf that is in doubt could be anything.
        """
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
        """The error that each leaf gives to each event's annual risk.

        These are standard errors as the intervals give them, which a leaf with no failures has too.
        """
        low, high, risk = self._end("low"), self._end("high"), self._risk
        reach = {leaf: np.maximum(high[leaf] - risk[leaf], risk[leaf] - low[leaf]) for leaf in risk}
        moved = {leaf: np.maximum(high[leaf] - reach[leaf], 0) for leaf in risk}
        return _sizes(self.system.effects(high, moved), 1 / NORMAL_REACH)

    @cached_property
    def shares(self) -> Effects:
        """The part of each event's annual risk that would go if the leaf did."""
        never = {leaf: np.zeros_like(rows) for leaf, rows in self._risk.items()}
        return _sizes(self.system.effects(self._risk, never), 1.0)

    def _by_turn(self, fields: Mapping[str, Array]) -> Array:
        """Stack some groups' arrays (design, class) as the rows of Effects are."""
        rows = [fields[name].T for name in self.system.groups]
        return np.concatenate(rows) if rows else np.zeros((0, self.system.size))

    @cached_property
    def _turn_status(self) -> Array:
        return self._by_turn(self._status).astype(str)

    def summed(self, effects: Array, status: str = "") -> Array:
        """Return one event's effects over all groups and classes, or those with this status."""
        return np.asarray((effects * (self._turn_status == status if status else 1)).sum(axis=0))

    @cached_property
    def _alike(self) -> Array:
        """A row for each set of groups that share trials, with 1 for the turns of those."""
        names, turns = list(self.system.groups), self.system.turns
        sets = connected([self.system.groups[name].model.random for name in names])
        alike = np.zeros((len(sets), len(self._turn_status)))
        for row, members in zip(alike, sets, strict=True):
            for at in members:
                row[turns[names[at]]] = 1
        return alike

    def combined(self, effects: Array) -> Array:
        """Return, by design, the error that these effects (turn, design) have together.

        Those that are bounds, and not standard errors, add as they are.
        """
        moving = np.flatnonzero(effects.any(axis=1))
        effects, resolved = effects[moving], self._resolved[moving]
        squares = np.square(self._alike[:, moving] @ (effects * resolved)).sum(axis=0)
        return np.asarray(np.sqrt(squares) + (effects * ~resolved).sum(axis=0))

    @cached_property
    def _resolved(self) -> Array:
        is_precise = self._by_turn(self._field("cov")) <= ROUGH_COV
        return np.asarray(is_precise & ~np.isin(self._turn_status, IN_DOUBT))

    def narrowing(self, event: str) -> Array:
        """Return, by design, the share of an event's summed errors that does not cancel."""
        whole = self.summed(self.errors[event])
        with np.errstate(invalid="ignore", divide="ignore"):
            return np.where(whole > 0, np.minimum(self.combined(self.errors[event]) / whole, 1), 1)

    def _ends(self) -> dict[str, Array]:
        """Return the tree at its leaves' two ends, drawn in as far as their errors cancel."""
        ends = self.system.bounds(self._end("low"), self._end("high"))
        if len(self._alike) <= 1:
            return ends
        for name in self.system.tree.shown:
            share, middle = self.narrowing(name), self._solved[name]
            with np.errstate(invalid="ignore", divide="ignore"):
                drawn = middle * (ends[name] / middle) ** share
            sound = (share < 1) & np.isfinite(drawn).all(axis=0) & (ends[name][0] < 0)
            ends[name] = np.where(sound, drawn, ends[name])
        return ends

    def _contributions(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Return each event's contribution to the top, in two ways.

        The first goes through the gates alone. The second adds each event's share of a gate that
        was sampled whole.
        """
        system, top, needed = self.system, self.system.tree.top, set(self.system.tree.needed)
        with np.errstate(invalid="ignore", divide="ignore"):
            without = system.without_each(self._risk)
            direct = {name: 1 - system.annual(logs) / self.annual[top] for name, logs in without}
            whole = dict(direct)
            for gate, group in system.groups.items():
                if group.needs and gate in needed:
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
        deviation = self.combined(np.abs(system.effects(self._risk, raised)[top]))
        with np.errstate(invalid="ignore", divide="ignore"):
            cov = np.where(np.isnan(ends[top][1]), np.nan, deviation / annual[top])
        direct, contribution = self._contributions()
        imprecise = self.combined(self.errors[top]) > target_cov * np.maximum(annual[top], 1e-300)
        trials = self._count("trials")
        estimate = SystemEstimate(
            method=np.full(system.size, "fault_tree" if system.groups else "exact"),
            risk=gates.probability(self._solved[top]),
            low=gates.probability(ends[top][0]),
            high=gates.probability(ends[top][1]),
            cov=cov,
            trials=trials[top],
            invalid_trials=self._count("invalid_trials")[top],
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
            mode_trials=_columns(trials[name] for name in events),
            readiness=np.exp(self._solved[top]),
            **diagnosis,
        )
        # A rough risk served to judge whether a leaf matters, and is not a number to show.
        lost = estimate.mode_status == "not_converged"
        rough = ("mode_risk", "mode_annual", "mode_contribution")
        hidden: dict[str, Any] = {
            name: np.where(lost, np.nan, vars(estimate)[name]) for name in rough
        }
        return with_status(replace(estimate, **hidden))

    def _statuses(self, event: str, high: Array, approximate: bool) -> dict[str, Array]:
        risk, sampled = self.annual[event], bool(self._groups_under[event].any())
        from_leaves = {
            status: self.summed((self.errors if status in IN_DOUBT else self.shares)[event], status)
            > share * risk
            for status, share in _NEGLIGIBLE.items()
        }
        return from_leaves | {
            "approximate": np.full(len(risk), approximate and sampled),
            "no_failures": (risk == 0) & ((high < 0) | (approximate and sampled)),
            "imprecise": self.combined(self.errors[event]) > ROUGH_COV * risk,
        }

    @cached_property
    def _groups_under(self) -> dict[str, Array]:
        """By event, whether each group is one that its risk is computed from."""
        tree, under = self.system.tree, dict[str, Array]()
        events = np.array([group.role.event for group in self.system.groups.values()], object)
        places = {name: np.zeros(len(events), bool) for name in tree.events}
        for at, name in enumerate(events):
            places[name][at] = True
        for name, event in reversed(list(tree.events.items())):
            under[name] = np.any(
                [places[name], *(under[child] for child in event.children)], axis=0
            )
        return under | {name: under[other] for name, other in tree.shown_as.items()}

    def _count(self, field: str) -> dict[str, Array]:
        """Return, by event, the sum over its groups. The top has the trials of all."""
        counts = self._field(field)
        rows = np.array([counts[name].sum(axis=1) for name in self.system.groups], np.int64)
        rows = rows.reshape(len(counts), self.system.size)
        sums = {name: rows[under].sum(axis=0) for name, under in self._groups_under.items()}
        return sums | ({self.system.tree.top: rows.sum(axis=0)} if field == "trials" else {})

    def _drivers(self, contribution: Mapping[str, Array]) -> dict[str, Array]:
        """Return the leaves' drivers, weighted by contribution. A stated probability has none."""
        system, top = self.system, self.system.tree.top
        weight, lean, largest = np.zeros((3, system.size, len(system.random)))
        point, whole = np.full(weight.shape, np.nan), np.zeros((system.size, 1))

        def add(share: Array, names: Iterable[str], parts: Array, side: Array, at: Array) -> None:
            share = np.maximum(np.nan_to_num(share), 0)[:, None]
            among, weighted = system.among_inputs(list(names)), share * np.nan_to_num(parts)
            whole[:] += share
            weight[:] += weighted @ among
            lean[:] += weighted * np.nan_to_num(side) @ among
            for row, column in zip(*np.nonzero(among), strict=True):
                larger = weighted[:, row] > largest[:, column]
                # Of several copies any one may fail, so none has a typical value at failure.
                value = at[..., row] if among[:, column].sum() == 1 else np.nan
                point[:, column] = np.where(larger, value, point[:, column])
                largest[:, column] = np.maximum(largest[:, column], weighted[:, row])

        for name, leaf in system.exact.items():
            load = [leaf.load] if leaf.load else []
            sides = np.array([side for _, side in load], float)
            add(contribution[name], (of for of, _ in load), np.abs(sides), sides, sides * np.nan)
        with np.errstate(invalid="ignore", divide="ignore"):
            for name, estimate in self.leaves.items():
                group, shares = system.groups[name], self.shares[top][system.turns[name]]
                for rows, share in zip(group.rows.T, shares, strict=True):
                    drivers = (
                        estimate.input_share,
                        estimate.input_direction,
                        estimate.input_at_failure,
                    )
                    add(share / self.annual[top], group.inputs, *(a[rows] for a in drivers))
            share = weight / whole
        return {"input_share": share, "input_direction": np.sign(lean), "input_at_failure": point}

    def _diagnosis(self, ends: Mapping[str, Array]) -> dict[str, Array]:
        """Return the `prior`, the `posterior` and the likelier `state` of the signed event.

        No state is the likelier one while the posterior's interval holds a half.
        """
        tree, none = self.system.tree, np.full(self.system.size, np.nan)
        if PRIOR not in self._solved:
            return {"prior": none, "posterior": none, "state": np.full(self.system.size, "")}
        # Without a past, the event's own risk is its state, with all the evidence that reaches it.
        state_of = POSTERIOR if tree.survived else tree.signed
        prior, posterior, low, high = (
            np.where(tree.lacking[tree.signed][:, 0], np.nan, gates.probability(value))
            for value in (self._solved[PRIOR], self._solved[state_of], *ends[state_of])
        )
        states = {"failed": low >= 0.5, "sound": high < 0.5, "undecided": posterior >= 0}
        state = np.select(list(states.values()), list(states), "")
        return {"prior": prior, "posterior": posterior, "state": state}


def of_series(system: System, estimate: Estimate) -> SystemEstimate:
    """Return the estimate of a System that is one group, from the estimate of that group."""
    years, none = system.years_at_risk[:, None], np.full(system.size, np.nan)
    return SystemEstimate(
        **vars(estimate),
        annual=annual_risk(estimate.risk, years[:, 0]),
        annual_low=annual_risk(estimate.low, years[:, 0]),
        annual_high=annual_risk(estimate.high, years[:, 0]),
        mode_annual=annual_risk(estimate.mode_risk, years),
        mode_contribution=np.full(estimate.mode_risk.shape, np.nan),
        mode_trials=np.zeros(estimate.mode_risk.shape, np.int64),
        readiness=none,
        prior=none,
        posterior=none,
        state=np.full(system.size, ""),
    )


def _sizes(effects: Effects, factor: float) -> Effects:
    """Return the absolute values of the effects, times a factor.

    An event that is certain either way, and so has no number for the change, is not moved.
    """
    return {event: factor * np.abs(np.nan_to_num(rows)) for event, rows in effects.items()}


def _columns(arrays: Iterable[Array]) -> Array:
    return np.stack(list(arrays), axis=1)
