"""A System's risk in each year, from those of its leaves."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from pipeline.model.system import COMING, PAST, UNION, System
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.solving import annual_gates, solve
from pipeline.probability.tree import PAST_YEARS, YEARS, causes

# By group: each year's risk and the ends of its interval (3, row, year), NaN where not known.
GroupYears = Mapping[str, Array]
# By group: a probability for each design and class.
Risks = Mapping[str, Array]


def can_rise(system: System) -> bool:
    """Whether a year's risk can rise though nothing ages: failures add up under a gate."""
    events, recurs = system.tree.events, dict[str, bool]()
    for name, event in reversed(list(events.items())):
        if name in system.groups:
            recurs[name] = event.annual or system.groups[name].life is not None
        elif name in system.exact:
            recurs[name] = bool(system.exact[name].recurs.any())
        else:
            recurs[name] = any(recurs.get(child) for child in event.children)
    gathering = (n for n in causes(events) if events[n].children and not events[n].annual)
    lives = (system.groups[name].life for name in system.tree.needed if name in system.groups)
    return any(life and life.history for life in lives) or any(map(recurs.get, gathering))


def top_years(system: System, groups: GroupYears, pasts: Sequence[Risks], length: int) -> Array:
    """Return (3, design, year): the chance of the top event in a year, if it has not yet occurred.

    `pasts` are the probabilities of the groups of the past, then their lower and upper ends.
    """
    years = (
        groups[UNION][..., :length] if UNION in groups else _of_tree(system, groups, pasts, length)
    )
    return np.where(system.tree.at_risk(length)[..., 0].T, years, np.nan)


def with_ageing_gates(system: System, groups: GroupYears, risks: Risks) -> System:
    """Return the System with the years by which each annual gate's mean risk must be multiplied.

    A gate of its children's mean `risks` is not its own mean, where they change with age.
    """
    tree, length = system.tree, int(np.ceil(system.tree.years.max()))
    annual = [name for name in system.groups if system.is_annual(name)]
    by_year = [leaf.by_year for name, leaf in system.exact.items() if tree.events[name].annual]
    if not any(system.groups[name].life for name in annual) and all(
        risk is None for risk in by_year
    ):
        return system
    exact = {n: _exact_by_year(system, n, length) for n in system.exact if tree.events[n].annual}
    leaf_years = exact | {name: np.zeros((length, 1, 1)) for name in annual if name in tree.events}
    for name in annual:
        event, _, case = system.groups[name].role
        leaf_years[event] = leaf_years[event] + (
            0.0 if case else _group_by_year(system, groups, name, 0, length)
        )
    means = system.mean_leaves(risks)
    coming = {name: means.coming[name][0] for name in leaf_years}
    past = {name: means.past.get(name, coming[name]) for name in leaf_years}
    of_years, numbers = annual_gates(tree, leaf_years), dict(tree.numbers)
    in_past = (np.arange(length) < tree.survived)[:, None, None]
    for key, leaves, counted in (
        (YEARS, coming, tree.at_risk(length)),
        (PAST_YEARS, past, in_past),
    ):
        for name, mean in annual_gates(tree, leaves).items():
            with np.errstate(all="ignore"):
                years = np.where(counted, of_years[name], 0.0).sum(axis=0) / mean
            usual = np.broadcast_to(counted, tree.at_risk(length).shape).sum(axis=0)
            numbers[name, key] = np.where(np.isfinite(years), np.abs(years), usual)
    return replace(system, tree=replace(tree, numbers=numbers))


def _of_tree(system: System, groups: GroupYears, pasts: Sequence[Risks], length: int) -> Array:
    """Return the top's years (3, design, year), with the errors of the groups added up.

    An error in a year and one in the years before it can move that year's risk opposite ways, and
    so can two groups under a negation. Each is moved alone, so that they do not cancel.
    """
    exact = {name: _exact_by_year(system, name, length) for name in system.exact}

    def top(logs: Risks) -> Array:
        return solve(system.tree, system.leaves(logs, exact), yearly=True)[system.tree.top]

    def risk(up_to: Array, before: Array) -> Array:
        with np.errstate(invalid="ignore"):
            step = up_to - np.concatenate([np.zeros_like(before[:1]), before[:-1]])
        return gates.probability(np.minimum(step, 0)).T

    middle, *ends = (_logs(system, groups, past, end, length) for end, past in enumerate(pasts))
    base = top(middle)
    years = risk(base, base)
    low, high = years.copy(), years.copy()
    has_negation = any(event.kind in ("not", "xor") for event in system.tree.events.values())
    for names in [[name] for name in middle] if has_negation else [list(middle)]:
        lasting = [n for n in names if system.groups[n].role.period == COMING]
        lasting = [name for name in lasting if not system.is_annual(name)]
        by_year, by_rest = [np.zeros_like(years)], [np.zeros_like(years)]
        for end in ends:
            moved = top(middle | {name: end[name] for name in names})
            last_moved = {name: _with_last_year_of(middle[name], end[name]) for name in lasting}
            by_year.append(risk(top(middle | last_moved) if lasting else base, base) - years)
            by_rest.append(risk(moved, moved) - years - by_year[-1])
        low += np.fmin.reduce(by_year) + np.fmin.reduce(by_rest)
        high += np.fmax.reduce(by_year) + np.fmax.reduce(by_rest)
    return np.clip([years, low, high], 0, 1)


def _with_last_year_of(logs: Array, other: Array) -> Array:
    """Return years whose sum up to any year takes that year alone from `other`."""
    with np.errstate(invalid="ignore"):
        change = np.nan_to_num(other - logs, nan=0.0, posinf=0.0, neginf=0.0)
    return np.asarray(logs + np.diff(change, axis=0, prepend=0.0))


def _logs(
    system: System, groups: GroupYears, past: Risks, end: int, length: int
) -> dict[str, Array]:
    """Return each group's log survival at one `end` of its interval, by year if it is to come."""
    return {
        name: _group_by_year(system, groups, name, end, length)
        if group.role.period == COMING
        else gates.log_survival(past[name])
        for name, group in system.groups.items()
    }


def _group_by_year(system: System, groups: GroupYears, name: str, end: int, length: int) -> Array:
    """Return the log survival of each year (year, design, class), which is 0 outside its period."""
    group, years = system.groups[name], np.arange(1, length + 1)[:, None, None]
    known = groups[name][end, :, :length][group.rows].transpose(2, 0, 1)
    if group.role.period == PAST:
        known = np.where(years > system.survived, 0.0, known)
    # A first year that is not known leaves all unknown; later ones are past the life.
    return gates.log_survival(
        np.where(np.isnan(known) & ((years > 1) | (system.survived > 0)), 0.0, known)
    )


def _exact_by_year(system: System, name: str, length: int) -> Array:
    leaf, tree = system.exact[name], system.tree
    if leaf.by_year is not None:
        return gates.log_survival(leaf.by_year[:length])
    logs = gates.log_survival(leaf.probability) + np.zeros((length, 1, 1))
    if tree.events[name].annual:
        return logs
    is_first = (np.arange(length) == tree.survived)[:, None, None]
    return np.where(leaf.recurs, logs / (tree.years - tree.survived), np.where(is_first, logs, 0.0))
