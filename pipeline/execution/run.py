"""A study, from its text to its store."""

import sys
import warnings
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING

import xarray as xr

from pipeline.errors import RunError, StudyWarning
from pipeline.execution import history
from pipeline.execution.clusters import is_inline, open_pool
from pipeline.execution.computation import prepare
from pipeline.execution.costly.learning import learned
from pipeline.execution.costly.record import with_stored_fit
from pipeline.execution.filling import BRIEF_SECONDS, Filling
from pipeline.execution.finished import finished_result
from pipeline.execution.layout import require_free_names
from pipeline.files.disk import error_for
from pipeline.files.output import beside
from pipeline.results.claim import claimed
from pipeline.results.folder import Folder, reason
from pipeline.results.schema import RESPONSES
from pipeline.results.store import open_written, stored_attrs
from pipeline.results.writer import Writer
from pipeline.study.document.compose import StudySource
from pipeline.study.document.own_model import ModelSource
from pipeline.study.load import Draft, read_draft
from pipeline.study.study import Study
from pipeline.text import counted, where

if TYPE_CHECKING:
    from distributed import Client


def run(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    client: "Client | None" = None,
    *,
    model: ModelSource = None,
    progress: bool = False,
) -> xr.Dataset:
    """Compute the risk of every design in a study, write the store, and return the result.

    Work that the store already holds is not repeated, so the same call continues a run that was
    interrupted.

    Parameters
    ----------
    study : str, path or mapping, optional
        The name of a packaged study, the path of a YAML file, or a mapping with the same keys as
        such a file. By default it is the packaged example of the structure.
    overrides : sequence of str, optional
        Changes to the study, written as on the command line, such as `"seed=1"`.
    client : distributed.Client, optional
        A Dask client to use in place of the study's cluster. It is left open.
    model : callable or path, optional
        What computes the study's `responses`: a function `run(inputs, folder)`, or a Python file
        that defines one.
    progress : bool, default False
        Whether to print the progress to stderr.

    Returns
    -------
    xarray.Dataset
        The result, with one dimension for each swept name. Its main variables are `annual_risk`,
        the ends of the 95 % interval `annual_risk_low` and `annual_risk_high`, `verdict` and
        `status`. The path of the store is in `encoding["source"]`.

    Raises
    ------
    InputError
        If the study is wrong. It is raised before any work is done.
    RunError
        If the run fails. If only some designs could not be computed, the error's `result` holds
        the whole result.

    Warns
    -----
    StudyWarning
        If the study can run, but something in it should be checked.

    Examples
    --------
    The reliability index is (300 - load) / 50, and FORM is exact for this limit state:

    >>> import pipeline
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [100, 150]},
    ... }
    >>> result = pipeline.run(study, ["method=form"])
    >>> result["reliability_index"].values.round(2).tolist()
    [4.0, 3.0]
    >>> result["verdict"].values.tolist()
    ['pass', 'fail']
    """

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    draft = read_draft(study, overrides, model)
    loaded = draft.study({}, in_full=False)
    require_free_names(loaded)
    folder, notices = history.located(loaded)
    with ExitStack() as stack:
        try:
            history.require_ours(folder)
            if loaded.responses:
                loaded = _fitted(draft, loaded, folder, client, say)
            work = prepare(loaded)
            steps = [history.Step.of(work)] if loaded.overwrite else history.continued(folder, work)
            if steps[-1].behaviour:
                notices.append(
                    f"{folder} knows its structure's equations by 16 trials only, and those agree; "
                    "if you have changed the equations, add overwrite=true"
                )
            if not loaded.overwrite and (found := finished_result(folder, work, steps[-1])):
                _warn([*found.warnings, *notices])
                say(f"{folder} already holds this study's result; overwrite=true computes it again")
                return found.result
            is_brief = work.seconds < BRIEF_SECONDS and is_inline(
                loaded.cluster, client, work.seconds
            )
            writer = Writer(folder, stack.enter_context(claimed(folder)), is_brief=is_brief)
            filling = Filling(work, steps, writer, partial(open_pool, loaded.cluster, client))
            stack.enter_context(filling).lay_out()
        except OSError as error:
            raise error_for(
                error, f"out: {folder} cannot be written ({reason(error)}); give another out="
            ) from None
        _warn([*filling.work.warnings, *notices])
        try:
            filling.compute(say, shows_progress=progress)
        except OSError as error:
            raise RunError(
                f"{folder} cannot be written ({reason(error)}); the results saved so far are "
                "not damaged, and the same command will continue from them"
            ) from None
    result = open_written(folder, filling.written.summary)
    _warn(filling.written.findings.worded(loaded.grid))
    if errors := filling.errors:
        first = min(errors)
        raise RunError(
            f"{counted(len(errors), 'design')} could not be computed, and has status `error` in "
            f"{folder}: {where(loaded.grid.coordinates(first)) or 'the only one'}: {errors[first]}",
            result,
        )
    return result


def _fitted(
    draft: Draft, study: Study, folder: Folder, client: "Client | None", say: Callable[[str], None]
) -> Study:
    """Return the study with a fit of its responses. A store that it continues has that already."""
    assert study.responses is not None
    attrs = {} if study.overwrite else stored_attrs(folder) or {}
    if not study.overwrite:
        # A store that holds another study is refused before any run is made.
        history.continued(folder, prepare(study))
    if study.responses.model and RESPONSES in attrs:
        return with_stored_fit(draft, attrs).study({}, in_full=False)
    next_file = beside(folder.name, "-next-runs.csv")
    draft = learned(draft, [{}], partial(open_pool, study.cluster, client), say, next_file)
    return draft.study({}, in_full=False)


def _warn(texts: Sequence[str]) -> None:
    for text in dict.fromkeys(texts):
        warnings.warn(text, StudyWarning, stacklevel=3)
