"""What an engineer verifies by hand before a run: the grid, and one design at central values."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, cast

import numpy as np

from pipeline.analysis.calculation import (
    central_modes,
    central_workings,
    last_year,
    with_sources,
)
from pipeline.analysis.one_run import with_responses
from pipeline.analysis.schedule import piece_counts, schedule_of
from pipeline.answers import CheckedInput, CheckResult, OptionalChecks
from pipeline.errors import RunError
from pipeline.execution.computation import prepare
from pipeline.execution.helping import MOST_TRIED, help_warnings, run_briefly
from pipeline.execution.history import located
from pipeline.execution.layout import require_free_names
from pipeline.execution.scripts import job_script, memory_warnings
from pipeline.model.grid import spread
from pipeline.model.life import law_over
from pipeline.model.model import one_design
from pipeline.model.sources import Source
from pipeline.model.system_builder import Systems
from pipeline.model.time import YEARLY
from pipeline.probability.law import Array
from pipeline.results.measured import compared
from pipeline.results.selection import positions
from pipeline.structures.interface import Values
from pipeline.study.document.clusters import BatchCluster
from pipeline.study.document.own_model import ModelSource
from pipeline.study.document.own_structure import users_code
from pipeline.study.document.source import StudySource
from pipeline.study.inputs.samples import with_tests
from pipeline.study.load import read_draft
from pipeline.study.measurements.summary import before_and_after, described
from pipeline.study.review import output_values
from pipeline.study.sections.views import at_sections
from pipeline.study.study import Study
from pipeline.study.utilisation import checked_utilisation, utilisation


def check(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    select: Mapping[str, Any] | None = None,
    model: ModelSource = None,
) -> CheckResult:
    """Validate a study without running it, and calculate one design at central values.

    The design is the one with the smallest margin. Use its forces and stresses to verify the
    model by hand before a long run.

    Parameters
    ----------
    study : str, path or mapping, optional
        The name of a packaged study, the path of a YAML file or a workbook, or a mapping with the
        keys of a YAML file. By default it is the packaged example of the structure.
    overrides : sequence of str, or mapping, optional
        Changes to the study, written as on the command line, such as `"seed=1"`, or as a mapping,
        such as `{"seed": 1, "liner_thickness": [20, 25]}`, in which a list is a sweep.
    select : mapping, optional
        A value for each axis to fix. The design is chosen among those that have these values.
    model : callable or path, optional
        What computes the study's `responses`, as for `run`. It is run once at most, for the first
        design.

    Returns
    -------
    CheckResult
        A dictionary with what `hydrorisk check --json` prints.

    Raises
    ------
    InputError
        If the study, an override or `select` is wrong.
    RunError
        If the run of the model fails.

    Examples
    --------
    Of three loads, the highest leaves the smallest margin:

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [100, 150, 200]},
    ... }
    >>> checked = hydrorisk.check(study)
    >>> checked["designs"], checked["design"]
    (3, {'load': 200.0})
    >>> mode = checked["modes"]["yielding"]
    >>> mode["capacity"] - mode["demand"]
    100.0
    """
    draft = read_draft(study, overrides, model)
    loaded = draft.study({})
    require_free_names(loaded)
    grid, (folder, notices) = loaded.grid, located(loaded)
    fixed = positions({a.name: a.values for a in grid.axes}, select or {})
    where = tuple(fixed.get(axis.name, slice(None)) for axis in grid.axes)
    candidates = np.arange(grid.size).reshape(grid.shape)[where].reshape(-1)
    loaded, response_checks = with_responses(draft, loaded, candidates[0])
    unfitted, work = loaded.space.unfitted, prepare(loaded)
    utilisations = utilisation(loaded) if unfitted else checked_utilisation(loaded)
    with users_code(loaded.structure.name):
        design = candidates[:1] if unfitted else _weakest(loaded, candidates)
        section_checks = _sections(loaded, work.systems, design)
    at_weakest = at_sections(loaded, section_checks.get("weakest_sections", ()))
    space, systems = at_weakest.space, Systems(at_weakest.problem)
    [(_, x)] = systems.whole.today(design).central_inputs()
    central = one_design(x, 0)
    tried_designs = np.union1d(design, spread(grid.size, MOST_TRIED))
    help_notices, unfavourable = [], OptionalChecks()
    # It is left to `run` to report a design that cannot be computed.
    with suppress(RunError):
        if not unfitted and (short_run := run_briefly(loaded, tried_designs)):
            help_notices = help_warnings(loaded, tried_designs, short_run)
            if (switched := tried_designs[short_run["time_model"] == YEARLY]).size:
                utilisations = utilisation(loaded, yearly=np.isin(np.arange(grid.size), switched))
            unfavourable = _unfavourable(systems, design, short_run["input_helps"].max(axis=0) > 0)
    if isinstance(loaded.cluster, BatchCluster):
        notices += memory_warnings(loaded.cluster)
    modes = central_modes(loaded.problem, x)
    outputs = {name: value.item() for name, value in output_values(loaded, design).items()}
    return {
        "name": loaded.name,
        "title": loaded.structure.title or loaded.structure.name,
        "structure": loaded.structure.name,
        "consequence_class": loaded.consequence_class,
        "allowed_annual_risk": loaded.allowed_annual_risk,
        "method": loaded.method.model_dump(),
        "out": folder.name,
        "designs": grid.size,
        "axes": {
            axis.name: {"values": list(axis.values), "unit": axis.unit, "summary": axis.summary()}
            for axis in grid.axes
        },
        "design": grid.coordinates(design.item()),
        "service_life": space.years(design).item(),
        "time": loaded.time_settings,
        "options": {name: space.entry(column, design) for name, column in space.options.items()},
        "inputs": {
            name: _input(at_weakest, name, design, central[name])
            for name in space.inputs
            if name in loaded.origins or name in space.responses
        },
        "scopes": loaded.scopes_in(design),
        "correlation": loaded.resolved.get("correlation", ()),
        "same_probability": loaded.resolved.get("same_probability", ()),
        "modes": modes,
        "requirements": {
            name: {
                "subject": rule.subject,
                "unit": rule.unit,
                "utilisation": utilisations.ratio[design.item(), at].item(),
                "demand": utilisations.demand[design.item(), at].item(),
                "capacity": utilisations.capacity[design.item(), at].item(),
                "age": utilisations.age[design.item(), at].item(),
                "met": bool(utilisations.ratio[design.item(), at] <= 1),
                "missed_in": int(np.sum(~(utilisations.ratio[:, at] <= 1))),
            }
            for at, (name, rule) in enumerate(loaded.requirements.held.items())
            if unfitted.isdisjoint(loaded.requirements.inputs[name])
        },
        "checked_by": loaded.resolved.get("checked_by", {}),
        **unfavourable,
        **last_year(systems, design),
        **_standing(loaded, design),
        **_losses(loaded),
        **section_checks,
        **response_checks,
        **_drawing(loaded, work.systems, design),
        "workings": central_workings(loaded.structure, x),
        "outputs": {
            name: {"value": outputs[name], "unit": output.unit, "meaning": output.meaning}
            for name, output in loaded.outputs.items()
        },
        **_job_script(loaded),
        "not_checked": list(loaded.not_checked),
        "warnings": [*work.warnings, *notices, *help_notices, *_not_yet_checked(loaded)],
    }


def _not_yet_checked(study: Study) -> Iterator[str]:
    for name, inputs in study.requirements.inputs.items():
        if not study.space.unfitted.isdisjoint(inputs):
            yield f"requirements.{name}: needs the runs of the model, so only `run` checks it"


def _standing(study: Study, design: Array) -> OptionalChecks:
    """Return the age of a structure that already stands, and the effect of its measurements."""
    problem, checks = study.problem, OptionalChecks()
    if age := problem.survived(design).item():
        checks["age"] = age
    if problem.evidence.measurements and not problem.space.unfitted:
        before, after = before_and_after(problem, design)[:, 0]
        checks["measured"] = compared(described(problem), before, after)
    return checks


def _losses(study: Study) -> OptionalChecks:
    return {"losses": study.resolved["losses"]} if study.stakes.losses else {}


def _unfavourable(systems: Systems, design: Array, helps: Array) -> OptionalChecks:
    """Return the design with each annual load that helps at the median of its weakest year."""
    space, sources = systems.problem.space, {}
    for name in np.array(space.random)[helps].tolist():
        source, entry = systems.whole.source(name, design), space.entry(space.inputs[name], design)
        if (law := source.law(0)) and entry.is_annual:
            opposite = "min" if entry.annual == "max" else "max"
            weakest = law_over(law, opposite, space.years(design).item())
            sources[name] = Source(source.numbers, np.zeros(1, int), (weakest,))
    return {"unfavourable": with_sources(systems, design, sources)} if sources else {}


def _drawing(study: Study, systems: Systems, design: Array) -> OptionalChecks:
    """Return the fault tree to draw, with the probability of each leaf that needs no sampling."""
    drawing = cast(OptionalChecks, study.drawing)
    for name, leaf in systems.of(design).exact.items():
        if name in drawing["tree"]:
            drawing["tree"][name]["probability"] = float(leaf.probability.mean())
    return drawing


def _job_script(study: Study) -> OptionalChecks:
    cluster = study.cluster
    return {"job_script": job_script(cluster)} if isinstance(cluster, BatchCluster) else {}


def _input(study: Study, name: str, design: Array, central: float) -> CheckedInput:
    entry = study.space.entry(study.space.inputs[name], design)
    checked: CheckedInput = {
        "central": central,
        "unit": study.space.specs[name].unit,
        "origin": study.origins.get(name, "response"),
        "given": entry if isinstance(entry, float) else dict(entry.given),
    }
    if law := with_tests(entry):
        checked["with_tests"] = law
    return checked


def _weakest(study: Study, candidates: Array) -> Array:
    """Return the candidate design with the smallest margin, as an array of one index."""
    margins = np.empty(study.space.grid.size)
    for rows, x in Systems(study.problem).central_inputs(np.arange(len(margins)), today=True):
        margins[rows] = _margins(study, x, len(rows)).min(axis=0, initial=np.inf)
    margins = margins.reshape(-1, study.grid.size).min(axis=0)
    # A margin that is not a number comes first.
    return candidates[[margins[candidates].argmin()]]


def _margins(study: Study, x: Values, rows: int) -> Array:
    """Return the margins (mode, row).

    Each is a share of its demand, where there is one, so that modes in other units compare.
    """
    margins = np.empty((len(study.structure.modes), rows, 1))
    with np.errstate(all="ignore"):
        modes = study.structure.evaluate(x)
        for row, (demand, capacity) in zip(
            margins, map(modes.__getitem__, study.structure.modes), strict=True
        ):
            row[:] = (capacity - demand) / np.where(demand == 0, 1.0, np.abs(demand))
    return margins[..., 0]


def _sections(study: Study, systems: Systems, design: Array) -> OptionalChecks:
    """Return the design's schedule, and the section of each conduit with the least margin."""
    grid, modes = study.space.grid, list(study.structure.modes)
    if not grid.sections:
        return {}
    margins = np.empty((len(modes), len(grid.sections)))
    for rows, x in systems.central_inputs(grid.rows(design).ravel(), today=True):
        margins[:, rows] = _margins(study, x, len(rows))
    schedule, counts = schedule_of(study, design, {}), piece_counts(systems, design)
    weakest: dict[str, tuple[float, str]] = {}
    for section, row, section_margins, count in zip(
        grid.sections, schedule["rows"], margins.T, counts, strict=True
    ):
        in_part = [not section.part or name.startswith(f"{section.part}.") for name in modes]
        section_margins = np.append(np.where(in_part, section_margins, np.inf), np.inf)
        row |= {
            "pieces": count.item(),
            "mode": [*modes, ""][section_margins.argmin()] * any(in_part),
            "margin": section_margins.min().item(),
        }
        # A model has been run for the first section alone.
        unknown = np.inf if study.space.unfitted else -np.inf
        least = np.nan_to_num(section_margins.min(), nan=unknown), section.label
        weakest[section.part] = min(
            weakest.get(section.part, least), least, key=lambda pair: pair[0]
        )
    return {"sections": schedule, "weakest_sections": [name for _, name in weakest.values()]}
