"""What every sizing starts from, and the answer that it ends with."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from pipeline.analysis.schedule import schedule_of
from pipeline.analysis.sizing.job import only_sweeping
from pipeline.analysis.sizing.ranges import Range
from pipeline.answers import Schedule, SizeResult, TimeValues
from pipeline.errors import InputError
from pipeline.execution.computation import prepare
from pipeline.execution.costly.record import fit_summary
from pipeline.execution.helping import help_warnings
from pipeline.probability.law import Array
from pipeline.results.losses import OF_COST, OF_EACH_LOSS, costs_of, expected_losses
from pipeline.results.rows import governing
from pipeline.results.schema import (
    LOSSES,
    MATERIAL,
    OBJECTIVE,
    TIME_VARIABLES,
    TOTAL_COST,
    UTILISATION,
)
from pipeline.study.after_run import result_limits
from pipeline.study.document.sections import full_name
from pipeline.study.document.settings import AdaptiveMethod, MonteCarloMethod
from pipeline.study.load import Draft
from pipeline.study.review import output_values
from pipeline.study.study import Study
from pipeline.text import label

SET_ASIDE = (
    "variants: are set aside; the study's own inputs are sized. --each-variant sizes each of them"
)
_OF_TIME = [key for key, variable in TIME_VARIABLES.items() if not variable.inner]


class Sized(NamedTuple):
    """The outcome of a sizing.

    The `winner` is the study of the `design` alone, and `variables` are those of its run.
    `ranges` and `limits` go by the design's keys. The cost is the sum of the outputs in `costs`.
    """

    draft: Draft
    ends: Study
    winner: Study
    variables: Mapping[str, Array]
    design: dict[str, Any]
    ranges: Mapping[str, Range]
    costs: Sequence[str]
    limits: dict[str, list[str]]
    ever_met: Collection[str]
    tried: int


def over_ends(draft: Draft, vary: Mapping[str, list[Any]], changes: Mapping[str, Any]) -> Study:
    """Return the study swept over the two ends of each range, which reads and checks them."""
    try:
        return draft.study(
            {**only_sweeping({name: parts[:2] for name, parts in vary.items()}), **changes}
        )
    except InputError as error:
        is_about_range = str(error).startswith(tuple(f"sweep.{name}:" for name in vary))
        raise InputError(str(error).replace("sweep.", "--vary ", is_about_range)) from None


def objective_name(study: Study, varied: str, part: str = "") -> str:
    """Return the name of what to minimise: the study's cost, or else that of this `part`."""
    if study.stakes.cost and OBJECTIVE not in study.outputs:
        return TOTAL_COST if study.stakes.losses else study.stakes.cost_name
    names = (full_name(owner, name) for owner in ("", part) for name in (OBJECTIVE, MATERIAL))
    if not (cost := next((name for name in names if name in study.outputs), None)):
        raise InputError(
            f"objective: {study.structure.name} has no material quantity; say what to minimise, "
            f"as in 'objective={varied}'"
        )
    return cost


def answer(sized: Sized) -> SizeResult:
    """Return the outcome of a sizing as the dictionary that `size` returns."""
    winner, variables, design, limits = sized.winner, sized.variables, sized.design, sized.limits
    values = {name: column.item() for name, column in output_values(winner).items()}
    known_outputs, events = dict(winner.outputs), winner.drawing.get("tree", {})
    if cost := TOTAL_COST in variables and winner.stakes.cost:
        values[TOTAL_COST] = variables[TOTAL_COST].item()
        known_outputs[TOTAL_COST] = cost._replace(meaning="total cost")
    outputs = [known_outputs[name] for name in sized.costs]
    risks, shares = variables["mode_lifetime_risk"], variables["mode_contribution"]
    rules = [*winner.requirements.held, *result_limits(winner, sizing=True)]
    ratios = dict(zip(rules, variables[UTILISATION][0].tolist(), strict=True))
    missed = [name for name, ratio in ratios.items() if not ratio <= 1]
    method = [
        f"method.{k}={label(v)}" for k, v in winner.method.model_dump().items() if k != "name"
    ]
    at_ends = [key for key, span in sized.ranges.items() if design[key] in (span.low, span.high)]
    times = cast(TimeValues, {key: variables.get(key, np.array(np.nan)).item() for key in _OF_TIME})
    result: SizeResult = {
        "name": winner.name,
        "design": design,
        "units": {key: span.unit for key, span in sized.ranges.items()},
        "at_range_end": at_ends,
        "objective": sum(values[name] for name in sized.costs),
        "objective_name": " + ".join(
            o.meaning or n for o, n in zip(outputs, sized.costs, strict=True)
        ),
        "objective_unit": outputs[0].unit,
        "material_quantity": values.get(MATERIAL),
        "annual_risk": variables["annual_risk"].item(),
        "annual_risk_low": variables["annual_risk_low"].item(),
        "annual_risk_high": variables["annual_risk_high"].item(),
        "status": variables["status"].item(),
        "trials": variables["trials"].item(),
        "verdict": "fail" if missed else variables["verdict"].item(),
        "risk_verdict": variables["verdict"].item(),
        "requirements_met": not missed,
        "utilisation": ratios,
        "missed_requirements": missed,
        "never_met": [name for name in missed if name not in sized.ever_met],
        "limited_by": limits,
        "governed_by": list(dict.fromkeys(name for names in limits.values() for name in names)),
        **times,  # type: ignore[typeddict-item]
        "time": winner.time_settings,
        "service_life": winner.space.years(np.arange(1)).item(),
        "allowed_annual_risk": winner.allowed_annual_risk,
        "governing_mode": governing(np.array(winner.problem.modes), risks, shares, events).item(),
        "designs_tried": sized.tried,
        "confirmed_with": [f"method={winner.method.name}", *method, f"seed={winner.seed}"],
        "input_files": dict(winner.input_files),
        "not_checked": list(winner.not_checked),
        "warnings": [
            *_set_aside(sized),
            *prepare(winner).warnings,
            *help_warnings(winner, np.arange(1), variables),
        ],
    }
    if winner.space.grid.sections:
        result["sections"] = _schedule(sized, at_ends)
    if stated := winner.stakes.document.get(LOSSES):
        result["losses"] = expected_losses(stated, {k: variables[k][0] for k in OF_EACH_LOSS})
    if TOTAL_COST in variables:
        result["costs"] = costs_of(
            winner.outputs[winner.stakes.cost_name].unit,
            values[winner.stakes.cost_name],
            {key: variables[key].item() for key in OF_COST},
        )
    if winner.responses:
        result["responses"] = fit_summary(winner.responses)
    return result


def _schedule(sized: Sized, at_ends: Collection[str]) -> Schedule:
    """Return the winner's schedule. If it was sized by section, each row says what limits it."""
    schedule = schedule_of(sized.winner, np.arange(1), sized.variables)
    if not sized.limits or sized.winner.grid.axes:
        return schedule
    limits = {key: ["the range"] for key in at_ends} | sized.limits
    for row, section in zip(schedule["rows"], sized.winner.space.grid.sections, strict=True):
        start = f"{section.key}."
        keys = [key for key in sized.design if key.startswith(start)]
        words = {key.removeprefix(start): " and ".join(limits.get(key, ())) for key in keys}
        row["limited_by"] = "; ".join(
            f"{name}: {text}" if len(words) > 1 else text for name, text in words.items()
        )
    return schedule


def _set_aside(sized: Sized) -> Iterator[str]:
    """Yield a warning for each key of the study that the sizing did not follow."""
    document, method = sized.draft.composed.document, sized.ends.method
    varied = {*sized.ranges, *(span.name for span in sized.ranges.values())}
    if document["variants"]:
        yield SET_ASIDE
    if axes := [name for name in document["sweep"] if name not in varied]:
        yield f"sweep: {', '.join(axes)} is not varied, and has the value it would have unswept"
    if not isinstance(method, AdaptiveMethod | MonteCarloMethod):
        yield f"method: {method.name} has no interval, so `auto` took its place"
