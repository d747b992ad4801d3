"""Solving for a law's parameter."""

from collections.abc import Callable

from pipeline.probability.law import LawError


def root(function: Callable[[float], float], low: float, high: float, parameter: str) -> float:
    """The root between `low` and `high`. Without one, no such law has that `parameter`."""
    from scipy.optimize import brentq

    if not function(low) * function(high) <= 0:
        raise LawError("is not possible for this law with its other parameters", parameter)
    return float(brentq(function, low, high, xtol=1e-15, maxiter=500))
