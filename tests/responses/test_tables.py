"""Responses from a table of finished runs."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from costly import RING_STUDY, hoop_stress, normal, ring_risk, ring_table, stress_with_step

import pipeline
from pipeline.study.load import load_study

THICKNESSES = [0.6, 1.0]
RISKS = np.array([ring_risk(own) for own in THICKNESSES])


def study_of(runs, **keys):
    responses = RING_STUDY["responses"] | {"runs": runs}
    changes = {"responses": responses, "sweep": {"thickness": THICKNESSES}, "cluster": "inline"}
    return RING_STUDY | changes | {"with_worst_year": False} | keys


def test_the_quadrature_of_the_ring_gives_the_known_figures():
    assert hoop_stress(0.6, 1, 8000) == pytest.approx(2.2343, abs=5e-5)
    assert pytest.approx([2.156e-4, 1.962e-6], rel=5e-4) == RISKS


def test_a_wide_table_gives_the_risks_its_error_a_picture_and_a_report(cli, write):
    table = pd.DataFrame(ring_table(40, 5.7, 0))
    table.assign(thickness=1000 * table["thickness"]).rename(
        columns={"thickness": "thickness, mm"}
    ).to_csv(file := write("", "site/runs.csv"), index=False)
    before, study = file.read_bytes(), write(yaml.safe_dump(study_of("runs.csv")), "site/ring.yaml")
    printed = cli("run", study, "out=ring.zarr").out
    result = pipeline.open_result("ring.zarr")
    assert (abs(result["annual_risk"] / RISKS - 1) < 4 * result["cov"]).all()
    assert result["verdict"].values.tolist() == ["fail", "pass"]
    assert (result.attrs["model_runs"], file.read_bytes()) == (40, before)
    assert "fitted to 40 runs" in printed
    assert "root mean square error" in printed
    assert Path("ring-responses.png").is_file()

    page = pipeline.write_report(result, "ring.html").read_text("utf-8")
    assert "fitted to 40 runs" in page
    # The median of the highest pressure in 50 years, and that of the rock.
    assert f"this design: {hoop_stress(1.0, 1.03087, 7662.6):.3f}" in page
    compared = pipeline.compare(result)["designs"][0]
    assert compared["ratio_low"] < RISKS[1] / RISKS[0] < compared["ratio_high"]
    assert not compared["paired"]


@pytest.mark.slow
def test_a_rough_fit_widens_the_intervals_until_they_hold_the_truth():
    runs = ring_table(30, 5.7, 0)
    runs["hoop_stress"] *= np.random.default_rng(0).normal(1, 0.02, 30)
    result = pipeline.run(study_of(runs), ["method.target_cov=0.01", "with_worst_year=true"])
    assert ((result["annual_risk_low"] < RISKS) & (result["annual_risk_high"] > RISKS)).all()
    for name in ("annual_risk", "worst_year_risk"):
        assert (result[f"{name}_high"] > 1.3 * result[name]).all()
    assert (result["status"] == "imprecise").all()


@pytest.mark.parametrize(
    "method",
    ["auto", *(pytest.param(own, marks=pytest.mark.slow) for own in ("monte_carlo", "form"))],
)
def test_a_narrow_table_never_passes_whatever_the_method(method):
    result = pipeline.run(study_of(ring_table(30, 2, 0, stress_with_step), method=method))
    assert (result["status"] == "extrapolated").all()
    assert (result["verdict"] == "undecided").all()
    assert (result["annual_risk_high"] == 1).all()


@pytest.mark.slow
def test_the_next_runs_that_it_writes_cure_a_narrow_table():
    tables = [ring_table(20, 2, 0)]
    for _ in range(4):
        result = pipeline.run(study_of(tables), ["out=ring.zarr", "overwrite=true"])
        if (result["status"] == "ok").all():
            break
        # Each is filled in where it stands, so the next must get another name.
        [file] = {str(own) for own in Path().glob("ring-next-runs*.csv")} - {*map(str, tables)}
        assert file in result.attrs["warnings"]
        asked = pd.read_csv(file)
        asked["hoop_stress [MPa]"] = hoop_stress(*asked.values.T[:3])
        asked.to_csv(file, index=False)
        tables.append(file)
    assert len(tables) > 1
    assert (result["status"] == "ok").all()
    assert (abs(result["annual_risk"] / RISKS - 1) < 4 * result["cov"]).all()


@pytest.mark.slow
def test_a_design_outside_the_tables_range_is_extrapolated_and_its_neighbours_are_not():
    study = study_of(
        ring_table(40, 5.7, 0, thicknesses=(0.4, 0.9)), sweep={"thickness": [0.8, 1.0]}
    )
    assert pipeline.run(study)["status"].values.tolist() == ["ok", "extrapolated"]


HIDDEN = {
    "by another mode": {
        "inputs": RING_STUDY["inputs"] | {"flaw": normal(0, 1)},
        "limit_states": {"cracking": "2 * strength - hoop_stress", "joint": "3.4 - flaw"},
    },
    "by another section": {
        "sweep": {},
        "sections": {"thin": {"length": 6}, "thick": {"length": 6, "thickness": 2.5}},
    },
    "by a proof test": {"proof_test": {"pressure": 2.1}, "sweep": {"thickness": [1.2]}},
}


@pytest.mark.slow
@pytest.mark.parametrize("case", HIDDEN)
def test_an_extrapolation_that_has_no_share_of_the_risk_still_keeps_a_design_from_passing(case):
    runs = ring_table(40, 2 if case == "by another mode" else 5.7, 0)
    result = pipeline.run(study_of(runs, **HIDDEN[case]))
    assert (result["annual_risk"] < 3e-5).all()
    assert (result["status"] == "extrapolated").all()
    assert (result["verdict"] == "undecided").all()
    assert "next-runs.csv" in result.attrs["warnings"]


@pytest.mark.slow
def test_a_far_mode_passes_if_the_runs_reach_far_enough_towards_it():
    result = pipeline.run(study_of(ring_table(40, 5.7, 0), **HIDDEN["by another mode"]))
    assert (result["verdict"] == "pass").all()


@pytest.mark.slow
def test_a_run_without_a_response_is_not_dropped():
    runs = ring_table(40, 5.7, 0)
    for name, value in zip(runs, (1.0, 1.3, 7000, None), strict=True):
        runs[name].append(value)
    design = pipeline.run(study_of(runs)).sel(thickness=1.0)
    assert (design["status"].item(), design["verdict"].item()) == ("invalid_trials", "undecided")
    assert "1 of 41 runs failed" in design.attrs["warnings"]


@pytest.mark.slow
def test_the_stored_study_repeats_the_result_and_a_store_can_grow():
    result = pipeline.run(study_of(ring_table(30, 5.7, 0)), ["out=a.zarr"]).load()
    stored = json.loads(result.attrs["study"])
    assert pipeline.run(stored, ["cluster=inline", "out=b.zarr"]).equals(result)
    grown = pipeline.run(stored, ["cluster=inline", "out=a.zarr", "thickness=0.6,0.8,1"])
    assert grown["annual_risk_high"].sel(thickness=THICKNESSES).equals(result["annual_risk_high"])
    with pytest.raises(pipeline.InputError, match="holds another study"):
        pipeline.run(study_of(ring_table(31, 5.7, 0)), ["out=a.zarr"])


def test_a_run_that_stands_twice_counts_once_and_its_repeat_replaces_a_failure():
    runs = ring_table(10, 5, 0)
    failed = runs | {"hoop_stress": [None] * 10}
    table = load_study(study_of([failed, runs, runs, failed])).responses.table
    assert table.values.ravel().tolist() == runs["hoop_stress"]


def test_a_word_in_place_of_a_response_is_refused_with_advice_to_keep_the_row(write):
    write(
        "thickness,pressure,rock_modulus,hoop_stress\n1,1,8000,2\n1,2,8000,diverged\n", "runs.csv"
    )
    with pytest.raises(pipeline.InputError, match=r"line 3.*keep its row and empty the cell"):
        load_study(study_of("runs.csv"))


def test_a_column_of_an_input_that_the_model_is_not_said_to_take_is_named():
    pd.DataFrame(ring_table(10, 5, 0)).assign(strength=range(10)).to_csv("runs.csv", index=False)
    assert any(
        "a column for strength" in text for text in load_study(study_of("runs.csv")).warnings
    )
