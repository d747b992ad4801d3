"""How often the intervals hold the truth after measurements, over many seeds: `make validate`.

Prints the table of docs/validation.txt. It fails if a figure is four standard errors under 95 %.
"""

import argparse
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from surveys import (
    CURVED,
    EARLIER,
    SURVEY,
    long_pipe,
    pipe,
    risks_of_curved,
    risks_of_long_pipe,
    risks_of_pipe,
)

import pipeline

_SHARP, _READINGS = {"error": 0.001}, [21.5, 22.3, 22.3, 21.6, 20.8, 20.6]
# Each case's study, and what gives its risks in the rest of the life and in each year.
CASES = {
    "one survey": (pipe(survey=SURVEY), partial(risks_of_pipe, (45, 20.2, 0.3))),
    "a wall that fails in most lives": (
        pipe(survey=SURVEY | {"value": 18, "error": 0.1}),
        partial(risks_of_pipe, (45, 18, 0.1)),
    ),
    "two exact surveys of a wall of three inputs": (
        pipe(CURVED, earlier=EARLIER | _SHARP, survey=SURVEY | _SHARP),
        partial(risks_of_curved, 22.9, 20.2),
    ),
    "6 readings among 20 pieces": (
        long_pipe(_READINGS, pieces=20),
        partial(risks_of_long_pipe, _READINGS, pieces=20),
    ),
}


def _one(case, seed):
    """Return the estimate and its two ends: of the life, the next year and the years left."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        overrides = ["cluster=inline", f"seed={seed}", f"out={folder}/pipe.zarr"]
        result = pipeline.run(CASES[case][0], overrides).load().isel(year=0)
    names = ("lifetime_risk", "risk_in_year", "remaining_life")
    return [[result[name + end].item() for name in names] for end in ("", "_low", "_high")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds, worst = parser.parse_args().seeds, 1.0
    print("| case | lifetime risk | mean / truth | the life | next year | years left |")
    print("|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for case, (_, risks) in CASES.items():
            lifetime, years = risks()
            truth = np.array([lifetime, years[0], np.argmax(years > 5e-5)])
            risk, low, high = np.swapaxes([*pool.map(partial(_one, case), range(seeds))], 0, 1)
            held = np.mean((low <= truth) & (truth <= high), axis=0)
            worst = min(worst, *held)
            shares = " | ".join(f"{100 * own:.1f} %" for own in held)
            bias = risk[:, 0].mean() / lifetime
            print(f"| {case} | {lifetime:.3e} | {bias:.3f} | {shares} |", flush=True)
    return int(worst < 0.95 - 4 * np.sqrt(0.95 * 0.05 / seeds))


if __name__ == "__main__":
    sys.exit(main())
