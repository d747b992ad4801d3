import html
import json
import re
import shutil
import warnings
from pathlib import Path
from string import Formatter

import pytest
import yaml
from catalogues import STRUCTURES, TRANSLATED, kept, needed
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.text import Text
from problems import formula, units

import pipeline
from pipeline.analysis.packaged import description_of
from pipeline.probability.families import FAMILIES
from pipeline.report.calculation.typesetting import formula as typeset_formula
from pipeline.report.language import numbers, vocabulary
from pipeline.report.language.catalogue import ngettext, written_in
from pipeline.report.language.notices import MARK, warning_text
from pipeline.results.schema import STATUSES
from pipeline.study.document.catalogue import packaged_structure
from pipeline.study.load import load_study
from pipeline.text import in_designs

RELEASED = Path(__file__).parents[1] / "execution" / "release-0.1.0"
COMMANDS = {"hydrorisk", "plot", "criterion", "worst_year", "method", "auto", "time_model"}


def forms(text):
    return [text] if isinstance(text, str) else list(text)


def fields(text):
    return {name for _, name, *_ in Formatter().parse(text) if name}


def prose(result, lang):
    """The page's text, less what is code and the part that reproduces the run."""
    page = pipeline.write_report(result, "a.html", lang=lang).read_text("utf-8")
    page = page.split('<section id="reproduce">')[0]
    page = re.sub(r"<(head|code|svg)\b.*?</\1>|<[^>]*>", " ", page, flags=re.DOTALL)
    return " ".join(html.unescape(page).split())


def english_words(text):
    return set(re.findall(r"\b[a-z_]{4,}\b", text))


@pytest.fixture(scope="module")
def template():
    return needed()


@pytest.mark.parametrize("code", TRANSLATED)
def test_every_text_is_translated_with_its_values_and_none_is_left_over(code, template):
    catalogue = kept(code)
    assert {m.id for m in catalogue} == {m.id for m in template}, "run tests/catalogues.py"
    for message in (message for message in catalogue if message.id):
        translations = forms(message.string)
        assert len(translations) == (3 if message.pluralizable else 1)
        assert all(translations), message.id
        assert not message.fuzzy
        assert {frozenset(fields(text)) for text in translations} == {
            frozenset(fields(forms(message.id)[-1]))
        }, message.id
        assert (MARK in message.auto_comments) == (
            MARK in template[forms(message.id)[0]].auto_comments
        )


def test_every_packaged_identifier_has_words():
    assert set(vocabulary.LAWS) == set(FAMILIES)
    assert set(STATUSES) <= set(vocabulary.STATUSES)
    for name in STRUCTURES:
        structure = packaged_structure(name)
        words = description_of(structure)
        study = load_study(None, [f"structure={name}"])
        assert {*structure.modes, *structure.events, *study.problem.modes} <= set(words.events)
        choices = [choice for choices in structure.options.values() for choice in choices]
        assert {*structure.options, *choices} == set(words.settings)
        for equation in words.equations_for(choices, structure.requirements):
            assert "<path" in typeset_formula(equation.tex)
        assert set(structure.symbols) <= {s.name for s in (*structure.inputs, *structure.helpers)}


def test_numbers_units_and_plurals_are_written_as_each_language_does():
    with written_in("en", {}):
        assert numbers.with_unit(numbers.risk(3.4e-5, 2), "cm2/m") == "3.4·10⁻⁵\u00a0cm²/m"
    with written_in("uk", {}):
        assert numbers.with_unit(numbers.amount(-12.5), "kN/m3") == "−12,5\u00a0кН/м³"
        assert numbers.unit_text("ft3/s") == "ft3/s"
        years = [
            ngettext("service life {count} year", "service life {count} years", count).split()[-1]
            for count in (1, 3, 11, 21, 100)
        ]
    assert years == ["рік", "роки", "років", "рік", "років"]
    assert numbers.risk(3.4e-5, 2) == "3.4e-05"


@given(st.floats(-1e30, 1e30), st.sampled_from(["en", "uk", "ru"]))
def test_a_typeset_number_reads_back_as_itself(value, lang):
    with written_in(lang, {}):
        text = numbers.label(value)
    plain = text.replace("·10", "e").translate(str.maketrans("⁻⁰¹²³⁴⁵⁶⁷⁸⁹−,", "-0123456789-."))
    assert float(plain) == pytest.approx(value, rel=1e-11, abs=0)


def test_every_warning_is_found_again_from_its_text():
    samples = {
        **dict.fromkeys(("number", "limit", "total", "years"), "1.5"),
        **{"key": "inputs.x", "amount": "2 mm", "stated": "x = 2 mm", "place": "x=1, y=2"},
        **{"count": "3", "unit": "mm", "text": "age", "reason": "check it"},
    }
    catalogue = kept("uk")
    for message in (m for m in catalogue if MARK in m.auto_comments):
        form = forms(message.id)[-1]
        text = form.format(**{name: samples.get(name, "x") for name in fields(form)})
        with written_in("uk", {}):
            found = warning_text(text)
        assert english_words(found) <= english_words(
            re.sub("{.*?}", "", forms(message.string)[0])
        ), text


def test_a_stored_warning_is_translated_from_its_record_and_not_from_its_text(run):
    result = run("structure=steel_liner", "liner_thickness=1,20", trials=100)
    texts, records = (json.loads(result.attrs[key]) for key in ("warnings", "warning_records"))
    assert list(records) == texts
    assert any(isinstance(own["values"].get("text"), str | dict) for own in records.values())
    with written_in("ru", {}):
        for text in texts:
            assert warning_text("Another wording", records[text]) == warning_text(text)
        assert warning_text("As it was", {"id": "{unknown}", "values": {}}) == "As it was."
    checked = pipeline.check(None, ["structure=steel_liner", "liner_thickness=1"])
    assert yaml.safe_load(yaml.safe_dump(checked))["warnings"] == checked["warnings"] != []


def test_a_variants_name_in_a_warning_stays_as_typed():
    with written_in("uk", {}):
        assert "«a, b=1.5 {x}»" in warning_text(in_designs("x", 1, 2, {"variant": "a, b=1.5 {x}"}))


def test_a_penstocks_report_is_a_calculation_whose_figures_are_those_of_check(run):
    result = run("liner_thickness=25,30", "service_life=50", trials=20_000)
    text, checked = prose(result, "en"), pipeline.check(None, ["service_life=50"])
    headings = ["1. Conclusion", "2. The structure", "3. Equations", "4. Inputs", "5. Forces"]
    assert sorted(headings, key=text.index) == headings
    assert "thickness of the liner 25 mm" in text
    stress = checked["modes"]["outer_rebar_winter"]["demand"]
    assert f"yielding of the outer bars in winter {stress:.4g} 362.5 MPa" in text
    assert "handling of the liner 20 25 mm 0.800 met" in text
    assert not re.search(r"liner_|rebar_|cm2|\de-0", text)


@pytest.mark.parametrize(
    "name",
    [pytest.param(n, marks=[] if n == "tunnel_lining" else [pytest.mark.slow]) for n in STRUCTURES],
)
@pytest.mark.parametrize("lang", TRANSLATED)
def test_no_english_and_no_decimal_point_is_left_in_a_report(run, name, lang):
    result = run(f"structure={name}", "water_density=1000,1300", "name=А", trials=3000)
    text = prose(result, lang)
    # What the study itself says stays: its formulas, and the sources of its laws.
    typed = re.findall(r'"(?:formula|curve_of|source|beyond)": "([^"]*)"', result.attrs["study"])
    assert english_words(text) <= english_words(" ".join(typed)) | COMMANDS
    assert not re.search(r"\d\.\d+·10", text)


def test_an_ageing_structure_shows_its_last_year_too(run):
    text = prose(run("liner_thickness='25 - 0.5 * age'", "service_life=10"), "en")
    stress = pipeline.check(None, ["liner_thickness=20", "service_life=10", "time_model=yearly"])[
        "modes"
    ]["liner_summer"]
    assert f"liner in summer {stress['demand']:.4g} " in text.split("in the last year")[1]


def test_a_users_own_names_stay_as_typed_though_a_packaged_structure_has_them(run):
    study = formula(units(1) | {"height": 2}, "height - x1")
    study["limit_states"] = {"sliding": "height - x1"}
    text = prose(run("height=2,3", study=study), "uk")
    assert {"sliding", "height"} <= english_words(text)
    assert "зсув" not in text


@pytest.mark.slow
def test_the_stores_of_release_0_1_0_get_the_calculation_in_ukrainian(cli):
    shutil.copytree(RELEASED / "fault-tree.zarr", "tree.zarr")
    assert cli("report", "tree.zarr", "--lang", "uk").code == 0
    text = prose("tree.zarr", "uk")
    assert "Вихідні дані" in text
    assert not {"assumed", "rests", "risk", "uplift", "earlier"} & english_words(text)
    assert "earlier equations" not in prose("tree.zarr", "en")
    assert "Its risk can be far too low" in prose(RELEASED / "helping-load.zarr", "en")
    assert "crack length" not in prose("tree.zarr", "en").split("5. Forces")[1]


def test_a_report_says_if_its_figures_come_from_other_equations_or_miss_a_requirement(run):
    result = run("liner_thickness=18", "outer_rebar_area=170", "service_life=1")
    assert "earlier equations" not in prose(result, "en")
    old = result.drop_vars(["utilisation", "requirements_met"]).assign_attrs(structure_code="other")
    text = prose(old, "en")
    assert "The risks came from earlier equations" in text
    assert "the design misses these: handling of the liner." in text


@pytest.mark.parametrize("kind", ["risk", "modes", "drivers", "material", "elasticity"])
def test_a_picture_is_in_the_language_asked_for(run, kind):
    axes = ["liner_thickness=10.5,11,12", "outer_rebar_area=60,80"]
    result = run(*axes, "name=А", "service_life=1")
    with warnings.catch_warnings(action="error"):
        figure = pipeline.plot(result, "a.png", kind=kind, lang="ru")
    texts = " ".join(text.get_text() for text in figure.findobj(Text))
    assert english_words(texts) <= {"mathdefault", "times"}
    assert not re.search(r"\d\.\d", texts)


def test_an_unknown_language_is_refused(run):
    with pytest.raises(pipeline.InputError, match="unknown language 'de'; choose from en, uk, ru"):
        pipeline.write_report(run("service_life=1"), "a.html", lang="de")
