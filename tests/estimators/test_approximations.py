import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import HARDER, PROBLEMS, formula, numbered, units
from scipy import integrate, stats

import pipeline
from pipeline.probability.series import contributions

SF = stats.norm.sf


def either(first, second, rho):
    def both(x):
        return stats.norm.pdf(x) * SF((second - rho * x) / math.sqrt(1 - rho**2))

    return SF(first) + SF(second) - integrate.quad(both, first, first + 12, epsabs=0)[0]


@given(first=st.floats(-2, 7), gap=st.floats(0, 1), rho=st.floats(-0.99, 0.999))
def test_two_planes_in_series_have_the_bivariate_normal_probability(first, gap, rho):
    normals = np.array([[1, 0], [rho, math.sqrt(1 - rho**2)]])
    found = contributions(np.array([first, first + gap]), normals).sum()
    assert found == pytest.approx(either(first, first + gap, rho), rel=5e-3, abs=0)


def test_form_joins_modes_by_their_correlation():
    study = formula(units(2) | {"r": 0}, "4 - x1", "4.1 - r*x1 - sqrt(1 - r^2)*x2")
    result = pipeline.run(study, ["method=form", "r=0,0.9,0.99"])
    assert result.lifetime_risk.values == pytest.approx(
        [either(4, 4.1, r) for r in (0, 0.9, 0.99)], rel=5e-3
    )
    assert result.mode_lifetime_risk.values == pytest.approx(
        np.tile(SF([4, 4.1]), (3, 1)), rel=1e-3
    )
    assert np.isnan(result.annual_risk_high).all()


def test_form_gives_the_design_point_in_physical_units_for_each_design():
    laws = [
        {"dist": "lognormal", "log_mean": mean, "log_std": std}
        for mean, std in ((2, 0.3), (0, 0.4))
    ]
    result = pipeline.run(formula(numbered(*laws), "x1 - x2"), ["method=form", "x1.log_mean=2,3"])
    assert result.reliability_index.values == pytest.approx([4, 6], abs=1e-3)
    assert result.input_at_failure.values == pytest.approx(
        np.exp([[1.28, 1.28], [1.92, 1.92]]), rel=1e-3
    )
    assert result.verdict.values.tolist() == ["pass", "pass"]


def test_form_finds_every_design_point_of_one_limit_state():
    result = pipeline.run(PROBLEMS["four-branch"][0], ["method=form"])
    assert result.lifetime_risk.item() == pytest.approx(
        1 - (1 - 2 * SF(3)) * (1 - 2 * SF(3.5)), rel=2e-3
    )


@pytest.mark.parametrize(
    ("study", "overrides"),
    [
        (PROBLEMS["RP8"][0], ["method.max_iterations=1"]),
        (HARDER["no gradient"][0], []),
        (formula(units(2), "5 - x1", "where(x2 > 3, -1, 1)"), []),
    ],
)
def test_form_that_is_cut_off_or_has_no_gradient_has_no_number(study, overrides):
    result = pipeline.run(study, ["method=form", *overrides])
    assert (result.status, result.verdict) == ("not_converged", "undecided")
    assert np.isnan(result.annual_risk)


def test_form_gives_a_corner_on_a_step_the_product_of_its_two_probabilities():
    study = formula(units(3) | {"k": 1}, "7 - (x1 + x2)/sqrt(2) - where(x3 > k, 4, 0)")
    result = pipeline.run(study, ["method=form", "k=1,2"])
    assert result.lifetime_risk.values == pytest.approx(SF([1, 2]) * SF(3), rel=2e-3)
    assert (result.status == "approximate").all()
    study, exact = HARDER["rare step"]
    assert pipeline.run(study, ["method=form"]).lifetime_risk == pytest.approx(exact, rel=5e-3)


def test_form_has_a_number_though_a_mode_that_never_fails_has_no_design_point():
    # The search runs down the slope into a hollow, where the tangent plane means nothing.
    result = pipeline.run(formula(units(2), "3 - x1", "1 + abs(x2 + 9)"), ["method=form"])
    assert (result.lifetime_risk.item(), result.status) == (
        pytest.approx(SF(3), 1e-3),
        "approximate",
    )


def test_form_that_is_over_three_times_too_high_is_contradicted():
    # By quadrature the risk is 0.19 times that of the tangent plane.
    result = pipeline.run(formula(units(2), "3 - x1 + 4*x2^2"), ["method=form"])
    assert (result.status, result.verdict) == ("contradicted", "undecided")


def test_one_design_that_does_not_converge_leaves_the_others_whole():
    result = pipeline.run(formula(units(1) | {"k": 1}, "4 - k*x1"), ["method=form", "k=0,1"])
    assert result.status.values.tolist() == ["not_converged", "approximate"]
    assert result.lifetime_risk[1].item() == pytest.approx(SF(4), rel=1e-4)


@pytest.mark.parametrize("method", ["form", "linearization"])
def test_an_approximation_that_is_far_too_low_is_contradicted_and_no_pass(method):
    result = pipeline.run(HARDER["sum of 50 exponentials"][0], [f"method={method}"])
    assert (result.status, result.verdict) == ("contradicted", "undecided")


def test_linearization_has_the_reference_value_of_the_series():
    inputs = numbered(
        {"dist": "normal", "mean": 10, "std": 1}, {"dist": "gumbel", "mean": 5, "std": 1}
    )
    result = pipeline.run(formula(inputs, "x1 - x2"), ["method=linearization"])
    assert (result.lifetime_risk.item(), result.status) == (
        pytest.approx(1.4449e-3, rel=1e-4),
        "approximate",
    )

    # A Gumbel law's largest in 100 years is the same law, moved up by its scale times log 100.
    inputs["x2"] |= {"mean": 5 - math.log(100) * math.sqrt(6) / math.pi, "annual": "max"}
    lifelong = pipeline.run(formula(inputs, "x1 - x2", service_life=100), ["method=linearization"])
    assert lifelong.lifetime_risk.item() == pytest.approx(1.4449e-3, rel=1e-4)


def test_linearization_joins_modes_as_independent_ones():
    result = pipeline.run(formula(units(1), "1 - x1", "1 - x1"), ["method=linearization"])
    assert result.lifetime_risk.item() == pytest.approx(1 - (1 - SF(1)) ** 2)


@pytest.mark.parametrize("method", ["form", "linearization"])
def test_without_its_check_an_approximation_costs_what_its_algorithm_does(method):
    study = formula(units(3), "6 - x1 - x2 - x3")
    with pytest.warns(pipeline.StudyWarning, match="method.check"):
        result = pipeline.run(study, [f"method={method}", "method.check=false"])
    assert result.lifetime_risk.item() == pytest.approx(SF(6 / 3**0.5), rel=1e-3)
    # A gradient of three inputs takes up to seven evaluations, and a plane needs few steps.
    assert result.search_evaluations <= 20 * 7


def test_an_unknown_method_is_an_error_and_not_linearization():
    with pytest.raises(pipeline.InputError, match="sorm"):
        pipeline.run(formula(units(1), "3 - x1") | {"method": {"name": "sorm"}})
