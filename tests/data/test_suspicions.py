import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from tests.data.samples import DAYS, checked, frame, kinds, noise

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


@pytest.mark.parametrize("ratio", [2, 3, 10, 0.5, 0.1])
@pytest.mark.parametrize("form", [lambda r: r, np.expm1, lambda r: 100 * r], ids=["log", "simple", "percent"])
def test_a_split_is_noticed_with_its_date(ratio, form):
    returns = frame()
    returns.iloc[120, 1] -= np.log(ratio)
    [notice] = checked(form(returns)).notices
    assert (notice.kind, notice.series) == ("split", "b")
    assert str(DAYS[120].date()) in notice.message


@pytest.mark.parametrize(
    ("moves", "expected"), [([-0.405], ["split"]), ([-0.23], []), ([-0.3, -0.69, 0.3], [])]
)
def test_a_split_is_lone_and_near_a_ratio(moves, expected):
    returns = noise()
    returns[100 : 100 + len(moves)] = moves
    assert kinds(returns) == expected


@pytest.mark.parametrize("layout", [lambda s: s, pd.Series.dropna, pd.Series.to_numpy])
def test_a_long_gap_is_noticed_and_a_holiday_is_not(layout):
    series = pd.Series(noise(), DAYS)
    series.iloc[50:60] = np.nan
    assert kinds(layout(series)) == []
    series.iloc[150:190] = np.nan
    assert kinds(layout(series)) == ["gap"]


def test_closed_hours_are_not_gaps_but_an_outage_is():
    series = pd.Series(noise(4032), pd.date_range("2020-01-06", periods=4032, freq="5min"))
    session = series[series.index.day_of_week < 5].between_time("09:30", "16:00")
    assert kinds(session) == kinds({"open": session, "always": series}) == []
    series.iloc[1000:1100] = np.nan
    assert kinds(series) == ["gap"]


def test_monthly_data_has_no_gaps():
    assert kinds(frame(index=pd.period_range("1990-01", periods=300, freq="M"))) == []


def test_different_periods_come_with_an_offer():
    data = frame("abc")
    data.iloc[:30, 0] = np.nan
    assert kinds(data) == []
    data.iloc[:150, 1] = np.nan
    [notice] = checked(data).notices
    assert notice.kind == "periods"
    assert f"'b' runs from {DAYS[150].date()}" in notice.message
    assert "common_period=True" in notice.message
    assert "'a'" not in notice.message
