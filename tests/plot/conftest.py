import matplotlib.pyplot as plt
import pytest

from tests.posterior.fakes import fake_fit


@pytest.fixture(autouse=True)
def no_window_and_no_leftover_figure(monkeypatch):
    plt.switch_backend("agg")
    monkeypatch.setattr(plt, "show", lambda *_, **__: pytest.fail("A plot called show."))
    yield
    plt.close("all")


@pytest.fixture(scope="session")
def fit():
    return fake_fit(doubt=0)
