"""Costly models whose risks are known: published cases, a ring in rock, and rings that mislead."""

import os
import shutil
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats


class Case(NamedTuple):
    """`source` is the model's file. `risks` are the true annual ones, by design."""

    study: dict
    source: str
    risks: tuple
    published_runs: int = 0

    def model(self, folder):
        (file := Path(folder, "model.py")).write_text(self.source)
        return file


def require_calculix():
    if not shutil.which("ccx") and not os.environ.get("HYDRORISK_REQUIRE_CALCULIX"):
        pytest.skip("CalculiX is not installed")


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def lognormal(mean, cov):
    return {"dist": "lognormal", "mean": mean, "cov": cov}


def published(inputs, body, margin, risk, runs):
    """The model takes all inputs, and may be run twice as often as in the paper."""
    study = {
        "structure": "formula",
        "inputs": inputs,
        "responses": {"of": list(inputs), "gives": ["y"], "max_runs": 2 * runs},
        "limit_states": {"failure": margin},
    }
    names = ", ".join(inputs)
    source = f"from math import *\ndef y({names}):\n{body}\n"
    source += "def run(inputs, folder):\n    return {'y': y(**inputs)}\n"
    return Case(study, source, (risk,), runs)


def oscillator(force, risk, runs):
    inputs = {"m": normal(1, 0.05), "c1": normal(1, 0.1), "c2": normal(0.1, 0.01)}
    inputs |= {"r": normal(0.5, 0.05), "t1": normal(1, 0.2), "F1": force}
    return published(inputs, _OSCILLATOR, "y", risk, runs)


_OSCILLATOR = """\
    w = sqrt((c1 + c2) / m)
    return 3 * r - abs(2 * F1 / (m * w * w) * sin(w * t1 / 2))"""
_FOUR_BRANCH = """\
    bowl, along = 3 + 0.1 * (x1 - x2) ** 2, (x1 + x2) / sqrt(2)
    return min(bowl - along, bowl + along, 6 / sqrt(2) + x1 - x2, 6 / sqrt(2) - x1 + x2)"""
_TRUSS = """\
    chords = (36 * (P1 + P6) + 100 * (P2 + P5) + 140 * (P3 + P4)) / (E1 * A1)
    return chords + 2 * sqrt(2) * (P1 + P6 + 3 * (P2 + P5) + 5 * (P3 + P4)) / (E2 * A2)"""
_TRUSS_INPUTS = {
    **dict.fromkeys(("E1", "E2"), lognormal(2.1e11, 0.1)),
    **{"A1": lognormal(2e-3, 0.1), "A2": lognormal(1e-3, 0.1)},
    **{f"P{n}": {"dist": "gumbel", "mean": 5e4, "std": 7.5e3} for n in range(1, 7)},
}
# Echard, Gayton and Lemaire (2011), Echard and others (2013), and Marelli and Sudret (2018). Of
# several published numbers of runs, each has the least.
PUBLISHED = {
    "four-branch": published(
        dict.fromkeys(("x1", "x2"), normal(0, 1)), _FOUR_BRANCH, "y", 4.457331e-3, 126
    ),
    "oscillator, 3e-2": oscillator(normal(1, 0.2), 2.85956e-2, 45),
    "oscillator, 9e-6": oscillator(normal(0.6, 0.1), 9.131e-6, 67),
    "oscillator, 2e-8": oscillator(normal(0.45, 0.075), 1.5145e-8, 67),
    "truss": published(_TRUSS_INPUTS, _TRUSS, "0.12 - y", 1.5177e-3, 129),
}

RING_STUDY = {
    "name": "ring",
    "structure": "formula",
    "service_life": 50,
    "units": {"thickness": "m", "pressure": "MPa", "rock_modulus": "MPa", "strength": "MPa"},
    "inputs": {
        "thickness": 0.8,
        "pressure": {"dist": "gumbel", "mean": 0.8, "cov": 0.1, "annual": "max"},
        "rock_modulus": lognormal(8000, 0.3),
        "strength": lognormal(3.6, 0.12),
    },
    "responses": {
        "of": ["thickness", "pressure", "rock_modulus"],
        "gives": {"hoop_stress": "MPa"},
        "max_runs": 150,
    },
    "limit_states": {"cracking": "strength - hoop_stress"},
    "sweep": {"thickness": [0.4, 0.6, 0.8, 1.0, 1.2]},
}
# Lame's thick ring in plane strain, bonded to endless rock.
_RING = """\
def hoop_stress(thickness, pressure, rock_modulus):
    a, b, modulus, nu, rock_nu = 2.0, 2.0 + thickness, 30_000.0, 0.2, 0.25
    k = (1 + nu) * b / (modulus * (b * b - a * a))
    give = (1 + rock_nu) * b / rock_modulus + k * ((1 - 2 * nu) * b * b + a * a)
    contact = 2 * (1 - nu) * k * a * a * pressure / give
    return (pressure * (a * a + b * b) - 2 * contact * b * b) / (b * b - a * a)
"""
exec(_RING, _names := {})
hoop_stress = _names["hoop_stress"]


def ring_source(*lines):
    """Return a model's file, in which these lines may change the `stress`."""
    body = ("stress = hoop_stress(**inputs)", *lines, "return {'hoop_stress': stress}")
    return _RING + "def run(inputs, folder):\n" + "".join(f"    {line}\n" for line in body)


def ring_risk(thickness, stress=hoop_stress, years=50):
    """Return the annual risk by quadrature. A `stress` that is infinite always cracks the ring."""
    edges = np.linspace(-8, 8, 1601)
    middles, chances = (edges[1:] + edges[:-1]) / 2, np.diff(stats.norm.cdf(edges))
    scale = 0.08 * np.sqrt(6) / np.pi
    location = 0.8 - np.euler_gamma * scale + scale * np.log(years)
    pressure = location - scale * np.log(-stats.norm.logcdf(middles))
    rock, concrete = np.sqrt(np.log1p([0.3**2, 0.12**2]))
    modulus = 8000 * np.exp(rock * middles - rock**2 / 2)
    stresses = stress(thickness, pressure[:, None], modulus)
    cracks = stats.norm.cdf((np.log(stresses / 3.6) + concrete**2 / 2) / concrete)
    return -np.expm1(np.log1p(-chances @ cracks @ chances) / years)


def ring(lines=(), stress=hoop_stress, thicknesses=(0.4, 0.6, 0.8, 1.0, 1.2)):
    study = RING_STUDY | {"sweep": {"thickness": list(thicknesses)}}
    return Case(study, ring_source(*lines), tuple(ring_risk(own, stress) for own in thicknesses))


def stress_with_step(thickness, pressure, modulus):
    """The rock lets go at a pressure of once in 10,000 years."""
    return hoop_stress(thickness, pressure, modulus) * np.where(pressure > 1.34, 1.6, 1)


def ring_with_step():
    """Without the step, both designs would pass."""
    return ring(["stress *= 1.6 if inputs['pressure'] > 1.34 else 1"], stress_with_step, (0.8, 1.0))


def step_in_ten_inputs():
    """It lies along no single input. Without it, the risk would be 1e-19."""
    inputs = {f"x{n}": normal(0, 1) for n in range(10)}
    body = f"    s = ({' + '.join(inputs)}) / sqrt(10)\n    return s + 8 * (s > 3.7)"
    return published(inputs, body, "9 - y", stats.norm.sf(3.7), 50)._replace(published_runs=0)


def ring_that_crashes_as_it_cracks():
    """No run ever shows a failure. The risk is a quarter above the allowed one."""
    case = ring(thicknesses=[0.7])
    source = case.source.replace(
        "    stress =", "    strength = inputs.pop('strength')\n    stress ="
    )
    source = source.replace("    return {", "    assert stress < strength, 'cracked'\n    return {")
    responses = RING_STUDY["responses"] | {"of": list(RING_STUDY["inputs"])}
    return Case(case.study | {"responses": responses}, source, case.risks)


def ring_that_crashes():
    """It collapses above a stress of 2.6 MPa, and the solver with it. Otherwise both pass."""

    def stress(*inputs):
        return np.where((own := hoop_stress(*inputs)) > 2.6, np.inf, own)

    return ring(["assert stress <= 2.6, 'no convergence'"], stress, (0.8, 0.9))


def ring_table(count, reach, seed, stress=hoop_stress, thicknesses=(0.4, 1.2)):
    """Return a Latin hypercube of runs, within so many standard deviations of one year's laws."""
    shares = stats.qmc.LatinHypercube(3, rng=seed).random(count).T
    shares = (shares - shares.min(axis=1)[:, None]) / np.ptp(shares, axis=1)[:, None]
    u, scale, rock = reach * (2 * shares - 1), 0.08 * np.sqrt(6) / np.pi, np.sqrt(np.log1p(0.09))
    runs = {
        "thickness": np.interp(shares[0], [0, 1], thicknesses),
        "pressure": 0.8 - scale * (np.euler_gamma + np.log(-stats.norm.logcdf(u[1]))),
        "rock_modulus": 8000 * np.exp(rock * u[2] - rock**2 / 2),
    }
    return {
        name: own.tolist() for name, own in {**runs, "hoop_stress": stress(*runs.values())}.items()
    }
