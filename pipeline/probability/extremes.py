"""The laws of extremes: GEV, Gumbel and Weibull, with the exponential. All are exact in logs."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.law import Array, Law, LawError, log_complement, require_positive
from pipeline.probability.roots import root


@dataclass(frozen=True)
class Gev(Law):
    """The generalised extreme value law.

    `shape` has SciPy's and Hosking's sign: above 0 there is an upper bound, and 0 is Gumbel's law.
    """

    location: float
    scale: float
    shape: float = 0.0

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return self.location - self.scale * special.boxcox(-log_below, self.shape)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        z = (self.location - x) / self.scale
        beyond = -np.inf if self.shape < 0 else 0.0
        with np.errstate(invalid="ignore"):
            log_below = np.where(self.shape * z <= -1, beyond, -special.inv_boxcox(z, self.shape))
        return log_below, log_complement(log_below)


@dataclass(frozen=True)
class Weibull(Law):
    """The Weibull law. A `shape` of 1 gives the exponential law."""

    shape: float
    scale: float
    location: float = 0.0

    def __post_init__(self) -> None:
        require_positive(shape=self.shape, scale=self.scale)

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return self.location + self.scale * np.abs(log_above) ** (1 / self.shape)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(over="ignore"):
            log_above = -((np.maximum(x - self.location, 0.0) / self.scale) ** self.shape)
        return log_complement(log_above), log_above


def gumbel_parameters(mean: float, std: float) -> dict[str, float]:
    scale = std * math.sqrt(6) / math.pi
    return {"location": mean - np.euler_gamma * scale, "scale": scale}


def weibull_parameters(mean: float, std: float) -> dict[str, float]:
    require_positive(mean=mean)
    target = math.log1p((std / mean) ** 2)
    power = math.exp(root(lambda t: _log_moment(2, math.exp(t)) - target, -25, 5, "std"))
    return {"shape": 1 / power, "scale": mean / math.gamma(1 + power)}


def gev_parameters(mean: float, std: float, skew: float) -> dict[str, float]:
    """Return the GEV parameters that give these moments, with the shape in SciPy's sign."""

    def excess(shape: float) -> float:
        shape = shape if abs(shape) > 1e-7 else 1e-7
        second, third = (math.expm1(_log_moment(order, shape)) for order in (2, 3))
        return -math.copysign(1, shape) * (third - 3 * second) / second**1.5 - skew

    shape = root(excess, -1 / 3 + 1e-9, 10, "skew")
    if abs(shape) < 1e-6:
        return gumbel_parameters(mean, std) | {"shape": 0.0}
    first = math.gamma(1 + shape)
    scale = std * abs(shape) / (first * math.sqrt(math.expm1(_log_moment(2, shape))))
    return {"location": mean - scale * (1 - first) / shape, "scale": scale, "shape": shape}


def _log_moment(order: int, power: float) -> float:
    """log(E Y^order / (E Y)^order), where Y is a standard exponential variable to this power."""
    if abs(power) > 0.01:
        return math.lgamma(1 + order * power) - order * math.lgamma(1 + power)
    # The series of log Gamma(1 + x), whose linear terms cancel here.
    k = np.arange(2, 16)
    return float(np.sum(special.zeta(k) * (-power) ** k * (float(order) ** k - order) / k))


def gev(location: float, scale: float, shape: float, convention: str) -> Gev:
    """Return the GEV law whose `shape` has the sign of this `convention`."""
    if convention not in ("scipy", "hosking", "coles"):
        raise LawError(f"must be scipy, hosking or coles, not '{convention}'", "convention")
    return Gev(location, scale, -shape if convention == "coles" else shape)
