import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline.probability.intervals import binomial_high, binomial_low


def interval(failures, trials):
    return [bound(np.array(failures), np.array(trials)) for bound in (binomial_low, binomial_high)]


def test_484_failures_in_two_million_give_the_published_interval():
    assert interval(484, 2_000_000) == pytest.approx([2.21e-4, 2.645e-4], rel=1e-3)


@pytest.mark.parametrize("trials", [1, 1000, 10**12])
def test_no_failures_and_all_failures_have_their_closed_forms(trials):
    edge = -np.expm1(np.log(0.025) / trials)
    assert interval(0, trials) == pytest.approx([0, edge], rel=1e-9, abs=0)
    assert interval(trials, trials) == pytest.approx([1 - edge, 1], rel=1e-9)


@given(failures=st.integers(1, 10**5), survivors=st.integers(1, 10**7))
def test_each_end_leaves_two_and_a_half_percent_of_the_binomial_law(failures, survivors):
    trials = failures + survivors
    low, high = interval(failures, trials)
    assert stats.binom.sf(failures - 1, trials, low) == pytest.approx(0.025, rel=1e-6)
    assert stats.binom.cdf(failures, trials, high) == pytest.approx(0.025, rel=1e-6)
