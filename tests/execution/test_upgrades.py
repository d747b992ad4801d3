"""Stores that release 0.1.0 wrote, under this hydrorisk and under edited copies of it."""

import json
import os
import runpy
import shutil
import subprocess
import sys
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from copies import edited_copy

import pipeline
from pipeline.estimators import signature, tally
from pipeline.structures.penstock import mechanics as penstock
from pipeline.structures.spillway import mechanics as spillway

KEPT = Path(__file__).parent / "release-0.1.0"
FINISHED = "outputs/penstock_variants-24d00609aca1.zarr"
ROD = "outputs/rod-7f929029534f.zarr"
HALF = ["method.target_cov=0.006", "kernel=numpy", "liner_thickness=20,25,30,35"]
TREE = ["structure=spillway", "options.uplift_model=uncracked", "out=fault-tree.zarr"]
RISKS = ["annual_risk", "annual_risk_high", "mode_lifetime_risk", "trials"]


@pytest.fixture(autouse=True)
def _kept_stores(_in_an_empty_folder):
    shutil.copytree(KEPT, ".", dirs_exist_ok=True)


def run(*overrides, study=None):
    return pipeline.run(study, ["cluster=inline", *overrides])


def stored(path):
    return xr.open_zarr(KEPT / path, chunks=None).load()


def sampled(tasks):
    return [shard for _, shard in tasks if shard and "\0" not in shard.job]


def test_finished_stores_return_at_once_also_under_their_default_names(watched_tasks):
    for result, path in (
        (run(study="penstock_variants"), FINISHED),
        (run(*TREE, "gate_count=8,9"), "fault-tree.zarr"),
        (runpy.run_path("rod.py")["RESULT"], ROD),
    ):
        assert Path(result.encoding["source"]) == Path(path)
        xr.testing.assert_identical(result, stored(path))
    # The penstock's passing designs get a short trial, for a load that helps.
    assert [size for size, shard in watched_tasks if shard is None] == [3]
    assert all(d["paired"] for d in pipeline.compare(FINISHED)["designs"] if d["ratio"] != 1)


def test_a_half_finished_store_resumes_and_ends_as_the_same_steps_do_today(watched_tasks):
    before = stored("half-finished.zarr")
    assert before.status.values.tolist() == ["ok", "ok", "pending", "pending"]
    resumed = run(*HALF, "out=half-finished.zarr")
    assert min(shard.trials.start for shard in sampled(watched_tasks)) == 65536
    assert (resumed.annual_risk[:2] == before.annual_risk[:2]).all()
    run(*HALF, "liner_thickness=20,25", "out=today.zarr")
    today = run(*HALF, "out=today.zarr")
    # On another processor the search may find another plan.
    assert (np.abs(resumed.annual_risk / today.annual_risk - 1) < 4 * np.sqrt(2) * 0.006).all()


@pytest.mark.slow
def test_they_can_be_added_to():
    finer = run("method.target_cov=0.01", f"out={FINISHED}", study="penstock_variants")
    assert (finer.cov <= 0.01).all()
    assert (stored(FINISHED).cov > 0.01).any()
    grown = run(*TREE, "gate_count=8,9,10")
    now, before = grown[RISKS].sel(gate_count=[8, 9]), stored("fault-tree.zarr")[RISKS]
    # The release added the leaves' errors, which made a tree's interval too wide.
    assert (now.annual_risk < now.annual_risk_high).all()
    assert (now.annual_risk_high < before.annual_risk_high).all()
    now["annual_risk_high"] = before.annual_risk_high
    xr.testing.assert_allclose(now, before, rtol=1e-12, atol=0)
    more = run("area=1,1.1,1.2", f"out={ROD}", study=runpy.run_path("rod.py")["STUDY"])
    assert (more.annual_risk[:2].values == stored(ROD).annual_risk.values).all()


@pytest.mark.slow
def test_a_comment_a_rename_a_moved_file_and_a_new_version_change_nothing():
    copy = edited_copy(
        "later",
        {
            "version.py": ('__version__ = "', '__version__ = "9'),
            "structures/penstock/mechanics.py": ("cracking_force", "force_at_cracking"),
            "estimators/sampler.py": ("_FEWEST_BATCHES", "_LEAST_BATCHES"),
            "estimators/subset.py": ("# Runs go", "# The runs go"),
        },
    )
    structures = copy / "pipeline/structures"
    (structures / "penstock/mechanics.py").rename(structures / "ring.py")
    (structures / "penstock/mechanics.py").write_text(
        "from pipeline.structures.ring import STRUCTURE\n"
    )
    script = f"""
import pipeline
assert pipeline.__version__[0] == "9"
pipeline.run("penstock_variants", progress=True)
pipeline.run(None, {[*HALF, "out=half-finished.zarr"]}, progress=True)
"""
    environment = os.environ | {"PYTHONPATH": str(copy)}
    done = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert f"{FINISHED} already holds" in done.stderr
    assert "going on from the store" in done.stderr


@pytest.mark.slow
def test_changed_equations_are_named_and_the_old_stores_still_open(monkeypatch):
    monkeypatch.setattr(penstock, "GRAVITY", 9.80665)
    with pytest.raises(pipeline.InputError, match="came from earlier equations"):
        run(*HALF, "out=half-finished.zarr")
    with pytest.warns(pipeline.StudyWarning, match="came from earlier equations"):
        assert Path(run(study="penstock_variants").encoding["source"]) != Path(FINISHED)
    xr.testing.assert_identical(pipeline.open_result(FINISHED), stored(FINISHED))
    assert any("earlier equations" in text for text in pipeline.compare(FINISHED)["warnings"])

    monkeypatch.setattr(spillway, "PROTECTING_AIR", spillway.PROTECTING_AIR + 1)
    with pytest.raises(pipeline.InputError, match="came from earlier equations"):
        run(*TREE, "gate_count=8,9")
    rod = runpy.run_path("rod.py")
    changed = replace(rod["STUDY"]["structure"], evaluate=rod["Rod"](1.01))
    with pytest.raises(pipeline.InputError, match="came from earlier equations"):
        run(f"out={ROD}", study=rod["STUDY"] | {"structure": changed})


def test_a_changed_law_counts_as_changed_equations(monkeypatch):
    run("method.trials=100", "out=a.zarr")
    monkeypatch.setattr(
        "pipeline.probability.normal.Normal.from_normal", lambda law, u: law.mean - law.std * u
    )
    with pytest.raises(pipeline.InputError, match="came from earlier equations"):
        run("method.trials=200", "out=a.zarr")


def test_after_a_change_of_method_finished_designs_stay_and_no_tallies_mix(
    monkeypatch, watched_tasks
):
    monkeypatch.setattr(tally, "_GRID", 128)
    signature.signature.cache_clear()
    try:
        resumed = run(*HALF, "out=half-finished.zarr")
    finally:
        signature.signature.cache_clear()
    assert (resumed.annual_risk[:2] == stored("half-finished.zarr").annual_risk[:2]).all()
    assert (resumed.status == "ok").all()
    assert sampled(watched_tasks)[0].trials.start == 0
    assert sum(shard is None for _, shard in watched_tasks) == 1


def test_a_script_that_defines_a_class_resumes_its_own_store(write, watched_tasks):
    shutil.rmtree("outputs")
    first = runpy.run_path("rod.py")["RESULT"]
    watched_tasks.clear()
    write("# A comment.\n" + Path("rod.py").read_text().replace("Rod", "Bar"), "moved/bar.py")
    with warnings.catch_warnings(action="error", category=pipeline.StudyWarning):
        xr.testing.assert_identical(runpy.run_path("moved/bar.py")["RESULT"], first)
    assert watched_tasks == []


@pytest.mark.slow
def test_a_reworded_study_and_a_changed_output_cost_no_trials(watched_tasks):
    rod = runpy.run_path("rod.py")["STUDY"]

    def steel(density):
        outputs = {"mass": pipeline.Output(lambda x: density * x.area)}
        return rod | {"structure": replace(rod["structure"], outputs=outputs)}

    run("out=a.zarr", study=steel(7.0))
    law = "inputs.load={dist:normal,mean:1,std:1,source:%s}"
    first = run("structure=formula", law % "guess", "limit_states.g=3-load")
    watched_tasks.clear()
    assert run("out=a.zarr", study=steel(8.0)).mass.values.tolist() == [8.0, 8.8]
    second = run("structure=formula", law % "survey", "limit_states.g=3 - load")
    assert (second.annual_risk, "survey" in second.study) == (first.annual_risk, True)
    assert watched_tasks == []


@pytest.mark.parametrize(
    ("store", "message"),
    [
        ("helping-load.zarr", "without the test for a load that helps.*and fails"),
        ("below.zarr", "came from earlier equations"),
    ],
)
def test_a_pass_that_is_now_known_to_be_wrong_is_not_handed_back(store, message):
    before = pipeline.open_result(store)
    assert before.verdict == "pass"
    with pytest.raises(pipeline.InputError, match=message):
        run(f"out={store}", study=json.loads(before.study))
    xr.testing.assert_identical(pipeline.open_result(store), before)
    assert run(f"out={store}", "overwrite=true", study=json.loads(before.study)).verdict == "fail"
