"""What a method does: plan, run shards to tallies, merge them, finish."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, TypeAlias, TypeVar

import numpy as np

from pipeline.model.model import Model
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

# Named sums, each with a row for every design of the tile. Empty before the first shard.
Tally: TypeAlias = dict[str, Array]
PLAIN, IMPORTANCE, SUBSET = "monte_carlo", "importance", "subset"
P = TypeVar("P")


@dataclass(frozen=True)
class Shard:
    """Some rows of a group's model, times a run of trials."""

    designs: Array
    trials: range
    sampler: str = ""
    group: str = ""


class GroupMethod(Protocol[P]):
    """A method, which works on the model of one group for one tile of designs at a time.

    Nothing that it decides may depend on the cluster: only on the study and on merged tallies.
    """

    def seconds(self, model: Model) -> float:
        """Roughly what the model takes on one core."""

    def plan(self, model: Model, seed: int) -> P:
        """What the shards of this tile need to know. Runs on a worker."""

    def next_round(self, model: Model, plan: P, tally: Tally) -> Iterator[Shard]:
        """What the tile is to run now, before it is cut up; nothing once done."""

    def run(self, model: Model, plan: P, shard: Shard, seed: int) -> Tally:
        """The tally of one shard, with a row for each of its designs. Runs on a worker."""

    def progress(self, plan: P, tally: Tally) -> float:
        """The share of this tile's work that the tally holds, for the progress bar."""

    def finish(self, model: Model, plan: P, tally: Tally) -> Estimate: ...


def merged(tally: Tally, part: Tally, designs: Array, size: int) -> Tally:
    """The tally of a tile of `size` designs with a shard's added to it."""
    total = dict(tally)
    for name, sums in part.items():
        total[name] = (
            tally[name].copy() if name in tally else np.zeros((size, *sums.shape[1:]), sums.dtype)
        )
        total[name][designs] += sums
    return total


def weighing_seconds(designs: int) -> float:
    """What a trial takes beyond `Model.trial_seconds` where it is weighted, and often fails."""
    return 1e-9 * (600 + 8 * designs)
