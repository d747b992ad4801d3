"""A study, from its text to its store."""

import json
import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pipeline.errors import RunError, StudyWarning
from pipeline.execution import checkpoints, history
from pipeline.execution.clusters import open_pool
from pipeline.execution.computation import Computation, estimator_of, prepare
from pipeline.execution.driver import drive
from pipeline.execution.helping import help_warnings, proof_test_warnings, review_released
from pipeline.execution.layout import layout_of, require_free_names
from pipeline.execution.progress import progress_bar
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.files.disk import error_for
from pipeline.results.claim import claimed
from pipeline.results.folder import Folder, reason
from pipeline.results.names import has, is_of_first_release, stored_names
from pipeline.results.rows import outputs
from pipeline.results.schema import UTILISATION, YEARLY, Array, Layout, values_without_result
from pipeline.results.store import FINISHED, open_result, read_whole
from pipeline.results.writer import Writer
from pipeline.study.document.compose import StudySource
from pipeline.study.document.settings import read_method
from pipeline.study.load import load_study
from pipeline.study.study import Study
from pipeline.study.utilisation import limit_on_test, ratios_after_run
from pipeline.text import counted, where

if TYPE_CHECKING:
    from distributed import Client

# Work is saved this often; less often where saving is slow, so that it takes a tenth of the time.
_SAVE_SECONDS, _LONGEST_UNSAVED = 2.0, 10.0
_MOST_ERRORS = 1000
# The variables of a run on which requirements and warnings depend.
_OF_RUN = ("time_model", "input_helps", "proof_test_risk", "proof_test_risk_high")


def run(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    client: "Client | None" = None,
    *,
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
    loaded = load_study(study, overrides)
    require_free_names(loaded)
    work, (folder, notices) = prepare(loaded), history.located(loaded)

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    with ExitStack() as stack:
        try:
            history.require_ours(folder)
            steps = _steps(folder, work)
            layout = layout_of(work, steps[-1].fingerprint)
            finished = None if loaded.overwrite else _finished_result(folder, layout, loaded)
            if finished is None:
                job = _Run(work, layout, folder, stack.enter_context(claimed(folder)))
        except OSError as error:
            raise error_for(
                error, f"out: {folder} cannot be written ({reason(error)}); give another out="
            ) from None
        if finished is not None and not is_of_first_release(finished.attrs):
            notices += json.loads(finished.attrs["warnings"])
        elif finished is not None:
            notices += review_released(loaded, finished)
            if loaded.requirements.held:
                notices.append(
                    f"{folder} was written before there were requirements, so its designs are not "
                    f"held to {', '.join(loaded.requirements.held)}; overwrite=true adds them"
                )
        if steps[-1].behaviour:
            notices.append(
                f"{folder} knows its structure's equations by 16 trials only, and those agree; "
                "if you have changed the equations, add overwrite=true"
            )
        for warning in dict.fromkeys([*work.warnings, *notices]):
            warnings.warn(warning, StudyWarning, stacklevel=2)
        if finished is not None:
            say(f"{folder} already holds this study's result; overwrite=true computes it again")
            return finished
        errors = job.compute(client, say, progress)
    result = open_result(folder.name)
    for warning in json.loads(result.attrs["warnings"])[len(work.warnings) :]:
        warnings.warn(warning, StudyWarning, stacklevel=2)
    if errors:
        first = min(errors)
        raise RunError(
            f"{counted(len(errors), 'design')} could not be computed, and has status `error` in "
            f"{folder}: {where(loaded.grid.coordinates(first)) or 'the only one'}: {errors[first]}",
            result,
        )
    return result


def _steps(folder: Folder, work: Computation) -> list[history.Step]:
    return [history.Step.of(work)] if work.study.overwrite else history.continued(folder, work)


def _finished_result(folder: Folder, layout: Layout, study: Study) -> xr.Dataset | None:
    """Nothing is written to find it, so a store that is read-only serves too."""
    if folder.get(FINISHED) != layout.attrs["fingerprint"].encode():
        return None
    if (result := read_whole(folder)) is None or not result.encoding["finished"]:
        return None
    if study.problem.evidence.tested and not has(result, "proof_test_risk"):
        return None
    # A structure's own output or requirement may have changed, and with it no risk.
    known = {name: output.values for name, output in layout.outputs.items()}
    same = set(outputs(result)) == set(known)
    if has(result, UTILISATION):
        if any(result.attrs[k] != layout.attrs[k] for k in ("requirements", "not_checked")):
            return None
        names = stored_names(result.attrs)
        values = {key: result[names[key]].values.ravel() for key in _OF_RUN if has(result, key)}
        ratios = ratios_after_run(study, np.arange(study.grid.size), values)
        known[names[UTILISATION]] = ratios.reshape(layout.utilisation.shape)
    same = same and all(
        np.allclose(result[name], values, rtol=1e-9, atol=0, equal_nan=True)
        for name, values in known.items()
    )
    return result if same else None


class _Run:
    """A claimed store, and the work that it lacks."""

    def __init__(
        self, work: Computation, layout: Layout, folder: Folder, require_held: Callable[[], None]
    ) -> None:
        self.work, self.study, self.folder = work, work.study, folder
        self.steps, self.require_held = _steps(folder, work), require_held
        if self.study.overwrite:
            folder.remove(FINISHED)
            folder.remove(history.TILES)
        earlier = None if self.study.overwrite else read_whole(folder)
        if earlier is not None and earlier.attrs["fingerprint"] not in [
            s.fingerprint for s in self.steps
        ]:
            earlier = None
        history.save(folder, self.steps)
        self.writer = Writer(folder, layout, earlier)
        self.unsaved: dict[str, checkpoints.State] = {}
        self.save_at, self.kept = 0.0, 0

    def compute(
        self, client: "Client | None", say: Callable[[str], None], bar: bool
    ) -> dict[int, str]:
        """Returns the error of each design that could not be computed."""
        study, errors = self.study, dict[int, str]()
        with ExitStack() as stack:
            stack.callback(self._save)
            unfinished = self._unfinished_tiles()
            if (first := next(unfinished, None)) is not None:
                for axis in study.grid.axes:
                    say(f"axis {axis.summary()}")
                left = 1 - self.kept / study.grid.size
                pool = stack.enter_context(
                    open_pool(study.cluster, client, self.work.seconds * left)
                )
                # Before the cluster is stopped, which can take longer than a batch system waits.
                stack.callback(self._save)
                resumed = (
                    ", going on from the store"
                    if self.kept or first.state or first.unplanned
                    else ""
                )
                say(f"running {counted(study.grid.size, 'design')} {pool.description}{resumed}")
                show = stack.enter_context(
                    progress_bar(study.grid.size, lambda: pool.state, shown=bar)
                )
                for done, tile, error in drive(chain([first], unfinished), pool):
                    if tile is not None and error:
                        errors[tile.designs.item()] = error
                        self._record_error(tile, errors)
                    elif tile is not None:
                        self._record(tile)
                    show(self.kept + done)
                    if time.monotonic() > self.save_at:
                        self._save()
        designs, values = np.arange(study.grid.size), self._written()
        self.writer.add_warnings(
            [*help_warnings(study, designs, values), *proof_test_warnings(study, designs, values)]
        )
        self._save(finished=not errors)
        return errors

    def _unfinished_tiles(self) -> Iterator[Tile]:
        """A finished tile goes to the dataset again, which restores whatever that has lost."""
        study = self.study
        methods = [read_method(step.study["method"]) for step in self.steps]
        cutters = [Cutter.for_study(step.seconds) for step in self.steps]
        kernels = {step.compiled: Computation(study, step.compiled) for step in self.steps}
        kernels |= {self.work.compiled: self.work} if self.work.compiled in kernels else {}
        for file, designs, since, saved, fits in self._saved_tiles():
            systems = {compiled: work.systems.of(designs) for compiled, work in kernels.items()}
            stages = tuple(
                Stage(
                    estimator_of(methods[at], study.problem.time, study.allowed_annual_risk),
                    systems[self.steps[at].compiled],
                    cutters[at],
                )
                for at in range(since, len(self.steps))
            )
            if saved and not fits:
                # Its tallies cannot be added to: it keeps its numbers, or starts again.
                met = saved.stages_done and methods[since + saved.stages_done - 1] == methods[-1]
                if met and self.writer.has(designs):
                    self.kept += len(designs)
                    self._add(designs, {n: rows[designs] for n, rows in self._written().items()})
                    continue
                saved = None
            tile = Tile(file, designs, study.seed, stages, saved)
            if tile.is_finished:
                self.kept += len(designs)
                self._record(tile, changed=saved is None or saved.stages_done < len(stages))
            else:
                yield tile

    def _saved_tiles(self) -> Iterator[tuple[str, Array, int, checkpoints.State | None, bool]]:
        try:
            yield from history.saved_tiles(self.folder, self.steps, self.work)
        except OSError as error:
            raise RunError(f"{self.folder} cannot be read ({reason(error)})") from None

    def _record(self, tile: Tile, *, changed: bool = True) -> None:
        if changed and tile.file and tile.state:
            self.unsaved[tile.file] = tile.state
        if tile.is_finished:
            self._add(tile.designs, self.work.values(tile.estimate()))

    def _add(self, designs: Array, values: dict[str, Array]) -> None:
        study = self.study
        has_switched = study.problem.time.model != YEARLY and YEARLY in values["time_model"]
        if has_switched or limit_on_test(study):
            values[UTILISATION] = ratios_after_run(study, designs, values)
        self.writer.add(designs, values)

    def _written(self) -> dict[str, Array]:
        return {name: self.writer.read(name) for name in _OF_RUN if self.writer.holds(name)}

    def _record_error(self, tile: Tile, errors: dict[int, str]) -> None:
        sizes = {"mode": len(self.study.problem.modes), "input": len(self.study.space.random)}
        self.writer.add(tile.designs, values_without_result("error", sizes))
        if len(errors) >= _MOST_ERRORS:
            raise RunError(
                f"stopped after {len(errors):,} designs could not be computed: "
                f"{errors[min(errors)]}"
            )

    def _save(self, *, finished: bool = False) -> None:
        start = time.monotonic()
        self.require_held()
        try:
            self.writer.flush(
                {file: checkpoints.dumps(state) for file, state in self.unsaved.items()}
            )
            if finished:
                self.writer.mark_finished()
        except OSError as error:
            raise RunError(
                f"{self.folder} cannot be written ({reason(error)}); the results saved so far are "
                "not damaged, and the same command will continue from them"
            ) from None
        self.unsaved.clear()
        spent = time.monotonic() - start
        self.save_at = start + spent + min(max(_SAVE_SECONDS, 9 * spent), _LONGEST_UNSAVED)
