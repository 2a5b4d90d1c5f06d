import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from erratic.errors import DataWarning
from erratic.models import Model, RobustModel
from tests.posterior.fakes import fake_fit, fake_returns

pytestmark = pytest.mark.arviz
CHANGES = {"x": [100], "calm": []}


@pytest.fixture(scope="module")
def fits():
    data = fake_returns(CHANGES, length=200) + 5
    data.index = pd.date_range("2020-01-01 09:00", periods=200, freq="min", tz="Asia/Tokyo")
    data.iloc[:7, 0] = np.nan
    models = {"paper": Model(), "robust": RobustModel(), "garch": RobustModel(garch=True)}
    return {key: fake_fit(CHANGES, data=data, model=model, doubt=0) for key, model in models.items()}


def test_the_density_is_students_in_the_datas_units(fits):
    fit, first = fits["robust"], {"chain": 2, "draw": 15, "series": "x"}
    own, trace = fit.predictive("x"), fit.idata
    nu, centre, unit = (
        float(trace.posterior["nu"].sel(first)),
        *(float(trace.constant_data[key].sel(series="x")) for key in ("centre", "scale")),
    )
    level, log_scale = (
        float(trace.spectra[key].sel(first | {"segment": 1})) for key in ("level", "log_scale")
    )
    scale = unit * np.exp(log_scale) * nu / (nu + 1)
    expected = stats.t.logpdf(fit.data["x"].dropna()[:90], nu, centre + unit * level, scale)
    assert own.log_likelihood["value"].sel(chain=2, draw=15)[:90].values == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("key", ["paper", "robust", "garch"])
def test_replicates_and_densities_are_those_of_the_data(fits, key):
    own, values = fits[key].predictive("x"), fits[key].data["x"].dropna().to_numpy()
    assert own.observed_data["value"].values.tolist() == values.tolist()
    for part in (slice(90), slice(110, None)):
        replicates = own.posterior_predictive["value"].values[..., part]
        assert replicates.mean() == pytest.approx(5, abs=0.01)
        assert replicates.std() == pytest.approx(values[part].std(), rel=0.25)
        gaussian = stats.norm.logpdf(values[part], 5, values[part].std()).mean()
        assert own.log_likelihood["value"].values[..., part].mean() == pytest.approx(gaussian, abs=0.1)


@pytest.mark.filterwarnings("ignore")
def test_arviz_compares_the_models_and_plots_them(fits):
    import arviz as az

    plt.switch_backend("agg")
    for name in CHANGES:
        table = az.compare({key: fit.predictive(name) for key, fit in fits.items()})
        assert np.isfinite(table.filter(regex="^elpd").to_numpy(float)).all()
    own = fits["paper"].predictive("calm")
    assert np.isfinite(az.loo(own, pointwise=True).pareto_k).all()
    if az.__version__.startswith("0."):
        az.plot_ppc(own, num_pp_samples=5)
        az.plot_loo_pit(own, y="value", n_unif=5)
    else:
        az.plot_ppc_dist(own, num_samples=5, backend="matplotlib")
        az.plot_loo_pit(own, backend="matplotlib")
    assert len(plt.get_fignums()) >= 2
    plt.close("all")


def test_a_long_series_loses_draws_first_and_then_observations(fits, monkeypatch):
    whole = fits["robust"].predictive("calm").log_likelihood["value"]
    monkeypatch.setattr("erratic.posterior.predictive.MAX_CELLS", 9000)
    assert fits["robust"].predictive("calm").log_likelihood["value"].shape == (4, 11, 200)
    monkeypatch.setattr("erratic.posterior.predictive.MAX_CELLS", 2000)
    with pytest.warns(DataWarning, match="only 50 of its 200"):
        part = fits["robust"].predictive("calm").log_likelihood["value"]
    assert part.shape == (4, 10, 50)
    assert part.equals(whole.sel(draw=part.draw, time=part.time))
