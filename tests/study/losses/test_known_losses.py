"""Expected losses and F-N curves beside publications and quadratures."""

import numpy as np
import pytest
from dams import DENSITY, LEVELS, UPGRADES, assert_near, beyond, total_risk, wall
from risks import normal, quiet_run
from scipy import stats

import pipeline

FINE = pytest.param(0.005, marks=pytest.mark.slow)
EUROS = {"formula": "1000 * height", "unit": "EUR", "discount_rate": 0.05}


@pytest.mark.parametrize("cov", [0.03, FINE])
@pytest.mark.parametrize(
    ("modes", "combine", "risk", "loss"),
    [
        (2, "largest", 0.066862, 1.783422),
        (2, "sum", 0.066862, 2.135986),
        (2, "weakest", 0.066862, 1.744055),
        (5, "largest", 0.181713, 3.868158),
        (5, "sum", 0.181713, 6.920471),
        (5, "weakest", 0.181713, 2.197022),
    ],
)
def test_the_cases_of_total_risk(modes, combine, risk, loss, cov):
    result = quiet_run(total_risk(modes, combine), f"method.target_cov={cov}")
    assert_near(result, "annual_risk", risk)
    assert_near(result, "expected_loss", loss)
    assert (result.expected_loss_high / result.expected_loss).item() < 1 + 2.2 * cov
    assert result.background_loss.item() == pytest.approx(1.426709, rel=2e-3)


@pytest.mark.parametrize("cov", [0.04, FINE])
def test_the_upgrades_of_a_dam_agree_with_their_quadrature(cov):
    result = quiet_run(UPGRADES, f"method.target_cov={cov}")
    truths = {
        "existing": (7.907e-5, 4.184e-3, 1.28e-5, 4.063e6),
        "spillway": (4.104e-5, 1.151e-3, 1.78e-7, 2.110e6),
        "parapet": (6.892e-5, 2.758e-3, 2.63e-6, 3.542e6),
        "filter": (2.478e-5, 2.269e-3, 1.22e-5, 1.275e6),
    }
    for name, (risk, lives, at_100, present) in truths.items():
        design = result.sel(variant=name, loss="lives")
        assert_near(design, "annual_risk", risk)
        assert_near(design, "expected_loss", lives)
        assert_near(design, "present_loss", present)
        point = design.isel(fn_point=design.fn_loss.values == 100)
        assert abs(point.fn_risk - at_100) < (point.fn_risk_high - point.fn_risk_low) + at_100 / 200
    if cov < 0.01:
        assert result.requirements_met.values.tolist() == [False, True, False, False]


@pytest.mark.parametrize("kernel", ["numpy", pytest.param("compiled", marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", ["auto", "monte_carlo"])
def test_a_loss_is_that_of_the_failures_and_not_of_the_central_load(method, kernel):
    result = quiet_run(wall(), "height=2,2.5", f"method={method}", f"kernel={kernel}")
    for height in (2, 2.5):
        assert_near(result.sel(height=height), "expected_loss", beyond(height, 10 * LEVELS**2))


@pytest.mark.parametrize(
    ("formula", "truth"),
    [
        ("1 + 1e7 * (load > 5.5)", beyond(3, 1) + 1e7 * beyond(5.5, 1)),
        ("exp(5 * load)", beyond(3, np.exp(5 * LEVELS))),
        ("1 + 1e6 * (crowd > 4)", beyond(3, 1) * (1 + 1e6 * beyond(4, 1))),
        ("exp(3 * crowd)", beyond(3, 1) * np.exp(4.5)),
    ],
)
def test_a_rare_large_loss_is_sampled_as_well_as_a_common_one(formula, truth):
    study = wall(formula)
    study["inputs"] |= {"crowd": normal(0, 1)} if "crowd" in formula else {}
    result = quiet_run(study)
    assert_near(result, "expected_loss", truth)
    assert (result.expected_loss_high / result.expected_loss).item() < 1.12


def test_a_rare_mode_with_a_large_loss_is_found():
    study = wall({"overtops": 1, "slides": 1e9})
    study["inputs"]["friction"] = normal(6, 1)
    study["limit_states"]["slides"] = "friction"
    assert_near(quiet_run(study), "expected_loss", beyond(3, 1) + 1e9 * stats.norm.sf(6))


@pytest.mark.parametrize("survived", [0, 10])
def test_a_loss_is_taken_in_the_year_of_the_first_failure_and_discounted_from_there(survived):
    study = wall("100 * age + load^2", 30, unit="EUR") | {"cost": EUROS}
    study["inputs"]["height"] = normal(2.8, 0.3)
    study["cost"] = EUROS | {"formula": 500}
    result = quiet_run(study, f"survived_years={survived}", "method.target_cov=0.02")
    heights, ages = 2.8 + 0.3 * LEVELS[:, None], np.arange(survived + 1, 31)
    each, stands = stats.norm.sf(heights), stats.norm.cdf(heights)
    losses = each * (100 * ages + 1) + heights * stats.norm.pdf(heights)
    by_year = DENSITY @ (losses * stands ** (ages - 1)) / (DENSITY @ stands**survived)
    assert_near(result, "present_loss", by_year @ 1.05 ** (survived - ages))
    assert result.total_cost.item() == pytest.approx(500 + result.present_loss.item())
    over_life = (result.expected_loss * result.lifetime_risk / result.annual_risk).item()
    assert over_life == pytest.approx(by_year.sum(), rel=0.08)


def test_a_swept_past_gives_each_design_its_own_present_loss():
    study = wall(1000, 20, unit="EUR") | {"cost": EUROS}
    result, each = quiet_run(study, "survived_years=0,15"), beyond(3, 1)
    for survived in (0, 15):
        years = np.arange(1, 21 - survived)
        truth = 1000 * each * np.sum((1 - each) ** (years - 1) / 1.05**years)
        assert result.present_loss.sel(survived_years=survived) == pytest.approx(truth, rel=0.15)


def test_a_design_that_cannot_fail_loses_nothing_and_one_that_must_fail_loses_all():
    study = wall("10 + load^2")
    study["limit_states"]["overtops"] = "height - min(max(load, -1), 1)"
    safe, lost = (quiet_run(study, f"height={h}", "method.max_trials=1e5") for h in (2, -2))
    assert safe.expected_loss.item() == 0
    assert_near(lost, "expected_loss", 11)


def test_a_loss_that_is_no_number_in_some_failures_is_never_tolerable():
    result = quiet_run(wall("sqrt(3.3 - load)", tolerable={"expected": 1}))
    assert np.isnan(result.expected_loss.item())
    assert not result.requirements_met.item()
    assert result.status.item() == "invalid_trials"


@pytest.mark.parametrize(
    "tolerable",
    [{"expected": 0.05}, {"f_times_n": 0.05}, {"n": [10, 1000], "f": [5e-3, 5e-5]}],
    ids=str,
)
def test_a_design_above_the_tolerable_limit_is_never_recommended(tolerable):
    """A loss of 100 is tolerable up to a risk of 5e-4, which a height of 3.29 has."""
    study = wall(100, tolerable=tolerable) | {"allowed_annual_risk": 0.01, "objective": "height"}
    result = quiet_run(study, "height=3,3.2,3.4")
    assert result.requirements_met.values.tolist() == [False, False, True]
    sized = pipeline.size(study, ["cluster=inline", "kernel=numpy"], vary={"height": (3, 4, 0.1)})
    assert sized["design"]["height"] in (pytest.approx(3.3), pytest.approx(3.4))


@pytest.mark.parametrize("step", [(0.1,), ()])
def test_size_finds_the_least_total_cost_among_the_designs_that_pass(step):
    study = wall(1e7, unit="EUR") | {"cost": EUROS, "allowed_annual_risk": 0.01}
    totals = 1000 * LEVELS + 1e7 * stats.norm.sf(LEVELS) / 1.05
    options = {"overrides": ["cluster=inline", "kernel=numpy"], "vary": {"height": (2, 6, *step)}}
    sized = pipeline.size(study, **options)
    assert sized["design"]["height"] == pytest.approx(LEVELS[totals.argmin()], abs=0.1)
    assert sized["costs"]["total_cost"] == pytest.approx(totals.min(), rel=0.01)
    strict = pipeline.size(study | {"allowed_annual_risk": 1e-6}, **options)
    assert strict["design"]["height"] == pytest.approx(stats.norm.isf(1e-6), abs=0.1)


def test_compare_gives_the_benefit_and_the_cost_of_a_life_saved():
    study = wall(100, 10) | {"cost": EUROS, "variants": {"low": {}, "high": {"height": 4}}}
    study["losses"]["damage"] = {"if_fails": 5e4, "unit": "EUR"}
    result = quiet_run(study, "method.target_cov=0.005")
    [high] = (own for own in pipeline.compare(result)["designs"] if own["name"] == "high")
    fewer, annuity = beyond(3, 1) - beyond(4, 1), (1 - 1.05**-10) / 0.05
    assert high["benefit_over_cost"] == pytest.approx(5e4 * fewer * annuity / 1000, rel=0.03)
    truth = (1000 / annuity - 5e4 * fewer) / (100 * fewer)
    assert high["cost_per_life_saved"] == pytest.approx(truth, rel=0.05)
