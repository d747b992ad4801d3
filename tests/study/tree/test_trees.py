import json

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats

import pipeline
from pipeline import InputError

UNIT = {"dist": "normal", "mean": 0, "std": 1}


def tree(events, *overrides, **more):
    study = {"structure": "formula", "tree": events, **more}
    return pipeline.run(study, ["kernel=numpy", "cluster=inline", *overrides])


def stated(per="life", **chances):
    return {name: {"probability": p, "per": per} for name, p in chances.items()}


def test_a_tree_of_every_exact_gate_agrees_with_a_direct_simulation():
    yearly, lasting = {"a": 0.1, "b": 0.2, "c": 0.01}, {"d": 0.3, "e": 0.4, "f": 0.2, "g": 0.1}
    events = {
        "top": {"or": ["both", "two", "either", "pumps"]},
        "both": {"and": ["a", "b"]},
        "two": {"k_of_n": ["c", "d", "e"], "k": 2},
        "either": {"xor": ["f", "g"]},
        "pumps": {"k_of_n": ["pump"], "k": 3, "copies": 4},
        **stated("year", **yearly),
        **stated(**lasting, pump=0.25),
    }
    found = tree(events, service_life=10)
    rng, lives = np.random.default_rng(1), 400_000
    x = {name: rng.random((lives, 10)) < p for name, p in yearly.items()}
    x |= {name: rng.random(lives) < p for name, p in lasting.items()}
    simulated = {
        "both": (x["a"] & x["b"]).any(axis=1),
        "two": 1 * x["c"].any(axis=1) + x["d"] + x["e"] >= 2,
        "either": x["f"] ^ x["g"],
        "pumps": (rng.random((lives, 4)) < 0.25).sum(axis=1) >= 3,
    }
    for name, occurs in {**simulated, "top": np.any(list(simulated.values()), axis=0)}.items():
        error = occurs.std() / np.sqrt(lives)
        assert found.mode_lifetime_risk.sel(mode=name) == pytest.approx(
            occurs.mean(), abs=4 * error
        )
    assert found.readiness == pytest.approx(1 - found.lifetime_risk)
    assert found.lifetime_risk_low == found.lifetime_risk_high == found.lifetime_risk
    assert (found.status, found.trials) == ("ok", 0)


@pytest.mark.parametrize("p", [1e-15, 0.5, 0.9999])
def test_an_annual_probability_comes_back_exactly(p):
    found = tree({"top": {"or": ["a", "b"]}, **stated("year", a=p, b=0)}, service_life=100)
    assert found.annual_risk.item() == pytest.approx(p, rel=1e-13, abs=0)


def test_contributions_are_the_shares_that_would_go():
    events = {"top": {"or": ["a", "pair"]}, "pair": {"and": ["b", "c"]}}
    found = tree(events | stated(a=1e-9, b=3e-5, c=1e-4))
    assert found.mode.values.tolist() == ["top", "a", "pair", "b", "c"]
    assert found.mode_contribution.values == pytest.approx([1, 0.25, 0.75, 0.75, 0.75])
    assert pipeline.table(found).governing_mode.item() == "b"


def test_a_gates_numbers_and_a_leafs_inputs_sweep_from_the_file_an_override_or_a_variant():
    events = {
        "top": {"dependent_or": ["a", "b"], "rho": 0.5},
        "a": {"probability": "rate * 2"},
        "b": {"probability": 0.1},
    }
    found = tree(
        events,
        "tree.top.rho=0,1",
        sweep={"rate": [0.1, 0.2]},
        variants={"as is": {}, "better": {"tree": {"b": {"probability": 0}}}},
    )
    assert found.annual_risk.dims == ("rate", "tree.top.rho", "variant")
    expected = [[[0.28, 0.2], [0.2, 0.2]], [[0.46, 0.4], [0.4, 0.4]]]
    np.testing.assert_allclose(found.annual_risk, expected)


def test_the_tail_of_an_input_is_a_closed_form():
    inputs = {"Q": {"dist": "gumbel", "location": 50, "scale": 6, "annual": "max"}, "R": UNIT}
    events = {
        "top": {"and": ["flood", "weak"]},
        "flood": {"input": "Q", "above": 104},
        "weak": {"input": "R", "below": -8},
    }
    found = tree(events, inputs=inputs, service_life=50)
    expected = -np.expm1(50 * stats.gumbel_r.logcdf(9)) * stats.norm.cdf(-8)
    assert found.lifetime_risk.item() == pytest.approx(expected, rel=1e-12, abs=0)


SAMPLED = {
    "top": {"or": ["pair", "minor", "stated"]},
    "pair": {"and": ["a", "b"]},
    "a": {"limit_state": "2 - x"},
    "b": {"limit_state": "2.2 - y"},
    "minor": {"limit_state": "6 - z"},
    **stated(stated=1e-4),
}
SAMPLED_INPUTS = dict.fromkeys("xyz", UNIT)
SAMPLED_RISK = stats.norm.sf(2) * stats.norm.sf(2.2) * (1 - 1e-4) + 1e-4 + stats.norm.sf(6)


@pytest.mark.parametrize("method", ["auto", "subset", "monte_carlo", "form", "linearization"])
def test_limit_states_run_under_every_method(method):
    found = tree(SAMPLED, f"method={method}", inputs=SAMPLED_INPUTS)
    approximate = method in ("form", "linearization")
    tolerance = 1e-3 if approximate else 4 * found["cov"].item()
    assert found.lifetime_risk.item() == pytest.approx(SAMPLED_RISK, rel=tolerance)
    assert found.status == ("approximate" if approximate else "ok")
    assert np.isnan(found.lifetime_risk_high) == approximate
    assert found.mode_status.sel(mode="stated") == "ok"


def test_auto_spends_its_trials_on_the_leaves_that_matter():
    found = tree(SAMPLED, "method.target_cov=0.003", inputs=SAMPLED_INPUTS)
    trials = found.mode_trials.to_series()
    assert found["cov"] <= 0.003
    assert min(trials["a"], trials["b"]) > 10 * trials["minor"]


def test_an_annual_limit_state_uses_the_annual_laws():
    inputs = {name: UNIT | {"annual": "max"} for name in "xy"}
    leaves = {name: {"limit_state": f"3 - {name}", "per": "year"} for name in "xy"}
    found = tree({"top": {"and": ["x", "y"]}, **leaves}, inputs=inputs, service_life=100)
    expected = stats.norm.sf(3) ** 2
    assert found.annual_risk.item() == pytest.approx(expected, rel=4 * found["cov"].item())


def test_classes_agree_with_quadrature():
    inputs = {"u": {"dist": "exponential", "mean": 0.5}, "x": UNIT, "y": UNIT}
    gate = {"dependent_or": ["a", "b"], "rho": 0.6, "classes": {"of": "u", "count": 4}}
    margins = {"a": "4 - u - x", "b": "3 - y"}
    found = tree({"top": gate}, "method.target_cov=0.01", inputs=inputs, limit_states=margins)
    law, b, expected, first = stats.expon(scale=0.5), stats.norm.sf(3), 0, 0
    edges = np.linspace(0, law.isf(stats.norm.sf(4.75)), 5)
    for low, high in zip(edges, [*edges[1:-1], np.inf], strict=False):
        weight = law.sf(low) - law.sf(high)
        a = integrate.quad(lambda u: law.pdf(u) * stats.norm.sf(4 - u), low, high)[0] / weight
        expected += weight * (0.6 * max(a, b) + 0.4 * (a + b - a * b))
        first += weight * a
    assert found.lifetime_risk.item() == pytest.approx(expected, rel=4 * found["cov"].item())
    assert found.mode_lifetime_risk.sel(mode="a").item() == pytest.approx(first, rel=0.08)


def test_a_leaf_with_no_failures_or_invalid_trials_is_never_taken_for_safe():
    inputs = {"u": {"dist": "uniform", "low": 0, "high": 1}, "x": UNIT}
    events = {"top": {"or": ["a", "b"]}, "a": {"limit_state": "2 - u"}, **stated(b=0)}
    found = tree(events, "method.trials=1000", inputs=inputs)
    assert (found.status, found.verdict) == ("no_failures", "undecided")
    assert found.lifetime_risk_high == pytest.approx(1 - 0.025**0.001)
    found = tree(events | {"b": {"limit_state": "sqrt(x + 2)"}}, inputs=inputs)
    assert (found.status, found.verdict) == ("invalid_trials", "undecided")
    assert found.lifetime_risk_high > 0.02


def test_the_interval_of_an_xor_holds_its_estimate_where_a_child_lowers_it():
    events = {"top": {"xor": ["a", "b"]}, "a": {"limit_state": "x"}, **stated(b=0.9)}
    found = tree(events, "method.trials=1000", inputs={"x": UNIT})
    assert found.lifetime_risk_low < found.lifetime_risk < found.lifetime_risk_high


def test_a_leaf_that_form_cannot_solve_stops_the_top_only_where_it_matters():
    events = {"top": {"or": ["step", "b"]}, "step": {"limit_state": "where(x > 4, -1, 1)"}}
    found = tree(
        events | stated(b=0), "method=form", "tree.b.probability=1e-6,0.1", inputs={"x": UNIT}
    )
    assert found.status.values.tolist() == ["not_converged", "approximate"]
    assert np.isnan(found.mode_annual_risk.sel(mode="step")).all()


@pytest.mark.parametrize("method", ["form", "linearization"])
def test_an_approximation_never_drops_a_leaf_that_has_invalid_trials(method):
    inputs = {"r": {"dist": "normal", "mean": 100, "std": 35}, "s": UNIT, "q": UNIT}
    events = {"top": {"or": ["wall", "b"]}, "wall": {"limit_state": "sqrt(r) + 12 - s - q^4"}}
    found = tree(events | stated(b=1e-6), f"method={method}", inputs=inputs)
    assert (found.status, found.verdict) == ("invalid_trials", "undecided")


def test_a_designs_risk_does_not_depend_on_what_other_designs_build():
    events = {
        "top": {"and": ["either", "b"]},
        "either": {"or": ["a", "c"]},
        "c": {"probability": 0.1, "per": "life", "only_if": {"temperature_sign": "as_printed"}},
        **stated("year", a=1e-3, b=1e-3),
    }
    alone, among = (
        pipeline.run({"tree": events}, [f"options.temperature_sign={signs}"]).annual_risk.values
        for signs in ("rise", "rise,as_printed")
    )
    assert alone == among[0] < among[1]
    with pytest.raises(InputError, match="every design needs the top event"):
        pipeline.run({"tree": events | {"top": "c"}}, ["options.temperature_sign=rise,as_printed"])


def test_a_tree_joins_a_packaged_structures_modes():
    events = {"top": {"or": ["outer_rebar_winter", "valve"]}, **stated(valve=1e-3)}
    found = pipeline.run({"tree": events}, ["method.target_cov=0.02"])
    plain = pipeline.run(None, ["method.target_cov=0.02"]).mode_lifetime_risk.sel(
        mode=events["top"]["or"][0]
    )
    assert found.lifetime_risk.item() == pytest.approx(plain.item() + 1e-3, rel=0.08)
    assert "liner_summer" in json.loads(found.attrs["warnings"])[0]


def test_a_top_up_keeps_the_old_designs_and_the_stored_study_gives_the_same_again():
    events = SAMPLED | {"a": {"limit_state": "t - x"}}
    first = tree(events, "inputs.t=3,2", "out=a.zarr", inputs=SAMPLED_INPUTS)
    grown = tree(events, "inputs.t=1,2,3", "out=a.zarr", inputs=SAMPLED_INPUTS)
    xr.testing.assert_equal(grown.sel(t=[3, 2]), first)
    xr.testing.assert_equal(pipeline.run(json.loads(first.attrs["study"])), first)


GOOD = {"top": {"or": ["a", "b"]}, **stated(a=0.1, b=0.2)}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top": {"or": ["a", "b", "bb"]}}, "tree.top: unknown event 'bb'"),
        ({"b": {"or": ["top"]}}, "lies under itself"),
        ({"top": {"or": ["a", "a", "b"]}}, "names an event twice"),
        ({"a": {"probability": 1.2, "per": "year"}}, r"tree.a.probability: 1.2 is not possible"),
        ({"a": {"probability": "t - 3", "per": "year"}}, r"-1 is not possible"),
        ({"a": {"probability": 0.1}}, "tree.a: say `per: year`"),
        ({"a": {"probability": 0.1, "per": "month"}}, "tree.a.per: unknown choice"),
        ({"a": {"probability": "x", "per": "year"}}, "inputs.x has a law"),
        ({"a": {"probabilty": 0.1}}, "did you mean 'probability'"),
        ({"a": 0.1}, "tree.a: an event has a name and a mapping"),
        ({"a": {"input": "x", "above": 1, "per": "year"}}, "give this law `annual: max`"),
        ({"a": {"input": "x"}}, "either `above` or `below`"),
        ({"top": {"k_of_n": ["a", "b"], "k": 3}}, "tree.top.k: 3 is not possible"),
        ({"top": {"k_of_n": ["a", "b"], "k": 1.5}}, "tree.top.k: 1.5 is not possible"),
        ({"top": {"dependent_or": ["a", "b"]}}, "tree.top.rho: is missing"),
        ({"top": {"dependent_or": ["a", "b"], "rho": -0.1}}, "tree.top.rho: -0.1"),
        ({"top": {"or": ["a", "b"], "rho": 0.1}}, "unknown key 'rho'"),
        ({"top": {"or": ["a", "b"], "copies": 2}}, "needs a gate with exactly one event"),
        ({"top": {"xor": ["a"]}}, "takes two events"),
        ({"top": {"or": []}}, "must be a list"),
        ({"top": None}, "the top event is unclear"),
        ({"top": {"or": ["a", "b"], "classes": {"of": "t", "count": 1}}}, "not from 2 to"),
    ],
)
def test_a_bad_tree_is_refused_by_name(change, message):
    with pytest.raises(InputError, match=message):
        tree(GOOD | change, inputs={"x": UNIT, "t": 2}, service_life=50)


SOUND = {"vertical": {"measured": 0.3, "limit": 2, "if_failed": 0.9, "if_sound": 0.05}}
MOVED = {"vertical": SOUND["vertical"] | {"measured": 3}}


def posterior(prior, ratio):
    return prior * ratio / (prior * ratio + 1 - prior)


@pytest.mark.parametrize(("kind", "k"), [("or", 1), ("k_of_n", 2), ("and", 4)])
def test_diagnosis_updates_the_slabs_that_were_measured_and_no_others(kind, k):
    gate = {kind: ["slab"], "copies": 4} | ({"k": k} if kind == "k_of_n" else {})
    diagnosis = {"event": "slab", "slabs": {"1": SOUND, "2": MOVED}}
    found = tree({"apron": gate, **stated(slab=0.01)}, diagnosis=diagnosis, service_life=50)
    chances = [posterior(0.01, 0.1 / 0.95), posterior(0.01, 18), 0.01, 0.01]
    expected = stats.poisson_binom.pmf(np.arange(k, 5), chances).sum()
    assert found.lifetime_risk.item() == pytest.approx(expected, rel=1e-9)
    assert found.diagnosis_posterior.item() == pytest.approx(chances[1])


def test_todays_signs_do_not_discount_future_floods():
    events, inputs = {"slab": {"limit_state": "3.5 - x"}}, {"x": UNIT | {"annual": "max"}}
    diagnosis = {"event": "slab", "signs": SOUND}
    found = tree(events, inputs=inputs, diagnosis=diagnosis, service_life=100)
    assert found.annual_risk.item() == pytest.approx(
        stats.norm.sf(3.5), rel=4 * found["cov"].item()
    )
    assert "say nothing of the years to come" in found.attrs["warnings"]
