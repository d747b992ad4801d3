"""Statistical linearization with the Gram-Charlier series (Vaynberg, 2008, equation 15)."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import special

from pipeline.estimators.approximation import Approximation
from pipeline.estimators.mixture import Mixture
from pipeline.estimators.search.exploration import Pilot
from pipeline.estimators.tally import Tally
from pipeline.model.model import Model
from pipeline.probability.dependence import pearson_correlation
from pipeline.probability.law import Array, Law
from pipeline.probability.moments import moments

# The central differences' step, in standard deviations.
_DIFFERENCE = 1e-4
_law_moments = lru_cache(maxsize=4096)(moments)


@dataclass(frozen=True)
class Linearization(Approximation):
    """The method that takes each margin as linear about the means of the inputs."""

    def approximate(self, model: Model, search: tuple[Pilot, Mixture] | None) -> Tally:
        size = len(model.random)
        laws = [
            [model.sources[name].law(design) for name in model.random]
            for design in range(model.size)
        ]
        table = [
            [(np.nan, 0, 0, 0) if law is None else _law_moments(law) for law in row] for row in laws
        ]
        mean, std, skew, excess = (
            np.array(table, float).reshape(model.size, size, 4).transpose(2, 0, 1)
        )
        offsets = _DIFFERENCE * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])
        margins = model.margins_at((mean[:, None] + std[:, None] * offsets).transpose(2, 0, 1))
        correlation = np.array(
            [_correlation(model, design, row) for design, row in enumerate(laws)]
        )

        with np.errstate(all="ignore"):
            # Each derivative times its input's std, by mode, design and input.
            slopes = (margins[:, :, 1 : size + 1] - margins[:, :, size + 1 :]) / (2 * _DIFFERENCE)
            pulled = np.einsum("dij,mdj->mdi", correlation, slopes)
            deviation = np.sqrt(np.sum(slopes * pulled, axis=2))
            z, unit = margins[:, :, 0] / deviation, slopes / deviation[:, :, None]
            density = np.exp(-z * z / 2) / np.sqrt(2 * np.pi)
            third, fourth = np.sum(unit**3 * skew, axis=2), np.sum(unit**4 * excess, axis=2)
            series = special.ndtr(-z) - density * (
                third * (z * z - 1) / 6 + fourth * (3 * z - z**3) / 24
            )
            mode_risk = np.where((series > 0) & (series <= 1), series, np.nan)
            # A mode far behind the others may leave the series' range without harm.
            size_of = np.fmax(np.abs(series), special.ndtr(-z))
            harmless = size_of < 1e-4 * np.nan_to_num(mode_risk).max(axis=0)
            counted = np.where(harmless, np.nan_to_num(mode_risk), mode_risk)
            risk = -np.expm1(np.log1p(-counted).sum(axis=0))

            share = np.nan_to_num(unit**2 / np.sum(unit**2, axis=2, keepdims=True))
            weight = np.einsum("md,mdi->di", counted, share)
            lean = -np.einsum("md,mdi->di", counted, np.nan_to_num(unit))
            governing = (np.nan_to_num(mode_risk).argmax(axis=0), np.arange(model.size))
            point = mean - std * (z[:, :, None] * pulled / deviation[:, :, None])[governing]
            return {
                "method": np.full(model.size, "linearization"),
                "risk": risk,
                "mode_risk": mode_risk.T,
                "trials": np.full(model.size, len(offsets)),
                "invalid": np.isnan(margins).any(axis=(0, 2)),
                "input_share": weight / weight.sum(axis=1, keepdims=True),
                "input_direction": np.sign(lean),
                "input_at_failure": point,
            }


def _correlation(model: Model, design: int, laws: list[Law | None]) -> Array:
    """Return the matrix of Pearson's r between one design's inputs, not their normal values."""
    case, matrix = model.cases[model.case[design]], np.eye(len(laws))
    rows = [model.random.index(name) for name in case.correlated]
    normal = case.mixing @ case.mixing.T
    for i, j in zip(*np.triu_indices(len(rows), 1), strict=True):
        r = pearson_correlation(float(normal[i, j]), laws[rows[i]], laws[rows[j]])
        matrix[rows[i], rows[j]] = matrix[rows[j], rows[i]] = r
    return matrix
