"""How long a shard is."""

from dataclasses import dataclass, replace

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.shard import PLAIN, Shard
from pipeline.model.streams import BLOCK

_SHORTEST, _LONGEST = 0.1, 12.0


@dataclass
class Cutter:
    """Cuts a round's runs of trials into shards of whole blocks, of about `seconds` each.

    Plain sampling sums whole numbers, which come out the same however they are cut, so its shards
    follow the `pace` measured: real time over guessed time. Weighted sums round, so their shards
    follow the guess alone, which depends on nothing but the study.
    """

    seconds: float
    pace: float | None = None

    @classmethod
    def for_study(cls, study_seconds: float) -> "Cutter":
        """A small study is cut finely enough to keep a few workers even. In a large one a shard
        takes so long that one driver feeds over a thousand workers (docs/performance.md).
        """
        return cls(min(max(study_seconds / 100, _SHORTEST), _LONGEST))

    def cut(self, shard: Shard, integrand: Integrand) -> tuple[Shard, Shard | None]:
        """The next shard, and what is left."""
        seconds = self.seconds
        if shard.sampler == PLAIN:
            seconds = seconds / self.pace if self.pace else min(seconds, _SHORTEST)
        length = BLOCK * max(1, round(seconds / (BLOCK * _trial_seconds(shard, integrand))))
        first, rest = shard.trials[:length], shard.trials[length:]
        return replace(shard, trials=first), replace(shard, trials=rest) if rest else None

    def measured(self, shard: Shard, integrand: Integrand, seconds: float) -> None:
        if shard.sampler == PLAIN and len(shard.trials) >= BLOCK:
            self.pace = seconds / (len(shard.trials) * _trial_seconds(shard, integrand))


def _trial_seconds(shard: Shard, integrand: Integrand) -> float:
    return integrand.seconds(len(shard.designs), weighted=shard.sampler != PLAIN)
