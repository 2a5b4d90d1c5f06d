import numpy as np
import pandas as pd
import pytest

from erratic.errors import InputError
from tests.data.samples import DAYS, checked, noise


def test_series_keep_their_own_calendars():
    series = {"a": pd.Series(noise(150), DAYS[::2]), "b": pd.Series(noise(100, 1), DAYS[::3])}
    panel = checked({"a": series["a"], "b": series["b"].iloc[::-1]})
    assert len(panel.frame) == 200
    for name, own in series.items():
        assert panel.frame[name].dropna().to_dict() == own.to_dict()


def test_arrays_of_unequal_length_start_together():
    panel = checked({"short": noise(250), "long": noise(300).tolist()})
    assert panel.frame["short"].dropna().index.tolist() == list(range(250))
    assert panel.span == 300


def test_rising_numbers_align_the_series():
    panel = checked({"late": pd.Series(noise(250), range(50, 300)), "whole": noise()})
    np.testing.assert_array_equal(panel.frame["late"].iloc[50:], noise(250))


def test_daily_bars_from_different_zones_keep_their_dates():
    panel = checked(
        {zone: pd.Series(noise(), DAYS).tz_localize(zone) for zone in ("Asia/Tokyo", "UTC", None)}
    )
    assert panel.frame.index.tolist() == DAYS.tolist()


def test_intraday_series_from_different_zones_meet_in_utc():
    series = pd.Series(noise(), pd.date_range("2020-01-01", periods=300, freq="h", tz="UTC"))
    panel = checked({"a": series.tz_convert("Asia/Tokyo"), "b": series.tz_convert("Europe/London")})
    assert panel.frame.index.tolist() == series.index.tolist()
    with pytest.raises(InputError, match="'b' has times with no time zone"):
        checked({"a": series, "b": series.tz_localize(None)})


def test_dated_and_undated_series_do_not_mix():
    with pytest.raises(InputError, match="'b' has no dates"):
        checked({"a": pd.Series(noise(), DAYS), "b": noise()})


def test_a_faulty_entry_adds_no_rows():
    panel = checked({"a": pd.Series(noise(), DAYS), "text": ["x"] * 500, "none": []}, on_error="skip")
    assert list(panel.skipped) == ["text", "none"]
    assert panel.frame.index.equals(DAYS)


@pytest.mark.parametrize("zones", [(None, None), ("UTC", "UTC"), ("UTC", "Asia/Tokyo")])
@pytest.mark.parametrize("start", ["1500-01-01", "2500-01-01"])
def test_dates_beyond_the_reach_of_nanoseconds_join_dates_in_them(start, zones):
    far = pd.DatetimeIndex(np.datetime64(start, "s") + 86_400 * np.arange(300), tz=zones[0])
    near = DAYS.as_unit("ns").tz_localize(zones[1])
    found = checked({"far": pd.Series(noise(), far), "near": pd.Series(noise(), near)}).frame
    for name, own in (("far", far), ("near", near)):
        assert found[name].dropna().index.date.tolist() == own.date.tolist()
        assert found[name].dropna().tolist() == noise().tolist()


def test_times_that_only_nanoseconds_tell_apart_are_not_merged():
    far = pd.DatetimeIndex(np.datetime64("1500-01-01", "s") + 86_400 * np.arange(300))
    with pytest.raises(InputError, match="'near' has times under a microsecond apart"):
        checked({"far": pd.Series(noise(), far), "near": pd.Series(noise(), pd.to_datetime(np.arange(300)))})
