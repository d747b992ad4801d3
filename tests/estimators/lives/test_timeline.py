import numpy as np
import pytest
from lives import IN_TIME, YEARS, by_year, lifetime, log_gumbel, normal, study
from scipy import stats

import pipeline

LOADS = {"a": normal(0, 1, annual="max"), "b": normal(0, 1, annual="max")}
P = stats.norm.sf(3)


def run(inputs, tree, *overrides, life=100):
    source = study(inputs, life=life, tree=tree)
    return pipeline.run(source, ["cluster=inline", "kernel=numpy", *overrides])


def near(result, truth):
    return abs(result.lifetime_risk / truth - 1) < 4 * result.cov


@pytest.mark.parametrize(
    ("annual", "event"), [("max", {"below": 100}), ("min", {"above": 120})], ids=["below", "above"]
)
def test_a_threshold_on_the_other_side_of_an_annual_law_means_in_any_year(annual, event):
    tree = {"dry": {"input": "level", **event, "per": "life"}}
    result = run({"level": normal(110, 3, annual=annual)}, tree, life=50)
    assert result.annual_risk == pytest.approx(stats.norm.sf(10 / 3), rel=1e-9)
    assert result.worst_year_risk == pytest.approx(result.annual_risk.item(), rel=1e-9)


@pytest.mark.parametrize("survived", [0, 40])
def test_failures_that_add_up_under_an_and_make_the_last_year_the_worst(survived):
    tails = {name: {"input": name, "above": 3, "per": "life"} for name in "ab"}
    overrides = [f"survived_years={survived}", "time_model=yearly"] if survived else []
    result = run(LOADS, {"top": {"and": ["a", "b"]}, **tails}, *overrides)
    logs = np.log1p(-((1 - (1 - P) ** YEARS[:, 0]) ** 2))
    assert result.lifetime_risk == pytest.approx(lifetime(logs, survived), rel=1e-9)
    assert (result.worst_year, result.worst_year_risk) == pytest.approx((100, by_year(logs)[-1]))


@pytest.mark.parametrize("overrides", [[], ["time_model=yearly"], ["survived_years=40"]])
def test_sampled_leaves_under_an_and_do_too(overrides):
    leaves = {name: {"limit_state": f"3 - {name}"} for name in "ab"}
    result = run(LOADS, {"top": {"and": ["a", "b"]}, **leaves}, *overrides)
    logs = np.log1p(-((1 - (1 - P) ** YEARS[:, 0]) ** 2))
    assert result.status == "ok"
    assert near(result, lifetime(logs, 40 if "survived_years=40" in overrides else 0))
    assert (
        result.worst_year_risk_low * 0.85 < by_year(logs)[-1] < result.worst_year_risk_high / 0.85
    )
    assert result.worst_year > 80


def test_a_growing_flood_and_a_wearing_gate_meet_in_the_same_year():
    flood = {"dist": "gumbel", "mean": "1000 + 5 * age", "cov": 0.2, "annual": "max"}
    tree = {
        "top": {"and": ["flood", "jam"]},
        "flood": {"input": "Q", "above": 2200},
        "jam": {"probability": "0.001 * (1 + age / 10)", "per": "year"},
    }
    years = YEARS[:, 0]
    each = -np.expm1(log_gumbel(2200, 1000 + 5 * years, 0.2)) * 0.001 * (1 + years / 10)
    result = run({"Q": flood}, tree, "survived_years=30")
    assert result.risk_in_year.values == pytest.approx(each[30:], rel=1e-7)
    assert result.lifetime_risk == pytest.approx(1 - np.prod(1 - each[30:]), rel=1e-7)
    assert result.remaining_life == (each[30:] > 5e-5).argmax()


def test_survival_clears_what_would_have_failed_at_once_and_leaves_the_rest():
    source, logs = IN_TIME["ageing"]
    tree = {
        "top": {"or": ["rupture", "flaw", "operator"]},
        "rupture": {"limit_state": source["limit_states"]["g1"]},
        "flaw": {"limit_state": "2 - x"},
        "operator": {"probability": 1e-5, "per": "year"},
    }
    result = run(source["inputs"] | {"x": normal(0, 1)}, tree, "survived_years=60")
    assert result.status == "ok"
    assert near(result, 1 - (1 - lifetime(logs, 60)) * (1 - 1e-5) ** 40)
    assert result.mode_lifetime_risk.sel(mode="flaw") == 0
    assert result.mode_annual_risk.sel(mode="operator") == pytest.approx(1e-5)


def test_a_proof_test_tells_of_a_leaf_under_an_or():
    source, logs = IN_TIME["after a proof test"]
    tree = {"top": {"or": ["g", "p"]}, "g": {"limit_state": "R - S"}}
    tree["p"] = {"probability": 1e-4, "per": "life"}
    result = run(source["inputs"], tree, f"proof_test.S={source['proof_test']['S']}")
    assert near(result, lifetime(logs) + 1e-4)


def test_an_ageing_leaf_of_one_year_is_a_new_trial_each_year():
    tree = {"g": {"limit_state": "5 - age / 100 - x", "per": "year"}}
    result = run({"x": normal(0, 1)}, tree)
    assert near(result, 1 - np.prod(stats.norm.cdf(5 - YEARS / 100)))


@pytest.mark.parametrize(("stated", "time_model"), [(1e-6, "yearly"), (1e-2, "extremes")])
def test_a_leaf_whose_load_helps_changes_the_time_model_only_if_it_matters(stated, time_model):
    tree = {
        "top": {"or": ["net", "other"]},
        "net": {"limit_state": "5.5 - a + b"},
        "other": {"probability": stated, "per": "year"},
    }
    result = run(LOADS, tree)
    assert result.time_model == time_model
    truth = stats.norm.sf(5.5 / np.sqrt(2)) + stated
    assert result.annual_risk == pytest.approx(truth, rel=0.16 if time_model == "yearly" else 0.01)
    wrong = run(LOADS, tree, "method=form").status == "contradicted"
    assert wrong == (time_model == "yearly")


def test_the_errors_of_earlier_years_do_not_cancel_in_a_years_interval():
    """Under a `not`, a leaf's error moves a year's risk one way, and its past's the other way."""
    inputs = {"a": normal(0, 1, annual="max"), "b": normal(0, 1)}
    tree = {
        "top": {"and": ["struck", "sound"]},
        "struck": {"limit_state": "0.15 - a"},
        "sound": {"not": "weak"},
        "weak": {"limit_state": "b - 0.05 * age + 1"},
    }
    years = np.arange(1, 5)
    occurred = (1 - stats.norm.cdf(0.15) ** years) * stats.norm.cdf(1 - 0.05 * years)
    truth = by_year(np.log1p(-occurred))
    held = []
    for seed in range(12):
        result = run(inputs, tree, "time_model=yearly", f"seed={seed}", life=4)
        held.append((result.risk_in_year_low <= truth) & (truth <= result.risk_in_year_high))
    # An exact interval misses over four times in twelve with a probability of 2e-4.
    assert (np.sum(held, axis=0) >= 8).all()
