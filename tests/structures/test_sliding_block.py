import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mechanics import margins

import pipeline

# A base of 10 m2 under 1000 kN net, with no water and no waves.
PLAIN = {
    **{"length": 2, "base_width": 5, "upstream_ledge_width": 0, "downstream_ledge_width": 0},
    **{"curtain_distance": 0, "drain_distance": 0, "headwater_level": 78, "tailwater_level": 78},
    **{"wind_speed": 0, "vertical_seismic_share": 0, "concrete_density": 2000},
    **{"concrete_volume": 50, "added_weight": 19},
}


def test_forces_and_the_codes_test_by_hand():
    inputs = {"headwater_level": 103, "tailwater_level": 91, "wind_speed": 0, "intensity": 7}
    found = pipeline.check({"structure": "sliding_block", "inputs": inputs})
    weight = 32000 * 2.4 * 9.81 + 20000
    ledges = 9.81 * 57 * (8 * 20 + 12 * 8)
    uplift = 9.81 * 57 * (13 * 51 + 12 * (3 * 0.8 + 7 * 0.5 + 41 * 0.2))
    shear = 9.81 * 57 * ((625 - 169) / 2 + 0.7 / 12 * (625 + 169)) + 0.1 * weight
    resistance = (0.95 * weight + ledges - uplift) * 0.55 + 15 * 57 * 51
    sliding = found["modes"]["sliding"]
    assert (sliding["demand"], sliding["capacity"]) == pytest.approx((shear, resistance))
    test = [figure["value"] for figure in found["workings"]["The code's test (1)"].values()]
    assert test == pytest.approx([0.9 * shear, resistance / 1.2, 0.9 * shear <= resistance / 1.2])


@pytest.mark.parametrize("method", ["auto", "form", "linearization"])
def test_correlated_friction_and_cohesion_give_the_exact_risk(method):
    laws = {"friction": (0.7, 0.07), "cohesion": (30, 9), "seismic_coefficient": (0.6, 0.05)}
    inputs = PLAIN | {k: {"dist": "normal", "mean": m, "std": s} for k, (m, s) in laws.items()}
    found = pipeline.run({"structure": "sliding_block", "inputs": inputs, "method": method})
    tolerance = 4 * found["cov"].item() if method == "auto" else 1e-3
    assert found.lifetime_risk.item() == pytest.approx(1.5211e-5, rel=tolerance)


def test_on_sand_the_examples_correlation_lapses():
    found = pipeline.check(overrides=["structure=sliding_block", "cohesion=0"])
    assert not found["correlation"]
    assert len(found["warnings"]) == 1


@given(
    start=st.fixed_dictionaries(
        {
            "concrete_volume": st.floats(26000, 40000),
            "friction": st.floats(0.3, 0.8),
            "cohesion": st.floats(1, 50),
            "headwater_level": st.floats(100, 105),
            "wind_speed": st.floats(5, 40),
            "seismic_coefficient": st.floats(0.01, 0.2),
            "drain_residual_head": st.floats(0.1, 0.5),
        }
    ),
    step=st.floats(1.001, 1.02),
)
def test_the_margin_moves_as_mechanics_says(start, step):
    before = margins("sliding_block", **start)["sliding"]
    for name, value in start.items():
        after = margins("sliding_block", **start | {name: value * step})["sliding"]
        assert (after > before) == (name in ("concrete_volume", "friction", "cohesion"))


@pytest.mark.parametrize(
    "state",
    [
        {"headwater_level": 78.0, "tailwater_level": 108.0},
        {"concrete_volume": 1000.0, "cohesion": 1e6},
        {"concrete_volume": 1000.0, "friction": -5.0},
        {"friction": -0.1},
    ],
)
def test_extreme_states_fail(state):
    assert -np.inf < margins("sliding_block", **state)["sliding"] < 0
