"""The manual's ring in CalculiX, beside its closed form."""

import runpy
from pathlib import Path

import numpy as np
import pytest
from costly import hoop_stress, require_calculix, ring_risk

import pipeline

RING = Path(__file__).parents[2] / "docs" / "ring"


@pytest.fixture
def ring():
    require_calculix()
    return runpy.run_path(str(RING / "ring.py"))


@pytest.mark.parametrize(
    "inputs", [(0.6, 1, 8000), (0.4, 2 / 3, 1500.123456789012), (1.2, 0.6, 35_000), (1, 5, 1e-3)]
)
def test_the_stress_is_that_of_the_closed_form(ring, inputs, tmp_path):
    named = dict(zip(("thickness", "pressure", "rock_modulus"), inputs, strict=True))
    assert ring["run"](named, tmp_path)["hoop_stress"] == pytest.approx(hoop_stress(*inputs), 2e-4)


def test_an_error_of_the_solver_is_raised(ring, tmp_path):
    with pytest.raises(RuntimeError, match="ERROR"):
        ring["run"]({"thickness": -0.5, "pressure": 1, "rock_modulus": 8000}, tmp_path)


def test_a_number_whose_exponent_lost_its_letter_is_read(ring, write):
    assert ring["displacement"](write(" displacements\n 1 -1.500000-100 0 0\n")) == -1.5e-100


@pytest.mark.slow
def test_the_risks_are_those_of_the_closed_form(ring):
    overrides = ["cluster=inline", "method.target_cov=0.025", f"model={RING / 'ring.py'}"]
    result = pipeline.run(RING / "ring.yaml", overrides)
    risks = np.array([ring_risk(own) for own in result["thickness"].values])
    assert result["annual_risk"].values == pytest.approx(risks, rel=0.1)
    assert (result["status"] == "ok").all()
    assert result.attrs["model_runs"] <= 150
