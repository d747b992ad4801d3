"""Hundreds of small random studies beside the reference simulator: `make validate`.

One study in eight runs with `time_model: auto`, and another with `method: monte_carlo`.
One in five has a limit state from a costly model.
The seed of a study gives the same study again: `validate_reference.py 1 SEED`.
"""

import argparse
import sys
import traceback
import warnings
from collections import Counter

import yaml
from reference.comparison import comparisons, is_allowed
from reference.meaning import Meaning
from reference.studies import print_features, study_of_seed
from reference.validity import designs_of
from scipy import stats

import pipeline

FALSE_ALARM = 0.01  # The chance that a whole run finds a fault in a right product.
FAULTS = ("wrong total", "wrong event, year or test", "refused", "crashed")


def allowed_errors(generated):
    """Return Bonferroni's limit for all comparisons of the run, in standard errors, at least 4."""
    numbers = (
        len(Meaning(study).reached) + study.get("service_life", 1) + 2 for study in generated
    )
    count = sum(n * len(designs_of(study)) for n, study in zip(numbers, generated, strict=True))
    errors = max(4, stats.norm.isf(FALSE_ALARM / 2 / count))
    print(f"Up to {count} comparisons, each within {errors:.2f} standard errors.", flush=True)
    return errors


def judge(study, seed, errors, release_keys):
    """Return the outcome for one study, and the lines that explain it."""
    overrides = ["method.trials=40000"] if study.get("method") else []
    try:
        later = {
            "with_proof_test_risk": not release_keys,
            "with_response": not release_keys and seed % 5 == 0,
        }
        rows = comparisons(study, *overrides, seed=seed, **later)
    except pipeline.InputError as refusal:
        return "allowed refusal" if is_allowed(refusal) else "refused", str(refusal).splitlines()
    except Exception:
        return "crashed", traceback.format_exc(limit=-2).splitlines()
    wrong = [str(row) for row in rows if not row.agrees(errors)]
    if any("total (" in line for line in wrong):
        return "wrong total", wrong
    return "wrong event, year or test" if wrong else "right", wrong


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("count", type=int, nargs="?", default=400, help="the number of studies")
    parser.add_argument("first_seed", type=int, nargs="?", default=1000)
    parser.add_argument("--release-keys", action="store_true", help="only the keys of 0.2.0")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pipeline.StudyWarning)
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.count)
    generated = {seed: study_of_seed(seed, release_keys=arguments.release_keys) for seed in seeds}
    print_features(generated.values())
    errors, outcomes = allowed_errors(generated.values()), Counter()
    for seed, study in generated.items():
        study |= {3: {"time_model": "auto"}, 7: {"method": "monte_carlo"}}.get(seed % 8, {})
        outcome, lines = judge(study, seed, errors, arguments.release_keys)
        outcomes[outcome] += 1
        if outcome in FAULTS:
            print(f"---\n# Seed {seed}: {outcome}", *lines, sep="\n# ")
            text = yaml.safe_dump(study | {"seed": seed}, sort_keys=False, default_flow_style=None)
            print(text, flush=True)
    print(f"Of {len(seeds)} studies:", ", ".join(f"{n} {name}" for name, n in outcomes.items()))
    return int(any(outcomes[fault] for fault in FAULTS))


if __name__ == "__main__":
    sys.exit(main())
