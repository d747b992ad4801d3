"""What holds for every packaged structure."""

import json
import runpy
from pathlib import Path

import numpy as np
import pytest
from problems import estimate

import pipeline
from pipeline.execution.computation import prepare
from pipeline.study.load import load_study

PACKAGED = [name for name in pipeline.describe()["structures"] if name != "formula"]
WEAK = {
    "tunnel_lining": "rebar_area=55,60",
    "gravity_dam": "downstream_slope=0.75,0.8",
    "steel_liner": "liner_thickness=18,21",
    "sliding_block": "concrete_volume=32000,36000",
}
WEAK_SPILLWAY = "downstream_slope=0.6,0.7"


def estimated(name, *overrides):
    return estimate(load_study({"structure": name}, [WEAK.get(name, WEAK_SPILLWAY), *overrides]))


@pytest.mark.slow
@pytest.mark.parametrize("name", WEAK)
def test_auto_agrees_with_plain_monte_carlo_in_every_mode(name):
    auto = estimated(name, "method.target_cov=0.02", "kernel=numpy")
    plain = estimated(name, "method.trials=5e5", "kernel=numpy")
    assert set(auto.status) == set(plain.status) == {"ok"}
    assert (abs(auto.risk / plain.risk - 1) < 4 * np.hypot(auto.cov, plain.cov)).all()
    errors = np.hypot(auto.mode_high - auto.mode_risk, plain.mode_high - plain.mode_risk) / 1.96
    assert (abs(auto.mode_risk - plain.mode_risk) < 4 * errors).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", [*WEAK, "spillway"])
def test_the_compiled_path_counts_as_numpy_does(name):
    assert prepare(load_study({"structure": name}, ["kernel=compiled"])).compiled
    both = [estimated(name, "method.trials=5e4", f"kernel={k}") for k in ("numpy", "compiled")]
    np.testing.assert_array_equal(both[0].mode_risk, both[1].mode_risk)


@pytest.mark.parametrize("name", PACKAGED)
def test_the_file_from_init_is_the_example_and_so_is_the_stored_study(name):
    example = load_study({"structure": name})
    for source in (pipeline.init(name), json.loads(json.dumps(example.resolved))):
        again = load_study(source)
        assert (again.fingerprint, again.warnings) == (example.fingerprint, example.warnings)
    assert any("result rests on" in warning for warning in example.warnings) == (name != "penstock")


@pytest.mark.parametrize("name", PACKAGED)
def test_the_manual_names_every_input_and_mode(name):
    docs = Path(__file__).parents[2] / "docs"
    page = (docs / f"{name.replace('_', '-')}.md").read_text("utf-8")
    assert page.rpartition("\n## ")[2].startswith("Equations and inputs")
    text = runpy.run_path(docs / "structure_tables.py")["structure_tables"](name)
    about = pipeline.describe(name)
    assert [key for key in (*about["inputs"], *about["modes"]) if f"`{key}`" not in text] == []


def test_the_material_quantity_is_a_variable_of_the_dataset(run):
    found = run("liner_thickness=25,30").material_quantity
    bars = 3.9 * 154e-4 + 5.1 * 113e-4
    assert found.values == pytest.approx(
        [7850 * 2 * np.pi * (3.75 * t + bars) for t in (0.025, 0.03)]
    )
    assert found.attrs == {"units": "kg/m", "long_name": "steel"}
