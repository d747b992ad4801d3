import json

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, stats
from trees import UNIT

import pipeline
from pipeline import InputError

sf, QUICK = stats.norm.sf, ["kernel=numpy", "cluster=inline"]
WALL = {
    "structure": "formula",
    "inputs": {"t": 4, "r": UNIT},
    "limit_states": {"g": "t + r - flood"},
}
PLANT = {
    "service_life": 1,
    "inputs": {"flood": UNIT},
    "parts": {"wall": WALL, "gates": WALL | {"copies": 3}},
}


def over_flood(risk):
    return integrate.quad(lambda s: stats.norm.pdf(s) * risk(s), -9, 12, points=[0, 3], epsabs=0)[0]


def test_one_flood_meets_every_part_and_copy_and_each_has_its_own_strength():
    found = pipeline.run(PLANT, [*QUICK, "parts.wall.t=3,5", "parts.gates.copies=1,6"])
    assert found.annual_risk.dims == ("parts.wall.t", "parts.gates.copies")
    for (row, t), (column, n) in (((0, 3), (0, 1)), ((0, 3), (1, 6)), ((1, 5), (1, 6))):
        truth = over_flood(lambda s, t=t, n=n: 1 - sf(s - t) * sf(s - 4) ** n)
        one = found.isel({"parts.wall.t": row, "parts.gates.copies": column})
        assert one.annual_risk.item() == pytest.approx(truth, rel=4 * one["cov"].item())


def test_the_tree_names_a_part_or_its_mode_and_the_stored_study_gives_the_same_again():
    found = pipeline.run(PLANT | {"tree": {"both": {"and": ["wall.g", "gates"]}}}, QUICK)
    truth = over_flood(lambda s: sf(4 - s) * (1 - sf(s - 4) ** 3))
    assert found.annual_risk.item() == pytest.approx(truth, rel=4 * found["cov"].item())
    again = pipeline.run(json.loads(found.attrs["study"]), ["cluster=inline", "out=again.zarr"])
    xr.testing.assert_equal(again, found)


def test_a_part_has_its_structures_modes_requirements_and_limits():
    parts = {"pipe": {"structure": "penstock", "inputs": {"liner_thickness": "1.8 cm"}}}
    found = pipeline.check(
        {"parts": parts, "time_model": "yearly"}, ["parts.pipe.crack_formula=eurocode"]
    )
    overrides = ["liner_thickness=18", "options.crack_formula=eurocode", "time_model=yearly"]
    alone = pipeline.check(None, overrides)
    assert found["modes"] == {f"pipe.{name}": mode for name, mode in alone["modes"].items()}
    for name, rule in alone["requirements"].items():
        assert found["requirements"][f"pipe.{name}"]["utilisation"] == rule["utilisation"]
    assert "pipe: other sections (the risk is that of one)" in found["not_checked"]


def test_size_varies_inputs_of_several_parts_against_one_allowed_risk():
    pair = {"wall": WALL, "gate": WALL | {"limit_states": {"g": "t + r"}}}
    study = PLANT | {"parts": pair, "objective": "parts.wall.t + 2 * parts.gate.t"}
    vary = {"parts.wall.t": (4, 8, 0.5), "parts.gate.t": (3, 6, 0.5)}
    wall, gate = np.meshgrid(np.arange(4, 8.1, 0.5), np.arange(3, 6.1, 0.5))
    least = (wall + 2 * gate)[sf(wall / 2**0.5) + sf(gate) < 5e-5].min()
    assert pipeline.size(study, QUICK, vary=vary)["objective"] == least


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("parts.wall.structure=dam", "unknown structure 'dam'"),
        ("parts.wal.t=3", "parts.wal: has no structure"),
        ("parts.wal.t=3,4", "unknown part 'wal'"),
        ("parts.wall.tt=3", "parts.wall: unknown key or input 'tt'"),
        ("parts.gates.copies=2.5", "whole number"),
        ("tree.t={and:[wall,gates.g]}", "gates has copies"),
        ("structure=penstock", "a study with `parts` has no structure of its own"),
    ],
)
def test_bad_input_is_refused_by_name(override, message):
    with pytest.raises(InputError, match=message):
        pipeline.check(PLANT, [override])
