"""Results in a workbook of their own, and as a sheet of the user's."""

import zipfile
from pathlib import Path

import openpyxl
import pandas as pd
import pytest
from books import edited, fill, saved_by_libreoffice
from openpyxl.chart import BarChart, Reference

import hydrorisk

BRIEF = [
    "annual_risk",
    "annual_risk_low",
    "annual_risk_high",
    "verdict",
    "governing_mode",
    "status",
]


def parts(file):
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


@pytest.fixture
def swept(run):
    study = hydrorisk.init("formula", "site.xlsx")
    fill(study, "sweep", diameter={"values": "20; 24"})
    return run("out=site.zarr", "seed=3", study=study)


def test_a_workbook_starts_with_what_people_read_and_has_the_rest_on_further_sheets(run, cli):
    study = hydrorisk.init("formula")
    study.write_text(study.read_text() + "variants: {usual: {}, weak: {strength.mean: 300}}")
    result = run("diameter=20,24", "seed=3", "out=site.zarr", study=study)
    assert cli("show", "site.zarr", "-o", "out.xlsx").code == 0
    sheets = pd.read_excel("out.xlsx", None)
    assert list(sheets) == ["results", "designs", "inputs", "run", "notes"]
    first = sheets["results"]
    assert list(first) == ["diameter (mm)", "variant", "strength.mean (MPa)", *BRIEF]
    assert first["strength.mean (MPa)"].tolist() == [400, 300, 400, 300]
    assert first["annual_risk"].tolist() == pytest.approx(result.annual_risk.values.ravel())
    assert list(sheets["designs"]) == list(hydrorisk.table(result))
    facts = dict(sheets["run"].values)
    assert (facts["seed"], facts["version of hydrorisk"]) == (3, hydrorisk.__version__)
    assert "lognormal" in sheets["inputs"].set_index("name")["value"]["strength"]
    assert openpyxl.load_workbook("out.xlsx")["results"]["D2"].number_format == "0.00E+00"


def test_a_sheet_is_added_and_replaced_and_all_else_keeps_its_bytes(swept, cli):
    before, fingerprint = parts("site.xlsx"), swept.attrs["fingerprint"]
    assert cli("show", "site.zarr", "-o", "site.xlsx#results").out == "Table: site.xlsx#results\n"
    first = parts("site.xlsx")
    assert all(first[name] == before[name] for name in before if "worksheets/" in name)
    assert cli("show", "site.zarr", "--select", "diameter=24", "-o", "site.xlsx#Results").code == 0
    second = parts("site.xlsx")
    assert [name for name in second if first[name] != second[name]] == ["xl/worksheets/sheet8.xml"]
    sheet = openpyxl.load_workbook("site.xlsx")["results"]
    assert [own.value for own in sheet[1]][:7] == ["diameter (mm)", *BRIEF]
    assert (sheet["A2"].value, sheet["A3"].value) == (24, None)
    assert (sheet["B2"].value, sheet["B2"].number_format) == (
        swept.annual_risk[1].item(),
        "0.00E+00",
    )
    assert f"fingerprint: {fingerprint}" in [own.value for own in sheet["I"]]
    assert not list(Path().glob("*backup*"))


@pytest.mark.parametrize("kind", ["a chart", "a macro", "formulas"])
def test_a_workbook_with_what_might_not_survive_gets_a_new_file_beside_it(swept, cli, kind):
    with edited("site.xlsx") as book:
        if kind == "a chart":
            chart = BarChart()
            chart.add_data(Reference(book["inputs"], 5, 2, 5, 4))
            book["help"].add_chart(chart)
        if kind == "formulas":
            book.create_sheet("results").append(["annual_risk", "=1+1"])
    if kind == "a macro":
        with zipfile.ZipFile("site.xlsx", "a") as archive:
            archive.writestr("xl/vbaProject.bin", b"")
    before = Path("site.xlsx").read_bytes()
    outcome = cli("show", "site.zarr", "-o", "site.xlsx#results")
    assert (outcome.code, Path("site.xlsx").read_bytes()) == (0, before)
    assert f"site.xlsx has {kind}" in outcome.err
    assert len(pd.read_excel("site-results.xlsx")) == 2


def test_the_sheets_of_the_study_and_an_open_workbook_are_left_alone(swept, cli):
    before = Path("site.xlsx").read_bytes()
    for target, cause in (
        ("#Inputs", "may be an input"),
        ("#a:b", "at most 31"),
        ("", "is an input"),
    ):
        assert cause in cli("show", "site.zarr", "-o", f"site.xlsx{target}").err
    Path("~$site.xlsx").touch()
    outcome = cli("show", "site.zarr", "-o", "site.xlsx#results")
    assert (outcome.code, Path("site.xlsx").read_bytes()) == (2, before)
    assert "is open in Excel, and was not changed; close it" in outcome.err


def test_a_name_stays_text_in_an_added_sheet(run, cli):
    study = {"structure": "formula", "inputs": {"a": 1}, "limit_states": {"g": "a"}}
    run("out=a.zarr", study=study | {"variants": {"=1+1 <&>": {}}})
    openpyxl.Workbook().save("mine.xlsx")
    cli("show", "a.zarr", "-o", "mine.xlsx#R & D")
    name = openpyxl.load_workbook("mine.xlsx")["R & D"]["A2"]
    assert (name.value, name.data_type) == ("=1+1 <&>", "s")


@pytest.mark.slow
def test_libreoffice_opens_both_and_the_users_formulas_keep_their_values(swept, cli):
    fill("site.xlsx", "inputs", diameter="=4*8")
    saved_by_libreoffice("site.xlsx")
    cli("show", "site.zarr", "-o", "site.xlsx#results")
    assert hydrorisk.check("site.xlsx", ["~sweep.diameter"])["inputs"]["diameter"]["central"] == 32
    cli("show", "site.zarr", "-o", "out.xlsx")
    for _ in range(2):
        saved_by_libreoffice("site.xlsx", "out.xlsx")
        for file in ("site.xlsx", "out.xlsx"):
            risks = pd.read_excel(file, "results")["annual_risk"].dropna()
            assert risks.tolist() == pytest.approx(swept.annual_risk.values)
            assert openpyxl.load_workbook(file)["results"]["B2"].number_format == "0.00E+00"
        assert (
            cli("show", "site.zarr", "-o", "site.xlsx#results").out == "Table: site.xlsx#results\n"
        )


def test_a_new_workbook_never_names_another_of_its_sheets_as_the_result(swept, cli):
    assert cli("show", "site.zarr", "-o", "new.xlsx#inputs").out == "Table: new.xlsx\n"
