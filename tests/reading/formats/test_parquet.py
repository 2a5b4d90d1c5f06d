import uuid
from decimal import Decimal

import numpy as np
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


@pytest.mark.parametrize("limit", ["MAX_LENGTH", "MAX_FILE_CELLS"])
def test_limits(refusal, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 1500)
    assert "1,501" in refusal(pd.DataFrame({"A": [1.5] * 1501}).to_parquet())


DAYS = pd.date_range("2020-01-13", periods=8, name="date")


@pytest.mark.parametrize(
    ("fill", "given"), [(-99.99, None), (-999.9, None), (9.96921e36, None), (1.23, 1.23)]
)
def test_a_fill_in_single_precision_is_a_gap(read, fill, given):
    values = np.float32([0.1, 0.2, 0.3, fill, 0.5, 0.6, 0.7, 0.8])
    frame = read(pd.DataFrame({"A": values}, DAYS).to_parquet(), na_values=given)
    assert frame["A"].dropna().tolist() == np.delete(values, 3).tolist()


@pytest.mark.parametrize("decimal", [None, ",", "."])
def test_decimals_keep_their_point(read, decimal):
    frame = pd.DataFrame({"A": [Decimal("100.130"), None, Decimal("-2.500")]}, DAYS[:3])
    assert read(frame.to_parquet(), decimal=decimal)["A"].dropna().tolist() == [100.13, -2.5]


@pytest.mark.parametrize("spell", [lambda key: key.bytes, str, lambda key: key.bytes[:3]])
@pytest.mark.parametrize("heading", ["id", "request"])
def test_an_id_for_each_row_is_no_series(read, heading, spell):
    keys = [spell(uuid.uuid5(uuid.NAMESPACE_OID, str(day))) for day in DAYS]
    frame = read(pd.DataFrame({heading: keys, "A": np.arange(8) + 0.5}, DAYS).to_parquet())
    assert frame.to_dict("list") == {"A": list(np.arange(8) + 0.5)}


def test_bytes_may_name_the_series(read):
    frame = pd.DataFrame({"ticker": [b"A", b"\xff" * 16] * 4, "close": 1.5}, DAYS[:4].repeat(2))
    assert list(read(frame.to_parquet())) == ["A", "0x" + "ff" * 16]
