import matplotlib.pyplot as plt
import pytest

from tests.posterior.fakes import fake_fit


@pytest.fixture(autouse=True)
def no_window(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("A plot called show."))


@pytest.fixture(scope="session")
def fit():
    return fake_fit(doubt=0)
