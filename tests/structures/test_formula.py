import math
from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import PROBLEMS, formula, units
from scipy import stats

import pipeline
from pipeline.structures.expression import parse


def value(text, **inputs):
    with np.errstate(all="ignore"):
        return parse(text, "g")(SimpleNamespace(**inputs))


@pytest.mark.parametrize("name", [name for name, (_, p) in PROBLEMS.items() if p > 1e-4])
def test_standard_problems_come_out_within_four_standard_errors(run, name):
    study, exact = PROBLEMS[name]
    result = run(study=study, trials=1_000_000)
    assert result.annual_risk.item() == pytest.approx(
        exact, abs=4e-3 * math.sqrt(exact * (1 - exact))
    )


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + 2*3^2", 19),
        ("-2^2", -4),
        ("2^3**2", 512),
        ("8/4/2 - 1 - 1", -1),
        ("2e-1*lambda − σ_1", -4.6),
        ("where(lambda >= 2, 10, 20) + (1 < 2) + (1 < 2) + (1 == 2)", 12),
        ("min(3, 1, 2) + max(3, 7) + abs(-1)", 9),
        ("log(exp(2)) + log10(1000) + sqrt(9)", 8),
        ("sin(pi/6) + cos(0) + tan(radians(45)) + degrees(atan(1))", 47.5),
        ("9^9^9^9", math.inf),
        (" + ".join(["1"] * 900), 900),
    ],
    ids=lambda item: str(item)[:20],
)
def test_an_expression_has_its_value(text, expected):
    assert value(text, **{"lambda": 2.0, "σ_1": 5.0}) == pytest.approx(expected)


@pytest.mark.parametrize(
    "text", ["where(sqrt(x) > 1, -1, 1)", "min(1, log(x))", "(sqrt(x) < 1) + 1"]
)
def test_no_branch_hides_a_value_that_is_no_number(text):
    assert np.isnan(value(text, x=-1.0))
    assert value("where(x > 0, sqrt(x), 7)", x=-1.0) == 7


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "not allowed in a formula"),
        ("x1.real", "not a formula"),
        ("x1[0]", "not allowed in a formula"),
        ("open(x1)", "unknown function"),
        ("x1 if x2 else 1", "not a formula"),
        ("x1 // 2", "not a formula"),
        ("2 x1", "write \\* for every multiplication"),
        ("1,5*x1", "decimals with a point"),
        ("sqrt(x1, 2)", "takes 1 argument"),
        ("x1 - x3", "unknown input 'x3'"),
        ("x1 < x2", "could never fail"),
        ("0 < x1 < 1", "chains"),
        ("1e999", "finite numbers"),
        ("-" * 5000 + "x1", "levels deep"),
        ("(" * 300 + "x1" + ")" * 300, "200 brackets"),
        ("+".join(["x1"] * 1500), "levels deep"),
        ("1" * 30_000, "20,000 characters"),
    ],
    ids=lambda text: text[:20],
)
def test_what_is_off_the_whitelist_or_too_big_is_refused(text, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(formula(units(2), text))


@given(st.lists(st.sampled_from([*"x1.e+-*/^()<>=,! ", "min", "where", "pi"]), max_size=12))
def test_any_text_is_either_a_formula_or_refused(pieces):
    try:
        expression = parse("".join(pieces), "g")
    except pipeline.InputError:
        return
    assert np.shape(value(expression.text, **dict.fromkeys(expression.names, np.float64(2)))) == ()


def test_formulas_sweep_vary_and_plot_as_the_penstock_does(run):
    inputs = {"load": {"dist": "gumbel", "location": 0, "scale": 1, "annual": "max"}, "k": 1}
    study = formula(inputs, "size - k*load", "load + 9", variants={"a": {}, "b": {"k": 2}})
    result = run("inputs.size=6,8", "service_life=1,50", study=study, trials=200_000)
    exact = -np.expm1(
        -result.service_life * np.exp(-result["size"] / result.variant.copy(data=[1, 2]))
    )
    assert (np.abs(result.lifetime_risk - exact) < 4 * np.sqrt(exact / 200_000)).all()
    assert result.mode.values.tolist() == ["g1", "g2"]
    assert pipeline.plot(result, select={"service_life": 1}).axes[0].get_xlabel() == "size"


def test_the_root_of_a_negative_draw_is_an_invalid_trial(run):
    result = run(study=formula(units(1), "sqrt(x1 + 2) - 0.5"), trials=100_000)
    assert result.status == "invalid_trials"
    assert result.lifetime_risk_high > stats.norm.cdf(-1.75) > result.lifetime_risk_low


def test_a_study_with_nothing_random_fails_always_or_never(run):
    assert run("a=1,-1", study=formula({"a": 0}, "a")).lifetime_risk.values.tolist() == [0, 1]


def test_the_file_from_init_runs(run):
    assert run(study=pipeline.init("formula"), trials=100_000).status == "ok"


def test_an_axis_may_not_take_a_name_that_the_result_uses():
    with pytest.raises(pipeline.InputError, match=r"sweep.cov: the result already uses"):
        pipeline.check(formula({"cov": 1}, "cov"), ["inputs.cov=1,2"])
