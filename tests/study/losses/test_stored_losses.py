"""Losses in a store: continued, changed, and computed by workers."""

import numpy as np
import pytest
from dams import LEVELS, assert_near, beyond, wall
from risks import quiet_run

import pipeline

COST = {"formula": "price * height", "unit": "EUR", "discount_rate": 0.03}
STUDY = wall(years=5, unit="EUR") | {"cost": COST, "sweep": {"height": [2.5, 3]}}
STUDY["inputs"]["price"] = 2
OF_LOSSES = ["expected_loss", "expected_loss_high", "fn_risk", "total_cost"]


def test_an_interrupted_run_ends_with_the_same_losses(watched_tasks):
    whole = quiet_run(STUDY, "method.target_cov=0.01")
    watched_tasks.stop_at = 2 * len(watched_tasks) - 1
    with pytest.raises(KeyboardInterrupt):
        quiet_run(STUDY, "method.target_cov=0.01", "out=a.zarr")
    continued = quiet_run(STUDY, "method.target_cov=0.01", "out=a.zarr")
    assert continued[OF_LOSSES].equals(whole[OF_LOSSES])


def test_more_trials_narrow_a_stored_loss():
    rough = quiet_run(STUDY, "out=a.zarr").load()
    fine = quiet_run(STUDY, "out=a.zarr", "method.target_cov=0.005")
    widths = [own.expected_loss_high / own.expected_loss_low for own in (rough, fine)]
    assert (widths[1] < widths[0]).all()
    assert_near(fine.sel(height=3), "expected_loss", beyond(3, 10 * LEVELS**2))


@pytest.mark.parametrize("change", ["losses.lives.if_fails=load", "cost.discount_rate=0.1"])
def test_a_store_is_not_reused_for_other_losses(change):
    quiet_run(STUDY, "out=a.zarr")
    with pytest.raises(pipeline.InputError, match="holds another study"):
        quiet_run(STUDY, "out=a.zarr", change)


@pytest.mark.parametrize(
    ("wide", "tight"),
    [("expected=10", "expected=0.2"), ("f=[1, 1]", "f=[3e-3, 3e-3]")],
)
def test_another_tolerable_limit_or_cost_judges_the_stored_trials_anew(wide, tight, watched_tasks):
    line = ["losses.lives.tolerable.n=[1, 2]"] * wide.startswith("f")
    first = quiet_run(STUDY, "out=a.zarr", *line, f"losses.lives.tolerable.{wide}").load()
    changes = [*line, f"losses.lives.tolerable.{tight}", "cost.formula=price * height + 1"]
    watched_tasks.clear()
    second = quiet_run(STUDY, "out=a.zarr", *changes)
    assert first.requirements_met.values.tolist() == [True, True]
    assert second.requirements_met.values.tolist() == [False, True]
    np.testing.assert_allclose(second.total_cost, first.total_cost + 1)
    assert watched_tasks == []


@pytest.mark.slow
def test_workers_give_the_same_losses():
    inline, local = (
        quiet_run(STUDY, "method.target_cov=0.003", *own)
        for own in ([], ["cluster=local", "cluster.workers=2"])
    )
    assert local[OF_LOSSES].equals(inline[OF_LOSSES])


def test_a_study_without_losses_has_none_of_their_variables():
    result = quiet_run(wall(), "losses=null")
    assert [name for name in (*result.variables, *result.dims) if "loss" in name] == []


def test_inputs_may_have_the_names_of_the_new_variables():
    study = wall("loss * expected_loss", unit="EUR") | {"cost": COST | {"formula": "cost"}}
    study["sweep"] = {"cost": [1, 2], "loss": [3, 4], "expected_loss": [1], "total_cost": [0]}
    study["inputs"] |= dict.fromkeys(study["sweep"], 1)
    study["limit_states"]["overtops"] += " + total_cost"
    result = quiet_run(study)
    for row in pipeline.compare(result)["designs"]:
        loss = row["losses"]["lives"]["expected_loss"]
        assert loss == pytest.approx(row["design"]["loss"] * row["annual_risk"])
        assert row["costs"]["total_cost"] == pytest.approx(row["design"]["cost"] + loss / 1.03)
    assert len(pipeline.table(result)) == 4
    assert pipeline.write_report(result, "a.html").is_file()


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("losses.lives.if_fails=-1", "not a loss of 0 or more"),
        ("losses.lives.if_fails=peple", "peple"),
        ("losses.lives.if_fails={topples: 1}", "topples"),
        ("losses.lives.combine=most", "losses.lives.combine"),
        ("losses.lives.if_fail=1", "if_fails"),
        ("losses.lives.tolerable.f_times_n=0", "tolerable.f_times_n"),
        ("losses.lives.tolerable={n: [1, 10], f: [1e-3]}", "losses.lives.tolerable"),
        ("cost.discount_rate=3", "write 3 % as 0.03"),
        ("cost.unit=null", "cost.unit: is missing"),
        ("method=form", "losses"),
        ("time_model=lifetime", "time_model"),
    ],
)
def test_bad_losses_are_refused_by_their_key(override, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(STUDY, [override])


def test_a_mode_without_a_loss_is_refused():
    study = wall({"overtops": 1})
    study["limit_states"]["slides"] = "4 + load"
    with pytest.raises(pipeline.InputError, match="gives no loss for slides"):
        pipeline.check(study)
