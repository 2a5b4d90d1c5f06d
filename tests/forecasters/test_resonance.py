"""Sharply resonant and smooth signals, whose segments need many lags."""

import numpy as np
import pytest
from scipy import signal

import erratic
from erratic.forward import run
from erratic.forward.interface import Menu
from erratic.simulate import piecewise_ar

MODEL = erratic.RobustModel(seasons=())


def resonances(rng, count):
    poles = rng.uniform(0.9, 0.99, count) * np.exp(1j * rng.uniform(0.1, 3, count))
    return -np.poly(np.r_[poles, poles.conj()]).real[1:]


def tremor(rng):
    """A slow swell throughout, and two faster bursts that die away."""
    swell, slow, fast = (
        signal.sosfilt(signal.butter(6, band, output="sos"), rng.normal(size=1700))[200:]
        for band in (0.02, 0.08, 0.25)
    )
    since = np.arange(1500) - 300
    bursts = 30 * slow * np.exp(-since / 600) + 10 * fast * np.exp(-since / 250)
    return 30 * swell + (since > 0) * bursts + 1e-4 * rng.normal(size=1500)


@pytest.mark.parametrize("seed", range(3))
def test_merging_loses_no_change_in_a_smooth_signal(seed, monkeypatch):
    values = tremor(np.random.default_rng(seed))
    merged = erratic.fit(values, model=MODEL)
    monkeypatch.setattr(Menu, "num_slots", 1536)
    gap = merged.changepoint_probability() - erratic.fit(values, model=MODEL).changepoint_probability()
    assert merged.summary()["converged"].item()
    assert gap.rolling(21).sum().abs().max().item() < run.MAX_MERGE_ERROR


def test_unlike_resonances_get_their_two_changes_and_seldom_more():
    rng = np.random.default_rng(0)
    panel = [
        piecewise_ar(1500, [500, 1000], [resonances(rng, 4) for _ in "abc"], seed=rng).data for _ in range(12)
    ]
    found = erratic.fit(np.transpose(panel), model=MODEL).changepoints()["median"]
    assert np.sum(np.minimum(abs(found - 500), abs(found - 1000)) <= 10) >= 24 and len(found) <= 26


def test_lags_that_fit_a_short_series_noise_make_no_change():
    rng = np.random.default_rng(0)
    panel = signal.sosfilt(signal.butter(4, 0.25, output="sos"), rng.standard_t(6, (40, 300)))[:, 200:]
    fit = erratic.fit(panel.T + 0.01 * rng.normal(size=panel.T.shape), model=MODEL)
    assert fit.count_probability().iloc[0].mean() > 0.93


@pytest.mark.parametrize("size", [3, 1000])
def test_spikes_in_a_smooth_signal_are_outliers_and_no_changes(size):
    rng, places = np.random.default_rng(0), [150, 400, 650]
    panel = signal.sosfilt(signal.butter(4, 0.2, output="sos"), rng.normal(size=(4, 1000)))[:, 200:].T
    panel[places] += size * panel.std()
    fit = erratic.fit(panel + 1e-3 * rng.normal(size=panel.shape), model=MODEL)
    assert fit.changepoints().empty
    assert (fit.outliers().iloc[places] > 0.5).all(axis=None)
