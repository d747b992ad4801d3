import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from problems import outcome
from scipy import integrate, stats
from trees import KINDS, UNIT, over_life, random_gates, random_leaves, states

import pipeline
from pipeline import InputError
from pipeline.study.load import load_study

sf, ANNUAL = stats.norm.sf, UNIT | {"annual": "max"}


def study(events, inputs, **more):
    leaves = {n: {"limit_state": e} if isinstance(e, str) else e for n, e in events.items()}
    return {"structure": "formula", "inputs": inputs, "tree": leaves, "kernel": "numpy", **more}


def estimate(*given, **more):
    return outcome(load_study(study(*given, **more)), 0).estimate


def over_s(risk):
    parts = integrate.quad(
        lambda s: stats.norm.pdf(s) * risk(s), -9, 12, points=[0, 3, 6], epsabs=0
    )
    return parts[0]


def in_life(p, years=20):
    return -np.expm1(years * np.log1p(-p))


def assert_near(found, truth):
    assert found.status == "ok"
    assert found.risk[0] == pytest.approx(truth, rel=4 * found.cov[0], abs=0)


@settings(max_examples=12)
@given(seed=st.integers(0, 10**6), years=st.sampled_from([1, 4, 4]), negates=st.booleans())
def test_a_random_tree_over_shared_inputs_agrees_with_a_direct_simulation(seed, years, negates):
    rng, lives = np.random.default_rng(seed), 200_000
    inputs, leaves, occurs = random_leaves(rng, years, lives)
    gates = random_gates(rng, leaves, 3, KINDS if negates else KINDS[:3])
    truth = over_life(states(gates, occurs)["top"]).mean()
    assume(1e-3 < truth < 0.99)
    try:
        found = estimate(gates | leaves, inputs, service_life=years, time_model="yearly")
    except InputError as error:
        assume("no clear meaning" not in str(error))
        raise
    error = np.hypot(np.nan_to_num(found.risk[0] * found.cov[0]), np.sqrt(truth / lives))
    assert found.risk[0] == pytest.approx(truth, abs=4 * error)


@pytest.mark.parametrize(
    ("gate", "level", "risk"),
    [
        ({"and": ["a", "b"]}, 7, lambda p: p**2),
        ({"k_of_n": ["a", "b", "c"], "k": 2}, 7.2, lambda p: stats.binom.sf(1, 3, p)),
        ({"xor": ["a", "b"]}, 8.6, lambda p: 2 * p * (1 - p)),
        ({"or": ["a", "b", "c"]}, 8.6, lambda p: in_life(p, 3)),
    ],
)
def test_a_joint_event_of_1e_9_is_right_whatever_the_margins_units(gate, level, risk):
    margins = {
        "a": f"1e5 * ({level} - s - x)",
        "b": f"{level} - s - y",
        "c": f"({level} - s - z) / 1e3",
    }
    leaves = {name: margins[name] for name in next(iter(gate.values()))}
    found = estimate({"t": gate} | leaves, dict.fromkeys("sxyz", UNIT))
    assert_near(found, over_s(lambda s: risk(sf(level - s))))


def test_two_limit_states_that_are_one_count_once_under_or_and_never_under_xor():
    leaves = {"left": "3 - load", "right": "3 - load"}
    assert_near(estimate({"t": {"or": list(leaves)}} | leaves, {"load": UNIT}), sf(3))
    found = estimate({"t": {"xor": list(leaves)}} | leaves, {"load": UNIT}, method={"trials": 1e5})
    assert (found.risk, found.status) == (0, "no_failures")


def test_correlated_inputs_count_as_shared():
    events = {"t": {"and": ["a", "b"]}, "a": "5 - x", "b": "5 - y"}
    found = estimate(events, {"x": UNIT, "y": UNIT}, correlation=[["x", "y", 0.6]])
    assert_near(found, over_s(lambda s: sf((5 - 0.6**0.5 * s) / 0.4**0.5) ** 2))


def test_classes_share_their_input_among_all_copies():
    gate = {"k_of_n": ["x"], "copies": 3, "k": 3, "classes": {"of": "s", "count": 10}}
    found = estimate(
        {"t": gate, "x": "4.2 - s - 0.15 * a"}, {"s": UNIT, "a": UNIT}, service_life=50
    )
    assert_near(found, over_s(lambda s: sf((4.2 - s) / 0.15) ** 3))


def test_copies_meet_one_flood_and_each_has_its_own_strength():
    events, inputs = (
        {"t": {"and": ["levee"], "copies": 2}, "levee": "5 + r - s"},
        {"r": UNIT, "s": ANNUAL},
    )
    assert_near(estimate(events, inputs), over_s(lambda s: sf(5 - s) ** 2))
    assert "its own r" in load_study(study(events, inputs)).warnings[0]


@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_events_of_the_life_may_occur_in_different_years(time_model):
    events = {"t": {"and": ["a", "b"]}, "a": "7.5 - s - x", "b": "7.5 - s - y"}
    inputs = {"s": UNIT, "x": ANNUAL, "y": ANNUAL}
    found = estimate(events, inputs, service_life=20, time_model=time_model)
    assert_near(found, over_s(lambda s: in_life(sf(7.5 - s)) ** 2))


@pytest.mark.slow
def test_a_flood_and_a_drought_of_one_river_can_both_come_in_a_life():
    events = {"t": {"and": ["a", "b"]}, "a": "3 - x", "b": "3 + x"}
    truth = 2 * in_life(sf(3)) - in_life(2 * sf(3))
    assert_near(estimate(events, {"x": ANNUAL}, service_life=20), truth)


WALL = {
    "t": {"or": ["wall", "overflow"]},
    "wall": "4 + 0.3 * s - flood",
    "overflow": {"and": ["high", "pump"]},
    "high": {"input": "flood", "above": 3},
    "pump": {"probability": 0.05, "per": "year"},
}


def test_an_annual_gate_that_shares_a_flood_with_a_limit_state_goes_year_by_year():
    def yearly(s):
        return sf(4 + 0.3 * s) + 0.05 * max(sf(3) - sf(4 + 0.3 * s), 0)

    given = study(WALL, {"s": UNIT, "flood": ANNUAL}, service_life=20)
    found = outcome(load_study(given), 0)
    assert found.yearly.all()
    assert_near(found.estimate, over_s(lambda s: in_life(yearly(s))))


def test_a_method_that_cannot_do_so_errs_on_the_safe_side_under_or_and_refuses_under_and():
    given = study(WALL, {"s": UNIT, "flood": ANNUAL}, service_life=20, method="form")
    assert "They count as independent" in pipeline.check(given)["warnings"][0]
    with pytest.raises(InputError, match=r"share flood.*method=form cannot"):
        pipeline.check(given, ["tree.t={and:[wall,overflow]}"])
