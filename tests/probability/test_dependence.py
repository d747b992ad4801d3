import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import model_of
from scipy import stats

import pipeline
from pipeline.probability.bounded import TwoValued, Uniform
from pipeline.probability.dependence import normal_correlation
from pipeline.probability.normal import Normal
from pipeline.probability.transformed import Exponentiated
from pipeline.study.load import load_study

UNIT = {"dist": "normal", "mean": 0, "std": 1}


def study(inputs, **more):
    return {
        "structure": "formula",
        "inputs": inputs,
        "limit_states": {"g": "+".join(inputs)},
        **more,
    }


def drawn(document, count=400_000):
    model = model_of(load_study(document))
    [(_, x)] = model.inputs(np.random.default_rng(0).standard_normal((len(model.random), 1, count)))
    return x


@given(rho=st.floats(-0.95, 0.95), s=st.floats(0.1, 1.2), t=st.floats(0.1, 1.2))
def test_lognormal_inputs_have_their_closed_form(rho, s, t):
    r = math.expm1(rho * s * t) / math.sqrt(math.expm1(s * s) * math.expm1(t * t))
    laws = [Exponentiated(Normal(1, sigma)) for sigma in (s, t)]
    assert normal_correlation("a", "b", r, *laws) == pytest.approx(rho, abs=1e-7)


@pytest.mark.parametrize("r", [-0.8, 0.3, 0.7])
def test_uniform_and_two_valued_inputs_have_their_closed_forms(r):
    flat, coin = Uniform(0, 1), TwoValued(0, 1, 0.5)
    assert normal_correlation("a", "b", r, flat, flat) == pytest.approx(
        2 * math.sin(math.pi * r / 6)
    )
    assert normal_correlation("a", "b", r, coin, coin) == pytest.approx(
        math.sin(math.pi * r / 2), abs=1e-4
    )


def test_r_holds_between_the_lifetime_extremes():
    inputs = {
        "a": {"dist": "gumbel", "mean": 1, "std": 1, "annual": "max"},
        "b": UNIT | {"annual": "min"},
    }
    x = drawn(study(inputs, correlation=[["a", "b", 0.6]], service_life=100))
    batches = [
        np.corrcoef(a, b)[0, 1]
        for a, b in zip(x.a.reshape(40, -1), x.b.reshape(40, -1), strict=True)
    ]
    assert np.mean(batches) == pytest.approx(0.6, abs=4 * stats.sem(batches))


def test_inputs_that_share_a_probability_move_together_and_share_correlations():
    event = {"dist": "two_valued", "probability": 0.01, "annual": "max"}
    inputs = {
        "a": event | {"usual": 1, "rare": 2},
        "b": event | {"usual": 10, "rare": 20},
        "c": UNIT,
    }
    x = drawn(
        study(
            inputs, same_probability=[["a", "b"]], correlation=[["b", "c", 0.5]], service_life=100
        )
    )
    assert (x.b == 10 * x.a).all()
    assert np.corrcoef(x.a, x.c)[0, 1] == pytest.approx(0.5, abs=4 / math.sqrt(400_000))


def test_a_correlated_linear_margin_has_its_exact_risk_in_every_design(run):
    document = study({"a": UNIT | {"mean": 3}, "b": UNIT}, correlation=[["a", "b", -0.5]])
    result = run("b.std=0,1,3", study=document, trials=400_000)
    exact = stats.norm.sf(3 / np.sqrt([1, 1, 7]))
    assert (np.abs(result.lifetime_risk - exact) < 4 * np.sqrt(exact / 400_000)).all()


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"correlation": [["a", "skewed", -0.9]]}, "not possible with the laws of a and skewed"),
        (
            {
                "correlation": [
                    ["a", "b", 0.9],
                    ["b", "c", 0.9],
                    ["a", "c", -0.5],
                    ["skewed", "heavy", 0],
                ]
            },
            "among a, b, c cannot",
        ),
        ({"correlation": [["a", "heavy", 0.1]]}, "so heavy a tail"),
        ({"correlation": [["a", "b", 0.1], ["b", "a", 0.2]]}, "given twice"),
        ({"correlation": [["a", "b", 1.5]]}, "not from -1 to 1"),
        ({"correlation": [["a", "b", 0, 5]]}, "with decimal points"),
        ({"correlation": [["a", "a", 0.5]]}, "paired with itself"),
        ({"correlation": [["a", "fixed", 0.5]]}, "fixed has no law"),
        ({"correlation": [["a", "skewd", 0.5]]}, "did you mean 'skewed'"),
        ({"correlation": [["a", "b", 0.5]], "same_probability": [["a", "b"]]}, "contradicts"),
    ],
)
def test_an_impossible_dependence_is_refused_by_name(more, message):
    inputs = {"a": UNIT, "b": UNIT, "c": UNIT, "fixed": 1, "heavy": {"dist": "cauchy"}}
    inputs["skewed"] = {"dist": "lognormal", "mean": 1, "cov": 2}
    with pytest.raises(pipeline.InputError, match=message):
        load_study(study(inputs, **more))
