import os
import subprocess
import sys
from functools import cache

import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from problems import estimate, formula, model_of, units

import pipeline
from pipeline.estimators.integrands.interface import Trials
from pipeline.estimators.integrands.union import Union
from pipeline.estimators.tally import tally_of
from pipeline.execution.computation import prepare
from pipeline.model import streams
from pipeline.model.compiled import bounds, normals, quantiles
from pipeline.model.compiled.cache import compiled
from pipeline.model.life import Life
from pipeline.probability.bounded import TwoValued, Uniform
from pipeline.probability.gamma import kritsky_menkel
from pipeline.probability.lifetime import Extreme
from pipeline.probability.table import table
from pipeline.study.load import load_study

GRID = ["liner_thickness=range(14,41,2)", "outer_rebar_area=range(60,181,10)"]
STUDIES = {
    "penstock": (None, GRID),
    "laws, lives, options and broken geometry by design": (
        {"inputs": {"outer_rebar_radius": {"dist": "uniform", "low": 5, "high": 5.26}}},
        [
            "liner_thickness=16,20",
            "liner_strength.std=20,60",
            "service_life=10,100",
            "options.temperature_sign=rise,as_printed",
        ],
    ),
    "bounded steps, with NaN and infinite margins": (
        formula(
            units(2) | {"a": 0},
            "sqrt(x1 + 2*a) - 0.1",
            "1/(a*(x2 > 0)) + where(x1*a > 2, -9, abs(x2 - a))",
            "7 - max(x1, a*x2)^2 + min(-a*x1, 1)",
        ),
        ["a=range(-1,3,0.02)"],
    ),
    "functions, curves, correlation and 35 modes": (
        formula(
            units(2)
            | {"a": 0, "b": "a*x1", "c": {"curve_of": "b", "at": [-1, 0, 2], "values": [1, 0, 3]}},
            "log(x2 + a + 2) + exp(-b) - sin(b)^3 - 1",
            *(f"{3 + at / 10} - c" for at in range(34)),
            correlation=[["x1", "x2", 0.4]],
        ),
        ["a=0,1,2"],
    ),
}
SLOW = {
    "laws, lives, options and broken geometry by design",
    "functions, curves, correlation and 35 modes",
}


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in STUDIES]
)
def test_both_paths_give_the_same_tallies_and_margins(name):
    study, overrides = STUDIES[name]
    tallies, margins, states = [], [], []
    for kernel in ("numpy", "compiled"):
        loaded = load_study(study, [*overrides, f"kernel={kernel}"])
        model = model_of(loaded, loaded.grid.size)
        assert model.is_compiled == (kernel == "compiled")
        tallies.append(tally_of(Union(Life.at_once(model)), Trials(0, range(100, 40_000))))
        u = 2 * np.random.default_rng(0).standard_normal((len(model.random), model.size, 67))
        margins.append(model.margins(u))
        wide = 4 * np.random.default_rng(1).standard_normal((len(model.random), 3000))
        states.append(model.states(wide, by_mode=False))
    np.testing.assert_array_equal(*states)
    np.testing.assert_allclose(*margins, rtol=1e-8, atol=1e-8)
    assert tallies[0]["sums"].any()
    assert tallies[0]["invalid"].any() == (name != "penstock")
    np.testing.assert_equal(*tallies)


@pytest.mark.slow
def test_both_paths_weigh_rare_failures_alike_and_workers_change_nothing():
    slow, fast = (
        estimate(load_study(None, [*GRID, f"kernel={kernel}"])) for kernel in ("numpy", "compiled")
    )
    assert (slow.trials == fast.trials).all()
    assert fast.risk == pytest.approx(slow.risk, rel=1e-9, abs=0)
    settings = [*GRID, "kernel=compiled", "overwrite=true"]
    alone = pipeline.run(None, [*settings, "cluster=inline"])
    xr.testing.assert_identical(pipeline.run(None, [*settings, "cluster.workers=2"]), alone)


@cache
def _bounding(name, count):
    lines = bounds.statements(name, 9, [(f"lo{at}", f"hi{at}") for at in range(count)])
    return compile("\n".join(lines), name, "exec")


@pytest.mark.parametrize(
    "name",
    [
        *(
            "add",
            "subtract",
            "multiply",
            "divide",
            "negative",
            "sqrt",
            "absolute",
            "square",
            "reciprocal",
        ),
        *("maximum", "minimum", "less", "less_equal", "greater", "greater_equal", "where"),
    ],
)
@given(
    st.lists(
        st.lists(st.floats(-9, 9) | st.integers(-1, 1), min_size=3, max_size=3),
        min_size=3,
        max_size=3,
    )
)
def test_a_steps_bounds_hold_its_value_or_are_not_finite(name, triples):
    function = getattr(np, name)
    triples = np.sort(np.array(triples, float)[: getattr(function, "nin", 3)])
    names = {
        f"{end}{at}": row[side]
        for at, row in enumerate(triples)
        for end, side in (("lo", 0), ("hi", 2))
    }
    names |= {"sqrt": np.sqrt, "inf": np.inf, "doubt": 0.0}
    with np.errstate(all="ignore"):
        exec(_bounding(name, len(triples)), names)
        finite = np.isfinite(names["lo9"] + names["hi9"])
        assert not finite or names["lo9"] <= function(*triples[:, 1]) <= names["hi9"]


def test_the_compiled_normal_stream_is_numpys():
    assert normals.matching(streams.fill_normal) is not streams.fill_normal
    slow, fast = (
        streams.normals_of(1, "ab", range(5, 500_000), is_compiled=flag) for flag in (False, True)
    )
    np.testing.assert_allclose(fast, slow, rtol=1e-10)


@pytest.mark.parametrize(
    "law",
    [
        Extreme(table((540, 544.5), (1e-3, 1e-4)), 100, True),
        kritsky_menkel(1, 0.5, 2),
        Uniform(2, 3),
        TwoValued(1, 2, 0.3),
    ],
)
def test_a_tabled_law_is_the_law_to_eleven_digits_and_within_its_ends(law):
    u = np.linspace(-18, 18, 100_001)
    found, exact = quantiles.from_normal(law)(u), law.from_normal(u)
    np.testing.assert_allclose(found, exact, rtol=1e-11)
    assert exact[0] <= found.min() <= found.max() <= exact[-1]


def test_a_structure_that_cannot_be_compiled_runs_on_numpy_with_one_notice(run):
    def evaluate(x):
        return {"m": pipeline.Mode(np.asarray(x.x1), 2)}

    study = {
        "structure": pipeline.Structure("own", (pipeline.Input("x1"),), {"m": ""}, evaluate),
        "inputs": units(1),
    }
    with pytest.warns(pipeline.StudyWarning, match="cannot be compiled") as caught:
        result = run("kernel=compiled", study=study)
    assert (len(caught), result.attrs["kernel"]) == (1, "numpy")
    assert result.lifetime_risk == run(study=formula(units(1), "2 - x1")).lifetime_risk


@pytest.mark.slow
def test_only_a_long_study_is_compiled_and_a_small_one_starts_no_workers():
    assert prepare(load_study(None, ["method.trials=1e8"])).compiled
    script = "import sys, pipeline; pipeline.run()\n"
    script += "sys.exit(str({'numba', 'distributed'} & set(sys.modules)))"
    command = [sys.executable, "-W", "ignore", "-c", script]
    assert subprocess.run(command, capture_output=True, text=True).stderr == "set()\n"


@pytest.mark.slow
def test_the_cache_serves_racing_processes_and_survives_damage_or_no_folder(tmp_path, monkeypatch):
    source = "def kernel(x):\n    return 2 * x\n"
    script = (
        "from pipeline.model.compiled.cache import compiled\n"
        f"kernel = compiled({source!r}, '(f8,)')\n"
        "print(kernel(2.0), sum(kernel.stats.cache_hits.values()))"
    )
    monkeypatch.setenv("HYDRORISK_CACHE_DIR", str(tmp_path / "cache"))

    def printed(count):
        running = [
            subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE)
            for _ in range(count)
        ]
        return [process.communicate()[0].split() for process in running]

    assert [words[0] for words in printed(3)] == [b"4.0"] * 3
    assert printed(1) == [[b"4.0", b"1"]]
    [code] = tmp_path.rglob("*.nbc")
    code.write_bytes(b"")
    assert compiled.__wrapped__(source, "(f8,)")(3.0) == 6
    monkeypatch.setenv("HYDRORISK_CACHE_DIR", os.path.join(os.devnull, "cache"))
    assert compiled.__wrapped__(source, "(f8,)")(4.0) == 8
