"""A study, from its text to its store."""

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

import xarray as xr

from pipeline.errors import InputError, RunError, StudyWarning
from pipeline.execution import history
from pipeline.execution.advice import comparing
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
from pipeline.results.notes import warnings_and_notes
from pipeline.results.schema import RESPONSES
from pipeline.results.store import open_written, stored_attrs
from pipeline.results.writer import Writer
from pipeline.study.document.own_model import ModelSource
from pipeline.study.document.source import StudySource
from pipeline.study.load import Draft, read_draft
from pipeline.study.study import Study
from pipeline.text import counted, file_stem, say_progress, where

if TYPE_CHECKING:
    from distributed import Client

_NEXT_RUNS = "-next-runs.csv"


def run(
    study: StudySource = None,
    overrides: Sequence[str] | Mapping[str, Any] | None = None,
    client: "Client | None" = None,
    *,
    model: ModelSource = None,
    progress: bool = False,
    store: bool = True,
) -> xr.Dataset:
    """Compute the risk of every design in a study, write the store, and return the result.

    Work that the store already holds is not repeated, so the same call continues a run that was
    interrupted.

    Parameters
    ----------
    study : str, path or mapping, optional
        The name of a packaged study, the path of a YAML file or a workbook, or a mapping with the
        keys of a YAML file. By default it is the packaged example of the structure.
    overrides : sequence of str, or mapping, optional
        Changes to the study, written as on the command line, such as `"seed=1"`, or as a mapping,
        such as `{"seed": 1, "liner_thickness": [20, 25]}`, in which a list is a sweep.
    client : distributed.Client, optional
        A Dask client to use in place of the study's cluster. It is left open.
    model : callable or path, optional
        What computes the study's `responses`: a function `run(inputs, folder)`, or a Python file
        that defines one.
    progress : bool, default False
        Whether to print the progress. In a notebook it is shown unless this is False.
    store : bool, default True
        With False, the result is only returned, and no store is left. Such a run cannot be
        resumed, and `compare` takes its risks as independent.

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

    >>> import hydrorisk
    >>> study = {
    ...     "structure": "formula",
    ...     "inputs": {"strength": {"dist": "normal", "mean": 300, "std": 50}, "load": 150},
    ...     "limit_states": {"yielding": "strength - load"},
    ...     "sweep": {"load": [100, 150]},
    ... }
    >>> result = hydrorisk.run(study, ["method=form"])
    >>> result["reliability_index"].values.round(2).tolist()
    [4.0, 3.0]
    >>> result["verdict"].values.tolist()
    ['pass', 'fail']
    """
    draft = read_draft(study, overrides, model)
    loaded = draft.study({}, in_full=False)
    require_free_names(loaded)
    if store:
        folder, notices = history.located(loaded)
        job = _Run(draft, folder, beside(folder.name, _NEXT_RUNS), client, progress)
        try:
            return _filled(job, loaded, notices)
        except history.OtherStudyError as error:
            raise InputError(f"{error}{comparing(study, overrides, folder)}") from None
    with TemporaryDirectory(prefix="hydrorisk-") as scratch:
        stem = file_stem(loaded.name)
        job = _Run(
            draft, Folder(Path(scratch, f"{stem}.zarr")), Path(stem + _NEXT_RUNS), client, progress
        )
        try:
            return _in_memory(_filled(job, loaded, []))
        except RunError as error:
            error.result = None if error.result is None else _in_memory(error.result)
            raise


@dataclass(frozen=True)
class _Run:
    """What a call of `run` was given, and the `folder` of its store.

    `next_file` is where the next runs of a costly model are listed, if it needs more.
    """

    draft: Draft
    folder: Folder
    next_file: Path
    client: "Client | None"
    progress: bool

    def say(self, text: str) -> None:
        say_progress(text, shown=self.progress)


def _in_memory(result: xr.Dataset) -> xr.Dataset:
    result = result.load()
    del result.encoding["source"]
    return result


def _filled(job: _Run, loaded: Study, notices: list[str]) -> xr.Dataset:
    """Compute what the store lacks, and return its result."""
    folder, client, say = job.folder, job.client, job.say
    with ExitStack() as stack:
        try:
            history.require_ours(folder)
            if loaded.responses:
                loaded = _fitted(job, loaded)
            work = prepare(loaded)
            steps = [history.Step.of(work)] if loaded.overwrite else history.continued(folder, work)
            if steps[-1].behaviour:
                notices.append(
                    f"{folder} knows its structure's equations by 16 trials only, and those agree; "
                    "if you have changed the equations, add overwrite=true"
                )
            if not loaded.overwrite and (finished := finished_result(folder, work, steps[-1])):
                _warn([*finished.warnings, *notices], loaded)
                say(f"{folder} already holds this study's result; overwrite=true computes it again")
                return finished.result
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
        _warn([*filling.work.warnings, *notices], loaded)
        try:
            filling.compute(say, shows_progress=job.progress)
        except OSError as error:
            raise RunError(
                f"{folder} cannot be written ({reason(error)}); the results saved so far are "
                "not damaged, and the same command will continue from them"
            ) from None
    result = open_written(folder, filling.written.summary)
    _warn(filling.written.findings.worded(loaded.grid), loaded)
    if errors := filling.errors:
        first = min(errors)
        raise RunError(
            f"{counted(len(errors), 'design')} could not be computed, and has status `error` in "
            f"{folder}: {where(loaded.grid.coordinates(first)) or 'the only one'}: {errors[first]}",
            result,
        )
    return result


def _fitted(job: _Run, study: Study) -> Study:
    """Return the study with a fit of its responses. A store that it continues has that already."""
    assert study.responses is not None
    draft, folder = job.draft, job.folder
    attrs = {} if study.overwrite else stored_attrs(folder) or {}
    if not study.overwrite:
        # A store that holds another study is refused before any run is made.
        history.continued(folder, prepare(study))
    if study.responses.model and RESPONSES in attrs:
        return with_stored_fit(draft, attrs).study({}, in_full=False)
    draft = learned(
        draft, [{}], partial(open_pool, study.cluster, job.client), job.say, job.next_file
    )
    return draft.study({}, in_full=False)


def _warn(texts: Sequence[str], study: Study) -> None:
    for text in warnings_and_notes(texts, study.example)[0]:
        # The user's own line lies above `_filled`, `run` and the check of its arguments.
        warnings.warn(text, StudyWarning, stacklevel=5)
