import arviz as az
import matplotlib.pyplot as plt
import numpy as np
import pytest

from erratic.errors import Notice
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

pytestmark = pytest.mark.arviz


def test_the_posterior_holds_the_count_and_the_mean_midpoint():
    fit = fit_from_cuts(fake_returns({"a": []}, length=400), {"a": [[[100, 200], [300, -1], [-1, -1]]]})
    posterior = fit.idata.posterior
    assert list(posterior.data_vars) == ["n_segments", "location"]
    np.testing.assert_array_equal(posterior["n_segments"].sel(series="a"), [[3.0, 2.0, 1.0]], strict=True)
    midpoints = [np.mean([50, 150, 300]), np.mean([150, 350]), 200]
    np.testing.assert_allclose(400 * posterior["location"].sel(series="a"), [midpoints])


def test_spectra_line_up_with_their_draws_and_every_dimension_has_coordinates():
    idata = fake_fit().idata
    counts = idata.posterior["n_segments"].sel(draw=idata.spectra["draw"])
    np.testing.assert_array_equal(idata.spectra["alpha"].count("segment"), counts)
    assert idata.spectra["beta"].dtype == np.float32
    assert set(idata.sample_stats.data_vars) == {
        "lp",
        *(f"acceptance_{m}" for m in ("birth", "death", "relocate")),
    }
    for group in ("posterior", "sample_stats", "changepoints", "spectra", "observed_data", "constant_data"):
        assert set(idata[group].dims) == set(idata[group].coords)


def test_cuts_of_a_long_series_do_not_overflow():
    fit = fake_fit({"a": [39_000]}, length=40_000, dates=False, spread=0, num_draws=5)
    assert fit.changepoints()["median"].tolist() == [39_000]


def test_a_notice_given_twice_is_kept_once():
    notice = Notice("tied_count", "A tie.", "north")
    assert fake_fit(notices=[notice, notice]).notices == (notice,)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("changes", "doubt"),
    [
        ({"one": [200]}, 0.2),
        ({"fixed": [200]}, 0),
        ({"calm": []}, 0),
        ({number: [200, 400][: number % 3] for number in range(19)}, 0.2),
    ],
)
def test_arviz_takes_the_trace_as_it_is(changes, doubt):
    plt.switch_backend("Agg")
    fit = fake_fit(changes, doubt=doubt)
    assert len(az.summary(fit.idata)) == 2 * len(changes)
    varies = [bool(cuts) for cuts in changes.values()]
    assert (az.rhat(fit.idata)["location"].values[varies] < 1.05).all()
    assert (az.ess(fit.idata)["location"] > 100).all()
    az.plot_trace(fit.idata)
    az.plot_rank(fit.idata)
    assert len(plt.get_fignums()) >= 2
    plt.close("all")
