"""How often the 95 % intervals of a life and of its years hold the truth: `make validate`.

Prints the table of docs/validation.txt. It fails if fewer than four problems hold 92 % in every
column, or if any figure is under 89 %, which is four standard errors low.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from lives import IN_TIME, by_year, lifetime
from problems import outcome

from pipeline.study.load import load_study

CASES = [(name, 0, "method=auto") for name in IN_TIME] + [
    ("ageing", 60, "method=auto"),
    ("a load that helps", 0, "method.trials=2e4"),
]


@cache
def _study(name, survived, method):
    return load_study(IN_TIME[name][0], ["time_model=yearly", f"survived_years={survived}", method])


def _years(survived):
    """The first, the middle and the last of those at risk, counted from 0."""
    return [survived, (survived + 99) // 2, 99]


def _one(case, seed):
    """The estimate and its two ends, for the life and then for each year."""
    found = outcome(_study(*case), seed)
    life = [[found.estimate.risk[0]], [found.estimate.low[0]], [found.estimate.high[0]]]
    return np.hstack([life, found.years[:, 0, _years(case[1])]])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds = range(parser.parse_args().seeds)
    print("| problem | method | lifetime risk | mean / truth | life | first | middle | last year |")
    print("|---|---|---|---|---|---|---|---|")
    worst = []
    with ProcessPoolExecutor() as pool:
        for case in CASES:
            name, survived, method = case
            logs = IN_TIME[name][1]
            truth = np.r_[lifetime(logs, survived), by_year(logs)[_years(survived)]]
            risk, low, high = np.stack(list(pool.map(partial(_one, case), seeds)), axis=1)
            held = np.mean((low <= truth) & (truth <= high), axis=0)
            worst.append(held.min())
            cells = [
                f"{name}, having stood {survived} years" if survived else name,
                f"`{method}`",
                f"{truth[0]:.3e}",
                f"{risk[:, 0].mean() / truth[0]:.3f}",
                *(f"{100 * share:.1f} %" for share in held),
            ]
            print("|", " | ".join(cells), "|", flush=True)
    # Of so many figures, exact intervals often put one under 92 %. 89 % is four standard errors.
    return int(sum(share >= 0.92 for share in worst) < 4 or min(worst) < 0.89)


if __name__ == "__main__":
    sys.exit(main())
