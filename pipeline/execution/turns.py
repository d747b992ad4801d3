"""A worker's turn on a tile: it computes and delivers the tile, or saves how far it got."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from pipeline.estimators.forecast import Forecast
from pipeline.execution import checkpoints
from pipeline.execution.access import Access
from pipeline.execution.tile import Tile
from pipeline.execution.tile_names import TileName
from pipeline.probability.law import Array
from pipeline.results.chunks import Files

# The variables of a result, with a row for each design of a tile.
Values = dict[str, Array]


@dataclass(frozen=True)
class Tiling(ABC):
    """What all tiles of a run have in common. Workers get its fields, and work out the rest."""

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), tuple(getattr(self, field.name) for field in fields(self))

    @abstractmethod
    def resumed(self, get_all: Callable[[list[str]], Files], name: TileName) -> "Resumed":
        """Return the tile as far as it has been saved."""

    @abstractmethod
    def deliver(self, access: Access, name: TileName, resumed: "Resumed") -> Any:
        """Hand over a finished tile, and return what the driver must know of it."""


class Resumed(NamedTuple):
    """A `tile` as far as it has been saved, and whether it `was_finished` already.

    Without a tile, its designs have `kept` the values that the store holds.
    """

    tile: Tile | None
    was_finished: bool = False
    kept: Values | None = None

    def checkpoint(self, name: TileName) -> Files:
        """Return the tile's file, if there is anything new to save."""
        if self.tile is None or self.tile.state is None or self.was_finished:
            return {}
        return {name.file: checkpoints.dumps(self.tile.state)}


class Turn(NamedTuple):
    """A worker's time on one tile. No piece is begun after these `seconds`.

    If it `may_share`, a long round ends it too. A turn of no seconds only delivers a tile that is
    finished already.
    """

    name: TileName
    seconds: float
    may_share: bool


class Report(NamedTuple):
    """What a finished tile `delivered`; or else its `forecast`, and if it should be `shared`."""

    seconds: float
    delivered: Any = None
    forecast: Forecast | None = None
    shared: bool = False
    was_interrupted: bool = False
    was_finished: bool = False


def take_turns(tiling: Tiling, access: Access, turns: Sequence[Turn]) -> list[Report]:
    """Return the reports of as many of these turns as begin within the first one's seconds."""
    end, reports = time.monotonic() + turns[0].seconds, list[Report]()
    if len(turns) > 1:
        # All at once, so that a worker that cannot reach them asks only once.
        access.get_all(turn.name.file for turn in turns)
    for turn in turns:
        reports.append(take_turn(tiling, access, turn))
        if reports[-1].was_interrupted or time.monotonic() > end:
            break
    return reports


def take_turn(tiling: Tiling, access: Access, turn: Turn) -> Report:
    start, resumed = time.monotonic(), tiling.resumed(access.get_all, turn.name)
    tile, shared, was_interrupted = resumed.tile, False, False
    try:
        for pieces_done, _ in enumerate(tile.work() if tile else ()):
            shared = bool(tile and turn.may_share and tile.has_long_round)
            # However long it took to resume, a turn that has any time gets on.
            if (
                shared
                or not turn.seconds
                or (pieces_done and time.monotonic() > start + turn.seconds)
            ):
                break
    except KeyboardInterrupt:
        was_interrupted = True
    if tile is None or (tile.is_finished and not was_interrupted):
        delivered = tiling.deliver(access, turn.name, resumed)
        return Report(time.monotonic() - start, delivered, was_finished=resumed.was_finished)
    if turn.seconds:
        access.put(resumed.checkpoint(turn.name))
    return Report(time.monotonic() - start, None, tile.forecast(), shared, was_interrupted)
