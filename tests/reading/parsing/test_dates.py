import pandas as pd
import pytest

from tests.reading.tables import contents, notes


def table(*dates, heading="Date"):
    return f"{heading};A\n" + "".join(f"{date};{row}.5\n" for row, date in enumerate(dates))


def dates_in_file_order(frame):
    return list(contents(frame.sort_values("A"))["A"])


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        (["12/01/2020", "13/01/2020"], ["2020-01-12", "2020-01-13"]),
        (["1/12/2020", "1/13/2020"], ["2020-01-12", "2020-01-13"]),
        (["12/31/99", "01/03/00"], ["1999-12-31", "2000-01-03"]),
        (["31-Dec-68", "02-Jan-69"], ["1968-12-31", "1969-01-02"]),
        (["20/01/30", "20/01/31", "20/02/03"], ["2020-01-30", "2020-01-31", "2020-02-03"]),
        (["200130", "200131", "200203"], ["2020-01-30", "2020-01-31", "2020-02-03"]),
        (["30012020", "3022020"], ["2020-01-30", "2020-02-03"]),
        (["30. März 2020", "1. Okt. 2020"], ["2020-03-30", "2020-10-01"]),
        (["1er août 2020", "2 déc. 2020"], ["2020-08-01", "2020-12-02"]),
        (["3 października 2020", "4 lis 2020"], ["2020-10-03", "2020-11-04"]),
        (["3 Şubat 2020", "4 Ağu 2020"], ["2020-02-03", "2020-08-04"]),
        (["Friday, January 3rd, 2020", "Tue Sept 1 2020"], ["2020-01-03", "2020-09-01"]),
        (["Tue Jan 14 2020 00:00:00 GMT+0100 (CET)"], ["2020-01-14"]),
        (["03JAN2020", "06JAN2020"], ["2020-01-03", "2020-01-06"]),
        (["2020년 01월 03일", "2020년 1월 6일"], ["2020-01-03", "2020-01-06"]),
        (["H31.4.26", "R1.5.7"], ["2019-04-26", "2019-05-07"]),
        (["109/01/03", "109/01/06"], ["2020-01-03", "2020-01-06"]),
        (["2020M01", "2020M02"], ["2020-01-01", "2020-02-01"]),
        (["2020-Q1", "2020-Q2"], ["2020-01-01", "2020-04-01"]),
        (["Dec 19", "Jan 20"], ["2019-12-01", "2020-01-01"]),
        (["2019", "2020"], ["2019-01-01", "2020-01-01"]),
        (["43831,5", "43831,75"], ["2020-01-01 12:00:00", "2020-01-01 18:00:00"]),
        (["1/13/2020 12:30 AM", "1/13/2020 1:30 PM"], ["2020-01-13 00:30:00", "2020-01-13 13:30:00"]),
        (["20200113 093000", "20200113 093100"], ["2020-01-13 09:30:00", "2020-01-13 09:31:00"]),
        (["2020-03-06 00:00:00-05:00", "2020-03-09 00:00:00-04:00"], ["2020-03-06", "2020-03-09"]),
        (["2020-03-27T00:00:00+00:00", "2020-03-30T00:00:00+01:00"], ["2020-03-27", "2020-03-30"]),
        (["2020-01-16T15:00:00Z", "2020-01-19T15:00:00Z"], ["2020-01-17", "2020-01-20"]),
        (["2020-01-17T21:00:00Z", "2020-01-20T21:00:00Z"], ["2020-01-17", "2020-01-20"]),
    ],
)
def test_spellings(read, written, expected):
    assert dates_in_file_order(read(table(*written))) == expected


def test_the_hour_that_repeats_in_autumn_stays_two_hours(read):
    frame = read(table("2020-11-01 01:30:00-04:00", "2020-11-01 01:30:00-05:00", "2020-11-01 02:30:00-05:00"))
    assert list(frame.index.hour) == [5, 6, 7]
    assert "UTC" in notes(frame)


@pytest.mark.parametrize("times", [("09:30", "10:00"), ("93000", "100000"), ("0930", "1000")])
def test_a_separate_time_column(read, times):
    frame = read(f"Date,Time,A\n2020.01.14,{times[0]},1.5\n2020.01.14,{times[1]},2.5")
    assert contents(frame) == {"A": {"2020-01-14 09:30:00": 1.5, "2020-01-14 10:00:00": 2.5}}


def test_an_open_order_of_day_and_month_is_asked_for(read, refusal):
    text = table("01/02/2020", "01/03/2020")
    message = refusal(text)
    assert all(part in message for part in ("'01/02/2020'", "dayfirst=True", "--dayfirst", "--monthfirst"))
    assert dates_in_file_order(read(text, dayfirst=True)) == ["2020-02-01", "2020-03-01"]
    assert dates_in_file_order(read(text, dayfirst=False)) == ["2020-01-02", "2020-01-03"]


def test_one_late_row_settles_the_order(read):
    days = [*pd.date_range("1950-01-01", periods=600, freq="MS"), pd.Timestamp("2000-01-13")]
    assert list(read(table(*(day.strftime("%d/%m/%Y") for day in days))).index) == days


@pytest.mark.parametrize(
    ("written", "options", "part"),
    [
        (["13/01/2020", "01/14/2020"], {}, "'13/01/2020' and '01/14/2020'"),
        (["01/12/2020", "01/13/2020"], {"dayfirst": True}, "'01/13/2020' (line 3)"),
        (["31/12/01", "31/12/02", "31/12/03"], {}, "the day or the year"),
        (["Jan 02", "Jan 03", "Jan 06"], {}, "no year"),
        (["2020-11-01", "2020-12-01", "13/01/2020", "14/01/2020"], {}, "swapped day and month"),
        (["2021-W52", "2021-W53"], {}, "'2021-W53' (line 3)"),
    ],
)
def test_doubtful_columns_are_refused(refusal, written, options, part):
    assert part in refusal(table(*written), **options)


@pytest.mark.parametrize("row", [0, 3, 7])
@pytest.mark.parametrize("bad", ["2020-02-30", "2020-01-1x", "soon", ""])
@pytest.mark.parametrize("spelling", ["2020-01-1{}", "2020011{}"])
def test_a_bad_date_is_refused_wherever_it_is(refusal, spelling, row, bad):
    dates = [spelling.format(day) for day in range(8)]
    dates[row] = bad if "-" in spelling else bad.replace("-", "")
    assert f"{dates[row]!r} (line {row + 2})" in refusal(table(*dates))


def test_a_mistyped_year_is_refused(refusal):
    assert "'2002-01-15' (line 4)" in refusal(
        table("2020-01-13", "2020-01-14", "2002-01-15", "2020-01-16", "2020-01-17")
    )


def test_repeated_dates_merge_if_they_agree(read, refusal):
    text = "Date,A,B\n2020-01-14,1.5,2\n2020-01-15,3,4\n2020-01-14,1.50,{}\n"
    assert read(text.format("")).to_numpy().tolist() == [[1.5, 2], [3, 4]]
    message = refusal(text.format(5))
    assert "'B'" in message
    assert "'A'" not in message
    assert "2020-01-14 has '2' (line 2) and '5' (line 4)" in message
