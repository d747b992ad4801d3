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
