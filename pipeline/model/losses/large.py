"""Where a life's expected losses lie, if a rare failure can lose far more than a common one.

Let a failure count only with the chance of its loss over the largest. That takes one more random
input. The probability of such a failure is the expected loss over the largest, so the usual search
finds its regions.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from itertools import cycle

import numpy as np
from scipy import special

from pipeline.model.life import Life
from pipeline.model.losses.probing import extent_of
from pipeline.model.losses.rules import Losses
from pipeline.model.measured.weakest import searched
from pipeline.model.model import Case, Model
from pipeline.model.responses.response import Margins
from pipeline.model.sources import FIXED, Source
from pipeline.probability.law import Array
from pipeline.probability.normal import Normal
from pipeline.structures.interface import Structure, Value

# Within this ratio of each other, losses are met often enough for the stopping rule to see them.
_UNEVEN = 30.0
_CHANCE, _LARGEST = "#chance of a loss", "#largest {}"


def uneven_losses(life: Life) -> Array:
    """Return flags (design, loss) of the losses whose largest value is far above their least."""
    if life.losses is None:
        return np.zeros((life.size, 0), bool)
    least, largest = extent_of(life)
    return np.asarray(largest > _UNEVEN * least)


def model_of_losses(life: Life, uneven: Array) -> Model:
    """Return the model of one repeat, in which a failure counts by the size of its loss.

    It has one more random input, which comes last, and each mode once for each loss that is
    `uneven` (design, loss) in any design.
    """
    assert life.losses is not None
    rows, losses = replace(searched(life).as_losses_age, proof=None), life.losses
    model = rows.some_years()
    model, largest = model.judging(model.structure), extent_of(life).largest
    names = [name for name, flags in zip(losses.each, uneven.T, strict=True) if flags.any()]
    sources = {_CHANCE: Source(np.zeros(1), np.zeros(1, int), (Normal(0, 1),))}
    for name, by_design in zip(losses.each, largest.T, strict=True):
        sources[_LARGEST.format(name)] = Source(
            np.resize(by_design, model.size), np.full(model.size, FIXED), ()
        )
    modes = {f"{name} {mode}": "" for name in names for mode in model.structure.modes}
    return replace(
        model,
        structure=replace(model.structure, modes=modes),
        random=(*model.random, _CHANCE),
        sources={**model.sources, **sources},
        cases=tuple(
            _ByLoss(**vars(case), plain=case, modes=model.structure, losses=losses, names=names)
            for case in model.cases
        ),
    )


@dataclass(frozen=True, kw_only=True)
class _ByLoss(Case):
    """The `modes` of a `plain` case, for each of the losses with these `names`."""

    plain: Case
    modes: Structure
    losses: Losses = field(repr=False)
    names: list[str]

    def in_view(
        self, structure: Structure, random: tuple[str, ...], given: Mapping[str, Value]
    ) -> Margins:
        margins, conditions = self.plain.in_view(self.modes, random, given)
        x, chance = self.completed(given), special.log_ndtr(given[_CHANCE])
        shape = np.broadcast_shapes(*map(np.shape, given.values()))
        by_loss: list[Value] = []
        for name in self.names:
            loss, largest = self.losses.each[name], given[_LARGEST.format(name)]
            keys = self.losses.by_mode[name][..., None, None]
            amounts = loss.amount(x, keys, lambda value: np.broadcast_to(value, (1, *shape)))
            by_chance = chance - np.log(np.fmax(amounts / largest, 1e-300))
            by_loss += map(np.maximum, margins, cycle(by_chance))
        return by_loss, conditions
