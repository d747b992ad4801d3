"""The normal law."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from pipeline.probability.law import Array, Law, LawError, to_normal


@dataclass(frozen=True)
class Normal(Law):
    """The normal law. A `std` of 0 is allowed, so that a sweep of it can start from 0."""

    mean: float
    std: float

    def __post_init__(self) -> None:
        if self.std < 0:
            raise LawError(f"must be 0 or more, not {self.std:g}", "std")

    def from_normal(self, u: Array) -> Array:
        return self.mean + self.std * u

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return self.from_normal(to_normal(log_below, log_above))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        if self.std == 0:
            u = np.where(x < self.mean, -np.inf, np.inf)
        else:
            u = (x - self.mean) / self.std
        return special.log_ndtr(u), special.log_ndtr(-u)
