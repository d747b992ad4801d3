"""Some designs of a study, computed without a store."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from pipeline.errors import RunError
from pipeline.execution import checkpoints
from pipeline.execution.access import Access
from pipeline.execution.computation import Computation, prepare
from pipeline.execution.driver import Driver
from pipeline.execution.pools import Pool
from pipeline.execution.shards import Cutter
from pipeline.execution.tile import Stage, Tile
from pipeline.execution.tile_names import TileName, even_runs
from pipeline.execution.turns import Resumed, Tiling, Values
from pipeline.probability.law import Array
from pipeline.results.chunks import Files
from pipeline.results.permit import Permit
from pipeline.study.after_run import total_cost
from pipeline.study.study import Study
from pipeline.text import where


@dataclass(frozen=True)
class _ReturnedTiles(Tiling):
    """Tiles whose values go back to the driver, and into no store."""

    work: Computation
    designs: Array

    def resumed(self, get_all: Callable[[list[str]], Files], name: TileName) -> Resumed:
        work, saved = self.work, checkpoints.loads(get_all([name.file]).get(name.file))
        system = work.systems.of(self.designs[name.rows])
        stage = Stage(work.estimator, system, Cutter.for_study(work.seconds))
        return Resumed(Tile(work.study.seed, (stage,), saved))

    def deliver(self, access: Access, name: TileName, resumed: Resumed) -> Values:
        assert resumed.tile is not None
        return self.work.values(resumed.tile.estimate())


class _Memory:
    """A store in memory, which holds the checkpoints of tiles between their turns."""

    permit: Permit | None = None

    def __init__(self) -> None:
        self.files = Files()

    def get_all(self, keys: Iterable[str]) -> Files:
        return {key: self.files[key] for key in keys if key in self.files}

    def put(self, *groups: Mapping[str, bytes]) -> None:
        self.files |= {key: data for group in groups for key, data in group.items()}


def computed(study: Study, designs: Array, pool: Pool) -> Values:
    """Return the result's variables, with a row for each of these designs of the grid."""
    study = replace(study, problem=replace(study.problem, unmeasured=None))
    work, memory, parts = prepare(study), _Memory(), dict[int, Values]()

    def delivered(name: TileName, values: Values) -> None:
        parts[name.rows.start] = values
        memory.files.pop(name.file, None)

    def failed(name: TileName, error: str) -> None:
        at = where(study.grid.coordinates(designs[name.rows.start]))
        raise RunError(f"{at} could not be computed: {error}")

    names = [TileName(str(rows), 0, rows) for rows in even_runs(len(designs), work.tile_size)]
    driver = Driver(_ReturnedTiles(work, designs), memory, delivered, failed)
    for _ in driver.updates(names, pool):
        pass
    common = set.intersection(*map(set, parts.values()))
    values = {name: np.concatenate([parts[at][name] for at in sorted(parts)]) for name in common}
    return values | total_cost(study, designs, values)
