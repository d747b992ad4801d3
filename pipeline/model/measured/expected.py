"""What a study expects of its readings, before it knows them and after."""

from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.model.grid import runs
from pipeline.model.measured.readings import Readings
from pipeline.model.measured.transport import Transport
from pipeline.model.streams import generator
from pipeline.probability.law import Array
from pipeline.probability.summaries import weighted_quantiles

ENDS = (0.025, 0.975)
# So many points give a tail of 1e-5 to a third. Half of them lie so many times as far out.
_POINTS, _WIDER = 4096, 2.5
# So many trials of a posterior give a reading's misfit to a tenth of its error.
_TRIALS = 256
# The points of so many readings take 1 MB.
_AT_ONCE = 32


class Expected(NamedTuple):
    """What the inputs' own laws predict for each reading.

    `ends` (2, reading) bound its 95 % range. `tails` has the chance of a reading beyond it, in the
    nearer tail. It `is_fixed` if no variable moves it. `together` (reading, point) has sets of all
    readings, as surveys would give them.
    """

    ends: Array
    tails: Array
    is_fixed: Array
    together: Array


def expected(readings: Readings) -> Expected:
    """Return what the study predicts for these readings, before it knows their values."""
    rng, count = generator(0, "expected readings"), readings.variables.shape[1]
    wide = rng.standard_normal((count, _POINTS)) * np.repeat([1, _WIDER], _POINTS // 2)
    log_ratios = np.sum(wide**2, axis=0) * (1 - _WIDER**-2) / 2 - count * np.log(_WIDER)
    weights = special.softmax(-np.logaddexp(0, log_ratios))
    x, noise = (
        rng.standard_normal((readings.incidence.shape[1], _POINTS // 4)),
        rng.standard_normal(_POINTS),
    )
    parts = []
    for rows in runs(readings.size, _AT_ONCE):
        normal = np.einsum("irk,kp->irp", readings.loadings[:, rows], wide)
        true, errors = readings.measured(rows, normal), readings.errors[rows, None]
        residuals, sides = readings.residuals(rows, normal), readings.sides[rows]
        higher, lower = (special.ndtr(side * residuals) @ weights for side in (1, -1))
        together = readings.measured(rows, readings.normal(rows, x))
        spans = np.fmax.reduce(true, axis=1) - np.fmin.reduce(true, axis=1)
        parts.append(
            (
                [
                    weighted_quantiles(of_reading, weights, np.array(ENDS))
                    for of_reading in true + errors * noise
                ],
                np.select([sides > 0, sides < 0], [higher, lower], np.minimum(higher, lower)),
                spans <= 1e-12 * np.abs(true[:, 0]),
                together + errors * rng.standard_normal(together.shape),
            )
        )
    ends, *others = map(np.concatenate, zip(*parts, strict=True))
    return Expected(ends.T, *others)


class Reconciled(NamedTuple):
    """What the study holds once it knows all readings.

    `variables` has the mean of each variable. `misfits` and `variances` have the mean and the
    variance of each reading's residual. The trials count for the share `evenness` of as many with
    equal weights.
    """

    variables: Array
    misfits: Array
    variances: Array
    evenness: float


def of_posterior(transport: Transport) -> Reconciled:
    """Return the means and variances given all readings, from a few trials of this transport."""
    readings, all_readings = transport.readings, np.arange(transport.readings.size)
    z = generator(0, "reconciled").standard_normal((len(transport.groups), _TRIALS))
    mapped = transport.of_all(z)
    x, weights = transport.values(mapped.steps), transport.weights(mapped)
    residuals = readings.residuals(all_readings, readings.normal(all_readings, x))
    weights /= weights.sum()
    misfits = residuals @ weights
    variances = (residuals - misfits[:, None]) ** 2 @ weights
    return Reconciled(x @ weights, misfits, variances, 1 / (_TRIALS * weights @ weights))
