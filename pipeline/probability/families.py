"""The laws that a study can name, and the sets of parameters that each can be given by."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from pipeline.probability import extremes, gamma
from pipeline.probability.bounded import Triangular, TwoValued, Uniform
from pipeline.probability.extremes import Gev, Weibull
from pipeline.probability.law import Law, LawError, require_positive
from pipeline.probability.normal import Normal
from pipeline.probability.table import table
from pipeline.probability.transformed import Exponentiated, Mirrored

SCIPY = "scipy."


@dataclass(frozen=True)
class Parameterisation:
    """One complete way to give a law: `build` takes exactly these keys."""

    keys: tuple[str, ...]
    build: Callable[..., Law]


@dataclass(frozen=True)
class Quantile:
    """A value, with the probabilities below and above it."""

    value: float
    below: float
    above: float


def _by_moments(build: Callable[..., Law], *, skewed: bool = False) -> tuple[Parameterisation, ...]:
    """Return the ways to give a law by its moments, with std or cov, and skew or skew_ratio.

    `build` takes the mean and std, and the skew if `skewed`, of the variable itself.
    """

    def checked(mean: float, **given: float) -> Law:
        spread = "cov" if "cov" in given else "std"
        if given[spread] < 0:
            raise LawError(f"must be 0 or more, not {given[spread]:g}", spread)
        if mean == 0:
            for relative in {"cov", "skew_ratio"} & set(given):
                raise LawError("is not defined when the mean is 0; give std and skew", relative)
        std = given["std"] if spread == "std" else abs(mean) * given["cov"]
        if std == 0:
            return Normal(mean, 0.0)
        if not skewed:
            return build(mean, std)
        skew = given["skew"] if "skew" in given else given["skew_ratio"] * std / abs(mean)
        return build(mean, std, skew)

    skews = [("skew",), ("skew_ratio",)] if skewed else [()]
    return tuple(
        Parameterisation(("mean", by, *skew), checked) for skew in skews for by in ("std", "cov")
    )


def _by_points(shifted: Callable[[float, float], Law], *, log: bool = False) -> Parameterisation:
    """Return the way to give a law by two of its quantiles.

    `shifted(location, scale)` is the law of the variable, or with `log` of its logarithm.
    """

    def build(points: Sequence[Quantile]) -> Law:
        if len(points) != 2:
            raise LawError(f"takes two points, not {len(points)}", "points")
        x = np.array([point.value for point in points])
        if log and x.min() <= 0:
            raise LawError(
                f"this law has only positive values, so it cannot have a point at {x.min():g}",
                "points",
            )
        x = np.log(x) if log else x
        z = shifted(0.0, 1.0).quantile(*np.log([(point.below, point.above) for point in points]).T)
        if not (x[1] - x[0]) * (z[1] - z[0]) > 0:
            raise LawError("the higher value must be the one that is exceeded less often", "points")
        scale = float((x[1] - x[0]) / (z[1] - z[0]))
        law = shifted(float(x[0] - scale * z[0]), scale)
        return Exponentiated(law) if log else law

    return Parameterisation(("points",), build)


def lognormal_parameters(mean: float, std: float) -> dict[str, float]:
    require_positive(mean=mean)
    variance = math.log1p((std / mean) ** 2)
    return {"log_mean": math.log(mean) - variance / 2, "log_std": math.sqrt(variance)}


def gumbel_min_parameters(mean: float, std: float) -> dict[str, float]:
    mirrored = extremes.gumbel_parameters(-mean, std)
    return mirrored | {"location": -mirrored["location"]}


def _lognormal(log_mean: float, log_std: float) -> Law:
    require_positive(log_std=log_std)
    return Exponentiated(Normal(log_mean, log_std))


def _gumbel_min(location: float, scale: float) -> Law:
    return Mirrored(Gev(-location, scale))


def _exponential(location: float = 0.0, **given: float) -> Law:
    require_positive(**given)
    [(name, value)] = given.items()
    return Weibull(1.0, 1 / value if name == "rate" else value, location)


def _via(build: Callable[..., Law], convert: Callable[..., dict[str, float]]) -> Callable[..., Law]:
    return lambda *moments: build(**convert(*moments))


_ROOT_3, _ROOT_6 = math.sqrt(3), math.sqrt(6)
_LOCATED = ("location", "scale")
FAMILIES: dict[str, tuple[Parameterisation, ...]] = {
    "normal": (*_by_moments(Normal), _by_points(Normal)),
    "lognormal": (
        *_by_moments(_via(_lognormal, lognormal_parameters)),
        Parameterisation(("log_mean", "log_std"), _lognormal),
        _by_points(Normal, log=True),
    ),
    "gumbel": (
        *_by_moments(_via(Gev, extremes.gumbel_parameters)),
        Parameterisation(_LOCATED, Gev),
        _by_points(Gev),
    ),
    "gumbel_min": (
        *_by_moments(_via(_gumbel_min, gumbel_min_parameters)),
        Parameterisation(_LOCATED, _gumbel_min),
        _by_points(_gumbel_min),
    ),
    "weibull": (
        *_by_moments(_via(Weibull, extremes.weibull_parameters)),
        Parameterisation(("shape", "scale"), Weibull),
        Parameterisation(("shape", *_LOCATED), Weibull),
        _by_points(_gumbel_min, log=True),
    ),
    "exponential": (
        *(
            Parameterisation(keys, _exponential)
            for keys in (("mean",), ("rate",), ("scale",), _LOCATED)
        ),
        *_by_moments(lambda mean, std: Weibull(1.0, std, mean - std)),
        _by_points(lambda location, scale: Weibull(1.0, scale, location)),
    ),
    "uniform": (
        Parameterisation(("low", "high"), Uniform),
        *_by_moments(lambda mean, std: Uniform(mean - _ROOT_3 * std, mean + _ROOT_3 * std)),
        _by_points(lambda location, scale: Uniform(location, location + scale)),
    ),
    "triangular": (
        Parameterisation(("low", "mode", "high"), Triangular),
        *_by_moments(
            lambda mean, std: Triangular(mean - _ROOT_6 * std, mean, mean + _ROOT_6 * std)
        ),
    ),
    "gev": (
        Parameterisation((*_LOCATED, "shape", "convention"), extremes.gev),
        *_by_moments(_via(Gev, extremes.gev_parameters), skewed=True),
    ),
    "pearson3": _by_moments(gamma.pearson3, skewed=True),
    "log_pearson3": (
        Parameterisation(("log10_mean", "log10_std", "log10_skew"), gamma.log_pearson3),
        *_by_moments(_via(gamma.log_pearson3, gamma.log_pearson3_parameters), skewed=True),
    ),
    "kritsky_menkel": _by_moments(gamma.kritsky_menkel, skewed=True),
    "two_valued": (Parameterisation(("usual", "rare", "probability"), TwoValued),),
    "table": (Parameterisation(("values", "exceedances"), table),),
}


def forms_of(family: str) -> tuple[Parameterisation, ...] | None:
    """Return the ways to give a family's law, or None if no family has this name.

    A family of ours comes before SciPy's of the same name. `scipy.NAME` is always SciPy's.
    """
    if family in FAMILIES:
        return FAMILIES[family]
    from pipeline.probability import scipy_laws

    name = family.removeprefix(SCIPY)
    if name not in scipy_laws.names():
        return None
    shapes = scipy_laws.shape_names(name)

    def build(**given: Any) -> Law:
        return scipy_laws.SciPyLaw(name, tuple(given.pop(shape) for shape in shapes), **given)

    forms = [
        Parameterisation((*shapes, *placement), build)
        for placement in (_LOCATED, ("scale",), ("location",), ())
    ]
    if scipy_laws.has_moment_form(name):
        forms += _by_moments(partial(scipy_laws.by_moments, name))
    if not shapes:
        forms.append(_by_points(partial(scipy_laws.SciPyLaw, name, ())))
    return tuple(forms)


def family_names() -> list[str]:
    """Return the names of our families, and then those of SciPy's other continuous laws."""
    from pipeline.probability import scipy_laws

    return [*FAMILIES, *(name for name in scipy_laws.names() if name not in FAMILIES)]
