import subprocess
import sys

import pytest
from hydra import compose, initialize_config_dir
from omegaconf import OmegaConf

import pipeline
from pipeline.study.document.catalogue import CONF, packaged
from pipeline.study.document.compose import compose_study
from pipeline.study.load import load_study

STUDY = """\
defaults:
  - structure: penstock
  - _self_
allowed_annual_risk: 2e-5
inputs:
  inner_rebar_area: 160
variants:
  як збудовано: {}
  no: {outer_rebar_area: 150}
  2.50: {liner_strength: {std: 30}}
"""


@pytest.mark.parametrize("name", ["config.yaml", "a b/site.yml", "Водовід.yaml", "a=b.yaml"])
def test_a_study_file_may_lie_anywhere_under_any_name(write, cli, name):
    write("inputs: {inner_rebar_area: 1}", "structure/penstock.yaml")
    study = load_study(write(STUDY, name))
    assert study.resolved["inputs"]["inner_rebar_area"] == 160
    assert study.allowed_annual_risk == 2e-5
    assert list(study.grid.variants) == ["як збудовано", "no", "2.50"]
    assert cli("check", name).code == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1251"])
def test_windows_encodings_and_line_ends_give_the_same_study(write, encoding):
    saved = write(STUDY.replace("\n", "\r\n"), "other/study.yaml", encoding)
    assert load_study(saved).resolved == load_study(write(STUDY)).resolved


@pytest.mark.parametrize(
    ("typed", "value"),
    [("-.5", -0.5), ("5e-5", 5e-5), ("−3", -3), ("12,5", 12.5), ("0,025", 0.025), ("1 250", 1250)],
)
def test_numbers_are_read_as_meant(write, typed, value):
    study = load_study(write(f"inputs:\n  section_level: {typed}"))
    assert study.resolved["inputs"]["section_level"] == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sweep: {liner_thickness: [0,025]}", "starts with a zero"),
        ("inputs: {liner_thickness: 010}", "starts with a zero"),
        ("inputs: {liner_thickness: 1:30}", "'1:30'"),
        ("inputs: {liner_thickness: no}", "'no'"),
        ("inputs:\n  section_level: 1,250", "may mean 1.25 or 1250"),
        ("inputs: {liner_strength: {std: 12,5}}", "a comma has split a number"),
        ("inputs:\n  liner_thickness:", "has no value"),
        ("seed: 1\nseed: 2", "line 2: 'seed' is given twice"),
        ("inputs:\n\tliner_thickness: 20", "line 2.*not tabs"),
        ("liner_thickness: 20", "did you mean 'inputs.liner_thickness'"),
        ("- 1\n- 2", "must be a mapping"),
        ("# nothing", "is empty"),
        ("cluster: {name: slurm, prologue: [id]}", "becomes part of a shell command"),
        ("inputs: 5", "inputs: must be a mapping"),
        ("seed: !!python/object/apply:os.getpid []", "tag .* is not allowed"),
        ("hydra: {searchpath: [pkg://this]}", "unknown key 'hydra'"),
        ("defaults: [../../x]", "defaults: '../../x' is not allowed"),
        ("defaults: [{structure: ../../x}]", "unknown structure"),
        ("seed: ${oc.env:HOME}", "interpolation"),
        ("seed: &a [*a]", "nested"),
        ("seed: " + "[" * 5000, "nested"),
    ],
    ids=lambda text: text[:30],
)
def test_what_yaml_or_hydra_would_misread_is_refused(write, text, message):
    with pytest.raises(pipeline.InputError, match=message):
        load_study(write(text))


def test_an_alias_bomb_is_refused_and_a_plain_alias_works(write):
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 10)}]" for n in range(1, 12)]
    with pytest.raises(pipeline.InputError, match="aliases expand"):
        load_study(write("\n".join(["a0: &a0 [1]", *levels])))
    text = "inputs:\n  inner_rebar_strength: &bars {std: 20}\n  outer_rebar_strength: {<<: *bars}"
    assert load_study(write(text)).resolved["inputs"]["outer_rebar_strength"]["std"] == 20


def test_the_file_from_init_is_the_packaged_example_and_its_hints_work(write):
    path = pipeline.init("penstock")
    assert load_study(path).fingerprint == load_study().fingerprint
    start, hints = path.read_text("utf-8").split("# sweep:")
    assert load_study(write(start + "sweep:" + hints.replace("\n# ", "\n"))).grid.shape == (
        11,
        3,
        2,
    )
    with pytest.raises(pipeline.InputError, match="already exists"):
        pipeline.init("penstock")


def test_a_callers_own_hydra_application_keeps_working(write, tmp_path):
    write("answer: 42", "conf/mine.yaml")
    with initialize_config_dir(str(tmp_path / "conf"), version_base="1.3"):
        assert load_study().structure.name == "penstock"
        assert compose("mine").answer == 42


@pytest.mark.parametrize("structure", [None, *packaged("structure")])
def test_a_packaged_example_is_what_hydra_composes(structure):
    picks = ["cluster=pbs", *([f"structure={structure}"] if structure else [])]
    with initialize_config_dir(str(CONF), version_base="1.3"):
        expected = OmegaConf.to_container(compose("config", picks))
    found = compose_study(None, picks).example.document
    # As text, 1 differs from 1.0, and the order of the inputs counts.
    assert {key: repr(found[key]) for key in found} == {k: repr(v) for k, v in expected.items()}


def test_a_study_is_run_without_importing_the_libraries_that_it_does_not_need():
    script = """
import sys, pipeline
from pipeline.study.load import load_study
study = {"structure": "formula", "units": {"p": "m"}, "inputs": {"p": 0.1}}
study["tree"] = {"a": {"probability": "p"}}
load_study(study)
assert "pint" not in sys.modules
pipeline.run(study, ["cluster=inline"])
print(sorted({"zarr", "distributed", "numba", "matplotlib"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "[]\n"
