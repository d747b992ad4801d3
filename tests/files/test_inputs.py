"""A study knows every file of the user's that it reads."""

import hashlib

from pipeline.study.load import load_study

ROD = """\
from pipeline import Input, Mode, Structure

INPUTS = (Input("load", "N"), Input("strength", "N"))
STRUCTURE = Structure("rod", INPUTS, {"a": "N"}, lambda x: {"a": Mode(x.load, x.strength)})
"""


def checksums(*files):
    return {str(file): hashlib.sha256(file.read_bytes()).hexdigest() for file in files}


def test_a_study_lists_its_own_file_its_curve_and_its_signs_and_nothing_packaged(write):
    signs = write("sign,measured,limit,if_failed,if_sound\ngap,3,2,0.9,0.05\n", "signs.csv")
    curve = write("at,values\n0,0.1\n10,0.3\n", "curve.csv")
    study = write(
        "structure: formula\ninputs: {q: 5, p: {curve_of: q, file: curve.csv}}\n"
        "tree: {a: {probability: p}}\ndiagnosis: {event: a, file: signs.csv}\n"
    )
    assert load_study(study).input_files == checksums(study, curve, signs)
    assert load_study("penstock_variants").input_files == {}


def test_a_study_lists_the_file_of_a_users_structure(write, monkeypatch):
    # The trial of a user's code starts a process, which takes seconds.
    monkeypatch.setattr("pipeline.study.identity.probe", lambda *_: "")
    file = write(ROD, "rod.py")
    inputs = {"load": {"dist": "normal", "mean": 100, "std": 20}, "strength": 140}
    assert load_study({"inputs": inputs}, "structure=rod.py").input_files == checksums(file)
