import json

import numpy as np
import pytest
from problems import formula, units
from scipy import stats

import pipeline

BETA = stats.norm.isf(5e-5)
QUICK = ["kernel=numpy", "cluster=inline", "method.max_trials=1e6"]


def plane(**requirements):
    """The risk is Phi(-a b). Alone it gives a = 4 b, at a cost of 4 sqrt(BETA)."""
    inputs = units(1) | {"a": 1, "b": 1}
    return formula(inputs, "a * b - x1", objective="a + 4 * b", requirements=requirements)


def brute_force(holds, a, b):
    a, b = np.meshgrid(a, b)
    return (a + 4 * b)[(a * b > BETA) & holds(a, b)].min()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("rule", "holds", "governs"),
    [
        ("a >= 1", lambda a, b: a >= 1, {"risk"}),
        ("a >= 7.3", lambda a, b: a >= 7.3, {"risk", "rule"}),
        ("b >= 0.6 * a", lambda a, b: b >= 0.6 * a, {"risk", "rule"}),
        ("a * b^2 >= 20", lambda a, b: a * b**2 >= 20, {"rule"}),
    ],
)
def test_size_agrees_with_brute_force_and_names_what_governs(rule, holds, governs):
    found = pipeline.size(plane(rule=rule), QUICK, vary={"a": (0.5, 12), "b": (0.2, 5)})
    least = brute_force(holds, np.linspace(0.5, 12, 2301), np.linspace(0.2, 5, 1921))
    assert (found["verdict"], holds(**found["design"])) == ("pass", True)
    assert 0.998 * least <= found["objective"] <= 1.02 * least
    assert set(found["governed_by"]) == governs


def test_a_catalogue_gives_its_cheapest_design_that_meets_the_requirement():
    found = pipeline.size(plane(rule="b >= a"), QUICK, vary={"a": "1:9:0.5", "b": "0.25:3:0.25"})
    least = brute_force(lambda a, b: b >= a, np.arange(1, 9.1, 0.5), np.arange(0.25, 3.1, 0.25))
    assert found["objective"] == pytest.approx(least)


def test_a_requirement_that_no_design_meets_is_named_and_exits_1(cli, write):
    study = write(json.dumps(plane(wide="a >= 2", tall="b >= 6")))
    outcome = cli("size", str(study), *QUICK, "--vary", "a=1:9:1", "--vary", "b=1:5:1", "--json")
    found = json.loads(outcome.out)
    assert (outcome.code, found["verdict"], found["never_met"]) == (1, "fail", ["tall"])
    assert "tall" in outcome.err


@pytest.mark.slow
def test_the_penstocks_liner_is_as_thick_as_handling_asks_and_size_says_so(cli):
    ranges = ["liner_thickness=6:40", "outer_rebar_area=40:400", "inner_rebar_area=40:400"]
    outcome = cli("size", "structure=penstock", *(w for r in ranges for w in ("--vary", r)))
    [line] = [line for line in outcome.out.splitlines() if line.startswith("liner_thickness")]
    assert float(line.split()[1]) == (7500 + 500) / 400
    assert "limited by handling" in line


def test_compare_and_the_report_never_recommend_a_design_that_misses_one(cli, tmp_path):
    study = plane(rule="a >= 6") | {"sweep": {"a": [3, 5, 7, 9]}}
    pipeline.run(study, [*QUICK, "out=s.zarr"])
    compared = pipeline.compare(["s.zarr"])
    assert compared["recommended"].endswith("a=7")
    missed = {d["name"][-1]: d["missed_requirements"] for d in compared["designs"]}
    assert missed == {"3": ["rule"], "5": ["rule"], "7": [], "9": []}
    [row] = [line for line in cli("show", "s.zarr").out.splitlines() if line.split()[:1] == ["5"]]
    assert "pass" in row
    assert "rule" in row
    pipeline.write_report("s.zarr", "r.html")
    assert "a=7" in (tmp_path / "r.html").read_text("utf-8")
