import numpy as np
import pandas as pd
import pytest

from tests.data.samples import DAYS, checked, frame, kinds, noise

pytestmark = pytest.mark.filterwarnings("error")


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


def test_weekends_are_not_gaps():
    series = pd.Series(noise(1000), pd.date_range("2020-01-06", periods=1000, freq="h"))
    assert kinds(series.where(series.index.day_of_week < 5)) == []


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
