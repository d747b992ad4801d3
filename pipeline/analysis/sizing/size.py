"""`size`: a search on the study's trials, and a verdict on fresh ones."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any, Literal, overload

import numpy as np

from pipeline.analysis.sizing.by_section import BySection, MaxStep
from pipeline.analysis.sizing.job import Sizing, is_sound
from pipeline.analysis.sizing.ranges import Vary, parts_of, read_ranges
from pipeline.analysis.sizing.responses import fitted_over
from pipeline.analysis.sizing.result import SET_ASIDE, Sized, answer, objective_name, over_ends
from pipeline.analysis.sizing.variants import each_sized
from pipeline.answers import SizedVariants, SizeResult
from pipeline.errors import InputError
from pipeline.execution.clusters import open_pool
from pipeline.execution.computation import prepare
from pipeline.execution.storeless import computed
from pipeline.results.schema import UTILISATION
from pipeline.study.document.own_model import ModelSource
from pipeline.study.document.source import StudySource
from pipeline.study.load import Draft, read_draft
from pipeline.study.utilisation import checked_utilisation, ratios_after_run
from pipeline.text import say_progress

if TYPE_CHECKING:
    from pipeline.execution.clusters import Client


@overload
def size(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    vary: Vary,
    by_section: bool = False,
    max_step: MaxStep = None,
    each_variant: Literal[True],
    client: "Client | None" = None,
    model: ModelSource = None,
    progress: bool = False,
) -> SizedVariants: ...
@overload
def size(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    vary: Vary,
    by_section: bool = False,
    max_step: MaxStep = None,
    each_variant: Literal[False] = False,
    client: "Client | None" = None,
    model: ModelSource = None,
    progress: bool = False,
) -> SizeResult: ...
def size(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    *,
    vary: Vary,
    by_section: bool = False,
    max_step: MaxStep = None,
    each_variant: bool = False,
    client: "Client | None" = None,
    model: ModelSource = None,
    progress: bool = False,
) -> SizeResult | SizedVariants:
    """Find the cheapest design that passes and meets every requirement.

    The cost is the study's `objective`, or else its total cost, or else the quantity of material.
    The risk that is returned comes from new trials, which the search did not use. No store is
    written.

    Parameters
    ----------
    study : str, path or mapping, optional
        The name of a packaged study, the path of a YAML file or a workbook, or a mapping with the
        keys of a YAML file. By default it is the packaged example of the structure.
    overrides : sequence of str, or mapping, optional
        Changes to the study, written as on the command line, such as `"seed=1"`, or as a mapping,
        such as `{"seed": 1, "liner_thickness": [20, 25]}`, in which a list is a sweep.
    vary : mapping
        One to four inputs, each with its range as `(low, high)` or `(low, high, step)`.
    by_section : bool, default False
        Whether each of the study's `sections` gets its own values, of one or two inputs.
    max_step : float or mapping, optional
        With `by_section`, the largest change of the input between neighbouring sections. With two
        inputs, give it by their names.
    each_variant : bool, default False
        Whether to size each of the study's variants. Otherwise they are set aside.
    client : distributed.Client, optional
        A Dask client to use in place of the study's cluster. It is left open.
    model : callable or path, optional
        What computes the study's `responses`, as for `run`.
    progress : bool, default False
        Whether to print the progress.

    Returns
    -------
    SizeResult
        A dictionary with what `hydrorisk size --json` prints. If its `verdict` is not `pass`, no
        suitable design was found in the ranges, and `design` is the one that came nearest.
        With `each_variant`, it is a `SizedVariants`, which has one such dictionary for each.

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

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "objective": "strength",
    ... }
    >>> sized = hydrorisk.size(study, vary={"strength.mean": (300, 400, 20)})
    >>> sized["design"], sized["verdict"], sized["governed_by"]
    ({'strength.mean': 360.0}, 'pass', ['risk'])
    """
    say = partial(say_progress, shown=progress)
    parts, draft = parts_of(vary), read_draft(study, overrides, model)
    if max_step is not None and not by_section:
        raise InputError("--max-step: limits the change between sections; add --by-section")

    def sized(to_size: Draft) -> SizeResult:
        if not by_section:
            return answer(_as_one(to_size, parts, client, say))
        job = BySection.of(to_size, parts, max_step, partial(fitted_over, client=client, say=say))
        with open_pool(job.ends.cluster, client, prepare(job.ends).seconds) as pool:
            return answer(job.sized(pool, say))

    if each_variant:
        return each_sized(draft, parts, sized, say)
    if draft.composed.document["variants"]:
        say(SET_ASIDE)
    return sized(draft)


def _as_one(
    draft: Draft, vary: Mapping[str, list[Any]], client: "Client | None", say: Callable[[str], None]
) -> Sized:
    """Size the structure as a whole, so that each input gets one value."""
    ends = over_ends(draft, vary, {})
    ranges = read_ranges(vary, ends)
    cost = objective_name(ends, ranges[0].name)
    if ends.responses:
        ends = over_ends(draft := fitted_over(draft, ends, ranges, {}, client, say), vary, {})
    checked_utilisation(ends)
    work = prepare(ends)
    rows = sum(group.model.size for group in work.systems.of(np.arange(1)).groups.values())
    with open_pool(ends.cluster, client, work.seconds) as pool:
        job = Sizing(draft, ends, rows, ranges, cost, pool, say)
        for attempt, (point, cov) in enumerate(job.finalists(), start=1):
            say("confirming on fresh trials")
            winner = job.confirming(point, cov, attempt)
            variables = computed(winner, np.arange(1), pool)
            variables[UTILISATION] = ratios_after_run(winner, np.arange(1), variables, sizing=True)
            if is_sound(variables).all():
                break
        limits = job.limits(point) if is_sound(variables).all() else {}
    design, by_name = winner.grid.coordinates(0), {span.name: span for span in ranges}
    return Sized(
        draft, ends, winner, variables, design, by_name, [cost], limits, job.ever_met, job.tried
    )
