import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pipeline
from pipeline.readers.columns import quantities
from pipeline.readers.tables import read_table
from pipeline.study.load import load_study

VARIANTS = {
    "тонкий": {"liner_thickness": 22.5, "liner_modulus": {"mean": 206000}},
    "=1+1": {"liner_thickness": 30},
}


def variants(file):
    return load_study({"variants": file}).resolved["variants"]


def series(path, column="flow"):
    table = read_table(path, [column])
    return [quantity and quantity[0] for quantity in quantities(table, table.index(column))]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1251"])
@pytest.mark.parametrize(
    "text",
    [
        "name,liner_thickness,liner_modulus.mean\nтонкий,22.5,206000\n=1+1,30,\n",
        'name,"liner_thickness, cm",liner_modulus.mean [GPa]\nтонкий,2.25,206\n=1+1,3\n',
        "name,liner_thickness, mm,liner_modulus.mean\nтонкий,22.5,206000\n=1+1,30,\n",
        "Варіанти, 2026\r\n\r\nВаріант; Liner Thickness, мм ;LINER_MODULUS.Mean;\r\n"
        "тонкий;22,5;206\xa0000;\r\n;;;\r\n=1+1;30;;\r\n",
        "sep=;\n# from the survey\nlabel;liner_thickness;liner_modulus.mean;note\n"
        "тонкий;2,25 см;206.000,0;a\n=1+1;30;-;b\n",
        'name\tliner_thickness\tliner_modulus.mean\nтонкий\t22.5\t"206,000"\n=1+1\t30\t\n',
    ],
)
def test_a_table_of_variants_reads_the_same_however_it_was_saved(write, text, encoding):
    assert variants(write(text, "designs.csv", encoding)) == VARIANTS


def test_a_workbook_reads_as_the_text_does_and_two_tables_need_a_choice(tmp_path):
    rows = [
        ["Title"],
        [],
        ["name", "liner_thickness, mm", "liner_modulus.mean"],
        ["a", 22.5, "206 000"],
    ]
    expected = {"a": VARIANTS["тонкий"]}
    assert variants(workbook(tmp_path / "a.xlsx", notes=[["hello"]], designs=rows)) == expected
    both = workbook(tmp_path / "b.xlsx", old=rows[:3] + [["b", 1]], new=rows)  # noqa: RUF005
    with pytest.raises(pipeline.InputError, match=r"b\.xlsx#old"):
        variants(both)
    assert variants(f"{both}#new") == expected
    with pytest.raises(pipeline.InputError, match="save the workbook"):
        variants(workbook(tmp_path / "c.xlsx", s=[["liner_thickness"], [20], ["=A2+5"]]))


def test_paths_start_at_the_study_file_and_the_store_keeps_the_data(write, run):
    write("liner_thickness, mm\n20\n22,5\n", "сайт/дані/designs.csv")
    write("Рівень, см;Забезпеченість, %\n54000;0,1\n54450;0,01\n", "сайт/дані/levels.csv")
    write("Q,I,other\n0,0.1,5\n10,0.3,5\n", "сайт/surge.csv")
    study = write(
        "variants: дані\\designs.csv\ninputs:\n  flow: 5\n"
        "  water_level: {dist: table, file: дані/levels.csv, annual: max}\n"
        "  surge_ratio: {curve_of: flow, file: surge.csv, columns: [Q, I]}\n",
        "сайт/study.yaml",
    )
    inputs = load_study(study).resolved["inputs"]
    assert inputs["water_level"] == load_study().resolved["inputs"]["water_level"]
    assert inputs["surge_ratio"] == {"curve_of": "flow", "at": [0, 10], "values": [0.1, 0.3]}
    before = run(study=study)
    assert before.variant.values.tolist() == ["row 1", "row 2"]
    write("Q,I,other\n0,0.1,5\n10,0.4,5\n", "сайт/surge.csv")
    assert run(study=study).fingerprint != before.fingerprint


@pytest.mark.parametrize(
    "text",
    [
        "flow\n1250.5\nNA\n980\n",
        "flow, m3/s\n1250,5\n-\n980\n",
        "Peak flow\nflow\n1 250,5\nн/д\n980\nSource: the yearbook\n",
        "year flow\n1950   1250.5\n1951\n1952  980\n",
        "# site 1\nagency\tyear\tflow\n5s\t4d\t8s\n"
        "USGS\t1950\t1250.5\nUSGS\t1951\t\nUSGS\t1952\t980\n",
        "year;flow\n;m3/s\n1950;1.250,5\n1951;\n#1949;7\n1952;980\nИтого;2230,5\n",
        'year,flow\n1950,"1,250.5"\n1951,\nyear,flow\n1952,980\n',
    ],
)
def test_a_series_reads_the_same_however_it_was_typed(write, text):
    assert series(write(text, "a.txt")) == [1250.5, None, 980]


@given(
    values=st.lists(st.integers(-(10**9), 10**9), min_size=1, max_size=6),
    decimals=st.integers(0, 4),
    marks=st.sampled_from(
        [("", "."), ("", ","), (" ", ","), ("\u202f", ","), (",", "."), ("'", ".")]
    ),
    separator=st.sampled_from(",;\t"),
)
def test_a_number_is_read_rightly_or_with_a_word_about_it(
    write, values, decimals, marks, separator
):
    numbers = [value / 10**decimals for value in values]
    typed = [
        f"{number:,.{decimals}f}".translate(dict(zip(b",.", marks, strict=True)))
        for number in numbers
    ]
    path = write(
        f"n{separator}flow\n" + "".join(f'1{separator}"{text}"\n' for text in typed), "a.csv"
    )
    table = read_table(path, ["flow"])
    try:
        found = [value for value, _ in quantities(table, 1)]
    except pipeline.InputError as error:
        found = "may mean" in str(error) and numbers
    assert found == numbers or "decimal comma" in table.notices[0]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('name,liner_modulus\na,"206,000"\n', "line 2.*may mean 206 or 206000"),
        ("name,liner_thickness\na,22,5\n", "line 2: has 3 cells under 2 headings"),
        ("name,liner_thickness\na,2O\n", "line 2, column 'liner_thickness': '2O' is not a number"),
        ("name,liner_thickness\na,#N/A\n", "is not a number"),
        ("name,liner_thicknes\na,20\n", "did you mean 'liner_thickness'"),
        ("name,liner_thickness\na,20\na,25\n", "line 3: a second variant is named 'a'"),
        ("name,liner_thickness,liner_thickness\na,20,25\n", "two columns set"),
        ("name;liner_thickness, MPa\na;20\n", "cannot be converted to mm"),
        ('name,liner_thickness\n"a,20\nb,25\n', "quotation mark"),
        ("name,liner_thickness\n", "no rows"),
        ("20,113\n25,113\n", "no header"),
    ],
)
def test_an_unclear_table_is_refused_with_its_cause(write, text, message):
    with pytest.raises(pipeline.InputError, match=message):
        variants(write(text, "designs.csv"))


def test_a_study_reads_no_file_but_a_table(write):
    write("secret", "key.pem")
    with pytest.raises(pipeline.InputError, match="not a file with a table"):
        load_study(write("variants: key.pem"))


def test_no_variant_is_taken_for_a_comment_a_unit_a_total_or_a_note(write):
    text = "name,liner_thickness\nA,\n#1,20\naverage,25\nas built,\nTotal,45\n"
    assert list(variants(write(text, "a.csv"))) == ["A", "#1", "average", "as built"]


def test_a_column_of_remarks_is_left_out_with_a_notice(write):
    study = load_study({"variants": write("name,liner_thickness,Remarks\na,20,cheap\n", "a.csv")})
    assert study.resolved["variants"] == {"a": {"liner_thickness": 20}}
    assert "'Remarks' names no input" in study.warnings[0]


def test_a_file_of_two_encodings_is_refused_at_its_line(tmp_path):
    (tmp_path / "a.csv").write_bytes("name,liner_thickness\nтонкий,20\n".encode() + b"\xe9,25")
    with pytest.raises(pipeline.InputError, match="line 3: is not UTF-8"):
        variants("a.csv")
