"""From a tally to an estimate: exact intervals for plain trials, Student's for weighted ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from scipy import special

from pipeline.estimators.integrands.interface import Integrand
from pipeline.estimators.mixture import DEFENSIVE
from pipeline.estimators.sensitivity import from_moments
from pipeline.estimators.strata import variance_share
from pipeline.estimators.tally import Tally
from pipeline.model.model import Model
from pipeline.probability.estimate import ROUGH_COV, Estimate, gravest, with_status
from pipeline.probability.intervals import NORMAL_REACH, TAIL, binomial_high, binomial_low
from pipeline.probability.law import Array

# The variance is believed once its own relative variance is under this: a few heavy weights must
# not make up most of it, or heavier ones are still to come.
STEADY = 0.1
# Invalid trials that weigh less than this share of the risk still count in the upper bound, but
# not in the status. Far-flung trials reach inputs that no structure ever meets.
NEGLIGIBLE = 1e-3
# With fewer plain lives that stood the past, the chance of that is not known.
_FEWEST_STOOD = 10
# A design that went on near the limit did so because of its estimate, and was looked at several
# times. It leaves out only this much on either side, so that the whole procedure holds 95 %.
_TAIL_NEAR_LIMIT = 0.005
# Far above the rounding of a sum of weights, and below the share of one in a billion trials.
_ROUNDING = 1e-12


class Finished(NamedTuple):
    """The `estimate` of some designs, with functions that give its parts on demand.

    `years` returns each year's risk as an array (3, design, year) of value, low and high.

    `sections` does so for each section, of a life that has any.
    """

    estimate: Estimate
    years: Callable[[], Array]
    sections: Callable[[], Array] | None = None


@dataclass(frozen=True)
class Mean:
    """The mean of weighted samples. `unsteadiness` is the relative variance of their variance."""

    value: Array
    cov: Array
    unsteadiness: Array
    effective: Array

    @classmethod
    def of(cls, sums: Array, samples: Array) -> "Mean":
        """Return the mean, from the sums (..., 4) of the first four powers of so many samples."""
        with np.errstate(all="ignore"):
            value = sums[..., 0] / samples
            square = value * value
            second = sums[..., 1] / square / samples
            third = sums[..., 2] / (square * value) / samples
            fourth = sums[..., 3] / (square * square) / samples
            variance = np.maximum(second - 1, 1e-30)
            kurtosis = (fourth - 4 * third + 6 * second - 3) / variance**2
            # No less than that of normal samples, which few runs can seem to beat by luck.
            unsteadiness = np.where(variance > 1e-6, np.maximum(kurtosis - 1, 2), 2) / samples
            return cls(value, np.sqrt(variance / (samples - 1)), unsteadiness, samples / second)

    @classmethod
    def of_risk(cls, tally: Tally, *, with_invalid: bool) -> "Mean":
        """Return a tally's mean risk, with what its sets have gained where no trial is invalid."""
        sums, samples = tally["sums"], tally["samples"]
        mean = cls.of(sums + tally["invalid_sums"] if with_invalid else sums, samples)
        if "set_sums" not in tally:
            return mean
        share, doubt = variance_share(tally["set_sums"], sums, samples)
        share = np.where(tally["invalid_sums"][:, 0] > NEGLIGIBLE * sums[:, 0], 1, share)
        unsteadiness = np.maximum(mean.unsteadiness / np.minimum(share, 1) ** 2, doubt)
        return replace(mean, cov=mean.cov * np.sqrt(share), unsteadiness=unsteadiness)

    def reach(self, tail: float = TAIL) -> Array:
        """Return half of Student's interval on a log scale.

        It has the degrees of freedom of the variance itself.
        """
        student = np.interp(self.unsteadiness / 2, *_student_table(tail))
        return np.asarray(np.minimum(student * self.cov, 200))

    def ends(self, tail: float = TAIL) -> Array:
        reach = np.exp(self.reach(tail))
        return np.where(self.value > 0, np.minimum([self.value / reach, self.value * reach], 1), 0)

    @property
    def resolved(self) -> Array:
        return (self.cov <= ROUGH_COV) & (self.unsteadiness <= 2.5 * STEADY)


def loss_means(tally: Tally) -> list[Mean]:
    """Return the mean of each loss that is sampled."""
    means = []
    for at in range(tally["loss_sums"].shape[1] if "loss_sums" in tally else 0):
        loss_tally = {"sums": tally["loss_sums"][:, at], "samples": tally["samples"]}
        loss_tally |= (
            {"set_sums": tally["loss_set_sums"][:, at]} if "loss_set_sums" in tally else {}
        )
        means.append(
            Mean.of_risk(loss_tally | {"invalid_sums": 0 * loss_tally["sums"]}, with_invalid=False)
        )
    return means


@cache
def _student_table(tail: float) -> tuple[Array, Array]:
    """Return 1 over the degrees of freedom, from 2 million to 1, and Student's quantile at each."""
    inverse = np.geomspace(5e-7, 1, 1024)
    return inverse, special.stdtrit(1 / inverse, 1 - tail)


def tail_of(tally: Tally) -> Array:
    """Return, by design, the probability that its interval leaves out on either side."""
    return np.where(tally.get("near_limit", 0 * tally["trials"]) > 0, _TAIL_NEAR_LIMIT, TAIL)


def mean_likelihood(tally: Tally) -> tuple[Array, Array]:
    """Return the evidence's mean weight over all lives, which divides every risk, and its cov.

    It is the share of plain lives that stood the past, each with the weight of its measurements,
    and what signs of damage add to that.
    """
    samples = np.maximum(tally["samples"], 1)
    survivors = tally["stood"]
    added, squares = tally.get("sign_sums", np.zeros((len(samples), 2))).T
    variance = np.maximum(survivors, 1) * (1 - survivors / samples)
    if "stood_squares" in tally:
        variance = np.maximum(variance + tally["stood_squares"] - survivors, 0)
    variance += np.maximum(squares - added**2 / samples, 0)
    total = np.maximum(np.maximum(survivors, 1) + added, 1e-30)
    return total / samples, np.minimum(np.sqrt(variance) / total, 10)


def as_counts(tally: Tally) -> Tally:
    """Return a tally of plain trials with measurements as the counts that are as precise.

    That is the effective sample of Korn and Graubard (1998), by the less even of two sets of
    weights: those of all lives, and those of the lives that fail.
    """
    if "stood_squares" not in tally:
        return tally
    sums = tally["sums"] + tally["invalid_sums"]
    with np.errstate(invalid="ignore"):
        usual_weight = np.fmax(tally["stood_squares"] / tally["stood"], sums[:, 1] / sums[:, 0])
    names = [name for name in tally if name.endswith(("sums", "_invalid", "_modes", "stood"))]
    counts = {name: (tally[name].T / np.nan_to_num(usual_weight, nan=1.0)).T for name in names}
    invalid = counts["invalid_sums"][:, 0]
    unsafe = counts["sums"][:, 0] + invalid
    return (
        tally | counts | {"invalid": invalid, "stood": unsafe + _survivors(counts["stood"], unsafe)}
    )


def _survivors(lives: Array, failed: Array) -> Array:
    """Return the weight of the lives that have not failed.

    Where all have failed, two sums of their weights differ by their rounding alone.
    """
    return np.where(lives - failed > _ROUNDING * lives, lives - failed, 0)


def of_plain_trials(integrand: Integrand, tally: Tally, tail: float) -> Finished:
    """Return the estimate from plain trials, with exact binomial intervals.

    Invalid trials stay out of the estimate, and count as failures in the upper bound.
    """
    invalid_trials, tally = tally["invalid"], as_counts(tally)
    survivors, invalid = tally["stood"], tally["invalid"]
    trials = np.maximum(survivors, 1)
    failures = tally["sums"][:, 0]
    of_modes = tally["mode_sums"][..., 0]
    mode_invalid = tally.get("mode_invalid", 0 * of_modes)
    risk, cov = _share(failures, trials - invalid)
    mode_risk, mode_cov = _share(of_modes, trials[:, None] - mode_invalid)
    moments = tally["moment_sums"] / np.maximum(failures, 1)[:, None, None]
    estimate = Estimate(
        method=np.full(integrand.size, "monte_carlo"),
        risk=risk,
        low=binomial_low(failures, trials, tail),
        high=binomial_high(failures + invalid, trials, tail),
        cov=cov,
        trials=tally["trials"],
        invalid_trials=invalid_trials,
        status=gravest(invalid_trials=invalid > 0, no_failures=failures == 0),
        mode_risk=mode_risk,
        mode_high=binomial_high(of_modes + mode_invalid, trials[:, None]),
        mode_status=gravest(
            invalid_trials=mode_invalid > 0,
            no_failures=of_modes == 0,
            imprecise=mode_cov > ROUGH_COV,
        ),
        **from_moments(integrand.model, moments, failures),
    )
    estimate = with_status(estimate, not_converged=survivors == 0)
    return Finished(estimate, partial(_plain_years, tally, tail), partial(_plain_sections, tally))


def _plain_sections(tally: Tally) -> Array:
    failed, trials = tally["section_sums"][..., 0], np.maximum(tally["stood"], 1)[:, None]
    ends = binomial_low(failed, trials), binomial_high(failed + tally["section_invalid"], trials)
    return np.array([failed / trials, *ends])


def _plain_years(tally: Tally, tail: float) -> Array:
    sums, year_invalid = year_sums(tally)
    failed, unsafe = sums[..., 0], sums[..., 0] + year_invalid
    standing = unsafe + _survivors(tally["stood"][:, None], np.cumsum(unsafe, axis=1))
    ends = binomial_low(failed, standing, tail), binomial_high(unsafe, standing, tail)
    return np.array([_share(failed, standing)[0], *ends])


def _share(failures: Array, trials: Array) -> tuple[Array, Array]:
    with np.errstate(divide="ignore", invalid="ignore"):
        risk = np.minimum(failures / trials, 1)
        return risk, np.where(failures > 0, np.sqrt((1 - risk) / failures), np.nan)


def year_sums(tally: Tally) -> tuple[Array, Array]:
    """Return the sums (design, year, 4), and those of invalid trials. One year has the life's."""
    if "year_sums" in tally:
        return tally["year_sums"], tally["year_invalid"]
    return tally["sums"][:, None], tally["invalid_sums"][:, :1]


def of_weighted_trials(integrand: Integrand, tally: Tally, tail: float) -> Finished:
    """Return the estimate from importance sampling.

    What no trial reached is bounded by those among them that came from the inputs' own laws.
    """
    samples, (likelihood, doubt) = tally["samples"], mean_likelihood(tally)
    given = dict(tally)
    for name in {"sums", "invalid_sums", "mode_sums", "year_sums", "section_sums"}.intersection(
        tally
    ):
        scale = likelihood[:, None] ** np.arange(1, 5)
        given[name] = tally[name] / (scale if tally[name].ndim == 2 else scale[:, None])
    given["moment_sums"] = tally["moment_sums"] / likelihood[:, None, None]
    for name in {"year_invalid", "section_invalid"}.intersection(tally):
        given[name] = tally[name] / likelihood[:, None]
    unseen = binomial_high(np.zeros(integrand.size), samples) / DEFENSIVE / likelihood
    estimate = of_samples(integrand.model, given, "importance", unseen * integrand.repeats, tail)
    cov = np.nan_to_num(estimate.cov)
    wider = np.exp(NORMAL_REACH * (np.hypot(cov, doubt) - cov))
    estimate = replace(
        estimate,
        low=estimate.low / wider,
        high=np.minimum(estimate.high * wider, 1),
        cov=np.hypot(estimate.cov, doubt),
        mode_high=np.minimum(estimate.mode_high * wider[:, None], 1),
    )
    is_lost = (tally["stood"] < np.minimum(samples, _FEWEST_STOOD)) | (doubt > 1)
    years = partial(_weighted_years, given, unseen * integrand.life.copies, wider[:, None], tail)
    sections = partial(_weighted_sections, given, unseen, wider[:, None], estimate.high)
    return Finished(with_status(estimate, not_converged=is_lost), years, sections)


def _weighted_years(tally: Tally, unseen: Array, wider: Array, tail: float) -> Array:
    sums, invalid = year_sums(tally)
    first_failure = _weighted_parts(tally, sums, invalid, unseen, wider, tail, in_order=True)
    # A year's risk is conditional on having stood the years before it.
    value, invalid = first_failure[0], invalid / tally["samples"][:, None]
    earlier = np.cumsum(value + invalid, axis=1) - value - invalid
    with np.errstate(invalid="ignore"):
        return np.clip(first_failure / np.maximum(1 - earlier, 1e-300), 0, 1)


def _weighted_sections(tally: Tally, unseen: Array, wider: Array, of_whole: Array) -> Array:
    """Return the risks (3, design, section) of value, low and high.

    No section is riskier than the whole, whose interval ends at `of_whole`.
    """
    sums, invalid = tally["section_sums"], tally["section_invalid"]
    risks = _weighted_parts(tally, sums, invalid, unseen, wider, TAIL)
    is_known = Mean.of(tally["sums"], tally["samples"]).resolved
    risks[2, ~is_known] = 1
    return np.asarray(np.minimum(risks, of_whole[:, None]))


def _weighted_parts(
    tally: Tally,
    sums: Array,
    invalid: Array,
    unseen: Array,
    wider: Array,
    tail: float,
    *,
    in_order: bool = False,
) -> Array:
    """Return the risks (3, design, part) of years or of sections, from their sums.

    A part that few trials reach is bounded as if some more had, of the weight that is usual. That
    holds only where the life's own risk is resolved, and so the failure regions are known.
    Years are `in_order`: each fails much as the next one does, whose weights say what is usual.
    """
    samples = tally["samples"][:, None]
    part, whole = Mean.of(sums, samples), Mean.of(tally["sums"], samples[:, 0])
    with np.errstate(invalid="ignore", divide="ignore"):
        total, invalid = sums.sum(axis=1, keepdims=True), invalid / samples
        weights = sums[..., 1] / sums[..., 0]
        usual = np.fmax(weights, total[..., 1] / total[..., 0])
        allowance = (
            np.where(whole.resolved[:, None], usual, 1 / DEFENSIVE) * DEFENSIVE * unseen[:, None]
        )
        if in_order:
            nearby = np.maximum(weights, _of_next(weights, part.resolved & whole.resolved[:, None]))
            allowance = np.fmin(allowance, nearby * binomial_high(0 * samples, samples))
        rough = part.value + NORMAL_REACH * np.sqrt(sums[..., 1]) / samples + allowance
        low, high = np.where(part.resolved, part.ends(tail), [0 * rough, rough])
        return np.array([part.value, low / wider, high * wider + invalid])


def _of_next(values: Array, is_known: Array) -> Array:
    """Return, for each entry of (design, year), the next value that is known, or else NaN."""
    years = values.shape[1]
    at = np.where(is_known, np.arange(years), years)
    at = np.minimum.accumulate(at[:, ::-1], axis=1)[:, ::-1]
    return np.take_along_axis(np.pad(values, [(0, 0), (0, 1)], constant_values=np.nan), at, 1)


def of_samples(
    model: Model, tally: Tally, method: str, unseen: Array, tail: float, points: float = 1
) -> Estimate:
    """Return the estimate from weighted samples, with Student's intervals.

    `unseen` bounds what no sample reached. A sample is worth `points` independent failures.
    """
    samples = tally["samples"]
    failed, unsafe = (Mean.of_risk(tally, with_invalid=flag) for flag in (False, True))
    modes, invalid = Mean.of(tally["mode_sums"], samples[:, None]), unsafe.value - failed.value
    high = np.maximum(unsafe.ends(tail)[1], np.where(unsafe.resolved, 0, np.minimum(unseen, 1)))
    valid = np.where(invalid < 0.5, 1 - invalid, 1.0)
    risk = np.minimum(failed.value / valid, high)
    mode_high = np.maximum(modes.ends()[1], np.where(modes.resolved, 0, unseen[:, None]))
    doubtful = invalid > NEGLIGIBLE * failed.value
    with np.errstate(invalid="ignore", divide="ignore"):
        moments = tally["moment_sums"] / tally["sums"][:, None, :1]
    return Estimate(
        method=np.full(model.size, method),
        risk=risk,
        low=np.where(failed.resolved, failed.ends(tail)[0], 0.0),
        high=high,
        cov=failed.cov,
        trials=tally["trials"],
        invalid_trials=tally["invalid"],
        status=gravest(invalid_trials=doubtful, no_failures=failed.value == 0),
        mode_risk=np.minimum(modes.value / valid[:, None], risk[:, None]),
        mode_high=np.minimum(mode_high + invalid[:, None], high[:, None]),
        mode_status=gravest(
            invalid_trials=doubtful[:, None]
            | (invalid[:, None] > 0.1 * modes.value) & (modes.value > 0),
            no_failures=modes.value == 0,
            imprecise=~modes.resolved,
        ),
        **from_moments(model, moments, points * failed.effective),
    )
