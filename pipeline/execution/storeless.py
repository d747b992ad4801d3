"""Some designs of a study, computed without a store."""

import numpy as np

from pipeline.errors import RunError
from pipeline.execution.computation import prepare
from pipeline.execution.driver import drive
from pipeline.execution.pools import Pool
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.model.grid import runs
from pipeline.probability.law import Array
from pipeline.study.study import Study
from pipeline.text import where


def computed(study: Study, designs: Array, pool: Pool) -> dict[str, Array]:
    """The result's variables, with a row for each of these designs."""
    work, found = prepare(study), {}
    estimator, cutter = work.estimator, Cutter.for_study(work.seconds)
    tiles = [
        Tile(None, own, study.seed, (Stage(estimator, work.systems.of(own), cutter),))
        for own in (designs[rows] for rows in runs(len(designs), work.tile_size))
    ]
    # A tile that fails is halved, so the finished ones need not be those that were begun.
    for _, tile, error in drive(tiles, pool):
        if tile is not None and error:
            at = where(study.grid.coordinates(tile.designs.item()))
            raise RunError(f"{at} could not be computed: {error}")
        if tile is not None and tile.is_finished:
            found[tile] = work.values(tile.estimate())
    done, parts = np.concatenate([tile.designs for tile in found]), list(found.values())
    names = set.intersection(*map(set, parts))
    order = np.argsort(done)[np.argsort(np.argsort(designs))]
    return {name: np.concatenate([part[name] for part in parts])[order] for name in names}
