"""Laws that `tests` update or define."""

import numpy as np
import pytest
from hypothesis import given, strategies
from risks import assert_annual_risk, normal, quiet_run, warnings_of
from scipy import stats
from surveys import SURVEY, pipe

import pipeline
from pipeline.probability.specimens import NOTHING_KNOWN, Knowledge

COUPONS = [301, 288, 310, 295, 279, 305]


def below(limit, law):
    inputs, margins = {"strength": law}, {"weak": f"strength - {limit}"}
    return {"structure": "formula", "inputs": inputs, "limit_states": margins}


def fractile(known, share=0.05):
    scale = known.deviation * np.sqrt(1 + 1 / known.size)
    return stats.t.ppf(share, known.freedom, known.mean, scale)


def test_coupons_update_a_law_to_students():
    study = below(220, normal(320, 24) | {"sample_size": 10, "tests": COUPONS})
    assert_annual_risk(quiet_run(study), 7.99e-4)
    law = pipeline.check(study)["inputs"]["strength"]["with_tests"]
    assert (law["mean"], law["sample_size"]) == (pytest.approx(311.125), 16)
    assert law["std"] * np.sqrt(1 + 1 / 16) == pytest.approx(23.715, abs=1e-3)


def test_the_jcss_prior_of_ready_mixed_concrete_is_updated_by_three_tests():
    prior = Knowledge(3.65, 3, 0.12, 10)
    assert np.exp(fractile(prior)) == pytest.approx(29.93, abs=5e-3)
    updated = prior.with_tests(np.log([32, 35, 38]).tolist())
    assert np.exp(fractile(updated)) == pytest.approx(29.395, abs=5e-4)


@pytest.mark.parametrize(("count", "factor"), [(3, 3.37), (5, 2.33), (10, 1.92), (30, 1.73)])
def test_tests_alone_give_the_factors_of_en_1990(count, factor):
    tests = np.linspace(280, 320, count)
    limit = tests.mean() - factor * tests.std(ddof=1)
    assert_annual_risk(quiet_run(below(limit, {"dist": "normal", "tests": tests.tolist()})), 0.05)


def test_a_lognormal_law_is_updated_in_its_logarithms():
    law = {"dist": "lognormal", "log_mean": 5.77, "log_std": 0.08, "sample_size": 10}
    logs = np.log(COUPONS)
    mean = (10 * 5.77 + logs.sum()) / 16
    squares = 9 * 0.08**2 + 5 * logs.var(ddof=1) + 60 / 16 * (logs.mean() - 5.77) ** 2
    expected = stats.t.cdf(np.log(230), 15, mean, np.sqrt(squares / 15 * 17 / 16))
    assert_annual_risk(quiet_run(below(230, law | {"tests": COUPONS})), expected)


@given(strategies.lists(strategies.floats(100, 400), min_size=4, max_size=12), strategies.data())
def test_tests_in_two_lots_say_what_they_say_in_one(tests, data):
    cut = data.draw(strategies.integers(2, len(tests) - 1))
    in_turn = NOTHING_KNOWN.with_tests(tests[:cut]).with_tests(tests[cut:])
    whole = np.mean(tests), len(tests), np.std(tests, ddof=1), len(tests) - 1
    assert in_turn == pytest.approx(whole, abs=1e-6)


def test_a_mean_that_the_tests_replace_is_named():
    assert "alone define it" in warnings_of(below(220, normal(320, 24) | {"tests": COUPONS}))
    assert not warnings_of(below(220, {"dist": "normal", "tests": COUPONS}))


TODAY = {"today": {"dist": "normal", "tests": [20.1, 20.6, 19.8, 20.3, 20.9, 19.9]}}


@pytest.mark.parametrize(
    ("inputs", "is_named"),
    [
        (TODAY | {"wall": "today - rate * max(age - 45, 0)"}, True),
        (TODAY | {"wall": "today + 0 * rate"}, True),
        (TODAY | {"wall": "today - rate * (age - 45)"}, False),
        ({"strength": {"dist": "normal", "tests": COUPONS}}, False),
    ],
)
def test_a_wall_from_readings_that_stands_for_the_past_too_is_named(inputs, is_named):
    assert ("stands for all the years survived" in warnings_of(pipe(inputs))) == is_named


def test_so_is_a_measured_wall_that_never_ages():
    study = pipe({"wall": normal(22, 2), "load": "force + 0 * rate"}, survey=SURVEY)
    study["limit_states"] = {"burst": "strength * wall - load"}
    assert "inputs.wall: comes from readings" in warnings_of(study)


@pytest.mark.parametrize(
    ("law", "message"),
    [
        ({"dist": "gumbel", "tests": COUPONS}, "only to a normal or lognormal"),
        ({"dist": "normal", "tests": [300, 310]}, "3 or more"),
        ({"dist": "normal", "tests": [300, 300, 300]}, "not all alike"),
        ({"dist": "lognormal", "tests": [300, 0, 310]}, "not above 0"),
        (normal(320, 24) | {"tests": COUPONS, "samplesize": 10}, "sample_size"),
        ({"dist": "normal", "tests": "absent.csv"}, "absent.csv"),
    ],
)
def test_tests_that_cannot_give_a_law_are_refused(law, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(below(220, law))
