"""What a method does: plan, run shards to tallies, merge them, finish."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from pipeline.estimators.model import Model
from pipeline.estimators.streams import BLOCK
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

# Named sums, each with a row for every design of the tile. Empty before the first shard.
Tally: TypeAlias = dict[str, Array]
_SHARD_EVALUATIONS = 10_000_000


@dataclass(frozen=True)
class Shard:
    """Some designs of a tile, times a run of trials."""

    designs: Array
    trials: range
    sampler: str = ""


class Estimator(Protocol):
    """A method, which works on one tile of designs at a time.

    Nothing that it decides may depend on the cluster: only on the study and on merged tallies.
    """

    @property
    def tile_size(self) -> int:
        """How many designs share a plan and each draw."""

    def cost(self) -> float:
        """Roughly how many evaluations one design takes."""

    def plan(self, model: Model, seed: int) -> Any:
        """What the shards of this tile need to know. Runs on a worker."""

    def next_round(self, plan: Any, tally: Tally) -> Iterator[Shard]:
        """The shards to run now, given all that came before. None means that the tile is done."""

    def run(self, model: Model, plan: Any, shard: Shard, seed: int) -> Tally:
        """The tally of one shard, with a row for each of its designs. Runs on a worker."""

    def progress(self, plan: Any, tally: Tally) -> float:
        """The share of this tile's work that the tally holds, for the progress bar."""

    def finish(self, model: Model, plan: Any, tally: Tally) -> Estimate: ...


def merge(tally: Tally, part: Tally, designs: Array, size: int) -> None:
    """Add a shard's tally to that of its tile, which has `size` designs."""
    for name, sums in part.items():
        if name not in tally:
            tally[name] = np.zeros((size, *sums.shape[1:]), sums.dtype)
        tally[name][designs] += sums


def split(designs: Array, trials: range, sampler: str = "") -> Iterator[Shard]:
    """Shards of whole blocks that cover these trials, of about equal work."""
    # A draw costs about as much as ten evaluations.
    step = BLOCK * max(1, _SHARD_EVALUATIONS // (BLOCK * (len(designs) + 10)))
    for start in range(trials.start, trials.stop, step):
        yield Shard(designs, range(start, min(start + step, trials.stop)), sampler)
