"""Any continuous law of `scipy.stats`, with its far tails checked and, if need be, recomputed.

Many of them take the upper tail as 1 - cdf, which has no digits left at 1e-15. Their densities are
sound, so a tail that disagrees with the integral of the density is replaced by that integral.
"""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import special, stats
from scipy.integrate import tanhsinh
from scipy.interpolate import CubicSpline

from pipeline.probability.law import Array, Law, LawError, log_complement, require_positive
from pipeline.probability.roots import root

# Even 1 - cdf has ten digits down to this log probability.
_LOG_TAIL = float(np.log(1e-5))
# Below this one, no function has any.
_LOG_UNDERFLOW = -690.0


def names() -> list[str]:
    """Return the names of SciPy's continuous laws."""
    return [name for name, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]


def shape_names(name: str) -> tuple[str, ...]:
    return tuple((getattr(stats, name).shapes or "").replace(",", " ").split())


@contextmanager
def quiet() -> Iterator[None]:
    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


@dataclass(frozen=True)
class SciPyLaw(Law):
    name: str
    shapes: tuple[float, ...]
    location: float = 0.0
    scale: float = 1.0

    def __post_init__(self) -> None:
        require_positive(scale=self.scale)
        with quiet():
            if np.isnan(getattr(stats, self.name).support(*self.shapes)).any():
                given = zip(shape_names(self.name), self.shapes, strict=True)
                raise LawError(
                    f"SciPy's {self.name} does not exist for "
                    + ", ".join(f"{name} = {value:g}" for name, value in given)
                )
            if not all(_tail(self.name, self.shapes, side).is_sound for side in (False, True)):
                raise LawError(
                    f"the far tails of SciPy's {self.name} cannot be computed; use another law"
                )

    def quantile(self, log_below: Array, log_above: Array) -> Array:
        upper, smaller = log_above < log_below, np.minimum(log_below, log_above)
        z = np.empty(np.shape(smaller))
        with quiet():
            for side in (False, True):
                z[upper == side] = _tail(self.name, self.shapes, side).value(smaller[upper == side])
        return self.location + self.scale * z

    def log_tails(self, x: Array) -> tuple[Array, Array]:
        z = np.asarray((x - self.location) / self.scale)
        smaller = np.empty(z.shape)
        with quiet():
            upper = z > _tail(self.name, self.shapes, True).median
            for side in (False, True):
                tail = _tail(self.name, self.shapes, side)
                smaller[upper == side] = tail.log_probability(z[upper == side])
        larger = log_complement(smaller)
        return np.where(upper, larger, smaller), np.where(upper, smaller, larger)


class _Tail:
    """One side of a law of location 0 and scale 1."""

    def __init__(self, name: str, shapes: tuple[float, ...], upper: bool) -> None:
        law = getattr(stats, name)(*shapes)
        self.log_density = law.logpdf
        self.scipy_value = law.isf if upper else law.ppf
        self.scipy_log_probability = law.logsf if upper else law.logcdf
        self.sign = 1.0 if upper else -1.0
        self.end, self.median = float(law.support()[upper]), float(law.median())
        self.start = float(self.scipy_value(np.exp(_LOG_TAIL + 1)))
        self._spline: Callable[[Array], Array] | None = None
        self.trusted_to = _LOG_UNDERFLOW if self._is_exact() else _LOG_TAIL
        probes = np.log([1e-6, 1e-15])
        self.is_sound = bool(np.isfinite(self.value(probes)).all())

    def _is_exact(self) -> bool:
        """Whether SciPy's far tail agrees with the integral of its density."""
        probes = np.log([1e-8, 1e-12, 1e-16, 1e-20, 1e-30])
        try:
            z = self.scipy_value(np.exp(probes))
        except (ValueError, RuntimeError, OverflowError):
            return False
        if not np.isfinite(z).all():
            return False
        # Too close to an end for a double to tell apart, any value will do.
        apart = np.abs(z - self.end) > 1e-9 * abs(self.end) if np.isfinite(self.end) else probes < 0
        if not apart.all():
            closest = np.array([self.end - self.sign * 2e-9 * abs(self.end)])
            if not (self._integral(closest) > probes[~apart]).all():
                return False
        log_tails = np.array([self._integral(z[apart]), self.scipy_log_probability(z[apart])])
        return bool((np.abs(log_tails - probes[apart]) < 1e-6).all())

    def _integral(self, z: Array) -> Array:
        """The log of the density's integral from z outwards."""
        if np.isfinite(self.end):
            reach, last = np.maximum(self.sign * (self.end - z), 0.0), 1.0
        else:
            # The distance over which the density falls by a factor e sets the integral's scale.
            step = 1e-6 * np.abs(z - self.median)
            fall = self.log_density(z) - self.log_density(z + self.sign * step)
            reach = np.where(fall > 0, np.minimum(step / fall, 1e7 * step), 1e6 * step)
            last = np.inf

        def integrand(t: Array, z: Array, reach: Array) -> Array:
            log_density = self.log_density(z + self.sign * reach * t)
            # So far out, some densities overflow into nonsense.
            return np.where(np.isfinite(log_density) & (t < 1e60), log_density, -1e300)

        result = tanhsinh(integrand, 0.0, last, args=(z, reach), log=True, rtol=-25.0, maxlevel=6)
        return np.nan_to_num(np.real(result.integral) + np.log(reach), nan=-np.inf, neginf=-np.inf)

    def log_probability(self, z: Array) -> Array:
        log_p = np.minimum(self.scipy_log_probability(z), 0.0)
        redo = ~(log_p > self.trusted_to) & (self.sign * (self.end - z) > 0)
        if redo.any():
            log_p[redo] = self._integral(z[redo])
        return log_p

    def value(self, log_p: Array) -> Array:
        z = np.full(log_p.shape, self.end)
        trusted, tabled = log_p >= self.trusted_to, np.isfinite(log_p) & (log_p < self.trusted_to)
        z[trusted] = self.scipy_value(np.exp(log_p[trusted]))
        if tabled.any():
            self._spline = self._spline or self._tabulate()
            z[tabled] = self._at(self._spline(-special.ndtri_exp(log_p[tabled])))
        return z

    def _at(self, t: Array) -> Array:
        """Return values from `start` at t = 0 towards the end, by equal ratios of distance."""
        if np.isfinite(self.end):
            return self.end + (self.start - self.end) * np.exp(-t)
        return self.median + (self.start - self.median) * np.exp(t)

    def _tabulate(self) -> Callable[[Array], Array]:
        """Return t as a function of the standard normal value, on nodes about 0.03 apart."""
        t = np.r_[0.0, np.geomspace(1e-3, 700, 80)]
        for _ in range(2):
            u = -special.ndtri_exp(self._integral(self._at(t)))
            rising = np.isfinite(u) & (u > np.r_[-np.inf, np.fmax.accumulate(u)[:-1]])
            nodes, u = t[rising], u[rising]
            if len(u) < 4:
                return lambda wanted: np.full(wanted.shape, np.inf)
            t = np.interp(np.arange(u[0], min(u[-1], 60), 0.03), u, nodes)
        spline = CubicSpline(u, nodes)
        slope = (nodes[-1] - nodes[-2]) / (u[-1] - u[-2])
        return lambda at: spline(np.minimum(at, u[-1])) + slope * np.maximum(at - u[-1], 0.0)


_tail = lru_cache(maxsize=256)(_Tail)


def by_moments(name: str, mean: float, std: float) -> SciPyLaw:
    """Return SciPy's law of this name with this mean and std.

    A law with no shape is shifted and scaled. One with a shape is not shifted, as it starts at 0.
    """
    family: Any = getattr(stats, name)
    shapes: tuple[float, ...] = ()
    with quiet():
        if family.shapes:
            require_positive(mean=mean)

            def excess(log_shape: Any) -> Any:
                first, second = family.stats(np.exp(log_shape))
                return np.sqrt(second) / first - std / mean

            grid = np.linspace(-7, 14, 85)
            crossings = np.flatnonzero(excess(grid[:-1]) * excess(grid[1:]) <= 0)
            at = crossings[0] if crossings.size else 0
            shapes = (float(np.exp(root(excess, grid[at], grid[at + 1], "std"))),)
        first, second = map(float, family.stats(*shapes))
    if not 0 < second < np.inf:
        raise LawError(f"SciPy's {name} has no finite std; give its own parameters")
    scale = std / second**0.5
    return SciPyLaw(name, shapes, 0.0 if shapes else mean - first * scale, scale)


def has_moment_form(name: str) -> bool:
    family = getattr(stats, name)
    return family.numargs == 0 or (family.numargs == 1 and (family.a, family.b) == (0, np.inf))
