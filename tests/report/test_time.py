import json

import numpy as np
import pytest
from lives import AGEING, IN_TIME, lifetime, net_head, normal, study
from scipy import optimize, stats

import pipeline

BAR = study({"R": normal(10, 1), "S": normal(4, 0.3, annual="max"), "t": 1}, "t * R - S")


def test_every_result_says_when_a_passing_designs_worst_year_exceeds_the_limit(cli):
    alone = cli("run", "structure=penstock").out
    assert "Its worst year is year 1" in alone
    assert "It passes on the average over its life, but that year is" in " ".join(alone.split())
    swept = cli("run", "penstock_variants", "out=a.zarr").out
    over = (pipeline.open_result("a.zarr").worst_year_risk > 5e-5).sum().item()
    for text in (swept, cli("compare", "a.zarr").out):
        assert "worst year's risk (year)" in text
        assert f"The worst year exceeds the allowed risk in {over} passing design" in text
    page = pipeline.write_report("a.zarr", "a.html").read_text("utf-8")
    assert "times the allowed risk" in page
    assert 'id="years"' not in page


@pytest.mark.slow
def test_size_can_go_by_the_worst_year(cli, write):
    file = write(json.dumps(BAR | {"objective": "t"}))
    assert "that year is" in " ".join(cli("size", file, "--vary", "t=0.5:1.2:0.02").out.split())
    found = pipeline.size(file, ["criterion=worst_year"], vary={"t": (0.5, 1.2)})
    least = optimize.brentq(
        lambda t: (10 * t - 4) / np.hypot(t, 0.3) - stats.norm.isf(5e-5), 0.5, 2
    )
    assert least < found["design"]["t"] < 1.01 * least
    assert (found["verdict"], found["worst_year_risk_high"] < 5e-5) == ("pass", True)


def test_the_picture_of_the_years_holds_the_risk_its_interval_and_the_limit(cli):
    result = pipeline.run(AGEING, ["survived_years=60", "out=a.zarr"])
    [axes] = pipeline.plot(result).axes
    curve, limit = axes.lines
    assert curve.get_xdata().tolist() == list(range(61, 101))
    assert curve.get_ydata().tolist() == result.risk_in_year.values.tolist()
    assert limit.get_ydata()[0] == 5e-5
    assert axes.collections[0].get_paths()[0].vertices[:, 1].max() == result.risk_in_year_high.max()
    assert 'id="years"' in pipeline.write_report(result, "a.html").read_text("utf-8")
    assert "having stood 60 years" in " ".join(cli("show", "a.zarr").out.split())
    with pytest.raises(pipeline.InputError, match="use time_model=yearly"):
        pipeline.plot(pipeline.run(BAR), kind="years")


@pytest.mark.parametrize("method", ["method=auto", "method.trials=3e4"])
def test_lives_are_compared_on_their_shared_trials(method):
    variants = {"a": {}, "b": {"limit": {"mean": 15.1}}}
    result = pipeline.run(net_head(normal(15, 0.6)) | {"variants": variants}, [method])
    safer = pipeline.compare(result)["designs"][0]
    u = np.linspace(-9, 9, 4001)
    kept = stats.norm.logcdf((5.1 + 0.6 * u) / np.sqrt(1.75))
    risks = -np.expm1(100 * kept) @ stats.norm.pdf(u) * (u[1] - u[0])
    truth = np.log1p(-risks) / np.log1p(-lifetime(IN_TIME["a load that helps"][1]))
    assert (safer["name"], safer["paired"], safer["time_model"]) == ("b", True, "yearly")
    error = np.log(safer["ratio_high"] / safer["ratio_low"]) / 3.92
    assert abs(np.log(safer["ratio"] / truth)) < 4 * error < 4 * result.cov.max()
