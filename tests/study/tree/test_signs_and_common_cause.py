"""Signs on copies with a common cause. The expected risks are Bayes' rule over all states."""

import itertools
import math

import pytest
from risks import HALF_INTERVAL, normal, quiet_run, warnings_of
from scipy import stats

PRIOR, BETA = 1e-3, 0.1
PUMP = {"probability": PRIOR, "per": "life"}


def signs(ratio):
    if_failed, if_sound = min(ratio, 1) * 0.9, min(1 / ratio, 1) * 0.9
    return {"noise": {"measured": 3, "limit": 2, "if_failed": if_failed, "if_sound": if_sound}}


def pumps(ratios, copies=2, cause_on="pumps", pump=PUMP):
    tree = {"pumps": {"and": ["pump"], "copies": copies}, "pump": dict(pump)}
    tree[cause_on]["common_cause"] = BETA
    slabs = {f"pump_{at}": signs(ratio) for at, ratio in enumerate(ratios)}
    diagnosis = {"event": "pump", "slabs": slabs}
    return {"structure": "formula", "service_life": 1, "tree": tree, "diagnosis": diagnosis}


def all_fail(ratios, copies=2, prior=PRIOR):
    common, alone = BETA * prior, (1 - BETA) * prior
    failing = total = common * math.prod(ratios)
    for fails in itertools.product([False, True], repeat=copies):
        weight = (1 - common) * math.prod(alone if one else 1 - alone for one in fails)
        weight *= math.prod(itertools.compress(ratios, fails))
        failing, total = failing + weight * all(fails), total + weight
    return failing / total


def assert_risk(result, expected):
    risk, low, high = (result[f"lifetime_risk{end}"].item() for end in ("", "_low", "_high"))
    assert result["status"].item() == "ok"
    assert abs(math.log(risk / expected)) <= 4 * math.log(high / low) / 2 / HALF_INTERVAL + 1e-9


@pytest.mark.parametrize("cause_on", ["pumps", "pump"])
@pytest.mark.parametrize(("ratios", "copies"), [([999], 2), ([100, 100], 3), ([999, 0.1], 2)])
def test_signs_tell_of_the_common_cause_too(ratios, copies, cause_on):
    assert_risk(quiet_run(pumps(ratios, copies, cause_on)), all_fail(ratios, copies))


def test_an_input_that_the_copies_share_does_not_hide_the_signs():
    """The shared input is so narrow that the pumps are in effect independent."""
    study = pumps([999], pump={"limit_state": "margin + site"})
    study["inputs"] = {
        "margin": normal(stats.norm.isf(PRIOR).item(), 1) | {"varies_every": "copy"},
        "site": normal(0, 1e-4) | {"varies_every": "none"},
    }
    assert_risk(quiet_run(study), all_fail([999]))


@pytest.mark.parametrize("cause_on", ["pumps", "pump"])
def test_signs_of_an_event_that_awaits_loads_reach_the_common_cause(cause_on):
    study = pumps([999], cause_on=cause_on, pump={"limit_state": "3.3 - load"})
    study["inputs"] = {"load": normal(0, 1) | {"annual": "max", "varies_every": "copy"}}
    prior = 1 - stats.norm.cdf(3.3) ** 2
    assert_risk(quiet_run(study, "service_life=2"), all_fail([999], prior=prior))


def test_signs_of_an_event_inside_a_copy_reach_the_common_cause():
    study = pumps([999])
    study["tree"] |= {
        "pumps": study["tree"]["pumps"] | {"and": ["unit"]},
        "unit": {"and": ["pump", "no_spare"]},
        "no_spare": {"probability": 1, "per": "life"},
    }
    assert_risk(quiet_run(study), all_fail([999]))


def test_the_past_of_the_copies_is_weighed_by_their_signs_too():
    """The pumps may have failed unnoticed. The alarm fails in the second year with 0.2."""
    study = pumps([999]) | {"service_life": 2, "survived_years": 1}
    study["inputs"] = {"margin": normal(stats.norm.isf(PRIOR).item(), 1) | {"varies_every": "copy"}}
    study["tree"] |= {
        "loss": {"and": ["pumps", "alarm"]},
        "pump": {"limit_state": "margin"},
        "alarm": {"probability": 0.2, "per": "year"},
    }
    failed = all_fail([999])
    assert_risk(quiet_run(study), failed * 0.8 * 0.2 / (1 - failed * 0.2))


def test_many_copies_keep_the_formula_which_is_near_to_bayes_rule_for_one_slab():
    study = pumps([999], copies=200)
    assert quiet_run(study)["lifetime_risk"].item() == pytest.approx(BETA * 0.5)
    assert "far too low" not in warnings_of(study)


def test_form_keeps_the_formula():
    expected = 1 - (1 - BETA * 0.5) * (1 - (1 - BETA) ** 2 * 0.5 * PRIOR)
    assert quiet_run(pumps([999]), "method=form")["lifetime_risk"].item() == pytest.approx(expected)


def test_the_formula_warns_of_several_damaged_slabs():
    assert "far too low" in warnings_of(pumps([100, 100], copies=200))
    assert "far too low" not in warnings_of(pumps([100, 100], copies=3))


def test_copies_that_cannot_be_sampled_keep_the_formula():
    study = pumps([999])
    study["tree"]["pumps"]["and"] = ["unit"]
    study["tree"]["unit"] = {"dependent_or": ["pump", "never"], "rho": 0.5}
    study["tree"]["never"] = {"probability": 0, "per": "life"}
    expected = 1 - (1 - BETA * 0.5) * (1 - (1 - BETA) ** 2 * 0.5 * PRIOR)
    assert quiet_run(study)["lifetime_risk"].item() == pytest.approx(expected)
