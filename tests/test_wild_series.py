"""No series that passes the checks makes either model fail."""

import numpy as np
import pytest
from scipy.signal import butter, sosfilt

import erratic

pytestmark = pytest.mark.filterwarnings("ignore::erratic.ErraticWarning")


def wild_series(rng):
    n_obs = int(rng.integers(90, 400))
    z, time = rng.normal(size=n_obs), np.arange(n_obs)
    place = rng.integers(n_obs)
    return {
        "wide spectrum": sosfilt(butter(rng.integers(4, 11), rng.uniform(0.05, 0.9), output="sos"), z)
        + rng.uniform(0, 30) * np.sin(time / 40),
        "burst": z * np.where(abs(time - place) < rng.integers(2, 30), 10 ** rng.uniform(2, 8), 1),
        "spike": np.where(time == place, 10 ** rng.uniform(6, 16), z),
        "steps": z * 10 ** rng.uniform(-8, 0) + time // rng.integers(20, 80),
        "ties": np.where(time % 7 < 5, np.round(z / 2), z),
        "counts": rng.poisson(np.exp(np.sin(time / 30) + 0.5)),
        "exact line and cycle": time * rng.uniform(0, 1) + np.resize([0, 1, 5], n_obs),
        "growth": np.exp(time * rng.uniform(0.01, 0.05)) * (1 + z / 100),
    }


@pytest.mark.parametrize("model", [erratic.Model(), erratic.RobustModel()], ids=["paper", "robust"])
def test_wild_series_all_get_a_finite_answer(model):
    rng = np.random.default_rng(0)
    panel = {f"{kind} {round_}": x for round_ in range(2) for kind, x in wild_series(rng).items()}
    fit = erratic.fit(panel, model=model, num_warmup=30, num_samples=20)
    assert fit.names == list(panel)
    np.testing.assert_allclose(fit.count_probability().sum(), 1)
    for name in fit.names:
        doubted = any(notice.series == name and notice.kind == "likelihood" for notice in fit.notices)
        assert doubted or np.isfinite(fit.idata.sample_stats["lp"].sel(series=name)).all(), name
        assert doubted or np.isfinite(fit.volatility(name)).all(axis=None), name
