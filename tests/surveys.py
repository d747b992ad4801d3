"""Standing pipes with measurements, and their risks by quadrature."""

import copy

import numpy as np
from scipy import stats

SURVEY = {"of": "wall", "age": 45, "value": 20.2, "error": 0.3}
EARLIER = {"of": "wall", "age": 20, "value": 22.9, "error": 0.3}
_PIPE = {
    "structure": "formula",
    "service_life": 100,
    "survived_years": 45,
    "units": {"wall": "mm", "rate": "mm/year", "strength": "MPa", "force": "kN/m"},
    "inputs": {
        "rate": {"dist": "lognormal", "mean": 0.04, "cov": 0.5},
        "wall": "25 - rate * age",
        "strength": {"dist": "lognormal", "mean": 320, "cov": 0.08},
        "force": {"dist": "gumbel", "mean": 3000, "cov": 0.1, "annual": "max"},
    },
    "limit_states": {"burst": "strength * wall - force"},
}
# A wall of three random inputs, which two sharp surveys confine to a curve.
CURVED = {
    "new": {"dist": "normal", "mean": 25, "std": 0.5},
    "rate": {"dist": "lognormal", "mean": 0.12, "cov": 0.5},
    "power": {"dist": "normal", "mean": 0.85, "std": 0.12},
    "wall": "new - rate * age ** power",
}


def pipe(inputs=(), **measurements):
    """Return a pipe that has stood 45 years, with other inputs and with these measurements."""
    study = copy.deepcopy(_PIPE)
    study["inputs"] |= dict(inputs)
    return study | {"measurements": measurements}


def long_pipe(readings, pieces=60, share=0.7):
    """Return one whose rate varies every 6 m, with a reading in each of its first pieces."""
    rate = _PIPE["inputs"]["rate"] | {"varies_every": "6 m", "common_share": share}
    at = [3 + 6 * piece for piece in range(len(readings))]
    survey = {"of": "wall", "values": list(readings), "at": at, "error": 0.3}
    return pipe({"rate": rate}, survey=survey) | {"sections": {"pipe": {"length": 6 * pieces}}}


def lognormal(mean, cov, z):
    variance = np.log1p(cov**2)
    return mean * np.exp(np.sqrt(variance) * z - variance / 2)


def survival(walls, weights=None):
    """Return the chance of standing until each year, for walls (..., year) and 24 strengths."""
    z, of_z = np.polynomial.hermite_e.hermegauss(24)
    force = stats.gumbel_r(3000 - np.euler_gamma * (scale := 300 * np.sqrt(6) / np.pi), scale)
    each = (
        np.exp(np.cumsum(force.logcdf(strength * walls), axis=-1))
        for strength in lognormal(320, 0.08, z)
    )
    return np.average(sum(own * weight for own, weight in zip(each, of_z, strict=True)), 0, weights)


def risks_of(standing, survived=45):
    """Return the risk in the rest of the life, and that of each coming year."""
    coming = standing[survived - 1 :]
    return 1 - coming[-1] / coming[0], 1 - coming[1:] / coming[:-1]


def risks_of_pipe(*readings, survived=45):
    """Each reading of the wall is its age, its value and its error."""
    z = np.linspace(-7, 9, 3201)
    walls = 25 - lognormal(0.04, 0.5, z)[:, None] * np.arange(1, 101)
    weights = stats.norm.pdf(z)
    for age, value, error in readings:
        weights = weights * stats.norm.pdf(walls[:, age - 1], value, error)
    return risks_of(survival(walls, weights), survived)


def risks_of_curved(early, late):
    """For exact readings at the ages of 20 and 45. The power then settles the other two inputs."""
    power = np.linspace(0.2, 1.6, 701)
    span = 45**power - 20**power
    rate = (early - late) / span
    new, deviation = early + rate * 20**power, np.sqrt(np.log1p(0.25))
    weights = stats.norm.pdf(power, 0.85, 0.12) * stats.norm.pdf(new, 25, 0.5) / span
    weights *= stats.lognorm.pdf(rate, deviation, scale=lognormal(0.12, 0.5, 0))
    walls = new[:, None] - rate[:, None] * np.arange(1, 101) ** power[:, None]
    return risks_of(survival(walls, weights))


def risks_of_long_pipe(readings, pieces=60, share=0.7):
    """The piece with the highest rate fails first. Given what all share, they are independent."""
    common, z = np.linspace(-6, 6, 241)[:, None], np.linspace(-7, 8, 3001)
    walls = 25 - lognormal(0.04, 0.5, z)[:, None] * np.arange(1, 101)
    own = stats.norm.pdf(z, np.sqrt(share) * common, np.sqrt(1 - share))
    own /= own.sum(axis=1, keepdims=True)
    below = stats.norm.pdf(common) * np.cumsum(own, axis=1) ** (pieces - len(readings))
    for value in readings:
        below *= np.cumsum(own * stats.norm.pdf(walls[:, 44], value, 0.3), axis=1)
    return risks_of(survival(walls, np.diff(below.sum(axis=0), prepend=0)))


def assert_risks(result, truth, prefix=""):
    """Compare the rest of the life and its first year, within four standard errors."""
    lifetime, years = truth
    known = {f"{prefix}risk_in_year": years[0]} | ({} if prefix else {"lifetime_risk": lifetime})
    assert result.status == "ok"
    for name, expected in known.items():
        each = (np.ravel(result[name + end]) for end in ("", "_low", "_high"))
        risk, low, high = (own[np.isfinite(own)][0] for own in each)
        assert abs(np.log(risk / expected)) < 4 * np.log(high / low) / 3.92, (name, risk, expected)
