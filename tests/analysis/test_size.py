import json
from pathlib import Path

import numpy as np
import pytest
from problems import formula, units
from scipy import optimize, stats

import pipeline
from pipeline.study import load

BETA = stats.norm.isf(5e-5)


def sized(study, vary, *overrides):
    return pipeline.size(study, ["kernel=numpy", "cluster=inline", *overrides], vary=vary)


def plane(margin, objective, **more):
    return formula(units(1) | {"a": 1, "b": 1}, f"{margin} - x1", objective=objective, **more)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("study", "vary", "optimum"),
    [
        (plane("a", "a"), {"a": (1, 10)}, BETA),
        (plane("a", "a"), {"a": (0.01, 3000)}, BETA),
        (plane("6 - a", "10 - a"), {"a": (0, 5)}, 4 + BETA),
        (plane("a * b", "a + 4 * b"), {"a": (0.5, 12), "b": (0.2, 5)}, 4 * BETA**0.5),
        (plane("min(a, 2 * b)", "a + b"), {"a": (1, 9), "b": (1, 9)}, 1.5 * BETA),
        (plane("a * b", "a + 4 * b"), {"a": (1, 9, 2), "b": (0.2, 5)}, 5 + 0.8 * BETA),
        (plane("4.2 - 9 * (a - 3.3)^2", "a"), {"a": (0, 20)}, 3.3 - ((4.2 - BETA) / 9) ** 0.5),
    ],
    ids=["one", "wide", "falling", "curved", "kink", "mixed", "narrow island"],
)
def test_a_continuous_answer_is_within_two_per_cent_of_the_optimum(study, vary, optimum):
    found = sized(study, vary, "method.max_trials=1e6")
    assert (found["verdict"], found["annual_risk_high"] < 5e-5) == ("pass", True)
    assert optimum <= found["objective"] <= 1.02 * optimum


def test_a_risk_that_falls_slowly_is_sampled_more_finely():
    inputs = {"load": {"dist": "lognormal", "log_mean": 0, "log_std": 2}, "a": 1}
    found = sized(formula(inputs, "a - load", objective="a"), {"a": (100, 9000)})
    assert 1 <= found["design"]["a"] / np.exp(2 * BETA) <= 1.02


def test_a_catalogue_gives_its_cheapest_passing_design():
    a, b = np.meshgrid(np.arange(1, 9, 0.5), np.arange(0.2, 3, 0.2))
    expected = (a + 3.1 * b)[a * b > BETA].min()
    found = sized(plane("a * b", "a + 3.1 * b"), {"a": "1:8.7:0.5", "b": "0.2:2.8:0.2"})
    assert found["objective"] == pytest.approx(expected)


def test_the_tunnel_agrees_with_a_fine_sweep_and_the_winner_has_fresh_trials():
    study = {"structure": "tunnel_lining"}
    settings = ["kernel=numpy", "cluster=inline", "method.target_cov=0.01"]
    sweep = pipeline.run(
        study | {"sweep": {"rebar_area": {"from": 54, "to": 58, "step": 0.1}}}, settings
    )
    risk = np.log(sweep.annual_risk)
    optimum = optimize.brentq(lambda a: risk.interp(rebar_area=a) - np.log(5e-5), 54, 58)
    found = sized(study, {"rebar_area": (40, 100)}, "method=form")
    assert 0.998 < found["design"]["rebar_area"] / optimum < 1.02
    assert "`auto` took its place" in found["warnings"][0]
    assert "seed=0" not in found["confirmed_with"]
    again = pipeline.run(
        study | {"inputs": found["design"]}, [*settings[:2], *found["confirmed_with"]]
    )
    assert again.annual_risk_high.item() == found["annual_risk_high"]


def test_whole_inputs_go_in_whole_steps_on_a_tree():
    study = {"structure": "spillway", "objective": "gate_count"}
    found = sized(
        study, {"gate_count": (6, 14)}, "tree.top=capacity", "tree.capacity.or=[flood,gate_jam]"
    )
    # The reference risks with 8 gates add up to 2.3e-4, and each more divides that by about 8.
    assert found["design"] == {"gate_count": 9}


@pytest.mark.parametrize("step", ["", ":5"])
def test_where_nothing_passes_it_shows_the_safest_and_exits_1(cli, step):
    outcome = cli("size", "structure=tunnel_lining", "--vary", f"rebar_area=20:40{step}", "--json")
    found = json.loads(outcome.out)
    assert (outcome.code, found["design"], found["verdict"]) == (1, {"rebar_area": 40}, "fail")
    assert "no design in these ranges" in outcome.err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "--vary: give one to 4 inputs"),
        (["--vary", "liner_thickness"], "write NAME=LOW:HIGH"),
        (["--vary", "liner_thickness=20"], "is not a range"),
        (["--vary", "liner_thickness=30:20"], "the lower first"),
        (["--vary", "liner_thickness=20:x"], "--vary liner_thickness"),
        (["--vary", "liner_thickness=20:30:0"], "the step must"),
        (["--vary", "liner_thickness=-5:30"], "is not possible"),
        (["--vary", "liner_thicknes=20:30"], "did you mean 'liner_thickness'"),
        (["--vary", "liner_strength.mean=300:400"], "is the same throughout"),
        (["--vary", "liner_thickness=20:30", "objective=price"], "objective: unknown input"),
        (
            ["--vary", "liner_thickness=20:30", "objective=log(25 - liner_thickness)"],
            "not a number",
        ),
    ],
)
def test_bad_input_is_refused_by_name(cli, words, message):
    outcome = cli("size", *words)
    assert outcome.code == 2
    assert message in outcome.err


def test_an_exact_tree_is_sized_to_just_inside_its_limit():
    inputs = {"flood": {"dist": "gumbel", "location": 500, "scale": 60}, "crest": 900}
    study = {"structure": "formula", "inputs": inputs, "objective": "crest"}
    found = sized(
        study | {"tree": {"top": {"input": "flood", "above": "crest"}}}, {"crest": (500, 2000)}
    )
    assert found["verdict"] == "pass"
    assert 1 < found["objective"] / stats.gumbel_r.isf(5e-5, 500, 60) < 1.01


def test_a_rule_with_no_scatter_is_met_from_the_safe_side():
    study = formula(units(1) | {"a": 1}, "a - x1", "a - 6.1", objective="a")
    found = sized(study, {"a": (1, 10)})
    assert (found["verdict"], 6.1 <= found["objective"] < 6.1 * 1.02) == ("pass", True)


@pytest.mark.parametrize(("trials", "verdict"), [(1e5, "pass"), (100, "undecided")])
def test_too_few_trials_give_a_heavier_design_or_the_safest(trials, verdict):
    found = sized(plane("a", "a"), {"a": (1, 10)}, f"method.trials={trials}")
    assert (found["verdict"], found["objective"] > BETA) == (verdict, True)


FILED = """\
structure: formula
inputs:
  a: 1
  x: {dist: normal, mean: 0, std: 1}
  strength: {curve_of: a, file: curve.csv, columns: [size, strength]}
limit_states: {yielding: strength - x}
variants: variants.csv
objective: a
"""


def test_a_study_and_its_data_files_are_read_once_so_a_later_edit_changes_nothing(
    write, monkeypatch
):
    files = [
        write(FILED),
        write("size,strength\n0,0\n20,10\n", "curve.csv"),
        write("variant,a\nfirst,2\n", "variants.csv"),
    ]
    read, compose, reads, composed = Path.read_bytes, load.compose_study, [], []

    def read_and_spoil(path):
        data = read(path)
        if path.absolute() in files:
            reads.append(path.absolute())
            path.write_text("spoilt")
        return data

    monkeypatch.setattr(Path, "read_bytes", read_and_spoil)
    monkeypatch.setattr(load, "compose_study", lambda *a: composed.append(a) or compose(*a))
    found = sized("study.yaml", {"a": (1, 12, 1)})
    assert (sorted(reads), len(composed)) == (sorted(files), 1)
    # The strength is a / 2, and must exceed the reliability index.
    assert (found["design"], found["verdict"]) == ({"a": np.ceil(2 * BETA)}, "pass")


@pytest.mark.parametrize("study", [None, "plant", "spillway_gates"])
def test_making_a_study_leaves_its_draft_unchanged(study):
    draft = load.read_draft(study)
    before = repr(draft.composed)
    draft.study({"sweep": {"service_life": [1, 2]}, "variants": {}})
    assert repr(draft.composed) == before
