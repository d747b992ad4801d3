"""The loop of editing, running and comparing."""

import json
import shlex

import pytest

import hydrorisk
from hydrorisk import InputError
from pipeline.report.text.columns import columns
from pipeline.study.load import load_study, read_draft

ROD = """structure: formula
inputs: {strength: {dist: normal, mean: 300, std: 50}, load: 150}
limit_states: {yielding: strength - load}
objective: strength
"""


def test_the_refusal_to_reuse_out_offers_commands_that_compare_old_and_new(cli, write):
    command = ("run", write(ROD, "my rod.yaml").name, "method=form", "out=my rod.zarr")
    cli(*command)
    write(ROD.replace("150", "100"), "my rod.yaml")
    refusal = cli(*command)
    run, compare = (shlex.split(line)[1:] for line in refusal.err.splitlines()[1:])
    assert (refusal.code, cli(*run).code) == (2, 0)
    safest, _ = json.loads(cli(*compare, "--json").out)["designs"]
    assert (safest["name"], round(safest["ratio"], 4)) == ("my rod-2", 0.0235)


@pytest.mark.parametrize("width", [60, 80, 120])
def test_a_result_fits_the_terminal_and_has_its_verdict_beside_its_risk(cli, monkeypatch, width):
    monkeypatch.setenv("COLUMNS", str(width))
    quick = ("method=monte_carlo", "method.trials=2000", "kernel=numpy", "out=a.zarr")
    printed = cli("run", "penstock_variants", *quick).out
    assert "drivers" in printed
    for text in (printed, cli("compare", "a.zarr").out, cli("check", "penstock_variants").out):
        assert max(map(len, text.splitlines())) <= width
    assert width < 80 or "verdict" in next(
        own for own in printed.splitlines() if "annual risk  " in own
    )


def test_a_table_that_goes_on_in_blocks_loses_no_cell(monkeypatch):
    monkeypatch.setenv("COLUMNS", "30")
    rows = [[f"row{r}", *(f"{r}.{c}e-05" for c in range(7)), "words " * 9] for r in range(3)]
    text = columns(["name", *"abcdefg", "remark"], rows, right=range(1, 8))
    assert max(map(len, text.splitlines())) <= 30
    assert text.count("words") == 27
    lines = [line.split() for line in text.splitlines()]
    assert all(
        any(own[:1] == row[:1] and c in own for own in lines) for row in rows for c in row[1:8]
    )


@pytest.mark.slow
def test_the_flagship_prints_no_warning_and_has_notes_but_a_changed_one_warns(cli):
    outcome = cli("run", "penstock_sweep", "cluster=inline", "out=a.zarr")
    assert "warning" not in outcome.err + cli("show", "a.zarr").err
    assert "Note: time_model: the lifetime extremes" in outcome.out
    assert len(json.loads(cli("show", "a.zarr", "--json").out)["notes"]) == 3
    assert (
        "warning: the requirements rest" in cli("run", "penstock_variants", "surge_ratio=0.3").err
    )


@pytest.mark.slow
def test_size_says_first_that_variants_are_set_aside_or_sizes_each(cli, write):
    study = write(ROD + "variants: {usual: {}, heavy: {load: 230, strength.std: 40}}")
    command = ("size", study, "cluster=inline", "--vary", "strength.mean=300:420:20")
    outcome = cli(*command)
    assert outcome.out.startswith("The variants are set aside; --each-variant")
    assert outcome.err.startswith("variants: are set aside")
    # The allowed risk needs load + 3.89 std, which is 344.5 and 385.6.
    sized = json.loads(cli(*command, "--each-variant", "--json").out)["variants"]
    assert {name: own["design"]["strength.mean"] for name, own in sized.items()} == {
        "usual": 360,
        "heavy": 400,
    }
    assert cli(*command, "--each-variant").out.startswith("variant  strength.mean")


@pytest.mark.parametrize(
    ("study", "changes"),
    [
        (
            "waterway",
            {"sections.tunnel.liner_thickness": 30, "sections.portal.outside_head.mean": 9},
        ),
        ("waterway", {"sections.tunnel.support": "free", "rock_resistance.cov": 0.2}),
        ("penstock_variants", {"options.temperature_sign": "as_printed", "service_life": 50}),
        ("plant", {"parts.dam.downstream_slope": 0.9}),
    ],
)
def test_a_variant_that_is_sized_is_the_study_with_its_changes(study, changes):
    draft = read_draft(study, {"variants": {"v": changes}})
    ours = draft.of_variant("v").study({}, in_full=False)
    theirs = load_study(study, {"~variants": None} | changes, in_full=False)
    assert ours.resolved == theirs.resolved


def test_the_numbers_of_a_tree_and_of_a_measurement_reach_a_sized_variant(write):
    text = ROD + "tree: {t: {or: [yielding, p]}, p: {probability: 1e-6, per: year}}\n"
    text += "measurements: {m: {of: strength, value: 300, error: 30}}\n"
    changes = {"tree.p.probability": 1e-5, "measurements.m.value": 350}
    ours = read_draft(write(text), {"variants": {"v": changes}}).of_variant("v").study({})
    assert ours.resolved == load_study(write(text), changes).resolved


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("requirements: {r: load = 3}", "a single = is no comparison; write >= or <="),
        ("requirements: {r: load => 3}", "write >= in place of =>"),
        (
            "requirements: {r: load >= 3 and load <= 9}",
            "each comparison as a requirement of its own",
        ),
        ("requirements: {r: load >= 3 & load <= 9}", "each comparison as a requirement of its own"),
        ("requirements: {r: load >= 3 MPa}", "takes no units; leave out MPa"),
        ("requirements: {r: load >= 20мм}", "takes no units; leave out мм"),
        ("requirements: {r: load >= 5 %}", "takes no units; leave out %"),
        ("requirements: {r: load >= 2 strength}", "write \\* for every multiplication"),
        ("top: yielding", "so it goes under `tree`"),
        ("tree: {t: {or: [yielding], top: true}}", "goes directly under `tree`"),
        ("variants: {a: {load: {curve_of: [a, b, c]}}}", "under `responses`"),
    ],
)
def test_a_message_names_the_real_cause(write, text, cause):
    with pytest.raises(InputError, match=cause):
        hydrorisk.check(write(ROD + text))


@pytest.mark.parametrize("name", ["name:", "name: ''"])
def test_an_empty_name_is_that_of_the_file(write, name):
    assert hydrorisk.check(write(ROD + name, "rod.yaml"), ["name=null"])["name"] == "rod"


def test_a_word_that_is_too_long_for_a_file_name_gives_no_traceback(cli):
    long = "д" * 140
    assert cli("check", f"name={long}", "structure=tunnel_lining").code == 0
    assert cli("check", long).code == cli("fit", f"{long}.csv").code == 2


def test_a_message_names_an_input_whose_name_starts_with_unit():
    law = {"dist": "lognormal", "log_mean": "x", "log_std": 0.1, "unit": "kN/m3"}
    study = {
        "structure": "formula",
        "inputs": {"unit_weight": law},
        "units": {"unit_weight": "N/m3"},
    }
    with pytest.raises(InputError, match=r"^inputs\.unit_weight\.log_mean"):
        load_study(study | {"limit_states": {"g": "unit_weight"}})
