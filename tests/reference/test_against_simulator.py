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


def test_copies_of_a_conduit_beside_a_part_under_the_same_load_agree_with_the_simulator():
    def part(**keys):
        strength = {"dist": "normal", "mean": 111, "std": 11, **keys}
        return {
            "structure": "formula",
            "inputs": {"strength": strength},
            "limit_states": {"breaks": "strength - load"},
        }

    rows = {"upper": {"length": 6}, "lower": {"length": 9}}
    study = {
        "service_life": 1,
        "time_model": "yearly",
        "inputs": {"load": {"dist": "normal", "mean": 70, "std": 12, "annual": "max"}},
        "parts": {
            "pipes": part(varies_every="3 m") | {"copies": 3, "sections": rows},
            "gate": part(),
        },
    }
    assert [str(row) for row in comparisons(study) if not row.agrees()] == []


def test_events_outside_the_sections_may_be_joined_under_a_gate_along_them():
    signs = {"lift": {"measured": 3, "limit": 2, "if_failed": 0.8, "if_sound": 0.4}}
    study = {
        "structure": "formula",
        "service_life": 4,
        "survived_years": 3,
        "time_model": "yearly",
        "inputs": {
            "flood": {"dist": "gumbel", "mean": 82, "std": 10, "annual": "max"},
            "level": "1.05 * flood",
            "strength": {"dist": "normal", "mean": 112, "std": 10, "varies_every": "4 m"},
            "load": {"dist": "gumbel", "mean": 77, "std": 8},
        },
        "limit_states": {"breaks": "strength - load"},
        "tree": {
            "high": {"input": "level", "above": 93, "per": "life"},
            "both": {"and": ["high"], "copies": 2},
            "fails": {"or": ["breaks", "both", "high"]},
        },
        "diagnosis": {"event": "both", "signs": signs},
        "sections": {"upper": {"length": 4}, "lower": {"length": 6}},
    }
    assert [str(row) for row in comparisons(study) if not row.agrees()] == []


def test_annual_events_under_a_gate_with_classes_must_meet_in_one_year():
    load = {"dist": "gumbel", "mean": 83, "std": 8, "annual": "max", "varies_every": "copy"}
    study = {
        "structure": "formula",
        "service_life": 5,
        "time_model": "yearly",
        "inputs": {"load": load, "strength": {"dist": "normal", "mean": 98, "std": 15}},
        "tree": {
            "breaks": {"limit_state": "strength - load", "per": "year"},
            "both": {"and": ["breaks"], "copies": 2, "classes": {"of": "strength", "count": 10}},
        },
    }
    assert [str(row) for row in comparisons(study) if not row.agrees()] == []
