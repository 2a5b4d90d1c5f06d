"""The density is the documented one, and a segment's weights average to its evidence."""

from dataclasses import replace

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax

from erratic import InputError, RobustModel
from erratic.execution.programs import compiled
from erratic.models.design import Design
from erratic.models.partition import PartitionPrior
from erratic.models.pieces import WIDTH, Pieces, Spans
from erratic.models.pointwise import tilted, weigh
from erratic.models.registry import bind
from erratic.models.robust import proposal
from erratic.models.robust.line import Line
from erratic.models.robust.regression import orthonormalise
from erratic.models.robust.units import Units
from erratic.models.target import LOG_DENSITY, LOG_WEIGHT, PARAMETERS
from erratic.sampling.entries import FIT_BATCH, Fitter
from tests.compiling import jit, jit_once
from tests.models.robust import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

SIZE = 4000
SHARED = np.array([0.2])


def padded(bounds, size=8):
    return np.int32(np.pad(bounds, (0, size + 1 - len(bounds)), "edge"))


@jit
def _weighed(series, ends, entries, uniform, shared=SHARED):
    zeros = np.zeros(SIZE, np.int32)
    spans = Spans(zeros, ends[0] + zeros, ends[1] + zeros)
    return weigh(
        series, series.given(shared[None]), spans, entries.fits, zeros, tilted(uniform, entries.tilts, zeros)
    )


def scored_draws(series, segment, rng, entry=None, tilt=1.0):
    """Proposals for one segment with their weights, at ν = 5, from its own fit or from that of `entry`."""
    start, stop = np.array([entry or segment]).T
    entries = Fitter(series, SHARED, compiled).fit(start, stop)
    entries.tilts[:] = tilt
    return np.asarray(_weighed(series, np.int32(segment), entries, rng.random((series.sizes[1], SIZE))))


@jit_once
def log_likelihoods(series, shared, spans, rows):
    """The quick sums, and the terms of 400 observations from each segment's start."""
    given, (segment, piece) = series.given(shared), np.divmod(np.arange(7 * len(rows), dtype=np.int32), 7)
    own = jax.tree.map(lambda x: x[segment], spans)
    terms = series.log_terms(given, Pieces(segment, own, own.start + WIDTH * piece), rows[segment])
    return series.log_likelihood(given, spans, rows), terms.reshape(len(rows), -1)


def uneven_design(rng, n_obs):
    """Uneven times, unequal noise, and two closed observations in every seven."""
    times = np.cumsum(np.r_[0, rng.exponential(size=n_obs - 1)])
    return Design(times * (n_obs - 1) / times[-1], np.resize([0.5, 0, 2, 1, 0, 4, 0.25], n_obs))


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("garch", [False, True])
def test_the_likelihood_has_every_constant(garch, uneven):
    rng, model = np.random.default_rng(0), RobustModel(garch=garch, min_length=8)
    series = model.standardise(np.round(3 * rng.standard_t(4, 400))).values
    ends = [(0, 400), (0, 8), (8, 150), (150, 215), (215, 400), (0, 129), (129, 400), (0, 9), (9, 400)]
    rows = np.vstack([truth.prior_parameters(rng, 1, stop - start, 1.0, 13) for start, stop in ends])
    for row, (start, stop) in zip(rows, ends, strict=True):
        order = min(13, (stop - start) // 8)
        row[3 : 3 + order] = rng.uniform(-0.7, 0.7, order)
    shared = rng.uniform([0.01, 0, 0.5], [0.4, 0.9, 0.99], (len(rows), 3))[:, : 1 + 2 * garch]
    spans = Spans(np.arange(len(ends), dtype=np.int32), *np.int32(ends).T)
    design = uneven_design(rng, 400) if uneven else Design()
    sums, terms = log_likelihoods(bind(model, series, design), shared, spans, rows)
    for number, (start, stop) in enumerate(ends):
        expected = truth.log_terms(series, start, stop, rows[number], shared[number], design)
        np.testing.assert_allclose(terms[number, : stop - start], expected, rtol=1e-10)
        np.testing.assert_allclose(sums[number], expected.sum(), rtol=1e-10)


def test_a_proposal_has_the_documented_density_or_none():
    rng, model = np.random.default_rng(0), RobustModel()
    series = model.standardise(np.cumsum(np.cumsum(rng.normal(size=60)))).values
    rows = scored_draws(bind(model, series), (0, 33), rng)
    stationary = np.all(np.abs(rows[:, PARAMETERS][:, 3:]) < 1, axis=1)
    np.testing.assert_array_equal(np.isfinite(rows[:, LOG_DENSITY]), stationary)
    assert 0.5 < stationary.mean() < 1
    for row in rows[stationary][:60]:
        expected = truth.log_terms(series, 0, 33, row[PARAMETERS], SHARED).sum()
        expected += truth.log_parameter_prior(row[PARAMETERS], 33, Units.of(series).spread)
        assert row[LOG_DENSITY] == pytest.approx(expected, rel=1e-10)


@pytest.mark.parametrize(("estimate", "least"), [(3.0, 1e-6), (1.0, 0.8), (0.5, 1.0), (1e20, 1e-10)])
def test_a_scale_is_drawn_with_the_density_that_comes_with_it(estimate, least):
    """So its weights integrate any density to 1. This one lies amid the draws."""
    levels = (np.arange(200_000) + 0.5) / 200_000
    settings = (np.full(levels.shape, x) for x in (estimate, 20.0, least, 0.6))
    log_scale, h, density = jit_once(proposal._draw_scale)(*settings, levels)
    np.testing.assert_allclose(h, least + 0.6 * np.exp(2 * log_scale), rtol=1e-5)
    low, high = np.quantile(log_scale, [0.01, 0.99])
    amid = stats.uniform(low, high - low)
    assert np.mean(amid.pdf(log_scale) / density) == pytest.approx(1, abs=1e-3)


def test_the_first_observations_have_the_stationary_distribution():
    row = np.array([[0, 0, 0, 0.8, -0.6, 0.3]])
    series, (coefficients, _) = np.random.default_rng(0).normal(size=6), truth.predictors(row, 3)
    response = lfilter([1], np.r_[1, -coefficients[3][0]], np.eye(1, 2000)[0])
    covariance = [
        [response[abs(i - j) :] @ response[: 2000 - abs(i - j)] for i in range(6)] for j in range(6)
    ]
    mean, h = truth.forecasts(series, 0, 6, row, 0.0)
    expected = stats.multivariate_normal.logpdf(series, cov=covariance)
    assert stats.norm.logpdf(series, mean, np.sqrt(h)).sum() == pytest.approx(expected)


@pytest.mark.parametrize("limits", [{}, {"min_segments": 2, "max_segments": 3}])
def test_the_partition_prior_sums_to_one_and_favours_neither_end(limits):
    model = replace(truth.SHORT_MODEL, **limits)
    listed, expected = zip(*truth.partitions(37, model), strict=True)
    log_prior = jit_once(PartitionPrior.of(model, 37).log_density)
    count = np.int32([len(bounds) - 1 for bounds in listed])
    found = log_prior(count, np.array([padded(b) for b in listed]))
    np.testing.assert_allclose(found, expected)
    assert np.exp(found).sum() == pytest.approx(1)
    np.testing.assert_allclose(log_prior(count, np.array([padded(37 - np.flip(b)) for b in listed])), found)


@pytest.mark.parametrize(
    ("poles", "drift", "start", "stop"),
    [
        ([1], 0, 0, 9),
        ([1], 0.08, 5, 25),
        ([1, -1], 0, 0, 18),
        ([1, -0.9, 0.5], 0, 3, 27),
        ([1, 0, 0, -0.35], 0, 6, 31),
    ],
)
def test_weights_average_to_the_evidence_and_give_the_posterior(poles, drift, start, stop):
    rng, model = np.random.default_rng(1), truth.SHORT_MODEL
    series = model.standardise(lfilter([1], poles, rng.standard_t(5, 40)) + drift * np.arange(40)).values
    prior_rows, (log_likelihood,) = truth.likelihoods_of_prior_draws(
        series, start, stop, 900_000, [0.2], share=0
    )

    def integrals(rows, log_weight):
        """The evidence, and its parts with each order and trend, and times each parameter."""
        parts = np.column_stack([np.ones(len(rows)), rows[:, 1:7] != 0, np.tanh(rows[:, :6])])
        terms = np.nan_to_num(parts) * np.exp(log_weight)[:, None]
        return terms.mean(axis=0), stats.sem(terms)

    exact, error = integrals(prior_rows, log_likelihood)
    target = bind(model, series)
    tilts = np.resize([0.5, 1.6, 1.3], target.sizes[1])
    for entry, tilt in ((start, stop), 1.0), ((start + 1, stop + 1), 1.0), ((start, stop), tilts):
        rows = np.vstack([scored_draws(target, (start, stop), rng, entry, tilt) for _ in range(4)])
        ours, our_error = integrals(rows[:, PARAMETERS], rows[:, LOG_WEIGHT])
        assert np.hypot(our_error[0], error[0]) < 0.15 * exact[0]
        assert np.all(np.abs(ours - exact) <= 4.5 * np.hypot(our_error, error))


def efficiency(rows):
    return 1 / np.sum(softmax(rows[:, LOG_WEIGHT]) ** 2) / len(rows)


@pytest.mark.parametrize("poles", [[1], [1, -0.99], [1, -1], [1, -1.5, 0.75], [1, *[0] * 6, -0.7]])
def test_proposals_fit(poles):
    rng, model = np.random.default_rng(0), RobustModel()
    series = bind(model, model.standardise(lfilter([1], poles, rng.standard_t(5, 1000))).values)
    for segment in (300, 450), (300, 950), (0, 300):
        assert efficiency(scored_draws(series, segment, rng)) > 0.25


@pytest.mark.parametrize("poles", [[1], [1, -0.8]])
def test_proposals_fit_a_steep_line_at_uneven_times(poles):
    rng, model = np.random.default_rng(0), RobustModel()
    design = uneven_design(rng, 1000)._replace(precision=None)
    values = model.standardise(lfilter([1], poles, rng.standard_t(5, 1000)) + 3 * design.times).values
    for segment in (300, 450), (0, 600):
        assert efficiency(scored_draws(bind(model, values, design), segment, rng)) > 0.25


def test_proposals_fit_a_cycle_about_a_steep_line():
    """κ depends on the regression's constant, which is then hundreds of times the noise."""
    rng, model = np.random.default_rng(0), RobustModel()
    values = lfilter([1], [1, -1.1, 0.6], rng.standard_t(5, 200)) + 6 * np.arange(200)
    series = bind(model, model.standardise(values).values)
    for segment in (0, 40), (10, 40), (150, 190):
        assert efficiency(scored_draws(series, segment, rng)) > 0.2


@pytest.mark.parametrize("fitted_at", [(0.2, 0.45, 0.8), (0.2, 0.85, 0.94)])
def test_a_garch_fit_serves_other_weights_and_a_segment_without_its_crash(fitted_at):
    rng, series, h = np.random.default_rng(0), np.zeros(3000), 1.0
    for t, shock in enumerate(rng.standard_t(5, len(series)) * 0.6**0.5):
        series[t] = h**0.5 * shock * (3 if 2900 <= t < 2905 else 1)
        h = 0.03 + 0.1 * series[t] ** 2 + 0.87 * h
    series = bind(RobustModel(garch=True), series)
    entries = Fitter(series, np.array(fitted_at), compiled).fit(np.array([0]), np.array([3000]))
    uniform, shared = rng.random((series.sizes[1], SIZE)), np.array([0.2, 0.85, 0.9])
    weight = softmax(_weighed(series, np.int32([0, 2900]), entries, uniform, shared)[:, LOG_WEIGHT])
    assert 1 / (SIZE * weight @ weight) > 0.5


def test_high_orders_are_proposed_as_often_as_they_are_wanted():
    """Many small partial autocorrelations, each too weak for a BIC, add up to large ψ."""
    rng, model, pacf = np.random.default_rng(0), RobustModel(), np.r_[0.4, -0.3, np.full(11, -0.15)]
    phi = truth.predictors(np.r_[0, 0, 0, pacf][None], 13)[0][-1][0]
    series = bind(model, model.standardise(lfilter([1], np.r_[1, -phi], rng.standard_t(5, 1000))).values)
    for segment in (100, 400), (400, 900):
        assert efficiency(scored_draws(series, segment, rng)) > 0.25


def test_no_outlier_moves_the_units_and_rounding_sets_the_floor():
    noise = np.random.default_rng(0).normal(size=500)
    plain, spoilt = Units.of(noise), Units.of(np.where(np.arange(500) % 100 == 50, 1e12, noise))
    assert (spoilt.spread, spoilt.noise) == pytest.approx((plain.spread, plain.noise), rel=0.05)
    assert spoilt.floor < 0.02
    assert Units.of(np.round(noise * 4) / 4).floor == pytest.approx(0.25 / 12**0.5)


@pytest.mark.parametrize(
    ("settings", "quoted"),
    [
        ({"garch": "yes"}, "garch='yes'"),
        ({"min_length": 2}, "min_length=2"),
        ({"max_order": 31}, "limit of 30"),
    ],
)
def test_impossible_models_are_refused(settings, quoted):
    with pytest.raises(InputError, match=quoted):
        RobustModel(**settings)


@pytest.mark.parametrize("first", [0, 3])
def test_gram_schmidt_agrees_with_a_cholesky_factor(first):
    design = np.random.default_rng(0).normal(size=(5, 30, 7))
    gram = design.mT @ design
    with jax.numpy_rank_promotion("allow"):
        vectors = orthonormalise(gram.T, first, 6)
    products, weights = (np.moveaxis(x, -1, 0)[:, : 6 - first] for x in vectors)
    inverse = np.linalg.inv(np.linalg.cholesky(gram[:, first:6, first:6]))
    np.testing.assert_allclose(weights[..., first:6], inverse, atol=1e-12)
    np.testing.assert_allclose(products, inverse @ gram[:, first:6], atol=1e-12)


def test_a_line_is_the_posterior_of_its_regression():
    rng, delta, (a, b, c), h = np.random.default_rng(0), 0.3, (0.7, -1.2, 0.4), 2.0
    columns = rng.normal(size=(20, 4))
    design = np.vstack([columns[:, :2] @ [[a, b], [0, c]] / h**0.5, np.array([0.5, -2]) / 3**0.5])
    values = np.r_[columns[:, 2:] @ [delta - 1, 1] / h**0.5, 4 / 3**0.5]
    line = Line.regressed((a, b, c), (columns.T @ columns)[:2].ravel(), delta, h)
    line = line.observe(4.0, 0.5, -2.0, 3.0, np.inf)[0]
    precision = np.eye(2) + design.T @ design
    mean = np.linalg.solve(precision, design.T @ values)
    np.testing.assert_allclose(line[:2], mean)
    np.testing.assert_allclose(line.determinant, np.linalg.det(precision))
    np.testing.assert_allclose(line.squares(0, 0), mean @ precision @ mean)
    np.testing.assert_allclose(line.squares(*line.draw(np.array([3.0, 4.0]))), 25)


def test_a_batch_is_not_filled_with_its_longest_segment():
    lengths = []

    def program(series, shared, start, stop, guess):
        lengths.extend(stop - start)
        return stop

    series = bind(RobustModel(), np.random.default_rng(0).normal(size=300))
    entries = Fitter(series, SHARED, lambda _: program).fit(np.zeros(3, int), np.array([10, 20, 300]))
    assert list(entries.fits) == [10, 20, 300]
    assert (len(lengths), lengths.count(300)) == (FIT_BATCH, 1)
