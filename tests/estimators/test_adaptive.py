import numpy as np
import pytest
from penstock_reference import AS_BUILT_BY_MODE, ROWS, STUDY
from problems import HARDER, PROBLEMS, estimate, formula, units
from scipy import stats

import pipeline
from pipeline.estimators.search import proposal
from pipeline.study.load import load_study

KNOWN = PROBLEMS | HARDER


def assert_right(found, exact, method=None):
    assert found.status[0] == "ok"
    assert found.method[0] == (method or found.method[0])
    assert abs(found.risk[0] - exact) <= 4 * found.cov[0] * found.risk[0]


@pytest.mark.parametrize("name", KNOWN)
def test_auto_is_right_within_four_of_its_own_standard_errors(name):
    study, exact = KNOWN[name]
    found = estimate(load_study(study, ["method.target_cov=0.02"]))
    assert found.cov[0] <= 0.02
    assert_right(found, exact)


@pytest.mark.parametrize("method", ["importance", "subset"])
@pytest.mark.parametrize("name", ["RP25", "four-branch", "plane at 1e-12", "three modes"])
def test_each_sampler_by_name_is_right(method, name):
    study, exact = KNOWN[name]
    assert_right(estimate(load_study(study, [f"method={method}"])), exact, method)


def test_auto_is_right_on_every_reference_design_of_the_penstock_and_by_mode():
    result = pipeline.run(STUDY, ["method.target_cov=0.02"])
    exact = np.array([risk for _, risk in ROWS.values()])
    assert (result.status == "ok").all()
    assert (np.abs(result.lifetime_risk - exact) <= 4 * result.cov * exact).all()
    assert (result.method == np.where(exact > 0.5, "monte_carlo", "importance")).all()
    built = result.sel(variant="as built")
    # The upper bound lies two standard errors up.
    error = (built.mode_lifetime_risk_high - built.mode_lifetime_risk) / 1.96
    resolved = built.mode_status == "ok"
    assert resolved[[0, 1, 5]].all()
    assert (np.abs(built.mode_lifetime_risk - AS_BUILT_BY_MODE) <= 4 * error)[resolved].all()


def test_a_mode_that_was_not_resolved_is_marked_and_shown_as_a_bound(cli):
    result = pipeline.run(formula(units(2), "1 - x1", "7 - x2"), ["out=a.zarr"])
    assert result.mode_status.values.tolist() == ["ok", "no_failures"]
    assert result.mode_lifetime_risk_high[1] > stats.norm.sf(7)
    assert "<" in next(line for line in cli("show", "a.zarr").out.splitlines() if line[:2] == "g2")


def test_one_tile_serves_designs_from_certain_failure_to_1e_minus_15():
    result = pipeline.run(
        formula(units(2) | {"b": 0}, "b - (x1 + x2)/sqrt(2)"), ["b=range(-3,8.1,0.25)"]
    )
    exact = stats.norm.sf(result.b)
    assert (result.cov <= 0.05).all()
    assert (np.abs(result.lifetime_risk - exact) <= 4 * result.cov * exact).all()


def test_a_region_that_only_one_variant_of_many_has_is_found():
    variants = {f"v{at}": {"b": 5 + at / 100} for at in range(60)} | {"odd": {"c": 4.7}}
    study = formula(units(6) | {"b": 5, "c": 99}, "where(x2 > c, -1, b - x1)", variants=variants)
    odd = pipeline.run(study).sel(variant="odd")
    assert odd.lifetime_risk.item() == pytest.approx(
        stats.norm.sf([5, 4.7]).sum(), rel=4 * odd.cov.item()
    )


def test_max_trials_shows_as_imprecise_with_an_interval_that_holds():
    study, exact = KNOWN["plane at 1e-12"]
    for most in (30, 2000):
        found = estimate(load_study(study, [f"method.max_trials={most}", "method.target_cov=0.01"]))
        assert (found.status[0], found.trials[0]) == ("imprecise", most)
        assert found.low[0] / 2 < exact < 2 * found.high[0]


def test_auto_falls_back_to_subset_simulation_where_no_proposal_is_sound(monkeypatch):
    monkeypatch.setattr(proposal, "_UNSOUND", 0)
    study, exact = KNOWN["RP107"]
    assert_right(estimate(load_study(study)), exact, "subset")


def test_subset_simulation_that_loses_a_region_is_contradicted():
    result = pipeline.run(KNOWN["hidden regions, 30 inputs"][0], ["method=subset"])
    assert (result.status, result.verdict) == ("contradicted", "undecided")


def test_a_rare_invalid_region_is_found_and_counts_in_the_upper_bound():
    result = pipeline.run(formula(units(2), "6 - x1 + 0*sqrt(x2 + 4.5)"))
    assert result.status == "invalid_trials"
    assert result.lifetime_risk_high.item() == pytest.approx(stats.norm.sf(4.5), rel=0.3)


def test_a_number_of_trials_alone_means_plain_monte_carlo():
    def method(study, *overrides):
        return load_study(study, overrides).method.model_dump()

    assert method(None)["name"] == "auto"
    assert method("penstock_sweep", "method.trials=10") == {"name": "monte_carlo", "trials": 10}
    assert method({"method": {"trials": 10}})["name"] == "monte_carlo"
    assert method({"method": {"trials": 10}}, "method=form")["name"] == "form"
    with pytest.raises(pipeline.InputError, match="is a setting of method=monte_carlo"):
        method(None, "method=auto", "method.trials=10")


def test_risks_too_small_for_floats_have_no_failures_and_do_not_disturb_their_tile():
    study = formula(units(1) | {"t": 3}, "t - x1", sweep={"t": [4, 12, 25, 35, 45, 190]})
    found = estimate(load_study(study, ["method.max_trials=1e5", "kernel=numpy"]))
    assert found.status.tolist() == ["ok"] * 2 + ["no_failures"] * 4
    assert (abs(found.risk[:2] / stats.norm.sf([4, 12]) - 1) < 4 * found.cov[:2]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_driver_has_no_direction_where_that_is_noise(seed):
    study = formula(units(3), "5 - abs(x1) - x2 + 0.001 * x3")
    result = pipeline.run(study, ["cluster=inline", f"seed={seed}"])
    assert result.input_direction.values.tolist() == [0, 1, 0]
