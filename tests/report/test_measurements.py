"""What an owner reads of a standing structure."""

import html
import re

import pytest
import yaml
from risks import quiet_run
from surveys import SURVEY, pipe

import pipeline


def words_of(result, **options):
    page = pipeline.write_report(result, "report.html", **options).read_text("utf-8")
    conclusion = re.search(r'<section id="conclusion".*?</section>', page, re.DOTALL)[0]
    return (html.unescape(re.sub(r"(<[^>]+>|\s)+", " ", own)) for own in (conclusion, page))


def test_the_conclusion_gives_the_remaining_life_and_the_next_inspection(cli):
    result = quiet_run(pipe(**{"<b>survey": SURVEY}), "out=a.zarr")
    life, low, high = (int(result[f"remaining_life{end}"]) for end in ("", "_low", "_high"))
    conclusion, page = words_of(result)
    assert f"is {life} (95 % interval {low} to {high})" in conclusion
    assert f"again by the age of {45 + low} years" in conclusion
    assert "wall, at “<b>survey” mm 23.2" in page
    assert "at the age of 45 years" in page
    assert "wall, at “<b>survey”" in cli("show", "a.zarr").out
    for kind in ("years", "measurements"):
        [legend] = pipeline.plot(result, kind=kind).legends
        assert "without the measurements" in [own.get_text() for own in legend.get_texts()]


@pytest.mark.slow
def test_several_designs_are_all_shown_and_the_riskiest_is_calculated(cli):
    result = quiet_run(pipe(survey=SURVEY), "measurements.survey.value=19,20.2,24.2", "out=a.zarr")
    conclusion, _ = words_of(result)
    shortest, middle, _ = result.remaining_life.values.astype(int)
    assert f"is from {shortest} to 55 or more" in conclusion
    assert re.search(rf"20\.2 mm {middle}\b.*24\.2 mm 55 or more", conclusion)
    assert re.search(r"highest risk is: [^.]*19 mm", conclusion)
    assert "55 or more" in cli("show", "a.zarr").out
    for lang in ("uk", "ru"):
        assert "or more" not in next(words_of(result, lang=lang))


@pytest.mark.slow
def test_the_study_in_a_report_gives_the_same_result_without_its_files(write):
    write("wall (mm)\n20.1\n20.4\n20.2\n", "readings.csv")
    study = pipe(survey={"of": "wall", "values": "readings.csv", "error": 0.3})
    result = quiet_run(study, "survived_years=45,50")
    page = pipeline.write_report(result, "report.html").read_text("utf-8")
    again = yaml.safe_load(html.unescape(re.search(r'id="study">(.*?)</pre>', page, re.DOTALL)[1]))
    assert again["measurements"]["survey"]["values"] == [20.1, 20.4, 20.2]
    assert quiet_run(again).attrs["fingerprint"] == result.attrs["fingerprint"]
