import numpy as np
import pytest
from problems import formula, units
from scipy import stats

STRONG = ["liner_thickness=40", "inner_rebar_area=240", "outer_rebar_area=200"]


def test_no_failures_is_an_upper_bound_that_passes_only_when_low_enough(run):
    few, many = (run(*STRONG, trials=trials) for trials in (100, 10_000))
    assert (many.status, many.lifetime_risk, many.verdict) == ("no_failures", 0, "pass")
    assert many.lifetime_risk_high.item() == pytest.approx(1 - 0.025 ** (1 / 10_000))
    assert (few.status, few.verdict) == ("no_failures", "undecided")
    assert (many.mode_status == "no_failures").all()


def test_verdicts_follow_the_interval_and_not_the_estimate(run):
    first = run(trials=50_000)
    low, value, high = (first[f"annual_risk{end}"].item() for end in ("_low", "", "_high"))
    limits = (0.99 * low, (low + value) / 2, (value + high) / 2, 1.01 * high)
    verdicts = [run(f"allowed_annual_risk={limit}", trials=50_000).verdict for limit in limits]
    assert verdicts == ["fail", "undecided", "undecided", "pass"]
    assert first.reliability_index.item() == pytest.approx(stats.norm.isf(value))


def test_all_designs_see_the_same_trials(run):
    risks = run("inputs.outer_rebar_strength.mean=range(300,302,0.1)", trials=20_000).lifetime_risk
    assert (np.diff(risks) <= 0).all()
    assert risks[0] > risks[-1]


def test_a_draw_that_the_equations_do_not_describe_is_counted_apart_and_never_as_safe(run):
    result = run(*STRONG, "outer_rebar_radius={dist:normal,mean:5.1,std:0.15}", trials=20_000)
    share = stats.norm.sf(1)
    assert result.invalid_trials / 20_000 == pytest.approx(share, abs=4 * np.sqrt(share / 20_000))
    assert result.lifetime_risk_high > result.invalid_trials / 20_000
    assert (result.status, result.verdict) == ("invalid_trials", "undecided")


def test_with_every_trial_invalid_there_is_no_estimate(run):
    result = run(study=formula(units(1), "sqrt(x1 - 100)"))
    assert np.isnan(result.lifetime_risk)
    assert (result.lifetime_risk_high, result.status) == (1, "invalid_trials")
