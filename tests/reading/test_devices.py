"""What watches, loggers and surveillance systems write besides plain numbers."""

import bz2
import io
import pickle

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import advice, contents, notes
from tests.reading.test_fields import DAYS, HOURS, MINUTES, A, B, C, N, assert_read, text

SECONDS = np.arange(N)


@pytest.mark.parametrize(
    ("top", "row", "seconds"),
    [
        ("Date,x,Time", "{t:%F},{a},01:16:{n:02}", 4560),
        ("Date,Time,x", "{t:%F} 07:01,01:16:{n:02},{a}", 4560),
        ("Date,Duration,x", "{t:%F},1:16:{n:02},{a}", 4560),
        ("Date,Time,x", "{t:%F},25:{n:02},{a}", 1500),
        ("Date,x,Best", "{t:%F},{a},5:{n:02}.5", 300.5),
        ("Date,x,Uptime", "{t:%Y%m%d},{a},125:00:{n:02}", 450_000),
        ("Date,x,Sleep", "{t:%F},{a},7h 5m {n}s", 25_500),
        ("Date,x,Wait", "{t:%F},{a},1 days 00:00:{n:02}", 86_400),
        ("Date,x,Trip", "{t:%F},{a},PT2M{n}S", 120),
        ("Date,x,Time", "{t:%Y%m%d},{a},01:16:{n:02}", 4560),
        ("Date,Talk Time,x", "{t:%F},01:16:{n:02},{a}", 4560),
        ("Date,x,Gap", "{t:%F},{a},-0:00:{n:02}", 0),
    ],
)
def test_durations_are_seconds(read, top, row, seconds):
    frame = read(text(top, DAYS, row))
    assert_read(frame[["x"]], DAYS, x=A)
    assert frame.drop(columns="x").squeeze().tolist() == list(seconds + SECONDS if seconds else -SECONDS)
    assert "as seconds" in notes(frame)


def test_a_winning_time_for_each_year(read):
    frame = read(
        "Year,Winner,Time\n" + "".join(f"{1990 + n},{'AB'[n % 3 > 0]},2:0{n}:30\n" for n in range(6))
    )
    assert contents(frame) == {"Time": {f"{1990 + n}-01-01": 7230 + 60 * n for n in range(6)}}


def test_fourteen_columns_of_one_year_are_no_calendar(read):
    frame = read(text("", MINUTES + pd.Timedelta(days=50), "{t:%Y %j %m %d %H %M} {a} 0 {b} 0 {c} 0 {a} 0"))
    assert frame.iloc[0].tolist() == [A[0], B[0], C[0], A[0]]


def test_durations_may_be_missing_or_lose_their_hours(read, refusal):
    table = "Date,Moving time\n2020-01-14,59:30\n2020-01-15,--\n2020-01-16,1:00:30\n2020-01-17,0\n"
    np.testing.assert_array_equal(read(table).squeeze(), [3570, np.nan, 3630, 0])
    assert "'45' (line 6)" in refusal(table + "2020-01-18,45")


@pytest.mark.parametrize(
    ("heading", "cells", "seconds"),
    [
        ("Time", ["0:24:25", "0:23:59"], [1465, 1439]),
        ("Duration (hh:mm)", ["7:30", "0:45"], [27_000, 2700]),
        ("Sleep", ["1h 30m", "45m"], [5400, 2700]),
    ],
)
def test_a_duration_may_be_the_only_series(read, heading, cells, seconds):
    assert read(f"Date,{heading}\n2020-01-14,{cells[0]}\n2020-01-15,{cells[1]}")[heading].tolist() == seconds


@pytest.mark.parametrize(
    "unit",
    ["'C", " deg C", " m3/s", " W", "W", " MiB", "°C", " ms", " m/s", " µg/m³", " m3", " K", " tons", " kg"],
)
@pytest.mark.parametrize("mark", ".,")
def test_a_number_may_carry_its_unit(read, unit, mark):
    frame = read(text("Date;x;y", DAYS, f"{{t:%F}};{{a}}{unit};{{b}}").replace(".", mark))
    assert_read(frame, DAYS, x=A, y=B)
    assert repr(unit.strip()) in notes(frame)


def test_another_unit_in_the_column_is_refused(refusal):
    assert "'1.2 kW' (line 32)" in refusal(text("Date,x", DAYS, "{t},{a} MiB", foot="1994-03-01,1.2 kW"))


def test_units_with_no_dates(read):
    frame = read(text("used, draw", DAYS, "{n} MiB, {a} W", foot="30 MiB, [N/A]"))
    np.testing.assert_array_equal(frame.T, [np.arange(N + 1), [*A, np.nan]])


def test_tenors_are_no_values(read, refusal):
    table = "date,tenor,x\n" + "".join(f"{t},{y}Y,{y}.5\n" for t in DAYS for y in (2, 10))
    assert list(read(table, **advice(refusal(table))[0])) == ["2Y", "10Y"]


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("status", ["118,118,118"]),
        ("field3", ["118,118,118", "boot", "low battery"]),
        ("log", ["7,12,9", "ok"]),
        ("tags", ["118,119,118"] * 5 + ["boot"]),
        ("notes", ["118,118", "cuff loose", "12"]),
    ],
)
def test_a_list_among_free_text_is_no_number(read, heading, cells):
    rows = [f'{t},{A[n]},"{cells[n % len(cells)] if n > 20 else ""}"' for n, t in enumerate(DAYS)]
    frame = read("\n".join([f"time,x,{heading}", *rows]))
    assert_read(frame, DAYS, x=A)
    assert repr(heading) in notes(frame)


def test_millions_are_no_list(read):
    assert read(text("Date,x", DAYS, '{t},"118,118,1{n:02}"'))["x"].iloc[0] == 118_118_100
    gaps = "1994-03-01,Withheld\n1994-03-02,Suppressed"
    assert (
        read(text("Date,x", DAYS, '{t},"5,118,1{n:02}"', foot=gaps + '\n1994-03-03,"5,000"')).count()["x"]
        == N + 1
    )


def test_devices_that_are_polled_in_turn_are_several_series(read):
    row = "{t:%F %T}.1, 0, {a} W\n{t:%F %T}.2, 1, {b} W"
    frame = read(text("timestamp, index, power.draw [W]", MINUTES, row))
    assert [frame[name].dropna().tolist() for name in "01"] == [list(A), list(B)]


@pytest.mark.parametrize("fill", ["", "-9999", "-999.0"])
@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        ("Minute", "{t.minute}"),
        ("DOY", "{t.day_of_year}"),
        ("TA_F_QC", "0"),
        ("Fill Flag", "1"),
        ("quality", "3"),
    ],
)
def test_parts_of_the_date_and_quality_codes_are_no_series(read, heading, cell, fill):
    lines = text(f"time,x,{heading}", MINUTES, "{t},{a}," + cell).splitlines()
    lines[3:9] = [line.rpartition(",")[0] + "," + fill for line in lines[3:9]]
    frame = read("\n".join(lines))
    assert_read(frame, MINUTES, x=A)
    assert repr(heading) in notes(frame)


@pytest.mark.parametrize(
    ("top", "row", "names"),
    [
        ("row,Date,x", "{n},{t},{a}", ["row"]),
        ("Date,ticker,name,close,remark", "{t},A,Acme,{a},fine", ["name", "remark"]),
        ("Date,Start,End,x", "{t:%F},09:00,17:{n:02},{a}", ["End"]),
        ("Date,x,field2,latitude", "{t},{a},,", ["field2", "latitude"]),
        ("Date,x,Wake time", "{t:%F},{a},06:{n:02}", ["Wake time"]),
        ("Date,Description,x", "{t},5000m row,{a}", ["Description"]),
        ("Date,hr,mn,x", "{t:%F} 09:{n:02},9,{n},{a}", ["hr", "mn"]),
        ("Time,x", "10:{n:02}:00,{a}", ["Time"]),
        ("Date,Year,Month,x", "{t},{t.year},{t.month},{a}", ["Year", "Month"]),
    ],
)
def test_no_column_is_left_out_without_a_note(read, top, row, names):
    frame = read(text(top, DAYS, row))
    assert frame.squeeze().tolist() == list(A)
    assert all(repr(name) in notes(frame) for name in names)


@pytest.mark.parametrize(
    "top", ["", " Elmford\n  41.25 101.40 1210 m version 1", "Logger 7\nSerial, 1234", "Lat: 41.2"]
)
@pytest.mark.parametrize(
    "row",
    [
        "{t:%Y-%m-%d %H:%M}, {a}, {b}, {c}",
        "{t.value}, {a}, {b}, {c}",
        "{t:%Y, %m, %d, %H, %M}, {a}, {b}, {c}",
        " {t:%Y %j %m %d %H %M} {a:7} 0 {b:7} 0 {c:7} 0",
    ],
)
def test_a_table_with_no_header_may_follow_a_preamble(read, top, row):
    frame = read(text(top, MINUTES, row))
    assert_read(frame.set_axis([*"xyz"], axis=1), MINUTES, x=A, y=B, z=C)
    assert ("above the data" in notes(frame)) == bool(top)


@pytest.mark.parametrize("top", ["", "x, y", '"x, raw", "y"'])
@pytest.mark.parametrize("row", ["{a}, {b}", "{a},  {b}", "{n}, {b}"])
def test_a_comma_and_a_space_are_one_separator(read, top, row):
    assert read(text(top, DAYS, row)).iloc[:, -1].tolist() == list(B)


def numbered_weeks(top, year, last):
    weeks = [(year, week) for week in range(last - 9, last + 1)] + [(year + 1, 1), (year + 1, 2)]
    return "\n".join([top, *(f"{y},{week},{week}.5" for y, week in weeks)])


@pytest.mark.parametrize(
    ("top", "year", "last", "end"),
    [
        ("YEAR,WEEK,x", 2014, 53, "2015-01-11"),
        ("ISO_YEAR,ISO_WEEK,x", 2020, 53, "2021-01-11"),
        ("ano,semana_epi,x", 2020, 53, "2021-01-10"),
        ("YEAR,WEEK,x", 2015, 53, "2016-01-11"),
        ("Current MMWR Year,MMWR Week,x", 2020, 53, "2021-01-10"),
    ],
)
def test_a_week_53_or_a_heading_tells_the_calendar(read, top, year, last, end):
    assert list(read(numbered_weeks(top, year, last)).index) == list(
        pd.date_range(end=end, periods=12, freq="7D")
    )


@pytest.mark.parametrize(
    ("heading", "cells", "last"),
    [
        ("epiweek", ["202053", "202101"], "2021-01-03"),
        ("week", ["2014-53", "2015-01"], "2015-01-04"),
        ("epi_week", ["2014-W53", "2015-W01"], "2015-01-04"),
        ("period", ["2020-W53", "2021-W01"], "2021-01-04"),
    ],
)
def test_a_year_and_its_week_in_one_cell(read, heading, cells, last):
    frame = read(f"{heading},x\n{cells[0]},1.5\n{cells[1]},2.5")
    assert list(frame.index) == list(pd.date_range(end=last, periods=2, freq="7D"))


def test_weeks_that_fit_both_calendars_are_asked_about(read, refusal):
    table = numbered_weeks("Year,Week,x", 2020, 53)
    ends = [read(table, **options).index[-1] for options in advice(refusal(table))]
    assert ends == [pd.Timestamp("2021-01-11"), pd.Timestamp("2021-01-10")]
    assert "'2021 53' (line 11)" in refusal(numbered_weeks("Year,Week,x", 2021, 53), date_format="mmwr_weeks")


def test_the_weeks_of_strftime(read):
    sundays = pd.date_range("2017-11-05", periods=N, freq="7D")
    assert_read(read(text("y,w,x", sundays, "{t:%Y,%U},{a}"), date="y,w", date_format="%Y %U"), sundays, x=A)


def test_a_year_its_days_and_their_hours(read):
    assert_read(read(text("YEAR,DOY,Hour,x", HOURS, "{t:%Y,%j,%H},{a}")), HOURS, x=A)


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, file: frame.to_stata(file, write_index=False),
        lambda frame, file: frame.to_stata(file, write_index=False, version=118),
        lambda frame, file: frame.to_feather(file),
        lambda frame, file: frame.to_json(file, orient="records", lines=True, date_format="iso"),
    ],
)
def test_formats_that_pandas_reads(read, refusal, save):
    save(pd.DataFrame({"date": HOURS, "x": A, "y": B, "remark": "fine"}), file := io.BytesIO())
    assert_read(read(file.getvalue()), HOURS, x=A, y=B)
    assert "cannot be read as" in refusal(file.getvalue()[:-700])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (pickle.dumps([1.5]), "a pickle"),
        (bz2.compress(b"x\n1.5"), "bzip2"),
        (b"\x89HDF\r\n\x1a\n\0", "HDF5"),
        (b"$FL2@(#) SPSS DATA FILE\0", "SPSS"),
        (b'[{"x": 1.5},\n{"x": 2.5}]', "JSON"),
        (b"\xd0\xcf\x11\xe0" + "WordDocument".encode("utf-16-le"), "Word"),
        (b"RIFF\x24\0\0\0WAVEfmt ", "sound"),
        (b"\x07\x01\x02\x03", "not text"),
    ],
)
def test_another_format_is_named_and_not_called_damaged(refusal, content, name):
    assert name in (message := refusal(content))
    assert "damaged" not in message


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Date,x,y\n2022-03-14,1.5,2", {"x": {"2022-03-14": 1.5}, "y": {"2022-03-14": 2}}),
        ("time,x\n2022-03-14 09:00,7", {"x": {"2022-03-14 09:00:00": 7}}),
        (
            "time,x\n2022-03-14 23:00,7\n2022-03-15 00:00,8",
            {"x": {"2022-03-14 23:00:00": 7, "2022-03-15": 8}},
        ),
        ("timestamp,x\n1647248400,7", {"x": {"2022-03-14 09:00:00": 7}}),
        ("Date;x\n14.03.2022;1,5", {"x": {"2022-03-14": 1.5}}),
        ("date,shop,x\n2022-03-14,a,5\n2022-03-14,b,6", {"a": {"2022-03-14": 5}, "b": {"2022-03-14": 6}}),
        ('{"date": "2022-03-14", "x": 1.5}\n', {"x": {"2022-03-14": 1.5}}),
        ("x\n5", {"x": {"0": 5}}),
    ],
)
def test_a_file_of_the_newest_rows(read, table, expected):
    assert contents(read(table)) == expected


@pytest.mark.parametrize(
    ("top", "row"),
    [
        ("YEAR,DOY,Hour,x", "{t:%Y,%j,%H},{a}"),
        ("Year,Month,Day,Hour,x", "{t:%Y,%m,%d,%H},{a}"),
        ("Date,Time,x", "{t:%d/%m/%Y,%H:%M},{a}"),
    ],
)
def test_what_a_file_settled_reads_one_more_row(read, top, row):
    settled = read(text(top, HOURS, row)).attrs["settled"]
    later = f"{top}\n" + row.format(t=pd.Timestamp("1995-01-05 07:00"), a=1.5)
    assert contents(read(later, **settled)) == {"x": {"1995-01-05 07:00:00": 1.5}}


@pytest.mark.parametrize(
    ("usual", "other", "value"),
    [("MiB", "1.5 GiB", 1536), ("ms", "1.5 s", 1500), ("mA", "1.5 A", 1500), ("kB", "0B", 0)],
)
def test_multiples_of_a_unit_are_converted(read, usual, other, value):
    frame = read(text("Date,x", DAYS, "{t},{a} " + usual, foot=f"1994-03-01,{other}"))
    np.testing.assert_allclose(frame.iloc[:, 0], [*A, value])
    assert ", and 1 " in notes(frame)


@pytest.mark.parametrize(
    ("top", "row", "count"),
    [
        ("Date,x,HR", "{t:%F},{a},{k}", 2),
        ("Date,x,Day,Min", "{t:%F},{a},{k},{k}", 3),
        ("Date,Time,x", "{t:%F},{k},{a}", 2),
        ("Date,Hour,Min,Max", "{t:%F},{t:%H},{k},{a}", 2),
        ("Date,x,HR,Day", "{t},{a},{t:%H},{t:%d}", 1),
        ("Date,HR,x", "{t:%F},1{k},{a}", 2),
        ("Date,x,HR", "{t:%F},{a},1{rising:02}", 2),
        ("Year,Month,Day,Hour,Min,Max", "{t:%Y,%m,%d,%H,%M},{a}", 1),
        ("Date,x,ip,version", "{t},{a},192.0.2.{k},1.4.{n}", 1),
        ("Date,x,y,Serial\n1993-12-31,1.5,2.5,0123", "{t},{a},{k}", 2),
        ("Date,x,Watched\nTotal,90,0:03:10", "{t:%F},{a},0:03:{k}", 2),
    ],
)
def test_a_column_is_judged_by_its_values_as_well_as_its_heading(read, top, row, count):
    measured, times = np.random.default_rng(0).integers(25, 60, N), HOURS if "%H" in row else DAYS
    frame = read(
        "\n".join(
            [top, *(row.format(t=times[n], a=A[n], k=measured[n], n=n, rising=n * n // 30) for n in range(N))]
        )
    )
    assert frame.shape[1] == count and [*frame.index[-N:]] == [*times]


def test_a_clock_with_no_heading_is_joined_to_its_date(read):
    frame = read(text("", HOURS, "{t:%Y%m%d %H%M} {a} {b}"))
    assert [*frame.index] == [*HOURS] and np.allclose(frame, np.c_[A, B])
    codes = read(text("", DAYS, "{t:%F},0700,{a}\n{t:%F},1810,{b}"))
    assert [*codes.index] == [*DAYS] and np.allclose(codes, np.c_[A, B])


def test_a_heading_that_was_merged_over_several_columns_names_each(read):
    frame = read(text("Date,North,,South\n,Sales,Cost,Sales", DAYS, "{t},{a},{b},{c}"))
    assert [*frame] == ["North Sales", "North Cost", "South Sales"]


def test_a_loggers_settings_name_no_series(read):
    frame = read(text("Device,TH-200\nSerial,20411\nInterval,3600", HOURS, "{t},{a}"))
    assert [*frame] == ["prices"] and len(frame) == N


def test_a_pace_and_hours_are_seconds(read):
    frame = read(text("Date,x,Pace,Total Hours", DAYS, "{t:%F},{a},5:{n:02} /km,8:{n:02}"))
    np.testing.assert_allclose(frame.iloc[:, 1:], np.c_[300 + SECONDS, 60 * (480 + SECONDS)])


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["1.25 C", "2.50 D"], [1.25, -2.5]),
        (["1.25 C", "-2.50 D"], [1.25, -2.5]),
        (["1.2", "2.5 DR"], [1.2, -2.5]),
        (["1.2 C", "2.5 D"], [1.2, 2.5]),
    ],
)
def test_debits_are_negative_and_grades_are_not(read, cells, values):
    frame = read("\n".join(["Date,x", *(f"{day},{cells[n % 2]}" for n, day in enumerate(DAYS))]))
    assert frame.iloc[:2, 0].tolist() == values


def test_hours_elsewhere_in_a_heading_are_no_unit(read):
    frame = read(text("Date,x,Wait after hours", DAYS, "{t:%F},{a},44:{n:02}"))
    np.testing.assert_allclose(frame.iloc[:, 1], 2640 + SECONDS)
