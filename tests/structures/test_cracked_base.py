"""The dam's cracked base, its batter, its ice and its base width."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.structures import loads
from pipeline.structures.gravity_dam.crack import crack_length, crack_length_with_fixed_heads

BARE = {
    **{"base_level": 0, "bridge_weight": 0, "live_load": 0, "sediment_depth": 0},
    **{"tailwater_level": 0, "wind_speed": 0, "seismic_coefficient": 0},
    **{"curtain_distance": 0, "drain_distance": 0, "zone_2_level": 10, "zone_3_level": 20},
    **{"body_drain_distance_at_base": 0, "body_drain_distance_at_crest": 0},
}
# (0, 0) (26, 0) (4, 40) (0, 40)
SMALL = BARE | {"height": 40, "crest_width": 4, "downstream_slope": 0.55, "base_width": 26}
SMALL |= {"friction": 0.75, "cohesion": 200}
DRAINS = {"drain_distance": 6, "drain_residual_head": 0.33}
CURTAIN = {"curtain_distance": 3, "curtain_residual_head": 0.5}
GROWING, FIXED = "cracked", "cracked_fixed_heads"


def checked(inputs, *overrides):
    return pipeline.check({"structure": "gravity_dam", "inputs": inputs}, overrides)


def figure(found, title, name):
    return found["workings"][title][name]["value"]


def factor(found, mode):
    return found["modes"][mode]["capacity"] / found["modes"][mode]["demand"]


@pytest.mark.parametrize(
    ("model", "water", "stops", "crack", "sliding"),
    [
        *(
            (model, *row)
            for model in (GROWING, FIXED)
            for row in (
                (36, {}, 0, 1.940),
                (37, {}, 2.59, 1.693),
                (38, {}, 8.18, 1.321),
                (38, DRAINS, 0, 1.939),
                (40, DRAINS, 22.44, 0.530),
            )
        ),
        (FIXED, 39, DRAINS, 3.23, 1.706),
        (GROWING, 39, DRAINS, 4.22, 1.640),
        (FIXED, 39, DRAINS | CURTAIN, 1.37, 1.803),
        (GROWING, 39, DRAINS | CURTAIN, 1.88, 1.770),
    ],
)
def test_the_crack_and_the_sliding_factor_are_those_of_an_independent_scan(
    model, water, stops, crack, sliding
):
    found = checked(SMALL | stops | {"headwater_level": water}, f"options.uplift_model={model}")
    length = figure(found, "Cracked base", "crack length")
    assert (length, factor(found, "sliding")) == (
        pytest.approx(crack, abs=0.006),
        pytest.approx(sliding, abs=6e-4),
    )
    if crack:
        normal = 23.5 * 600 - figure(found, "Cracked base", "uplift with the crack")
        triangle = 2 * normal / (26 - length) / 1000
        assert found["modes"]["contact_strength"]["demand"] == pytest.approx(triangle)
        assert figure(found, "Contact", "depth of the tension zone") == pytest.approx(length)


def scanned_crack(weight, arm, tail, stops, *, grows):
    """The first of 520 lengths at which the resultant is far enough from the toe, by slices."""
    x = (np.arange(1300) + 0.5) / 50
    for crack in np.arange(520) / 20:
        growth = 26 / (26 - crack) if grows else 1
        beyond = [(at, share * growth) for at, share in stops if at > crack]
        shares = np.interp(x, *zip((crack, 1), *beyond, (26, 0), strict=True))
        uplift = 9.81 * (tail + (40 - tail) * shares) / 50
        if 3 * (weight * arm - uplift @ (26 - x)) >= (weight - uplift.sum()) * (26 - crack):
            return crack
    return 26


def solved_crack(weight, arm, tail, stops, *, grows):
    head, solve = 9.81 * 40, crack_length if grows else crack_length_with_fixed_heads
    flooded = (weight - head * 26, weight * arm - head * 26**2 / 2)
    return solve(*flooded, head - 9.81 * tail, loads.uplift_diagram(26.0, stops))


@pytest.mark.parametrize("grows", [True, False])
@given(
    weight=st.floats(8e3, 2e4),
    arm=st.floats(6, 16),
    tail=st.floats(0, 15),
    curtain=st.sampled_from([0.0, 2.0, 6.0]),
    drains=st.sampled_from([0.0, 6.0, 11.0]),
    shares=st.tuples(st.floats(0, 1), st.floats(0, 1)),
)
def test_the_crack_is_the_first_length_that_a_scan_finds(
    grows, weight, arm, tail, curtain, drains, shares
):
    case = (weight, arm, tail, list(zip((curtain, drains), shares, strict=True)))
    scanned = scanned_crack(*case, grows=grows)
    assert solved_crack(*case, grows=grows) == pytest.approx(scanned, abs=0.06)


def test_a_crack_that_ends_before_a_stop_is_as_long_as_a_scan_finds():
    """Few random sections have such a crack, and it is the only kind that the growth changes."""
    stops = [(5.0, 0.5), (11.0, 0.2)]
    cases = [(14e3, arm, 3.0, stops) for arm in np.linspace(10, 11.2, 25)]
    scanned = np.array([scanned_crack(*case, grows=True) for case in cases])
    assert np.histogram(scanned, [0.01, 5, 11])[0].min() >= 3
    assert [solved_crack(*case, grows=True) for case in cases] == pytest.approx(scanned, abs=0.06)


def test_the_heads_grow_by_default_and_check_prints_them():
    inputs = SMALL | DRAINS | {"headwater_level": 39}
    growing, fixed = checked(inputs), checked(inputs, f"options.uplift_model={FIXED}")
    heads = [figure(one, "Cracked base", "residual head at the drains") for one in (growing, fixed)]
    assert heads == pytest.approx([0.33 * 26 / (26 - 4.22), 0.33], abs=1e-4)
    omission = "the growth of the residual heads with the crack"
    assert (omission in growing["not_checked"], omission in fixed["not_checked"]) == (False, True)


def test_the_spillways_dam_has_the_same_growing_heads():
    inputs = SMALL | DRAINS | {"headwater_level": 39, "concrete_unit_weight": 23.5}
    found = pipeline.check({"structure": "spillway", "inputs": inputs}, ["tree.top=sliding"])
    assert figure(found, "Cracked base", "crack length") == pytest.approx(4.22, abs=0.006)
    assert factor(found, "sliding") == pytest.approx(1.640, abs=6e-4)


def test_an_earthquake_adds_to_the_loads_but_not_to_the_crack():
    calm, shaken = (
        checked(SMALL | {"headwater_level": 37, "seismic_coefficient": k}) for k in (0, 0.1)
    )
    assert shaken["workings"]["Cracked base"] == calm["workings"]["Cracked base"]
    assert shaken["modes"]["tension_depth"]["demand"] > 2 * calm["modes"]["tension_depth"]["demand"]


@pytest.mark.parametrize(("model", "verdict"), [("cracked", "fail"), ("uncracked", "pass")])
def test_the_packaged_dam_at_a_slope_of_070_fails_once_its_base_can_crack(model, verdict):
    overrides = ["downstream_slope=0.7", "seismic_coefficient=0", f"options.uplift_model={model}"]
    result = pipeline.run({"structure": "gravity_dam"}, [*overrides, "method.target_cov=0.2"])
    assert result.verdict == verdict
    assert ("open crack" in result.not_checked) == (model == "uncracked")


def test_a_base_that_cracks_right_through_fails_in_the_spillway_too():
    found = pipeline.check({"structure": "spillway"}, ["downstream_slope=0.6"])
    assert figure(found, "Cracked base", "cracked right through")
    assert max(factor(found, "sliding"), factor(found, "tension")) < 1


def test_punmias_section_with_a_batter_over_half_its_height():
    inputs = BARE | {"height": 70, "headwater_level": 70, "crest_width": 7, "base_width": 52.5}
    inputs |= {"upstream_slope": 0.1, "batter_height": 35, "downstream_slope": 0.7}
    inputs |= {"concrete_unit_weight": 24, "friction": 0.7, "cohesion": 0}
    found = checked(inputs | {"drain_distance": 6.5, "drain_residual_head": 1 / 3})
    moments = found["modes"]["overturning"]
    assert (moments["capacity"], moments["demand"]) == pytest.approx((1_547_377, 870_421), abs=1)
    stresses = [
        figure(found, "Contact", f"vertical stress at the {end}") for end in ("toe", "heel")
    ]
    assert stresses == pytest.approx([1347.9, 62.9], abs=0.06)
    factors = (factor(found, "sliding"), factor(found, "overturning"))
    assert factors == pytest.approx((1.079, 1.778), abs=6e-4)


@pytest.mark.slow
@pytest.mark.parametrize("batter", [0, 30, 130, 142])
def test_the_base_width_holds_with_any_batter(batter):
    found = checked({"base_width": 112, "upstream_slope": 0.05, "batter_height": batter})
    assert figure(found, "Contact", "width") == pytest.approx(112)


def test_a_base_width_and_an_apex_level_together_are_refused():
    with pytest.raises(pipeline.InputError, match="base_width: sets apex_level"):
        checked({"base_width": 110, "apex_level": 641})


def test_ice_pushes_at_the_water_level_and_is_no_longer_unchecked():
    bare, icy = (checked(SMALL | {"headwater_level": 30, "ice_load": ice}) for ice in (0, 150))
    added = [
        icy["modes"][m]["demand"] - bare["modes"][m]["demand"] for m in ("sliding", "overturning")
    ]
    assert added == pytest.approx([150, 150 * 30])
    assert ("ice" in bare["not_checked"], "ice" in icy["not_checked"]) == (True, False)


def test_the_codes_tests_can_be_switched_on():
    inputs = SMALL | {"headwater_level": 37}
    assert checked(inputs)["requirements"] == {}
    rules = checked(inputs, "requirements.sliding_factor=true", "requirements.middle_third=true")
    assert rules["requirements"]["sliding_factor"]["utilisation"] == pytest.approx(
        1.5 / 1.693, 1e-3
    )
    assert not rules["requirements"]["middle_third"]["met"]
    lower = checked(inputs | {"headwater_level": 36}, "requirements.middle_third=true")
    assert lower["requirements"]["middle_third"]["met"]
    block = pipeline.check({"structure": "sliding_block", "requirements": {"sliding_factor": True}})
    utilisation = block["requirements"]["sliding_factor"]["utilisation"]
    assert utilisation == pytest.approx(0.9 * 1.2 / factor(block, "sliding"))
