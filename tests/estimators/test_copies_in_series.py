"""Copies in series under one flood, against a quadrature over the flood and the strengths."""

import math

import numpy as np
import pytest
from lives import log_gumbel
from risks import annual_load, assert_annual_risk, lognormal, quiet_run
from scipy import stats

LIFE = 50
NODES = np.linspace(-9, 9, 901)
WEIGHTS = stats.norm.pdf(NODES) / stats.norm.pdf(NODES).sum()
LOG_STD = math.log1p(0.1**2) ** 0.5


def anchors(copies, margin="R - flood", strength=None, **keys):
    part = {
        "structure": "formula",
        "copies": copies,
        "inputs": {"R": lognormal(350, 0.1) | (strength or {})},
        "limit_states": {"a": margin},
    }
    inputs = {"flood": annual_load(120, 0.15)}
    return {"service_life": LIFE, "inputs": inputs, "parts": {"anchors": part}, **keys}


def weakest(copies, common_share=0.0):
    """Return strengths, and the probability that the weakest copy has each."""
    edges = np.append(NODES - 0.01, NODES[-1] + 0.01)[:, None]
    own = (edges - common_share**0.5 * NODES) / (1 - common_share) ** 0.5
    all_above = np.exp(copies * stats.norm.logsf(own)) @ WEIGHTS
    return 350 * np.exp(LOG_STD * NODES - LOG_STD**2 / 2), -np.diff(all_above)


def annual_risk(strengths, chances, wear=0.0, survived=0):
    capacity = strengths * (1 - wear * np.arange(1, LIFE + 1))[:, None]
    standing = np.exp(np.cumsum(log_gumbel(capacity, 120, 0.15), axis=0)) @ chances
    before = standing[survived - 1] if survived else chances.sum()
    return 1 - (standing[-1] / before) ** (1 / (LIFE - survived))


@pytest.mark.parametrize("copies", [400, pytest.param(700, marks=pytest.mark.slow)])
def test_many_copies_under_one_flood_have_the_risk_of_the_weakest(copies):
    result = quiet_run(anchors(copies))
    assert_annual_risk(result, annual_risk(*weakest(copies)))
    directions = dict(zip(result.input.values, result.input_direction.values, strict=True))
    assert directions == {"flood": 1, "parts.anchors.R": -1}


@pytest.mark.slow
@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_each_number_of_copies_in_a_sweep_has_its_own_risk(time_model):
    result = quiet_run(anchors(2), "parts.anchors.copies=1,10,1000", f"time_model={time_model}")
    for at, copies in enumerate((1, 10, 1000)):
        assert_annual_risk(result.isel({"parts.anchors.copies": at}), annual_risk(*weakest(copies)))


def test_copies_that_share_part_of_their_strength_fail_less_often():
    result = quiet_run(anchors(200, strength={"common_share": 0.6}))
    assert_annual_risk(result, annual_risk(*weakest(200, 0.6)))


@pytest.mark.slow
def test_copies_that_wear_and_have_stood_some_years():
    result = quiet_run(anchors(30, "R * (1 - 0.004 * age) - flood", survived_years=20))
    assert_annual_risk(result, annual_risk(*weakest(30), wear=0.004, survived=20))


@pytest.mark.slow
def test_a_proof_test_removes_every_weak_copy():
    strengths, chances = weakest(100)
    # The test load lies on the edge between two nodes.
    load = float(np.sqrt(strengths[299] * strengths[300]))
    result = quiet_run(anchors(100, proof_test={"flood": load}))
    assert_annual_risk(result, annual_risk(strengths, chances * (strengths > load)))


@pytest.mark.slow
def test_plain_trials_of_many_copies_agree():
    assert_annual_risk(quiet_run(anchors(100), "method.trials=1e5"), annual_risk(*weakest(100)))
