"""The law of a year's maximum, from the peaks over a threshold.

With a Poisson number of peaks a year, exponential excesses give a Gumbel law, and excesses of the
generalised Pareto law give a GEV law with the same shape (Hosking and Wallis, 1987).
"""

from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from pipeline.probability.fitting import Fit, built, judged, most_likely
from pipeline.probability.law import Array, Law, LawError, log_complement

# Each annual law, by the law of the excesses that gives it.
ANNUAL_LAWS = {"exponential": "gumbel", "genpareto": "gev"}


@dataclass(frozen=True)
class _Pareto(Law):
    """The generalised Pareto law. Its `shape` has Hosking's sign, as that of `Gev` has."""

    scale: float
    shape: float

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return -self.scale * special.boxcox(np.exp(log_above), self.shape)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        z = np.maximum(x, 0) / self.scale
        with np.errstate(divide="ignore"):
            log_above = np.log1p(-np.minimum(self.shape * z, 1)) / self.shape if self.shape else -z
        return log_complement(log_above), log_above


def fit_peaks(
    family: str, peaks: Array, bounds: Array, threshold: float, years: float, by: str
) -> Fit:
    """Return the annual law. Its likelihood and its distance are those of the excesses."""
    if family not in ANNUAL_LAWS.values():
        raise LawError("peaks over a threshold give only a gumbel or a gev law")
    # A peak at the threshold itself has been rounded down.
    excess = np.maximum(peaks - threshold, 1e-4 * np.mean(peaks - threshold))
    shape = {"shape": _shape(excess, by)} if family == "gev" else {}
    parameters = {"scale": excess.mean() * (1 + shape.get("shape", 0))} | shape
    if by == "likelihood":
        parameters = most_likely(_excesses, [parameters], excess, bounds)
    scale, k = float(parameters["scale"]), float(parameters.get("shape", 0))
    if by == "likelihood" and k > 0.9:
        raise LawError("its likelihood has no maximum for this series; try --by l-moments")
    per_year = len(peaks) / years
    annual = {
        "location": threshold - scale * float(special.boxcox(1 / per_year, k)),
        "scale": scale * per_year**-k,
    }
    annual |= {"shape": k} if shape else {}
    goodness = judged(_excesses(parameters), excess, bounds)
    return Fit(family, annual, built(family, annual), *goodness, free=len(parameters))


def _excesses(parameters: dict[str, float]) -> Law:
    return _Pareto(parameters["scale"], parameters.get("shape", 0.0))


def _shape(excess: Array, by: str) -> float:
    """Return the Pareto shape by moments or L-moments, or 0 to start a fit by likelihood."""
    if by == "moments":
        return float((excess.mean() ** 2 / excess.var(ddof=1) - 1) / 2)
    if by == "l-moments":
        return float(excess.mean() / stats.lmoment(excess, order=2) - 2)
    return 0.0
