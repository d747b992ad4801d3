"""A routed flood beside the closed form of a linear reservoir, and beside an ODE solver."""

import numpy as np
import pytest
from dams import DENSITY, LEVELS
from risks import assert_annual_risk, normal, quiet_run
from scipy import integrate, optimize, stats

import pipeline

HOURS, SHAPE = [0, 4, 10, 24], [0, 1, 0.4, 0]
STORAGE = {"at": [100, 103, 108], "values": [5, 8, 16], "unit": "Mm3"}
OUTFLOW = {"at": [100, 101, 104, 108], "values": [0, 40, 320, 900]}


def reservoir(**inputs):
    level = {
        "routed": "peak",
        "hydrograph": {"at": HOURS, "values": SHAPE},
        "storage": STORAGE,
        "outflow": OUTFLOW | {"factor": "gates"},
        "start": "before",
    }
    return {
        "structure": "formula",
        "service_life": 1,
        "units": {"peak": "m3/s", "level": "m"},
        "inputs": {"peak": 500, "gates": 1, "before": 100, "level": level, **inputs},
        "limit_states": {"overtops": "107 - level"},
    }


def level_of(study, *overrides):
    return pipeline.check(study, overrides)["inputs"]["level"]["central"]


def solved(peak, gates=1, before=100):
    """Both tables go on straight above their last rows."""
    levels, stored = [*STORAGE["at"], 208], 1e6 * np.array([*STORAGE["values"], 176])

    def filling(seconds, volume):
        level = np.interp(volume, stored, levels)
        out = np.interp(level, [*OUTFLOW["at"], 208], [*OUTFLOW["values"], 15400])
        return peak * np.interp(seconds / 3600, HOURS, SHAPE) - gates * out

    start = [np.interp(before, levels, stored)]
    path = integrate.solve_ivp(filling, (0, 86400), start, max_step=400, rtol=1e-7)
    return np.interp(path.y.max(), stored, levels)


def test_a_steady_inflow_fills_a_linear_reservoir_as_its_closed_form_says():
    study, linear = reservoir(), {"at": [100, 110]}
    study["inputs"]["level"] |= {
        "hydrograph": {"at": [0, 5], "values": [1, 1]},
        "storage": linear | {"values": [0, 18], "unit": "Mm3"},
        "outflow": linear | {"values": [0, 1000], "factor": "gates"},
    }
    assert level_of(study) == pytest.approx(100 + 5 * (1 - np.exp(-1)), abs=1e-3)


@pytest.mark.parametrize(
    ("peak", "gates", "before"), [(500, 1, 100), (500, 0, 100), (300, 0.5, 103), (2000, 1, 100)]
)
def test_the_highest_level_is_that_of_the_differential_equation(peak, gates, before):
    level = level_of(reservoir(peak=peak, gates=gates, before=before))
    assert level == pytest.approx(solved(peak, gates, before), abs=0.003)


def test_a_flood_far_beyond_the_tables_goes_on_rising():
    assert level_of(reservoir(peak=5000)) - 100 == pytest.approx(solved(5000) - 100, rel=1e-3)


def test_the_tables_may_be_files_in_other_units(write):
    write("time (min),inflow\n0,0\n240,50\n600,20\n1440,0\n", "flood.csv")
    write("level (cm);storage (km3)\n10000;0,005\n10300;0,008\n10800;0,016\n", "lake.csv")
    study = reservoir()
    study["inputs"]["level"] |= {"hydrograph": "flood.csv", "storage": "lake.csv"}
    assert level_of(study) == pytest.approx(level_of(reservoir()))


def test_each_design_has_its_own_routing():
    result = quiet_run(reservoir(peak=normal(500, 100) | {"annual": "max"}), "gates=0.5,1")
    for gates in (0.5, 1):
        critical = optimize.brentq(lambda peak, own=gates: solved(peak, own) - 107, 300, 2000)
        assert_annual_risk(result.sel(gates=gates), stats.norm.sf(critical, 500, 100))


@pytest.mark.slow
@pytest.mark.parametrize(("name", "mean", "std"), [("gates", 0.9, 0.1), ("before", 102.5, 0.5)])
def test_a_random_factor_or_start_is_routed_for_each_of_its_values(name, mean, std):
    scores = np.linspace(-5, 5, 11)
    critical = [
        optimize.brentq(lambda peak, z=z: solved(peak, **{name: mean + std * z}) - 107, 100, 2000)
        for z in scores
    ]
    truth = DENSITY @ stats.norm.sf(np.interp(LEVELS, scores, critical), 500, 100)
    study = reservoir(peak=normal(500, 100), **{name: normal(mean, std)})
    assert_annual_risk(quiet_run(study, "method.target_cov=0.01"), truth)


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("before=99", "lies outside the tables"),
        ("gates=-1", "is below 0"),
        ("inputs.level.storage={at: [100, 108], values: [9, 5], unit: Mm3}", "rising"),
        ("inputs.level.start=null", "start: has no value"),
    ],
)
def test_a_bad_reservoir_is_refused(override, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(reservoir(), [override])
