"""A method applied to a study's System, and to those that its evidence and responses need."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from pipeline.estimators.approximation import Approximation
from pipeline.estimators.bounds import USUAL_COV, with_bounds
from pipeline.estimators.forecast import Forecast
from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.jobs import ROUGH_TARGET, Settings, integrand_of_job
from pipeline.estimators.losses import as_wide_as, higher_losses
from pipeline.estimators.sampler import Sampler
from pipeline.estimators.shard import Shard
from pipeline.estimators.system import Estimator, Plans, Tallies
from pipeline.estimators.ways import falls_short
from pipeline.model.responses.response import CAUTIOUS, COVERED
from pipeline.model.system import System
from pipeline.model.time import EXTREMES
from pipeline.probability.estimate import Outcome, joined_outcomes
from pipeline.probability.law import Array

# What the names of their plans and tallies start with. The study's own System has no such mark.
# That of a past comes first, and then that of a view.
_TEST, _WITHOUT_SIGNS, _VIEW, _PAST = "\1test\1", "\1without signs\1", "\2{}\2", "\3{}\3"
_UNMEASURED = _VIEW.format("unmeasured")
_MARK = re.compile("(\3.*?\3)?((\2.*?\2)?(\1.*?\1)?)")
# A test that never fails in so many trials has a risk under 2e-5, far below any limit on it.
_MOST_TEST_TRIALS = 2**18
# A view that hardly fails in so many trials can only lower an interval's lower end to 0.
_MOST_HOPEFUL_TRIALS = 2**18
# For a method that has no precision of its own, the views are sampled as by default.
_USUAL = Sampler(USUAL_COV, 20_000_000)


def _systems(system: System) -> dict[str, System]:
    """Return, by its mark, each System that the study needs."""
    if system.by_past:
        by_past = (
            (_PAST.format(years), _systems(member)) for years, (_, member) in system.by_past.items()
        )
        return {
            past + mark: member for past, systems in by_past for mark, member in systems.items()
        }
    others = {_TEST: system.test, _WITHOUT_SIGNS: system.without_signs}
    systems = {"": system} | {mark: other for mark, other in others.items() if other}
    views = {_VIEW.format(name): view for name, view in system.views.items()}
    views |= {_UNMEASURED: replace(system.unmeasured, test=None)} if system.unmeasured else {}
    for name, view in views.items():
        systems |= {name + mark: member for mark, member in _systems(view).items()}
    return systems


def _mark_of(name: str) -> str:
    return match[0] if (match := _MARK.match(name)) else ""


def _with_mark(mark: str, named: Plans) -> Plans:
    """Return the plans or tallies that have this mark, under their names without it."""
    return {name.removeprefix(mark): named[name] for name in named if _mark_of(name) == mark}


def _unmarked(shard: Shard) -> tuple[str, Shard]:
    mark = _mark_of(shard.job)
    return mark, replace(shard, job=shard.job.removeprefix(mark))


def integrand_of_shard(system: System, shard: Shard) -> Integrand:
    """Return the integrand of a shard's job, for all rows and not only those of the shard."""
    mark, unmarked = _unmarked(shard)
    return integrand_of_job(_systems(system)[mark], unmarked.job)


@dataclass(frozen=True)
class StudyEstimator:
    """The steps of an Estimator, for all Systems of a study side by side."""

    estimator: Estimator

    def seconds(self, system: System) -> float:
        return sum(self._of(mark).seconds(member) for mark, member in _systems(system).items())

    def is_planned(self, system: System, plans: Plans) -> bool:
        """Whether every job of every System has a plan.

        A tile that release 0.2.0 began has no plans for its proof test.
        """
        return all(
            (not mark or not member.groups or _with_mark(mark, plans))
            and self._of(mark).is_planned(member, _with_mark(mark, plans))
            for mark, member in _systems(system).items()
        )

    def plan(self, system: System, earlier: Plans, seed: int) -> Plans:
        return {
            mark + name: plan
            for mark, member in _systems(system).items()
            for name, plan in self._of(mark).plan(member, _with_mark(mark, earlier), seed).items()
        }

    def next_round(self, system: System, plans: Plans, tallies: Tallies) -> Iterator[Shard]:
        for mark, member in _systems(system).items():
            for shard in self._of(mark).next_round(
                member, _with_mark(mark, plans), _with_mark(mark, tallies)
            ):
                yield replace(shard, job=mark + shard.job)

    def run(self, system: System, plans: Plans, shard: Shard, seed: int) -> Any:
        mark, unmarked = _unmarked(shard)
        return self._of(mark).run(_systems(system)[mark], _with_mark(mark, plans), unmarked, seed)

    def forecast(self, system: System, plans: Plans, tallies: Tallies) -> Forecast:
        parts = [
            self._of(mark).forecast(member, _with_mark(mark, plans), _with_mark(mark, tallies))
            for mark, member in _systems(system).items()
        ]
        return Forecast(*np.sum(parts, axis=0).tolist())

    def finish(self, system: System, plans: Plans, tallies: Tallies) -> Outcome:
        outcomes = {
            mark: self._of(mark).finish(member, _with_mark(mark, plans), _with_mark(mark, tallies))
            for mark, member in _systems(system).items()
        }
        if not system.by_past:
            return self._outcome(system, outcomes, "")
        return joined_outcomes(
            (designs, self._outcome(member, outcomes, _PAST.format(years)))
            for years, (designs, member) in system.by_past.items()
        )

    def _outcome(self, system: System, outcomes: Mapping[str, Outcome], past: str) -> Outcome:
        """Return the outcome of the System that has the mark of this past."""
        outcome = _with_evidence(system, outcomes, past)
        if system.unmeasured:
            plain = _with_evidence(
                replace(system.unmeasured, test=None), outcomes, past + _UNMEASURED
            )
            outcome = replace(outcome, unmeasured=plain.years)
        if system.fit is None:
            return outcome
        marks = {name: past + _VIEW.format(name) for name in system.views}
        views = {n: _with_evidence(view, outcomes, marks[n]) for n, view in system.views.items()}
        target = self.estimator.settings.target_cov or USUAL_COV
        bounded = with_bounds(
            outcome, views, system.fit, falls_short(system, system.fit.allowed), target
        )
        return replace(bounded, losses=as_wide_as(bounded, outcome))

    def _of(self, mark: str) -> Estimator:
        """Return the estimator of the System that has this mark."""
        mark = match[2] if (match := _MARK.match(mark)) else mark
        if mark in ("", _WITHOUT_SIGNS):
            return self.estimator
        settings, limit = self.estimator.settings, self.estimator.limit
        if mark.startswith(_UNMEASURED):
            # It is only shown beside the result.
            method = _at_most(settings.method, _MOST_HOPEFUL_TRIALS)
            if isinstance(method, Sampler) and method.target_cov:
                method = replace(method, target_cov=max(method.target_cov, ROUGH_TARGET))
            return Estimator(replace(settings, method=method, by_worst_year=False))
        if mark != _TEST and not isinstance(settings.method, Sampler):
            settings = replace(settings, method=_USUAL)
        if mark.endswith(_TEST):
            method = _at_most(settings.method, _MOST_TEST_TRIALS)
            return Estimator(Settings(method, EXTREMES, by_worst_year=False, with_worst_year=False))
        if not mark.startswith(_VIEW.format(CAUTIOUS)):
            settings = replace(settings, method=_at_most(settings.method, _MOST_HOPEFUL_TRIALS))
        if mark.startswith(_VIEW.format(COVERED)):
            return Estimator(replace(settings, by_worst_year=False, with_worst_year=False))
        return Estimator(settings, limit)


def _at_most(method: Sampler | Approximation, trials: int) -> Sampler | Approximation:
    """Return the method with at most so many trials. A fixed number of trials stays as it is."""
    if isinstance(method, Sampler) and method.target_cov is not None:
        return replace(method, max_trials=min(method.max_trials, trials))
    return method


def _with_evidence(system: System, outcomes: Mapping[str, Outcome], view: str) -> Outcome:
    """Return the outcome of the System that has this mark, from those of all Systems."""
    outcome = outcomes[view]
    if system.without_signs and system.signs_only_raise is not None:
        outcome = _not_below(outcome, outcomes[view + _WITHOUT_SIGNS], system.signs_only_raise)
    if not system.test:
        return outcome
    test = outcomes[view + _TEST].estimate
    return replace(outcome, proof_test=np.array([test.risk, test.low, test.high]))


def _not_below(signed: Outcome, unsigned: Outcome, designs: Array) -> Outcome:
    """Return the outcome with, in these designs, each risk that is higher without the signs."""
    with_signs, without_signs = signed.estimate, unsigned.estimate
    of_top = designs & (without_signs.risk > with_signs.risk)
    of_modes = designs[:, None] & (without_signs.mode_risk > with_signs.mode_risk)
    chosen = {}
    for name in {field.name for field in fields(with_signs)} - {"prior", "posterior", "state"}:
        signed_values, unsigned_values = getattr(with_signs, name), getattr(without_signs, name)
        rows = of_top if signed_values.ndim == 1 else of_top[:, None]
        if name in ("high", "annual_high", "mode_high"):
            signed_values = unsigned_values = np.where(
                designs.reshape(rows.shape),
                np.maximum(signed_values, unsigned_values),
                signed_values,
            )
        is_of_mode = name.startswith("mode_") and name != "mode_contribution"
        chosen[name] = np.where(of_modes if is_of_mode else rows, unsigned_values, signed_values)
    is_worse = designs & (unsigned.worst[0] > signed.worst[0])
    if (sections := signed.sections) and unsigned.sections:
        risks = np.maximum(sections.risks, unsigned.sections.risks * designs[:, None])
        sections = sections._replace(risks=risks)
    return replace(
        signed,
        sections=sections,
        losses=higher_losses(signed, unsigned, designs),
        estimate=replace(with_signs, **chosen),
        worst_year=np.where(is_worse, unsigned.worst_year, signed.worst_year),
        worst=np.where(is_worse, unsigned.worst, signed.worst),
        years=np.where(
            designs[:, None] & (unsigned.years > signed.years), unsigned.years, signed.years
        )
        if unsigned.years.shape == signed.years.shape
        else signed.years,
    )
