"""A System's expected losses and F-N curves, from the trials of its top event.

Each is the annual risk times what the trials say of one failure: its mean loss, or its chance to
reach a level. Its interval has the error of its own sum, and what the risk's interval has beyond
the error of the same trials.
"""

from typing import NamedTuple

import numpy as np

from pipeline.estimators.estimates import NEGLIGIBLE, Mean, loss_means
from pipeline.estimators.integrands.losses import levels_name
from pipeline.estimators.tally import Tally
from pipeline.model.life import Life
from pipeline.model.losses.probing import background_of, extent_of
from pipeline.model.losses.rules import Loss
from pipeline.probability.estimate import Outcome
from pipeline.probability.intervals import NORMAL_REACH, TAIL
from pipeline.probability.law import Array
from pipeline.probability.loss_levels import DECADES, FN_POINTS, LEVELS, STEPS, step_of

_ENDS = ("", "_low", "_high")
# Where none was seen, so many may be expected.
_UNSEEN = -np.log(TAIL)


class _Risk(NamedTuple):
    """By design, the annual risk and the two ends of its interval."""

    annual: Array
    low: Array
    high: Array

    def times(
        self, given: Array, reaches: Array | float = 0.0, shared: Array | float = 0.0
    ) -> Array:
        """Return the risk times what is `given` failure (..., design), with its interval.

        `reaches` (2, ...) are the product's on a log scale, and `shared` are the risk's on the same
        trials.
        """
        with np.errstate(all="ignore"):
            whole = np.abs(np.log([self.low, self.high] / self.annual))
            whole = whole.reshape(2, *[1] * (given.ndim - 1), -1)
            reach = np.sqrt(np.square(reaches) + np.maximum(whole**2 - np.square(shared), 0))
            widening = np.exp(np.where(np.isfinite(whole), reach - whole, reaches))
            return given * np.array(
                np.broadcast_arrays(self.annual, self.low / widening[0], self.high * widening[1])
            )


class _Failure(NamedTuple):
    """One loss of a failure, by design: its `mean`, and that mean by the worth of money `today`.

    `reaches` (2, 2, design) are as `_Risk.times` takes them. A failure may have the largest loss
    with a chance that is `unseen`. `steps` (4, step, design) are the sums of its levels from the
    `first` on, as shares of those of all failures. `shared` is the second of those for all levels.
    Less the `bias`, such a sum is a squared cov.
    """

    mean: Array
    today: Array
    reaches: Array
    unseen: Array
    first: int
    steps: Array
    shared: Array
    bias: Array


def losses_of(life: Life, outcome: Outcome, tally: Tally, is_plain: Array) -> dict[str, Array]:
    """Return the result's variables. `life` has all the study's losses.

    `tally` is that of the top event, with a row a design, or empty if no loss is sampled.
    """
    assert life.losses is not None
    estimate, largest = outcome.estimate, extent_of(life).largest
    risk = _Risk(estimate.annual, estimate.annual_low, estimate.annual_high)
    sampled, by_loss, present = list(life.losses.sampled), [], np.zeros((3, life.size))
    for largest_loss, (name, loss) in zip(largest.T, life.losses.each.items(), strict=True):
        failure = _as_stated(largest_loss)
        if name in sampled and "loss_sums" in tally:
            failure = _as_sampled(tally, sampled.index(name), failure, is_plain)
        expected = risk.times(failure.mean, *failure.reaches)
        expected[2] += (unseen := risk.high * failure.unseen) * largest_loss
        values = {f"expected_loss{end}": row for end, row in zip(_ENDS, expected, strict=True)}
        by_loss.append(values | _curves(loss, risk, failure, unseen, largest_loss))
        if loss.is_money:
            with np.errstate(all="ignore"):
                present += expected * np.where(failure.mean > 0, failure.today / failure.mean, 1)
    values = {
        key: np.stack([variables[key] for variables in by_loss], axis=1) for key in by_loss[0]
    }
    present *= _worth_of_years(life, outcome)
    values |= {f"present_loss{end}": row for end, row in zip(_ENDS, present, strict=True)}
    rates = np.round(1 / life.losses.discount_factors(life.year) - 1, 12)
    return values | {"background_loss": background_of(life), "discount_rate": rates}


def has_unknown_losses(tally: Tally) -> Array:
    """Return flags (design, loss) of the losses that were no number in failures that count."""
    return np.asarray(tally["unknown_losses"] > NEGLIGIBLE * tally["sums"][:, :1])


def as_wide_as(bounded: Outcome, plain: Outcome) -> dict[str, Array]:
    """Return the losses of a `plain` outcome, with intervals that grow as its risk's has."""
    losses = dict(plain.losses)
    for end in _ENDS[1:]:
        new, old = (vars(outcome.estimate)[f"annual{end}"] for outcome in (bounded, plain))
        with np.errstate(all="ignore"):
            factors = np.where(new == old, 1, new / old)
            losses |= {
                key: (values.T * factors).T for key, values in losses.items() if key.endswith(end)
            }
    return losses


def higher_losses(signed: Outcome, unsigned: Outcome, designs: Array) -> dict[str, Array]:
    """Return the losses with, in these designs, each that is higher without the signs."""
    chosen = {}
    for key, values in signed.losses.items():
        decides = "present_loss" if values.ndim == 1 else "expected_loss"
        is_higher = designs & np.greater(unsigned.losses[decides], signed.losses[decides]).T
        chosen[key] = np.where(is_higher, unsigned.losses[key].T, values.T).T
    return chosen


def _worth_of_years(life: Life, outcome: Outcome) -> Array:
    """Return, by design, what a loss of 1 a year is worth today. It ends with the first failure."""
    assert life.losses is not None
    risks, annual = np.nan_to_num(outcome.years[0, :, life.survived :]), outcome.estimate.annual
    years = np.arange(1, risks.shape[1] + 1)
    worth = life.losses.discount_factors(life.year)[:, None] ** years
    standing = np.cumprod(np.hstack([np.ones((len(risks), 1)), 1 - risks[:, :-1]]), axis=1)
    is_at_risk = years <= (life.years - life.survived)[:, None]
    with np.errstate(all="ignore"):
        shares = np.where(annual[:, None] > 0, risks * standing / annual[:, None], is_at_risk)
    return np.asarray(np.sum(shares * worth, axis=1))


def _as_stated(amounts: Array) -> _Failure:
    """Return the failure of a loss that is one number in each design.

    The largest amount also stands for a loss that no trial has shown.
    """
    steps, zeros = step_of(np.nan_to_num(amounts)), np.zeros(len(amounts))
    sums = np.zeros((4, np.ptp(steps) + 1, len(steps)))
    sums[:, steps - steps.min(), np.arange(len(steps))] = amounts > 0, zeros, amounts, amounts**2
    reaches = np.zeros((2, 2, len(amounts)))
    return _Failure(amounts, amounts, reaches, zeros, int(steps.min()), sums, zeros, zeros)


def _as_sampled(tally: Tally, at: int, stated: _Failure, is_plain: Array) -> _Failure:
    """Return the failure of the sampled loss `at` this place.

    Designs in which no trial has failed keep what is `stated`.
    """
    failed, mean = Mean.of_risk(tally, with_invalid=False), loss_means(tally)[at]
    total, squares = tally["sums"][:, :2].T
    is_seen, is_lost = total > 0, has_unknown_losses(tally)[:, at]
    decades = [decade for decade in DECADES if levels_name(at, decade) in tally]
    start = min([stated.first, *(decade * STEPS for decade in decades)])
    stop = max(
        [stated.first + stated.steps.shape[1], *((decade + 1) * STEPS for decade in decades)]
    )
    steps = np.zeros((4, stop - start, len(total)))
    steps[:, stated.first - start :][:, : stated.steps.shape[1]] = stated.steps * ~is_seen
    scale = np.where(is_seen, [total, total**2, total, total], np.inf)[:, None]
    for decade in decades:
        steps[:, decade * STEPS - start :][:, :STEPS] += tally[levels_name(at, decade)].T / scale
    with np.errstate(all="ignore"):
        today = tally["discounted_sums"][:, 1 + at] / tally["discounted_sums"][:, 0]
        means = np.where(is_seen, [mean.value / failed.value, today], stated.mean)
        reaches = np.nan_to_num([[average.reach()] * 2 for average in (mean, failed)])
        # Plain trials meet a rare loss by luck alone.
        unseen = np.where(
            is_plain | (mean.value == 0), np.minimum(_UNSEEN / failed.effective, 1), 0
        )
        shared, bias = np.nan_to_num([squares / total**2, is_seen / tally["samples"]])
    means[:, is_lost], steps[..., is_lost] = np.nan, np.nan
    return _Failure(means[0], means[1], reaches, np.nan_to_num(unseen), start, steps, shared, bias)


def _curves(
    loss: Loss, risk: _Risk, failure: _Failure, unseen: Array, largest: Array
) -> dict[str, Array]:
    """Return the F-N curve, and how near it comes to a tolerable line."""
    shares, squares = np.cumsum(failure.steps[:2, ::-1], axis=1)[:, ::-1]
    levels = LEVELS[failure.first :][: len(shares), None]
    with np.errstate(all="ignore"):
        reaches = _poisson_reaches(np.nan_to_num(squares / shares**2) - failure.bias)
        curve = risk.times(
            shares, reaches, _poisson_reaches(failure.shared - failure.bias)[:, None]
        )
        curve[2] = np.minimum.accumulate(curve[2])
    starts, is_met = _starts(failure.steps, levels), failure.steps[0] > 0
    by_loss, over_line = (curve * starts).max(axis=1), curve[2] / _line_at(loss, starts)
    points = _thinned(starts, failure.first, curve, is_met)
    points[3] += unseen[:, None]
    return {
        "largest_f_times_n": by_loss[0],
        "largest_f_times_n_high": by_loss[2] + unseen * largest,
        "fn_over_line_high": over_line.max(axis=0) + unseen / _line_at(loss, largest),
        **dict(zip(("fn_loss", *(f"fn_risk{end}" for end in _ENDS)), points, strict=True)),
    }


def _starts(steps: Array, levels: Array) -> Array:
    """Return where the losses of each step begin, if they are spread evenly about their mean.

    That is exact for a loss of one value, and for a smooth law.
    """
    with np.errstate(all="ignore"):
        mean, square = steps[2:] / steps[0]
        # A smaller variance is what rounding leaves of none.
        variance = np.where(square > (1 + 1e-9) * mean**2, square - mean**2, 0)
    return np.fmax(mean - np.sqrt(3 * variance), np.fmin(levels, mean))


def _poisson_reaches(variance: Array) -> Array:
    """Return the two reaches, on a log scale, of a count with this squared cov.

    They follow Wilson and Hilferty (1931).

    Weighted trials count as so many even ones, as Fay and Feuer (1997) have it.
    """
    variance = np.maximum(variance, 0)
    low = 1 - variance / 9 - NORMAL_REACH * np.sqrt(variance) / 3
    above = variance / (1 + variance)
    high = 1 - above / 9 + NORMAL_REACH * np.sqrt(above) / 3
    return np.array([-3 * np.log(low), 3 * np.log(high) + np.log1p(variance)])


def _line_at(loss: Loss, amounts: Array) -> Array:
    """Return the tolerable risk at these amounts of a loss.

    The line is straight on log axes, goes on so beyond its end, and sets no limit before its start.
    """
    if loss.line is None:
        return np.full(amounts.shape, np.inf)
    at, risks = np.log(loss.line)
    with np.errstate(divide="ignore"):
        logs = np.log(amounts)
    beyond = (risks[-1] - risks[-2]) / (at[-1] - at[-2]) * np.maximum(logs - at[-1], 0)
    return np.asarray(np.exp(np.interp(logs, at, risks, left=np.inf) + beyond))


def _thinned(starts: Array, offset: int, curve: Array, is_met: Array) -> Array:
    """Return the losses and the curve (4, design, point), from the least loss to the largest.

    The steps are those from the level at this `offset` on. A wide range keeps every second or
    fourth level, or fewer. The last point is where the largest losses start. NaN fills the rest.
    """
    first, last = is_met.argmax(axis=0), len(is_met) - 1 - is_met[::-1].argmax(axis=0)
    wanted = (last - first) / (FN_POINTS - 3)
    strides = np.array([1, 2, 4, 8, 20])[np.searchsorted([1, 2, 4, 8], wanted)]
    places = (first - (first + offset) % strides)[:, None] + strides[:, None] * np.arange(FN_POINTS)
    steps, designs = np.clip(places, 0, last[:, None]), np.arange(len(first))[:, None]
    is_last = places >= last[:, None]
    losses = np.where(is_last, starts[steps, designs], LEVELS.take(places + offset, mode="clip"))
    points = np.array([losses, *curve[:, steps, designs]])
    points[:, np.cumsum(is_last, axis=1) > np.any(is_met, axis=0, keepdims=True).T] = np.nan
    return points
