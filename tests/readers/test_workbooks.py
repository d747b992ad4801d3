import datetime
from pathlib import Path

import openpyxl
import pytest
import xlwt
from openpyxl.styles import PatternFill

import pipeline
from pipeline import InputError
from pipeline.readers.columns import numbers
from pipeline.readers.decoding import decode
from pipeline.readers.tables import read_table


def book(rows):
    workbook = openpyxl.Workbook()
    for row in rows:
        workbook.active.append(row)
    return workbook, workbook.active


def column(name, unit="", file="a.xlsx"):
    table = read_table(Path(file), [name])
    return numbers(table, table.index(name), unit)


def test_a_merged_number_holds_in_each_of_its_rows():
    workbook, sheet = book([["Liners"], ["name", "t"], ["a", 30], ["b", None], ["c", 20]])
    sheet.merge_cells("A1:B1")
    sheet.merge_cells("B3:B4")
    workbook.save("a.xlsx")
    assert column("t") == [30, 30, 20]


@pytest.mark.parametrize(
    ("form", "value"),
    [("0.0%;[Red]-0.0%", 0.05), ("[Blue]0 %_);(0 %)", 0.05), ('0.00"%"', 0.0005), ("0.00", 0.0005)],
)
def test_a_percent_format_is_divided_once(form, value):
    workbook, sheet = book([["p, %"], [0.05]])
    sheet["A2"].number_format = form
    workbook.save("a.xlsx")
    assert column("p") == [pytest.approx(value)]


def test_stray_cells_far_away_are_left_out():
    workbook, sheet = book([["Q"], [1], [2]])
    sheet["Z1048576"].fill = PatternFill("solid", start_color="FFFF00")
    sheet["A90000"] = 7
    workbook.save("a.xlsx")
    assert column("Q") == [1, 2]


def test_an_old_workbook_is_read_with_its_dates_percentages_and_merged_cells():
    workbook = xlwt.Workbook()
    sheet = workbook.add_sheet("floods")
    for at, heading in enumerate(["date", "Q", "p, %"]):
        sheet.write(0, at, heading)
    for row in range(1, 7):
        sheet.write(
            row, 0, datetime.date(1990 + row, 4, 1), xlwt.easyxf(num_format_str="DD.MM.YYYY")
        )
        sheet.write(row, 1, 10 * row + row**2)
    sheet.write_merge(1, 6, 2, 2, 0.05, xlwt.easyxf(num_format_str="0%"))
    workbook.save("a.xls")
    assert column("p", file="a.xls#floods") == [0.05] * 6
    assert pipeline.fit("a.xls", "Q", dist="normal")["values"] == [11, 24, 39, 56, 75, 96]


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("Größe;Abfluss, m³/s\nSüd;1", "cp1252"),
        ("année;débit\nà Genève;1", "cp1252"),
        ("рік;Q, м3/с\n1990;1", "cp1251"),
        ("year;Qр, м3/с\n1990;1", "cp1251"),
        ("name;t\nВарiант А;1", "cp1251"),
    ],
)
def test_a_windows_code_page_is_told_by_its_words(text, encoding):
    assert decode(text.encode(encoding), "a.csv") == text


def test_a_usgs_rating_is_a_curve_and_a_code_in_one_is_refused(write):
    rows = "# //RATING\nINDEP\tDEP\tSTOR\n16N\t16N\t1S\n2.99E+00\t3.0E+01\t*\n4.0E+00\t1.1E+02\t*\n"
    assert column("DEP", file=write(rows, "a.rdb")) == [30, 110]
    with pytest.raises(InputError, match=r"line 6.*-9999 looks like a code"):
        column("DEP", file=write(rows + "5\t-9999\t*\n", "a.rdb"))
