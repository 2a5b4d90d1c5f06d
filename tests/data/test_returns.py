import numpy as np
import pandas as pd
import pytest

from erratic.data.returns import log_returns
from erratic.errors import DataWarning, InputError
from tests.data.samples import DAYS, checked, frame

PRICES = pd.DataFrame({"a": [1, 2, np.nan, 8, 4], "b": [np.nan, 5, 5, np.nan, 10]}, DAYS[:5])
RETURNS = np.log(2) * pd.DataFrame({"a": [1, np.nan, 2, -1], "b": [np.nan, 0, np.nan, 1]}, DAYS[1:5])


@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4], [4, 3, 2, 1, 0], [2, 0, 4, 1, 3]])
@pytest.mark.parametrize("scale", [1, 1e-200, 1e200])
def test_returns_lie_between_own_consecutive_prices(order, scale):
    pd.testing.assert_frame_equal(log_returns(scale * PRICES.iloc[order]), RETURNS, check_freq=False)


def test_the_result_is_of_the_input_kind():
    own = RETURNS["a"].dropna()
    pd.testing.assert_series_equal(log_returns(PRICES["a"]), own)
    pd.testing.assert_series_equal(log_returns(PRICES["a"].rename(None)), own.rename(None))
    pd.testing.assert_frame_equal(log_returns(PRICES.to_period("D")), RETURNS.to_period("D"))
    np.testing.assert_allclose(log_returns(PRICES.to_numpy()), RETURNS.to_numpy(), strict=True)
    np.testing.assert_allclose(log_returns(PRICES["a"].tolist()), own.to_numpy(), strict=True)
    by_name = log_returns({"a": PRICES["a"], "b": PRICES["b"].dropna()})
    assert list(by_name) == ["a", "b"]
    pd.testing.assert_series_equal(by_name["a"], own)


def test_every_non_positive_price_is_reported():
    prices = PRICES.assign(a=[1, 0, 1, 0, 1], b=[1, 1, 1, 1, -37.6])
    with pytest.raises(
        InputError, match=r"(?s)'a'.* 0 at 2020-01-02 \(and 1 more\).*'b'.* -37.6 at 2020-01-07"
    ):
        log_returns(prices)


def test_notes_and_skipped_series_reach_the_panel():
    prices = np.exp(frame().cumsum()).assign(oil=-1.0)
    prices.attrs = {"notes": ["Took Adj Close."], "skipped": {"broken": "It has text."}}
    panel = checked(log_returns(prices, on_error="skip"))
    assert panel.names == ["a", "b"]
    assert panel.notes == ("Took Adj Close.",)
    assert list(panel.skipped) == [notice.series for notice in panel.notices] == ["broken", "oil"]
    assert list(prices.attrs["skipped"]) == ["broken"]


def test_kinds_without_attrs_list_skipped_series_in_a_warning():
    with pytest.warns(DataWarning, match="'oil'"):
        assert list(log_returns({"oil": [1, -1], "gas": [1, 2]}, on_error="skip")) == ["gas"]
    with pytest.warns(DataWarning, match="Series 0"):
        returns = log_returns(np.array([[1, 1], [-1, 2]]), on_error="skip")
    np.testing.assert_allclose(returns, [[np.nan, np.log(2)]])


def test_dask_tables_keep_their_names_and_dates():
    dask = pytest.importorskip("dask.dataframe")
    lazy = dask.from_pandas(PRICES.iloc[::-1], npartitions=2, sort=False)
    pd.testing.assert_frame_equal(log_returns(lazy), RETURNS, check_freq=False)
    pd.testing.assert_series_equal(log_returns(lazy["a"]), log_returns(PRICES["a"]), check_freq=False)
    pd.testing.assert_series_equal(log_returns({"a": lazy["a"]})["a"], log_returns(lazy["a"]))
    assert checked(dask.from_pandas(frame(), npartitions=2)).names == ["a", "b"]


@pytest.mark.parametrize("labels", ["columns", "column_names", "schema", "iloc"])
def test_a_table_that_is_not_understood_is_not_taken_for_an_array(labels):
    table = type("Ledger", (), {labels: ["a"], "__array__": lambda *_, **__: np.ones((300, 1))})()
    for step in (log_returns, checked):
        with pytest.raises(InputError, match=r"Ledger.*Convert it to pandas"):
            step(table)


def test_an_unusable_entry_with_no_times_can_be_skipped_when_nights_are_left_out():
    good = pd.Series([1.0, 2.0, 4.0], pd.date_range("2020-01-01", periods=3))
    with pytest.warns(DataWarning, match="'bad'"):
        found = log_returns({"good": good, "bad": ["x", "y"]}, overnight=False, on_error="skip")
    assert list(found) == ["good"]
