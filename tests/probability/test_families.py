import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from pipeline import InputError
from pipeline.model.life import law_over
from pipeline.study.inputs.laws import build_law
from pipeline.study.inputs.reader import InputReader


def law(dist, years=1, **parameters):
    built = build_law(InputReader({}).value({"dist": dist, **parameters}, "x", "x"), "x")
    return law_over(built.law, built.annual, years)


def moments(found):
    u = np.arange(-25, 25, 1e-3)
    x, weights = found.from_normal(u), stats.norm.pdf(u) * 1e-3
    mean = weights @ x
    std = math.sqrt(weights @ (x - mean) ** 2)
    return mean, std, weights @ (x - mean) ** 3 / std**3


def exceeded(found, probability):
    return found.from_normal(np.atleast_1d(stats.norm.isf(probability)))


NATIVE = [
    ("normal", {"mean": -3, "cov": 0.5}, stats.norm(-3, 1.5)),
    ("normal", {"mean": 0, "std": 1e-19}, stats.norm(0, 1e-19)),
    ("lognormal", {"log_mean": 1, "log_std": 0.7}, stats.lognorm(0.7, scale=math.e)),
    ("gumbel", {"location": 5, "scale": 2}, stats.gumbel_r(5, 2)),
    ("gumbel", {"loc": 0, "scale": 1e-19}, stats.gumbel_r(0, 1e-19)),
    ("gumbel_min", {"location": 5, "scale": 2}, stats.gumbel_l(5, 2)),
    ("weibull", {"shape": 0.8, "scale": 3}, stats.weibull_min(0.8, scale=3)),
    ("weibull", {"shape": 3, "scale": 3, "location": 1}, stats.weibull_min(3, 1, 3)),
    ("exponential", {"rate": 4}, stats.expon(scale=0.25)),
    ("exponential", {"mean": 4}, stats.expon(scale=4)),
    ("uniform", {"low": 0, "high": 1e-19}, stats.uniform(0, 1e-19)),
    ("triangular", {"low": 0, "mode": 1, "high": 4}, stats.triang(0.25, 0, 4)),
    ("triangular", {"low": 0, "mode": 0, "high": 4}, stats.triang(0, 0, 4)),
    (
        "gev",
        {"location": 1, "scale": 2, "shape": 0.2, "convention": "scipy"},
        stats.genextreme(0.2, 1, 2),
    ),
    (
        "gev",
        {"location": 1, "scale": 2, "shape": 0.2, "convention": "coles"},
        stats.genextreme(-0.2, 1, 2),
    ),
    ("pearson3", {"mean": 8, "cov": 0.5, "skew_ratio": 2}, stats.gamma(4, scale=2)),
    ("pearson3", {"mean": 8, "std": 2, "skew": -0.7}, stats.pearson3(-0.7, 8, 2)),
    ("pearson3", {"mean": 8, "std": 2, "skew": 0.006}, stats.pearson3(0.006, 8, 2)),
    ("kritsky_menkel", {"mean": 8, "cov": 0.5, "skew": 1}, stats.gamma(4, scale=2)),
    (
        "kritsky_menkel",
        {"mean": 1.25**0.5, "cov": 0.5, "skew_ratio": 3.25},
        stats.lognorm(math.log(1.25) ** 0.5),
    ),
    ("gamma", {"a": 3, "scale": 2}, stats.gamma(3, scale=2)),
    ("gamma", {"mean": 8, "std": 4}, stats.gamma(4, scale=2)),
    ("scipy.t", {"df": 5, "loc": 1, "scale": 2}, stats.t(5, 1, 2)),
]
OTHERS = [
    ("log_pearson3", {"log10_mean": 3, "log10_std": 0.3, "log10_skew": -0.4}),
    ("kritsky_menkel", {"mean": 1, "cov": 0.5, "skew_ratio": 4}),
    ("kritsky_menkel", {"mean": 1, "cov": 0.5, "skew_ratio": 3.2501}),
    ("kritsky_menkel", {"mean": 1, "cov": 1.2, "skew_ratio": 1.2}),
    ("table", {"values": [0, 1, 5], "exceedances": [1, 0.5, 0.01]}),
    ("uniform", {"low": -1, "high": 0}),
    ("normal", {"mean": 50, "std": 1, "truncate": [3, 4]}),
    ("normal", {"mean": 0, "std": 1, "truncate": [0, None]}),
    ("uniform", {"low": 0, "high": 1e12, "truncate": [0.25, 2]}),
    ("gumbel", {"mean": -5, "cov": 0.2, "truncate": ["-inf", 0]}),
    ("logistic", {"mean": 0, "std": 1, "truncate": [900, 1000]}),
    ("rice", {"b": 0.8}),
]


@pytest.mark.parametrize(("dist", "parameters", "peer"), NATIVE)
def test_a_law_has_scipys_quantiles_and_probabilities(dist, parameters, peer):
    found, p = law(dist, **parameters), np.array([1e-5, 0.01, 0.4, 0.9, 1 - 1e-5])
    assert exceeded(found, p) == pytest.approx(peer.isf(p), rel=1e-8, abs=0)
    assert np.exp(found.log_tails(peer.isf(p))) == pytest.approx(np.array([1 - p, p]), rel=1e-7)
    assert np.exp(found.log_tails(np.array([-1e200, 1e200]))[1]) == pytest.approx([1, 0])


@pytest.mark.parametrize("annual", ["none", "max", "min"])
@pytest.mark.parametrize(("dist", "parameters"), [row[:2] for row in NATIVE] + OTHERS)
def test_quantile_and_probability_agree_at_1e_minus_15_on_either_side(dist, parameters, annual):
    found = law(dist, 100, annual=annual, **parameters)
    for side, sign in enumerate((-1, 1)):
        x = found.from_normal(np.array([sign * stats.norm.isf(1e-15)]))
        # At an end that is not 0, the next doubles may already hold more than 1e-15.
        around = np.exp(found.log_tails(x + np.array([-4, 4]) * np.abs(np.spacing(x)))[side])
        assert around.min() / (1 + 1e-5) <= 1e-15 <= around.max() * (1 + 1e-5)


def test_far_cuts_have_their_independent_values():
    p = np.array([1e-9, 0.3, 0.999])
    far = law("normal", mean=50, std=1, truncate=[3, 4])
    assert exceeded(far, p) == pytest.approx(stats.truncnorm(-47, -46, 50).isf(p), rel=1e-11)
    narrow = law("uniform", low=0, high=1e12, truncate=[0.25, 2])
    assert exceeded(narrow, p) == pytest.approx(2 - 1.75 * p, rel=1e-12)
    half = law("normal", mean=0, std=1, truncate=[None, 0])
    assert exceeded(half, 1e-15) == pytest.approx(-1e-15 * math.sqrt(math.pi / 2), rel=1e-6, abs=0)


def test_a_scipy_law_that_has_no_exact_tail_gets_one_from_its_density():
    found = law("rice", b=0.8)
    for p in (1e-7, 1e-15, 1e-25):
        # The square of a Rice variable is noncentral chi-square.
        assert stats.ncx2.sf(exceeded(found, p) ** 2, 2, 0.64) == pytest.approx(p, rel=1e-5, abs=0)


def test_a_nearly_normal_pearson_law_is_right_in_its_lower_tail():
    a = 4 / 0.001**2
    [x] = law("pearson3", mean=0, std=1, skew=0.001).from_normal(np.array([-7.0]))
    density = stats.gamma(a, -math.sqrt(a), 1 / math.sqrt(a)).pdf
    found = integrate.quad(density, x - 6, x, epsabs=0, epsrel=1e-7)[0]
    assert found == pytest.approx(special.ndtr(-7), rel=1e-6, abs=0)


TWO_MOMENTS = [
    "normal",
    "lognormal",
    "gumbel",
    "gumbel_min",
    "weibull",
    "exponential",
    "uniform",
    "triangular",
    "logistic",
]


@given(dist=st.sampled_from(TWO_MOMENTS), mean=st.floats(1e-3, 1e6), cov=st.floats(1e-3, 1.5))
def test_mean_and_cov_are_those_of_the_variable_itself(dist, mean, cov):
    assert moments(law(dist, mean=mean, cov=cov))[:2] == pytest.approx((mean, mean * cov), rel=1e-5)


@given(
    dist=st.sampled_from(["gev", "pearson3", "log_pearson3", "kritsky_menkel"]),
    cov=st.floats(0.1, 0.8),
    ratio=st.floats(1, 5),
)
def test_the_skew_is_that_of_the_variable_itself(dist, cov, ratio):
    found = moments(law(dist, mean=300, cov=cov, skew_ratio=ratio))
    assert found == pytest.approx((300, 300 * cov, ratio * cov), rel=1e-4)


@pytest.mark.parametrize(
    ("ratio", "cov", "ordinates"),
    [
        (1, 0.4, [2.70, 2.40, 2.03, 1.54, 0.972, 0.229]),
        (2, 0.5, [3.98, 3.27, 2.51, 1.67, 0.918, 0.206]),
        (4, 0.5, [5.91, 4.15, 2.75, 1.62, 0.888, 0.336]),
    ],
)
def test_kritsky_menkel_has_the_state_hydrological_institutes_ordinates(ratio, cov, ordinates):
    found = law("kritsky_menkel", mean=1, cov=cov, skew_ratio=ratio)
    assert exceeded(found, [1e-4, 1e-3, 0.01, 0.1, 0.5, 0.99]) == pytest.approx(ordinates, abs=0.01)


@pytest.mark.parametrize("dist", [name for name in TWO_MOMENTS if name != "triangular"])
def test_a_law_passes_through_its_two_points(dist):
    high = law(
        dist, annual="max", points=["0.05 once in 500 years", {"value": 0.1, "exceedance": 2e-4}]
    )
    assert exceeded(high, [1 / 500, 2e-4]) == pytest.approx([0.05, 0.1])
    low = law(dist, annual="min", points=["5 once in 10 years", {"value": 3, "return_period": 100}])
    assert exceeded(low, [0.9, 0.99]) == pytest.approx([5, 3])


@pytest.mark.parametrize(("rare", "annual"), [(9, "max"), (-9, "min")])
def test_a_two_valued_load_comes_in_a_life_with_the_chance_of_any_year(rare, annual):
    found = law("two_valued", 100, usual=1, rare=rare, probability=0.01, annual=annual)
    edge = stats.norm.isf(1 - 0.99**100)
    assert found.from_normal(np.sign(rare) * (edge + np.array([-1e-9, 1e-9]))).tolist() == [1, rare]
    cut = law("two_valued", usual=1, rare=rare, probability=0.01, truncate=[0, 1])
    assert cut.from_normal(np.array([-9.0, 9.0])).tolist() == [1, 1]


@pytest.mark.parametrize(
    ("dist", "parameters", "message"),
    [
        ("gumbel", {"mean": 1, "scale": 2}, "not a mix"),
        ("normal", {"mean": 1, "std": 2, "cov": 2}, "not a mix"),
        ("normal", {"mean": 0, "cov": 0.1}, "x.cov: is not defined"),
        ("lognormal", {"mean": -1, "cov": 0.1}, "x.mean: must be above 0"),
        ("gev", {"location": 1, "scale": 1, "shape": 0.1}, "two sign conventions"),
        ("kritsky_menkel", {"mean": 1, "cv": 0.5, "skew": 1}, "'cv'; did you mean 'cov'"),
        ("kritsky_menkel", {"mean": 1, "cov": 0.5, "skew": -2}, "x.skew: is not possible"),
        ("uniform", {"low": 2, "high": 1}, "x.high"),
        ("uniform", {"low": 0, "high": 1, "truncate": [2, 3]}, "no probability from 2 to 3"),
        ("normal", {"mean": 0, "std": 1, "truncate": [3, 2]}, "low below high"),
        ("gumbel", {"points": ["1 once in 10 years", "2 once in 100 years"]}, "annual: max"),
        (
            "gumbel",
            {"points": ["2 once in 10 years", "1 once in 100 years"], "annual": "max"},
            "less often",
        ),
        ("beta", {"a": -1, "b": 1}, "does not exist for a = -1"),
        ("cauchy", {"mean": 1, "std": 1}, "no finite std"),
        ("vonmises", {"kappa": 4}, "cannot be computed"),
        ("poisson", {"mu": 1}, "unknown law"),
    ],
)
def test_an_impossible_or_unclear_law_is_refused(dist, parameters, message):
    with pytest.raises(InputError, match=message):
        law(dist, **parameters)
