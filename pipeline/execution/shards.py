"""How long a shard is."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.shard import PLAIN, SUBSET, Shard
from pipeline.model.streams import BLOCK

# The seconds of a shard: long enough to repay a task, and short enough to lose little at a kill.
_SHORTEST, _LONGEST = 0.1, 12.0
# Sharing costs the driver about a tenth of a second for each tile.
_WORTH_SHARING = 1.0


@dataclass
class Cutter:
    """Cuts a round's runs of trials into shards of whole blocks, of about `seconds` each.

    Plain sampling sums whole numbers, which come out the same however they are cut, so its shards
    follow the `pace` measured: real time over guessed time. Weighted sums round, so their shards
    follow the guess alone, which depends on nothing but the study. Measurements weigh all trials.
    """

    seconds: float
    pace: float | None = None

    @classmethod
    def for_study(cls, study_seconds: float) -> "Cutter":
        """Return the Cutter for a study that is expected to take these seconds.

        A small study is cut finely enough to keep a few workers even. In a large one a shard takes
        so long that merging its tally costs the driver next to nothing.
        """
        return cls(min(max(study_seconds / 100, _SHORTEST), _LONGEST))

    def cut(self, shard: Shard, integrand: Integrand) -> tuple[Shard, Shard | None]:
        """Return the next shard, and the shard of the remaining trials, if there are any."""
        seconds = self.seconds
        if shard.sampler == PLAIN and not integrand.life.posteriors:
            seconds = seconds / self.pace if self.pace else min(seconds, _SHORTEST)
        length = BLOCK * max(1, round(seconds / (BLOCK * _trial_seconds(shard, integrand))))
        first, remaining = shard.trials[:length], shard.trials[length:]
        return replace(shard, trials=first), replace(shard, trials=remaining) if remaining else None

    def is_long(self, shards: Sequence[tuple[Shard, Integrand]]) -> bool:
        """Whether these runs of trials repay being shared among workers."""
        seconds = sum(
            len(shard.trials) * _trial_seconds(shard, integrand) for shard, integrand in shards
        )
        # A batch of subset simulation counts as one trial, but is a task of its own.
        seconds += _SHORTEST * sum(shard.sampler == SUBSET for shard, _ in shards)
        return seconds > max(2 * self.seconds, _WORTH_SHARING)

    def measured(self, shard: Shard, integrand: Integrand, seconds: float) -> None:
        if shard.sampler == PLAIN and len(shard.trials) >= BLOCK:
            self.pace = seconds / (len(shard.trials) * _trial_seconds(shard, integrand))


def _trial_seconds(shard: Shard, integrand: Integrand) -> float:
    return integrand.seconds(len(shard.designs), weighted=shard.sampler != PLAIN)
