import os
import runpy
import sys

import numpy as np
import pytest
from scipy import stats

import pipeline
from pipeline.execution import run as running
from pipeline.execution.clusters import local_client

ROD = """\
from pathlib import Path
import numpy as np
from pipeline import Input, Mode, Structure

Path("ran").touch()
FACTOR = 1.0

def stress(x):
    return FACTOR * x.load / x.area

def evaluate(x):
    return {"yielding": Mode(stress(x), x.strength)}

INPUTS = (Input("load", "N"), Input("area", "mm2", valid=(0, np.inf)), Input("strength", "MPa"))
STRUCTURE = Structure("rod", INPUTS, {"yielding": "MPa"}, evaluate)
"""
STUDY = {"inputs": {"load": {"dist": "normal", "mean": 100, "std": 20}, "area": 1, "strength": 140}}
EXACT = stats.norm.sf(2)


def test_a_structure_runs_on_workers_that_lack_its_file(write, monkeypatch):
    file = write(ROD, "моя/rod.py")
    open_pool = running.open_pool

    def after_deleting(*arguments):
        file.unlink(missing_ok=True)
        return open_pool(*arguments)

    monkeypatch.setattr(running, "open_pool", after_deleting)
    with local_client(1) as client:
        from_file = pipeline.run(STUDY, [f"structure={file}", "method.trials=1e5"], client)
        file = write(ROD, "lib/rod_module.py")
        monkeypatch.syspath_prepend(file.parent)
        structure = __import__("rod_module").STRUCTURE
        from_object = pipeline.run(STUDY | {"structure": structure}, ["method.trials=1e5"], client)
        del sys.modules["rod_module"]
    assert from_file.annual_risk.item() == pytest.approx(EXACT, abs=4 * np.sqrt(EXACT / 1e5))
    assert from_object.annual_risk == from_file.annual_risk


@pytest.mark.parametrize(
    "text", ["structure: rod.py", "defaults: [{structure: rod.py}]", "structure: {name: rod.py}"]
)
def test_a_study_file_alone_never_runs_code(write, cli, text):
    write(ROD, "rod.py")
    study = write(text + "\ninputs: {load: 1, area: 1, strength: 2}")
    assert "is not allowed to run" in cli("check", study).err
    assert not os.path.exists("ran")
    assert cli("check", study, "structure=rod.py").code == 0
    assert os.path.exists("ran")


@pytest.mark.slow
def test_changed_code_or_data_is_another_study(write, run):
    write(ROD.replace("1.0", 'float(Path("factor").read_text())'), "rod.py")
    fingerprints = set()
    for factor in ("1", "1", "1.1"):
        write(factor, "factor")
        fingerprints.add(run("structure=rod.py", study=STUDY).fingerprint)
        structure = runpy.run_path("rod.py")["STRUCTURE"]
        assert pipeline.check(STUDY | {"structure": structure})["modes"]["yielding"][
            "demand"
        ] == 100 * float(factor)
    assert len(fingerprints) == 2


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("STRUCTURE =", "OTHER =", "must set STRUCTURE"),
        ("FACTOR = 1.0", "FACTOR = 1 / 0", "ZeroDivisionError at rod.py, line 6"),
        ("FACTOR = 1.0", "FACTOR = = 1", "SyntaxError"),
        ("x.area\n", "x.aria\n", "AttributeError at .*, line 9"),
        ("FACTOR * x.load", "max(x.load, 0)", "use np.where"),
        ("FACTOR * x.load", "np.max(x.load)", "element by element"),
        ("    return FACTOR", "    x.load *= 2\n    return FACTOR", "not x \\*= 2"),
        ('{"yielding": Mode', '{"yield": Mode', "each of its modes: yielding"),
        ('Input("load", "N"),', 'Input("load", "N"), Input("more"),', "inputs.more: has no value"),
    ],
)
def test_a_fault_in_the_users_code_is_told_before_any_work(write, old, new, message):
    write(ROD.replace(old, new), "rod.py")
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(STUDY, ["structure=rod.py"])
