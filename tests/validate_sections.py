"""How often the intervals of a pipe in sections hold the truth, over many seeds: `make validate`.

Prints the table of docs/validation.txt. It fails if the whole, or the sections together, have under
92 %.
"""

import argparse
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from waterways import ROWS, annual, pipe, risk_of_pipe

import pipeline

# Each case's `common_share` of the strength, and its time model.
CASES = ((0.5, "extremes"), (0.0, "extremes"), (0.5, "yearly"))
# As in validate_intervals.py.
_LEAST_HELD, _SECOND_LOOK = 0.92, 4


def _one(share, time_model, seed):
    """Return the annual risk and its two ends: of the whole, and then of each section."""
    study = pipe(share=share, seed=seed, time_model=time_model, with_worst_year=False)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        result = pipeline.run(study, ["cluster=inline", f"out={folder}/pipe.zarr"])
    names = ("annual_risk", "annual_risk_low", "annual_risk_high")
    return [[result[name].item(), *result[f"section_{name}"].values] for name in names]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds, worst = parser.parse_args().seeds, 1.0
    print("| share | time | truth | mean / truth | held | sections | worst section | runs |")
    print("|---|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for share, time_model in CASES:
            parts = [ROWS.values(), *([row] for row in ROWS.values())]
            runs, truth = [], annual(np.array([risk_of_pipe(rows, share) for rows in parts]))
            for count in (seeds, _SECOND_LOOK * seeds):
                runs += pool.map(partial(_one, share, time_model), range(len(runs), count))
                risk, low, high = np.swapaxes(runs, 0, 1)
                whole, *sections = np.mean((low <= truth) & (truth <= high), axis=0)
                if (held := min(whole, np.mean(sections))) >= _LEAST_HELD:
                    break
            worst = min(worst, held)
            shares = (f"{100 * own:.1f} %" for own in (whole, np.mean(sections), min(sections)))
            print(
                f"| {share} | {time_model} | {truth[0]:.3e} | {risk[:, 0].mean() / truth[0]:.3f} | "
                f"{' | '.join(shares)} | {len(runs)} |",
                flush=True,
            )
    return int(worst < _LEAST_HELD)


if __name__ == "__main__":
    sys.exit(main())
