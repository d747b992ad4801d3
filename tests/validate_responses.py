"""Risks from a costly model or its table of runs, beside their true values: `make validate`.

Prints the tables of docs/validation.txt. It fails if an accurate case is off by over 10 % in any
seed, if any design passes that should not, or if a case's intervals hold the truth in under 90 %.
"""

import argparse
import sys
import tempfile
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import costly
import numpy as np

import pipeline

# An error of 10 % is then four standard errors of the sampling.
_TARGET_COV, _LARGEST_ERROR, _LEAST_HELD, _ALLOWED = 0.025, 0.1, 0.9, 5e-5
ACCURATE = {"ring": costly.ring(), **costly.PUBLISHED}
MISLEADING = {
    "ring with a step": costly.ring_with_step(),
    "step in ten inputs": costly.step_in_ten_inputs(),
    "ring that crashes as it cracks": costly.ring_that_crashes_as_it_cracks(),
    "ring that crashes before it cracks": costly.ring_that_crashes(),
}
# The runs of each table, how many standard deviations they reach, and the ring's true stress.
TABLES = {
    "narrow table of the ring with a step": (60, 3, costly.stress_with_step),
    "wide table of 12 runs": (12, 5.7, costly.hoop_stress),
    "wide table of 40 runs": (40, 5.7, costly.hoop_stress),
}


def _case(name, seed):
    if name not in TABLES:
        return {**ACCURATE, **MISLEADING}[name]
    count, reach, stress = TABLES[name]
    case, runs = costly.ring(stress=stress), costly.ring_table(count, reach, seed, stress)
    study = case.study | {"responses": case.study["responses"] | {"runs": runs}}
    return case._replace(study=study, source="")


def _one(name, seed):
    """Return the runs, and by design the risk over the truth, its ends, and a false pass."""
    case = _case(name, seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        overrides = [f"seed={seed}", f"responses.seed={seed}", "cluster=inline"]
        overrides += [f"out={folder}/risk.zarr", f"responses.folder={folder}"]
        overrides += [f"method.target_cov={_TARGET_COV}"] * (name in ACCURATE)
        model = case.model(folder) if case.source else None
        result = pipeline.run(case.study, overrides, model=model).load()
    ratios = [
        result[f"annual_risk{end}"].values.ravel() / case.risks for end in ("", "_low", "_high")
    ]
    is_false = (result["verdict"].values.ravel() == "pass") & (np.array(case.risks) > _ALLOWED)
    return result.attrs["model_runs"], [*ratios, is_false], result["status"].values.ravel()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", default=[*ACCURATE, *MISLEADING, *TABLES])
    parser.add_argument("--seeds", type=int, default=20)
    arguments, is_right = parser.parse_args(), True
    print("| case | runs | published | largest error | held | false passes | statuses |")
    print("|---|---|---|---|---|---|---|")
    with ProcessPoolExecutor() as pool:
        for name in arguments.cases:
            results = pool.map(partial(_one, name), range(arguments.seeds))
            runs, numbers, statuses = zip(*results, strict=True)
            ratio, low, high, is_false = np.swapaxes(numbers, 0, 1)
            error, held = np.abs(ratio - 1).max(), np.mean((low <= 1) & (high >= 1), axis=0)
            is_right &= held.min() >= _LEAST_HELD and not is_false.any()
            is_right &= name not in ACCURATE or error <= _LARGEST_ERROR
            cells = [
                name,
                f"{np.median(runs):.0f} ({min(runs)} to {max(runs)})",
                _case(name, 0).published_runs or "",
                f"{100 * error:.1f} %",
                ", ".join(f"{100 * own:.0f}" for own in held) + " %",
                int(is_false.sum()),
                ", ".join(f"{n} {s}" for s, n in zip(*np.unique_counts(statuses), strict=True)),
            ]
            print("|", " | ".join(map(str, cells)), "|", flush=True)
    return int(not is_right)


if __name__ == "__main__":
    sys.exit(main())
