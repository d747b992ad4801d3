"""From a year to the service life, and back."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.law import Array, Law, log_complement


@dataclass(frozen=True)
class Extreme(Law):
    """The largest (F^T) or the smallest (1 - (1 - F)^T) value of an annual law in T years."""

    annual: Law
    years: float
    largest: bool

    def from_normal(self, u: Array) -> Array:
        return self._from_log_within(special.log_ndtr(u if self.largest else -u))

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return self._from_log_within(log_below if self.largest else log_above)

    def _from_log_within(self, log_within: Array) -> Array:
        """Return the value that, with this log probability, no year of the life goes beyond."""
        within = log_within / self.years
        beyond = log_complement(within)
        return self.annual.quantile(*((within, beyond) if self.largest else (beyond, within)))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_below, log_above = self.annual.log_tails(x)
        within = self.years * (log_below if self.largest else log_above)
        return (
            (within, log_complement(within)) if self.largest else (log_complement(within), within)
        )


def annual_risk(lifetime_risk: Array, years: Array | float) -> Array:
    """1 - (1 - P)^(1/T): the constant annual risk that adds up to P in T years."""
    with np.errstate(divide="ignore"):
        return 0.0 - np.expm1(np.log1p(-lifetime_risk) / years)
