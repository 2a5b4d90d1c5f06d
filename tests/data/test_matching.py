"""Covariates and hazards land on the rows that the user meant."""

import datetime

import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import erratic
from erratic import InputError
from erratic.data.covariates import named_covariates, on_rows
from erratic.data.hazard import read_hazard
from tests.data.samples import checked, noise

DAYS = pd.bdate_range("2021-01-04", periods=60)
CLOSES = DAYS + pd.Timedelta("16h")
HOURS = pd.date_range("2021-01-30", periods=24 * 45, freq="h")
NEW_YORK = "America/New_York"
FEBRUARY = pd.date_range("2021-02-01", "2021-02-28")
NUMBERS = np.arange(60)


def panel_on(index):
    return checked(pd.Series(noise(len(index)), index), min_length=5)


def changed(hazard, index=DAYS):
    weights, notices = read_hazard(hazard, panel_on(index))
    assert not notices
    return {row: weight for row, weight in enumerate(weights) if weight != 1}


def layouts(order):
    """Ways to give the same series with its rows in some order."""
    dates, values = DAYS[order], noise(60)[order]
    series = pd.Series(values, dates)
    return {
        "index": series,
        "text": series.set_axis(dates.strftime("%Y-%m-%d")),
        "periods": series.to_period("D"),
        "column": pd.DataFrame({"date": dates, "a": values}),
        "unix": pd.DataFrame({"timestamp": dates.as_unit("s").asi8, "a": values}),
        "dict": {"a": series, "b": series.set_axis(dates.as_unit("s"))},
        "dict of zones": {"a": series.tz_localize(NEW_YORK), "b": series.tz_localize("Asia/Tokyo")},
        "spelled": {"date": list(dates), "a": list(values)},
        "xarray": xr.DataArray(values, {"time": dates}),
    }


BARE = np.array, list, tuple, pd.Index, jnp.array, pd.array, np.ma.array, xr.DataArray, np.vstack


@pytest.mark.parametrize("layout", layouts(NUMBERS))
@pytest.mark.parametrize("order", [NUMBERS[::-1], np.random.default_rng(0).permutation(60)])
def test_bare_values_are_sorted_with_the_data(layout, order):
    panel = checked(layouts(order)[layout], min_length=5)
    for kind in BARE:
        assert on_rows("t", kind(order), panel).tolist() == NUMBERS.tolist()
        assert read_hazard(kind(order), panel)[0].tolist() == NUMBERS.tolist()
    assert on_rows("t", pd.Series(NUMBERS, DAYS), panel).tolist() == NUMBERS.tolist()


def test_columns_of_the_table_that_holds_the_dates_go_with_its_rows():
    table = pd.DataFrame({"date": DAYS, "a": noise(60), "t": NUMBERS}).sample(frac=1, random_state=0)
    panel = checked(table[["date", "a"]], min_length=5)
    for covariates in table, table[["t"]].sort_index(), table[::-1].reset_index(drop=True):
        assert on_rows("t", named_covariates(covariates, panel)["t"], panel).tolist() == NUMBERS.tolist()
    assert np.flatnonzero(read_hazard({7: 0}, panel)[0] == 0).tolist() == [7]


def test_rows_that_are_merged_or_dropped_take_their_values_with_them():
    dates = DAYS.insert(3, DAYS[40]).insert(0, pd.NaT)
    numbers = np.r_[np.nan, np.insert(NUMBERS, 3, 40)]
    panel = checked(pd.Series(np.sin(numbers), dates), min_length=5)
    assert on_rows("t", numbers, panel).tolist() == NUMBERS.tolist()
    with pytest.raises(InputError, match="different values at 2021-03-01"):
        on_rows("t", np.arange(62), panel)


def test_daily_bars_that_get_their_dates_back_keep_their_covariates():
    zones = {zone: pd.Series(noise(60), DAYS.tz_localize(zone)) for zone in (NEW_YORK, "Asia/Tokyo")}
    panel = checked(pd.concat(zones, axis=1, sort=True)[::-1], min_length=5)
    assert on_rows("t", np.repeat(NUMBERS, 2)[::-1], panel).tolist() == NUMBERS.tolist()


def test_bare_values_are_refused_if_the_series_differ_in_order():
    series = pd.Series(noise(60), DAYS)
    assert on_rows("t", NUMBERS, checked({"a": series[9:], "b": series}, min_length=5))[9] == 9
    with pytest.raises(InputError, match="differ in order"):
        on_rows("t", NUMBERS, checked({"a": series[::-1], "b": series}, min_length=5))


def test_a_date_with_several_readings_gives_them_all_its_weight():
    dates = DAYS.repeat(3)
    assert changed({DAYS[1]: 0, DAYS[2]: 20}, dates) == {3: 0, 4: 0, 5: 0, 6: 20, 7: 20, 8: 20}
    assert changed({1: 0}, pd.Index(NUMBERS.repeat(2))) == {2: 0, 3: 0}
    numbers, panel = np.arange(180), panel_on(dates[::-1])
    for given in numbers[::-1], pd.Series(numbers, dates)[::-1], pd.Series(numbers, dates.as_unit("s")):
        assert read_hazard(given, panel)[0].tolist() == on_rows("t", given, panel).tolist() == [*numbers]


@pytest.mark.parametrize(
    "index",
    [
        DAYS,
        CLOSES,
        CLOSES.tz_localize(NEW_YORK),
        HOURS,
        HOURS.tz_localize("Asia/Tokyo"),
        HOURS + pd.Timedelta("30min"),
        HOURS.to_period("h"),
        pd.date_range("2020-06-01", periods=60, freq="W-FRI"),
        *(pd.date_range("2020-01-01", periods=60, freq=freq) for freq in ("ME", "BME", "MS")),
    ],
    ids=lambda index: str(index[0]),
)
def test_zeros_for_february_forbid_february(index):
    expected = dict.fromkeys(np.flatnonzero((index.year == 2021) & (index.month == 2)), 0)
    for labels in FEBRUARY, FEBRUARY.date, FEBRUARY.astype(str), [pd.Period("2021-02")], ["2021-02"]:
        assert changed(pd.Series(0, labels), index) == expected


@pytest.mark.parametrize("weight", [0, 20])
@pytest.mark.parametrize(
    ("label", "index", "rows"),
    [
        ("2021-01-06", DAYS, [2]),
        ("2021-01-06 14:00", DAYS, [2]),
        ("2021-01-06 14:00", CLOSES, [2]),
        ("2021-01-06", DAYS.tz_localize("Asia/Tokyo"), [2]),
        (pd.Timestamp("2021-01-06", tz=NEW_YORK), DAYS.tz_localize("Asia/Tokyo"), [2]),
        (pd.Timestamp("2021-01-06 20:00", tz=NEW_YORK), DAYS.tz_localize("Asia/Tokyo"), [3]),
        (pd.Timestamp("2021-01-06 20:00", tz=NEW_YORK), DAYS, [2]),
        ("2021-03-15", pd.period_range("2021-01", periods=60, freq="M"), [2]),
        ("2021-04-15", pd.period_range("2021-01", periods=60, freq="2M"), [1]),
        ("2021-01-01 00:20", pd.period_range("2021-01", periods=60, freq="15min"), [1]),
        ("2025-12-31", pd.period_range("2021-01", periods=60, freq="M"), [59]),
        ("2021-02-01", pd.date_range("2021-01", periods=60, freq="ME"), [1]),
        ("2021-04-01", pd.date_range("2021-01", periods=60, freq="QE"), [1]),
        ("2021-06-30", pd.date_range("2021-01", periods=60, freq="QS"), [1]),
        ("2021-10-01", pd.date_range("2021-01", periods=60, freq="YE-JUN"), [1]),
        ("2021-01-04", pd.date_range("2021-01", periods=60, freq="W-FRI"), [1]),
        (pd.Period("2021Q2"), pd.date_range("2021-01", periods=60, freq="ME"), [3, 4, 5]),
        ("2021-01-31", HOURS, range(24, 48)),
        (datetime.date(2021, 1, 31), HOURS, range(24, 48)),
        (HOURS[24], HOURS, [24]),
        ("2021-01-30 02:20", HOURS, [3]),
        (pd.Timestamp("2021-01-30 14:00", tz=NEW_YORK), HOURS.tz_localize("UTC"), [19]),
        (
            pd.Timestamp("2021-03-14", tz=NEW_YORK),
            HOURS.shift(1, "min").tz_localize("UTC"),
            range(1037, 1060),
        ),
        (1903, pd.RangeIndex(1900, 1960), [3]),
    ],
)
def test_a_weight_goes_to_the_rows_that_share_its_time(label, index, rows, weight):
    assert changed({label: weight}, index) == dict.fromkeys(rows, weight)


def test_a_day_with_no_row_can_only_raise_the_next():
    assert changed({"2021-01-09": 20, "2021-01-17": 0, "2021-01-24 14:00": 0}) == {5: 20}


def test_each_label_in_text_has_its_own_length():
    found = changed({"2021-02": 0, "2021-03-01": 2, "2021-03-02 14:00": 3}, HOURS)
    assert np.bincount([*map(int, found.values())]).tolist() == [28 * 24, 0, 24, 1]


def test_zones_are_converted_for_a_table_that_was_read_into_utc(tmp_path):
    local = HOURS[:200].tz_localize(NEW_YORK).rename("time")
    pd.Series(np.exp(noise(200)), local, name="a").to_csv(tmp_path / "a.csv")
    table, numbers = erratic.read_table(tmp_path / "a.csv"), pd.Series(np.arange(200), local)
    for data, row in (table, 14), (erratic.log_returns(table), 13), ({"a": table["a"]}, 14):
        panel = checked(data)
        assert np.flatnonzero(read_hazard({local[14]: 0}, panel)[0] == 0).tolist() == [row]
        assert on_rows("t", numbers, panel)[row] == 14
    assert on_rows("a", table["a"], panel_on(local))[14] == table["a"].iloc[14]
    for hazard in {local[14]: 0}, table[:20]:
        with pytest.raises(InputError, match=r"no zone.*tz_localize"):
            changed(hazard, HOURS)


def test_dates_beyond_the_data_are_left_out_with_a_notice():
    weights, (notice,) = read_hazard({"2021-01-06": 20, "2030-01-01": 20}, panel_on(DAYS))
    assert (weights.sum(), "2030-01-01" in notice.message) == (79, True)


@pytest.mark.parametrize(
    ("hazard", "quoted"),
    [
        ({"2021-01-06": -1}, "-1 at 2021-01-06"),
        ({"2021-01-06": np.nan}, "nan at 2021-01-06"),
        ({"2021-01-06": "high"}, "high at"),
        (np.ma.masked_equal(NUMBERS, 2), "nan at 2021-01-06"),
        (DAYS, "has the weight 2021-01-04"),
        ({"1990-01-01": 2}, "1990-01-01.* matches no row"),
        (pd.Series(np.ones(60)), "matches no row"),
        ({("a", 1): 2}, "matches no row"),
        (np.ones(59), "60 rows"),
        (2.0, "60 rows"),
        ({}, "empty"),
    ],
)
def test_bad_weights_and_labels_are_refused(hazard, quoted):
    with pytest.raises(InputError, match=quoted):
        changed(hazard)


@pytest.mark.parametrize(
    "dates",
    [
        *(DAYS.as_unit(unit) for unit in ("s", "ms", "us", "ns")),
        DAYS.tz_localize("Asia/Tokyo"),
        DAYS.to_period("D"),
        DAYS.date,
        DAYS.to_numpy("M8[D]"),
        DAYS.astype(str),
        pd.Categorical(DAYS),
        DAYS - pd.Timestamp(0),
        (DAYS - pd.Timestamp(0)).to_pytimedelta(),
        pd.array(DAYS, "timestamp[s][pyarrow]"),
    ],
)
def test_dates_and_durations_as_covariates_are_days(dates):
    panel, series = panel_on(DAYS), pd.Series(dates, DAYS)
    for given in dates, list(dates), series:
        assert on_rows("t", given, panel)[[0, 5]].tolist() == [18631, 18638]
    with pytest.raises(InputError, match="no finite number at 2021-01-06"):
        on_rows("t", series.where(NUMBERS != 2), panel)


def test_series_whose_times_differ_only_in_their_unit_share_their_rows():
    for index in DAYS, DAYS - DAYS[0]:
        series = [pd.Series(noise(60), index.as_unit(unit)) for unit in ("s", "ns")]
        assert checked(dict(enumerate(series)), min_length=5).index.tolist() == index.tolist()
        assert checked({"a": series[0][9:], "b": series[1]}, min_length=5).rows("a")[0] == 9
    unix = pd.Series(DAYS.as_unit("s").asi8, DAYS.as_unit("s"))
    spelled = {"timestamp": unix, "a": pd.Series(noise(60), DAYS.as_unit("ns"))}
    assert checked(spelled, min_length=5).names == ["a"]
