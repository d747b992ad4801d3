import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline.probability.lifetime import Extreme, annual_risk
from pipeline.probability.normal import Normal


@given(u=st.floats(-8, 8), years=st.floats(1, 1000))
def test_the_largest_has_the_annual_law_to_the_power_of_the_life(u, years):
    x = Extreme(Normal(10, 2), years, largest=True).from_normal(np.array(u))
    assert years * stats.norm(10, 2).logcdf(x) == pytest.approx(stats.norm.logcdf(u), 1e-9, 0)


@given(u=st.floats(-8, 8), years=st.floats(1, 1000))
def test_the_smallest_has_the_annual_survival_to_the_power_of_the_life(u, years):
    x = Extreme(Normal(10, 2), years, largest=False).from_normal(np.array(u))
    assert years * stats.norm(10, 2).logsf(x) == pytest.approx(stats.norm.logsf(u), 1e-9, 0)


def test_annual_risk_is_the_papers_and_keeps_its_digits_when_tiny():
    assert annual_risk(np.array(9.923e-4), 100) == pytest.approx(9.928e-6, rel=1e-4)
    assert annual_risk(np.array(1e-17), 100) == pytest.approx(1e-19, rel=1e-12, abs=0)
    assert annual_risk(np.array([0.0, 1.0]), 100).tolist() == [0, 1]
