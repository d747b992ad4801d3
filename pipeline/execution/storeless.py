"""Some designs of a study, computed without a store."""

import numpy as np

from pipeline.errors import RunError
from pipeline.execution.driver import drive
from pipeline.execution.pools import Pool
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.probability.law import Array
from pipeline.results.schema import values_of
from pipeline.study.study import Study, runs
from pipeline.text import where


def computed(study: Study, designs: Array, pool: Pool) -> dict[str, Array]:
    """The result's variables, with a row for each of these designs."""
    estimator, cutter = study.estimator(study.method), Cutter.for_study(study.seconds)
    tiles = [
        Tile(
            None, designs[rows], study.seed, (Stage(estimator, study.work(designs[rows]), cutter),)
        )
        for rows in runs(len(designs), estimator.tile_size)
    ]
    drawn, found = np.isin(study.random, study.drawn), {}
    # A tile that fails is halved, so the finished ones need not be those that were begun.
    for _, tile, error in drive(tiles, pool):
        if tile is not None and error:
            at = where(study.grid.coordinates(tile.designs.item()))
            raise RunError(f"{at} could not be computed: {error}")
        if tile is not None and tile.is_finished:
            years, allowed = study.years(tile.designs), study.allowed_annual_risk
            found[tile] = values_of(tile.estimate(), years, allowed, drawn)
    done, parts = np.concatenate([tile.designs for tile in found]), list(found.values())
    order = np.argsort(done)[np.argsort(np.argsort(designs))]
    return {name: np.concatenate([part[name] for part in parts])[order] for name in parts[0]}
