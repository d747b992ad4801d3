import json
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import outcome
from trees import enumerated, random_gates

import pipeline
from pipeline import InputError
from pipeline.probability import diagram
from pipeline.study.load import load_study


def tree(events, *overrides, **more):
    study = {"structure": "formula", "tree": events, **more}
    return pipeline.run(study, ["kernel=numpy", "cluster=inline", *overrides])


def stated(per="life", **chances):
    return {name: {"probability": p, "per": per} for name, p in chances.items()}


GATES = {
    "no_discharge": {"and": ["gate_1", "gate_2"]},
    "gate_1": {"or": ["power", "hoist_1"]},
    "gate_2": {"or": ["power", "hoist_2"]},
}


@settings(max_examples=40)
@given(seed=st.integers(0, 10**6), scale=st.sampled_from([1, 1e-5]))
def test_a_random_tree_with_repeats_and_not_agrees_with_enumeration(seed, scale):
    rng = np.random.default_rng(seed)
    chances = {f"e{at}": float(scale * rng.uniform(0.05, 0.9)) for at in range(7)}
    gates = random_gates(rng, chances, 6)
    study = load_study({"structure": "formula", "tree": gates | stated(**chances)})
    found, truth = outcome(study, 0).estimate, enumerated(gates, chances)
    names = study.problem.modes
    assert found.mode_risk[0] == pytest.approx([truth[name] for name in names], rel=1e-9, abs=0)
    if truth["top"]:
        without = [1 - enumerated(gates, chances, name)["top"] / truth["top"] for name in names]
        assert found.mode_contribution[0] == pytest.approx(without, rel=1e-7, abs=1e-7)


def test_one_power_supply_serves_both_gates_in_every_design_and_keeps_its_digits():
    events = GATES | stated(power=0.002, hoist_1=0.01, hoist_2=0.02)
    found = tree(
        events, "tree.power.probability=0.002,1e-15", "tree.hoist_1.probability=0.01,1e-13"
    )
    power, hoist = np.array([[0.002], [1e-15]]), np.array([0.01, 1e-13])
    np.testing.assert_allclose(found.annual_risk, power + (1 - power) * hoist * 0.02, rtol=1e-13)


def test_a_repeated_annual_event_is_one_event_in_each_year():
    events = {
        "top": {"or": ["first", "second", "wall"]},
        "first": {"and": ["flood", "a"]},
        "second": {"and": ["flood", "b"]},
        **stated("year", flood=0.1, a=0.2, b=0.3),
        **stated(wall=0.05),
    }
    expected = 1 - 0.95 * (1 - 0.1 * (1 - 0.8 * 0.7)) ** 20
    found = tree(events, service_life=20)
    assert (found.lifetime_risk.item(), found.trials) == (pytest.approx(expected, rel=1e-12), 0)


def test_a_repeated_annual_event_among_events_of_the_life_is_exact_year_by_year():
    events = GATES | stated("year", power=0.002) | stated(hoist_1=0.1, hoist_2=0.2)
    found, years = tree(events, "time_model=yearly", service_life=20), np.arange(21)
    stood = 0.998**years * (1 - (1 - 0.9 ** (years / 20)) * (1 - 0.8 ** (years / 20)))
    np.testing.assert_allclose(found.risk_in_year, 1 - stood[1:] / stood[:-1], rtol=1e-9)


def test_an_event_that_is_also_outside_the_copies_is_common_to_them_whatever_is_swept():
    events = {
        "top": {"or": ["gates", "blackout"]},
        "gates": {"k_of_n": ["gate"], "k": 2, "copies": 3},
        "gate": {"or": ["power", "hoist"]},
        "blackout": {"and": ["power", "diesel"]},
        **stated(power=0.01, hoist=0.1, diesel=0.5),
    }
    found = tree(events, "tree.gates.copies=3,5", "tree.gates.k=2,3")
    for n, k in ((3, 2), (3, 3), (5, 2), (5, 3)):
        hoists = sum(math.comb(n, j) * 0.1**j * 0.9 ** (n - j) for j in range(k, n + 1))
        risk = found.annual_risk.sel({"tree.gates.copies": n, "tree.gates.k": k})
        assert risk.item() == pytest.approx(0.01 + 0.99 * hoists, rel=1e-12)


@pytest.mark.parametrize(("kind", "k"), [("and", 3), ("k_of_n", 2), ("or", 1)])
@pytest.mark.parametrize("repeated", [False, True])
def test_a_common_cause_fails_all_copies_at_once(kind, k, repeated):
    gate = {kind: ["pump"], "copies": 3, "common_cause": 0.1} | ({"k": k} if k == 2 else {})
    events = {"top": {"or": ["pumps", "other"]}, "pumps": gate, **stated(motor=0.02, never=0)}
    events |= {"pump": {"or": ["motor", "never"]}, "other": {"or": ["never"]}}
    found = tree(events | ({} if repeated else stated(other=0)), "tree.pumps.common_cause=0,0.1,1")
    common = 0.02 * np.array([0, 0.1, 1])
    own = 0.02 - common
    apart = sum(math.comb(3, j) * own**j * (1 - own) ** (3 - j) for j in range(k, 4))
    np.testing.assert_allclose(found.annual_risk, common + (1 - common) * apart, rtol=1e-12)


def test_a_diagram_over_the_limit_is_refused_by_name():
    """The first gate puts all of one side before the other, and the pairs then need 2^n nodes."""
    pairs = {f"p{at}": {"and": [f"a{at}", f"b{at}"]} for at in range(30)}
    events = {"top": {"and": ["any", "pairs"]}, "any": {"or": [f"a{at}" for at in range(30)]}}
    events |= {"pairs": {"or": list(pairs)}, **pairs}
    events |= stated(**{f"{side}{at}": 0.1 for side in "ab" for at in range(30)})
    with pytest.raises(InputError, match=f"tree.top: is too large .* {diagram.MOST_NODES:,} nodes"):
        tree(events)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"gate_2": {"not": "flood"}}, "tree.gate_2: is annual, and is true in a year in which"),
        ({"gate_2": {"not": ["power", "flood"]}}, "takes one event"),
        ({"gate_2": {"or": ["flood"], "common_cause": 0.1}}, "give `copies`"),
        ({"gate_2": {"or": ["flood"], "copies": 2, "common_cause": 2}}, "2 is not possible"),
        ({"gate_2": {"dependent_or": ["power", "flood"], "rho": 0.5}}, "only a formula"),
    ],
)
def test_what_has_no_clear_meaning_is_refused_by_name(change, message):
    events = GATES | stated(power=0.1, hoist_1=0.1) | stated("year", flood=0.1)
    with pytest.raises(InputError, match=message):
        tree(events | change, service_life=10)


def test_the_result_ranks_the_events_and_lists_the_minimal_cut_sets(cli, tmp_path):
    events = GATES | stated(power=0.002, hoist_1=0.01, hoist_2=0.02)
    tree(events, "out=a.zarr")
    found = json.loads(cli("show", "a.zarr", "--json").out)
    assert list(found["ranking"]) == ["power", "hoist_1", "hoist_2"]
    sets = [(sorted(s["events"]), s["lifetime_risk"]) for s in found["cut_sets"]]
    assert sets == [(["power"], pytest.approx(2e-3)), (["hoist_1", "hoist_2"], pytest.approx(2e-4))]
    assert "2.00e-04  hoist_1, hoist_2" in cli("show", "a.zarr").out
    assert "hoist_1, hoist_2" in pipeline.write_report("a.zarr", "a.html").read_text("utf-8")


def test_annual_events_of_a_cut_set_must_fall_in_one_year(cli):
    tree(
        {"top": {"and": ["a", "b"]}, **stated("year", a=0.1, b=0.01)}, "out=a.zarr", service_life=50
    )
    [found] = json.loads(cli("show", "a.zarr", "--json").out)["cut_sets"]
    assert found["lifetime_risk"] == pytest.approx(1 - 0.999**50)


def test_the_picture_of_a_large_tree_keeps_its_size_and_its_leading_event():
    gates = {f"g{g}": {"or": [f"e{g}_{at}" for at in range(10)]} for g in range(10)}
    leaves = stated(
        **{name: 1e-6 for gate in gates.values() for name in gate["or"]} | {"e7_9": 0.1}
    )
    figure = pipeline.plot(tree({"top": {"or": list(gates)}} | gates | leaves), kind="tree")
    assert figure.get_figheight() < 18
    assert "e7_9" in [text.get_text() for text in figure.axes[0].texts]
