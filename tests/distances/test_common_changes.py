import numpy as np
import pandas as pd
import pytest

from erratic.distances import common_changes
from erratic.errors import InputError
from tests.posterior.fakes import fake_fit, fake_returns, fit_from_cuts

CHANGES = {"a": [100, 300], "b": [102, 301], "c": [200, 303], "d": [500]}


def test_shared_changes_are_found_strongest_first():
    table = common_changes(fake_fit(CHANGES, dates=False, spread=0, doubt=0))
    assert table.to_numpy().tolist() == [
        [301, 294, 308, 3, 0.75, 3, ("a", "b", "c")],
        [100, 94, 108, 2, 0.5, 2, ("a", "b")],
    ]


def test_the_window_and_the_least_number_of_series():
    fit = fake_fit(CHANGES, dates=False, spread=0, doubt=0)
    assert common_changes(fit, window=1)["series"].tolist() == [("a", "b"), ("a", "b")]
    assert common_changes(fit, min_series=1)["date"].tolist() == [301, 100, 200, 500]
    assert common_changes(fit, min_series=4).empty


def test_expected_counts_match_the_draws_and_periods_do_not_overlap():
    changes = {"a": [100, 145, 400], "b": [120, 390], "c": [140, 410]}
    data = fake_returns(changes)
    data.iloc[::9, 1] = np.nan
    fit = fake_fit(changes, data=data, spread=2, doubt=0.3)
    table = common_changes(fit, window=pd.Timedelta(days=35), min_series=1)
    for row in table.itertuples():
        chances = []
        for name in fit.names:
            cuts, dates = fit.cut_draws(name), data[name].dropna().index
            inside = (dates >= row.start) & (dates <= row.end)
            chances.append((inside[cuts] & (cuts >= 0)).any(axis=1).mean())
        assert row.expected == pytest.approx(sum(chances))
        assert row.start <= row.date <= row.end
    ordered = table.sort_values("start")
    assert table["expected"].iloc[0] == pytest.approx(3)
    assert (ordered["start"].to_numpy()[1:] > ordered["end"].to_numpy()[:-1]).all()


def test_the_share_counts_only_the_series_observed_then():
    data = fake_returns({"a": [], "b": [], "late": []})
    data.iloc[:300, 2] = np.nan
    table = common_changes(fit_from_cuts(data, {"a": [[[100]]], "b": [[[100]]], "late": [[[100]]]}))
    assert table[["date", "share"]].to_numpy().tolist() == [[data.index[100], 1]]


def test_intraday_data_keeps_its_times_and_zone():
    data = fake_returns(CHANGES).set_axis(
        pd.date_range("2021-03-01", periods=600, freq="min", tz="Asia/Tokyo")
    )
    top = common_changes(fake_fit(CHANGES, data=data, spread=0, doubt=0)).iloc[0]
    assert top[["date", "start", "end"]].tolist() == data.index[[301, 294, 308]].tolist()


def test_no_changes_give_an_empty_table():
    table = common_changes(fake_fit({"a": [], "b": []}))
    assert table.empty
    assert table["date"].dtype.kind == "M"


@pytest.mark.parametrize("option", [{"window": 0}, {"window": "week"}, {"min_series": 0}])
def test_bad_settings_are_refused(option):
    with pytest.raises(InputError, match=f"{next(iter(option))}="):
        common_changes(fake_fit(), **option)


def test_a_duration_needs_dates():
    with pytest.raises(InputError, match="no dates"):
        common_changes(fake_fit(dates=False), window=pd.Timedelta(days=3))
