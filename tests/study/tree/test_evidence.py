"""Years survived, proof tests and signs. The expected risks are independent quadratures."""

import json
import math

import pytest
from risks import annual_load, assert_annual_risk, lognormal, normal, quiet_run, warnings_of
from scipy import stats

import pipeline

PIPE = {
    "structure": "formula",
    "service_life": 50,
    "inputs": {
        "pipe_strength": lognormal(250, 0.1),
        "pressure": annual_load(120, 0.1),
        "support_strength": lognormal(0.6, 0.2),
        "quake": lognormal(0.15, 0.6) | {"annual": "none"},
    },
    "limit_states": {"burst": "pipe_strength - pressure", "support": "support_strength - quake"},
}
NEW_PIPE = {
    "structure": "formula",
    "service_life": 50,
    "inputs": {"thickness": 30, "strength": lognormal(350, 0.07), "pressure": annual_load(4, 0.04)},
    "limit_states": {"burst": "strength - pressure * 2000 / thickness"},
    "objective": "thickness",
    "proof_test": {"pressure": 5},
}
IN_PROCESS = ["cluster=inline", "kernel=numpy"]


def part(inputs, limit_state, **keys):
    return {
        "structure": "formula",
        "inputs": inputs,
        "limit_states": {"fails": limit_state},
        **keys,
    }


def bursts_in_test(thickness):
    log_std = math.log(1 + 0.07**2) ** 0.5
    return stats.lognorm.cdf(5 * 2000 / thickness, log_std, scale=350 / (1 + 0.07**2) ** 0.5)


def test_signs_reach_an_event_that_shares_an_input():
    signs = {
        "vertical": {"measured": 3.1, "limit": 2, "if_failed": 0.9, "if_sound": 0.05},
        "horizontal": {"measured": 1.4, "limit": 1, "if_failed": 0.7, "if_sound": 0.1},
    }
    study = {
        "structure": "formula",
        "service_life": 50,
        "inputs": {"bond": normal(400, 60), "uplift": normal(220, 20), "thrust": normal(200, 20)},
        "tree": {
            "loss": {"or": ["scour", "wall"]},
            "scour": {"and": ["slab", "no_repair"]},
            "slab": {"limit_state": "bond - uplift"},
            "no_repair": {"probability": 0.001, "per": "life"},
            "wall": {"limit_state": "bond - thrust"},
        },
        "diagnosis": {"event": "slab", "signs": signs},
    }
    assert_annual_risk(quiet_run(study), 1.096e-3)


def test_a_pressure_test_does_not_clear_the_earthquake():
    assert_annual_risk(quiet_run(PIPE | {"proof_test": {"pressure": 180}}), 1.064e-4)


def test_a_warning_names_the_mode_that_the_past_removes():
    text = warnings_of(PIPE, "survived_years=5")
    assert "removes the whole risk of support." in text
    assert "`annual: max`" in text


@pytest.mark.parametrize(("copies", "expected"), [(1, 3.845e-6), (4, 1.538e-5)])
def test_a_proof_test_reaches_every_copy(copies, expected):
    """Four times the risk of one is an upper bound, and the pipes seldom fail together."""
    inputs = {"strength": lognormal(220, 0.15), "surge": normal(0.2, 0.05) | {"annual": "max"}}
    study = {
        "service_life": 50,
        "inputs": {"head": annual_load(100, 0.05)},
        "parts": {"pipes": part(inputs, "strength - head * (1 + surge)", copies=copies)},
        "proof_test": {"head": 100, "parts.pipes.surge": 0.6},
    }
    assert_annual_risk(quiet_run(study), expected)


def test_the_past_reaches_the_events_under_a_sampled_gate():
    study = {
        "service_life": 100,
        "survived_years": 80,
        "inputs": {"head": annual_load(100, 0.03)},
        "parts": {
            "wall": part({"strength": lognormal(170, 0.18)}, "strength - head"),
            "gate": part({"strength": lognormal(220, 0.1)}, "strength * (1 - 0.003 * age) - head"),
        },
    }
    result = quiet_run(study)
    assert_annual_risk(result, 4.293e-5)
    for name, expected in (("wall", 3.729e-5), ("gate", 5.68e-6)):
        event = result.sel(mode=name)
        error = (event["mode_lifetime_risk_high"] / event["mode_lifetime_risk"]).item() - 1
        assert event["mode_annual_risk"].item() == pytest.approx(expected, rel=2 * error)


@pytest.mark.slow
def test_a_gate_of_several_copies_has_the_risk_of_the_years_that_remain():
    study = {
        "structure": "formula",
        "service_life": 100,
        "survived_years": 90,
        "inputs": {"load": annual_load(100, 0.02), "strength": lognormal(170, 0.2)},
        "tree": {
            "piers": {"k_of_n": ["pier"], "k": 2, "copies": 4},
            "pier": {"limit_state": "strength - load"},
        },
    }
    assert_annual_risk(quiet_run(study), 4.142e-6)


def test_the_risk_of_the_test_is_stored_shown_and_warned_of(cli, write):
    done = cli("run", write(json.dumps(NEW_PIPE)), "thickness=29,34", "out=a.zarr", *IN_PROCESS)
    result = pipeline.open_result("a.zarr")
    errors = (result["proof_test_risk_high"] - result["proof_test_risk"]) / 1.96
    assert (abs(result["proof_test_risk"] - bursts_in_test(result["thickness"])) < 4 * errors).all()
    assert "proof test risk" in done.out
    assert "fails in this test with a probability of 0.4" in done.err
    assert "It fails the proof test with" in cli("show", "a.zarr", "--select", "thickness=29").out
    assert "requirement" not in result.dims or "proof_test" not in result["requirement"]


def test_a_stated_limit_makes_the_test_a_requirement():
    result = quiet_run(NEW_PIPE, "thickness=33,34", "allowed_proof_test_risk=0.01")
    assert result["requirements_met"].values.tolist() == [False, True]


@pytest.mark.slow
@pytest.mark.parametrize(("limit", "least"), [([], 34), (["allowed_proof_test_risk=0.03"], 33)])
def test_size_chooses_no_pipe_that_is_likely_to_burst_in_its_test(limit, least):
    assert bursts_in_test(32) > 0.03 > bursts_in_test(33) > 0.01 > bursts_in_test(34)
    sized = pipeline.size(NEW_PIPE, [*IN_PROCESS, *limit], vary={"thickness": "24:40:1"})
    assert (sized["design"], sized["governed_by"]) == ({"thickness": least}, ["proof_test"])


@pytest.mark.slow
def test_a_design_that_goes_year_by_year_has_its_requirements_checked_so():
    """At the annual medians the head is 19.95 and the tailwater 4.84, which needs 27.2."""
    study = {
        "structure": "formula",
        "service_life": 100,
        "inputs": {
            "head": annual_load(20, 0.015),
            "tail": annual_load(5, 0.2),
            "strength": lognormal(25, 0.1),
        },
        "limit_states": {"sliding": "strength - (head - tail)"},
        "requirements": {"factor": "strength >= 1.8 * (head - tail)"},
        "objective": "strength",
    }
    sized = pipeline.size(study, ["cluster=inline"], vary={"strength.mean": "22:30:1"})
    assert sized["design"] == {"strength.mean": 28}


def test_after_a_past_a_cut_set_with_an_old_failure_is_still_listed(cli, write):
    """The bolt cannot fail any more, but it may have failed already."""
    study = {
        "structure": "formula",
        "service_life": 20,
        "survived_years": 10,
        "inputs": {"bolt": normal(1, 1), "flood": normal(0, 1) | {"annual": "max"}},
        "tree": {
            "loss": {"k_of_n": ["loose", "high", "quake"], "k": 2},
            "loose": {"limit_state": "bolt"},
            "high": {"input": "flood", "above": 3},
            "quake": {"probability": 1e-5, "per": "year"},
        },
    }
    shown = json.loads(cli("run", write(json.dumps(study)), "--json", *IN_PROCESS).out)
    leading = shown["cut_sets"][0]
    assert (set(leading["events"]), leading["upper_bound"]) == ({"loose", "high"}, True)
    assert leading["lifetime_risk"] == pytest.approx(shown["designs"][0]["lifetime_risk"])


def test_the_past_reaches_an_event_under_a_gate_with_classes():
    """The gate has held, so the strength that it shares with the wall is seldom low."""
    study = {
        "structure": "formula",
        "service_life": 2,
        "survived_years": 1,
        "inputs": {"strength": normal(2, 1), "load": normal(0, 1) | {"annual": "max"}},
        "tree": {
            "loss": {"or": ["wall", "gate"], "classes": {"of": "strength", "count": 10}},
            "wall": {"limit_state": "strength - load"},
            "gate": {"limit_state": "strength - 1 - load"},
        },
    }
    holds = stats.norm.cdf
    fails_now = stats.norm(2, 1).expect(lambda s: holds(s - 1) * (1 - holds(s)))
    expected = fails_now / stats.norm(2, 1).expect(lambda s: holds(s - 1))
    wall = quiet_run(study).sel(mode="wall")
    risk, high = wall["mode_lifetime_risk"].item(), wall["mode_lifetime_risk_high"].item()
    assert abs(risk - expected) <= 4 * (high - risk) / 1.96
