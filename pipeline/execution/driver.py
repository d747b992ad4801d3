"""Feeds a pool with the tasks of every tile, a bounded number at a time."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from pipeline.execution.pools import Failure, Pool
from pipeline.execution.tile import Task, Tile

# Tallies that may wait in memory behind a slow shard, in windows.
_BACKLOG = 8


class Update(NamedTuple):
    """`tile` has moved on, if any has. With an `error` it is one design that cannot be computed.

    `done` is how many designs' worth of work is behind us.
    """

    done: float
    tile: Tile | None = None
    error: str = ""


def drive(tiles: Iterable[Tile], pool: Pool) -> Iterator[Update]:
    """An update for each task that ends, and for each moment in which none does."""
    return _Driver(iter(tiles), pool).updates()


class _Driver:
    def __init__(self, fresh: Iterator[Tile], pool: Pool) -> None:
        self.fresh, self.pool = fresh, pool
        self.active: list[Tile] = []
        self.running = self.ended = 0
        # A worker that dies takes innocent tasks with it, so each gets another try on its own.
        self.suspects: deque[Task] = deque()
        self.on_trial: Task | None = None

    def updates(self) -> Iterator[Update]:
        while True:
            while task := self._next_task():
                self.pool.submit(task, task.tile.call(), task.shard)
                self.running += 1
            if not self.running:
                return
            tile, error = None, ""
            if (collected := self.pool.collect()) is not None:
                self.running -= 1
                tile, error = self._arrived(*collected)
            yield Update(self.ended + sum(tile.done for tile in self.active), tile, error)

    def _next_task(self) -> Task | None:
        """Earlier tiles first, so that results reach the store as the run goes."""
        while self.suspects and self.suspects[0].tile not in self.active:
            self.suspects.popleft()
        window = self.pool.window()
        if self.on_trial or self.running >= (1 if self.suspects else window):
            return None
        if self.suspects:
            self.on_trial = self.suspects.popleft()
            return self.on_trial
        for tile in self.active:
            if len(tile.tasks) < _BACKLOG * window and (task := tile.next_task()):
                return task
        if (begun := next(self.fresh, None)) is None:
            return None
        self.active.append(begun)
        return begun.next_task()

    def _arrived(self, task: Task, outcome: object) -> tuple[Tile | None, str]:
        tile, tried_alone, self.on_trial = task.tile, task is self.on_trial, None
        if tile not in self.active:
            return None, ""
        if isinstance(outcome, Failure):
            if outcome.killed and not tried_alone:
                self.suspects.append(task)
                return None, ""
            self.active.remove(tile)
            if len(tile.designs) > 1:
                self.active[:0] = tile.halves()
                return None, ""
            self.ended += 1
            return tile, outcome.message
        assert isinstance(outcome, tuple)
        (task.result, seconds), task.finished = outcome, True
        if task.shard is not None:
            tile.stage.cutter.measured(task.shard, tile.stage.integrand(task.shard), seconds)
        tile.advance()
        if tile.is_finished:
            self.active.remove(tile)
            self.ended += len(tile.designs)
        return tile, ""
