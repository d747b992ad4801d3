"""Handing out the tiles of a run, and keeping the account of them.

A worker has a tile for a turn of some seconds, which is enough for most. Where workers would be
idle, the shards of a tile with long rounds go to them all, and the driver merges their tallies.
"""

import operator
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from pipeline.estimators.forecast import Forecast
from pipeline.estimators.shard import Shard
from pipeline.execution.access import Access, Store, with_access
from pipeline.execution.dispatch import Task, dispatch
from pipeline.execution.pools import Call, Failure, Pool
from pipeline.execution.tile import Piece, Tile, compute
from pipeline.execution.tile_names import TileName
from pipeline.execution.time_left import Progress
from pipeline.execution.turns import Report, Resumed, Tiling, Turn, take_turns

# Work is saved after a tenth of the run so far, but within these limits in seconds.
_SHORTEST_TURN, _LONGEST_TURN = 2.0, 30.0
# The most tallies that may wait in memory behind a slow shard, as a multiple of `Pool.window`.
_BACKLOG = 8
# Steps of the golden ratio spread the tiles that are done evenly over the grid at every moment.
_STEP = (5**0.5 - 1) / 2


@dataclass(eq=False)
class _Shared:
    """A tile whose shards go to all workers. Its `call` is packed once for what is `given`."""

    tile: Tile
    save_at: float
    call: Call | None = None
    given: tuple[Any, ...] = ()


class Driver:
    """Hands out tiles to a pool, and passes on each result to one of two functions.

    `delivered` takes what a finished tile gave, and `failed` the error of a single design. Both may
    add `tasks`, which go before any new tile.
    """

    def __init__(
        self,
        tiling: Tiling,
        store: Store,
        delivered: Callable[[TileName, Any], None],
        failed: Callable[[TileName, str], None],
    ) -> None:
        self._tiling, self._store, self._delivered, self._failed = tiling, store, delivered, failed
        self._call, self._began = Call(with_access, take_turns, tiling), time.monotonic()
        self.tasks: deque[Task] = deque()
        self._waiting: deque[TileName] = deque()
        self._shared: dict[TileName, _Shared] = {}
        self._forecasts: dict[TileName, Forecast] = {}
        self._designs_ended = self._designs_kept = self._tiles_left = 0
        # The number of turns so far, their total seconds, and whether any task has failed.
        self._turns, self._seconds, self._has_failed = 0, 0.0, False

    def unfinished(self, names: Sequence[TileName], pool: Pool) -> list[TileName]:
        """Deliver the tiles that need no more work, and return the others."""
        unfinished_names = []

        def looked(name: TileName, reports: list[Report] | Failure) -> None:
            if isinstance(reports, list) and reports[0].forecast is None:
                self._reported([name], reports)
            else:
                unfinished_names.append(name)

        self.tasks += (Task(self._call, [Turn(n, 0, False)], partial(looked, n)) for n in names)
        for _ in self.updates([], pool):
            pass
        return unfinished_names

    def updates(self, names: Sequence[TileName], pool: Pool) -> Iterator[Progress]:
        """Compute these tiles. Yield when a task ends, and for each moment in which none does."""
        order = sorted(range(len(names)), key=lambda at: at * _STEP % 1)
        self._waiting, self._tiles_left = deque(names[at] for at in order), len(names)
        for _ in dispatch(partial(self._next_task, pool), pool, self._store):
            sizes = [(len(name.rows), forecast) for name, forecast in self._forecasts.items()]
            yield Progress(
                self._designs_ended + sum(size * forecast.share for size, forecast in sizes),
                sum(size for size, forecast in sizes if not forecast.is_firm),
                self._designs_kept,
            )

    def save(self) -> None:
        """Save the tiles that are shared. Workers save all others."""
        for name in self._shared:
            self._save(name)

    @property
    def _turn_seconds(self) -> float:
        return min(max((time.monotonic() - self._began) / 10, _SHORTEST_TURN), _LONGEST_TURN)

    def _next_task(self, pool: Pool) -> Task | None:
        """Return the next task, or None if there is none at present.

        Tiles that were begun come first, so that results reach the store as the run goes.
        """
        if self.tasks:
            return self.tasks.popleft()
        if self._waiting:
            names = [self._waiting.popleft() for _ in range(self._tiles_for_a_task(pool))]
            turns = [Turn(n, self._turn_seconds, self._tiles_left < pool.threads) for n in names]
            return Task(self._call, turns, partial(self._reported, names))
        for name, shared in self._shared.items():
            tile = shared.tile
            if len(tile.pieces) < _BACKLOG * pool.window() and (piece := tile.next_piece()):
                if not shared.call or any(map(operator.is_not, shared.given, tile.given)):
                    shared.call, shared.given = Call(with_access, _shard, tile.given), tile.given
                return Task(shared.call, piece.shard, partial(self._computed, name, piece))
        return None

    def _tiles_for_a_task(self, pool: Pool) -> int:
        """Return the number of tiles for the next task.

        Quick tiles go several to a task, but ever fewer towards the end, so that none waits.
        """
        if not self._turns or self._has_failed:
            return 1
        in_a_turn = self._turn_seconds * self._turns / (self._seconds + 1e-3)
        return max(1, min(int(in_a_turn), len(self._waiting) // (2 * pool.window())))

    def _reported(self, names: list[TileName], reports: list[Report] | Failure) -> None:
        if isinstance(reports, Failure):
            self._has_failed = True
            if len(names) == 1:
                self._split(names[0], reports.message)
            else:
                self._waiting.extendleft(reversed(names))
            return
        self._waiting.extendleft(reversed(names[len(reports) :]))
        for name, report in zip(names, reports, strict=False):
            if not report.was_finished:
                self._turns, self._seconds = self._turns + 1, self._seconds + report.seconds
            self._after_turn(name, report)

    def _after_turn(self, name: TileName, report: Report) -> None:
        if report.was_interrupted:
            raise KeyboardInterrupt
        if report.forecast is None:
            self._designs_kept += len(name.rows) * report.was_finished
            self._end(name)
            self._delivered(name, report.delivered)
        else:
            self._forecasts[name] = report.forecast
            tile = self._tiling.resumed(self._store.get_all, name).tile if report.shared else None
            if tile is None or tile.is_finished:
                self._waiting.appendleft(name)
            else:
                self._shared[name] = _Shared(tile, time.monotonic() + self._turn_seconds)

    def _computed(self, name: TileName, piece: Piece, answer: tuple[Any, float] | Failure) -> None:
        if (shared := self._shared.get(name)) is None:
            return
        if isinstance(answer, Failure):
            del self._shared[name]
            self._split(name, answer.message)
            return
        shared.tile.take(piece, *answer)
        if shared.tile.is_finished:
            self._save(name)
            del self._shared[name]
            self._waiting.appendleft(name)
        elif time.monotonic() > shared.save_at:
            self._save(name)
            self._forecasts[name] = shared.tile.forecast()

    def _save(self, name: TileName) -> None:
        shared = self._shared[name]
        self._store.put(Resumed(shared.tile).checkpoint(name))
        shared.save_at = time.monotonic() + self._turn_seconds

    def _split(self, name: TileName, error: str) -> None:
        """Begin again with the halves of a tile that failed, to find the designs that fail."""
        if len(name.rows) == 1:
            self._end(name)
            self._failed(name, error)
        else:
            self._forecasts.pop(name, None)
            self._waiting.extendleft(reversed(name.halves()))
            self._tiles_left += 1

    def _end(self, name: TileName) -> None:
        self._forecasts.pop(name, None)
        self._designs_ended += len(name.rows)
        self._tiles_left -= 1


def _shard(given: tuple[Any, ...], _: Access, shard: Shard) -> tuple[Any, float]:
    estimator, system, seed, plans = given
    return compute(estimator, system, seed, plans, shard)
