"""The packaged plant beside one long plain run of all its parts: `make validate`.

That run draws its own random numbers, year by year, and takes only the equations from hydrorisk.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from types import SimpleNamespace

import numpy as np
from scipy import stats

import pipeline
from pipeline.structures.gravity_dam import mechanics as gravity_dam
from pipeline.structures.penstock import mechanics as penstock
from pipeline.structures.spillway import mechanics as spillway

YEARS, LIVES, BATCHES = 100, 5000, 200
warnings.simplefilter("ignore", pipeline.StudyWarning)
CHECKED = pipeline.check("plant")


def draw(law, rng):
    mean, std = law["mean"], law.get("std") or law["cov"] * law["mean"]
    if law["dist"] == "gumbel":
        scale = std * 6**0.5 / np.pi
        return rng.gumbel(mean - np.euler_gamma * scale, scale, LIVES)
    if law["dist"] == "lognormal":
        variance = np.log1p((std / mean) ** 2)
        return rng.lognormal(np.log(mean) - variance / 2, variance**0.5, LIVES)
    return rng.normal(mean, std, LIVES)


def part(name, rng):
    """A function that gives a part's inputs in the next year."""
    prefix = f"parts.{name}."
    own = {n.removeprefix(prefix): i for n, i in CHECKED["inputs"].items() if n.startswith(prefix)}
    laws = {
        n: i["given"]
        for n, i in own.items()
        if isinstance(i["given"], dict) and "dist" in i["given"]
    }
    x = {n: draw(laws[n], rng) if n in laws else i["central"] for n, i in own.items()}
    x |= {n.removeprefix(prefix): choice for n, choice in CHECKED["options"].items()}
    annual = [n for n in laws if "annual" in laws[n]]
    return lambda **shared: SimpleNamespace(**x | {n: draw(laws[n], rng) for n in annual} | shared)


def fails(structure, x, modes=None):
    found = structure.STRUCTURE.evaluate(x)
    return np.any(
        np.broadcast_arrays(*(found[m].demand > found[m].capacity for m in modes or found)), axis=0
    )


def curve(flood, at, values):
    slope = (values[-1] - values[-2]) / (at[-1] - at[-2])
    return np.interp(flood, at, values) + slope * np.maximum(flood - at[-1], 0)


def failed_lives(seed):
    rng = np.random.default_rng(seed)
    dam, pipes, x = (
        part("dam", rng),
        [part("penstocks", rng) for _ in range(4)],
        part("spillway", rng)(),
    )
    weir = x.discharge_coefficient * x.contraction_coefficient * x.gate_count * x.bay_width
    x.real_capacity = weir * np.sqrt(2 * 9.81) * x.weir_head**1.5
    failed = fails(spillway, x, ["capacity_shortfall", "scour"])
    failed |= fails(spillway, x, ["cavitation_onset"]) & (
        rng.random(LIVES) < spillway.poor_aeration(x)
    )
    six, seven = stats.gumbel_r.isf([1 / 500, 1 / 5000])
    for _ in range(YEARS):
        flood, intensity = (
            rng.gumbel(5000, 600, LIVES),
            6 + (rng.gumbel(size=LIVES) - six) / (seven - six),
        )
        level = curve(flood, [0, 8000, 14000], [640, 640, 644])
        tail = curve(flood, [0, 5000, 15000, 30000], [505, 510, 516, 522])
        shaken = 0.1 * 2 ** (intensity - 7)
        failed |= fails(
            gravity_dam,
            dam(headwater_level=level, tailwater_level=tail, seismic_coefficient=shaken),
        )
        for pipe in pipes:
            failed |= fails(penstock, pipe(water_level=level))
        working = rng.binomial(int(x.gate_count), 1 - x.gate_failure_probability, LIVES)
        failed |= (flood > working * x.bay_capacity) | (rng.random(LIVES) < spillway.late_repair(x))
    return failed.sum()


def main():
    with ProcessPoolExecutor() as pool:
        plain = sum(pool.map(failed_lives, range(BATCHES))) / (LIVES * BATCHES)
    error = np.sqrt(plain / (LIVES * BATCHES))
    with tempfile.TemporaryDirectory() as folder:
        found = pipeline.run("plant", ["method.target_cov=0.01", f"out={folder}", "cluster=inline"])
        risk, cov = found.lifetime_risk.item(), found["cov"].item()
    print(f"plain {plain:.3e} (cov {error / plain:.1%}), auto {risk:.3e} (cov {cov:.1%})")
    return int(abs(risk - plain) > 4 * np.hypot(error, risk * cov))


if __name__ == "__main__":
    sys.exit(main())
