"""Each proposal draws from the density that it reports."""

from dataclasses import replace
from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import integrate, stats
from scipy.signal import lfilter
from scipy.special import softmax

from erratic import Model
from erratic.kernels.paper.gibbs import draw_tau2
from erratic.kernels.state import LOG_WEIGHT, TAU2
from erratic.models.whittle.density import make_target
from erratic.models.whittle.priors import Prior
from erratic.models.whittle.proposal import draw_segments, num_fields
from erratic.models.whittle.tau2_proposal import tau2_proposal
from erratic.survey.grid import draw_from_grid
from tests.kernels.ensembles import rough_grid
from tests.models.whittle import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

draw = jax.jit(draw_segments)
SIZE = 4000


def test_tau2_density_is_the_slope_of_its_quantiles():
    uniform = np.linspace(0.001, 0.999, 2000)
    estimate = np.repeat(np.random.default_rng(0).normal(0, 0.2, (7, 1)), len(uniform), axis=1)
    proposal = tau2_proposal(estimate, np.full(len(uniform), 20.0), np.float64(1e4))
    slope = (proposal.quantile(uniform + 1e-8) - proposal.quantile(uniform - 1e-8)) / 2e-8
    np.testing.assert_allclose(proposal.log_density(proposal.quantile(uniform)), -np.log(slope), atol=1e-4)


@pytest.mark.parametrize("num_basis", [1, 2, 3, 7])
@pytest.mark.parametrize("limit", [0.5, 50.0])
def test_gibbs_draws_the_truncated_inverse_gamma(num_basis, limit):
    rng, beta = np.random.default_rng(0), np.ones((SIZE, num_basis))
    tau2 = np.full(SIZE, limit / 2)
    for _ in range(40):
        tau2 = np.asarray(draw_tau2(rng.random((SIZE, max(num_basis, 2))), tau2, beta, limit))
    points = np.linspace(1e-6, limit, 200_000)
    mass = integrate.cumulative_trapezoid(
        points ** (-num_basis / 2) * np.exp(-num_basis / 2 / points), initial=0
    )
    assert stats.kstest(tau2, lambda x: np.interp(x, points, mass / mass[-1])).pvalue > 1e-3


@pytest.mark.parametrize("num_lags", [32, 64])
def test_weights_average_to_the_evidence(num_lags):
    rng, series, model = np.random.default_rng(0), truth.short_series(), truth.SHORT_MODEL
    target = make_target(series, model, num_lags)
    for start, stop in [(0, 10), (5, 28), (0, 48)]:
        exact = np.exp(truth.whittle(series[start:stop], truth.prior_spectra(rng, model, 200_000)))
        ends = np.full((2, SIZE), [[start], [stop]], np.int32)
        weights = np.exp(draw(target, *ends, rng.random((SIZE, 9)))[0][:, LOG_WEIGHT])
        assert abs(weights.mean() - exact.mean()) < 4 * np.hypot(stats.sem(weights), stats.sem(exact))


@pytest.mark.parametrize("poles", [[1], [1, -0.99], [1, -1.5, 0.75], [1, -1.9, 0.98]])
def test_proposals_fit_coloured_spectra(poles):
    rng = np.random.default_rng(0)
    target = make_target(truth.standardised(lfilter([1], poles, rng.normal(size=3000))), Model(), 64)
    for length in (100, 2500):
        ends = np.full((2, SIZE), [[300], [300 + length]], np.int32)
        assert np.std(draw(target, *ends, rng.random((SIZE, 9)))[0][:, LOG_WEIGHT]) < 0.6


def test_a_short_segment_or_a_large_tau2_has_no_weight():
    target = make_target(truth.short_series(), truth.SHORT_MODEL, 32)
    given = np.ones((3, num_fields(target)))
    given[:, TAU2] = [29.0, 31.0, 29.0]
    _, weight = draw(target, np.int32([0, 0, 0]), np.int32([10, 10, 9]), np.full((3, 9), 0.5), given)
    assert np.isfinite(weight).tolist() == [True, False, False]


def test_grid_draws_follow_its_density():
    model, n_obs, size = truth.SHORT_MODEL, 48, 200_000
    grid, prior = rough_grid(n_obs, model), Prior.of(model, n_obs)
    count, bounds = map(np.asarray, draw_from_grid(jax.random.key(0), grid, prior, size))
    seen, index, frequency = np.unique(bounds[:, :6], axis=0, return_index=True, return_counts=True)
    assert all(a < b or b == n_obs for row in seen for a, b in pairwise(row))

    terms = np.where(
        np.arange(bounds.shape[1] - 1) < count[index, None], grid.segment_terms(bounds[index]), 0
    )
    expected = size * softmax(terms.sum(axis=1) + grid.prior_term(prior, count[index], bounds[index]))
    common = expected > 10
    assert expected[common].sum() > 0.9 * size
    scaled = expected[common] * frequency[common].sum() / expected[common].sum()
    assert stats.chisquare(frequency[common], scaled).pvalue > 1e-3


def test_grid_gives_no_density_to_a_count_outside_the_limits():
    model = replace(truth.SHORT_MODEL, min_segments=2, max_segments=3)
    bounds = np.int32([[0, 48, 48, 48, 48], [0, 20, 48, 48, 48], [0, 12, 24, 36, 48]])
    term = rough_grid(48, model).prior_term(Prior.of(model, 48), np.int32([1, 2, 4]), bounds)
    assert np.isfinite(term).tolist() == [False, True, False]
