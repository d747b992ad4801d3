import pytest

import pipeline
from pipeline import InputError

TUNNEL = {"structure": "tunnel_lining"}


def origins(study=TUNNEL, *overrides):
    found = pipeline.check(study, overrides)["inputs"]
    return {name: about["origin"] for name, about in found.items()}


@pytest.mark.parametrize(
    ("override", "origin"),
    [
        ("rebar_area=70", "given"),
        ("rebar_area=60,70", "given"),
        ("rebar_strength.mean=500", "assumed"),
        ("rebar_strength.mean=450,500", "assumed"),
        ("rebar_strength={mean:500,cov:0.07}", "given"),
        ("rebar_strength.source=mill tests", "given"),
    ],
)
def test_an_input_is_assumed_while_any_of_its_numbers_is(override, origin):
    name = override.split("=")[0].split(".")[0]
    assert origins(TUNNEL, override)[name] == origin


def test_one_variant_that_keeps_an_assumed_value_keeps_the_mark():
    variants = {"a": {"rebar_area": 80, "overbreak": 0}, "b": {"rebar_area": 90}}
    found = origins(TUNNEL | {"variants": variants})
    assert (found["rebar_area"], found["overbreak"]) == ("given", "assumed")


def test_a_published_input_stays_so_until_it_is_changed():
    found = origins(None, "liner_thickness=30", "liner_radius=3.75", "liner_strength.std=30")
    given = [name for name, origin in found.items() if origin == "given"]
    assert (given, found["liner_radius"]) == (["liner_thickness", "liner_strength"], "published")


def test_in_the_file_from_init_a_changed_value_is_no_longer_assumed():
    file = pipeline.init("tunnel_lining")
    file.write_text(file.read_text().replace("rebar_area: 70", "rebar_area: 75"))
    assert [name for name, origin in origins(file).items() if origin != "assumed"] == ["rebar_area"]
    assert set(origins(file, "assumed=[]").values()) == {"given"}


def test_a_run_on_assumed_inputs_says_so_for_the_risk_and_for_the_requirements(cli):
    outcome = cli("run", "structure=tunnel_lining", "method.trials=100")
    risk, requirements = [line for line in outcome.err.splitlines() if "assumed" in line]
    assert "15 assumed inputs" in risk
    assert "concerns the requirements, not the risk" in requirements


def test_a_list_of_dependences_that_drops_the_examples_draws_a_warning():
    study = TUNNEL | {"same_probability": [["overbreak", "rebar_strength"]]}
    assert "pulsation and water_hammer are dependent" in pipeline.check(study)["warnings"][1]


def test_a_misspelt_assumed_name_is_refused():
    with pytest.raises(InputError, match="assumed: unknown input 'rebar_aera'"):
        origins(TUNNEL | {"assumed": ["rebar_aera"]})


def test_outputs_and_the_objective_are_formulas_at_central_values(run):
    study = {
        "inputs": {"price": 3},
        "objective": "price * liner_thickness",
        "outputs": {
            "bars": {"formula": "mean(inner_rebar_area, outer_rebar_area)", "unit": "cm2/m"}
        },
    }
    rows = pipeline.table(run("liner_thickness=20,30", study=study))
    assert rows[["objective", "bars"]].values.tolist() == [[60, 133.5], [90, 133.5]]
    with pytest.raises(InputError, match=r"outputs\.cov: the result already uses"):
        run(study={"outputs": {"cov": "liner_thickness"}})
