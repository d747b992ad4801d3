"""Stores that release 0.2.0 wrote: they open and go on, or say that they were corrected."""

import json
import warnings
import zipfile
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from risks import annual_load, lognormal

import pipeline

ROD, ANCHORS = "outputs/rod-e15e462d2ffb.zarr", "outputs/anchors-dd3ebfeb02c0.zarr"
RIGHT = [ROD, "yearly.zarr", "tree.zarr", "copies.zarr"]
CORRECTED = {ANCHORS: "parts", "cracked-dam.zarr": "uplift_model"}
# The store's own record of this study lacks the gate that the release dropped.
ANCHORS_AS_WRITTEN = {
    "name": "anchors",
    "service_life": 50,
    "kernel": "numpy",
    "inputs": {"head": annual_load(100, 0.1)},
    "parts": {
        "apron": {
            "structure": "formula",
            "inputs": {"anchor_strength": lognormal(250, 0.15)},
            "limit_states": {"anchor": "anchor_strength - head"},
            "tree": {"top": "anchors", "anchors": {"or": ["anchor"], "copies": 40}},
        }
    },
}


@pytest.fixture(autouse=True)
def _kept_stores(_in_an_empty_folder):
    for archive in Path(__file__).parent.glob("release-0.2.0*.zip"):
        with zipfile.ZipFile(archive) as kept:
            kept.extractall()


def stored(path):
    return xr.open_zarr(path, chunks=None).load()


def run_again(store, *overrides):
    study = ANCHORS_AS_WRITTEN if store == ANCHORS else json.loads(stored(store).study)
    return pipeline.run(study, ["cluster=inline", *overrides])


@pytest.mark.parametrize("store", RIGHT)
def test_a_finished_store_returns_at_once_and_with_no_warning(store, watched_tasks, cli):
    before = stored(store)
    xr.testing.assert_identical(run_again(store, f"out={store}"), before)
    assert watched_tasks == []
    assert "0.2.0" not in cli("show", store).err


def test_a_store_is_found_under_its_default_name():
    assert Path(run_again(ROD).encoding["source"]) == Path(ROD)


def test_a_half_finished_store_goes_on_and_its_finished_designs_keep_their_numbers():
    before = stored("half-finished.zarr")
    assert before.status.values.tolist() == ["ok", "ok", "pending", "pending"]
    resumed = run_again("half-finished.zarr", "out=half-finished.zarr")
    assert (resumed.annual_risk[:2] == before.annual_risk[:2]).all()
    fresh = run_again("half-finished.zarr", "out=fresh.zarr")
    assert (np.abs(resumed.annual_risk / fresh.annual_risk - 1) < 4 * np.sqrt(2) * 0.004).all()


def test_a_store_whose_copies_were_sampled_one_by_one_keeps_its_numbers_and_can_grow():
    before, risks = stored("copies.zarr"), ["annual_risk", "annual_risk_high", "mode_lifetime_risk"]
    grown = run_again("copies.zarr", "R.mean=330,350,370", "out=copies.zarr")
    xr.testing.assert_allclose(grown[risks].isel({"R.mean": [0, 1]}), before[risks], rtol=1e-12)
    finer = run_again("copies.zarr", "method.target_cov=0.008", "out=copies.zarr")
    assert (finer["cov"] <= 0.008).all()
    assert (np.abs(finer.annual_risk / grown.annual_risk - 1) < 4 * grown["cov"]).all()


def test_a_store_with_a_proof_test_gains_the_risk_of_that_test():
    before = stored("proof-test.zarr")
    result = run_again("proof-test.zarr", "out=proof-test.zarr")
    assert abs(result.annual_risk / before.annual_risk - 1) <= 4 * np.sqrt(2) * before["cov"]
    # The strength is lognormal, with a mean of 300 and a cov of 0.1, and the test load is 230.
    error = (result.proof_test_risk_high - result.proof_test_risk) / 1.96
    assert abs(result.proof_test_risk - 4.478e-3) < 4 * error


@pytest.mark.parametrize(("store", "key"), CORRECTED.items())
def test_a_store_of_a_corrected_kind_warns_and_is_not_added_to(store, key, cli):
    before = stored(store)
    for command in ("show", "compare"):
        done = cli(command, store, *[store][: command == "compare"])
        assert done.code == 0
        assert f"for a study with `{key}`" in " ".join((done.err + done.out).split())
    with pytest.raises(pipeline.InputError, match="overwrite=true"):
        run_again(store, f"out={store}")
    xr.testing.assert_identical(pipeline.open_result(store), before)


@pytest.mark.slow
def test_a_picture_and_a_report_of_such_a_store_warn_too(cli):
    assert "`parts`" in cli("plot", ANCHORS, "-o", "a.png").err
    assert "`parts`" in cli("report", ANCHORS, "-o", "a.html").err
    assert "Run the study again" in Path("a.html").read_text("utf-8")


def test_a_corrected_study_gets_a_new_store_beside_the_old_one():
    with warnings.catch_warnings(action="ignore"):
        result = run_again(ANCHORS)
    assert Path(result.encoding["source"]) != Path(ANCHORS)
    assert (stored(ANCHORS).verdict, result.verdict) == ("pass", "fail")
