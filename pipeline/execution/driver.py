"""Feeds a pool with the shards of every tile, and merges their tallies in a fixed order."""

import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import cloudpickle

from pipeline.estimators.interface import Estimator, Shard, Tally, merge
from pipeline.estimators.model import Model
from pipeline.execution.pools import Pool
from pipeline.execution.shards import Cutter
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

# Tallies that may wait in memory behind a slow shard, in windows.
_BACKLOG = 8


class _Job:
    """What every shard of a tile needs. It is packed once, however many shards there are."""

    def __init__(self, estimator: Estimator, model: Model, seed: int, plan: Any = None) -> None:
        self.estimator, self.model, self.seed, self.plan = estimator, model, seed, plan

    @cached_property
    def _packed(self) -> bytes:
        return cloudpickle.dumps((self.estimator, self.model, self.seed, self.plan))

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked, (self._packed,)


def _unpacked(packed: bytes) -> _Job:
    return _Job(*cloudpickle.loads(packed))


def _work(job: _Job, shard: Shard | None) -> tuple[Any, float]:
    """A shard's tally or, without one, the tile's plan; and the seconds that it took."""
    start = time.perf_counter()
    if shard is None:
        result = job.estimator.plan(job.model, job.seed)
    else:
        result = job.estimator.run(job.model, job.plan, shard, job.seed)
    return result, time.perf_counter() - start


@dataclass(eq=False)
class _Task:
    tile: "_Tile"
    shard: Shard | None
    finished: bool = False
    result: Any = None


@dataclass(eq=False)
class _Tile:
    """`tasks` are submitted and not yet merged, in the order of merging; `waiting` come next."""

    designs: Array
    job: _Job
    tally: Tally = field(default_factory=dict)
    tasks: deque[_Task] = field(default_factory=deque)
    waiting: deque[Shard] = field(default_factory=deque)
    done: float = 0.0

    def advance(self) -> bool:
        """Merge what has arrived in order, and begin the next round if due. True once finished."""
        job, size = self.job, len(self.designs)
        while self.tasks and self.tasks[0].finished:
            task = self.tasks.popleft()
            if task.shard is None:
                job = self.job = _Job(job.estimator, job.model, job.seed, task.result)
            else:
                merge(self.tally, task.result, task.shard.designs, size)
                self.done = size * job.estimator.progress(job.plan, self.tally)
        if not self.tasks and not self.waiting:
            self.waiting.extend(job.estimator.next_round(job.plan, self.tally, size))
        return not self.tasks and not self.waiting


def drive(
    estimator: Estimator,
    seed: int,
    cutter: Cutter,
    tiles: Iterable[tuple[Array, Model]],
    pool: Pool,
    tick: Callable[[float], None],
) -> Iterator[tuple[Array, Estimate]]:
    """Each tile's estimate as it finishes. `tick` hears how many designs' worth is done."""
    fresh = (_Tile(designs, _Job(estimator, model, seed)) for designs, model in tiles)
    active: list[_Tile] = []
    running = finished = 0

    def next_task() -> _Task | None:
        """Earlier tiles first, so that results reach the store as the run goes."""
        for tile in active:
            if tile.waiting and len(tile.tasks) < _BACKLOG * pool.window():
                shard, rest = cutter.cut(tile.waiting.popleft(), tile.job.model)
                tile.waiting.extendleft([rest] if rest else [])
                return _Task(tile, shard)
        if (begun := next(fresh, None)) is None:
            return None
        active.append(begun)
        return _Task(begun, None)

    while True:
        while running < pool.window() and (task := next_task()):
            task.tile.tasks.append(task)
            pool.submit(task, _work, task.tile.job, task.shard)
            running += 1
        if not running:
            return
        if (collected := pool.collect()) is not None:
            arrived: _Task = collected[0]
            (arrived.result, seconds), arrived.finished = collected[1], True
            running -= 1
            tile = arrived.tile
            if arrived.shard is not None:
                cutter.measured(arrived.shard, tile.job.model, seconds)
            if tile.advance():
                active.remove(tile)
                finished += len(tile.designs)
                yield tile.designs, estimator.finish(tile.job.model, tile.job.plan, tile.tally)
        tick(finished + sum(tile.done for tile in active))
