"""The one tally: sums over trials, which can be merged.

Each has a row a design. `samples` are independent, and cost so many `trials`, of which so many were
`invalid`, and `stood` what is known. Along their last axis, `sums`, `mode_sums` and `year_sums` hold the first four powers of
the samples' terms, and `invalid_sums` what invalid trials add to `sums`. `moment_sums` (design, 2,
input) weigh each failure's standard normal values and their squares. An integrand may add more.
"""

from typing import TypeAlias

import numpy as np
from scipy import sparse

from pipeline.estimators.integrands.interface import Integrand, Terms, Trials, spread, sums_by
from pipeline.model.compiled.cache import compiled
from pipeline.probability.law import Array

# Named sums. It is empty before the first shard.
Tally: TypeAlias = dict[str, Array]
# Plain trials' points are summed on a grid of this many steps to the unit. All their sums are then
# exact, and do not depend on how the trials were split.
_GRID = 256
_SOURCE = """
U = np.uint64

def kernel(at, designs, counts, weights, moments, sums, moment_sums):
    outcomes, width = len(counts), moments.shape[1]
    for entry in range(len(at)):
        point, design = U(at[entry]), U(designs[entry])
        weight, failed = weights[point], counts[U(outcomes - 2), entry]
        for outcome in range(outcomes):
            count = counts[U(outcome), entry] + failed * (outcome == outcomes - 1)
            if count:
                term = count * weight
                square = term * term
                sums[design, U(outcome), 0] += term
                sums[design, U(outcome), 1] += square
                sums[design, U(outcome), 2] += square * term
                sums[design, U(outcome), 3] += square * square
        for column in range(width):
            moment_sums[design, U(column)] += failed * weight * moments[point, U(column)]
"""


def tally_of(integrand: Integrand, trials: Trials) -> Tally:
    """Return the sums of an integrand over these trials."""
    size, model = integrand.size, integrand.model
    sums = np.zeros((size, len(model.structure.modes) + 2, 4))
    moment_sums, invalid = np.zeros((size, 2 * len(model.random))), np.zeros(size, np.int64)
    more: Tally = {}
    for terms in integrand.terms(trials):
        u = terms.u.T if trials.mixture else np.rint(_GRID * terms.u.T) / _GRID
        moments = np.ascontiguousarray(np.hstack([u, u * u]))
        (_add_compiled if model.is_compiled else _add)(terms, moments, sums, moment_sums)
        invalid += np.bincount(terms.designs[terms.invalid > 0], minlength=size)
        more |= {name: more.get(name, 0) + own for name, own in terms.sums.items()}
    count = np.full(size, len(trials.indices), np.int64)
    return {
        "trials": count,
        "samples": count,
        "stood": count,
        "invalid": invalid,
        "sums": sums[:, -2],
        "invalid_sums": sums[:, -1] - sums[:, -2],
        "mode_sums": sums[:, :-2],
        "moment_sums": moment_sums.reshape(size, 2, -1),
        **more,
    }


def _add(terms: Terms, moments: Array, sums: Array, moment_sums: Array) -> None:
    """Add the terms to `sums` (design, outcome, 4), whose last outcome is failed or invalid."""
    size, outcomes, _ = sums.shape
    counts = np.vstack([terms.counts[:-1], terms.failed + terms.invalid])
    rows, entries = np.nonzero(counts)
    weights = terms.weights[terms.at]
    places = terms.designs[entries] * outcomes + rows
    sums += sums_by(places, counts[rows, entries] * weights[entries], size, outcomes)
    cells = terms.designs, terms.at
    moment_sums += sparse.coo_array((terms.failed * weights, cells), (size, len(moments))) @ moments


def _add_compiled(terms: Terms, moments: Array, sums: Array, moment_sums: Array) -> None:
    kind = "u1" if terms.counts.dtype == np.uint8 else "f8"
    arrays = f"i8[::1], i8[::1], {kind}[:, :], f8[::1], f8[:, ::1], f8[:, :, ::1], f8[:, ::1]"
    at, designs = np.ascontiguousarray(terms.at), np.ascontiguousarray(terms.designs)
    kernel = compiled(_SOURCE, f"({arrays})")
    kernel(at, designs, terms.counts, terms.weights, moments, sums, moment_sums)


def merged(tally: Tally, part: Tally, designs: Array, size: int) -> Tally:
    """Return the tally of a tile of `size` designs, with that of some designs added to it."""
    return tally | {name: tally.get(name, 0) + spread(part[name], designs, size) for name in part}


def rows_of(tally: Tally, designs: Array) -> Tally:
    return {name: sums[designs] for name, sums in tally.items()}
