"""Each forecaster against its definition, and the pass on series that are drawn from it."""

import numpy as np
import pytest
from scipy import stats

from erratic import RobustModel
from erratic.execution.batch import finish
from erratic.forecasters.lags import backcast
from erratic.forecasters.memory import long_memory
from erratic.forecasters.regression import Regression
from erratic.forecasters.robust_menu import MOVING_SETTINGS, RobustMenu
from erratic.forward.interface import Spans
from erratic.forward.replay import replay
from erratic.models.design import Design
from erratic.models.robust.units import Units
from erratic.simulate import piecewise_ar
from tests.compiling import jit_once
from tests.forecasters import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")


@pytest.mark.parametrize("coefficients", [[0.6], [0.3, 0, 0, -0.6]], ids=["two lags", "thirteen"])
@pytest.mark.parametrize("setting", [0, 3, 6, 20, -1])
def test_the_robust_evidence_is_that_of_the_documented_recursion(coefficients, setting):
    rng = np.random.default_rng(abs(setting))
    values = piecewise_ar(200, [], [coefficients], seed=1).data + 15 * (np.arange(200) == 70)
    design = Design(
        np.cumsum(rng.uniform(0.5, 1.5, 200)), rng.uniform(0.5, 2, 200) * (np.arange(200) % 50 != 9), 0.2
    )
    menu = RobustMenu(values, RobustModel(garch=True), design)
    menu.forecasters.append(menu._forecaster(MOVING_SETTINGS[5]))
    assert menu.rows.shape[1] == 6 + (2 if len(coefficients) == 1 else 13)
    segment = truth.Segment(menu.forecasters[setting])
    expected = np.cumsum([segment.observe(row) for row in menu.rows[20:]])
    found = finish(replay(menu.forecasters[setting], menu.rows, Spans(np.full(180, 20), np.arange(21, 201))))
    # Student's constant is right to 1e-4 for each observation.
    np.testing.assert_allclose(found, expected, atol=180e-4)


@pytest.mark.parametrize("size", [3, 6])
def test_each_nested_regression_forecasts_as_the_normal_equations_do(size):
    rng, sd = np.random.default_rng(0), np.linspace(0.5, 3, size)
    rows, noise = rng.normal(size=(30, size + 1)), rng.uniform(0.1, 2, 30)

    @jit_once
    def step(regression, row, noise):
        forecast = regression.forecast(row[:-1, None, None], row[-1:, None])
        return regression.update(forecast, noise[None]), forecast

    regression = Regression.with_prior(sd[:, None])
    for row, own in zip(rows, noise, strict=True):
        regression, forecast = step(regression, row, own)
    for used in range(1, size + 1):
        past, last = rows[:-1, :used] / noise[:-1, None], rows[-1, :used]
        covariance = np.linalg.inv(past.T @ rows[:-1, :used] + np.diag(sd[:used] ** -2))
        assert forecast.error[used - 1].item() == pytest.approx(
            rows[-1, -1] - last @ covariance @ past.T @ rows[:-1, -1]
        )
        assert forecast.leverage[used - 1].item() == pytest.approx(last @ covariance @ last)


def test_a_loosened_regression_is_the_kalman_filter_of_a_wandering_intercept():
    rng, sd = np.random.default_rng(0), np.array([3, 0.7, 0.5])
    regression, mean, covariance = Regression.with_prior(sd[:, None]), np.zeros(3), np.diag(sd**2)

    @jit_once
    def step(regression, row):
        forecast = regression.forecast(row[:-1, None, None], row[-1:, None])
        return regression.update(forecast, np.ones(1)).loosened(np.eye(3, 1) > 0, np.full(1, 0.3)), forecast

    for row in np.c_[np.ones(30), rng.normal(1, size=(30, 3))]:
        regression, forecast = step(regression, row)
        error, reach = row[-1] - row[:-1] @ mean, covariance @ row[:-1]
        assert [x[-1].item() for x in forecast[1:]] == pytest.approx([error, row[:-1] @ reach])
        gain = reach / (1 + row[:-1] @ reach)
        mean, covariance = mean + gain * error, covariance - np.outer(gain, reach) + np.diag([0.3, 0, 0])


@pytest.mark.parametrize("name", ["robust", "rank"])
def test_the_truth_has_a_uniform_rank_among_the_draws(name):
    ranks = truth.calibration_ranks(name, 150, 40, np.random.default_rng(0))
    assert min(stats.kstest(own, "uniform").pvalue for own in ranks.T) > 0.001


def test_long_lags_are_for_a_long_memory_and_not_for_changes_in_a_short_one():
    def lags(cuts, coefficients):
        values = piecewise_ar(4000, cuts, coefficients, seed=0).data
        return long_memory(values, Units.of(values), 13).usual

    assert len(lags([1000, 2000, 3000], [[0.6], [-0.4], [0.6], [0.0]])) == 2
    assert len(lags([3700], [[0.0], [0, 0, 0, 0, 0.7]])) == 13
    np.testing.assert_allclose(lags([], [[0.3, 0, 0, -0.6]]), np.r_[0.3, 0, 0, -0.6, np.zeros(9)], atol=0.05)


def test_a_smooth_series_is_carried_on_before_its_start():
    wave = 3 + np.sin(np.arange(-2, 100) / 9)
    np.testing.assert_allclose(backcast(wave[2:], 2), wave[:2])
