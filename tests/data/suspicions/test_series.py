import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.data.samples import checked, kinds, noise, prices

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize("length", [100, 2000])
@pytest.mark.parametrize("level", [1e-200, 0.5, 100, 1e200])
def test_prices_are_noticed(level, length):
    assert kinds(level * np.exp(noise(length).cumsum())) == ["prices"]


@pytest.mark.parametrize("seed", range(5))
def test_ordinary_series_raise_no_suspicion(seed):
    heavy = np.random.default_rng(seed).standard_t(3, 3000)
    series = {
        "returns": heavy / 100,
        "percent": heavy,
        "calm percent": heavy / 3,
        "gross": 1 + heavy / 100,
        "squares": (heavy / 100) ** 2,
        "persistent": lfilter([1], [1, -0.995], noise(3000, seed)),
        "shifted": 50 + lfilter([1], [1, -0.9], noise(3000, seed)),
        "burst": noise(3000, seed) * np.repeat([1, 40, 1], [1480, 40, 1480]),
    }
    assert kinds(series) == []


@pytest.mark.parametrize("factor", [1, 1.5, 100, 0.001])
def test_prices_are_a_fault_only_for_a_model_with_no_level(factor):
    levels = prices()
    levels.iloc[100:103] *= factor
    [notice] = checked(levels).notices
    assert notice.kind == "prices"
    assert "erratic.RobustModel()" in notice.message
    assert kinds(levels, has_level=True) == []


@pytest.mark.parametrize("level", [0.02, -0.02, np.linspace(-0.05, 0.05, 300)], ids=["up", "down", "trend"])
def test_a_spike_in_a_level_is_neither_a_split_nor_a_factor(level):
    values = level + noise() / 10
    values[[100, 200, 201]] = np.log([2, 100, 0.01])
    assert kinds(values, has_level=True) == []


def test_returns_get_their_notices_under_a_model_with_a_level():
    values = noise()
    values[[50, 100, 200, 201]] = [-999, *np.log([2, 100, 0.01])]
    assert kinds(values, has_level=True) == kinds(values) == ["factor", "split"]


@pytest.mark.parametrize("has_level", [False, True])
def test_no_check_fails_on_short_or_wild_series(has_level):
    rng = np.random.default_rng(0)
    for length in [2, 3, 5, 15, 16, 30, 100] * 20:
        values = rng.choice([0, 0.01, -0.01, 0.02, -1, 4.6, -4.6, -999, 1e9], length) * rng.choice([1, 1e298])
        steps = rng.choice(rng.choice([1, 60, 3600, 86_400, 604_800], 2), length)
        data = {"wild": values, "sound": noise(length)}
        data = pd.DataFrame(data, pd.to_datetime(steps.cumsum(), unit="s"))
        assert "sound" in checked(data, min_length=2, has_level=has_level, on_error="skip").names


def test_fifteen_points_are_enough():
    assert kinds(10 + np.arange(15) + noise(15), min_length=10, has_level=True) == ["short"]
