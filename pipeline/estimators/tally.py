"""The one tally: sums over trials, which can be merged.

Each has a row a design. `samples` are independent, and cost so many `trials`, of which so many were
`invalid`, and `stood` what is known. Along their last axis, `sums`, `mode_sums` and `year_sums`
hold the first four powers of the samples' terms, and `invalid_sums` what invalid trials add to
`sums`. `moment_sums` (design, 2, input) weigh each failure's standard normal values and their
squares. Trials that come in sets have `set_sums`. With measurements, `stood` sums
weights, and `stood_squares` their squares. An integrand may add more, and so do losses.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from pipeline.estimators.integrands.interface import (
    FAILED_ROW,
    INVALID_ROW,
    MODE_ROWS,
    Integrand,
    Terms,
    Trials,
    scattered,
    sums_by,
)
from pipeline.estimators.integrands.losses import empty_sums, further_sums
from pipeline.estimators.strata import SET, set_sums
from pipeline.model.compiled.cache import compiled
from pipeline.model.streams import BLOCK
from pipeline.probability.law import Array

# Named sums. It is empty before the first shard.
Tally: TypeAlias = dict[str, Array]
# Plain trials' points are summed on a grid of this many steps to the unit. All their sums are then
# exact, and do not depend on how the trials were split.
_GRID = 256
# For counts that are flags.
_SOURCE = """
from pipeline.model.compiled.emitting import block

add = block("at, designs, flags, weights, moments, rows, sums, moment_sums, totals, count, "
    "outcomes, fours", '''
for entry in range(count):
    term = weights[entry]
    square = term * term
    first = 4 * outcomes * designs[entry]
    for outcome in range(outcomes):
        if flags[outcome, entry]:
            add_four(sums[first + 4 * outcome], term, square, square * term, square * square)
    if flags[outcomes - 2, entry]:
        totals[rows[at[entry]] + designs[entry]] += term
        point = 4 * fours * at[entry]
        design = 4 * fours * designs[entry]
        for four in range(fours):
            add_four(moment_sums[design + 4 * four], term, moments[point + 4 * four])
''', globals())

def kernel(at, designs, flags, weights, moments, rows, sums, moment_sums, totals, fours):
    arrays = at, designs, flags, weights, moments, rows, sums, moment_sums, totals
    add((*arrays, len(at), len(flags), fours))
"""


class _Sums(NamedTuple):
    """The arrays to which terms are added in place.

    `sums` (design, outcome, 4), `moment_sums` (design, column), and the failures' `totals` (set,
    design) in one block of trials.
    """

    sums: Array
    moment_sums: Array
    totals: Array


def tally_of(integrand: Integrand, trials: Trials) -> Tally:
    """Return the sums of an integrand over these trials."""
    size, model, inputs = integrand.size, integrand.model, len(integrand.model.random)
    sums = np.zeros((size, len(model.structure.modes) + 2, 4))
    # The kernel takes four columns at a time.
    moment_sums, invalid = np.zeros((size, 2 * (inputs + inputs % 2))), np.zeros(size, np.int64)
    losses = len(integrand.life.losses.each) if integrand.life.losses else 0
    extra_sums = empty_sums(size, losses) if losses else {}
    for block in trials.pieces(BLOCK) if trials.in_sets else [trials]:
        # Independent trials are all taken as one set, whose totals nothing uses.
        length = SET if trials.in_sets else block.indices.stop
        first, last = block.indices[0] // length, block.indices[-1] // length
        running = _Sums(sums, moment_sums, np.zeros((last - first + 1, size)))
        of_losses = np.zeros((losses, *running.totals.shape))
        for terms in integrand.terms(block):
            u = terms.u if trials.mixture else np.rint(_GRID * terms.u) / _GRID
            moments = np.zeros((u.shape[1], moment_sums.shape[1]))
            moments[:, :inputs], moments[:, inputs : 2 * inputs] = u.T, np.square(u).T
            is_compiled = model.is_compiled and terms.counts.dtype == np.uint8
            sets = terms.trials // length - first
            (_add_compiled if is_compiled else _add)(terms, moments, sets, running)
            invalid += np.bincount(terms.designs[np.flatnonzero(terms.invalid)], minlength=size)
            further = {**terms.sums, **_loss_sums(terms, sets, of_losses, trials.with_sums)}
            extra_sums |= {
                name: extra_sums.get(name, 0) + values for name, values in further.items()
            }
        if trials.in_sets:
            extra_sums["set_sums"] = extra_sums.get("set_sums", 0) + set_sums(
                running.totals, block.indices
            )
        if trials.in_sets and losses:
            by_loss = np.stack([set_sums(values, block.indices) for values in of_losses], axis=1)
            extra_sums["loss_set_sums"] = extra_sums.get("loss_set_sums", 0) + by_loss
    count = np.full(size, len(trials.indices), np.int64)
    return {
        "trials": count,
        "samples": count,
        "stood": count,
        "invalid": invalid,
        "sums": sums[:, FAILED_ROW],
        "invalid_sums": sums[:, INVALID_ROW],
        "mode_sums": sums[:, MODE_ROWS],
        "moment_sums": moment_sums[:, : 2 * inputs].reshape(size, 2, inputs),
        **extra_sums,
    }


def _add(terms: Terms, moments: Array, sets: Array, running: _Sums) -> None:
    """Add the terms, whose points have these `moments` (point, column) and lie in these `sets`."""
    sums, moment_sums, totals = running
    (size, outcomes, _), weights = sums.shape, terms.entry_weights
    rows, entries = np.nonzero(terms.counts[:INVALID_ROW])
    places = terms.designs[entries] * outcomes + rows
    sums += sums_by(places, terms.counts[rows, entries] * weights[entries], size, outcomes)
    if (invalid := np.flatnonzero(terms.invalid)).size:
        # An ageing trial can be invalid in some years and fail in others.
        unsafe, failed = terms.unsafe[invalid], (weights * terms.failed)[invalid]
        sums[:, INVALID_ROW] += sums_by(terms.designs[invalid], unsafe, size) - sums_by(
            terms.designs[invalid], failed, size
        )
    cells, failed = (terms.designs, terms.at), terms.failed * weights
    moment_sums += sparse.coo_array((failed, cells), (size, len(moments))) @ moments
    np.add.at(totals.reshape(-1), (sets * size).take(terms.at) + terms.designs, failed)


def _loss_sums(terms: Terms, sets: Array, totals: Array, with_sums: bool) -> Tally:
    """Return the sums of the terms' losses, and add to their `totals` (loss, set, design)."""
    if terms.payments is None or not with_sums:
        return {}
    size, losses = totals.shape[2], terms.losses
    cells = (sets * size).take(terms.at) + terms.designs
    for total, row in zip(totals, losses, strict=True):
        total += np.bincount(cells, row, total.size).reshape(total.shape)
    sums = further_sums(terms.payments, terms.designs, terms.weights.take(terms.at), size)
    return sums | {"loss_sums": np.stack([sums_by(terms.designs, row, size) for row in losses], 1)}


def _add_compiled(terms: Terms, moments: Array, sets: Array, running: _Sums) -> None:
    given = "i8[::1], i8[::1], u1[:, ::1], f8[::1], f8[::1], i8[::1]"
    compiled(_SOURCE, f"({given}, f8[::1], f8[::1], f8[::1], i8)")(
        *map(np.ascontiguousarray, (terms.at, terms.designs, terms.counts)),
        terms.entry_weights,
        moments.reshape(-1),
        sets * len(running.sums),
        *(rows.reshape(-1) for rows in running),
        moments.shape[1] // 4,
    )


def merged(tally: Tally, part: Tally, designs: Array, size: int) -> Tally:
    """Return the tally of a tile of `size` designs, with that of some designs added to it."""
    return tally | {
        name: tally.get(name, 0) + scattered(part[name], designs, size) for name in part
    }


def rows_of(tally: Tally, designs: Array) -> Tally:
    return {name: sums[designs] for name, sums in tally.items()}
