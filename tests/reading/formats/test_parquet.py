import pandas as pd
import pytest

from erratic.data import limits
from tests.reading.tables import contents


@pytest.mark.parametrize("frequency", ["Q-MAR", "Q-DEC", "W-FRI", "Y-JUN", "M"])
@pytest.mark.parametrize("as_index", [True, False])
def test_periods_are_dated_by_their_first_day(read, frequency, as_index):
    periods = pd.period_range("2020-01-01", periods=3, freq=frequency, name="when")
    frame = pd.DataFrame({"A": [1.5, 2.5, 3.5]}, periods)
    assert list(read((frame if as_index else frame.reset_index()).to_parquet()).index) == list(
        periods.start_time
    )


@pytest.mark.parametrize(
    ("index", "places"),
    [
        (pd.RangeIndex(2001, 2003, name="year"), ["2001-01-01", "2002-01-01"]),
        (pd.RangeIndex(5, 7, name="x"), "01"),
    ],
)
def test_a_range_index_is_kept_if_it_tells_the_time(read, index, places):
    frame = read(pd.DataFrame({"A": [1.5, 2.5]}, index).to_parquet())
    assert contents(frame) == {"A": dict(zip(places, [1.5, 2.5], strict=True))}


@pytest.mark.parametrize("limit", ["MAX_LENGTH", "MAX_PARQUET_CELLS"])
def test_limits(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1500)
    assert "1,501" in refusal(pd.DataFrame({"A": [1.5] * 1501}).to_parquet())
