"""A study, from its text to its store."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pipeline.errors import InputError, RunError, StudyWarning
from pipeline.execution import checkpoints, history
from pipeline.execution.clusters import open_pool
from pipeline.execution.driver import drive
from pipeline.execution.layout import layout_of
from pipeline.execution.progress import progress_bar
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.results.claim import claimed
from pipeline.results.folder import Folder, reason
from pipeline.results.schema import Layout, values_of, values_without_result
from pipeline.results.store import FINISHED, open_result, read_whole
from pipeline.results.writer import Writer
from pipeline.study.document.compose import StudySource
from pipeline.study.document.settings import read_method
from pipeline.study.load import load_study
from pipeline.study.study import Study
from pipeline.text import counted, where

if TYPE_CHECKING:
    from distributed import Client

# Work is saved this often; less often where saving is slow, so that it takes a tenth of the time.
_SAVE_SECONDS, _LONGEST_UNSAVED = 2.0, 10.0
_MOST_ERRORS = 1000


def run(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    client: "Client | None" = None,
    *,
    progress: bool = False,
) -> xr.Dataset:
    """Run a study, write its store and return the result. Work that the store holds is kept.

    `study` is a packaged study's name, the path of a YAML file, or a mapping; `overrides` are as
    on the command line. A Dask `client` takes the place of the study's cluster, and is left open.
    `progress` reports on stderr. The store's path is the result's `encoding["source"]`.

    Raises InputError before any work if the study is wrong, and RunError if the run fails.
    """
    loaded = load_study(study, overrides)
    layout, folder = layout_of(loaded), Folder(loaded.store_path)

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    with ExitStack() as stack:
        try:
            history.require_ours(folder)
            finished = _finished_result(folder, loaded)
            if finished is None:
                job = _Run(loaded, layout, folder, stack.enter_context(claimed(folder)))
        except OSError as error:
            raise InputError(
                f"out: {folder} cannot be written ({reason(error)}); give another out="
            ) from None
        for warning in loaded.warnings:
            warnings.warn(warning, StudyWarning, stacklevel=2)
        if finished is not None:
            say(f"{folder} already holds this study's result; overwrite=true computes it again")
            return finished
        errors = job.compute(client, say, progress)
    result = open_result(folder.name)
    if errors:
        first = min(errors)
        raise RunError(
            f"{counted(len(errors), 'design')} could not be computed, and has status `error` in "
            f"{folder}: {where(loaded.grid.coordinates(first)) or 'the only one'}: {errors[first]}",
            result,
        )
    return result


def _finished_result(folder: Folder, study: Study) -> xr.Dataset | None:
    """Nothing is written to find it, so a store that is read-only serves too."""
    if study.overwrite:
        return None
    history.continued(folder, study)
    if folder.get(FINISHED) != study.fingerprint.encode():
        return None
    result = read_whole(folder)
    return result if result is not None and result.encoding["finished"] else None


class _Run:
    """A claimed store, and the work that it lacks."""

    def __init__(
        self, study: Study, layout: Layout, folder: Folder, require_held: Callable[[], None]
    ) -> None:
        self.study, self.folder, self.require_held = study, folder, require_held
        self.steps, earlier = [history.Step.of(study)], None
        if study.overwrite:
            folder.remove(FINISHED)
            folder.remove(history.TILES)
        else:
            self.steps, earlier = history.continued(folder, study), read_whole(folder)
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
                pool = stack.enter_context(open_pool(study.cluster, client, study.seconds * left))
                # Before the cluster is stopped, which can take longer than a batch system waits.
                stack.callback(self._save)
                resumed = ", going on from the store" * bool(self.kept or first.state)
                say(f"running {counted(study.grid.size, 'design')} {pool.description}{resumed}")
                show = stack.enter_context(progress_bar(study.grid.size, shown=bar))
                for done, tile, error in drive(chain([first], unfinished), pool):
                    if tile is not None and error:
                        errors[tile.designs.item()] = error
                        self._record_error(tile, errors)
                    elif tile is not None:
                        self._record(tile)
                    show(self.kept + done)
                    if time.monotonic() > self.save_at:
                        self._save()
        if not errors:
            self._save(finished=True)
        return errors

    def _unfinished_tiles(self) -> Iterator[Tile]:
        """A finished tile goes to the dataset again, which mends whatever that has lost."""
        study = self.study
        estimators = [study.estimator(read_method(step.study["method"])) for step in self.steps]
        cutters = [Cutter.for_study(step.seconds) for step in self.steps]
        kernels = {step.compiled: replace(study, compiled=step.compiled) for step in self.steps}
        for file, designs, since in history.tiles(self.steps, study, estimators[0].tile_size):
            models = {compiled: as_run.work(designs) for compiled, as_run in kernels.items()}
            stages = tuple(
                Stage(estimator, models[step.compiled], cutter)
                for step, estimator, cutter in list(
                    zip(self.steps, estimators, cutters, strict=True)
                )[since:]
            )
            try:
                saved = checkpoints.loads(self.folder.get(file))
            except OSError as error:
                raise RunError(f"{self.folder} cannot be read ({reason(error)})") from None
            tile = Tile(file, designs, study.seed, stages, saved)
            if tile.is_finished:
                self.kept += len(designs)
                self._record(tile, changed=saved is None or saved.stages_done < len(stages))
            else:
                yield tile

    def _record(self, tile: Tile, *, changed: bool = True) -> None:
        study = self.study
        if changed and tile.file and tile.state:
            self.unsaved[tile.file] = tile.state
        if tile.is_finished:
            drawn, years = np.isin(study.random, study.drawn), study.years(tile.designs)
            self.writer.add(
                tile.designs, values_of(tile.estimate(), years, study.allowed_annual_risk, drawn)
            )

    def _record_error(self, tile: Tile, errors: dict[int, str]) -> None:
        sizes = {"mode": len(self.study.modes), "input": len(self.study.random)}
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
                f"{self.folder} cannot be written ({reason(error)}); what it held is whole, and "
                "the same command goes on from there"
            ) from None
        self.unsaved.clear()
        spent = time.monotonic() - start
        self.save_at = start + spent + min(max(_SAVE_SECONDS, 9 * spent), _LONGEST_UNSAVED)
