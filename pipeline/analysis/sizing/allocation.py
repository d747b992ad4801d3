"""Spending a risk among sections where it saves most, from a table of what each could be."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pipeline.errors import InputError
from pipeline.probability.law import Array

# The price of risk is sought within so many powers of e around the whole cost, in so many halvings.
_PRICES, _HALVINGS = 40.0, 24
# For each conduit, the place (section, input) of each section's choice among the candidates.
Choice = list[Array]


@dataclass(frozen=True)
class Chain:
    """The sections of one conduit. `cost` and `risk` go by section, and then by each input's value.

    A candidate that may not be chosen has an infinite cost. Neighbours differ by at most `reach`
    places along each input.
    """

    cost: Array
    risk: Array
    reach: tuple[int, ...]

    def cheapest(self, price: float) -> Array:
        """Return the choice of the least cost plus priced risk, by dynamic programming."""
        totals, sizes = self.cost + price * self.risk, [2 * own + 1 for own in self.reach]
        for before, own in pairwise(totals):
            own += ndimage.minimum_filter(before, sizes, mode="constant", cval=np.inf)
        if np.isinf(totals[-1]).all():
            raise InputError(
                "--max-step: is too small for neighbouring sections to meet their requirements; "
                "allow a larger step, or widen the range"
            )
        places: list[Array] = []
        for own in totals[::-1]:
            own = np.where(self.beside(places[-1:]), own, np.inf)
            places.append(np.array(np.unravel_index(own.argmin(), own.shape)))
        return np.array(places[::-1])

    def beside(self, neighbours: Sequence[Array]) -> Array:
        """Return which candidates may stand next to all of these."""
        fits = np.ones(self.cost.shape[1:], bool)
        axes = np.ix_(*map(np.arange, self.cost.shape[1:]))
        for place in neighbours:
            for axis, at, reach in zip(axes, place, self.reach, strict=True):
                fits &= np.abs(axis - at) <= reach
        return fits


def neighbours(places: Array, section: int) -> list[Array]:
    return [places[at] for at in (section - 1, section + 1) if 0 <= at < len(places)]


def chosen(table: Array, places: Array) -> Array:
    """Return each section's entry in a table of candidates."""
    return np.asarray(table[np.arange(len(places)), *places.T])


def risk_of(chains: Sequence[Chain], choice: Choice) -> float:
    return float(sum(chosen(own.risk, at).sum() for own, at in zip(chains, choice, strict=True)))


def cost_of(chains: Sequence[Chain], choice: Choice) -> float:
    return float(sum(chosen(own.cost, at).sum() for own, at in zip(chains, choice, strict=True)))


def allocated(chains: Sequence[Chain], budget: float) -> Choice:
    """Return a cheap choice whose risks add up to the `budget` at most, or else the safest.

    At the optimum, a unit of risk saves the same cost in every section (Everett, 1963). With steps,
    no such price spends the whole budget, and the rest goes where it saves most.
    """
    scale = sum(np.abs(own.cost[np.isfinite(own.cost)]).max() for own in chains) / budget or 1.0

    def at_price(log: float) -> Choice:
        return [own.cheapest(scale * np.exp(log)) for own in chains]

    low, high = -_PRICES, _PRICES / 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if risk_of(chains, at_price(middle)) > budget else (low, middle)
    choices = [at_price(high), _within(chains, at_price(low), budget)]
    fitting = [_filled(chains, own, budget) for own in choices if risk_of(chains, own) <= budget]
    return min(fitting, key=lambda own: cost_of(chains, own), default=choices[0])


def _within(chains: Sequence[Chain], choice: Choice, budget: float) -> Choice:
    """Return a choice that is over the budget with the cheapest one change that mends that."""
    if risk_of(chains, choice) > budget:
        _change_one(chains, choice, budget, least_saving=-np.inf)
    return choice


def _filled(chains: Sequence[Chain], choice: Choice, budget: float) -> Choice:
    while _change_one(chains, choice, budget, least_saving=0.0):
        pass
    return choice


def _change_one(
    chains: Sequence[Chain], choice: Choice, budget: float, least_saving: float
) -> bool:
    """Change the section that saves most within the budget. Return whether one saves enough."""
    left, best = budget - risk_of(chains, choice), None
    for chain, places in zip(chains, choice, strict=True):
        for section, (cost, risk, at) in enumerate(
            zip(chain.cost, chain.risk, places, strict=True)
        ):
            fits = (risk - risk[*at] <= left) & chain.beside(neighbours(places, section))
            savings = np.where(fits, cost[*at] - cost, -np.inf)
            if savings.max() > least_saving:
                least_saving = savings.max()
                best = (at, np.unravel_index(savings.argmax(), cost.shape))
    if best:
        best[0][:] = best[1]
    return best is not None
