"""One tile on its way through planning, rounds and stages."""

import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any

import numpy as np

from pipeline.estimators.forecast import Forecast
from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.shard import FOCUS, Shard
from pipeline.estimators.study import StudyEstimator, integrand_of_shard
from pipeline.estimators.system import Plans
from pipeline.estimators.tally import merged
from pipeline.execution.checkpoints import State
from pipeline.execution.shards import Cutter
from pipeline.model.system import System
from pipeline.probability.estimate import Outcome


@dataclass(frozen=True)
class Stage:
    """The method's settings of one step in a store's history, for one tile."""

    estimator: StudyEstimator
    system: System
    cutter: Cutter

    def integrand(self, shard: Shard) -> Integrand:
        return integrand_of_shard(self.system, shard)


@dataclass(eq=False)
class Piece:
    """A shard or, without one, the tile's plan. Its `result` is None until that has come."""

    shard: Shard | None
    result: Any = None


@dataclass(eq=False)
class Tile:
    """A group of designs that are computed together, and how far their work has come.

    `state` is replaced whole, never changed, so that an interrupt always finds it sound.

    `pieces` are begun and not yet merged, in the order of merging; `waiting` come after them.
    A saved state that lacks some plans is held as `unplanned` until they are made.
    """

    seed: int
    stages: tuple[Stage, ...]
    state: State | None = None
    pieces: deque[Piece] = field(default_factory=deque)
    waiting: deque[Shard] = field(default_factory=deque)
    unplanned: State | None = None

    def __post_init__(self) -> None:
        if self.state and not self.stage.estimator.is_planned(self.stage.system, self.state.plans):
            self.unplanned, self.state = self.state, None
        if self.state is not None:
            self.waiting.extend(self.state.remaining)
            self.advance()

    @property
    def is_finished(self) -> bool:
        return self.state is not None and self.state.stages_done >= len(self.stages)

    @property
    def stage(self) -> Stage:
        return self.stages[min(self.state.stages_done if self.state else 0, len(self.stages) - 1)]

    @property
    def given(self) -> tuple[StudyEstimator, System, int, Plans]:
        """What `compute` needs for any piece, at present."""
        plans = known.plans if (known := self.state or self.unplanned) else {}
        return self.stage.estimator, self.stage.system, self.seed, plans

    @property
    def has_long_round(self) -> bool:
        """Whether the rest of this round repays sharing among workers."""
        stage = self.stage
        return stage.cutter.is_long([(shard, stage.integrand(shard)) for shard in self.waiting])

    def next_piece(self) -> Piece | None:
        if self.waiting:
            whole = self.waiting.popleft()
            shard, remaining = self.stage.cutter.cut(whole, self.stage.integrand(whole))
            self.waiting.extendleft([remaining] if remaining else [])
            self.pieces.append(Piece(shard))
        elif self.state is None and not self.pieces:
            self.pieces.append(Piece(None))
        else:
            return None
        return self.pieces[-1]

    def take(self, piece: Piece, result: Any, seconds: float) -> None:
        """Take what `compute` gave for a piece."""
        piece.result = result
        if piece.shard is not None:
            self.stage.cutter.measured(piece.shard, self.stage.integrand(piece.shard), seconds)
        self.advance()

    def work(self) -> Iterator[None]:
        """Finish the tile in this process, and yield before each piece."""
        while not self.is_finished:
            yield
            piece = self.next_piece()
            assert piece is not None
            self.take(piece, *compute(*self.given, piece.shard))

    def advance(self) -> None:
        """Merge what has arrived in order, and begin the next round or stage if it is due."""
        state = self.state
        while self.pieces and self.pieces[0].result is not None:
            piece = self.pieces.popleft()
            if state is None or (shard := piece.shard) is None:
                state = self._planned(piece.result)
            elif shard.sampler == FOCUS:
                state = replace(state, plans={**state.plans, shard.job: piece.result})
            else:
                before, size = state.tallies.get(shard.job, {}), self.stage.integrand(shard).size
                tally = merged(before, piece.result, shard.designs, size)
                state = replace(state, tallies={**state.tallies, shard.job: tally})
        if state is None:
            return
        while not self.pieces and not self.waiting and state.stages_done < len(self.stages):
            stage = self.stages[state.stages_done]
            self.waiting.extend(
                stage.estimator.next_round(stage.system, state.plans, state.tallies)
            )
            state = replace(state, stages_done=state.stages_done + (not self.waiting))
        running = (piece.shard for piece in self.pieces if piece.shard)
        self.state = replace(state, remaining=(*running, *self.waiting))

    def _planned(self, plans: Plans) -> State:
        """Return the tile's state once these plans are made.

        A tile that lacked some plans goes on with its tallies, from its last stage at most.
        """
        if (old := self.unplanned) is None:
            return State(plans)
        self.waiting.extend(old.remaining)
        return replace(old, plans=plans, stages_done=min(old.stages_done, len(self.stages) - 1))

    def forecast(self) -> Forecast:
        if self.state is None:
            return Forecast(0, 1, np.inf)
        last = self.stages[-1]
        return last.estimator.forecast(last.system, self.state.plans, self.state.tallies)

    def estimate(self) -> Outcome:
        assert self.state is not None
        return self.stage.estimator.finish(self.stage.system, self.state.plans, self.state.tallies)


@cache
def _keep_freed_memory() -> None:
    """Once a large block has been freed, glibc keeps freed memory up to twice that size for reuse.

    Otherwise each of our passing arrays gets new pages, which takes a tenth of a run (mallopt(3)).
    """
    np.empty(30_000_000, np.uint8)


def compute(
    estimator: StudyEstimator, system: System, seed: int, plans: Plans, shard: Shard | None
) -> tuple[Any, float]:
    """Return a piece's result, and the seconds that it took."""
    _keep_freed_memory()
    start = time.perf_counter()
    result = (
        estimator.plan(system, plans, seed)
        if shard is None
        else estimator.run(system, plans, shard, seed)
    )
    return result, time.perf_counter() - start
