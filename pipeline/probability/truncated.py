"""A law cut to a range, which may lie far out in its tail."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pipeline.probability.bounded import TwoValued
from pipeline.probability.law import LOG_HALF, Array, Law, LawError, log_complement
from pipeline.probability.normal import Normal

# Next to a cut, a small probability is a difference of two large ones. Where it is under this
# share of them the density is taken as flat, which is exact to about the same share.
_LOG_FLAT = float(np.log(1e-7))
Tails = tuple[Array, Array]


def _log_between(lower: Tails, upper: Tails) -> Array:
    """The log of the probability between two points, from whichever tail holds its digits."""
    with np.errstate(invalid="ignore"):
        from_below = upper[0] + log_complement(np.minimum(lower[0] - upper[0], 0.0))
        from_above = lower[1] + log_complement(np.minimum(upper[1] - lower[1], 0.0))
    between = np.where(upper[0] < lower[1], from_below, from_above)
    return np.where(np.isneginf(np.minimum(upper[0], lower[1])), -np.inf, between)


@dataclass(frozen=True)
class Truncated(Law):
    """The law of a value of `law`, given that it lies from `low` to `high`."""

    law: Law
    low: float
    high: float

    @cached_property
    def _ends(self) -> tuple[Tails, Tails]:
        # Just under `low`, so that a table's mass at its first row counts as inside.
        under = np.array([np.nextafter(self.low, -np.inf)])
        never, always = np.array([-np.inf]), np.zeros(1)
        return (
            self.law.log_tails(under) if np.isfinite(self.low) else (never, always),
            self.law.log_tails(np.array([self.high]))
            if np.isfinite(self.high)
            else (always, never),
        )

    @cached_property
    def log_mass(self) -> float:
        """The log of the probability that the uncut law gives to the range."""
        return _log_between(*self._ends).item()

    @cached_property
    def _flats(self) -> list[tuple[int, float, float, float]]:
        """For each end that cuts: its side, the end, and the flat part's log mass and width."""
        flats = []
        for side, (end, tails) in enumerate(zip((self.low, self.high), self._ends, strict=True)):
            log_flat = min(np.minimum(*tails).item() + _LOG_FLAT - self.log_mass, LOG_HALF)
            if np.isfinite(log_flat):
                pair = [np.array([log_flat]), log_complement(np.array([log_flat]))]
                width = self._quantile(*(pair[::-1] if side else pair)).item() - end
                if width != 0:
                    flats.append((side, end, log_flat, width))
        return flats

    def _quantile(self, log_below: Array, log_above: Array) -> Array:
        below = np.logaddexp(self._ends[0][0][0], log_below + self.log_mass)
        above = np.logaddexp(self._ends[1][1][0], log_above + self.log_mass)
        smaller = np.minimum(below, above)
        larger = log_complement(smaller)
        pair = np.where(below < above, smaller, larger), np.where(below < above, larger, smaller)
        return np.clip(self.law.quantile(*pair), self.low, self.high)

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        x = self._quantile(log_below, log_above)
        for side, end, log_flat, width in self._flats:
            share = (log_above if side else log_below) - log_flat
            x = np.where(share < 0, end + width * np.exp(np.minimum(share, 0.0)), x)
        return x

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        inside = np.clip(x, self.low, self.high)
        here = self.law.log_tails(inside)
        tails = [
            np.where(x < self.low, -np.inf, _log_between(self._ends[0], here) - self.log_mass),
            _log_between(here, self._ends[1]) - self.log_mass,
        ]
        for side, end, log_flat, width in self._flats:
            share = np.abs((inside - end) / width)
            with np.errstate(divide="ignore"):
                tails[side] = np.where(share < 1, log_flat + np.log(share), tails[side])
        smaller, lower = np.minimum(np.minimum(*tails), 0.0), tails[0] < tails[1]
        larger = log_complement(smaller)
        return np.where(lower, smaller, larger), np.where(lower, larger, smaller)


def truncated(law: Law, low: float, high: float) -> Law:
    """Return the law cut to a range. Raises LawError if the range holds no probability."""
    if not low < high:
        raise LawError(
            f"must be [low, high] with low below high, not [{low:g}, {high:g}]", "truncate"
        )
    cut = Truncated(law, low, high)
    if not np.isfinite(cut.log_mass):
        raise LawError(f"the law has no probability from {low:g} to {high:g}", "truncate")
    if isinstance(law, TwoValued):
        inside = [value for value in (law.usual, law.rare) if low <= value <= high]
        return law if len(inside) == 2 else Normal(inside[0], 0.0)
    return cut
