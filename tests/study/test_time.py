import numpy as np
import pytest
from lives import AGEING, log_gumbel, normal, study
from scipy import stats

import pipeline

FLOOD = {"dist": "gumbel", "mean": 1000, "cov": 0.3, "annual": "max"}
CAPACITY = {"dist": "lognormal", "mean": 3000, "cov": 0.05}
SPILLING = study({"capacity": CAPACITY, "flood": FLOOD}, "capacity - flood")
ONCE = {"dist": "lognormal", "mean": 1000, "cov": 0.3}
GROWING = "inputs.load={dist:gumbel,cov:0.1,annual:max,mean:'%s'}"


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["survived_years=100"], "survived_years: 100 is not below the service life"),
        (["survived_years=30", "service_life=30,60"], "survived_years: 30 is not below"),
        (["survived_years=-1"], "survived_years: -1 is not allowed"),
        (["survived_years=2.5"], "survived_years"),
        (["survived_years=10,40", "service_life=30"], "survived_years: 40 is not below"),
        (["proof_test.lode=200"], "proof_test: unknown input 'lode'; did you mean 'load'"),
        (["proof_test.load=500"], "proof_test: fewer than 1 in 1,000 such structures"),
        (["proof_test.load=heavy"], "proof_test.load"),
        (["proof_test=200"], "proof_test: must be a mapping"),
        (["time_model=extremes"], "time_model: extremes .* `age` needs"),
        (["time_model=daily"], "time_model: 'daily' is not allowed"),
        (["criterion=worst"], "criterion: 'worst' is not allowed"),
        (["criterion=worst_year", "with_worst_year=false"], "with_worst_year: cannot be false"),
        (["method=form"], "method: form cannot compute the risk year by year, which `age` needs"),
        (["method=subset"], "method: subset cannot compute the risk year by year"),
        (["service_life=50.5"], "service_life: 50.5 years cannot be computed"),
        ([GROWING % "100 * (1 + rate * age)"], "inputs.load: a law's parameter may use only `age`"),
        ([GROWING % "100 * sqrt(50 - age)"], r"inputs.load.*\(at age=5\d\)"),
    ],
)
def test_bad_input_is_refused_by_name(overrides, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.check(AGEING, overrides)


def test_a_weak_design_that_would_not_stand_the_test_gets_no_number():
    source = study({"R": normal(10, 0.5), "S": normal(6, 1, annual="max")}, "R - S")
    result = pipeline.run(source, ["R.mean=5,10", "proof_test.S=9", "method.max_trials=2e4"])
    assert result.status.values.tolist() == ["not_converged", "ok"]
    assert result.verdict[0] == "undecided"


def dropped(source, *overrides):
    return [text for text in pipeline.check(source, overrides)["warnings"] if "`annual" in text]


def test_a_law_that_drops_annual_draws_a_warning_wherever_it_is_given(write):
    [text] = dropped(SPILLING | {"variants": {"gumbel": {}, "lognormal": {"flood": ONCE}}})
    assert text.startswith("inputs.flood: was an annual max")
    assert "(in the variants lognormal)" in text
    assert "up to 100 times too low" in text
    table = write("variant,flood.dist,flood.mean,flood.cov\nA,lognormal,1000,0.3\n", "v.csv")
    assert len(dropped(SPILLING | {"variants": str(table)})) == 1
    assert len(dropped(SPILLING, "flood={dist:lognormal,mean:1000,cov:0.3}")) == 1
    assert dropped(SPILLING, "flood={dist:lognormal,mean:1000,cov:0.3,annual:none}") == []
    assert dropped(SPILLING, "flood.mean=1100") == []
    [text] = dropped({"structure": "sliding_block", "inputs": {"tailwater_level": normal(92, 1)}})
    assert text.startswith("inputs.tailwater_level: was an annual max, or followed one")


def test_as_annual_laws_those_variants_have_the_right_risks():
    pearson = {"dist": "pearson3", "mean": 1000, "cov": 0.3, "skew": 1.2}
    laws = {"lognormal": ONCE, "pearson3": pearson}
    variants = {name: {"flood": law | {"annual": "max"}} for name, law in laws.items()}
    result = pipeline.run(SPILLING | {"variants": variants})
    assert (np.abs(result.annual_risk / [6.40e-5, 8.88e-5] - 1) < 4 * result.cov).all()


@pytest.mark.parametrize("time_model", ["auto", "yearly"])
def test_the_heaviest_ice_meets_the_coldest_winter(time_model):
    inputs = {
        "ice": {"dist": "gumbel", "mean": 150, "cov": 0.25, "annual": "max"},
        "air": normal(-25, 5, annual="min"),
        "R": {"dist": "normal", "mean": 800, "cov": 0.05},
    }
    source = study(inputs, "R - ice - 8 * (5 - air)", same_probability=[["ice", "air"]])
    result = pipeline.run(source, [f"time_model={time_model}"])
    assert result.time_model == ("extremes" if time_model == "auto" else "yearly")
    assert abs(result.annual_risk / 1.307e-4 - 1) < 4 * result.cov


def test_a_laws_growth_can_be_swept():
    flood = FLOOD | {"mean": "1000 * (1 + growth * age)"}
    source = study({"growth": 0, "flood": flood}, "3500 - flood", sweep={"growth": [0, 0.004]})
    result = pipeline.run(source)
    means = 1000 * (1 + np.outer([0, 0.004], np.arange(1, 101)))
    truth = -np.expm1(log_gumbel(3500, means, 0.3).sum(axis=1))
    assert (np.abs(result.lifetime_risk / truth - 1) < 4 * result.cov).all()


@pytest.mark.slow
def test_a_studys_own_names_keep_their_meaning(cli, write):
    inputs = {"age": 30, "criterion": 1, "S": normal(0, 1, annual="max")}
    source = study(inputs, "criterion * age / 10 + year - S", sweep={"year": [0.5, 1]})
    source["outputs"] = {"remaining_life": "80 - age", "time_model": "age"}
    for time_model in ("extremes", "yearly"):
        result = pipeline.run(
            source, ["criterion=1", f"time_model={time_model}", "out=a.zarr", "overwrite=true"]
        )
        assert result.remaining_life.values.tolist() == [50, 50]
        assert (result.time_model_ == time_model).all()
        assert (np.abs(result.annual_risk / stats.norm.sf([3.5, 4]) - 1) < 4 * result.cov).all()
    assert result.risk_in_year.dims == ("year", "year_")
    assert result.remaining_life_.values.tolist() == [0, 100]
    for words in (["show"], ["plot", "--years"], ["report"], ["compare"]):
        assert cli(*words, "a.zarr").code == 0


def test_a_life_in_which_nothing_can_happen_draws_a_warning():
    assert "nothing has time to age" in pipeline.check(AGEING, ["service_life=1"])["warnings"][0]
    with pytest.warns(pipeline.StudyWarning, match="holds for ever"):
        result = pipeline.run(study({"R": normal(3, 1)}, "R"), ["survived_years=50"])
    assert (result.status, result.verdict) == ("no_failures", "pass")
