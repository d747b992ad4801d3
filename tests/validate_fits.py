"""How often the 95 % intervals of `fit` hold the true return level: `make validate`.

Prints the table of docs/validation.txt, and fails if any figure is four standard errors low.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import pipeline

SEEDS, PERIODS = 200, ("100", "10000")
# The law, the method, and the true values at a probability of exceedance.
CASES = [
    ("gumbel", "likelihood", stats.gumbel_r(1000, 300).isf),
    ("lognormal", "likelihood", stats.lognorm(0.5, scale=1000).isf),
    ("gev", "likelihood", stats.genextreme(-0.1, 1000, 300).isf),
    ("gev", "l-moments", stats.genextreme(-0.1, 1000, 300).isf),
    ("log_pearson3", "moments", lambda p: 10 ** stats.pearson3(0.3, 3, 0.2).isf(p)),
    ("kritsky_menkel", "moments", stats.gamma(4, scale=250).isf),
]


def _holds(case, years, seed):
    dist, by, level = CASES[case]
    with tempfile.TemporaryDirectory() as folder:
        values = level(np.random.default_rng(seed).random(years))
        (file := Path(folder, "a.csv")).write_text("\n".join(["Q", *(f"{v:.4f}" for v in values)]))
        try:
            found = pipeline.fit(file, "Q", dist=dist, by=by)["intervals"]
        except pipeline.InputError:
            return [np.nan] * len(PERIODS)
    return [found[period][0] <= level(1 / int(period)) <= found[period][1] for period in PERIODS]


def main():
    print(
        "| law | by | 30 years: 100-year level | 10,000-year | 100 years: 100-year | 10,000-year |"
    )
    print("|---" * 6 + "|")
    worst = 1.0
    with ProcessPoolExecutor() as pool:
        for case, (dist, by, _) in enumerate(CASES):
            runs = [
                list(pool.map(partial(_holds, case, years), range(SEEDS))) for years in (30, 100)
            ]
            held = np.nanmean(np.array(runs, float), axis=1).ravel()
            worst = min(worst, held.min())
            print(f"| {dist} | {by} |", *(f"{100 * share:.1f} % |" for share in held), flush=True)
    return int(worst < 0.89)


if __name__ == "__main__":
    sys.exit(main())
