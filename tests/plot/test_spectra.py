import numpy as np
import pytest

from erratic import InputError, plot
from tests.plot.reading import bin_centres, image_of
from tests.posterior.fakes import fake_fit, fake_returns


@pytest.mark.parametrize("exponent", [0, 200, -200])
def test_spectrogram_shows_each_segments_variance_in_the_datas_units(exponent):
    data = fake_returns({"x": [1000]}, length=3000, dates=False) * 10.0**exponent
    ax = plot.spectrogram(fake_fit({"x": [1000]}, data=data, doubt=0, num_draws=25))
    shown, at = image_of(ax) - 2 * exponent, bin_centres(ax)
    assert shown[:, at < 980] == pytest.approx(np.log10(0.01**2), abs=0.1)
    assert shown[:, at > 1020] == pytest.approx(np.log10(0.03**2), abs=0.1)


def test_volatility_draws_the_whole_curve_and_its_band():
    fit = fake_fit({"x": [150, 400]}, dates=False)
    ax, expected = plot.volatility(fit, level=0.5), fit.volatility("x", level=0.5)
    assert np.interp(np.arange(600), *ax.lines[0].get_data()) == pytest.approx(expected["median"].to_numpy())
    band = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (expected["lower"].min(), expected["upper"].max())


def test_spectrogram_shows_a_burst_far_shorter_than_a_bin():
    cuts = {"x": [100_070, 100_130]}
    fit = fake_fit(cuts, data=fake_returns(cuts, length=300_000, dates=False), doubt=0, num_draws=25)
    ax = plot.spectrogram(fit)
    loud = image_of(ax).mean(axis=0) > np.log10(0.02**2)
    assert bin_centres(ax)[loud] == pytest.approx([100_100], abs=500)


def test_the_spectrum_at_chosen_observations():
    fit = fake_fit({"x": [150, 400]}, dates=False)
    assert fit.spectrum("x", at=[0, 151, 599]).equals(
        fit.spectrum("x", num_times=600).sel(time=[0, 151, 599])
    )
    for wrong in ([], [600], [-1], [1.5], [True], 3):
        with pytest.raises(InputError, match="from 0 to 599"):
            fit.spectrum("x", at=wrong)
