"""A System's risk in each year, from those of its leaves."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from pipeline.model.system import UNION, System
from pipeline.probability import gates
from pipeline.probability.law import Array
from pipeline.probability.tree import below, causes

# By group: each year's risk and the ends of its interval (3, row, year), NaN where not known.
GroupYears = Mapping[str, Array]


def can_rise(system: System) -> bool:
    """Whether a year's risk can rise though nothing ages: failures add up under a gate."""
    events = system.tree.events

    def recurs(name: str) -> bool:
        if name in system.groups:
            return events[name].annual or system.groups[name].life is not None
        return name in system.recurs and bool(system.recurs[name].any())

    gathering = (n for n in causes(events) if events[n].children and not events[n].annual)
    lives = (system.groups[name].life for name in system.tree.needed if name in system.groups)
    return any(life and life.accumulation for life in lives) or any(
        recurs(leaf) for gate in gathering for leaf in below(events, gate)
    )


def top_years(system: System, groups: GroupYears, length: int) -> Array:
    """(3, design, year): the chance of the top event in a year, if it has not yet occurred."""
    if UNION in groups:
        years = groups[UNION][..., :length]
    else:
        logs = [_solved(system, groups, end, length)[system.tree.top] for end in range(3)]
        with np.errstate(invalid="ignore"):
            steps = np.diff(logs, axis=1, prepend=0.0)
        years = gates.probability(np.minimum(steps, 0)).transpose(0, 2, 1)
        # Under some gates a year's risk can fall as that of a leaf rises.
        years = np.array([years[0], years.min(axis=0), years.max(axis=0)])
    ages = np.arange(1, length + 1)
    return np.where((ages > system.survived) & (ages <= np.ceil(system.tree.years)), years, np.nan)


def rescaled(system: System, groups: GroupYears, risks: Mapping[str, Array]) -> System:
    """With each cause of the top scaled to what it has in the years at risk, year by year.

    Gates then carry the `risks` of whole lives, and their errors, as if all years were alike.
    """
    last = np.ceil(system.tree.years[:, 0]).astype(int)
    by_year, plainly = _solved(system, groups, 0, last.max()), system.solve(risks)
    numbers = dict(system.tree.numbers)
    for name in causes(system.tree.events):
        logs, life = by_year[name], system.groups[name].life if name in system.groups else None
        if life is None or life.survived != system.survived:
            with np.errstate(all="ignore"):
                past = logs[system.survived - 1] if system.survived else 0.0
                scale = (logs[last - 1, np.arange(system.size)] - past) / plainly[name]
            numbers[name, "scale"] = np.where(np.isfinite(scale), np.abs(scale), 1.0)[:, None]
    return replace(system, tree=replace(system.tree, numbers=numbers))


def _solved(system: System, groups: GroupYears, end: int, length: int) -> dict[str, Array]:
    """Every event's log survival up to each year (year, design)."""
    events, ages, leaves = system.tree.events, np.arange(1, length + 1)[:, None, None], {}
    for name, group in system.groups.items():
        known = groups[name][end, :, :length][group.rows].transpose(2, 0, 1)
        # A first year that is not known leaves all unknown; later ones are past the life.
        known = np.where(np.isnan(known) & ((ages > 1) | (system.survived > 0)), 0.0, known)
        logs = gates.survival(known)
        leaves[name] = logs if events[name].annual else np.cumsum(logs, axis=0)
    for name, probability in system.exact.items():
        recurs = system.recurs[name]
        if name in system.aged:
            logs = gates.survival(system.aged[name][:length])
        else:
            spread = 1.0 if events[name].annual else np.where(recurs, system.tree.years, 1.0)
            logs = np.ones(ages.shape) * gates.survival(probability) / spread
        lasting = np.where(recurs, np.cumsum(logs, axis=0), np.minimum.accumulate(logs))
        leaves[name] = logs if events[name].annual else lasting
    return system.tree.solve(leaves, yearly=True)
