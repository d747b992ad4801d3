"""How long a shard is."""

from dataclasses import dataclass, replace

from pipeline.estimators.interface import IMPORTANCE, PLAIN, Shard, weighing_seconds
from pipeline.estimators.lives.method import PLAIN_LIVES, WEIGHTED_LIVES, WEIGHTED_YEAR
from pipeline.estimators.lives.trials import life_seconds
from pipeline.model.streams import BLOCK
from pipeline.model.system import Group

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

    def cut(self, shard: Shard, group: Group) -> tuple[Shard, Shard | None]:
        """The next shard, and what is left."""
        seconds = self.seconds
        if shard.sampler == PLAIN:
            seconds = seconds / self.pace if self.pace else min(seconds, _SHORTEST)
        length = BLOCK * max(1, round(seconds / (BLOCK * _trial_seconds(shard, group))))
        first, rest = shard.trials[:length], shard.trials[length:]
        return replace(shard, trials=first), replace(shard, trials=rest) if rest else None

    def measured(self, shard: Shard, group: Group, seconds: float) -> None:
        if shard.sampler == PLAIN and len(shard.trials) >= BLOCK:
            self.pace = seconds / (len(shard.trials) * _trial_seconds(shard, group))


def _trial_seconds(shard: Shard, group: Group) -> float:
    designs = len(shard.designs)
    if group.life and shard.sampler in (WEIGHTED_LIVES, PLAIN_LIVES):
        return life_seconds(group.life, designs)
    weighing = weighing_seconds(designs) if shard.sampler in (IMPORTANCE, WEIGHTED_YEAR) else 0
    return group.model.trial_seconds(designs) + weighing
