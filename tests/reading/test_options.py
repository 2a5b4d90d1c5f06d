"""What the user says is what is read, and the option that a refusal offers reads the file."""

import numpy as np
import pandas as pd
import pytest

from tests.reading.tables import advice, contents, notes

DAYS = pd.date_range("2020-01-13", periods=4)
MONTHS = pd.date_range("2001-01-01", periods=24, freq="MS")
QUARTERS = pd.date_range("2001-01-01", periods=8, freq="QS")
HOURS = pd.date_range("2020-01-13", periods=48, freq="h")
WEEKS = pd.date_range("2001-01-01", periods=104, freq="7D")
TWO_YEARS = pd.date_range("2001-01-01", "2002-12-31")


def table(header, times, spell):
    return "\n".join([header, *(f"{spell(time)},{row}.5" for row, time in enumerate(times))])


def assert_dated(frame, times):
    assert list(frame.index) == list(times)
    assert frame.to_numpy().tolist() == [[row + 0.5] for row in range(len(times))]


def since(origin):
    return lambda time: (time - pd.Timestamp(origin)).days


@pytest.mark.parametrize(
    ("header", "times", "spell"),
    [
        ("date,A", DAYS, since("1960-01-01")),
        ("MJD,A", DAYS, since("1858-11-17")),
        ("date,A", MONTHS, lambda t: f"{t.year + (t.month - 1) / 12:.3f}"),
        ("date,A", MONTHS, lambda t: f"{t.year + (t.month - 0.5) / 12:.2f}"),
        ("date,A", QUARTERS, lambda t: f"{t.year}.{t.quarter}"),
        ("date,A", QUARTERS, lambda t: f"{t.year}:{t.quarter}"),
        ("date,A", MONTHS[:12], lambda t: f"{t:%y-%b}"),
        ("Vuosi,Kk,A", MONTHS, lambda t: f"{t.year},{t.month}"),
        ("Vuosi,Nelj,A", QUARTERS, lambda t: f"{t.year},{t.quarter}"),
        ("Date,HB,A", HOURS, lambda t: f"{t.date()},{t.hour}"),
        ("year,week,A", WEEKS, lambda t: f"{t:%G,%V}"),
        ("YEAR,Pv,A", TWO_YEARS, lambda t: f"{t.year},{t.day_of_year}"),
    ],
)
def test_the_first_advice_gives_the_dates(read, refusal, header, times, spell):
    text = table(header, times, spell)
    assert_dated(read(text, **advice(refusal(text))[0]), times)


@pytest.mark.parametrize(
    ("date_format", "times", "spell"),
    [
        ("excel", DAYS, since("1899-12-30")),
        ("Excel1904", DAYS, since("1904-01-01")),
        ("sas", DAYS, since("1960-01-01")),
        ("unix_days", DAYS, since("1970-01-01")),
        ("unix", DAYS, lambda t: t.value // 10**6),
        ("matlab", DAYS, lambda t: t.toordinal() + 366),
        ("julian", DAYS, pd.Timestamp.to_julian_date),
        ("stata_months", MONTHS, lambda t: 12 * (t.year - 1960) + t.month - 1),
        ("stata_quarters", QUARTERS, lambda t: 4 * (t.year - 1960) + t.quarter - 1),
        ("%Y%q", QUARTERS, lambda t: f"{t.year}{t.quarter}"),
        ("%Y.%m", MONTHS, lambda t: f"{t.year + t.month / 100:g}"),
        ("%G-W%V", WEEKS, lambda t: f"{t:%G-W%V}"),
        ("%d%m%y", pd.date_range("1965-01-01", periods=4), lambda t: f"{t:%d%m%y}"),
        ("%a %b %d %H:%M %z %Y", DAYS, lambda t: f"{t:%a %b %d 00:00 +0900 %Y}"),
    ],
)
@pytest.mark.parametrize(("header", "date"), [("date,A", None), ("x,A", None), ("x,A", "x")])
def test_date_format(read, date_format, times, spell, header, date):
    assert_dated(read(table(header, times, spell), date=date, date_format=date_format), times)


def test_a_count_taken_as_excel_is_noted(read):
    frame = read(table("date,A", DAYS, since("1899-12-30")))
    assert_dated(frame, DAYS)
    assert "Excel's count" in notes(frame)


@pytest.mark.parametrize("date", [["c", "b", "a"], "c,b,a", (3, 2, 1), ["C", "2", "a"]])
def test_a_date_in_several_columns(read, date):
    assert_dated(read(table("a,b,c,A", DAYS, lambda t: f"{t:%d,%m,%Y}"), date=date), DAYS)


def test_date_chooses_among_columns_of_dates(read):
    assert_dated(read(table("Date,Paid,A", DAYS, lambda t: f"1999-01-{t.day},{t.date()}"), date="Paid"), DAYS)


def test_naming_the_dates_of_pairs_keeps_each_its_own(read):
    text = "Date,A,Date,B\n2020-01-14,1.5,2020-01-15,2.5"
    assert contents(read(text, date="Date")) == {"A": {"2020-01-14": 1.5}, "B": {"2020-01-15": 2.5}}


@pytest.mark.parametrize(
    "dates",
    [["13-Jan", "14-Jan", "15-Jan"], ["1-01", "1-02", "1-03"], ["2020-01-14"] * 3, [20001, 20002, 20003]],
)
def test_dates_that_cannot_serve_can_be_set_aside(read, refusal, dates):
    text = table("Date,A", dates, str)
    message = refusal(text)
    assert {"date": False} in advice(message)
    assert "delete" not in message
    assert read(text, date=False).to_dict("list") == {"A": [0.5, 1.5, 2.5]}


def test_no_dates_frees_a_series_that_steps_like_them(read):
    assert list(read(table("a,b", DAYS, since("1899-12-30")), date="none")) == ["a", "b"]


@pytest.mark.parametrize(
    ("header", "keys"),
    [("store", ["1", "2"]), ("store,item", ["1,1", "1,2", "2,1"]), ("x,y", ["a,1", "a,2", "b,1", "b,2"])],
)
def test_repeated_dates_name_the_columns_that_tell_the_rows_apart(read, refusal, header, keys):
    rows = [f"{day.date()},{key},{place}.5" for place, key in enumerate(keys) for day in DAYS]
    text = "\n".join([f"date,{header},sales", *rows])
    frame = read(text, **advice(refusal(text))[0])
    assert frame.to_dict("list") == {
        key.replace(",", " "): [place + 0.5] * 4 for place, key in enumerate(keys)
    }


def test_weeks_beside_states_are_advised_as_dates(read, refusal):
    weeks = pd.date_range("2018-01-01", periods=104, freq="7D")
    rows = [f"{week:%G,%V},{state},{place}.5" for place, state in enumerate("ABCDEFGHIJKL") for week in weeks]
    text = "\n".join(["Year,Week,State,cases", *rows])
    frame = read(text, **advice(refusal(text))[0])
    assert frame.index.tolist() == weeks.tolist()
    assert frame.iloc[-1].to_dict() == {state: place + 0.5 for place, state in enumerate("ABCDEFGHIJKL")}


def test_a_finer_column_of_dates_is_advised(read, refusal):
    hours = pd.date_range("2020-01-14", periods=4, freq="12h")
    text = "\n".join(["date,stamp,A", *(f"{hour.date()},{hour},{row}.5" for row, hour in enumerate(hours))])
    assert read(text, **advice(refusal(text))[0])["A"].to_dict() == dict(
        zip(hours, [0.5, 1.5, 2.5, 3.5], strict=True)
    )


def test_neither_a_count_nor_a_flag_is_advised_as_a_ticker(refusal):
    days = [str(day.date()) for day in pd.date_range("2020-01-14", periods=30)]
    one_slip = [f"{day},{row % 7},1.5" for row, day in enumerate([*days, days[-3]])]
    assert advice(refusal("\n".join(["date,visits,A", *one_slip]))) == [{"date": False}]
    panel = [
        f"{day},{(row + shop) % 2},{shop},{shop}.5" for shop in (1, 2, 3) for row, day in enumerate(days)
    ]
    assert advice(refusal("\n".join(["date,sale,shop,A", *panel])))[0] == {"ticker": "shop"}


def test_a_count_is_taken_from_the_column_for_time_and_not_from_row_names(read):
    text = '"","time","A"\n"1",1960,1.5\n"2",1960.25,2.5\n"3",1960.5,3.5'
    assert "date_format=" in notes(read(text))
    expected = {"1960-01-01": 1.5, "1960-04-01": 2.5, "1960-07-01": 3.5}
    assert contents(read(text, date_format="year")) == {"A": expected}


@pytest.mark.parametrize("second_start", [1, 2])
def test_a_panel_with_row_names_and_no_dates_is_not_stacked(read, second_start):
    keys = [(firm, start + step) for firm, start in ((1, 1), (2, second_start)) for step in range(6)]
    rows = [f'"{row + 1}",{firm},{year},{firm}.5' for row, (firm, year) in enumerate(keys)]
    assert read("\n".join(['"",firm,year,cost', *rows])).to_dict("list") == {"1": [1.5] * 6, "2": [2.5] * 6}


def test_times_that_repeat_without_dates_are_noted(read):
    text = "\n".join(["weight,time,chick", *(f"{c}.5,{time},{c}" for time in (0, 2, 4) for c in (1, 2))])
    assert "repeat under 'time'" in notes(read(text))
    assert read(text, ticker="chick", column="weight").to_dict("list") == {"1": [1.5] * 3, "2": [2.5] * 3}


@pytest.mark.parametrize("order", [np.repeat, np.tile])
@pytest.mark.parametrize("count", ["", "t", "Days"])
def test_numeric_ids_without_dates_are_split_or_noted(read, order, count):
    table = pd.DataFrame({"unit": order([7, 8, 9], 60)}).eval("y = unit + 0.5")
    if count:
        table.insert(0, count, table.groupby("unit").cumcount())
    text, expected = table.to_csv(index=False), {str(unit): [unit + 0.5] * 60 for unit in (7, 8, 9)}
    if (frame := read(text)).to_dict("list") != expected:
        assert "'unit'. If it stacks several series, pass ticker=" in notes(frame)
    assert read(text, ticker="unit", column="y").to_dict("list") == expected
    assert "ticker=" not in notes(read(text, ticker=False))


def test_counts_without_dates_are_not_noted_as_ids(read):
    counts = pd.DataFrame(np.random.default_rng(0).poisson(3, (100, 2)), columns=["A", "B"])
    assert "ticker=" not in notes(read(counts.assign(C=5).to_csv(index=False)))


@pytest.mark.parametrize(
    ("heading", "names"), [("firm", ["Acme", "Zenith", "3M"]), ("permno", ["10001", "10002", "1000x"])]
)
def test_one_odd_name_does_not_hide_the_tickers(read, heading, names):
    days = pd.date_range("2020-01-14", periods=100).astype(str)
    rows = [f"{day},{name},1.5" for name in names[:2] for day in days]
    rows.insert(len(rows) if heading == "firm" else 1, f"{days[0]},{names[2]},1.5")
    assert sorted(read("\n".join([f"date,{heading},close", *rows]))) == sorted(names)


def test_ticker_overrides_the_choice(read):
    text = "date,symbol,name,close\n2020-01-14,A,Alpha,1.5\n2020-01-15,B,Beta,2.5"
    assert list(read(text, ticker="name")) == ["Alpha", "Beta"]
    assert read(text, ticker=False)["prices"].tolist() == [1.5, 2.5]


def test_ticker_names_the_rows_of_a_table_with_dates_across(read):
    assert list(read("Name,Code,2018,2019,2020\nAruba,AB,1.5,2,3\nChad,TC,4.5,5,6", ticker="Name")) == [
        "Aruba",
        "Chad",
    ]


def test_each_of_two_tables_can_be_chosen(read, refusal):
    text = table("Date,A", DAYS, str) + "\n\nOthers\n" + table("Date,B", MONTHS, str)
    first, second = (read(text, **options) for options in advice(refusal(text)))
    assert [*first, *second] == ["A", "B"]
    assert_dated(first, DAYS)
    assert_dated(second, MONTHS)


@pytest.mark.parametrize(
    ("text", "header", "expected"),
    [
        ("7;8\n1;2\n3;4", 1, {"7": [1, 3], "8": [2, 4]}),
        ("7,8\n1.5,2.5", False, {"prices 1": [7, 1.5], "prices 2": [8, 2.5]}),
        ("n;5\n" * 400 + "a,b\nm,kg\n1.5,2.5", 401, {"a": [1.5], "b": [2.5]}),
        ("x,y\nClose,Close\nA,B\n1.5,2.5", [2, 3], {"A": [1.5], "B": [2.5]}),
    ],
    ids=["numbers", "none", "far down", "two levels"],
)
def test_header(read, text, header, expected):
    assert read(text, header=header).to_dict("list") == expected


def test_a_header_that_does_not_fit_can_be_set_aside(read, refusal):
    text = "Date,A\n2020-01-14,1.5,2.5\n2020-01-15,3.5,4.5"
    assert read(text, **advice(refusal(text))[0]).to_numpy().tolist() == [[1.5, 2.5], [3.5, 4.5]]


@pytest.mark.parametrize(
    "options",
    [
        *({"date": date} for date in ("nope", 0, 9, True, 1.5)),
        *({"date_format": pattern} for pattern in ("nope", "%d/%m", "%Y%Q", "%Y%Y", 5)),
        *({"header": line} for line in (0, -1, 99, "top")),
        {"ticker": "nope"},
    ],
    ids=str,
)
def test_a_wrong_option_is_named(refusal, options):
    assert f"{next(iter(options))}= (--" in refusal(table("Date,A", DAYS, str), **options)
