"""`size --by-section`: each section gets its own values.

1. Each section is sampled alone, over the range.
2. A sum of the sections' risks is spent where it saves most.
3. Sections fail together, and other parts take their share. So runs of the whole find the sum at
   which it just passes, and one more, on fresh trials, gives the verdict.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pipeline.analysis.sizing.allocation import Chain, Choice, allocated, cost_of, risk_of
from pipeline.analysis.sizing.conduit import Compute, Conduit, emptied
from pipeline.analysis.sizing.job import is_sound, judged, method_for, only_sweeping
from pipeline.analysis.sizing.ranges import read_ranges
from pipeline.analysis.sizing.result import Sized, objective_name, over_ends
from pipeline.errors import InputError, unknown
from pipeline.execution.pools import Pool
from pipeline.execution.storeless import computed
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.readers.units import read_quantity
from pipeline.results.schema import TOTAL_COST, UTILISATION
from pipeline.study.after_run import limit_on_test, result_limits
from pipeline.study.document.layers import owner_of
from pipeline.study.document.sections import full_name, tables_of, with_tables
from pipeline.study.load import Draft
from pipeline.study.study import Study
from pipeline.study.utilisation import checked_utilisation, ratios_after_run
from pipeline.text import counted, part_of

MaxStep = float | str | Mapping[str, float | str] | None
# Each section is tried with every combination of the inputs' values, and those multiply.
_MOST_INPUTS = 2
# A section's risk is needed only roughly: an error of a fifth in it costs 0.1 % of the material.
_SURVEY = {"name": "auto", "target_cov": 0.15, "max_trials": 2**14}
# The precision of the first runs of the whole, and the factor between their budgets. The later,
# finer runs have the narrow factor.
_ROUGH_COV, _WIDE, _NARROW = 0.1, 3.0, 1.2
# The whole stays _CAUTION standard errors below the limit, so that fresh trials will pass it. The
# precision is chosen within _COVS, so that this adds the share _GIVEN_AWAY to the cost.
_CAUTION, _GIVEN_AWAY, _COVS = 4.5, 0.003, (0.01, 0.03)
# Runs of the whole at each precision, and confirmations, at most.
_MOST_RUNS = 5


@dataclass
class BySection:
    """One sizing by section. `ends` is the study swept over the two ends of each range."""

    draft: Draft
    ends: Study
    conduits: Sequence[Conduit]
    costs: Sequence[str]
    tried: int = 0
    is_yearly: bool = False
    chains: list[Chain] = field(default_factory=list)

    @classmethod
    def of(
        cls,
        draft: Draft,
        vary: Mapping[str, list[Any]],
        max_step: MaxStep,
        fitted_over: Callable[..., Draft],
    ) -> "BySection":
        """Set up the sizing. Raises InputError for ranges or steps that the study cannot have.

        `fitted_over` gives a study's responses their values.
        """
        document = draft.composed.document
        if not (tables := tables_of(document)):
            raise InputError("--by-section: the study has no `sections`; give it a table of them")
        if len(vary) > _MOST_INPUTS:
            raise InputError("--vary: with --by-section, give one or two inputs")
        by_part = _by_part(vary, document)
        for part, names in by_part.items():
            tables[part] = emptied(
                tables[part], [n.removeprefix(full_name(part, "")) for n in names]
            )
        spans = {name: vary[typed] for names in by_part.values() for name, typed in names.items()}
        ends = over_ends(draft, spans, changes := with_tables(document, tables))
        if ends.problem.evidence.measurements:
            raise InputError(
                "--by-section: cannot size a conduit with `measurements`, because they tie its "
                "sections to each other; size it without that flag, or sweep the sections' values"
            )
        is_limited = any(limit.loss is not None for limit in result_limits(ends).values())
        if is_limited or objective_name(ends, next(iter(spans)), next(iter(by_part))) == TOTAL_COST:
            raise InputError(
                "--by-section: weighs each section's material against its risk, and cannot follow "
                "a tolerable loss or a total cost. Size it without that flag, or add losses=null "
                "cost=null and then run the schedule with them"
            )
        ranges, steps = (
            {span.name: span for span in read_ranges(spans, ends)},
            _steps(max_step, vary),
        )
        conduits = [
            Conduit(
                part,
                [section for section in ends.space.grid.sections if section.part == part],
                [ranges[name] for name in names],
                [_read_step(steps.get(typed), ranges[name].unit) for name, typed in names.items()],
            )
            for part, names in by_part.items()
        ]
        costs = [objective_name(ends, conduit.ranges[0].name, conduit.part) for conduit in conduits]
        if len({ends.outputs[name].unit for name in costs}) > 1:
            raise InputError(
                "objective: the parts' materials have different units; give the study one"
            )
        if ends.responses:
            draft = fitted_over(draft, ends, list(ranges.values()), changes)
            ends = over_ends(draft, spans, changes)
        checked_utilisation(ends)
        return cls(draft, ends, conduits, costs)

    def sized(self, pool: Pool, say: Callable[[str], None]) -> Sized:
        """Return the sized design, by the three steps that the top of this file lists."""

        def compute(study: Study, designs: Array) -> dict[str, Array]:
            say(f"trying {counted(len(designs), 'design')}")
            self.tried += len(designs)
            return computed(study, designs, pool)

        self._tabulate()
        self._survey(None, compute)
        budget = self._fitted(1.0, _WIDE, _ROUGH_COV, compute)
        self._survey(allocated(self.chains, budget), compute)
        cov = self._precision(budget)
        budget, last = self._fitted(budget, _NARROW, cov, compute, _CAUTION * cov), None
        for attempt in range(1, _MOST_RUNS + 1):
            choice = allocated(self.chains, budget)
            if last is None or _key(choice) != _key(last[0]):
                say("confirming on fresh trials")
                seed = (self.ends.seed + attempt) % 2**63
                winner = self._study(choice, method=method_for(self.ends, cov), seed=seed)
                variables = computed(winner, np.arange(1), pool)
                variables[UTILISATION] = ratios_after_run(
                    winner, np.arange(1), variables, sizing=True
                )
                last = choice, winner, variables
            choice, winner, variables = last
            if is_sound(variables).all():
                break
            self._heed_years(variables)
            excess = max(_levels(winner, variables).item(), 0) + attempt * _CAUTION * cov
            budget = min(budget, risk_of(self.chains, choice)) / math.exp(min(2 * excess, 5))
        return self._outcome(choice, winner, variables)

    def _study(self, choice: Choice | None, swept: Conduit | None = None, **changes: Any) -> Study:
        """Return the study with a choice in its cells, or else the highest candidates.

        A conduit that is `swept` has all its candidates, in all its sections at once.
        """
        document, sweep = self.draft.composed.document, {}
        tables = tables_of(document)
        for at, conduit in enumerate(self.conduits):
            tables[conduit.part] = emptied(tables[conduit.part], conduit.names)
            if conduit is swept:
                sweep = {
                    span.name: axis.tolist()
                    for span, axis in zip(conduit.ranges, conduit.axes, strict=True)
                }
                continue
            places = (
                choice[at] if choice else np.full((len(conduit.sections), len(conduit.axes)), -1)
            )
            tables[conduit.part] = conduit.filled(tables[conduit.part], places)
        return self.draft.study(only_sweeping(sweep) | with_tables(document, tables) | changes)

    def _tabulate(self) -> None:
        for conduit, cost in zip(self.conduits, self.costs, strict=True):
            conduit.tabulate(self._study(None, conduit), cost, yearly=self.is_yearly)

    def _survey(self, around: Choice | None, compute: Compute) -> None:
        """Sample each section alone, over its whole range or `around` a choice."""
        for at, conduit in enumerate(self.conduits):
            nodes = conduit.nodes(around[at] if around else None)
            conduit.survey(
                nodes, self._study(None, variants=conduit.variants(nodes), method=_SURVEY), compute
            )
        self.chains = [conduit.chain() for conduit in self.conduits]

    def _heed_years(self, variables: Mapping[str, Array]) -> None:
        """Tabulate the requirements again, the first time that a run goes year by year.

        Such a design is held to its requirements in a single year too.
        """
        if (
            YEARLY in variables["time_model"]
            and not self.is_yearly
            and self.ends.problem.time.model != YEARLY
        ):
            self.is_yearly = True
            self._tabulate()
            self.chains = [conduit.chain() for conduit in self.conduits]

    def _fitted(
        self, budget: float, spread: float, cov: float, compute: Compute, margin: float = 0.0
    ) -> float:
        """Return the sum of the sections' risks that keeps the whole a `margin` below the limit."""
        levels: dict[float, float] = {}
        for _ in range(_MOST_RUNS):
            choices = (allocated(self.chains, budget * spread**power) for power in (-1, 0, 1))
            untried = {math.log(risk_of(self.chains, choice)): choice for choice in choices}
            if not (
                untried := {log: choice for log, choice in untried.items() if log not in levels}
            ):
                break
            variants = {str(at): self._cells(choice) for at, choice in enumerate(untried.values())}
            study = self._study(None, variants=variants, method=method_for(self.ends, cov))
            variables = compute(study, np.arange(len(untried)))
            levels |= zip(untried, (_levels(study, variables) + margin).tolist(), strict=True)
            self._heed_years(variables)
            before, budget = budget, math.exp(_root(levels))
            if abs(math.log(budget / before)) <= 1.5 * math.log(spread):
                break
        return budget

    def _precision(self, budget: float) -> float:
        """Return the coefficient of variation at which to run the whole.

        The less the cost changes with the risk, the less precision is needed.
        """
        safer_cost, riskier_cost = (
            cost_of(self.chains, allocated(self.chains, budget * factor))
            for factor in (1 / _WIDE, _WIDE)
        )
        slope = (safer_cost - riskier_cost) / max(abs(safer_cost), 1e-300) / (2 * math.log(_WIDE))
        return round(float(np.clip(_GIVEN_AWAY / _CAUTION / max(slope, 1e-9), *_COVS)), 3)

    def _cells(self, choice: Choice) -> dict[str, float]:
        by_conduit = zip(self.conduits, choice, strict=True)
        return {
            key: value for conduit, places in by_conduit for key, _, value in conduit.cells(places)
        }

    def _outcome(self, choice: Choice, winner: Study, variables: dict[str, Array]) -> Sized:
        by_conduit = list(zip(self.conduits, choice, strict=True))
        ranges = {
            key: span for conduit, places in by_conduit for key, span, _ in conduit.cells(places)
        }
        limits = zip(
            ranges,
            (names for conduit, at in by_conduit for names in conduit.limits(at)),
            strict=True,
        )
        never_met = {
            name
            for conduit in self.conduits
            for name, ratios in conduit.ratios.items()
            if not (ratios <= 1).reshape(len(ratios), -1).any(axis=1).all()
        }
        return Sized(
            self.draft,
            self.ends,
            winner,
            variables,
            self._cells(choice),
            ranges,
            list(dict.fromkeys(self.costs)),
            {key: names for key, names in limits if names} if is_sound(variables).all() else {},
            {name for conduit in self.conduits for name in conduit.ratios} - never_met,
            self.tried,
        )


def _by_part(vary: Mapping[str, Any], document: Mapping[str, Any]) -> dict[str, dict[str, str]]:
    """Return each conduit's varied inputs, by their full names, each with its name as typed.

    In a plant, a name without its part means that input in every conduit that has it.
    """
    conduits, by_part = tables_of(document), dict[str, dict[str, str]]()
    for typed in vary:
        names = [typed] if part_of(typed) else [full_name(part, typed) for part in conduits]
        known = [name for name in document["inputs"] if part_of(name) in conduits]
        if not (names := [name for name in names if owner_of(name)[0] in known]):
            raise unknown("input of a conduit with sections", typed, known, "--vary")
        for name in names:
            by_part.setdefault(part_of(name), {})[name] = typed
    return by_part


def _steps(given: MaxStep, vary: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return the largest step between sections, as typed, by the name of its input."""
    if isinstance(given, Mapping):
        for name in given.keys() - vary.keys():
            raise unknown("varied input", name, vary, "--max-step")
        return given
    if given is not None and len(vary) > 1:
        raise InputError("--max-step: with two inputs, name the one that it limits, as NAME=STEP")
    return dict.fromkeys(vary, given)


def _read_step(given: object, unit: str) -> float:
    step = math.inf if given is None else read_quantity(given, unit, "--max-step", difference=True)
    if step < 0:
        raise InputError(
            f"--max-step: {step:g} is below 0; give the largest change that is allowed"
        )
    return step


def _key(choice: Choice) -> list[Any]:
    return [places.tolist() for places in choice]


def _levels(study: Study, variables: Mapping[str, Array]) -> Array:
    """Return the log of each design's risk over what is allowed, or that of its test if higher."""
    low, high, _ = judged(study, variables)
    shares = [np.where(low > 0, np.sqrt(low * high), high) / study.allowed_annual_risk]
    if allowed := limit_on_test(study, sizing=True):
        shares.append(variables["proof_test_risk"] / allowed)
    return np.log(np.clip(np.nan_to_num(np.max(shares, axis=0), nan=np.inf), 1e-9, 1e9))


def _root(levels: Mapping[float, float]) -> float:
    """Return the log of the sum at which the level is 0, from the `levels` at some such logs.

    The whole's risk grows no faster than the sum. Where other parts have most of it, it grows far
    more slowly, and a step is then limited.
    """
    logs = np.sort(list(levels))
    rising = np.maximum.accumulate([levels[log] for log in logs])
    if rising[0] <= 0 <= rising[-1]:
        return float(np.interp(0, rising, logs))
    slope = np.ptp(rising) / np.ptp(logs) if len(logs) > 1 else 1.0
    end = 0 if rising[0] > 0 else -1
    return float(logs[end] - np.clip(rising[end] / np.clip(slope, 0.1, 1), -5, 5))
