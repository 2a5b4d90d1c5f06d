from dataclasses import replace

import numpy as np
import pytest
from scipy.special import i0

from erratic.basics.scaling import standardise
from erratic.data.panel import prepare
from erratic.errors import DataWarning
from erratic.models import segments
from erratic.models.paper.settings import Model
from erratic.posterior.trace import build_trace
from erratic.result.fit import Fit
from tests.posterior.fakes import fake_draws, fake_fit, fake_returns, scattered_cuts


def fit_and_draws(data, change=lambda draws: draws, **cut_options):
    rng = np.random.default_rng(1)
    panel = prepare(data, min_length=40)
    draws = change(
        fake_draws(
            standardise(panel.observations("a")).values, scattered_cuts([200, 400], rng, **cut_options), rng
        )
    )
    return Fit(build_trace(panel, [draws], model=Model(), settings={})), draws


def test_one_cosine_has_a_known_spectrum_and_variance():
    def one_cosine(draws):
        parameters = np.zeros_like(draws.parameters)
        parameters[:, :, 1, 2] = 3 * 2 * np.pi / np.sqrt(2)
        return replace(draws, parameters=parameters)

    data = fake_returns({"a": []})
    fit, _ = fit_and_draws(data, one_cosine, spread=0, doubt=0)
    variance = data["a"].var(ddof=0)
    spectrum = fit.spectrum("a", num_times=600)["median"] / variance
    np.testing.assert_allclose(spectrum[[199, 400]], 1)
    np.testing.assert_allclose(spectrum[200], np.exp(3 * np.cos(2 * np.pi * spectrum.frequency)), rtol=1e-6)
    expected = variance * np.repeat([1, i0(3), 1], 200)
    np.testing.assert_allclose(fit.volatility("a")["median"] ** 2, expected, rtol=1e-6)


def test_bands_match_a_draw_by_draw_computation(monkeypatch):
    monkeypatch.setattr(segments, "BLOCK_CELLS", 1000)
    data = fake_returns({"a": [200, 400]})
    data.iloc[5:9] = np.nan
    fit, draws = fit_and_draws(data, spread=20)
    own = data["a"].dropna()
    frequencies, k = np.arange(64) / 64, np.arange(1, 8)[:, None]
    cosines = np.sqrt(2) * np.cos(2 * np.pi * k * frequencies) / (2 * np.pi * k)
    logs, (_, alpha, beta) = [], Model().name_parameters(draws.parameters).values()
    for chain, kept in np.ndindex(alpha.shape[:2]):
        cuts = draws.cuts[chain, draws.parameter_draw[kept]]
        segment = np.searchsorted(cuts[cuts >= 0], np.arange(len(own)), side="right")
        logs.append(alpha[chain, kept, segment, None] + beta[chain, kept, segment] @ cosines)
    density = own.var(ddof=0) * np.exp(logs)

    spectrum = fit.spectrum("a", level=0.8, num_times=10_000, num_frequencies=33, log=True)
    volatility = fit.volatility("a", level=0.8)
    assert spectrum.indexes["time"].equals(own.index)
    assert volatility.index.equals(own.index)
    for key, level in {"lower": 0.1, "median": 0.5, "upper": 0.9}.items():
        np.testing.assert_allclose(spectrum[key], np.quantile(np.log(density[..., :33]), level, 0), atol=1e-5)
        expected = np.quantile(np.log(density.mean(axis=-1)) / 2, level, 0)
        np.testing.assert_allclose(np.log(volatility[key]), expected, atol=1e-5)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_units(scale):
    data = fake_returns({"a": [200, 400]})
    (plain, _), (scaled, _) = fit_and_draws(data), fit_and_draws(scale * data)
    np.testing.assert_allclose(scaled.volatility("a"), scale * plain.volatility("a"), rtol=1e-6)
    gap = scaled.spectrum("a", log=True) - plain.spectrum("a", log=True)
    np.testing.assert_allclose(gap["median"], 2 * np.log(scale))
    with pytest.warns(DataWarning, match="log=True"):
        scaled.spectrum("a")


def test_the_time_grid_is_bounded_and_keeps_its_zone():
    data = fake_returns({"a": []}).tz_localize("Asia/Tokyo")
    times = fake_fit({"a": []}, data=data).spectrum("a").indexes["time"]
    assert (len(times), times[0], times[-1]) == (200, data.index[0], data.index[-1])
