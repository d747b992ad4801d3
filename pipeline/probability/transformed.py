"""Laws made from other laws: mirrored, or exponentiated."""

from dataclasses import dataclass

import numpy as np

from pipeline.probability.law import Array, Law


@dataclass(frozen=True)
class Mirrored(Law):
    """The law of -X."""

    law: Law

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        return -self.law.quantile(log_above, log_below)

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        log_below, log_above = self.law.log_tails(-x)
        return log_above, log_below


@dataclass(frozen=True)
class Exponentiated(Law):
    """The law of exp(X)."""

    law: Law

    def from_normal(self, u: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.law.from_normal(u))

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        with np.errstate(over="ignore"):
            return np.exp(self.law.quantile(log_below, log_above))

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        with np.errstate(divide="ignore"):
            return self.law.log_tails(np.log(np.maximum(x, 0.0)))
