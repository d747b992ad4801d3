"""Whole sweeps in which few designs have a failure region of their own: `make validate`.

Prints a table of docs/validation.txt. Fails if a design that is `ok` is five standard errors out.
Then, how often the interval holds in a large sweep, whose trials come in sets, and for a design on
which `auto` goes on, as it is near the limit. It also fails if any design's interval holds in under
89 % of the seeds.
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from tempfile import TemporaryDirectory

import numpy as np
from problems import estimate, formula, units
from scipy import stats
from sweeps import SWEEPS, errors, planes

import pipeline
from pipeline.study.load import load_study

SEEDS, RATIOS = 10, np.array([0.9, 0.95, 0.98, 1.0, 1.05])


def _sweep(name, seed):
    study, truth = SWEEPS[name]
    return errors(estimate(load_study(study), seed), truth)


def _in_sets(shape, target, seed):
    study, truth = planes(*shape)
    found = estimate(load_study(study, [f"method.target_cov={target}"]), seed)
    return (found.low <= truth.ravel()) & (truth.ravel() <= found.high), found.risk / truth.ravel()


def _near(seed):
    study = formula(units(1) | {"b": 0}, "b - x1", allowed_annual_risk=1e-5, seed=seed)
    study["sweep"] = {"b": stats.norm.isf(1e-5 * RATIOS).tolist()}
    with TemporaryDirectory() as folder:
        found = pipeline.run(study, [f"out={folder}", "cluster=inline"])
    low, high = (found[f"annual_risk_{end}"].values / 1e-5 for end in ("low", "high"))
    return (low <= RATIOS) & (high >= RATIOS), found.verdict.values == "undecided"


def main():
    print("| sweep | designs | status ok | largest error | within 1.96 |\n|---|---|---|---|---|")
    worst, least = 0.0, 1.0
    with ProcessPoolExecutor() as pool:
        for name, (_, truth) in SWEEPS.items():
            found = np.abs(np.concatenate(list(pool.map(partial(_sweep, name), range(SEEDS)))))
            worst, ok = max(worst, found.max()), len(found) / SEEDS / truth.size
            cells = f"{ok:.1%} | {found.max():.1f} | {np.mean(found < 1.96):.1%}"
            print(f"| {name} | {truth.size} | {cells.replace('%', ' %')} |", flush=True)
        print("\n| designs | target cov | held | in the worst design | mean / truth |")
        print("|---|---|---|---|---|")
        # The last is a tile of a very large grid, whose rounds are shorter.
        for shape, target in (((8, 12), 0.05), ((8, 12), 0.02), ((96, 12), 0.05)):
            seeds = pool.map(partial(_in_sets, shape, target), range(200))
            in_sets, ratios = np.mean(list(seeds), axis=0)
            cells = f"{in_sets.mean():.1%} | {in_sets.min():.1%}".replace("%", " %")
            print(f"| {len(ratios)} | {target} | {cells} | {ratios.mean():.3f} |", flush=True)
            least = min(least, in_sets.min())
        held, undecided = np.mean(list(pool.map(_near, range(200))), axis=0)
    print("\n| true risk over the allowed | held | undecided |\n|---|---|---|")
    for row in zip(RATIOS, 100 * held, 100 * undecided, strict=True):
        print("| {:g} | {:.1f} % | {:.1f} % |".format(*row))
    return int(worst > 5 or min(least, held.min()) < 0.89)


if __name__ == "__main__":
    sys.exit(main())
