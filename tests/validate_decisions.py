"""The ratio's interval over many seeds, and `size` beside brute force: `make validate`.

Prints two tables of docs/validation.txt. Fails if an interval holds under 92 % of the time, or if
`size` is over 2 % from the sweep's optimum.
"""

import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
from penstock_reference import ROWS
from problems import formula, units
from scipy import stats

import pipeline

SEEDS = 200


def _planes(risk, ratio, margin="t - (x1 + x2) / sqrt(2)", **more):
    variants = {"a": {"t": stats.norm.isf(risk)}, "b": {"t": stats.norm.isf(risk * ratio), **more}}
    return formula(units(2) | {"t": 3, "turn": 0}, margin, variants=variants), ratio


def _penstock(first, second):
    (one, p), (other, q) = ROWS[first], ROWS[second]
    return {"variants": {"a": one, "b": other}}, np.expm1(np.log1p(-q) / 100) / np.expm1(
        np.log1p(-p) / 100
    )


_TURNED = "t - x1 * cos(turn) - x2 * sin(turn)"
_TREE = {"top": {"or": ["g1", "other"]}, "other": {"probability": 1e-4}}
RATIOS = {
    "3 % apart, each known to 5 %": (*_planes(4e-3, 0.97), "method.trials=1e5"),
    "3 % apart at 1e-7": (*_planes(1e-7, 0.97), "method=auto"),
    "regions that overlap in part": (*_planes(1e-5, 0.9, _TURNED, turn=0.3), "method=auto"),
    "one sampled plainly, one weighted": (*_planes(0.1, 1e-4), "method=auto"),
    "a fault tree": (_planes(3e-4, 0.96)[0] | {"tree": _TREE}, 0.970002, "method=auto"),
    "penstock, liner of 25 and 30 mm": (*_penstock("as built", "30 mm"), "method=auto"),
}
# The ranges that `size` searches, and the steps of the sweep over all of them.
SIZES = {
    "penstock, one input": ("penstock", {"liner_thickness": (16, 40, 0.05)}),
    "penstock, three inputs": (
        "penstock",
        {
            "liner_thickness": (16, 28, 2),
            "inner_rebar_area": (60, 240, 10),
            "outer_rebar_area": (60, 240, 3),
        },
    ),
    "tunnel, one input": ("tunnel_lining", {"rebar_area": (40, 100, 0.1)}),
    "tunnel, two inputs": (
        "tunnel_lining",
        {"rebar_area": (40, 100, 0.2), "rebar_radius": (3.85, 4.45, 0.05)},
    ),
}


def _ratio(name, seed):
    study, _, method = RATIOS[name]
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        settings = [method, f"seed={seed}", "cluster=inline", "kernel=numpy", f"out={folder}"]
        rows = pipeline.compare(pipeline.run(study, settings), "a")["designs"]
    [b] = [row for row in rows if row["name"] == "b"]
    return b["ratio_low"], b["ratio_high"], b["paired"]


def ratios():
    print("| designs | method | true ratio | held | told apart | paired |\n" + "|---" * 6 + "|")
    sound = True
    with ProcessPoolExecutor() as pool:
        for name, (_, truth, method) in RATIOS.items():
            low, high, paired = np.array(list(pool.map(partial(_ratio, name), range(SEEDS)))).T
            shares = [(low <= truth) & (truth <= high), high < 1, paired]
            sound &= shares[0].mean() >= 0.92
            cells = " | ".join(f"{100 * share.mean():.1f} %" for share in shares)
            print(f"| {name} | `{method}` | {truth:.3g} | {cells} |", flush=True)
    return sound


def sizes():
    print(
        "\n| case | `size` | designs tried | sweep | its designs | difference |\n"
        + "|---" * 6
        + "|"
    )
    sound = True
    for name, (structure, ranges) in SIZES.items():
        study = {"structure": structure}
        found = pipeline.size(study, vary={key: ends[:2] for key, ends in ranges.items()})
        sweep = {
            k: dict(zip(("from", "to", "step"), ends, strict=True)) for k, ends in ranges.items()
        }
        with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
            settings = ["method=importance", "method.target_cov=0.01", "seed=77", f"out={folder}"]
            grid = pipeline.run(study | {"sweep": sweep}, settings)
        sound_designs = (grid.annual_risk < 5e-5) & grid.requirements_met
        least = grid.material_quantity.where(sound_designs).min().item()
        excess = found["objective"] / least - 1
        sound &= found["verdict"] == "pass" and abs(excess) < 0.02
        print(
            f"| {name} | {found['objective']:.1f} | {found['designs_tried']:,} | {least:.1f} | "
            f"{grid.annual_risk.size:,} | {100 * excess:+.2f} % |",
            flush=True,
        )
    return sound


if __name__ == "__main__":
    sys.exit(not all([ratios(), sizes()]))
