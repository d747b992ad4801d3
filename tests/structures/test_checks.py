"""Handling, buckling, crack width and rock cover, and the steel liner that shares them."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mechanics import margins
from scipy import optimize, stats

import pipeline
from pipeline.structures.checks import crack_width, liner

PSI = 0.00689476


def tube(radius, thickness, modulus=206000.0, strength=300.0, gap=3e-4):
    return SimpleNamespace(
        liner_radius=radius,
        liner_thickness=thickness,
        liner_modulus=modulus,
        liner_strength=strength,
        gap_ratio=gap,
        liner_poisson_ratio=0.3,
    )


def held(structure, *overrides):
    return pipeline.check({"structure": structure}, overrides)["requirements"]


def test_amstutz_gives_the_values_of_the_usace_manual():
    inches = np.array([1 / 2, 5 / 8, 3 / 4, 7 / 8, 1])
    found = liner.embedded_buckling_pressure(tube(2.286, 25.4 * inches, 30e6 * PSI, 38000 * PSI))
    assert found / PSI == pytest.approx([52.2, 82.6, 118.5, 159.2, 204.4], abs=0.06)
    # As printed. The manual's 65 for half an inch is a slip.
    assert found[1:] / PSI == pytest.approx([82, 119, 160, 205], abs=1)
    found = liner.embedded_buckling_pressure(tube(3.75, np.array([12.0, 16, 20, 25, 40])))
    assert found == pytest.approx([0.1047, 0.2087, 0.3429, 0.5487, 1.382], rel=4e-4)
    assert liner.embedded_buckling_pressure(tube(2, 24, strength=355)) == pytest.approx(1.848, 3e-4)


@given(st.floats(10, 400), st.floats(150, 700), st.floats(0, 2e-3))
def test_amstutzs_root_is_that_of_a_bracketing_solver(s, strength, gap):
    plate = 206000 / 0.91
    f = (1.5 - 0.5 / (1 + 412 / strength) ** 2) * strength / np.sqrt(0.79)

    def equation(n):
        left = (n + plate * gap) / (f - n) * (s * np.sqrt(12 * n / plate)) ** 3
        return left - 3.46 * s * (1 - 0.45 * s * (f - n) / plate)

    n = optimize.brentq(equation, 0, f * (1 - 1e-12), xtol=1e-12)
    x = tube(1.0, 1000 / s, strength=strength, gap=gap)
    expected = max(n / s * (1 - 0.35 * s * (f - n) / plate), liner.free_buckling_pressure(x))
    assert liner.embedded_buckling_pressure(x) == pytest.approx(expected, rel=1e-7)


@given(st.floats(0.2, 12), st.floats(100, 1200), st.floats(0, 1e-2))
def test_the_buckling_pressure_is_positive_and_rises_with_any_thickness(radius, strength, gap):
    x = tube(radius, np.geomspace(0.1, 300, 2000), strength=strength, gap=gap)
    found = liner.embedded_buckling_pressure(x)
    assert found[0] > 0
    assert (np.diff(found) > 0).all()


def test_the_penstock_as_built_and_with_a_liner_that_cannot_be_built():
    rules = held("penstock")
    assert {name: rule["demand"] for name, rule in rules.items()} == pytest.approx(
        {"handling": 20, "buckling": 1.5 * 10.3 * 9.81e-3, "crack_width": 0.261}, abs=5e-4
    )
    assert rules["buckling"]["capacity"] == pytest.approx(0.5487, abs=1e-4)
    thin = pipeline.check(None, ["liner_thickness=6"])
    assert not any(thin["requirements"][name]["met"] for name in ("handling", "buckling"))
    assert any("Amstutz" in warning for warning in thin["warnings"])


def test_the_tunnels_crack_width_and_its_rock_cover_once_that_is_given():
    bare = pipeline.check({"structure": "tunnel_lining"})
    assert list(bare["requirements"]) == ["crack_width"]
    assert bare["requirements"]["crack_width"]["demand"] == pytest.approx(0.240, abs=5e-4)
    assert any("rock cover" in entry for entry in bare["not_checked"])
    cover = held("tunnel_lining", "rock_cover=182", "water_level=364.6")["rock_cover"]
    assert (1.3 / cover["utilisation"], cover["met"]) == (pytest.approx(1.232, abs=5e-4), False)


def test_the_eurocodes_crack_width_by_hand():
    factors = {"bond": 0.8, "tension": 1, "diameter": 0.425, "cover": 3.4}
    x = {f"en_{name}_factor": value for name, value in factors.items()}
    bars = SimpleNamespace(**x, concrete_cover=45, rebar_diameter=20)
    assert crack_width.crack_spacing(bars, 0.4) == pytest.approx(170)
    found = held("tunnel_lining", "options.crack_formula=eurocode", "concrete_cover=50")
    share = 7 / (2.5 * 66)
    strain = (268.7 - 0.4 * 2.2 * (1 + 200 / 30 * share) / share) / 200000
    expected = (3.4 * 50 + 0.34 * 32 / share) * strain
    assert found["crack_width"]["demand"] == pytest.approx(expected, rel=5e-4)


@pytest.mark.parametrize(
    ("pressure", "rock", "stress"),
    [(4, 0, 333.33), (4, 2000, 220.78), (4, 8000, 135.19), (0.5, 2000, 41.67)],
)
def test_the_steel_liners_hoop_stress(pressure, rock, stress):
    state = {"water_level": 500 + pressure / 9.81e-3, "surge_ratio": 0, "rock_resistance": rock}
    state |= {"gap_ratio": 3e-4, "liner_strength": 355, "weld_efficiency": 0.8, "outside_head": 100}
    assert margins("steel_liner", **state) == pytest.approx(
        {"hoop": 284 - stress, "buckling": 1.848 - 0.981}, abs=0.005
    )
    assert margins("steel_liner", **state, support="free") == pytest.approx(
        {"hoop": 284 - pressure * 2000 / 24, "buckling": 2 * 206000 / 0.91 * 0.006**3 - 0.981}
    )


@pytest.mark.parametrize("time_model", ["extremes", "yearly"])
def test_the_steel_liners_risk_of_buckling_is_that_of_its_outside_head(time_model):
    fixed = {"liner_modulus": 206000, "liner_strength": 355, "gap_ratio": 3e-4, "water_level": 600}
    head = {"dist": "normal", "mean": 130, "std": 12, "annual": "max"}
    study = {"structure": "steel_liner", "inputs": fixed | {"outside_head": head}}
    result = pipeline.run(study, [f"time_model={time_model}", "kernel=numpy"])
    expected = stats.norm.sf((1.848 / 9.81e-3 - 130) / 12)
    assert result.annual_risk.item() == pytest.approx(expected, rel=4 * result["cov"].item())
