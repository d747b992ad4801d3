"""The product beside the reference simulator. `validate_reference.py 1 SEED` prints a study."""

import pytest
import yaml

import pipeline
from reference.comparison import comparisons, is_allowed
from reference.studies import study_of_seed

QUICK_SEEDS = range(10)
SLOW_SEEDS = [pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 64)]


@pytest.mark.parametrize("seed", [*QUICK_SEEDS, *SLOW_SEEDS])
def test_every_risk_of_a_random_study_agrees_with_the_simulator(seed):
    study = study_of_seed(seed)
    try:
        rows = comparisons(study, seed=seed)
    except pipeline.InputError as refusal:
        if is_allowed(refusal):
            pytest.skip(str(refusal))
        raise
    wrong = [str(row) for row in rows if not row.agrees()]
    assert not wrong, "\n".join([*wrong, yaml.safe_dump(study, sort_keys=False)])
