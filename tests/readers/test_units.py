import pytest
from problems import formula

import pipeline
from pipeline import InputError
from pipeline.readers import units
from pipeline.readers.units import read_quantity
from pipeline.study.load import load_study


@pytest.mark.parametrize(
    ("name", "typed", "value"),
    [
        ("liner_thickness", "2.5 cm", 25),
        ("liner_thickness", "2,5 см", 25),
        ("liner_thickness", "1in", 25.4),
        ("liner_strength", "3060 kgf/cm2", 3060 * 0.0980665),
        ("liner_strength", "3060 кгс/см²", 3060 * 0.0980665),
        ("liner_strength", "300 N/mm^2", 300),
        ("inner_rebar_area", "15400 mm2/m", 154),
        ("surge_ratio", "20 %", 0.2),
        ("winter_water_temperature", "277.15 K", 4),
        ("winter_water_temperature", "41 degF", 5),
        ("winter_water_temperature", "4 °С", 4),
        ("liner_expansion", "1.1e-5 1/degC", 1.1e-5),
        ("concrete_conductivity", "0.0017 kW/(m K)", 1.7),
    ],
)
def test_a_value_is_converted_to_its_inputs_unit(name, typed, value):
    assert load_study({"inputs": {name: typed}}).resolved["inputs"][name] == pytest.approx(
        value, rel=1e-12
    )


def test_a_spread_or_a_step_of_temperature_takes_no_offset():
    sweep = {"warm_closure_temperature": {"from": "283.15 K", "to": 14, "step": "2 K"}}
    study = load_study({"sweep": sweep}, ["summer_air_temperature={mean:68 degF,std:9 degF}"])
    assert study.resolved["sweep"]["warm_closure_temperature"] == [10, 12, 14]
    law = study.resolved["inputs"]["summer_air_temperature"]
    assert (law["mean"], law["std"]) == pytest.approx((20, 5))


def test_a_formulas_input_converts_to_the_unit_that_the_study_declares(run):
    result = run("inputs.gap=1 cm,2 cm", study=formula({"gap": 1}, "gap", units={"gap": "mm"}))
    assert (result.gap.values.tolist(), result.gap.units) == ([10, 20], "mm")
    with pytest.raises(pipeline.InputError, match="declare one under `units`"):
        load_study(formula({"gap": "1 cm"}, "gap"))


@pytest.mark.parametrize(
    ("name", "typed", "message"),
    [
        ("liner_thickness", "25 MPa", "MPa cannot be converted to mm"),
        ("liner_strength", "3060 kg/cm2", "a force is kgf"),
        ("surge_ratio", "5 deg", "cannot be converted to a pure number"),
        ("liner_thickness", "25 furlongz", "known unit"),
        ("liner_thickness", "25 mm**9**9**9**9", "known unit"),
    ],
)
def test_a_wrong_dimension_is_refused(name, typed, message):
    with pytest.raises(pipeline.InputError, match=message):
        load_study({"inputs": {name: typed}})


def test_a_unit_that_engineers_read_otherwise_is_read_their_way_or_refused():
    assert read_quantity("2.5 Mm3", "m3", "key") == read_quantity("2.5 Mm³", "m3", "key") == 2.5e6
    for value, unit in (
        ("3 ton", "kg"),
        ("30 grad", "deg"),
        ("20 mPa", "MPa"),
        ("2 ton/m3", "kg/m3"),
    ):
        with pytest.raises(InputError, match="has several meanings"):
            read_quantity(value, unit, "key")


@pytest.mark.parametrize("overrides", [["t.mean=50 degF"], ["t.mean=283 K,290 K"]])
def test_a_cov_beside_a_mean_on_another_scale_of_temperature_is_refused(overrides):
    inputs = {"t": {"dist": "normal", "mean": 10, "cov": 0.18}}
    study = {"structure": "formula", "units": {"t": "degC"}, "inputs": inputs}
    with pytest.raises(InputError, match="give `std`"):
        pipeline.check(study | {"limit_states": {"g": "25 - t"}}, overrides)


@pytest.mark.parametrize("unit", units.COMMON_UNITS)
def test_pint_knows_each_unit_that_is_accepted_without_it(unit):
    assert units._parsed(unit) is not None
