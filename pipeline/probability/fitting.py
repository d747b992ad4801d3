"""Fitting a law to a sample, by likelihood, moments or L-moments."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial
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
    """A law fitted to a sample, and how well it fits.

    `log_likelihood` is minus infinity if a value lies outside the law's range.
    """

    family: str
    parameters: Parameters
    law: Law
    log_likelihood: float
    anderson_darling: float
    # How many parameters the likelihood was free in.
    free: int

    @property
    def aic(self) -> float:
        """Akaike's information criterion. The lower it is, the better the fit."""
        return 2 * self.free - 2 * self.log_likelihood


def stated(family: str, parameters: Parameters) -> dict[str, Any]:
    """The parameters as a study takes them."""
    return parameters | ({"convention": "scipy"} if family == "gev" else {})


def fit_law(family: str, sample: Array, by: str, bounds: Array) -> Fit:
    """Return the family's law, fitted to the sample `by` one of the METHODS.

    `bounds` is -1 where the true value is below that of the sample, 1 where it is above, and else
    0. Only a fit by likelihood takes account of that.

    Raises LawError, with the reason, if this law cannot be fitted in this way.
    """
    order = np.argsort(sample)
    x, bounds = sample[order], bounds[order]
    if family in _POSITIVE and x[0] <= 0:
        raise LawError(f"it holds positive values only, and the series has {x[0]:g}")
    if family not in FITTABLE:
        parameters = _by_scipy(family, x, by, bounds)
    elif by == "moments":
        parameters = _FROM_MOMENTS[family](*_moments(family, x))
    elif by == "likelihood":
        parameters = _by_likelihood(family, x, bounds)
    else:
        parameters = _by_l_moments(family, x)
    parameters = {name: float(value) for name, value in parameters.items()}
    law = built(family, parameters)
    return Fit(family, parameters, law, *judged(law, x, bounds), free=len(parameters))


def judged(law: Law, x: Array, bounds: Array) -> tuple[float, float]:
    """Return the log likelihood, and the Anderson-Darling statistic.

    For that, censored values are spread evenly over the probability beyond their bounds.
    """
    log_below, log_above = map(np.array, law.log_tails(x))
    for side, near, far in ((-1, log_below, log_above), (1, log_above, log_below)):
        if count := np.count_nonzero(rows := bounds == side):
            near[rows] += np.log((np.arange(count) + 0.5) / count)
            far[rows] = log_complement(near[rows])
    weights = (2 * np.arange(len(x)) + 1) / len(x)
    distance = -len(x) - np.sum(weights * (np.sort(log_below) + np.sort(log_above)))
    return _log_likelihood(law, x, bounds), float(distance)


def built(family: str, parameters: Parameters) -> Law:
    """Return the family's law with these fitted parameters."""
    given = stated(family, parameters)
    [form] = [form for form in families.forms_of(family) or () if set(form.keys) == set(given)]
    return form.build(**given)


def _moments(family: str, x: Array) -> tuple[float, float, float]:
    x = np.log10(x) if family == "log_pearson3" else x
    return float(x.mean()), float(x.std(ddof=1)), float(stats.skew(x, bias=False))


def _log_likelihood(law: Law, x: Array, bounds: Array) -> float:
    """Return the log likelihood of the sample `x`, which `bounds` censors as in `fit_law`.

    The density is the slope of the nearer tail, so that every law has one.
    """
    step = 1e-6 * np.minimum(np.std(x), np.abs(x) if x.min() > 0 else np.inf)
    (below_left, above_left), (below_right, above_right) = map(law.log_tails, (x - step, x + step))
    lower = below_right < above_left
    near, far = np.where(lower, below_right, above_left), np.where(lower, below_left, above_right)
    near, far, step = (array[bounds == 0] for array in (near, far, step * np.ones(len(x))))
    if not np.isfinite(near).all():
        return -np.inf
    densities = near + log_complement(np.minimum(far - near, 0.0)) - np.log(2 * step)
    return float(densities.sum() + below_right[bounds < 0].sum() + above_left[bounds > 0].sum())


def _moved(start: Parameters, steps: Array) -> Parameters:
    """Return the parameters at these `steps` from `start`.

    Steps of about 1 are a fair move in each parameter, whatever the data's unit.
    """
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
    """Yield the parameters from which a search may start.

    The first have the sample's moments. The others have other skews, as the first may leave a value
    outside the law.
    """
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
    law_of: Callable[[Parameters], Law],
    guesses: Iterable[Parameters],
    loss: Callable[[Law], float],
    starts: int,
) -> tuple[Parameters, float]:
    """Return the parameters with the least loss, from so many of the `guesses`, and that loss."""

    def objective(steps: Array, start: Parameters) -> float:
        try:
            with np.errstate(all="ignore"):
                value = loss(law_of(_moved(start, steps)))
        except (LawError, OverflowError):
            return np.inf
        return value if np.isfinite(value) else np.inf

    minima = []
    usable = [s for s in guesses if objective(np.zeros(len(s)), s) < np.inf]
    for start in usable[:starts]:
        simplex = np.vstack([np.zeros(len(start)), 0.1 * np.eye(len(start))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-7, "maxfev": 3000}
        with np.errstate(invalid="ignore"):
            best = optimize.minimize(
                objective, simplex[0], (start,), "Nelder-Mead", options=options
            )
        if best.success:
            minima.append((_moved(start, best.x), float(best.fun)))
    if not minima:
        raise LawError("the search for its parameters did not converge; try another --by")
    return min(minima, key=lambda pair: pair[1])


def most_likely(
    law_of: Callable[[Parameters], Law], guesses: Iterable[Parameters], x: Array, bounds: Array
) -> Parameters:
    """Return the parameters of the greatest likelihood. Raises LawError if none are found."""
    return _searched(law_of, guesses, lambda law: -_log_likelihood(law, x, bounds), starts=2)[0]


def _by_likelihood(family: str, x: Array, bounds: Array) -> Parameters:
    parameters = most_likely(partial(built, family), _starts(family, x), x, bounds)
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
    """Return the parameters whose first L-moments (Hosking, 1990) are the sample's."""
    scaled: Callable[[Array], Array] = np.log10 if family == "log_pearson3" else np.asarray
    wanted = stats.lmoment(scaled(x), order=[1, 2, 3], standardize=False)
    count = len(next(_starts(family, x), {}))
    u = np.arange(-20, 20.01, 0.1)
    p = stats.norm.cdf(u)
    weights = 0.1 * stats.norm.pdf(u) * np.array([p**0, 2 * p - 1, 6 * p * (p - 1) + 1])

    def distance(law: Law) -> float:
        misfit = weights @ (scaled(law.from_normal(u)) - wanted[0]) - [0, *wanted[1:]]
        return float(np.linalg.norm(misfit[:count]) / wanted[1])

    parameters, least_distance = _searched(
        partial(built, family), _starts(family, x), distance, starts=1
    )
    if least_distance > 1e-4:
        raise LawError("no law of this kind has the series' L-moments")
    return parameters


def _by_scipy(family: str, x: Array, by: str, bounds: Array) -> Parameters:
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
    parameters |= located | {"scale": spread * scale}
    if not bounds.any():
        return parameters
    return most_likely(partial(built, family), [parameters], x, bounds)
