"""Readings and specimens' results, in the ways that people save them."""

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pipeline.errors import InputError
from pipeline.readers.samples import read_sample

WALLS = [21.8, 22.3, 20.7, 21.5]


def read(path, columns=(), notices=None):
    notices = [] if notices is None else notices
    return read_sample(path, ["wall"], columns, "mm", "survey", notices, with_places=True)


def values(path, **options):
    return [own.value for own in read(path, **options)]


@pytest.mark.parametrize(
    "text",
    [
        "21.8\n22.3\n20.7\n21.5\n",
        "21,8\n22,3\n20,7\n21,5\n",
        "21.8, 22.3, 20.7, 21.5\n",
        "wall;21,8;22,3;20,7;21,5\n",
        "Survey of 2024\nthickness, cm\n2.18\n2.23\n2.07\n2.15\n",
        "Unit 2\nPipe 3\nname,t\nA,21.8\nB,22.3\nC,20.7\nD,21.5\n",
        "WALL (MM)\n21.8\n22.3\n20.7\n21.5\n",
        "point;t\n;mm\n1;21,8\n2;22,3\n3;20,7\n4;21,5\n",
        "no,wall,temperature (degC)\n1,21.8,9\n2,22.3,9\n3,20.7,8\n4,21.5,9\nmean,21.575,\n",
        "№\tтовщина, мм\n1\t21,8\n2\t22,3\n3\t20,7\n4\t21,5\n",
    ],
)
def test_each_layout_gives_the_same_readings(write, text):
    assert values(write(text, "readings.csv")) == pytest.approx(WALLS)


@settings(max_examples=40)
@given(
    st.lists(st.integers(100, 400), min_size=4, max_size=8),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), ("\t", ".")]),
    st.sampled_from(["", "Penstock 2\n", "# UT survey\n"]),
    st.booleans(),
)
def test_readings_keep_their_places_in_any_table(tmp_path_factory, tenths, marks, title, flipped):
    separator, decimal = marks
    rows = [["position (m)", "wall (mm)"]]
    rows += [[str(4 * at + 2), f"{own // 10}{decimal}{own % 10}"] for at, own in enumerate(tenths)]
    path = tmp_path_factory.mktemp("sample") / "readings.csv"
    path.write_text(title + "\n".join(separator.join(row[:: -1 if flipped else 1]) for row in rows))
    expected = [(own / 10, "", 4 * at + 2) for at, own in enumerate(tenths)]
    assert read(path) == expected


def test_a_workbook_gives_several_columns_with_their_sections(tmp_path):
    book = openpyxl.Workbook()
    for row in (["section", "top", "bottom"], ["upper", *WALLS[:2]], ["lower", *WALLS[2:]]):
        book.active.append(row)
    book.save(path := tmp_path / "readings.xlsx")
    sample = read(path, ["top", "bottom"])
    assert [own.value for own in sample] == WALLS
    assert [own.section for own in sample] == ["upper", "upper", "lower", "lower"]
    with pytest.raises(InputError, match="which column has the values: top; bottom"):
        read(path)


@pytest.mark.parametrize("header", ["", "t (mm)\n", "Survey\nt (mm)\n"])
def test_a_first_value_that_is_missing_is_named(write, header):
    notices = []
    assert values(write(f"{header}n/a\n21.8\n22.3\n", "a.csv"), notices=notices) == WALLS[:2]
    assert f"no value on the lines {len(header.splitlines()) + 1}," in notices[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("<15\n21.8\n22.3\n", "'<15' is not a number"),
        ("t (mm)\nabout 15\n21.8\n22.3\n", "'about 15' is not a number"),
        ("id,t,note\nA,<15,pit\nB,21.8,\nC,22.3,\n", "'<15' is not a number"),
        ("t (mm)\n#DIV/0!\n21.8\n22.3\n", "'#DIV/0!' is not a number"),
        ("wall\n21.8\n22.3\n20.7\n21.5\n21.575\n", "is the mean of the values above"),
        ("year,wall\n2004,23.1\n2024,21.8\n2024,22.3\n", "holds several surveys"),
        ("2,21.8\n10,22.3\n18,20.7\n", "several columns and no headings"),
        ("wall (MPa)\n21.8\n22.3\n", "cannot be converted"),
        ("wall\n21.8\n-9999\n22.3\n21.5\n", "code for a missing value"),
    ],
)
def test_a_file_that_could_mislead_is_refused(write, text, cause):
    with pytest.raises(InputError, match=cause):
        read(write(text, "readings.csv"))
