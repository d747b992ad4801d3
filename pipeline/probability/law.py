"""What every law offers, and the log-space arithmetic that keeps its tails exact.

A probability travels as a pair of logarithms, of the mass below a value and of the mass above it.
Whichever is the smaller holds the digits, so neither tail is ever computed as 1 - p.
"""

from abc import ABC, abstractmethod
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import special

Array: TypeAlias = NDArray[Any]
LOG_HALF = float(np.log(0.5))


class LawError(ValueError):
    """A law's parameters are impossible. `parameter` names the one at fault, if one is."""

    def __init__(self, message: str, parameter: str = "") -> None:
        super().__init__(message)
        self.parameter = parameter


class Law(ABC):
    """The law of one random input."""

    @abstractmethod
    def quantile(self, log_below: Array, log_above: Array) -> Array:
        """The values with these log probabilities below and above them."""

    @abstractmethod
    def log_tails(self, x: Array) -> tuple[Array, Array]:
        """log P(X <= x) and log P(X > x)."""

    def from_normal(self, u: Array) -> Array:
        """The values that have the same probability as the standard normal values `u`."""
        return self.quantile(special.log_ndtr(u), special.log_ndtr(-u))

    def median(self) -> float:
        return float(self.from_normal(np.zeros(1))[0])


def log_complement(log_p: Array) -> Array:
    """log(1 - p) from log p, exact at both ends."""
    with np.errstate(divide="ignore"):
        return np.where(log_p > LOG_HALF, np.log(-np.expm1(log_p)), np.log1p(-np.exp(log_p)))


def to_normal(log_below: Array, log_above: Array) -> Array:
    """The standard normal values with these log probabilities below and above them."""
    return np.copysign(special.ndtri_exp(np.minimum(log_below, log_above)), log_below - log_above)


def require_positive(**parameters: float) -> None:
    for name, value in parameters.items():
        if not value > 0:
            raise LawError(f"must be above 0, not {value:g}", name)
