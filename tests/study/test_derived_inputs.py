import pytest
from problems import formula

import pipeline

RATING = {"curve_of": "flow", "at": [100, 200, 400], "values": [10, 12, 13]}


def central(study, name, *overrides):
    return pipeline.check(study, overrides)["inputs"][name]["central"]


def test_one_bar_area_follows_a_swept_other(run):
    tied = run("outer_rebar_area=60,80", "inner_rebar_area=1.5*outer_rebar_area")
    for outer in (60, 80):
        alone = run(f"outer_rebar_area={outer}", f"inner_rebar_area={1.5 * outer}")
        assert tied.annual_risk.sel(outer_rebar_area=outer).item() == alone.annual_risk.item() > 0


@pytest.mark.parametrize(("flow", "level", "held"), [(150, 11, 11), (600, 14, 13), (50, 9, 10)])
def test_a_curve_runs_straight_between_its_rows_and_on_past_them(flow, level, held):
    study = formula({"level": RATING, "flow": flow}, "level")
    assert central(study, "level") == level
    assert central(study, "level", "level.beyond=hold") == held


def test_a_random_helper_drives_a_packaged_input(run):
    flood = {"dist": "normal", "mean": 0, "std": 1}
    level = {"curve_of": "flood", "at": [0, 1], "values": [600, 620]}
    helped = run(study={"inputs": {"water_level": level, "flood": flood}}, trials=200_000)
    direct = run("water_level={dist:normal,mean:600,std:20}", trials=200_000)
    assert helped.lifetime_risk.item() == pytest.approx(
        direct.lifetime_risk.item(), rel=4 * 2**0.5 * direct.cov.item()
    )


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"liner_thickness": "2*a", "a": "b + 1", "b": "a/2"}, r"depends on itself \((a|b) -> "),
        ({"liner_thickness": "2*liner_thickness"}, "depends on itself"),
        ({"flood": 5}, "helper input must be used"),
        ({"a": "2*b", "b": 1}, "helper input must be used"),
        ({"water_levl": {"mean": 5}}, "did you mean 'water_level'"),
        ({"liner_thickness": "liner_radios*5"}, "did you mean 'liner_radius'"),
        ({"liner_thickness": "liner_radius - 10"}, "-6.25 mm is not possible"),
        ({"liner_thickness": "20-25"}, "not a number"),
        (
            {"water_level": RATING | {"at": [1, 3, 2]}, "flow": 1},
            "must always increase or always decrease",
        ),
        ({"water_level": RATING | {"at": [1, 3]}, "flow": 1}, "two lists of the same length"),
        ({"water_level": {"formula": "540", "annual": "max"}}, "unknown key 'annual'"),
    ],
)
def test_a_cycle_an_unused_helper_or_a_bad_curve_is_refused(inputs, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check({"inputs": inputs})
