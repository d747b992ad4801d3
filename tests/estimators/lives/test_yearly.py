import numpy as np
import pytest
import xarray as xr
from lives import AGEING, IN_TIME, by_year, lifetime, net_head, normal, study
from scipy import stats

import pipeline
from pipeline.execution import shards
from pipeline.execution.clusters import local_client

CORRODING = {
    "inputs": {
        "corrosion_rate": {"dist": "lognormal", "mean": 0.04, "cov": 0.4},
        "liner_thickness": "25 - corrosion_rate * max(age - 15, 0)",
    }
}


def yearly(source, *overrides, client=None):
    usual = ["cluster=inline", "kernel=numpy", "time_model=yearly"]
    return pipeline.run(source, [*usual, *overrides], client)


def agrees(result, name, truth, known_to=0.0):
    """Within four standard errors, as the interval gives them, and those of the reference."""
    value, low, high = (result[name + end].values for end in ("", "_low", "_high"))
    error = np.hypot(np.log(high / low) / 3.92, known_to)
    return bool((np.abs(np.log(value / truth)) < 4 * error).all() and (error < 0.25).all())


def test_the_quadrature_gives_the_published_cases():
    helped, ageing = (IN_TIME[name][1] for name in ("a load that helps", "ageing"))
    assert (lifetime(helped), by_year(helped)[0]) == pytest.approx((2.632e-2, 2.886e-4), rel=1e-3)
    assert (lifetime(ageing), lifetime(ageing, 60)) == pytest.approx((1.2469e-3, 1.144e-3), 1e-3)
    assert by_year(ageing)[[0, 49, 99]] == pytest.approx([3.11e-7, 3.169e-6, 8.08e-5], rel=1e-3)


@pytest.mark.parametrize("name", IN_TIME)
def test_the_lifes_risk_and_single_years_match_quadrature(name):
    source, logs = IN_TIME[name]
    result = yearly(source, "method.target_cov=0.03")
    assert (result.status, result.time_model, result.method) == ("ok", "yearly", "importance")
    assert agrees(result, "lifetime_risk", lifetime(logs))
    assert agrees(result.sel(year=[1, 10, 100]), "risk_in_year", by_year(logs)[[0, 9, 99]])
    assert result.worst_year == by_year(logs).argmax() + 1 or name.endswith("1e-10")
    assert agrees(result, "worst_year_risk", by_year(logs).max())


def test_in_weighted_lives_a_years_risk_is_conditional_on_survival():
    """A fifth of the lives end, so the last year would be a fifth too low without the condition."""
    result = yearly(study({"S": normal(0, 1, annual="max")}, "2.85 - S"), "method.target_cov=0.01")
    assert result.method == "importance"
    assert agrees(result.sel(year=[1, 50, 100]), "risk_in_year", stats.norm.sf(2.85))
    assert (result.risk_in_year_high < 1.05 * result.risk_in_year).all()


def test_plain_lives_count_failures_by_year_however_they_are_cut(monkeypatch):
    source, logs = IN_TIME["a load that helps"]
    result = yearly(source, "method.trials=1e5", "survived_years=20")
    assert (result.method, result.trials) == ("monte_carlo", 100_000)
    assert agrees(result, "lifetime_risk", lifetime(logs, 20))
    assert result.risk_in_year.mean() == pytest.approx(by_year(logs)[20:].mean(), rel=0.09)
    yearly(source, "method.trials=2e4", "survived_years=20", "out=a.zarr")
    monkeypatch.setattr(shards, "_LONGEST", 0)
    topped_up = yearly(source, "method.trials=1e5", "survived_years=20", "out=a.zarr")
    xr.testing.assert_equal(topped_up, result)


@pytest.mark.slow
def test_the_remaining_life_ends_where_a_years_risk_exceeds_the_allowed():
    logs = IN_TIME["ageing"][1]
    new = pipeline.run(AGEING, ["method.target_cov=0.01"])
    stood = pipeline.run(AGEING, ["method.target_cov=0.01", "survived_years=60"])
    # The risk grows by 7 % a year there, which is four standard errors of a year's risk.
    assert (new.remaining_life, stood.remaining_life) == pytest.approx((92, 32), abs=1)
    assert new.remaining_life_low <= new.remaining_life <= new.remaining_life_high
    assert new.remaining_life_low == (new.risk_in_year_high > 5e-5).values.argmax()
    assert new.remaining_life_high == (new.risk_in_year_low > 5e-5).values.argmax()
    assert stood.year.values.tolist() == list(range(61, 101))
    assert agrees(stood, "annual_risk", 2.862e-5)
    assert agrees(stood, "lifetime_risk", lifetime(logs, 60))
    assert (new.verdict, new.worst_year) == ("pass", 100)
    assert pipeline.run(AGEING, ["criterion=worst_year"]).verdict == "fail"


def test_survival_counts_where_most_such_structures_would_have_failed():
    source = study({"R": normal(3, 3), "S": normal(3, 0.5, annual="max")}, "R - S")
    u = np.linspace(-8, 8, 4001)
    standing = np.exp(np.outer([50, 100], stats.norm.logcdf(6 * u))) @ stats.norm.pdf(u)
    assert agrees(
        yearly(source, "survived_years=50"), "lifetime_risk", 1 - standing[1] / standing[0]
    )


def test_an_annual_load_may_be_correlated_with_an_input_that_is_drawn_once():
    source = study({"R": normal(6, 1), "S": normal(0, 1, annual="max")}, "R - S")
    u = np.linspace(-9, 9, 4001)
    kept = stats.norm.logcdf((6 + u + 0.6 * u) / 0.8)
    truth = -np.expm1(100 * kept) @ stats.norm.pdf(u) * (u[1] - u[0])
    assert agrees(yearly(source | {"correlation": [["R", "S", -0.6]]}), "lifetime_risk", truth)


def test_lives_of_several_lengths_and_kinds_share_a_sweep():
    source = study({"S": normal(0, 1, annual="max")}, "3.5 - S", sweep={"service_life": [1, 7, 40]})
    result = yearly(source | {"variants": {"annual": {}, "once": {"S": {"annual": "none"}}}})
    truth = 1 - stats.norm.cdf(3.5) ** np.array([[1, 1], [7, 1], [40, 1]])
    assert agrees(result, "lifetime_risk", truth)
    assert result.risk_in_year.notnull().sum("year").values.tolist() == [[1, 1], [7, 7], [40, 40]]


@pytest.mark.slow
def test_a_corroding_penstock_matches_an_independent_simulation():
    result = yearly(CORRODING, "method.target_cov=0.025")
    assert agrees(result, "lifetime_risk", 3.87e-3, 0.01)
    years = result.sel(year=[1, 10, 50])
    assert agrees(years, "risk_in_year", np.array([3.27e-4, 3.3e-5, 2.6e-5]), 0.05)
    last = result.sel(year=slice(91, 100))[
        ["risk_in_year", "risk_in_year_low", "risk_in_year_high"]
    ].mean()
    assert agrees(last, "risk_in_year", 6.0e-5, 0.05)
    assert agrees(yearly(CORRODING, "survived_years=45"), "lifetime_risk", 2.18e-3, 0.01)


def test_a_thickness_that_corrodes_to_nothing_is_a_failure():
    # So little pressure that the bars alone would carry it.
    inputs = {"rate": normal(0.1, 0.05), "liner_thickness": "25 - rate * age", "water_level": 400}
    result = yearly({"inputs": inputs})
    assert (result.status, result.invalid_trials) == ("ok", 0)
    assert agrees(result, "lifetime_risk", stats.norm.sf(3))


def test_invalid_years_count_in_the_upper_bound_and_give_no_remaining_life():
    result = yearly(study({"x": normal(2, 0.4)}, "sqrt(x - age / 100) + 1"))
    assert (result.status, result.verdict) == ("invalid_trials", "undecided")
    assert result.lifetime_risk_high > stats.norm.sf(2.5)
    assert np.isnan(result.remaining_life)


def test_a_structure_that_cannot_fail_passes_with_a_bound():
    load = {"dist": "uniform", "low": 0, "high": 1, "annual": "max"}
    result = yearly(study({"S": load}, "2 - S - age / 200"), "criterion=worst_year")
    assert (result.status, result.verdict, result.remaining_life) == ("no_failures", "pass", 100)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("structure", "annual", "known_to"),
    [
        ("tunnel_lining", 3.34e-7, 0.03),
        ("gravity_dam", 3.68e-5, 0.03),
        ("sliding_block", 1.44e-5, 0.09),
    ],
)
def test_the_packaged_examples_match_independent_simulations(structure, annual, known_to):
    assert agrees(yearly({"structure": structure}), "annual_risk", annual, known_to)


@pytest.mark.slow
def test_the_kernel_and_workers_change_nothing():
    sweep = ["corrosion_rate.mean=0.02,0.04", "survived_years=5", "proof_test.surge_ratio=0.4"]
    plain = yearly(CORRODING, *sweep)
    compiled = yearly(CORRODING, *sweep, "kernel=compiled")
    assert compiled.kernel == "compiled"
    assert agrees(compiled, "lifetime_risk", plain.lifetime_risk.values, plain.cov.values)
    with local_client(2) as client:
        xr.testing.assert_identical(yearly(CORRODING, *sweep, "out=b.zarr", client=client), plain)


@pytest.mark.slow
@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_an_interrupted_run_resumes_to_the_same_result(watched_tasks, time_model):
    source = net_head(15) | {"sweep": {"limit": [15, 16]}, "method": {"target_cov": 0.025}}
    whole = yearly(source, f"time_model={time_model}", "out=whole.zarr")
    needed = len(watched_tasks)
    watched_tasks.stop_at = 2 * needed - 1
    with pytest.raises(KeyboardInterrupt):
        yearly(source, f"time_model={time_model}")
    xr.testing.assert_identical(yearly(source, f"time_model={time_model}"), whole)
    assert len(watched_tasks) == 2 * needed
    grown = yearly(source, f"time_model={time_model}", "limit=15,16,17", "out=whole.zarr")
    xr.testing.assert_equal(grown.sel(limit=[15, 16]), whole)
