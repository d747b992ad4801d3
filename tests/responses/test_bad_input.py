"""What is wrong with `responses` or a model is refused before any run, with its cause."""

import sys

import pytest
import yaml
from costly import RING_STUDY, normal, ring_source, ring_table

import pipeline

RUNS = ring_table(10, 5, 0)
MANY = {f"x{n}": normal(0, 1) for n in range(21)}


def changed(**keys):
    return RING_STUDY | {"responses": RING_STUDY["responses"] | keys}


@pytest.mark.parametrize(
    ("study", "message"),
    [
        (changed(of=["thicknes"]), "responses.of: unknown input 'thicknes'; did you mean"),
        (changed(of=[]), "responses.of: must list"),
        (changed(of=["pressure", "pressure"]), "pressure is named twice"),
        (changed(of=["hoop_stress"]), "hoop_stress is named twice"),
        (changed(of=list(MANY)) | {"inputs": RING_STUDY["inputs"] | MANY}, "limit of 20"),
        (changed(gives=None), "responses.gives: must name each response"),
        (changed(gives={"strength": "MPa"}), "has an input of this name"),
        (changed(gives={"hoop_stress": "pascally"}), "responses.gives.hoop_stress: 'pascally'"),
        (changed(gives=[f"y{n}" for n in range(11)]), "limit of 10"),
        (changed(max_runs=1001), "responses.max_runs: 1,001 runs is more than the limit of 1,000"),
        (changed(max_runs=5), "5 runs cannot show a fit's error in 3 inputs; give at least 7"),
        (changed(max_run=50), "did you mean 'max_runs'"),
        (changed(batch_size=0), "responses.batch_size"),
        (changed(time_limit="3 m"), "responses.time_limit: m cannot be converted to s"),
        (changed(time_limit=0), "responses.time_limit: must be above 0"),
        (changed(model="ring.py"), "a study cannot name code"),
        (changed(runs=RUNS, max_runs=8), "has 10 runs, which is more than max_runs=8"),
        (changed(runs=RUNS | {"pressure": [1]}), "the same length"),
        (changed(runs=RUNS | {"pressure": [None] * 10}), "run 1: lacks an input's value"),
        (changed(runs=[RUNS, RUNS | {"hoop_stress": [9] * 10}]), "but another response"),
        (changed(runs={"pressure": [1]}), "has no values of thickness, rock_modulus, hoop_stress"),
        (changed(runs="runs.py"), "is not a file with a table"),
        (
            RING_STUDY | {"limit_states": {"g": "strength - pressure"}},
            "no formula uses hoop_stress",
        ),
        (RING_STUDY | {"sweep": {"hoop_stress": [1, 2]}}, "hoop_stress is a response"),
        (RING_STUDY | {"variants": {"a": {"hoop_stress": 1}}}, "hoop_stress is a response"),
        (RING_STUDY | {"inputs": RING_STUDY["inputs"] | {"pressure": "hoop_stress / 2"}}, "itself"),
        ({"structure": "penstock"}, "model: the study has no `responses`"),
        ({"parts": {"ring": RING_STUDY}}, "parts.ring.responses: a plant has one costly model"),
    ],
)
def test_a_wrong_study_is_refused_before_the_model_runs(study, message, write, tmp_path):
    with pytest.raises(pipeline.InputError) as refusal:
        pipeline.run(study, model=write(ring_source(), "ring.py"))
    assert message in str(refusal.value)
    assert not (tmp_path / "outputs").exists()


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ("def main(): pass", "must define run(inputs, folder)"),
        ("import no_such_solver", "ModuleNotFoundError at"),
        ("def run(:", "SyntaxError"),
        (
            "DEPENDS_ON = ['gone.inp']\ndef run(inputs, folder): pass",
            "gone.inp, which cannot be read",
        ),
        ("DEPENDS_ON = 5\ndef run(inputs, folder): pass", "DEPENDS_ON must be a list"),
    ],
)
def test_a_wrong_model_file_is_refused(source, message, write):
    with pytest.raises(pipeline.InputError, match=r"^model: ") as refusal:
        pipeline.check(RING_STUDY, model=write(source, "ring.py"))
    assert message in str(refusal.value)


def test_a_study_file_cannot_name_a_model_and_needs_one_or_a_table(cli, write, tmp_path):
    write("open('ran', 'w')", "ring.py")
    named = cli("run", write(yaml.safe_dump(RING_STUDY | {"model": "ring.py"})))
    assert (named.code, (tmp_path / "ran").exists()) == (2, False)
    assert "name it in an override: model=FILE.py" in named.err
    assert "nothing gives them" in cli("run", write(yaml.safe_dump(RING_STUDY))).err


def test_inputs_named_model_responses_and_runs_keep_their_meaning(write):
    study = {
        "structure": "formula",
        "inputs": {"model": 1, "responses": 2, "runs": "model * 1.5", "load": normal(0, 1)},
        "limit_states": {"g": "model + responses + runs - load"},
    }
    checked = pipeline.check(write(yaml.safe_dump(study)), ["model=2", "responses=4"])
    assert checked["modes"]["g"]["capacity"] == 9


def test_without_scikit_learn_the_message_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(pipeline.InputError, match=r"pip install.*\[responses\]"):
        pipeline.run(changed(runs=RUNS))


def test_a_store_of_another_study_is_refused_before_the_model_runs(write, run, tmp_path):
    run("out=a.zarr", "service_life=1")
    with pytest.raises(pipeline.InputError, match="holds another study"):
        pipeline.run(RING_STUDY, ["out=a.zarr"], model=write(ring_source(), "ring.py"))
    assert not (tmp_path / "outputs").exists()
