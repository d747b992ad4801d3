"""Laws with two ends: uniform, triangular and two-valued. Each tail is taken from its end."""

from dataclasses import dataclass

import numpy as np

from pipeline.probability.law import Array, Law, LawError, log_complement


def _require_order(low: float, high: float) -> None:
    if not low < high:
        raise LawError(f"must be above low ({low:g}), not {high:g}", "high")


def _from_smaller(below: Array, above: Array) -> tuple[Array, Array]:
    """Return the logs of both tails, each computed from the smaller probability."""
    with np.errstate(divide="ignore"):
        smaller = np.log(np.clip(np.minimum(below, above), 0.0, 1.0))
    larger = log_complement(smaller)
    return np.where(below < above, smaller, larger), np.where(below < above, larger, smaller)


@dataclass(frozen=True)
class Uniform(Law):
    low: float
    high: float

    def __post_init__(self) -> None:
        _require_order(self.low, self.high)

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        inward = (self.high - self.low) * np.exp(np.minimum(log_below, log_above))
        return np.where(log_below < log_above, self.low + inward, self.high - inward)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        width = self.high - self.low
        return _from_smaller((x - self.low) / width, (self.high - x) / width)


@dataclass(frozen=True)
class Triangular(Law):
    low: float
    mode: float
    high: float

    def __post_init__(self) -> None:
        _require_order(self.low, self.high)
        if not self.low <= self.mode <= self.high:
            raise LawError(f"must be between low and high, not {self.mode:g}", "mode")

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        width, p = self.high - self.low, np.exp(np.minimum(log_below, log_above))
        peak = np.where(log_below < log_above, self.mode - self.low, self.high - self.mode) / width
        # Past the peak: 1 - sqrt((1 - p)(1 - peak)), without its cancellation.
        past = (p + peak - p * peak) / (1 + np.sqrt((1 - p) * (1 - peak)))
        inward = width * np.where(p <= peak, np.sqrt(p * peak), past)
        return np.where(log_below < log_above, self.low + inward, self.high - inward)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        def mass(distance: Array, to_peak: float) -> Array:
            d, peak = np.clip(distance / width, 0.0, 1.0), to_peak / width
            with np.errstate(divide="ignore", invalid="ignore"):
                past = np.where(d < 1, (d * (2 - d) - peak) / (1 - peak), 1.0)
                return np.where(d < peak, d * d / peak, past)

        width = self.high - self.low
        below = mass(x - self.low, self.mode - self.low)
        return _from_smaller(below, mass(self.high - x, self.high - self.mode))


@dataclass(frozen=True)
class TwoValued(Law):
    """A law with two values: `rare` with this probability, and otherwise `usual`."""

    usual: float
    rare: float
    probability: float

    def __post_init__(self) -> None:
        if not 0 <= self.probability <= 1:
            raise LawError(f"must be from 0 to 1, not {self.probability:g}", "probability")

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        tail = log_above if self.rare > self.usual else log_below
        with np.errstate(divide="ignore"):
            rare = (tail < np.log(self.probability)) | (self.probability == 1)
        return np.where(rare, self.rare, self.usual)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        p = self.probability
        below = p * (x >= self.rare) + (1 - p) * (x >= self.usual)
        return _from_smaller(below, p * (x < self.rare) + (1 - p) * (x < self.usual))
