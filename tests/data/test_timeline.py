import numpy as np
import pandas as pd
import pytest
from babel import Locale
from babel.dates import get_month_names

from erratic.data.clock import Clock
from erratic.data.timeline import as_dates, row_positions
from erratic.errors import InputError
from tests.data.samples import DAYS, checked, frame

MONTHS = get_month_names(locale="es")
SPELLINGS = {
    "dates": pd.Index(DAYS.date),
    "datetimes": pd.Index(DAYS.to_pydatetime(), dtype=object),
    "periods": DAYS.to_period("D"),
    "iso": DAYS.strftime("%Y-%m-%d"),
    "day first": DAYS.strftime("%d.%m.%Y"),
    "month first": DAYS.strftime("%m/%d/%Y"),
    "year first": DAYS.strftime("%Y/%m/%d"),
    "month names": DAYS.strftime("%b %d, %Y"),
    "short years": DAYS.strftime("%d-%b-%y"),
    "with hours": DAYS.strftime("%d %b %Y at %Hh%M"),
    "weekdays": DAYS.strftime("%A, %B %d, %Y %H:%M"),
    "spanish": pd.Index([f"{day.day} de {MONTHS[day.month]} de {day.year}" for day in DAYS]),
    "korean": pd.Index([f"{day.year}년 {day.month}월 {day.day}일" for day in DAYS]),
    "compact text": DAYS.strftime("%Y%m%d"),
    "compact numbers": DAYS.strftime("%Y%m%d").astype(int),
    "changing offsets": DAYS.tz_localize("Europe/Berlin").astype(str),
    "categories": pd.CategoricalIndex(DAYS),
    "arrow": pd.Index(DAYS, dtype="timestamp[us][pyarrow]"),
    "arrow dates": pd.Index(DAYS.date, dtype="date32[pyarrow]"),
}


@pytest.mark.parametrize("as_column", [False, True])
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_dates_are_recognised_and_sorted(spelling, as_column):
    data = frame(index=SPELLINGS[spelling].rename("date")).iloc[::-1]
    panel = checked(data.reset_index() if as_column else data)
    assert panel.frame.index.tolist() == DAYS.tolist()
    assert panel.span == (DAYS[-1] - DAYS[0]).days
    assert len(panel.notes) == as_column
    np.testing.assert_array_equal(panel.frame, frame())


@pytest.mark.parametrize(
    "index", [pd.RangeIndex(300, 0, -1), pd.Index([f"t{n}" for n in range(300)]), pd.Index([1, 2] * 150)]
)
def test_other_labels_leave_the_rows_as_they_are(index):
    panel = checked(frame(index=index))
    pd.testing.assert_frame_equal(panel.frame, frame(index=index))
    assert panel.span == 300


def test_dates_that_cannot_be_read_for_sure_are_refused():
    months = pd.date_range("2000-01-01", periods=100, freq="MS").strftime("%d/%m/%Y")
    with pytest.raises(InputError, match="day first or month first"):
        checked(frame(index=months))
    with pytest.raises(InputError, match="'Total' in row 300"):
        checked(frame(index=[*SPELLINGS["iso"], "Total"]))
    with pytest.raises(InputError, match="no date in row 300"):
        checked(frame(index=DAYS.insert(300, pd.NaT)))


def test_repeated_dates_merge_unless_they_conflict():
    data = pd.concat([frame(), frame().iloc[[10, 20]]])
    data.iloc[-1, 0] = np.nan
    pd.testing.assert_frame_equal(checked(data).frame, frame(), check_freq=False)
    data.iloc[-1, 1] = 0.5
    with pytest.raises(InputError, match=r"'b' has different values.*duplicate date 2020-01-29"):
        checked(data)
    assert checked(data, on_error="skip").names == ["a"]


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_positions_are_days_whatever_the_unit(unit):
    stamps = pd.DatetimeIndex(["1969-12-31 00:00", "1970-01-02 06:00"]).as_unit(unit)
    assert row_positions(stamps).tolist() == [-1, 1.25]


def test_a_clock_change_moves_neither_daily_nor_hourly_positions():
    np.testing.assert_array_equal(row_positions(DAYS.tz_localize("Europe/Berlin")), row_positions(DAYS))
    hours = pd.date_range("2020-10-24", periods=72, freq="h", tz="Europe/Berlin")
    np.testing.assert_allclose(np.diff(row_positions(hours)), 1 / 24)


@pytest.mark.parametrize(
    "step", ["4W", "5W", "6W", "13W", "30D", "31D", "45D", "365D", "MS", "BME", "QE", "YS"]
)
def test_even_steps_are_even_whether_or_not_they_are_months(step):
    dates, rows = pd.date_range("2000", periods=120, freq=step), np.delete(np.arange(120), 50)
    assert Clock.of(dates, rows).steps.tolist() == rows.tolist()


def test_reading_month_names_leaves_babel_whole_for_the_users_program():
    as_dates(SPELLINGS["spanish"])
    assert Locale("de_AT").territories["FR"] == "Frankreich"
