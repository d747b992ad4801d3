"""The losses of an integrand's failures, and their sums.

`loss_sums` (design, loss, 4) are the powers of each trial's loss. `discounted_sums` (design, 1 +
loss) are the failures and the losses at their worth today. `unknown_losses` weighs the failures
whose loss is not a number. Each decade of a loss has sums (design, step, 4) of its own, for the F-N
curve: of the weights, of their squares, and of the weights times the loss and its square.
"""

from typing import NamedTuple

import numpy as np

from pipeline.model.life import Life
from pipeline.probability.law import Array
from pipeline.probability.loss_levels import STEPS, step_of

# Times this, the fractional part of a trial's summed values serves as a uniform random number.
_FAR_DIGITS = 2**20


class Payments(NamedTuple):
    """Failures with their `amounts` (loss, payment). Each belongs to one of the `entries` of Terms.

    It has these `counts`, which are `discounted` too. A life that ages has one for each age.
    """

    entries: Array
    counts: Array
    discounted: Array
    amounts: Array


def paid(
    life: Life,
    u: Array,
    cells: tuple[Array, Array],
    failed: Array,
    counts: Array,
    years: Array,
    *,
    in_each_year: bool = False,
) -> Payments | None:
    """Return the payments of entries that fail in these `years`, or `in_each_year` up to those.

    `cells` are their columns of `u` and their designs, and `failed` (mode, entry) their modes.
    """
    if life.losses is None:
        return None
    entries = np.flatnonzero((counts > 0) & (years > life.survived))
    designs, counts, years = cells[1][entries], counts[entries].astype(float), years[entries]
    points, total = cells[0][entries], counts * (years - life.survived) if in_each_year else counts
    if in_each_year and life.losses.ageing:
        # One of those years stands for all. A trial's far digits choose it, evenly and at random.
        chance = u.sum(axis=0)[points] * _FAR_DIGITS % 1
        years = life.survived + 1 + (chance * (years - life.survived)).astype(int)
        counts, in_each_year = total, False
    model_at = life.as_losses_age.at
    amounts = life.losses.amounts(model_at, u, (points, designs), years, failed[:, entries] > 0)
    worth = worth_today(life, designs, years, in_each_year=in_each_year)
    return Payments(entries, total, counts * worth, amounts)


def worth_today(life: Life, designs: Array, years: Array, *, in_each_year: bool = False) -> Array:
    """Return today's worth of 1 at the end of these years, or of each year at risk up to those."""
    assert life.losses is not None
    factors = life.losses.discount_factors(life.year)[:, None]
    worth = factors ** np.arange(1, life.oldest - life.survived + 1)
    worth = np.cumsum(worth, axis=1) if in_each_year else worth
    return np.asarray(worth[designs, years - life.survived - 1])


def modes_of_losses(life: Life) -> list[int]:
    """Return the modes of which the losses must know whether they fail in any copy or piece."""
    differ = life.losses and life.losses.differ_by_mode
    return list(range(len(life.year.structure.modes) if differ else 0))


def joined_payments(parts: list[Payments]) -> Payments | None:
    return Payments(*map(np.hstack, zip(*parts, strict=True))) if parts else None


def by_entry(payments: Payments, entries: int) -> Array:
    """Return each entry's count times its loss (loss, entry). One that is no number counts as 0."""
    amounts = np.nan_to_num(payments.amounts, posinf=0.0) * payments.counts
    return np.array([np.bincount(payments.entries, row, entries) for row in amounts])


def empty_sums(size: int, losses: int) -> dict[str, Array]:
    shapes = {
        "loss_sums": (losses, 4),
        "discounted_sums": (1 + losses,),
        "unknown_losses": (losses,),
    }
    return {name: np.zeros((size, *shape)) for name, shape in shapes.items()}


def further_sums(payments: Payments, designs: Array, weights: Array, size: int) -> dict[str, Array]:
    """Return the sums of losses other than `loss_sums`, for entries of these `designs`."""
    entries, is_known = payments.entries, np.isfinite(payments.amounts)
    designs, weights = designs[entries], weights[entries]
    terms, discounted = payments.counts * weights, payments.discounted * weights
    amounts = np.where(is_known, payments.amounts, 0)
    # No less than the square of a trial's terms together, whichever of them are taken.
    squares = terms * np.bincount(entries, terms)[entries]

    def by_design(rows: list[Array]) -> Array:
        return np.array([np.bincount(designs, row, size) for row in rows], float).T

    sums = {
        "discounted_sums": by_design([discounted, *(discounted * amounts)]),
        "unknown_losses": by_design([*(terms * ~is_known)]),
    }
    for at, row in enumerate(amounts):
        if not (positive := np.flatnonzero(row > 0)).size:
            continue
        steps = step_of(row[positive])
        decades = range(steps.min() // STEPS, steps.max() // STEPS + 1)
        places = designs[positive] * STEPS * len(decades) + steps - STEPS * decades[0]
        columns = [
            terms[positive],
            squares[positive],
            weighted_losses := (terms * row)[positive],
            weighted_losses * row[positive],
        ]
        table = np.array(
            [np.bincount(places, part, size * len(decades) * STEPS) for part in columns]
        )
        table = table.T.reshape(size, len(decades), STEPS, len(columns))
        sums |= {levels_name(at, decade): table[:, decade - decades[0]] for decade in decades}
    return sums


def levels_name(loss: int, decade: int) -> str:
    return f"loss {loss} in decade {decade}"
