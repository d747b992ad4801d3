"""Choosing a surrogate's shape by the likelihood of its runs, with scikit-learn."""

import itertools
import warnings
from functools import partial
from typing import Any

import numpy as np
from scipy import optimize

from pipeline.errors import InputError
from pipeline.model.compiled.kriging import Covariance
from pipeline.model.grid import spread
from pipeline.model.responses.surrogate import Scaling, Shape, levels_of
from pipeline.probability.law import Array

# The ranges of the parameters, for inputs from -1 to 1 and values with a variance of 1. The least
# noise, beside the greatest size, keeps the covariance within what Cholesky's method can factor.
_LENGTHS, _SIZES, _SLOPES, _NOISES = (0.03, 300.0), (1e-4, 1e3), (1e-6, 1e2), (1e-9, 0.3)
# The first lengths, and noises: a response may be smooth, or have kinks and a mesh's scatter.
_STARTS = ((3.0, 1e-6), (1.0, 1e-3))
# A likelihood costs the cube of its runs, so the parameters are chosen on so many of them.
_MOST_RUNS = 300
# Iterations that compare the shapes, and those that the best one then gets.
_ROUGH_STEPS, _STEPS = 20, 60
# With fewer runs than this for each input, noise cannot be told from the response.
_RUNS_FOR_NOISE = 6


def require_library() -> None:
    """Raise InputError unless scikit-learn is installed."""
    try:
        import sklearn  # noqa: F401
    except ImportError:
        raise InputError(
            "responses: need scikit-learn; in hydrorisk's folder, run: pip install '.[responses]'"
        ) from None


def best_shape(points: Array, values: Array, earlier: Shape | None, *, tries_all: bool) -> Shape:
    """Return the likeliest shape for these points (run, input) and their values.

    Unless it `tries_all`, only the parameters of the `earlier` shape are improved.
    """
    low, high = points.min(axis=0), points.max(axis=0)
    inputs, sign = int(np.sum(high > low)), int(np.sign(values[0]))
    if not inputs or not np.ptp(values):
        return Shape(Covariance((1.0,) * inputs, 1.0, 0.0, _NOISES[1], True), False, 0)
    signs = [0, sign] if sign and (sign * values > 0).all() else [0]
    is_usable = earlier and earlier.sign in signs and len(earlier.covariance.lengths) == inputs
    starts = [earlier] if earlier and is_usable else []
    if tries_all or not starts:
        logs = [False, True] if ((low > 0) & (high > low)).any() else [False]
        starts += [
            Shape(Covariance((length,) * inputs, 1.0, 0.1, noise, is_rough), with_logs, tried_sign)
            for with_logs, tried_sign in itertools.product(logs, signs)
            for is_rough, (length, noise) in zip((False, True), _STARTS, strict=True)
        ]
        tried = (_improved(start, points, values, _ROUGH_STEPS) for start in starts)
        starts = [max(tried, key=lambda pair: pair[1])[0]]
    return _improved(starts[0], points, values, _STEPS)[0]


def _improved(start: Shape, points: Array, values: Array, steps: int) -> tuple[Shape, float]:
    """Return the shape after so many steps of the optimiser, and the log of its likelihood.

    That is a density of the values themselves, so that all shapes can be compared.
    """
    from sklearn.gaussian_process import GaussianProcessRegressor

    chosen = spread(len(values), _MOST_RUNS)
    scaled = Scaling.of(points, with_logs=start.with_logs)(points.T).T[chosen]
    levels, _, level_spread = levels_of(values, start.sign)

    has_noise = len(values) >= _RUNS_FOR_NOISE * scaled.shape[1]
    kernel = kernel_of(start.covariance, _NOISES[1] if has_noise else 10 * _NOISES[0])
    with warnings.catch_warnings():
        # It warns of each parameter at the end of its range, as that of an idle input is.
        warnings.simplefilter("ignore")
        process = GaussianProcessRegressor(kernel, alpha=0, optimizer=partial(_minimised, steps))
        process.fit(scaled, levels[chosen])
    size, *lengths, slope, noise = np.exp(process.kernel_.theta).tolist()
    covariance = Covariance(tuple(lengths), size, slope, noise, start.covariance.is_rough)
    stretch = np.log(
        level_spread * (np.abs(values[chosen]) if start.sign else np.ones(len(chosen)))
    )
    likelihood = process.log_marginal_likelihood_value_ - stretch.sum()
    return start._replace(covariance=covariance), float(likelihood)


def _minimised(steps: int, objective: Any, start: Array, bounds: Array) -> tuple[Array, float]:
    """Return the best parameters and their objective, as scikit-learn asks of an optimiser.

    The first step of L-BFGS-B is the whole gradient, and a steep one would end where all runs are
    noise. So the parameters are stretched until that step is 1 at most.
    """
    stretch = np.sqrt(max(np.abs(objective(start)[1]).max(), 1))

    def stretched(parameters: Array) -> tuple[float, Array]:
        value, gradient = objective(parameters / stretch)
        return value, gradient / stretch

    options = {"maxiter": steps, "ftol": 1e-5, "gtol": 1e-3 / stretch}
    best = optimize.minimize(
        stretched,
        start * stretch,
        method="L-BFGS-B",
        jac=True,
        bounds=bounds * stretch,
        options=options,
    )
    return best.x / stretch, best.fun


def kernel_of(covariance: Covariance, most_noise: float) -> Any:
    """Return the covariance in scikit-learn's terms."""
    from sklearn.gaussian_process import kernels

    smooth = kernels.Matern(
        np.array(covariance.lengths), _LENGTHS, nu=2.5 if covariance.is_rough else np.inf
    )
    plane = kernels.DotProduct(1.0, "fixed")
    return (
        kernels.ConstantKernel(covariance.size, _SIZES) * smooth
        + kernels.ConstantKernel(covariance.slope, _SLOPES) * plane
        + kernels.WhiteKernel(min(covariance.noise, most_noise), (_NOISES[0], most_noise))
    )
