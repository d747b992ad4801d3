import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pipeline


def exact(probability, **sweep):
    tree = {"top": {"probability": probability}}
    return pipeline.run({"structure": "formula", "tree": tree, "sweep": sweep})


def test_a_power_law_has_its_exponent_on_uneven_unsorted_axes():
    found = pipeline.elasticity(exact("1e-3 * a^-3 * b^0.5", a=[4, 1, 2.5, 9], b=[1, 2]))
    assert found.dims == ("axis", "a", "b")
    assert found.a.values.tolist() == [4, 1, 2.5, 9]
    np.testing.assert_allclose(found.sel(axis="a"), -3)
    np.testing.assert_allclose(found.sel(axis="b"), 0.5)


def test_an_axis_through_zero_has_x_times_the_slope():
    found = pipeline.elasticity(exact("1e-4 * exp(0.3 * a)", a=[-2, 0, 1, 5]))
    np.testing.assert_allclose(found[0], [-0.6, 0, 0.3, 1.5], atol=1e-9)


def test_an_unresolved_design_has_none(run):
    found = pipeline.elasticity(run("liner_thickness=10,12,14,60,70"))[0]
    assert np.isfinite(found.values).tolist() == [True, True, False, False, False]
    with pytest.raises(pipeline.InputError, match="needs a numeric axis"):
        pipeline.elasticity(run())


def test_a_zero_on_the_axis_does_not_spoil_the_others():
    found = pipeline.elasticity(exact("0.01 * a", a=[0, 0.001, 0.01, 1]))
    np.testing.assert_allclose(found[0], [np.nan, 1, 1, 1])


@given(steps=st.lists(st.tuples(st.floats(0.01, 5), st.floats(0, 8)), min_size=2, max_size=6))
@settings(max_examples=8)
def test_a_risk_that_never_rises_has_no_positive_elasticity(steps):
    at, logs = np.cumsum([(1, 1), *steps], axis=0).T
    result = exact("1e-3 / a", a=at.tolist())
    for end in ("", "_low", "_high"):
        result[f"annual_risk{end}"].values = np.exp(-logs)
    assert (pipeline.elasticity(result) <= 0).all()


# One mode falls with an elasticity of -0.5, until at a = 5 one that hardly falls takes over.
LEVELLING = "1e-3 * max(a^-0.5, 5^-0.45 * a^-0.05)"


def levelling(a):
    return np.where(np.array(a) < 5, -0.5, -0.05)


def test_a_risk_that_levels_off_between_two_values_is_said_to_have_too_coarse_a_grid():
    a = [0.25, 1, 4, 25, 100, 400]
    with pytest.warns(pipeline.StudyWarning, match="a: the grid is too coarse for the elasticity"):
        found = pipeline.elasticity(exact(LEVELLING, a=a))[0]
    assert found.sel(a=4) > -0.2
    assert found.elasticity_doubt.values.tolist() == ["", "", "coarse", "", "", ""]
    np.testing.assert_allclose(found[[0, 1, 4, 5]], levelling(a)[[0, 1, 4, 5]])
    assert found.sel(a=25) == pytest.approx(-0.05, abs=0.05)


@given(logs=st.lists(st.integers(-20, 30), min_size=3, max_size=7, unique=True))
@settings(max_examples=20)
def test_between_the_ends_an_elasticity_with_no_doubt_is_right_to_a_quarter(logs):
    a = np.exp(np.sort(logs) / 5)
    found = pipeline.elasticity(exact(LEVELLING, a=a.tolist()))[0]
    is_right = np.abs(found - levelling(a)) <= np.maximum(0.25 * np.abs(found), 0.05)
    assert (is_right | (found.elasticity_doubt == "coarse"))[1:-1].all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("a", [[3, 3.1], [3, 3.3, 3.6, 3.9, 4.2]])
def test_a_fine_grid_has_no_doubt(a):
    found = pipeline.elasticity(exact("exp(-a^2 / 2)", a=a))[0]
    np.testing.assert_allclose(found, -np.square(a), rtol=0.04)
    assert (found.elasticity_doubt == "").all()


@pytest.mark.parametrize("a", [[2, 5], [1, 2.5, 5], [-1, 3]])
def test_a_few_values_that_are_far_apart_are_too_coarse(a):
    found = pipeline.elasticity(exact("0.1 * exp(-a^2 / 2)", a=a))[0]
    assert (found.elasticity_doubt == "coarse").all()


def test_steps_that_change_few_failures_are_noisy_and_more_trials_cure_that(run):
    # The risk is load / 1000, so the elasticity is 1. A step adds 2 failures in 2,000 trials.
    study = {
        "structure": "formula",
        "inputs": {"strength": {"dist": "uniform", "low": 0, "high": 1000}, "load": 100},
        "limit_states": {"yielding": "strength - load"},
        "sweep": {"load": [100, 101, 102, 103, 104]},
    }
    with pytest.warns(pipeline.StudyWarning, match="load: the sampling error is too large"):
        assert (pipeline.elasticity(run(study=study)).elasticity_doubt == "noisy").all()
    found = pipeline.elasticity(run(study=study, trials=2e6))
    assert (found.elasticity_doubt == "").all()
    np.testing.assert_allclose(found, 1, rtol=0.25)


@pytest.mark.parametrize(
    ("sweep", "select"), [({}, {}), ({"b": [1, 1.1]}, {}), ({}, {"a": 4})], ids=["1", "2", "0"]
)
def test_a_picture_marks_the_designs_whose_grid_is_too_coarse(sweep, select):
    formula = f"{LEVELLING} * b" if sweep else LEVELLING
    result = exact(formula, a=[400, 0.25, 1, 4, 25, 100], **sweep)
    figure = pipeline.plot(result, select=select, kind="elasticity", axis="a")
    assert [t.get_text() for t in figure.legends[0].texts] == ["in doubt: the grid is too coarse"]
    marks = figure.axes[0].collections[-1].get_offsets()
    if select:
        assert len(marks) == 1
    else:
        assert sorted(marks[:, 0]) == ([4, 4] if sweep else [4])
