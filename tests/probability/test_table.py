import numpy as np
import pytest
from scipy import stats

from pipeline.probability.law import LawError
from pipeline.probability.table import table

LEVEL = table((544.5, 540), (1e-4, 1e-3))


@pytest.mark.parametrize(
    ("exceedance", "level"),
    [(0.5, 540), (1e-3, 540), (10**-3.5, 542.25), (1e-4, 544.5), (1e-15, 594)],
)
def test_a_table_is_flat_below_and_log_linear_between_and_beyond(exceedance, level):
    assert LEVEL.from_normal(stats.norm.isf(exceedance)) == pytest.approx(level, rel=1e-12)


def test_a_tables_probabilities_hold_the_mass_at_its_first_row():
    _, log_above = LEVEL.log_tails(np.array([539.9, 540, 549]))
    assert np.exp(log_above) == pytest.approx([1, 1e-3, 1e-5])


@pytest.mark.parametrize(
    ("values", "exceedances", "cause"),
    [
        ((1, 2), (0.01, 0.1), "lower exceedance"),
        ((1, 1), (0.1, 0.01), "lower exceedance"),
        ((1, 2), (10, 1), "1 % as 0.01"),
        ((1, 2), (0.1, 0), "not a probability"),
        ((1,), (0.1,), "two rows"),
        ((1, 2, 3), (0.1, 0.01), "3 values but 2"),
    ],
)
def test_an_impossible_table_is_refused(values, exceedances, cause):
    with pytest.raises(LawError, match=cause):
        table(values, exceedances)
