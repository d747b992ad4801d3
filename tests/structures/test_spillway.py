from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

import pipeline
from pipeline.execution.tile import Tile
from pipeline.structures.spillway import mechanics as spillway

BASIN = "options.energy_dissipator=stilling_basin"
SIGNS = {
    "vertical": {"measured": 3.1, "limit": 2, "if_failed": 0.9, "if_sound": 0.05},
    "horizontal": {"measured": 0.4, "limit": 1, "if_failed": 0.7, "if_sound": 0.1},
}


def checked(*overrides, **study):
    return pipeline.check({"structure": "spillway", **study}, overrides)


def ran(top, *overrides, **study):
    settings = [f"tree.top={top}", "cluster=inline", *overrides]
    return pipeline.run({"structure": "spillway", **study}, settings)


def test_the_closed_forms_have_their_reference_values():
    events = checked("mean_air_content=3", "repair_probability=1")["tree"]
    expected = {
        "flood": 1.23402e-4,
        "gate_jam": 1.09502e-4,
        "poor_aeration": 0.9,
        "late_repair": 1.19048e-2,
    }
    assert {name: events[name]["probability"] for name in expected} == pytest.approx(
        expected, rel=5e-6
    )


def test_the_hydraulics_have_their_reference_values():
    weir = ["discharge_coefficient=0.463", "contraction_coefficient=0.95", "weir_head=14"]
    hole = ["unit_discharge=292", "scour_head=177", "rock_block_size=35"]
    found = checked(*weir, "gate_count=3", "bay_width=13", *hole, "offset_length=40")
    # The reference takes g as 9.8.
    capacity = found["modes"]["capacity_shortfall"]["capacity"] * np.sqrt(9.8 / 9.81)
    assert capacity == pytest.approx(3978.2, abs=0.05)
    figures = {name: f["value"] for name, f in found["workings"]["Hydraulics"].items()}
    assert figures["scour depth"] == pytest.approx(87.26, abs=0.005)
    flight = max(np.roots([-9.81 / 2, 38 * 0.5, 25]))
    assert figures["jet throw"] == pytest.approx(38 * np.cos(np.pi / 6) * flight)
    edge = figures["jet throw"] - (figures["scour depth"] - 15) * np.sqrt(3)
    assert found["modes"]["scour"]["capacity"] == pytest.approx(edge)
    onset = found["modes"]["cavitation_onset"]
    assert onset["demand"] / 0.85 == pytest.approx(0.425, abs=0.006)
    assert onset["capacity"] == pytest.approx((7 + 10.1 - 0.15) / (32**2 / 19.62))
    assert found["outputs"]["mean_life"]["value"] == pytest.approx((700 + 1650 + 300 + 700) / 4)


def test_a_slabs_uplift_by_hand():
    assert checked(BASIN)["modes"]["slab_uplift"] == pytest.approx(
        {"demand": 220 * 3 / 4, "capacity": 400 + 3 * (24 - 9.81), "unit": "kPa"}
    )


def test_cavitation_has_its_reference_value():
    inputs = {
        "index": {"dist": "normal", "mean": 0.5, "std": 0.04},
        "critical": {"dist": "normal", "mean": 0.4, "std": 0.05},
        "chute_pressure_head": "index * 32^2 / 19.62 - 9.95",
        "offset_height": "100 * (max(critical, 0) / 1.8)^(1 / 0.7)",
        "offset_length": 100,
        "mean_air_content": 3,
    }
    found = ran("cavitation", "method.target_cov=0.01", inputs=inputs)
    assert found.lifetime_risk.item() == pytest.approx(0.9 * 3.0584e-3, rel=4 * found["cov"].item())


def test_gate_jamming_agrees_with_a_direct_simulation():
    found = ran("gate_jam", "gate_count=1,5,6", "gate_failure_probability=0.2")
    rng, years = np.random.default_rng(0), 1_000_000
    for count, risk in zip((1, 5, 6), found.annual_risk.values, strict=True):
        jammed = rng.binomial(count, 0.2, years)
        fails = (jammed > 0) & (rng.gumbel(5000, 600, years) > (count - jammed) * 1300)
        assert risk == pytest.approx(fails.mean(), abs=4 * fails.std() / np.sqrt(years))


@given(st.lists(st.integers(0, 6), min_size=4, max_size=4))
def test_late_repair_is_exact_for_any_two_ranges(ends):
    (a, b), (c, d) = sorted(ends[:2]), sorted(ends[2:])
    names = ("shortest_repair", "longest_repair", "shortest_repair_window", "longest_repair_window")
    x = SimpleNamespace(**dict(zip(names, np.array([a, b, c, d], float), strict=True)))
    x.repair_probability = 1
    steps = (np.arange(1000) + 0.5) / 1000
    expected = np.mean(a + (b - a) * steps[:, None] > c + (d - c) * steps)
    assert spillway.late_repair(x) == pytest.approx(expected, abs=2e-3)


def test_the_dams_sliding_by_classes_is_the_integral_over_the_uplift():
    study = {"tree": {"dam": {"dependent_or": ["sliding"]}}}
    uncracked = "options.uplift_model=uncracked"
    found = ran("dam", "method.target_cov=0.02", uncracked, **study)

    def normal_force(head):
        heads = [f"drain_residual_head={head}", f"curtain_residual_head={max(head, 0.4)}"]
        contact = checked(*heads, "tree.top=flood", uncracked)["workings"]["Contact"]
        return [contact[name]["value"] for name in ("normal force", "shear force", "width")]

    at = [0.1, 0.4, 1]
    normal, shear, width = np.array([normal_force(head) for head in at]).T
    law = stats.truncexpon(9, 0.1, 0.1)

    def risk(head):
        n = np.interp(head, at, normal)
        margin = 1.1 * n + 600 * width[0] - shear[0]
        return law.pdf(head) * stats.norm.sf(margin / np.hypot(0.132 * n, 150 * width[0]))

    expected = integrate.quad(risk, 0.1, 1, points=[0.4], epsabs=0)[0]
    assert found.lifetime_risk.item() == pytest.approx(expected, rel=4 * found["cov"].item())


def test_each_end_counts_only_where_it_is_built():
    found = ran("downstream", "options.energy_dissipator=flip_bucket,stilling_basin")
    bucket, basin = (found.mode_lifetime_risk[at].to_series() for at in (0, 1))
    assert bucket["downstream"] == pytest.approx(bucket["scour"], rel=1e-12)
    assert bucket["slab"] == bucket["apron"] == basin["scour"] == 0
    apron = 0.6 * basin["slab"] + 0.4 * (1 - (1 - basin["slab"]) ** 40)
    assert basin["downstream"] == pytest.approx(apron, rel=1e-9)


@pytest.mark.parametrize("source", ["study", "file", "slabs"])
def test_measured_displacements_update_the_slab_and_the_tree(write, source):
    header = "sign;measured, cm;limit, mm;if_failed;if_sound\n"
    rows = "vertical;0,31;2;0,9;0,05\nhorizontal;0,04;1;0,7;0,1\n"
    if source == "slabs":
        sound = "1;vertical;0,1;2;0,9;0,05\n"
        header, rows = "slab;" + header + sound, "".join("2;" + r for r in rows.splitlines(True))
    diagnosis = {"signs": SIGNS} if source == "study" else {"file": write(header + rows, "s.csv")}
    tree = {"slab_uplift": {"probability": 0.02, "per": "life"}, "slab": {"or": ["slab_uplift"]}}
    found = ran("slab", BASIN, tree=tree, diagnosis=diagnosis)
    assert found.diagnosis_prior == pytest.approx(0.02)
    assert found.diagnosis_posterior == pytest.approx(0.10909, abs=5e-6)
    assert found.lifetime_risk == pytest.approx(0.10909, abs=5e-6)
    assert found.diagnosis_state == "sound"


def test_a_sampled_prior_is_updated_with_its_interval():
    signs = {"vertical": SIGNS["vertical"] | {"if_sound": 1e-6}}
    found = ran("slab_uplift", BASIN, diagnosis={"signs": signs})
    odds = 9e5 * found.diagnosis_prior / (1 - found.diagnosis_prior)
    assert found.lifetime_risk.item() == pytest.approx((odds / (1 + odds)).item())
    assert found.lifetime_risk_low < found.lifetime_risk < found.lifetime_risk_high
    assert found.diagnosis_state == "failed"


def test_no_state_is_given_without_grounds():
    signs = {"vertical": SIGNS["vertical"] | {"if_sound": 1e-6}}
    ends = "options.energy_dissipator=flip_bucket,stilling_basin"
    found = ran(
        "downstream", ends, "slab_bond.mean=900", "method.trials=100", diagnosis={"signs": signs}
    )
    assert found.diagnosis_state.values.tolist() == ["", "undecided"]
    assert np.isnan(found.diagnosis_prior[0])


@pytest.mark.slow
def test_an_interrupted_run_resumes_on_a_cluster_to_the_same_bits(monkeypatch):
    settings = ["structure=spillway", "tree.top=wear", "gate_count=8,9", "method.target_cov=0.02"]
    settings += ["tree.dam.classes.count=3", "tree.dam.dependent_or=[tension]"]
    whole = pipeline.run(None, [*settings, "cluster=inline", "out=whole.zarr"])
    advance, calls = Tile.advance, []

    def interrupted(tile):
        if len(calls) == 3:
            raise KeyboardInterrupt
        calls.append(advance(tile))

    with monkeypatch.context() as patch:
        patch.setattr(Tile, "advance", interrupted)
        with pytest.raises(KeyboardInterrupt):
            pipeline.run(None, [*settings, "cluster=inline", "out=cut.zarr"])
    assert (pipeline.open_result("cut.zarr").status == "pending").all()
    resumed = pipeline.run(None, [*settings, "cluster=local", "cluster.workers=2", "out=cut.zarr"])
    xr.testing.assert_identical(resumed, whole)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["gate_count=8,7.5"], "inputs.gate_count: 7.5 is not possible; give a whole number"),
        (["gate_failure_probability=1.5"], "inputs.gate_failure_probability: 1.5 is not possible"),
        (["abrasion_probability=-0.1"], "inputs.abrasion_probability: -0.1 is not possible"),
        (["shortest_repair=250"], "keep shortest_repair at or below longest_repair"),
        (["bay_capacity={dist:normal,mean:1300,std:50}"], "inputs.bay_capacity has a law"),
        (["~tree"], "tree: cannot be deleted"),
        (
            ["diagnosis.signs.a={measured:3,limit:2,if_failed:0,if_sound:0}", BASIN],
            "impossible in both",
        ),
        (
            ["diagnosis.signs.a={measured:3,limit:2,if_failed:2,if_sound:0}", BASIN],
            "a.if_failed: 2",
        ),
        (
            ["diagnosis.signs.a={measured:3,limit:2,if_failed:1,if_sound:0}"],
            "is not an event of this",
        ),
        (
            [
                "diagnosis.event=flood",
                "diagnosis.signs.a={measured:3,limit:2,if_failed:1,if_sound:0}",
            ],
            "diagnosis.event: flood is annual",
        ),
    ],
)
def test_bad_input_is_refused_by_name(cli, overrides, message):
    outcome = cli("run", "structure=spillway", *overrides)
    assert outcome.code == 2
    assert message in outcome.err
