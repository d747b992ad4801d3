"""Requirements, a study's limit states beside a structure's modes, and "Not checked"."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.study.load import load_study
from pipeline.study.utilisation import utilisation

ROW = "requirements.outer_row=outer_rebar_area >= 0.5 * inner_rebar_area"
WELD = "limit_states.weld=0.7 * liner_strength - liner_stress_summer"
BAR = pipeline.Structure(
    "bar",
    (pipeline.Input("area"), pipeline.Input("load")),
    {"yielding": "MPa"},
    lambda x: {"yielding": pipeline.Mode(x.load / x.area, 10.0)},
    requirements={"least": pipeline.Requirement(lambda x: pipeline.Mode(2.0, x.area))},
    quantities={"stress": pipeline.Output(lambda x: x.load / x.area, "MPa")},
)


def plain(requirement, **inputs):
    inputs = {"load": {"dist": "normal", "mean": 0, "std": 1}, **inputs}
    study = {"structure": "formula", "inputs": inputs, "limit_states": {"g": "9 - load"}}
    return study | {"requirements": {"rule": requirement}}


def test_requirements_are_in_the_dataset_and_change_no_risk_and_no_verdict(run):
    swept = ["liner_thickness=18,20", "outer_rebar_area=70,150", "time_model=extremes"]
    result = run(*swept, ROW, "out=a.zarr")
    off = run(*swept, *(f"requirements.{n}=null" for n in ("handling", "buckling", "crack_width")))
    for name in ("annual_risk", "verdict"):
        np.testing.assert_array_equal(result[name], off[name])
    stored = xr.open_zarr("a.zarr")
    assert stored.requirements_met.values.tolist() == [[False, False], [False, True]]
    used = stored.utilisation.sel(requirement=["handling", "outer_row"]).values[0]
    assert used == pytest.approx(np.array([[20 / 18, 77 / 70], [20 / 18, 77 / 150]]))
    assert off.requirements_met.all()
    assert {"handling of the liner", "crack width"} <= set(json.loads(off.not_checked))
    assert not any("assumed" in warning for warning in json.loads(off.warnings))


@given(st.integers(-3, 3), st.integers(-3, 3), st.sampled_from(["<", "<=", ">", ">="]))
def test_one_is_met_exactly_where_its_comparison_holds(a, b, sign):
    found = utilisation(load_study(plain(f"a {sign} b", a=a, b=b)))
    assert found.met.item() == eval(f"{a} {sign} {b}")


def test_a_design_on_the_very_limit_meets_it_and_a_nan_never_does(run):
    assert utilisation(load_study(plain("a >= 0.1 * 3", a=0.3))).met.item()
    result = run("a=-1,4", study=plain("sqrt(a) <= 3", a=1))
    assert result.requirements_met.values.tolist() == [False, True]


def test_where_something_ages_the_worst_age_counts():
    found = pipeline.check("penstock_corrosion", ["corrosion_rate=0.08"])["requirements"]
    assert (found["handling"]["capacity"], found["handling"]["age"]) == (pytest.approx(18.2), 100)
    peak = plain("30 - abs(age - 40) <= 20") | {"service_life": 100}
    assert pipeline.check(peak)["requirements"]["rule"]["utilisation"] == 1.5
    assert pipeline.check(peak, ["survived_years=60"])["requirements"]["rule"]["demand"] == 9
    gone = utilisation(load_study("penstock_corrosion", ["corrosion_rate=0.5"]))
    assert not (gone.ratio[0, :2] <= 1).any()


def test_going_year_by_year_makes_no_requirement_easier():
    both = [utilisation(load_study(None, [f"time_model={m}"])).ratio for m in ("auto", "yearly")]
    np.testing.assert_allclose(*both)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("requirements.row=outer_rebar_area - 50", "requirements.row: .* is not an inequality"),
        ("requirements.row=outer_rebar_area == 50", "requirements.row: .* is not an inequality"),
        ("requirements.row=1 < liner_radius < 5", "requirements.row: .* a requirement of its own"),
        ("requirements.row=liner_stres_summer < 9", "requirements.row: .* 'liner_stress_summer'"),
        ("requirements.row=sqrt(-liner_radius) < 9", "requirements.row: is not a number"),
        ("requirements.handeling=null", "requirements.handeling: .* did you mean 'handling'"),
        ("limit_states.liner_summer=1 - surge_ratio", "has a mode of this name"),
        ("checked_by.fatigue=weld", "checked_by.fatigue: unknown limit state"),
        ("checked_by.fatigue=null", "checked_by.fatigue: unknown limit state"),
        ("checked_by.rust=handling", "checked_by: unknown entry"),
        ("rebar_diameter=-5", "inputs.rebar_diameter: -5 mm is not possible"),
    ],
)
def test_bad_input_is_refused_by_name(run, override, message):
    with pytest.raises(pipeline.InputError, match=message):
        run(override)


def test_a_studys_limit_state_joins_the_modes_on_the_same_trials(run):
    twin = "limit_states.twin=liner_strength - liner_stress_summer"
    alone = run("liner_thickness=16", "time_model=extremes", trials=20000)
    joined = run("liner_thickness=16", "time_model=extremes", twin, WELD, trials=20000)
    risks = joined.mode_lifetime_risk
    assert risks.sel(mode="twin") == alone.mode_lifetime_risk.sel(mode="liner_summer") > 0
    assert joined.lifetime_risk >= risks.sel(mode="weld") > 10 * alone.lifetime_risk


def test_it_joins_the_top_of_a_packaged_tree():
    study = load_study({"structure": "spillway"}, ["limit_states.throw=jet_throw - 150"])
    assert study.problem.tree.events["spillway"].children == ("capacity", "wear", "throw")
    assert load_study(json.loads(json.dumps(study.resolved))).fingerprint == study.fingerprint


def test_an_entry_is_struck_from_not_checked_by_naming_its_check(cli):
    assert "welds and laps" in load_study(None, [WELD]).not_checked
    out = cli("check", WELD, "checked_by.welds_and_laps=weld").out
    assert "welds and laps (by weld)" in out
    assert "welds" not in out.partition("Not checked")[2]


def test_a_python_structure_has_requirements_and_quantities_too(run):
    study = {"structure": BAR, "inputs": {"load": {"dist": "normal", "mean": 5, "std": 1}}}
    study |= {"sweep": {"area": [1, 4]}, "limit_states": {"creep": "5 - stress"}}
    result = run(study=study | {"requirements": {"low": "yielding_demand <= 2.5"}})
    assert result.utilisation.values.tolist() == [[2, 2], [0.5, 0.5]]
    assert result.mode_lifetime_risk.sel(mode="creep").values == pytest.approx([0.5, 0], abs=0.045)
    assert list(pickle.loads(pickle.dumps(load_study(study).structure)).modes)[-1] == "creep"
    with pytest.raises(pipeline.InputError, match=r"must map names to pipeline\.Requirement"):
        run(study=study | {"structure": replace(BAR, requirements={"least": "area > 2"})})


def test_a_changed_requirement_costs_no_trials(run, watched_tasks):
    first = run("out=a.zarr")
    watched_tasks.clear()
    second = run("out=a.zarr", "allowed_crack_width=0.2", ROW)
    third = run("out=a.zarr", "options.crack_formula=eurocode", "requirements.handling=null")
    assert watched_tasks == []
    assert first.annual_risk == second.annual_risk == third.annual_risk
    assert (first.requirements_met, second.requirements_met) == (True, False)
    assert third.requirement.values.tolist() == ["buckling", "crack_width"]


@pytest.mark.slow
@pytest.mark.parametrize("structure", ["penstock", "tunnel_lining", "gravity_dam", "spillway"])
def test_a_helper_named_like_a_later_input_keeps_its_meaning(structure):
    example = load_study({"structure": structure})
    later = [
        n for n in pipeline.describe(structure)["inputs"] if n not in example.comparable["inputs"]
    ]
    assert later
    for name in later:
        inputs = {name: -7, "water_density": f"1007 + {name}"}
        study = load_study({"structure": structure, "inputs": inputs})
        assert study.margins == example.margins, name
        np.testing.assert_array_equal(utilisation(study).ratio, utilisation(example).ratio)
        assert load_study(json.loads(json.dumps(study.resolved))).fingerprint == study.fingerprint


def test_names_of_the_studys_own_stay_its_own(run):
    apex = {"base_width": 112, "apex_level": "base_level + base_width / 0.8"}
    found = pipeline.check({"structure": "gravity_dam", "inputs": apex})
    assert found["inputs"]["apex_level"]["central"] == 643
    result = run("outputs.utilisation=liner_stress_summer / liner_strength")
    assert result.utilisation.item() == pytest.approx(179.836 / 300, rel=1e-5)
    assert result.utilisation_.sel(requirement="handling") == 0.8
