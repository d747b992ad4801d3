import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mechanics import margins

import pipeline
from pipeline.probability.intervals import binomial_high, binomial_low
from pipeline.probability.lifetime import annual_risk


def checked(**inputs):
    return pipeline.check({"structure": "tunnel_lining", "inputs": inputs})


def test_the_reference_stress_pressure_and_steel():
    rejection = {"water_level": 229.5, "water_hammer": 0.29, "pulsation": 0.054}
    found = checked(**rejection, ground_acceleration=0)
    assert found["modes"]["rebar"]["demand"] == pytest.approx(266.05, abs=0.005)
    assert found["outputs"]["material_quantity"]["value"] == pytest.approx(1415.57, abs=0.005)
    for acceleration in ("0.1 g", "0.980665 m/s2"):
        pressures = checked(ground_acceleration=acceleration)["workings"]["Pressure"]
        assert pressures["seismic"]["value"] == pytest.approx(0.2030, abs=5e-5)


def test_risks_are_the_quadratures():
    study = {"structure": "tunnel_lining", "sweep": {"rebar_area": [60, 70, 80]}}
    found = pipeline.run(study, ["method.target_cov=0.01", "kernel=numpy", "cluster=inline"])
    # The reference is itself good to 1 %.
    error = np.hypot(4 * found["cov"].values, 0.01)
    assert (abs(found.lifetime_risk.values / [1.332e-3, 4.34e-5, 1.53e-6] - 1) < error).all()


def test_the_papers_count_gives_the_papers_interval():
    count = np.array(484), np.array(2_000_000)
    assert binomial_low(*count) == pytest.approx(2.21e-4, abs=5e-7)
    assert binomial_high(*count) == pytest.approx(2.645e-4, abs=5e-8)
    assert annual_risk(np.array(484 / 2e6), 100) == pytest.approx(2.42e-6, abs=5e-9)


@given(area=st.floats(30, 200), rock=st.floats(0, 2e4), factor=st.floats(1.01, 1.3))
def test_the_margin_moves_as_mechanics_says(area, rock, factor):
    base = {"rebar_area": area, "rock_resistance": rock + 1, "concrete_tensile_strength": 2.2}
    base |= {"water_level": 229.5, "lining_thickness": 0.8, "ground_acceleration": 0.05}
    before = margins("tunnel_lining", **base)["rebar"]
    for name in base:
        after = margins("tunnel_lining", **base | {name: base[name] * factor})["rebar"]
        assert (after > before) == (name in ("rebar_area", "rock_resistance"))


@pytest.mark.parametrize("name", ["rock_resistance", "concrete_tensile_strength", "overbreak"])
def test_a_draw_below_zero_counts_as_zero(name):
    assert margins("tunnel_lining", **{name: -500.0}) == margins("tunnel_lining", **{name: 0.0})


def test_bars_outside_the_lining_are_refused_in_any_design(cli):
    outcome = cli("run", "structure=tunnel_lining", "inputs.lining_thickness=0.8,0.3")
    assert outcome.code == 2
    assert "the bars lie outside the lining" in outcome.err
    assert "lining_thickness=0.3" in outcome.err
