import json
import math
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import pipeline

SAMPLE = np.round(stats.genextreme(-0.1, 1000, 300).rvs(80, random_state=0), 1)


@pytest.fixture
def file(write):
    rows = [f"{1940 + at};{value}" for at, value in enumerate(SAMPLE)]
    return write("\n".join(["year;flow, m3/s", *rows, "2020;"]), "floods.csv")


def fitted(file, dist, by="likelihood"):
    return pipeline.fit(file, "flow", dist=dist, by=by)


def test_likelihood_finds_the_closed_forms_and_scipys_maxima(file):
    logs = np.log(SAMPLE)
    assert fitted(file, "lognormal")["parameters"] == pytest.approx(
        {"log_mean": logs.mean(), "log_std": logs.std()}, rel=1e-5
    )
    assert list(fitted(file, "gumbel")["parameters"].values()) == pytest.approx(
        stats.gumbel_r.fit(SAMPLE), rel=1e-5
    )
    peer = stats.genextreme(*stats.genextreme.fit(SAMPLE, -0.1, loc=1000, scale=300))
    found = fitted(file, "gev")
    assert found["parameters"]["shape"] == pytest.approx(peer.args[0], abs=1e-4)
    assert found["log_likelihood"] == pytest.approx(peer.logpdf(SAMPLE).sum(), abs=1e-4)
    assert found["return_levels"]["100"] == pytest.approx(peer.isf(0.01), rel=1e-4)
    assert fitted(file, "gamma")["parameters"]["a"] == pytest.approx(
        stats.gamma.fit(SAMPLE, floc=0)[0]
    )


def test_moments_and_l_moments_have_their_closed_forms(file):
    by_moments = fitted(file, "log_pearson3", "moments")["parameters"]
    assert by_moments["log10_skew"] == pytest.approx(stats.skew(np.log10(SAMPLE), bias=False))
    assert by_moments["log10_std"] == pytest.approx(np.log10(SAMPLE).std(ddof=1))
    first, second, skewness = stats.lmoment(SAMPLE, order=[1, 2, 3])
    scale = second / math.log(2)
    expected = {"location": first - np.euler_gamma * scale, "scale": scale}
    assert fitted(file, "gumbel", "l-moments")["parameters"] == pytest.approx(expected, rel=1e-5)
    k = fitted(file, "gev", "l-moments")["parameters"]["shape"]
    assert 2 * (1 - 3**-k) / (1 - 2**-k) - 3 == pytest.approx(skewness, abs=1e-5)


@pytest.mark.parametrize("by", ["likelihood", "moments", "l-moments"])
def test_every_laws_yaml_pastes_into_a_study_and_gives_its_median(file, write, by):
    found = pipeline.fit(file, "flow", by=by)
    assert len(found["fits"]) == 10
    assert [one["aic"] for one in found["fits"]] == sorted(one["aic"] for one in found["fits"])
    for one in found["fits"]:
        study = write(f"structure: formula\nlimit_states: {{g: flow}}\n{one['yaml']}")
        central = pipeline.check(study)["inputs"]["flow"]["central"]
        assert central == pytest.approx(one["return_levels"]["2"], rel=1e-6)


def test_minima_get_low_return_levels(file):
    found = pipeline.fit(file, "flow", dist="normal", by="moments", annual="min")
    assert found["return_levels"]["100"] == pytest.approx(
        stats.norm(SAMPLE.mean(), SAMPLE.std(ddof=1)).ppf(0.01)
    )


def test_the_command_prints_json_notices_a_gap_and_draws(file, cli):
    outcome = cli("fit", file, "--column", "FLOW", "--dist", "gev", "--json")
    assert (json.loads(outcome.out)["count"], json.loads(outcome.out)["unit"]) == (80, "m3/s")
    assert "no value in 1 row (line 82)" in outcome.err
    assert Path("outputs/floods-flow.png").exists()
    assert "dist: gumbel" in cli("fit", file, "--column", "flow", "--dist", "gumbel").out


@pytest.mark.parametrize(
    ("values", "arguments", "message"),
    [
        ([1, 2, 3], {}, "a fit needs 5"),
        ([7] * 9, {}, "3 different"),
        ([1, 2, 3, 4, -9999], {}, "mark for no value"),
        ([0, 2, 3, 4, 9], {"dist": "lognormal"}, "positive values only"),
        ([1, 2, 3, 4, 9], {"dist": "gumble"}, "did you mean 'gumbel'"),
        (np.geomspace(1, 1e4, 30).round(1), {"dist": "pearson3"}, "no maximum"),
    ],
)
def test_a_series_that_cannot_be_fitted_is_refused(write, values, arguments, message):
    with pytest.raises(pipeline.InputError, match=message):
        pipeline.fit(write("\n".join(map(str, ["flow", *values])), "a.csv"), "flow", **arguments)
