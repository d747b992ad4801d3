"""For each design the time model that stands, its risk, and its worst year."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from pipeline.estimators.time import timeline
from pipeline.estimators.time.choice import TimeChoice
from pipeline.estimators.time.helping import KEPT_SHARE
from pipeline.model.system import UNION, System
from pipeline.probability.estimate import Estimate, Outcome, SystemEstimate, joined, with_status
from pipeline.probability.intervals import NORMAL_REACH, TAIL
from pipeline.probability.law import Array
from pipeline.probability.lifetime import annual_risk

Estimates = Mapping[str, Estimate]


@dataclass(frozen=True)
class Followed:
    """A group's lives: the `estimate` of its followed rows, and its `years` (3, row, year).

    If `years_err_apart`, each year rests on trials of its own.
    """

    choice: TimeChoice
    years_err_apart: bool
    estimate: Estimate | None
    years: Callable[[], Array]


@dataclass(frozen=True)
class Standing:
    """Each design's `estimate` under the time model that stands, before its years are computed.

    It comes from the `leaves` of this `view` of the System. By design, the extremes are `too_low`,
    the lives are `followed`, and an input `helps`.
    """

    system: System
    by_method: Estimates
    lives: Mapping[str, Followed]
    view: System
    leaves: Estimates
    estimate: SystemEstimate
    too_low: Array
    followed: Array
    helps: Array

    def outcome(self, with_worst_year: bool) -> Outcome:
        system, estimate, followed = self.system, self.estimate, self.followed
        rises = timeline.can_rise(system)
        length = int(np.ceil(system.tree.years.max())) if followed.any() or rises else 1
        pasts = [_risks(self.view, self.leaves, end) for end in ("risk", "low", "high")]
        of_groups = _group_years(system, self.by_method, self.lives, length)
        years = timeline.top_years(replace(system, tree=self.view.tree), of_groups, pasts, length)
        years[:, np.isnan(estimate.risk) | ~(followed | with_worst_year)] = np.nan
        ages = any(g.life and g.life.ageing for g in system.groups.values())
        ages |= any(leaf.by_year is not None for leaf in system.exact.values())
        noisy = any(group_lives.years_err_apart for group_lives in self.lives.values())
        worst_year, worst = _worst(years, system.survived, varies=ages or rises, noisy=noisy)
        # No first year is worse than the whole life, which the extremes bound.
        capped = ~self.too_low & (worst_year == system.survived + 1) & ~np.isnan(worst[2])
        bound = np.maximum(estimate.high / KEPT_SHARE, worst[0])
        worst[2] = np.where(capped & (worst[0] == 0), np.fmin(worst[2], bound), worst[2])
        years[:, ~followed] = np.nan
        return Outcome(estimate, followed, self.helps, worst_year, worst, years)


def standing(
    system: System,
    by_method: Estimates,
    lives: Mapping[str, Followed],
    carried_up: Callable[[System, Estimates], SystemEstimate],
    *,
    yearly: bool,
    may_switch: bool,
) -> Standing:
    too_low, helps = np.zeros(system.size, bool), np.zeros((system.size, len(system.random)), bool)
    for name, group_lives in lives.items():
        group = system.groups[name]
        among = system.among_inputs(group.inputs)
        helps |= group_lives.choice.helps[group.rows].any(axis=1) @ among > 0
        too_low |= group_lives.choice.too_low[group.rows].any(axis=1)
    if too_low.any() and UNION not in lives:
        rows = {name: f.choice.too_low[system.groups[name].rows] for name, f in lives.items()}
        corrected = carried_up(*with_lives(system, by_method, lives, rows)).annual
        uncorrected = carried_up(*with_lives(system, by_method, lives, {})).annual
        too_low &= ~(uncorrected >= KEPT_SHARE * corrected)
    followed = np.full(system.size, True) if yearly else too_low & may_switch
    if yearly:
        view, leaves = year_by_year(system, by_method, lives)
    else:
        view, leaves = with_lives(system, by_method, lives, dict.fromkeys(lives, followed[:, None]))
    estimate = with_status(carried_up(view, leaves), contradicted=too_low & ~followed)
    helps &= too_low[:, None]
    return Standing(system, by_method, lives, view, leaves, estimate, too_low, followed, helps)


def year_by_year(
    system: System, by_method: Estimates, lives: Mapping[str, Followed]
) -> tuple[System, dict[str, Estimate]]:
    """Return the System and its groups' estimates, where every life is followed."""
    view, estimates = with_lives(system, by_method, lives, dict.fromkeys(lives, np.True_))
    if UNION in estimates:
        return view, estimates
    years = _group_years(system, by_method, lives, int(system.tree.years.max()))
    ageing = timeline.with_ageing_gates(system, years, _risks(view, estimates, "risk"))
    return replace(view, tree=ageing.tree), estimates


def _risks(system: System, estimates: Estimates, end: str) -> dict[str, Array]:
    return {
        n: np.nan_to_num(vars(estimates[n])[end])[group.rows] for n, group in system.groups.items()
    }


def with_lives(
    system: System,
    by_method: Estimates,
    lives: Mapping[str, Followed],
    chosen: Mapping[str, Array | np.bool_],
) -> tuple[System, dict[str, Estimate]]:
    """Return the System and its groups' estimates, with lives in the place of some extremes.

    The rows `chosen` (design, class) point to the lives' estimates, which follow the others.

    So do all rows of a weighed group.
    """
    groups, estimates = dict(system.groups), dict(by_method)
    for name, group_lives in lives.items():
        wanted = chosen.get(name, np.False_) | groups[name].is_weighed
        if (estimate := group_lives.estimate) is None or not np.any(wanted):
            continue
        group, first = groups[name], len(estimates[name].risk) if name in estimates else 0
        if group.life and system.is_annual(name):
            years = group.life.years[group_lives.choice.followed] - group.life.survived
            ends = {end: annual_risk(vars(estimate)[end], years) for end in ("risk", "low", "high")}
            estimate = replace(estimate, **ends)
        parts = [(np.arange(first), estimates[name])] if first else []
        estimates[name] = joined([*parts, (first + np.arange(len(estimate.risk)), estimate)])
        places = first + np.cumsum(group_lives.choice.followed) - 1
        groups[name] = replace(group, rows=np.where(wanted, places[group.rows], group.rows))
    return replace(system, groups=groups), {name: estimates[name] for name in groups}


def _group_years(
    system: System, by_method: Estimates, lives: Mapping[str, Followed], length: int
) -> dict[str, Array]:
    """Return each group's risks (3, row, year) of value, low and high.

    A group with no life fails in the first year at risk or never, unless it is annual.
    """
    years = {}
    for name, group in system.groups.items():
        years[name] = np.full((3, group.model.size, length), np.nan)
        if name in lives:
            known = lives[name].years()[..., :length]
            years[name][..., : known.shape[2]] = known
        else:
            estimate = by_method[name]
            years[name][:] = np.array([estimate.risk, estimate.low, estimate.high])[..., None]
            if not system.is_annual(name):
                years[name][..., np.arange(length) != system.survived] = 0
    return years


def _worst(years: Array, survived: int, *, varies: bool, noisy: bool) -> tuple[Array, Array]:
    """Return each design's worst year, and its risk as an array (3, design) of value, low, high.

    Where nothing ages the first year is the worst, as the weak structures fail first. Else the
    upper end is the highest of any year. Plain lives err apart in each year, so their lower end
    allows for the choice among so many (Bonferroni's correction).
    """
    risk, low, high = years[..., survived:] if varies else years[..., survived : survived + 1]
    known, count = ~np.isnan(risk).all(axis=1), risk.shape[1]
    # To nine digits, so that of years that are alike the first is named.
    top = np.fmax.reduce(risk, axis=1)
    at = (risk >= top[:, None] * (1 - 1e-9)).argmax(axis=1)
    if noisy:
        with np.errstate(all="ignore"):
            farther = -special.ndtri(TAIL / count) / NORMAL_REACH
            low = np.where(risk > 0, risk * (low / risk) ** farther, low)
    worst = np.array([top, np.fmax.reduce(low, axis=1), np.fmax.reduce(high, axis=1)])
    return np.where(known, survived + at + 1.0, np.nan), np.where(known, worst, np.nan)
