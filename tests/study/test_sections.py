"""How a study's sections are read, and what is refused."""

import json

import numpy as np
import openpyxl
import pytest
from risks import lognormal, quiet_run, warnings_of
from waterways import pipe

import pipeline
from pipeline.study.load import load_study

TABLE = "name,length,head,thickness\nupper,30,40,10\nlower,18,,22\n"
LINER = {"structure": "steel_liner", "sections": {"a": {"length": 30}, "b": {"length": 12}}}


@pytest.fixture
def with_table(write):
    return lambda text=TABLE, name="pipe.csv": pipe(sections=str(write(text, name)))


def rows_of(study, *overrides):
    rows = pipeline.check(study, ["time_model=yearly", *overrides])["sections"]["rows"]
    return {row["section"]: row for row in rows}


def column(study, name, *overrides):
    return [row[name] for row in rows_of(study, *overrides).values()]


def refusal(study, *overrides):
    with pytest.raises(pipeline.InputError) as raised:
        load_study(study, overrides)
    return str(raised.value)


def test_an_empty_cell_keeps_the_studys_value(with_table):
    assert column(with_table(), "head") == [40, 100]
    assert column(with_table(), "to") == [30, 48]
    assert column(with_table(), "pieces") == [5, 3]


@pytest.mark.parametrize(
    "text",
    [
        "section;from, km;to, km;thickness, cm\nupper;0;0,03;1\nlower;0,03;0,048;2,2\n",
        "Ділянка\tДовжина, м\tthickness\nupper\t30\t10\nlower\t18\t22\n",
        "name,from,to,length,thickness,note\nupper,0,30,30,10,x\nlower,30,48,18,22,\nTotal,,,48,,\n",
    ],
)
def test_a_table_may_be_written_in_many_ways(with_table, text):
    rows = rows_of(with_table(text))
    assert [(n, r["to"], r["thickness"]) for n, r in rows.items()] == [
        ("upper", 30, 10),
        ("lower", 48, 22),
    ]


def test_a_workbook_beside_the_studys_file_is_found_from_any_folder(write, tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["name", "length", "liner_thickness", "support"],
        [1.1, 30, 20],
        [2, 12, 30, "free"],
    ):
        book.active.append(row)
    study = write("structure: steel_liner\nsections: my table.xlsx\n", "site/study.yaml")
    book.save(tmp_path / "site" / "my table.xlsx")
    assert column(study, "options.support") == ["embedded", "free"]
    assert column(study, "liner_thickness", "sections.1.1.liner_thickness=2.1 cm") == [21, 30]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("name,from,to\na,0,10\nb,12,20\n", r"line 3 \(b\): starts at 12 m.* leaves a gap"),
        ("name,from,to\na,0,10\nb,8,20\n", r"line 3 \(b\): starts at 8 m.* overlaps"),
        ("name,length\na,10\nb,0\n", r"line 3 \(b\): is 0 m long"),
        ("name,from,to\na,0,10\nb,10,5\n", r"line 3 \(b\): is -5 m long"),
        ("name,length\na,10\na,5\n", "line 3: a second section is named 'a'"),
        ("name,length,head\na,10,1\nb,,2\n", r"line 3 \(b\): has no length"),
        ("name,from,to,length\na,0,10,11\n", "line 2.* its length is 11 m"),
        ("name,length,thicknes\na,10,1\n", "did you mean 'thickness'"),
        ("name,length,head\na,10,#N/A\n", "line 2, column 'head': '#N/A' is not a number"),
        ("name,length,head\na,10 kg,1\n", r"line 2 \(a\): length: kg cannot be converted to m"),
        ("name,length,service_life\na,10,50\n", "all sections have the study's life"),
    ],
)
def test_a_wrong_table_gets_one_message_with_its_row(with_table, text, words):
    with pytest.raises(pipeline.InputError, match=words):
        load_study(with_table(text))


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["thickness=20,25"], "sweep.thickness: changes nothing, because every section has"),
        (["sections.S9.head=1"], "unknown section 'S9'"),
        (["sections.S9.head=1,2"], "unknown section 'sections.S9'"),
        (["sections.S2.hed=1"], "did you mean 'head'"),
        (["sections.S2.length=10,20"], "must be the same in all designs"),
        (["sections.S2.surge.annual=none"], "surge: needs the same `annual` in all sections"),
        (["sections.S2.strength.common_share=0"], "needs the same `common_share` in all sections"),
        (["sections.S2.strength.cov=-1"], "(at section=S2)"),
        (["strength.varies_every=6 mm"], "makes 330,000 pieces"),
        (["strength.varies_every=0 m"], "is not a length above 0"),
        (["strength.varies_every=can"], "or a length, such as 6 m"),
        (["method=form"], "form cannot compute the risk of many pieces"),
        (["same_probability=[[strength,surge]]"], "both need the same `varies_every`"),
    ],
)
def test_what_has_no_clear_meaning_is_refused(overrides, words):
    assert words in refusal(pipe(), *overrides)


def test_a_cell_counts_for_more_than_its_row_and_a_row_for_more_than_the_study(with_table, write):
    variants = write("variant,sections.upper.head\nas given,\ndeep,70\n", "variants.csv")
    overrides = ["head=90,110", "sections.lower.thickness=20,24", f"variants={variants}"]
    result = quiet_run(with_table(), *overrides, "method.trials=10", "with_worst_year=false")
    values = result.section_value.sel(
        {"head": 110, "sections.lower.thickness": 24, "variant": "deep"}
    )
    assert values.sel(section_quantity=["head", "thickness"]).values.tolist() == [
        [70, 10],
        [110, 24],
    ]
    assert "sweep.head: does not change the sections upper" in result.attrs["warnings"]
    assert load_study(json.loads(result.attrs["study"])).fingerprint == result.attrs["fingerprint"]


def test_overrides_edit_delete_and_replace_sections(with_table, write):
    study, other = with_table(), write("name,length\nonly,7\n", "other (2).csv")
    assert column(study, "head", "~sections.upper.head", "sections.lower.head=5") == [100, 5]
    assert column(study, "to", "sections.upper.length=12") == [12, 30]
    assert column(study, "to", "~sections.upper") == [18]
    assert column(study, "to", f"sections={other}", "sections.only.length=8") == [8]
    assert "sections" not in pipeline.check(study, ["sections=null"])
    assert "sections" not in pipeline.check(study, ["~sections"])


def test_a_column_may_be_the_only_source_of_an_input(with_table):
    study = with_table()
    del study["inputs"]["thickness"]
    assert column(study, "thickness") == [10, 22]
    del study["inputs"]["head"]
    assert "inputs.head: has no value at section=lower" in refusal(study)


@pytest.mark.parametrize("key", ["sections", "variants"])
def test_a_row_without_an_optional_input_is_not_held_to_its_requirement_and_is_named(write, key):
    length = ",length" * (key == "sections")
    table = write(
        f"name,rock_cover{length}\nshallow,20{',6' * bool(length)}\nopen,{',6' * bool(length)}\n",
        "rows.csv",
    )
    checked = pipeline.check({"structure": "steel_liner", key: str(table)}, ["service_life=1"])
    assert checked["requirements"]["rock_cover"]["missed_in"] == 1
    assert f"is not checked where rock_cover is not given ({key[:-1]}=open)" in "".join(
        checked["warnings"]
    )
    assert "rock cover against hydraulic jacking" in checked["not_checked"]


def test_every_section_must_meet_the_requirements_and_a_doubt_names_its_section():
    checked = pipeline.check(LINER, ["sections.b.liner_thickness=3", "time_model=yearly"])
    assert not checked["requirements"]["handling"]["met"]
    assert [row["utilisation"] > 1 for row in checked["sections"]["rows"]] == [False, True]
    assert checked["weakest_sections"] == ["b"]
    assert checked["inputs"]["liner_thickness"]["central"] == 3
    assert any(
        "usual range" in text and text.endswith("(in the section b)")
        for text in checked["warnings"]
    )
    assert "(in the section b)" in refusal(LINER, "sections.b.liner_thickness=-1")


def test_a_packaged_length_acts_only_under_sections_and_stays_with_a_new_law():
    law = {"liner_strength": lognormal(400, 0.05)}
    study = LINER | {"inputs": law, "variants": {"as given": {}, "other steel": law}}
    scopes = load_study(study).all_scopes
    assert [
        (own["varies_every"], own["length_is_assumed"]) for own in scopes["liner_strength"]
    ] == [(3, True)]
    assert scopes["water_level"][0]["varies_every"] == "none"
    [own] = load_study(LINER, ["liner_strength.varies_every=2 m"]).all_scopes["liner_strength"]
    assert (own["varies_every"], own["length_is_assumed"]) == (2, False)
    assert "varies_every" not in json.dumps(load_study({"structure": "steel_liner"}).resolved)


def test_a_shared_input_has_its_own_scope_in_a_part_and_a_warning_if_that_is_common():
    study = {"inputs": {"liner_strength": lognormal(400, 0.05)}, "parts": {"shaft": LINER}}
    assert "all pieces are taken to have the same liner_strength." in warnings_of(study)
    length = "liner_strength.varies_every=2 m"
    assert "liner_strength" not in warnings_of(study, length).partition("lengths over which")[2]
    [own] = load_study(study, [length]).all_scopes["liner_strength"]
    assert (own["varies_every"], own["length_is_assumed"]) == (2, False)


def test_a_value_that_is_common_without_a_word_gets_a_warning():
    study = pipe(time_model="yearly")
    study["inputs"]["strength"] = lognormal(355, 0.07)
    assert "all pieces are taken to have the same strength." in warnings_of(study)
    assert "same strength" not in warnings_of(study, "strength.varies_every=none")
    assert "the length of strength has no effect" in warnings_of(pipe(), "sections=null")
    assert "is a fixed number in the sections S2" in warnings_of(study, "sections.S2.strength=355")


def test_a_waterway_of_parts_sums_their_material_and_reloads_from_its_store():
    tunnel = {"structure": "tunnel_lining", "sections": {"t": {"length": 12, "rebar_area": 80}}}
    study = {
        "parts": {"tunnel": tunnel, "shaft": LINER},
        "objective": "3 * parts.shaft.material_quantity",
    }
    overrides = [
        "parts.shaft.sections.b.support=free",
        "parts.shaft.sections.a.liner_thickness=20,30",
    ]
    loaded = load_study(study, overrides)
    assert load_study(json.loads(json.dumps(loaded.resolved))).fingerprint == loaded.fingerprint
    checked = pipeline.check(study, [*overrides, "time_model=yearly"])
    steel = 7850 * 2 * np.pi * 2 * (0.020 * 30 + 0.024 * 12)
    outputs = {name: own["value"] for name, own in checked["outputs"].items()}
    assert outputs["objective"] == pytest.approx(3 * steel)
    assert outputs["material_quantity"] == pytest.approx(
        steel + outputs["parts.tunnel.material_quantity"]
    )
    assert checked["weakest_sections"] == ["tunnel.t", "shaft.b"]
    assert not any("other sections" in entry for entry in checked["not_checked"])


def test_an_event_outside_a_conduit_cannot_use_what_differs_along_it():
    study = {"parts": {"shaft": LINER}, "limit_states": {"own": "parts.shaft.liner_strength - 100"}}
    assert "varies along the sections, but it lies outside them" in refusal(study)
    assert "a study with `parts` has none of its own" in refusal(
        study | {"sections": LINER["sections"]}
    )


def test_inputs_named_like_the_new_keys_and_variables_keep_their_meaning():
    study = {
        "structure": "formula",
        "inputs": {"sections": lognormal(3, 0.1), "section": 1, "length": "0.5 * section"},
        "limit_states": {"g": "sections - section - length"},
        "outputs": {"section_value": "length"},
    }
    plain = quiet_run(study, "sections.mean=2,3", "section=1,2", "method.trials=10")
    assert plain.annual_risk.dims == ("sections.mean", "section")
    assert pipeline.table(plain)["section_value"].tolist() == [0.5, 1, 0.5, 1]
    result = quiet_run(
        study | {"sections": {"a": {"length": 4}}}, "section=1,2", "method.trials=10"
    )
    assert result.section_annual_risk.dims == ("section", "section_")
    assert "is not set by the lengths of the sections" in result.attrs["warnings"]
