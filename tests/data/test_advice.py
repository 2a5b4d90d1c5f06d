"""Each message's advice, followed. Where it gives code, that code is run as written."""

import re

import numpy as np
import pandas as pd
import pytest

import erratic
from erratic.data import limits
from erratic.data.returns import log_returns
from erratic.errors import InputError
from tests.data.samples import DAYS, bars, checked, follow, frame, kinds, noise, prices, refusal

CODE = r"(?<=: )(data[.\[]|\{name).*"
FIELDS = pd.concat({"Open": 2 * frame(), "Close": frame(), "Volume": 3 * frame()}, axis=1)
LONG = pd.concat({name: FIELDS.xs(name, axis=1, level=1) for name in "ab"})


def assert_is_the_frame(data):
    panel = checked(data)
    assert panel.names == ["a", "b"]
    assert panel.frame.index.tolist() == DAYS.tolist()
    np.testing.assert_allclose(panel.frame, frame())


LAYOUTS = {
    "field, ticker": FIELDS,
    "ticker, field": FIELDS.swaplevel(axis=1).sort_index(axis=1),
    "lower case": FIELDS.rename(columns=str.lower).swaplevel(axis=1),
    "adjusted": FIELDS.rename(columns={"Close": "Adj Close", "Open": "Close"}).swaplevel(axis=1),
    "a failed download": FIELDS.join(pd.DataFrame({("Adj Close", "c"): np.nan}, DAYS)),
    "a date column": FIELDS.swaplevel(axis=1).reset_index(),
    "rows of ticker, date": LONG,
    "rows of date, ticker": LONG.swaplevel(),
    "a stacked series": LONG["Close"],
    "a dict of frames": {name: LONG.loc[name] for name in "ab"},
    "a dict of frames with Unix times": {
        name: LONG.loc[name].reset_index(drop=True).assign(time=DAYS.as_unit("ms").asi8) for name in "ab"
    },
    "a dict of frames with date columns": {name: LONG.loc[name].reset_index() for name in "ab"},
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_another_layout_is_mended_by_the_code_in_its_error(layout):
    data = LAYOUTS[layout]
    assert_is_the_frame(follow(refusal(data), CODE, data=data))


def test_columns_with_no_known_field_get_one_name_each():
    data = pd.concat({"x": frame(), 2: frame()}, axis=1)
    assert checked(follow(refusal(data), CODE, data=data)).names == ["x a", "x b", "2 a", "2 b"]


def test_three_levels_take_two_steps():
    data = pd.concat({"vendor": FIELDS}, axis=1)
    for _ in range(2):
        data = follow(refusal(data), CODE, data=data)
    np.testing.assert_array_equal(checked(data).frame, frame())


@pytest.mark.parametrize("data", [frame().T, frame().to_numpy().T, frame().to_numpy().T.tolist()])
def test_transposing(data):
    mended = follow(refusal(data), r"data\.T|np\.transpose\(data\)", data=data)
    np.testing.assert_array_equal(checked(mended).frame, frame())


def test_a_wide_array_passes_as_a_frame():
    data = noise(100 * 201).reshape(100, 201)
    assert "pass it as a DataFrame" in refusal(data)
    assert len(checked(pd.DataFrame(data)).names) == 201


def test_text_becomes_numbers():
    column = pd.Series([*map(str, noise()), "n/a"])
    mended = follow(refusal(column), r"pd\.to_numeric\(.*?\)", column=column)
    np.testing.assert_allclose(checked(mended).observations(0), noise())


def test_a_path_is_read(tmp_path):
    frame().to_csv(path := tmp_path / "returns.csv")
    assert_is_the_frame(follow(refusal(path), r"erratic\.read_table")(path))


@pytest.mark.parametrize(("layout", "dayfirst"), [("%d/%m/%Y", True), ("%m/%d/%Y", False)])
def test_ambiguous_dates_are_converted(layout, dayfirst):
    months = pd.date_range("2000", periods=100, freq="MS")
    data = frame(index=months.strftime(layout))
    dates = follow(refusal(data), rf"pd\.to_datetime\(dates, dayfirst={dayfirst}\)", dates=data.index)
    assert checked(data.set_axis(dates)).frame.index.tolist() == months.tolist()


def test_a_zone_is_set():
    series = pd.Series(noise(936), bars())
    zoned = series.tz_localize("America/New_York")
    mended = follow(refusal({"a": zoned, "b": series}), r"series\.tz_localize\(.*?\)", series=series)
    assert len(checked({"a": zoned, "b": mended}).frame) == 936
    assert "tz_localize on each part" in refusal(pd.concat([zoned[:400], series[400:]]))
    assert len(checked(pd.concat([zoned[:400], mended[400:]])).frame) == 936


def with_row(label, value):
    return pd.concat([frame(), pd.DataFrame({"a": [value]}, [label])])


FAULTS = {
    "Drop it": (frame().assign(c=1.0, d=np.nan), lambda d: d.drop(columns=["c", "d"])),
    "Drop the column": (frame().assign(c=True), lambda d: d.drop(columns="c")),
    "Rename them": (frame().set_axis(["a", "a"], axis=1), lambda d: d.set_axis(["a", "b"], axis=1)),
    "as a dict": ([frame()["a"], frame()["b"]], lambda d: {own.name: own for own in d}),
    "Give dates to all": (
        {"a": frame()["a"], "b": noise(seed=1)},
        lambda d: d | {"b": pd.Series(d["b"], DAYS)},
    ),
    "Give it a date or drop the row": (with_row(pd.NaT, 1.0), lambda d: d.iloc[:-1]),
    "Correct it or drop the row": (with_row("Total", 1.0), lambda d: d.iloc[:-1]),
    "Keep one value for each date": (with_row(DAYS[3], 1.0), lambda d: d[~d.index.duplicated()]),
    "Pass it in one DataFrame": (
        {"date": pd.Series(DAYS.as_unit("s").asi8, range(1, 301)), "a": noise(), "b": noise(seed=1)},
        pd.DataFrame,
    ),
}


@pytest.mark.parametrize("advice", FAULTS)
def test_a_fault_is_mended_as_advised(advice):
    data, mend = FAULTS[advice]
    assert advice in refusal(data)
    assert_is_the_frame(mend(data))


@pytest.mark.parametrize("value", [np.inf, 3e20])
def test_a_bad_value_becomes_nan(value):
    data = pd.Series([*noise(), value])
    assert "replace it with NaN" in refusal(data)
    assert kinds(data.replace(value, np.nan)) == []


def test_huge_integers_are_rescaled():
    data = [int(1e6 * value) * 10**400 for value in noise()]
    assert "Rescale" in refusal(data)
    assert len(checked([value // 10**400 for value in data]).frame) == 300


def test_settings_are_changed():
    assert "lower the setting" in refusal(noise(30))
    assert "lower min_length" in checked(noise(30), min_length=30).notices[0].message
    assert kinds(noise(30), min_length=15) == []
    data = frame().assign(c=1.0)
    assert_is_the_frame(checked(data, on_error=re.search(r'on_error="(\w+)"', refusal(data))[1]).frame)


def test_too_many_series_are_transposed():
    data = pd.DataFrame(noise(2 * (limits.MAX_SERIES + 1)).reshape(2, -1), DAYS[:2])
    assert "transpose" in refusal(data)
    assert len(checked(data.T).names) == 2


def test_prices_become_returns():
    levels = prices()
    [notice] = checked(levels).notices
    assert kinds(follow(notice.message, r"erratic\.log_returns\(prices\)", prices=levels)) == []
    levels.iloc[0] = 0
    assert "replace its zeros with NaN" in checked(levels).notices[0].message
    with pytest.raises(InputError, match="replace it with NaN"):
        erratic.log_returns(levels)
    assert kinds(log_returns(levels.replace(0, np.nan))) == []


def test_a_split_a_halt_and_a_gap_are_mended():
    returns = frame()["a"]
    split = returns.mask(DAYS[100] == DAYS, -np.log(2))
    assert kinds(split) == ["split"]
    assert kinds(split.mask(DAYS[100] == DAYS)) == []
    holed = prices().mask(DAYS.isin(DAYS[100:130]))
    assert "halt" in kinds(log_returns(holed.ffill()))
    assert kinds(log_returns(holed)) == ["gap"]
    assert kinds(log_returns(holed.fillna(prices()))) == []


@pytest.mark.parametrize(("end", "offered"), [(250, True), (120, False), (90, False)])
def test_the_common_period_is_offered_only_if_it_can_be_fitted(end, offered):
    data = frame()
    data.iloc[:100, 0] = data.iloc[end:, 1] = np.nan
    [notice] = checked(data).notices
    assert ("common_period=True" in notice.message) == offered
    if offered:
        assert kinds(data, common_period=True) == []
    else:
        assert "Drop" in refusal(data, common_period=True)
        assert kinds(data[["a"]], common_period=True) == []
