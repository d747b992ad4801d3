import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from penstock_quadrature import lifetime_risk
from penstock_reference import AS_BUILT_BY_MODE, ROWS, STUDY
from problems import model_of

import pipeline
from pipeline.structures.penstock.mechanics import evaluate
from pipeline.study.load import load_study

TRIALS = 4_000_000
MEANS = [
    "inputs.water_level=540",
    "inputs.summer_air_temperature=19.5",
    "inputs.summer_water_temperature=19.5",
    "inputs.winter_air_temperature=-32.5",
]


@pytest.fixture(scope="module")
def reference_run(tmp_path_factory):
    out = tmp_path_factory.mktemp("penstock") / "rows.zarr"
    settings = ["cluster=inline", "method=monte_carlo", f"method.trials={TRIALS}", f"out={out}"]
    return pipeline.run(STUDY, [*settings, "kernel=numpy"])


@pytest.fixture(scope="module")
def central():
    [(_, x)] = model_of(load_study()).central_inputs()
    return x


def demands(x, **changes):
    return np.array([mode.demand for mode in evaluate(type(x)(**vars(x) | changes)).values()])


def test_stresses_at_the_means_are_the_reference_ones():
    modes = pipeline.check(overrides=MEANS)["modes"]
    assert {name: mode["demand"] for name, mode in modes.items()} == pytest.approx(
        {
            "liner_summer": 175.414,
            "inner_rebar_summer": 227.340,
            "outer_rebar_summer": 147.486,
            "liner_winter": 148.362,
            "inner_rebar_winter": 200.664,
            "outer_rebar_winter": 243.690,
        },
        abs=5e-4,
    )


@pytest.mark.parametrize("name", [name for name, (_, risk) in ROWS.items() if risk > 1e-4])
def test_risk_is_the_quadratures_within_four_standard_errors(reference_run, name):
    expected = ROWS[name][1]
    error = np.sqrt(expected * (1 - expected) / TRIALS)
    found = reference_run.lifetime_risk.sel(variant=name).item()
    assert found == pytest.approx(expected, abs=4 * error)


def test_risk_by_mode_is_the_quadratures_within_four_standard_errors(reference_run):
    found = reference_run.mode_lifetime_risk.sel(variant="as built").values
    expected = np.array(AS_BUILT_BY_MODE)
    assert (np.abs(found - expected) <= 4 * np.sqrt(expected / TRIALS)).all()


def test_annual_risk_follows_each_designs_own_service_life(reference_run):
    for name, years in (("as built", 100), ("50 years", 50)):
        one = reference_run.sel(variant=name)
        assert one.service_life == years
        expected = 1 - (1 - one.lifetime_risk.item()) ** (1 / years)
        assert one.annual_risk.item() == pytest.approx(expected, rel=1e-9)


@given(level=st.floats(323.7, 700), strength=st.floats(-1, 4))
def test_stresses_stay_finite_at_any_head_and_concrete_strength(central, level, strength):
    assert np.isfinite(
        demands(central, water_level=level, concrete_tensile_strength=strength)
    ).all()


@given(thickness=st.floats(16, 40), more=st.floats(0.1, 10))
def test_a_thicker_liner_carries_less_stress(central, thickness, more):
    thin, thick = (demands(central, liner_thickness=t) for t in (thickness, thickness + more))
    assert (thick[[0, 3]] < thin[[0, 3]]).all()


def test_a_barely_cracked_ring_draws_a_warning_and_the_example_does_not():
    assert not any("cracked" in text for text in pipeline.check("penstock_sweep")["warnings"])
    found = pipeline.check(overrides=["inputs.section_level=323.6,500"])["warnings"]
    [warning] = [text for text in found if "barely cracked" in text]
    assert "in 1 of 2 designs, first at section_level=500" in warning


@pytest.mark.parametrize("name", ROWS)
def test_the_reference_values_come_from_the_quadrature_that_we_keep(name):
    row, kept = ROWS[name]
    assert lifetime_risk(row, power=15, repeats=2)[0] == pytest.approx(kept, rel=1e-3)
