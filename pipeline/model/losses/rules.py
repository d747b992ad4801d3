"""A study's losses, and what each comes to where a trial fails.

The loss of a failure is *incremental*: what is lost with it, less what would be lost in that year
anyway, and never below 0. That is the definition of USACE's RMC-TotalRisk.
"""

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from pipeline.model.model import Model
from pipeline.model.sources import compacted, groups
from pipeline.probability.law import Array
from pipeline.structures.interface import Mode, Value, Values

Amount = Callable[[Values], Value]
LARGEST, SUM, WEAKEST = COMBINATIONS = "largest", "sum", "weakest"
# The key of `if_fails` for a loss that is the same however the structure fails.
ANY_MODE = ""


@dataclass(frozen=True)
class Loss:
    """One loss of a study, such as a cost or a number of lives.

    `if_fails` has its amount by mode or event. To `combine` by the weakest, those have their
    `sides`. It uses these `inputs`, and `is_sampled` unless it is one number for each design. A
    tolerable `line` has its losses and its annual risks.
    """

    if_fails: Mapping[str, Amount]
    otherwise: Amount | None
    combine: str
    sides: Mapping[str, Callable[[Values], Mode]]
    inputs: frozenset[str]
    is_sampled: bool
    is_money: bool = False
    line: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    def amount(self, x: Values, failed: Array, pick: Callable[[Value], Array]) -> Array:
        """Return the incremental loss of failures with the inputs `x`.

        `failed` has a row of flags for each key of `if_fails`. `pick` brings a value to a row's
        shape.
        """
        by_key = [pick(rule(x)) for rule in self.if_fails.values()]
        if len(by_key) == 1:
            amount = by_key[0]
        elif self.combine == WEAKEST:
            ratios = [pick(np.divide(*self.sides[name](x))) for name in self.if_fails]
            # A mode that fails with a ratio of 1 or less has a capacity of 0 or less.
            weakness = np.where(failed, np.where(np.greater(ratios, 1), ratios, np.inf), 0)
            amount = np.take_along_axis(np.array(by_key), weakness.argmax(axis=0)[None], axis=0)[0]
        else:
            amounts = np.where(failed, by_key, 0)
            amount = amounts.sum(axis=0) if self.combine == SUM else amounts.max(axis=0)
        return np.maximum(amount - pick(self.otherwise(x)) if self.otherwise else amount, 0)


@dataclass(frozen=True)
class Losses:
    """Some losses, and the `discount_rate` if the study has a cost.

    They are computed from their `inputs` alone, unless they `need_all` of a structure's. A year
    without failure uses only those `of_background`. If they are `ageing`, they use the age.
    `by_mode` has, for each loss, flags (key, mode) of the keys of its `if_fails` that a model's
    modes bring about.
    """

    each: Mapping[str, Loss]
    discount_rate: Amount | None
    inputs: frozenset[str]
    need_all: bool
    ageing: bool
    of_background: frozenset[str]
    by_mode: Mapping[str, Array] = field(default_factory=dict)

    @cached_property
    def sampled(self) -> dict[str, Loss]:
        return {name: loss for name, loss in self.each.items() if loss.is_sampled}

    @property
    def differ_by_mode(self) -> bool:
        return any(len(loss.if_fails) > 1 for loss in self.each.values())

    def of_modes(self, events: Sequence[Collection[str]]) -> "Losses":
        """Return the sampled losses, for a model whose modes each bring about these `events`."""
        by_mode = {
            name: np.array(
                [[key in (ANY_MODE, *of_mode) for of_mode in events] for key in loss.if_fails]
            )
            for name, loss in self.sampled.items()
        }
        return replace(self, each=self.sampled, by_mode=by_mode)

    def values(self, model: Model, u: Array) -> Iterator[tuple[Array, Values]]:
        """Yield some designs, and the inputs of the losses at `u` (input, point)."""
        if not self.need_all:
            cases = tuple(
                replace(case, derived={n: r for n, r in case.derived.items() if n in self.inputs})
                for case in model.cases
            )
            sources = {
                name: source for name, source in model.sources.items() if name in self.inputs
            }
            model = replace(model, sources=sources, cases=cases)
        return model.inputs(u[:, None])

    def amounts(
        self,
        model_at: Callable[[int], Model],
        u: Array,
        cells: tuple[Array, Array],
        ages: Array,
        failed: Array,
    ) -> Array:
        """Return the losses (loss, entry) of some failures, by the modes `failed` (mode, entry).

        `cells` are each entry's column of `u`, and its design.
        """
        all_points, all_designs = cells
        amounts, all_entries = np.empty((len(self.each), len(ages))), np.arange(len(ages))
        for age, entries in groups(ages) if self.ageing else [(1, all_entries)]:
            model, designs = model_at(age), all_designs[entries]
            points, at = compacted(all_points[entries])
            for of_case, x in self.values(model, u.take(points, axis=1)):
                in_case = slice(None) if len(of_case) == model.size else np.isin(designs, of_case)
                pick = partial(_picked, np.searchsorted(of_case, designs[in_case]), at[in_case])
                for row, (name, loss) in zip(amounts, self.each.items(), strict=True):
                    keys = self.by_mode[name]
                    occurred = keys @ failed[:, entries[in_case]] if len(keys) > 1 else keys
                    with np.errstate(all="ignore"):
                        row[entries[in_case]] = loss.amount(x, occurred, pick)
        return amounts

    def discount_factors(self, model: Model) -> Array:
        """Return, by design, what money is worth today if it is due in one year."""
        rates = np.zeros(model.size)
        if self.discount_rate:
            for designs, x in self.values(model, np.zeros((len(model.random), 1))):
                rates[designs] = np.ravel(self.discount_rate(x))
        return 1 / (1 + rates)


def _picked(rows: Array, points: Array, value: Value) -> Array:
    """Return the entries of `value` at these rows and points.

    It is a table (design, point), with a length of 1 along an axis that does not change it.
    """
    table = np.atleast_2d(value)
    if len(table) == 1:
        return table[0].take(points, mode="clip")
    return table[:, 0].take(rows) if table.shape[1] == 1 else table[rows, points]
