from itertools import pairwise

import jax
import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from erratic import InputError, Model
from erratic.models.paper.fft import fft_log_likelihood
from erratic.paper.partition import PartitionPrior
from erratic.paper.target import log_density, make_target
from erratic.paper.whittle.lags import lag_spectrum, lag_sums, log_likelihood, whitened_power
from tests.compiling import jit_once
from tests.paper.whittle import truth

pytestmark = pytest.mark.usefixtures("kernel_numerics")

# An AR process's cosine coefficients are 2 Σ rootᵏ / k.
PROCESSES = {"white": [1, 0.0], "red": [1, -0.95], "peaked": [1, -1.5, 0.75], "sharp": [1, -1.2, 0.96]}


log_prior = jit_once(PartitionPrior.log_density)


@jit_once
def lag_likelihood(sums, start, length, alpha, beta):
    return log_likelihood(whitened_power(lag_spectrum(sums, start, start + length), beta), length, alpha)


def padded(bounds, size=8):
    return np.int32(np.pad(bounds, (0, size - len(bounds)), "edge"))


@pytest.mark.parametrize("process", PROCESSES)
def test_lag_likelihood_matches_the_fft(process):
    rng, poles = np.random.default_rng(0), PROCESSES[process]
    series = truth.standardised(lfilter([1], poles, rng.normal(size=2000)))
    cepstrum = np.real(np.sum(np.roots(poles)[:, None] ** np.arange(1, 8), axis=0))
    start = np.int32([0, 3, 500, 17, 900, 60, 1960, 0, 1, 700])
    length = np.int32([8, 9, 40, 41, 63, 64, 40, 2000, 1999, 65])
    beta = 2 * np.sqrt(2) * np.pi * cepstrum[:, None] + rng.normal(size=(7, len(start)))
    alpha = rng.normal(-1, 0.3, len(start))

    fast = lag_likelihood(lag_sums(series, 64, 2048), start, length, alpha, beta)
    for i, (a, n) in enumerate(zip(start, length, strict=True)):
        reference = fft_log_likelihood(series[a : a + n], alpha[i], beta[:, i])
        assert reference == pytest.approx(
            truth.whittle(series[a : a + n], np.r_[0, alpha[i], beta[:, i]][None])[0]
        )
        assert float(fast[i]) == pytest.approx(reference, abs=1e-4)


def test_flat_spectrum_gives_the_likelihood_of_white_noise():
    segment = np.random.default_rng(0).normal(size=51)
    expected = stats.norm.logpdf(segment, scale=np.exp(0.35)).sum()
    assert fft_log_likelihood(segment, 0.7, np.zeros(7)) == pytest.approx(expected)


@pytest.mark.parametrize("limits", [{}, {"min_segments": 2, "max_segments": 3}])
def test_partition_prior_is_the_stated_one_and_sums_to_one(limits):
    model = Model(min_length=10, **limits)
    listed, expected = zip(*truth.partitions(45, model), strict=True)
    count = np.int32([len(bounds) - 1 for bounds in listed])
    found = log_prior(PartitionPrior.of(model, 45), count, np.array([padded(b) for b in listed]))
    np.testing.assert_allclose(found, expected)
    assert np.exp(found).sum() == pytest.approx(1)


@pytest.mark.parametrize("bounds", [(0, 9, 45), (0, 36, 45), (0, 15, 24, 45), (0, 45), (0, 10, 20, 30, 45)])
def test_partitions_outside_the_limits_have_no_prior(bounds):
    prior = PartitionPrior.of(Model(min_length=10, min_segments=2, max_segments=3), 45)
    assert log_prior(prior, np.int32(len(bounds) - 1), padded(bounds)) == -np.inf


def test_joint_density_has_every_constant_and_a_gradient():
    series, model, bounds = truth.short_series(), truth.SHORT_MODEL, (0, 13, 30, 48)
    rows = truth.prior_spectra(np.random.default_rng(0), model, 7)
    expected = dict(truth.partitions(48, model))[bounds]
    for (start, stop), row in zip(pairwise(bounds), rows, strict=False):
        expected += truth.whittle(series[start:stop], row[None])[0] - np.log(model.tau2_max)
        expected += stats.norm.logpdf(row[1]) + stats.norm.logpdf(row[2:], scale=np.sqrt(row[0])).sum()

    arguments = (
        make_target(series, model, 64),
        np.int32(3),
        padded(bounds),
        rows[:, 0],
        rows[:, 1],
        rows[:, 2:],
    )
    value, gradient = jit_once(jax.value_and_grad(log_density, 5))(*arguments)
    assert float(value) == pytest.approx(expected)
    assert np.isfinite(gradient).all() and np.all(gradient[:3] != 0)


@pytest.mark.parametrize(
    ("settings", "quoted"),
    [
        ({"min_segments": 5, "max_segments": 3}, "min_segments=5 is above max_segments=3"),
        ({"min_length": 7}, "min_length=7 must be above num_basis=7"),
        ({"min_length": 40.5}, "min_length=40.5"),
        ({"tau2_max": float("nan")}, "tau2_max=nan"),
        ({"max_segments": 0}, "max_segments=0"),
        ({"max_segments": 501}, "limit of 500"),
    ],
)
def test_impossible_models_are_refused(settings, quoted):
    with pytest.raises(InputError, match=quoted):
        Model(**settings)
