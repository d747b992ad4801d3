"""Fragility curves as leaves of a tree, and as the result of a structure."""

import numpy as np
import pytest
from dams import DENSITY, LEVELS, curve
from risks import assert_annual_risk, normal, quiet_run, warnings_of
from scipy import stats

import pipeline

AT, VALUES = [1, 3, 4], [0, 0.02, 0.6]
QUICK = ["cluster=inline", "kernel=numpy"]


def dam(years=1, **leaves):
    return {
        "structure": "formula",
        "service_life": years,
        "inputs": {"level": normal(0, 1) | {"annual": "max"}},
        "tree": {"breach": {"or": list(leaves)}, **leaves},
    }


@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_a_curve_per_year_is_a_new_chance_in_each_year(time_model):
    result = quiet_run(dam(100, piping=curve("level", AT, VALUES)), f"time_model={time_model}")
    assert_annual_risk(result, DENSITY @ np.interp(LEVELS, AT, VALUES))


@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_a_curve_per_life_meets_only_the_highest_load(time_model):
    study = dam(100, piping=curve("level", AT, VALUES, per="life"))
    highest = DENSITY * 100 * stats.norm.cdf(LEVELS) ** 99
    truth = 1 - (1 - highest @ np.interp(LEVELS, AT, VALUES)) ** 0.01
    assert_annual_risk(quiet_run(study, f"time_model={time_model}"), truth)


def test_two_curves_share_their_load_and_the_drivers_name_it(cli):
    study = dam(first=curve("level", AT, VALUES), second=curve("level", AT, VALUES, factor=0.5))
    study["tree"]["breach"] = {"and": ["first", "second"]}
    result = quiet_run(study, "out=a.zarr")
    assert_annual_risk(result, DENSITY @ np.interp(LEVELS, AT, VALUES) ** 2 / 2)
    assert "high level" in (text := cli("show", "a.zarr").out)
    assert "low second_curve" in text


def test_a_lognormal_curve_can_be_swept():
    study = dam(slide={"fragility_of": "level", "median": 5, "log_std": 0.3, "per": "year"})
    result = quiet_run(study, "tree.slide.median=4,6")
    for median in (4, 6):
        truth = DENSITY @ stats.lognorm.cdf(LEVELS, 0.3, scale=median)
        assert_annual_risk(result.sel({"tree.slide.median": median}), truth)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"values": [0, 2, 60]}, "2 is not a probability from 0 to 1"),
        ({"values": [-0.1, 0, 1]}, "is not a probability"),
        ({"per": None}, "say `per: year`"),
        ({"at": [1, 3, 2]}, "tree.piping"),
        ({"median": 3, "log_std": 0.2}, "both a table and a `median`"),
        ({"factor": -1}, "tree.piping.factor"),
        ({"fragility_of": "levle"}, "levle"),
    ],
)
def test_a_bad_curve_is_refused(keys, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(dam(piping=curve("level", AT, VALUES) | keys))


def test_a_curve_that_falls_gets_a_warning():
    assert "falls as the load rises to 4" in warnings_of(dam(a=curve("level", AT, [0, 0.5, 0.1])))
    assert "falls" not in warnings_of(dam(a=curve("level", AT, VALUES)))


WALL = {
    "structure": "formula",
    "service_life": 30,
    "inputs": {
        "level": normal(0, 1) | {"annual": "max"},
        "crest": normal(5, 0.8),
        "friction": normal(6, 1.2),
    },
    "limit_states": {"overtops": "crest - level", "slides": "friction - level"},
}


def test_each_mode_has_its_curve_and_the_whole_is_their_union():
    found = pipeline.fragility(WALL, QUICK, over={"level": (1, 7, 2)})
    loads = np.array(found["loads"])
    truths = {"overtops": stats.norm.cdf(loads, 5, 0.8), "slides": stats.norm.cdf(loads, 6, 1.2)}
    truths["any_mode"] = 1 - (1 - truths["overtops"]) * (1 - truths["slides"])
    assert (found["curves"].keys(), found["per"]) == (truths.keys(), "life")
    for name, own in found["curves"].items():
        error = np.subtract(own["high"], own["low"])
        assert (abs(own["probability"] - truths[name]) <= error).all()


def test_a_structure_that_has_stood_a_load_does_not_fail_under_a_lower_one():
    study = WALL | {"limit_states": {"overtops": "crest - level"}, "proof_test": {"level": 4}}
    study["inputs"] = {name: WALL["inputs"][name] for name in ("level", "crest")}
    found = pipeline.fragility(study, [*QUICK, "method.max_trials=1e5"], over={"level": (3, 5, 2)})
    below, above = found["curves"]["overtops"]["probability"]
    failed = stats.norm.cdf(4, 5, 0.8)
    assert (below, above) == (0, pytest.approx((0.5 - failed) / (1 - failed), rel=0.1))


@pytest.mark.slow
@pytest.mark.parametrize("file", ["curves.csv", "curves.xlsx"])
def test_the_table_of_a_structure_gives_a_leaf_the_risk_of_that_structure(cli, write, file):
    write(str(WALL), "wall.yaml")
    words = ["wall.yaml", *QUICK, "method.target_cov=0.02", "--over", "level=-1:8:0.1"]
    assert cli("fragility", *words, "-o", file).code == 0
    study = dam(30, any_mode={"fragility_of": "level", "file": file, "per": "life"})
    leaf, whole = (quiet_run(own, "method.target_cov=0.01") for own in (study, WALL))
    assert leaf.annual_risk.item() == pytest.approx(whole.annual_risk.item(), rel=0.08)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "over"),
    [
        ("gravity_dam", {"flood": (10000, 40000, 15000)}),
        ("dam_upgrades", {"level": (212, 218, 3)}),
        ("spillway_gates", {"flood_discharge": (8000, 12000, 2000)}),
    ],
)
def test_a_packaged_study_has_curves_that_rise(study, over):
    source = {"structure": study} if study == "gravity_dam" else study
    found = pipeline.fragility(source, QUICK, over=over)
    whole = next(iter(found["curves"].values()))["probability"]
    assert whole[0] < whole[-1]
    assert pipeline.plot_fragility(found).axes
