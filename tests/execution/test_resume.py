import errno
import os
from pathlib import Path

import dask
import distributed  # noqa: F401  (its settings must exist before a test changes one)
import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.execution import computation, shards

# A life of one year needs no test of its extremes, and so is quick.
AXES = ["liner_thickness=14,25,35", "cluster=inline", "kernel=numpy", "service_life=1"]
METHODS = {
    "monte_carlo": ["method.trials=6e4", "service_life=100"],
    "auto": ["method.target_cov=0.02", "service_life=100"],
    "importance": ["method=importance", "method.target_cov=0.02"],
    "subset": ["method=subset", "method.target_cov=0.2"],
    "form": ["method=form"],
    "linearization": ["method=linearization"],
}


def run(*overrides, out="a.zarr", study=None):
    return pipeline.run(study, [*AXES, *overrides, f"out={out}"])


@pytest.fixture
def tasks(watched_tasks, monkeypatch):
    monkeypatch.setattr(computation, "_TILE", 2)
    monkeypatch.setattr(shards, "_LONGEST", 0)
    return watched_tasks


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_resumed_run_redoes_nothing_and_ends_as_an_uninterrupted_one(tasks, method):
    whole = run(*METHODS[method], out="whole.zarr")
    needed = len(tasks)
    tasks.clear()
    for stop_at in sorted({1, needed - 1}):
        tasks.stop_at = stop_at
        with pytest.raises(KeyboardInterrupt):
            run(*METHODS[method])
        assert not pipeline.open_result("a.zarr").encoding["finished"]
    xr.testing.assert_identical(run(*METHODS[method]), whole)
    xr.testing.assert_identical(run(*METHODS[method], "cluster=local"), whole)
    assert len(tasks) == needed


def test_more_trials_and_more_values_compute_only_what_is_new(tasks):
    run("method.trials=2e4")
    tasks.clear()
    more = ["method.trials=5e4", "liner_thickness=12,14,20,25,35"]
    grown = run(*more)
    assert (
        sum(
            size * len(shard.trials)
            for size, shard in tasks
            if shard and shard.sampler == "monte_carlo"
        )
        == 3 * 30_000 + 2 * 50_000
    )
    xr.testing.assert_identical(grown, run(*more, out="at-once.zarr"))


def test_a_tighter_target_tops_up_and_a_new_variant_leaves_the_others_as_they_were(tasks):
    study = {"variants": {"a": {}}}
    rough = run("method.target_cov=0.1", study=study)
    finer = run("method.target_cov=0.012", study=study)
    assert (rough.cov > 0.012).any()
    assert (finer.cov <= 0.012).all()
    tasks.clear()
    grown = run("method.target_cov=0.012", "variants.b.outer_rebar_area=150", study=study)
    xr.testing.assert_equal(grown[list(finer)].sel(variant=["a"]), finer)
    assert sum(size for size, shard in tasks if shard is None) == 3


@pytest.mark.slow
def test_a_top_up_that_overtakes_an_unfinished_run_ends_as_if_that_had_finished(tasks):
    first, second = (
        ["method.target_cov=0.03"],
        ["method.target_cov=0.015", "liner_thickness=14,20,25,35"],
    )
    run(*first, out="whole.zarr")
    whole = run(*second, out="whole.zarr")
    tasks.stop_at = len(tasks) + 2
    with pytest.raises(KeyboardInterrupt):
        run(*first)
    xr.testing.assert_identical(run(*second), whole)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("seed=1", "seed: 0 then, 1 now"),
        ("method.trials=10", "method.trials: 100 then, 10 now"),
        ("liner_strength.std=30", "inputs.liner_strength.std: 24.0 then, 30.0 now"),
        ("liner_thickness=14,25,40", "sweep.liner_thickness, which has lost values"),
        ("outer_rebar_area=113,150", "its axes"),
        ("service_life=50", "service_life"),
    ],
)
def test_any_other_change_is_refused_with_what_differs(change, message):
    before = run("method.trials=100")
    with pytest.raises(pipeline.InputError, match=message):
        run("method.trials=100", change)
    xr.testing.assert_identical(pipeline.open_result("a.zarr"), before)


@pytest.mark.parametrize("room", [0, 20, 80, 95])
def test_a_full_disk_is_a_clear_error_and_leaves_earlier_results_whole(monkeypatch, room):
    before = run("method.trials=2e4")
    more, written, write = (
        ["method.trials=4e4", "liner_thickness=14,20,25,35"],
        [],
        Path.write_bytes,
    )

    def until_full(path, data):
        written.append(path)
        if len(written) > room:
            write(path, data[:1])
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        return write(path, data)

    with monkeypatch.context() as patched:
        patched.setattr(Path, "write_bytes", until_full)
        with pytest.raises((pipeline.InputError, pipeline.RunError), match="No space left"):
            run(*more)
    xr.testing.assert_equal(
        pipeline.open_result("a.zarr").sel(liner_thickness=[14, 25, 35]), before
    )
    xr.testing.assert_identical(run(*more), run(*more, out="b.zarr"))


@pytest.mark.slow
def test_a_store_opens_whichever_of_its_files_was_the_last_to_appear(monkeypatch):
    before, replace, opened = run("method.trials=100"), os.replace, []

    def then_read(source, target):
        replace(source, target)
        if len(opened) % 7 == 0:
            now = pipeline.open_result("a.zarr").sel(liner_thickness=[14, 25, 35])
            xr.testing.assert_equal(now, before)
        opened.append(target)

    monkeypatch.setattr(os, "replace", then_read)
    run("method.trials=100", "liner_thickness=14,20,25,35")
    assert len(opened) > 150


FRAGILE = """\
import os
import numpy as np
from pipeline import Input, Mode, Structure

def evaluate(x):
    if np.any(x.size == 2):
        {fault}
    return {{"m": Mode(x.load, x.size)}}

STRUCTURE = Structure("fragile", (Input("size"), Input("load")), {{"m": ""}}, evaluate)
"""
LOADED = ["structure=s.py", "load={dist:normal,mean:0,std:1}", "method.trials=2e4", "out=a.zarr"]


@pytest.mark.parametrize(
    ("fault", "cluster", "sizes", "message"),
    [
        (
            "raise ValueError('too big')",
            "cluster=inline",
            "2,0.5,1,1.5",
            "ValueError: too big (s.py, line 7)",
        ),
        pytest.param(
            "os._exit(1)", "cluster.workers=2", "1,2", "its worker died", marks=pytest.mark.slow
        ),
    ],
)
def test_a_design_that_raises_or_kills_its_worker_is_reported_and_the_others_finish(
    write, cli, fault, cluster, sizes, message
):
    write(FRAGILE.format(fault=fault), "s.py")
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        outcome = cli("run", *LOADED, f"size={sizes}", cluster)
    assert outcome.code == 1
    assert "size=2" in outcome.err
    assert message in outcome.err
    assert "1 error" in outcome.out
    result = pipeline.open_result("a.zarr")
    assert (result.status == np.where(result["size"] == 2, "error", "ok")).all()
    assert result.verdict.sel(size=2) == "undecided"


@pytest.mark.slow
def test_a_structures_equations_are_part_of_its_study_whichever_design_comes_first(write, cli):
    write(FRAGILE.format(fault="pass"), "s.py")
    assert cli("run", *LOADED, "size=1,2").code == 0
    write(FRAGILE.format(fault="pass  # a comment"), "s.py")
    assert cli("run", *LOADED, "size=0.5,1,2").code == 0
    write(FRAGILE.format(fault="pass").replace("x.load,", "1.01 * x.load,"), "s.py")
    assert "came from earlier equations" in cli("run", *LOADED, "size=0.5,1,2").err
