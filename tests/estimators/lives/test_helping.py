import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from lives import net_head, normal, study
from scipy import stats

import pipeline

WEIR = {
    "structure": "sliding_block",
    "inputs": {
        **{"concrete_volume": 10000, "base_width": 30, "base_level": 86, "ledge_height": 3},
        **{"upstream_ledge_width": 6, "fetch": 1},
        "friction": {"dist": "normal", "mean": 0.35, "cov": 0.1},
        "tailwater_level": {"curve_of": "flood", "at": [0, 6000, 20000], "values": [91, 95, 101.5]},
    },
}
LOADS = {"a": normal(0, 1, annual="max"), "b": normal(0, 1, annual="max")}


def run(source, *overrides):
    return pipeline.run(source, ["cluster=inline", "kernel=numpy", *overrides])


def near(result, truth, known_to=0.0):
    return (np.abs(result.annual_risk / truth - 1) < 4 * np.hypot(result.cov, known_to)).all()


@pytest.mark.parametrize("method", ["method=auto", "method=importance", "method.trials=5e4"])
def test_a_difference_of_two_levels_goes_year_by_year_and_says_why(method):
    with pytest.warns(pipeline.StudyWarning) as caught:
        result = run(net_head(15), method)
    assert result.time_model == "yearly"
    assert near(result, 7.853e-5)
    assert result.input_helps.to_series().to_dict() == {"head": 0, "tail": 1}
    said = " ".join(str(warning.message) for warning in caught)
    assert "inputs.tail: helps the structure, so its annual maximum is being counted" in said
    assert "over 10 % too low" in said
    assert "over 10 % too low" in result.warnings


@pytest.mark.parametrize(
    "choice",
    [
        ["time_model=extremes", "with_worst_year=false"],
        ["method=form"],
        pytest.param(["method=subset"], marks=pytest.mark.slow),
    ],
)
def test_extremes_that_are_too_low_are_contradicted_and_never_pass(choice):
    result = run(net_head(16), *choice)
    assert (result.status, result.verdict) == ("contradicted", "undecided")
    assert result.time_model == "extremes"
    assert np.isnan(result.worst_year) == ("with_worst_year=false" in choice)


def test_a_weir_that_its_tailwater_holds_back_fails():
    result = run(WEIR)
    assert (result.verdict, result.time_model, result.worst_year) == ("fail", "yearly", 1)
    assert near(result, 2.1e-3, 0.03)
    assert result.worst_year_risk == pytest.approx(2.7e-2, rel=0.16)
    found = pipeline.check(WEIR)
    assert any(text.startswith("inputs.flood: helps") for text in found["warnings"])
    assert found["unfavourable"]["inputs"]["flood"] < found["inputs"]["flood"]["central"] / 2
    central, weakest = (part["modes"]["sliding"] for part in (found, found["unfavourable"]))
    assert weakest["capacity"] / weakest["demand"] < central["capacity"] / central["demand"]


@pytest.mark.slow
def test_size_gives_the_weir_the_concrete_that_it_needs():
    found = pipeline.size(WEIR, ["cluster=inline"], vary={"concrete_volume": (8000, 16000, 250)})
    assert found["verdict"] == "pass"
    assert found["design"]["concrete_volume"] == pytest.approx(11000, abs=500)


def test_help_is_found_in_one_mode_of_several_and_in_some_designs_only():
    source = study(LOADS | {"k": 0}, "4.6 - a", "5.5 - a + k * b", sweep={"k": [-0.2, 0, 0.1, 1]})
    result = run(source)
    assert result.time_model.values.tolist() == ["extremes"] * 3 + ["yearly"]
    a = np.linspace(-9, 4.6, 20001)
    second = np.trapezoid(stats.norm.pdf(a) * stats.norm.cdf(a - 5.5), a)
    assert near(result.sel(k=1), stats.norm.sf(4.6) + second)
    assert result.risk_in_year.notnull().any("year").values.tolist() == [False] * 3 + [True]
    by_name = run(source, "time_model=extremes")
    assert by_name.status.values.tolist() == ["ok"] * 3 + ["contradicted"]
    assert (by_name.annual_risk[:3] == result.annual_risk[:3]).all()


def test_a_load_that_is_dangerous_at_both_ends_is_found():
    result = run(study(LOADS, "4.2 - abs(a)"))
    assert near(result, 2 * stats.norm.sf(4.2))


def test_help_is_found_where_the_strength_decides_most_of_the_risk():
    # The extremes rescue few of one year's failures here, and yet are a third too low.
    result = run(study(LOADS | {"R": normal(40, 10)}, "R - a + 0.35 * b"))
    u = np.linspace(-9, 9, 4001)
    kept = stats.norm.logcdf((40 + 10 * u) / np.hypot(1, 0.35))
    assert result.time_model == "yearly"
    assert near(result, -np.expm1(100 * kept) @ stats.norm.pdf(u) * (u[1] - u[0]) / 100)


@pytest.mark.parametrize("name", ["penstock", "tunnel_lining", "gravity_dam", "sliding_block"])
def test_the_packaged_examples_keep_the_papers_method(name):
    result = run({"structure": name})
    assert (result.time_model, result.status, result.worst_year) == ("extremes", "ok", 1)
    assert not result.input_helps.any()
    assert "risk_in_year" not in result
    first = {"penstock": 3.27e-4, "tunnel_lining": 1.76e-5}.get(name)
    error = np.log(result.worst_year_risk_high / result.worst_year_risk_low) / 3.92
    assert first is None or abs(np.log(result.worst_year_risk / first)) < 4 * np.hypot(error, 0.03)


@settings(max_examples=12)
@given(
    weights=st.lists(st.sampled_from([-1, -0.5, -0.2, 0.2, 0.5, 1]), min_size=2, max_size=3),
    sides=st.lists(st.sampled_from(["max", "min"]), min_size=3, max_size=3),
    spread=st.sampled_from([0.2, 1.0, 4.0]),
    r=st.sampled_from([0, 0, -0.6, 0.7]),
    life=st.sampled_from([5, 30]),
)
def test_auto_is_never_over_ten_per_cent_below_a_direct_simulation(weights, sides, spread, r, life):
    names, matrix = "abc"[: len(weights)], np.eye(len(weights))
    matrix[0, 1] = matrix[1, 0] = r
    mean = 2.8 * np.sqrt(spread**2 + np.array(weights) @ matrix @ weights)
    inputs = {name: normal(0, 1, annual=side) for name, side in zip(names, sides, strict=False)}
    load = " + ".join(f"({weight}) * {name}" for weight, name in zip(weights, names, strict=True))
    source = study(inputs | {"R": normal(mean, spread)}, f"R - ({load})", life=life)
    result = run(source | {"correlation": [["a", "b", r]]}, "method.target_cov=0.02")

    rng, lives = np.random.default_rng(0), 200_000
    mixed = np.linalg.cholesky(matrix).T @ weights
    worst = np.max([rng.standard_normal((lives, len(names))) @ mixed for _ in range(life)], axis=0)
    truth = stats.norm.cdf(worst, mean, spread)
    noise = np.hypot(result.cov, truth.std() / truth.mean() / np.sqrt(lives))
    assert result.lifetime_risk > 0.9 * truth.mean() * (1 - 4 * noise)
    if result.time_model == "yearly":
        assert result.lifetime_risk < truth.mean() * (1 + 4 * noise)
