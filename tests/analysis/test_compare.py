import json
import shutil

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from problems import formula, units
from scipy import stats

import pipeline
from pipeline.analysis.front import on_front


def planes(risks, *overrides, **more):
    """A variant for each name, with just that risk."""
    variants = {name: {"t": float(stats.norm.isf(risk))} for name, risk in risks.items()}
    study = formula(units(2) | {"t": 3}, "t - (x1 + x2) / sqrt(2)", variants=variants, **more)
    return pipeline.run(study, ["kernel=numpy", "cluster=inline", *overrides])


def by_name(*stores, **options):
    return {row["name"]: row for row in pipeline.compare(list(stores), **options)["designs"]}


@pytest.mark.parametrize("method", ["method.trials=1e6", "method=auto"])
def test_shared_trials_resolve_three_per_cent(method):
    result = planes({"a": 4e-4, "b": 4e-4 * 0.97, "twin": 4e-4}, method)
    found = by_name(result)
    assert list(found) == ["b", "a", "twin"]
    b, twin = found["b"], found["twin"]
    assert (b["paired"], b["against_baseline"], b["tied_with_next"]) == (True, "safer", False)
    error = np.log(b["ratio_high"] / b["ratio"]) / 1.96
    assert b["ratio"] == pytest.approx(0.97, rel=4 * error)
    assert error < result["cov"].min() / 2
    assert (twin["against_baseline"], found["a"]["tied_with_next"]) == (
        "cannot be told apart",
        True,
    )


def test_across_stores_nothing_is_paired_and_differing_lives_and_limits_draw_warnings():
    planes({"a": 4e-4}, "method.trials=1e6", "out=one.zarr")
    planes({"b": 4e-4 * 0.97}, "method.trials=1e6", "out=two.zarr")
    found = by_name("one.zarr", "two.zarr", baseline="one")["two: b"]
    assert (found["paired"], found["against_baseline"]) == (False, "cannot be told apart")
    assert np.log(found["ratio_high"] / found["ratio_low"]) == pytest.approx(
        2 * 1.96 * np.sqrt(2 / 400), rel=0.15
    )
    planes({"c": 4e-4}, "service_life=10", "allowed_annual_risk=1e-5", "out=three.zarr")
    lives, limits = pipeline.compare(["one.zarr", "three.zarr"])["warnings"]
    assert "service lives differ (1, 10 years)" in lives
    assert "allowed risks differ" in limits


def test_designs_that_were_sampled_in_two_ways_are_paired_too():
    result = planes({"common": 0.2, "rare": 1e-7})
    assert result.method.values.tolist() == ["monte_carlo", "importance"]
    rare = by_name(result)["rare"]
    assert rare["paired"]
    assert rare["ratio"] == pytest.approx(5e-7, rel=2 * np.log(rare["ratio_high"] / rare["ratio"]))


def test_a_trees_variants_are_paired_leaf_by_leaf():
    tree = {"top": {"or": ["g1", "other"]}, "other": {"probability": 1e-4}}
    found = by_name(planes({"a": 3e-4, "b": 2.88e-4}, tree=tree))["b"]
    assert (found["paired"], found["against_baseline"]) == (True, "safer")
    assert found["ratio"] == pytest.approx(
        0.97, rel=2 * np.log(found["ratio_high"] / found["ratio"])
    )


def test_no_failures_give_a_bound_and_an_approximation_no_interval():
    found = by_name(planes({"a": 0.1, "b": 1e-12}, "method.trials=1000"))["b"]
    assert (np.isnan(found["ratio"]), found["ratio_low"]) == (True, 0)
    assert 0.03 < found["ratio_high"] < 0.06
    found = by_name(planes({"a": 1e-3, "b": 1e-4}, "method=form"))["b"]
    assert (found["ratio"], found["against_baseline"]) == (
        pytest.approx(0.1, rel=1e-3),
        "no interval",
    )


def test_a_store_that_cannot_be_replayed_says_so():
    planes({"a": 1e-3, "b": 1e-4}, "out=a.zarr")
    shutil.rmtree("a.zarr/.hydrorisk/tiles")
    found = pipeline.compare("a.zarr")
    assert "do not use the shared trials" in found["warnings"][0]
    assert not any(row["paired"] for row in found["designs"])


def test_each_design_meets_the_baseline_at_its_own_point(cli, run):
    run("liner_strength.std=24,30", "out=a.zarr", study="penstock_variants", trials=20000)
    rows = json.loads(cli("compare", "a.zarr", "--baseline", "thicker liner", "--json").out)
    for row in rows["designs"]:
        std = row["design"]["liner_strength.std"]
        assert row["baseline"] == f"thicker liner, liner_strength.std={std:g}"
    text = cli("compare", "a.zarr", "--select", "liner_strength.std=24").out
    assert "steel, kg/m" in text
    assert "The baseline is as built." in text
    outcome = cli("compare", "a.zarr", "--baseline", "nothing like it")
    assert (outcome.code, "--baseline: unknown design" in outcome.err) == (2, True)


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 4)), max_size=8))
def test_the_front_is_what_nothing_beats_on_both(points):
    cost, risk = np.array([*points, (0, np.nan)], float).T
    expected = [not any(q != p and q[0] <= p[0] and q[1] <= p[1] for q in points) for p in points]
    assert on_front(cost, risk).tolist() == [*expected, False]


@pytest.mark.parametrize("trials", [1e3, 5e4])
def test_a_shared_leaf_with_no_failures_leaves_a_trees_ratio_open(trials):
    tree = {"top": {"or": ["g1", "other"]}, "other": {"probability": "p"}}
    variants = {"a": {"p": 1e-4}, "b": {"p": 3e-4}}
    study = formula(units(1) | {"p": 0}, "4.3 - x1", tree=tree, variants=variants)
    found = by_name(pipeline.run(study, [f"method.trials={trials}"]))["b"]
    assert found["ratio_low"] < (3e-4 + 8.54e-6) / (1e-4 + 8.54e-6) < found["ratio_high"]


def test_a_variant_that_is_named_by_a_number_is_a_baseline_by_that_number():
    study = {"structure": "formula", "limit_states": {"g": "r - 1"}, "method": "form"}
    study["inputs"] = {"r": {"dist": "normal", "mean": 3, "std": 1}}
    result = pipeline.run(study | {"variants": {"1": {}, "2": {"r.mean": 4}}})
    assert {row["baseline"] for row in pipeline.compare(result, baseline=2)["designs"]} == {"2"}
