import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mechanics import margins

import pipeline

TEXTBOOK = {
    **{"base_level": 0, "height": 84, "apex_level": 84, "crest_width": 6},
    **{"downstream_slope": 2 / 3, "bridge_weight": 0, "live_load": 0, "sediment_depth": 0},
    **{"headwater_level": 80, "tailwater_level": 6, "wind_speed": 0, "seismic_coefficient": 0},
    **{"curtain_distance": 0, "drain_distance": 8, "drain_residual_head": 1 / 3},
    **{"zone_2_level": 20, "zone_3_level": 50},
}


def checked(*overrides, **inputs):
    return pipeline.check({"structure": "gravity_dam", "inputs": inputs}, overrides)


def values(figures):
    return {name: figure["value"] for name, figure in figures.items()}


def test_the_textbook_section():
    found = checked("options.uplift_model=uncracked", **TEXTBOOK)
    vertical = values(next(v for k, v in found["workings"].items() if k.startswith("Vertical")))
    contact = values(found["workings"]["Contact"])
    assert (vertical["own weight"], vertical["uplift"]) == pytest.approx(
        (55906.5, -12975.4), abs=0.05
    )
    assert contact.pop("eccentricity") == pytest.approx(9.931, abs=5e-4)
    assert contact == pytest.approx(
        {
            "width": 56,
            "normal force": 43048.9,
            "shear force": 31215.4,
            "vertical stress at the heel": -49.3,
            "vertical stress at the toe": 1586.7,
            "depth of the tension zone": 56 * 49.3 / (49.3 + 1586.7),
        },
        abs=0.05,
    )
    assert found["outputs"]["material_quantity"]["value"] == pytest.approx(2379)
    assert "flood" not in found["inputs"]


def by_slices(cut, contact):
    """Forces on the part above a cut of the section below, summed over thin slices."""
    cells = (np.arange(200_000) + 0.5) / 200_000
    z, dz = cut + cells * (100 - cut), (100 - cut) / len(cells)
    front, back = (lambda z: 0.1 * np.minimum(z, 95)), (lambda z: np.maximum(85.5 - 0.8 * z, 16.5))
    width, middle = back(cut) - front(cut), (back(cut) + front(cut)) / 2
    head, tail = 9.81 * np.maximum(97 - z, 0), 9.81 * np.maximum(30 - z, 0)
    weight = 23.5 * (back(z) - front(z)) * dz
    down = [
        (weight * (1 - 0.5 * 0.15), (back(z) + front(z)) / 2),
        (80 * (1 - 0.5 * 0.15), 13.0),
        (head * 0.1 * (z < 95) * dz, front(z)),
        (tail * 0.8 * dz, back(z)),
    ]
    x = cells * width
    stops = ([5, 12], [0.4, 0.2]) if contact else ([7.3 - 5.3 * cut / 100], [0.2])
    left = np.interp(x, [0, *stops[0], width], [1, *stops[1], 0])
    heads = max(97 - cut, 0), max(30 - cut, 0)
    down.append(
        (-9.81 * (heads[1] + (heads[0] - heads[1]) * left) * width / len(x), front(cut) + x)
    )
    silt = 3.19 * np.maximum(40 - z, 0) * np.tan(np.radians(35)) ** 2
    shaking = 7 / 8 * 0.15 * np.sqrt(9.81) * (np.sqrt(97 * head) + np.sqrt(30 * tail))
    push = (head - tail + silt * (1 + 0.3 * np.tan(np.radians(20))) + shaking) * dz + 0.15 * weight
    normal = sum(np.sum(force) for force, _ in down)
    moment = sum(np.sum(force * (at - middle)) for force, at in down)
    moment += np.sum(push * (z - cut)) + 0.15 * 80 * (100 - cut)
    heel, toe = (normal / width + sign * 6 * moment / width**2 for sign in (-1, 1))
    return width, normal, push.sum() + 0.15 * 80, moment, heel, toe


def test_every_mode_of_a_battered_section_in_an_earthquake_agrees_with_a_sum_over_slices():
    modes = checked(
        **{"base_level": 0, "height": 100, "apex_level": 95, "crest_width": 7},
        **{"upstream_slope": 0.1, "headwater_level": 97, "tailwater_level": 30, "wind_speed": 0},
        **{"seismic_coefficient": 0.15, "sediment_depth": 40, "friction": 0.9, "cohesion": 250},
        **{"zone_2_level": 20, "zone_3_level": 60, "contact_tension_limit": 0.1},
        **{"zone_1_strength": 20, "zone_2_strength": 9, "zone_3_strength": 8},
    )["modes"]
    width, normal, shear, moment, heel, toe = by_slices(0, contact=True)
    expected = {
        "sliding": (shear, 0.9 * normal + 250 * width),
        "body_compression": (by_slices(20, contact=False)[5] * 1.64 / 1000, 9),
        "tension_depth": (-heel / (toe - heel), 0.1),
        "contact_strength": (toe / 1000, 15),
    }
    for name, pair in expected.items():
        assert (modes[name]["demand"], modes[name]["capacity"]) == pytest.approx(pair, rel=2e-4)
    holding = modes["overturning"]["capacity"] - modes["overturning"]["demand"]
    assert holding == pytest.approx(normal * width / 2 - moment, rel=1e-4)


def test_the_overturning_factor_is_about_the_toe_at_a_low_reservoir_too():
    factors = checked(
        **TEXTBOOK | {"headwater_level": 30, "tailwater_level": 0, "drain_distance": 0}
    )
    holding = 23.5 * (504 * 53 + 1875 * 100 / 3)
    overturning = 9.81 * (30**3 / 6 + 30 * 56**2 / 3)
    found = factors["workings"]["Safety factors"]["overturning"]["value"]
    assert found == pytest.approx(holding / overturning)


def test_the_example_has_the_published_base_and_intensity_7_is_a_tenth_of_g():
    found = checked(intensity=7)
    assert found["workings"]["Contact"]["width"]["value"] == pytest.approx(109.6)
    assert found["inputs"]["seismic_coefficient"]["central"] == pytest.approx(0.1)


@given(
    start=st.fixed_dictionaries(
        {
            "downstream_slope": st.floats(0.65, 0.9),
            "drain_residual_head": st.floats(0.05, 0.35),
            "seismic_coefficient": st.floats(0.01, 0.3),
            "wind_speed": st.floats(5, 40),
            "headwater_level": st.floats(638, 650),
            "concrete_unit_weight": st.floats(22, 25),
        }
    ),
    step=st.floats(1.001, 1.05),
)
def test_with_a_full_reservoir_stability_moves_as_mechanics_says(start, step):
    before = margins("gravity_dam", **start)
    for name, value in start.items():
        after = margins("gravity_dam", **start | {name: value * step})
        helps = name in ("downstream_slope", "concrete_unit_weight")
        for mode in ("sliding", "overturning", "tension_depth"):
            # Cracked right through, it has nothing left to resist sliding with.
            if mode == "sliding" and max(before[mode], after[mode]) < 0:
                continue
            change = after[mode] - before[mode]
            assert change >= 0 if helps else change <= 0, (name, mode)


@given(
    st.fixed_dictionaries(
        {
            "headwater_level": st.floats(400, 900),
            "tailwater_level": st.floats(400, 900),
            "seismic_coefficient": st.floats(-5, 5),
            "wind_speed": st.floats(-10, 100),
            "drain_residual_head": st.floats(-1, 3),
            "friction": st.floats(-1, 2),
            "sediment_depth": st.floats(-10, 200),
            "zone_2_strength": st.floats(-5, 20),
        }
    )
)
def test_no_state_gives_a_nan(state):
    assert np.isfinite(list(margins("gravity_dam", **state).values())).all()


@pytest.mark.parametrize(
    ("state", "failing"),
    [
        ({"headwater_level": 700.0}, {"sliding", "overturning", "tension_depth"}),
        ({"seismic_coefficient": 0.5}, {"overturning", "tension_depth"}),
        ({"seismic_coefficient": -0.5}, {"overturning", "tension_depth"}),
        ({"concrete_unit_weight": 3.0, "cohesion": 1e6}, {"sliding", "overturning"}),
        ({"concrete_unit_weight": 3.0, "friction": -9.0}, {"sliding"}),
        ({"headwater_level": 503.0, "tailwater_level": 720.0}, {"sliding", "overturning"}),
        ({"zone_3_strength": -1.0}, {"body_compression"}),
        ({"contact_strength": -1.0}, {"contact_strength"}),
    ],
)
def test_extreme_states_fail(state, failing):
    assert {name for name, m in margins("gravity_dam", **state).items() if m < 0} >= failing


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("drain_distance=12,120", "lie beyond the base"),
        ("drain_distance=12,3", "upstream of the curtain"),
        ("zone_2_level=515,570", "zones are out of order"),
        ("zone_3_level=565,650", "zones are out of order"),
        ("apex_level=640,670", "further apart at the top"),
        ("apex_level=640,505", "would start below the base"),
        ("body_drain_distance_at_crest=2,200", "drains lie outside the section"),
        ("body_drain_distance_at_base=7,0", "drains at one end only"),
        ("drain_residual_head=0.2,1.2", "of at most 1"),
        ("sediment_depth=50,-1", "of at least 0"),
    ],
)
def test_an_impossible_design_is_refused_by_name(cli, override, message):
    outcome = cli("run", "structure=gravity_dam", override)
    assert outcome.code == 2
    assert message in outcome.err
    assert f"first at {override.split('=')[0]}={override.split(',')[1]}" in outcome.err
