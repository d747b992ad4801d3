"""`size`: a search on the study's trials, and a verdict on fresh ones."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, cast

import numpy as np

from pipeline.analysis.sizing.job import Sizing, is_sound, only_sweeping
from pipeline.analysis.sizing.ranges import Vary, parts_of, read_ranges
from pipeline.answers import SizeResult, TimeValues
from pipeline.errors import InputError
from pipeline.execution.clusters import open_pool
from pipeline.execution.computation import prepare
from pipeline.execution.helping import help_warnings
from pipeline.execution.storeless import computed
from pipeline.probability.law import Array
from pipeline.results.rows import governing
from pipeline.results.schema import MATERIAL, OBJECTIVE, TIME_VARIABLES, UTILISATION
from pipeline.study.document.compose import StudySource
from pipeline.study.document.settings import AdaptiveMethod, MonteCarloMethod
from pipeline.study.load import read_draft
from pipeline.study.review import output_values
from pipeline.study.study import Study
from pipeline.study.utilisation import checked_utilisation, ratios_after_run
from pipeline.text import label

if TYPE_CHECKING:
    from pipeline.execution.clusters import Client

_OF_TIME = [key for key, variable in TIME_VARIABLES.items() if not variable.inner]


def size(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    *,
    vary: Vary,
    client: "Client | None" = None,
    progress: bool = False,
) -> SizeResult:
    """Find the cheapest design that passes and meets every requirement.

    The cost is the study's `objective`, or else the quantity of material. The risk that is
    returned comes from new trials, which the search did not use. No store is written.

    Parameters
    ----------
    study : str, path or mapping, optional
        The name of a packaged study, the path of a YAML file, or a mapping with the same keys as
        such a file. By default it is the packaged example of the structure.
    overrides : sequence of str, optional
        Changes to the study, written as on the command line, such as `"seed=1"`.
    vary : mapping
        One to four inputs, each with its range as `(low, high)` or `(low, high, step)`.
    client : distributed.Client, optional
        A Dask client to use in place of the study's cluster. It is left open.
    progress : bool, default False
        Whether to print the progress to stderr.

    Returns
    -------
    SizeResult
        A dictionary with what `hydrorisk size --json` prints. If its `verdict` is not `pass`, no
        suitable design was found in the ranges, and `design` is the one that came nearest.

    Raises
    ------
    InputError
        If the study or a range is wrong, or if there is no cost to minimise.
    RunError
        If a design cannot be computed, or if the cluster fails.

    Examples
    --------
    The allowed annual risk of 5e-5 needs a reliability index of 3.89, and so a mean strength of
    150 + 3.89 * 50 = 344.5. The next value in steps of 20 is 360:

    >>> import pipeline
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "objective": "strength",
    ... }
    >>> sized = pipeline.size(study, vary={"strength.mean": (300, 400, 20)})
    >>> sized["design"], sized["verdict"], sized["governed_by"]
    ({'strength.mean': 360.0}, 'pass', ['risk'])
    """
    parts = parts_of(vary)
    try:
        draft = read_draft(study, overrides)
        ends = draft.study(only_sweeping({name: given[:2] for name, given in parts.items()}))
    except InputError as error:
        is_ours = str(error).startswith(tuple(f"sweep.{name}:" for name in parts))
        raise InputError(str(error).replace("sweep.", "--vary ", is_ours)) from None
    ranges = read_ranges(parts, ends)
    checked_utilisation(ends)
    if not (cost := next((name for name in (OBJECTIVE, MATERIAL) if name in ends.outputs), None)):
        raise InputError(
            f"objective: {ends.structure.name} has no material quantity; say what to minimise, "
            f"as in 'objective={ranges[0].name}'"
        )
    work = prepare(ends)
    rows = sum(group.model.size for group in work.systems.of(np.arange(1)).groups.values())
    with open_pool(ends.cluster, client, work.seconds) as pool:
        job = Sizing(draft, ends, rows, ranges, cost, pool, progress)
        for attempt, (point, cov) in enumerate(job.finalists(), start=1):
            job.say("confirming on fresh trials")
            winner = job.confirming(point, cov, attempt)
            found = computed(winner, np.arange(1), pool)
            found[UTILISATION] = ratios_after_run(winner, np.arange(1), found, sizing=True)
            if is_sound(found).all():
                break
        return _result(job, winner, found, job.limits(point) if is_sound(found).all() else {})


def _result(
    job: Sizing, winner: Study, found: dict[str, Array], limits: dict[str, list[str]]
) -> SizeResult:
    design, output = winner.grid.coordinates(0), winner.outputs[job.cost]
    values = {name: column.item() for name, column in output_values(winner).items()}
    events = winner.drawing.get("tree", {})
    risks, shares = found["mode_lifetime_risk"], found["mode_contribution"]
    ratios = dict(zip(job.requirements, found[UTILISATION][0].tolist(), strict=True))
    missed = [name for name, ratio in ratios.items() if not ratio <= 1]
    method = [
        f"method.{k}={label(v)}" for k, v in winner.method.model_dump().items() if k != "name"
    ]
    return {
        "name": winner.name,
        "design": design,
        "units": {span.name: span.unit for span in job.ranges},
        "at_range_end": [s.name for s in job.ranges if design[s.name] in (s.low, s.high)],
        "objective": values[job.cost],
        "objective_name": output.meaning or job.cost,
        "objective_unit": output.unit,
        "material_quantity": values.get(MATERIAL),
        "annual_risk": found["annual_risk"].item(),
        "annual_risk_low": found["annual_risk_low"].item(),
        "annual_risk_high": found["annual_risk_high"].item(),
        "status": found["status"].item(),
        "trials": found["trials"].item(),
        "verdict": "fail" if missed else found["verdict"].item(),
        "risk_verdict": found["verdict"].item(),
        "requirements_met": not missed,
        "utilisation": ratios,
        "missed_requirements": missed,
        "never_met": [name for name in missed if name not in job.ever_met],
        "limited_by": limits,
        "governed_by": list(dict.fromkeys(name for names in limits.values() for name in names)),
        **cast(TimeValues, {key: found.get(key, np.array(np.nan)).item() for key in _OF_TIME}),
        "time": winner.time_settings,
        "service_life": winner.space.years(np.arange(1)).item(),
        "allowed_annual_risk": winner.allowed_annual_risk,
        "governing_mode": governing(np.array(winner.problem.modes), risks, shares, events).item(),
        "designs_tried": job.tried,
        "confirmed_with": [f"method={winner.method.name}", *method, f"seed={winner.seed}"],
        "not_checked": list(winner.not_checked),
        "warnings": [
            *_set_aside(job),
            *prepare(winner).warnings,
            *help_warnings(winner, np.arange(1), found),
        ],
    }


def _set_aside(job: Sizing) -> Iterator[str]:
    document = job.draft.composed.document
    varied = [span.name for span in job.ranges]
    if axes := [name for name in document["sweep"] if name not in varied]:
        yield f"sweep: {', '.join(axes)} is not varied, and has the value it would have unswept"
    if document["variants"]:
        yield "variants: are set aside; the study's own inputs are sized"
    if not isinstance(job.ends.method, AdaptiveMethod | MonteCarloMethod):
        yield f"method: {job.ends.method.name} has no interval, so `auto` took its place"
