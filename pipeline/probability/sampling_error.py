"""What a law might be, given that it was fitted to a sample of limited size.

This is Fisher's fiducial argument. A sample's location and scale are those of the true law times
errors whose own law is known, so the true ones are the fitted ones with those errors undone. For a
normal law that is exact, and gives Student's. For other laws the errors are those of the sample's
L-moments, found by simulation; with a shape, the L-skewness gives that, and the rest follows it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from pipeline.probability.extremes import Gev
from pipeline.probability.gamma import pearson3
from pipeline.probability.law import Array, Law, LawError

# The least length of a record, the longest one that is simulated, and the number of simulated
# records. The last two bound the time of a fit.
FEWEST, _MOST, _SAMPLES = 5, 1000, 4000
# The standard normal values at which tables are held: of a year, of an error, of the shape's error.
_YEAR = np.linspace(-10, 10, 401)
_ERROR = np.linspace(-9, 9, 145)
_SHAPE = np.linspace(-4.5, 4.5, 13)
_OF_LOGS = ("lognormal", "weibull", "exponential", "log_pearson3", "kritsky_menkel")


def _log_gamma(shape: float, u: Array) -> Array:
    """The logs of Kritsky and Menkel's laws, by Prentice's parameter, rising in their skew."""
    if abs(shape) < 1e-3:
        return u
    g, v = shape**-2, -np.sign(shape) * u
    z = np.where(
        v < 0, special.gammaincinv(g, special.ndtr(v)), special.gammainccinv(g, special.ndtr(-v))
    )
    return np.asarray(-np.log(np.maximum(z, 1e-300) / g) / shape)


# A family's standard values for a shape and standard normal values, and the shapes allowed.
_SKEWED = (lambda skew, u: pearson3(0, 1, skew).from_normal(u), np.linspace(-6, 6, 49))
_SHAPES: dict[str, tuple[Callable[[float, Array], Array], Array]] = {
    "gev": (lambda shape, u: Gev(0, 1, -shape).from_normal(u), np.linspace(-1, 0.95, 40)),
    "pearson3": _SKEWED,
    "log_pearson3": _SKEWED,
    "kritsky_menkel": (_log_gamma, np.linspace(-2.4, 2.4, 33)),
}


@dataclass(frozen=True)
class SampledLaw:
    """The `law` of a `family`, fitted to `size` values, beside a share of zeros that is known."""

    family: str
    law: Law
    size: int
    zero_share: float = 0.0

    def __post_init__(self) -> None:
        if self.family in ("uniform", "triangular", "two_valued", "table"):
            raise LawError(
                f"applies only to a fitted law, and a {self.family} law cannot be fitted",
                "sample_size",
            )

    @property
    def has_shape(self) -> bool:
        return self.family in _SHAPES

    def values(self, year: Any, location: Any, scale: Any, shape: Any) -> Any:
        """Return the law's values at standard normal values of the year and of each error.

        A higher one gives more. This is written in the few operations that can be compiled.
        """
        standards, (middle, spread, slope, scatter), ratios, (mean, width) = self._tables
        if self.has_shape:
            weights = (np.interp(shape, _SHAPE, hat) for hat in np.eye(len(_SHAPE)))
            pairs = zip(weights, standards, strict=True)
            standard = np.sinh(sum(w * np.interp(year, _YEAR, np.arcsinh(row)) for w, row in pairs))
            middle, spread, slope, scatter, power = (
                np.interp(shape, _SHAPE, row) for row in (middle, spread, slope, scatter, ratios[0])
            )
        else:
            standard, power = np.interp(year, _YEAR, standards[0]), ratios[0][0]
            middle, spread, slope, scatter = middle[0], spread[0], slope[0], scatter[0]
        ratio = np.exp(power * np.interp(scale, _ERROR, ratios[1]))
        error = middle + slope * (ratio - 1) - scatter * location
        value = mean + width * (standard - error) / (spread * ratio)
        value = np.exp(np.minimum(value, 700.0)) if self._is_of_logs else value
        return (
            np.where(year > special.ndtri(self.zero_share), value, 0.0)
            if self.zero_share
            else value
        )

    def interval(self, years: Array) -> Array:
        """The 95 % interval (2, level) of the values at these standard normal values of a year."""
        from scipy.stats import qmc

        errors = special.ndtri(qmc.Sobol(3, rng=0).random(8192).T + 2.0**-32)[..., None]
        return np.quantile(self.values(years, *errors), [0.025, 0.975], axis=0)

    @cached_property
    def _is_of_logs(self) -> bool:
        """Whether the errors apply to the logarithms, as for SciPy's laws that start at 0."""
        lowest, middle = self.law.from_normal(np.array([-30.0, 0.0]))
        is_ours = self.family in (*_SHAPES, "normal", "gumbel", "gumbel_min")
        return bool(
            lowest >= 0 and (self.family in _OF_LOGS or (not is_ours and lowest < middle / 100))
        )

    def _fitted(self, u: Array) -> Array:
        values = self.law.from_normal(u)
        return np.log(np.maximum(values, 1e-300)) if self._is_of_logs else values

    @cached_property
    def _tables(self) -> tuple[Array, Array, tuple[Array, Array], tuple[float, float]]:
        """The four tables from which `values` interpolates.

        First, the standard values (shape, year). Second, as (4, shape): the sample's location, its
        scale, the slope of one on the other and the scatter about that. Third, the power (shape,)
        and the logs (along _ERROR) of the scale's error. Fourth, the fitted law's location and
        scale.
        """
        n, year = min(self.size, _MOST), _YEAR
        if self.zero_share:
            above = np.minimum(special.log_ndtr(-year) - np.log1p(-self.zero_share), -1e-4)
            year = -special.ndtri_exp(above)
        if self.family in ("normal", "lognormal"):
            mean, above = self._fitted(np.array([0.0, 1.0]))
            exact = np.array([[0], [1], [0], [self.size**-0.5]])
            return (
                year[None],
                exact,
                (np.ones(1), _log_ratios(self.size - 1)),
                (mean, above - mean),
            )
        u = np.sort(np.random.Generator(np.random.SFC64(0)).standard_normal((_SAMPLES, n)), axis=1)
        l_moments = _l_moments(self._fitted(_YEAR), u)
        if self.has_shape:
            standard, shapes = _SHAPES[self.family]
            seen = np.arctanh(l_moments[2].mean() / l_moments[1].mean())
            by_shape = [_errors(_l_moments(standard(k, _YEAR), u), seen) for k in shapes]
            scores, *rows = np.array(by_shape).T
            scores = np.maximum.accumulate(scores) + 1e-9 * np.arange(len(scores))
            *errors, deviations = (np.interp(_SHAPE, scores, row) for row in rows)
            standards = [standard(k, year) for k in np.interp(_SHAPE, scores, shapes)]
        else:
            *errors, deviations = np.array(_errors(l_moments, None))[1:, None]
            standards = [self._fitted(year)]
        # The scale errs as that of a normal sample which is as uncertain.
        usual = deviations[len(deviations) // 2]
        logs = _log_ratios(freedom := 0.5 / usual**2 + 0.5)
        logs -= (special.digamma(freedom / 2) - np.log(freedom / 2)) / 2
        fitted = float(l_moments[0].mean()), float(l_moments[1].mean())
        return np.array(standards), np.array(errors), (deviations / usual, logs), fitted


def _log_ratios(freedom: float) -> Array:
    """The log of a normal sample's standard deviation over the true one, falling along _ERROR."""
    half, tail = freedom / 2, special.ndtr(-np.abs(_ERROR))
    squares = np.where(
        _ERROR > 0, special.gammaincinv(half, tail), special.gammainccinv(half, tail)
    )
    return np.asarray(np.log(squares / half) / 2)


def _l_moments(standard: Array, u: Array) -> Array:
    """Return the first three L-moments of each sample, as (3, sample).

    `standard` holds a law's values along _YEAR, and `u` (sample, rank) sorted normal values.
    """
    rank, n = np.arange(u.shape[1]), u.shape[1]
    first, second = rank / (n - 1), rank * (rank - 1) / ((n - 1) * (n - 2))
    weights = np.array([first**0, 2 * first - 1, 6 * second - 6 * first + 1]) / n
    return np.asarray(np.einsum("kn,sn->ks", weights, np.interp(u, _YEAR, standard)))


def _errors(moments: Array, seen: float | None) -> list[float]:
    """Return six numbers that describe how the samples' L-`moments` err.

    If `seen` is given, only samples near that L-skewness (as its arctanh) count. The first number
    says how unusual it is, as a standard normal value. The next four are a column of the second of
    the `_tables`, and the last is the std of the scale's logarithm.
    """
    location, log_scale, score = moments[0], np.log(np.maximum(moments[1], 1e-300)), 0.0
    if seen is not None:
        skews = np.arctanh(np.clip(moments[2] / np.exp(log_scale), -0.999, 0.999))
        levels = np.linspace(-2.8, 2.8, 15)
        known = np.quantile(skews, special.ndtr(levels))
        # Beyond the simulated samples it goes on as between their last ones.
        beyond = min(seen - known[0], 0) / (known[3] - known[0]) + max(seen - known[-1], 0) / (
            known[-1] - known[-4]
        )
        score = -np.interp(seen, known, levels) - beyond * (levels[3] - levels[0])
        # The samples nearest to it, each moved along the trend to that very skewness.
        near = np.argsort(np.abs(skews - seen))[: len(skews) // 4]
        offset = np.clip(seen, *np.quantile(skews, [0.001, 0.999])) - skews[near]
        location, log_scale = (
            statistic[near] + np.polyfit(skews[near], statistic[near], 1)[0] * offset
            for statistic in (location, log_scale)
        )
    ratios = np.exp(log_scale - log_scale.mean())
    slope, start = np.polyfit(ratios - 1, location, 1)
    scatter = np.std(location - slope * (ratios - 1))
    return [score, start, np.exp(log_scale.mean()), slope, scatter, np.std(log_scale)]
