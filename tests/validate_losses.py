"""How often the interval of an expected loss holds the truth, over many seeds: `make validate`.

Prints the table of docs/validation.txt. It fails if a figure is four standard errors under 95 %.
"""

import argparse
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from dams import LEVELS, UPGRADES, beyond, total_risk, wall

import pipeline

_EACH, _AGES = beyond(3, 1), np.arange(1, 51)
_FIRST_FAILURES = (1 - _EACH) ** (_AGES - 1)
CASES = {
    "RMC-TotalRisk, five modes that add up": (total_risk(5, "sum"), 6.920471),
    "RMC-TotalRisk, the weakest of five": (total_risk(5, "weakest"), 2.197022),
    "lives below a dam with three fragility curves": (UPGRADES | {"variants": {}}, 4.184e-3),
    "a rare loss that is 1e7 times the usual one": (
        wall("1 + 1e7 * (load > 5.5)", 50),
        _EACH + 1e7 * beyond(5.5, 1),
    ),
    "a loss that grows as exp(5 load)": (wall("exp(5 * load)"), beyond(3, np.exp(5 * LEVELS))),
    "a loss that grows by 5 % a year": (
        wall("1.05^age", 50),
        _EACH * np.average(1.05**_AGES, weights=_FIRST_FAILURES),
    ),
}


def _one(case, seed):
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        overrides = ["cluster=inline", f"seed={seed}", f"out={folder}/dam.zarr"]
        result = pipeline.run(CASES[case][0], overrides).load().isel(loss=0)
    return [result[f"expected_loss{end}"].item() for end in ("", "_low", "_high")]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    seeds, worst = parser.parse_args().seeds, 1.0
    print("| case | expected loss | mean / truth | interval held |\n|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for case, (_, truth) in CASES.items():
            loss, low, high = np.transpose([*pool.map(partial(_one, case), range(seeds))])
            worst = min(worst, held := np.mean((low <= truth) & (truth <= high)))
            cells = f"{truth:.4g} | {loss.mean() / truth:.3f} | {100 * held:.1f} %"
            print(f"| {case} | {cells} |", flush=True)
    return int(worst < 0.95 - 4 * np.sqrt(0.95 * 0.05 / seeds))


if __name__ == "__main__":
    sys.exit(main())
