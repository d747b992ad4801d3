from fractions import Fraction
from itertools import product
from math import prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pipeline.probability import gates

chances = st.one_of(
    st.floats(-15, 0).map(lambda power: 10.0**power), st.sampled_from([0.0, 1.0, 1 - 1e-12])
)


def through(gate, probabilities, *numbers):
    children = [gates.log_survival(np.array(p)) for p in probabilities]
    return gates.probability(gate(children, *map(np.array, numbers))).item()


def enumerated(probabilities, occurs):
    """In exact fractions, over every state."""
    states = product((0, 1), repeat=len(probabilities))
    exact = [Fraction(p) for p in probabilities]
    terms = (
        prod(p if on else 1 - p for p, on in zip(exact, state, strict=True))
        for state in states
        if occurs(sum(state))
    )
    return pytest.approx(float(sum(terms)), rel=1e-12, abs=0)


def test_the_reference_values():
    three = [1e-3, 2e-3, 5e-4]
    assert through(gates.any_of, three) == pytest.approx(3.496501e-3, abs=1e-9)
    assert through(gates.dependent_any, three, 0.6) == pytest.approx(2.598600e-3, abs=1e-9)
    assert through(gates.one_of_two, [0.1, 0.2]) == pytest.approx(0.26)


@given(st.lists(chances, min_size=2, max_size=5), st.data())
def test_gates_are_exact_down_to_1e_15(ps, data):
    k = data.draw(st.integers(1, len(ps)))
    assert through(gates.any_of, ps) == enumerated(ps, lambda count: count > 0)
    assert through(gates.all_of, ps) == enumerated(ps, lambda count: count == len(ps))
    assert through(gates.at_least, ps, k) == enumerated(ps, lambda count: count >= k)
    assert through(gates.one_of_two, ps[:2]) == enumerated(ps[:2], lambda count: count == 1)
    assert through(gates.dependent_any, ps, 0) == enumerated(ps, lambda count: count > 0)
    assert through(gates.dependent_any, ps, 1) == pytest.approx(max(ps), rel=1e-12, abs=0)


@given(chances, st.integers(2, 6))
def test_copies_are_as_many_like_events(p, count):
    for gate, numbers in [
        (gates.any_of, ()),
        (gates.all_of, ()),
        (gates.at_least, (2,)),
        (gates.dependent_any, (0.3,)),
    ]:
        listed = through(gate, [p] * count, *numbers)
        assert through(gate, [p], *numbers, count) == pytest.approx(listed, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    ("prior", "ratio", "posterior"), [(0.02, 6, 0.12 / 1.1), (1e-15, 6, 6e-15)]
)
def test_bayes_rule(prior, ratio, posterior):
    found = gates.probability(gates.updated(gates.log_survival(np.array(prior)), np.log(ratio)))
    assert found == pytest.approx(posterior, rel=1e-12, abs=0)
