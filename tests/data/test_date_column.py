import numpy as np
import pandas as pd
import pytest

from erratic.data.returns import log_returns
from tests.data.samples import DAYS, bars, checked, frame, noise, prices, refusal

pytestmark = pytest.mark.filterwarnings("error")


def unix(index=DAYS, unit="s"):
    return index.as_unit(unit).asi8


def assert_dated(data, index=DAYS):
    panel = checked(data)
    assert panel.names == ["a", "b"]
    assert panel.frame.index.tolist() == index.tolist()
    np.testing.assert_array_equal(panel.frame, frame(index=index))


@pytest.mark.parametrize("dtype", ["int64", "float64", "int64[pyarrow]", str])
@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
@pytest.mark.parametrize(
    "index", [DAYS, bars(), *(pd.date_range(year, periods=300, freq="MS") for year in ("1960", "1971"))]
)
def test_unix_times_are_the_dates(index, unit, dtype):
    times = pd.Series(unix(index, unit)).astype(dtype)
    assert_dated(frame(index=index).reset_index(drop=True).assign(timestamp=times).iloc[::-1], index)


@pytest.mark.parametrize(
    "heading", ["date", "Date", "time", "Unix Timestamp", "openTime", "timestamp_ms", "t", "ts", "created_at"]
)
def test_usual_headings_as_a_column_an_index_or_a_key(heading):
    data = frame().reset_index(drop=True).assign(**{heading: unix()})
    for form in (data, data.set_index(heading), data.to_dict("list")):
        assert_dated(form)


def test_units_may_change_and_times_may_be_fractions():
    data = frame().reset_index(drop=True)
    assert_dated(data.assign(open_time=np.r_[unix(DAYS[:100], "ms"), unix(DAYS[100:], "us")]))
    assert_dated(data.assign(time=unix() + 0.25), DAYS + pd.Timedelta("250ms"))


def test_unix_times_beside_other_dates_are_no_series():
    assert_dated(frame().assign(timestamp=unix()))
    assert_dated(frame().reset_index().assign(unix=unix()))
    assert_dated(frame().reset_index(drop=True).assign(open_time=unix(), close_time=unix() + 86_399))
    minutes = frame(index=bars()).reset_index(drop=True)
    assert_dated(minutes.assign(date=bars().date, timestamp=unix(bars())), bars())


def test_unix_times_of_local_midnights_give_local_dates():
    assert_dated(frame().reset_index(drop=True).assign(date=unix(DAYS.tz_localize("Asia/Tokyo"))))


@pytest.mark.parametrize(
    ("layout", "dtype"), [("%Y%m%d", float), ("%Y%m%d%H", int), ("%Y%m%d%H%M", int), ("%Y%m%d%H%M%S", int)]
)
def test_numbers_that_spell_dates_are_not_unix_times(layout, dtype):
    assert_dated(frame().reset_index(drop=True).assign(date=DAYS.strftime(layout).astype(dtype)))


def test_large_numbers_under_other_headings_are_series():
    volumes = (1.6e9 * np.exp(noise())).round()
    data = pd.DataFrame({"T": volumes, "response_time": volumes, "population": np.sort(volumes)})
    assert checked(data).names == list(data)


def test_a_missing_time_and_times_alone_are_refused():
    data = frame().reset_index(drop=True).assign(date=np.where(np.arange(300) == 7, np.nan, unix()))
    assert "no date in row 7" in refusal(data)
    assert "holds Unix times" in refusal(data[["date"]])


def test_returns_keep_the_dates():
    columns = {"timestamp": unix(), "a": prices().to_numpy()}
    for data in (columns, pd.DataFrame(columns)):
        returns = log_returns(data)
        assert list(returns) == ["a"]
        assert returns["a"].to_dict() == log_returns(prices()).to_dict()
