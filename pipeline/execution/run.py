"""A study, from its text to its store."""

import sys
import warnings
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np
import xarray as xr

from pipeline.errors import StudyWarning
from pipeline.execution.driver import drive
from pipeline.execution.layout import layout_of
from pipeline.execution.pools import open_pool
from pipeline.execution.progress import progress_bar
from pipeline.execution.shards import Cutter
from pipeline.results.schema import values_of
from pipeline.results.store import open_result
from pipeline.results.writer import Writer
from pipeline.study.compose import StudySource
from pipeline.study.load import load_study
from pipeline.study.study import Study
from pipeline.text import counted

if TYPE_CHECKING:
    from distributed import Client


def run(
    study: StudySource = None,
    overrides: Sequence[str] | None = None,
    client: "Client | None" = None,
    *,
    progress: bool = False,
) -> xr.Dataset:
    """Run a study, write its store and return the result.

    `study` is a packaged study's name, the path of a YAML file, or a mapping; `overrides` are as
    on the command line. A Dask `client` takes the place of the study's cluster, and is left open.
    `progress` reports on stderr. The store's path is the result's `encoding["source"]`.

    Raises InputError before any work if the study is wrong, and RunError if the run fails.
    """
    loaded = load_study(study, overrides)
    writer = Writer(loaded.store_path, layout_of(loaded), overwrite=loaded.overwrite)
    for warning in loaded.warnings:
        warnings.warn(warning, StudyWarning, stacklevel=2)

    def say(text: str) -> None:
        if progress:
            print(text, file=sys.stderr)

    if writer.done.all():
        say(f"{writer.path} already holds this study's result; overwrite=true computes it again")
    else:
        try:
            _compute(loaded, writer, client, say, progress)
        finally:
            writer.flush()
    return open_result(writer.path)


def _compute(
    study: Study, writer: Writer, client: "Client | None", say: Callable[[str], None], bar: bool
) -> None:
    estimator = study.method.estimator()
    tiles = [tile for tile in study.tiles(estimator.tile_size) if not writer.done[tile].all()]
    designs = sum(map(len, tiles))
    drawn = np.isin(study.random, study.drawn)
    for axis in study.grid.axes:
        say(f"axis {axis.summary()}")
    with open_pool(study.cluster, client, study.seconds * designs / study.grid.size) as pool:
        kept = study.grid.size - designs
        say(
            f"running {counted(designs, 'design')} {pool.description}"
            + (f"; the store holds the other {kept:,}" if kept else "")
        )
        with progress_bar(designs, shown=bar) as show:

            def tick(done: float) -> None:
                show(done)
                writer.flush_if_due()

            models = ((tile, study.model(tile)) for tile in tiles)
            for tile, estimate in drive(
                estimator, study.seed, Cutter.for_study(study.seconds), models, pool, tick
            ):
                years = study.years(tile)
                writer.add(tile, values_of(estimate, years, study.allowed_annual_risk, drawn))
