import itertools
import json

import numpy as np
import pytest
import xarray as xr

import pipeline
from pipeline.study.load import load_study


def axes(study=None, *overrides):
    return {axis.name: list(axis.values) for axis in load_study(study, overrides).grid.axes}


@pytest.mark.slow
def test_a_three_axis_sweep_puts_every_value_in_its_own_cell(run):
    sweep = {
        "service_life": [100, 10],
        "liner_thickness": [18, 14, 16],
        "liner_strength.std": [20, 30, 40, 50],
    }
    result = run(study={"sweep": sweep}, trials=4000)
    assert result.annual_risk.dims == tuple(sweep)
    assert len(np.unique(result.mode_lifetime_risk.values.reshape(24, 6), axis=0)) == 24
    for life, thickness, std in list(itertools.product(*sweep.values()))[::5]:
        alone = run(
            f"service_life={life}",
            f"inputs.liner_thickness={thickness}",
            f"inputs.liner_strength.std={std}",
            trials=4000,
        )
        cell = result.sel(dict(zip(sweep, (life, thickness, std), strict=True)))
        assert cell.annual_risk.item() == alone.annual_risk.item()
        assert (cell.mode_lifetime_risk.values == alone.mode_lifetime_risk.values).all()


def test_variants_may_change_numbers_laws_options_and_the_life(run):
    variants = {
        "fixed": {"outer_rebar_strength": 280},
        "random": {"liner_thickness": {"dist": "normal", "mean": 16, "std": 2}},
        "edited": {"liner_strength.std": 60, "service_life": 20},
        "printed": {"options": {"temperature_sign": "as_printed"}},
    }
    alone = {
        "fixed": ["outer_rebar_strength=280"],
        "random": ["liner_thickness={dist:normal,mean:16,std:2}"],
        "edited": ["liner_strength.std=60", "service_life=20"],
        "printed": ["options.temperature_sign=as_printed"],
    }
    result = run("inputs.outer_rebar_area=60,80", study={"variants": variants})
    assert result.annual_risk.dims == ("outer_rebar_area", "variant")
    for name, overrides in alone.items():
        expected = run("inputs.outer_rebar_area=60,80", *overrides).annual_risk.values
        assert (expected > 0).all()
        assert (result.annual_risk.sel(variant=name).values == expected).all()


@pytest.mark.parametrize(
    ("typed", "values"),
    [
        ("20,25,30", [20, 25, 30]),
        ("choice(30,20)", [30, 20]),
        ("range(20,26,2)", [20, 22, 24]),
        ("range(0.1,0.4,0.1)", [0.1, 0.2, 0.3]),
        ("range(26,20,-3)", [26, 23]),
        ("sort(range(1,6,2),reverse=true)", [5, 3, 1]),
        ("12,5", [12, 5]),
    ],
)
def test_hydras_sweeps_become_axes(typed, values):
    assert axes(None, f"inputs.liner_thickness={typed}") == {"liner_thickness": values}


@pytest.mark.parametrize(
    ("given", "values"),
    [
        ({"from": 20, "to": 24, "step": 2}, [20, 22, 24]),
        ({"from": 0.1, "to": 0.3, "step": 0.1}, [0.1, 0.2, 0.3]),
        ({"from": 20, "to": 30, "count": 3}, [20, 25, 30]),
        ({"from": 5, "to": 80, "count": 5, "log": True}, [5, 10, 20, 40, 80]),
        (np.array([20, 30]), [20, 30]),
    ],
)
def test_a_files_ranges_include_both_ends(given, values):
    assert axes({"sweep": {"liner_thickness": given}}) == {"liner_thickness": values}


def test_an_override_fixes_replaces_edits_or_deletes_a_files_axis():
    assert list(axes("penstock_sweep", "inputs.liner_thickness=25")) == ["outer_rebar_area"]
    assert list(axes("penstock_sweep", "~sweep.outer_rebar_area")) == ["liner_thickness"]
    assert axes("penstock_sweep", "~sweep") == {}
    assert axes("penstock_sweep", "inputs.liner_thickness=21,22")["liner_thickness"] == [21, 22]
    assert axes("penstock_sweep", "sweep.liner_thickness.count=2")["liner_thickness"] == [20, 40]
    assert axes({"sweep": {"liner_strength.std": [1, 2]}}, "inputs.liner_strength.cov=0.1") == {}


def test_naming_dist_replaces_a_law_and_leaving_it_out_edits_it():
    inputs = {
        "winter_air_temperature": {"mean": -28},
        "summer_air_temperature": {"dist": "normal", "mean": 30, "std": 2},
        "liner_strength": {"cov": 0.1},
    }
    study = load_study({"inputs": inputs})
    resolved = study.resolved["inputs"]
    assert resolved["winter_air_temperature"] == {
        "dist": "normal",
        "mean": -28,
        "std": 4.62,
        "annual": "min",
    }
    assert resolved["summer_air_temperature"] == inputs["summer_air_temperature"]
    assert resolved["liner_strength"] == {"dist": "normal", "mean": 300, "cov": 0.1}
    [warning] = [text for text in study.warnings if "requirements" not in text]
    assert "summer_air_temperature" in warning
    assert "annual: max" in warning


def test_the_stored_study_runs_again_to_the_same_result(run, write):
    first = run("seed=3", "inputs.liner_strength.std=30,60", study="penstock_variants")
    again = pipeline.run(write(first.attrs["study"]), ["out=again.zarr"])
    xr.testing.assert_identical(first, again.assign_attrs(input_files="{}"))
    assert json.loads(first.attrs["versions"])["numpy"] == np.__version__


def test_a_million_designs_are_within_the_limit():
    overrides = ["liner_thickness=range(20,40,0.02)", "outer_rebar_area=range(80,180,0.1)"]
    assert load_study(None, overrides).grid.size == 1_000_000
