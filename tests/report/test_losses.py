"""What an owner reads of losses and costs."""

import html
import re

import pytest
import yaml
from dams import UPGRADES, wall
from risks import quiet_run

import pipeline

COST = {"formula": "1000 * height", "unit": "<i>EUR", "discount_rate": 0.05}


def words_of(result, **options):
    page = pipeline.write_report(result, "report.html", **options).read_text("utf-8")
    return page, html.unescape(re.sub(r"(<[^>]+>|\s)+", " ", page))


def test_the_design_that_is_recommended_is_tolerable_though_another_costs_less(cli):
    result = quiet_run(UPGRADES, "method.target_cov=0.01", "out=a.zarr")
    assert result.total_cost.idxmin("variant").item() == "filter"
    assert "meets its requirements: spillway." in cli("compare", "a.zarr").out
    [legend] = pipeline.plot(result, kind="fn").legends
    assert "tolerable line" in [own.get_text() for own in legend.get_texts()]


@pytest.mark.slow
@pytest.mark.parametrize("survived", [0, 4])
def test_size_prints_the_total_cost_and_the_years_left(cli, write, survived):
    write(str(wall(1e6, 10, unit="<i>EUR") | {"cost": COST, "survived_years": survived}))
    printed = cli("size", "study.yaml", "cluster=inline", "--vary", "height=4:5:0.5").out
    assert "the least total cost that passes" in printed
    assert f"remaining life, in years, is {10 - survived} or more" in printed


def test_the_plot_of_costs_shows_their_sum_along_a_sweep():
    result = quiet_run(wall(1e6, unit="<i>EUR") | {"cost": COST}, "height=3,3.5,4")
    lines = pipeline.plot(result, kind="cost").axes[0].lines
    drawn = [list(line.get_ydata()) for line in lines]
    for name in ("cost", "present_loss", "total_cost"):
        assert result[name].values.tolist() in drawn


@pytest.mark.slow
def test_only_a_study_with_losses_has_them_in_its_report():
    study = wall(1e6, unit="<i>EUR") | {"cost": COST}
    result = quiet_run(study, "height=3,3.5,4")
    page, words = words_of(result)
    assert "<i>EUR" not in page
    assert "F-N curves: how often" in words
    assert "The cost, the present loss and their sum" in words
    assert "F-N" not in words_of(quiet_run(wall(), "losses=null"))[1]


@pytest.mark.slow
@pytest.mark.parametrize("lang", ["uk", "ru"])
def test_the_report_of_the_packaged_study_is_translated_and_holds_its_study(lang):
    result = quiet_run("dam_upgrades", "method.target_cov=0.05")
    page, words = words_of(result, lang=lang)
    assert not re.search("present loss|tolerable line|fragility curve|expected in a year", words)
    again = yaml.safe_load(html.unescape(re.search(r'id="study">(.*?)</pre>', page, re.DOTALL)[1]))
    assert quiet_run(again).attrs["fingerprint"] == result.attrs["fingerprint"]
