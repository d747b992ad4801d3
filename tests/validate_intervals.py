"""How often the 95 % interval holds the truth, over many seeds: `make validate`.

Prints the table of docs/validation.txt, and fails if any row is under 92 %.
"""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial

import numpy as np
from penstock_reference import ROWS
from problems import HARDER, PROBLEMS, estimate, formula, units
from scipy import integrate, stats

from pipeline.study.load import load_study

KNOWN = (
    PROBLEMS | HARDER | {"penstock": ({"inputs": ROWS["very strong"][0]}, ROWS["very strong"][1])}
)
# Two limit states under `and`, or a third.
_EVENTS = {"top": {"or": ["both", "g3"]}, "both": {"and": ["g1", "g2"]}}
_BOTH, _THIRD = stats.norm.sf(2.5) * stats.norm.sf(3), stats.norm.sf(4.4)
KNOWN["fault tree"] = (
    formula(units(3), "2.5 - x1", "3 - x2", "4.4 - x3", tree=_EVENTS),
    _BOTH + _THIRD - _BOTH * _THIRD,
)
_SIX = [f"g{at}" for at in range(1, 7)]
KNOWN["six leaves"] = (
    formula(units(6), *(f"4 - x{at}" for at in range(1, 7)), tree={"top": {"or": _SIX}}),
    1 - stats.norm.cdf(4) ** 6,
)
_REPEAT = {"top": {"and": ["a", "b"]}, "a": {"or": ["g1", "g2"]}, "b": {"or": ["g1", "g3"]}}
KNOWN["repeated leaf"] = (
    formula(units(3), "4.4 - x1", "2.5 - x2", "3 - x3", tree=_REPEAT),
    KNOWN["fault tree"][1],
)
KNOWN["shared input"] = (
    formula(units(3), "7 - x1 - x2", "7 - x1 - x3", tree={"top": {"and": ["g1", "g2"]}}),
    integrate.quad(lambda s: stats.norm.pdf(s) * stats.norm.sf(7 - s) ** 2, 0, 10, epsabs=0)[0],
)
CASES = [
    ("auto", "R-S", "common failure"),
    ("auto", "RP8", "lognormal inputs"),
    ("auto", "RP25", "parallel parts, a kink"),
    ("auto", "RP110", "misleading gradients"),
    ("auto", "four-branch", "four regions"),
    ("auto", "plane at 1e-12", "very rare"),
    ("auto", "product", "two curved regions"),
    ("auto", "rare step", "a two-valued load"),
    ("auto", "hidden regions, 30 inputs", "three distant regions, one flat"),
    ("auto", "outside a sphere, 20 inputs", "no single design point"),
    ("auto", "RP63", "100 inputs, the mean point fails"),
    ("auto", "penstock", "six modes; 40, 240, 200"),
    ("auto", "fault tree", "three sampled leaves"),
    ("auto", "six leaves", "a fault tree, one `or`"),
    ("auto", "repeated leaf", "a fault tree, by its diagram"),
    ("auto", "shared input", "a fault tree, sampled whole"),
    ("subset", "RP107", "ten inputs"),
    ("subset", "RP25", "parallel parts, a kink"),
    ("subset", "RP110", "misleading gradients"),
    ("subset", "four-branch", "four regions"),
]


@cache
def _study(method, name):
    return load_study(KNOWN[name][0], [f"method={method}"])


# Over 200 seeds, exact intervals put some row under this share in every third table. Such a row is
# judged on so many times the seeds, its first ones included. The share is then four errors low.
_LEAST_HELD, _SECOND_LOOK = 0.92, 4


def _one(method, name, seed):
    found = estimate(_study(method, name), seed)
    return found.risk[0], found.low[0], found.high[0], found.trials[0], found.status[0] == "ok"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=200)
    parser.add_argument("cases", nargs="*", metavar="METHOD:PROBLEM")
    args = parser.parse_args()
    print("| method | problem | kind | truth | held | mean / truth | status ok | trials | runs |")
    print("|---|---|---|---|---|---|---|---|---|")
    worst = 1.0
    with ProcessPoolExecutor() as pool:
        for method, name, kind in [(*case.split(":"), "") for case in args.cases] or CASES:
            runs, truth = [], KNOWN[name][1]
            for count in (args.seeds, _SECOND_LOOK * args.seeds):
                runs += pool.map(partial(_one, method, name), range(len(runs), count))
                risk, low, high, trials, ok = np.array(runs).T
                if (held := np.mean((low <= truth) & (truth <= high))) >= _LEAST_HELD:
                    break
            worst = min(worst, held)
            print(
                f"| {method} | {name} | {kind} | {truth:.3e} | {100 * held:.1f} % | "
                f"{risk.mean() / truth:.3f} | {100 * ok.mean():.0f} % | {np.median(trials):,.0f} | "
                f"{len(runs)} |",
                flush=True,
            )
    return int(worst < _LEAST_HELD)


if __name__ == "__main__":
    sys.exit(main())
