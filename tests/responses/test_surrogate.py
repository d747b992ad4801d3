"""The compiled prediction beside scikit-learn's own, and what the runs are taken to cover."""

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.gaussian_process import GaussianProcessRegressor

from pipeline.model.compiled.kriging import Covariance, Process
from pipeline.model.responses.fit import FittedRuns, Runs
from pipeline.model.responses.fitting import best_shape, kernel_of
from pipeline.model.responses.response import CAUTIOUS, HOPEFUL, Response, seen_in
from pipeline.model.responses.surrogate import Shape, Surrogate


def fit_of(points, *responses):
    runs = Runs(np.array(points, float), np.column_stack(responses))
    sound = runs.sound
    shapes = [best_shape(sound.points, own, None, tries_all=True) for own in sound.values.T]
    return FittedRuns.of(runs, shapes, 5e-5, is_wide=False)


@given(st.integers(2, 40), st.integers(1, 5), st.integers(1, 70), st.booleans())
def test_the_prediction_is_that_of_scikit_learn_and_ignores_the_points_beside_it(
    runs, inputs, points, is_rough
):
    rng = np.random.default_rng([runs, inputs, points])
    covariance = Covariance(tuple(rng.uniform(0.3, 3, inputs)), 2.0, 0.4, 1e-4, is_rough)
    centres, values = rng.uniform(-1, 1, (runs, inputs)), rng.normal(size=runs)
    asked = rng.uniform(-3, 3, (inputs, points))
    theirs = GaussianProcessRegressor(kernel_of(covariance, 1), alpha=0, optimizer=None)
    mean, deviation = theirs.fit(centres, values).predict(asked.T, return_std=True)
    ours = Process.of(covariance, centres, values)
    assert ours.mean(asked) == pytest.approx(mean, rel=1e-7, abs=1e-7)
    assert ours.deviation(asked) == pytest.approx(deviation, rel=1e-6)
    for function in (ours.mean, ours.deviation):
        assert function(asked[:, -1:]).item() == function(asked)[-1]


def test_each_run_is_predicted_as_if_it_had_been_left_out():
    points = np.linspace(-1, 1, 9)[:, None]
    values = np.sin(3 * points[:, 0])
    values = (values - values.mean()) / values.std()
    covariance = Covariance((0.7,), 1.0, 0.1, 1e-6, False)
    process = GaussianProcessRegressor(kernel_of(covariance, 1), alpha=0, optimizer=None)
    expected = [
        process.fit(np.delete(points, at, 0), np.delete(values, at)).predict(points[[at]]).item()
        for at in range(9)
    ]
    left_out = Surrogate.of(Shape(covariance, False, 0), points, values).left_out
    assert left_out == pytest.approx(expected, abs=1e-6)


def test_one_run_beyond_a_step_is_neither_lost_as_noise_nor_spoils_the_trend():
    points = np.random.default_rng(0).uniform(-3, 3, (60, 10))
    points[-1] = 1.6
    sums = points.sum(axis=1) / np.sqrt(10)
    [own] = fit_of(points, sums + 8 * (sums > 4.9)).surrogates
    assert np.corrcoef(own.left_out[:-1], sums[:-1])[0, 1] > 0.7
    nearby = np.full((10, 1), 1.55)
    assert own.level(*nearby) + own.reach(*nearby) > 9


def test_runs_that_change_one_input_at_a_time_do_not_cover_the_corners():
    points = np.vstack([np.zeros(4), *(scale * np.eye(4) for scale in (-2, -1, 1, 2))])
    fit = fit_of(points, points @ [1, -1, 1, -1])
    asked = np.array([[0.5, 0.5, 0.5, 0.5], [1.9, 0, 0, 0], [1.9, 1.9, 1.9, 1.9], [2.3, 0, 0, 0]])
    assert fit.is_covered(*asked.T).tolist() == [True, True, False, False]


def test_an_input_that_is_the_same_in_all_runs_covers_only_that_value():
    points = np.column_stack([np.linspace(0, 1, 8), np.full(8, 0.8)])
    covered = fit_of(points, points[:, 0]).is_covered(np.array(0.5), np.array([0.8, 0.81]))
    assert covered.tolist() == [True, False]


def test_the_cautious_view_lowers_each_margin_whichever_side_of_the_band_harms_it():
    points = np.linspace(0, 6, 7)[:, None]
    fit = fit_of(points, np.sin(points[:, 0]))
    x, rules = SimpleNamespace(a=np.array([[0.5, 2.5]])), {"y": Response(("a",), 0, fit)}

    def equations(rules):
        return [2 - rules["y"](x), 2 + rules["y"](x), np.inf, 1.0], []

    reach, fitted = fit.surrogates[0].reach(x.a), equations(rules)[0]
    assert (reach > 0).all()
    for view, side in ((CAUTIOUS, -1), (HOPEFUL, 1)):
        with np.errstate(invalid="ignore"):
            *moved, endless, idle = seen_in(view, rules, equations)[0]
        assert np.array(moved) == pytest.approx(np.array(fitted[:2]) + side * reach)
        assert (endless, idle) == (np.inf, 1)
