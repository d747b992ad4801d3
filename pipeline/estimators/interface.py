"""What a method does: plan, run shards to tallies, merge them, finish."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.tally import Tally
from pipeline.probability.estimate import Estimate
from pipeline.probability.law import Array

PLAIN, IMPORTANCE, SUBSET = "monte_carlo", "importance", "subset"
P = TypeVar("P")


@dataclass(frozen=True)
class Shard:
    """Some rows of a `job`'s integrand, times a run of trials.

    It is `near_limit` if its designs go on beyond their precision, for the sake of their verdict.
    """

    designs: Array
    trials: range
    sampler: str = ""
    job: str = ""
    near_limit: bool = False


class GroupMethod(Protocol[P]):
    """A method, which works on one integrand for one tile of designs at a time.

    Nothing that it decides may depend on the cluster: only on the study and on merged tallies.
    """

    def seconds(self, integrand: Integrand) -> float:
        """Return roughly what the integrand takes on one core."""

    def plan(self, integrand: Integrand, seed: int) -> P:
        """Return what the shards of this tile need to know. Runs on a worker."""

    def next_round(self, integrand: Integrand, plan: P, tally: Tally) -> Iterator[Shard]:
        """Yield what the tile is to run now, before it is cut up; nothing once it is done."""

    def run(self, integrand: Integrand, plan: P, shard: Shard, seed: int) -> Tally:
        """Return the tally of one shard, with a row for each of its designs. Runs on a worker."""

    def progress(self, integrand: Integrand, plan: P, tally: Tally) -> float:
        """Return the share of this tile's work that the tally holds, for the progress bar."""

    def finish(self, integrand: Integrand, plan: P, tally: Tally) -> Estimate: ...
