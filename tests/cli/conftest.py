import warnings
from types import SimpleNamespace

import numpy as np
import pytest

from erratic.cli import job, results
from erratic.data.panel import prepare
from erratic.errors import DataWarning
from erratic.fitting.preparation import needs_of
from tests.posterior.fakes import fake_returns, fit_from_cuts, scattered_cuts


@pytest.fixture
def sampler(monkeypatch):
    """Stands in for the slow steps. It records each fit, and runs `during` in the middle of it."""
    record = SimpleNamespace(calls=[], during=lambda: None, fit=None)

    def fit(data, *, model, on_error, common_period, **options):
        record.calls.append({"data": data, "model": model, "common_period": common_period, **options})
        checks = {"on_error": on_error, "common_period": common_period}
        panel = prepare(data, **needs_of(model), **checks)
        if panel.notices:
            warnings.warn("\n".join(notice.message for notice in panel.notices), DataWarning, stacklevel=2)
        record.during()
        rng = np.random.default_rng(options["seed"])
        cuts = {
            name: scattered_cuts([50, 100 + 3 * number], rng, num_draws=10)
            for number, name in enumerate(panel.names)
        }
        record.fit = fit_from_cuts(data, cuts, model=model, **checks)
        return record.fit

    monkeypatch.setattr(job, "fit", fit)
    monkeypatch.setattr(results, "render", lambda findings: repr(findings.distances).encode())
    return record


@pytest.fixture
def prices(tmp_path, monkeypatch):
    """Three series, saved as prices.csv in an otherwise empty working folder."""
    monkeypatch.chdir(tmp_path)
    table = 100 * np.exp(fake_returns({"a": [50], "b": [50], "c": [100]}, length=250).cumsum())
    table.to_csv("prices.csv")
    return table
