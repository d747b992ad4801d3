"""Cases in which a method must give the right answer or a plain status, never a wrong number."""

import numpy as np
import pytest
from problems import estimate, formula, numbered, units
from scipy import stats

import pipeline
from pipeline.study.load import load_study

SAMPLING = ["auto", "importance", "subset", "monte_carlo"]
METHODS = [*SAMPLING, "form", "linearization"]


def uniform(low, high):
    return {"dist": "uniform", "low": low, "high": high}


def normal(mean, std):
    return {"dist": "normal", "mean": mean, "std": std}


def settings(method):
    return [f"method={method}", *["method.max_trials=4e5"] * (method in SAMPLING[:3])]


def assert_right(result, exact):
    """Within four standard errors, or for an approximation that is exact here, rounding."""
    assert np.isin(result.status, ["ok", "approximate"]).all()
    allowed = np.where(result.status == "ok", 4 * result.cov, 2e-3)
    assert (np.abs(result.lifetime_risk - exact) <= allowed * exact).all()


@pytest.mark.parametrize("method", METHODS)
def test_impossible_failure_is_a_bound_or_a_status(method):
    result = pipeline.run(
        formula(numbered(uniform(2, 3), uniform(0, 1)), "x1 - x2"), settings(method)
    )
    assert result.status == ("no_failures" if method in SAMPLING else "not_converged")
    assert not result.lifetime_risk > 0
    assert result.lifetime_risk_high != 0


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("inputs", [numbered(uniform(2, 3), uniform(0, 1)), {"x1": 3, "x2": 1}])
def test_certain_failure_is_1_or_a_status_and_never_a_pass(method, inputs):
    result = pipeline.run(formula(inputs, "x2 - x1"), settings(method))
    if result.status == "not_converged":
        assert method not in SAMPLING
        assert np.isnan(result.lifetime_risk)
        assert result.verdict == "undecided"
    else:
        assert (result.lifetime_risk, result.verdict) == (1, "fail")


@pytest.mark.parametrize("method", METHODS)
def test_a_uniform_input_is_below_t_with_probability_t(method):
    study = formula({"u": uniform(0, 1), "t": 0}, "u - t")
    result = pipeline.run(study, [*settings(method), "t=0.01,0.04,0.3,0.5,0.7,0.99"])
    if method == "linearization":
        assert np.isin(result.status, ["approximate", "contradicted"]).all()
        assert result.lifetime_risk.sel(t=0.5) == pytest.approx(0.5)
    else:
        assert_right(result, result.t)


@pytest.mark.parametrize("method", METHODS)
def test_unused_inputs_and_a_change_of_units_change_nothing(method):
    def risk(scale, more):
        inputs = {"r": normal(6 * scale, scale), "s": normal(scale, scale)} | more
        return estimate(load_study(formula(inputs, "r - s"), settings(method))).risk[0]

    plain = risk(1, {})
    assert plain == pytest.approx(stats.norm.sf(5 / 2**0.5), rel=0.3)
    assert risk(1, units(6)) == plain
    assert [risk(1e9, {}), risk(1e-9, {})] == pytest.approx([plain, plain], rel=1e-4)


@pytest.mark.parametrize("method", METHODS)
def test_the_root_of_an_input_that_can_go_negative_is_a_status_and_no_pass(method):
    study = formula(numbered(normal(3, 1), normal(0, 0.1)), "sqrt(x1) + 1 - x2")
    result = pipeline.run(study, settings(method))
    assert (result.status, result.verdict) == ("invalid_trials", "undecided")


@pytest.mark.parametrize("method", METHODS)
def test_a_correlated_linear_margin_has_its_exact_risk(method):
    inputs = {"f": normal(0.7, 0.07), "c": normal(30, 9), "load": normal(600, 50)}
    study = formula(inputs, "1000*f + 10*c - load", correlation=[["f", "c", -0.5]])
    more = ["method.trials=4e6"] * (method == "monte_carlo")
    assert_right(pipeline.run(study, [f"method={method}", *more]), 1.5211e-5)


@pytest.mark.parametrize("method", METHODS)
def test_shares_directions_and_values_at_failure_are_those_of_the_plane(method, cli):
    inputs = {"load": normal(10, 4), "spare": normal(0, 1), "strength": normal(25, 3)}
    result = pipeline.run(formula(inputs, "strength - load"), [*settings(method), "out=a.zarr"])
    # Failing trials lie beyond the design point, at 3.283 standard deviations on average.
    reach, tolerance = (3.283, 0.04) if method in SAMPLING else (3, 1e-3)
    assert result.input.values.tolist() == ["load", "spare", "strength"]
    assert result.input_share.values == pytest.approx([0.64, 0, 0.36], abs=tolerance)
    assert result.input_direction.values.tolist() == [1, 0, -1]
    expected = [10 + 4 * 0.8 * reach, 25 - 3 * 0.6 * reach]
    assert result.input_at_failure.values[[0, 2]] == pytest.approx(expected, rel=tolerance)
    shown = cli("show", "a.zarr").out
    assert "high load 6" in shown
    assert ("fail (approximate)" in shown) == (method not in SAMPLING)
    assert pipeline.plot(result).axes[0].get_xlabel() == "annual risk"


@pytest.mark.parametrize("method", ["auto", "form"])
def test_an_input_that_is_dangerous_at_both_ends_has_its_share_and_no_direction(method):
    result = pipeline.run(formula(units(2), "5 - abs(x1) + x2/100"), [f"method={method}"])
    assert result.input_share.sel(input="x1") > 0.95
    assert result.input_direction.sel(input="x1") == 0
