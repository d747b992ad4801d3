"""Risks that are conditional on measurements, beside quadrature and published cases."""

import numpy as np
import pytest
from risks import assert_annual_risk, normal, quiet_run
from scipy import integrate, stats
from surveys import (
    CURVED,
    EARLIER,
    SURVEY,
    assert_risks,
    long_pipe,
    pipe,
    risks_of_curved,
    risks_of_long_pipe,
    risks_of_pipe,
)

import pipeline

slow = pytest.mark.slow
READINGS = np.round(21.5 + 0.9 * np.sin(np.arange(30)), 1).tolist()


def of_one_year(inputs, margin, **measurements):
    limit_states = {"fails": margin}
    keys = {"inputs": inputs, "limit_states": limit_states, "measurements": measurements}
    return {"structure": "formula", **keys}


@pytest.mark.parametrize(
    ("measurements", "average", "first_year", "years_left"),
    [
        ([SURVEY], 2.697e-4, 1.78e-6, 27),
        pytest.param([SURVEY | {"value": 24.2}], 4.795e-8, 2.10e-8, 55, marks=slow),
        pytest.param([EARLIER, SURVEY], 2.623e-4, 1.78e-6, 27, marks=slow),
        ([{"of": "wall", "above": 23, "error": 0.3}], 1.328e-7, 3.46e-8, 55),
        ([SURVEY, {"of": "strength", "value": 345, "error": 10}], 2.757e-5, 4.88e-8, 45),
    ],
)
def test_surveys_give_the_risks_of_an_independent_integration(
    measurements, average, first_year, years_left
):
    result = quiet_run(pipe(**{f"survey_{at}": own for at, own in enumerate(measurements)}))
    assert_risks(result, (1 - (1 - average) ** 55, [first_year]))
    assert_risks(result, risks_of_pipe(), "unmeasured_")
    assert result.remaining_life_low - 1 <= years_left <= result.remaining_life_high + 1


def test_a_resistance_that_was_measured_has_the_risk_of_straub():
    resistance = {"dist": "weibull", "shape": 3, "scale": 10}
    reading = {"of": "r", "value": 6, "error": 1}
    assert_annual_risk(quiet_run(of_one_year({"r": resistance}, "r - 2", test=reading)), 3.5384e-6)


@pytest.mark.parametrize(("value", "error"), [(5, 0.2), (8, 0.001)])
def test_a_sharp_and_surprising_reading_keeps_the_precision(value, error):
    mean, std = value / (1 + error**2), error / np.hypot(1, error)
    reading = {"of": "x", "value": value, "error": error}
    result = quiet_run(of_one_year({"x": normal(0, 1)}, f"{mean + 4.5 * std} - x", test=reading))
    assert_annual_risk(result, stats.norm.sf(4.5))
    after = result.measured_after.sel(measured="x", measured_statistic=["mean", "std"])
    assert after.values == pytest.approx([mean, std], abs=2e-3 * std)


@pytest.mark.parametrize("side", [1, pytest.param(-1, marks=slow)])
def test_both_peaks_of_a_posterior_carry_their_risk(side):
    def density(x):
        return stats.norm.pdf(x, 0.8, 1) * stats.norm.pdf(x * x, 9, 0.3)

    def over_peaks(f):
        return sum(integrate.quad(f, at - 1, at + 1, points=[at], epsabs=0)[0] for at in (-3, 3))

    expected = over_peaks(lambda x: density(x) * stats.norm.sf(7 - side * x)) / over_peaks(density)
    inputs = {"x": normal(0.8, 1), "y": normal(0, 1)}
    reading = {"of": "x * x", "value": 9, "error": 0.3}
    result = quiet_run(of_one_year(inputs, f"7 - {side} * x - y", square=reading))
    assert_annual_risk(result, expected)


def test_a_sharp_reading_of_a_sum_leaves_the_normal_law_of_the_difference():
    inputs = {"x": normal(0, 1), "y": normal(0, 1)}
    reading = {"of": "x + y", "value": 4, "error": 0.001}
    result = quiet_run(of_one_year(inputs, "5 - x", sum=reading))
    assert_annual_risk(result, stats.norm.sf(5, 2, np.sqrt(0.5)))


def test_a_reading_moves_an_input_that_is_correlated_with_it():
    inputs = {"hardness": normal(0, 1), "strength": normal(10, 1)}
    reading = {"of": "hardness", "value": -2, "error": 0.5}
    study = of_one_year(inputs, "strength - 5.5", test=reading)
    result = quiet_run(study | {"correlation": [["hardness", "strength", 0.8]]})
    assert_annual_risk(result, stats.norm.cdf(5.5, 10 - 1.6 / 1.25, np.sqrt(1 - 0.64 / 1.25)))


@slow
def test_two_sharp_surveys_are_followed_along_their_curve():
    sharp = {"error": 0.001}
    result = quiet_run(pipe(CURVED, earlier=EARLIER | sharp, survey=SURVEY | sharp))
    assert_risks(result, risks_of_curved(22.9, 20.2))


def test_repeats_at_one_place_count_as_their_mean():
    repeats = {"of": "wall", "values": [20.0, 20.5, 20.1, 20.2], "error": 0.3}
    assert_risks(quiet_run(pipe(survey=repeats)), risks_of_pipe((45, 20.2, 0.15)))


@slow
@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
@pytest.mark.parametrize("share", [0, 0.7])
def test_each_reading_conditions_its_own_piece_and_what_the_pieces_share(share, method):
    trials = ["method.trials=4000"] * (method != "auto")
    result = quiet_run(long_pipe(READINGS, share=share), f"method={method}", "kernel=auto", *trials)
    lifetime, years = risks_of_long_pipe(READINGS, share=share)
    if method == "auto":
        assert_risks(result, (lifetime, years))
    assert abs(result.lifetime_risk / lifetime - 1) < 4 * result["cov"]


@slow
def test_one_thin_piece_among_many_carries_its_risk():
    readings = [23.5, 18.5, 23.2]
    result = quiet_run(long_pipe(readings, pieces=200, share=0))
    assert_risks(result, risks_of_long_pipe(readings, pieces=200, share=0))


def test_the_next_years_stay_precise_where_the_last_ones_fail_often():
    result = quiet_run(pipe(survey=SURVEY | {"value": 18, "error": 0.1}))
    lifetime, years = truth = risks_of_pipe((45, 18, 0.1))
    assert lifetime > 0.5
    assert_risks(result, truth)
    assert abs(result.remaining_life - np.argmax(years > 5e-5)) <= 1
    assert result.remaining_life_high - result.remaining_life_low <= 2


def test_a_wall_that_fails_in_every_life_has_a_risk_of_one_and_no_safe_year():
    result = quiet_run(pipe(survey=SURVEY | {"value": 15}))
    assert (result.lifetime_risk, result.annual_risk, result.remaining_life) == (1, 1, 0)
    assert not (result.risk_in_year == 0).any()


@slow
def test_a_sweep_answers_what_the_next_survey_must_find():
    study = pipe(last=SURVEY, next={"of": "wall", "value": 19, "error": 0.3})
    result = quiet_run(study, "survived_years=55,60", "measurements.next.value=18.5,19.5")
    for years in (55, 60):
        for value in (18.5, 19.5):
            design = result.sel({"survived_years": years, "measurements.next.value": value})
            truth = risks_of_pipe((45, 20.2, 0.3), (years, value, 0.3), survived=years)
            assert_risks(design, truth)
            assert abs(design.remaining_life - np.argmax(truth[1] > 5e-5)) <= 2


@slow
def test_a_sweep_of_the_past_gives_what_each_past_gives_alone_in_a_tree():
    study = pipe() | {"tree": {"gate": {"probability": 1e-5, "per": "year"}}}
    study["tree"]["fails"] = {"or": ["burst", "gate"]}
    result = quiet_run(study, "survived_years=0,80")
    for years in (0, 80):
        alone = quiet_run(study, f"survived_years={years}")
        assert_risks(result.sel(survived_years=years), (alone.lifetime_risk, alone.risk_in_year))
    pipeline.write_report(result, "report.html")


@slow
def test_workers_and_a_top_up_give_the_same_answer():
    study = long_pipe(READINGS[:2], pieces=3) | {"sweep": {"force.mean": [2800, 3000]}}
    inline = quiet_run(study)
    spread = quiet_run(study, "cluster=local", "cluster.workers=2", "out=spread.zarr")
    for name in ("annual_risk", "measured_after", "unmeasured_risk_in_year"):
        np.testing.assert_array_equal(inline[name], spread[name])
    finer = quiet_run(study, "method.target_cov=0.025", "out=spread.zarr")
    assert (finer.trials > inline.trials).any()
    assert_risks(finer.sel({"force.mean": 3000}), risks_of_long_pipe(READINGS[:2], pieces=3))
    with pytest.raises(pipeline.InputError, match="measurements"):
        quiet_run(study, "measurements.survey.error=0.5", "out=spread.zarr")


@slow
def test_the_compiled_kernel_gives_the_same_risk():
    assert_risks(quiet_run(pipe(survey=SURVEY), "kernel=compiled"), risks_of_pipe((45, 20.2, 0.3)))


@slow
def test_a_reading_of_a_response_gives_what_its_formula_gives():
    def run(inputs, folder):
        return {"loss": 45 * inputs["rate"]}

    study = pipe(survey=SURVEY | {"of": "25 - loss"})
    study["responses"] = {"of": ["rate"], "gives": ["loss"]}
    result = pipeline.run(study, ["cluster=inline", "out=a.zarr"], model=run)
    assert_risks(result, risks_of_pipe((45, 20.2, 0.3)))


@slow
def test_sizing_and_comparing_follow_the_measurements():
    study = pipe({"relief": 0, "load": "force - relief"}, survey=SURVEY)
    study |= {"limit_states": {"burst": "strength * wall - load"}, "objective": "relief"}
    sized = pipeline.size(study, ["cluster=inline"], vary={"relief": (0, 1000, 50)})
    # The Gumbel load's risk falls by e for each 234 kN/m, from 2.697e-4 to 5e-5.
    assert 400 <= sized["design"]["relief"] <= 450
    result = quiet_run(study, "measurements.survey.value=20.2,24.2")
    thinner = pipeline.compare(result)["designs"][-1]
    assert thinner["annual_risk"] == pytest.approx(2.697e-4, rel=0.2)
