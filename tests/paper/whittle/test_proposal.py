"""Each proposal draws from the density that it reports."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from erratic import Model
from erratic.paper.target import LOG_WEIGHT, TAU2, Target, make_target
from erratic.paper.whittle.tau2_proposal import tau2_proposal
from tests.compiling import jit, jit_once
from tests.paper.whittle import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

draw = jit(Target.draw_segments)
SIZE = 4000


def test_tau2_density_is_the_slope_of_its_quantiles():
    uniform = np.linspace(0.001, 0.999, 2000)
    estimate = np.repeat(np.random.default_rng(0).normal(0, 0.2, (7, 1)), len(uniform), axis=1)
    proposal = jit_once(tau2_proposal)(estimate, np.full(len(uniform), 20.0), np.float64(1e4))
    quantile = jit_once(proposal.quantile)
    slope = (quantile(uniform + 1e-8) - quantile(uniform - 1e-8)) / 2e-8
    np.testing.assert_allclose(jit_once(proposal.log_density)(quantile(uniform)), -np.log(slope), atol=1e-4)


@pytest.mark.parametrize("num_lags", [32, 64])
def test_weights_average_to_the_evidence(num_lags):
    rng, series, model = np.random.default_rng(0), truth.short_series(), truth.SHORT_MODEL
    target = make_target(series, model, num_lags)
    for start, stop in [(0, 10), (5, 28), (0, 48)]:
        exact = np.exp(truth.whittle(series[start:stop], truth.prior_spectra(rng, model, 200_000)))
        ends = np.full((2, SIZE), [[start], [stop]], np.int32)
        weights = np.exp(draw(target, *ends, rng.random((SIZE, 9)))[:, LOG_WEIGHT])
        assert abs(weights.mean() - exact.mean()) < 4 * np.hypot(stats.sem(weights), stats.sem(exact))


@pytest.mark.parametrize("poles", [[1], [1, -0.99], [1, -1.5, 0.75], [1, -1.9, 0.98]])
def test_proposals_fit_coloured_spectra(poles):
    rng = np.random.default_rng(0)
    target = make_target(truth.standardised(lfilter([1], poles, rng.normal(size=3000))), Model(), 64)
    for length in (100, 2500):
        ends = np.full((2, SIZE), [[300], [300 + length]], np.int32)
        assert np.std(draw(target, *ends, rng.random((SIZE, 9)))[:, LOG_WEIGHT]) < 0.6


def test_a_short_segment_or_a_large_tau2_has_no_weight():
    target = make_target(truth.short_series(), truth.SHORT_MODEL, 32)
    given = np.ones((3, target.num_fields))
    given[:, TAU2] = [29.0, 31.0, 29.0]
    _, weight = jit_once(Target.renew_spectra)(
        target, np.int32([0, 0, 0]), np.int32([10, 10, 9]), np.full((3, 9), 0.5), given, np.ones(3, bool)
    )
    assert np.isfinite(weight).tolist() == [True, False, False]
