import os

import pytest

import pipeline

REFUSED = [
    (["inputs.liner_thicknes=20"], "did you mean 'liner_thickness'"),
    (["inputs.liner_thicknes=20,25"], "did you mean 'liner_thickness'"),
    (["servce_life=50"], "did you mean 'service_life'"),
    (["trials=5"], "did you mean 'method.trials'"),
    (["method=monte_carlo", "method.trails=5"], "did you mean 'trials'"),
    (["method=montecarlo"], "did you mean 'monte_carlo'"),
    (["structure=penstok"], "did you mean 'penstock'"),
    (["penstock_swep"], "did you mean 'penstock_sweep'"),
    (["penstock"], "write structure=penstock"),
    (["missing.yaml"], "missing.yaml: no such file"),
    (["inputs.liner_strength.sdt=3"], "did you mean 'std'"),
    (["inputs.liner_strength={dist:norml,mean:1,std:1}"], "did you mean 'normal'"),
    (["inputs.liner_strength.dist=normal"], "replaces the whole law"),
    (["inputs.liner_thickness.std=1"], "inputs.liner_thickness: has no law"),
    (["inputs.water_level.annual=maximum"], "inputs.water_level.annual"),
    (["options.temperature_sign=printed"], "did you mean 'as_printed'"),
    (["options.sign=rise"], "options.sign"),
    (["inputs.outer_rebar_area=-5"], "inputs.outer_rebar_area: -5 cm2/m is not possible"),
    (["inputs.outer_rebar_area=100,-5"], "first at outer_rebar_area=-5"),
    (["inputs.liner_strength.std=-1"], "inputs.liner_strength.std: must be 0 or more, not -1"),
    (["inputs.liner_strength.std=5,-1"], "at liner_strength.std=-1"),
    (["inputs.liner_strength.mean=-300"], "the central value -300 MPa is not possible"),
    (["inputs.outer_rebar_radius=5.3"], "outer bars lie outside the concrete ring"),
    (["inputs.inner_rebar_radius=3.7"], "inner bars lie outside the concrete ring"),
    (["inputs.concrete_thickness=1.5,1.4,1.3"], "1 of 3 designs, first at concrete_thickness=1.3"),
    (["inputs.liner_thickness=range(5,1)"], "the axis is empty"),
    (["inputs.liner_thickness=range(1,5,0)"], "the step is 0"),
    (["sweep.liner_thickness=[]"], "the axis is empty"),
    (["sweep.liner_thickness={from:20,to:40,step:3}"], "do not end exactly at 40; end at 38"),
    (["inputs.liner_thickness=20,25,20.0"], "20 is repeated"),
    (["inputs.liner_thickness=0,025"], "write decimals with a point"),
    (["inputs.liner_thickness=[20,25]"], "inputs.liner_thickness=20,25"),
    (["inputs.liner_thickness=interval(20,30)"], "no fixed list"),
    (["inputs.liner_thickness=nan"], "not a finite number"),
    (["inputs.liner_thickness=true"], "not a number"),
    (["inputs.liner_thickness=range(20,"], "cannot read"),
    (["inputs.liner_thickness=${oc.env:HOME}"], "interpolation"),
    (["inputs.liner_strength=280,300", "inputs.liner_strength.std=1,2"], "the same thing"),
    (["penstock_variants", "inputs.liner_thickness=20,25"], "variants.thicker liner: sets"),
    (["method.trials=0"], "method.trials: 0 is not allowed"),
    (["method.trials=1.5"], "method.trials: 1.5 is not a whole number"),
    (["method.trials=1,000,000"], "cannot be swept"),
    (["seed=-1"], "seed: -1"),
    (["service_life=0"], "service_life: 0 years"),
    (["allowed_annual_risk=5"], "allowed_annual_risk: 5"),
    (["consequence_class=CC1"], "allowed_annual_risk: class CC1 has no packaged value"),
    (["consequence_class=CC9"], "choose from CC3"),
    (["cluster=local", "cluster.workers=0"], "cluster.workers: 0"),
    (["cluster=inline", "cluster.workers=2"], "use cluster=local"),
    (["inputs.liner_thickness=range(1,1e15)"], "limit of 2,000,000 designs"),
    (["sweep.liner_thickness={from:1,to:2,count:1e300}"], "limit of 2,000,000 designs"),
    (
        ["liner_thickness=range(1,2001)", "outer_rebar_area=range(1,2001)"],
        "2,000 liner_thickness x",
    ),
    (["cluster=scheduler"], "cluster.address: give either"),
    (
        ["cluster=slurm", "cluster.account=a; touch b"],
        "cluster.account: 'a; touch b' is not allowed",
    ),
    (["cluster=slurm", "cluster.partition=$(id)"], "cluster.partition"),
    (["cluster=slurm", "cluster.memory=8"], "like 8GB"),
    (["out=s3://key:secret@bucket/a.zarr"], "s3://...: a URL must not contain a password"),
    (["out=nowhere://a.zarr"], "cannot be opened"),
    (["~inputs.nothing"], "no such key"),
    (["seed=1", "stray"], "write KEY=VALUE"),
    (["--jsn"], "unrecognized arguments"),
]


@pytest.mark.parametrize(("words", "message"), REFUSED, ids=[" ".join(row[0]) for row in REFUSED])
def test_bad_input_exits_2_with_one_message_and_writes_nothing(cli, words, message):
    outcome = cli("run", *words)
    assert (outcome.code, outcome.out) == (2, "")
    assert message in outcome.err
    assert outcome.err.count("\n") == 1
    assert os.listdir() == []


@pytest.mark.slow
@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["inputs.liner_thickness=0.025"], "0.025 mm is outside the usual range, 6 to 80 mm"),
        (["liner_thickness=0.025"], "check that it is in mm"),
        (["inputs.liner_thickness=12,5"], "first at liner_thickness=5"),
        (["service_life=200"], "longer than the 100 of class CC3"),
        (["allowed_annual_risk=1e-3"], "more than the 5e-05 of class CC3"),
        (["inputs.liner_strength=280,300"], "liner_strength.mean"),
        (["inputs.section_level=3236"], "reservoir lies below the section"),
        (["liner_strength={dist:table,values:[300,350],exceedances:[0.5,0.1]}"], "never falls"),
    ],
)
def test_doubtful_input_runs_with_a_warning_that_the_store_keeps(run, overrides, message):
    with pytest.warns(pipeline.StudyWarning) as caught:
        result = run(*overrides, trials=10)
    assert any(message in str(warning.message) for warning in caught)
    assert message in result.attrs["warnings"]


@pytest.mark.parametrize(("name", "life", "allowed"), [("СС3", 100, 5e-5), ("II", 100, 5e-4)])
def test_the_class_sets_the_life_and_the_allowed_risk(name, life, allowed):
    found = pipeline.check(overrides=[f"consequence_class={name}"])
    assert (found["service_life"], found["allowed_annual_risk"]) == (life, allowed)
