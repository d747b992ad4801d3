"""Who shares a random value. The expected risks are quadratures that share no code with us."""

import json

import pytest
from risks import annual_load, assert_annual_risk, lognormal, normal, quiet_run, warnings_of
from scipy import stats

import pipeline

HEAD = annual_load(100, 0.1)
ANCHORS = {"or": ["anchor"], "copies": 40}
PIERS = {"k_of_n": ["pier"], "k": 2, "copies": 4}


def formula(inputs, **keys):
    return {"structure": "formula", "service_life": 50, "inputs": inputs, **keys}


def piers(**scope):
    inputs = {"load": annual_load(100, 0.1), "strength": lognormal(200, 0.15) | scope}
    return formula(inputs, tree={"piers": PIERS, "pier": {"limit_state": "strength - load"}})


def test_a_part_fails_by_its_own_top_event():
    apron = {
        "structure": "formula",
        "inputs": {"strength": lognormal(250, 0.15)},
        "limit_states": {"anchor": "strength - head"},
        "tree": {"top": "anchors", "anchors": ANCHORS},
    }
    study = {"service_life": 50, "inputs": {"head": HEAD}, "parts": {"apron": apron}}
    assert_annual_risk(quiet_run(study), 9.313e-5)


def test_a_part_elsewhere_does_not_make_the_copies_share_their_strength():
    wall = {
        "structure": "formula",
        "inputs": {"strength": lognormal(400, 0.1)},
        "limit_states": {"bending": "strength - head"},
    }
    study = {
        "service_life": 50,
        "inputs": {"head": HEAD, "bond": lognormal(250, 0.15)},
        "parts": {"wall": wall},
        "tree": {
            "loss": {"or": ["wall", "anchors"]},
            "anchors": ANCHORS,
            "anchor": {"limit_state": "bond - head"},
        },
    }
    assert_annual_risk(quiet_run(study), 9.313e-5)


def test_the_copies_of_a_part_that_are_not_in_series_stand_under_one_load():
    gate = {
        "structure": "formula",
        "inputs": {"load": annual_load(100, 0.25), "strength": lognormal(270, 0.08)},
        "limit_states": {"pier": "strength - load"},
        "copies": 4,
    }
    study = {"service_life": 50, "parts": {"gate": gate}}
    in_series = pipeline.check(study)["scopes"]["parts.gate.load"]
    study["tree"] = {"gate": {"k_of_n": ["gate.each"], "k": 2, "copies": "parts.gate.copies"}}
    assert_annual_risk(quiet_run(study), 1.597e-4)
    assert in_series["own_in"] == pipeline.check(study)["scopes"]["parts.gate.load"]["common_in"]


@pytest.mark.parametrize("share", [0, 0.5, 1])
def test_common_share_is_the_correlation_between_any_two_copies(share):
    study = formula(
        {"strength": normal(3, 1) | {"varies_every": "copy", "common_share": share}},
        tree={"both": {"and": ["bar"], "copies": 2}, "bar": {"limit_state": "strength"}},
        service_life=1,
    )
    pair = stats.multivariate_normal(cov=[[1, share], [share, 1]], allow_singular=True, abseps=1e-9)
    assert_annual_risk(quiet_run(study), stats.norm.cdf(-3) if share == 1 else pair.cdf([-3, -3]))


def test_copies_with_one_strength_fail_as_one_does():
    alone = formula(piers()["inputs"], limit_states={"pier": "strength - load"})
    expected = quiet_run(alone, "method.target_cov=0.005")["annual_risk"].item()
    assert_annual_risk(quiet_run(piers(varies_every="none")), expected)


def test_the_warning_of_own_values_ends_once_the_law_says_who_shares_it():
    assert "each copy is taken to have its own strength" in warnings_of(piers())
    assert "each copy" not in warnings_of(piers(varies_every="copy"))
    assert "`common_share` has no effect" in warnings_of(
        piers(varies_every="none", common_share=0.5)
    )


def test_check_and_the_report_state_every_scope(cli, write):
    study = write(json.dumps(piers(varies_every="copy", common_share=0.3)))
    assert pipeline.check(study)["scopes"] == {
        "load": {"drawn": "yearly", "own_in": [], "common_in": ["piers"], "common_share": 0},
        "strength": {"drawn": "once", "own_in": ["piers"], "common_in": [], "common_share": 0.3},
    }
    page = pipeline.write_report(quiet_run(study, "method.target_cov=0.2"), "report.html")
    for text in (cli("check", study).out, page.read_text("utf-8")):
        assert "one value for all copies of piers" in text
        assert "its own value in each copy of piers; any two values have a correlation" in text


def test_a_law_with_a_sample_size_keeps_its_correlation():
    river = normal(1000, 200) | {"annual": "max"}
    study = formula(
        {"river": river | {"sample_size": 40}, "tributary": river},
        correlation=[["river", "tributary", 0.9]],
        limit_states={"overflow": "3400 - river - tributary"},
        time_model="yearly",
    )
    assert_annual_risk(quiet_run(study), 2.5e-4)


@pytest.mark.parametrize(("survived", "expected"), [(0, 6.381e-4), (60, 5.528e-4)])
def test_the_errors_of_a_fit_last_for_the_whole_life_of_a_threshold(survived, expected):
    flood = normal(1000, 200) | {"annual": "max", "sample_size": 20}
    study = formula({"flood": flood}, tree={"over": {"input": "flood", "above": 1750}})
    result = quiet_run(study, "service_life=100", f"survived_years={survived}")
    assert_annual_risk(result, expected)


def test_a_common_cause_may_stand_on_an_event_inside_copies():
    """A unit stops if its pump does, or its motor. Only the pumps have a common cause."""
    pump, motor, beta = 0.02, 0.01, 0.25
    tree = {
        "units": {"and": ["unit"], "copies": 3},
        "unit": {"or": ["pump", "motor"]},
        "pump": {"probability": pump, "common_cause": beta},
        "motor": {"probability": motor},
    }
    alone = 1 - (1 - (1 - beta) * pump) * (1 - motor)
    expected = beta * pump + (1 - beta * pump) * alone**3
    result = quiet_run(formula({}, tree=tree, service_life=1))
    assert result["annual_risk"].item() == pytest.approx(expected, rel=1e-12)


def test_a_link_by_name_converts_the_unit_or_is_refused():
    shaft = {"liner_thickness": 24, "water_level": 840, "outside_head": 0, "gap_ratio": 3e-4}
    study = {
        "units": {"rock_resistance": "kgf/cm2"},
        "inputs": {"rock_resistance": lognormal(10200, 0.35)},
        "parts": {
            "shaft": {"structure": "steel_liner", "inputs": shaft | {"liner_modulus": 206000}}
        },
    }
    assert_annual_risk(quiet_run(study), 2.019e-4)
    with pytest.raises(pipeline.InputError, match="takes its value from rock_resistance"):
        pipeline.check(study, ["units.rock_resistance=m"])


LEVEL = {"dist": "gumbel", "mean": 900, "std": 30}


@pytest.mark.parametrize(
    ("shared", "own"),
    [
        ({"water_level": LEVEL}, {}),
        ({"depth": LEVEL}, {"water_level": "depth + 2"}),
        ({}, {"water_level": LEVEL | {"sample_size": 30}}),
    ],
)
def test_a_forgotten_annual_is_followed_through_parts_helpers_and_fits(shared, own):
    study = {"inputs": shared, "parts": {"shaft": {"structure": "steel_liner", "inputs": own}}}
    assert "`annual: max`" in warnings_of(study)
    for law in (*shared.values(), *own.values()):
        if isinstance(law, dict):
            [name] = shared or ["parts.shaft.water_level"]
            assert "`annual: max`" not in warnings_of(study, f"{name}.annual=max")
