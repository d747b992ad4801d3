"""Feeds a pool with the shards of every tile, and merges their tallies in a fixed order."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from pipeline.estimators.interface import Estimator, Shard, Tally, merge
from pipeline.estimators.model import Model
from pipeline.execution.pools import Pool
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

# Tallies that may wait in memory behind a slow shard, in windows.
_BACKLOG = 8


@dataclass
class _Task:
    """A tile's plan, where there is no shard."""

    shard: Shard | None
    finished: bool = False
    result: Any = None


@dataclass
class _Tile:
    designs: Array
    model: Model
    plan: Any = None
    tally: Tally = field(default_factory=dict)
    # Submitted and not yet merged, in the order of merging.
    tasks: deque[_Task] = field(default_factory=deque)
    upcoming: Shard | None = None
    round: Iterator[Shard] = field(default_factory=lambda: iter(()))


def drive(
    estimator: Estimator,
    seed: int,
    tiles: Iterable[tuple[Array, Model]],
    pool: Pool,
    tick: Callable[[float], None],
) -> Iterator[tuple[Array, Estimate]]:
    """Each tile's estimate as it finishes. `tick` hears how many designs' worth is done."""
    waiting = iter(tiles)
    active: list[_Tile] = []
    running = finished = 0

    def submit_one() -> bool:
        """Earlier tiles first, so that results reach the store as the run goes."""
        for tile in active:
            if tile.upcoming is not None and len(tile.tasks) < _BACKLOG * pool.window():
                task = _Task(tile.upcoming)
                tile.upcoming = next(tile.round, None)
                pool.submit(task, estimator.run, tile.model, tile.plan, task.shard, seed)
                break
        else:
            if (fresh := next(waiting, None)) is None:
                return False
            tile, task = _Tile(*fresh), _Task(None)
            active.append(tile)
            pool.submit(task, estimator.plan, tile.model, seed)
        tile.tasks.append(task)
        return True

    while True:
        while running < pool.window() and submit_one():
            running += 1
        if not running:
            return
        if (collected := pool.collect()) is not None:
            arrived, result = collected
            arrived.result, arrived.finished = result, True
            running -= 1
        for tile in list(active):
            if _advance(estimator, tile):
                active[:] = [other for other in active if other is not tile]
                finished += len(tile.designs)
                yield tile.designs, estimator.finish(tile.model, tile.plan, tile.tally)
        begun = [tile for tile in active if tile.tally]
        tick(finished + sum(t.model.size * estimator.progress(t.plan, t.tally) for t in begun))


def _advance(estimator: Estimator, tile: _Tile) -> bool:
    """Merge what has arrived in order, begin the next round if due; true once the tile is done."""
    while tile.tasks and tile.tasks[0].finished:
        task = tile.tasks.popleft()
        if task.shard is None:
            tile.plan = task.result
        else:
            merge(tile.tally, task.result, task.shard.designs, tile.model.size)
    if tile.tasks or tile.upcoming is not None:
        return False
    # A copy: the round is generated while its first tallies are being merged.
    tile.round = estimator.next_round(
        tile.plan, {name: sums.copy() for name, sums in tile.tally.items()}
    )
    tile.upcoming = next(tile.round, None)
    return tile.upcoming is None
