"""Invented exports of monitoring, climate, energy, health and statistics offices, read with no options."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from erratic.reading import read_table
from tests.reading.tables import notes

FIELDS = Path(__file__).parent / "fields"
EXPECTED = json.loads((FIELDS / "expected.json").read_text())
NAMES = {
    "campbell_toa5.dat": ["Batt_Min", "Air_Avg", "Rad_Tot"],
    "giss_zonal_two_line_header.txt": ["Glob", "NHem", "SHem", "24N -90N"],
    "influx_annotated_tags.csv": ["damp cellar", "heat cellar", "damp loft", "heat loft"],
    "metoffice_station.txt": ["tmax", "tmin", "af", "rain", "sun"],
    "noaa_gml_comment_header.txt": ["monthly average", "de-season alized"],
}


@pytest.mark.parametrize("name", EXPECTED)
def test_whole_files(name):
    frame, expected = read_table(FIELDS / name), EXPECTED[name]
    assert list(frame.shape) == expected["shape"]
    assert list(frame.index[[0, -1]]) == [pd.Timestamp(expected[end]) for end in ("first", "last")]
    assert frame.sum().sum() == pytest.approx(expected["sum"], abs=1e-6)
    assert list(frame)[: len(NAMES.get(name, []))] == NAMES.get(name, [])
    assert notes(frame) or name.endswith(".dta")


N = 30
A, B, C, D = np.random.default_rng(0).uniform(10, 40, (4, N)).round(1)
HOURS, DAYS, MONTHS, YEARS = (pd.date_range("1994-01-13", periods=N, freq=f) for f in ("h", "D", "MS", "YS"))
MINUTES = pd.date_range("2024-05-11", periods=N, freq="10min")


def text(top, times, row, foot=""):
    """In the format `row`, `t` is the time, `u` the next, `n` the row's number and a to d the values."""
    ends = times.shift(1)
    rows = zip(times, ends, A, B, C, D, strict=True)
    body = [
        row.format(t=t, u=u, n=n, a=a, b=b, c=c, d=d, m=-b, year=t.year + (t.day_of_year + 14) / 366)
        for n, (t, u, a, b, c, d) in enumerate(rows)
    ]
    return "\n".join(filter(None, [top, *body, foot])) + "\n"


def assert_read(frame, times, **series):
    assert list(frame.index) == list(times)
    assert list(frame) == list(series)
    np.testing.assert_array_equal(frame.to_numpy().T, list(series.values()))


@pytest.mark.parametrize(
    ("top", "times", "row"),
    [
        # Compact stamps
        ("stamp,x,y", HOURS, "{t:%Y%m%d%H},{a},{b}"),
        ("", HOURS, "{t:%Y%m%d%H},{a},{b}"),
        (
            "shift,x,y",
            pd.date_range("2024-05-11 06:00", periods=N, freq="8h"),
            "{t:%F %H:%M}-{u:%H:%M},{a},{b}",
        ),
        ("when,x,y", MINUTES, "{t:%y%m%d%H%M},{a},{b}"),
        ("time,x,y", MINUTES, "{t:%y%m%d%H%M%S},{a},{b}"),
        ("time,x,y", MINUTES, "{t:%Y%m%d:%H%M},{a},{b}"),
        ("time,x,y", MONTHS, "{t:%Y%m%d%H},{a},{b}"),
        ("STATIONS_ID;MESS_DATUM;QN_9;x;y;eor", HOURS, "   44;{t:%Y%m%d%H};    3;  {a};  {b};eor"),
        # Intervals, and the date over again
        ("MTU,x,y", HOURS, "{t:%d.%m.%Y %H:%M} - {u:%d.%m.%Y %H:%M} (CET/CEST),{a},{b}"),
        ("period,x,y", HOURS, "{t:%Y-%m-%dT%H:%MZ}/{u:%Y-%m-%dT%H:%MZ},{a},{b}"),
        ("period,x,y", HOURS, "{t:%Y-%m-%dT%H:%M}/PT1H,{a},{b}"),
        ("period,x,y", HOURS, "{t:%Y-%m-%d %H:%M}-{u:%H:%M},{a},{b}"),
        ("period,x,y", HOURS, "{t:%Y-%m-%d %H:%M} – {u:%H:%M},{a},{b}"),
        ("Day,Hours,x,y", HOURS, "{t:%Y-%m-%d},{t:%H:%M}-{u:%H:%M},{a},{b}"),
        ("Day,Hours,x,y", HOURS, "{t:%Y-%m-%d},{t:%H} - {u:%H},{a},{b}"),
        ("Span,x,y", DAYS, "{t:%d %b %Y} to {u:%d %b %Y},{a},{b}"),
        ("Span,x,y", DAYS, "{t:%m/%d/%Y}-{u:%m/%d/%Y},{a},{b}"),
        ("Season,x,y", YEARS, "{t:%Y}/{u:%y},{a},{b}"),
        ("Year,x,y", YEARS, "{t:%Y}-{u:%Y},{a},{b}"),
        ("Datum von;Datum bis;x;y", MINUTES, "{t:%Y-%m-%d %H:%M};{u:%Y-%m-%d %H:%M};{a};{b}"),
        ("Datum;Anfang;Ende;x;y", HOURS, "{t:%Y-%m-%d};{t:%H:%M};{u:%H:%M};{a};{b}"),
        ("TIMESTAMP_START,TIMESTAMP_END,x,y", MINUTES, "{t:%Y%m%d%H%M},{u:%Y%m%d%H%M},{a},{b}"),
        ("# Gas\nyear,month,decimal,x,y", MONTHS, "{t.year},{t.month},{year:.4f},{a},{b}"),
        ("", MONTHS, "{t.year};{t:%m};{year:.3f}; {a}; {b}"),
        ("", DAYS, "  {t.year} {t.month:3} {t.day:3}  {year:.4f} {a:8} {b:8}"),
        ("date,year,doy,hour,x,y", HOURS, "{t},{t.year},{t.day_of_year},{t.hour},{a},{b}"),
        ("-BEGIN-\nInvented\n-END-\nYEAR,MO,DY,HR,x,y", HOURS, "{t.year},{t.month},{t.day},{t.hour},{a},{b}"),
        # Several header lines
        ("#YY  MM DD hh mm    x    y\n#yr  mo dy hr mn  m/s  m/s", MINUTES, "{t:%Y %m %d %H %M} {a} {b}"),
        ("Year, Month, Day, x, y\nYYYY, MM, DD, 10^6 sq km, 10^6 sq km", DAYS, "{t:%Y, %m, %d}, {a}, {b}"),
        ("time,x,y\nUTC,degree_C,m s-1", HOURS, "{t},{a},{b}"),
        ("Timestamp,x,y\n,furlongs,fortnights\n,Mean,Total", HOURS, "{t},{a},{b}"),
        ("stamp,x,y\n,kW,m/s", HOURS, "{t},{a},{b}"),
        ("Date,x,y\nUnit,mg/L,NTU\nMethod,A12,B7", DAYS, "{t:%F},{a},{b}"),
        ("Date,x,y\n# as measured, in metres, at noon", DAYS, "{t:%F},{a},{b}"),
        (
            "# gauge\nsite_no\tdatetime\ttz_cd\tx\tx_cd\ty\n15s\t20d\t6s\t14n\t10s\t14n",
            HOURS,
            "0164\t{t}\tEST\t{a}\tP\t{b}",
        ),
        ("% Invented\n%\n% Year, Month,      x,      y", MONTHS, "  {t.year}    {t.month:2}  {a:8} {b:7}"),
        ("Period,Monthly,\nMonth,x,y", MONTHS, "{t:%F},{a},{b}"),
        ("Year,Month,x,y\nYYYY,MM,km2,m3", MONTHS, "{t:%Y,%m},{a},{b}"),
        ("datetime\tx\ty\t\n20d\t14n\t14n\t", DAYS, "{t}\t{a}\t{b}\t"),
        ("Date + hour,x,y\n,5824,77,Grand total", HOURS, "{t:%Y%m%d%H},{a},{b}"),
        ("# Yr  Mn Dy  decimal     x     y", DAYS, "{t:%Y  %m %d} {year:.3f}  {a}  {b}"),
        # Counters, ids and empty columns
        ('"Plot Title: pond"\n"#","Date Time","x","y"', HOURS, "{n},{t:%Y-%m-%d %I:%M:%S %p},{a},{b}"),
        ("TIMESTAMP,RecNo,x,y", HOURS, "{t},10{n:02},{a},{b}"),
        ("time,Messung,x,y", HOURS, "{t},10{n:02},{a},{b}"),
        (
            "STATION,LATITUDE,LONGITUDE,ELEVATION,DATE,x,x_ATTRIBUTES,y",
            DAYS,
            "7250,40.7,-73.9,42.7,{t},{a},,{b}",
        ),
        ("date,SensorID,x,y,Footnotes,", DAYS, "{t},17,{a},{b},,"),
        ("# Daily\n STAID, SOUID,    DATE,   x, Q_X, y", DAYS, "   162,100522,{t:%Y%m%d}, {a},    0, {b}"),
        ("# Hourly\n# STN,YYYYMMDD,   HH,    x,    y\n", HOURS, "  260,{t:%Y%m%d},   {t.hour:2}, {a}, {b}"),
        ("itemid,clock,x,y", HOURS, "7,{t.value},{a},{b}"),
        ("agency,site_no,kind_cd,ts_id,year_nu,month_nu,x,y", MONTHS, "G,016,006,68,{t:%Y,%m},{a},{b}"),
        ("Date,x,y,Attached,End Of File", DAYS, "{t},{a},{b},Logged,"),
        # Flags
        ("Month,x,y", MONTHS, "{t:%Y %b},{a} d,{b}* p"),
        ("Month,x,y", MONTHS, "{t:%Y-%m} p,{a},{b}"),
        ("Date,x,y", DAYS, "{t},{a}*,{b} (p)"),
        ("Date,x,y", DAYS, "{t},{a}E,{b}[r]"),
        ("Date,x,y", DAYS, "{t},r {a},{b} e"),
        ("Year,x,y", YEARS, "{t.year}*,{a},{b}"),
    ],
)
def test_two_series(read, top, times, row):
    frame = read(text(top, times, row))
    assert_read(frame if top else frame.set_axis(["x", "y"], axis=1), times, x=A, y=B)


def test_unix_times_that_could_be_hours_stay_unix_times(read):
    times = pd.to_datetime(1_801_010_100 + 600 * np.arange(N), unit="s")
    rows = [f"{time.value // 10**9},{a}" for time, a in zip(times, A, strict=True)]
    assert_read(read("\n".join(["time,x", *rows])), times, x=A)


def test_hour_24_is_the_next_midnight(read):
    rows = [f"{t - pd.Timedelta('1h'):%Y%m%d}{t.hour or 24:02},{a}" for t, a in zip(HOURS, A, strict=True)]
    assert_read(read("\n".join(["time,x", *rows])), HOURS, x=A)


@pytest.mark.parametrize("step", ["h", "15min"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize(("zone", "day"), [("Europe/Berlin", "2022-10-29"), ("America/Denver", "2022-11-05")])
def test_both_passes_of_a_repeated_hour_are_kept_in_order(read, zone, day, step, order):
    times = pd.date_range(day, periods=200, freq=step, tz=zone)
    rows = [f"{t:%Y-%m-%d %H:%M},{t:%Z},{n}.5" for n, t in enumerate(times)][::order]
    frame = read("\n".join(["time,tz_cd,x", *rows]))
    assert frame.to_dict("list") == {"x": list(np.arange(200) + 0.5)}
    assert list(frame.index.floor("h")) == list(times.tz_localize(None).floor("h"))
    assert "clocks go back" in notes(frame)


def test_an_hour_that_no_clock_repeats_is_a_fault(refusal):
    assert "duplicate dates" in refusal(text("time,x", HOURS, "{t},{a}", foot=f"{HOURS[2]},1.5"))


def stacked(top, row, keys, times=DAYS):
    parts = [
        text("", times, row.replace("KEY", key).replace("{a}", f"{{{v}}}"))
        for key, v in zip(keys, "abcd", strict=True)
    ]
    return top + "\n" + "".join(parts)


@pytest.mark.parametrize(
    ("top", "row", "keys", "names"),
    [
        ("time,host,metric,reading", "{t},KEY,{a}", "a,cpu|a,mem|b,cpu|b,mem", "a cpu|a mem|b cpu|b mem"),
        (
            "date,county,state,fips,cases",
            "{t},KEY,{a}",
            "Ash,N,101|Elm,N,102|Ash,S,201|Oak,S,202",
            "Ash N|Elm N|Ash S|Oak S",
        ),
        (
            "Province,Country,Lat,Long,Date,n",
            "KEY,{t},{a}",
            ",A,1.5,2|,B,3.5,4|Isle,B,5.5,6|,C,7.5,8",
            "A|B|Isle B|C",
        ),
        ("Date,Sex,Age,deaths", "{t},KEY,{a}", "F,0-14|F,85+|M,0-14|M,85+", "F 0-14|F 85+|M 0-14|M 85+"),
        ("code,measure,date,value", "KEY,{t},{a}", "A,in|A,out|B,in|B,out", "A in|A out|B in|B out"),
        ("site_no,date,flow", "KEY,{t},{a}", "1|2|3|4", "1|2|3|4"),
        ("station_id,gas,date,ppb", "KEY,{t},{a}", "7,NO2|7,O3|9,NO2|9,O3", "7 NO2|7 O3|9 NO2|9 O3"),
        (
            "REF_DATE,GEO,DGUID,Goods,UOM,UOM_ID,VECTOR,COORDINATE,VALUE,STATUS,DECIMALS",
            "{t},KEY,{a},,1",
            "N,g1,Oil,t,8,v1,1.1|N,g1,Gas,t,8,v2,1.2|S,g2,Oil,t,8,v3,2.1|S,g2,Gas,t,8,v4,2.2",
            "v1|v2|v3|v4",
        ),
        (
            "freq,unit,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "D,KEY,{t},{a},",
            "PC,F,AT|PC,M,AT|PC,F,BE|NR,F,AT",
            "PC F AT|PC M AT|PC F BE|NR F AT",
        ),
    ],
)
def test_series_named_by_several_columns(read, top, row, keys, names):
    frame = read(stacked(top, row, keys.split("|")))
    assert_read(frame, DAYS, **dict(zip(names.split("|"), (A, B, C, D), strict=True)))


@pytest.mark.parametrize(("label", "value"), [("site", "flow"), ("pump", "value")])
def test_series_that_share_no_date_are_not_spliced(read, label, value):
    rows = [f"{t},{'north' if n < 10 else 'south'},{A[n]}" for n, t in enumerate(DAYS)]
    assert read("\n".join([f"date,{label},{value}", *rows])).count().to_dict() == {"north": 10, "south": 20}


@pytest.mark.parametrize(
    ("top", "early", "late"),
    [
        ("date,region,status,value", "final", "provisional"),
        ("date,region,grade,value", "A", "P"),
        ("date,region,kind,value", "Final", "Provisional"),
        ("date,firm,rating,close", "AAA", "BBB"),
        ("date,ticker,name,value", "Old", "New"),
    ],
)
def test_a_label_that_only_describes_a_series_does_not_part_it(read, top, early, late):
    rows = [f"{t},{key},{early if n < 10 else late},{A[n]}" for key in "xy" for n, t in enumerate(DAYS)]
    assert_read(read("\n".join([top, *rows])), DAYS, x=A, y=A)


def test_tables_that_repeat_their_annotations(read):
    top = (
        "#group,false,false,true\n#datatype,dateTime:RFC3339,double,string\n#default,,,\n,_time,_value,_field"
    )
    parts = [text(top, HOURS, f",{{t}},{{{value}}},{name}") for value, name in ("ax", "by")]
    assert_read(read("\n".join(parts)), HOURS, x=A, y=B)


def test_years_across_with_flags_and_decimal_commas(read):
    rows = ["sex;geo;2019;2020;2021 (p)", "F;AT;1,5 b;: c;2,5", "M;AT;3,5 e;4,5 e;5,5 ep", "F;BE;:;6,5;7,5*"]
    series = {"F AT": [1.5, np.nan, 2.5], "M AT": [3.5, 4.5, 5.5], "F BE": [np.nan, 6.5, 7.5]}
    assert_read(read("\n".join(rows)), pd.date_range("2019", periods=3, freq="YS"), **series)


def with_cells(cell, values=A, rows=(0, 7, 8), top="Logger 7\nDate,x,y"):
    cells = [cell if n in rows else value for n, value in enumerate(values)]
    return "\n".join([top, *(f"{t},{x},{y}" for t, x, y in zip(DAYS, cells, B, strict=True))])


@pytest.mark.parametrize(
    "cell",
    [
        *("<0.5", "> 100", "<LOD", "Ice", "n/e", "MM", "[x]", "(D)", "Suppressed", "No Data", "Maintenance"),
        *(
            "-7999",
            "7999",
            "-6999",
            "-9.99",
            "-9.990",
            "-0.99",
            "-1",
            "-99",
            "99.0",
            "999.9",
            "9999",
            "-32768",
        ),
        *("65535", "1e20", "9.96921e36", "-999.25", "-9999.9"),
    ],
)
def test_gaps_are_noted(read, cell):
    frame = read(with_cells(cell))
    assert_read(frame, DAYS, x=np.where(np.isin(np.arange(N), (0, 7, 8)), np.nan, A), y=B)
    assert "as missing" in notes(frame)
    assert "3 cells" in notes(frame)


@pytest.mark.parametrize(
    ("cell", "values", "rows"),
    [
        (-1, np.arange(N) % 7, (0, 7, 8)),
        (-1, np.ones(N), (0, 7, 8)),
        (-9.99, (A - 25) / 2, (0, 7, 8)),
        (-9.99, (A - 25) / 20, (7,)),
        (-0.99, (A - 25) / 1000, (7,)),
        (99, A / 10, (7,)),
        (99.99, 2 * A, (0, 7, 8)),
        (99.99, np.tile([0, 99.9], N // 2), (0, 7, 8)),
        (99, np.zeros(N), (0, 7, 8)),
        (999, 10 * A, (7,)),
        (-999, 100 * (A - 15), (0, 7, 8)),
        (1e6, 100 * A, (0, 7, 8)),
    ],
)
def test_values_that_look_like_codes_are_kept(read, cell, values, rows):
    assert read(with_cells(cell, values, rows))["x"].iloc[list(rows)].tolist() == [cell] * len(rows)


def test_each_series_of_a_long_table_is_judged_by_its_own_range(read):
    rows = [
        f"{t},{key},{-99.9 if n == 3 else size * (A[n] - 20)}"
        for key, size in (("x", 1), ("y", 100))
        for n, t in enumerate(DAYS)
    ]
    assert read("\n".join(["date,name,value", *rows])).count().to_dict() == {"x": N - 1, "y": N}


@pytest.mark.parametrize(
    ("top", "row", "series"),
    [
        ("Date          x    y", "{t:%Y-%m-%d} {a}{m}", {"x": A, "y": -B}),
        ("Date              x     y", "{t:%b %d, %Y} {a:6}{m:6}\n", {"x": A, "y": -B}),
        (
            "Weekly means\n\n             North        South\n Week       SST SSTA     SST SSTA",
            " {t:%d%b%Y} {a}{m}    {c} {d}",
            {"North SST": A, "North SSTA": -B, "South SST": C, "South SSTA": D},
        ),
        (
            "              Wind    Air\nDate         speed   temp\n               m/s   degC",
            "{t:%Y-%m-%d}    {a}   {b}",
            {"Wind speed": A, "Air temp": B},
        ),
    ],
)
def test_fixed_widths(read, top, row, series):
    assert_read(read(text(top, DAYS, row)), DAYS, **series)


def test_fixed_cells_may_fill_their_width_or_be_blank(read):
    x, y, z = A.copy(), B.copy(), C.copy()
    y[[3, 9]], z[5], x[[0, 4]], y[6], z[[7, N - 1]] = 12345.6, -1234.5, np.nan, np.nan, np.nan
    rows = [
        f"{t.year}{a:7}{b:7}{c:7}".replace("nan", "   ").rstrip()
        for t, a, b, c in zip(YEARS, x, y, z, strict=True)
    ]
    assert_read(read("\n".join(["Year      x      y      z", *rows, ""])), YEARS, x=x, y=y, z=z)


def test_a_calendar_whose_fill_codes_touch(read):
    values = np.resize(A, (4, 12))
    values[3, 5:] = -999.9
    rows = [f" {1990 + n}" + "".join(f"{value:6}" for value in year) for n, year in enumerate(values)]
    top = " YEAR" + "".join(f"{month:%b}".rjust(6) for month in MONTHS[11:23])
    assert read("\n".join([top, *rows]))["prices"].dropna().tolist() == values.ravel()[:41].tolist()


def test_fixed_names_may_hold_spaces(read):
    parts = [
        text("", DAYS, f"{name:12}{{t:%Y-%m-%d}} {{{v}:7}}")
        for name, v in (("North Sea", "a"), ("Baltic", "b"))
    ]
    assert_read(
        read("Area        Date         Level\n" + "".join(parts)), DAYS, **{"North Sea": A, "Baltic": B}
    )


@pytest.mark.parametrize("last", ["1994-02-12    12", "1994-02-12  1 2 3 4 5 6 7 8"])
def test_a_damaged_row_of_fixed_widths_is_refused(refusal, last):
    assert "line 33" in refusal(
        text("               Air    Sea\nDate          temp   temp", DAYS, "{t:%Y-%m-%d}    {a}   {b}") + last
    )


def test_cells_that_always_touch_end_where_their_headings_do(read):
    frame = read(text("Date          x     y", DAYS, "{t:%Y-%m-%d} {a}10{b}"))
    assert_read(frame, DAYS, x=A, y=(1000 + B).round(1))


@pytest.mark.parametrize("month", ["Apr", "sep", "dec", "dez"])
def test_a_month_is_no_flag(read, month):
    assert read(f"when,x\n2001 {month},1.5\n2002 {month},2.5").index.month.min() > 1


def test_names_that_are_units_too_stay_names(read):
    assert_read(read(text("Code,A1,A2\nDate,USD,EUR", DAYS, "{t},{a},{b}")), DAYS, USD=A, EUR=B)


def test_hours_that_go_by_their_end_may_repeat_too(read):
    rows = [f"11/06/2022,{hour},{n}.5" for n, hour in enumerate([1, 2, 2, 3, 4])]
    assert read("\n".join(["Date,Hour Ending,x", *rows]), dayfirst=False)["x"].tolist() == [
        0.5,
        1.5,
        2.5,
        3.5,
        4.5,
    ]


@pytest.mark.parametrize("gap", ["---", ""])
def test_a_fixed_record_may_begin_with_few_of_its_columns(read, gap):
    rows = text("", MONTHS, "   {t.year}{t.month:4}{a:7}{b:7}{c:7}{d:7}{a:7}").splitlines()
    rows[:10] = [row[:18] + f"{gap:>7}" * 4 for row in rows[:10]]
    top = [
        "Elmford",
        "   yyyy  mm   rain      b      c      d      e",
        "                mm   degC   degC   degC   degC",
    ]
    assert read("\n".join(top + rows)).count().to_dict() == {"rain": N} | dict.fromkeys("bcde", N - 10)


def test_one_small_code_below_values_that_are_never_negative(read):
    assert read(with_cells(-9.99, rows=[N - 1]))["x"].count() == N - 1


def test_spaces_within_aligned_numbers_part_no_columns(read):
    frame = read(text("Date          S&P 500      Gold", DAYS, "{t:%Y-%m-%d}    1 2{a}   3 4{b}"))
    assert_read(frame, DAYS, **{"S&P 500": (1200 + A).round(1), "Gold": (3400 + B).round(1)})
