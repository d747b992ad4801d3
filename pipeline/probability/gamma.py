"""The flood laws that rest on a gamma variable: Pearson III, its log form, and Kritsky-Menkel."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.law import Array, Law, log_complement, require_positive, to_normal
from pipeline.probability.normal import Normal
from pipeline.probability.roots import root
from pipeline.probability.transformed import Exponentiated, Mirrored

# Above this shape SciPy's incomplete gamma function loses digits in the lower tail, and a
# Cornish-Fisher series is exact to 1e-9 standard deviations.
_LARGE_SHAPE = 1e5
# Below this log of a gamma variable, its probability is the first term of a series.
_LOG_TINY = -50.0


@dataclass(frozen=True)
class LogGamma(Law):
    """The law of shift + power * log(G / shape), where G is a gamma variable and power > 0."""

    shape: float
    shift: float = 0.0
    power: float = 1.0

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        a = self.shape
        if a > _LARGE_SHAPE:
            u = np.clip(to_normal(log_below, log_above), -100, 100)
            return self.shift + self.power * np.log1p(_series(u, a) / math.sqrt(a))
        log_below, log_above = np.broadcast_arrays(log_below, log_above)
        lower = log_below < log_above
        g = np.empty(lower.shape)
        g[lower] = special.gammaincinv(a, np.exp(log_below[lower]))
        g[~lower] = special.gammainccinv(a, np.exp(log_above[~lower]))
        tiny = (log_below + math.lgamma(a + 1)) / a
        with np.errstate(divide="ignore"):
            log_ratio = np.where(tiny < _LOG_TINY, tiny - math.log(a), np.log(g / a))
        return self.shift + self.power * log_ratio

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        a, log_ratio = self.shape, (x - self.shift) / self.power
        with np.errstate(divide="ignore", over="ignore"):
            if a > _LARGE_SHAPE:
                standard = np.clip(np.expm1(log_ratio) * math.sqrt(a), -80, 80)
                u = standard
                for _ in range(30):
                    u = u + standard - _series(u, a)
                return special.log_ndtr(u), special.log_ndtr(-u)
            log_g, g = log_ratio + math.log(a), a * np.exp(log_ratio)
            tiny = np.minimum(a * log_g - math.lgamma(a + 1), 0.0)
            log_below = np.where(log_g < _LOG_TINY, tiny, np.log(special.gammainc(a, g)))
            log_above = np.where(log_g < _LOG_TINY, 0.0, np.log(special.gammaincc(a, g)))
        lower = log_below < log_above
        return (
            np.where(lower, log_below, log_complement(log_above)),
            np.where(lower, log_complement(log_below), log_above),
        )


def _series(u: Array, shape: float) -> Array:
    """A standardised gamma variable at the standard normal value `u` (Cornish and Fisher)."""
    skew = 2 / math.sqrt(shape)
    third = (3 * u**4 + 7 * u**2 - 16) / 6480
    return u + skew * ((u**2 - 1) / 6 + skew * ((u**3 - 7 * u) / 144 - skew * third))


@dataclass(frozen=True)
class Pearson3(Law):
    """The Pearson III law with a skew above 0. It starts at mean - 2 std / skew."""

    mean: float
    std: float
    skew: float

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        reach = 2 * self.std / self.skew
        log_ratio = LogGamma(4 / self.skew**2).quantile(log_below, log_above)
        # Near its start the law is measured from there, so that a start at 0 keeps its digits.
        near = self.mean - reach + reach * np.exp(log_ratio)
        return np.where(log_ratio < -1, near, self.mean + reach * np.expm1(log_ratio))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        reach = 2 * self.std / self.skew
        offset = np.maximum((x - self.mean) / reach, -1.0)
        with np.errstate(divide="ignore"):
            near = np.log(np.maximum(x - (self.mean - reach), 0.0) / reach)
            log_ratio = np.where(offset < -0.6, near, np.log1p(offset))
        return LogGamma(4 / self.skew**2).log_tails(log_ratio)


def pearson3(mean: float, std: float, skew: float) -> Law:
    """Return the Pearson III law for a skew of either sign. A skew of 0 gives the normal law."""
    if abs(skew) < 1e-12:
        return Normal(mean, std)
    return Pearson3(mean, std, skew) if skew > 0 else Mirrored(Pearson3(-mean, std, -skew))


def log_pearson3(log10_mean: float, log10_std: float, log10_skew: float) -> Law:
    """Return the law whose logarithm to base 10 is Pearson III with these moments."""
    require_positive(log10_std=log10_std)
    return Exponentiated(pearson3(log10_mean * math.log(10), log10_std * math.log(10), log10_skew))


def log_pearson3_parameters(mean: float, std: float, skew: float) -> dict[str, float]:
    """Return the moments of log10 X, from those of the log-Pearson III variable X itself.

    With log X = c + t G and G a gamma variable of shape a, E X^k = exp(k c) (1 - k t)^-a.
    """
    require_positive(mean=mean)
    cov = std / mean
    second, third = math.log1p(cov**2), math.log1p(max(3 * cov**2 + skew * cov**3, 0.0))

    def ratio(t: float) -> float:
        t = t or 1e-30
        return math.log1p(t * t * (3 - t) / (1 - 3 * t)) / math.log1p(t * t / (1 - 2 * t))

    t = root(lambda t: ratio(t) - third / second, -1e8, 1 / 3 - 1e-15, "skew") or 1e-30
    a = second / math.log1p(t * t / (1 - 2 * t))
    gap = math.log1p(-t) + t if abs(t) > 1e-4 else -t * t * (1 / 2 + t / 3 + t * t / 4)
    return {
        "log10_mean": (math.log(mean) + a * gap) / math.log(10),
        "log10_std": abs(t) * math.sqrt(a) / math.log(10),
        "log10_skew": math.copysign(2 / math.sqrt(a), t),
    }


def kritsky_menkel(mean: float, std: float, skew: float) -> Law:
    """Return the Kritsky-Menkel law with these moments.

    X = mean z^b Gamma(g) / Gamma(g + b), with z a gamma variable of shape g.

    g and b run to infinity as the law nears the lognormal, so the solve is for q = sign(b) /
    sqrt(g) and s = |b| / sqrt(g), in which that limit is the ordinary point q = 0.
    """
    require_positive(mean=mean)
    cov = std / mean
    second = math.log1p(cov**2)

    def spread(q: float) -> float:
        most = min((1 - 1e-12) / (-2 * q), 1e3) if q < 0 else 1e3
        return root(
            lambda s: _log_moment(2 * s, q) - 2 * _log_moment(s, q) - second, 0, most, "std"
        )

    def excess(q: float) -> float:
        s = spread(q)
        if 1 + 3 * s * q <= 0:
            return 1e300
        third = math.expm1(min(_log_moment(3 * s, q) - 3 * _log_moment(s, q), 600))
        return min((third - 3 * cov**2) / cov**3 - skew, 1e300)

    q = root(excess, -30, 30, "skew")
    s = spread(q)
    shift = math.log(mean) - _log_moment(s, q)
    if abs(q) < 1e-12:
        return Exponentiated(Normal(shift, s))
    if q > 0:
        return Exponentiated(LogGamma(q**-2, shift, s / q))
    return Exponentiated(Mirrored(LogGamma(q**-2, -shift, -s / q)))


def _log_moment(s: float, q: float) -> float:
    """log E (z / g)^b, for g = 1 / q^2 and b = s / q."""
    t = s * q
    if abs(q) > 0.03 or abs(t) > 0.5:
        g = q**-2
        return math.lgamma(g * (1 + t)) - math.lgamma(g) - g * t * math.log(g)
    # Stirling's series, with the terms that cancel taken out.
    if abs(t) > 1e-3:
        bend = ((1 + t) * math.log1p(t) - t) / t**2
    else:
        bend = 1 / 2 - t / 6 + t**2 / 12 - t**3 / 20 + t**4 / 30
    correction = -(q**2) * t / (12 * (1 + t)) - q**6 * ((1 + t) ** -3 - 1) / 360
    return s * s * bend - math.log1p(t) / 2 + correction
