"""Shares an allowed risk among sections where it saves most, from a table of their candidates."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pipeline.errors import InputError
from pipeline.probability.law import Array

# The bisection for the price of risk: its reach around the whole cost, in powers of e, and its
# number of halvings.
_PRICES, _HALVINGS = 40.0, 24
# For each conduit, the place (section, input) of each section's choice among the candidates.
Choice = list[Array]


@dataclass(frozen=True)
class Chain:
    """The sections of one conduit, with the `cost` and the `risk` of each candidate.

    Both have the axis of sections, and then one axis for each input. A candidate that may not be
    chosen has an infinite cost. Neighbours differ by at most `reach` places along each input.
    """

    cost: Array
    risk: Array
    reach: tuple[int, ...]

    def cheapest(self, price: float) -> Array:
        """Return the places (section, input) of the least cost + price * risk.

        They are found by dynamic programming along the conduit.
        """
        totals, sizes = self.cost + price * self.risk, [2 * reach + 1 for reach in self.reach]
        for before, total in pairwise(totals):
            total += ndimage.minimum_filter(before, sizes, mode="constant", cval=np.inf)
        if np.isinf(totals[-1]).all():
            raise InputError(
                "--max-step: is too small for neighbouring sections to meet their requirements; "
                "allow a larger step, or widen the range"
            )
        places: list[Array] = []
        for total in totals[::-1]:
            total = np.where(self.beside(places[-1:]), total, np.inf)
            places.append(np.array(np.unravel_index(total.argmin(), total.shape)))
        return np.array(places[::-1])

    def beside(self, neighbours: Sequence[Array]) -> Array:
        """Return which candidates may stand next to all of these neighbours."""
        fits = np.ones(self.cost.shape[1:], bool)
        axes = np.ix_(*map(np.arange, self.cost.shape[1:]))
        for place in neighbours:
            for axis, at, reach in zip(axes, place, self.reach, strict=True):
                fits &= np.abs(axis - at) <= reach
        return fits


def neighbours(places: Array, section: int) -> list[Array]:
    """Return the places chosen for the sections on either side of this one."""
    return [places[at] for at in (section - 1, section + 1) if 0 <= at < len(places)]


def chosen(table: Array, places: Array) -> Array:
    """Return each section's entry in a table of candidates."""
    return np.asarray(table[np.arange(len(places)), *places.T])


def risk_of(chains: Sequence[Chain], choice: Choice) -> float:
    return float(
        sum(chosen(chain.risk, at).sum() for chain, at in zip(chains, choice, strict=True))
    )


def cost_of(chains: Sequence[Chain], choice: Choice) -> float:
    return float(
        sum(chosen(chain.cost, at).sum() for chain, at in zip(chains, choice, strict=True))
    )


def allocated(chains: Sequence[Chain], budget: float) -> Choice:
    """Return a cheap choice whose risks add up to the `budget` at most, or else the safest.

    At the optimum, a unit of risk saves the same cost in every section (Everett, 1963). With steps,
    no such price spends the whole budget, and the rest goes where it saves most.
    """
    scale = (
        sum(np.abs(chain.cost[np.isfinite(chain.cost)]).max() for chain in chains) / budget or 1.0
    )

    def at_price(log: float) -> Choice:
        return [chain.cheapest(scale * np.exp(log)) for chain in chains]

    low, high = -_PRICES, _PRICES / 2
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if risk_of(chains, at_price(middle)) > budget else (low, middle)
    choices = [at_price(high), _within(chains, at_price(low), budget)]
    fitting = [
        _filled(chains, choice, budget) for choice in choices if risk_of(chains, choice) <= budget
    ]
    return min(fitting, key=lambda choice: cost_of(chains, choice), default=choices[0])


def _within(chains: Sequence[Chain], choice: Choice, budget: float) -> Choice:
    """Return the choice, brought within the budget by the cheapest single change, if one can."""
    if risk_of(chains, choice) > budget:
        _change_one(chains, choice, budget, least_saving=-np.inf)
    return choice


def _filled(chains: Sequence[Chain], choice: Choice, budget: float) -> Choice:
    """Return the choice after spending the rest of the budget, one section at a time."""
    while _change_one(chains, choice, budget, least_saving=0.0):
        pass
    return choice


def _change_one(
    chains: Sequence[Chain], choice: Choice, budget: float, least_saving: float
) -> bool:
    """Change the section that saves most within the budget. Return whether one saves enough."""
    spare_risk, best = budget - risk_of(chains, choice), None
    for chain, places in zip(chains, choice, strict=True):
        for section, (cost, risk, at) in enumerate(
            zip(chain.cost, chain.risk, places, strict=True)
        ):
            fits = (risk - risk[*at] <= spare_risk) & chain.beside(neighbours(places, section))
            savings = np.where(fits, cost[*at] - cost, -np.inf)
            if savings.max() > least_saving:
                least_saving = savings.max()
                best = (at, np.unravel_index(savings.argmax(), cost.shape))
    if best:
        place, new_place = best
        place[:] = new_place
    return best is not None
