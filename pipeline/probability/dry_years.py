"""A law beside a share of zeros, as of a river that is dry in some years."""

from dataclasses import dataclass

import numpy as np

from pipeline.probability.law import Array, Law, LawError, log_complement


@dataclass(frozen=True)
class WithZeros(Law):
    """A law that gives 0 with the probability `share`, and otherwise a value of `law`."""

    law: Law
    share: float

    def __post_init__(self) -> None:
        if not 0 < self.share < 1:
            raise LawError(f"must be at least 0 and below 1, not {self.share:g}", "zero_share")

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        log_nonzero, (negative, positive) = np.log1p(-self.share), self.law.log_tails(np.zeros(1))
        below, above = (
            np.minimum(log_below - log_nonzero, 0),
            np.minimum(log_above - log_nonzero, 0),
        )
        is_low, is_high = below < negative[0], above < positive[0]
        tails = (
            np.where(is_low, below, log_complement(above)),
            np.where(is_low, log_complement(below), above),
        )
        with np.errstate(all="ignore"):
            return np.where(is_low | is_high, self.law.quantile(*tails), 0.0)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        below, above = (tail + np.log1p(-self.share) for tail in self.law.log_tails(x))
        zeros = np.log(self.share)
        return (
            np.where(x < 0, below, log_complement(np.minimum(above, 0))),
            np.where(x < 0, np.minimum(np.logaddexp(above, zeros), 0), above),
        )
