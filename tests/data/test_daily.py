import numpy as np
import pandas as pd
import pytest

from erratic.data.returns import log_returns
from tests.data.samples import DAYS, bars, checked, frame, noise, prices

pytestmark = pytest.mark.filterwarnings("error")

TOKYO, YORK = "Asia/Tokyo", "America/New_York"
JOINS = {
    "dict": lambda series: series,
    "concat": lambda series: pd.concat(series, axis=1, sort=True),
    "column": lambda series: pd.concat(series, axis=1, sort=False).reset_index(),
}


def download(zone, days=DAYS, seed=0):
    """Daily bars with holidays of their own."""
    return prices(days, seed).drop(days[5 + seed :: 37]).tz_localize(zone)


def with_live_row(series, time="15:41"):
    live = pd.Timestamp(f"{series.index[-1].date()} {time}", tz=series.index.tz)
    return series.set_axis(series.index[:-1].append(pd.DatetimeIndex([live])))


def assert_local_dates(data, series):
    found = checked(data).frame
    assert len(found) == len({day for own in series.values() for day in own.index.date})
    for name, own in series.items():
        assert found[name].dropna().index.tz_localize(None).tolist() == list(
            map(pd.Timestamp, own.index.date)
        )
        np.testing.assert_array_equal(found[name].dropna(), own)


@pytest.mark.parametrize("join", JOINS)
@pytest.mark.parametrize("live", [None, 0, 1])
@pytest.mark.parametrize(
    "zones",
    [
        (TOKYO, YORK),
        (YORK, YORK),
        ("Europe/London", "America/Los_Angeles"),
        ("Pacific/Auckland", "Asia/Kolkata", "Australia/Sydney", "UTC"),
        (TOKYO, "Asia/Seoul"),
        (YORK, "America/Toronto"),
    ],
)
def test_daily_bars_keep_their_local_dates(zones, live, join):
    series = {number: download(zone, seed=number) for number, zone in enumerate(zones)}
    if live is not None:
        series[live] = with_live_row(series[live])
    assert_local_dates(JOINS[join](series), series)


@pytest.mark.parametrize("freq", ["D", "W-MON", "W-FRI", "MS", "BME"])
def test_other_calendars_keep_theirs(freq):
    days = pd.date_range("2005", periods=200, freq=freq)
    series = {zone: download(zone, days) for zone in (TOKYO, YORK, "Europe/Berlin")}
    assert_local_dates(JOINS["concat"](series), series)


@pytest.mark.parametrize("zone", [YORK, TOKYO, None])
def test_the_joined_frame_may_be_put_on_another_clock(zone):
    series = {TOKYO: download(TOKYO), YORK: download(YORK)}
    assert_local_dates(JOINS["concat"](series).tz_convert(zone), series)


@pytest.mark.parametrize("join", JOINS)
def test_bars_stamped_with_the_close_join_those_stamped_with_the_date(join):
    series = {TOKYO: download(TOKYO), YORK: download(YORK, DAYS + pd.Timedelta(hours=16))}
    assert_local_dates(JOINS[join](series), series)


def test_returns_are_the_same_however_the_prices_were_joined():
    series = {TOKYO: with_live_row(download(TOKYO), "10:41"), YORK: with_live_row(download(YORK, seed=1))}
    apart, joined = (checked(log_returns(JOINS[join](series))).frame for join in ("dict", "concat"))
    pd.testing.assert_frame_equal(apart, joined, check_freq=False)


def test_a_live_row_yields_to_its_days_bar():
    series = download(YORK)
    panel = checked(pd.concat([series, 1.01 * with_live_row(series).iloc[-1:]]))
    assert panel.frame["a"].to_dict() == series.to_dict()
    assert "15:41:00-05:00, was left out" in panel.notes[-1]


@pytest.mark.parametrize(
    "index",
    [
        (DAYS + pd.Timedelta(hours=16)).tz_localize(YORK),
        (DAYS + pd.Timedelta(hours=16)).tz_localize(YORK).tz_convert("UTC"),
        DAYS - pd.Timedelta(hours=9),
        pd.date_range("2020-01-01 18:00", periods=300, tz="UTC"),
        pd.date_range("2020-01-01", periods=300, freq="25h", tz="UTC"),
        bars("4h", days=100).tz_localize("UTC"),
    ],
)
def test_real_times_of_day_are_kept(index):
    assert checked(frame(index=index)).frame.index.equals(index)


def test_daily_bars_keep_their_dates_beside_intraday_ones():
    hourly = pd.Series(noise(), pd.date_range("2020-01-01", periods=300, freq="h", tz=YORK))
    found = checked({"daily": download(TOKYO), "hourly": hourly}).frame
    assert found["daily"].dropna().index.date.tolist() == download(TOKYO).index.date.tolist()
