"""The density is the documented one, and a segment's weights average to its evidence."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter
from scipy.special import softmax

from erratic import InputError, RobustModel
from erratic.models.robust.proposals.damping import damp
from erratic.models.robust.proposals.pilot import Pilot
from erratic.models.robust.target import RobustTarget
from erratic.models.robust.tuning import RobustTuning
from erratic.models.robust.units import Units
from erratic.models.target import LOG_LIKELIHOOD, LOG_WEIGHT, PARAMETERS
from tests.compiling import jit
from tests.models.robust import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

SIZE = 4000


def padded(bounds, size=8):
    return np.int32(np.pad(bounds, (0, size + 1 - len(bounds)), "edge"))


@jit
def scored_draws(target, start, stop, uniform):
    """Proposals for one segment with their exact weights, at ν = 5."""
    start, stop = (x + np.zeros(len(uniform), np.int32) for x in (start, stop))
    rows = target.draw_segments(start, stop, uniform)
    return rows, target.rescore(np.full((1, 1), 0.2), start[None], stop[None], rows[None])[0]


@pytest.mark.parametrize("garch", [False, True])
def test_joint_density_has_every_constant(garch):
    rng, model = np.random.default_rng(0), RobustModel(garch=garch, min_length=8)
    series = model.standardise(np.round(3 * rng.standard_t(4, 400))).values
    partitions = [(0, 400), (0, 8, 150, 215, 400), (0, 129, 400), (0, 9, 400)]
    rows = np.zeros((len(partitions), 8, 16))
    for own, bounds in zip(rows, partitions, strict=True):
        for row, length in zip(own, np.diff(bounds), strict=False):
            order = min(13, length // 8)
            row[:] = truth.prior_parameters(rng, 1, length, 1.0, 13)[0]
            row[3 : 3 + order] = rng.uniform(-0.7, 0.7, order)
    shared = rng.uniform([0.01, 0, 0.5], [0.4, 0.9, 0.99], (len(rows), 3))[:, : 1 + 2 * garch]
    count = np.int32([len(bounds) - 1 for bounds in partitions])
    density = jit(RobustTarget.log_density)
    arguments = model.tune(series).target, count, np.array([padded(b) for b in partitions])
    expected = [truth.log_joint(series, model, *own) for own in zip(partitions, rows, shared, strict=True)]
    np.testing.assert_allclose(density(*arguments, rows, shared), expected, rtol=1e-10)

    rows[0, 0, 4] = 1.01
    assert np.isfinite(density(*arguments, rows, shared)).tolist() == [False, True, True, True]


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
    prior = model.tune(np.random.default_rng(0).normal(size=37)).target.prior
    count = np.int32([len(bounds) - 1 for bounds in listed])
    found = prior.log_density(count, np.array([padded(b) for b in listed]))
    np.testing.assert_allclose(found, expected)
    assert np.exp(found).sum() == pytest.approx(1)
    np.testing.assert_allclose(
        prior.log_density(count, np.array([padded(37 - np.flip(b)) for b in listed])), found
    )


@pytest.mark.parametrize("reach", [2, 13])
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
def test_weights_average_to_the_evidence_and_give_the_posterior(
    monkeypatch, reach, poles, drift, start, stop
):
    rng, model = np.random.default_rng(1), truth.SHORT_MODEL
    series = model.standardise(lfilter([1], poles, rng.standard_t(5, 40)) + drift * np.arange(40)).values
    monkeypatch.setattr(Pilot, "needs_more_lags", lambda *_: False)
    target = RobustTuning(series, model, np.zeros(0, int), reach).target
    assert target.reach == reach
    _, rows = map(
        np.asarray, scored_draws(target, *np.int32([start, stop]), rng.random((SIZE, target.noise_size)))
    )
    prior_rows, (log_likelihood,) = truth.likelihoods_of_prior_draws(
        series, start, stop, 300_000, [0.2], share=0
    )

    def integrals(rows, log_weight):
        """The evidence, and its parts with each order and trend, and times each parameter."""
        parts = np.column_stack([np.ones(len(rows)), rows[:, 1:7] != 0, np.tanh(rows[:, :6])])
        terms = np.nan_to_num(parts) * np.exp(log_weight)[:, None]
        return terms.mean(axis=0), stats.sem(terms)

    ours, our_error = integrals(rows[:, PARAMETERS], rows[:, LOG_WEIGHT])
    exact, error = integrals(prior_rows, log_likelihood)
    assert np.hypot(our_error[0], error[0]) < 0.15 * exact[0]
    assert np.all(np.abs(ours - exact) <= 4.5 * np.hypot(our_error, error))


@pytest.mark.parametrize(
    ("poles", "reach"), [([1], 2), ([1, -0.99], 2), ([1, -1.5, 0.75], 2), ([1, *[0] * 6, -0.7], 13)]
)
def test_proposals_fit_and_the_guess_is_close(poles, reach):
    rng, model = np.random.default_rng(0), RobustModel()
    series = model.standardise(lfilter([1], poles, rng.standard_t(5, 1000))).values
    target = model.tune(series).around(np.zeros(0, int)).target
    assert target.reach == reach
    for stop in (450, 950):
        guessed, rows = scored_draws(target, *np.int32([300, stop]), rng.random((SIZE, target.noise_size)))
        weight = softmax(rows[:, LOG_WEIGHT])
        assert 1 / np.sum(weight**2) > 0.25 * SIZE
        assert abs(np.nanmedian(guessed[:, LOG_LIKELIHOOD] - rows[:, LOG_LIKELIHOOD])) < 2


def test_damped_draws_still_measure_the_whole_stationary_region():
    # The centre is explosive. Stationary AR(2) coefficients fill a triangle of area 4.
    rng, size, centre = np.random.default_rng(0), 100_000, np.array([[0.0], [-1.1]])
    phi = centre + 1.5 * rng.normal(size=(2, size))
    log_q = stats.norm.logpdf(phi, centre, 1.5).sum(axis=0)
    cut_off = phi.sum(axis=0) >= 1
    phi, added = damp(phi, np.tile(centre, size), np.full(size, 2), np.full(size, 8), rng.random(size))
    inside = np.asarray((np.abs(phi[1]) < 1) & (np.abs(phi[0]) < 1 - phi[1])) & ~cut_off
    weights = inside * np.exp(-log_q - np.asarray(added))
    assert np.mean(np.asarray(added) > 0) > 0.8
    assert abs(weights.mean() - 4) < 4.5 * stats.sem(weights) < 0.2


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
        ({"min_length": 4}, "min_length=4"),
        ({"max_order": 31}, "limit of 30"),
    ],
)
def test_impossible_models_are_refused(settings, quoted):
    with pytest.raises(InputError, match=quoted):
        RobustModel(**settings)
