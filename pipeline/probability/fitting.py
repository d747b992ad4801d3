"""Fitting a law to a sample, by likelihood, moments or L-moments."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, stats

from pipeline.probability import extremes, families, scipy_laws
from pipeline.probability.law import Array, Law, LawError, log_complement

Parameters = dict[str, float]
METHODS = ("likelihood", "moments", "l-moments")


def _plain(mean: float, std: float, skew: float) -> Parameters:
    return {"mean": mean, "std": std, "skew": skew}


# Each law's parameters from the mean, std and skew: of the logs for log_pearson3, as in
# Bulletin 17, and of the values for the others.
_FROM_MOMENTS: dict[str, Callable[[float, float, float], Parameters]] = {
    "normal": lambda mean, std, _: {"mean": mean, "std": std},
    "lognormal": lambda mean, std, _: families.lognormal_parameters(mean, std),
    "gumbel": lambda mean, std, _: extremes.gumbel_parameters(mean, std),
    "gumbel_min": lambda mean, std, _: families.gumbel_min_parameters(mean, std),
    "weibull": lambda mean, std, _: extremes.weibull_parameters(mean, std),
    "exponential": lambda mean, std, _: {"scale": mean},
    "gev": extremes.gev_parameters,
    "pearson3": _plain,
    "log_pearson3": lambda *moments: {f"log10_{k}": v for k, v in _plain(*moments).items()},
    "kritsky_menkel": _plain,
}
FITTABLE = tuple(_FROM_MOMENTS)
_POSITIVE = ("lognormal", "weibull", "exponential", "log_pearson3", "kritsky_menkel")


@dataclass(frozen=True)
class Fit:
    """`log_likelihood` is minus infinity if a value lies outside the law's range."""

    family: str
    parameters: Parameters
    law: Law
    log_likelihood: float
    anderson_darling: float

    @property
    def aic(self) -> float:
        return 2 * len(self.parameters) - 2 * self.log_likelihood


def stated(family: str, parameters: Parameters) -> dict[str, Any]:
    """The parameters as a study takes them."""
    return parameters | ({"convention": "scipy"} if family == "gev" else {})


def fit_law(family: str, sample: Array, by: str) -> Fit:
    """Raises LawError, with the reason, if this law cannot be fitted in this way."""
    x = np.sort(sample)
    if family in _POSITIVE and x[0] <= 0:
        raise LawError(f"it holds positive values only, and the series has {x[0]:g}")
    if family not in FITTABLE:
        parameters = _by_scipy(family, x, by)
    elif by == "moments":
        parameters = _FROM_MOMENTS[family](*_moments(family, x))
    else:
        parameters = (_by_likelihood if by == "likelihood" else _by_l_moments)(family, x)
    parameters = {name: float(value) for name, value in parameters.items()}
    law = built(family, parameters)
    log_below, log_above = law.log_tails(x)
    weights = (2 * np.arange(len(x)) + 1) / len(x)
    distance = -len(x) - np.sum(weights * (log_below + log_above[::-1]))
    return Fit(family, parameters, law, _log_likelihood(law, x), float(distance))


def built(family: str, parameters: Parameters) -> Law:
    given = stated(family, parameters)
    [form] = [form for form in families.forms_of(family) or () if set(form.keys) == set(given)]
    return form.build(**given)


def _moments(family: str, x: Array) -> tuple[float, float, float]:
    x = np.log10(x) if family == "log_pearson3" else x
    return float(x.mean()), float(x.std(ddof=1)), float(stats.skew(x, bias=False))


def _log_likelihood(law: Law, x: Array) -> float:
    """The density is the slope of the nearer tail, so that every law has one."""
    step = 1e-6 * np.minimum(np.std(x), np.abs(x) if x[0] > 0 else np.inf)
    (below_left, above_left), (below_right, above_right) = map(law.log_tails, (x - step, x + step))
    lower = below_right < above_left
    near, far = np.where(lower, below_right, above_left), np.where(lower, below_left, above_right)
    if not np.isfinite(near).all():
        return -np.inf
    return float(np.sum(near + log_complement(np.minimum(far - near, 0.0)) - np.log(2 * step)))


def _moved(start: Parameters, steps: Array) -> Parameters:
    """Steps of about 1 are a fair move in each parameter, whatever the data's unit."""
    scales = [name for name in start if name.endswith(("std", "scale"))]
    moved = {}
    for (name, value), step in zip(start.items(), steps, strict=True):
        if name in scales:
            moved[name] = value * np.exp(step)
        else:
            moved[name] = value + step * (
                start[scales[0]] if name.endswith(("mean", "location")) else 1
            )
    return moved


def _starts(family: str, x: Array) -> Iterator[Parameters]:
    """By moments; then with other skews, as the first may leave a value outside the law."""
    mean, std, skew = _moments(family, x)
    seen = []
    for guess in (skew, 0.0, 1.14, 2 * std / abs(mean or std)):
        try:
            start = _FROM_MOMENTS[family](mean, std, guess)
            built(family, start)
        except LawError:
            continue
        if start not in seen:
            seen.append(start)
            yield start


def _searched(
    family: str, x: Array, loss: Callable[[Law], float], starts: int
) -> tuple[Parameters, float]:
    def objective(steps: Array, start: Parameters) -> float:
        try:
            with np.errstate(all="ignore"):
                value = loss(built(family, _moved(start, steps)))
        except (LawError, OverflowError):
            return np.inf
        return value if np.isfinite(value) else np.inf

    found = []
    usable = [s for s in _starts(family, x) if objective(np.zeros(len(s)), s) < np.inf]
    for start in usable[:starts]:
        simplex = np.vstack([np.zeros(len(start)), 0.1 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-7, "maxfev": 3000}
        with np.errstate(invalid="ignore"):
            best = optimize.minimize(
                objective, simplex[0], (start,), "Nelder-Mead", options=options
            )
        if best.success:
            found.append((_moved(start, best.x), float(best.fun)))
    if not found:
        raise LawError("the search for its parameters did not converge; try another --by")
    return min(found, key=lambda pair: pair[1])


def _by_likelihood(family: str, x: Array) -> Parameters:
    parameters, _ = _searched(family, x, lambda law: -_log_likelihood(law, x), starts=2)
    # Where the density is infinite at an end of the law, the likelihood grows without limit as
    # that end nears a value.
    ends = built(family, parameters).from_normal(np.array([-30.0, 30.0]))
    if (
        family in ("gev", "pearson3", "log_pearson3")
        and (
            np.abs(ends - x[[0, -1]])
            < 1e-4 * np.minimum(np.std(x), np.abs(x[[0, -1]]) + 1e-2 * np.std(x))
        ).any()
    ):
        raise LawError("its likelihood has no maximum for this series; try --by l-moments")
    return parameters


def _by_l_moments(family: str, x: Array) -> Parameters:
    """The law whose first L-moments (Hosking, 1990) are the sample's."""
    scaled: Callable[[Array], Array] = np.log10 if family == "log_pearson3" else np.asarray
    wanted = stats.lmoment(scaled(x), order=[1, 2, 3], standardize=False)
    count = len(next(_starts(family, x), {}))
    u = np.arange(-20, 20.01, 0.1)
    p = stats.norm.cdf(u)
    weights = 0.1 * stats.norm.pdf(u) * np.array([p**0, 2 * p - 1, 6 * p * (p - 1) + 1])

    def distance(law: Law) -> float:
        found = weights @ (scaled(law.from_normal(u)) - wanted[0]) - [0, *wanted[1:]]
        return float(np.linalg.norm(found[:count]) / wanted[1])

    parameters, left = _searched(family, x, distance, starts=1)
    if left > 1e-4:
        raise LawError("no law of this kind has the series' L-moments")
    return parameters


def _by_scipy(family: str, x: Array, by: str) -> Parameters:
    name = family.removeprefix(families.SCIPY)
    if family in families.FAMILIES:
        raise LawError(f"only {', '.join(FITTABLE)} and SciPy's laws can be fitted")
    if by != "likelihood":
        raise LawError("SciPy's laws are fitted by likelihood only")
    # SciPy's search starts at a scale of 1. A law that starts at 0 stays there for positive data.
    law, spread = getattr(stats, name), np.std(x)
    anchored = law.a == 0 and law.b == np.inf and x[0] > 0
    centre = 0.0 if anchored else np.mean(x)
    try:
        with scipy_laws.quiet():
            *shapes, location, scale = law.fit(
                (x - centre) / spread, **({"floc": 0} if anchored else {})
            )
    except (RuntimeError, ValueError) as error:
        raise LawError(f"SciPy could not fit it ({error})") from None
    parameters = dict(zip(scipy_laws.shape_names(name), shapes, strict=True))
    located = {} if anchored else {"location": centre + spread * location}
    return parameters | located | {"scale": spread * scale}
